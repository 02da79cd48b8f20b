"""From rough periods to orbits: each start is moved to the periodogram peak that it stands for."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations, permutations
from typing import Any

import numpy as np

from ...data import as_times
from ...errors import InputError, Warn
from ...gp.covariance import Covariance
from ...significance.periodogram import FrequencyGrid, WhitenedPeriodogram
from .kepler import Orbit
from .solver import OrbitSolver, Solution

# A start is good to this share of its frequency, plus half a resolution element.
_REACH = 0.03
_OVERSAMPLING = 8
_SIGNIFICANT = 0.01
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
        if gap < 0.25 / solver.span or (gap < _REACH / 2 / first.period and not both_held):
            raise _one_signal(first, second)
    return orbits


def require_apart(solver: OrbitSolver, solution: Solution) -> None:
    """Refuse orbits that met, and one that is left with noise because another took its signal."""
    chances = solver.false_alarms(solution.orbits, solution.noise)
    for (own, chance), (other, rival) in permutations(
        zip(solution.orbits, chances, strict=True), 2
    ):
        met = abs(1 / own.period - 1 / other.period) < 0.25 / solver.span
        within_reach = abs(1 / own.start - 1 / other.period) < _reach(own, solver.span)
        if met or (within_reach and chance > _SIGNIFICANT > rival):
            raise _one_signal(own, other)


def _reach(start: Orbit, span: float) -> float:
    return 0.0 if start.hold_period else _REACH / start.start + 0.5 / span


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
    if period > solver.span and not orbit.hold_period:
        raise InputError(
            f"The period {period:g} d is beyond the span of the data, {solver.span:.5g} d, so its "
            "orbit cannot be told from a trend. Leave it out and raise the trend degree "
            "(trend_degree=2, --trend-degree 2), or hold the period if it is known."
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


def fit_from_starts(solver: OrbitSolver, starts: Sequence[Orbit]) -> Solution:
    """Add the planets under the quick noise model, strongest first. The order given is kept."""
    solution, order = solver.settled([]), list[int]()
    while waiting := [index for index in range(len(starts)) if index not in order]:
        peaks = {i: _peak(solver, starts[i], solution.orbits, solution.noise) for i in waiting}
        order.append(max(peaks, key=lambda index: peaks[index][0]))
        solution = solver.added(peaks[order[-1]][1], solution.orbits)
    solution = solution._replace(orbits=[solution.orbits[i] for i in np.argsort(order)])
    # The noise of the first steps held the other planets, and may have hidden the true peak.
    for index in order:
        solution = _reconsidered(solver, solution, index, starts[index])
    return _untangled(solver, solution)


def _peak(
    solver: OrbitSolver, start: Orbit, others: Sequence[Orbit], noise: Covariance
) -> tuple[float, Orbit]:
    """Return the log odds of the best peak near a start, and the orbit moved onto it."""
    centre, resolution = 1 / start.start, 1 / solver.span
    steps = int(_reach(start, solver.span) / resolution * _OVERSAMPLING)
    offset = np.arange(-steps, steps + 1) * resolution / _OVERSAMPLING
    value, design = solver.linearised(others)
    periodogram = WhitenedPeriodogram(FrequencyGrid(noise, centre + offset), design)
    odds = -periodogram.freedom / 2 * np.log(np.maximum(1 - periodogram.power(value), 1e-15))
    # A weak planet keeps a period that was given to many digits; a strong one may leave it.
    odds -= np.log1p((offset / max(_last_digit(start.start) * centre, resolution / 3)) ** 2)
    best = np.argmax(odds)
    period = start.period if start.hold_period else float(1 / (centre + offset[best]))
    return float(odds[best]), replace(start, period=period)


def _last_digit(period: float) -> float:
    """Return the relative size of a period's last digit, counting at least three."""
    digits = next(n for n in range(3, 18) if float(f"{period:.{n}g}") == period)
    return float(10 ** (np.floor(np.log10(period)) + 1 - digits) / period)


def _reconsidered(solver: OrbitSolver, solution: Solution, index: int, start: Orbit) -> Solution:
    others = solution.orbits[:index] + solution.orbits[index + 1 :]
    peak = _peak(solver, start, others, solution.noise)[1]
    if abs(1 / peak.period - 1 / solution.orbits[index].period) < 0.5 / solver.span:
        return solution
    rival = solver.added(peak, others)
    rival.orbits.insert(index, rival.orbits.pop())
    return max(solution, rival, key=lambda one: solver.evidence(one.orbits))


def _untangled(solver: OrbitSolver, solution: Solution) -> Solution:
    """Start again from circles where one planet's eccentricity can stand in for another planet."""
    frequencies = [1 / orbit.period for orbit in solution.orbits]
    if not any(
        abs(harmonic * slow - fast) < 2 / solver.span
        for slow, fast in combinations(sorted(frequencies), 2)
        for harmonic in (2, 3)
    ):
        return solution
    circles = [replace(orbit, shape=(0.0, 0.0), circular=True) for orbit in solution.orbits]
    fitted = zip(solver.settled(circles).orbits, solution.orbits, strict=True)
    rival = solver.settled([replace(new, circular=old.circular) for new, old in fitted])
    return max(solution, rival, key=lambda one: solver.evidence(one.orbits))
