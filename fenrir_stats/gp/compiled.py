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
    rank = _rank(right, timescales, slow)
    state, filtered = np.zeros((rank, rank)), np.zeros((len(rows), rank))
    u, v, w = np.zeros(rank), np.zeros(rank), np.zeros(rank)
    decay, product = np.zeros(rank), np.zeros(rank)
    innovations, pivot, log_determinant, turn = np.zeros(len(rows)), 0.0, 0.0, 1.0 + 0.0j
    for n in range(len(time)):
        step = time[n] - time[max(n - 1, 0)]
        if step > 0:
            turn = _turn(time[n] - time[0], period)
        _fill(step, turn, channel[n], left, right, timescales, slow, u, v, decay)
        _advance(state, decay, w, pivot, u, product)
        pivot = _eliminate(n, noise[n], u, v, decay, product, w, filtered, innovations, rows)
        if not 0 < pivot < math.inf:
            return math.nan
        log_determinant += math.log(pivot)
    return log_determinant


@kernel
def gradient(
    time: Floats,
    channel: Integers,
    noise: Floats,
    period: float,
    left: Complexes,
    right: Complexes,
    timescales: Floats,
    slow: Floats,
    rows: Floats,
) -> tuple[float, Floats, tuple[Floats, float, Complexes, Complexes, Floats, Floats]]:
    """Return ln L of the last row, with the others marginalised, and its derivatives.

    The arguments are those of `whiten`. The derivatives are by that row, and by each argument from
    `noise` to `slow`. Those of a complex number are by its real part, plus i times by its
    imaginary one. It all costs about five likelihoods.
    """
    size, (harmonics, channels, columns) = len(time), right.shape
    u, v, decay = np.zeros((3, size + 1, _rank(right, timescales, slow)))
    for n in range(size):
        step, turn = time[n] - time[max(n - 1, 0)], _turn(time[n] - time[0], period)
        _fill(step, turn, channel[n], left, right, timescales, slow, u[n], v[n], decay[n])
    level, by_row, by_noise, by_v = _by_earlier(u, v, decay, noise, rows, False)
    # With time reversed, the same matrix has u and v exchanged.
    by_u = _by_earlier(v, u, decay, noise, rows, True)[3]

    by_period, by_left, by_right = 0.0, np.zeros_like(left), np.zeros_like(right)
    by_timescales, by_slow = np.zeros_like(timescales), np.zeros_like(slow)
    for n in range(size):
        since, c, at = time[n] - time[0], channel[n], 0
        turn = _turn(since, period)
        # A decay from t' to t is a factor exp(-t / timescale) in u, and its inverse at t' in v.
        for e in range(len(timescales)):
            phasor = 1.0 + 0.0j
            for k in range(harmonics):
                for column in range(columns):
                    a = complex(by_u[n, at], by_u[n, at + 1] if k else 0.0) * phasor.conjugate()
                    b = complex(by_v[n, at], by_v[n, at + 1] if k else 0.0) * phasor.conjugate()
                    by_left[e, k, c, column] += a
                    by_right[k, c, column] += b
                    a *= left[e, k, c, column].conjugate()
                    b *= right[k, c, column].conjugate()
                    by_timescales[e] += since * (a - b).real
                    by_period -= k * since * (a + b).imag
                    at += 2 if k else 1
                phasor *= turn
        for e in range(len(slow)):
            by_slow[e, 0] += by_u[n, at] * slow[e, 2 + c]
            by_slow[e, 1] += (
                since * (by_u[n, at] * u[n, at] - by_v[n, at] * v[n, at]) / slow[e, 1] ** 2
            )
            by_slow[e, 2 + c] += by_u[n, at] * slow[e, 0]
            by_slow[e, 2 + channels + c] += by_v[n, at]
            at += 1
    by_period *= 2 * math.pi / period**2
    return (
        level,
        by_row,
        (by_noise, by_period, by_left, by_right, by_timescales / timescales**2, by_slow),
    )


