"""One Keplerian orbit. The only module that calls kepderiv, or reads a model of kepmodel.

kepderiv trusts its input: an eccentricity of 1 or more gives NaN. The coordinates here cannot reach
such an eccentricity. Kepler's equation is compiled here, since fits solve it millions of times.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from kepderiv import Keplerian

from ..._checks import Floats, Integers
from ..._compile import kernel
from ..._lanes import LANES, beyond, gathered, lane, phasor, scatter, zeros
from ...errors import InputError
from ...preprocess.kepmodel_fit import KepmodelFit

MAX_ECCENTRICITY = 0.99
# Beyond this an orbit is nothing like a sinusoid.
VERY_ECCENTRIC = 0.6
_ELEMENTS = {
    **dict.fromkeys(("P", "n", "log10P"), "period"),
    **dict.fromkeys(("K", "log10K"), "semi_amplitude"),
    **dict.fromkeys(("omega", "w"), "omega"),
    "e": "eccentricity",
    "Tc": "transit_time",
    "Tp": "periastron_time",
}


@dataclass(frozen=True)
class Orbit:
    """v = K [cos(ν + ω) + e cos ω], for the true anomaly ν and the star's ω.

    Attributes
    ----------
    epoch : a time amid the data, or that of a transit.
    phase : the mean anomaly plus ω at `epoch`, in radians. A `transit` fixes it instead.
    shape : (cos ω, sin ω) artanh(e / MAX_ECCENTRICITY), which is smooth at e = 0 and unbounded.
    start : the period from which the fit set out.
    """

    period: float
    epoch: float
    start: float
    semi_amplitude: float = 1.0
    phase: float = 0.0
    shape: tuple[float, float] = (0.0, 0.0)
    circular: bool = False
    hold_period: bool = False
    transit: bool = False

    @property
    def eccentricity(self) -> float:
        return MAX_ECCENTRICITY * math.tanh(math.hypot(*self.shape))

    @property
    def omega(self) -> float:
        return math.atan2(self.shape[1], self.shape[0])

    @property
    def coordinates(self) -> Floats:
        """ln P, K, the phase and the shape."""
        return np.array([np.log(self.period), self.semi_amplitude, self.phase, *self.shape])

    @property
    def free(self) -> np.ndarray:
        """Which of the `coordinates` are fitted."""
        return ~np.array([self.hold_period, False, self.transit, self.circular, self.circular])

    def moved(self, step: Floats) -> Self:
        """Return the orbit after a step in its free coordinates."""
        change = np.zeros(5)
        change[self.free] = step
        _, amplitude, phase, *shape = (self.coordinates + change).tolist()
        period = self.period * float(np.exp(np.clip(change[0], -10, 10)))
        return replace(self, period=period, semi_amplitude=amplitude, phase=phase, shape=(*shape,))

    def upright(self) -> Self:
        """Return the same curve with K ≥ 0, unless a transit fixes the sign."""
        if self.semi_amplitude >= 0 or self.transit:
            return self
        shape = (0.0, 0.0) if self.circular else (-self.shape[0], -self.shape[1])
        return replace(
            self, semi_amplitude=-self.semi_amplitude, phase=self.phase + np.pi, shape=shape
        )

    def velocity(self, time: Floats) -> Floats:
        days = np.asarray(time, dtype=float)
        return self.semi_amplitude * self._curves(days.ravel())[0].reshape(days.shape)

    def derivatives(self, time: Floats) -> Floats:
        """Return the derivative of the velocity by each free coordinate, one a row."""
        curves, radius = self._curves(time), math.hypot(*self.shape)
        e, cos, sin = self.eccentricity, math.cos(self.omega), math.sin(self.omega)
        if self.transit:
            # The transit keeps its time, so the phase follows the shape.
            root, near = math.sqrt(1 - e * e), 1 + e * sin
            by_e = -root * cos * (1 + near) / near**2
            by_turn = (sin * (1 + near) + e * (1 + root + root**2) / (1 + root)) / near**2
            curves[2:] += np.outer([by_e, by_turn], curves[1])
        outwards = MAX_ECCENTRICITY - e * e / MAX_ECCENTRICITY
        around = e / radius if radius else MAX_ECCENTRICITY
        rows = np.zeros((5, time.size))
        rows[0], rows[2] = -2 * np.pi * (time - self.epoch) / self.period * curves[1], curves[1]
        rows[3:] = [[cos * outwards, -sin * around], [sin * outwards, cos * around]] @ curves[2:]
        rows *= self.semi_amplitude
        rows[1] = curves[0]
        return rows[self.free]

    def time_of(self, event: str) -> float:
        """Return the time nearest `epoch` of periastron, "Tp", or of conjunction, "Tc"."""
        keplerian = self._keplerian()
        keplerian.set_param(["P", event, "K", "e", "omega"])
        turns = keplerian.get_value()[1] / self.period
        return float(self.epoch + (turns - np.round(turns)) * self.period)

    def _curves(self, time: Floats) -> Floats:
        e, omega = self.eccentricity, self.omega
        anomaly = anomaly_at_transit(e, omega) if self.transit else self.phase - omega
        if not math.isfinite(self.period + e + anomaly):
            raise InputError("An orbit ran to infinity: check the starting periods.")
        return _unit_orbit((time - self.epoch) / self.period + anomaly / (2 * np.pi), e, omega)

    def _keplerian(self) -> Any:
        name, phase = ("Tc", 0.0) if self.transit else ("Marg0", self.phase)
        elements = np.array([self.period, phase, 1.0, self.eccentricity, self.omega])
        return Keplerian(elements, ["P", name, "K", "e", "omega"])


def anomaly_at_transit(eccentricity: Any, omega: Any) -> Any:
    """Return the mean anomaly at which the true anomaly is π/2 − ω."""
    if isinstance(eccentricity, float) and eccentricity == 0:
        return math.pi / 2 - omega
    across = (1 - eccentricity**2) ** 0.5 * np.cos(omega)
    eccentric = np.arctan2(across, eccentricity + np.sin(omega))
    return eccentric - eccentricity * np.sin(eccentric)


@kernel
def _true_anomaly(turns: float, eccentricity: float) -> tuple[float, float]:
    """Return cos ν and sin ν at a mean anomaly of 2π `turns`."""
    mean = 2 * math.pi * (turns - math.floor(turns + 0.5))
    # Halley's iteration on Kepler's equation, from the start of Danby (1987).
    anomaly = mean + math.copysign(0.85 * eccentricity, mean)
    sine = cosine = 0.0
    for _ in range(40):
        sine, cosine = math.sin(anomaly), math.cos(anomaly)
        miss, slope = anomaly - eccentricity * sine - mean, 1 - eccentricity * cosine
        step = miss / (slope - 0.5 * miss * eccentricity * sine / slope)
        if abs(step) < 1e-5:
            even = 1 - 0.5 * step * step
            sine, cosine = sine * even - cosine * step, cosine * even + sine * step
            break
        anomaly -= step
    distance = 1 - eccentricity * cosine
    return (cosine - eccentricity) / distance, math.sqrt(1 - eccentricity**2) * sine / distance


@kernel
def _unit_orbit(turns: Floats, e: float, omega: float) -> Floats:
    """Return v / K, and its derivatives by the phase, by e, and by ω over e, at a fixed phase."""
    rows, root = np.empty((4, len(turns))), math.sqrt(1 - e * e)
    cos_omega, sin_omega = math.cos(omega), math.sin(omega)
    # This is (1 − root³) / e, in a form that holds for a circle.
    lag = e * (1 + root + root**2) / (1 + root)
    for n in range(len(turns)):
        cos, sin = _true_anomaly(turns[n], e)
        near, slope = 1 + e * cos, -(sin * cos_omega + cos * sin_omega)
        rows[0, n] = (cos + e) * cos_omega - sin * sin_omega
        rows[1, n] = slope * near**2 / root**3
        rows[2, n] = slope * sin * (1 + near) / root**2 + cos_omega
        rows[3, n] = -slope * (cos * (1 + near) + lag) / root**3 - sin_omega
    return rows


@kernel
def subtract_orbit(
    value: Floats,
    places: Integers,
    shares: Floats,
    time: Floats,
    period: float,
    semi_amplitude: float,
    eccentricity: float,
    omega: float,
    mean_anomaly: float,
) -> None:
    """Subtract K [cos(ν + ω) + e cos ω] at `time`, times `shares`, from ``value[places]``.

    Angles are in radians, and `mean_anomaly` is that at time 0.
    """
    along, across = semi_amplitude * math.cos(omega), semi_amplitude * math.sin(omega)
    for n in range(len(time)):
        cos, sin = _true_anomaly(time[n] / period + mean_anomaly / (2 * math.pi), eccentricity)
        value[places[n]] -= shares[n] * (along * (cos + eccentricity) - across * sin)


@kernel
def subtract_orbits(
    values: Floats, places: Integers, shares: Floats, time: Floats, elements: Floats
) -> None:
    """Do what `subtract_orbit` does to each row of `values`, for several orbits and many walkers.

    A walker's row of `elements` has that function's last five arguments, for each orbit in turn.
    """
    means, anomalies, sines = zeros(len(time)), zeros(len(time)), zeros(len(time))
    cosines, steps = zeros(len(time)), zeros(len(time))
    for first in range(0, len(values), LANES):
        value, own = gathered(values, first), gathered(elements, first)
        for at in range(0, len(own), 5):
            frequency, e, start = 1.0 / own[at], own[at + 2], own[at + 4] / (2 * math.pi)
            for n in range(len(time)):
                turns = time[n] * frequency + start
                means[n] = 2 * math.pi * (turns - np.floor(turns + 0.5))
                anomalies[n] = means[n] + np.copysign(0.85 * e, means[n])
            for _ in range(40):
                moved = 0.0 * e
                for n in range(len(time)):
                    cos, sin = phasor(anomalies[n] * (0.5 / math.pi))
                    miss, slope = anomalies[n] - e * sin - means[n], 1.0 - e * cos
                    step = miss * slope / (slope * slope - 0.5 * miss * e * sin)
                    cosines[n], sines[n], steps[n] = cos, sin, step
                    # An anomaly that is close enough stays, so the other lanes do not change it.
                    anomalies[n] -= beyond(step, 1e-5)
                    moved = moved + np.fabs(beyond(step, 1e-5))
                if max([lane(moved, index) for index in range(LANES)]) == 0:
                    break
            along, across = phasor(own[at + 3] / (2 * math.pi))
            across = across * np.sqrt(1.0 - e * e)
            for n in range(len(time)):
                even = 1.0 - 0.5 * steps[n] * steps[n]
                sin = sines[n] * even - cosines[n] * steps[n]
                cos = cosines[n] * even + sines[n] * steps[n]
                shape = (along * (1.0 - e * e) * cos - across * sin) / (1.0 - e * cos)
                value[places[n]] -= shares[n] * own[at + 1] * shape
        scatter(value, values, first)


def shape_of(eccentricity: float, omega: float) -> tuple[float, float]:
    size = np.arctanh(eccentricity / MAX_ECCENTRICITY)
    return float(size * np.cos(omega)), float(size * np.sin(omega))


class Adopted(NamedTuple):
    """An orbit of kepmodel's, the directions in which it was fitted, and its `held` elements."""

    orbit: Orbit
    moves: Floats
    held: tuple[str, ...]


