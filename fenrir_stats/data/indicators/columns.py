"""The indicator columns of the table that a series was read from, each as a series of its own."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..._checks import Floats
from ...errors import InputError, WarningLog, listed
from .. import names, units
from ..io.columns.roles import assign_roles
from ..io.reader import as_channels
from ..io.sheet import Column, Sheet
from ..series import Series
from .kinds import kind_of, unphysical

_FEWEST_VALUES = 20


def with_indicators(data: Any, columns: Any = None) -> dict[str, Series]:
    """Return ``{name: series}`` with the velocity first, and then the indicators.

    A lone series is joined by the `columns` of its table: by default, all that are indicators.
    """
    channels = as_channels(data, "rv")
    name, velocity = next(iter(channels.items()))
    if "rv" in channels and name != "rv":
        raise InputError(f"The first channel is the velocity: put 'rv' before {name!r}.")
    if len(channels) > 1:
        if columns is not None:
            raise InputError("columns picks from one table: leave it out with several channels.")
        return channels
    if not (isinstance(data, Mapping) and data.get(name) is not None and len(data) == 1):
        name = velocity.source.columns.get("value") or name
    if columns is None:
        return _found(name, velocity)
    return {name: velocity, **indicator_columns(velocity, columns)}


def indicator_columns(velocity: Series, columns: Any) -> dict[str, Series]:
    """Return these columns of the series' table, by their own names, at the series' rows."""
    sheet = _sheet_of(velocity)
    wanted = list(columns) if isinstance(columns, list | tuple) else [columns]
    chosen = list(dict.fromkeys(sheet.find(each) for each in wanted))
    if not chosen:
        raise InputError("columns is empty: name an indicator, or leave it out to find them.")
    for column in chosen:
        if role := _role(column, velocity):
            raise InputError(f"'{column.title}' is the {role} of the velocities, not an indicator.")
    return {_label(column, sheet): _series(velocity, sheet, column) for column in chosen}


def _sheet_of(velocity: Series) -> Sheet:
    if not isinstance(velocity._sheet, Sheet):
        raise InputError(
            "A series made from arrays has no indicators: pass {'rv': rv, 'rhk': rhk}, or a file."
        )
    return velocity._sheet


def _role(column: Column, velocity: Series) -> str | None:
    return next((r for r, title in velocity.source.columns.items() if title == column.title), None)


def _label(column: Column, sheet: Sheet) -> str:
    repeated = sum(other.title == column.title for other in sheet.columns) > 1
    return f"{column.title} (column {column.position})" if repeated else column.title


def _found(name: str, velocity: Series) -> dict[str, Series]:
    sheet, log, found = _sheet_of(velocity), WarningLog(), {}
    named = [c for c in sheet.columns if kind_of(c.name) and not _role(c, velocity)]
    for column in named:
        # Beside "fwhm", a column such as "fwhm_activity" is a part or a version of it.
        words = names.words(column.name)
        if any(words[:-1][: len(other := names.words(c.name))] == other for c in named):
            continue
        try:
            found[_label(column, sheet)] = _series(velocity, sheet, column, _FEWEST_VALUES)
        except InputError as problem:
            log(f"Left out an indicator. {problem}", "dropped")
    if not found:
        raise InputError(
            "No column is a usable activity indicator: name one with --indicator COLUMN (columns= "
            f"in Python). The columns are: {listed([c.title for c in sheet.columns], 80)}."
        )
    source = replace(velocity.source, warnings=(*velocity.source.warnings, *log.texts))
    return {name: velocity._replace(source=source), **found}


def _series(velocity: Series, sheet: Sheet, column: Column, fewest: int = 2) -> Series:
    title, log = column.title, WarningLog()
    value = np.array(velocity.column(column.position))
    missing = int(np.isnan(value).sum())
    wrong = unphysical(kind_of(column.name), value, velocity.instrument_index)
    kept = np.isfinite(value) & ~wrong
    if kept.sum() < min(fewest, len(velocity)):
        raise InputError(f"'{title}' has a value in only {kept.sum()} of {len(velocity):,} rows.")
    if np.ptp(value[kept]) == 0:
        raise InputError(f"'{title}' is constant.")
    if missing:
        log(f"'{title}' is missing in {missing:,} of {len(velocity):,} rows.", "dropped")
    if wrong.any():
        log(
            f"Dropped {wrong.sum():,} unphysical value{'s' * (int(wrong.sum()) > 1)} of '{title}': "
            f"{listed([f'{x:.6g}' for x in value[wrong]])}.",
            "dropped",
        )
    error_title, error = _errors(velocity, sheet, column, kept, log)
    factor = units.metres_per_second(column.unit)
    source = replace(
        velocity.source,
        unit_read=column.unit,
        columns={**velocity.source.columns, "value": title, "error": error_title},
        notes=(),
        warnings=tuple(log.texts),
    )
    return velocity._replace(
        value=value * (factor or 1.0),
        error=None if error is None else error * (factor or 1.0),
        unit="m/s" if factor else column.unit,
        source=source,
    ).select(kept)


def _errors(
    velocity: Series, sheet: Sheet, column: Column, kept: Any, log: WarningLog
) -> tuple[str | None, Floats | None]:
    """Return the name of a column's errors, and those in its unit. A gap takes their median."""
    time = next(c for c in sheet.columns if _role(c, velocity) == "time")
    wanted: dict[str, object] = {"time": time.position, "value": column.position}
    found = assign_roles(sheet.copy(), wanted | {"instrument": False}).error
    if found is None or (_role(found, velocity) and found.position != column.position + 1):
        return None, None
    error = np.array(velocity.column(found.position))
    if found.unit and column.unit:
        error *= units.ratio(found.unit, column.unit) or 1.0
    known = kept & (error > 0)
    if 2 * known.sum() < kept.sum():
        log(
            f"'{found.title}' is mostly empty, so '{column.title}' is used without errors.",
            "dropped",
        )
        return None, None
    if lacking := int(kept.sum() - known.sum()):
        log(
            f"{lacking:,} values of '{column.title}' have no error, and were given the median one.",
            "assumed",
        )
    return found.title, np.where(known, error, np.median(error[known]))
