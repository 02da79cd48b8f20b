"""The matched test: how much of a model's third cumulant is in the data, and at what rate."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ... import _checks as check
from ..._checks import Floats, FrozenMapping, Seed
from ..._threads import single_threaded
from ...data import Series, as_channels
from ...errors import InputError
from ...model import Model, Spots
from ...model.responses import require_stationary
from ...preprocess.options import Preprocessing
from ...report.document import Block, Table, Text, format_number
from ...report.result import Result
from ...significance.model_check import ForeignNull, better_covariances
from ...significance.model_null import ModelNull
from ...significance.null import TwoNulls, calibrated_pvalue, combined_pvalue, null_distribution
from ...significance.pvalues import two_sided
from ...significance.sign_flip import MIN_BLOCKS
from ..planets.result import Orbits, planet_blocks, planet_list
from ..preparation import prepare
from ..star.given_model import refitted_null, with_fitted_indicators
from .disagreement import disagreement, opposing_stretch
from .rate_interval import amplitude_interval
from .statistic import MatchedStatistic, matched_parts
from .template_search import MatchMap, geometry_search, window_search

_FEW_DRAWS = 19
_SIMULATIONS, _SCALE_DRAWS = 160, 1024
# Features alive at once: above this the process is too nearly Gaussian to be worth simulating.
_MAX_SIMULTANEOUS = 30.0


def rotation_of(model: Model) -> float | None:
    """Return the rotation period of a model's spots, if it has any."""
    return next((p.rotation_period for p in model.components if isinstance(p, Spots)), None)


def model_channels(
    series: Any, model: Model, channels: Any, *, indicators: bool = False
) -> dict[str, Series]:
    """Return the data by channel of the model; a lone series is `channels`, or the first.

    With `indicators`, channels that the model lacks may come beside one that it has.
    """
    require_stationary(model)
    chosen = [channels] if isinstance(channels, str) else list(dict.fromkeys(channels or ()))
    data = as_channels(series, chosen[0] if chosen else model.channel_names[0])
    open_ended = indicators and not set(chosen or data).isdisjoint(model.channel_names)
    for name in chosen or data:
        if name not in model.channel_names and not open_ended:
            raise InputError(
                f"The model has no channel {name!r}, only {', '.join(model.channel_names)}: "
                "name the data as the model does."
            )
        check.choice("channels", name, data)
    return {name: data[name] for name in chosen or data}


