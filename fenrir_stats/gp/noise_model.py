"""The flexible stationary process behind the default null, and its restricted likelihood."""

from dataclasses import dataclass

import numpy as np
from spleaf import term
from spleaf.cov import Cov

from .._checks import Floats, Integers
from .backend import Covariance


@dataclass(frozen=True)
class Rotation:
    """exp(−|τ|/decay) Σ_k amplitudes[k−1]² cos(2πkτ/period)."""

    period: float
    decay: float
    amplitudes: tuple[float, ...]

    def scaled(self, factor: float) -> "Rotation":
        return Rotation(self.period, self.decay, _times(factor, self.amplitudes))


@dataclass(frozen=True)
class NoiseModel:
    """Error bars, a jitter per instrument, terms σ² exp(−|τ|/timescale), and quasi-periodic terms."""

    jitters: tuple[float, ...]
    amplitudes: tuple[float, ...]
    timescales: tuple[float, ...]
    rotations: tuple[Rotation, ...] = ()

    def scaled(self, factor: float) -> "NoiseModel":
        """Return the model of the values times `factor`."""
        spins = tuple(spin.scaled(factor) for spin in self.rotations)
        return NoiseModel(
            _times(factor, self.jitters), _times(factor, self.amplitudes), self.timescales, spins
        )

    def spleaf_parameters(self) -> Floats:
        """Return the values of the parameters of `covariance`, in its order."""
        values = list(self.jitters)
        for amplitude, timescale in zip(self.amplitudes, self.timescales, strict=True):
            values += [amplitude**2, 1 / timescale]
        for spin in self.rotations:
            for harmonic, amplitude in enumerate(spin.amplitudes, start=1):
                values += [amplitude**2, 0.0, 1 / spin.decay, 2 * np.pi * harmonic / spin.period]
        return np.array(values)

    def covariance(self, time: Floats, error: Floats, instrument: Integers) -> Covariance:
        terms = {"error": term.Error(np.array(error, dtype=float))}
        for index in range(len(self.jitters)):
            terms[f"jitter{index}"] = term.InstrumentJitter(instrument == index, 1.0)
        for index in range(len(self.amplitudes)):
            terms[f"drift{index}"] = term.ExponentialKernel(1.0, 1.0)
        for index in range(sum(len(spin.amplitudes) for spin in self.rotations)):
            terms[f"harmonic{index}"] = term.QuasiperiodicKernel(1.0, 0.0, 1.0, 1.0)
        cov = Cov(np.array(time, dtype=float), **terms)
        cov.set_param(self.spleaf_parameters())
        return Covariance(cov)


def _times(factor: float, values: tuple[float, ...]) -> tuple[float, ...]:
    return tuple(float(factor * value) for value in values)


def restricted_likelihood(
    covariance: Covariance, value: Floats, design: Floats
) -> tuple[float, Floats, Floats]:
    """Return ln L with the linear parameters integrated out, up to a constant.

    Also returns the generalised least-squares residuals, and the rows of a basis of the design
    that is orthonormal under C⁻¹.
    """
    white = covariance.whiten(np.vstack([design.T, value]))
    upper = np.linalg.qr(white.T, mode="r")
    basis = np.linalg.solve(upper[:-1, :-1].T, design.T)
    log_volume = np.sum(np.log(np.abs(np.diagonal(upper)[:-1])))
    log_likelihood = -0.5 * (upper[-1, -1] ** 2 + covariance.log_determinant()) - log_volume
    return float(log_likelihood), value - upper[:-1, -1] @ basis, basis


def restricted_gradient(covariance: Covariance, residual: Floats, basis: Floats) -> Floats:
    """Return the derivatives of `restricted_likelihood` by the parameters of the ``Cov``."""
    gradient = covariance.log_likelihood_gradient(residual)
    for row in basis:
        gradient = gradient - 0.5 * covariance.chi_squared_gradient(row)
    return gradient
