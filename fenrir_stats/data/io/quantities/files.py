"""Several files of one star: one for each quantity, season or instrument, as PyORBIT has them."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ....errors import InputError, WarningText, listed
from ... import names, screening
from ...indicators.kinds import kind_of
from ...series import Series
from ..columns.roles import assign_roles
from ..columns.times import times_in_days
from ..extraction import Wanted, series_of
from ..loading import LoadedTable
from .identity import doubts_of_one_star, require_one_star
from .joining import StarTables, as_instruments, concatenated, with_remarks
from .labels import quantity_in, shares_epochs, sort_labels
from .stacks import unstacked

Tables = Mapping[str, LoadedTable]


def by_stem(tables: Sequence[LoadedTable]) -> dict[str, LoadedTable]:
    """Return the tables by their files' names, less the suffix. Equal names get their folders."""
    stems = [os.path.splitext((one.name or "").removesuffix(".gz"))[0] for one in tables]
    found = {}
    for number, (stem, table) in enumerate(zip(stems, tables, strict=True), 1):
        if stem and stems.count(stem) > 1:
            folder = os.path.basename(os.path.dirname(table.prefix))
            stem = os.path.join(folder, table.name or "")
        if stem in found:
            raise InputError(
                f"{table.prefix}This file, or another of the same name, is given twice."
            )
        found[stem or f"table {number}"] = replace(table, name=table.name or f"table {number}")
    return found


def indicator_columns_of(table: LoadedTable) -> list[str]:
    """Return the columns of a table that are named as indicators."""
    return [c.name for c in table.sheet.columns if c.kind == "number" and kind_of(c.name)]


def name_of_quantity(stem: str, table: LoadedTable) -> str | None:
    """Return the indicator that a table holds, by its header or else by its file's name."""
    if any(names.velocity_rank(column.name) is not None for column in table.sheet.columns):
        return None
    with suppress(InputError):
        value = assign_roles(table.sheet.copy(), {}).value.name
        if names.is_plain_value(value):
            return quantity_in(os.path.basename(stem))
        if kind_of(value) or names.value_rank(value) is not None:
            return value
    return next(iter(indicator_columns_of(table)), None)


def read_indicator(name: str, tables: Tables, axis: Series) -> Series:
    """Return one indicator from its files, on the axis of time of another series."""
    parts = {}
    for stem, table in tables.items():
        column = name if not name.isdigit() and table.sheet.matches(name) else None
        with table.named_errors():
            parts[stem] = series_of(table, {"value": column}, None, False)
    series = concatenated(as_instruments(parts, axis))
    if series.time[0] > axis.time[-1] or series.time[-1] < axis.time[0]:
        text = (
            f"The times of '{name}' ({series.time[0]:.1f} to {series.time[-1]:.1f}) do not overlap "
            f"those of the series ({axis.time[0]:.1f} to {axis.time[-1]:.1f}): check their zero."
        )
        series = with_remarks(series, warnings=[WarningText(text, "suspect_data")])
    return series


def read_files(tables: Tables, wanted: Wanted, unit: str | None) -> Series:
    """Return the velocities of all files as one series, which holds the other files' indicators.

    Without velocities, or if the value asked for is one of the indicators, that is the series.
    """
    named = {s: name for s, table in tables.items() if (name := name_of_quantity(s, table))}
    certain = {s for s, name in named.items() if len(name) > 2 or tables[s].sheet.matches(name)}
    epochs = {stem: _epochs(table, wanted) for stem, table in tables.items()}
    main, groups = sort_labels(epochs, named, certain)
    asked = [name for name in groups if names.key(name) == names.key(str(wanted["value"]))]
    is_velocity = None
    if asked or not main:
        main, is_velocity = groups.pop(name := (asked or list(groups))[0]), False
        if asked:
            wanted = wanted | {"value": name if tables[main[0]].sheet.matches(name) else None}
    parts = {}
    for stem in main:
        with tables[stem].named_errors():
            parts[stem] = unstacked(tables[stem], wanted, unit, is_velocity)
    pieces = as_instruments(parts, parts[main[0]])
    require_one_star(tables, dict(zip(parts, pieces, strict=True)))
    series = concatenated(pieces)

    others = _stacked_beside(dict(zip(parts, pieces, strict=True)), series)
    stacked = len(others)
    for name, stems in groups.items():
        columns = [c for stem in stems for c in indicator_columns_of(tables[stem])]
        for each in dict.fromkeys([name, *columns]):
            holders = [s for s in stems if each == name or tables[s].sheet.matches(each)]
            if not any(names.key(each) == names.key(other) for other in others):
                others[each] = read_indicator(each, {s: tables[s] for s in holders}, series)
    notes = [f"Joined {len(main)} files, each with zero points of its own."] * (len(main) > 1)
    notes += [f"{n} is from {listed([tables[s].name for s in groups[n]])}." for n in groups]
    series = with_remarks(series, notes, [*_doubts(pieces, series), *doubts_of_one_star(parts)])
    bare = tuple(
        piece._replace(_sheet=piece._sheet.parts[0]._sheet)
        if isinstance(piece._sheet, StarTables)
        else piece
        for piece in pieces
    )
    from_files = tuple(others)[stacked:]
    return series._replace(_sheet=StarTables(bare, others, tuple(others), {}, from_files))


def _epochs(table: LoadedTable, wanted: Wanted) -> Any:
    try:
        sheet = table.sheet.copy()
        time = times_in_days(sheet, assign_roles(sheet, {"time": wanted["time"]}).time)[0]
    except InputError:  # reading the file will say why
        return np.empty(0)
    return time[np.isfinite(time)]


def _stacked_beside(pieces: Mapping[str, Series], axis: Series) -> dict[str, Series | str]:
    """Return the indicators of the files that are stacks themselves, joined by their names."""
    found: dict[str, dict[str, Series]] = {}
    for stem, piece in pieces.items():
        if isinstance(tables := piece._sheet, StarTables):
            for name in tables.indicators:
                found.setdefault(name, {})[stem] = tables.other(name, piece)
    return {name: concatenated(as_instruments(parts, axis)) for name, parts in found.items()}


def _doubts(pieces: list[Series], series: Series) -> list[str]:
    found = list(screening.mixed_zero_point_warnings(series.time)) if len(pieces) > 1 else []
    for place, piece in enumerate(pieces):
        if shares_epochs(piece.time, [earlier.time for earlier in pieces[:place]]):
            found.append(
                WarningText(
                    f"{piece.source.name} repeats the epochs of another file, and was joined as "
                    "one more instrument. If it holds an indicator, give it as --indicator "
                    "NAME=FILE.",
                    "suspect_data",
                )
            )
    return found
