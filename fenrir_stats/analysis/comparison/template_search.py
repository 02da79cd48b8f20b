"""The matched test over a grid of templates, with one p-value for the whole search."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.special import ndtri

from ..._checks import Floats, FrozenMapping, Integers, Settings, finite_array, frozen
from ...errors import InputError
from ...model import Spots, Window
from ...model.templates import template
from ...report.document import Block, Text
from ...report.result import Result
from ...significance.null import TwoNulls, null_distribution
from ...significance.pvalues import exceedance
from .statistic import MatchedStatistic

_MAX_ANGLES, _MAX_TIMESCALES = 91, 12
# The 95% point of a chi-squared with two degrees of freedom, one for each axis.
_EXCLUDED = 6.0


@dataclass(frozen=True, eq=False, repr=False)
class MatchMap(Result, TwoNulls):
    """How well the data's third order matches each template on a grid.

    Attributes
    ----------
    axes : mapping
        The two named axes; ``statistic[i, j]`` is at their i-th and j-th values.
    statistic : ndarray
        The matched statistic of each template, in standard deviations of the surrogates; NaN
        where no spot is visible. Do not read it as a significance: its distribution has long tails,
        and it is not corrected for the search.
    pvalue : float
        The p-value of the whole map, corrected for the search. It is the larger of the next two.
    pvalue_gp, pvalue_block : float or None
        From surrogates alone, and from sign flips alone.
    significance : float
        `pvalue` in Gaussian sigmas.
    best : mapping
        The axes' values at the largest ``|statistic|``. Quote `limits` instead.
    limits : mapping
        For each axis, the range that the data allow, or None if it is not constrained.
    settings : mapping
        The options, as they were used.
    """

    axes: Mapping[str, Floats]
    statistic: Floats
    pvalue_gp: float
    pvalue_block: float | None
    settings: Mapping[str, Any]

    @property
    def best(self) -> dict[str, float]:
        cell = np.unravel_index(np.nanargmax(np.abs(self.statistic)), self.statistic.shape)
        return {n: float(axis[k]) for (n, axis), k in zip(self.axes.items(), cell, strict=True)}

    @property
    def significance(self) -> float:
        return float(abs(ndtri(self.pvalue / 2)))

    @property
    def limits(self) -> dict[str, tuple[float, float] | None]:
        # With the map scaled to peak at its corrected significance, squares differ as chi-squared.
        deficit = self.significance**2 * (1 - np.maximum(self._relative, 0) ** 2)
        allowed, found = deficit < _EXCLUDED, {}
        for other, (name, axis) in zip((1, 0), self.axes.items(), strict=True):
            kept = np.flatnonzero(allowed.any(axis=other))
            seen = np.isfinite(self.statistic).any(axis=other).sum()
            narrow = np.ptp(kept) + 1 <= 2 / 3 * seen and self.pvalue <= self.settings["alpha"]
            found[name] = (float(axis[kept[0]]), float(axis[kept[-1]])) if narrow else None
        return found

    def to_dict(self) -> dict[str, Any]:
        """Return the numbers as built-in values that make strict JSON."""
        pvalues = ("pvalue", "pvalue_gp", "pvalue_block", "significance")
        return self._attributes("axes", "statistic", "best", "limits", *pvalues)

    def plot(self, ax: Any = None) -> Any:
        """Draw each cell's statistic over that of the best."""
        from ...plots.comparison import draw_match_map

        labels = {f"{name} ({self._unit})": axis for name, axis in self.axes.items()}
        state = "" if any(self.limits.values()) else ": not constrained"
        return draw_match_map(ax, labels, self._relative, f"corrected p = {self.pvalue:.2g}{state}")

    def __repr__(self) -> str:
        return f"MatchMap({' × '.join(self.axes)}, pvalue={self.pvalue:.2g})"

    @property
    def _unit(self) -> str:
        return "d" if "rise" in self.axes else "deg"

    @property
    def _relative(self) -> Floats:
        """The statistic over that of the best cell."""
        return self.statistic / self.statistic.flat[np.nanargmax(np.abs(self.statistic))]

    def _blocks(self) -> list[Block]:
        findings = [
            f"{name} is not constrained"
            if limits is None
            else f"{name} lies from {limits[0]:.3g} to {limits[1]:.3g} {self._unit}"
            for name, limits in self.limits.items()
        ]
        match = "some template matches" if self.pvalue <= self.settings["alpha"] else "none matches"
        text = (
            f"Over a grid of {' and '.join(self.axes)}, {match} (p = {self.pvalue:.2g}, "
            f"corrected for the search). The {', and the '.join(findings)}."
        )
        if self.pvalue <= self.settings["alpha"] and "rise" in self.axes:
            rise, decay = self.best.values()
            if rise != decay:
                fast, slow = ("rises", "decays") if rise < decay else ("decays", "rises")
                text += f" The best match {fast} faster than it {slow}."
        return [Text(text)]


