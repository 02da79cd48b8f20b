"""The signals to be judged: fitted planets, and the peaks of what they leave."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...estimate.periodogram import local_maxima
from ...gp.covariance import Covariance
from ...gp.gls import Projection
from ...significance.periodogram import false_alarm_probability, sinusoid_power
from ..planets.kepler import Orbit
from ..planets.periodogram_result import Periodogram, is_a_peak
from ..planets.signals import flag_of
from ..planets.solver import OrbitSolver

MOST_PEAKS = 4
# Lesser peaks are listed below this false-alarm probability.
NOTABLE = 0.05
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


def peaks_of(
    periodogram: Periodogram,
    solver: OrbitSolver,
    planets: Sequence[Orbit],
    signals: Sequence[Orbit],
    noise: Covariance,
    rotation_period: float | None,
) -> list[Peak]:
    """Return the `planets`, the highest peak, and the other significant peaks but their aliases.

    Each peak is judged without those of the significant `signals` that are listed before it.
    """
    found: list[Peak] = []
    real, freedom = list(planets), periodogram.freedom

    def add(period: float, power: float, freedom: int, own: Orbit | None = None) -> None:
        chance = false_alarm_probability(power, freedom, periodogram.bandwidth)
        flag = flag_of(period, solver.span, rotation_period)
        others = [orbit for orbit in real if orbit is not own]
        found.append(Peak(period, power, own is not None, flag, chance, freedom, others))

    for orbit in filter(is_a_peak, planets):
        value, design = solver.linearised([other for other in planets if other is not orbit])
        power = sinusoid_power(Projection(noise, design), value, np.array([1 / orbit.period]))
        add(orbit.period, float(power[0]), len(value) - design.shape[1], orbit)
    add(periodogram.best_period, periodogram.best_power, freedom)
    order, taken = np.argsort(periodogram.frequency), [1 / periodogram.best_period]
    for index in order[local_maxima(periodogram.power[order])]:
        frequency, height = float(periodogram.frequency[index]), float(periodogram.power[index])
        chance = false_alarm_probability(height, freedom, periodogram.bandwidth)
        if len(taken) == MOST_PEAKS or chance > NOTABLE:
            break
        if not any(_same_signal(noise, frequency, f) for f in taken):
            real += [
                s for s in signals if s not in real and _same_signal(noise, 1 / s.period, taken[-1])
            ]
            add(1 / frequency, height, freedom)
            taken.append(frequency)
    return found


def _same_signal(noise: Covariance, first: float, second: float) -> bool:
    weight = 1 / noise.diagonal
    window = np.exp(2j * np.pi * np.outer([first - second, first + second], noise.time)) @ weight
    unresolved = abs(first - second) * np.ptp(noise.time) < 1
    return bool(unresolved or np.abs(window).max() > _ALIASED * weight.sum())