@kernel
def _by_earlier(
    u: Floats, v: Floats, decay: Floats, noise: Floats, rows: Floats, reverse: bool
) -> tuple[float, Floats, Floats, Floats]:
    """Return ln L, and its derivatives by the last row, by the `noise`, and by each point's v.

    The factorisation is run, and then differentiated backwards. Only the derivative by u would need
    the matrices S of the first pass, so none is kept.
    """
    (count, size), rank, white = rows.shape, u.shape[1], rows.copy()
    state, filtered = np.zeros((rank, rank)), np.zeros((count, rank))
    w, product, innovations = np.zeros(rank), np.zeros(rank), np.zeros(count)
    gains, pivots, pivot = np.empty((size, rank)), np.empty(size), 0.0
    for step in range(size):
        n = size - 1 - step if reverse else step
        before = decay[n + 1 if reverse else n]
        _advance(state, before, w, pivot, u[n], product)
        pivot = _eliminate(
            n, noise[n], u[n], v[n], before, product, w, filtered, innovations, white
        )
        pivots[n] = pivot
        for j in range(rank):
            gains[n, j] = w[j]
    level = marginalise(white)[0] - 0.5 * np.log(pivots).sum()
    # The design's rows are now orthogonal. As unit vectors, they count as the residuals do.
    for row in range(count - 1):
        white[row] /= math.sqrt(_dot(white[row], white[row]))

    by_row, by_noise, by_v = np.empty(size), np.empty(size), np.zeros((size, rank))
    by_state, later, pull = np.zeros((rank, rank)), np.zeros((count, rank)), np.zeros(rank)
    for step in range(size):
        n = step if reverse else size - 1 - step
        before, own, gain, out = decay[n + 1 if reverse else n], u[n], gains[n], by_v[n]
        for i in range(rank):
            total = 0.0
            for j in range(rank):
                total += by_state[i, j] * gain[j]
            product[i] = total
        precision = 1 / pivots[n] - _dot(gain, product)
        for j in range(rank):
            pull[j] = product[j] + 0.5 * precision * own[j]
            out[j] = -pull[j]
        for i in range(rank):
            first, second, shrink = pull[i], own[i], before[i]
            for j in range(rank):
                entry = by_state[i, j] - first * own[j] - second * pull[j]
                by_state[i, j] = entry * (shrink * before[j])
        by_noise[n], scale = -0.5 * precision, 1 / math.sqrt(pivots[n])
        for row in range(count):
            solved = white[row, n] * scale
            for j in range(rank):
                solved -= gain[j] * later[row, j]
            for j in range(rank):
                out[j] += solved * (later[row, j] + 0.5 * solved * own[j])
                later[row, j] = before[j] * (later[row, j] + solved * own[j])
            by_noise[n] += 0.5 * solved**2
            by_row[n] = -solved
    return level, by_row, by_noise, by_v


