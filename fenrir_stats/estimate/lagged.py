"""Cumulants on a grid of lags, from every tuple of points that falls in a slot of lags."""

from collections.abc import Sequence

import numpy as np

from .._checks import Floats
from .sampling import EDGE


class LagSlots:
    """Weighted sums of one channel's values within ±width/2 of each anchor time plus each lag."""

    def __init__(
        self, anchors: Floats, time: Floats, weight: Floats, lags: Floats, width: float
    ) -> None:
        opening = anchors[:, None] + lags - width * (0.5 + EDGE)
        self.first, self.stop = (
            np.searchsorted(time, opening),
            np.searchsorted(time, opening + width),
        )
        self.weight = weight / weight.mean()
        self.total = self(np.ones(time.size))

    def __call__(self, values: Floats) -> Floats:
        """Return the sums, of shape (..., anchors, lags)."""
        running = np.zeros((*values.shape[:-1], values.shape[-1] + 1))
        np.cumsum(values * self.weight, axis=-1, out=running[..., 1:])
        return running[..., self.stop] - running[..., self.first]


def tuple_sum(anchor: Floats, first: Floats, second: Floats) -> Floats:
    """Return Σ_i anchor[i] first[i, a] second[i, b], over any leading axes."""
    return np.swapaxes(first * anchor[..., None], -1, -2) @ second


def third_order_sums(values: Sequence[Floats], totals: Sequence[Floats]) -> list[Floats]:
    """Return the sums that `third_cumulant` needs, for (anchor, first, second)."""
    return [tuple_sum(*totals), tuple_sum(*values)]


def third_cumulant(sums: Sequence[Floats]) -> Floats:
    """Return the weighted mean product of residuals, or NaN where a slot holds no triple."""
    return sums[1] / _filled(sums[0])


def fourth_order_sums(values: Sequence[Floats], totals: Sequence[Floats]) -> list[Floats]:
    """Return the sums that `fourth_cumulant` needs, for (anchor, first, second, fixed)."""

    def summed(*present: int) -> Floats:
        a, b, c, d = (values[k] if k in present else totals[k] for k in range(4))
        return tuple_sum(a * d, b, c)

    pairs = ((0, 1), (2, 3), (0, 2), (1, 3), (0, 3), (1, 2))
    return [summed(), summed(0, 1, 2, 3), *(summed(*pair) for pair in pairs)]


def fourth_cumulant(sums: Sequence[Floats]) -> Floats:
    """Return ⟨abcd⟩ − ⟨ab⟩⟨cd⟩ − ⟨ac⟩⟨bd⟩ − ⟨ad⟩⟨bc⟩, every mean over the same tuples."""
    count = _filled(sums[0])
    gaussian = sums[2] * sums[3] + sums[4] * sums[5] + sums[6] * sums[7]
    return sums[1] / count - gaussian / count**2


def _filled(count: Floats) -> Floats:
    return np.where(count > 1e-9, count, np.nan)
