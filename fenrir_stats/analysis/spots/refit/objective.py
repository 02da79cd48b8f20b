"""The one log likelihood that is maximised, compared, profiled and handed to the user."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from ...._checks import Floats
from ....inference.priors import Parameter, Space
from ..marginal.excess import Excess, excess_of
from ..marginal.linear_model import LinearModel, Observations
from ..marginal.outliers import outlier_cost
from ..marginal.propagation import Posterior, State, propagate
from .family import SpotFamily, Values, effective_rate

# The step of a numerical derivative, in the coordinates of the fit.
_NUDGE = 1e-6


class Evaluation(NamedTuple):
    log_likelihood: float
    posterior: Posterior
    information: float


@dataclass(frozen=True, eq=False)
class Objective:
    """That likelihood times the priors of `space`. Without `excess` it is a Gaussian process.

    With an `origin`, every iteration starts from that state and has no slack. The `listeners` are
    called after each evaluation, for a progress bar.
    """

    family: SpotFamily
    space: Space
    observations: Observations
    excess: Excess | None = None
    origin: State | None = None
    listeners: list[Callable[[], object]] = field(default_factory=list)

    def free_values(self, coordinates: Floats) -> Values:
        values = self.space.values(coordinates)
        # A bound lies just inside its prior, which would show a jitter of 0 as 1e-9.
        return {
            p.name: values[p.name] * (not _is_zero(p, values[p.name])) + 0.0
            for p in self.space.free
        }

    def values(self, coordinates: Floats) -> Values:
        values = self.space.held | self.free_values(coordinates)
        if "effective_rate" in values:
            values["rate"] = values["effective_rate"] * math.exp(3 * values["size_scatter"] ** 2)
        return {name: values[name] for name in self.family.start}

    def model(self, values: Mapping[str, float]) -> LinearModel:
        return LinearModel(self.observations, self.family.star(values))

    def evaluate(
        self, values: Mapping[str, float], state: State | None, slack: float = 0.0
    ) -> Evaluation:
        """Integrate the features out, from a nearby model's `state`. It may raise LinAlgError."""
        model = self.model(values)
        posterior = propagate(model, state, self.excess is not None, slack)
        information = self.excess.information(model) if self.excess else 0.0
        found = posterior.log_evidence - information * self.share(model)
        return Evaluation(found - outlier_cost(self.observations), posterior, information)

    def log_prior(self, points: Floats) -> Floats:
        """Return that of `space`, less a cost for features that die within half a rotation."""
        total, values = self.space.log_prior(points), self.space.values(points)
        if {"rotation_period", "rise", "decay"} <= set(self.space.names):
            turns = (values["rise"] + values["decay"]) / values["rotation_period"]
            total -= 3 * np.minimum(np.log(2 * turns), 0) ** 2
        return total

    def share(self, model: LinearModel) -> float:
        return self.excess.share(model.star) if self.excess else 0.0

    def with_features(self, values: Mapping[str, float]) -> Self:
        return replace(self, excess=excess_of(self.model(values)))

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

    Far from a maximum the iteration may stop early, within a `slack`. The excess's information is
    costly and smooth, so its `slopes` may be those of a nearby point.
    """

    def __init__(
        self,
        objective: Objective,
        coordinates: Floats,
        state: State | None,
        slack: float = 0.0,
        slopes: Floats | None = None,
    ) -> None:
        self.objective, self.coordinates, self.slopes = objective, coordinates, slopes
        self.values = objective.values(coordinates)
        self.log_likelihood, self.posterior, self._information = objective.evaluate(
            self.values, state, slack
        )
        self.log_prior = float(objective.log_prior(coordinates[None])[0])
        self.log_posterior = self.log_likelihood + self.log_prior
        for listener in objective.listeners:
            listener()

    def moved(self, step: Floats, slack: float = 0.0) -> "Point":
        space = self.objective.space
        coordinates = np.clip(self.coordinates + step, space.low, space.high)
        origin = self.objective.origin
        state, slack = (origin, 0.0) if origin else (self.posterior.state, slack)
        return Point(self.objective, coordinates, state, slack, self.slopes)

    @property
    def gradient(self) -> Floats:
        """That of the log posterior."""
        return self._derivatives[0]

    @property
    def fisher_information(self) -> Floats:
        """With the features held, so it is only a first guess at the curvature."""
        return self._derivatives[1]

    @cached_property
    def _derivatives(self) -> tuple[Floats, Floats]:
        objective, base, space = self.objective, self.posterior, self.objective.space
        nudges = np.copysign(_NUDGE, space.low + space.high - 2 * self.coordinates)
        nudged = self.coordinates + np.diag(nudges)
        models = [objective.model(objective.values(point)) for point in nudged]
        if self.slopes is None:
            own = [objective.excess.information(m) if objective.excess else 0.0 for m in models]
            self.slopes = np.subtract(own, self._information) / nudges
        share = objective.share(base.model)
        changes = objective.log_prior(nudged) - self.log_prior - share * self.slopes * nudges
        changes -= [self._information * (objective.share(model) - share) for model in models]
        evidence, scores = zip(*map(base.change_at, models), strict=True)
        rows = np.divide(scores, nudges[:, None])
        return (changes + evidence) / nudges, rows @ rows.T


def _is_zero(parameter: Parameter, value: float) -> bool:
    return not parameter.logarithmic and abs(value) < _NUDGE / 10 * parameter.scale