def kepmodel_orbits(fit: KepmodelFit) -> list[Adopted]:
    """Return the orbits of a kepmodel fit, on the series' zero of time and in its unit."""
    return [_adopted(fit, name) for name in fit.model.keplerian]


def _adopted(fit: KepmodelFit, name: str) -> Adopted:
    own = fit.model.keplerian[name]
    names, values = list(own.get_param()), np.array(own.get_value())
    # With a translator, `fit_param` has the user's own names.
    fitted = getattr(fit.model, "_default_fit_param", fit.model.fit_param)
    free = np.array([f"kep.{name}.{element}" in fitted for element in names])
    held = {_ELEMENTS.get(element) for element in np.array(names)[~free]}
    if sum(element.endswith(("cosw", "sinw")) for element in np.array(names)[~free]) == 2:
        held |= {"eccentricity", "omega"}
    transit = "transit_time" in held
    epoch = values[names.index("Tc")] if transit else float(np.mean(fit.model.t))

    def orbit_of(elements: Floats) -> Orbit:
        copy = Keplerian(elements, names)
        copy.set_param(["P", "Marg0", "K", "e", "omega"])
        period, phase, amplitude, eccentricity, omega = copy.get_value().tolist()
        if not (period > 0 and 0 <= eccentricity < MAX_ECCENTRICITY and np.isfinite(amplitude)):
            raise InputError(
                f"Planet {name} of the kepmodel model has a period of {period:g} d and an "
                f"eccentricity of {eccentricity:g}: its fit ran away, so fit it again."
            )
        return Orbit(
            period,
            epoch=fit.zero + float(epoch),
            start=period,
            semi_amplitude=amplitude * fit.scale,
            phase=(phase + 2 * np.pi * epoch / period) % (2 * np.pi),
            shape=shape_of(eccentricity, omega),
            circular=eccentricity == 0 and "eccentricity" in held,
            hold_period="period" in held,
            transit=transit,
        )

    orbit = orbit_of(values)
    moves = np.eye(orbit.free.sum())
    if free.sum() < len(moves):
        steps = np.diag(1e-9 * np.maximum(np.abs(values), 1))[free]
        changes = np.reshape([orbit_of(values + s).coordinates for s in steps], (-1, 5))
        changes -= orbit.coordinates
        changes[:, 2] -= 2 * np.pi * np.round(changes[:, 2] / (2 * np.pi))
        moves = np.linalg.qr(changes[:, orbit.free].T)[0]
    return Adopted(orbit, moves, tuple(sorted(filter(None, held))))
