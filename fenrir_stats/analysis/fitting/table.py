"""A fit's priors and posteriors, as a table for a paper."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ...inference.priors import Parameter
from ...report import latex
from ...report.latex import escaped

_LABELS = {
    "rotation_period": r"Rotation period $P_\mathrm{rot}$",
    "decay": "Decay time of the spots",
    "rise_fraction": "Rise time over decay time",
    "facular_share": "Share of the area in faculae",
    "facular_decay": "Decay time of the faculae",
    "inclination": r"Stellar inclination $i_\star$",
    "latitude_center": "Latitude of the bands",
    "latitude_width": "Width of the bands",
    "opposite": "Share at the opposite longitude",
    "cycle_ratio": "Strength of the cycle",
    "cycle_timescale": "Time scale of the cycle",
    "granulation_timescale": "Time scale of the granulation",
    "drift_timescale": "Time scale of the drift",
    "stellar_mass": r"Stellar mass $M_\star$",
    "period": "Period $P$",
    "semi_amplitude": "Semi-amplitude $K$",
    "eccentricity": "Eccentricity $e$",
    "omega": r"Argument of periastron $\omega$",
    "mean_longitude": r"Mean longitude $\lambda$",
    "transit_time": r"Time of conjunction $T_\mathrm{c}$",
    "periastron_time": r"Time of periastron $T_\mathrm{p}$",
    "minimum_mass": r"Minimum mass $m \sin i$",
    "convective": "Convective amplitude",
    "photometric": "Photometric amplitude",
    "area": "Amplitude of the projected area",
}
_UNITS = {"m/s": r"m\,s$^{-1}$", "Earths": r"$M_\oplus$", "Suns": r"$M_\odot$"}
_LEGEND = (
    r"$\mathcal{U}$ is uniform, $\mathcal{LU}$ log-uniform, $\mathcal{N}$ normal, $\mathcal{LN}$ "
    r"log-normal (median, and deviation of the logarithm) and $\mathcal{B}$ a beta distribution; a "
    r"sign marks a half-normal one. Amplitudes are standard deviations."
)


class Row(NamedTuple):
    """A parameter by its short name, such as "jitter", and any `instrument` it belongs to.

    `prior` is a free `Parameter` or a word. `value` is a held number, or the lower end, the middle
    and the upper end of an interval. A `limit` is printed beside it.
    """

    name: str
    unit: str
    prior: Parameter | str
    value: float | Sequence[float]
    limit: float | None = None
    instrument: str = ""


def decimals(low: float, middle: float, high: float) -> int:
    """Return the decimal places that show two digits of the smaller error bar."""
    shorter = min((bar for bar in (middle - low, high - middle) if bar > 0), default=0.01)
    return min(max(1 - math.floor(math.log10(shorter)), 0), 12)


def latex_table(title: str, groups: Mapping[str, Sequence[Row]], note: str) -> str:
    """Return the table. The titles and the `note` are plain text."""
    rows = {escaped(group): list(map(_cells, own)) for group, own in groups.items() if own}
    header = ("Parameter", "Unit", "Prior", "Posterior")
    return latex.table(f"{escaped(title)}.", header, rows, f"{escaped(note)} {_LEGEND}")


def _cells(row: Row) -> list[str]:
    label = _LABELS.get(row.name, row.name.capitalize())
    label += f", {escaped(row.instrument)}" * bool(row.instrument)
    if isinstance(row.value, float):
        value = f"${_number(f'{row.value:.12g}')}$"
    else:
        (low, middle, high), places = row.value, decimals(*row.value)
        below, above = f"{middle - low:.{places}f}", f"{high - middle:.{places}f}"
        bars = rf" \pm {above}" if below == above else f"^{{+{above}}}_{{-{below}}}"
        value = f"${middle:.{places}f}{bars}$"
    if row.limit is not None:
        value = f"$< {_number(f'{row.limit:.3g}')}$ ({value})"
    prior = row.prior if isinstance(row.prior, str) else _prior(row.prior)
    return [label, _UNITS.get(row.unit, escaped(row.unit)), prior, value]


def _number(text: str) -> str:
    return re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", text)


def _prior(parameter: Parameter) -> str:
    density = parameter.density
    if density.family in ("sine", "cosine"):
        return rf"$\propto \{density.family[:3]}$"
    if density.family in ("uniform", "loguniform"):
        symbol, ends = "U" if density.family == "uniform" else "LU", parameter.prior.support()
        # A whole turn is the same prior wherever it starts.
        ends = (0, 360) if parameter.unit == "deg" and ends[1] - ends[0] == 360 else ends
        return _named(rf"\mathcal{{{symbol}}}", parameter, ends)
    if density.family is None:
        return escaped(parameter.described())
    place = density.location, density.scale
    if density.family == "beta" and place == (0, 1):
        return _named(r"\mathcal{B}", parameter, density.shapes)
    if density.family == "lognorm" and not density.location:
        return _named(r"\mathcal{LN}", parameter, (density.scale, *density.shapes))
    signs = {("norm",): "", ("halfnorm",): "^+", ("truncnorm", -math.inf, 0): "^-"}
    if (sign := signs.get((density.family, *density.shapes))) is not None:
        return _named(rf"\mathcal{{N}}{sign}", parameter, place)
    return escaped(parameter.described())


def _named(symbol: str, parameter: Parameter, numbers: Sequence[float]) -> str:
    return f"${symbol}({', '.join(_number(parameter.rounded(x)) for x in numbers)})$"
