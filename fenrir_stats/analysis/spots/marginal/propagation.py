"""The features integrated out, by expectation propagation in its limit of many small sites.

Given the data, features of size a at a site are taken as a Poisson process whose rate is the prior
one times exp(h a − q a²/2). The score h and the precision q come from the Gaussian model in which
every site has the mean and variance of that process. Iterating between the two ends at a stationary
point of the log evidence

    ln N(y | G m, C + G V Gᵀ) + Σ_sites [ψ(h, q) − h m − (h² − q) v / 2],

where m and v are the sites' Gaussians, and ψ = ∫ rate(a) [exp(h a − q a²/2) − 1 − h a] da. The
`excess` is subtracted inside the iteration, so the corrected evidence is the stationary one.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...._checks import Floats
from .conditional import Conditional, Sites, gaussian_process
from .excess import excess
from .gradient import changes
from .linear_model import LinearModel
from .shapes import SpottedStar

_SIZE_NODES = 10
# The approximation would pass off a fraction of a huge feature as a whole one. So sizes stop this
# many deviations above those that carry most variance; `benchmarks/spot_excess.py` tries others.
LARGEST_SIZE = 1.6
# The share of a full step that an iteration takes, and the mismatch a point at convergence.
_DAMPING, _TOLERANCE = 0.85, 1e-4
_MAX_ITERATIONS = 100
_TINY = np.finfo(float).tiny ** 0.5


class SizePrior:
    """The rate of features of each size. Without `features` they are all left Gaussian."""

    def __init__(self, model: LinearModel, features: bool) -> None:
        self.model, self.features = model, features
        rates, seen, squares, self.gaussian = self.terms(model.star)
        self._exponents = np.column_stack([seen, -squares / 2])
        self._powers = rates * np.array([seen**0, seen, squares, seen * squares])
        self.count, self.size = np.outer(self._powers[:2].sum(axis=1), model.exposure)

    def terms(self, star: SpottedStar) -> tuple[Floats, ...]:
        """Return each size's rate, effect and square, and the intensity that stays Gaussian."""
        if not self.features:
            return *np.zeros((3, *np.shape(star.rate), 0)), star.intensity
        sizes, shares = _log_normal(np.asarray(star.size_scatter)[..., None])
        sizes *= np.sqrt(star.intensity * (1 - star.gaussian_share) / star.rate)[..., None]
        # Features that would overshoot the range of the data can be ruled out, but explain nothing.
        observed = self.model.observations
        seen = sizes / (1 + (sizes / observed.largest_size) ** 6)
        return (star.rate * shares.T).T, seen, sizes**2, observed.gaussian_intensity(star)

    def factors(self, tilts: Floats) -> Floats:
        """Return what the tilts multiply the rate of each size by, at each site."""
        factors = self._exponents @ tilts
        return np.exp(factors.clip(-200, 200, out=factors), out=factors)

    def moments(self, tilts: Floats, sites: slice | np.ndarray = slice(None)) -> Floats:
        """Return each site's posterior number of features, times their mean a⁰ to a³."""
        return self._powers @ self.factors(tilts) * self.model.exposure[sites]

    @cached_property
    def floor(self) -> Conditional:
        """The Gaussian terms alone, with no data."""
        return gaussian_process(self.model, self.gaussian, 0 * self.model.diagonal)


def _log_normal(scatter: Floats) -> tuple[Floats, Floats]:
    """Return sizes and their shares, with a mean square of 1 and the log-normal's third moment."""
    score = scatter - 3 + (scatter + 3 + LARGEST_SIZE) * np.linspace(0, 1, _SIZE_NODES)
    sizes, shares = np.exp(scatter * score), np.exp(-(score**2) / 2)
    second, third = (np.sum(shares * sizes**k, axis=-1, keepdims=True) for k in (2, 3))
    factor = np.exp(1.5 * scatter**2) * second / third
    return factor * sizes, shares / (second * factor**2)


class State(NamedTuple):
    """The `tilts` (h, q) of the sites, and the `variance` that they gave."""

    tilts: Floats
    variance: Floats


