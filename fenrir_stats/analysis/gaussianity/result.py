"""What `diagnose` returns: the verdict with its cause and its tests, as text, JSON and a figure."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ..._checks import Floats
from ...data import Series
from ...errors import listed
from ...report.document import Block, Section, Table, Text, format_number
from ...report.result import Report, versioned
from ..light_curves.flares import FREQUENT
from ..light_curves.result import LightCurve
from ..planets.result import Orbits, planet_blocks, planet_sections
from ..planets.signals import Signal
from .causes.jumps import Jump
from .causes.outliers import Outlier
from .caveats import STELLAR, planet_flags
from .parts import TEST_HEADER, Moments, NullTest
from .sensitivity import POWER

_CAUSES = {
    "activity": "The likely cause is the star's activity.",
    "outliers": "The likely cause is outliers.",
    "jump": "The likely cause is a jump in the zero point.",
    "periodic": "The likely cause is a periodic signal.",
    "unclear": "The cause is unclear.",
}
_LISTED_OUTLIERS, _LISTED_JITTERS = 10, 5


@dataclass(frozen=True, eq=False, repr=False)
class Diagnosis(Report):
    """The answer of `diagnose`. Print it for the report.

    Attributes
    ----------
    verdict : str
        "non-gaussian" when `pvalue` ≤ alpha, otherwise "no-evidence".
    pvalue : float
        The p-value to quote. It covers all the tests and is corrected for their number. It always
        describes all the data, including any outliers.
    cause : str or None
        The likely cause of a detection: "activity", "outliers", "jump", "periodic" or "unclear";
        in a light curve also "transits" or "flares". None if there is no detection.
    outliers : tuple of Outlier
        One for each outlying point or night.
    jump : Jump or None
        A step in one instrument's zero point.
    pvalue_cleaned : float or None
        The verdict's p-value without the transits, flares, outliers and jump, if there are any.
    signals : tuple of Signal
        Strong periods that are still in the residuals.
    detectable_skewness : float or None
        The smallest skewness that these data would show four times in five, if any.
    planets : Orbits or None
        The orbits that were removed first.
    light_curve : LightCurve or None
        The transits, flares and bins of a light curve; None for other data, and for photometry
        with a cadence of ten hours or more.
    tests : mapping
        A `NullTest` by name, or None for a test that the epochs cannot support. For a light
        curve, this and the attributes below describe the data without the transits and flares.
    moments : Moments
        The moments of `residuals`, with their errors.
    variance_change : mapping
        "std_ratio", the largest local scatter over the smallest, and its "pvalue".
    null : mapping
        The parameters of the fitted Gaussian process.
    residuals : Series
        The binned series less its offsets, trend, planets, periods and regressors.
    standardised : ndarray
        What was tested: each residual divided by its expected standard deviation.
    warnings, notes : tuple of str
        Warnings name something that you can act on. Notes are for information.
    settings : mapping
        The options, with the lengths and filters that were chosen.
    """

    pvalue: float
    cause: str | None
    tests: Mapping[str, NullTest | None]
    outliers: tuple[Outlier, ...]
    jump: Jump | None
    pvalue_cleaned: float | None
    signals: tuple[Signal, ...]
    detectable_skewness: float | None
    moments: Moments
    variance_change: Mapping[str, float]
    null: Mapping[str, Any]
    planets: Orbits | None
    residuals: Series
    standardised: Floats
    settings: Mapping[str, Any]
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    _clearest: str
    light_curve: LightCurve | None = None
    # The p-value and the cause of the tests, where transits or flares have taken their place.
    _without_events: tuple[float, str | None] | None = None

    @property
    def verdict(self) -> str:
        return "non-gaussian" if self.pvalue <= self.settings["alpha"] else "no-evidence"

    @property
    def sentence(self) -> str:
        """The verdict in plain words."""
        alpha, count = self.settings["alpha"], len(self._done())
        pvalue, cause = self._without_events or (self.pvalue, self.cause)
        figure = f"p = {pvalue:.2g} over {count} tests, alpha = {alpha:g}"
        if self.light_curve and self._without_events:
            parts = [
                f"{'Non-Gaussian: the' if self.cause else 'The'} light curve holds "
                f"{self.light_curve.events()}, which no Gaussian process makes.",
                f"Without those points it is still non-Gaussian ({figure})."
                if cause
                else f"Without those points there is no evidence of non-Gaussianity ({figure}).",
            ]
        elif cause:
            parts = [
                f"Non-Gaussian: a Gaussian process does not describe these residuals ({figure})."
            ]
        else:
            parts = [f"No evidence of non-Gaussianity ({figure})."]
        parts += self._evidence(cause) if cause else [self._what_is_excluded()]
        if self.pvalue_cleaned is not None and (self.outliers or self.jump):
            count = len(self.outliers)
            removed = (
                [f"the jump near {self.jump.date or f'{self.jump.time:.1f}'}"] if self.jump else []
            )
            removed += [f"{count} outlier{'s' * (count > 1)}"] * bool(count)
            stays = self.pvalue_cleaned <= self.settings["alpha"]
            parts.append(
                f"Without {' and '.join(removed)}{' as well' * bool(self._without_events)} "
                "the verdict is "
                f"{'non-Gaussian' if stays else 'no evidence'} (p = {self.pvalue_cleaned:.2g})."
            )
        if signals := [signal for signal in self.signals if signal.flag not in STELLAR]:
            periods = ", ".join(f"{signal.period:.8g}" for signal in signals)
            parts.append(
                f"This verdict cannot be trusted: strong periodic signals remain ({periods} d). "
                f"Remove them with {planet_flags(signals)}."
            )
        return " ".join(parts)

    def _evidence(self, cause: str) -> list[str]:
        best = next(test for test in self._done() if test.name == self._clearest)
        parts = [f"The clearest sign is the {best.name.replace('_', ' ')}: {best._meaning()}."]
        if self.light_curve and len(self.light_curve.flares) >= FREQUENT:
            parts.append("Flares too faint to be found remain, and may be the cause.")
            return [*parts, f"Otherwise the {_CAUSES[cause].removeprefix('The ')}"]
        return [*parts, _CAUSES[cause]]

    def _what_is_excluded(self) -> str:
        if not self.null["describes_data"]:
            return (
                "The Gaussian process does not describe these data well enough to test them in "
                "full, so this excludes nothing."
            )
        if (limit := self.detectable_skewness) is None:
            return "These data are too few, or too correlated, to exclude any skewness."
        return (
            f"A skewness beyond ±{limit:.2g} would have shown in {POWER:.0%} of such series; a "
            "weaker one is not ruled out."
        )

    def to_dict(self) -> dict[str, Any]:
        """Return the report as built-in values that make strict JSON."""
        series, source = self.residuals, self.residuals.source
        report = {
            "verdict": self.verdict,
            "pvalue": self.pvalue,
            "pvalue_resolution": 1 / (1 + self.settings["n_resamples"]),
            "sentence": self.sentence,
            "cause": self.cause,
            "outliers": [asdict(outlier) for outlier in self.outliers],
            "jump": self.jump and asdict(self.jump),
            "pvalue_cleaned": self.pvalue_cleaned,
            "signals": [asdict(signal) for signal in self.signals],
            "detectable_skewness": self.detectable_skewness,
            "input": {
                "file": source.name,
                "n_read": source.n_read,
                "n_used": len(series),
                "span_days": np.ptp(series.time),
                "unit_read": source.unit_read,
                "unit": series.unit,
                "columns": source.columns,
                "instruments": series.instruments,
                "notes": source.notes,
            },
            "moments": self.moments.to_dict(),
            "tests": {name: test and test.to_dict() for name, test in self.tests.items()},
            "variance_change": self.variance_change,
            "null": self.null,
            "planets": self.planets.to_list() if self.planets else [],
            "light_curve": self.light_curve and self.light_curve.to_dict(),
            "without_events": self._without_events
            and dict(zip(("pvalue", "cause"), self._without_events, strict=True)),
            "settings": self.settings,
            "warnings": self.warnings,
            "notes": self.notes,
        }
        return versioned(report)

    def plot(self, ax: Any = None) -> Any:
        """Draw the residuals, their distribution, each statistic within its null, and orbits.

        Returns the axes of the panels.
        """
        from ...plots.style import panels

        names = [test.name for test in self._done()]
        mosaic = [["series"] * 6, ["histogram"] * 3 + ["quantiles"] * 3]
        mosaic += [np.repeat(half, 6 // half.size).tolist() for half in np.array_split(names, 2)]
        mosaic += [["orbits"] * 6] * (1 + -(-len(self.planets) // 3)) if self.planets else []
        axes = panels(ax, mosaic, (8.0, 2.2 * len(mosaic)))
        self._plot_series(axes["series"])
        self._plot_distribution([axes["histogram"], axes["quantiles"]])
        self._plot_tests([axes[name] for name in names])
        extra = list(self.planets.plot(axes.pop("orbits"))) if self.planets else []
        if ax is None:
            axes["series"].figure.suptitle(self._headline())
        return np.array([*axes.values(), *extra])

    def _headline(self) -> str:
        verdict = "non-Gaussian" if self.verdict == "non-gaussian" else "no evidence"
        cause = f", cause: {self.cause}" if self.cause else ""
        cause += f"; without them p = {self._without_events[0]:.2g}" if self._without_events else ""
        return f"Verdict: {verdict} (p = {self.pvalue:.2g}){cause}"

    def _plot_series(self, ax: Any = None) -> Any:
        from ...plots.measurements import draw_artefacts

        ax = self.residuals.plot(ax)
        ax.set_ylabel(f"residual {ax.get_ylabel()}")
        draw_artefacts(
            ax, [one.time for one in self.outliers], self.jump.time if self.jump else None
        )
        return ax

    def _plot_distribution(self, ax: Any = None) -> Any:
        from ...plots.distributions import draw_histogram, draw_quantiles
        from ...plots.style import panels

        left, right = panels(ax, [["histogram", "quantiles"]], (6.4, 2.9)).values()
        return [draw_histogram(left, self.standardised), draw_quantiles(right, self.standardised)]

    def _plot_tests(self, ax: Any = None) -> Any:
        from ...plots.style import panels

        tests = self._done()
        halves = np.array_split([test.name for test in tests], 2)
        axes = panels(ax, [np.repeat(half, 6 // half.size).tolist() for half in halves], (6.4, 4.2))
        for test in tests:
            test.plot(axes[test.name]).get_legend().set_visible(ax is not None and test is tests[0])
        return list(axes.values())

    def _sections(self) -> list[Section]:
        marks = " Triangles mark outliers." * bool(self.outliers)
        marks += " The dashed line marks the jump." * bool(self.jump)
        return [
            *([self.light_curve._section()] if self.light_curve else []),
            Section(
                "What was tested",
                self._plot_series,
                f"The residuals against time, with their error bars.{marks}",
                [*self._outlier_table(), Text(self._input(), "note")],
            ),
            Section(
                "The tests",
                self._plot_tests,
                "In each panel, the orange line is the data's statistic. The grey histogram is "
                "that of simulated Gaussian stars (the surrogates), or of sign flips where the "
                "title says so. The dark tails are more extreme than the data, and their "
                "fraction is the p in the verdict. A slowly changing variance is divided out "
                "first, so a line can differ from the table's statistic. A filtered statistic is "
                "the most extreme of several filters, so its histogram has two humps.",
                [self._test_table(), Text(self._method(), "note")],
            ),
            Section(
                "The distribution of the residuals",
                self._plot_distribution,
                "Each residual divided by its expected standard deviation, beside a Gaussian "
                "(black). On the right, skewness bends the points into an arc, and heavy tails "
                "into an S. Correlated noise does some of this by chance, which the tests allow "
                "for.",
                self.moments._blocks(self.residuals.unit),
            ),
            *planet_sections(self.planets),
        ]

    def __repr__(self) -> str:
        return f"Diagnosis({self.verdict}, pvalue={self.pvalue:.2g}, {len(self.residuals)} points)"

    def _done(self) -> list[NullTest]:
        return [test for test in self.tests.values() if test is not None]

    def _title(self) -> str:
        series = self.residuals
        return (
            f"{series.source.name or 'Series'}: {len(series)} points of {series.source.n_read} "
            f"read, over {np.ptp(series.time):.5g} d"
        )

    def _test_table(self) -> Table:
        rows = [
            test._row() if test else (name.replace("_", " "), *"-----")
            for name, test in self.tests.items()
        ]
        return Table(TEST_HEADER, rows)

    def _blocks(self) -> list[Block]:
        return [
            Text(self._title(), "title"),
            Text(self.sentence, "verdict"),
            *(self.light_curve._transit_table() if self.light_curve else []),
            self._test_table(),
            *self._outlier_table(),
            *planet_blocks(self.planets),
            *self.moments._blocks(self.residuals.unit),
        ]

    def _notes(self) -> list[str]:
        return [*self.notes, self._input(), self._process(), self._method()]

    def _outlier_table(self) -> list[Block]:
        worst = sorted(self.outliers, key=lambda one: -abs(one.sigma))[:_LISTED_OUTLIERS]
        rows = [
            (
                f"{o.time:.4f}",
                o.instrument,
                str(o.n_points),
                *map(format_number, (o.residual, o.sigma)),
            )
            for o in self.outliers
            if o in worst
        ]
        unit = f" [{self.residuals.unit}]" if self.residuals.unit else ""
        header = ("outlier at", "instrument", "points", f"off by{unit}", "sigma")
        more = f"These are the worst of {len(self.outliers)} outliers; the JSON lists them all."
        blocks: list[Block] = [Table(header, rows), Text(more, "note")]
        return blocks[: bool(rows) + (len(self.outliers) > len(rows))]

    def _input(self) -> str:
        series, settings = self.residuals, self.settings
        removed = [f"a trend of degree {settings['trend_degree']}"]
        if len(series.instruments) > 1:
            removed.append(f"offsets for {', '.join(series.instruments)}")
        removed += [f"the period {period:g} d" for period in settings["remove_periods"]]
        removed += [f"an orbit of {planet.period:.6g} d" for planet in self.planets or ()]
        removed += settings["regressors"]
        notes = list(series.source.notes)
        if settings["bin_hours"] and not (self.light_curve and self.light_curve.bin_hours):
            notes.append(f"Binned in {settings['bin_hours']:.3g} h.")
        masked = [
            f"{first:.10g}" if first == last else f"{first or 'the start'} to {last or 'the end'}"
            for first, last in settings.get("exclude", ())
        ]
        masked += [f"transits every {one['period']:.8g} d" for one in settings.get("transits", ())]
        notes += [f"Left out as you asked: {listed(masked, 10)}."] * bool(masked)
        return " ".join([*notes, f"Removed: {'; '.join(removed)}."])

    def _process(self) -> str:
        if not self.null["fitted"]:
            return "Surrogates: from the process given."
        unit = f" {self.residuals.unit}" if self.residuals.unit else ""
        # A term this much weaker than the residuals was fitted away to nothing.
        faint = 0.005 * self.moments.std
        jitters = [f"{size:.3g}" if size > faint else "0" for size in self.null["jitter"].values()]
        if len(jitters) > _LISTED_JITTERS:
            jitters = [f"{min(jitters, key=float)} to {max(jitters, key=float)}"]
        terms = [f"jitter {', '.join(jitters)}{unit}"]
        if self.null["error_scale"] > 1.05:
            terms.append(f"error bars times {self.null['error_scale']:.2g}")
        terms += [
            f"{term['std']:.3g}{unit} correlated over {term['timescale']:.3g} d"
            + ", smoothly" * term["smooth"]
            for term in self.null["correlated"]
            if term["std"] > faint
        ]
        for spin in self.null["quasi_periodic"]:
            terms.append(
                f"{np.linalg.norm(spin['amplitudes']):.3g}{unit} quasi-periodic at "
                f"{spin['period']:.4g} d, decaying over {spin['decay']:.3g} d"
                + ", smoothly"
                * spin["smooth"]
            )
        phases = (
            " The surrogates also copy the rest of the data's power spectrum, with random phases."
        )
        return (
            f"Surrogates, fitted to the data: {'; '.join(terms)}."
            + phases * self.null["phase_randomised"]
        )

    def _method(self) -> str:
        settings = self.settings
        flips = "no sign-flip"
        if settings["block_days"] is not None:
            flips = f"{settings['n_blocks']} sign-flip blocks of {settings['block_days']:.3g} d"
        return (
            "The column 'p in verdict' allows for a slowly changing variance. The next two "
            "compare the data with simulated Gaussian stars alone, and with sign flips alone "
            f"({settings['n_resamples']} draws, resolution "
            f"{1 / (1 + settings['n_resamples']):.1g}; {flips}). The last column ignores "
            "correlation: do not quote it. Each filtered statistic is that of the most extreme "
            f"of {len(settings['filters'])} filters, in standard deviations. The tests divide "
            "each residual by its expected standard deviation and the table of moments does not, "
            "so their values differ."
        )
