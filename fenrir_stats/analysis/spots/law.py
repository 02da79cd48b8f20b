"""The spots that were fitted to a star, as a source of other stars like it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..._checks import Floats
from ...gp.covariance import Covariance
from ..planets.kepler import Orbit
from .marginal.linear_model import Observations
from .refit.orbits import MergedOrbits
from .refit.parameters import HIGHER_ORDER, Parameters
from .refit.rate import RateProfile
from .refit.search import Search, process_of, simulated
from .refit.solution import Solution

_REFIT_STEPS = 8


@dataclass(frozen=True)
class SpotLaw:
    """The `solution` with separate features, detected or not, and how to `profile` its rate."""

    parameters: Parameters
    solution: Solution
    data: MergedOrbits
    profile: Callable[[], RateProfile]

    @property
    def _observations(self) -> Observations:
        return self.solution.conditional.model.observations

    @property
    def outliers(self) -> Floats:
        """The size of each point's outlier, or 0."""
        sweep, size = self.solution.sweep, len(self._observations.value)
        if sweep is None:
            return np.zeros(size)
        sizes = self._observations.scatter * sweep.mean[-size:]
        return sizes * (self.solution.outlier_chances > 0.5)

    def simulate(self, rate: float, count: int, rng: np.random.Generator) -> Floats:
        """Return `count` stars at the data's epochs, with the same variance from this `rate`."""
        values = self.solution.values | {"rate": rate}
        return simulated(self.parameters, self._observations, values, count, rng)

    def covariance(self) -> Covariance:
        return process_of(self.parameters, self._observations, self.solution.values)

    def covariance_without(self, orbits: Sequence[Orbit]) -> Covariance:
        """Return the covariance, fitted again to what the `orbits` leave."""
        left = self._observations.with_values(*self.data.linearised(orbits))
        free = [name for name in self.parameters.axes if name not in HIGHER_ORDER]
        best = Search(self.parameters, left).climb(self.solution.values, None, free, _REFIT_STEPS)
        return process_of(self.parameters, self._observations, best.values)
