"""From rough periods to orbits: each start is moved to the periodogram peak that it stands for."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations, permutations
from typing import Any

import numpy as np

from ...data import as_times
from ...errors import InputError, Warn
from .kepler import Orbit
from .solver import LONGEST_PERIOD, SIGNIFICANT, START_REACH, OrbitSolver, System
from .trials import Leads, Trial, tried, weighed

_MOST_CYCLES = 1e6
_FARTHEST_TRANSIT = 36525.0


def starting_orbits(
    solver: OrbitSolver, starts: Sequence[Any], circular: bool, warn: Warn
) -> list[Orbit]:
    """Return an orbit with no amplitude or phase yet for each start, or say why it cannot be."""
    orbits = [_starting_orbit(solver, start, circular, warn) for start in starts]
    for first, second in combinations(orbits, 2):
        gap, both_held = (
            abs(1 / first.period - 1 / second.period),
            first.hold_period and second.hold_period,
        )
        if gap < 0.25 / solver.span or (gap < START_REACH / 2 / first.period and not both_held):
            raise _one_signal(first, second)
    return orbits


def require_covered(solver: OrbitSolver, starts: Sequence[Orbit]) -> None:
    for start in starts:
        if start.period > LONGEST_PERIOD * solver.span and not start.hold_period:
            raise InputError(
                f"The period {start.period:g} d is far beyond the span of the data, "
                f"{solver.span:.5g} d, so its orbit cannot be told from a trend. Leave it out and "
                "raise the trend degree (trend_degree=2, --trend-degree 2), or hold the period if "
                "it is known."
            )


def require_apart(solver: OrbitSolver, orbits: Sequence[Orbit], chances: Sequence[float]) -> None:
    """Refuse orbits that met, and one that is left with noise because another took its signal."""
    for (own, chance), (other, rival) in permutations(zip(orbits, chances, strict=True), 2):
        met = abs(1 / own.period - 1 / other.period) < 0.25 / solver.span
        within_reach = abs(1 / own.start - 1 / other.period) < _reach(own, solver.span)
        if met or (within_reach and chance > SIGNIFICANT > rival):
            raise _one_signal(own, other)


def _reach(start: Orbit, span: float) -> float:
    return 0.0 if start.hold_period else START_REACH / start.start + 0.5 / span


def _one_signal(first: Orbit, second: Orbit) -> InputError:
    return InputError(
        f"The starting periods {first.start:g} and {second.start:g} d lead to the same signal: "
        "these data cannot tell them apart, so give only one of them."
    )


def _starting_orbit(solver: OrbitSolver, start: Any, circular: bool, warn: Warn) -> Orbit:
    given = start if isinstance(start, dict) else {"period": start}
    period, transit = given["period"], "transit_time" in given
    epoch = given.get("transit_time", solver.middle)
    orbit = Orbit(
        period,
        epoch=float(as_times(epoch, solver.series, "transit_time", warn)),
        start=period,
        circular=given.get("circular", circular),
        hold_period=given.get("hold_period", transit),
        transit=transit,
    )
    if solver.span > _MOST_CYCLES * period:
        raise InputError(
            f"The period {period:g} d fits more than {_MOST_CYCLES:,.0f} times in the "
            f"{solver.span:.5g} d observed: give both the period and the times in days."
        )
    if abs(orbit.epoch - solver.middle) > _FARTHEST_TRANSIT + solver.span:
        raise InputError(
            f"transit_time={orbit.epoch:.10g} is far from the epochs, which begin at "
            f"{solver.time[0]:.10g}: count it from the same zero as the times of the series."
        )
    return orbit


def fit_from_starts(solver: OrbitSolver, starts: Sequence[Orbit], system: System) -> System:
    """Add the planets to a star that has none, strongest first. The order given is kept."""
    leads, order = [_leads(solver, start) for start in starts], list[int]()
    while waiting := [index for index in range(len(starts)) if index not in order]:
        heights = [max(leads[i].under(system.noise, system.orbits)[0].values()) for i in waiting]
        order.append(index := waiting[int(np.argmax(heights))])
        best = _best_trial(solver, starts[index], leads[index], system)
        system = solver.settled([*system.orbits, best.orbit], best.noise)
    system = system._replace(orbits=[system.orbits[i] for i in np.argsort(order)])
    # The noise of the first steps held the other planets, and may have hidden the true orbit.
    for index in order[:-1]:
        without = solver.less(system, own := system.orbits[index])
        first = weighed(solver, own, system.noise, without)
        orbit, noise, _ = _best_trial(solver, starts[index], leads[index], without, first)
        system = solver.settled([*without.orbits[:index], orbit, *without.orbits[index:]], noise)
    return _untangled(solver, system)


def _leads(solver: OrbitSolver, start: Orbit) -> Leads:
    centre, reach = 1 / start.start, _reach(start, solver.span)
    # A weak planet keeps a period that was given to many digits; a strong one may leave it.
    width = max(_last_digit(start.start) * centre, 1 / (3 * solver.span))
    lowest, highest = max(centre - reach, centre / 2), centre + reach
    return Leads(solver, lowest, highest, lambda f: -np.log1p(((f - centre) / width) ** 2))


def _best_trial(
    solver: OrbitSolver, start: Orbit, leads: Leads, system: System, *rivals: Trial
) -> Trial:
    """Try the period as it was given, since an eccentric orbit has no peak there, and the peaks."""
    peaks = leads.best(system, lambda peak: solver.resolves(peak, 1 / start.period))
    periods = [start.period, *(1 / peak for peak in peaks)]
    trials = [tried(solver, replace(start, period=period), system) for period in periods]
    return max(
        [*rivals, *trials],
        key=lambda one: one.odds + leads.log_prior(np.array(1 / one.orbit.period)),
    )


def _last_digit(period: float) -> float:
    """Return the relative size of a period's last digit, counting at least three."""
    digits = next(n for n in range(3, 18) if float(f"{period:.{n}g}") == period)
    return float(10 ** (np.floor(np.log10(period)) + 1 - digits) / period)


def _untangled(solver: OrbitSolver, system: System) -> System:
    """Start again from circles where one planet's eccentricity can stand in for another planet."""
    if not any(solver.is_overtone(*pair) for pair in permutations(system.orbits, 2)):
        return system
    circles = [replace(orbit, shape=(0.0, 0.0), circular=True) for orbit in system.orbits]
    circles, noise, _ = solver.settled(circles, system.noise)
    fitted = zip(circles, system.orbits, strict=True)
    rival = solver.settled([replace(new, circular=old.circular) for new, old in fitted], noise)
    return max(system, rival, key=solver.evidence)
