"""One star fitted twice: by its Gaussian process, and by the likelihood of its features."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...._checks import Floats
from ....inference.priors import Space
from ...planets.kepler import Orbit
from ...star.rotation import RIVAL_LOG_DEFICIT
from ..marginal.conditional import Conditional
from ..marginal.grid import make_grid
from ..marginal.linear_model import Observations
from ..marginal.outliers import find_outliers
from ..marginal.propagation import State
from .family import SpotFamily, Values, lifetime, of_opposite_sign, reversed_in_time
from .maximum import TOLERANCE, Maximum, height, maximize
from .objective import Objective, Point
from .orbits import MergedOrbits
from .start import other_faculae, other_windows

# These shape the features' distribution, and leave the covariance as it is.
HIGHER_ORDER = ("rate", "effective_rate", "size_scatter", "gaussian_share")
# Periods that differ by less than this in their logarithm are the same.
SAME_PERIOD = 0.1
# A first trial of a period leaves these as they are.
_HELD_AT_FIRST = ("scatter", "share", "inclination", "latitude", "opposite", "timescale", "noise_2")
# The steps of a first trial, and the number of trials that go on.
_STEPS, _FINALISTS = 2, 3


class Solution(NamedTuple):
    """The highest maximum that was found, its orbits, and the `others` that rival it."""

    best: Maximum
    orbits: list[Orbit]
    covariances: list[Floats]
    others: Sequence[Maximum] = ()

    @property
    def point(self) -> Point:
        return self.best.point

    @property
    def conditional(self) -> Conditional:
        return self.point.posterior.conditional

    @property
    def observations(self) -> Observations:
        return self.point.objective.observations

    @property
    def outliers(self) -> np.ndarray:
        return self.observations.outliers > 0


class Solver:
    """Takes a star through its fits, within the priors of `space`."""

    def __init__(self, family: SpotFamily, space: Space, data: MergedOrbits) -> None:
        self.family, self.space, self.data = family, space, data
        self.listeners: list[Callable[[], object]] = []

    def gaussian(self, values: Values, orbits: Sequence[Orbit]) -> Solution:
        """Return the Gaussian process, with no room for outliers."""
        grid = make_grid(self.data.epochs.time, lifetime(values))
        design = self.data.linearised(orbits)["design"]
        observations = Observations(self.data.channels(orbits), design, grid, self.family.held)
        objective = Objective(self.family, self.space, observations, listeners=self.listeners)
        held = {name: values.get(name, 1.0) for name in HIGHER_ORDER}
        return self._settled(maximize(objective.holding(held).at(values)), orbits, outliers=False)

    def robust(self, gaussian: Solution) -> Solution:
        """Return the Gaussian process with room for outliers, or as it is if there are none."""
        if not find_outliers(gaussian.conditional).any():
            return gaussian
        return self._settled(gaussian.best, gaussian.orbits)

    def spotted(self, robust: Solution, starts: Sequence[Values]) -> Solution:
        """Return the fit of the features, from the most promising of these starts.

        A covariance often prefers a multiple of the period, and is blind to the sign of the
        features and to the direction of time. So each of these choices gets a trial.
        """
        objective = replace(robust.point.objective, space=self.space, features=True)
        objective, time = objective.suited_to(starts[0]), self.data.epochs.time
        # The noise and the lifetime come from another period's fit, so they adapt before a verdict.
        held = [name for name in self.space.names if name.endswith(_HELD_AT_FIRST)]
        trials: list[Maximum] = []
        searched = len({one["rotation_period"] for one in starts}) > 1
        for values in starts[1:]:
            own = objective.observing(grid=make_grid(time, lifetime(values)))
            trials += _tried(own, values, _STEPS, held=held)
            # Each keeps its factorisations, which for a long light curve are large.
            trials = sorted(trials, key=height, reverse=True)[: 2 * _FINALISTS]
        finalists = [one.point.values for one in _distinct(trials)[:_FINALISTS]]
        objective = objective.suited_to(finalists[0] if finalists else starts[0])
        starts = [starts[0], *finalists]
        trials = [one for values in starts for one in _tried(objective, values, 3 * _STEPS)]
        if not (trials := _distinct(trials)):
            raise np.linalg.LinAlgError("No start has a likelihood.")
        if "facular_rise" in self.space.names:
            trials += _tried(objective, other_faculae(trials[0].point.values), 3 * _STEPS)
            trials.sort(key=height, reverse=True)
        # Faculae are the bright features, and beside them a spot must stay dark.
        for flip in (of_opposite_sign, reversed_in_time)["facular_share" in starts[0] :]:
            trials += _tried(objective, flip(trials[0].point.values), 2 * _STEPS, trials[0])
            trials.sort(key=height, reverse=True)

        found = self._settled(trials[0], robust.orbits)
        rivals = [one.point.values for one in _distinct(trials)[1:]]
        gain = found.point.log_likelihood - robust.point.log_likelihood
        if searched and gain > RIVAL_LOG_DEFICIT:
            # Between seasons the features can slip by a turn, which leaves maxima close together.
            periods = found.point.values["rotation_period"] * np.exp([-SAME_PERIOD, SAME_PERIOD])
            rivals += [found.point.values | {"rotation_period": period} for period in periods]
        maxima = [found.best]
        for values in (*other_windows(found.point.values), *rivals):
            maxima += _tried(found.point.objective, values, 4 * _STEPS, found.best)
        best, *others = sorted(maxima, key=height, reverse=True)
        if best is not found.best:
            best = _converged(maximize(best.point, best.curvature))
        others = [one for one in others if height(one) > height(best) - RIVAL_LOG_DEFICIT]
        orbits = self.data.refitted(found.orbits, best.point.posterior.conditional)
        return Solution(best, *orbits, others)

    def given(self, robust: Solution) -> Solution:
        """Return the features of the model as it stands, or climb from there."""
        objective = replace(robust.point.objective, space=self.space, features=True)
        start = objective.suited_to(self.family.start).at(self.family.start)
        return self._settled(maximize(start, steps=0), robust.orbits)

    def _settled(self, best: Maximum, orbits: Sequence[Orbit], outliers: bool = True) -> Solution:
        """Climb again until the outliers, the linearised orbits and the grid suit the maximum."""
        laid_for = lifetime(best.point.values)
        for number in range(4):
            point, conditional = best.point, best.point.posterior.conditional
            observed = point.objective.observations
            state: State | None = point.posterior.state
            added = find_outliers(conditional) if outliers else observed.outliers
            changes: dict[str, Any] = {"outliers": added}
            stale = not np.array_equal(added > 0, observed.outliers > 0)
            if moved := not 0.6 < lifetime(point.values) / laid_for < 1 / 0.6:
                laid_for, state, stale = lifetime(point.values), None, True
            if not (stale or (orbits and number < 2)) and best.promised < TOLERANCE and number:
                break
            if orbits:
                orbits = self.data.refitted(orbits, conditional)[0]
                changes |= self.data.linearised(orbits)
            objective = point.objective.observing(**changes)
            objective = objective.suited_to(point.values) if moved else objective
            best = maximize(Point(objective, point.coordinates, state), best.curvature)
        best = _converged(best)
        return Solution(best, *self.data.refitted(orbits, best.point.posterior.conditional))


def _tried(
    objective: Objective,
    values: Values,
    steps: int,
    best: Maximum | None = None,
    held: Sequence[str] = (),
) -> list[Maximum]:
    """Return where some steps lead from `values`, unless they are hopeless beside the `best`."""
    with suppress(np.linalg.LinAlgError):
        known = objective.values(objective.space.coordinates(values))
        point = objective.holding({n: known[n] for n in held if n in known}).at(values, slack=0.3)
        if best is None or point.log_posterior > height(best) - 3 * RIVAL_LOG_DEFICIT:
            return [maximize(point, best and best.curvature, steps, tolerance=0.1)]
    return []


def _converged(found: Maximum) -> Maximum:
    """Return the maximum with no slack left in its likelihood."""
    if found.point.posterior.converged():
        return found
    return found._replace(point=found.point.moved(0 * found.point.coordinates))


def _distinct(found: Iterable[Maximum]) -> list[Maximum]:
    """Return the highest maximum at each period, best first, less the hopeless ones."""
    kept: dict[float, Maximum] = {}
    for one in (ranked := sorted(found, key=height, reverse=True)):
        period = np.log(one.point.values["rotation_period"])
        is_new = all(abs(period - other) > SAME_PERIOD for other in kept)
        if is_new and height(one) > height(ranked[0]) - 2 * RIVAL_LOG_DEFICIT:
            kept[period] = one
    return list(kept.values())
