"""The features integrated out, by expectation propagation in its limit of many small sites.

Given the data, features of size a at a site are taken as a Poisson process whose rate is the prior
one times exp(h a − q a²/2). The score h and the precision q come from the Gaussian model in which
every site has the mean and variance of that process. Iterating between the two ends at a stationary
point of the log evidence

    ln N(y | G m, C + G V Gᵀ) + Σ_sites [ψ(h, q) − h m − (h² − q) v / 2],

where m and v are the sites' Gaussians, and ψ = ∫ rate(a) [exp(h a − q a²/2) − 1 − h a] da.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...._checks import Floats
from .linear_model import Conditional, LinearModel, Sites

_SIZE_NODES = 10
# The approximation would pass off a fraction of a huge feature as a whole one. So sizes stop this
# many deviations above those that carry most variance; `benchmarks/spot_excess.py` tries others.
LARGEST_SIZE = 0.8
# The share of a full step that an iteration takes, and the mismatch a point at convergence.
_DAMPING, _TOLERANCE = 0.85, 1e-4
_MAX_ITERATIONS = 100
_TINY = np.finfo(float).tiny ** 0.5


class SizePrior:
    """The rate of features of each size. Without `features` they are all left Gaussian."""

    def __init__(self, model: LinearModel, features: bool) -> None:
        star, self.model, self.features = model.star, model, features
        share = star.gaussian_share if features else 1.0
        self.gaussian_variance = share * star.intensity * model.exposure
        sizes, shares = _log_normal(star.size_scatter) if features else np.zeros((2, 0))
        sizes = sizes * np.sqrt(star.intensity * (1 - share) / star.rate)
        # Features that would overshoot the range of the data can be ruled out, but explain nothing.
        seen = sizes / (1 + (sizes / model.observations.largest_size) ** 6)
        self._exponents = np.column_stack([seen, -(sizes**2) / 2])
        self._powers = star.rate * shares * np.array([sizes**0, seen, sizes**2, seen * sizes**2])
        self.count, self.size = np.outer(self._powers[:2].sum(axis=1), model.exposure)

    def moments(self, tilts: Floats, sites: slice | np.ndarray = slice(None)) -> Floats:
        """Return each site's posterior number of features, times their mean a⁰ to a³."""
        factors = self._exponents @ tilts
        np.exp(factors.clip(-200, 200, out=factors), out=factors)
        return self._powers @ factors * self.model.exposure[sites]


@lru_cache(maxsize=4)
def _log_normal(scatter: float) -> tuple[Floats, Floats]:
    """Return sizes and their shares, with a mean square of 1 and the log-normal's third moment."""
    score, step = np.linspace(scatter - 3, 2 * scatter + LARGEST_SIZE, _SIZE_NODES, retstep=True)
    sizes, shares = np.exp(scatter * score), step * np.exp(-(score**2) / 2) / np.sqrt(2 * np.pi)
    sizes *= np.exp(1.5 * scatter**2) * (shares @ sizes**2) / (shares @ sizes**3)
    return sizes, shares / (shares @ sizes**2)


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

    def change_at(self, model: LinearModel) -> tuple[float, Floats]:
        """Return what a nearby model adds to the log evidence, which needs no iteration.

        With it come changes whose squares sum to the Fisher information: those of the innovations
        and their variances, and those of the sites' terms in a few dozen blocks of time.
        """
        prior, base = SizePrior(model, self.prior.features), self.conditional
        moved, by_site = self._evidence(prior, prior.moments(self.state.tilts))
        by_site -= self._by_site
        blocks = np.add.reduceat(by_site, np.arange(0, by_site.size, by_site.size // 30 + 1))
        growth = np.sqrt(moved.pivots / base.pivots)
        innovations = moved.whitened[-1] * growth - base.whitened[-1]
        changes = [innovations, np.sqrt(2) * np.log(growth), blocks - blocks.mean()]
        return moved.log_likelihood - base.log_likelihood + blocks.sum(), np.concatenate(changes)

    def converged(self, slack: float = 0.0) -> bool:
        """Say whether the tilts found are those assumed, to a small χ² or to within `slack`."""
        if not self.prior.features:
            return True
        found, (tilts, variance) = self.conditional.derivatives[0], self.state
        score, precision = (found - tilts) ** 2
        mismatch = variance @ (score + precision / (found[1] + tilts[1] + _TINY))
        return bool(mismatch < max(slack, _TOLERANCE * len(self.model.diagonal)))

    def next(self) -> "Posterior":
        tilts, variance = self.state
        step = _DAMPING * (self.conditional.derivatives[0] - tilts)
        # A change of q alone would shift the site's mean, which the data hold in place.
        step[0] += self.moments[3] / (variance + _TINY) * step[1] / 2
        return Posterior(self.prior, tilts, step, variance)

    def _evidence(self, prior: SizePrior, moments: Floats) -> tuple[Conditional, Floats]:
        (score, precision), variance = self.state
        conditional = Conditional(
            prior.model, Sites(self._mean, variance + prior.gaussian_variance)
        )
        poisson = moments[0] - prior.count - score * prior.size
        gaussian = score * self._mean + (score**2 - precision) * variance / 2
        return conditional, poisson - gaussian


def propagate(
    model: LinearModel, state: State | None = None, features: bool = True, slack: float = 0.0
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
