"""The block bootstrap of any statistic of a series."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ... import _checks as check
from ..._checks import Floats, FrozenMapping, Seed
from ...data import Series, as_series
from ...errors import InputError, warn
from ...estimate.moments import MOMENTS, moments, moments_from_powers
from ...estimate.sampling import closed_gaps
from ...preprocess.options import Preprocessing
from ...preprocess.reduction import Reduction
from ...report.document import Block, Table, Text, format_number
from ...report.progress import progress_bar
from ...report.result import Result
from ...significance.blocks import SCHEMES, TimeBlocks, automatic_days
from ...significance.pvalues import batch_sizes

_JACKKNIFE_BLOCKS = 400


@dataclass(frozen=True, eq=False, repr=False)
class BootstrapResult(Result):
    """A statistic with its block-bootstrap standard error and confidence interval.

    For a statistic of several numbers each field has their shape, and `distribution` has one more
    axis, first, over the resamples.

    Attributes
    ----------
    statistic : float or ndarray
        The statistic of the original series.
    standard_error : float or ndarray
        The standard deviation over the resamples.
    confidence_interval : tuple
        Its lower and upper ends.
    distribution : ndarray
        The statistic of each resample.
    settings : mapping
        The options, as they were used.
    """

    statistic: Any
    standard_error: Any
    confidence_interval: tuple[Any, Any]
    distribution: Floats
    settings: Mapping[str, Any]

    def __repr__(self) -> str:
        if np.ndim(self.statistic):
            return f"BootstrapResult(shape={np.shape(self.statistic)})"
        return f"BootstrapResult({self.statistic:.4g} ± {self.standard_error:.2g})"

    def _blocks(self) -> list[Block]:
        columns = map(np.ravel, (self.statistic, self.standard_error, *self.confidence_interval))
        rows = [[format_number(cell, 4) for cell in row] for row in zip(*columns, strict=True)]
        method = (
            "{confidence_level:.0%} {method} interval; {n_resamples} resamples of {scheme} blocks "
            "of {block_days:.3g} d."
        )
        return [
            Table(("statistic", "standard error", "low", "high"), rows),
            Text(method.format(**self.settings), "note"),
        ]

    def plot(self, ax: Any = None) -> Any:
        """Draw the resampled values (of the first number, if several) around the statistic."""
        from ...plots.distributions import draw_null

        resampled = self.distribution.reshape(len(self.distribution), -1)[:, 0]
        return draw_null(ax, resampled, np.ravel(self.statistic)[0], "statistic", name="resamples")


def block_bootstrap(
    series: Any,
    statistic: Callable[..., Any] | str,
    *,
    scheme: str = "stationary",
    block_days: float | None = None,
    n_resamples: int = 9999,
    confidence_level: float = 0.95,
    method: str = "percentile",
    vectorized: bool = False,
    batch: int | None = None,
    rng: Seed = 0,
) -> BootstrapResult:
    """Resample a series in blocks of time, for the error of a statistic of correlated data.

    Parameters
    ----------
    series : Series, or anything that `read` takes
        Its values are resampled as they are: remove offsets and trends first.
    statistic : callable or str
        A function of the values that returns a number or an array. Or, far faster, one of "mean",
        "std", "third", "fourth", "skewness" and "excess_kurtosis".
    scheme : {"stationary", "circular", "moving"}
        Blocks of exponential random length, or of fixed length with or without wrapping round.
    block_days : float, optional
        The (mean) length of a block. By default the Politis–White length, but at least two
        rotations and twice the correlation time of a fitted Gaussian process.
    n_resamples, confidence_level
        The number of resamples, and the level of the interval.
    method : {"percentile", "jackknife"}
        "percentile" takes the central quantiles of the resamples. "jackknife" takes Student's t
        times the error found by leaving out one double-length block at a time. It is wider, and
        its coverage is closer to `confidence_level`.
    vectorized : bool
        Whether `statistic` takes many resamples at once, and an ``axis`` keyword.
    batch : int, optional
        Resamples held in memory at once. It never changes the result.
    rng : int or numpy.random.Generator
        The seed of the random draws.

    Returns
    -------
    BootstrapResult
        With the `statistic`, its `standard_error` and its `confidence_interval`.

    Notes
    -----
    An interval that leaves out zero is not a calibrated test of Gaussianity: use `diagnose`.

    References
    ----------
    .. [1] Künsch (1989), "The jackknife and the bootstrap for general stationary observations",
       Annals of Statistics 17, 1217.
    .. [2] Politis & White (2004), "Automatic block-length selection for the dependent bootstrap",
       Econometric Reviews 23, 53.

    Examples
    --------
    >>> import numpy as np, fenrir_stats as fs
    >>> series = fs.Series(np.arange(400.0), np.random.default_rng(1).normal(size=400))
    >>> result = fs.block_bootstrap(series, np.median, block_days=5, n_resamples=499)
    >>> 0.03 < result.standard_error < 0.1
    True
    """
    series = as_series(series)
    scheme, count = (
        check.choice("scheme", scheme, SCHEMES),
        check.integer("n_resamples", n_resamples, 2, check.MAX_RESAMPLES),
    )
    level, generator = check.fraction("confidence_level", confidence_level), check.generator(rng)
    method = check.choice("method", method, ("percentile", "jackknife"))
    batch = None if batch is None else check.integer("batch", batch, 1)
    if not callable(statistic):
        check.choice("statistic, unless a function,", statistic, MOMENTS)
    days = _block_days(series, block_days, scheme)
    blocks = TimeBlocks(series.time, days, scheme)
    if isinstance(statistic, str):
        observed = moments(series.value)[statistic]
        resampled = resampled_moments(series.value, blocks, count, generator)[statistic]
    else:
        observed = _apply(statistic, np.array(series.value)[None], vectorized)[0]
        parts = []
        with progress_bar(count, "resamples") as bar:
            for size in batch_sizes(count, len(series), batch):
                chosen = series.value[blocks.indices(size, generator)]
                parts.append(_apply(statistic, chosen, vectorized))
                bar.update(size)
        resampled = np.concatenate(parts)
    if not np.isfinite(observed).all():
        raise InputError(f"The statistic of the series is {observed}: it must be finite.")
    if (failed := np.sum(~np.isfinite(resampled).reshape(count, -1).all(axis=1))) > 0:
        warn(
            f"The statistic is not finite in {failed} of {count} resamples, which are left out.",
            "dropped",
        )
    error, low, high = (_stored(part) for part in spread(resampled, level))
    if method == "jackknife":
        function = statistic if callable(statistic) else lambda x, **_: moments(x)[statistic]
        reach = _jackknife_half_width(series, function, vectorized, 2 * days, level)
        low, high = _stored(observed - reach), _stored(observed + reach)
    settings = {
        "method": method,
        "scheme": scheme,
        "block_days": days,
        "n_resamples": count,
        "confidence_level": level,
        "rng": check.recorded_seed(rng),
    }
    return BootstrapResult(
        _stored(observed), error, (low, high), check.frozen(resampled), FrozenMapping(settings)
    )


def resampled_moments(
    values: Floats, blocks: TimeBlocks, count: int, rng: np.random.Generator
) -> dict[str, Floats]:
    origin = float(values.mean())
    return moments_from_powers(blocks.power_means(values - origin, count, rng), origin)


def spread(resampled: Floats, level: float) -> tuple[Floats, Floats, Floats]:
    """Return the standard deviation and the central interval of the finite resamples."""
    if not (finite := np.isfinite(resampled)).all():
        resampled = resampled[finite.reshape(len(resampled), -1).all(axis=1)]
    if len(resampled) < 2:
        return (np.full(resampled.shape[1:], np.nan),) * 3
    low, high = np.quantile(resampled, [(1 - level) / 2, (1 + level) / 2], axis=0)
    return resampled.std(axis=0, ddof=1), low, high


def _jackknife_half_width(
    series: Series, statistic: Callable[..., Any], vectorized: bool, days: float, level: float
) -> Floats:
    """Return t × the error of the moving-block jackknife (Künsch 1989), with wrapped blocks."""
    from scipy.special import stdtrit

    size, time = len(series), closed_gaps(series.time, days)
    lengths = np.searchsorted(time, time + days) - np.arange(size)
    left_out = int(np.clip(np.median(lengths), 1, max(size // 4, 1)))
    starts = np.unique(np.arange(_JACKKNIFE_BLOCKS) * size // _JACKKNIFE_BLOCKS)
    kept = (np.delete(series.value, (start + np.arange(left_out)) % size) for start in starts)
    estimates = [_apply(statistic, values[None], vectorized)[0] for values in kept]
    variance = (size - left_out) / left_out * np.var(estimates, axis=0)
    # Overlapping blocks give half as many degrees of freedom again as separate ones.
    return stdtrit(1.5 * size / left_out, (1 + level) / 2) * np.sqrt(variance)


def _block_days(series: Series, given: float | None, scheme: str) -> float:
    if series.time[-1] == series.time[0]:
        raise InputError("The series has only one epoch, so it cannot be cut into blocks.")
    if given is None:
        from ...significance.gaussian_null import GaussianNull

        reduction = Reduction(series, Preprocessing(trend_degree=0))
        return automatic_days(series.time, reduction.value, GaussianNull(reduction).memory, scheme)
    days = check.positive("block_days", given, unit="day")
    blocks = closed_gaps(series.time, days)[-1] / days
    if blocks <= 1:
        raise InputError(f"block_days={days:g} holds the whole series: use shorter blocks.")
    if blocks < 5:
        warn(
            f"Only {blocks:.1f} blocks of {days:g} d fit, so errors are too small: shorten them.",
            "too_few",
        )
    return days


def _apply(statistic: Callable[..., Any], rows: Floats, vectorized: bool) -> Floats:
    found = statistic(rows, axis=-1) if vectorized else [statistic(row) for row in rows]
    try:
        values = np.asarray(found).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError(
            "statistic must return real numbers, of the same shape each time."
        ) from None
    if values.shape[:1] != rows.shape[:1]:
        raise InputError("A vectorized statistic must keep the first axis, over the resamples.")
    return values


def _stored(values: Floats) -> Any:
    return check.frozen(values) if np.ndim(values) else float(values)
