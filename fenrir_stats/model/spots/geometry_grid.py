"""Statistics of spots at one latitude, for many pairs of inclination and latitude at once."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..._checks import Complexes, Floats
from ..core.base import Names, with_sum_frequency
from ..core.rates import mean_rate
from ..core.window import Window, overlap
from . import populations
from .geometry import Track, track, visible_series
from .harmonic_sums import harmonic_sum, spectral_line
from .model import Spots

# Takes inclinations and latitudes in degrees; returns, for each pair, a row of values that are
# linear in the population of features and can therefore be averaged over latitude.
Cells = Callable[[Floats, Floats], Complexes | Floats]


def coefficient_cells(spots: Spots, names: Names, harmonics: tuple[int, int]) -> Cells:
    """Return the paper's ``s(kω, lω) = a_k a_l conj a_(k+l)``, of one feature at its peak."""
    signed = np.array([*harmonics, -sum(harmonics)])
    orders, slot = np.unique(np.abs(signed), return_inverse=True)
    distinct = list(dict.fromkeys(names))
    strength, probability = populations.opposite_rule(spots, 3)
    twins = probability @ np.prod(1 + strength[:, None] * (-1.0) ** signed, axis=1)

    def cells(inclination: Floats, latitude: Floats) -> Complexes:
        circles = track(inclination, latitude, spots.differential_rotation)
        series = _part_series(spots, distinct, circles, orders).sum(axis=0)
        product = np.full(len(latitude), twins, complex)
        for name, order, place in zip(names, signed, slot, strict=True):
            factor = series[:, distinct.index(name), place]
            product *= factor.conj() if order < 0 else factor
        return product[:, None]

    return cells


def moment_cells(spots: Spots, names: Names) -> Cells:
    """Return the third cumulant at zero lag, and then the variance of each of its factors."""
    effects = {
        (index, name): (part.channels[name], populations.laws_of(part))
        for index, part in enumerate(spots._parts)
        for name in names
    }
    degree = max(channel._degree(laws) for channel, laws in effects.values())
    nodes, weights = np.polynomial.legendre.leggauss(2 * degree + 6)
    strengths = list(zip(*populations.opposite_rule(spots, 3), strict=True))
    # Each product of effects, with the row of the result that it adds to and its integral in time.
    products = [
        (row, list(zip(choice, factors, strict=True)), _window_integral(spots, choice))
        for row, factors in enumerate([names, *((name, name) for name in names)])
        for choice in populations.choices(spots, len(factors))
    ]

    def cells(inclination: Floats, latitude: Floats) -> Floats:
        circles = track(inclination, latitude, spots.differential_rotation)
        # On a quarter turn, the feature and its twin rise or set at this longitude only.
        kink = np.minimum(circles.half_arc, np.pi - circles.half_arc)
        total = np.zeros((4, len(latitude)))
        for start, length in ((0.0, kink), (kink, np.pi / 2 - kink)):
            angle = start + length * (1 + nodes[:, None]) / 2
            along, doppler = circles.swing * np.cos(angle), circles.speed * np.sin(angle)
            for side in (doppler, -doppler):
                near, far = (
                    {
                        key: (mu > 0) * channel._profile(mu, y, circles.sin_i, laws)
                        for key, (channel, laws) in effects.items()
                    }
                    for mu, y in ((circles.offset + along, side), (circles.offset - along, -side))
                )
                for strength, probability in strengths:
                    for facing, twin in ((near, far), (far, near)):
                        effect = {key: facing[key] + strength * twin[key] for key in effects}
                        for row, keys, integral in products:
                            moment = weights @ math.prod(effect[key] for key in keys)
                            total[row] += (probability * integral * length) * moment
        return total.T / (4 * np.pi)

    return cells


def bispectrum_cells(spots: Spots, names: Names, frequencies: tuple[float, float]) -> Cells:
    """Return the bispectrum at one pair of frequencies, window and rate included."""
    points = with_sum_frequency(np.array(frequencies)[:, None])
    # A feature that grazes the limb has more harmonics than the model's own features.
    orders = np.arange(min(spots._spectral_harmonics(points, names) + 16, 512) + 1)
    strengths = list(zip(*populations.opposite_rule(spots, 3), strict=True))
    products = [
        (choice, weight, windows)
        for choice in populations.choices(spots, 3)
        for weight, windows in populations.weighted_windows(spots, choice)
    ]

    def cells(inclination: Floats, latitude: Floats) -> Complexes:
        circles = track(inclination, latitude, spots.differential_rotation)
        series = _part_series(spots, names, circles, orders)
        period = spots._period_at(latitude)
        period = period[:, None] if spots.differential_rotation else period[0]

        def lines(window: Window, frequency: Floats, harmonic: Floats) -> Complexes:
            return spectral_line(window, period, frequency, harmonic)[None]

        total: Any = np.zeros(len(latitude), complex)
        for strength, probability in strengths:
            paired = series * (1 + strength * (-1.0) ** orders)
            for choice, weight, windows in products:
                factors = [paired[part, :, place] for place, part in enumerate(choice)]
                terms = harmonic_sum(factors, None, [partial(lines, w) for w in windows], points)
                total += probability * weight * terms[0]
        return mean_rate(spots.rate) * total[:, None]

    return cells


def _part_series(spots: Spots, names: Sequence[str], circles: Track, orders: Any) -> Complexes:
    """Return the Fourier coefficients, indexed [part, circle, channel, order]."""
    return np.stack(
        [
            visible_series([p.channels[n] for n in names], circles, populations.laws_of(p), orders)
            for p in spots._parts
        ]
    )


def _window_integral(spots: Spots, choice: Sequence[int]) -> float:
    """Return ``λ E[Aⁿ ∫ Π W dt]`` for rate λ, size A and the n windows W of these parts."""
    classes, together = populations.weighted_windows(spots, choice), np.zeros((len(choice), 1))
    total = sum(weight * overlap(windows, together).item() for weight, windows in classes)
    return mean_rate(spots.rate) * total
