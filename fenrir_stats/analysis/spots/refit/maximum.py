"""The nearest maximum of an objective, by a quasi-Newton method within the priors' bounds.

SciPy's optimisers cannot start from the Fisher information, nor pass what they learnt of the
curvature on to a profile.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear

from ...._checks import Floats
from .objective import Point

# The gain in log posterior that is too small to take another step for.
TOLERANCE = 0.02
_MAX_STEPS = 60


class Maximum(NamedTuple):
    """Where a search ended, the `curvature` that it learnt, and the gain `promised` by more."""

    point: Point
    curvature: Floats
    promised: float


def height(found: Maximum) -> float:
    return found.point.log_posterior


def maximize(
    point: Point,
    curvature: Floats | None = None,
    steps: int = _MAX_STEPS,
    tolerance: float = TOLERANCE,
    held: Floats | None = None,
) -> Maximum:
    """Climb from `point`. No step has a part along the direction `held`."""
    size = point.coordinates.size
    if not size:
        return Maximum(point, np.zeros((0, 0)), 0.0)
    # The identity keeps steps short where the data say nothing.
    curvature = point.fisher_information() + np.eye(size) if curvature is None else curvature
    for taken in range(steps + 1):
        step = newton_step(point, curvature, point.gradient, held)
        promised = float(step @ point.gradient - step @ curvature @ step / 2)
        if promised < tolerance or taken == steps:
            break
        if (better := _higher(point, step / max(np.abs(step).max(), 1))) is None:
            return Maximum(point, curvature, 0.0)
        curvature, point = updated(curvature, point, better), better
    return Maximum(point, curvature, promised)


def newton_step(
    point: Point, curvature: Floats, gradient: Floats, held: Floats | None, along: float = 0.0
) -> Floats:
    """Return the step to the top of a quadratic within the bounds, which goes `along` `held`."""
    space = point.objective.space
    # Next to a prior's wall the curvatures span many decades, which rounding could make negative.
    scale = np.sqrt(curvature.diagonal())
    sizes, directions = np.linalg.eigh(curvature / np.outer(scale, scale))
    root = np.sqrt(sizes.clip(1e-9))[:, None] * directions.T * scale
    target = np.linalg.solve(root.T, gradient)
    if held is not None:
        weight = 1e3 / np.linalg.norm(np.linalg.solve(root.T, held))
        root, target = np.vstack([root, weight * held]), np.append(target, weight * along)
    bounds = space.low - point.coordinates, space.high - point.coordinates
    return np.asarray(lsq_linear(root, target, bounds, "bvls").x, float)


def _higher(point: Point, step: Floats) -> Point | None:
    """Return the first point along a shrinking step that is no lower."""
    for _ in range(3):
        slope = float(step @ point.gradient)
        try:
            other = point.moved(step, slope / 20)
            if (change := other.log_posterior - point.log_posterior) > 0:
                return other
        except np.linalg.LinAlgError:
            change = -np.inf
        step = step * np.clip(slope / 2 / (slope - change), 0.1, 0.5)
    return None


def updated(curvature: Floats, before: Point, after: Point) -> Floats:
    """Return the BFGS update, with Powell's damping to keep it positive definite."""
    step, change = after.coordinates - before.coordinates, before.gradient - after.gradient
    expected = curvature @ step
    if not step @ expected > 1e-12:
        return curvature
    if step @ change < 0.2 * (step @ expected):
        change += (expected - change) * (1 - 0.8 / (1 - step @ change / (step @ expected)))
    gained, lost = (np.outer(x, x) / (step @ x) for x in (change, expected))
    return curvature + gained - lost
