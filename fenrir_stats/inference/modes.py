"""A search for the posterior's modes, and a Gaussian approximation of each.

A chain can jump only to a mode that its proposals know of. These approximations tell them, before
any walker has been there and after the last has left.
"""

from collections.abc import Callable, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy.special import expit, log_expit, logit

from .._checks import Floats
from .optimize import maximize_posterior, widths
from .posterior import Posterior
from .priors import Space

_PROFILE_ITERATIONS, _ITERATIONS = 12, 80
# A mode this far below the best, in the logarithm of its mass, is taken to hold nothing.
_MAX_LOG_DEFICIT = 8.0
# Peaks closer than this many standard deviations count as one.
_SAME_MODE = 3.0
_WIDEST = 2.0
_EDGE = 20.0


class _Unbounded:
    """The density of the logit of each coordinate's place between its bounds.

    Its peaks lie where the mass is, never on a bound, and so can be approximated by Gaussians.
    """

    def __init__(self, posterior: Posterior) -> None:
        self._posterior = posterior
        edge = np.full(len(posterior.space.names), _EDGE)
        self.space = SimpleNamespace(low=-edge, high=edge)

    def __call__(self, logits: Floats) -> Floats:
        return self._stretched(self._posterior, logits)

    def nearby(self, logits: Floats) -> Floats:
        return self._stretched(self._posterior.nearby, logits)

    def _stretched(self, density: Callable[[Floats], Floats], logits: Floats) -> Floats:
        space = self._posterior.space
        points = _bounded(space, logits)
        stretch = np.sum(log_expit(logits) + log_expit(-logits), axis=1)
        return density(points) + space.log_jacobian(points) + stretch


def approximate_modes(
    posterior: Posterior, point: Floats, explore: Sequence[str], others: Sequence[Floats] = ()
) -> list[dict[str, Any]]:
    """Return the "center" and a covariance "root" of each mode found, as built-in values.

    The search starts from `point`, from `others`, and from both ends of the prior of each parameter
    in `explore`.
    """
    space, found = posterior.space, list[tuple[float, Floats, Floats]]()
    density: Any = _Unbounded(posterior)
    for start in (point, *others, *_profile_ends(posterior, point, explore)):
        place = np.clip((start - space.low) / (space.high - space.low), 1e-3, 1 - 1e-3)
        level, center = maximize_posterior(density, logit(place), _ITERATIONS)
        apart = (np.linalg.norm(np.linalg.solve(root.T, center - c)) for _, c, root in found)
        if np.isfinite(level) and all(distance > _SAME_MODE for distance in apart):
            root = _covariance_root(density, center)
            found.append((level + np.linalg.slogdet(root)[1], center, root))
    least = max((mass for mass, _, _ in found), default=0.0) - _MAX_LOG_DEFICIT
    return [
        {"center": c.tolist(), "root": root.tolist()} for mass, c, root in found if mass > least
    ]


def draw_from_mode(
    space: Space, mode: dict[str, Any], shape: tuple[int, ...], rng: np.random.Generator
) -> Floats:
    """Return points from one of `approximate_modes`, along a new last axis."""
    normals = rng.standard_normal((*shape, len(space.names)))
    return _bounded(space, mode["center"] + normals @ np.array(mode["root"]))


def _bounded(space: Space, logits: Floats) -> Floats:
    return space.low + (space.high - space.low) * expit(logits)


def _profile_ends(posterior: Posterior, point: Floats, names: Sequence[str]) -> list[Floats]:
    """Return the best places with each named parameter held at either end of its prior."""
    space, ends = posterior.space, []
    # An amplitude that is switched off here may be on in another mode.
    start = np.where(np.abs(space.low) < 1e-6, np.maximum(point, space.coordinates({})), point)
    for name in names:
        axis, parameter = space.names.index(name), space.parameters[name]
        for value in parameter.quantiles([0.01, 0.99]).tolist():
            held = space.holding({name: value})
            others = maximize_posterior(
                Posterior(posterior.likelihood, held), np.delete(start, axis), _PROFILE_ITERATIONS
            )
            ends.append(np.insert(others.point, axis, parameter.coordinate(value)))
    return ends


def _covariance_root(density: Any, center: Floats) -> Floats:
    """Return R, where Rᵀ R is the inverse of the curvature at a peak."""
    width = widths(density, center)
    steps, (i, j) = 0.2 * np.diag(width), np.triu_indices(len(center))
    shifts = steps[i] + steps[j]
    values = density(center + np.vstack([0 * center, shifts, -shifts]))
    # A step to where the posterior is zero counts as a steep fall.
    falls = np.nan_to_num(2 * values[0] - values[1:].reshape(2, -1).sum(axis=0), posinf=1.0)
    along = np.empty((len(center), len(center)))
    along[i, j] = along[j, i] = falls
    own = along.diagonal() / 4
    curvature = (along - own - own[:, None]) / (2 * 0.2**2 * np.outer(width, width))
    precisions, axes = np.linalg.eigh(curvature)
    return axes.T / np.sqrt(np.maximum(np.abs(precisions), _WIDEST**-2))[:, None]
