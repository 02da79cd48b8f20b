"""The flexible stationary process behind the default null, as a sum of damped sinusoids.

Each correlated term has an envelope in the lag τ. A rough one is exp(−|τ|/T). A smooth one is the
squared exponential exp(−τ²/2T²), in the semiseparable form of Delisle, Unger, Hara & Ségransan
(2022), which is good to 1% of the variance. Its spectrum falls as f⁻⁶, and very precise data can
tell that from a Gaussian's. A `steep` model's falls as f⁻¹², at twice the rank.
"""

import math
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from spleaf import term
from spleaf.cov import Cov

from ..._checks import Floats, Integers
from ..covariance import Covariance

# An envelope is Σ exp(−λx) (a cos νx + b sin νx) with x = |τ|/T, over rows of (a, b, λ, ν).
_ROUGH = ((1.0, 0.0, 1.0, 0.0),)
_DAMPING, _RATIO = 1.091, 1.327
_COSINE = (1 - 2 / _RATIO**2) / 3
_SMOOTH = ((1 - _COSINE, 0.0, _DAMPING, 0.0), (_COSINE, 1 / _RATIO, _DAMPING, _RATIO * _DAMPING))
Shape = tuple[tuple[float, ...], ...]


@cache
def _steep(order: int = 6) -> Shape:
    """The envelope whose spectrum is 1 over the Taylor series of exp(ω²/2), to an even `order`.

    Each pair of its poles is one damped sinusoid (Hartikainen & Särkkä 2010).
    """
    series = np.zeros(2 * order + 1)
    series[::2] = [1 / (2**k * math.factorial(k)) for k in range(order + 1)]
    denominator = np.polynomial.Polynomial(series)
    roots = np.asarray(denominator.roots(), dtype=complex)
    poles = roots[(roots.real > 0) & (roots.imag > 0)]
    weights = 1j / denominator.deriv()(poles)
    weights /= weights.real.sum()
    rows = np.column_stack([weights.real, -weights.imag, poles.imag, poles.real])
    return tuple(map(tuple, rows.tolist()))


@dataclass(frozen=True)
class Rotation:
    """An envelope of time scale `decay`, times Σ_k amplitudes[k−1]² cos(2πkτ/period)."""

    period: float
    decay: float
    amplitudes: tuple[float, ...]
    smooth: bool = False

    def scaled(self, factor: float) -> "Rotation":
        return replace(self, amplitudes=_times(factor, self.amplitudes))


class Layout(NamedTuple):
    """For each damped sinusoid: its (a, b, λ, ν), and whose amplitude, term and harmonic it has."""

    shape: Floats
    amplitude: Integers
    term: Integers
    harmonic: Integers


@dataclass(frozen=True)
class NoiseModel:
    """White noise, aperiodic terms and quasi-periodic terms.

    The white variance is (`error_scale` × error bar)² plus an instrument's jitter². An aperiodic
    term is its amplitude² times an envelope of its time scale; `smooth` lists the smooth ones.
    """

    jitters: tuple[float, ...]
    amplitudes: tuple[float, ...]
    timescales: tuple[float, ...]
    rotations: tuple[Rotation, ...] = ()
    smooth: frozenset[int] = frozenset()
    error_scale: float = 1.0
    steep: bool = False

    def scaled(self, factor: float) -> "NoiseModel":
        """Return the model of the values and error bars times `factor`."""
        return replace(
            self,
            jitters=_times(factor, self.jitters),
            amplitudes=_times(factor, self.amplitudes),
            rotations=tuple(spin.scaled(factor) for spin in self.rotations),
        )

    @cached_property
    def layout(self) -> Layout:
        terms = [((0,), index in self.smooth) for index in range(len(self.amplitudes))]
        spins = [(tuple(range(1, len(s.amplitudes) + 1)), s.smooth) for s in self.rotations]
        return _layout((*terms, *spins), _steep() if self.steep else _SMOOTH)

    @property
    def signal_amplitudes(self) -> list[float]:
        return [*self.amplitudes, *(size for spin in self.rotations for size in spin.amplitudes)]

    @property
    def decays(self) -> list[float]:
        return [*self.timescales, *(spin.decay for spin in self.rotations)]

    def rotation_frequencies(self) -> Floats:
        """Return the part of each sinusoid's angular frequency that comes from the rotation."""
        angular = [0.0] * len(self.amplitudes) + [2 * np.pi / s.period for s in self.rotations]
        layout = self.layout
        return np.array(angular)[layout.term] * layout.harmonic

    @cached_property
    def sinusoids(self) -> Floats:
        """Rows of (a, b, λ, ν): the covariance is Σ exp(−λτ) (a cos ντ + b sin ντ)."""
        layout = self.layout
        rows = layout.shape.copy()
        rows[:, :2] *= np.square(self.signal_amplitudes)[layout.amplitude, None]
        rows[:, 2:] /= np.array(self.decays)[layout.term, None]
        rows[:, 3] += self.rotation_frequencies()
        return rows

    @property
    def rank(self) -> int:
        """Of the semiseparable matrix: one for each real exponential, and two for each wave."""
        return len(self.sinusoids) + int(np.count_nonzero(self.sinusoids[:, 3]))

    def white_variance(self, error: Floats, instrument: Integers) -> Floats:
        return (self.error_scale * error) ** 2 + np.square(self.jitters)[instrument]

    def covariance(self, time: Floats, error: Floats, instrument: Integers) -> Covariance:
        terms = {"white": term.Error(np.sqrt(self.white_variance(error, instrument)))}
        for index, (a, b, damping, frequency) in enumerate(self.sinusoids.tolist()):
            terms[f"sinusoid{index}"] = (
                term.QuasiperiodicKernel(a, b, damping, frequency)
                if frequency
                else term.ExponentialKernel(a, damping)
            )
        return Covariance(Cov(np.array(time, dtype=float), **terms))


@cache
def _layout(terms: tuple[tuple[tuple[int, ...], bool], ...], smooth_shape: Shape) -> Layout:
    """Expand each term, given as its harmonics and whether it is smooth."""
    owners = [(index, k, smooth) for index, (orders, smooth) in enumerate(terms) for k in orders]
    shapes, indices = [], []
    for amplitude, (index, harmonic, smooth) in enumerate(owners):
        for a, b, damping, frequency in smooth_shape if smooth else _ROUGH:
            # A harmonic times an oscillating envelope is a pair of side bands.
            signs = (1, -1) if harmonic and frequency else (1,)
            shapes += [(a / len(signs), s * b / len(signs), damping, s * frequency) for s in signs]
            indices += [(amplitude, index, harmonic)] * len(signs)
    return Layout(np.reshape(shapes, (-1, 4)), *np.array(indices, np.intp).reshape(-1, 3).T)


def _times(factor: float, values: tuple[float, ...]) -> tuple[float, ...]:
    return tuple(float(factor * value) for value in values)
