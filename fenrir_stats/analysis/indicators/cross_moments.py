"""The third moments that mix the velocity and one indicator."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._checks import Floats, Integers
from ...estimate.local_scale import LocalScale
from ...significance.prewhitening import Prewhitener
from ...significance.sign_flip import sliding_blocks
from .joint_null import shared_slots

FEWEST_SHARED = 20
# In days: a running mean this wide holds a magnetic cycle, and little of the rotation.
RUNNING_MEAN = 40.0


@dataclass(frozen=True)
class CrossMoments:
    """The means of v² i and v i², where the velocity v and the indicator i have unit variance.

    Attributes
    ----------
    vvi, vii : float
        The two moments. Both are 0 on average for Gaussian channels, however correlated.
    vvi_error, vii_error : float
        Their standard deviations over Gaussian surrogates.
    correlation : float
        The mean of v i.
    pvalue : float
        The p-value of the more extreme of the two moments, for this indicator alone.
    pvalue_corrected : float
        That p-value, corrected for all the other tests in the result.
    n_shared : int
        The number of epochs that the two channels share.
    """

    vvi: float
    vii: float
    vvi_error: float
    vii_error: float
    correlation: float
    pvalue: float
    pvalue_corrected: float
    n_shared: int


def fast_part(whiten: Prewhitener) -> Callable[[Floats], Floats]:
    """Return a function from binned values to their residuals less a running mean."""
    process, subtract = whiten.process, whiten.high_pass(RUNNING_MEAN)
    return lambda binned: subtract(process.residual(binned))


class SharedEpochs:
    """The bins at which two channels were both observed: `first` of one, `second` of the other."""

    def __init__(self, one: Floats, other: Floats, instrument: Integers) -> None:
        slots = shared_slots([one, other])
        _, self.first, self.second = np.intersect1d(slots[0], slots[1], return_indices=True)
        self._time, self._instrument = one[self.first], instrument[self.first]
        self.size = self.first.size
        self.usable = self.size >= FEWEST_SHARED and np.ptp(self._time) > 0
        if self.usable:
            self._scale = LocalScale(self._time, self._instrument)

    def scaled(self, velocity: Floats, indicator: Floats) -> tuple[Floats, Floats]:
        """Return both at these epochs, with mean 0 and unit variance everywhere in time."""
        return self._unit(velocity[..., self.first]), self._unit(indicator[..., self.second])

    def moments(self, velocity: Floats, indicator: Floats, correlation: float) -> Floats:
        """Return ⟨v² i⟩ and ⟨v i²⟩ of each row, once it has been given the data's `correlation`.

        The moments' scatter grows with the correlation, and processes that were fitted apart reach
        less of it than the data have. Stretching v + i against v − i makes up the rest.
        """
        v, i = self.scaled(velocity, indicator)
        shared = _with_variance(v + i, (1 + correlation) / 2)
        own = _with_variance(v - i, (1 - correlation) / 2)
        v, i = shared + own, shared - own
        product = v * i
        return np.stack([np.vecdot(product, v), np.vecdot(product, i)], axis=-1) / self.size

    def sign_flip(
        self, v: Floats, i: Floats, days: float, count: int, rng: np.random.Generator
    ) -> float:
        """Return the p-value of `scaled` values' moments from blocks of time; 0 with too few."""
        blocks = sliding_blocks(self._time, days)
        if blocks is None:
            return 0.0
        # Each epoch's influence on a moment, given that the means were removed.
        twice = 2 * np.mean(v * i)
        terms = (v * v * i - i - twice * v, v * i * i - v - twice * i)
        pieces = np.column_stack([np.bincount(blocks.piece, one) for one in terms])
        return blocks.test_largest(pieces.astype(float), count, rng)

    def _unit(self, values: Floats) -> Floats:
        scaled = self._scale.scaled(values)
        return _with_variance(scaled - scaled.mean(axis=-1, keepdims=True), 1.0)


def _with_variance(centred: Floats, variance: float) -> Floats:
    now = np.vecdot(centred, centred) / centred.shape[-1]
    return centred * np.sqrt(max(variance, 0) / (now + 1e-100))[..., None]
