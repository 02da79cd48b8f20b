"""The likelihood over the star's inclination and the latitude of its spots."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._checks import Floats, frozen, grid_axis
from ...errors import InputError
from ...inference.priors import Parameter, Space
from ...report.document import Block, Text
from ...report.result import Result, versioned
from .refit.family import effective_rate
from .refit.maximum import maximize
from .refit.solution import Solution

# Half the 90% point of a χ² with two degrees of freedom.
_ALLOWED = 2.3


@dataclass(frozen=True, eq=False, repr=False)
class GeometryLikelihood(Result):
    """The answer of `SpotInference.geometry_map`.

    Attributes
    ----------
    inclination, latitude : ndarray
        The axes, in degrees.
    log_likelihood : ndarray
        Indexed [inclination, latitude], less its highest. It is NaN where spots are never seen.
    best_inclination, best_latitude : float
        Of the highest cell.
    allowed_share : float
        The share of the map that lies in the 90% region. Near 1, the data do not say.
    """

    inclination: Floats
    latitude: Floats
    log_likelihood: Floats
    best_inclination: float
    best_latitude: float
    allowed_share: float

    def to_dict(self) -> dict[str, Any]:
        """Return the map as built-in values that make strict JSON."""
        return versioned(self._attributes(*self.__dataclass_fields__))

    def plot(self, ax: Any = None) -> Any:
        """Draw the map with its 90% region, and return the axes."""
        from ...plots.spots import draw_geometry_likelihood

        return draw_geometry_likelihood(
            ax, self.inclination, self.latitude, self.log_likelihood, _ALLOWED
        )

    def __repr__(self) -> str:
        return (
            f"GeometryLikelihood(best_inclination={self.best_inclination:g}, "
            f"best_latitude={self.best_latitude:g}, allowed_share={self.allowed_share:.2f})"
        )

    def _blocks(self) -> list[Block]:
        allowed = self.log_likelihood >= -_ALLOWED
        tilts, places = self.inclination[allowed.any(1)], self.latitude[allowed.any(0)]
        return [
            Text(
                f"The likelihood is highest at an inclination of {self.best_inclination:g} deg and "
                f"a latitude of {self.best_latitude:g} deg. The 90% region covers "
                f"{self.allowed_share:.0%} of the map, with inclinations of {tilts.min():g} to "
                f"{tilts.max():g} deg and latitudes of {places.min():g} to {places.max():g} deg."
            )
        ]


def geometry_likelihood(solution: Solution, inclination: Any, latitude: Any) -> GeometryLikelihood:
    """Put all spots at one latitude. The balance of the effects is refitted if it was fitted."""
    tilts = np.unique(grid_axis("inclination", inclination, 0, 180))
    places = np.unique(grid_axis("latitude", latitude, -90, 90))
    objective, best = solution.point.objective, solution.point.values
    balance = ("_std", "_angle", "opposite")
    held = {name: x for name, x in best.items() if not name.endswith(balance)}
    ring = objective.holding(held | {"effective_rate": effective_rate(best)})
    ring = replace(ring, family=objective.family.at_one_latitude())
    levels = np.full((len(tilts), len(places)), np.nan)
    for row, column in np.ndindex(levels.shape):
        place = {"inclination": float(tilts[row]), "latitude": float(places[column])}
        fixed = {name: Parameter(name, x, x) for name, x in place.items()}
        cell = replace(ring, space=Space({**ring.space.parameters, **fixed}))
        with suppress(np.linalg.LinAlgError):
            levels[row, column] = maximize(cell.at(best), tolerance=0.1).point.log_likelihood
    if np.isnan(levels).all():
        raise InputError("Spots are never seen anywhere on this map: give other latitudes.")
    levels -= np.nanmax(levels)
    row, column = np.unravel_index(np.nanargmax(levels), levels.shape)  # type: ignore[assignment]
    share = float(np.mean(levels[np.isfinite(levels)] >= -_ALLOWED))
    axes = map(frozen, (tilts, places, levels))
    return GeometryLikelihood(*axes, float(tilts[row]), float(places[column]), share)  # type: ignore[call-arg]
