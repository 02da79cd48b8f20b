"""One Keplerian orbit. The only module that calls kepderiv, or reads a model of kepmodel.

kepderiv trusts its input: an eccentricity of 1 or more gives NaN, and times that are not
contiguous doubles give wrong numbers. The coordinates here cannot reach such an eccentricity.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from kepderiv import Keplerian

from ..._checks import Floats
from ...errors import InputError
from ...preprocess.kepmodel_fit import KepmodelFit

MAX_ECCENTRICITY = 0.99
# Beyond this an orbit is nothing like a sinusoid.
VERY_ECCENTRIC = 0.6
_STEP = 1e-6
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
    loose : the data measure its eccentricity, so no prior keeps that small.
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
    loose: bool = False

    @property
    def eccentricity(self) -> float:
        return float(MAX_ECCENTRICITY * np.tanh(np.hypot(*self.shape)))

    @property
    def omega(self) -> float:
        return float(np.arctan2(self.shape[1], self.shape[0]))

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
        return self.semi_amplitude * self._curve(time)

    def derivatives(self, time: Floats) -> Floats:
        """Return the derivative of the velocity by each free coordinate, one a row."""
        curve, rows = self._curve(time), np.zeros((5, time.size))
        step = _STEP * self.period / (2 * np.pi)
        by_phase = (self._curve(time, step) - curve) / _STEP
        rows[0], rows[2] = -2 * np.pi * (time - self.epoch) / self.period * by_phase, by_phase
        for row, nudge in () if self.circular else enumerate(_STEP * np.eye(2), start=3):
            nudged = replace(self, shape=tuple(self.shape + nudge))
            rows[row] = (nudged._curve(time) - curve) / _STEP
        rows *= self.semi_amplitude
        rows[1] = curve
        return rows[self.free]

    def time_of(self, event: str) -> float:
        """Return the time nearest `epoch` of periastron, "Tp", or of conjunction, "Tc"."""
        keplerian = self._keplerian()
        keplerian.set_param(["P", event, "K", "e", "omega"])
        turns = keplerian.get_value()[1] / self.period
        return float(self.epoch + (turns - np.round(turns)) * self.period)

    def _curve(self, time: Floats, delay: float = 0.0) -> Floats:
        # Folding first keeps the digits that a small delay needs.
        folded = (np.asarray(time, dtype=float) - self.epoch) % self.period + delay
        return self._keplerian().rv(np.ascontiguousarray(folded))

    def _keplerian(self) -> Any:
        name, phase = ("Tc", 0.0) if self.transit else ("Marg0", self.phase)
        elements = np.array([self.period, phase, 1.0, self.eccentricity, self.omega])
        if not np.isfinite(elements).all():
            raise InputError("An orbit ran to infinity: check the starting periods.")
        return Keplerian(elements, ["P", name, "K", "e", "omega"])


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
            loose=True,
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
