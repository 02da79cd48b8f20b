"""A star's orbits as parameters: their elements, default priors and velocities."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import stats

from ..._checks import Floats, Integers
from ...data import Series
from ...errors import InputError
from ...inference.priors import Parameter
from ..planets.kepler import MAX_ECCENTRICITY, Orbit, anomaly_at_transit, shape_of, subtract_orbit
from .family import demeaned

# Any one of these fixes where the planet is on its orbit.
TIMINGS = ("mean_longitude", "transit_time", "periastron_time")
ELEMENTS = ("period", "semi_amplitude", "eccentricity", "omega", *TIMINGS)
# A starting period is good to this share of its frequency, plus one cycle over the data.
_REACH = 0.03
_LONGEST = 10.0
_FARTHEST_TIME = 36525.0
_ANY = (-math.inf, math.inf)


class Exposures(NamedTuple):
    """The times at which velocities were taken, the point that each went into, and its share.

    An orbit is averaged over the exposures of a bin, as the data were.
    """

    time: Floats
    place: Integers
    share: Floats

    @classmethod
    def unbinned(cls, time: Floats) -> Self:
        return cls(time, np.arange(len(time)), np.ones(len(time)))


class Guess(NamedTuple):
    """A first fit of an orbit, in built-in values that a chain's file can hold.

    `start` is the period that the user gave or the search found, and `omega` is in degrees.
    """

    period: float
    semi_amplitude: float
    eccentricity: float
    omega: float
    transit_time: float
    start: float
    circular: bool
    hold_period: bool
    hold_transit: bool

    @classmethod
    def of(cls, orbit: Orbit) -> Self:
        transit = orbit.epoch if orbit.transit else orbit.time_of("Tc")
        elements = orbit.period, orbit.semi_amplitude, orbit.eccentricity, math.degrees(orbit.omega)
        held = orbit.circular, orbit.hold_period, orbit.transit
        return cls(*map(float, (*elements, transit, orbit.start)), *map(bool, held))  # type: ignore[arg-type]


@dataclass(frozen=True)
class OrbitModel:
    """Planet number `index`, placed on its orbit by one of `TIMINGS`.

    The mean longitude is the mean anomaly plus ω at `epoch`, a time amid the data.
    """

    index: int
    epoch: float
    timing: str
    guess: Guess

    def name(self, element: str) -> str:
        return f"{element}[{self.index}]"

    @cached_property
    def names(self) -> tuple[str, ...]:
        """Its five parameters: P, K, e, ω and the timing."""
        return tuple(map(self.name, (*ELEMENTS[:4], self.timing)))

    @property
    def guessed(self) -> dict[str, float]:
        """Those parameters in the first fit."""
        by_transit = replace(self, timing="transit_time")
        elements = by_transit.elements(dict(zip(by_transit.names, self.guess, strict=False)))
        return {self.name(each): float(elements[each]) for each in (*ELEMENTS[:4], self.timing)}

    def subtract(self, values: Mapping[str, float], exposures: Exposures, value: Floats) -> None:
        """Subtract the velocity from `value`, in place."""
        time, places, shares = exposures
        subtract_orbit(value, places, shares, time - self.epoch, *self.in_radians(values))

    def elements(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Return all of `ELEMENTS`, for numbers or arrays.

        A time that is no parameter is the one within half a period of the `timing`'s.
        """
        period, _, eccentricity, omega, anomaly = self.in_radians(values)
        given = {each: values[self.name(each)] for each in (*ELEMENTS[:4], self.timing)}
        near = self.epoch if self.timing == "mean_longitude" else given[self.timing]

        def time_at(mean_anomaly: Any) -> Any:
            turns = (mean_anomaly - anomaly) / (2 * np.pi) + (self.epoch - near) / period
            return near + period * (turns - np.round(turns))

        found = {
            "mean_longitude": np.degrees(anomaly + omega) % 360,
            "transit_time": time_at(anomaly_at_transit(eccentricity, omega)),
            "periastron_time": time_at(0.0),
        } | given
        return {each: found[each] for each in ELEMENTS}

    def keplerian(self, values: Mapping[str, float], free: Sequence[str]) -> Orbit:
        """Return the orbit as the other analyses take it, with what is not `free` held."""
        period, amplitude, eccentricity, omega, anomaly = map(float, self.in_radians(values))
        transit = self.timing == "transit_time" and self.names[4] not in free
        return Orbit(
            period,
            epoch=values[self.names[4]] if transit else self.epoch,
            start=self.guess.start,
            semi_amplitude=amplitude,
            phase=anomaly + omega,
            shape=shape_of(eccentricity, omega) if eccentricity else (0.0, 0.0),
            circular=not eccentricity and self.names[2] not in free,
            hold_period=self.names[0] not in free,
            transit=transit,
        )

    def in_radians(self, values: Mapping[str, Any]) -> tuple[Any, ...]:
        """Return P, K, e, ω, and the mean anomaly at `epoch`."""
        period, amplitude, eccentricity, omega, timing = map(values.__getitem__, self.names)
        omega = omega * (math.pi / 180)
        if self.timing == "mean_longitude":
            return period, amplitude, eccentricity, omega, timing * (math.pi / 180) - omega
        anomaly = 2 * math.pi * ((self.epoch - timing) / period % 1)
        if self.timing == "transit_time":
            anomaly = anomaly + anomaly_at_transit(eccentricity, omega)
        return period, amplitude, eccentricity, omega, anomaly


