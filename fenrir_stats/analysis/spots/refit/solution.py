"""One star fitted twice: by its Gaussian process, and by the likelihood of its features."""

from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from ...._checks import Floats
from ...planets.kepler import Orbit
from ..marginal.excess import excess_of
from ..marginal.grid import FINE_GRID, PRECISE
from ..marginal.linear_model import Conditional, LinearModel, Sites
from ..marginal.propagation import COLD, GENTLE, WARM, Sweep, nearly_settled, propagate
from .bias import SIMULATIONS
from .orbits import MergedOrbits
from .parameters import HIGHER_ORDER, Parameters, Values
from .search import Search
from .trials import best_start

_GAUSSIAN_STEPS, _FIRST_STEPS, _LAST_STEPS = 20, 14, 10
STEPS = _GAUSSIAN_STEPS + _FIRST_STEPS + SIMULATIONS + _LAST_STEPS
_AVERAGED_SWEEPS = 6
# Sweeps go on while the log likelihood still moves by more than this.
_RESTLESS = 1.0
_FINE_LOSS = 5.0


class Solution(NamedTuple):
    """A likelihood at its best values and orbits. Without a `sweep` it is the Gaussian process.

    `wander` is the range of the log likelihood over the last sweeps, and `promised` what one more
    step of the fit would have gained. It is `coarse` if a finer grid was needed and failed.
    """

    values: Values
    conditional: Conditional
    sweep: Sweep | None
    log_likelihood: float
    orbits: list[Orbit]
    covariances: list[Floats]
    wander: float = 0.0
    promised: float = 0.0
    coarse: bool = False

    @property
    def is_lost(self) -> bool:
        return self.sweep is not None and self.sweep.is_lost

    @property
    def outlier_chances(self) -> Floats:
        count = len(self.conditional.pivots)
        return np.zeros(count) if self.sweep is None else self.sweep.filled[-count:]


def settled(
    model: LinearModel, sites: Sites | None = None, features: bool = True
) -> tuple[Sweep, float, float]:
    """Return the last sweep, the log likelihood, and its range over the last sweeps."""
    sweeps = propagate(model, sites, WARM if sites else COLD, _AVERAGED_SWEEPS, features)
    for _ in range(3):
        if np.ptp([sweep.level for sweep in sweeps]) > _RESTLESS:
            sweeps = propagate(model, sweeps[-1].sites, GENTLE, _AVERAGED_SWEEPS, features)
    levels = np.array([sweep.level for sweep in sweeps])
    excess = excess_of(model)(model.star) if features else 0.0
    return sweeps[-1], float(levels.mean()) - excess, float(np.ptp(levels))


