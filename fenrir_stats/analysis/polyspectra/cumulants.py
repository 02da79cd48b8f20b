"""Measured cumulants over lags, and a slice of the trispectrum."""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ... import _checks as check
from ..._checks import Floats, FrozenMapping, Seed
from ..._threads import single_threaded
from ...data import as_channels, as_days
from ...errors import InputError
from ...estimate import lagged
from ...estimate.sampling import usual_spacing
from ...estimate.trispectrum import power_cumulant
from ...preprocess.options import Preprocessing
from ...report.document import Block, Table, Text, format_number
from ...report.result import Result
from ...significance.segment_errors import ERROR_RESAMPLES, segment_counts
from ...significance.sign_flip import MIN_BLOCKS, flip_blocks
from ..planets.result import Orbits, planet_blocks
from .factors import Factors, channel_names
from .spectra import segment_spectra

_MAX_LAGS = 301
_MAX_SLOTS = 1 << 25
_MAX_SLICE_FREQUENCIES = 257


@dataclass(frozen=True, eq=False, repr=False)
class CumulantMap(Result):
    """A measured cumulant: ``value[i, j]`` is at ``(grid[i], grid[j])``.

    Attributes
    ----------
    grid : ndarray
        Lags in days, or frequencies in cycles per day.
    value : ndarray
        NaN in cells that the epochs do not reach.
    standard_error : ndarray
        From the block bootstrap. It gives the precision, and is not a test.
    planets : Orbits or None
        The orbits that were removed first.
    settings : mapping
        The options, as they were used.
    warnings : tuple of str
        The texts that were also issued as `FenrirWarning`.
    """

    grid: Floats
    value: Floats
    standard_error: Floats
    settings: Mapping[str, Any]
    warnings: tuple[str, ...]
    _labels: Mapping[str, str]
    planets: Orbits | None = None

    def __repr__(self) -> str:
        return f"CumulantMap({self._labels['title']}, {self.grid.size} × {self.grid.size})"

    def _blocks(self) -> list[Block]:
        largest = np.argsort(-np.nan_to_num(np.abs(self.value)), axis=None)[:5]
        rows = []
        for i, j in zip(*np.unravel_index(largest, self.value.shape), strict=True):
            cell = (*self.grid[[i, j]], self.value[i, j], self.standard_error[i, j])
            rows.append([format_number(x) for x in cell])
        header = (self._labels["x"], self._labels["y"], self._labels["value"], "error")
        return [
            Text(f"{self._labels['title']}: the largest cells", "title"),
            Table(header, rows),
            *planet_blocks(self.planets),
        ]

    def plot(self, ax: Any = None) -> Any:
        """Draw the map, coloured about zero."""
        from ...plots.signed_maps import draw_signed_map

        return draw_signed_map(ax, self.grid, self.value, self._labels)


class LaggedCumulant:
    """The estimator of the cumulant at lags (0, τ1, τ2), or at (0, τ1, τ2, `fixed`)."""

    def __init__(
        self, channels: Factors, lags: Any, width: float | None, fixed: float | None
    ) -> None:
        spacing = max(usual_spacing(time) for time in channels.times)
        self.lags = spacing * np.arange(-30.0, 31) if lags is None else as_days(lags)
        if self.lags.ndim != 1 or not self.lags.size or not np.all(np.diff(self.lags) > 0):
            raise InputError("lags must be a row of increasing numbers, in days.")
        anchor = channels.reductions[channels.names[0]]
        if self.lags.size > _MAX_LAGS or self.lags.size * anchor.time.size > _MAX_SLOTS:
            raise InputError(
                f"A grid of {self.lags.size:,} lags for {anchor.time.size:,} points is too large "
                f"(the limits are {_MAX_LAGS} lags, and {_MAX_SLOTS:,} lags × points): use fewer."
            )
        step = np.diff(self.lags).min() if self.lags.size > 1 else spacing
        width = step if width is None else check.positive("lag_width", width, unit="day")
        self.width = float(width)
        self.channels, self.weight = channels, channels.weights[channels.names[0]]
        self.slots = []
        for name, at in zip(channels.names[1:], (self.lags, self.lags, [fixed]), strict=False):
            time, weight = channels.reductions[name].time, channels.weights[name]
            self.slots.append(lagged.LagSlots(anchor.time, time, weight, np.array(at), self.width))
        self.totals = [self.weight, *(slots.total for slots in self.slots)]

    def factors(self, binned: Mapping[str, Floats]) -> list[Floats]:
        """Return the weighted residuals at the anchors, then their sums in the slots."""
        residuals = self.channels.residuals(binned)
        anchor, *others = (residuals[name] for name in self.channels.names)
        summed = (slots(values) for slots, values in zip(self.slots, others, strict=True))
        return [self.weight * anchor, *summed]

    def __call__(self, binned: Mapping[str, Floats]) -> Floats:
        return lagged.cumulant(lagged.cumulant_sums(self.factors(binned), self.totals))


