"""The averages over latitude and size behind every statistic of `Spots`, as quadrature rules.

A feature of size A and window W, at node n, that peaks at time u with a uniform longitude φ, adds

    A W(t - u) Σ_k coefficients[n, c, k] exp(ik (φ + 2π (t - u) / period))

to channel c. The harmonic k runs over both signs, and the coefficient of -k is the conjugate of
that of k. `nodes` gives the coefficients, `by_period` the periods, and `size_classes` A and W.

A region with faculae is the sum of two such parts, which share A, n, u and φ. A product of effects
is then a sum over `choices` of one part for each factor.
"""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._checks import Complexes, Floats
from ..._memory import require_memory
from ...errors import InputError
from ..core.arrivals import size_moment
from ..core.distributions import Distribution
from ..core.poisson import require_subset_order
from ..core.quadrature import gauss_rule
from ..core.window import Window
from ..observables.basic import BRIGHTENING, Laws
from .geometry import track, visible_series
from .latitudes import latitude_nodes
from .parameters import SpotParameters

LATITUDE_NODES = 40
MAX_HARMONICS = 4096


class Nodes(NamedTuple):
    """Quadrature nodes in latitude and opposite strength.

    `weights` are probabilities. Features that are never visible have no node, so they may sum to
    less than 1. `coefficients` has shape (nodes, channels, harmonics + 1).
    """

    latitude: Floats
    weights: Floats
    coefficients: Complexes


class SizeClass(NamedTuple):
    """The `share` of features that have one window, with log-normal sizes of mean `size`."""

    share: float
    window: Window
    size: float
    size_scatter: float

    def moment(self, order: int) -> float:
        """Return ``E[A^order]`` within the class."""
        return self.size**order * size_moment(self.size_scatter, order)

    def weight(self, order: int) -> float:
        """Return the class's part of the ``E[A^order]`` of all features."""
        return self.share * self.moment(order)


def laws_of(spots: SpotParameters) -> Laws:
    """Return the limb laws as coefficients."""
    # Every formula for one part comes through here, so none can overlook the other part.
    if spots.faculae is not None:
        raise InputError(
            "This calculation takes plain spots, and the model has faculae: remove them with "
            "dataclasses.replace(spots, faculae=None)."
        )
    law = spots.brightening
    return Laws(spots.limb_darkening, BRIGHTENING[law] if isinstance(law, str) else law)


def opposite_rule(spots: SpotParameters, order: int) -> tuple[Floats, Floats]:
    """Return strengths and weights that average a product of `order` factors exactly."""
    if isinstance(spots.opposite, float):
        return np.array([spots.opposite]), np.ones(1)
    return gauss_rule(*Distribution("opposite", spots.opposite).rule(64), order // 2 + 1)


def node_count(spots: SpotParameters) -> int:
    """Return the latitude nodes per interval: more where differential rotation spreads lines."""
    window = spots._longest_window
    turns = max(window.rise, window.decay) / spots.rotation_period
    turns *= math.exp(2 * abs(spots.lifetime_exponent) * spots.size_scatter)
    return LATITUDE_NODES + min(math.ceil(240 * abs(spots.differential_rotation) * turns), 1000)


def nodes(
    spots: SpotParameters, harmonics: int, *, order: int = 3, count: int | None = None
) -> Nodes:
    """Return nodes that average products of up to `order` coefficients.

    `count` is the number of latitudes on each of up to four intervals without a kink.
    """
    count = count or node_count(spots)
    latitude, weights = latitude_nodes(spots.latitude, spots.inclination, count)
    laws, channels = laws_of(spots), list(spots.channels.values())
    each = 32 * max(channel._degree(laws) for channel in channels) + 64 * len(channels)
    require_memory(len(latitude) * (harmonics + 1), each, "coefficients", "use fewer harmonics")
    circles = track(spots.inclination, latitude, spots.differential_rotation)
    orders = np.arange(harmonics + 1)
    series = visible_series(channels, circles, laws, orders)
    strength, probability = opposite_rule(spots, order)
    paired = series[:, None] * (1 + strength[:, None, None] * (1 - 2 * (orders % 2)))
    return Nodes(
        np.repeat(latitude, len(probability)),
        (weights[:, None] * probability).ravel(),
        paired.reshape(-1, *series.shape[1:]),
    )


def part_nodes(spots: SpotParameters, harmonics: int, *, order: int = 3) -> list[Nodes]:
    """Return the `nodes` of each part, which differ only in their coefficients."""
    return [nodes(part, harmonics, order=order, count=node_count(spots)) for part in spots._parts]


def choices(spots: SpotParameters, order: int) -> list[tuple[int, ...]]:
    """Return every way to take each of `order` factors from one of the parts."""
    if spots.faculae is not None:
        require_subset_order(order, "spots with faculae")
    return list(itertools.product(range(len(spots._parts)), repeat=order))


def weighted_windows(
    spots: SpotParameters, choice: Sequence[int]
) -> list[tuple[float, list[Window]]]:
    """Return each size class's part of ``E[A^order]``, with the window of each factor."""
    by_part = [size_classes(part, len(choice)) for part in spots._parts]
    return [
        (classes[0].weight(len(choice)), [classes[part].window for part in choice])
        for classes in zip(*by_part, strict=True)
    ]


def cross_power(spots: SpotParameters, harmonics: int, *, count: int | None = None) -> Complexes:
    """Return ``E[a_k^c conj a_k^d]`` over latitude and opposite strength, indexed [k, c, d].

    With rigid rotation and one window, the covariance of c at time t + τ with d at t is
    ``rate E[A²] overlap(0, τ) Σ_k Re(power[k, c, d] exp(2πikτ/P))``, with k > 0 counted twice.
    """
    _, weights, coefficients = nodes(spots, harmonics, order=2, count=count)
    by_harmonic = np.ascontiguousarray(coefficients.transpose(2, 1, 0))
    return (by_harmonic * weights) @ by_harmonic.conj().transpose(0, 2, 1)


def size_classes(spots: SpotParameters, order: int) -> list[SizeClass]:
    """Return classes of one window each, which average products of up to `order` factors."""
    scatter, exponent = spots.size_scatter, spots.lifetime_exponent
    if scatter * exponent == 0:
        return [SizeClass(1.0, spots.window, 1.0, scatter)]
    # The trapezoid rule in the normal score, reaching as far as the powers of A shift its peak.
    step = min(0.9, 0.4 / abs(exponent * scatter))
    shift = order * scatter * (1 + exponent)
    score = np.arange(-6 + min(shift, 0), 6 + max(shift, order * scatter) + step, step)
    sizes = np.exp(scatter * score - scatter**2 / 2)
    shares = step * np.exp(-(score**2) / 2) / math.sqrt(2 * math.pi)
    rise, decay = spots.window.rise, spots.window.decay
    return [
        SizeClass(share, Window(rise * size**exponent, decay * size**exponent), size, 0.0)
        for share, size in zip(shares.tolist(), sizes.tolist(), strict=True)
    ]


def by_period(spots: SpotParameters, found: Nodes) -> list[tuple[float, Any]]:
    """Return each rotation period with the indices of the nodes that have it."""
    if spots.differential_rotation == 0:
        return [(spots.rotation_period, slice(None))]
    periods = spots._period_at(found.latitude)
    return [(float(period), np.flatnonzero(periods == period)) for period in np.unique(periods)]
