"""The one log likelihood that is maximised, compared, profiled and handed to the user."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ...._checks import Floats
from ....inference.priors import Space
from ..marginal.excess import resolution_of
from ..marginal.grid import make_grid
from ..marginal.linear_model import LinearModel, Observations
from ..marginal.outliers import outlier_cost
from ..marginal.propagation import Posterior, State, propagate
from ..marginal.shapes import SpottedStar
from .family import SpotFamily, effective_rate, lifetime

# The step of a numerical derivative, in the coordinates of the fit.
_NUDGE = 1e-6
# No model is exact, so this much is added to the features' variance and left Gaussian. Without it,
# the fit would bend to the noise and understate errors.
FLOOR = 0.02


@dataclass(frozen=True, eq=False)
class Objective:
    """That likelihood times the priors of `space`. Without `features` it is a Gaussian process.

    The `listeners` are called after each evaluation, for a progress bar.
    """

    family: SpotFamily
    space: Space
    observations: Observations
    features: bool = False
    listeners: list[Callable[[], object]] = field(default_factory=list)

    def values(self, coordinates: Floats) -> dict[str, Any]:
        """Return the parameters at one point or at rows of them, with both rates."""
        zero = np.zeros(coordinates.shape[:-1])
        values = {name: x + zero for name, x in self.space.values(coordinates).items()}
        # A bound lies just inside its prior, which would show a jitter of 0 as 1e-9.
        for one, at in zip(self.space.free, coordinates.T, strict=True):
            if not one.logarithmic and 0 < one.support[0] < 1e-4 * one.scale:
                values[one.name] = values[one.name] * (at > one.bounds[0] + 1e-9) + zero
        spread = np.exp(3 * values["size_scatter"] ** 2)
        if "effective_rate" in values:
            return values | {"rate": values["effective_rate"] * spread}
        return values | {"effective_rate": values["rate"] / spread}

    def evaluate(
        self, star: SpottedStar, state: State | None, slack: float = 0.0
    ) -> tuple[float, Posterior]:
        """Integrate the features out, from a nearby model's `state`. It may raise LinAlgError."""
        posterior = propagate(LinearModel(self.observations, star), self.features, state, slack)
        return posterior.log_evidence - outlier_cost(self.observations), posterior

    def log_prior(self, points: Floats) -> Floats:
        """Return that of `space`, less a cost for features that die within half a rotation."""
        total, values = self.space.log_prior(points), self.space.values(points)
        if {"rotation_period", "rise", "decay"} <= set(self.space.names):
            turns = (values["rise"] + values["decay"]) / values["rotation_period"]
            total -= 3 * np.minimum(np.log(2 * turns), 0) ** 2
        return total

    def suited_to(self, values: Mapping[str, float]) -> Self:
        """Return the objective with the grid, the floor and the resolution that suit a star."""
        own = self.observing(grid=make_grid(self.observations.grid.time, lifetime(values)))
        if not self.features:
            return own
        star = self.family.star(self.values(self.space.coordinates(values)))
        own = own.observing(floor=FLOOR * star.intensity * star.lifetime)
        return own.observing(resolution=resolution_of(LinearModel(own.observations, star)))

    def at(
        self, values: Mapping[str, float], state: State | None = None, slack: float = 0.0
    ) -> "Point":
        """Return the point with these values, or the nearest that the priors allow."""
        both = {**values, "effective_rate": effective_rate(values)}
        return Point(self, self.space.coordinates(both), state, slack)

    def holding(self, values: Mapping[str, float]) -> Self:
        known = {name: x for name, x in values.items() if name in self.space.parameters}
        return replace(self, space=self.space.holding(known))

    def observing(self, **changes: Any) -> Self:
        return replace(self, observations=self.observations.replaced(**changes))


class Point:
    """An `objective` at some `coordinates`. It raises LinAlgError where there is no likelihood.

    Far from a maximum the iteration may stop early, within a `slack`.
    """

    def __init__(
        self, objective: Objective, coordinates: Floats, state: State | None, slack: float = 0.0
    ) -> None:
        self.objective, self.coordinates, space = objective, coordinates, objective.space
        # What is cheap is differentiated numerically, for all the coordinates at once.
        self._nudges = np.copysign(_NUDGE, space.low + space.high - 2 * coordinates)
        points = np.vstack([coordinates, coordinates + np.diag(self._nudges)])
        values = objective.values(points)
        self.values = {name: float(values[name][0]) for name in objective.family.start}
        self._stars, self._log_priors = objective.family.stars(values), objective.log_prior(points)
        self.log_likelihood, self.posterior = objective.evaluate(self._stars.row(0), state, slack)
        self.log_posterior = self.log_likelihood + float(self._log_priors[0])
        for listener in objective.listeners:
            listener()

    def moved(self, step: Floats, slack: float = 0.0) -> "Point":
        space = self.objective.space
        coordinates = np.clip(self.coordinates + step, space.low, space.high)
        return Point(self.objective, coordinates, self.posterior.state, slack)

    @cached_property
    def gradient(self) -> Floats:
        """That of the log posterior."""
        changes = self.posterior.changes(self._stars) + self._log_priors - self._log_priors[0]
        return changes[1:] / self._nudges

    def fisher_information(self) -> Floats:
        """With the features held, so it is only a first guess at the curvature."""
        stars = map(self._stars.row, range(1, len(self._log_priors)))
        scores = [self.posterior.scores(LinearModel(self.objective.observations, s)) for s in stars]
        rows = np.divide(scores, self._nudges[:, None])
        return rows @ rows.T
