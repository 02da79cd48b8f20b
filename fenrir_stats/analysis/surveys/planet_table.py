"""Each star's planets, from a table with one row a planet."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from ..._checks import Floats
from ...data import names, units
from ...data.io import cells
from ...data.io.columns.stars import star_key
from ...data.io.loading import is_file, load_table
from ...data.io.sheet import Column, Sheet
from ...data.io.text.named import read_named
from ...errors import InputError, WarningLog, listed, warning_kind
from ...preprocess.planets import AUTO, checked_planets

# An archive's table names the planets too, so the column of their hosts comes first.
_STARS = ("star(?:name|id)?", "host(?:name|star)?", "file(?:name)?", "target|object|system", "name")
_PERIODS = ("(?:orbital)?periods?d?", "plorbper|porb", "per", "p", "planets")
_TIME_SCALE = r"(?:[bh]?[tkmr]?jd|tdb|utc|d|\d)*"
_TRANSITS = (
    f"(?:(?:mid)?transit(?:mid)?(?:time|epoch|point)?|timeoftransit|tc|tconj){_TIME_SCALE}",
)
# These may be a time of periastron, or an archive's ephemeris that the user does not mean to hold.
_OTHER_EPOCHS = (f"(?:t0|epoch|pltranmid){_TIME_SCALE}",)
_WANTED = "the columns star and period, in days"


def planets_by_star(table: Any, stars: Sequence[str], log: WarningLog) -> dict[str, Any]:
    """Return the checked planets of each of these stars that the table lists."""
    rows = _by_star(table, log)
    listing = {star_key(star): planets for star, planets in rows.items()}
    if len(listing) < len(rows):
        raise InputError("The planet table spells one star in two ways: give its planets together.")
    found = {}
    for name in stars:
        if keys := [key for key in map(star_key, _spellings(name)) if key in listing]:
            try:
                found[name] = checked_planets(listing[keys[0]])
            except InputError as error:
                raise InputError(f"The planet table, for {name}: {error}") from None
    if alike := _near_misses(rows, stars):
        log(
            f"The planet table has {listed([repr(name) for name in alike])}, which is nearly the "
            "name of a star here, and was not used. If it is that star, spell it alike.",
            "dropped",
        )
    if not found:
        raise InputError(
            f"The planet table lists none of the stars: it has {listed(list(rows), 3)}, and "
            f"the survey has {listed(stars, 3)}. Name each by its file, with or without the suffix."
        )
    if absent := [name for name in dict.fromkeys(stars) if name not in found]:
        log(
            f"The planet table does not list {listed(absent, 3)}. A row with no period marks a "
            "star without planets.",
            "assumed",
        )
    return found


def _near_misses(rows: Mapping[str, Any], stars: Sequence[str]) -> list[str]:
    """Return the unused names that hold a star's, as "HD 12 b" does. "HD 123" does not."""
    keys = {star_key(spelling) for name in stars for spelling in _spellings(name)}
    long = "|".join(re.escape(key) for key in keys if len(key) > 3)
    inside = re.compile(rf"(?<!\d)(?:{long})(?!\d)")
    unused = (name for name in rows if long and star_key(name) not in keys)
    return [name for name in unused if inside.search(star_key(name))]


def _spellings(name: str) -> list[str]:
    """Return what a table may call a star: its path, its file, or its name within a file."""
    file = os.path.basename(name)
    return [name, name.rpartition(" in ")[0] or file, os.path.splitext(file)[0], file.split(".")[0]]


def _place(titles: Sequence[Any], patterns: Sequence[str]) -> int | None:
    keys = [names.key(re.sub(r"\(.*\)", "", str(title)[:200])) for title in titles]
    found = (i for each in patterns for i, key in enumerate(keys) if re.fullmatch(each, key))
    return next(found, None)


def _is_header(row: list[str]) -> bool:
    return _place(row, _STARS) is not None and _place(row, _PERIODS) is not None


def _column(sheet: Sheet, patterns: Sequence[str]) -> Column | None:
    place = _place([column.name for column in sheet.columns], patterns)
    return None if place is None else sheet.columns[place]


def _by_star(table: Any, log: WarningLog) -> dict[str, Any]:
    """Return each star's starts, under the first of its spellings in the table."""
    if isinstance(table, Mapping) and _place(list(table), _PERIODS) is None:
        return {str(star): planets for star, planets in table.items()}
    if not (is_file(table) or isinstance(table, Mapping | np.ndarray) or hasattr(table, "columns")):
        raise InputError(f"planet_table must be a path, a table or a dict, not {table!r:.60}.")
    try:
        loaded = load_table(table, partial(read_named, is_header=_is_header, wanted=_WANTED))
        with loaded.named_errors():
            found = _planets(loaded.sheet)
    except InputError as error:
        raise InputError(f"In the planet table: {error}") from None
    for text in loaded.sheet.warnings:
        log(f"In the planet table: {text}", warning_kind(text))
    return found


