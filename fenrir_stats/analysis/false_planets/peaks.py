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
    taken: list[float] = []

    def add(period: float, power: float, freedom: int, own: Orbit | None = None) -> None:
        chance = false_alarm_probability(power, freedom, periodogram.bandwidth)
        flag = flag_of(period, solver.span, rotation_period)
        others = [orbit for orbit in planets if orbit is not own]
        others += [s for s in signals if _is_among(taken, 1 / s.period, noise)]
        found.append(Peak(period, power, own is not None, flag, chance, freedom, others))

    for orbit in filter(is_a_peak, planets):
        value, design = solver.linearised([other for other in planets if other is not orbit])
        power = sinusoid_power(Projection(noise, design), value, np.array([1 / orbit.period]))
        add(orbit.period, float(power[0]), len(value) - design.shape[1], orbit)
    add(periodogram.best_period, periodogram.best_power, freedom := periodogram.freedom)
    order, taken = np.argsort(periodogram.frequency), [1 / periodogram.best_period]
    for index in order[local_maxima(periodogram.power[order])]:
        frequency, height = float(periodogram.frequency[index]), float(periodogram.power[index])
        chance = false_alarm_probability(height, freedom, periodogram.bandwidth)
        if len(taken) == MOST_PEAKS or chance > NOTABLE:
            break
        if not _is_among(taken, frequency, noise):
            add(1 / frequency, height, freedom)
            taken.append(frequency)
    return found


def _is_among(taken: list[float], frequency: float, noise: Covariance) -> bool:
    """Say whether a frequency is one of these, or an alias of one."""
    gaps, weight = np.add.outer([-frequency, frequency], taken), 1 / noise.diagonal
    window = np.abs(np.exp(2j * np.pi * gaps[..., None] * noise.time) @ weight) / weight.sum()
    return bool(np.any(np.abs(gaps[0]) * np.ptp(noise.time) < 1) or np.any(window > _ALIASED))
