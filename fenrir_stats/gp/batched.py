"""The factorisation of `compiled.py` for many walkers at once, which is several times as fast."""

import numpy as np

from .._checks import Floats, Integers
from .._compile import kernel
from .._lanes import LANES, decayed, gathered, phasor, scatter, zeros


@kernel
def whiten_many(
    time: Floats,
    channel: Integers,
    variance: Floats,
    group: Integers,
    jitters: Floats,
    periods: Floats,
    left: Floats,
    right: Floats,
    timescales: Floats,
    slow: Floats,
    shape: tuple[int, int, int],
    shared: Floats,
    own: Floats,
) -> tuple[Floats, Floats]:
    """Return for each walker ln det C, and the `shared` rows and its `own` row whitened.

    The terms are those of `compiled.whiten`, flattened into a row of real numbers for each walker.
    `shape` is that of one walker's `right`. The noise is `variance` plus the squared jitter of the
    point's `group`.
    """
    (walkers, size), count, (harmonics, channels, columns) = own.shape, len(shared) + 1, shape
    used = (2 * harmonics - 1) * columns * timescales.shape[1] + slow.shape[1] // (2 + 2 * channels)
    rank = used + used % 2
    log_determinants, white = np.empty((walkers, 1)), np.empty((walkers, count * size))
    rows = zeros(count * size)
    for first in range(0, walkers, LANES):
        terms = (
            gathered(periods, first),
            gathered(left, first),
            gathered(right, first),
            gathered(timescales, first),
            gathered(slow, first),
        )
        noise, data = gathered(jitters, first), gathered(own, first)
        state, filtered = zeros(rank * (rank + 2) // 2), zeros(count * rank)
        u, v, w, decay, product = zeros(rank), zeros(rank), zeros(rank), zeros(rank), zeros(rank)
        innovations, log_determinant, zero = zeros(count), zeros(1), zeros(1)[0]
        pivot = zero
        for n in range(size):
            step = time[n] - time[max(n - 1, 0)]
            _fill(step, time[n] - time[0], channel[n], shape, terms, u, v, decay)
            _advance(state, decay, w, pivot, u, product)
            pivot = noise[group[n]] + variance[n]
            for j in range(rank):
                pivot += u[j] * (v[j] - product[j])
            inverse = 1.0 / pivot
            scale = np.sqrt(inverse)
            for row in range(count):
                last, predicted = innovations[row], zero
                for j in range(rank):
                    moved = decay[j] * (filtered[row * rank + j] + w[j] * last)
                    filtered[row * rank + j] = moved
                    predicted = predicted + u[j] * moved
                innovations[row] = (
                    zero + shared[row, n] if row < count - 1 else data[n]
                ) - predicted
                rows[row * size + n] = innovations[row] * scale
            for j in range(rank):
                w[j] = (v[j] - product[j]) * inverse
            log_determinant[0] += np.log(pivot)
        scatter(rows, white, first)
        scatter(log_determinant, log_determinants, first)
    return log_determinants[:, 0], white.reshape(walkers, count, size)


@kernel
def _fill(
    step: float,
    since: float,
    c: int,
    shape: tuple[int, int, int],
    terms: tuple[Floats, ...],
    u: Floats,
    v: Floats,
    decay: Floats,
) -> None:
    (harmonics, channels, columns), (period, left, right, timescales, slow), at = shape, terms, 0
    turn_cos, turn_sin = phasor(since / period[0])
    one = 0.0 * turn_cos + 1.0
    for e in range(len(timescales)):
        cos, sin, factor = one, 0.0 * one, decayed(-step / timescales[e]) if step else one
        for k in range(harmonics):
            for column in range(columns):
                b = 2 * ((k * channels + c) * columns + column)
                a = b + e * len(right)
                u[at] = left[a] * cos - left[a + 1] * sin
                v[at] = right[b] * cos - right[b + 1] * sin
                decay[at] = factor
                at += 1
                if k:
                    u[at] = left[a] * sin + left[a + 1] * cos
                    v[at] = right[b] * sin + right[b + 1] * cos
                    decay[at] = factor
                    at += 1
            cos, sin = cos * turn_cos - sin * turn_sin, sin * turn_cos + cos * turn_sin
    for e in range(0, len(slow), 2 + 2 * channels):
        u[at], v[at] = slow[e] * slow[e + 2 + c], slow[e + 2 + channels + c]
        decay[at] = decayed(-step / slow[e + 1]) if step else one
        at += 1


@kernel
def _advance(
    state: Floats, decay: Floats, w: Floats, pivot: float, u: Floats, product: Floats
) -> None:
    """S is symmetric, so only the part up to its diagonal is kept, in pairs of rows."""
    at = np.uintp(0)
    one, two = np.uintp(1), np.uintp(2)
    for pair in range(len(u) // 2):
        i = two * np.uintp(pair)
        upper, lower = 0.0 * pivot, 0.0 * pivot
        own, other = pivot * w[i], pivot * w[i + one]
        own_decay, other_decay, own_u, other_u = decay[i], decay[i + one], u[i], u[i + one]
        for j in range(i + two):
            first = (state[at] + own * w[j]) * (own_decay * decay[j])
            second = (state[at + one] + other * w[j]) * (other_decay * decay[j])
            upper, lower = upper + first * u[j], lower + second * u[j]
            product[j] = product[j] + first * own_u + second * other_u
            state[at], state[at + one] = first, second
            at += two
        product[i], product[i + one] = upper, lower
