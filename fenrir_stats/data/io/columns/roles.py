"""Which column is the time, the value, the error and the instrument."""

from dataclasses import dataclass

import numpy as np

from ....errors import InputError, WarningText, listed
from ... import names
from .. import cells
from ..sheet import Column, Sheet
from . import instruments, times

_HIRES = ("time", "rv", "rv_err", "s_index", "halpha", "counts", "exposure")


@dataclass(frozen=True)
class ColumnRoles:
    """The columns taken. `is_velocity` says that the value is the star's radial velocity."""

    time: Column
    value: Column
    error: Column | None
    instrument: Column | None
    is_velocity: bool

    def titles(self) -> dict[str, str | None]:
        roles = ("time", "value", "error", "instrument")
        return {role: column.title if (column := getattr(self, role)) else None for role in roles}


def assign_roles(sheet: Sheet, wanted: dict[str, object]) -> ColumnRoles:
    """Return the columns that the user named, and the best guess for each other role."""
    given: dict[str, Column | None] = {}
    for role, name in wanted.items():
        declined = role in ("error", "instrument") and (
            name is False
            or (isinstance(name, str) and name.lower() == "none" and not sheet.matches(name))
        )
        if name is not None:
            given[role] = None if declined else sheet.find(name)
    taken = [column for column in given.values() if column]
    if len(set(taken)) < len(taken):
        twice = next(column for column in taken if taken.count(column) > 1)
        raise InputError(f"'{twice.title}' is given for two roles: name a column for each.")
    guess = _by_name if any(column.name for column in sheet.columns) else _by_position
    return guess(sheet, given)


def name_hires_columns(sheet: Sheet) -> None:
    """Give the seven unnamed columns of a HIRES .vels file their names."""
    if len(sheet.columns) == len(_HIRES) and not any(column.name for column in sheet.columns):
        for column, name in zip(sheet.columns, _HIRES, strict=True):
            column.name = name
        sheet.velocity_unit = "m/s"
        sheet.notes.append(f"Read as a HIRES .vels file, with columns {', '.join(_HIRES)}.")


def _ambiguous_column(sheet: Sheet, role: str, time: Column | None = None) -> InputError:
    unusual = time is not None and names.time_rank(time.name) is None
    taken = f"'{time.title}' was taken as the time (--time). " if time and unusual else ""
    return InputError(
        f"No column is clearly the {role}: name it with --{role} COLUMN ({role}= in Python). "
        + taken
        + sheet.describe_columns()
    )


def _by_name(sheet: Sheet, given: dict[str, Column | None]) -> ColumnRoles:
    free = [c for c in sheet.columns if c not in given.values() and c.position != sheet.star_column]
    time = given.get("time") or times.time_by_name(sheet, free)
    if time is None:
        raise _ambiguous_column(sheet, "time")
    numeric = [column for column in free if column is not time and column.kind == "number"]
    value = given.get("value") or _named_value(sheet, [c for c in free if c is not time], time)
    free = [column for column in free if column not in (time, value)]
    # A column called just "err" is the error of the table's main quantity, not of an indicator.
    main = next(iter(names.ranked([*numeric, value], names.value_rank)), None)
    error = given["error"] if "error" in given else _named_error(sheet, value, main, free)
    if "instrument" in given:
        instrument = given["instrument"]
    else:
        instrument = instruments.instrument_by_name(
            sheet, [c for c in free if c is not error], time, value
        )
    is_velocity = names.velocity_rank(value.name) is not None or _described_as_velocity(value)
    return ColumnRoles(time, value, error, instrument, is_velocity)


def _described_as_velocity(column: Column) -> bool:
    text = column.description.lower()[:80]
    excluded = any(word in text for word in ("error", "uncert", "correction", "earth", "source"))
    return "radial velocit" in text and not excluded and names.error_of(column.name) is None


