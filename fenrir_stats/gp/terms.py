"""A model's covariance as a sum of terms: an envelope times a Fourier series across channels."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._checks import Complexes, Floats
from ..errors import InputError
from ..model import Granulation, Model, RandomRate, RedNoise, Spots, Window
from ..model.core.arrivals import size_moment
from ..model.core.base import Names
from ..model.core.quadrature import gauss_rule
from ..model.core.rates import mean_rate
from ..model.core.window import overlap
from ..model.spots.geometry import relative_rotation
from ..model.spots.populations import Nodes, nodes, part_nodes, size_classes
from .envelopes import (
    TARGET_ERROR,
    Envelope,
    approximated,
    lag_grid,
    lorentzian_product,
    window_overlaps,
)

_MAX_RINGS = _MAX_LIFETIMES = 8


class Term(NamedTuple):
    """``Cov(y_c(t + τ), y_d(t)) = envelope(τ) Σ_k Re((F_k F_kᴴ)[c, d] exp(2πikτ / period))``.

    `factor` holds F, indexed [harmonic, channel, column]. `error` is the largest error of the
    approximation that the term is part of, as a share of that component's variance.

    Where one part of a feature outlives another, the covariance is not symmetric in time. Then a
    `core` G makes the product ``F_k G_k F_kᴴ``, for τ ≥ 0, and the envelope is an exponential.
    """

    component: str
    envelope: Envelope
    factor: Complexes
    period: float = 1.0
    error: float = 0.0
    core: Complexes | None = None

    @property
    def left(self) -> Complexes:
        """The factor of the later of two points."""
        return self.factor if self.core is None else self.factor @ self.core

    @property
    def rank(self) -> int:
        count, _, columns = self.factor.shape
        return (2 * count - 1) * columns * (1 if self.envelope.kind == "exponential" else 2)

    def covariance(self, lag: Floats, first: int, second: int) -> Floats:
        """Return the covariance of channel `first` with channel `second`, `lag` days later."""
        power = (self.left @ self.factor.conj().swapaxes(1, 2))[::-1]
        phasor = np.exp(2j * np.pi * np.abs(lag) / self.period)
        after, before = (
            np.polyval(power[:, c, d], phasor) for c, d in ((second, first), (first, second))
        )
        return self.envelope(lag) * np.where(lag >= 0, after, before).real


def terms_of(model: Model, names: Names, harmonics: int, span: float) -> list[Term]:
    """Return the terms of the channels `names`, for data that cover `span` days."""
    if not model.stationary:
        raise InputError(
            "This model's rate or latitudes change with time, so its covariance depends on more "
            "than the lag, and it has no stationary Gaussian process. For a magnetic cycle use "
            "rate=fs.model.RandomRate(...), and hold the latitudes still."
        )
    terms: list[Term] = []
    labels: list[str] = []
    for part in model.components:
        if set(names).isdisjoint(part.channel_names):
            continue
        if isinstance(part, Spots) and part.faculae is not None:
            found = _regions(part, names, harmonics)
        elif isinstance(part, Spots):
            found = _spots(part, names, nodes(part, harmonics, order=2), span)
        elif isinstance(part, RedNoise):
            found = _red_noise(part, names)
        elif isinstance(part, Granulation):
            found = _granulation(part, names, span)
        else:
            found = _general(part, names)
        for term in found:
            earlier = labels.count(term.component)
            label = f"{term.component}_{earlier + 1}" if earlier else term.component
            terms.append(term._replace(component=label))
        labels += {term.component for term in found}
    return terms


def fourier_factor(weights: Floats, coefficients: Complexes) -> Complexes:
    """Return F such that ``F_k F_kᴴ = Σ_n weights[n] a_nk a_nkᴴ``, with k > 0 counted twice.

    A QR decomposition keeps each channel's precision whatever its unit, and needs no full rank.
    """
    if not len(weights):
        return np.zeros((coefficients.shape[2], coefficients.shape[1], 1), complex)
    rows = coefficients.transpose(2, 0, 1) * np.sqrt(weights)[:, None]
    factor = np.array(np.linalg.qr(rows, mode="r"), complex).transpose(0, 2, 1)
    factor[1:] *= np.sqrt(2)
    factor[0] = factor[0].real
    return factor


def _column(values: Floats | list[float]) -> Complexes:
    return np.array(values, complex)[None, :, None]


def _window(window: Window, height: float, span: float) -> list[Envelope]:
    """Return `height` times the window's overlap with itself."""
    return lorentzian_product(height * window.lifetime**2, (window.rise, window.decay), span)


