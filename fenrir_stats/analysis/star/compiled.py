"""The compiled way from a star's parameters to its covariance's terms.

`gp.terms.terms_of` is the slow twin.
"""

import math

import numpy as np

from ..._checks import Complexes, Floats, Integers
from ..._compile import kernel

# Widths from its centre beyond which a band holds less than 1e-10 of its features.
_BAND_EXTENT = 6.5


@kernel
def response_moments(
    inclination: float,
    center: float,
    width: float,
    laws: Floats,
    odd: Integers,
    harmonics: int,
    rule: Floats,
) -> tuple[Floats, Floats]:
    """Return averages over two bands of latitude: E[x_k x_kᵀ] for each harmonic k, and E[x_0].

    Response e is the polynomial ``laws[e]`` in J = cos i sin δ + sin i cos δ cos φ while J > 0,
    times sin i cos δ sin φ if ``odd[e]``. x_k is its mean product with cos kφ, or sin kφ if odd.
    `rule` holds the nodes and weights of a quadrature on [0, 1]. Angles are in degrees.
    """
    count, powers = laws.shape
    low, high = max(center - _BAND_EXTENT * width, 0.0), min(center + _BAND_EXTENT * width, 90.0)
    # Features never rise south of -i, and never set north of i: the integrand has a kink at both.
    starts = (max(-high, -inclination), low, max(low, inclination))
    ends = (-low, min(high, inclination), high)
    sin_i, cos_i = math.sin(math.radians(inclination)), math.sin(math.radians(90 - inclination))
    scale = width * math.sqrt(2)
    inside = math.erf((90 - center) / scale) + math.erf((90 + center) / scale)
    orders, size = harmonics + powers + 1, 0
    weight, offset, swing = np.empty((3, 3 * rule.shape[1]))
    for piece in range(3):
        length = ends[piece] - starts[piece]
        for node in range(rule.shape[1] if length > 0 else 0):
            latitude = starts[piece] + length * rule[0, node]
            north, south = (latitude - center) / scale, (latitude + center) / scale
            density = math.exp(-north * north) + math.exp(-south * south)
            weight[size] = length * rule[1, node] * density / (inside * scale * math.sqrt(math.pi))
            sine = math.sin(math.radians(latitude))
            offset[size], swing[size] = cos_i * sine, sin_i * math.sqrt(1 - sine * sine)
            size += 1

    # moments[k] is the mean over longitude of J^power cos kφ, while the feature is in view.
    moments, raised = np.zeros((orders, size)), np.zeros((orders, size))
    cosine = np.empty(size)
    for n in range(size):
        if abs(offset[n]) < swing[n]:
            cosine[n] = -offset[n] / swing[n]
        else:
            cosine[n] = -1.0 if offset[n] > 0 else 1.0
        moments[0, n], raised[1, n] = math.acos(cosine[n]) / math.pi, math.sqrt(1 - cosine[n] ** 2)
    for k in range(1, orders):
        for n in range(size if k > 1 else 0):
            raised[k, n] = 2 * cosine[n] * raised[k - 1, n] - raised[k - 2, n]
        for n in range(size):
            moments[k, n] = raised[k, n] * (1 / (math.pi * k))
    series = np.zeros((harmonics + 1, count, size))
    for power in range(powers):
        for e in range(count):
            factor = laws[e, power]
            for k in range(harmonics + 1 if factor else 0):
                below = abs(k - 1)
                if odd[e]:
                    for n in range(size):
                        change = moments[below, n] - moments[k + 1, n]
                        series[k, e, n] += 0.5 * factor * swing[n] * change
                else:
                    for n in range(size):
                        series[k, e, n] += factor * moments[k, n]
        for k in range(orders - 1 - power):
            below = abs(k - 1)
            for n in range(size):
                beside = moments[below, n] + moments[k + 1, n]
                raised[k, n] = offset[n] * moments[k, n] + 0.5 * swing[n] * beside
        moments, raised = raised, moments

    gram, mean = np.zeros((harmonics + 1, count, count)), np.zeros(count)
    for e in range(count):
        total = 0.0
        for n in range(size):
            total += weight[n] * series[0, e, n]
        mean[e] = total
        for f in range(e + 1):
            for k in range(harmonics + 1):
                total = 0.0
                for n in range(size):
                    total += weight[n] * series[k, e, n] * series[k, f, n]
                gram[k, e, f] = gram[k, f, e] = total
    return gram, mean


