"""The third cumulant of a population, reduced to what a matched filter needs."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._checks import Complexes, Floats, Integers
from .core.poisson import PoissonModel
from .core.rates import mean_rate
from .core.window import Window, overlap
from .spots import populations
from .spots.geometry import relative_rotation
from .spots.model import Spots


class Template(NamedTuple):
    """The typical feature of a model, to which a filter is matched: one period and one window.

    With a_k^c the Fourier coefficient of a feature at harmonic k in channel c, A its size and λ the
    `rate`, `couplings` is λ E[A³] E[a_k^c a_l^d conj a_(k+l)^e] for each term, and
    `powers[k, c, d]` is E[a_k^c conj a_k^d].

    A spread of periods or lifetimes is replaced by its mean, weighted by the third cumulant. That
    costs a little power and no accuracy, since the amplitude is normalised on the true features.
    So too a spot and its faculae get one window, on which the window of each is projected.
    """

    period: float
    window: Window
    couplings: Complexes
    powers: Complexes
    rate: float


def template(part: PoissonModel, names: Sequence[str], terms: Integers) -> Template:
    """Return the template for rows (c, k, d, l, e) of `terms`, whose channels index `names`."""
    if isinstance(part, Spots):
        return _rotating(part, names, terms)
    return _non_rotating(part, names, terms)


def _rotating(spots: Spots, names: Sequence[str], terms: Integers) -> Template:
    c, k, d, m, e = terms.T
    found = populations.part_nodes(spots, int((k + m).max()))
    selection = np.array([[name == n for n in spots.channel_names] for name in names], float)
    nodes, by_part = found[0], np.stack([selection @ one.coefficients for one in found])
    window, series = _common_window(spots, nodes.weights, by_part)
    products = nodes.weights[:, None] * series[:, c, k] * series[:, d, m]
    products *= series[:, e, k + m].conj()
    strength = np.abs(products).sum(axis=1)
    speed = 1.0
    if strength.sum() > 0:
        speeds = relative_rotation(nodes.latitude, spots.differential_rotation)
        speed = np.average(speeds, weights=strength)

    classes = populations.size_classes(spots, 3)
    cubes = np.array([sizes.weight(3) for sizes in classes])
    lifetimes = np.array([sizes.window.lifetime for sizes in classes]) / spots.window.lifetime
    typical = np.exp(np.average(np.log(lifetimes), weights=cubes * lifetimes))
    rate = mean_rate(spots.rate)
    return Template(
        spots.rotation_period / speed,
        Window(typical * window.rise, typical * window.decay),
        rate * (cubes @ lifetimes) / typical * products.sum(axis=0),
        np.einsum("n,nck,ndk->kcd", nodes.weights, series, series.conj()),
        rate,
    )


def _common_window(spots: Spots, weights: Floats, series: Complexes) -> tuple[Window, Complexes]:
    """Return one window for all the parts, and the `series` [part, node, channel, k] under it."""
    if spots.faculae is None:
        return spots.window, series[0]
    windows = [part.window for part in spots._parts]
    lifetimes = np.array([window.lifetime for window in windows])
    variances = np.einsum("p,n,pnck->pc", lifetimes, weights, np.abs(series) ** 2) + 1e-300
    shares = (variances / variances.sum(axis=0))[:, variances.max(axis=0) > 1e-300].sum(axis=1)
    shares = shares if shares.any() else np.ones(2)
    lifetime = np.exp(np.average(np.log(lifetimes), weights=shares))
    rising = np.average([window.rise / window.lifetime for window in windows], weights=shares)
    common = Window(rising * lifetime, (1 - rising) * lifetime)
    projections = [overlap([one, common], np.zeros((2, 1))).item() for one in windows]
    return common, np.tensordot(projections, series, 1) / (lifetime / 2)


def _non_rotating(part: PoissonModel, names: Sequence[str], terms: Integers) -> Template:
    """Return the pulse with the part's third moments, and their extent in lag."""
    present = [name for name in names if name in part.channel_names]
    extent = np.ptp(part._breakpoints())
    lags = np.append(0, np.geomspace(1e-4, 1, 40)) * extent
    slices = [
        np.abs(part.cumulant(0, 0, [-lags, lags], channels=name)) / std**3
        for name in present
        if (std := float(part.std(channels=name)))
    ]
    profile = np.sum(slices, axis=0)
    before, after = np.trapezoid(profile, lags) / profile.max()
    # Of a Window, these add up to 1.5 (rise + decay); of a sudden one, they differ by decay / 2.
    lifetime = (before + after) / 1.5
    decay = np.clip(lifetime / 2 + after - before, 0, lifetime)

    couplings = np.zeros(len(terms), dtype=complex)
    for row, (c, k, d, m, e) in enumerate(terms):
        if k == m == 0 and set(triple := (names[c], names[d], names[e])) <= set(present):
            couplings[row] = part.cumulant(0, 0, 0, channels=triple) * 3 / lifetime
    rate = mean_rate(part.rate)
    powers = np.zeros((terms[:, 3].max() + 1, len(names), len(names)), dtype=complex)
    for pair in itertools.product(present, repeat=2):
        c, d = map(names.index, pair)
        powers[0, c, d] = part.covariance(0, channels=pair) * 2 / (rate * lifetime)
    return Template(math.inf, Window(lifetime - decay, decay), couplings, powers, rate)
