"""Finding the column of times, and converting it to days."""

import re

import numpy as np

from ...._checks import Floats
from ....errors import WarningText, listed
from ... import names, screening, units
from .. import cells
from ..sheet import Column, Sheet
from .calendar import calendar_columns, julian_dates


def holds_julian_dates(column: Column) -> bool:
    """Say whether a column's numbers could be Julian dates, full or reduced."""
    values = column.sample_numbers()
    middle = np.median(values) if len(values) else 0
    return bool(2.4e6 < middle < 2.5e6 or (4e4 < middle < 7e4 and (values % 1).any()))


def time_by_name(sheet: Sheet, free: list[Column]) -> Column | None:
    """Return the time column of a table with a header, and note the alternatives."""
    usable = [column for column in free if column.kind in ("number", "date")]
    found = names.ranked(usable, names.time_rank)
    dated = [c for c in found if c.unit == "JD" or holds_julian_dates(c)]
    # "Epoch" or "x" may only count the rows, while a column with an unusual name holds the dates.
    if dated and (names.time_rank(found[0].name) or 0) >= 4:
        found = dated + [column for column in found if column not in dated]
    found = found or [c for c in usable if c.unit == "JD" or "julian" in c.description.lower()]
    if not found or (found[0] not in dated and found[0].unit != "JD"):
        julian = _julian_columns([column for column in usable if column not in found])
        if julian and (not found or _is_better(sheet, julian[0], found[0])):
            sheet.notes.append(f"'{julian[0].title}' is the time, as it holds Julian dates.")
            found = julian + found
    calendar = calendar_columns(sheet)
    if calendar and calendar[0] in free and (not found or found[0] in calendar):
        found = found[:1] if found and found[0] in calendar[:3] else calendar[:1]
    others = [column.title for column in found[1:] if (names.time_rank(column.name) or 0) < 6]
    if others:
        sheet.notes.append(f"Other time columns: {listed(others)} (--time).")
    return found[0] if found else None


def time_by_position(sheet: Sheet, usable: list[Column], free: list[Column]) -> Column | None:
    """Return the time column of a table without a header: dates, or else the first numbers."""
    dated = [c for c in usable[:2] if c.kind == "date" or holds_julian_dates(c)]
    first = next((c for c in dated + free if c in free), None)
    if first is None or (first.kind == "number" and first in dated):
        return first
    julian = _julian_columns(free)
    return julian[0] if julian and _is_better(sheet, julian[0], first) else first


def _is_full_date(column: Column) -> bool:
    return bool(np.median(column.sample_numbers()) > 2.4e6)


def _is_ordered(column: Column) -> bool:
    """Say whether a column runs one way, but for restarts at a new instrument or star."""
    steps = np.diff(column.sample_numbers())
    return bool(len(steps) and max((steps >= 0).mean(), (steps <= 0).mean()) >= 0.8)


def _julian_columns(columns: list[Column]) -> list[Column]:
    """Return the columns that hold Julian dates whatever their names, the most certain first."""
    found = []
    for column in columns:
        if column.kind != "number" or not holds_julian_dates(column):
            continue
        # A velocity of 55 km/s in m/s, or a count of photons, is as large as a Julian date.
        measured = names.velocity_rank(column.name) is not None or names.is_indicator(column.name)
        if not measured and np.ptp(column.sample_numbers()) > 0:
            found.append(column)
    found = [c for c in found if _is_full_date(c) or "jd" in c.name.lower() or _is_ordered(c)]
    return sorted(found, key=lambda column: not _is_full_date(column))


def _is_better(sheet: Sheet, julian: Column, other: Column) -> bool:
    """Say whether Julian dates are a better time than a column that only seemed to be one."""
    if other.kind == "date":
        is_iso = all(map(cells.ISO_DATE.fullmatch, other.sample))
        has_hours = any(":" in cell for cell in other.sample) or sheet.clock_beside(other)
        return not (is_iso and has_hours)
    if not _is_full_date(julian):
        return False
    values = other.sample_numbers()
    is_count = not (values % 1).any() and (julian.sample_numbers() % 1).any()
    return bool(is_count or (_is_ordered(julian) and not _is_ordered(other)))


def times_in_days(sheet: Sheet, column: Column) -> tuple[Floats, float | None]:
    """Return a column in days, and the Julian date of its zero if the table states it."""
    if column.kind == "date":
        sheet.notes.append("The dates were converted to Julian dates.")
        return sheet.dates(column), 0.0
    if column in (calendar := calendar_columns(sheet))[:3]:
        # Within one month, the day is a time as it stands.
        one_month = all(np.unique(sheet.numbers(part)).size == 1 for part in calendar[:2])
        if not (one_month and column is calendar[2]):
            titles = listed([part.title for part in calendar], 6)
            sheet.notes.append(f"The dates in {titles} were converted to Julian dates.")
            return julian_dates(sheet, calendar), 0.0
    time = sheet.numbers(column)
    if column.unit == "JD" and not (np.abs(time % 1 - 0.5) > 0).any():
        time += sheet.times_of_day(column)
    present = time[np.isfinite(time)]
    middle = np.median(present) if len(present) else 0.0
    # Time 0 is a real time in a simulation, and a placeholder among Julian dates.
    markers = cells.missing_value_markers(time, (0.0, -1.0)) & (np.abs(time - middle) > 2000)
    time[markers & ((time < 0) | (middle > 2000))] = np.nan
    unit = column.unit or ("yr" if names.key(column.name) == "year" else None)
    factor = units.days(unit)
    if factor is None and unit and not re.search(r"(?i)jd|day|date|tdb|ut|tt|\d{5}", unit):
        factor = units.ratio(unit, "d")
        if factor is None:
            sheet.warnings.append(
                WarningText(
                    f"The unit '{unit}' of the times is unknown: days were assumed.", "assumed"
                )
            )
    if column.single_precision:
        sheet.warnings += screening.single_precision_warnings(time, factor or 1.0)
    if factor not in (None, 1.0):
        sheet.notes.append(f"The times were converted from {unit} to days.")
        return time * factor, column.time_zero
    if factor is None:
        sheet.warnings += screening.not_days_warnings(
            time,
            "Convert them to days, write their unit in the header as in 'time [s]', or choose "
            "another column with --time.",
        )
    stated = names.time_zero(column.name, unit or "", column.description[:400])
    return time, column.time_zero if stated is None else stated
