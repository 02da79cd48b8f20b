"""The restricted likelihood of a `NoiseModel`, and its gradient.

A fit takes hundreds of them, and a spleaf ``Cov`` spends longer on its terms than on its algebra.
So the semiseparable arrays are filled here, and spleaf factorises and differentiates them.
"""

from typing import NamedTuple

import numpy as np

from ..._checks import Complexes, Floats, Integers
from ..._compile import kernel
from ..covariance import BareCovariance
from ..gls import LinearFit, generalised_least_squares
from .model import NoiseModel

_LONG = 3000


class Gradient(NamedTuple):
    """Derivatives by each point's white variance, and by the rows of `NoiseModel.sinusoids`."""

    white: Floats
    sinusoids: Floats


class NoiseLikelihood:
    """Values at sorted times, whose linear parameters are marginalised."""

    def __init__(
        self, time: Floats, value: Floats, error: Floats, instrument: Integers, design: Floats
    ) -> None:
        self.time, self.value, self.error = time, value, error
        self.instrument, self.design = instrument, design
        self._by_rank: dict[int, BareCovariance] = {}

    def covariance(self, model: NoiseModel) -> BareCovariance:
        """Return the model's covariance, in memory that the next call may reuse."""
        sinusoids, rank = model.sinusoids, model.rank
        if rank not in self._by_rank:
            # Long series take gigabytes at high ranks, so few are kept.
            recent = list(self._by_rank.items())[-2:] if self.time.size < _LONG else []
            self._by_rank = dict(recent)
            self._by_rank[rank] = BareCovariance(self.time.size, rank)
        covariance = self._by_rank[rank]
        diagonal, *arrays = covariance.arrays
        diagonal[:] = model.white_variance(self.error, self.instrument) + sinusoids[:, 0].sum()
        _fill(self.time, sinusoids, *arrays)
        covariance.factorize()
        return covariance

    def fit(self, model: NoiseModel) -> tuple[LinearFit | None, BareCovariance]:
        """Return the linear fit, or None if rounding leaves no valid covariance, and that."""
        covariance = self.covariance(model)
        if not covariance.is_positive_definite():
            return None, covariance
        return generalised_least_squares(covariance, self.value, self.design), covariance

    def __call__(self, model: NoiseModel) -> float:
        fit = self.fit(model)[0]
        return -np.inf if fit is None else fit.log_likelihood

    def with_gradient(self, model: NoiseModel) -> tuple[float, Gradient | None]:
        fit, covariance = self.fit(model)
        if fit is None:
            return -np.inf, None
        # Marginalising the design adds ½ Σ uᵀ ∂C u over u = C⁻¹ basis. Summing that directly is
        # far cheaper than one backward pass of spleaf for each column.
        solved = covariance.solve(fit.basis)
        by_diagonal, *by_arrays, _ = covariance.log_likelihood_gradient(fit.residual)
        white = by_diagonal + 0.5 * np.einsum("ij,ij->j", solved, solved)
        _, _, right, decay = covariance.arrays
        sinusoids = _contract(self.time, model.sinusoids, right, decay, *by_arrays, solved)
        sinusoids[:, 0] += white.sum()
        return fit.log_likelihood, Gradient(white, sinusoids)


@kernel
def _fill(time: Floats, sinusoids: Floats, left: Floats, right: Floats, decay: Floats) -> None:
    """Write C_ij = Σ left_i right_j Π decay for i > j: a column a real exponential, two a wave."""
    for i in range(time.size):
        column, last, step = 0, np.nan, 1.0
        for row in range(len(sinusoids)):
            a, b, damping, frequency = sinusoids[row]
            width = 1 if frequency == 0 else 2
            if i:
                if damping != last:
                    last, step = damping, np.exp(damping * (time[i - 1] - time[i]))
                decay[i - 1, column] = decay[i - 1, column + width - 1] = step
            if width == 1:
                left[i, column], right[i, column] = a, 1.0
            else:
                cos, sin = np.cos(frequency * time[i]), np.sin(frequency * time[i])
                left[i, column], left[i, column + 1] = a * cos + b * sin, a * sin - b * cos
                right[i, column], right[i, column + 1] = cos, sin
            column += width


@kernel
def _pair_sums(time: Floats, steps: Complexes, columns: Floats) -> tuple[complex, complex]:
    """Return Σ u_i u_j Π steps over pairs i > j and columns u, and the same weighted by the lag."""
    # Real and imaginary parts are kept apart, so that the loop over the columns vectorises.
    count = columns.shape[1]
    real, imaginary, lag_real, lag_imaginary = (
        np.zeros(count),
        np.zeros(count),
        np.zeros(count),
        np.zeros(count),
    )
    a = b = c = d = 0.0
    for i in range(time.size - 1):
        x, y, gap = steps[i].real, steps[i].imag, time[i + 1] - time[i]
        for k in range(count):
            p, q, u = real[k] + columns[i, k], imaginary[k], columns[i + 1, k]
            r, s = lag_real[k] + gap * p, lag_imaginary[k] + gap * q
            p, q, r, s = x * p - y * q, x * q + y * p, x * r - y * s, x * s + y * r
            real[k], imaginary[k], lag_real[k], lag_imaginary[k] = p, q, r, s
            a, b, c, d = a + u * p, b + u * q, c + u * r, d + u * s
    return complex(a, b), complex(c, d)


@kernel
def _contract(
    time: Floats,
    sinusoids: Floats,
    right: Floats,
    decay: Floats,
    by_left: Floats,
    by_right: Floats,
    by_decay: Floats,
    solved: Floats,
) -> Floats:
    """Return the derivatives by each (a, b, λ, ν) of the entries off the diagonal.

    With w = exp(iνt), a pair of columns is the complex number (a − ib) w on the left and w on the
    right. The rows u of `solved` add Σ u_i u_j exp((iν − λ)τ) over pairs i > j, and that times τ.
    """
    gradient, column = np.zeros_like(sinusoids), 0
    wave, steps = np.ones(time.size, np.complex128), np.empty(time.size - 1, np.complex128)
    columns = np.ascontiguousarray(solved.T)
    for row in range(len(sinusoids)):
        a, b, _, frequency = sinusoids[row]
        weight, width = a - 1j * b, 1 if frequency == 0 else 2
        by_weight, by_damping, by_frequency = 0j, 0.0, 0.0
        for i in range(time.size):
            wave[i], towards = 1.0, by_left[i, column] + 0j
            if width == 2:
                wave[i] = complex(right[i, column], right[i, column + 1])
                towards -= 1j * by_left[i, column + 1]
                turning = towards * weight + complex(by_right[i, column], -by_right[i, column + 1])
                by_frequency -= time[i] * (turning * wave[i]).imag
            by_weight += towards * wave[i]
            if i:
                steps[i - 1] = decay[i - 1, column] * wave[i] * np.conj(wave[i - 1])
                for own in range(column, column + width):
                    by_damping -= by_decay[i - 1, own] * decay[i - 1, own] * (time[i] - time[i - 1])
        direct, by_exponent = _pair_sums(time, steps, columns)
        by_weight, by_exponent = by_weight + direct, by_exponent * weight
        gradient[row, 0], gradient[row, 1] = by_weight.real, by_weight.imag
        gradient[row, 2] = by_damping - by_exponent.real
        gradient[row, 3] = by_frequency - by_exponent.imag
        column += width
    return gradient
