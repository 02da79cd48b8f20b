"""What is left of a light curve at its full cadence once the star's smooth variations are gone.

The smoother is penalised least squares on an even grid (Eilers 2003). Its residuals are the data
times the inverse covariance of a smooth Gaussian process. So a template's sum over them is a
matched filter, and that sum can only shrink beside a gap, where others would raise false alarms.
"""

import numpy as np
from scipy.linalg import solveh_banded
from scipy.special import comb

from ..._checks import Floats, Integers
from ...data.sampling import cadence_of, grid_slots
from ...preprocess.exclusion import Mask

# The smoother's scales, in cadences. The curve follows periods longer than 2π times its scale.
_SCALES = np.geomspace(0.6, 300, 16)
# Of scales that predict about equally well, the longest takes least from a flare or a transit.
_AS_GOOD = 1.03
# Longer gaps, in cadences, are closed to this length, and the curve starts afresh after them.
_BRIDGED = 60
_LOCAL_POINTS = 600
_MAD_TO_SIGMA = 1.4826
_HELD_OUT, _ROBUST_SHARE = 5, 0.7


def robust_deviation(values: Floats) -> float:
    """Return the standard deviation about zero of the Gaussian part."""
    return float(_MAD_TO_SIGMA * np.median(np.abs(values))) if values.size else 0.0


class Smoother:
    """One instrument's sorted points, each in its `slot` of a grid of `size` cadences."""

    def __init__(self, time: Floats, value: Floats) -> None:
        self.time, self.cadence = time, cadence_of(time)
        self.value = value - np.median(value)
        steps = np.maximum(np.diff(time) / self.cadence, 1).round()
        self.slot: Integers = grid_slots(np.minimum(steps, _BRIDGED))
        self.size = int(self.slot[-1]) + 1
        self._fresh = self.slot[1:][steps >= _BRIDGED] - _BRIDGED // 2
        self.scale = float(_SCALES[0])

    def choose_scale(self, kept: Mask) -> None:
        """Take the scale at which the other `kept` points best predict most of every fifth one."""
        held_out, misses = np.flatnonzero(kept)[2::_HELD_OUT], []
        others = kept.copy()
        others[held_out] = False
        for scale in _SCALES.tolist():
            self.scale = scale
            squares = np.sort((self.value - self._curve(others))[held_out] ** 2)
            misses.append(np.sqrt(np.sum(squares[: int(_ROBUST_SHARE * squares.size) + 1])))
            if misses[-1] > 2 * min(misses):
                break
        self.scale = float(_SCALES[np.flatnonzero(np.array(misses) <= _AS_GOOD * min(misses))[-1]])

    @property
    def _order(self) -> int:
        """Of the penalised differences: as high as the rounding errors at this scale allow."""
        return 4 if self.scale < 4 else 3 if self.scale < 25 else 2

    def residuals(self, kept: Mask) -> Floats:
        """Return the `kept` points less the curve through them, and zero at the others."""
        return np.where(kept, self.value - self._curve(kept), 0.0)

    def _curve(self, kept: Mask) -> Floats:
        order = self._order
        if self.size <= order or kept.sum() <= order:
            return self.value
        difference = comb(order, np.arange(order + 1)) * (-1) ** np.arange(order + 1)
        strength = np.full(self.size - order, self.scale ** (2 * order))
        # This little weight keeps the matrix regular where a long stretch has no point.
        weight = np.full(self.size, 1e-14 * 4**order * strength[0])
        strength[self._fresh[:, None] - np.arange(order + 1)] = 0
        slot, value = self.slot[kept], self.value[kept]
        weight[slot] = 1
        bands = np.zeros((order + 1, self.size))
        bands[0] = weight
        for lag in range(order + 1):
            products = difference[lag:] * difference[: order + 1 - lag]
            bands[lag, : self.size - lag] += np.convolve(strength, products)
        target = weight * np.interp(np.arange(self.size), slot, value)
        return solveh_banded(bands, target, lower=True, check_finite=False)[self.slot]

    def standardised(self, kept: Mask) -> Floats:
        """Return the `residuals` over their local deviation, which is never below the overall."""
        residual = self.residuals(kept)
        if not (overall := robust_deviation(residual[kept])) > 1e-9 * np.abs(self.value).max():
            return np.zeros(kept.size)
        pieces = np.array_split(np.flatnonzero(kept), max(kept.sum() // _LOCAL_POINTS, 1))
        local = [max(robust_deviation(residual[piece]), overall) for piece in pieces]
        return residual / np.interp(np.arange(kept.size), [p.mean() for p in pieces], local)