@single_threaded
def matched_test(
    series: Any,
    model: Model,
    *,
    channels: Any = None,
    refit: bool = True,
    jitter: Any = None,
    trend_degree: int = 1,
    bin_hours: float | None = None,
    remove_periods: Any = (),
    regressors: Any = None,
    planets: Any = (),
    circular: bool = False,
    exclude: Any = (),
    transits: Any = (),
    alpha: float = 0.05,
    confidence_level: float = 0.9,
    n_resamples: int = 999,
    rng: Seed = 0,
) -> "MatchedTest":
    """Test whether the data hold features shaped like a model's spots, and measure their rate.

    The data are filtered with the signal of one feature, and the test asks whether the output is
    more skewed than for a Gaussian process with the model's covariance. The statistic is
    S = (λ/6) ∫ du E[(gᵀΠy)³ − 3 (gᵀΠg)(gᵀΠy)]. Here y is the data, Π the inverse covariance with
    offsets and trend marginalised, g the signal of a feature that peaks at time u, E the mean over
    features and λ their rate.

    S averages 0 for a Gaussian star. If its average for the model is F, the amplitude is S/F and
    the measured rate is λ/(S/F)². For the p-values, S is divided by an estimate of its scatter, so
    they do not depend on the data's scale. Time and memory are linear in the number of epochs.

    Parameters
    ----------
    series : Series, or {channel: Series}
        The measurements. With `refit`, a channel that the model lacks is an activity indicator, and
        is fitted as a mix of the spots' responses.
    model : Model
        Its `Spots` are matched, and the third cumulant of its other parts is allowed for. With no
        spots, its granules or impulses are matched.
    channels : str or sequence of str, optional
        The channels to use. For a single series, the channel of the model that it measures.
    refit : bool
        First fit the model's scale in each channel and a jitter for each instrument.
    jitter : float or dict, optional
        As in `GaussianProcess`; only without `refit`.
    trend_degree, bin_hours, remove_periods, regressors, planets, circular, alpha, n_resamples, rng
        As in `diagnose`. A bin counts as one point at its mean time.
    exclude, transits
        As in `diagnose`.
    confidence_level : float
        The probability that each interval should hold, such as 0.9.

    Returns
    -------
    MatchedTest
        With the `pvalue`, the `amplitude`, and the `rate` of features with its interval.

    References
    ----------
    .. [1] Hara & Delisle (2023), "A statistical model of stellar variability", arXiv:2304.08489.

    Examples
    --------
    >>> import numpy as np, fenrir_stats as fs
    >>> from dataclasses import replace
    >>> star, time = replace(fs.model.sun(), rate=0.1), np.arange(1000.0)
    >>> noise = np.random.default_rng(0).normal(0, 0.1, 1000)
    >>> series = fs.Series(time, star.simulate(time, rng=1)["rv"] + noise, 0.1)
    >>> fs.matched_test(series, star).pvalue < 0.05
    True
    """
    if refit and jitter is not None:
        raise InputError("The refit finds the jitter itself: pass jitter= only with refit=False.")
    settings: dict[str, Any] = {
        "refit": bool(refit),
        "alpha": check.fraction("alpha", alpha),
        "confidence_level": check.number("confidence_level", confidence_level, 0.5, 0.98),
        "n_resamples": check.resamples(n_resamples),
        "rng": check.recorded_seed(rng),
    }
    generator = check.generator(rng)
    preprocessing = Preprocessing(
        trend_degree, bin_hours, remove_periods, regressors, planets, circular, exclude, transits
    )
    data = model_channels(series, model, channels, indicators=bool(refit))
    prepared = prepare(data, preprocessing, rotation_of(model), model.channel_names)
    reductions, log = prepared.reductions, prepared.log
    model = with_fitted_indicators(model, reductions)
    matched_parts(model, list(reductions))
    null = refitted_null(reductions, model) if refit else ModelNull(reductions, model, jitter)
    for message in null.variance_warnings():
        log(message)
    matched = MatchedStatistic(null, generator)
    blocks, count, seed = matched.blocks, settings["n_resamples"], int(generator.integers(1 << 62))
    if blocks is None:
        log(
            f"Too few blocks: the epochs fill fewer than {MIN_BLOCKS}, so the p-value rests on the "
            "Gaussian surrogates alone. Observe on more nights.",
            "too_few",
        )
    settings |= prepared.settings
    settings |= {"channels": tuple(reductions), "block_days": blocks and blocks.days}
    sums = matched.studentised_pieces(null.observed)[0]
    observed = matched.with_flip_score(null.observed)[0]
    pairs = null_distribution(null, matched.with_flip_score, count, _stream(seed, "draws"))
    drawn = pairs[:, 0]
    pvalue_gp = float(two_sided(observed[0], drawn, symmetric=True))
    pvalue_block = blocks.test(sums, count, _stream(seed, "flips"))[0] if blocks else None
    # A wrong model is still a valid filter, but its surrogates are not like the star.
    better = better_covariances(null, reductions) if count >= _FEW_DRAWS else []
    if better and len(reductions) == 1:
        foreign = ForeignNull(null, better[0])
        pairs = null_distribution(foreign, matched.with_flip_score, count, _stream(seed, "foreign"))
    pvalue = float(calibrated_pvalue(observed, pairs))
    if better and len(reductions) > 1:
        pvalue = combined_pvalue(pvalue_gp, pvalue_block)
    settings["model_fits_covariance"] = not better
    # A handful of draws cannot set the scale, so the pilot draws stand in.
    typical = drawn if count >= 99 else matched.studentised_totals(matched.pilot)
    deviation = float(np.sqrt(np.mean(typical**2)))
    return MatchedTest(
        statistic=float(sums.sum() / deviation),
        pvalue_gp=pvalue_gp,
        pvalue_block=pvalue_block,
        null_distribution=check.frozen(drawn / deviation),
        model=null.model,
        scale=FrozenMapping(null.scale),
        jitter=null.jitter,
        planets=prepared.planets,
        settings=FrozenMapping(settings),
        warnings=tuple(log.texts),
        _pvalue=pvalue,
        _matched=matched,
        _seed=seed,
        _deviation=deviation,
    )


def _stream(seed: int, purpose: str) -> np.random.Generator:
    """Return random numbers for one purpose, so that the order of reading changes nothing."""
    return np.random.default_rng([seed, *purpose.encode()])


