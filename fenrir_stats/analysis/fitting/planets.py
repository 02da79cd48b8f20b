"""The planets of a joint fit, as a user reads them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, TypeAlias

import numpy as np
from scipy import special

from ..._checks import Floats, FrozenMapping, frozen
from ...data import Series
from ...data.units import metres_per_second
from ...errors import InputError, Warn
from ...gp.outliers import Outlier, outlier_at
from ...gp.process import GaussianProcess
from ...report.document import Block, Table, Text
from ..planets.result import Orbits, Planet, with_error
from ..star.maximum import ExtraError, Maximum, misses
from ..star.orbits import OrbitModel
from .draws import Draws, half_width
from .masses import StellarMass, minimum_mass

Samples: TypeAlias = Mapping[str, Floats]
UPPER_LIMIT = 0.95
_ANGLES, _TIMES = ("omega", "mean_longitude"), ("transit_time", "periastron_time")
_REPORTED = ("period", "semi_amplitude", "eccentricity", "omega", *_TIMES, "minimum_mass")


@dataclass(frozen=True)
class FittedPlanet(Planet):
    """A `Planet` that was fitted together with the activity.

    With samples, each element is their median, and its error is half their central 68%. Without,
    it is the value at the maximum. The false-alarm probability and the alias are the first fit's.

    Attributes
    ----------
    minimum_mass, minimum_mass_error : float or None
        m sin i in Earth masses, if the star's mass was given. The error includes the star's.
    detected : bool
        Whether K lies 3σ above zero, judged by the lower tail of its posterior.
    semi_amplitude_upper_limit : float
        K is below this with a probability of 95%.
    minimum_mass_upper_limit : float or None
        The same for the mass.
    """

    minimum_mass: float | None = None
    minimum_mass_error: float | None = None
    detected: bool = False
    semi_amplitude_upper_limit: float = math.nan
    minimum_mass_upper_limit: float | None = None


@dataclass(frozen=True, eq=False, repr=False)
class JointOrbits(Orbits):
    """The `Orbits` of a `Fit`. Its curves and residuals are those of the posterior's maximum.

    Attributes
    ----------
    planets : tuple of FittedPlanet
        In the order given; from a search, strongest first.
    """

    planets: tuple[FittedPlanet, ...]

    def _blocks(self) -> list[Block]:
        if not self.planets:
            return super()._blocks()
        unit = f" ({self.residuals.unit})" if self.residuals.unit else ""
        masses = self.planets[0].minimum_mass is not None
        header = ["planet", "period (d)", f"K{unit}", "e", "omega (deg)", "transit time (d)"]
        rows = [_row(index, planet) for index, planet in enumerate(self.planets)]
        limits = [
            f"Planet {index} is not detected: at 95%, K < {planet.semi_amplitude_upper_limit:.3g} "
            f"{self.residuals.unit or ''}".rstrip()
            + (f" and m sin i < {planet.minimum_mass_upper_limit:.3g} Earths." if masses else ".")
            for index, planet in enumerate(self.planets)
            if not planet.detected
        ]
        return [Table(header + ["m sin i (Earths)"] * masses, rows), *map(Text, limits)]

    def _notes(self) -> list[str]:
        note = (
            "K is the semi-amplitude and e the eccentricity. Errors are one standard deviation, "
            "and include the uncertainty of the activity."
        )
        return [note] * bool(self.planets)


def _row(index: int, planet: FittedPlanet) -> list[str]:
    def cell(name: str) -> str:
        return with_error(getattr(planet, name), getattr(planet, f"{name}_error"))

    circular = planet.eccentricity == planet.eccentricity_error == 0
    shape = ["0", "-"] if circular else [cell("eccentricity"), cell("omega")]
    mass = [] if planet.minimum_mass is None else [cell("minimum_mass")]
    return [str(index), cell("period"), cell("semi_amplitude"), *shape, cell("transit_time"), *mass]


def planet_samples(
    maximum: Maximum, draws: Draws, mass: StellarMass | None, warn: Warn
) -> tuple[Samples, ...]:
    """Return for each planet an array of each element, and of its mass if the star's is known."""
    star = maximum.star
    if not star.orbits:
        return ()
    count = len(next(iter((draws.elements or draws.samples).values())))
    values = {name: np.full(count, maximum.values[name]) for name in star.elements} | draws.elements
    found = [_unwrapped(orbit, orbit.elements(values)) for orbit in star.orbits]
    if mass is not None:
        if (rv := star.data["rv"]).unit is None:
            warn("The velocities have no unit, so the masses take them to be in m/s.", "assumed")
        stars = mass.draws(count, np.random.default_rng([draws.seed, 1]))
        found = [own | {"minimum_mass": _mass(own, rv, stars)} for own in found]
    return tuple(FrozenMapping({name: frozen(x) for name, x in own.items()}) for own in found)


