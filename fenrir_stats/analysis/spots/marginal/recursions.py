"""The covariance of features with unequal variances, factorised in time linear in the epochs.

A feature is a vector of harmonics that grows and then decays exponentially. Epoch i sees the
features that have peaked through a vector aᵢ, and those still to peak through bᵢ. Features that
peaked before two epochs, between them, and after both give the three terms of

    C_ij = aᵢᵀ (decayed P_j) a_j + aᵢᵀ M_ij b_j + bᵢᵀ (S_i before it grew) b_j,    tᵢ > t_j.

So C is quasiseparable: C_ij = pᵢᵀ Aᵢ … A_(j+1) q_j, with a state that holds the decaying harmonics,
the growing ones, and the other Gaussian terms. Its Cholesky factor follows from one pass over the
epochs, and the derivatives of ln det C, which are the gᵀC⁻¹g of every feature, from a pass back.

Gap i lies before epoch i, and one more follows the last. `added[i]` is the covariance that its
features add to the first `past` coordinates, which decay, and to the rest: [[P, M], [Mᵀ, S]].
`seen[i]` holds aᵢ and bᵢ. `fading[i]` is the diagonal of Aᵢ, whose only other block is M.
"""

import numpy as np

from ...._checks import Floats, Integers
from ...._compile import kernel


@kernel
def gathered(values: Floats, weights: Floats, gap: Integers, gaps: int) -> Floats:
    """Return the sums of the cells' `values` over each gap, once for each column of `weights`."""
    sums = np.zeros((gaps, weights.shape[1], values.shape[1]))
    for cell in range(len(gap)):
        for a in range(weights.shape[1]):
            for b in range(values.shape[1]):
                sums[gap[cell], a, b] += weights[cell, a] * values[cell, b]
    return sums


@kernel
def scattered(sums: Floats, weights: Floats, gap: Integers) -> Floats:
    """The transpose of `gathered`."""
    values = np.zeros((len(gap), sums.shape[2]))
    for cell in range(len(gap)):
        for a in range(weights.shape[1]):
            for b in range(values.shape[1]):
                values[cell, b] += weights[cell, a] * sums[gap[cell], a, b]
    return values


@kernel
def _advance(
    matrix: Floats, fade: Floats, block: Floats, row: int, column: int, work: Floats, out: Floats
) -> None:
    """Write (A matrix)ᵀ to `out`, for the diagonal `fade` and a `block` at this row and column."""
    np.dot(block, matrix[column : column + block.shape[1]], work)
    for a in range(len(fade)):
        if row <= a < row + len(block):
            for b in range(len(fade)):
                out[b, a] = fade[a] * matrix[a, b] + work[a - row, b]
        else:
            for b in range(len(fade)):
                out[b, a] = fade[a] * matrix[a, b]


