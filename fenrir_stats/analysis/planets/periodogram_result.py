"""The periodogram of what the offsets, trend and known planets leave."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from scipy.optimize import brentq

from ..._checks import Floats, FrozenMapping, finite_array, frozen, positive
from ..._memory import require_memory
from ...errors import InputError
from ...gp.outliers import Outlier
from ...report.document import Block, Section, Text
from ...report.result import Report, versioned
from ...significance.gaussian_null import GaussianNull
from ...significance.periodogram import FrequencyGrid, WhitenedPeriodogram, false_alarm_probability
from .activity.guides import Guides
from .kepler import VERY_ECCENTRIC, Orbit
from .search import Findings, Search
from .signals import FLAGS, flag_of, rounded_period
from .solver import OrbitSolver, frequency_range

_OVERSAMPLING = 10
_BYTES_A_FREQUENCY = 250


@dataclass(frozen=True, eq=False, repr=False)
class Periodogram(Report):
    """A periodogram under Gaussian noise, as `fit_planets` gives it for its residuals.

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
        The chance that the Gaussian process alone gives a peak so high, at any frequency up to the
        highest.
    flag : str or None
        "rotation", "harmonic", "year" or "day" if the peak lies at such a period.
    settings : mapping
        The options, as they were used.
    warnings : tuple of str
        The texts that were also issued as `FenrirWarning`.
    outliers : tuple of Outlier
        The points and nights that were given no weight.
    freedom : int
        The number of points, less that of the fitted linear terms.
    bandwidth : float
        The highest frequency times the effective span: about the number of independent peaks.
    """

    frequency: Floats
    power: Floats
    best_period: float
    best_power: float
    fap_gaussian: float
    flag: str | None
    settings: Mapping[str, Any]
    warnings: tuple[str, ...]
    outliers: tuple[Outlier, ...]
    freedom: int
    bandwidth: float
    _span: float
    _name: str

    def to_dict(self) -> dict[str, Any]:
        """Return the highest peak as built-in values that make strict JSON."""
        outliers = {"outliers": [asdict(outlier) for outlier in self.outliers]}
        return versioned(self._summary() | outliers | self._attributes("settings", "warnings"))

    def plot(self, ax: Any = None) -> Any:
        """Draw the power against the period, with the 1% and 0.1% false-alarm levels."""
        from ...plots.orbits import draw_periodogram

        levels = {
            f"{100 * chance:g}% false alarms": self._level(chance) for chance in (0.01, 0.001)
        }
        return draw_periodogram(ax, self.frequency, self.power, levels, self.best_period)

    def _summary(self) -> dict[str, Any]:
        return self._attributes("best_period", "best_power", "fap_gaussian", "flag")

    def _judges_planets(self) -> bool:
        return False

    def _judgement(self) -> list[Block]:
        return [Text(f"The highest peak is {self._peak()}")]

    def _caption(self) -> str:
        return (
            "In Gaussian noise the highest peak passes the dashed line once in a hundred series, "
            "and the dotted line once in a thousand."
        )

    def _sections(self) -> list[Section]:
        return [Section("The periodogram", self.plot, self._caption())]

    def __repr__(self) -> str:
        return (
            f"Periodogram(best_period={self.best_period:.6g}, fap_gaussian={self.fap_gaussian:.2g})"
        )

    def _level(self, chance: float) -> float:
        """Return the power whose false-alarm probability is `chance`."""
        return brentq(
            lambda z: false_alarm_probability(z, self.freedom, self.bandwidth) - chance, 0, 1
        )

    def _title(self) -> str:
        return f"Periodogram of {self._name}"

    def _peak(self) -> str:
        return (
            f"at {rounded_period(self.best_period, self._span):.8g} d"
            f"{f' ({FLAGS[self.flag]})' if self.flag else ''}, with a power of "
            f"{self.best_power:.3g}. Its false-alarm probability under Gaussian noise is "
            f"{shown_chance(self.fap_gaussian)}."
        )

    def _blocks(self) -> list[Block]:
        return [Text(self._title(), "title"), *self._judgement()]


def peak_summary(periodogram: Periodogram) -> dict[str, Any]:
    return periodogram._summary()


def peak_blocks(periodogram: Periodogram) -> list[Block]:
    return periodogram._judgement()


def peak_caption(periodogram: Periodogram) -> str:
    return periodogram._caption()


def judges_planets(periodogram: Periodogram) -> bool:
    """Say whether its report has a sentence on each fitted planet, under the star's activity."""
    return periodogram._judges_planets()


