"""Intervals from the profile of the posterior: at each value, the others are fitted again."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...._checks import Floats
from .maximum import Maximum, height, maximize, newton_step
from .objective import Objective

# Half the 90% point of a χ² with one degree of freedom.
DROP = 1.353
_MAX_STEPS = 10

Measure = Callable[[Floats], float]


class Profile(NamedTuple):
    """The 90% `interval` of a quantity, and the `values` visited with their `drops` in ln p.

    An end is `open` if the prior sets it and not the data.
    """

    interval: tuple[float, float]
    open: tuple[bool, bool]
    values: Floats
    drops: Floats


def profile(maxima: Sequence[Maximum], name: str) -> Profile:
    """Return the profile of a free parameter, or of whichever of the two rates is not one.

    It covers all the rival `maxima` and what lies between them, since the likelihood is too rough
    an approximation to weigh distant maxima finely.
    """
    objective, top = maxima[0].point.objective, height(maxima[0])
    axis, measure, value_at = _quantity(objective, name)
    visited = [(measure(one.point.coordinates), top - height(one)) for one in maxima]
    ends, is_open = [], []
    for side in (-1, 1):
        start = max(maxima, key=lambda one: side * measure(one.point.coordinates))
        end, at_bound = _walk(start, top, measure, axis, side, visited)
        ends.append(value_at(end))
        if name == objective.space.names[axis]:
            shifted = np.tile(start.point.coordinates, (2, 1))
            shifted[1, axis] = end
            at_bound |= -np.diff(objective.space.log_prior(shifted))[0] > DROP / 2
        is_open.append(bool(at_bound))
    places, drops = np.transpose(sorted(visited))
    values = np.array([value_at(place) for place in places])
    return Profile((ends[0], ends[1]), (is_open[0], is_open[1]), values, drops)


def _quantity(objective: Objective, name: str) -> tuple[int, Measure, Callable[[float], float]]:
    """Return the axis whose bounds limit a quantity, its coordinate, and the way back from that."""
    space = objective.space
    if name in space.names:
        axis, ones = space.names.index(name), np.ones(len(space.names))
        return axis, lambda x: x[axis], lambda y: objective.free_values(y * ones)[name]
    axis = space.names.index("rate" if name == "effective_rate" else "effective_rate")
    power = 3 if name == "rate" else -3
    return axis, lambda x: x[axis] + power * space.values(x)["size_scatter"] ** 2, math.exp


def _walk(
    start: Maximum,
    top: float,
    measure: Measure,
    axis: int,
    side: int,
    visited: list[tuple[float, float]],
) -> tuple[float, bool]:
    """Return where the profile has fallen by `DROP` on one side, or else the bound and True.

    The root of the fall is nearly linear in the distance, so the secant method needs few steps.
    """
    within, space = start, start.point.objective.space
    origin, depth = measure(start.point.coordinates), top - height(start)
    bound, target = (space.low, space.high)[side > 0][axis], np.sqrt(DROP)
    direction = _gradient(measure, start.point.coordinates)
    distance = target * np.sqrt(2 * direction @ np.linalg.solve(start.curvature, direction))
    inside, outside = (0.0, 0.0), None
    for _ in range(_MAX_STEPS):
        # Each step sets out from inside, since an overshoot can spoil the features' arrangement.
        point, curvature = within.point, within.curvature
        if abs(point.coordinates[axis] - bound) < 1e-4 and outside is None:
            return measure(point.coordinates), True
        # Long steps would leave a curved ridge.
        distance = min(distance, inside[0] + 1.5)
        direction = _gradient(measure, point.coordinates)
        along = origin + side * distance - measure(point.coordinates)
        step = newton_step(point, curvature, 0 * direction, direction, along)
        try:
            moved = point.moved(step, DROP / 40)
        except np.linalg.LinAlgError:
            distance = (distance + inside[0]) / 2
            continue
        found = Maximum(moved, curvature, 0.0)
        if top - moved.log_posterior > depth + (target / 2) ** 2:
            found = maximize(moved, curvature, 5, DROP / 30, direction)
        place, drop = (
            measure(found.point.coordinates),
            top - height(found) - min(found.promised, DROP / 2),
        )
        visited.append((place, drop))
        reached, root = side * (place - origin), np.sqrt(max(drop - depth, 1e-4))
        last, reached, within = inside, max(reached, 1e-9), found if root < target else within
        inside, outside = ((reached, root), outside) if root < target else (inside, (reached, root))
        (near, low), (far, high) = (inside, outside) if outside else (last, inside)
        distance = min(near + (far - near) * (target - low) / max(high - low, 1e-9), 3 * far)
        if abs(root / target - 1) < 0.25 and abs(distance - reached) < reached / 2:
            break
    end, here = origin + side * distance, within.point.coordinates
    beyond = side * (here[axis] + end - measure(here) - bound)
    return end - side * max(beyond, 0), bool(beyond > 0)


def _gradient(measure: Measure, coordinates: Floats) -> Floats:
    nudged = coordinates + 1e-6 * np.eye(coordinates.size)
    return np.array([measure(point) - measure(coordinates) for point in nudged]) / 1e-6
