"""The log likelihood as a plain function, for a sampler of the user's own."""

from typing import Any

import numpy as np

from ..._checks import Floats, finite_array, number, unknown
from ..._threads import single_threaded
from ...errors import InputError, warn
from .refit.orbits import MergedOrbits
from .refit.priors import rate_parameter
from .refit.solution import Solution

# The share of a signal's amplitude below which the fitted orbits have taken it.
_ABSORBED = 0.2


class SpotLikelihood:
    """ln L of the data, marginalised over the features, offsets, trend and fitted orbits.

    It is the function that the fit maximised and profiled, without the priors. Call it with any of
    `SpotInference.parameters` as keywords; the others keep their fitted values. It gives the same
    answer to the same call, and can be pickled.

    Parameters
    ----------
    signal : array_like, optional
        Velocities to subtract first, such as an orbit of your own, one for each of `time`.
        The orbits of ``planets=`` are marginalised already, so ln L does not depend on a signal
        at one of their periods, and a warning says so. To sample such a planet, leave it out there.
    **values : float
        A value out of range, such as a negative rate, gives -inf.

    Attributes
    ----------
    time : ndarray
        The epochs of the velocities, before any binning.
    """

    time: Floats

    def __init__(self, solution: Solution, data: MergedOrbits) -> None:
        point, self._data, self.time = solution.point, data, data.time
        self._objective, self._values = point.objective, point.values
        self._state, self._has_planets = point.posterior.state, bool(solution.orbits)
        self._star = point.posterior.model.star
        parameters = {**point.objective.space.parameters, "rate": rate_parameter(1.0)}
        self._limits = {name: parameters[name].limits for name in point.values}

    @single_threaded
    def __call__(self, signal: Any = None, **values: float) -> float:
        objective, chosen = self._objective, dict(self._values)
        if signal is not None:
            curve = finite_array("signal", signal, "")
            if curve.shape != self.time.shape:
                raise InputError(
                    f"signal needs one value for each of the {self.time.size} epochs in time, not "
                    f"the shape {curve.shape}."
                )
            self._warn_if_absorbed(merged := self._data.observed(curve))
            objective = objective.observing(value=objective.observations.value - merged)
        for name, value in values.items():
            if name not in chosen:
                raise unknown("parameter", name, chosen)
            chosen[name] = number(name, value)
        if not all(self._limits[n][0] <= chosen[n] <= self._limits[n][1] for n in values):
            return -np.inf
        try:
            star = self._star if chosen == self._values else objective.family.star(chosen)
            return objective.evaluate(star, self._state)[0]
        except np.linalg.LinAlgError:
            return -np.inf

    def _warn_if_absorbed(self, signal: Floats) -> None:
        if not self._has_planets:
            return
        beyond_trend, beyond_orbits = (
            np.linalg.norm(signal - (design @ signal) @ design)
            for design in (self._data.linearised(())["design"], self._objective.observations.design)
        )
        if beyond_orbits < _ABSORBED * beyond_trend > 1e-9 * np.linalg.norm(signal):
            warn(
                "The signal is nearly one of the fitted planets, whose orbits are marginalised, so "
                "the likelihood hardly depends on it. To sample that planet, call infer_spots "
                "without it in planets=.",
                "ambiguous",
            )

    def __repr__(self) -> str:
        return f"SpotLikelihood({', '.join(self._values)})"
