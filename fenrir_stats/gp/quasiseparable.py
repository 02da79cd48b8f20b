"""A quasiseparable covariance, factorised and differentiated in time linear in the epochs.

It is more general than spleaf's, which cannot hold features that rise before they decay.
For epochs i > j the covariance is

    C_ij = pᵢᵀ Bᵢ D_(i−1) B_(i−1) … D_(j+1) B_(j+1) q_j,

where Dᵢ is the diagonal `fading[i]`, and Bᵢ is the identity plus the square block `between[i]`,
which adds the state's second group of coordinates to its first. A column of data rides along as a
coordinate that never fades, with its values in q and 0 in p.
"""

import numpy as np

from .._checks import Floats
from .._compile import kernel
from .._product import add_product

# Loops whose indices cannot be negative compile to faster code.
_index = np.uint64


class Cholesky:
    """C = L D Lᵀ. It raises LinAlgError if rounding spoils the covariance."""

    def __init__(
        self, p: Floats, q: Floats, diagonal: Floats, fading: Floats, between: Floats
    ) -> None:
        self._p, self._steps = p, (fading, between)
        self.pivots, self._w, self._explained = _factorise(p, q, diagonal, fading, between)
        if not 0 < self.pivots.min() <= self.pivots.max() < np.inf:
            raise np.linalg.LinAlgError("The covariance is not positive definite.")

    def white(self, columns: slice) -> Floats:
        """Return D^(−1/2) L⁻¹ y as a row, for each y that rides along in these columns."""
        return self._w[:, columns].T * np.sqrt(self.pivots)

    def whiten(self, values: Floats) -> Floats:
        """Return the same for each row of other values."""
        columns = np.ascontiguousarray(np.atleast_2d(values).T)
        solved = _solve(self._p, self._w, *self._steps, columns)
        return solved.T.reshape(values.shape) / np.sqrt(self.pivots)

    def derivatives(self, weight: float, columns: slice, mixing: Floats) -> tuple[Floats, ...]:
        """Differentiate weight × ln det C + tr(mixing YᵀC⁻¹Y) by p, q, the diagonal and `between`.

        Y is what rides along in these columns.
        """
        last = np.zeros_like(self._explained[0])
        last[columns, columns] = -mixing
        weights = weight / self.pivots
        return _differentiate(self._p, self._w, weights, *self._steps, self._explained, last)


@kernel
def _shear(matrix: Floats, block: Floats, target: int, source: int) -> None:
    """Turn the symmetric `matrix` into B matrix Bᵀ, where B adds `source` to `target`."""
    end, rows = target + len(block), slice(source, source + len(block))
    add_product(matrix[target:end], block, matrix[rows])
    for a in range(_index(target), _index(end)):
        for b in range(_index(target)):
            matrix[b, a] = matrix[a, b]
        for b in range(_index(target), a):
            matrix[b, a], matrix[a, b] = matrix[a, b], matrix[b, a]
        for b in range(_index(end), _index(len(matrix))):
            matrix[b, a] = matrix[a, b]
    add_product(matrix[target:end, target:end], block, matrix[rows, target:end])


@kernel
def _times(matrix: Floats, vector: Floats, out: Floats) -> None:
    for a in range(len(out)):
        total = 0.0
        for b in range(len(vector)):
            total += matrix[a, b] * vector[b]
        out[a] = total


@kernel
def _factorise(
    p: Floats, q: Floats, diagonal: Floats, fading: Floats, between: Floats
) -> tuple[Floats, Floats, Floats]:
    (size, rank), width = p.shape, between.shape[1]
    pivots, w, explained = np.empty(size), np.empty((size, rank)), np.empty((size + 1, rank, rank))
    explained[0], u = 0, np.empty(rank)
    for i in range(size):
        _shear(explained[i], between[i], 0, width)
        _times(explained[i], p[i], u)
        pivot = diagonal[i]
        for a in range(rank):
            pivot -= p[i, a] * u[a]
            u[a] = q[i, a] - fading[i, a] * u[a]
        pivots[i] = pivot
        for a in range(rank):
            w[i, a] = factor = u[a] / pivot
            fade = fading[i, a]
            for b in range(rank):
                explained[i + 1, a, b] = fade * fading[i, b] * explained[i, a, b] + factor * u[b]
    return pivots, w, explained


@kernel
def _differentiate(
    p: Floats, w: Floats, weights: Floats, fading: Floats, between: Floats, explained: Floats,
    adjoint: Floats,
) -> tuple[Floats, Floats, Floats, Floats]:  # fmt: skip
    (size, rank), width = p.shape, between.shape[1]
    by_p, by_q, by_diagonal = np.empty((size, rank)), np.empty((size, rank)), np.empty(size)
    by_between, t, pull = np.zeros_like(between), np.empty(rank), np.empty(rank)
    for i in range(size - 1, -1, -1):
        _times(adjoint, w[i], t)
        precision = weights[i]
        for a in range(rank):
            precision += t[a] * w[i, a]
            by_q[i, a] = -2 * t[a]
            t[a] *= fading[i, a]
        by_diagonal[i] = precision
        for a in range(rank):
            pull[a] = precision * p[i, a] - t[a]
        for a in range(rank):
            fade, own, other = fading[i, a], pull[a], p[i, a]
            for b in range(rank):
                adjoint[a, b] = fade * fading[i, b] * adjoint[a, b] + own * p[i, b] - other * t[b]
        _times(explained[i], pull, by_p[i])
        add_product(by_between[i], adjoint[:width], explained[i, :, width : 2 * width])
        _shear(adjoint, between[i].T, width, 0)
    return -2 * by_p, by_q, by_diagonal, -2 * by_between


@kernel
def _solve(p: Floats, w: Floats, fading: Floats, between: Floats, values: Floats) -> Floats:
    (size, rank), width = p.shape, between.shape[1]
    solved, state = values.copy(), np.zeros((rank, values.shape[1]))
    for i in range(size):
        state[:width] += between[i] @ state[width : 2 * width]
        solved[i] -= p[i] @ state
        for a in range(rank):
            for c in range(values.shape[1]):
                state[a, c] = fading[i, a] * state[a, c] + w[i, a] * solved[i, c]
    return solved