def _red_noise(noise: RedNoise, names: Names) -> list[Term]:
    present = [name in noise.channels for name in names]
    factor = np.diag([complex(noise.channels.get(name, 0)) for name in names])[None, :, present]
    return [Term("red_noise", Envelope(1.0, noise.timescale), factor)]


def _spots(spots: Spots, names: Names, found: Nodes, span: float) -> list[Term]:
    selection = np.array([[name == n for n in spots.channel_names] for name in names], float)
    found = found._replace(coefficients=selection @ found.coefficients)
    rate, classes = mean_rate(spots.rate), size_classes(spots, 2)
    if len(classes) == 1:
        envelopes, error = _window(spots.window, rate * classes[0].moment(2), span), 0.0
    else:

        def covariance(lag: Floats) -> Any:
            lags = np.stack([0 * lag, lag])
            return sum(rate * c.share * c.moment(2) * overlap(c.window, lags) for c in classes)

        envelopes, error = approximated(covariance)
    if spots.differential_rotation and len(found.weights) and rate:
        rings, shear_error = _rings(spots, found, envelopes)
    else:
        rings = [(spots.rotation_period, fourier_factor(found.weights, found.coefficients))]
        shear_error = 0.0
    terms = [
        Term("spots", envelope, factor, period, error + shear_error)
        for period, factor in rings
        for envelope in envelopes
    ]
    if not isinstance(spots.rate, RandomRate):
        return terms
    mean = found.weights @ found.coefficients[:, :, 0].real
    if len(classes) > 1 or spots.rate.correlation is not None:
        return terms + _approximate_cycle(spots, names, mean)
    window, cycle = spots.window, spots.rate
    height = 2 * cycle.std**2 * cycle.timescale * window.lifetime**2
    smoothed = lorentzian_product(height, (cycle.timescale, window.rise, window.decay), span)
    return terms + [Term("cycle", envelope, _column(mean)) for envelope in smoothed]


def _regions(spots: Spots, names: Names, harmonics: int) -> list[Term]:
    """Return the terms of spots with faculae: one for each time scale of their windows."""
    selection = np.array([[name == n for n in spots.channel_names] for name in names], float)
    by_part = part_nodes(spots, harmonics, order=2)
    stacked = np.concatenate([selection @ one.coefficients for one in by_part], axis=1)
    found, windows = by_part[0]._replace(coefficients=stacked), [p.window for p in spots._parts]
    rings, shear_error = [(spots.rotation_period, fourier_factor(found.weights, stacked))], 0.0
    if spots.differential_rotation and len(found.weights):
        slowest = max(spots._longest_window.rise, spots._longest_window.decay)
        rings, shear_error = _rings(spots, found, [Envelope(1.0, slowest)])
    lifetimes, error = _few_lifetimes(spots)
    terms = [
        _mixed_parts(
            "spots", mean_rate(spots.rate) * share * weights, ratio * timescale, factor
        )._replace(period=period, error=error + shear_error)
        for period, factor in rings
        for ratio, share in lifetimes
        for timescale, weights in window_overlaps(windows).items()
    ]
    if not isinstance(cycle := spots.rate, RandomRate):
        return terms
    if cycle.correlation is not None or spots.size_scatter * spots.lifetime_exponent:
        raise InputError(
            "Spots with faculae have a Gaussian process under a RandomRate only if it has the "
            "default correlation and the lifetime_exponent is 0: drop one of these."
        )
    mean, height = (
        _column(found.weights @ stacked[:, :, 0].real),
        2 * cycle.std**2 * cycle.timescale,
    )
    smoothed = window_overlaps(windows, cycle.timescale).items()
    return terms + [_mixed_parts("cycle", height * weights, tau, mean) for tau, weights in smoothed]


def _mixed_parts(component: str, weights: Floats, timescale: float, factor: Complexes) -> Term:
    """Return the term ``Σ weights[p, q] F_p F_qᴴ``. The rows of `factor` are each F_p in turn."""
    parts = factor.reshape(len(factor), len(weights), -1, factor.shape[2])
    core = np.einsum("pq,kpcs,kqds->kcd", weights, parts, parts.conj())
    identity = np.zeros_like(core) + np.eye(core.shape[1])
    return Term(component, Envelope(1.0, timescale), identity, core=core)