def _named_value(sheet: Sheet, free: list[Column], time: Column) -> Column:
    numeric = [column for column in free if column.kind == "number"]
    named = names.ranked(free, names.value_rank)
    found: list[Column] = []
    for column in named:
        if column.kind == "empty" or (column.kind == "number" and _holds_only_placeholders(column)):
            if not found and column is not named[-1]:
                sheet.warnings.append(
                    WarningText(
                        f"'{column.title}' holds no values, so it was passed over.", "dropped"
                    )
                )
        elif column.kind == "number" or not found:
            found.append(column)
    found = found or named or [column for column in numeric if _described_as_velocity(column)]
    if not found:
        found = [
            column
            for column in numeric
            if column.name
            and names.error_of(column.name) is None
            and names.instrument_rank(column.name) is None
            and names.time_rank(column.name) is None
        ]
        if len(found) != 1:
            raise _ambiguous_column(sheet, "value", time)
    velocities = [c.title for c in found[1:] if names.velocity_rank(c.name) is not None]
    if velocities:
        text = f"Other RV columns: {listed(velocities, 12)} (--value)."
        tied = names.value_rank(found[0].name) == names.value_rank(found[1].name)
        (sheet.warnings if tied else sheet.notes).append(
            WarningText(
                f"Took '{found[0].title}' as the first of several that fit. {text}"
                if tied
                else text,
                "assumed",
            )
        )
    return found[0]


def _holds_only_placeholders(column: Column) -> bool:
    """Say whether a numeric column holds only 0 or -9999999, as an unused one does."""
    if isinstance(column.content, list):
        return all(
            cells.is_missing(c.strip()) or cells.number(c.strip()) in (0, -9999999)
            for c in column.content
        )
    return bool((np.isin(column.content, (0, -9999999)) | np.isnan(column.content)).all())


def _named_error(
    sheet: Sheet, value: Column, main: Column | None, free: list[Column]
) -> Column | None:
    """Return the error column of `value`. `main` is the value that would be taken by default."""
    own = names.key(value.name)
    is_rv = names.velocity_rank(value.name) is not None
    others = {names.key(column.name) for column in sheet.columns if column is not value}
    alone = sum(names.velocity_rank(column.name) is not None for column in sheet.columns) == 1

    def rank(column: Column) -> int | None:
        subject = names.error_of(column.name)
        follows = column.position == value.position + 1
        if subject == own != "":
            return 0
        if own and own in names.without_error_affixes(names.key(column.name)):
            return 1 if subject is not None or follows or not names.is_known(column.name) else None
        if subject is None or subject in others - {""}:
            return None
        if subject == "":
            before = sheet.columns[column.position - 2] if column.position > 1 else value
            claimed = names.is_indicator(before.name) or names.time_rank(before.name) is not None
            return 2 if follows else 4 if value is main and not claimed else None
        # Abbreviations and synonyms: s_mw with sig_s, mnvel with errvel.
        if is_rv and names.velocity_rank(subject) is not None and (follows or alone):
            return 3
        similar = own.startswith(subject) or own.endswith(subject) or names.is_alike(own, subject)
        return 3 if follows and similar else None

    ranks = {column: found for column in free if (found := rank(column)) is not None}
    # Of two columns called "err", the one just after the value is its own.
    for column in sorted(ranks, key=lambda c: (ranks[c], (c.position - value.position) % 10**6)):
        if column.kind != "empty":
            return column
        sheet.warnings.append(
            WarningText(f"The error column '{column.title}' is empty, and was not used.", "dropped")
        )
    return None


def _by_position(sheet: Sheet, given: dict[str, Column | None]) -> ColumnRoles:
    """Take time, value and error in that order, as every headerless format has them."""
    columns = [column for column in sheet.columns if column.position != sheet.star_column]
    usable = [column for column in columns if column.kind in ("number", "date")]
    free = [column for column in usable if column not in given.values()]
    time = given.get("time") or times.time_by_position(sheet, usable, free)
    if time is None:
        raise _ambiguous_column(sheet, "time")
    after = [c for c in usable if c.position > time.position and c.kind == "number"]
    usual = after[0] if after else None
    value = given.get("value") or usual
    if value is None or (
        "value" not in given and (value not in free or _is_another_time(sheet, time, value))
    ):
        raise _ambiguous_column(sheet, "value")
    rest = [c for c in columns if c not in (time, value, *given.values())]
    error = given.get("error")
    if "error" not in given and value is usual and after[1:] and after[1] in rest:
        error = after[1]
    if "instrument" in given:
        instrument = given["instrument"]
    else:
        instrument = instruments.instrument_by_position(
            sheet, [c for c in rest if c is not error], after
        )
    sheet.notes.append("The columns have no names, so they were taken by position.")
    return ColumnRoles(time, value, error, instrument, value is usual)


def _is_another_time(sheet: Sheet, time: Column, value: Column) -> bool:
    days = sheet.dates(time) if time.kind == "date" else sheet.numbers(time)
    lag = sheet.numbers(value) - days
    return bool(
        np.isfinite(lag).any()
        and np.nanstd(lag) < 0.01 * np.nanstd(days)
        and times.holds_julian_dates(value)
    )
