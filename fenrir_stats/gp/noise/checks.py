"""Whether a Gaussian process describes the data: if it does, their innovations are white."""

from collections.abc import Iterator

import numpy as np
from scipy.special import chdtr, chdtrc

from ..._checks import Floats

_UNLIKELY = 1e-3
_LAGS = 10


def innovation_faults(
    time: Floats, innovations: Floats, fitted: Floats, tolerated_correlation: float
) -> Iterator[str]:
    """Say what is wrong with the innovations. `fitted` is an orthonormal basis of their design.

    A long series proves the smallest flaw, so a fault must also be large enough to matter.
    """
    correlation, pvalue = _ljung_box(time, innovations, fitted)
    if pvalue < _UNLIKELY and (largest := np.abs(correlation).max()) > tolerated_correlation:
        yield f"remain correlated by up to {largest:.2f}"
    total, freedom = float(innovations @ innovations), time.size - fitted.shape[1]
    tail = min(chdtr(freedom, total), chdtrc(freedom, total))
    if tail < _UNLIKELY and abs(np.log(total / freedom)) > 0.2:
        yield f"have a reduced chi-squared of {total / freedom:.2g}"


def _ljung_box(time: Floats, innovations: Floats, fitted: Floats) -> tuple[Floats, float]:
    """Return the autocorrelation from epoch to epoch, and the chance of as much in white noise."""
    # Simultaneous points are sorted by value, which looks like correlation, so they are pooled.
    _, first, count = np.unique(time, return_index=True, return_counts=True)
    pooled = np.add.reduceat(innovations, first) / np.sqrt(count)
    fitted = np.add.reduceat(fitted, first) / np.sqrt(count)[:, None]
    for tied in np.unique(count[count > 1]):
        pooled[count == tied] -= pooled[count == tied].mean()
    size, freedom = pooled.size, pooled.size - np.sum(fitted**2)
    lags = np.arange(1, min(_LAGS, size // 5) + 1)
    if not lags.size or freedom < 1 or not pooled.any():
        return np.zeros(1), 1.0
    # Removing a trend anticorrelates even white noise, by a known amount.
    correlation = np.array(
        [
            pooled[lag:] @ pooled[:-lag] / (pooled @ pooled)
            + np.vdot(fitted[lag:], fitted[:-lag]) / freedom
            for lag in lags
        ]
    )
    statistic = size * (size + 2) * np.sum(correlation**2 / (size - lags))
    return correlation, float(chdtrc(lags.size, statistic))
