"""The signals to be judged: fitted planets, and the peaks of what they leave."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...estimate.periodogram import local_maxima
from ...gp.covariance import Covariance
from ...gp.gls import Projection, generalised_least_squares
from ...significance.periodogram import false_alarm_probability, sinusoid_power
from ..planets.kepler import Orbit
from ..planets.periodogram_result import Periodogram, is_a_peak
from ..planets.signals import flag_of
from ..planets.solver import OrbitSolver
from .activity import Activity
from .searches import height_of

_MOST_PEAKS = 4
_LISTED = 0.05
# The height of the window function that makes two frequencies aliases.
_ALIASED = 0.4


class Peak(NamedTuple):
    """A signal under the Gaussian noise. `others` are the orbits that are taken for real."""

    period: float
    power: float
    is_fitted: bool
    flag: str | None
    fap_gaussian: float
    freedom: int
    others: Sequence[Orbit]
    solver: OrbitSolver

    def height_under(self, activity: Activity) -> float:
        """Return the peak's gain in ln L, with the activity at its best with it and without."""
        if activity.refitted is None:
            return float(height_of(self.power, self.freedom))
        value, design = self.solver.linearised(self.others)
        angle = 2 * np.pi / self.period * (self.solver.time - self.solver.middle)
        waves = np.column_stack([np.cos(angle), np.sin(angle), design])
        semi_amplitude = np.hypot(*np.linalg.lstsq(waves, value, rcond=1e-6)[0][:2])
        nearby = 1 / self.period + np.linspace(-0.2, 0.2, 5) / self.solver.span
        freedom, without, with_peak = design.shape[0] - design.shape[1], [], []
        for noise in activity.refitted(self.others, float(semi_amplitude)):
            fit = generalised_least_squares(noise, value, design)
            # The power leaves the noise's scale free, so this likelihood does too.
            level = fit.log_likelihood + (fit.chi_squared - freedom * np.log(fit.chi_squared)) / 2
            power = sinusoid_power(Projection(noise, design), value, nearby[nearby > 0]).max()
            without.append(level)
            with_peak.append(level + height_of(power, freedom))
        return float(max(with_peak) - max(without))


def peaks_of(
    periodogram: Periodogram,
    solver: OrbitSolver,
    planets: Sequence[Orbit],
    signals: Sequence[Orbit],
    noise: Covariance,
    rotation_period: float | None,
) -> list[Peak]:
    """Return the `planets`, the highest peak, and the other significant peaks but their aliases.

    `signals` are the significant periods that were set aside while the noise was fitted.
    """

    def peak(period: float, power: float, freedom: int, own: Orbit | None = None) -> Peak:
        others = [orbit for orbit in planets if orbit is not own]
        others += [s for s in signals if not _same_signal(noise, 1 / s.period, 1 / period)]
        chance = false_alarm_probability(power, freedom, periodogram.bandwidth)
        flag = flag_of(period, solver.span, rotation_period)
        return Peak(period, power, own is not None, flag, chance, freedom, others, solver)

    found = []
    for orbit in filter(is_a_peak, planets):
        value, design = solver.linearised([other for other in planets if other is not orbit])
        power = sinusoid_power(Projection(noise, design), value, np.array([1 / orbit.period]))
        found.append(peak(orbit.period, float(power[0]), len(value) - design.shape[1], orbit))
    found.append(peak(periodogram.best_period, periodogram.best_power, periodogram.freedom))
    order, taken = np.argsort(periodogram.frequency), [1 / periodogram.best_period]
    for index in order[local_maxima(periodogram.power[order])][:50]:
        frequency, height = float(periodogram.frequency[index]), float(periodogram.power[index])
        if len(taken) < _MOST_PEAKS and not any(_same_signal(noise, frequency, f) for f in taken):
            if (other := peak(1 / frequency, height, periodogram.freedom)).fap_gaussian > _LISTED:
                break
            found.append(other)
            taken.append(frequency)
    return found


def _same_signal(noise: Covariance, first: float, second: float) -> bool:
    weight = 1 / noise.diagonal
    window = np.exp(2j * np.pi * np.outer([first - second, first + second], noise.time)) @ weight
    unresolved = abs(first - second) * np.ptp(noise.time) < 1
    return bool(unresolved or np.abs(window).max() > _ALIASED * weight.sum())