@dataclass(frozen=True, eq=False, repr=False)
class MatchedTest(Result, TwoNulls):
    """The answer of `matched_test`. The amplitude and the intervals are computed when first read.

    Attributes
    ----------
    pvalue : float
        The two-sided p-value to quote. It is small only if the statistic is significant against
        both the Gaussian surrogates and the sign flips.
    pvalue_gp, pvalue_block : float or None
        The p-values from the model's surrogates alone, and from sign flips alone.
    statistic : float
        S divided by an estimate of its scatter, in standard deviations of the surrogates' values.
    null_distribution : ndarray
        The statistic of each surrogate.
    amplitude : float
        The data's third cumulant as a multiple of the model's.
    rate, visible : float
        The number of new features a day, and the mean number on the visible disc. Both are
        infinite for an amplitude of 0 or less, and hold only for the `size_scatter` that the model
        assumes. `visible` is NaN for a model without spots.
    amplitude_interval, rate_interval, visible_interval : (float, float)
        Intervals from simulations of the model. If the upper end is infinite, the lower end is a
        lower limit.
    disagreement : str or None
        Why the test and the interval differ about an amplitude of 0, if they do.
    timeline : (ndarray, ndarray)
        A grid of times, and the contribution to `statistic` of features that peak at each.
    model : Model
        The model as it was tested, after any refit.
    scale, jitter : mapping
        The factor on the model in each channel, and the jitters.
    planets : Orbits or None
        The orbits that were removed first.
    settings : mapping
        The options, as they were used.
    warnings : tuple of str
        The texts that were also issued as `FenrirWarning`.
    """

    statistic: float
    pvalue_gp: float
    pvalue_block: float | None
    null_distribution: Floats
    model: Model
    scale: Mapping[str, float]
    jitter: Mapping[str, Mapping[str, float]]
    planets: Orbits | None
    settings: Mapping[str, Any]
    warnings: tuple[str, ...]
    _pvalue: float
    _matched: MatchedStatistic
    _seed: int
    _deviation: float

    @property
    def pvalue(self) -> float:
        return self._pvalue

    @cached_property
    @single_threaded
    def expected_significance(self) -> float:
        """The significance expected if the model is true, in Gaussian sigmas.

        It is the model's mean of S divided by the scatter of S for Gaussian stars. Where features
        are rare, `statistic` tends to be lower.
        """
        matched, rng = self._matched, _stream(self._seed, "scale")
        drawn = null_distribution(matched.null, matched.totals, _SCALE_DRAWS, rng)
        return float(matched.normalisation.matched / np.sqrt(np.mean(drawn**2)))

    @property
    @single_threaded
    def normalisation_error(self) -> float:
        """The relative numerical error of the amplitude, from the average over features."""
        return self._matched.normalisation.relative_error

    @cached_property
    @single_threaded
    def amplitude(self) -> float:
        matched, known = self._matched, self._matched.normalisation
        return float((matched.totals(matched.null.observed)[0] - known.other) / known.matched)

    @cached_property
    @single_threaded
    def amplitude_interval(self) -> tuple[float, float]:
        matched, null, rng = self._matched, self._matched.null, _stream(self._seed, "interval")
        rescaled, known = null.rescaling(rng), matched.normalisation

        def estimates(x: Floats, other: float = 0.0) -> Floats:
            return (matched.totals(rescaled(x)) - other) / known.matched

        def simulated(amplitude: float) -> Floats:
            stars = null.simulations(_SIMULATIONS, rng, matched.model_at(amplitude))
            return np.concatenate([estimates(x, known.other) for x in stars])

        simultaneous = sum(one.rate * one.window.lifetime for one in matched.templates)
        lifetime = simultaneous / self._matched.rate
        # Amplitudes are simulated from many features at once, to about two in the whole series.
        largest = np.sqrt(self._matched.rate * (null.epochs.span + lifetime) / 2)
        return amplitude_interval(
            self.amplitude,
            null_distribution(null, estimates, 2 * _SIMULATIONS, rng),
            simulated,
            (min(np.sqrt(simultaneous / _MAX_SIMULTANEOUS), largest), largest),
            self.settings["confidence_level"],
        )

    @property
    def rate(self) -> float:
        return self._rate_at(self.amplitude)

    @property
    def rate_interval(self) -> tuple[float, float]:
        low, high = self.amplitude_interval
        return self._rate_at(high), self._rate_at(low)

    @property
    def visible(self) -> float:
        return self.rate * self._visible_per_rate

    @property
    def visible_interval(self) -> tuple[float, float]:
        low, high = self.rate_interval
        return low * self._visible_per_rate, high * self._visible_per_rate

    @cached_property
    def timeline(self) -> tuple[Floats, Floats]:
        peaks, parts = self._matched.timeline()
        return check.frozen(peaks), check.frozen(parts / self._deviation)

    @property
    def disagreement(self) -> str | None:
        alpha, level = self.settings["alpha"], self.settings["confidence_level"]
        lowest = self.amplitude_interval[0]
        fits = self.settings["model_fits_covariance"] or len(self.settings["channels"]) > 1
        pvalues = self.pvalue, self.pvalue_gp
        text = disagreement(*pvalues, self.statistic, lowest, alpha, level, fits)
        if text and self.pvalue > alpha and (days := self.settings["block_days"]):
            return f"{text} {opposing_stretch(*self.timeline, days) or ''}".rstrip()
        return text

    @single_threaded
    def geometry(self, *, inclination: Any = None, latitude: Any = None) -> MatchMap:
        """Repeat the test for spots at each `inclination` and single `latitude`, in degrees.

        The covariance stays the model's, so the map shows what the third order alone prefers.
        """
        rng = _stream(self._seed, "maps")
        return geometry_search(self._matched, inclination, latitude, self.settings, rng)

    @single_threaded
    def windows(self, *, timescales: Any = None) -> MatchMap:
        """Test for time asymmetry, with each rise and decay among `timescales`, in days."""
        return window_search(self._matched, timescales, self.settings, _stream(self._seed, "maps"))

    def to_dict(self) -> dict[str, Any]:
        """Return built-in values that make strict JSON; an infinite rate is None."""
        names = (
            "statistic pvalue pvalue_gp pvalue_block expected_significance normalisation_error "
            "amplitude amplitude_interval rate rate_interval visible visible_interval scale jitter "
            "disagreement settings warnings"
        )
        return self._attributes(*names.split()) | {
            "size_scatter": self._size_scatters,
            "planets": planet_list(self.planets),
        }

    def plot(self, ax: Any = None) -> Any:
        """Draw the timeline, and the statistic within its null."""
        from ...plots.comparison import draw_timeline
        from ...plots.distributions import draw_null
        from ...plots.style import panels

        axes = panels(ax, [["timeline"] * 3 + ["null"] * 2], (8.0, 3.2))
        draw_timeline(axes["timeline"], *self.timeline).title.set_text(f"p = {self.pvalue:.2g}")
        # The histogram is of one null, so it is titled by that null's own p-value.
        title, size = f"surrogates alone: p = {self.pvalue_gp:.2g}", abs(self.statistic)
        null, label = self.null_distribution, "matched statistic"
        draw_null(axes["null"], null, self.statistic, label, title, tails=(-size, size))
        return np.array(list(axes.values()))

    def __repr__(self) -> str:
        return f"MatchedTest(statistic={self.statistic:.3g}, pvalue={self.pvalue:.2g})"

    @property
    def _visible_per_rate(self) -> float:
        spots = [part for part in self._matched.parts if isinstance(part, Spots)]
        return sum(part.mean_visible() for part in spots) / self._matched.rate if spots else np.nan

    @property
    def _size_scatters(self) -> list[float]:
        return [part.size_scatter for part in self._matched.parts if hasattr(part, "size_scatter")]

    def _rate_at(self, amplitude: float) -> float:
        return self._matched.rate / amplitude**2 if amplitude > 0 else np.inf

    def _blocks(self) -> list[Block]:
        settings, detected = self.settings, self.pvalue <= self.settings["alpha"]
        finding = "No evidence of the model's third cumulant"
        if detected:
            sign = "" if self.statistic > 0 else ", but with the opposite sign"
            finding = f"The model's third cumulant is detected{sign}"
        interval = self.amplitude_interval
        rows = [("amplitude", format_number(self.amplitude), _interval_text(interval))]
        for name, value, interval in (
            ("features a day", self.rate, self.rate_interval),
            ("features visible", self.visible, self.visible_interval),
        ):
            estimate = format_number(value) if detected and np.isfinite(value) else "-"
            rows += [] if np.isnan(value) else [(name, estimate, _interval_text(interval))]
        assumed = "The rate depends on the distribution of sizes that the model assumes."
        if scatters := ", ".join(f"{scatter:g}" for scatter in self._size_scatters):
            assumed = (
                f"The rate depends on the size scatter assumed, s = {scatters}: it goes as "
                "exp(3 s²), so s = 1 needs 20 times the rate of s = 0."
            )
        verdict = f"{finding}: p = {self.pvalue:.2g} ({self._both_nulls(settings['n_resamples'])})."
        header = ("matched test", "estimate", f"{settings['confidence_level']:.0%} interval")
        note = (
            f"{assumed} An amplitude of 1 corresponds to the model's rate of "
            f"{self._matched.rate:.3g} a day. The amplitude has a numerical error of "
            f"{self.normalisation_error:.1%}."
        )
        return [
            Text(verdict, "verdict"),
            Table(header, rows),
            *([Text(self.disagreement, "warning")] if self.disagreement else []),
            *self._about_covariance(),
            Text(note, "note"),
            *planet_blocks(self.planets),
        ]

    def _about_covariance(self) -> list[Block]:
        if self.settings["model_fits_covariance"]:
            return []
        rule = "p is the larger of the two in brackets"
        if len(self.settings["channels"]) == 1:
            rule = "p comes from that process's surrogates, and can exceed both values in brackets"
        text = f"A flexible Gaussian process describes the data better than the model, so {rule}."
        return [Text(text, "note")]


def _interval_text(interval: tuple[float, float]) -> str:
    low, high = map(format_number, interval)
    if np.isinf(interval[1]):
        return f"above {low}" if interval[0] else "unbounded"
    return f"{low} to {high}" if interval[0] else f"below {high}"
