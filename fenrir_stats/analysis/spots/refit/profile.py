"""Intervals from the profile of the posterior: at each value, the others are fitted again."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ...._checks import Floats
from .maximum import Maximum, height, newton_step, updated
from .objective import Point

# Half the 90% point of a χ² with one degree of freedom.
DROP = 1.353
_MAX_STEPS = 12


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

    The interval is that about the first of the `maxima`, moved as far as the others lie from it on
    each side. The likelihood is too rough an approximation to weigh distant maxima finely.
    """
    point, ends, is_open = maxima[0].point, [], []
    space, visited = point.objective.space, [(_value(point, name), 0.0)]
    for side in (-1, 1):
        end, by_prior = _walk(maxima[0], name, side, visited)
        last = max((one.point for one in maxima), key=lambda one: side * _value(one, name))
        if name in space.names:
            axis = space.names.index(name)
            end[axis] += last.coordinates[axis] - point.coordinates[axis]
            by_prior |= not space.low[axis] <= end[axis] <= space.high[axis]
        value = _value(point, name, np.clip(end, space.low, space.high) - point.coordinates)
        factor = 1.0 if name in space.names else _value(last, name) / _value(point, name)
        ends.append(float(value * factor))
        is_open.append(by_prior)
    return Profile((ends[0], ends[1]), (is_open[0], is_open[1]), *np.transpose(sorted(visited)))


def _value(point: Point, name: str, step: Any = 0.0) -> Any:
    return point.objective.values(point.coordinates + step)[name][()]


def _walk(
    start: Maximum, name: str, side: int, visited: list[tuple[float, float]]
) -> tuple[Floats, bool]:
    """Return where the profile has fallen by `DROP` on one side, and whether that end is open.

    Each step aims at that place on a quadratic about the last one (Venzon & Moolgavkar 1988).
    """
    point, curvature, reach = start.point, start.curvature, 1.5
    space, level = point.objective.space, height(start) - DROP
    axes = np.eye(len(space.names))
    for number in range(_MAX_STEPS):
        if name in space.names:
            direction = axes[space.names.index(name)]
        else:
            direction = np.log(_value(point, name, 1e-6 * axes) / _value(point, name)) / 1e-6
        step, top, at_bound = _towards(point, curvature, side * direction, level)
        if number:
            visited.append((_value(point, name), height(start) - top))
        if step @ curvature @ step < DROP / 5 and np.abs(step).max() < reach:
            break
        step *= min(reach / np.abs(step).max(), 1)
        with suppress(np.linalg.LinAlgError):
            moved = point.moved(step, DROP / 20)
            curvature = updated(curvature, point, moved)
            # An overshoot can spoil the features' arrangement, so no step starts from one.
            if moved.log_posterior > level - 2 * DROP:
                point, reach, step = moved, 2 * reach, 0 * step
                continue
        reach, step = np.abs(step).max() / 2, step / 2
    end = np.clip(point.coordinates + step, space.low, space.high)
    if at_bound and name in space.names:
        end = np.where(direction, space.high if side > 0 else space.low, end)
    prior = space.log_prior(np.where(direction, [start.point.coordinates, end], end))
    return end, bool(at_bound or prior[0] - prior[1] > DROP / 2)


def _towards(
    point: Point, curvature: Floats, direction: Floats, level: float
) -> tuple[Floats, float, bool]:
    """Return the step along the ridge to `level`, its height here, and if a bound is in the way."""
    gradient, space = point.gradient, point.objective.space
    onto = newton_step(point, curvature, gradient, direction)
    top = float(point.log_posterior + onto @ gradient - onto @ curvature @ onto / 2)
    error = math.sqrt(direction @ np.linalg.solve(curvature, direction))
    sign = 1 if top > level else -1
    along = newton_step(point, curvature, gradient, direction, sign * error) - onto
    slope, bend = float(along @ (gradient - curvature @ onto)), float(along @ curvature @ along)
    if abs(along @ direction) < 1e-6:
        return onto, top, True
    root = math.sqrt(max(slope**2 + 2 * bend * (top - level), 0))
    step = onto + along * max(slope + sign * root, 0) / bend
    room = float(direction @ (np.where(direction > 0, space.high, space.low) - point.coordinates))
    distance = min(float(direction @ step), room)
    return newton_step(point, curvature, gradient, direction, distance), top, distance > room - 1e-6