class Posterior:
    """One iteration: the Gaussian sites that some tilts imply, and the tilts that those give.

    Its tilts are `start` plus `step`, with the step cut short at a site whose variance would grow
    more than e-fold from `variance` and begin to matter.
    """

    def __init__(self, prior: SizePrior, start: Floats, step: Floats, variance: Floats) -> None:
        self.prior, self.model = prior, prior.model
        self.moments = moments = prior.moments(start + step)
        widest = np.maximum(np.e * variance, 1e-3 / (start[1] + step[1] + _TINY))
        # ln v is convex along the step, so one cut suffices unless the exponents were clipped.
        while len(sites := np.flatnonzero(moments[2] > 1.1 * widest)):
            before = prior.moments(start[:, sites], sites)[2] + _TINY
            widest[sites] = np.maximum(widest[sites], before)
            growth = np.log([widest[sites], np.maximum(moments[2, sites], 1.1 * before)] / before)
            step[:, sites] *= growth[0] / growth[1]
            moments[:, sites] = prior.moments(start[:, sites] + step[:, sites], sites)
        self.state = State(start + step, moments[2])
        self._mean = moments[1] - prior.size - moments[2] * self.state.tilts[0]
        self.conditional, self._by_site = self._evidence(prior, moments)
        self.log_evidence = self.conditional.log_likelihood + float(self._by_site.sum())
        if prior.features:
            information = max(self.conditional.log_volume - prior.floor.log_volume, 1e-9)
            self._data = self.model.observations.resolution, information
            own, more = excess(
                self.model.star, self._data[0], information * np.array([1, 1 + 1e-6])
            )
            self.log_evidence -= float(own)
            self.conditional.weight += (more - own) / (1e-6 * information)

    def changes(self, stars: SpottedStar) -> Floats:
        """Return what each of `stars` adds to the log evidence of the first, to first order.

        The evidence is stationary in the sites, so they can be held.
        """
        prior, exposure, (score, precision) = self.prior, self.model.exposure, self.state.tilts
        rates, seen, squares, gaussian = prior.terms(stars)
        found = changes(self.conditional, stars, gaussian)
        if not prior.features:
            return found
        found -= (self.conditional.weight - 1) * changes(prior.floor, stars, gaussian)
        weights = exposure * np.array([score**0, score, precision])
        counts, pulls, pushes = weights @ prior.factors(self.state.tilts).T
        length, pull = weights[:2].sum(axis=1)
        levels = rates @ (counts - length - pull * seen[0]) - excess(stars, *self._data)
        levels += (seen * (pulls - pull) - squares * pushes / 2) @ rates[0]
        return found + levels - levels[0]

    def scores(self, model: LinearModel) -> Floats:
        """Return changes at a nearby model whose squares sum to the Fisher information.

        They are those of the innovations and their variances, and of the sites' terms in a few
        dozen blocks of time.
        """
        prior, base = SizePrior(model, self.prior.features), self.conditional
        moved, by_site = self._evidence(prior, prior.moments(self.state.tilts))
        by_site -= self._by_site
        blocks = np.add.reduceat(by_site, np.arange(0, by_site.size, by_site.size // 30 + 1))
        growth = np.sqrt(moved.factor.pivots / base.factor.pivots)
        innovations = moved.innovations * growth - base.innovations
        return np.concatenate([innovations, np.sqrt(2) * np.log(growth), blocks - blocks.mean()])

    def converged(self, slack: float = 0.0) -> bool:
        """Say whether the tilts found are those assumed, to a small χ² or to within `slack`."""
        if not self.prior.features:
            return True
        found, (tilts, variance) = self.conditional.of_sites, self.state
        score, precision = (found - tilts) ** 2
        mismatch = variance @ (score + precision / (found[1] + tilts[1] + _TINY))
        return bool(mismatch < max(slack, _TOLERANCE * len(self.model.diagonal)))

    def next(self) -> "Posterior":
        tilts, variance = self.state
        step = _DAMPING * (self.conditional.of_sites - tilts)
        # A change of q alone would shift the site's mean, which the data hold in place.
        step[0] += self.moments[3] / (variance + _TINY) * step[1] / 2
        return Posterior(self.prior, tilts, step, variance)

    def _evidence(self, prior: SizePrior, moments: Floats) -> tuple[Conditional, Floats]:
        (score, precision), variance = self.state
        sites = Sites(self._mean, variance + prior.gaussian * prior.model.exposure)
        conditional = Conditional(prior.model, sites)
        poisson = moments[0] - prior.count - score * prior.size
        gaussian = score * self._mean + (score**2 - precision) * variance / 2
        return conditional, poisson - gaussian


def propagate(
    model: LinearModel, features: bool = True, state: State | None = None, slack: float = 0.0
) -> Posterior:
    """Iterate until convergence or the limit, from this `state` or from the Gaussian process."""
    tilts, variance = state or State(np.zeros((2, model.exposure.size)), 0 * model.exposure)
    # Scores that suited other sizes may be far too high for these, so they are taken as a step.
    posterior = Posterior(
        SizePrior(model, features), tilts * [[0], [1]], tilts * [[1], [0]], variance
    )
    for _ in range(_MAX_ITERATIONS):
        if posterior.converged(slack):
            break
        posterior = posterior.next()
    return posterior