class Solver:
    """Takes a star through its fits. With `refit` off, only the orbits and sites move."""

    def __init__(
        self,
        parameters: Parameters,
        data: MergedOrbits,
        refit: bool,
        tick: Callable[[], object],
    ) -> None:
        self.parameters, self.data, self.refit, self.tick = parameters, data, refit, tick
        self._second_order = [name for name in parameters.axes if name not in HIGHER_ORDER]

    def gaussian(self, orbits: Sequence[Orbit], values: Values | None = None) -> Solution:
        values, promised = values or self.parameters.start, 0.0
        observations = self.data.observations(orbits, values)
        if self.refit:
            search = Search(self.parameters, observations, tick=self.tick)
            values, _, promised, _ = search.climb(values, None, self._second_order, _GAUSSIAN_STEPS)
        model = LinearModel(self.data.observations(orbits, values), self.parameters.star(values))
        conditional = Conditional(model, None)
        best = self.data.refitted(orbits, conditional)
        return Solution(values, conditional, None, conditional.log_likelihood, *best, 0, promised)

    def robust(self, gaussian: Solution, values: Values | None = None) -> Solution:
        """Return the Gaussian process with room for outliers, or as it is if there are none."""
        values = values or gaussian.values
        observations = self.data.observations(gaussian.orbits, values)
        model = LinearModel(observations, self.parameters.star(values))
        sweep = propagate(model, None, COLD[:8], features=False)[0]
        if sweep.filled[-len(model.diagonal) :].max() < 0.3:
            return gaussian
        sites, promised = sweep.sites, 0.0
        search = Search(self.parameters, model.observations)
        if self.refit:
            found = search.climb(values, sites, self._second_order, _LAST_STEPS)
            values, sites, promised = found.values, found.sites or sites, found.promised
        return self._finished(search, values, sites, gaussian.orbits, promised)

    def spotted(
        self, starts: Sequence[Solution], periods: Sequence[float], rng: np.random.Generator
    ) -> tuple[Solution, float, Search]:
        """Return the fit of the features, its ln L before the bias was taken off, and its search.

        It sets out from one of these Gaussian fits, or from ordinary spots at one of `periods`.
        """
        first = starts[0]
        values, observations = first.values, first.conditional.model.observations
        if not self.refit:
            search = Search(self.parameters, observations, excess_of(first.conditional.model))
            given = self._finished(search, values, None, first.orbits)
            return given, given.log_likelihood, search
        search, values, sites = best_start(
            self.parameters, self.data, first.orbits, [start.values for start in starts], periods
        )
        search.tick, free = self.tick, list(search.parameters.axes)
        lifetime = values["rise"] + values["decay"]
        found = search.climb(values, sites, free, _FIRST_STEPS)
        values, orbits = found.values, first.orbits
        if orbits:
            orbits = self.data.refitted(orbits, Conditional(search.model(values), found.sites))[0]
        # The grid was laid for the lifetime at the start, and is laid again if that was off.
        if abs(np.log((values["rise"] + values["decay"]) / lifetime)) > 0.4:
            search.observations = self.data.observations(orbits, values)
            sites = nearly_settled(search.model(values)).sites
        else:
            search.observations = search.observations.with_values(*self.data.linearised(orbits))
            sites = found.sites or sites
        search.excess = excess_of(search.model(values))
        plain = self._finished(search, values, sites, orbits, found.promised)
        search.centre(rng)
        found = search.climb(values, sites, free, _LAST_STEPS)
        centred = self._finished(search, found.values, found.sites, orbits, found.promised)
        return centred, plain.log_likelihood, search

    def rematched(
        self, spotted: Solution, search: Search, gaussian: Solution, robust: Solution
    ) -> tuple[Solution, Solution]:
        """Return both Gaussian fits, tried again from where the features led.

        Otherwise the features would be credited with a better period or noise that they found.
        """
        again = Solver(search.parameters, self.data, self.refit, lambda: None)
        other = again.gaussian(gaussian.orbits, spotted.values)
        level = attrgetter("log_likelihood")
        gaussian, robust = (max(old, other, key=level) for old in (gaussian, robust))
        if spotted.outlier_chances.max() > 0.3:
            robust = max(robust, again.robust(other, spotted.values), key=level)
        return gaussian, robust

    def _finished(
        self,
        search: Search,
        values: Values,
        sites: Sites | None,
        orbits: list[Orbit],
        promised: float = 0.0,
    ) -> Solution:
        star, observations = search.parameters.star(values), search.observations
        features, model = search.excess is not None, LinearModel(observations, star)
        variance = star.intensity * star.window.lifetime / 2 * np.sum(model.seen**2, axis=1)
        sweep, level, wander = settled(model, sites, features)
        precise = features and np.median(variance / model.diagonal) > PRECISE**-2
        coarse = False
        if precise:
            finer = self.data.observations(orbits, values, *FINE_GRID)
            # It does not always settle, and then its level says so.
            fine = settled(LinearModel(finer, star))
            if not (coarse := fine[1] <= level - _FINE_LOSS):
                observations, (sweep, level, wander) = finer, fine
        orbits, covariances = self.data.refitted(orbits, sweep.conditional)
        if orbits:
            # The orbits were linear about their first fit, so the sweeps go on from the new one.
            observations = observations.with_values(*self.data.linearised(orbits))
            sweep, level, wander = settled(LinearModel(observations, star), sweep.sites, features)
            last = sweep
            if precise:
                local = settled(sweep.model.localised(sweep.mean**2 + sweep.variance), sweep.sites)
                last = sweep if local[0].is_lost else local[0]
            orbits, covariances = self.data.refitted(orbits, last.conditional)
        return Solution(
            values, sweep.conditional, sweep, level, orbits, covariances, wander, promised, coarse
        )
