"""Each star's planets, from a table with one row a planet."""

import csv
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ...data.io.cells import is_missing, number
from ...errors import InputError, WarningLog, listed
from ...preprocess.planets import AUTO, checked_planets
from .inputs import is_path

# An archive's table names the planets too, so the column of their hosts comes first.
_STARS = ("star", "hostname", "host", "file", "target", "name")
_PERIODS = ("period", "periods", "pl_orbper", "per", "p", "planets")


def planets_by_star(table: Any, names: Sequence[str], log: WarningLog) -> dict[str, Any]:
    """Return the checked planets of each of these stars that the table lists."""
    rows = _by_star(table)
    listing = {_key(str(star)): planets for star, planets in rows.items()}
    found = {}
    for name in names:
        if keys := [key for key in map(_key, _spellings(name)) if key in listing]:
            try:
                found[name] = checked_planets(listing[keys[0]])
            except InputError as error:
                raise InputError(f"The planet table, for {name}: {error}") from None
    if not found:
        raise InputError(
            f"The planet table lists none of the stars: it has {listed(list(rows), 3)}, and "
            f"the survey has {listed(names, 3)}. Name each by its file, with or without the suffix."
        )
    if absent := [name for name in dict.fromkeys(names) if name not in found]:
        log(
            f"The planet table does not list {listed(absent, 3)}. A row with no period marks a "
            "star without planets.",
            "assumed",
        )
    return found


def _key(name: str) -> str:
    return re.sub(r"[\s_]+", "", name).casefold()


def _spellings(name: str) -> list[str]:
    """Return what a table may call a star: its path, its file, or its name within a file."""
    file = os.path.basename(name)
    return [name, name.rpartition(" in ")[0] or file, os.path.splitext(file)[0], file.split(".")[0]]


def _by_star(table: Any) -> dict[str, Any]:
    """Return each star's starts, under the first of its spellings in the table."""
    if isinstance(table, Mapping) and not set(map(_heading, table)) & set(_PERIODS):
        return {str(star): planets for star, planets in table.items()}
    columns = {_heading(name): list(cells) for name, cells in _columns(table).items()}
    stars, periods = (
        next((columns[n] for n in ns if n in columns), None) for ns in (_STARS, _PERIODS)
    )
    if stars is None or periods is None:
        raise InputError(
            "The planet table needs the columns star and period, in days, but it has "
            f"{listed(list(columns), 10) or 'none'}."
        )
    found: dict[str, Any] = {}
    spellings: dict[str, str] = {}
    transits = columns.get("transit_time", [""] * len(stars))
    for star, cell, transit in zip(map(str, stars), periods, transits, strict=True):
        name = spellings.setdefault(_key(star), star)
        if str(cell).strip() == AUTO or found.setdefault(name, []) == AUTO:
            found[name] = AUTO
            continue
        for period in _numbers(cell):
            times = _numbers(transit)
            found[name].append({"period": period, "transit_time": times[0]} if times else period)
    return found


def _heading(name: Any) -> str:
    return re.sub(r"\s*[(\[](?:d|days?)[)\]]$|_days$", "", str(name).strip().lower())


def _columns(table: Any) -> Mapping[Any, Any]:
    if isinstance(table, Mapping):
        return table
    if hasattr(table, "columns"):
        return {name: table[name] for name in table.columns}
    if not is_path(table):
        raise InputError(f"planet_table must be a path, a table or a dict, not {table!r:.60}.")
    try:
        text = Path(table).expanduser().read_text("utf-8-sig", errors="replace")
        lines = [line.strip() for line in text.splitlines() if line.strip()[:1] not in "#"] or [""]
        delimiter = next((mark for mark in "\t,;" if mark in lines[0]), " ")
        header, *rows = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    except (OSError, csv.Error) as error:
        raise InputError(f"Cannot read the planet table {table}: {error}") from None
    if long := [row for row in rows if any(row[len(header) :])]:
        raise InputError(
            f"A row of the planet table has more cells than its header: {listed(long[0])}. Give "
            "one planet a row, and separate the columns with commas."
        )
    return {name: [(row[i:] or [""])[0] for row in rows] for i, name in enumerate(header)}


def _numbers(cell: Any) -> list[float]:
    words = [word for word in re.split(r"[\s;]+", str(cell)) if not is_missing(word)]
    numbers = [number(word) for word in words]
    if None in numbers:
        raise InputError(f"{str(cell)!r:.60} in the planet table is not a number of days.")
    return [value for value in numbers if value is not None]