@kernel
def factorise(
    added: Floats, past: int, seen: Floats, fading: Floats, diagonal: Floats, others: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """Return the pivots D, the rows p and w of C = L D Lᵀ, and what the pass back needs.

    `others` holds the U and V of the other Gaussian terms, and `diagonal` their variance with that
    of the white noise.
    """
    (size, width), rank = seen.shape, fading.shape[1]
    p, w, pivots = np.empty((size, rank)), np.empty((size, rank)), np.empty(size)
    total, carried = np.zeros((width, width)), np.empty((size, width - past, rank))
    for i in range(size - 1, -1, -1):
        fade = fading[i + 1]
        p[i, :past], p[i, width:] = seen[i, :past], others[0, i]
        for a in range(past, width):
            product = 0.0
            for b in range(past, width):
                total[a, b] = fade[a] * fade[b] * total[a, b] + added[i + 1, a, b]
                product += total[a, b] * seen[i, b]
            p[i, a] = product

    explained, half, u = np.zeros((rank, rank)), np.empty((rank, rank)), np.empty(rank)
    between, work = np.empty((past, width - past)), np.empty((past, rank))
    for i in range(size):
        fade, pivot = fading[i], diagonal[i]
        for a in range(past):
            product = 0.0
            for b in range(past):
                total[a, b] = fade[a] * fade[b] * total[a, b] + added[i, a, b]
                product += total[a, b] * seen[i, b]
            u[a] = product
            for b in range(width - past):
                between[a, b] = added[i, a, past + b]
        _advance(explained, fade, between, 0, past, work, half)
        _advance(half, fade, between, 0, past, work, explained)
        for a in range(past, rank):
            u[a] = seen[i, a] if a < width else others[1, i, a - width]
        for a in range(width - past):
            for b in range(rank):
                carried[i, a, b] = half[past + a, b]
        for a in range(rank):
            product = 0.0
            for b in range(rank):
                product += explained[a, b] * p[i, b]
            pivot += p[i, a] * (u[a] * (a < width) - product)
            u[a] -= product
        pivots[i] = pivot
        for a in range(rank):
            w[i, a] = u[a] / pivot
            for b in range(rank):
                explained[a, b] += w[i, a] * u[b]
    return pivots, p, w, carried


@kernel
def solve(
    added: Floats, past: int, fading: Floats, p: Floats, w: Floats, values: Floats, transposed: bool
) -> Floats:
    """Return L⁻¹ y, or if `transposed` L⁻ᵀ y, for each column y of `values`."""
    (size, rank), width, count = p.shape, added.shape[1], values.shape[1]
    solved, state = values.copy(), np.zeros((count, rank))
    read, write = (w, p) if transposed else (p, w)
    for step in range(size):
        i = size - 1 - step if transposed else step
        gap = i + transposed
        for column in range(count):
            own = state[column]
            if transposed:
                for b in range(past, rank):
                    own[b] *= fading[gap, b]
                for a in range(past):
                    for b in range(past, width):
                        own[b] += added[gap, a, b] * own[a]
                    own[a] *= fading[gap, a]
            else:
                for a in range(past):
                    product = fading[gap, a] * own[a]
                    for b in range(past, width):
                        product += added[gap, a, b] * own[b]
                    own[a] = product
                for b in range(past, rank):
                    own[b] *= fading[gap, b]
            left = values[i, column]
            for a in range(rank):
                left -= read[i, a] * own[a]
            solved[i, column] = left
            for a in range(rank):
                own[a] += write[i, a] * left
    return solved


@kernel
def precisions(
    added: Floats,
    past: int,
    seen: Floats,
    fading: Floats,
    pivots: Floats,
    p: Floats,
    w: Floats,
    carried: Floats,
) -> tuple[Floats, Floats]:
    """Return the derivatives of ln det C by `added`, made symmetric, and the diagonal of C⁻¹."""
    (size, rank), width = p.shape, seen.shape[1]
    by_added, diagonal = np.zeros_like(added), np.empty(size)
    adjoint, half = np.zeros((rank, rank)), np.empty((rank, rank))
    t, pull, by_p = np.empty(rank), np.empty(rank), np.empty(width)
    between, work = np.empty((width - past, past)), np.empty((width - past, rank))
    block = np.empty((past, width - past))
    for i in range(size - 1, -1, -1):
        fade, later, h = fading[i], fading[i + 1], seen[i]
        precision = 1 / pivots[i]
        for a in range(rank):
            product = 0.0
            for b in range(rank):
                product += adjoint[a, b] * w[i, b]
            t[a] = product
            precision -= product * w[i, a]
        diagonal[i] = precision
        for a in range(rank):
            pull[a] = precision * p[i, a] + t[a]
            for b in range(rank):
                adjoint[a, b] -= pull[a] * p[i, b] + p[i, a] * t[b]
        np.dot(adjoint[:past], carried[i].T, block)
        for a in range(past):
            for b in range(past):
                own = (precision * h[a] + t[a]) * h[b] + h[a] * t[b]
                by_added[i, a, b] = own + later[a] * later[b] * by_added[i + 1, a, b]
            for b in range(width - past):
                by_added[i, a, past + b] = by_added[i, past + b, a] = block[a, b]
                between[b, a] = added[i, a, past + b]
        for a in range(past, width):
            product = 0.0
            for b in range(rank):
                product += carried[i, a - past, b] * pull[b]
            by_p[a] = -fade[a] * product
        for a in range(past, width):
            for b in range(past, width):
                by_added[i + 1, a, b] = (precision * h[a] + by_p[a]) * h[b] + h[a] * by_p[b]
        _advance(adjoint, fade, between, past, 0, work, half)
        _advance(half, fade, between, past, 0, work, adjoint)
    for i in range(1, size):
        for a in range(past, width):
            for b in range(past, width):
                by_added[i + 1, a, b] += fading[i, a] * fading[i, b] * by_added[i, a, b]
    return by_added, diagonal


@kernel
def signal_of(states: Floats, past: int, seen: Floats, fading: Floats) -> Floats:
    """Return what the epochs see of features that add `states` in each gap, which it overwrites."""
    size, width = seen.shape
    signal = np.zeros(size)
    for i in range(size):
        back = size - 1 - i
        for a in range(past):
            signal[i] += seen[i, a] * states[i, a]
            states[i + 1, a] += fading[i + 1, a] * states[i, a]
        for a in range(past, width):
            signal[back] += seen[back, a] * states[back + 1, a]
            states[back, a] += fading[back, a] * states[back + 1, a]
    return signal


@kernel
def states_of(values: Floats, past: int, seen: Floats, fading: Floats) -> Floats:
    """The transpose of `signal_of` for each column of `values`, as (gaps, columns, coordinates)."""
    size, width = seen.shape
    states = np.zeros((size + 1, values.shape[1], width))
    for i in range(size):
        back = size - 1 - i
        for c in range(values.shape[1]):
            for a in range(past):
                later = fading[back + 1, a] * states[back + 1, c, a]
                states[back, c, a] = values[back, c] * seen[back, a] + later
            for a in range(past, width):
                states[i + 1, c, a] = values[i, c] * seen[i, a] + fading[i, a] * states[i, c, a]
    return states