@kernel
def mix_responses(
    gram: Floats,
    mean: Floats,
    odd: Integers,
    stds: Floats,
    opposite: float,
    split: Floats,
    overlaps: Floats,
    cycle: Floats,
) -> tuple[Complexes, Complexes, Floats]:
    """Return the `left` and `right` of `gp.compiled.whiten`, and the mean by part and channel.

    ``stds[c, e]`` is the signed standard deviation of effect e in channel c, with its cycle. Part p
    has ``split[p, e]`` of it, and the responses of `gram` are the effects of each part in turn.
    ``overlaps[:, p, q]`` are the weights of two parts' envelopes, and `cycle` their cycle at lag 0.
    """
    (harmonics, count, _), (channels, effects), parts = gram.shape, stds.shape, len(split)
    gain = np.empty(harmonics)
    for k in range(harmonics):
        gain[k] = (2 if k else 1) * (1 - opposite if k % 2 else 1 + opposite) ** 2
    mixing, level = np.zeros((channels, count), np.complex128), np.zeros((parts, channels))
    for e in range(effects):
        power = 0.0
        for p in range(parts):
            for q in range(parts):
                i, j, together = p * effects + e, q * effects + e, overlaps[:, p, q].sum()
                total = cycle[p, q] * gain[0] * mean[i] * mean[j]
                for k in range(harmonics):
                    total += together * gain[k] * gram[k, i, j]
                power += split[p, e] * split[q, e] * total
        for c in range(channels if power > 0 else 0):
            for p in range(parts):
                i, size = p * effects + e, split[p, e] * stds[c, e] / math.sqrt(power)
                mixing[c, i] = complex(0, -size) if odd[i] else complex(size, 0)
                level[p, c] += size * (1 + opposite) * mean[i]
    # The rank is set by the channels or by the responses, whichever are fewer.
    columns = min(channels, count)
    left = np.zeros((len(overlaps), harmonics, channels, columns), np.complex128)
    right = np.zeros((harmonics, channels, columns), np.complex128)
    for k in range(harmonics):
        for c in range(channels):
            for j in range(count):
                for n in range(len(overlaps)):
                    mixed = 0.0j
                    for i in range(count):
                        weight = overlaps[n, i // effects, j // effects] * gain[k]
                        mixed += mixing[c, i] * (weight * gram[k, i, j])
                    if count < channels:
                        left[n, k, c, j], right[k, c, j] = mixed, mixing[c, j]
                    else:
                        right[k, c, c] = 1
                        for d in range(channels):
                            left[n, k, c, d] += mixed * mixing[d, j].conjugate()
    return left, right, level


@kernel
def mix_many(
    grams: Floats,
    means: Floats,
    odd: Integers,
    stds: Floats,
    opposites: Floats,
    split: Floats,
    overlaps: Floats,
) -> tuple[Complexes, Complexes]:
    """Return each walker's `left` and `right` of `mix_responses`, for stars with no cycle."""
    (walkers, harmonics, count, _), channels = grams.shape, stds.shape[1]
    size = harmonics * channels * min(channels, count)
    lefts = np.empty((walkers, len(overlaps) * size), np.complex128)
    rights, no_cycle = np.empty((walkers, size), np.complex128), np.zeros((2, 2))
    for w in range(walkers):
        left, right, _ = mix_responses(
            grams[w], means[w], odd, stds[w], opposites[w], split, overlaps, no_cycle
        )
        for at, entry in enumerate(left.flat):
            lefts[w, at] = entry
        for at, entry in enumerate(right.flat):
            rights[w, at] = entry
    return lefts, rights
