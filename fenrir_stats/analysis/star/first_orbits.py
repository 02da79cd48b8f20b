"""The orbits of `fit_planets`, as the start of a joint fit."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...data import Series
from ...errors import FenrirWarning, InputError, WarningLog, warning_kind
from ...preprocess.options import Preprocessing
from ...preprocess.planets import AUTO
from ..planets.activity.guides import indicators_in_file
from ..planets.fit import fit_orbits
from ..planets.kepler import Orbit
from ..planets.result import Orbits, has_linear_terms, keplerians_of

# The joint fit judges these anew, with the activity and the indicators.
_SUPERSEDED = ("not_detected", "approximate")


def first_orbits(
    data: Mapping[str, Series], options: Preprocessing, guide: float | None, log: WarningLog
) -> tuple[Orbits, list[Orbit]]:
    """Return the first fit, and its orbits with all free that the user left free.

    Least squares cannot fit a period beyond the data, nor always a weak planet's eccentricity. A
    posterior can, so those are held in the first fit alone.
    """
    if "rv" not in data:
        raise InputError("Planets move only the channel 'rv', which is not among the data.")
    rv, options = data["rv"], replace(options, trend_degree=1)
    if not isinstance(options.planets, tuple):
        others = {name: one for name, one in data.items() if name != "rv"}
        in_file = indicators_in_file(rv) if options.planets == AUTO else {}
        found = _fitted(rv, options, guide, log, in_file or others)
        if has_linear_terms(found):
            log(
                "The kepmodel model's linear terms, other than offsets and a slope, are not kept "
                "in this fit: give its indicators as channels beside 'rv'.",
                "dropped",
            )
        return found, list(keplerians_of(found))
    asked = [_in_full(start, options.circular) for start in options.planets]
    long = [start["period"] > np.ptp(rv.time) for start in asked]
    starts = [
        own | {"hold_period": True} if is_long else own
        for own, is_long in zip(asked, long, strict=True)
    ]
    options = replace(options, planets=starts, trend_degree=0 if any(long) else 1)
    try:
        found = _fitted(rv, options, guide, log)
    except InputError:
        circles = [start | {"circular": True} for start in starts]
        found = _fitted(rv, replace(options, planets=circles), guide, log)
    return found, [
        replace(orbit, hold_period=start["hold_period"], circular=start["circular"])
        for orbit, start in zip(keplerians_of(found), asked, strict=True)
    ]


def _in_full(start: Any, circular: bool) -> dict[str, Any]:
    given = start if isinstance(start, dict) else {"period": start}
    return {"hold_period": "transit_time" in given, "circular": circular} | given


def _fitted(
    rv: Series, options: Preprocessing, guide: float | None, log: WarningLog, indicators: Any = None
) -> Orbits:
    with warnings.catch_warnings(action="ignore", category=FenrirWarning):
        found = fit_orbits(rv, options, WarningLog(), None, guide, indicators or None)
    for text in found.warnings:
        if warning_kind(text) not in _SUPERSEDED and text not in log.texts:
            log(text)
    return found
