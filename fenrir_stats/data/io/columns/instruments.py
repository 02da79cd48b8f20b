"""Finding the column of instruments, and checking it against the zero points of the values."""

import numpy as np

from ...._checks import Floats, Integers
from ....errors import InputError, WarningText, listed
from ... import names
from ..sheet import Column, Sheet

# Zero points differ "far beyond the scatter" when they are this many standard deviations apart.
_OFFSET_THRESHOLD = 4.0
# More groups than this are nights or programmes, whose means follow the star itself.
_MAX_GROUPS = 12


def instrument_by_name(
    sheet: Sheet, free: list[Column], time: Column, value: Column
) -> Column | None:
    """Return the instrument column of a table with a header."""
    for column in names.ranked(free, names.instrument_rank):
        if column.kind == "empty":
            continue
        if names.instrument_rank(column.name) == 0 or _has_few_labels(sheet, column):
            return column
    has_jitter = any(names.is_flag_of("jitter", column.name) for column in free)
    for column in free:
        flags = _flags(sheet, column) if names.is_flag_of("offset", column.name) else np.empty(0)
        # Alone, a column called "offset" may hold amounts that were subtracted already.
        if len(flags) > 1 and (has_jitter or (np.diff(flags) == 1).all()):
            return column
    for column in free:
        if column.kind != "text" or names.is_star(column.name) or not _names_spectrographs(column):
            continue
        if not names.are_observing_modes(set(column.sample)):
            return column
        # The modes of one spectrograph are instruments only if their zero points say so.
        days = sheet.copy().dates(time) if time.kind == "date" else sheet.numbers(time)
        if (
            _separation(days, sheet.measurements(value), _codes(sheet.labels(column)))
            > _OFFSET_THRESHOLD
        ):
            return column
    return None


def instrument_by_position(
    sheet: Sheet, rest: list[Column], numeric: list[Column]
) -> Column | None:
    """Return the instrument column of a table without a header.

    `rest` are the columns with no role yet, and `numeric` those of numbers after the time.
    """
    few = [c for c in rest if c.kind == "text" and _has_few_labels(sheet, c)]
    varied = [c for c in few if len(np.unique(sheet.labels(c))) > 1]
    stars = [c for c in varied if all(map(names.is_star_name, c.sample))]
    if varied := [column for column in varied if column not in stars]:
        return next(filter(_names_spectrographs, varied), varied[0])
    if constant := [column for column in few if column not in stars]:
        return constant[-1]
    # Only whole-number flags follow the error in kima's files (one) and PyORBIT's (two or three).
    flags = numeric[2:]
    if not 1 <= len(flags) <= 3 or len(sheet.columns) > 6:
        return None
    if not all(len(_flags(sheet, column)) for column in flags):
        return None
    column = flags[0] if len(flags) == 1 else flags[1]
    if column not in rest or len(_flags(sheet, column)) == 1:
        return None
    layout = "kima's instrument number" if len(flags) == 1 else "PyORBIT's offset flag"
    sheet.warnings.append(
        WarningText(
            f"Took {column.title} as the instrument, because it looks like {layout}. "
            "If it is not, pass --instrument none.",
            "assumed",
        )
    )
    return column


