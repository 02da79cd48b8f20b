"""What an estimator should return for a model at the real epochs, beside what it does return."""

import itertools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ... import _checks as check
from ..._checks import Floats, FrozenMapping, Seed
from ..._threads import single_threaded
from ...data import as_channels
from ...errors import InputError
from ...estimate.bispectrum import triple_sum
from ...estimate.sampling import usual_spacing
from ...gp.process import per_instrument
from ...model import Model
from ...model.responses import at_mean_rate, require_stationary, single_features
from ...preprocess.options import Preprocessing
from ...preprocess.reduction import Detrender
from ...report.document import Block, Table, Text, format_number
from ...report.result import Result
from ...significance.pvalues import batch_sizes, exceedance
from ...significance.simulation import noisy_stars
from ..planets.result import Orbits, planet_blocks, planet_list
from ..polyspectra.cumulants import LaggedCumulant
from ..polyspectra.factors import Factors
from ..polyspectra.spectra import segment_spectra
from .matched import rotation_of

ESTIMATORS = ("third_moment", "lagged_cumulant", "bispectrum")
_VARIANCE_DRAWS = 16
_REPLICATES, _FEATURES = 8, 512
_SCATTER_DRAWS = 128

Binned = Mapping[str, Floats]


class _Estimator(NamedTuple):
    """For a batch of series, `each` gives their estimates and `weighted` a weighted sum of them."""

    each: Callable[[Binned], Any]
    weighted: Callable[[Binned, Floats], Any]
    grid: Floats | None
    settings: Mapping[str, Any]


@dataclass(frozen=True, eq=False, repr=False)
class ExpectedEstimate(Result):
    """An estimate from data, and the model's prediction for it. Maps are on `grid` × `grid`.

    Attributes
    ----------
    estimator : str
        "bispectrum", "lagged_cumulant" or "third_moment".
    grid : ndarray
        Frequencies in cycles per day, or lags in days.
    measured, expected, difference : float or ndarray
        The data's estimate, the model's mean, and their difference.
    expected_error : float or ndarray
        The numerical error of `expected`.
    scatter : float or ndarray
        The standard deviation of the estimate over simulations of the model.
    statistic : float
        The mean of ``|difference / scatter|²`` over the cells.
    pvalue : float
        The share of simulations with a `statistic` as large. A small one rejects the model.
    planets : Orbits or None
        The orbits that were removed first.
    settings : mapping
        The options, as they were used.
    warnings : tuple of str
        The texts that were also issued as `FenrirWarning`.
    """

    estimator: str
    grid: Floats | None
    measured: Any
    expected: Any
    expected_error: Any
    scatter: Any
    statistic: float
    pvalue: float
    settings: Mapping[str, Any]
    warnings: tuple[str, ...]
    _unit: str
    planets: Orbits | None = None

    @property
    def difference(self) -> Any:
        return self.measured - self.expected

    def to_dict(self) -> dict[str, Any]:
        """Return the fit's figures, and the estimates unless they are maps, as built-in values."""
        names = ["statistic", "pvalue", "settings", "warnings"]
        names += ["measured", "expected", "expected_error", "scatter"] if self.grid is None else []
        return self._attributes(*names) | {"planets": planet_list(self.planets)}

    def plot(self, ax: Any = None) -> Any:
        """Draw data, model and difference side by side; for a bispectrum, both of its parts."""
        from ...plots.comparison import draw_moment, draw_side_by_side

        title = f"{self.estimator.replace('_', ' ')}: fit p = {self.pvalue:.2g}"
        if self.grid is None:
            return draw_moment(ax, self.measured, self.expected, self.scatter, self._unit, title)
        axis = "f{} (1/d)" if self.estimator == "bispectrum" else "τ{} (d)"
        maps = (self.measured, self.expected, self.scatter)
        return draw_side_by_side(ax, self.grid, *maps, axis, self._unit, title)

    def __repr__(self) -> str:
        return f"ExpectedEstimate({self.estimator}, pvalue={self.pvalue:.2g})"

    def _row(self) -> tuple[str, ...]:
        """Return a table row for the cell where the model's signal-to-noise ratio is highest."""
        strength = np.abs(self.expected) / np.where(self.scatter > 0, self.scatter, np.inf)
        cell, name = int(np.argmax(np.nan_to_num(strength))), self.estimator.replace("_", " ")
        if self.grid is not None:
            name += " at " + ", ".join(f"{self.grid[k]:.3g}" for k in divmod(cell, self.grid.size))
        values = (self.measured, self.expected, self.difference, self.scatter)
        cells = (format_number(np.ravel(value)[cell].real) for value in values)
        return name, *cells, format_number(self.pvalue, 2)

    def _blocks(self) -> list[Block]:
        return estimates_table([self]) + planet_blocks(self.planets)


