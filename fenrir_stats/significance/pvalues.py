"""Monte Carlo p-values, for one test and for a family."""

from collections.abc import Iterator, Sequence

import numpy as np

from .._checks import Floats

# A draw that equals the data but for rounding counts as an exceedance.
TIE = 1e-9
_BATCH_VALUES = 1 << 18


def batch_sizes(total: int, width: int, batch: int | None = None) -> Iterator[int]:
    """Split `total` draws of `width` values each into batches of bounded memory."""
    size = batch or max(_BATCH_VALUES // width, 16)
    for done in range(0, total, size):
        yield min(size, total - done)


def exceedance(observed: Floats | float, null: Floats) -> Floats:
    """Return (1 + draws at or above each observed value) / (1 + draws)."""
    below = np.searchsorted(np.sort(null), observed - TIE * np.abs(observed))
    return (1 + null.size - below) / (1 + null.size)


def two_sided(observed: Floats | float, null: Floats, *, symmetric: bool) -> Floats:
    """Return the tail of |statistic| for a symmetric null, else twice the nearer tail."""
    if symmetric:
        return exceedance(np.abs(observed), np.abs(null))
    nearer = np.minimum(exceedance(observed, null), exceedance(-observed, -null))
    return np.minimum(2 * nearer, 1.0)


def pvalues_of_draws(observed: float, null: Floats, *, symmetric: bool) -> Floats:
    """Return the p-value that each draw would get, were it the data and the data a draw."""
    pooled = np.append(null, observed)
    # Each draw finds itself in the pool, which stands in for the added one.
    step = 1 / (1 + pooled.size)
    if symmetric:
        return (exceedance(np.abs(null), np.abs(pooled)) - step) / (1 - step)
    nearer = np.minimum(exceedance(null, pooled), exceedance(-null, -pooled))
    return np.minimum(2 * (nearer - step) / (1 - step), 1.0)


def family_pvalue(pvalues: Sequence[float], draws: Sequence[Floats]) -> float:
    """Refer the smallest p-value to the smallest of each draw; Holm's correction bounds it."""
    smallest = min(pvalues)
    referred = float(exceedance(-smallest, -np.min(draws, axis=0)))
    return min(max(referred, smallest), len(pvalues) * smallest)
