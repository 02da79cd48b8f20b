"""The ``exclude=`` and ``transits=`` options: which points are left out of an analysis."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._checks import Floats, positive, unknown
from ..data import Series, as_times
from ..data.sampling import is_round_the_clock, usual_spacing
from ..errors import InputError, Warn, listed
from .binning import nights

Mask: TypeAlias = NDArray[np.bool_]
# The ends of a range, of which None is open. An epoch has the same time twice.
Range: TypeAlias = tuple[float | None, float | None]

_TRANSIT_KEYS = ("period", "transit_time", "duration_hours")
# In days: reports print an exposure's time to four decimals, and no exposure lasts over an hour.
_SAME_EXPOSURE = 1e-4
_LONGEST_EXPOSURE = 1 / 24
_HALF_A_DAY = 0.5


def checked_exclusions(exclude: Any) -> tuple[Range, ...]:
    """Return ``exclude`` as ranges. A lone tuple of two times is a range, and a list epochs."""
    if exclude is None:
        return ()
    is_range = isinstance(exclude, tuple) and len(exclude) == 2 and not any(map(_is_many, exclude))
    return tuple(map(_checked_range, exclude if _is_many(exclude) and not is_range else [exclude]))


def _is_many(item: Any) -> bool:
    return np.iterable(item) and not isinstance(item, str | bytes | Mapping)


def _checked_range(item: Any) -> Range:
    ends = list(item) if _is_many(item) else [item, item]
    if len(ends) != 2 or all(end is None for end in ends) or any(map(_is_many, ends)):
        raise InputError(f"exclude takes epochs and (from, to) ranges, not {item!r:.60}.")
    first, last = (None if end is None else _one_time(end, "exclude") for end in ends)
    if first is not None and last is not None and first > last:
        raise InputError(
            f"The excluded range {first:.10g} to {last:.10g} ends before it starts: swap its ends."
        )
    return first, last


def _one_time(time: Any, name: str) -> float:
    if time is None or isinstance(time, bool | np.bool_ | Mapping) or _is_many(time):
        raise InputError(f"{name} must be a time, in days or as a date, not {time!r:.60}.")
    return float(as_times(getattr(time, "time", time), None, name))


def checked_transits(transits: Any) -> tuple[dict[str, float], ...]:
    """Return ``transits``, one or several, as plain dicts."""
    if transits is None:
        return ()
    return tuple(map(_checked_transit, transits if _is_many(transits) else [transits]))


def _checked_transit(transit: Any) -> dict[str, float]:
    if all(hasattr(transit, key) for key in _TRANSIT_KEYS):
        transit = {key: getattr(transit, key) for key in _TRANSIT_KEYS}
    if not isinstance(transit, Mapping):
        raise InputError(
            f"A transit must be a dict with {listed(_TRANSIT_KEYS)}, not {transit!r:.60}."
        )
    for key in transit:
        if key not in _TRANSIT_KEYS:
            raise unknown("key of a transit", key, _TRANSIT_KEYS)
    if missing := [key for key in _TRANSIT_KEYS if key not in transit]:
        raise InputError(f"A transit needs {listed(_TRANSIT_KEYS)}, but lacks {listed(missing)}.")
    period = positive("A transit's period", transit["period"], unit="day")
    hours = positive("A transit's duration_hours", transit["duration_hours"], unit="hour")
    if hours >= 24 * period:
        raise InputError(
            f"A transit of {hours:g} h is longer than its period of {period:g} d, and would mask "
            "every point: give the period in days and the duration in hours."
        )
    time = _one_time(transit["transit_time"], "transit_time")
    return {"period": period, "transit_time": time, "duration_hours": hours}


def in_transit(time: Floats, period: float, transit_time: float, duration_hours: float) -> Mask:
    """Return which exposures overlap a transit."""
    exposure = min(usual_spacing(time), _LONGEST_EXPOSURE)
    from_middle = (time - transit_time + period / 2) % period - period / 2
    return np.abs(from_middle) <= (duration_hours / 24 + exposure) / 2


def left_out(
    series: Series, exclude: Sequence[Range], transits: Sequence[Mapping[str, float]], warn: Warn
) -> Mask:
    """Return the points that checked options leave out, and `warn` of any that matches none."""
    time, mask, unmatched = series.time, np.zeros(len(series), dtype=bool), []
    for ends in exclude:
        first, last = (
            bound if end is None else float(as_times(end, series, "exclude", warn))
            for end, bound in zip(ends, (-np.inf, np.inf), strict=True)
        )
        own = _at_epoch(series, first) if first == last else (time >= first) & (time <= last)
        mask |= own
        if not own.any():
            unmatched.append(f"{first:.10g}" + f" to {last:.10g}" * (first != last))
    if unmatched:
        warn(
            f"No point lies at the excluded {listed(unmatched)}: the times run from "
            f"{time[0]:.2f} to {time[-1]:.2f}. Check the time and its zero point.",
            "suspect_data",
        )
    for transit in transits:
        middle = float(as_times(transit["transit_time"], series, "transit_time", warn))
        mask |= in_transit(time, transit["period"], middle, transit["duration_hours"])
    return mask


def _at_epoch(series: Series, epoch: float) -> Mask:
    """Return the exposure at this very time, or else the nearest one's night or the nearest one."""
    time = series.time
    distance = np.abs(time - epoch)
    nearest = int(np.argmin(distance))
    if distance[nearest] <= _SAME_EXPOSURE:
        return distance == distance[nearest]
    if is_round_the_clock(time):
        return (distance == distance[nearest]) & (distance <= min(usual_spacing(time), _HALF_A_DAY))
    night, instrument = nights(time), series.instrument_index
    own = (night == night[nearest]) & (instrument == instrument[nearest])
    return own & (distance[nearest] <= _HALF_A_DAY)