@single_threaded
def lagged_cumulant(
    series: Any,
    *,
    lags: Any = None,
    fixed_lag: float | None = None,
    channels: Any = None,
    lag_width: float | None = None,
    block_days: float | None = None,
    weights: str | None = "total",
    prewhiten: bool | float = False,
    trend_degree: int = 1,
    bin_hours: float | None = None,
    remove_periods: Any = (),
    regressors: Any = None,
    planets: Any = (),
    circular: bool = False,
    exclude: Any = (),
    transits: Any = (),
    rng: Seed = 0,
) -> CumulantMap:
    """Measure the third cumulant on a grid of two lags or, given `fixed_lag`, the fourth.

    The third cumulant is the weighted mean of r(t) r(t + τ1) r(t + τ2), for the residuals r and
    lags τ1 and τ2. Since the epochs are uneven, each lag stands for a narrow bin of lags. The
    fourth cumulant has one more factor, r(t + τ3), and its Gaussian part is subtracted. Their
    counterpart in a model is ``model.cumulant(0, τ1, τ2, ...)``.

    Parameters
    ----------
    series : Series, or {channel: Series}
        The measurements. Channels may have different epochs.
    lags : array, optional
        In days; by default 30 median spacings either side of zero.
    fixed_lag : float, optional
        τ3, in days.
    channels : three or four names, optional
        The channel taken at t and at each lag.
    lag_width : float, optional
        The full width of a bin of lags; by default the step of `lags`.
    block_days : float, optional
        The length of the bootstrap's blocks. By default it comes from a fitted Gaussian process,
        and is at least the longest lag.
    weights, prewhiten, trend_degree, bin_hours, remove_periods, regressors, planets, circular, rng
        As in `bispectrum`.
    exclude, transits
        As in `diagnose`.

    Returns
    -------
    CumulantMap
        The `value` and its `standard_error` at each pair of lags.

    References
    ----------
    .. [1] Hara & Delisle (2023), "A statistical model of stellar variability", arXiv:2304.08489.

    Examples
    --------
    >>> import numpy as np, fenrir_stats as fs
    >>> noise = fs.Series(np.arange(5000.0), np.random.default_rng(0).exponential(size=5000))
    >>> np.abs(fs.lagged_cumulant(noise, lags=[0, 1], block_days=20).value.round()).tolist()
    [[2.0, 0.0], [0.0, 0.0]]
    """
    fixed = None if fixed_lag is None else check.number("fixed_lag", fixed_lag, unit="day")
    preprocessing = Preprocessing(
        trend_degree, bin_hours, remove_periods, regressors, planets, circular, exclude, transits
    )
    data = Factors(
        series, channels, 3 if fixed is None else 4, weights, preprocessing, prewhiten=prewhiten
    )
    estimator = LaggedCumulant(data, lags, lag_width, fixed)
    if block_days is None:
        days = max(np.abs(estimator.lags).max(), *(null.memory for null in data.nulls.values()))
    else:
        days = check.positive("block_days", block_days, unit="day")
    blocks = flip_blocks(data.times[0], days)
    if blocks is None:
        raise InputError(f"Too few blocks: errors need epochs on at least {MIN_BLOCKS} nights.")
    factors, edges = estimator.factors(data.observed), np.cumsum([0, *np.bincount(blocks[1])])
    by_block = [
        lagged.cumulant_sums([f[a:b] for f in factors], [t[a:b] for t in estimator.totals])
        for a, b in itertools.pairwise(edges)
    ]
    sums, count = np.array(by_block), len(by_block)
    value = lagged.cumulant(sums.sum(axis=0))
    if np.isnan(value).all():
        raise InputError("No points are separated by these lags: change lags, or raise lag_width.")
    repeats = check.generator(rng).multinomial(count, [1 / count] * count, ERROR_RESAMPLES)
    error = _scatter((lagged.cumulant(list(np.tensordot(row, sums, 1))) for row in repeats), value)
    name = "Third cumulant" if fixed is None else f"Fourth cumulant at τ3 = {fixed:g} d"
    settings = {"fixed_lag": fixed, "lag_width": estimator.width, "block_days": blocks[0]}
    return _result(name, data, (estimator.lags, value, error), settings, rng, spectral=False)


