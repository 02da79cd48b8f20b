"""Metropolis–Hastings proposals, most of which are learnt from the earlier samples.

Each takes points and a ``RandomState``, and returns new points with the logarithm of the ratio of
the backward to the forward proposal density.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import linalg, special

from .._checks import Floats
from .._compile import kernel

_LAST_SCORE = 2.3
_DEGREES_OF_FREEDOM = 12
_MAX_POINTS, _ROUNDS = 4000, 12
# How much of its place within a component a point keeps, unless it is drawn afresh.
_MEMORIES = np.array([0.5, 0.8, 0.95])
# Dimensions, and the share of fresh draws in each. Those go farthest, but fail in many dimensions.
_FRESH = (15, 30), (0.7, 0.25)
_SUBSETS = np.array([0.1, 0.3, 1.0])


class DifferenceProposal:
    """Steps along the difference of two earlier samples, in a random subset of the coordinates.

    This is differential evolution from an archive (ter Braak & Vrugt 2008). It needs no fit, and
    works with fewer walkers than coordinates. `subsets` are masks to choose among, one a row.
    """

    def __init__(self, history: Floats, subsets: Any = None) -> None:
        self._past, self._subsets = history.reshape(-1, history.shape[2]), subsets

    def __call__(self, points: Floats, random: Any) -> tuple[Floats, Floats]:
        count, size = points.shape
        one, other = self._past[random.randint(len(self._past), size=(2, count))]
        if self._subsets is None:
            shares = _SUBSETS[random.randint(len(_SUBSETS), size=(count, 1))]
            moved = random.rand(count, size) < shares
            moved[np.arange(count), random.randint(size, size=count)] = True
        else:
            moved = self._subsets[random.randint(len(self._subsets), size=count)]
        # The best length for a Gaussian, and shorter ones for an archive that spans several modes.
        length = 2.38 / np.sqrt(2 * moved.sum(axis=1)) * 2 ** random.uniform(-2, 0.5, count)
        return points + length[:, None] * moved * (one - other), np.zeros(count)


class LeapProposal:
    """Steps of every size from 0.02 to 1 in a few logarithmic coordinates, and the first's octave.

    The learnt proposals keep to where the chain has been. These find the low, wide shoulders of a
    period's peak, and its double and its half.
    """

    def __init__(self, axes: Sequence[int]) -> None:
        self._axes = list(axes)

    def __call__(self, points: Floats, random: Any) -> tuple[Floats, Floats]:
        count, proposed = len(points), points.copy()
        steps = 0.5 * random.randn(count, len(self._axes))
        steps[:, 0] *= 2 * 0.02 ** random.rand(count)
        octave = random.rand(count) < 0.1
        steps[octave, 0] = np.copysign(np.log(2), steps[octave, 0])
        proposed[:, self._axes] += steps
        return proposed, np.zeros(count)


class TradeProposal:
    """Moves variance from one source of noise to another, and keeps their sum.

    The data fix that sum far better than its shares, so the posterior lies on a thin shell. Each of
    the `pairs` has the axes of two sources' standard deviations, whose coordinates are arcsinh of
    the value over their `scales`. A source with several axes, one an instrument, moves them alike.
    """

    def __init__(self, pairs: Sequence[tuple[list[int], list[int]]], scales: Floats) -> None:
        self._axes = np.unique([axis for pair in pairs for source in pair for axis in source])
        self._scales, self._signs = scales[self._axes], np.zeros((len(pairs), len(self._axes)))
        for signs, (one, other) in zip(self._signs, pairs, strict=True):
            signs += 1.0 * np.isin(self._axes, one) - np.isin(self._axes, other)

    def __call__(self, points: Floats, random: Any) -> tuple[Floats, Floats]:
        count, old, each = len(points), points[:, self._axes], np.arange(len(points))
        signs = self._signs[random.randint(len(self._signs), size=count)]
        # One axis of each source is turned about the origin, which keeps areas.
        ranks = signs * (1 + random.rand(*signs.shape))
        one, other, before = ranks.argmax(axis=1), ranks.argmin(axis=1), self._scales * np.sinh(old)
        angle = random.randn(count) * 0.2 ** random.rand(count)
        turned = before[each, one] * np.cos(angle) + before[each, other] * np.sin(angle)
        squares = before**2 + signs * (turned**2 - before[each, one] ** 2)[:, None]
        after = np.copysign(np.sqrt(np.maximum(squares, 1e-300)), before)
        new = np.where(signs, np.arcsinh(after / self._scales), old)
        shrunk = np.log(np.maximum(np.abs(before / after), 1e-300)) * np.abs(signs)
        shrunk[each, one] = shrunk[each, other] = 0
        log_ratio = np.sum(shrunk + np.log(np.cosh(old) / np.cosh(new)), axis=1)
        proposed = points.copy()
        proposed[:, self._axes] = new
        return proposed, np.where((squares >= 0).all(axis=1), log_ratio, -np.inf)


class NormalScores:
    """Makes each coordinate of the `past` nearly normal, by lines between `count` quantiles."""

    def __init__(self, past: Floats, count: int) -> None:
        scores = np.linspace(-_LAST_SCORE, _LAST_SCORE, count)[:, None]
        knots = np.quantile(past, special.ndtr(scores[:, 0]), axis=0)
        knots += (1e-3 * past.std(axis=0) + 1e-12) * scores
        # The tails are wide, or a walker that strayed beyond the earlier ones would stick there.
        reach = np.abs(knots[[0, -1]] - knots[count // 2]) / _LAST_SCORE
        reach = np.maximum(reach, past.std(axis=0))
        knots = np.vstack([knots[0] - reach[0], knots, knots[-1] + reach[1]])
        scores = np.vstack([scores[0] - 1, scores, scores[-1] + 1])
        self._knots, self._scores = knots.T.copy(), np.tile(scores.T, (past.shape[1], 1))
        self._log_slopes = np.log(np.diff(self._scores) / np.diff(self._knots))

    def __call__(self, points: Floats) -> tuple[Floats, Floats]:
        """Return the normal scores, and the logarithm of the Jacobian of that change."""
        points = np.ascontiguousarray(points)
        return _interpolated(points, self._knots, self._scores, self._log_slopes)

    def undone(self, scores: Floats) -> tuple[Floats, Floats]:
        """Return the points that have these scores, and the same Jacobian."""
        return _interpolated(scores, self._scores, self._knots, self._log_slopes)


@kernel
def _interpolated(
    points: Floats, old: Floats, new: Floats, log_slopes: Floats
) -> tuple[Floats, Floats]:
    """The outer lines go on for ever, so that any point can be proposed."""
    found, log_jacobian = np.empty(points.shape), np.zeros(len(points))
    for n in range(len(points)):
        for axis in range(points.shape[1]):
            x, at = points[n, axis], 0
            for knot in range(1, old.shape[1] - 1):
                at += x >= old[axis, knot]
            share = (x - old[axis, at]) / (old[axis, at + 1] - old[axis, at])
            found[n, axis] = new[axis, at] + share * (new[axis, at + 1] - new[axis, at])
            log_jacobian[n] += log_slopes[axis, at]
    return found, log_jacobian


class MixtureProposal:
    """Moves within and between the components of a mixture fitted to the chain's `history`.

    Each coordinate gets a normal-score transform, and a mixture of Student's t distributions is
    fitted to the result. A point is assigned to a component and whitened by it, partly redrawn by a
    Crank–Nicolson step, and put back in that component or another. So it can jump to the matching
    place in another mode, which succeeds far more often than a fresh draw in many dimensions. The
    move is reversible with respect to the mixture, whose density so gives the Hastings ratio.
    """

    def __init__(self, history: Floats, rng: np.random.Generator) -> None:
        past = history.reshape(-1, history.shape[2])
        past = past[rng.permutation(len(past))[:_MAX_POINTS]]
        self._transform = NormalScores(past, 13)
        scores = self._transform(past)[0]
        weights, means, covariances = _mixture(scores, past @ _slowest_direction(history))
        # A small mode is offered more often than it is visited, so that its weight settles.
        self._weights = 0.7 * weights + 0.3 / len(weights)
        variances, axes = np.linalg.eigh(0.9 * covariances)
        # Symmetric roots barely move a coordinate in which two components are alike.
        self._roots = axes * np.sqrt(variances)[:, None] @ axes.transpose(0, 2, 1)
        self._means, self._inverse_roots = means, np.linalg.inv(self._roots)
        self._log_peaks = np.log(self._weights) - np.log(variances).sum(axis=1) / 2

    def _locate(self, points: Floats) -> tuple[Floats, Floats]:
        """Return, by component and point, the whitened place and the weighted log density."""
        scores, log_jacobian = self._transform(points)
        white = (scores - self._means[:, None]) @ self._inverse_roots
        spread = np.log1p(np.sum(white**2, axis=2) / _DEGREES_OF_FREEDOM)
        power = (_DEGREES_OF_FREEDOM + points.shape[1]) / 2
        return white, self._log_peaks[:, None] - power * spread + log_jacobian

    def __call__(self, points: Floats, random: Any) -> tuple[Floats, Floats]:
        count, size = points.shape
        white, before = self._locate(points)
        source = np.argmax(before + random.gumbel(size=before.shape), axis=0)
        place = white[source, np.arange(count)]
        # A t variable is a Gaussian one of random precision, which is drawn given the place.
        rate = (_DEGREES_OF_FREEDOM + np.sum(place**2, axis=1, keepdims=True)) / 2
        precision = random.gamma((_DEGREES_OF_FREEDOM + size) / 2, 1 / rate)
        memory = _MEMORIES[random.randint(len(_MEMORIES), size=(count, 1))]
        memory *= random.rand(count, 1) > np.interp(size, *_FRESH)
        place = memory * place + np.sqrt((1 - memory**2) / precision) * random.randn(count, size)
        anywhere = np.searchsorted(self._weights.cumsum()[:-1], random.rand(count))
        target = np.where(random.rand(count) < 0.7, anywhere, source)
        scores = self._means[target] + np.einsum("ni,nij->nj", place, self._roots[target])
        proposed = self._transform.undone(scores)[0]
        after = self._locate(proposed)[1]
        return proposed, np.logaddexp.reduce(before) - np.logaddexp.reduce(after)


def _slowest_direction(history: Floats) -> Floats:
    """Return the direction in which the walkers' own means differ most, against their spread."""
    size = history.shape[2]
    between = np.atleast_2d(np.cov(history.mean(axis=0).T))
    total = np.atleast_2d(np.cov(history.reshape(-1, size).T))
    return linalg.eigh(between, total + np.diag(1e-6 * total.diagonal() + 1e-24))[1][:, -1]


def _mixture(points: Floats, slow: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the weights, means and covariances of four Gaussians, by expectation–maximisation."""
    size = points.shape[1]
    overall = np.atleast_2d(np.cov(points.T)) + 1e-6 * np.eye(size)
    # A small mode would lie in a tail of the slow direction, so two groups start there.
    membership = np.eye(4)[np.digitize(slow, np.quantile(slow, [0.05, 0.5, 0.95]))].T
    for _ in range(_ROUNDS):
        counts = membership.sum(axis=1) + 1e-9
        means = membership @ points / counts[:, None]
        deviations = points - means[:, None]
        # Shrinkage towards the overall covariance keeps a small component from collapsing.
        scatter = (deviations * membership[..., None]).transpose(0, 2, 1) @ deviations
        covariances = (scatter + size * overall) / (counts + size)[:, None, None]
        mahalanobis = np.sum(deviations @ np.linalg.inv(covariances) * deviations, axis=2)
        log_peak = np.log(counts) - np.linalg.slogdet(covariances)[1] / 2
        membership = special.softmax(log_peak[:, None] - mahalanobis / 2, axis=0)
    return counts / counts.sum(), means, covariances
