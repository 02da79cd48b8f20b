"""What FITS keywords say of a table: the unit and zero point of its times, and its mission.

They follow section 9 of the FITS standard 4.0. Astropy keeps them in a table's ``meta``.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...errors import InputError, WarningText
from .. import names, units
from ..arrays import as_days
from . import cells
from .sheet import Column, Sheet

# In the standard's order of precedence, with the Julian date of each one's zero.
_REFERENCES = (("MJDREF", 2400000.5), ("JDREF", 0.0), ("BJDREF", 0.0))
_MISSIONS = {"tess": "TESS", "kepler": "Kepler", "k2": "Kepler"}


def apply_keywords(sheet: Sheet, keywords: Mapping[str, Any]) -> None:
    """Give a sheet its mission, its columns their scale, and TIME a unit and a zero point."""
    stated = (str(keywords.get(key)).strip().lower() for key in ("MISSION", "TELESCOP"))
    sheet.mission = next((_MISSIONS[name] for name in stated if name in _MISSIONS), None)
    sheet.target = str(keywords.get("OBJECT") or "").strip() or None
    for column in sheet.columns:
        kind = str(keywords.get(f"TCTYP{column.position}", ""))
        # A type such as RA---TAN is a projection, which is neither linear nor a time.
        if column.unit == "JD" or column.kind != "number" or kind[4:5] == "-":
            continue
        _scale(sheet, column, keywords)
        if names.key(column.name) in ("time", "t") or kind:
            _describe_times(sheet, column, keywords)


def _scale(sheet: Sheet, column: Column, keywords: Mapping[str, Any]) -> None:
    """Turn the stored numbers into their coordinate, TCRVLn + TCDLTn (cell − TCRPXn)."""
    n = column.position
    origin, pixel = (_number(keywords, f"{key}{n}") or 0.0 for key in ("TCRVL", "TCRPX"))
    # The diagonal of the matrix CD takes the place of TCDLTn, and that of PC multiplies it.
    factors = [_number(keywords, key) for key in (f"TCD{n}_{n}", f"TC{n}_{n}")]
    if factors == [None, None]:
        factors = [_number(keywords, key) for key in (f"TCDLT{n}", f"TPC{n}_{n}", f"TP{n}_{n}")]
    step = math.prod(factor for factor in factors if factor is not None)
    if (origin, pixel, step) == (0, 0, 1):
        return
    if step == 0:
        column.unreadable = f"The step TCDLT{n} of '{column.title}' is 0: correct the header."
        return
    with np.errstate(over="ignore", invalid="ignore"):
        column.content = origin + step * (sheet.numbers(column) - pixel)
    column.unit = str(keywords.get(f"TCUNI{n}", "")).strip() or column.unit
    sheet.notes.append(f"'{column.title}' was scaled as its keywords TCDLT{n} and TCRVL{n} say.")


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
        # TIMEPIXR says where in its exposure a time stamp lies. The middle is wanted.
        if (place := _number(keywords, "TIMEPIXR")) is not None:
            offset += (0.5 - place) * (_number(keywords, "TIMEDEL") or 0.0)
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
    number = cells.number(str(value).strip())
    return number if number is not None and math.isfinite(number) else None
