"""Moves that redraw a few coordinates which depend on one another, and carry the others along.

No mixture that a chain can afford to learn is close to a posterior of thirty dimensions, so moves
of all the coordinates are a random walk. In five dimensions a mixture can follow a funnel, a curved
ridge or several peaks, and its fresh draws are often accepted.
"""

import copy
from typing import Any

import numpy as np

from .._checks import Floats, Integers
from .proposal import DifferenceProposal, NormalScores

_POINTS, _ROUNDS, _KNOTS, _DEGREES_OF_FREEDOM = 4000, 10, 25, 10
# The coordinates are divided into groups once for each of these largest sizes.
_SIZES = (3, 6, 9, 12)
_FEWEST_COMPONENTS, _MOST_COMPONENTS = 3, 24
# A coordinate is carried along if the group explains this share of its variance.
_EXPLAINED = 0.03
_MASKS = 200


class Groups:
    """The groups of coordinates that depend on one another in a chain's `history`, and their moves.

    `times` are the coordinates' autocorrelation times. The slow ones get the most effort. The
    `proposals` draw a group afresh, and `walk` explores beyond where the chain has been.
    """

    def __init__(self, history: Floats, times: Floats, rng: np.random.Generator) -> None:
        # Alternate walkers make the two halves of the sample, which are therefore independent.
        halves = (history[:, side::2].reshape(-1, len(times)) for side in (0, 1))
        past = np.concatenate([half[rng.integers(len(half), size=_POINTS // 2)] for half in halves])
        self._transform, self._need = NormalScores(past, _KNOTS), (times / times.max()) ** 2
        scores = self._transform(past)[0]
        ties, found = _ties(scores), set()
        for largest in _SIZES:
            jittered = ties * rng.uniform(0.5, 1, ties.shape)
            found |= _clusters(jittered + jittered.T, largest)
        groups, fitted = [np.array(axes) for axes in sorted(found)], []
        for axes in groups:
            # A component has the square of the size to learn, and a short history teaches little.
            affordable = min(2000 // len(axes) ** 2, len(history) // 50)
            wanted = round(_MOST_COMPONENTS * self._need[axes].max())
            count = max(min(wanted, affordable + 2), _FEWEST_COMPONENTS)
            fitted.append(GroupProposal(self._transform, scores, axes, count, rng))
        self.proposals = fitted + [one.alone() for one in fitted if one.carries]
        masks = np.array([np.isin(np.arange(len(times)), axes) for axes in groups])
        shares = masks @ self._need
        self.walk = DifferenceProposal(history, rng.choice(masks, _MASKS, p=shares / shares.sum()))

    def best_weights(self, path: Floats, count: int) -> Floats:
        """Return the shares of `count` moves that shorten the longest autocorrelation times most.

        Along `path` the walkers took those moves in turn. A coordinate's time is taken to be in
        inverse proportion to its mean squared step (Pasarica & Gelman 2010).
        """
        scores = self._transform(path.reshape(-1, path.shape[2]))[0].reshape(path.shape)
        squares = np.minimum(np.diff(scores, axis=0) ** 2, 4).reshape(-1, count, *path.shape[1:])
        steps, weights = squares.mean(axis=(0, 2)) + 1e-9, np.full(count, 1 / count)
        for _ in range(_ROUNDS):
            weights *= np.sqrt(steps @ (self._need / (weights @ steps + 1e-3)) ** 2)
            weights /= weights.sum()
        return weights


def _clusters(ties: Floats, largest: int) -> set[tuple[int, ...]]:
    """Join the two groups with the strongest mean tie, while the result is small enough."""
    groups: list[tuple[int, ...]] = [(axis,) for axis in range(len(ties))]
    sizes, sums = np.ones(len(ties)), ties.copy()
    while (fits := np.triu(sizes + sizes[:, None] <= largest, 1)).any():
        means = np.where(fits, sums / np.outer(sizes, sizes), -np.inf)
        kept, gone = np.unravel_index(np.argmax(means), means.shape)
        groups[kept], groups[gone] = groups[kept] + groups[gone], ()
        sizes[kept], sizes[gone] = len(groups[kept]), np.inf
        sums[kept] += sums[gone]
        sums[:, kept] += sums[:, gone]
    return {tuple(sorted(group)) for group in groups if group}


def _ties(scores: Floats) -> Floats:
    """Return how strongly the value or the spread of each coordinate follows each other's."""
    size = scores.shape[1]
    with np.errstate(invalid="ignore"):
        one, other = (np.corrcoef(np.hstack([x, np.abs(x)]).T) for x in np.split(scores, 2))
    return np.nan_to_num(one * other).reshape(2, size, 2, size).sum(axis=(0, 2))


class GroupProposal:
    """Draws the normal scores of the `axes` afresh, from a mixture of Student's t distributions.

    Every other score moves by the change in its regression on these. That shear keeps volumes, so
    the Hastings ratio is that of the mixture's density and of the scores' Jacobian.
    """

    def __init__(
        self,
        transform: NormalScores,
        scores: Floats,
        axes: Integers,
        count: int,
        rng: np.random.Generator,
    ) -> None:
        self._transform, self.axes, own = transform, axes, scores[:, axes]
        weights, self._means, covariances = _mixture(own, count, rng)
        # A small peak is offered more often than it is visited, so that its weight settles.
        weights = 0.85 * weights + 0.15 / len(weights)
        self._cumulative, self._roots = weights.cumsum()[:-1], np.linalg.cholesky(0.9 * covariances)
        self._distances = _quadratic_forms(self._means, 0.9 * covariances) / _DEGREES_OF_FREEDOM
        self._peaks = weights / np.linalg.det(self._roots)
        self._slopes = _regression(self._located(own)[1], scores)
        self._slopes[:, axes] = 0
        self._moved = np.count_nonzero(self._slopes, axis=0) > 0
        self._moved[axes] = True
        self.carries = bool(self._slopes.any())

    def alone(self) -> "GroupProposal":
        """Return the same move, with every other coordinate left where it is."""
        other = copy.copy(self)
        other._slopes, other._moved = (
            0 * self._slopes,
            np.isin(np.arange(len(self._moved)), self.axes),
        )
        return other

    def _located(self, own: Floats) -> tuple[Floats, Floats]:
        """Return the log density, and the regressors: the scores, and each component's share."""
        spread = np.maximum(1 + _products(own) @ self._distances, 1.0)
        parts = self._peaks * spread ** (-(_DEGREES_OF_FREEDOM + own.shape[1]) / 2)
        total = parts.sum(axis=1, keepdims=True)
        return np.log(total[:, 0]), np.concatenate([own, parts / total], axis=1)

    def __call__(self, points: Floats, random: Any) -> tuple[Floats, Floats]:
        count, (scores, before) = len(points), self._transform(points)
        chosen = self._cumulative.searchsorted(random.rand(count))
        white = random.randn(count, len(self.axes), 1)
        white *= np.sqrt(_DEGREES_OF_FREEDOM / random.chisquare(_DEGREES_OF_FREEDOM, (count, 1, 1)))
        drawn = self._means[chosen] + (self._roots[chosen] @ white)[..., 0]
        level, regressors = self._located(np.concatenate([scores[:, self.axes], drawn]))
        scores += (regressors[count:] - regressors[:count]) @ self._slopes
        scores[:, self.axes] = drawn
        proposed, after = self._transform.undone(scores)
        log_ratio = level[:count] + before - level[count:] - after
        return np.where(self._moved, proposed, points), log_ratio


def _regression(regressors: Floats, scores: Floats) -> Floats:
    """Return slopes, shrunk by how little the two halves of the sample agree about them."""
    x, y = regressors - regressors.mean(axis=0), scores - scores.mean(axis=0)
    one, other = (
        np.linalg.solve(own.T @ own + 3 * np.eye(x.shape[1]), own.T @ target)
        for own, target in zip(np.split(x, 2), np.split(y, 2), strict=True)
    )
    mean, spread = (one + other) / 2, x.T @ x / len(x)
    real, apparent = (np.sum(a * (spread @ b), axis=0) for a, b in ((one, other), (mean, mean)))
    return mean * np.where(real > _EXPLAINED, real / (apparent + 1e-12), 0.0)


def _products(points: Floats) -> Floats:
    """Return the products of each pair among 1 and the coordinates, in a row for each point."""
    whole = np.concatenate([np.ones((len(points), 1)), points], axis=1)
    return (whole[:, :, None] * whole[:, None]).reshape(len(points), -1)


def _quadratic_forms(means: Floats, covariances: Floats) -> Floats:
    """Return what turns `_products` into the squared Mahalanobis distance from each mean."""
    unit = np.broadcast_to(np.eye(means.shape[1]), covariances.shape)
    about = np.concatenate([-means[..., None], unit], axis=2)
    return (about.mT @ np.linalg.solve(covariances, about)).reshape(len(means), -1).T


def _mixture(points: Floats, count: int, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
    """Return the weights, means and covariances of Gaussians, by expectation–maximisation."""
    size, products = points.shape[1], _products(points)
    centers = points[rng.integers(len(points), size=count)]
    overall = np.atleast_2d(np.cov(points.T)) + 1e-6 * np.eye(size)
    levels = -_quadratic_forms(centers, np.tile(overall, (len(centers), 1, 1))).T @ products.T
    for _ in range(_ROUNDS):
        membership = np.exp(np.maximum(levels - levels.max(axis=0), -50))
        sums = (membership / membership.sum(axis=0) @ products).reshape(-1, size + 1, size + 1)
        counts = sums[:, 0, 0]
        means = sums[:, 0, 1:] / counts[:, None]
        scatter = sums[:, 1:, 1:] - sums[:, 0, 1:, None] * means[:, None]
        # Shrinkage towards the overall covariance keeps a small component from collapsing.
        covariances = (scatter + size * overall) / (counts + size)[:, None, None]
        peaks = np.log(counts) - np.linalg.slogdet(covariances)[1] / 2
        levels = peaks[:, None] - _quadratic_forms(means, covariances).T @ products.T / 2
    return counts / counts.sum(), means, covariances
