"""A Kalman filter and smoother for many series at once, each with its own variance in every term.

The series lie along the last axis of every array, so that the innermost loops vectorise. For
that, each loop must also touch few arrays.
"""

from typing import NamedTuple

import numpy as np

from ..._checks import Floats, Integers
from ..._compile import kernel


class States(NamedTuple):
    """The shapes of a noise's terms: first the `white` ones [term, epoch], then correlated ones.

    Each of those is the `owner` of some states. A state has a `weight` in the value at each epoch,
    and is multiplied by its `fading` from the epoch before, which is 0 at the first.
    """

    white: Floats
    owner: Integers
    weight: Floats
    fading: Floats


@kernel
def whiten(states: States, variances: Floats, rows: Floats) -> tuple[Floats, Floats]:
    """Whiten rows [row, epoch, series] in place. Return the gains, and each miss's variance."""
    white, owner, weight, fading = states
    (size, rank), count = weight.shape, rows.shape[2]
    spread, mean = np.zeros((rank, rank, count)), np.zeros((len(rows), rank, count))
    gain, pivot = np.zeros((size, rank, count)), np.zeros((size, count))
    last, now, miss = np.zeros((rank, count)), np.zeros((rank, count)), np.zeros(count)
    for n in range(size):
        seen, fade, before = weight[n], fading[n], max(n - 1, 0)
        for i in range(rank):
            for s in range(count):
                fresh = (1 - fade[i] ** 2) * variances[owner[i], s]
                own = fade[i] ** 2 * (spread[i, i, s] - last[i, s] * gain[before, i, s]) + fresh
                spread[i, i, s], now[i, s] = own, own * seen[i]
            for j in range(i):
                both, first, second = fade[i] * fade[j], seen[i], seen[j]
                for s in range(count):
                    entry = both * (spread[i, j, s] - last[i, s] * gain[before, j, s])
                    spread[i, j, s] = entry
                    now[i, s] += entry * second
                    now[j, s] += entry * first
        for term in range(len(white)):
            for s in range(count):
                pivot[n, s] += white[term, n] * variances[term, s]
        for i in range(rank):
            for s in range(count):
                pivot[n, s] += seen[i] * now[i, s]
        for i in range(rank):
            for s in range(count):
                gain[n, i, s], last[i, s] = now[i, s] / pivot[n, s], now[i, s]
        for row in range(len(rows)):
            for s in range(count):
                miss[s] = rows[row, n, s]
            for i in range(rank):
                for s in range(count):
                    miss[s] -= seen[i] * fade[i] * mean[row, i, s]
            for i in range(rank):
                for s in range(count):
                    mean[row, i, s] = fade[i] * mean[row, i, s] + gain[n, i, s] * miss[s]
            for s in range(count):
                rows[row, n, s] = miss[s] / np.sqrt(pivot[n, s])
    return gain, pivot


@kernel
def smooth(states: States, gain: Floats, pivot: Floats, row: Floats) -> Floats:
    """Turn a whitened row into C⁻¹y in place. Return yᵀC⁻¹KC⁻¹y / tr C⁻¹K for each term K.

    That ratio is 1 where the likelihood is level in the term's variance.
    """
    white, owner, weight, fading = states
    (size, rank), count = weight.shape, row.shape[1]
    curvature, slope = np.zeros((rank, rank, count)), np.zeros((rank, count))
    lever, ahead, precision = np.zeros((rank, count)), np.zeros((rank, count)), np.zeros(count)
    found, expected = np.zeros((owner.max() + 1, count)), np.zeros((owner.max() + 1, count))
    solved, earlier = np.zeros(count), np.zeros((rank, count))
    for n in range(size - 1, -1, -1):
        seen, fade, before = weight[n], fading[n], max(n - 1, 0)
        for s in range(count):
            solved[s], precision[s] = row[n, s] / np.sqrt(pivot[n, s]), 1 / pivot[n, s]
        for i in range(rank):
            for s in range(count):
                solved[s] -= gain[n, i, s] * slope[i, s]
                precision[s] += gain[n, i, s] * ahead[i, s]
        for s in range(count):
            row[n, s] = solved[s]
        for term in range(len(white)):
            share = white[term, n]
            for s in range(count):
                found[term, s] += share * solved[s] ** 2
                expected[term, s] += share * precision[s]
        for i in range(rank):
            term, first, kept = owner[i], seen[i], fade[i]
            for s in range(count):
                pull = slope[i, s] + first * solved[s]
                found[term, s] += (1 - kept**2) * pull**2
                slope[i, s] = kept * pull
            for s in range(count):
                lever[i, s] = ahead[i, s] - 0.5 * first * precision[s]
                earlier[i, s] = gain[before, i, s]
            for s in range(count):
                own = curvature[i, i, s] - 2 * first * lever[i, s]
                expected[term, s] += (1 - kept**2) * own
                curvature[i, i, s], ahead[i, s] = kept**2 * own, kept**2 * own * earlier[i, s]
            for j in range(i):
                both, second = kept * fade[j], seen[j]
                for s in range(count):
                    entry = both * (curvature[i, j, s] - first * lever[j, s] - second * lever[i, s])
                    curvature[i, j, s] = entry
                    ahead[i, s] += entry * earlier[j, s]
                for s in range(count):
                    ahead[j, s] += curvature[i, j, s] * earlier[i, s]
    return (found + 1e-300) / (expected + 1e-300)