def _planets(sheet: Sheet) -> dict[str, Any]:
    stars, periods = _column(sheet, _STARS), _column(sheet, _PERIODS)
    if stars is None or periods is None or units.days(periods.unit or "d") != 1:
        raise InputError(f"The table needs {_WANTED}. {sheet.describe_columns()}")
    labels, texts = sheet.labels(stars).tolist(), _texts(periods)
    transits = _transit_times(sheet)
    faults = [
        f"At {sheet.locate([row])}, {fault}."
        for row, parts in enumerate(zip(labels, texts, np.isfinite(transits), strict=True))
        for fault in _faults(*parts)
    ]
    if faults:
        raise InputError(" ".join(faults[:20]) + f" ({len(faults):,} in all)" * (len(faults) > 20))

    spellings: dict[str, str] = {}
    hosts = [spellings.setdefault(star_key(label), label) for label in labels]
    found: dict[str, Any] = {host: [] for host in hosts if host}
    for row, period in _periods(sheet, periods, texts):
        held = {"period": period, "transit_time": float(transits[row])}
        found[hosts[row]].append(held if np.isfinite(transits[row]) else period)
    for row in (row for row, text in enumerate(texts) if text.lower() == AUTO):
        if found[hosts[row]] not in ([], AUTO):
            sheet.warn(
                f"'{AUTO}' at {sheet.locate([row])} asks for a search, so the periods of "
                f"{hosts[row]} were not used.",
                "dropped",
            )
        found[hosts[row]] = AUTO
    return found


def _texts(column: Column) -> list[str]:
    return [str(cell).strip() for cell in column.content]


def _words(cell: str) -> list[str]:
    """Return the periods in a cell, as text. There may be several."""
    words = re.split(r"[ \t;]+", cell)
    return [word for word in words if not cells.is_missing(word) and word.lower() != AUTO]


def _faults(star: str, cell: str, has_transit: bool) -> Iterator[str]:
    """Say what is wrong with a row. Only a cell that is plainly empty means "no planet"."""
    words, shown = _words(cell), repr(cell[:60])
    if cells.is_failed(cell) or not all(
        np.isfinite(cells.number(word) or np.nan) for word in words
    ):
        yield f"{shown} is not a number of days: correct it, or empty it if there is no planet"
    elif any(cells.number(f"{a} {b}") is not None for a, b in pairwise(words)):
        yield f"{shown} may be one period or two: leave out the space, or give each its own row"
    elif not star and (words or has_transit or cell.lower() == AUTO):
        yield f"the period {shown} has no star: write the star's name on every row"
    elif has_transit and len(words) != 1:
        yield f"the time of transit needs one period, not {shown}"


def _periods(sheet: Sheet, column: Column, texts: list[str]) -> list[tuple[int, float]]:
    """Return every period with its row, read by the rules for any column of numbers."""
    entries = [(row, word) for row, text in enumerate(texts) for word in _words(text)]
    if not entries:
        return []
    rows, words = zip(*entries, strict=True)
    spread = sheet.rows(np.array(rows))
    spread.columns[column.position - 1] = column = replace(column, content=list(words))
    values, commas = spread.numbers(column), [word for word in words if "," in word]
    if commas and all(map(cells.THOUSANDS_OR_DECIMAL.fullmatch, commas)):
        sheet.warn(f"The comma in {listed(commas)} was taken as a decimal mark.", "assumed")
    return list(zip(rows, values.tolist(), strict=True))


def _transit_times(sheet: Sheet) -> Floats:
    """Return each row's time of transit or NaN: a Julian date, if the column states its zero."""
    column = _column(sheet, _TRANSITS)
    if column is None:
        if (other := _column(sheet, _OTHER_EPOCHS)) and other.kind != "empty":
            sheet.warn(
                f"'{other.title}' was not used. To hold each planet's period and time of transit, "
                "name it transit_time.",
                "dropped",
            )
        return np.full(len(sheet), np.nan)
    if failed := [row for row, text in enumerate(_texts(column)) if cells.is_failed(text)]:
        raise InputError(
            f"At {sheet.locate(failed)}, '{column.title}' holds no time: correct it, or empty it."
        )
    if column.kind == "date":
        return sheet.dates(column)
    days = sheet.numbers(column) * (units.days(column.unit) or 1.0)
    zero = column.time_zero or names.time_zero(column.name, column.unit or "") or 0.0
    return np.where(days < 1e6, days + zero, days)
