"""The one way in for a time that goes with a series: a transit, an epoch to predict at, a cut."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import Floats
from ..errors import InputError, Warn, warn
from .arrays import as_days, holds_dates
from .series import Series

REDUCED_ZERO = 2400000.0
# Papers print JD - 2450000 without saying so. Below these dates, Kepler's and TESS's look alike.
_CUT_ZERO, _CUT_DATES = 2450000.0, (4500.0, 15000.0)
_CENTURY = 36525.0


def _is_full(days: Any) -> bool:
    return bool(np.all((days > 2.4e6) & (days < 2.5e6)))


def _is_reduced(days: Any) -> bool:
    return bool(np.all((days > 4e4) & (days < 8e4)))


def zero_label(zero: float) -> str:
    """Name the times that count from this Julian date."""
    return {0.0: "JD", REDUCED_ZERO + 0.5: "MJD"}.get(zero, f"JD - {zero:.10g}")


@dataclass(frozen=True)
class TimeAxis:
    """All that `as_times` needs of a series, for a result that does not keep the series.

    `zero` is the Julian date of time 0, or None. It is not `certain` for unnamed times near
    55000, which are taken as reduced Julian dates but may be MJD, half a day off.
    """

    first: float
    last: float
    zero: float | None
    certain: bool = True

    @classmethod
    def of(cls, series: Series) -> "TimeAxis":
        first, last = float(series.time[0]), float(series.time[-1])
        middle, stated = float(np.median(series.time)), series.source.time_zero
        if _is_full(middle):
            return cls(first, last, 0.0)
        if stated is not None and (2.43e6 < stated + middle < 2.5e6 or (middle > 1e6 > stated)):
            return cls(first, last, stated)
        if not _is_reduced(middle):
            return cls(first, last, None, False)
        named = "jd" in (series.source.columns.get("time") or "").lower()
        return cls(first, last, REDUCED_ZERO, named)

    def _is_remote(self, days: Floats) -> bool:
        """Say whether times are too far from the data to be counted from the same zero."""
        margin = max(_CENTURY, self.last - self.first)
        return bool(np.all((days < self.first - margin) | (days > self.last + margin)))


def as_times(
    time: Any, axis: Series | TimeAxis | None, name: str = "time", warn: Warn = warn
) -> Floats:
    """Return finite times, of the shape given, in days from the zero of a series' own times.

    `time` is anything that `Series` takes. Numbers and durations are on the series' axis already,
    unless they are full or reduced Julian dates and the series is not. Without an `axis`, dates
    become Julian dates, which a later call with the series converts.

    Examples
    --------
    >>> import fenrir_stats as fs
    >>> series = fs.read({"mjd": [58849.0, 58859.0], "rv [m/s]": [1.0, 2.0]})
    >>> [float(as_times(time, series)) for time in ("2020-01-02", 2458850.5, 58850)]
    [58850.0, 58850.0, 58850.0]
    """
    days = as_days(time, name=name)
    if not np.isfinite(days).all():
        raise InputError(f"{name} holds NaN, infinite or masked values: remove them.")
    if axis is None or not days.size:
        return days
    axis = TimeAxis.of(axis) if isinstance(axis, Series) else axis
    own = f"the series' times ({axis.first:.1f} to {axis.last:.1f})"
    if holds_dates(time) or (_is_full(days) and axis._is_remote(days)):
        zero = axis.zero
        if zero is None and _CUT_DATES[0] < axis.first <= axis.last < _CUT_DATES[1]:
            zero = _CUT_ZERO
        if zero is None:
            raise InputError(
                f"{name} is a date (JD {days.flat[0]:.5f}), but {own} have no known zero point. "
                "Give it in the same days as they are, or state their zero in the name of their "
                "column, as in 'BJD-2457000'."
            )
        if not axis.certain:
            warn(
                f"{name} is a date, and {own} were taken as {zero_label(zero)} to match it. If "
                "they count from elsewhere, as MJD does by half a day, its phase is wrong: state "
                "their zero in the name of their column, or give it in the same days as they are.",
                "assumed",
            )
        return np.asarray(days - zero)
    if axis.zero is None or not axis._is_remote(days):
        return days
    if _is_reduced(days):
        warn(
            f"{name} ({days.flat[0]:.5f}) was taken as {zero_label(REDUCED_ZERO)}, since {own} "
            f"are {zero_label(axis.zero)}. If it is MJD, it is half a day off: give it in full.",
            "assumed",
        )
        return np.asarray(days + (REDUCED_ZERO - axis.zero))
    warn(
        f"{name} ({days.flat[0]:.5f}) is over a century from {own}, and was used as it stands. "
        "If it counts from another zero point, give it as a full Julian date.",
        "assumed",
    )
    return days


def as_time(name: str, time: Any) -> float:
    """Return one time as days, or as a Julian date, for an option that has no series yet."""
    days = as_times(time, None, name)
    if days.ndim:
        raise InputError(f"{name} must be one time, not an array of shape {days.shape}.")
    return float(days)


def days_since(epoch: float, time: Any) -> Floats:
    """Return the days from a model's epoch. One may be a full Julian date, the other reduced."""
    days = as_times(time, None)
    full, reduced = (days > 2.4e6) & (days < 2.5e6), (days > 4e4) & (days < 8e4)
    shift = reduced * float(_is_full(epoch)) - full * float(_is_reduced(epoch))
    return np.asarray(days + REDUCED_ZERO * shift - epoch)
