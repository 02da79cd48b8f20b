"""Sums over segments of X1(f1) X2(f2) conj X3(f1 + f2): the kernels of every bispectrum here.

Spectra have the shape (segments, frequencies) on a grid from zero. When the first two are the same
object the result is symmetric, and only the triangle f2 ≤ f1 is computed.
"""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeAlias

import numpy as np

from .._checks import Complexes, Floats, Integers
from .._compile import kernel

Triple: TypeAlias = tuple[Complexes, Complexes, Complexes]
_CHUNK_VALUES = 1 << 17


def triple_sum(spectra: Triple, scale: float, workers: int = 1) -> Complexes:
    """Return scale × the sum over segments, with NaN where f1 + f2 is off the grid."""
    parts = _split_once(spectra, (1, 0))
    size, symmetric = spectra[0].shape[1], spectra[0] is spectra[1]
    total = np.empty((size, size), dtype=complex)

    def rows(worker: int) -> None:
        _triple_rows(*parts, scale, symmetric, worker, workers, total)

    if workers == 1:
        rows(0)
    else:
        with ThreadPoolExecutor(workers) as pool:
            list(pool.map(rows, range(workers)))
    return total


def bicoherence_squared(spectra: Triple, total: Complexes) -> Floats:
    """Return |Σ X1 X2 X3*|² / (Σ|X1 X2|² Σ|X3|²), given the unscaled `triple_sum`."""
    first, second, third = (np.abs(spectrum) ** 2 for spectrum in spectra)
    size = first.shape[1]
    padded = np.concatenate([third.sum(axis=0), np.full(size - 1, np.nan)])
    bound = (first.T @ second) * np.lib.stride_tricks.sliding_window_view(padded, size)
    # Cauchy–Schwarz keeps the ratio below 1; rounding alone can lift it over.
    return np.minimum(np.abs(total) ** 2 / np.where(bound == 0, np.inf, bound), 1.0)


def cells(size: int, *, symmetric: bool, lowest: int = 0) -> tuple[Integers, Integers]:
    """Return the indices of f1 and f2 of the distinct cells."""
    index = np.arange(size)
    inside = (index[:, None] < size - index) & (index[:, None] >= lowest) & (index >= lowest)
    i, j = np.nonzero(np.tril(inside) if symmetric else inside)
    return i, j


def cell_map(size: int, i: Integers, j: Integers, values: Floats, *, symmetric: bool) -> Floats:
    """Return values of the distinct cells as a square map, with NaN elsewhere."""
    square = np.full((size, size), np.nan)
    square[i, j] = values
    if symmetric:
        square[j, i] = values
    return square


def cell_chunks(count: int, depth: int) -> Iterator[slice]:
    """Split `count` cells so that `depth` values for each cell of a chunk stay small."""
    step = max(_CHUNK_VALUES // depth, 1)
    for first in range(0, count, step):
        yield slice(first, first + step)


def triple_terms(spectra: Triple, i: Integers, j: Integers) -> Complexes:
    """Return each segment's product at some cells."""
    return spectra[0][..., i] * spectra[1][..., j] * np.conj(spectra[2][..., i + j])


def coherence_of_draws(
    spectra: Triple, stops: Integers, i: Integers, j: Integers, observed: Floats
) -> tuple[Floats, Integers]:
    """Compute |Σ t|² / Σ|t|² over the block sums t, for spectra with a leading axis of draws.

    `stops` ends each block of segments. Returns each draw's largest value, and for each cell how
    many draws reach `observed`.
    """
    return _coherence(*_split_once(spectra, (2, 1, 0)), stops, i, j, observed)


def _split_once(spectra: Triple, axes: tuple[int, ...]) -> list[Floats]:
    """Return each as (real and imaginary, *axes), contiguous, so that the last axis vectorises."""
    split: dict[int, Floats] = {}
    for spectrum in spectra:
        if id(spectrum) not in split:
            moved = spectrum.transpose(axes)
            parts = split[id(spectrum)] = np.empty((2, *moved.shape), moved.real.dtype)
            parts[0], parts[1] = moved.real, moved.imag
    return [split[id(spectrum)] for spectrum in spectra]


@kernel
def _triple_rows(
    x: Floats,
    y: Floats,
    z: Floats,
    scale: float,
    symmetric: bool,
    worker: int,
    workers: int,
    total: Complexes,
) -> None:
    size, segments = x.shape[1], x.shape[2]
    for i in range(worker, size, workers):
        total[i, size - i :] = complex(np.nan, np.nan)
        xr, xi = x[0, i], x[1, i]
        for j in range(min(i + 1, size - i) if symmetric else size - i):
            yr, yi, zr, zi = y[0, j], y[1, j], z[0, i + j], z[1, i + j]
            real = imag = 0.0
            for s in range(segments):
                pr = xr[s] * yr[s] - xi[s] * yi[s]
                pi = xr[s] * yi[s] + xi[s] * yr[s]
                real += pr * zr[s] + pi * zi[s]
                imag += pi * zr[s] - pr * zi[s]
            total[i, j] = complex(scale * real, scale * imag)
            if symmetric:
                total[j, i] = total[i, j]


@kernel
def _coherence(
    x: Floats,
    y: Floats,
    z: Floats,
    stops: Integers,
    first: Integers,
    second: Integers,
    observed: Floats,
) -> tuple[Floats, Integers]:
    draws = x.shape[3]
    largest, reached = np.zeros(draws), np.zeros(first.size, dtype=np.intp)
    block_r, block_i = np.zeros(draws, x.dtype), np.zeros(draws, x.dtype)
    sum_r, sum_i, norm = (
        np.zeros(draws, x.dtype),
        np.zeros(draws, x.dtype),
        np.zeros(draws, x.dtype),
    )
    for cell in range(first.size):
        i, j, start = first[cell], second[cell], 0
        for stop in stops:
            for s in range(start, stop):
                xr, xi, yr, yi = x[0, i, s], x[1, i, s], y[0, j, s], y[1, j, s]
                zr, zi = z[0, i + j, s], z[1, i + j, s]
                for d in range(draws):
                    pr = xr[d] * yr[d] - xi[d] * yi[d]
                    pi = xr[d] * yi[d] + xi[d] * yr[d]
                    block_r[d] += pr * zr[d] + pi * zi[d]
                    block_i[d] += pi * zr[d] - pr * zi[d]
            for d in range(draws):
                sum_r[d] += block_r[d]
                sum_i[d] += block_i[d]
                norm[d] += block_r[d] * block_r[d] + block_i[d] * block_i[d]
                block_r[d] = block_i[d] = 0.0
            start = stop
        for d in range(draws):
            value = (sum_r[d] * sum_r[d] + sum_i[d] * sum_i[d]) / (norm[d] + 1e-300)
            largest[d] = max(largest[d], value)
            reached[cell] += value >= observed[cell]
            sum_r[d] = sum_i[d] = norm[d] = 0.0
    return largest, reached
