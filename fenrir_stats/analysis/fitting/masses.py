"""A planet's minimum mass, from its orbit and its star's mass."""

from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from ..._checks import Floats, number
from ...errors import InputError

# The nominal G M of the Sun and the Earth, in m³/s² (IAU 2015, resolution B3).
_SUN, _EARTH = 1.3271244e20, 3.986004e14
_DAY = 86400.0


class StellarMass(NamedTuple):
    """In solar masses, with its standard error."""

    value: float
    error: float

    def draws(self, count: int, rng: np.random.Generator) -> Floats:
        """Return normal draws, cut at zero."""
        lowest = -self.value / self.error if self.error else -np.inf
        return self.value + self.error * stats.truncnorm.ppf(rng.random(count), lowest, np.inf)


def checked_stellar_mass(given: Any) -> StellarMass | None:
    if given is None:
        return None
    several = np.iterable(given) and not isinstance(given, str)
    pair = list(given) if several else [given]
    if len(pair) not in (1, 2):
        raise InputError(f"stellar_mass must be a mass or (mass, error), not {given!r:.60}.")
    value = number("stellar_mass, in solar masses,", pair[0], 1e-3, 1e3, unit="solMass")
    if len(pair) == 1:
        return StellarMass(value, 0.0)
    return StellarMass(
        value, number("The error of stellar_mass", pair[1], 0, value, unit="solMass")
    )


def minimum_mass(period: Any, semi_amplitude: Any, eccentricity: Any, stellar_mass: Any) -> Any:
    """Return m in Earth masses, where m³ / (M + m)² = P K³ (1 − e²)^(3/2) / 2πG.

    P is in days, K in m/s and M in solar masses. The mass has the sign of K.
    """
    speed = np.abs(semi_amplitude) * np.sqrt(1 - eccentricity**2)
    first = speed * np.cbrt(period * _DAY / (2 * np.pi * _SUN * stellar_mass))
    # Newton's method on q = first × (1 + q)^(2/3), for q = m / M, from above the root.
    ratio = 2 * first + 4 * first**3
    for _ in range(8):
        pull = first * np.cbrt(1 + ratio) ** 2
        ratio = ratio - (ratio - pull) / (1 - 2 * pull / (3 * (1 + ratio)))
    return np.sign(semi_amplitude) * ratio * stellar_mass * _SUN / _EARTH
