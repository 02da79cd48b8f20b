"""What a fit found."""

import importlib.util
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from ..._checks import Floats, FrozenMapping, choice
from ...data import Series
from ...errors import InputError
from ...gp.covariance import Covariance
from ...gp.process import GaussianProcess
from ...inference.priors import Parameter
from ...model import Model, save
from ...report.document import Block, Section, Table, Text
from ...report.files import PathLike
from ...report.result import Report, versioned
from ..planets.result import planet_blocks, planet_list, planet_sections, with_error
from ..star.family import RED_NOISES, effects, group_name
from ..star.orbits import ELEMENTS
from ..star.priors import UNIDENTIFIABLE
from .draws import ONE_SIGMA, Draws
from .planets import JointOrbits, Samples
from .posterior import JointPosterior
from .table import Row, decimals, latex_table

_ELEMENT_UNITS = {"eccentricity": "", "omega": "deg", "mean_longitude": "deg"}
_ELEMENT_UNITS |= {"minimum_mass": "Earths"}
_MAIN = ("rotation_period", "decay", "inclination")
_MOST_IN_A_PAGE = 5
_ANGLES = ("inclination", "latitude_center")


@dataclass(frozen=True, eq=False)
class Sampling:
    """A chain after its burn-in, which is its first fifth.

    Attributes
    ----------
    samples : mapping
        An array for each parameter and offset. Neighbouring samples are correlated.
    steps, walkers : int
        The length of the chain, and its number of walkers.
    autocorrelation_time : float
        The longest autocorrelation time of any parameter, in steps.
    independent_samples : float
        The number of walkers times the steps after burn-in, divided by `autocorrelation_time`.
    trusted : bool
        Whether the chain is at least 50 autocorrelation times long.
    unsettled : tuple of str
        The parameters for which it is not.
    """

    samples: Mapping[str, Floats] = field(repr=False)
    steps: int
    walkers: int
    autocorrelation_time: float
    independent_samples: float
    trusted: bool
    unsettled: tuple[str, ...] = ()

    @property
    def intervals(self) -> Mapping[str, tuple[float, ...]]:
        """For each parameter: the lower end of its central 68.27%, its median, the upper end."""
        return FrozenMapping(
            {name: tuple(np.quantile(x, ONE_SIGMA).tolist()) for name, x in self.samples.items()}
        )


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Report):
    """The result of `fit`. It can be the ``null=`` of a test.

    Attributes
    ----------
    process : GaussianProcess
        The Gaussian process at the maximum of the posterior, with its jitters and offsets.
    parameters : mapping
        The fitted parameters, elements and offsets at that maximum.
    errors : mapping
        For each of those, half the width of its central 68%. Without `sampling` they come from a
        short chain, which runs when they are first read, and are rough.
    assumed : mapping
        The parameters that were fixed. "rate" and "size_scatter" always are: they set the higher
        cumulants of `model`, and the covariance cannot constrain them.
    units : mapping
        The unit of each parameter.
    log_likelihood_gain : float
        The increase in log likelihood over the best fit with no spots.
    planets : JointOrbits or None
        The orbits of this fit. At the maximum they are subtracted from the velocities in `process`.
    planet_samples : tuple of mapping, or None
        With `sampling`, for each planet an array of each element, and of "minimum_mass".
    outliers : mapping
        For each channel, the times of the points whose error bars were widened.
    sampling : Sampling or None
        The chain, if one was run.
    posterior : JointPosterior
        The priors and the likelihood as functions, for a sampler of your own.
    settings : mapping
        The options, as they were used.
    warnings : tuple of str
        The texts that were also issued as `FenrirWarning`.
    """

    process: GaussianProcess
    parameters: Mapping[str, float]
    assumed: Mapping[str, float]
    units: Mapping[str, str]
    log_likelihood_gain: float
    planets: JointOrbits | None
    planet_samples: tuple[Samples, ...] | None
    outliers: Mapping[str, Floats]
    sampling: Sampling | None
    posterior: JointPosterior
    settings: Mapping[str, Any]
    warnings: tuple[str, ...]
    _free: Mapping[str, Parameter]
    _draws: Draws
    _elements: tuple[Samples, ...]

    @property
    def model(self) -> Model:
        """The model at the maximum. Its first component is the `Spots`."""
        return self.process.model

    @property
    def priors(self) -> Mapping[str, Any]:
        """The scipy distribution of each fitted parameter."""
        return FrozenMapping({name: parameter.prior for name, parameter in self._free.items()})

    @property
    def errors(self) -> Mapping[str, float]:
        bars = {name: self._intervals[name] for name in self.parameters}
        return FrozenMapping({name: (high - low) / 2 for name, (low, _, high) in bars.items()})

    @cached_property
    def _samples(self) -> dict[str, Floats]:
        """The draws of every parameter, and of all that follows from the orbits."""
        return self._draws.samples | {
            f"{name}[{index}]": column
            for index, own in enumerate(self._elements)
            for name, column in own.items()
            if np.ptp(column) > 0
        }

    @cached_property
    def _intervals(self) -> dict[str, tuple[float, ...]]:
        return {n: tuple(np.quantile(x, ONE_SIGMA).tolist()) for n, x in self._samples.items()}

    def covariance_for(self, series: Series) -> Covariance:
        """Return what `GaussianProcess.covariance_for` does for `series`."""
        return self.process.covariance_for(series)

    def to_dict(self) -> dict[str, Any]:
        """Return the numbers as built-in values, ready for JSON."""
        chain = self.sampling
        intervals, errors = self._intervals if chain else {}, self.errors
        rows = {
            name: {"best": best, "error": errors[name], "unit": self.units[name]}
            | {"prior": self._prior(name)}
            | dict(zip(("low", "median", "high"), intervals.get(name, [None] * 3), strict=True))
            for name, best in self.parameters.items()
        }
        report = {
            "settings": self.settings,
            "warnings": self.warnings,
            "n_used": {name: len(series) for name, series in self.process.data.items()},
            "log_likelihood": self.process.log_likelihood(),
            "log_likelihood_gain": self.log_likelihood_gain,
            "parameters": rows,
            "assumed": self.assumed,
            "planets": planet_list(self.planets),
            "outliers": self.outliers,
            "sampling": chain and {k: v for k, v in vars(chain).items() if k != "samples"},
        }
        return versioned(report)

    def to_latex(self) -> str:
        """Return the table of priors and posteriors, as LaTeX that needs no package."""
        groups: dict[str, list[Row]] = {}
        for index in range(len(self._elements)):
            groups[f"Planet {index}"] = self._planet_rows(index)
        star = groups.setdefault("Star", [])
        if "stellar_mass" in self.settings:
            mass, error = self.settings["stellar_mass"]
            given = (mass - error, mass, mass + error) if error else mass
            star.append(Row("stellar_mass", "Suns", "given", given))
        owners = _owners(self.process.data)
        shown = [name for name in self.units if name in owners or "[" not in name]
        for name in shown:
            # A term that is held at 0 is not in the model, and a covariance cannot see the rest.
            if name in UNIDENTIFIABLE or (
                name in self.assumed and not self.assumed[name] and name not in _ANGLES
            ):
                continue
            channel, short, instrument = owners.get(name, ("", name, ""))
            row = self._row(name, short)._replace(instrument=instrument)
            groups.setdefault(f"Channel {channel}" if channel else "Star", []).append(row)
        note = "Values are medians, with their central 68%."
        if not self.sampling:
            note = (
                "The posterior was not sampled in full. The planets' values are at its maximum, "
                "with the errors of linearised orbits. The other values are rough medians, with "
                "their central 68% intervals."
            )
        if self.planets:
            note += (
                " Upper limits are at 95%. Mean longitudes are at time "
                f"{self.process.data['rv'].time.mean():.6f}."
            )
        return latex_table(self._title(), groups, note)

    def _row(self, name: str, short: str) -> Row:
        if name in self.assumed:
            return Row(short, self.units[name], "fixed", float(self.assumed[name]))
        prior = self._free.get(name, "flat" if name in self.parameters else "derived")
        return Row(short, self._unit(name), prior, self._intervals[name])

    def _planet_rows(self, index: int) -> list[Row]:
        assert self.planets is not None
        planet, rows = self.planets.planets[index], []
        circular = planet.eccentricity == planet.eccentricity_error == 0
        for element in (*ELEMENTS, "minimum_mass"):
            name = f"{element}[{index}]"
            idle = circular and element in ("omega", "periastron_time")
            idle |= element == "mean_longitude"
            known = name in self.assumed or name in self._intervals
            if not known or (idle and name not in self._free):
                continue
            row = self._row(name, element)
            if not self.sampling and (error := getattr(planet, f"{element}_error", 0)):
                best = getattr(planet, element)
                row = row._replace(value=(best - error, best, best + error))
            limit = None if planet.detected else getattr(planet, f"{element}_upper_limit", None)
            rows.append(row._replace(limit=limit))
        return rows

    def save(self, path: PathLike) -> None:
        """Write the model, its jitters and offsets to `path`, for ``fs.model.load`` to read."""
        instruments = {
            name: {
                label: {"jitter": jitter, "offset": self.process.offset[name][label]}
                for label, jitter in jitters.items()
            }
            for name, jitters in self.process.jitter.items()
        }
        notes = {"assumed": list(self.assumed), "fit": self.to_dict()}
        save(self.model, path, instruments=instruments, notes=notes)

    def plot(self, ax: Any = None) -> Any:
        """Draw each channel's data over its prediction, and return the axes."""
        return self.process.plot(ax)

    def plot_kernel(
        self, ax: Any = None, *, max_lag: float | None = None, drift: bool = False
    ) -> Any:
        """Draw what `GaussianProcess.plot_kernel` does with `max_lag` and `drift`."""
        return self.process.plot_kernel(ax, max_lag=max_lag, drift=drift)

    def plot_corner(self, names: Sequence[str] | None = None) -> Any:
        """Draw the posterior of pairs of parameters, with the priors dashed; return the axes.

        `names` lists the parameters. By default all are drawn but the offsets. It may also
        name what follows from an orbit, such as "minimum_mass[0]" or "transit_time[0]".
        """
        from ...plots.process import draw_corner

        if self.sampling is None:
            raise InputError("A corner plot needs a chain: fit again with n_samples=200.")
        given = self._free if names is None else [names] if isinstance(names, str) else names
        chosen = [choice("A parameter", name, self._samples) for name in given]
        if not chosen:
            raise InputError("names is empty: give at least one parameter to draw.")
        samples = np.column_stack([self._samples[name] for name in chosen])
        # A logarithmic parameter gets a logarithmic axis if its samples span over a factor of 30.
        logarithmic = [
            name in self._free and self._free[name].logarithmic and x.max() > 30 * x.min() > 0
            for name, x in zip(chosen, samples.T, strict=True)
        ]
        labels = [self._label(name).replace(" (", "\n(") for name in chosen]
        # An angle's samples may have been moved by a turn, out of the range of its prior.
        priors = [
            None if "[" in n and self._unit(n) == "deg" else self.priors.get(n) for n in chosen
        ]
        return draw_corner(samples, labels, logarithmic, priors)

    def _page_blocks(self) -> list[Block]:
        def value(name: str) -> str:
            if name in self.assumed:
                return f"{self.assumed[name]:.4g} d (held)"
            return f"{interval_text(*self._intervals[name])} d"

        answer = (
            f"The fit gives a rotation period of {value('rotation_period')}, and spots that decay "
            f"in {value('decay')}. They add {self.log_likelihood_gain:.1f} to the log likelihood "
            "of noise alone."
        )
        unit = self.process.data["rv"].unit or "" if self.planets else ""
        for planet in self.planets.planets if self.planets else ():
            size = f"= {with_error(planet.semi_amplitude, planet.semi_amplitude_error)}"
            size = size if planet.detected else f"< {planet.semi_amplitude_upper_limit:.3g}"
            answer += f" The planet at {planet.period:.6g} d has K {size} {unit}".rstrip() + "."
        return [Text(answer, "verdict"), *self._document()]

    def _sections(self) -> list[Section]:
        sections = [
            Section(
                "The fit",
                self.plot,
                "The data after subtracting the offsets and any planets, and the Gaussian "
                "process's prediction with a band of one standard deviation. Long gaps are cut "
                "out.",
                self._blocks()[1:5],
            ),
            Section(
                "The kernel",
                self.plot_kernel,
                "The fitted correlation against the lag, without the white noise. Peaks are a "
                "rotation apart, and fade as the spots decay.",
            ),
        ]
        # The planets come first: each one's K, then the rotation, then what room allows.
        of_planets = [
            [f"{element}[{index}]" for index in range(len(self._elements))]
            for element in ("semi_amplitude", "eccentricity", "period")
        ]
        ranked = [*of_planets[0], _MAIN[0], *of_planets[1], *of_planets[2], *_MAIN[1:]]
        main = [name for name in ranked if name in self._free]
        main = main[: max(_MOST_IN_A_PAGE, len(self._elements) + 1)]
        if self.sampling and main and importlib.util.find_spec("corner"):
            caption = "The posterior, with contours at 1σ and 2σ. The priors are dashed."
            sections.append(Section("The posterior", lambda: self.plot_corner(main), caption))
        return planet_sections(self.planets) + sections

    def _prior(self, name: str) -> str:
        return self._free[name].described() if name in self._free else "flat"

    def _label(self, name: str) -> str:
        return f"{name} ({self._unit(name)})" if self._unit(name) else name

    def _unit(self, name: str) -> str:
        return self.units.get(name, _ELEMENT_UNITS.get(name.partition("[")[0], "d"))

    def _title(self) -> str:
        names = (series.source.name or name for name, series in self.process.data.items())
        return f"Fit of {', '.join(dict.fromkeys(names))}"

    def __repr__(self) -> str:
        period = {**self.assumed, **self.parameters}["rotation_period"]
        held = f", {self.sampling.independent_samples:.0f} samples" if self.sampling else ""
        return f"Fit({len(self.parameters)} parameters, rotation period {period:.4g} d{held})"

    def _blocks(self) -> list[Block]:
        chain = self.sampling
        rows = []
        for name, best in self.parameters.items():
            interval = self._intervals[name]
            if self._unit(name) == "deg":
                best += 360 * round((interval[1] - best) / 360)
            cells = f"{best:.{decimals(*interval)}f}", interval_text(*interval)
            rows.append((self._label(name), self._prior(name), *cells))
        of_planets = tuple(f"{element}[" for element in ELEMENTS)
        held = ", ".join(
            f"{name} = {value:.4g}"
            for name, value in self.assumed.items()
            if not name.startswith(of_planets)
        )
        return [
            Text(self._title(), "title"),
            Table(("parameter", "prior", "best", "median, 68%" if chain else "roughly, 68%"), rows),
            Text(
                f"The log likelihood is {self.process.log_likelihood():.2f}; the spots add "
                f"{self.log_likelihood_gain:.1f} to that of noise alone. Amplitudes are standard "
                "deviations."
            ),
            Text(
                f"The chain has {chain.walkers} walkers and {chain.steps:,} steps, with an "
                f"autocorrelation time of {chain.autocorrelation_time:.0f}: "
                f"{chain.independent_samples:,.0f} independent samples."
                if chain
                else "The posterior was not sampled in full, so the error bars are rough. They "
                "come from a short chain of the activity and the noise, with any orbits linearised."
            ),
            Text(
                f"Assumed, not fitted: {held}. A covariance does not constrain the rate, the size "
                "scatter, the overall sign, or which of rise and decay is the shorter.",
                "note",
            ),
            *planet_blocks(self.planets),
        ]


def _owners(data: Mapping[str, Series]) -> dict[str, tuple[str, str, str]]:
    """Return the channel, the short name and the instrument of each parameter of a channel."""
    owners = {}
    for channel, series in data.items():
        for name in (*effects(channel), *(f"{channel}_{kind}" for kind in RED_NOISES)):
            owners[name] = channel, name.removeprefix(f"{channel}_"), ""
        for kind, label in product(("jitter", "offset"), series.instruments):
            shown = label if len(series.instruments) > 1 else ""
            owners[group_name(kind, data, channel, label)] = channel, kind, shown
    return owners


def interval_text(low: float, median: float, high: float) -> str:
    """Return "median -lower +upper", rounded to two digits of the smaller error bar."""
    places = decimals(low, median, high)
    return f"{median:.{places}f} -{median - low:.{places}f} +{high - median:.{places}f}"
