"""Quadrature rules, and adaptive integration of many integrals side by side."""

import functools
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.polynomial import legendre

from ..._checks import Floats, Integers

# Takes which integral each abscissa belongs to, and the abscissae, as flat arrays.
Integrand: TypeAlias = Callable[[Integers, Floats], Any]

_TOLERANCE = 1e-10
_MAX_DEPTH = 40
_MAX_INTERVALS = 200_000
_INTEGRALS_AT_ONCE = 128


@functools.cache
def endpoint_rule(count: int) -> tuple[Floats, Floats]:
    """Return a rule on [0, 1] that stays accurate for a square root at either end."""
    nodes, weights = legendre.leggauss(count)
    angle = np.pi / 2 * nodes
    return (1 + np.sin(angle)) / 2, np.pi / 4 * weights * np.cos(angle)


def piecewise_rule(pieces: list[tuple[float, float]], count: int) -> tuple[Floats, Floats]:
    """Return `count` nodes on each piece, with weights that sum to the pieces' length."""
    nodes, weights = endpoint_rule(count)
    start, end = np.array(pieces, dtype=float).reshape(-1, 2).T[:, :, None]
    return (start + (end - start) * nodes).ravel(), ((end - start) * weights).ravel()


def gauss_rule(points: Floats, masses: Floats, count: int) -> tuple[Floats, Floats]:
    """Return at most `count` nodes and weights with the first ``2 count - 1`` moments of `masses`.

    This is the Golub–Welsch rule, with the Jacobi matrix found by Lanczos iteration.
    """
    points, masses = points[masses > 0], masses[masses > 0]
    if len(points) <= count:
        return points, masses
    basis = np.zeros((count, len(points)))
    vector, found = np.sqrt(masses / masses.sum()), 0
    while found < count:
        basis[found] = vector
        found += 1
        vector = points * vector
        for _ in range(2):
            vector -= (basis[:found] @ vector) @ basis[:found]
        length = np.linalg.norm(vector)
        if length <= 1e-13 * np.abs(points).max():
            break
        vector /= length
    nodes, vectors = np.linalg.eigh((basis[:found] * points) @ basis[:found].T)
    return nodes, masses.sum() * vectors[0] ** 2


@functools.cache
def _lobatto(count: int = 11) -> tuple[Floats, Floats]:
    """Return a rule on [0, 1] that samples the ends, so that no jump can hide next to one."""
    last = legendre.Legendre.basis(count - 1)
    nodes = np.concatenate([[-1], last.deriv().roots().real, [1]])
    # Just inside the ends: at a known jump the value must come from the correct side.
    return (1 + nodes * (1 - 1e-11)) / 2, 1 / (count * (count - 1) * last(nodes) ** 2)


def integrate(function: Integrand, edges: Floats, splits: int = 1) -> tuple[Any, Floats]:
    """Return the integrals from the least to the greatest of each row of `edges`, and their errors.

    The other edges mark kinks or jumps. Each piece starts as `splits` intervals, and these are
    halved until halving changes them by less than 1e-10 of the integral of the modulus.
    """
    edges = np.sort(edges, axis=1)
    parts = [
        _refine(function, edges[first : first + _INTEGRALS_AT_ONCE], first, splits)
        for first in range(0, len(edges), _INTEGRALS_AT_ONCE)
    ]
    return np.concatenate([p[0] for p in parts]), np.concatenate([p[1] for p in parts])


def _refine(function: Integrand, edges: Floats, first: int, splits: int) -> tuple[Any, Floats]:
    nodes, weights = _lobatto()

    def rule(row: Integers, start: Floats, width: Floats) -> tuple[Any, Floats]:
        at = start[:, None] + width[:, None] * nodes
        values = function(np.repeat(row + first, len(nodes)), at.ravel()).reshape(at.shape)
        return values @ weights * width, np.abs(values) @ weights * width

    row, piece = np.nonzero(np.diff(edges, axis=1) > 0)
    width = (edges[row, piece + 1] - edges[row, piece]) / splits
    start = (edges[row, piece][:, None] + width[:, None] * np.arange(splits)).ravel()
    row, width = np.repeat(row, splits), np.repeat(width, splits)
    coarse, _ = rule(row, start, width)
    total = np.zeros(len(edges), coarse.dtype)
    error, converged = np.zeros((2, len(edges)))
    for depth in range(_MAX_DEPTH):
        both = np.tile(row, 2), np.concatenate([start, start + width / 2]), np.tile(width / 2, 2)
        halves, modulus = (part.reshape(2, -1) for part in rule(*both))
        value, modulus = halves.sum(axis=0), modulus.sum(axis=0)
        change = np.abs(value - coarse)
        scale = converged + np.bincount(row, modulus, len(edges))
        done = change <= _TOLERANCE * scale[row] + 1e-290
        done |= depth == _MAX_DEPTH - 1 or len(row) > _MAX_INTERVALS
        for running, part in ((total, value), (error, change), (converged, modulus)):
            np.add.at(running, row[done], part[done])
        if done.all():
            break
        again = np.tile(~done, 2)
        row, start, width = (part[again] for part in both)
        coarse = halves.ravel()[again]
    return total, error