def is_a_peak(orbit: Orbit) -> bool:
    """Say whether a periodogram can judge an orbit: one that was free, and is nearly a sinusoid."""
    return not orbit.hold_period and orbit.eccentricity < VERY_ECCENTRIC


def shown_chance(chance: float) -> str:
    return f"{chance:.2g}" if chance >= 1e-99 else "< 1e-99"


def frequencies(
    span: float, min_period: Any = None, max_period: Any = None, frequency: Any = None
) -> Floats:
    """Return the checked frequencies that a user gave, or an even grid between two periods."""
    if frequency is not None:
        if min_period is not None or max_period is not None:
            raise InputError("Give frequency, or min_period and max_period, but not both.")
        given = np.atleast_1d(finite_array("frequency", frequency, "1/day"))
        if given.ndim != 1 or not given.size or given.min() <= 0:
            raise InputError("frequency must be a list of positive numbers, in cycles per day.")
        # An uneven list is transformed through an even grid over its whole range.
        count = max(given.size, np.ptp(given) * span)
        require_memory(count, _BYTES_A_FREQUENCY, "frequencies", "give them in cycles per day")
        return given
    lowest, highest = frequency_range(span)
    if min_period is not None:
        highest = 1 / positive("min_period", min_period, unit="day")
    if max_period is not None:
        lowest = 1 / positive("max_period", max_period, unit="day")
    if highest <= lowest:
        raise InputError(
            f"min_period, {1 / highest:g} d, must be below max_period, {1 / lowest:g} d."
        )
    count = np.ceil((highest - lowest) * span * _OVERSAMPLING) + 1
    require_memory(count, _BYTES_A_FREQUENCY, "frequencies", "raise min_period")
    return np.linspace(lowest, highest, int(count))


def search_noise(
    solver: OrbitSolver, orbits: Sequence[Orbit], findings: Findings | None = None
) -> tuple[OrbitSolver, GaussianNull, list[Orbit]]:
    """Return a solver that ignores the outliers, the noise, and the signals that were set aside.

    Noise that was fitted with a planet still in it would hide that planet's peak. So unless the
    null is given, the noise is that of the `findings` of a search, which is made if need be.
    """
    if solver.given_null:
        return solver, solver.given_null, []
    if findings is None:
        coarse, guides = solver.coarse(), Guides({}, solver.rotation_period)
        known = coarse.with_noise(orbits, guides.start(coarse)[1].noise)
        findings = Search(coarse, guides, known, False).run()
    starts = {orbit.start for orbit in orbits}
    signals = [orbit for orbit in findings.system.orbits if orbit.start not in starts]
    # The periodogram has no indicators, so its noise must hold what they took out.
    data = solver.linearised([*orbits, *signals])
    noise = solver.noise.first(*data, findings.system.noise.rotations)
    noise = solver.noise.reshaped(noise, *data)
    return solver.ignoring(noise), solver.process(noise), signals


def measured_periodogram(
    solver: OrbitSolver,
    orbits: Sequence[Orbit],
    null: GaussianNull,
    frequency: Floats,
    settings: Mapping[str, Any],
    warnings: Sequence[str] = (),
) -> Periodogram:
    """Return the periodogram of what the orbits leave, with their elements free to adjust."""
    noise, rotation_period = null.covariance, solver.rotation_period or null.rotation_period
    value, design = solver.linearised(orbits)
    periodogram = WhitenedPeriodogram(FrequencyGrid(noise, frequency), design)
    power = periodogram.power(value)
    highest, freedom, bandwidth = float(power.max()), periodogram.freedom, periodogram.bandwidth
    period = float(1 / frequency[power >= highest * (1 - 1e-7)].min())
    return Periodogram(
        frequency=frozen(frequency),
        power=frozen(power),
        best_period=period,
        best_power=highest,
        fap_gaussian=false_alarm_probability(highest, freedom, bandwidth),
        flag=flag_of(period, solver.span, rotation_period),
        settings=FrozenMapping(settings),
        warnings=tuple(warnings),
        outliers=solver.outliers,
        freedom=freedom,
        bandwidth=bandwidth,
        _span=solver.span,
        _name=solver.data.series.source.name or "the series",
    )