def warn_of_unused_groups(
    sheet: Sheet, unused: list[Column], time: Floats, value: Floats, labels: np.ndarray | None
) -> None:
    """Warn if an unused column divides the rows into groups with very different zero points."""
    found = []
    for column in filter(_could_be_labels, unused):
        own = _codes(sheet.labels(column))
        instruments = np.zeros(len(own), int) if labels is None else _codes(labels)
        separation = max(
            _separation(time[rows], value[rows], own[rows])
            for rows in (instruments == index for index in range(min(instruments.max() + 1, 30)))
        )
        if separation > _OFFSET_THRESHOLD:
            # The column can replace the instruments only if none of its labels spans two of them.
            nested = len(np.unique(own * (instruments.max() + 1) + instruments)) == own.max() + 1
            found.append((separation, nested, column))
    if not found:
        return
    separation, nested, best = max(found, key=lambda entry: entry[0])
    others = [f"'{column.title}'" for _, _, column in found if column is not best]
    remedy = (
        f"pass --instrument {best.position} (instrument={best.position} in Python)"
        if nested
        else "give each its own label in the instrument column"
    )
    sheet.warnings.append(
        WarningText(
            f"The groups of rows in '{best.title}'{f' (and {listed(others)})' if others else ''} "
            f"have zero points {separation:.0f} times their scatter apart, and were pooled, which "
            f"can look non-Gaussian. If they are instruments, {remedy}.",
            "suspect_data",
        )
    )


def _has_few_labels(sheet: Sheet, column: Column) -> bool:
    return _are_few(len(np.unique(sheet.labels(column))), len(sheet))


def _are_few(labels: int, rows: int) -> bool:
    return labels <= min(30, max(2, rows // 2))


def _names_spectrographs(column: Column) -> bool:
    labels = set(column.sample)
    return len(labels) > 1 and 2 * sum(map(names.is_spectrograph, labels)) >= len(labels)


def _flags(sheet: Sheet, column: Column) -> Floats:
    """Return a column's distinct values if they are a few small whole numbers, or else none."""
    try:
        values = np.unique(sheet.numbers(column))
    except InputError:
        return np.empty(0)
    are_flags = values[0] >= -1 and values[-1] < 30 and not (values % 1).any()
    return values if are_flags and _are_few(len(values), len(sheet)) else np.empty(0)


def _could_be_labels(column: Column) -> bool:
    if column.kind not in ("text", "number") or column.unreadable:
        return False
    seen = set(column.sample) or set(column.sample_numbers())
    if len(seen) > _MAX_GROUPS or any(len(str(label)) > 100 for label in seen):
        return False
    if column.kind == "number" and (column.sample_numbers() % 1).any():
        return False
    if names.is_known(column.name) and names.instrument_rank(column.name) is None:
        return False
    distinct = (
        set(column.content) if isinstance(column.content, list) else np.unique(column.content)
    )
    return 1 < len(distinct) <= _MAX_GROUPS + 1 and all(len(str(c)) < 200 for c in distinct)


def _codes(labels: np.ndarray) -> Integers:
    return np.unique(labels, return_inverse=True)[1]


def _separation(time: Floats, value: Floats, groups: Integers) -> float:
    """Return the range of the groups' zero points, in units of the scatter within the groups.

    One slope is fitted with the zero points, so that a drift from year to year is no offset.
    """
    usable = np.isfinite(time) & (np.abs(value) < 1e60)
    usable &= np.bincount(groups, usable)[groups] >= 3
    # One night's level is the star's own, unless the whole series is hardly longer.
    day = np.where(usable, np.floor(time), 0)
    if len(np.unique(day[usable])) > 10:
        days = [len(np.unique(day[usable & (groups == g)])) for g in range(groups.max() + 1)]
        usable &= np.array(days)[groups] >= 3
    if not usable.any():
        return 0.0
    time, value, groups = time[usable], value[usable], _codes(groups[usable])
    counts = np.bincount(groups)
    freedom = len(value) - len(counts) - 1
    if len(counts) < 2 or freedom < 8:
        return 0.0
    epochs, levels = np.bincount(groups, time) / counts, np.bincount(groups, value) / counts
    lag, residual = time - epochs[groups], value - levels[groups]
    slope = lag @ residual / (lag @ lag) if lag.any() else 0.0
    scatter = np.sqrt(np.sum((residual - slope * lag) ** 2) / freedom)
    # Between short, distant runs the slope is mostly noise, so the plain means must differ too.
    apart = min(np.ptp(levels), np.ptp(levels - slope * epochs))
    return float(apart / scatter) if scatter > 0 else 0.0
