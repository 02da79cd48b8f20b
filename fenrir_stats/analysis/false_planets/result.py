"""A periodogram whose peaks are also judged under the star's own activity."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..._checks import Floats, frozen, number
from ..._threads import single_threaded
from ...errors import warn, warning_kind
from ...report.document import Block, Table, Text
from ..planets.periodogram_result import Periodogram, shown_chance
from ..planets.signals import FLAGS, rounded_period
from .activity import DOUBTS, Activity
from .peaks import NOTABLE, Peak
from .searches import Searches

# The false-alarm probability at or below which a signal holds.
LEVEL = 1e-3
_WORDS = {
    "holds": "holds",
    "unchecked": "could not be checked",
    "weaker": "is weaker than it looks",
    "not significant": "is not significant",
}


def verdict_of(fap: float, fap_gaussian: float, converged: bool) -> str:
    """Return the verdict on a peak, by the rule that `Candidate` states."""
    if fap <= LEVEL:
        return "holds" if converged else "unchecked"
    return "weaker" if fap_gaussian <= LEVEL else "not significant"


@dataclass(frozen=True)
class Candidate:
    """One fitted planet, or one peak of what the planets leave.

    Attributes
    ----------
    period, power : float
        The peak's period in days, and its power under the Gaussian noise.
    is_fitted : bool
        Whether it is one of `planets`, judged as a peak with only the others removed.
    flag : str or None
        As for the periodogram.
    fap_gaussian, fap : float
        The chance of so high a peak anywhere, under Gaussian noise and under the star's activity.
    fap_interval : tuple of float
        The 68% interval of `fap`, from the count of higher simulated peaks alone.
    extrapolated : bool
        Whether `fap` comes from an extreme-value fit, fewer than ten simulations being as high.
    verdict : str
        "holds" if `fap` is at most 0.1%, "weaker" if only `fap_gaussian` is, and otherwise "not
        significant". "unchecked" replaces "holds" if the fit of the spots has not converged.
    sentence : str
        The verdict in words, with any doubt about the fit behind it.
    """

    period: float
    power: float
    is_fitted: bool
    flag: str | None
    fap_gaussian: float
    fap: float
    fap_interval: tuple[float, float]
    extrapolated: bool
    verdict: str
    sentence: str


@dataclass(frozen=True, eq=False, repr=False)
class ActivityPeriodogram(Periodogram):
    """The answer of `periodogram`. What rests on simulations is computed when it is first read.

    Attributes
    ----------
    frequency : ndarray
        In cycles per day.
    power : ndarray
        The fraction by which a sinusoid at each frequency reduces the chi-squared, computed with
        the full covariance of the noise.
    best_period, best_power : float
        The period and power of the highest peak. Among equal aliases, the longest period is taken.
    fap_gaussian : float
        The chance that the Gaussian process alone gives a peak so high, at any frequency.
    fap : float
        The same chance under the star's own activity, by simulation.
    fap_interval : tuple of float
        Its 68% interval, from the number of simulations alone.
    candidates : tuple of Candidate
        Each fitted planet, the highest peak, and any other peak that looks significant.
    activity : str
        What was simulated: "model" as given, fitted "spots", or "outliers" for the star's noise.
    spots : SpotInference or None
        The fit of the spots, if one was made.
    flag : str or None
        "rotation", "harmonic", "year" or "day" if the highest peak lies at such a period.
    settings : mapping
        The options, as they were used.
    warnings : tuple of str
        The texts that were also issued as `FenrirWarning`. Those about the fit of the spots join
        them once it has been made.
    """

    _peaks: Sequence[Peak]
    _searches: Searches

    @property
    def fap(self) -> float:
        return self._highest.fap

    @property
    def fap_interval(self) -> tuple[float, float]:
        return self._highest.fap_interval

    @property
    def activity(self) -> str:
        return self._activity.kind

    @property
    def spots(self) -> Any:
        return self._activity.spots

    @cached_property
    @single_threaded
    def candidates(self) -> tuple[Candidate, ...]:
        return tuple(self._judged(peak) for peak in self._peaks)

    @single_threaded
    def threshold(self, chance: float = 0.01) -> Floats:
        """Return the power at each frequency that the activity passes, anywhere, with this chance.

        It is higher where false peaks gather.

        Parameters
        ----------
        chance : float
            From 0.002 to 0.5.

        Returns
        -------
        ndarray
            One power for each of `frequency`.
        """
        chance, _ = number("chance", chance, 0.002, 0.5), self._activity
        band = np.searchsorted(self._searches.edges, self.frequency, "right") - 1
        return frozen(-np.expm1(-2 * self._searches.thresholds(chance) / self.freedom)[band])

    def plot(self, ax: Any = None) -> Any:
        """Draw the power against the period, under the 1% levels of both kinds of noise."""
        from ...plots.orbits import draw_periodogram

        return draw_periodogram(
            ax,
            self.frequency,
            self.power,
            {"1%, Gaussian": self._level(0.01)},
            self.best_period,
            thresholds=self.threshold(0.01),
            false_periods=1 / self._searches.false_frequencies(NOTABLE),
        )

    @cached_property
    @single_threaded
    def _activity(self) -> Activity:
        activity = self._searches.activity
        self.__dict__["warnings"] = (*self.warnings, *activity.warnings)
        for text in activity.warnings:
            warn(text)
        return activity

    @property
    def _highest(self) -> Candidate:
        return next(one for one in self.candidates if not one.is_fitted)

    def _judged(self, peak: Peak) -> Candidate:
        gaussian, kinds = peak.fap_gaussian, set(map(warning_kind, self._activity.warnings))
        fap, low, high, extrapolated = self._searches.chance(peak)
        verdict = verdict_of(fap, gaussian, "not_converged" not in kinds)
        sentence = (
            f"The {'planet' if peak.is_fitted else 'peak'} at "
            f"{rounded_period(peak.period, self._span):.8g} d"
            f"{f' ({FLAGS[peak.flag]})' if peak.flag else ''} {_WORDS[verdict]}: its false-alarm "
            f"probability is {self._shown(fap, low, high)} with this star's activity, and "
            f"{shown_chance(gaussian)} under Gaussian noise."
        )
        sentence += "".join(f" {text}" for kind, text in DOUBTS.items() if kind in kinds)
        found = (peak.period, peak.power, peak.is_fitted, peak.flag, gaussian, fap, (low, high))
        return Candidate(*found, extrapolated, verdict, sentence)

    def _shown(self, fap: float, low: float, high: float) -> str:
        # No figure is printed further beyond the simulations than they themselves reach.
        least = (self._searches.count + 1) ** -2.0
        return f"{'below ' * (fap < least)}{max(fap, least):.2g} ({low:.2g} to {high:.2g})"

    def _summary(self) -> dict[str, Any]:
        extra = self._attributes("fap", "fap_interval", "activity")
        return super()._summary() | extra | {"candidates": [*map(asdict, self.candidates)]}

    def _caption(self) -> str:
        return (
            "In Gaussian noise the highest peak passes the dashed line once in a hundred series. "
            "With this star's activity, some peak passes the orange line as often. The ticks mark "
            "where the highest 5% of simulated false peaks fell."
        )

    def _judges_planets(self) -> bool:
        return True

    def _judgement(self) -> list[Block]:
        rows = [
            (
                f"{rounded_period(one.period, self._span):.8g}",
                "planet" if one.is_fitted else "peak",
                shown_chance(one.fap_gaussian),
                self._shown(one.fap, *one.fap_interval),
                one.verdict,
            )
            for one in self.candidates
        ]
        header = ("period (d)", "kind", "FAP, Gaussian", "FAP, activity", "verdict")
        method = (
            f"The activity is that of {self.settings['n_resamples']:,} simulated stars with "
            f"{self._activity.words}. Brackets hold the 68% interval from their count alone, and "
            "a chance beyond their reach comes from a fit to the highest peaks. A signal holds if "
            f"its probability with the activity is at most {LEVEL:.1%}, and is weaker than it "
            "looks if only the Gaussian one is."
        )
        sentences = [Text(one.sentence, "verdict") for one in self.candidates]
        return [*[Table(header, rows)] * (len(rows) > 1), Text(method), *sentences]