def geometry_search(
    matched: MatchedStatistic, inclination: Any, latitude: Any, settings: Settings, rng: Generator
) -> MatchMap:
    axes = {
        "inclination": _axis("inclination", inclination, np.arange(10.0, 91, 10)),
        "latitude": _axis("latitude", latitude, np.arange(-60.0, 76, 15)),
    }
    spots, names = matched.parts[0], matched.null.epochs.names
    if not isinstance(spots, Spots):
        raise InputError(f"A {type(spots).__name__} has no geometry to search: only Spots have.")
    couplings = np.array(
        [
            template(replace(spots, inclination=i, latitude=d), names, matched.terms).couplings
            for i in axes["inclination"].tolist()
            for d in axes["latitude"].tolist()
        ]
    )

    def cells(x: Floats, piece: Integers | None) -> Floats:
        return (matched.filters[0](x, piece) @ couplings.T).real

    return _search(matched, axes, cells, settings, rng)


def window_search(
    matched: MatchedStatistic, timescales: Any, settings: Settings, rng: Generator
) -> MatchMap:
    first = matched.templates[0]
    default = max(first.window.rise, first.window.decay) * np.array([1 / 30, 1 / 10, 1 / 3, 1, 3])
    axis = _axis("timescales", timescales, default)
    if axis.min() <= 0:
        raise InputError(f"timescales must be positive, not {axis.min():g}.")
    filters = [
        matched.filter_for(first.period, Window(rise, decay)) for rise in axis for decay in axis
    ]

    def cells(x: Floats, piece: Integers | None) -> Floats:
        return np.stack([(one(x, piece) @ first.couplings).real for one in filters], axis=-1)

    return _search(matched, {"rise": axis, "decay": axis}, cells, settings, rng)


def _search(
    matched: MatchedStatistic,
    axes: dict[str, Floats],
    cubic: Callable[[Floats, Integers | None], Floats],
    settings: Settings,
    rng: Generator,
) -> MatchMap:
    """Test the largest |statistic| on a grid. `cubic` gives S by (row of Πy, piece, cell)."""
    null, count = matched.null, settings["n_resamples"]

    def cells(x: Floats, piece: Integers | None = None) -> Floats:
        return matched.studentised(x, lambda levelled: cubic(levelled, piece))

    # Each cell's scale comes from separate draws, so surrogates are treated exactly like the data.
    deviation = np.sqrt(np.mean(cells(matched.pilot).sum(axis=1) ** 2, axis=0))
    visible = deviation > 0
    if not visible.any():
        raise InputError("No cell of this grid is ever visible: widen it.")
    weight = np.divide(1, deviation, out=np.zeros_like(deviation), where=visible)
    sums = cells(null.observed, matched.piece)[0] * weight
    peak = np.abs(sums.sum(axis=0)).max()
    for_draws, for_flips = rng.spawn(2)
    drawn = null_distribution(
        null, lambda x: np.abs(cells(x).sum(axis=1) * weight).max(axis=1), count, for_draws
    )
    # Each cell gets its own scatter here, or the noisiest would decide every flip.
    blocks = matched.blocks
    flipped = blocks.test_largest(sums[:, visible], count, for_flips) if blocks else None
    shape = [axis.size for axis in axes.values()]
    return MatchMap(
        FrozenMapping({name: frozen(axis) for name, axis in axes.items()}),
        frozen(np.where(visible, sums.sum(axis=0), np.nan).reshape(shape)),
        float(exceedance(peak, drawn)),
        flipped,
        settings,
    )


def _axis(name: str, given: Any, default: Floats) -> Floats:
    unit, most = ("day", _MAX_TIMESCALES) if name == "timescales" else ("deg", _MAX_ANGLES)
    axis = default if given is None else np.unique(finite_array(name, given, unit))
    if not 1 <= axis.size <= most:
        raise InputError(f"{name} must hold 1 to {most} values, not {axis.size}.")
    return axis
