"""The sum over harmonics that lies under both the cumulants and the polyspectra of spots."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..._checks import Complexes, Floats
from ..core.window import Window

# Takes arguments as a column and harmonic numbers as a row. From order 3 on and without weights,
# it may return (points, nodes, harmonics).
Factor = Callable[[Floats, Any], Complexes]

_WORKSPACE = 2**20
# Below this many operations, loading the compiled kernel costs more than it saves.
_WORTH_COMPILING = 1_000_000
_LARGEST_TENSOR = 2049


def phasor(turns: Floats, harmonic: Any) -> Complexes:
    """Return the `Factor` of a cumulant, at a lag of so many turns."""
    return np.exp(2j * np.pi * turns * harmonic)


def spectral_line(window: Window, period: Any, frequency: Floats, harmonic: Any) -> Complexes:
    """Return the `Factor` of a polyspectrum: the window's transform, centred on a harmonic."""
    return window.transform(frequency - harmonic / period)


def harmonic_sum(
    coefficients: Sequence[Complexes],
    weights: Floats | None,
    factors: Sequence[Factor],
    arguments: Floats,
) -> Complexes:
    """Return ``Σ_n weights[n] Σ Π_j coefficients[j][n, k_j] factors[j](arguments[j], k_j)``.

    The inner sum is over harmonics k_j of both signs that add up to zero, which is what a uniform
    longitude leaves. Without `weights` the nodes n are kept apart, on a last axis.
    """
    series = [np.hstack([a[:, :0:-1].conj(), a]) for a in coefficients]
    count, length = series[0].shape
    orders, points = np.arange(length) - length // 2, arguments.shape[1]
    step = max(_WORKSPACE // length, 1)

    def tabulated(chunk: Floats) -> list[tuple[Complexes, Any]]:
        return [_tabulated(f, row, orders) for f, row in zip(factors, chunk, strict=True)]

    if len(series) == 1:
        terms = factors[0](arguments[0][:, None], np.zeros(1)) * coefficients[0][:, 0]
        return terms if weights is None else terms @ weights
    if len(series) == 2:
        power = (series[0] * series[1][:, ::-1]).T
        power = power if weights is None else power @ weights

        def part(chunk: Floats) -> Complexes:
            first, second = tabulated(chunk)
            return (first[0][first[1]] * second[0][second[1], ::-1]) @ power

    elif (
        len(series) == 3
        and weights is not None
        and length <= _LARGEST_TENSOR
        and points * count * length > _WORTH_COMPILING
    ):
        from ..core.compiled import triple_sum

        tensor = _split(_triple_tensor(series, weights))

        def part(chunk: Floats) -> Complexes:
            tables, rows = zip(*tabulated(chunk), strict=True)
            # Reversed, the third table is read in step with the second.
            first, second, third = tables[0], _split(tables[1]), _split(tables[2][:, ::-1])
            return triple_sum(tensor, first, second, third, np.stack(rows))

    else:
        step = max(step // (max(count, 1) * len(series)), 1)

        def part(chunk: Floats) -> Complexes:
            values = [f(row[:, None], orders) for f, row in zip(factors, chunk, strict=True)]
            terms = _convolved(series, values)
            return terms if weights is None else terms @ weights

    return np.concatenate([part(arguments[:, i : i + step]) for i in range(0, points, step)])


def _tabulated(factor: Factor, arguments: Floats, orders: Any) -> tuple[Complexes, Any]:
    """Return the factors at the distinct arguments, of which a grid has few, and each one's row."""
    distinct, row = np.unique(arguments, return_inverse=True)
    return factor(distinct[:, None], orders), row


def _split(values: Complexes) -> Floats:
    return np.ascontiguousarray(np.stack([values.real, values.imag], axis=1))


def _triple_tensor(series: Sequence[Complexes], weights: Floats) -> Complexes:
    """Return ``E[a_k b_l c_(-k-l)]``: with it, the cost per point is that of one latitude."""
    length = series[0].shape[1]
    third = np.pad(series[2][:, ::-1], ((0, 0), (length // 2, length // 2)))
    first = (weights[:, None] * series[0]).T.copy()
    return np.stack([first[k] @ (series[1] * third[:, k : k + length]) for k in range(length)])


def _convolved(series: Sequence[Complexes], factors: Sequence[Complexes]) -> Complexes:
    """Return the sum at any order, for each point and node, as a mean over longitudes."""
    from scipy import fft

    middle = len(series) * (series[0].shape[1] // 2)
    size = fft.next_fast_len(middle + 1)
    product: Any = 1.0
    for terms, factor in zip(series, factors, strict=True):
        product = product * fft.fft(factor.reshape(len(factor), -1, factor.shape[-1]) * terms, size)
    return product @ (np.exp(2j * np.pi * (middle * np.arange(size) % size) / size) / size)