@single_threaded
def trispectrum(
    series: Any,
    *,
    channels: Any = None,
    segment_days: float | None = None,
    taper: str | None = "hann",
    max_frequency: float | None = None,
    weights: str | None = "total",
    trend_degree: int = 1,
    bin_hours: float | None = None,
    remove_periods: Any = (),
    regressors: Any = None,
    planets: Any = (),
    circular: bool = False,
    exclude: Any = (),
    transits: Any = (),
    null: Any = None,
    n_resamples: int = 999,
    rng: Seed = 0,
) -> CumulantMap:
    """Measure how the powers at two frequencies f1 and f2 rise and fall together.

    This is the slice T(f1, f2, −f2) of the trispectrum T, with its Gaussian part subtracted.
    Segments with different gaps leave a bias, so the mean over Gaussian surrogates is subtracted
    too. Segments do not overlap. The counterpart in a model is
    ``model.polyspectrum(f1, f2, -f2, channels=(a, b, b, a))``.

    Parameters
    ----------
    series : Series, or {channel: Series}
        The measurements. Channels may have different epochs.
    channels : two names, optional
        The pair (a, b), at f1 and at f2.
    segment_days, taper, max_frequency, weights
        As in `bispectrum`.
    trend_degree, bin_hours, remove_periods, regressors, planets, circular, null
        As in `bispectrum`.
    exclude, transits
        As in `diagnose`.
    n_resamples : int
        The number of surrogates.
    rng : int or numpy.random.Generator
        The seed of the random draws.

    Returns
    -------
    CumulantMap
        The `value` and its `standard_error` at each pair of frequencies.

    References
    ----------
    .. [1] Hara & Delisle (2023), "A statistical model of stellar variability", arXiv:2304.08489.

    Examples
    --------
    >>> import numpy as np, fenrir_stats as fs
    >>> noise = fs.Series(np.arange(2000.0), np.random.default_rng(0).normal(size=2000))
    >>> fs.trispectrum(noise, segment_days=20.0, n_resamples=99).value.shape
    (11, 11)
    """
    named = as_channels(series)
    first, second = channel_names(list(named), channels, 2)
    preprocessing = Preprocessing(
        trend_degree, bin_hours, remove_periods, regressors, planets, circular, exclude, transits
    )
    data = Factors(named, (first, second, second, first), 4, weights, preprocessing, null)
    count = check.resamples(n_resamples)
    transform, settings = segment_spectra(
        data, segment_days, 0.0, taper, max_frequency, _MAX_SLICE_FREQUENCIES
    )
    # Each segment is brought to a common scale, or its gaps would pass for changing power.
    scales = [
        1 / np.sqrt(np.array([gain @ gain for gain in factor.gains]))[:, None]
        for factor in (transform.transforms[first], transform.transforms[second])
    ]
    norm = np.mean(transform.norm[:, None] * (scales[0] * scales[1]) ** 2)

    def scaled(binned: Mapping[str, Floats]) -> list[Any]:
        return [s * scale for s, scale in zip(transform(binned)[:2], scales, strict=True)]

    for_draws, for_errors = check.generator(rng).spawn(2)
    data.warn_of_misfit(
        "The bias that is subtracted from this estimate comes from that process, so it may be "
        "wrong."
    )
    draws = data.surrogates(count, for_draws, transform.frequency.size**2)
    bias = sum(power_cumulant(*scaled(batch)).sum(axis=0) for batch in draws) / count
    spectra = scaled(data.observed)
    measured = power_cumulant(*spectra)
    resampled = (
        power_cumulant(*(np.repeat(s, row.astype(int), axis=0) for s in spectra))
        for row in segment_counts(transform.segments, for_errors)
    )
    value, error = (measured - bias) / norm, _scatter(resampled, measured) / norm
    settings |= {"n_resamples": count}
    maps = transform.frequency, value, error
    return _result("Trispectrum T(f1, f2, −f2)", data, maps, settings, rng, spectral=True)


def _scatter(resampled: Iterable[Floats], centre: Floats) -> Floats:
    """Return the standard deviation of maps, one at a time, skipping their empty cells."""
    count, total, squares = np.zeros((3, *centre.shape))
    for one in resampled:
        deviation = one - centre
        count += np.isfinite(deviation)
        total += np.nan_to_num(deviation)
        squares += np.nan_to_num(deviation) ** 2
    count[count < 2] = np.nan
    return np.sqrt(np.maximum(squares - total**2 / count, 0) / (count - 1))


def _result(
    name: str, data: Factors, maps: Any, settings: dict[str, Any], rng: Seed, *, spectral: bool
) -> CumulantMap:
    """Label the grid, value and error in `maps`, as over frequencies or over lags."""
    x, y = ("f1 (1/d)", "f2 (1/d)") if spectral else ("τ1 (d)", "τ2 (d)")
    unit = data.unit(3 if spectral else 0) or "value"
    labels = {"title": f"{name} of {data.title()}", "x": x, "y": y, "value": unit}
    settings = data.settings | settings | {"rng": check.recorded_seed(rng)}
    grid, value, error = map(check.frozen, maps)
    return CumulantMap(
        grid, value, error, FrozenMapping(settings), tuple(data.log.texts), labels, data.planets
    )