def _mass(elements: Mapping[str, Any], rv: Series, stellar_mass: Any) -> Any:
    speed = 1.0 if rv.unit is None else metres_per_second(rv.unit)
    if speed is None:
        raise InputError(f"A mass needs velocities, but 'rv' is in {rv.unit!r}: check its unit.")
    amplitude = speed * elements["semi_amplitude"]
    return minimum_mass(elements["period"], amplitude, elements["eccentricity"], stellar_mass)


def _unwrapped(orbit: OrbitModel, elements: dict[str, Floats]) -> dict[str, Floats]:
    """Return each angle, and each time that recurs, within half a turn of its circular mean."""
    for name in (*_ANGLES, *(time for time in _TIMES if time != orbit.timing)):
        if np.ptp(own := elements[name]) == 0:
            continue
        turn, zero = (360.0, 180.0) if name in _ANGLES else (elements["period"], np.median(own))
        turns = (own - zero) / turn
        center = np.angle(np.exp(2j * np.pi * turns).sum()) / (2 * np.pi)
        elements[name] = own - turn * np.round(turns - center)
    return elements


def joint_orbits(
    first: Orbits,
    maximum: Maximum,
    process: GaussianProcess,
    samples: Sequence[Samples],
    mass: StellarMass | None,
    *,
    sampled: bool,
    settings: Mapping[str, Any],
) -> JointOrbits:
    """Return the `first` fit's record, with the planets and residuals of the joint one."""
    planets, rv = [], process.data["rv"]
    for start, orbit, own in zip(first, maximum.star.orbits, samples, strict=True):
        values = {name: float(np.median(column)) for name, column in own.items()}
        if not sampled:
            values = _beside(orbit.elements(maximum.values), values)
            values |= {} if mass is None else {"minimum_mass": _mass(values, rv, mass.value)}
        planets.append(_planet(start, values, own))
    offsets = np.array(list(process.offset["rv"].values()))[rv.instrument_index]
    residuals = rv._replace(value=rv.value - offsets)
    activity = process.predict(channel="rv", variance=False).mean
    widened = [extra for extra in maximum.extra_errors if extra[0] == "rv"]
    kept = ~np.isin(np.arange(len(rv)), [index for _, index, _ in widened])
    record = {field.name: getattr(first, field.name) for field in fields(Orbits)}
    record |= {
        "planets": tuple(planets),
        "residuals": residuals,
        "settings": FrozenMapping({**first.settings, **settings}),
        "outliers": _outliers(maximum, widened),
        "rotation_period": maximum.values["rotation_period"] if maximum.has_spots else None,
        "rotation_source": "fit" if maximum.has_spots else None,
        "_orbits": tuple(maximum.keplerians),
        "_unexplained": rv._replace(value=residuals.value - activity).select(kept),
    }
    return JointOrbits(**record)


def _outliers(maximum: Maximum, widened: Sequence[ExtraError]) -> tuple[Outlier, ...]:
    rv, found = maximum.star.data["rv"], misses(maximum.star, maximum.values, widened).tolist()
    return tuple(
        outlier_at(rv, [at], miss, miss / own**0.5)
        for (_, at, _), (miss, own) in sorted(zip(widened, found, strict=True))
    )


def _beside(best: Mapping[str, Any], medians: Mapping[str, float]) -> dict[str, float]:
    """Return the best elements, with each time on the same orbit as the median of its samples."""
    values = {name: float(value) for name, value in best.items()}
    for name in _TIMES:
        values[name] += values["period"] * round((medians[name] - values[name]) / values["period"])
    return values


def _planet(start: Planet, values: Mapping[str, float], samples: Samples) -> FittedPlanet:
    found: dict[str, Any] = {}
    for name in (name for name in _REPORTED if name in samples):
        found |= {name: float(values[name]), f"{name}_error": half_width(samples[name])}
    found["omega"] %= 360
    for name in ("semi_amplitude", "minimum_mass"):
        if name in samples:
            # Linearised orbits, or a user's prior, may give K either sign.
            positive = samples[name][samples[name] >= 0]
            limit = np.quantile(positive, UPPER_LIMIT) if positive.size else 0.0
            found[f"{name}_upper_limit"] = float(limit)
    # Only the lower tail counts, since a long period leaves K free to be far larger.
    two_below, one_below = np.quantile(samples["semi_amplitude"], special.ndtr([-2, -1]))
    found["detected"] = bool(two_below > one_below - two_below)
    return FittedPlanet(**vars(start) | found)