@kernel
def _rank(right: Complexes, timescales: Floats, slow: Floats) -> int:
    periodic = (2 * len(right) - 1) * right.shape[2] * len(timescales)
    return -(-(periodic + len(slow)) // _BLOCK) * _BLOCK


@kernel
def _turn(time: float, period: float) -> complex:
    angle = 2 * math.pi * (time / period % 1.0)
    return complex(math.cos(angle), math.sin(angle))


@kernel
def _fill(
    step: float,
    turn: complex,
    c: int,
    left: Complexes,
    right: Complexes,
    timescales: Floats,
    slow: Floats,
    u: Floats,
    v: Floats,
    decay: Floats,
) -> None:
    """Write the factors of a point of channel `c`: C[i, j] = Σ u_i v_j Π decay, for i > j."""
    (harmonics, channels, columns), at = right.shape, 0
    for e in range(len(timescales)):
        phasor, factor = 1.0 + 0.0j, _decay(step, timescales[e])
        for k in range(harmonics):
            for column in range(columns):
                a, b = left[e, k, c, column] * phasor, right[k, c, column] * phasor
                u[at], v[at], decay[at] = a.real, b.real, factor
                at += 1
                if k:
                    u[at], v[at], decay[at] = a.imag, b.imag, factor
                    at += 1
            phasor *= turn
    for e in range(len(slow)):
        u[at + e], v[at + e] = slow[e, 0] * slow[e, 2 + c], slow[e, 2 + channels + c]
        decay[at + e] = _decay(step, slow[e, 1])


@kernel
def _eliminate(
    n: int,
    noise: float,
    u: Floats,
    v: Floats,
    decay: Floats,
    product: Floats,
    w: Floats,
    filtered: Floats,
    innovations: Floats,
    rows: Floats,
) -> float:
    """Whiten point `n` of the rows, set `w` to its row of the factor, and return its pivot."""
    pivot = noise
    for j in range(len(u)):
        pivot += u[j] * (v[j] - product[j])
    inverse, scale = 1 / pivot, 1 / math.sqrt(pivot)
    for row in range(len(rows)):
        last, predicted = innovations[row], 0.0
        for j in range(len(u)):
            moved = decay[j] * (filtered[row, j] + w[j] * last)
            filtered[row, j] = moved
            predicted += u[j] * moved
        innovations[row] = rows[row, n] - predicted
        rows[row, n] = innovations[row] * scale
    for j in range(len(u)):
        w[j] = (v[j] - product[j]) * inverse
    return pivot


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
def marginalise_many(
    white: Floats, changes: Floats, log_odds: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return what `marginalise` does for each walker's rows, which may begin with some doubts.

    A doubt's row is the unit offset of a point whose variance may differ by its own of the
    `changes`, with prior `log_odds`. The likelihood is averaged over all their combinations, and
    the coefficients get the mixture's mean and covariance.
    """
    doubts, count = len(changes), white.shape[1] - len(changes) - 1
    levels, means = np.empty(len(white)), np.empty((len(white), count))
    roots = np.empty((len(white), count, count))
    for walker in range(len(white)):
        rows = white[walker]
        level, mean, root = marginalise(rows[doubts:])
        if doubts:
            level += _average_doubts(rows, changes, log_odds, mean, root)
        levels[walker] = level
        for i in range(count):
            means[walker, i] = mean[i]
            for j in range(count):
                roots[walker, i, j] = root[i, j]
    return levels, means, roots


@kernel
def _average_doubts(
    rows: Floats, changes: Floats, log_odds: Floats, mean: Floats, root: Floats
) -> float:
    """Return the change in ln L, and update the `mean` and `root` that `marginalise` has given.

    One symmetric matrix, over the doubts, the residual and the coefficients, holds the products of
    the first two, the coefficients that they give, and minus the coefficients' covariance. A change
    in one point's variance changes it by a term of rank one (Sherman and Morrison).
    """
    doubts, count = len(changes), len(mean)
    first, size = doubts + 1, doubts + 1 + count
    tables, levels = np.zeros((2**doubts, size, size)), np.zeros(2**doubts)
    table, along = tables[0], np.zeros((doubts, count))
    for i in range(doubts):
        for k in range(count):
            design = rows[doubts + k]
            along[i, k] = _dot(rows[i], design) / math.sqrt(_dot(design, design))
            for j in range(count):
                table[first + j, i] += along[i, k] * root[k, j]
        table[doubts, i] = _dot(rows[i], rows[-1])
        for j in range(i + 1):
            table[i, j] = _dot(rows[i], rows[j]) - _dot(along[i], along[j])
    for i in range(count):
        for j in range(i + 1):
            for k in range(count):
                table[first + i, first + j] -= root[k, i] * root[k, j]
    for d in range(doubts):
        for case in range(2**d):
            old, new = tables[case], tables[case + 2**d]
            growth = 1 + changes[d] * old[d, d]
            share = changes[d] / growth
            gain = 0.5 * (share * old[doubts, d] ** 2 - np.log(growth))
            levels[case + 2**d] = levels[case] + log_odds[d] + gain
            for i in range(d + 1, size):
                for j in range(d + 1, i + 1):
                    new[i, j] = old[i, j] - share * old[i, d] * old[j, d]
    weights = np.exp(levels - levels.max())
    total, shift, spread = weights.sum(), np.zeros(count), np.zeros((count, count))
    for case in range(len(tables)):
        own = tables[case]
        for i in range(count):
            shift[i] += weights[case] / total * own[first + i, doubts]
            for j in range(i + 1):
                square = own[first + i, doubts] * own[first + j, doubts] - own[first + i, first + j]
                spread[i, j] += weights[case] / total * square
    # A Cholesky factor of that covariance.
    for i in range(count):
        mean[i] += shift[i]
        for j in range(i + 1):
            rest = spread[i, j] - shift[i] * shift[j]
            for k in range(j):
                rest -= root[k, i] * root[k, j]
            root[i, j] = 0.0
            root[j, i] = np.sqrt(rest) if i == j else rest / root[j, j]
    return levels.max() + math.log(total) - np.log1p(np.exp(log_odds)).sum()


@kernel
def _dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for n in range(len(first)):
        total += first[n] * second[n]
    return total
