"""A model against data at third order, in one report."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ... import _checks as check
from ..._checks import FrozenMapping, Seed
from ...data import Series, as_channels
from ...errors import InputError, warning_once
from ...model import Model, RedNoise, Spots
from ...model.core.rates import mean_rate
from ...model.responses import require_stationary, with_amplitude
from ...preprocess.options import Preprocessing
from ...report.document import Block, Section, Table, Text
from ...report.result import Report, versioned
from ..planets.result import Orbits, planet_blocks, planet_list, planet_sections
from ..preparation import prepare, reading_log, screened
from .expected import ESTIMATORS, ExpectedEstimate, estimates_table, expected_estimate
from .feature_count import count_sentence, plot_count
from .forecast import Forecast, forecast
from .matched import MatchedTest, matched_test, model_channels, rotation_of
from .template_search import MatchMap

_SIMULATIONS = 199
_MAX_SIMULTANEOUS = 100.0
_WITH_RATE = (
    "In the comparisons below, the model has the rate just measured on these data, so it fits "
    "them a little better than it would fit new ones."
)
_WITHOUT_RATE = "No rate was measured, so the comparisons below use the model's own."


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Report):
    """The answer of `compare`.

    Attributes
    ----------
    pvalue : float
        The p-value of the matched test.
    matched : MatchedTest
        The matched test, with the amplitude, the rate and the model as tested.
    channels : mapping
        With several channels, the `MatchedTest` of each alone; otherwise empty.
    geometry : MatchMap or None
        The search over inclination and latitude; None for a model without spots.
    windows : MatchMap
        The search over rise and decay.
    expected : mapping
        An `ExpectedEstimate` by estimator, or None where the epochs cannot support it.
    forecast : Forecast
        The chance of detecting the model with these epochs and errors.
    model : Model
        The model used for `expected` and `forecast`. Its scale is refitted and, after a
        detection, it has the measured rate.
    fitted : bool
        Whether the model was fitted here.
    planets : Orbits or None
        The orbits that were removed first.
    settings : mapping
        The options, as they were used.
    warnings : tuple of str
        The texts that were also issued as `FenrirWarning`.
    """

    matched: MatchedTest
    channels: Mapping[str, MatchedTest]
    geometry: MatchMap | None
    windows: MatchMap
    expected: Mapping[str, ExpectedEstimate | None]
    forecast: Forecast
    model: Model
    fitted: bool
    warnings: tuple[str, ...]
    _name: str

    @property
    def pvalue(self) -> float:
        return self.matched.pvalue

    @property
    def planets(self) -> Orbits | None:
        return self.matched.planets

    @property
    def settings(self) -> Mapping[str, Any]:
        return self.matched.settings

    def to_dict(self) -> dict[str, Any]:
        """Return the report as built-in values that make strict JSON."""
        report = {
            "pvalue": self.pvalue,
            "fitted": self.fitted,
            "sentence": count_sentence(self.matched),
            "matched": self.matched.to_dict(),
            "channels": {
                name: one._attributes("statistic", "pvalue", "pvalue_gp", "pvalue_block")
                for name, one in self.channels.items()
            },
            "geometry": self.geometry and self.geometry.to_dict(),
            "windows": self.windows.to_dict(),
            "forecast": self.forecast.to_dict(),
            "expected": {name: one and one.to_dict() for name, one in self.expected.items()},
            "planets": planet_list(self.planets),
            "warnings": self.warnings,
        }
        return versioned(report)

    def plot(self, ax: Any = None) -> Any:
        """Draw the number of features, the test, its searches, the forecast and the estimates."""
        from ...plots.style import panels

        maps = {n: one for n, one in self.expected.items() if one and one.grid is not None}
        rows = {name: range(2 if name == "bispectrum" else 1) for name in maps}
        searches = ["geometry" if self.geometry else "windows", "windows", "forecast"]
        mosaic = [["count", "timeline", "null"], searches]
        map_panels = {n: [[f"{n}{r}{c}" for c in range(3)] for r in rows[n]] for n in maps}
        mosaic += [row for name in maps for row in map_panels[name]]
        axes = panels(ax, mosaic, (13.5, 3.6 * len(mosaic)))
        plot_count(axes["count"], self.matched)
        self.matched.plot([axes["timeline"], axes["null"]])
        for name in dict.fromkeys(searches):
            getattr(self, name).plot(axes[name])
        for name, estimate in maps.items():
            estimate.plot([axes[key] for row in map_panels[name] for key in row])
        return np.array(list(axes.values()))

    def _sections(self) -> list[Section]:
        sections = [
            Section(
                "How many features",
                lambda: plot_count(None, self.matched),
                "A few large features skew the data more than many small ones, so the skewness "
                "measures their number. That number depends on the assumed scatter of their "
                "sizes.",
                [one for one in self.matched._blocks() if one not in planet_blocks(self.planets)],
            ),
            Section(
                "The matched test",
                self.matched.plot,
                "Left: the running sum of the statistic over time, in which each step is one "
                "feature. Right: the total (orange line) among those of simulated Gaussian stars "
                "with the same covariance. Quote the p-value on the left, which also allows for "
                "a changing variance.",
                self._by_channel(),
            ),
        ]
        scale = "The matched statistic for each {}, divided by that of the best cell."
        for heading, search, cell in (
            ("Inclination and latitude", self.geometry, "inclination and latitude of the spots"),
            ("Rise and decay", self.windows, "time of rise and of decay"),
        ):
            if search is not None:
                sections.append(Section(heading, search.plot, scale.format(cell), search._blocks()))
        for name, estimate in self.expected.items():
            if estimate is not None and estimate.grid is not None:
                caption = (
                    "The data's estimate, the model's prediction for these epochs, and their "
                    "difference in units of the scatter of simulated stars. Differences within "
                    "±2 are common by chance."
                )
                heading = f"The {name.replace('_', ' ')} beside the model's"
                sections.append(Section(heading, estimate.plot, caption))
        caption = (
            "The matched statistic of Gaussian stars and of the model's, on these epochs. The less "
            "they overlap, the more often the test detects the model."
        )
        forecast = Section(
            "What these epochs can show", self.forecast.plot, caption, self.forecast._blocks()
        )
        return [*sections, forecast, *planet_sections(self.planets)]

    def __repr__(self) -> str:
        return f"Comparison(pvalue={self.pvalue:.2g}, amplitude={self.matched.amplitude:.3g})"

    def _title(self) -> str:
        return self._name

    def _model(self) -> str:
        origin = "Fitted to these data"
        if not self.fitted:
            factors = ", ".join(f"{scale:.3g}" for scale in self.matched.scale.values())
            origin = f"The model given, scaled by {factors}"
        named = len(self.model.channel_names) > 1
        parts = (
            _description(part, self.fitted) + f" ({', '.join(part.channel_names)})" * named
            for part in self.model.components
        )
        return f"{origin}: {'; '.join(parts)}."

    def _by_channel(self) -> list[Block]:
        if not self.channels:
            return []
        tests = {**self.channels, "together": self.matched}
        rows = [
            (name, "as in the model" if one.statistic > 0 else "opposite", f"{one.pvalue:.2g}")
            for name, one in tests.items()
        ]
        note = "A channel's own p-value is not corrected for the others, so quote the last row."
        alpha = self.settings["alpha"]
        if self.pvalue > alpha and any(one.pvalue <= alpha for one in self.channels.values()):
            note += (
                " One channel is significant alone, but all together are not. The test gives most "
                "weight to the most precise channel. A signal there that the model lacks, such as "
                "a jump of its zero point, can therefore cancel the others. Look for a downward "
                "step in the timeline, and inspect the data at that time."
            )
        return [Table(("channel", "sign", "p"), rows), Text(note, "note")]

    def _blocks(self) -> list[Block]:
        return [
            Text(self._name, "title"),
            Text(count_sentence(self.matched), "verdict"),
            *self.matched._blocks(),
            *self._by_channel(),
            Text(self._model()),
            *(self.geometry._blocks() if self.geometry else ()),
            *self.windows._blocks(),
            Text(_WITH_RATE if self.model is not self.matched.model else _WITHOUT_RATE, "note"),
            *estimates_table([one for one in self.expected.values() if one is not None]),
            *self.forecast._blocks(),
        ]


def compare(
    series: Any,
    model: Model | None = None,
    *,
    channels: Any = None,
    trend_degree: int = 1,
    bin_hours: float | None = None,
    remove_periods: Any = (),
    regressors: Any = None,
    planets: Any = (),
    circular: bool = False,
    exclude: Any = (),
    transits: Any = (),
    rotation_period: float | None = None,
    alpha: float = 0.05,
    n_resamples: int = 999,
    rng: Seed = 0,
) -> Comparison:
    """Test whether a model's spots explain the data's non-Gaussianity, and count the spots.

    One report holds `matched_test` with its searches over geometry and lifetime, each kind of
    `expected_estimate` for the first channel, and a `forecast`. The last two use the model with its
    scale and jitter refitted and, after a detection, with the measured rate.

    Parameters
    ----------
    series : Series, or {channel: Series}
        The measurements. Beside "rv", activity indicators may have any names.
    model : Model, optional
        By default one is fitted to the residuals first, as by `fit`.
    channels, trend_degree, bin_hours, remove_periods, regressors, planets, circular
        As in `matched_test`.
    exclude, transits
        As in `diagnose`.
    rotation_period : float, optional
        A guess in days, to guide that fit. It cannot be given with a `model`.
    alpha, n_resamples, rng
        As in `matched_test`.

    Returns
    -------
    Comparison
        Print it for the report. Its `matched` holds the p-value and the rate of spots.

    References
    ----------
    .. [1] Hara & Delisle (2023), "A statistical model of stellar variability", arXiv:2304.08489.

    Examples
    --------
    >>> import numpy as np, fenrir_stats as fs
    >>> star, time = fs.model.sun().with_visible(1), np.arange(0.0, 300.0, 2.0)
    >>> noise = np.random.default_rng(0).normal(0, 0.1, time.size)
    >>> series = fs.Series(time, star.simulate(time, rng=1)["rv"] + noise, 0.1)
    >>> sorted(fs.compare(series, star, n_resamples=199).expected)
    ['bispectrum', 'lagged_cumulant', 'third_moment']
    """
    if model is not None and rotation_period is not None:
        raise InputError("rotation_period guides a fit, but the model has its own: leave it out.")
    preprocessing = Preprocessing(
        trend_degree, bin_hours, remove_periods, regressors, planets, circular, exclude, transits
    )
    common: dict[str, Any] = {
        "alpha": check.fraction("alpha", alpha),
        "n_resamples": check.resamples(n_resamples),
    }
    streams = check.generator(rng).spawn(7)
    for_fit, for_matching, for_forecast, *for_estimates, for_channels = streams
    fitted = model is None
    default_name = None if model is None else getattr(model, "channel_names", ("rv",))[0]
    data = as_channels(series, channels if isinstance(channels, str) else default_name)
    log = reading_log(data)
    if model is not None:
        require_stationary(model)
    period = check.rotation_period(rotation_period) if model is None else rotation_of(model)
    data = screened(data, preprocessing, log, period)
    if preprocessing.has_planets:
        # The orbits are fitted once, and every analysis below takes them as they are.
        if model is None:
            prepared = prepare(data, preprocessing, period)
        else:
            chosen = model_channels(data, model, channels, indicators=True)
            prepared = prepare(chosen, preprocessing, period, model.channel_names)
        log, preprocessing = prepared.log, replace(preprocessing, planets=prepared.planets)
    trend = preprocessing.keywords()
    with warning_once(log):
        if model is None:
            from ..fitting.fit import fit

            residuals = prepare(data, preprocessing).residuals()
            model = fit(residuals, rotation_period=rotation_period, rng=for_fit).model
            model = _with_capped_rate(model)
        matched = matched_test(data, model, channels=channels, **trend, **common, rng=for_matching)
        used = {name: data[name] for name in matched.settings["channels"]}
        first, best = next(iter(used)), _at_measured_rate(matched)
        alone = _each_alone(used, matched, preprocessing, common, for_channels)
        if first != "rv" and "rv" in used:
            trend = preprocessing.without_planets().keywords()
        expected: dict[str, ExpectedEstimate | None] = {}
        for estimator, stream in zip(ESTIMATORS, for_estimates, strict=True):
            try:
                expected[estimator] = expected_estimate(
                    {first: used[first]},
                    best,
                    estimator=estimator,
                    jitter={first: matched.jitter[first]},
                    n_resamples=min(n_resamples, _SIMULATIONS),
                    rng=stream,
                    **trend,
                )
            except InputError as error:
                expected[estimator] = None
                log(f"The expected {estimator.replace('_', ' ')} is left out. {error}", "dropped")
        masks = preprocessing.trend_only()
        planned = forecast(
            {name: one.series for name, one in prepare(used, masks).reductions.items()},
            best,
            jitter=matched.jitter,
            trend_degree=trend_degree,
            bin_hours=bin_hours,
            alpha=alpha,
            n_resamples=int(np.clip(n_resamples, 99, _SIMULATIONS)),
            rng=for_forecast,
        )
        has_spots = isinstance(matched._matched.parts[0], Spots)
        searches = matched.geometry() if has_spots else None, matched.windows()
    name = f"{used[first].source.name or ', '.join(used)} against the model"
    found = matched, FrozenMapping(alone), *searches, FrozenMapping(expected), planned
    return Comparison(*found, best, fitted, tuple(log.texts), name)


def _each_alone(
    data: Mapping[str, Series],
    joint: MatchedTest,
    preprocessing: Preprocessing,
    common: Mapping[str, Any],
    rng: np.random.Generator,
) -> dict[str, MatchedTest]:
    """Test each of several channels, with what the joint test removed from it."""
    found, velocity = {}, "rv" if "rv" in data else next(iter(data))
    for position, (name, series) in enumerate(data.items() if len(data) > 1 else ()):
        own = preprocessing.trend_only() if position else preprocessing.without_planets()
        if name == velocity:
            own = replace(own, planets=preprocessing.planets, circular=preprocessing.circular)
        # A channel may have no third cumulant of its own.
        with suppress(InputError):
            found[name] = matched_test(
                {name: series}, joint.model, **own.keywords(), **common, rng=rng
            )
    return found


def _with_capped_rate(fitted: Model) -> Model:
    """Cap the features alive at once, at the same covariance, or simulations would take minutes.

    A fit cannot measure the rate: it only assumes one.
    """
    spots = [part for part in fitted.components if isinstance(part, Spots)]
    alive = sum(mean_rate(part.rate) * part._longest_window.lifetime for part in spots)
    return with_amplitude(fitted, max(alive / _MAX_SIMULTANEOUS, 1) ** 0.5, (Spots,))


def _at_measured_rate(matched: MatchedTest) -> Model:
    """Return the model with the rate found, where one is detected, and the same covariance."""
    if matched.pvalue > matched.settings["alpha"] or matched.amplitude <= 0:
        return matched.model
    return matched._matched.model_at(matched.amplitude)


def _description(part: Model, fitted: bool) -> str:
    if isinstance(part, Spots):
        # A fit's best inclination, without its interval, would pass for a measurement.
        angle = "" if fitted else f", seen at {part.inclination:.0f} deg"
        bright = (
            f", with faculae that decay in {part.faculae.window.decay:.3g} d"
            if part.faculae
            else ""
        )
        return (
            f"spots that rise in {part.window.rise:.3g} d and decay in {part.window.decay:.3g} d, "
            f"turning in {part.rotation_period:.4g} d{angle}{bright}"
        )
    if isinstance(part, RedNoise):
        return f"red noise over {float(f'{part.timescale:.3g}'):g} d"
    return type(part).__name__
