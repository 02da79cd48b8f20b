"""The chance of a peak higher than most, or all, of the simulated ones.

Excesses over a high threshold follow a generalised Pareto law (Pickands 1975). Its scale and shape
are weighted by their likelihood on a grid. The interval comes from the count alone, because rare
stars can have a far heavier tail than the rest, which no fit to the rest foresees.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv

from ..._checks import Floats

# With this many simulated peaks as high, they are simply counted.
_COUNTED = 10
_TAIL_SHARE, _FEWEST_IN_TAIL, _MOST_IN_TAIL = 0.1, 20, 400
# The shape is 0 for an exponential tail. Rare large spots make it positive. It is slightly negative
# for Gaussian noise, whose highest peaks are not yet exponential at these chances.
_SHAPES, _SHAPE_PRIOR = np.linspace(-0.29, 0.49, 40)[:, None], 0.2
_SCALES = np.geomspace(0.3, 2.5, 120)


class Chance(NamedTuple):
    """A probability with its 68% interval, and whether it comes from the fitted tail."""

    value: float
    low: float
    high: float
    extrapolated: bool


class Tail:
    """The distribution of the highest peak, from simulated `heights` in units of ln L."""

    def __init__(self, heights: Floats) -> None:
        self.heights = np.sort(heights)
        wanted = np.clip(_TAIL_SHARE * heights.size, _FEWEST_IN_TAIL, _MOST_IN_TAIL)
        self._count = min(int(wanted), heights.size - 1)
        self._threshold = self.heights[-self._count - 1]

    def __call__(self, height: float) -> Chance:
        size = self.heights.size
        higher = size - int(np.searchsorted(self.heights, height))
        # Clopper and Pearson's interval, which holds whatever the tail is.
        low = float(betaincinv(higher, size - higher + 1, 0.16)) if higher else 0.0
        high = float(betaincinv(higher + 1, size - higher, 0.84)) if higher < size else 1.0
        if higher >= _COUNTED:
            return Chance((1 + higher) / (1 + size), low, high, False)
        scales, weights = self._posterior
        survival = np.exp(-_log1p(_SHAPES * (height - self._threshold) / scales) / _SHAPES).ravel()
        fitted = (1 + self._count) / (1 + size) * (weights @ survival)
        # The fit may not contradict the count.
        value = np.clip(fitted, max(low, 1e-300), min(high, (1 + _COUNTED) / (1 + size)))
        return Chance(float(value), low, high, True)

    @cached_property
    def _posterior(self) -> tuple[Floats, Floats]:
        excess = self.heights[-self._count :] - self._threshold
        scales = max(excess.mean(), 1e-9) * _SCALES
        logs = np.array([_log1p(shape * np.outer(1 / scales, excess)).sum(1) for shape in _SHAPES])
        level = -excess.size * np.log(scales) - (1 + 1 / _SHAPES) * logs
        level -= 0.5 * (_SHAPES / _SHAPE_PRIOR) ** 2
        weights = np.exp(level - level.max()).ravel()
        return scales, weights / weights.sum()


def _log1p(x: Floats) -> Floats:
    """Return ln(1 + x), and -inf beyond the end that a tail of negative shape has."""
    return np.log1p(x, out=np.full(x.shape, -np.inf), where=x > -1)