def estimates_table(estimates: list[ExpectedEstimate]) -> list[Block]:
    header = ("estimate", "data", "model", "difference", "scatter", "fit p")
    note = (
        "For a map, the table gives the real part of the cell where the model is most "
        "significant. The p-value covers all the cells."
    )
    blocks: list[Block] = [Table(header, [estimate._row() for estimate in estimates])]
    return blocks + [Text(note, "note")] * any(one.grid is not None for one in estimates)


@single_threaded
def expected_estimate(
    series: Any,
    model: Model,
    *,
    estimator: str = "bispectrum",
    channels: Any = None,
    jitter: Any = None,
    lags: Any = None,
    lag_width: float | None = None,
    segment_days: float | None = None,
    overlap: float = 0.5,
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
    n_resamples: int = 499,
    rng: Seed = 0,
) -> ExpectedEstimate:
    """Compare a measured bispectrum, lagged cumulant or third moment with a model's prediction.

    Gaps, binning and detrending bias an estimate, so the prediction goes through the same steps.
    Each estimator is a product of three linear filters. Its mean is therefore its value for one
    feature, averaged over features, integrated over their peak time and multiplied by their rate.
    Simulated stars give only the scatter and the p-value. The model's scale is not fitted.

    Parameters
    ----------
    series : Series, or {channel: Series}
        The measurements. Channels may have different epochs.
    model : Model
        The star whose prediction is wanted, at its own scale and rate.
    estimator : {"bispectrum", "lagged_cumulant", "third_moment"}
        What to measure. The third moment is unweighted and of one channel, as in `diagnose`.
    channels : one name or three, optional
        The model's channel for each of the three factors in the product.
    jitter : float or dict, optional
        White noise beyond the error bars, as in `GaussianProcess`.
    lags, lag_width
        As in `lagged_cumulant`; by default 21 lags, three median spacings apart.
    segment_days, overlap, taper, max_frequency, weights
        As in `bispectrum`.
    trend_degree, bin_hours, remove_periods, regressors, planets, circular
        As in `diagnose`.
    exclude, transits
        As in `diagnose`.
    n_resamples : int
        The number of simulations.
    rng : int or numpy.random.Generator
        The seed of the random draws.

    Returns
    -------
    ExpectedEstimate
        The `measured` and `expected` estimates, and a `pvalue` that is small if they differ.

    References
    ----------
    .. [1] Hara & Delisle (2023), "A statistical model of stellar variability", arXiv:2304.08489.

    Examples
    --------
    >>> import numpy as np, fenrir_stats as fs
    >>> sun, time = fs.model.sun(), np.arange(2000.0)
    >>> series = fs.Series(time, sun.simulate(time, rng=0)["rv"])
    >>> found = fs.expected_estimate(series, sun, estimator="third_moment", n_resamples=19)
    >>> bool(0.7 < found.expected / sun.cumulant(0, 0, 0) < 1)  # the trend takes a little
    True
    """
    require_stationary(model)
    estimator = check.choice("estimator", estimator, ESTIMATORS)
    count = check.resamples(n_resamples)
    default_name = channels if isinstance(channels, str) else (channels or model.channel_names)[0]
    preprocessing = Preprocessing(
        trend_degree, bin_hours, remove_periods, regressors, planets, circular, exclude, transits
    )
    data = Factors(
        as_channels(series, default_name),
        channels,
        3,
        weights,
        preprocessing,
        None,
        rotation_of(model),
    )
    model._names(data.names, 3)
    if estimator == "third_moment":
        third_order = _moment_estimator(data)
    elif estimator == "lagged_cumulant":
        third_order = _lag_estimator(data, lags, lag_width)
    else:
        third_order = _bispectrum_estimator(data, segment_days, overlap, taper, max_frequency)

    for_features, for_stars, for_check = check.generator(rng).spawn(3)
    measured = third_order.each({name: value[None] for name, value in data.observed.items()})[0]
    epochs = {name: one.series.time for name, one in data.reductions.items()}

    def binned(raw: Binned) -> Binned:
        return {name: one.bins.mean(raw[name]) for name, one in data.reductions.items()}

    def model_mean(stream: np.random.Generator) -> Any:
        features = single_features(model, epochs, _FEATURES, stream)
        return sum((third_order.weighted(binned(g), w) for w, g in features), 0 * measured)

    replicates = [model_mean(stream) for stream in for_features.spawn(_REPLICATES)]
    expected = np.mean(replicates, axis=0)
    error = np.std(replicates, axis=0, ddof=1) / np.sqrt(_REPLICATES)
    noise = _white_noise(data, jitter)

    def squared_errors(number: int) -> Iterator[Floats]:
        for size in batch_sizes(number, np.size(measured)):
            for batch in noisy_stars(model, epochs, noise, size, for_stars, binned):
                yield np.abs(third_order.each(batch) - expected) ** 2

    # The scatter comes from separate simulations, so the rest are treated exactly like the data.
    variance = sum(batch.sum(axis=0) for batch in squared_errors(_SCATTER_DRAWS)) / _SCATTER_DRAWS
    used = np.nan_to_num(variance) > 1e-16 * np.nanmax(variance)
    if not np.any(used):
        raise InputError(
            "The model and its noise do not vary at these epochs: check its amplitudes."
        )

    def reduced_chi_squared(squares: Floats) -> Floats:
        return np.mean(squares[:, used] / np.asarray(variance)[used], axis=1)

    statistic = float(reduced_chi_squared(np.abs(measured - expected)[None] ** 2)[0])
    simulated = np.concatenate([reduced_chi_squared(batch) for batch in squared_errors(count)])
    _check_variance(data, model, noise, for_check)
    settings = {**data.settings, **third_order.settings}
    settings |= {"n_resamples": count, "rng": check.recorded_seed(rng)}
    measured, expected, error, scatter = (
        check.frozen(value) if np.ndim(value) else float(value)
        for value in (measured, expected, error, np.sqrt(variance))
    )
    return ExpectedEstimate(
        estimator,
        None if third_order.grid is None else check.frozen(third_order.grid),
        measured,
        expected,
        error,
        scatter,
        statistic,
        float(exceedance(statistic, simulated)),
        FrozenMapping(settings),
        tuple(data.log.texts),
        data.unit(2 * (estimator == "bispectrum")),
        data.planets,
    )


