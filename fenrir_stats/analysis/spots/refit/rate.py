"""The interval on the rate of features, from its profile likelihood."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...._checks import Floats
from ..marginal.linear_model import Sites
from ..marginal.propagation import nearly_settled
from .bias import SIMULATIONS
from .parameters import Values
from .search import Search
from .solution import settled

# Half the 90% point of a χ² with one degree of freedom, widened by the noise of `Search.centre`.
_DROP = 1.353 * (1 + 1 / SIMULATIONS)
_STEP = 0.5


class RateProfile(NamedTuple):
    """The log likelihood below its best at each rate, and the rates that it allows at 90%.

    `failed` holds the rates at which the sweeps did not converge, and the walk had to stop. An end
    of the interval that it had not reached by then is left open.
    """

    rate: Floats
    log_likelihood: Floats
    interval: tuple[float, float]
    failed: tuple[float, ...] = ()


def profile_rate(search: Search, values: Values, free: Sequence[str]) -> RateProfile:
    """Walk down and up in rate, refitting `free` at each step, until the likelihood has fallen.

    The likelihood is the integral of its slope, which the sweeps' wandering barely moves.
    """
    low, high = np.log(search.parameters.axes["rate"].bounds)
    start = float(np.log(values["rate"]))
    middle = _slope(search, values, nearly_settled(search.model(values)).sites, free)
    if middle is None:
        return RateProfile(np.exp([start]), np.zeros(1), (0.0, np.inf), (values["rate"],))
    points, failed = [(start, 0.0)], {}
    for direction in (-1, 1):
        (slope, here, own), place, level = middle, start, 0.0
        while level > max(height for _, height in points) - 1.3 * _DROP:
            # Where the likelihood is flat, the steps can be long.
            longest = direction * _STEP * (1 + (abs(slope) < 0.3))
            if not min(low, start) - _STEP < place + longest < max(high, start) + 2 * _STEP:
                break
            for step in (longest, longest / 2):
                rate = float(np.exp(place + step))
                if found := _slope(search, here | {"rate": rate}, own, free):
                    break
            if found is None:
                failed[direction] = rate
                break
            before, place, (slope, here, own) = slope, place + step, found
            # The slope is taken as linear between steps.
            points.append((place - step / 2, level + step * (3 * before + slope) / 8))
            level += step * (before + slope) / 2
            points.append((place, level))
    places, levels = np.array(sorted(points)).T
    levels -= levels.max()
    first, last = np.flatnonzero(levels >= -_DROP)[[0, -1]]
    lower, upper = 0.0, np.inf
    if first > 0:
        lower = np.exp(np.interp(-_DROP, levels[[first - 1, first]], places[[first - 1, first]]))
    if last < len(levels) - 1:
        upper = np.exp(np.interp(-_DROP, levels[[last + 1, last]], places[[last + 1, last]]))
    open_ends = [side for side, end in ((-1, lower), (1, upper)) if end in (0, np.inf)]
    stopped = tuple(failed[side] for side in open_ends if side in failed)
    return RateProfile(np.exp(places), levels, (float(lower), float(upper)), stopped)


def _slope(
    search: Search, values: Values, sites: Sites, free: Sequence[str]
) -> tuple[float, Values, Sites] | None:
    """Return the profile's slope in ln rate, with the values and sites that it was taken at.

    Sweeps that do not converge have no slope.
    """
    if free:
        found = search.climb(values, sites, free, steps=3)
        values, sites = found.values, found.sites or sites
    sweep = nearly_settled(search.model(values), sites)
    if sweep.is_lost:
        sweep = settled(search.model(values))[0]
    if sweep.is_lost:
        return None
    names = ["rate", *free]
    plain = search.slope(values, sweep, names)
    gradient, information = search.with_priors(plain, values, names)
    axes = search.parameters.axes
    # What the others have still to climb would change the slope by this much.
    inside = [
        index
        for index, name in enumerate(free, start=1)
        if axes[name].bounds[0] + 1e-9 < abs(values[name]) < axes[name].bounds[1] - 1e-9
    ]
    left = np.linalg.solve(information[np.ix_(inside, inside)], gradient[inside])
    return float(plain.gradient[0] - information[0, inside] @ left), values, sweep.sites
