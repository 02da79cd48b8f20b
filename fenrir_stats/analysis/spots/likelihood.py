"""The log likelihood as a plain function, for a sampler of the user's own."""

from typing import Any

import numpy as np

from ..._checks import Floats, finite_array
from ..._threads import single_threaded
from ...errors import InputError, warn
from .marginal.linear_model import LinearModel, Observations
from .refit.bias import MeasuredSlopes
from .refit.orbits import MergedOrbits
from .refit.parameters import Parameters, Values
from .refit.solution import settled

# The share of a signal's amplitude below which the fitted orbits have taken it.
_ABSORBED = 0.2


class SpotLikelihood:
    """ln L of the data with the features, offsets, trend and fitted orbits integrated out.

    Call it with any of `SpotInference.parameters` as keywords; the others keep their fitted values.
    It has no priors, gives the same answer to the same call, and can be pickled. It has the
    corrections that the reported rate and its interval have.

    Parameters
    ----------
    signal : array_like, optional
        Velocities to subtract first, such as an orbit of your own, one for each of `time`.
        The orbits of ``planets=`` are integrated out already, so ln L does not depend on a signal
        at one of their periods, and a warning says so. To sample such a planet, leave it out there.
    **values : float
        A value out of range, such as a negative rate, gives -inf.

    Attributes
    ----------
    time : ndarray
        The epochs of the velocities, before any binning.
    """

    time: Floats

    def __init__(
        self,
        parameters: Parameters,
        values: Values,
        observations: Observations,
        data: MergedOrbits,
        bias: MeasuredSlopes,
        has_planets: bool,
    ) -> None:
        self._parameters, self._values, self._bias = parameters, values, bias
        self._trend = data.linearised(())[1] if has_planets else None
        self._observations, self._data, self.time = observations, data, data.time

    @single_threaded
    def __call__(self, signal: Any = None, **values: float) -> float:
        observed, limits = self._observations, self._parameters.axes
        if signal is not None:
            curve = finite_array("signal", signal, "")
            if curve.shape != self.time.shape:
                raise InputError(
                    f"signal needs one value for each of the {self.time.size} epochs in time, not "
                    f"the shape {curve.shape}."
                )
            self._warn_if_absorbed(self._data.observed(curve))
            observed = observed.with_values(observed.value - self._data.observed(curve))
        chosen = self._values | self._parameters.checked(values)
        inside = all(limits[n].limits[0] <= chosen[n] <= limits[n].limits[1] for n in values)
        if not inside or chosen["rise"] + chosen["decay"] <= 0:
            return -np.inf
        try:
            level = settled(LinearModel(observed, self._parameters.star(chosen)))[1]
        except np.linalg.LinAlgError:
            return -np.inf
        return level - self._bias.integral(limits, self._values, chosen)

    def _warn_if_absorbed(self, signal: Floats) -> None:
        if self._trend is None:
            return
        beyond_trend, beyond_orbits = (
            np.linalg.norm(signal - (design @ signal) @ design)
            for design in (self._trend, self._observations.design)
        )
        if beyond_orbits < _ABSORBED * beyond_trend > 1e-9 * np.linalg.norm(signal):
            warn(
                "The signal is nearly one of the fitted planets, whose orbits are integrated out, "
                "so the likelihood hardly depends on it. To sample that planet, call infer_spots "
                "without it in planets=.",
                "ambiguous",
            )

    def __repr__(self) -> str:
        return f"SpotLikelihood({', '.join(self._values)})"