def orbit_models(
    guesses: Sequence[Guess], rv: Series, priors: Mapping[str, Any]
) -> tuple[OrbitModel, ...]:
    """Return the orbits, each timed by the element that is held or has a prior."""
    models = []
    for index, guess in enumerate(guesses):
        given = [each for each in TIMINGS if f"{each}[{index}]" in priors]
        timings = list(dict.fromkeys(["transit_time"] * guess.hold_transit + given))
        if len(timings) > 1:
            raise InputError(
                f"{timings[0]}[{index}] and {timings[1]}[{index}] both fix where the planet is on "
                "its orbit: give only one of them."
            )
        models.append(OrbitModel(index, float(rv.time.mean()), [*timings, TIMINGS[0]][0], guess))
    return tuple(models)


def orbit_parameters(
    orbits: Sequence[OrbitModel], rv: Series, priors: Mapping[str, Any]
) -> dict[str, Parameter]:
    """Return the elements of all the orbits with their default priors, or the user's."""
    parameters: dict[str, Parameter] = {}
    left = rv.value.copy()
    for orbit in orbits:
        orbit.subtract(orbit.guessed, Exposures.unbinned(rv.time), left)
    for orbit in orbits:
        others = [other.guess.period for other in orbits if other is not orbit]
        defaults = _defaults(orbit, rv._replace(value=left), others)
        period, amplitude, eccentricity, omega, timing = (
            _with_prior(own, priors[own.name]) if own.name in priors else own for own in defaults
        )
        if not eccentricity.free and eccentricity.prior == 0:
            if omega.name in priors and omega.free:
                raise InputError(
                    f"{omega.name} has no effect on a circular orbit: give {eccentricity.name} a "
                    "prior too, or leave it out."
                )
            omega = replace(omega, prior=0.0) if omega.free else omega
        elif eccentricity.free and eccentricity.support[0] < 1e-6 and omega is defaults[3]:
            eccentricity = replace(eccentricity, angle=omega.name)
        at = float(timing.quantiles(0.5)) if timing.free else timing.prior
        if timing.unit == "d" and abs(at - orbit.epoch) > _FARTHEST_TIME + np.ptp(rv.time):
            raise InputError(
                f"{timing.name} = {at:.10g} is far from the epochs, which begin at "
                f"{rv.time[0]:.10g}: count it from the same zero as the times of the series."
            )
        parameters |= {p.name: p for p in (period, amplitude, eccentricity, omega, timing)}
    return parameters


def _defaults(orbit: OrbitModel, rv: Series, others: Sequence[float]) -> list[Parameter]:
    """Return the five parameters. `rv` is what all the first orbits leave."""
    guess, names, span = orbit.guess, orbit.names, float(np.ptp(rv.time))
    period, amplitude, eccentricity, omega, timing = orbit.guessed.values()
    scatter = float(demeaned(rv).std())
    amplitude, greatest = max(amplitude, 0.02 * scatter), 10 * max(scatter, abs(amplitude))
    # The time over which the phase can drift, and so the width of the period's peak.
    peak = period**2 / (span + (abs(timing - orbit.epoch) if guess.hold_transit else 0.0))

    def angle(name: str, start: float) -> Parameter:
        start %= 360
        prior = stats.uniform(round(start) - 180, 360)
        return Parameter(name, prior, start, "deg", _ANY, scale=180.0, origin=start)

    return [
        Parameter(
            names[0],
            period if guess.hold_period else stats.loguniform(*_period_range(guess, span, others)),
            period,
            "d",
            (1e-6, 1e9),
            scale=0.3 * min(peak, period),
            origin=period,
        ),
        Parameter(
            names[1],
            stats.uniform(0, float(f"{greatest:.2g}")),
            amplitude,
            rv.unit or "",
            # With a known transit, a user's prior may let K take either sign.
            _ANY if orbit.timing == "transit_time" else (0.0, math.inf),
            scale=max(0.5 * scatter, 0.01 * amplitude),
            origin=amplitude,
        ),
        Parameter(
            names[2],
            0.0 if guess.circular else stats.beta(1, 3),
            # At 0 the gradient vanishes in the coordinates of e and ω.
            max(eccentricity, 0.02),
            limits=(0.0, MAX_ECCENTRICITY - 1e-6),
        ),
        angle(names[3], omega),
        angle(names[4], timing)
        if orbit.timing == "mean_longitude"
        else Parameter(names[4], timing, timing, "d", _ANY, scale=0.2 * period, origin=timing),
    ]


def _period_range(guess: Guess, span: float, others: Sequence[float]) -> tuple[float, float]:
    """Return the periods within reach of the start, short of half the way to another planet."""
    frequencies = 1 / guess.start, 1 / guess.period
    lowest = max(min(frequencies) - _REACH / guess.start - 1 / span, min(frequencies) / _LONGEST)
    highest = max(frequencies) + _REACH / guess.start + 1 / span
    halfway = [math.sqrt(other * guess.period) for other in others]
    return (
        max([1 / highest, *(period for period in halfway if period < guess.period)]),
        min([1 / lowest, *(period for period in halfway if period > guess.period)]),
    )


def _with_prior(default: Parameter, prior: Any) -> Parameter:
    """Return the parameter with a user's prior, and a coordinate that suits it."""
    parameter = replace(default, prior=default.checked(prior))
    if not parameter.free:
        return parameter
    low, below, median, above, high = parameter.quantiles([0.002, 0.16, 0.5, 0.84, 0.998]).tolist()
    start = parameter.start
    if parameter.unit == "deg":
        parameter = replace(parameter, limits=(median - 180, median + 180))
        start += 360 * round((median - start) / 360)
    elif parameter.limits == _ANY and parameter.unit == "d":
        # The same event comes once an orbit, and the scale is a fifth of that.
        period = 5 * parameter.scale
        start += period * round((median - start) / period)
    start = start if low < start < high else median
    if default.origin == 0 and default.unit != "deg":
        return replace(parameter, start=start)
    return replace(parameter, start=start, origin=start, scale=min(default.scale, above - below))
