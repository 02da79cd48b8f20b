"""The ``planets=`` option, checked. Fitting the orbits is left to `analysis.planets`."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from .._checks import Floats, positive, unknown
from ..data.time_axis import as_time
from ..errors import InputError

AUTO = "auto"
_KEYS = ("period", "transit_time", "hold_period", "circular")


class LinearisedOrbit(Protocol):
    """What a `Reduction` needs of a fitted planet."""

    def velocity(self, time: Floats) -> Floats:
        """Return the star's reflex velocity."""

    def derivatives(self, time: Floats) -> Floats:
        """Return its derivative by each fitted element, one a row."""


def is_fitted(planets: Any) -> bool:
    """Say whether these are orbits already: the answer of `fit_planets`, or a kepmodel model."""
    return hasattr(planets, "_orbits") or hasattr(planets, "keplerian")


def checked_planets(planets: Any) -> Any:
    """Return "auto", fitted orbits, or a tuple with a period or a plain dict for each planet."""
    if planets is None:
        return ()
    if is_fitted(planets):
        return planets
    if isinstance(planets, str):
        if planets != AUTO:
            raise InputError(f"planets must be periods in days or {AUTO!r}, not {planets!r}.")
        return planets
    several = np.iterable(planets) and not isinstance(planets, Mapping)
    return tuple(_checked_start(start) for start in (planets if several else [planets]))


def checked_flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def recorded_planets(planets: Any) -> str | Sequence[Any]:
    """Return checked planets as a result's settings hold them."""
    if hasattr(planets, "keplerian"):
        return "kepmodel"
    return planets.settings.get("planets", ()) if is_fitted(planets) else planets


def _checked_start(start: Any) -> float | dict[str, Any]:
    if not isinstance(start, Mapping):
        return positive("A period in planets", getattr(start, "period", start), unit="day")
    for key in start:
        if key not in _KEYS:
            raise unknown("key of a planet", key, _KEYS)
    checked = {"period": positive("A planet's period", start.get("period"), unit="day")}
    if "transit_time" in start:
        checked["transit_time"] = as_time("transit_time", start["transit_time"])
    return checked | {key: checked_flag(key, start[key]) for key in _KEYS[2:] if key in start}
