"""The compiled way from a covariance's terms to its likelihood, for fits that need millions.

The matrix is semiseparable, and is factorised by the recursion of Foreman-Mackey et al. (2017,
AJ 154, 220). Its rows are made as they are needed and never stored. `Matrix` is the slow twin.
"""

import math

import numpy as np

from .._checks import Complexes, Floats, Integers
from .._compile import kernel

# The state is padded to a multiple of the processor's vector of doubles.
_BLOCK = 4


@kernel
def whiten(
    time: Floats,
    channel: Integers,
    noise: Floats,
    period: float,
    left: Complexes,
    right: Complexes,
    timescales: Floats,
    slow: Floats,
    rows: Floats,
) -> float:
    """Replace each of `rows` y by D^(-1/2) L⁻¹ y, where C = L D Lᵀ, and return ln det C.

    The answer is NaN if C is not positive definite. C is the variance `noise` on the diagonal, plus
    two kinds of term. For channel c at a lag τ ≥ 0 after channel d, these are:

    - for each of the `timescales`, numbered e, ``exp(-τ / timescale)`` times
      ``Σ_k Re((left[e, k] right[k]ᴴ)[c, d] exp(2πikτ / period))``;
    - for each (weight, timescale, a_0, …, b_0, …) in `slow`,
      ``weight exp(-τ / timescale) a_c b_d``.
    """
    harmonics, channels, columns = right.shape
    width = (2 * harmonics - 1) * columns
    periodic = width * len(timescales)
    rank = -(-(periodic + len(slow)) // _BLOCK) * _BLOCK
    state, filtered = np.zeros((rank, rank)), np.zeros((len(rows), rank))
    u, v, w = np.zeros(rank), np.zeros(rank), np.zeros(rank)
    decay, product = np.zeros(rank), np.zeros(rank)
    innovations = np.zeros(len(rows))
    pivot, log_determinant, turn = 0.0, 0.0, 1.0 + 0.0j
    for n in range(len(time)):
        step, c = time[n] - time[max(n - 1, 0)], channel[n]
        if step > 0:
            angle = 2 * math.pi * ((time[n] - time[0]) / period % 1.0)
            turn = complex(math.cos(angle), math.sin(angle))
        place = 0
        for e in range(len(timescales)):
            phasor, factor = 1.0 + 0.0j, _decay(step, timescales[e])
            for k in range(harmonics):
                for column in range(columns):
                    a, b = left[e, k, c, column] * phasor, right[k, c, column] * phasor
                    u[place], v[place], decay[place] = a.real, b.real, factor
                    place += 1
                    if k:
                        u[place], v[place], decay[place] = a.imag, b.imag, factor
                        place += 1
                phasor *= turn
        for e in range(len(slow)):
            at = periodic + e
            u[at], v[at] = slow[e, 0] * slow[e, 2 + c], slow[e, 2 + channels + c]
            decay[at] = _decay(step, slow[e, 1])

        _advance(state, decay, w, pivot, u, product)
        pivot = noise[n]
        for j in range(rank):
            pivot += u[j] * (v[j] - product[j])
        if not 0 < pivot < math.inf:
            return math.nan
        log_determinant += math.log(pivot)
        inverse, scale = 1 / pivot, 1 / math.sqrt(pivot)
        for row in range(len(rows)):
            last, predicted = innovations[row], 0.0
            for j in range(rank):
                moved = decay[j] * (filtered[row, j] + w[j] * last)
                filtered[row, j] = moved
                predicted += u[j] * moved
            innovations[row] = rows[row, n] - predicted
            rows[row, n] = innovations[row] * scale
        for j in range(rank):
            w[j] = (v[j] - product[j]) * inverse
    return log_determinant


@kernel
def _decay(step: float, timescale: float) -> float:
    """Return exp(-step / timescale), with no subnormal numbers, which are slow."""
    if step == 0:
        return 1.0
    return math.exp(-step / timescale) if step < 100 * timescale else 0.0


@kernel
def _advance(
    state: Floats, decay: Floats, w: Floats, pivot: float, u: Floats, product: Floats
) -> None:
    """Set S to Φ (S + pivot w wᵀ) Φ, Φ being the diagonal `decay`, and `product` to S u."""
    for i in range(len(u)):
        own, shrink, total = pivot * w[i], decay[i], 0.0
        for j in range(len(u)):
            state[i, j] = entry = (state[i, j] + own * w[j]) * (shrink * decay[j])
            total += entry * u[j]
        product[i] = total


@kernel
def marginalise(white: Floats) -> tuple[float, Floats, Floats]:
    """Fit the last of these whitened rows by the others, which are overwritten.

    Returns ``-(χ² + ln det XᵀC⁻¹X) / 2``, the coefficients, and a lower triangular R for which
    Rᵀ R is their covariance.
    """
    count, size = len(white) - 1, white.shape[1]
    upper, log_volume = np.zeros((count, count + 1)), 0.0
    # Modified Gram–Schmidt: the normal equations would square the condition number.
    for i in range(count):
        upper[i, i] = length = math.sqrt(_dot(white[i], white[i]))
        log_volume += np.log(length)
        for k in range(i + 1, count + 1):
            upper[i, k] = _dot(white[i], white[k]) / length
            share = upper[i, k] / length
            for n in range(size):
                white[k, n] -= share * white[i, n]
    root, mean = np.zeros((count, count)), np.zeros(count)
    for k in range(count):
        for i in range(k, -1, -1):
            total = 1.0 if i == k else 0.0
            for j in range(i + 1, k + 1):
                total -= upper[i, j] * root[k, j]
            root[k, i] = total / upper[i, i]
            mean[i] += root[k, i] * upper[k, count]
    return -0.5 * _dot(white[count], white[count]) - log_volume, mean, root


@kernel
def _dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for n in range(len(first)):
        total += first[n] * second[n]
    return total
