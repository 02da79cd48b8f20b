"""Skewness and kurtosis after filtering, at several widths."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._checks import Floats, FrozenMapping, Integers
from ...estimate.filters import spaced_epochs
from ...estimate.local_scale import LocalScale
from ...significance.prewhitening import Prewhitener

# A running mean this many times wider than a spot leaves the spot, and takes out what is slower.
_HIGH_PASS_RATIO = 12
_MIN_POINTS = 10
# The factor by which the variance of a filter's output may differ from what the null predicts.
_TOLERATED_VARIANCE = 1.5
_CHECKS, _SIGMAS = 64, 3.0
_GAUSSIAN_MEDIAN_SQUARE = 0.4549


class Filter(NamedTuple):
    """`apply` gives a value at each of the free bins `centres`; its `kind` says from what.

    A "whitened" filter takes Πy, and a "high-pass" filter takes the residuals.
    """

    kind: str
    width_days: float
    centres: Integers
    apply: Callable[[Floats], Floats]
    scale: LocalScale

    def describe(self) -> FrozenMapping[str | float]:
        return FrozenMapping({"kind": self.kind, "width_days": self.width_days})


class FilterBank:
    """Single bins, bumps as wide as a feature may be, and running means to subtract.

    A filter is `unfit`, and not among the `filters`, if the null misjudges the variance of its
    output. It then looks where the null is wrong, as between the harmonics of a very smooth star.
    """

    def __init__(self, whiten: Prewhitener, scale: LocalScale) -> None:
        self.whiten, process = whiten, whiten.process
        time, free = process.time, np.flatnonzero(process.free)
        every = np.arange(time.size)
        self.filters = [Filter("whitened", 0.0, every, whiten.bumps(0.0, free), scale)]
        for width in whiten.widths.tolist():
            if (centres := spaced_epochs(time, width)).size >= _MIN_POINTS:
                local = LocalScale(time[centres], process.instrument[centres])
                bumps = whiten.bumps(width, free[centres])
                self.filters.append(Filter("whitened", width, centres, bumps, local))
            if (wide := _HIGH_PASS_RATIO * width) < np.ptp(time) / 4:
                self.filters.append(Filter("high-pass", wide, every, whiten.high_pass(wide), scale))
        fit = self._described()
        self.unfit = [one for one, kept in zip(self.filters, fit, strict=True) if not kept]
        self.filters = [one for one, kept in zip(self.filters, fit, strict=True) if kept]

    def _described(self) -> NDArray[np.bool_]:
        process = self.whiten.process
        squares = [values**2 for values in self.outputs(process.reduction.value)]
        # Outliers move the mean or, by inflating a fitted null, the median; but never both.
        both = np.log(
            [
                (one.mean() + 1e-300, np.median(one) / _GAUSSIAN_MEDIAN_SQUARE + 1e-300)
                for one in squares
            ]
        )
        miss = np.maximum(both.min(axis=1), -both.max(axis=1))
        described = miss <= np.log(_TOLERATED_VARIANCE)
        if not described.all():
            # A fixed seed keeps the statistics themselves free of `rng`.
            normals = np.random.default_rng(0).standard_normal((_CHECKS, process.size))
            drawn = [np.mean(z**2, axis=1) for z in self.outputs(process.coloured(normals))]
            described |= miss <= _SIGMAS * np.log(np.add(drawn, 1e-300)).std(axis=1)
        # Single bins are the null's own innovations, nearly, and are judged with the whole null.
        described[0] = True
        return described

    def outputs(self, binned: Floats) -> Iterator[Floats]:
        return self._outputs(self.whiten.process.residual(binned), self.whiten(binned))

    def _outputs(self, residual: Floats, whitened: Floats) -> Iterator[Floats]:
        inputs = {"whitened": whitened, "high-pass": residual}
        return (one.apply(inputs[one.kind]) for one in self.filters)

    def shapes(self, residual: Floats, whitened: Floats) -> Floats:
        """Return the skewness and the excess kurtosis, each with a last axis over the filters."""
        pairs = zip(self.filters, self._outputs(residual, whitened), strict=True)
        return np.stack([one.scale.shape(values) for one, values in pairs], axis=-1)


def strongest_filter(pool: Floats, *, symmetric: bool) -> tuple[Floats, Integers]:
    """Return for each row its most extreme filter's value, in deviations of the pool, and which."""
    if not symmetric:
        # This power makes the long upper tail of a kurtosis nearly as short as the lower.
        pool = -1 / np.maximum(pool + 3, 1)
        pool = pool - pool.mean(axis=0)
    sigmas = pool / (np.sqrt(np.mean(pool**2, axis=0)) + 1e-300)
    best = np.argmax(np.abs(sigmas), axis=1)
    return sigmas[np.arange(len(pool)), best], best