def _moment_estimator(data: Factors) -> _Estimator:
    if len(data.reductions) > 1:
        raise InputError('The third moment is of one channel: use estimator="lagged_cumulant".')
    ((name, reduction),) = data.reductions.items()
    residual = Detrender(reduction.design, np.ones(reduction.time.size))

    def each(binned: Binned) -> Floats:
        values = residual(binned[name])
        return np.mean(values * values * values, axis=-1)

    return _Estimator(each, lambda binned, weight: weight @ each(binned), None, {"weights": None})


def _lag_estimator(data: Factors, lags: Any, width: float | None) -> _Estimator:
    if lags is None:
        lags = 3 * max(usual_spacing(time) for time in data.times) * np.arange(-10.0, 11)
    cumulant = LaggedCumulant(data, lags, width, None)

    def each(binned: Binned) -> Floats:
        rows = len(next(iter(binned.values())))
        cuts = np.cumsum([0, *batch_sizes(rows, cumulant.slots[0].first.size // 4 + 1)])
        parts = ({n: v[a:b] for n, v in binned.items()} for a, b in itertools.pairwise(cuts))
        return np.concatenate([cumulant(part) for part in parts])

    def weighted(binned: Binned, weight: Floats) -> Floats:
        return np.tensordot(weight, each(binned), 1)

    return _Estimator(each, weighted, cumulant.lags, {"lag_width": cumulant.width})


def _bispectrum_estimator(data: Factors, *options: Any) -> _Estimator:
    transform, settings = segment_spectra(data, *options)
    scale = 1 / transform.norm.sum()

    def summed(first: Any, second: Any, third: Any) -> Any:
        return triple_sum(
            (first, first if data.names[0] == data.names[1] else second, third), scale
        )

    def each(binned: Binned) -> Any:
        return np.array([summed(*spectra) for spectra in zip(*transform(binned), strict=True)])

    def weighted(binned: Binned, weight: Floats) -> Any:
        first, second, third = transform(binned)
        factors = first, second, third * weight[:, None, None]
        return summed(*(spectrum.reshape(-1, spectrum.shape[-1]) for spectrum in factors))

    return _Estimator(each, weighted, transform.frequency, settings)


def _white_noise(data: Factors, jitter: Any) -> Binned:
    """Return the standard deviation of each bin: its error bar and jitter in quadrature."""
    series = {name: one.series for name, one in data.reductions.items()}
    cuts = np.cumsum([len(one.instruments) for one in series.values()])
    jitters = np.split(per_instrument("jitter", jitter, series, 0.0), cuts)
    return {
        name: np.hypot(one.error, by_instrument[one.instrument])
        for (name, one), by_instrument in zip(data.reductions.items(), jitters, strict=False)
    }


def _check_variance(data: Factors, model: Model, noise: Binned, rng: np.random.Generator) -> None:
    """Compare like with like: the model's slow drift is mostly lost to the offsets and trend."""
    for name, one in data.reductions.items():
        residual = Detrender(one.design, np.ones(one.time.size))
        stars = at_mean_rate(model).simulate(one.time, size=_VARIANCE_DRAWS, rng=rng)[name]
        std, scatter = float(residual(stars).std()), float(one.value.std())
        total = np.sqrt(std**2 + np.mean(noise[name] ** 2))
        if std > 3 * scatter or (std < 0.2 * scatter and total < 0.7 * scatter):
            data.log(
                f"The model's variance is far from the data's in {name!r}: after the same trend it "
                f"scatters by {std:.3g} and the residuals by {scatter:.3g}. Check the units, or "
                "use the model that matched_test has refitted.",
                "poor_fit",
            )
