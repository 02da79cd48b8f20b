"""What FITS keywords say of a table: the unit and zero point of its times, and its mission.

They follow section 9 of the FITS standard 4.0. Astropy keeps them in a table's ``meta``.
"""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from ...errors import InputError, WarningText
from .. import names, units
from ..arrays import as_days
from .sheet import Column, Sheet

# In the standard's order of precedence, with the Julian date of each one's zero.
_REFERENCES = (("MJDREF", 2400000.5), ("JDREF", 0.0), ("BJDREF", 0.0))
_MISSIONS = {"tess": "TESS", "kepler": "Kepler", "k2": "Kepler"}


def apply_keywords(sheet: Sheet, keywords: Mapping[str, Any]) -> None:
    """Give a sheet its mission, and its TIME column a unit and a zero point."""
    stated = (str(keywords.get(key)).strip().lower() for key in ("MISSION", "TELESCOP"))
    sheet.mission = next((_MISSIONS[name] for name in stated if name in _MISSIONS), None)
    for column in sheet.columns:
        is_time = names.key(column.name) in ("time", "t") or f"TCTYP{column.position}" in keywords
        if is_time and column.unit != "JD" and column.kind == "number":
            _describe_times(sheet, column, keywords)


def _describe_times(sheet: Sheet, column: Column, keywords: Mapping[str, Any]) -> None:
    zero, common = _reference(keywords), keywords.get("TIMEUNIT")
    unit = column.unit or keywords.get(f"TCUNI{column.position}") or common
    steps = np.diff(np.unique(column.sample_numbers()))
    # Seconds are the standard's default, but many files that state no unit are in days.
    if not unit and zero is not None and len(steps) and np.median(steps) >= 10:
        unit = "s"
        sheet.warnings.append(
            WarningText(
                f"'{column.title}' has no unit, and was taken in seconds, as the FITS standard "
                "says. If it is in days, set TIMEUNIT = 'd'.",
                "assumed",
            )
        )
    column.unit = str(unit).strip() if unit else None
    if zero is not None:
        offset = _number(keywords, "TIMEOFFS") or _number(keywords, "TIMEZERO") or 0.0
        column.time_zero = zero + offset * (units.days(str(common or column.unit)) or 1.0)


def _reference(keywords: Mapping[str, Any]) -> float | None:
    """Return the Julian date of time 0. A date in two parts wins over the same in one."""
    for key, zero in _REFERENCES:
        if (whole := _number(keywords, f"{key}I")) is not None:
            return zero + whole + (_number(keywords, f"{key}F") or 0.0)
        if (date := _number(keywords, key)) is not None:
            return zero + date
    try:
        return float(as_days([keywords["DATEREF"]])[0])
    except (KeyError, InputError):
        return None


def _number(keywords: Mapping[str, Any], key: str) -> float | None:
    value = keywords.get(key)
    return float(value) if isinstance(value, Real) else None