def _few_lifetimes(spots: Spots) -> tuple[list[tuple[float, float]], float]:
    """Return a few multiples of the windows that stand for all sizes, and the largest error.

    Each comes with its part of the mean of A² times that multiple, for sizes A.
    """
    classes = size_classes(spots, 2)
    ratios = np.array([sizes.window.lifetime for sizes in classes]) / spots.window.lifetime
    shares = ratios * [sizes.weight(2) for sizes in classes]
    # A window's overlap is made of exponentials, so it is enough that their mean is kept.
    lags = lag_grid(8 * ratios.max())[:, None]
    for count in range(1, _MAX_LIFETIMES + 1):
        logarithms, weights = gauss_rule(np.log(ratios), shares, count)
        miss = np.exp(-lags / np.exp(logarithms)) @ weights - np.exp(-lags / ratios) @ shares
        if (error := float(np.abs(miss).max() / shares.sum())) < TARGET_ERROR:
            break
    return list(zip(np.exp(logarithms).tolist(), weights.tolist(), strict=True)), error


def _rings(
    spots: Spots, found: Nodes, envelopes: list[Envelope]
) -> tuple[list[tuple[float, Complexes]], float]:
    """Return a few rigid rings that approximate differential rotation, and the largest error."""
    speed = relative_rotation(found.latitude, spots.differential_rotation)
    frequency = speed / spots.rotation_period
    orders = np.arange(found.coefficients.shape[2])
    power = found.weights[:, None, None] * np.abs(found.coefficients) ** 2 * (1 + (orders > 0))
    power /= np.maximum(power.sum(axis=(0, 2), keepdims=True), 1e-300)
    # A node's error grows with the square of the harmonic number.
    importance = (power * orders**2).sum(axis=(1, 2)) + 1e-300
    lags = lag_grid(8 * max(envelope.timescale for envelope in envelopes))
    decay = np.sum([envelope(lags) for envelope in envelopes], axis=0)

    def kernel_of(frequencies: Floats) -> Complexes:
        turns = np.exp(2j * np.pi * frequencies[:, None] * lags)
        return np.sum([power[:, :, k].T @ turns**k for k in orders], axis=0) * decay / decay[0]

    exact = kernel_of(frequency)
    important = frequency[importance >= 1e-3 * importance.max()]
    for count in range(1, _MAX_RINGS + 1):
        centres = np.linspace(important.min(), important.max(), 2 * count + 1)[1::2]
        # Lloyd's iteration: each ring turns at the mean rate of the nodes nearest to it.
        for _ in range(30):
            nearest = np.abs(frequency[:, None] - centres).argmin(axis=1)
            ring = np.unique(nearest, return_inverse=True)[1]
            centres = np.bincount(ring, importance * frequency) / np.bincount(ring, importance)
        error = float(np.abs(kernel_of(centres[ring]) - exact).max())
        if error < TARGET_ERROR:
            break
    return [
        (1 / centre, fourier_factor(found.weights[ring == n], found.coefficients[ring == n]))
        for n, centre in enumerate(centres.tolist())
    ], error


def _approximate_cycle(part: Spots | Granulation, names: Names, mean: Floats) -> list[Term]:
    """Return what a random rate adds: one shape, in each channel in proportion to its `mean`."""
    strongest = int(np.argmax(np.abs(mean)))
    if mean[strongest] == 0:
        return []
    constant, name = replace(part, rate=mean_rate(part.rate)), names[strongest]
    envelopes, error = approximated(
        lambda lag: part.covariance(lag, channels=name) - constant.covariance(lag, channels=name)
    )
    factor = _column(mean / mean[strongest])
    return [Term("cycle", envelope, factor, error=error) for envelope in envelopes]


def _granulation(model: Granulation, names: Names, span: float) -> list[Term]:
    amplitudes = np.array([model.channels.get(name, 0.0) for name in names])
    unit = replace(model, rate=mean_rate(model.rate), channels={"unit": 1.0})
    granules = mean_rate(model.rate) * model.granule_rate * model.duration
    # A granule's own covariance, which holds the high frequencies, is exact. That of pairs is not.
    single = _window(model.window, granules * size_moment(model.size_scatter, 2), span)
    pairs, error = approximated(
        lambda lag: unit.covariance(lag) - np.sum([shape(lag) for shape in single], axis=0)
    )
    terms = [Term("granulation", e, _column(amplitudes), error=error) for e in single + pairs]
    if isinstance(model.rate, RandomRate):
        terms += _approximate_cycle(model, names, amplitudes)
    return terms


def _general(part: Model, names: Names) -> list[Term]:
    present = [name for name in names if name in part.channel_names]
    if len(present) > 1:
        raise InputError(
            f"The covariance of a {type(part).__name__} across {', '.join(map(repr, present))} has "
            "no form in spleaf: make the Gaussian process of one channel at a time."
        )
    envelopes, error = approximated(lambda lag: part.covariance(lag, channels=present[0]))
    factor = _column([float(name in present) for name in names])
    return [Term("impulses", envelope, factor, error=error) for envelope in envelopes]
