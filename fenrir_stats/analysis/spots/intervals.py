"""What the data allow of each parameter of a fit of the spots."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._threads import single_threaded
from ...inference.priors import Space
from ...report.progress import progress_bar
from .refit.maximum import Maximum, maximize
from .refit.priors import RATES, SCATTERS, rate_parameter
from .refit.profile import Profile, profile
from .refit.solution import Solution

# The model turns rigidly, but the Sun's period is this much longer at 15° than at its equator.
_DIFFERENTIAL_ROTATION = 0.01


@contextmanager
def shown(listeners: list[Any], description: str, progress: bool) -> Iterator[None]:
    """Count the evaluations of the likelihood on a progress bar."""
    with progress_bar(None, description, show=progress) as bar:
        listeners.append(bar.update)
        try:
            yield
        finally:
            listeners.pop()


class Intervals(Mapping[str, tuple[float, float]]):
    """The interval of each fitted parameter, which is computed when it is first read."""

    def __init__(self, solution: Solution, progress: bool, any_scatter: bool) -> None:
        self._solution, self._progress, self._any_scatter = solution, progress, any_scatter
        self._objective = solution.point.objective
        self._profiles: dict[str, Profile] = {}
        free = self._objective.space.names
        self.rate_is_fitted = any(name in free for name in RATES)
        fitted = [*free, *["rate"] * self.rate_is_fitted, *["size_scatter"] * any_scatter]
        self._names = [name for name in solution.point.values if name in fitted]

    def __getitem__(self, name: str) -> tuple[float, float]:
        """Return the interval, or the prior's limits if the data do not narrow them."""
        if name not in self:
            raise KeyError(name)
        one = self._objective.space.parameters.get(name)
        if one and not one.free:
            return SCATTERS[0], SCATTERS[-1]
        if one is None or self.is_measured(name):
            interval = self.profile(name).interval
            return self._of_the_star(interval) if name == "rotation_period" else interval
        ends = np.clip(one.prior.support(), *one.limits)
        return tuple(np.where(np.isfinite(ends), ends, one.support).tolist())

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __repr__(self) -> str:
        return repr(dict(self))

    @single_threaded
    def profile(self, name: str) -> Profile:
        if name not in self._profiles:
            with shown(self._objective.listeners, f"interval of {name}", self._progress):
                held = name in RATES and not self.rate_is_fitted
                self._profiles[name] = profile([self._rate_freed()] if held else self._maxima, name)
        return self._profiles[name]

    def is_measured(self, name: str) -> bool:
        family = self._objective.family
        if name == "size_scatter" and self._any_scatter:
            return False
        if name in ("inclination", "latitude") and {"inclination", "latitude"} <= set(self):
            # Only the limb laws tell one from the other, and no star's are known well enough.
            return False
        sizes = [std for std, (*_, days) in family.red_noises.items() if days == name]
        if sizes and all(std in self and self[std][0] == 0 for std in sizes):
            return False
        return not all(self.profile(name).open)

    def of_rate(self, name: str) -> tuple[float, float]:
        """Return the interval of a rate, with 0 or inf for an end that the data do not give."""
        (low, high), (no_low, no_high) = self.profile(name)[:2]
        return 0.0 if no_low else low, math.inf if no_high else high

    @cached_property
    def _maxima(self) -> list[Maximum]:
        """The best fit, its rivals, and the fits at the ends of an unknown scatter of sizes."""
        best, found = self._solution.best, [self._solution.best, *self._solution.others]
        for scatter in SCATTERS[::2] * self._any_scatter:
            objective = self._objective.holding({"size_scatter": scatter})
            values = best.point.values | {"size_scatter": scatter}
            with suppress(np.linalg.LinAlgError):
                start = objective.at(values, best.point.posterior.state)
                found.append(maximize(start, best.curvature))
        return found

    def _of_the_star(self, interval: tuple[float, float]) -> tuple[float, float]:
        """Return the interval of the star's period, from that of its features' mean period."""
        best = self._solution.point.values["rotation_period"]
        reach = np.hypot(np.log(np.divide(interval, best)), _DIFFERENTIAL_ROTATION) * (-1, 1)
        limits = self._objective.space.parameters["rotation_period"].support
        return tuple(np.clip(best * np.exp(reach), *limits).tolist())

    def _rate_freed(self) -> Maximum:
        objective, point = self._objective, self._solution.point
        rate = rate_parameter(objective.observations.epochs.span)
        others = {n: one for n, one in objective.space.parameters.items() if n not in RATES}
        space = Space(others | {"effective_rate": replace(rate, name="effective_rate")})
        return maximize(replace(objective, space=space).at(point.values, point.posterior.state))
