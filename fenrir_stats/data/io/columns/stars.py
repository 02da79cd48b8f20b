"""Tables that hold many stars: the column of their names, and the rows of each."""

import difflib
import re
import unicodedata

import numpy as np

from ...._checks import Integers
from ....errors import InputError, WarningText, listed
from ... import names
from ..sheet import Column, Sheet


def find_star_column(sheet: Sheet) -> Column | None:
    """Return the column that says which star each row is of, if there is one."""
    named = [c for c in sheet.columns if names.is_star(c.name) and c.kind != "empty"]
    # "Name" may be that of each spectrum, beside a "target" that repeats.
    if repeating := [c for c in named if 2 * len(set(c.content)) <= len(sheet)]:
        return repeating[0]
    for column in sheet.columns:
        if column.kind == "text" and names.instrument_rank(column.name) is None:
            labels = column.sample
            if 2 * sum(map(names.is_star_name, labels)) > len(labels) >= 2 * len(set(labels)):
                return column
    return named[0] if named else None


def rows_by_star(sheet: Sheet, wanted: object = None) -> dict[str, Sheet]:
    """Return each star's rows, in the table's order. `wanted` names the column of the stars."""
    column = _column(sheet, wanted)
    labels = sheet.labels(column)
    return {
        name: _part(sheet, column, labels, name, rows) for name, rows in _groups(labels).items()
    }


def rows_of_star(sheet: Sheet, star: object, wanted: object = None) -> tuple[str, Sheet]:
    """Return one star's name as the table spells it, and its rows."""
    if isinstance(star, bool) or not isinstance(star, str | int | np.integer):
        raise InputError(f"star must be one name, such as 'HD 10700', not {star!r:.60}.")
    column = _column(sheet, wanted)
    labels = sheet.labels(column)
    groups = _groups(labels)
    spelling = {star_key(name): name for name in groups}
    # A column called HD holds 10700 for HD 10700.
    key = star_key(str(star))
    name = spelling.get(key) or spelling.get(key.removeprefix(star_key(column.name)))
    if name is None:
        close = [spelling[each] for each in difflib.get_close_matches(key, spelling)]
        raise InputError(
            f"There is no star {star!r} in '{column.title}', which has "
            f"{listed(list(dict.fromkeys([*close, *groups])))}."
        )
    return name, _part(sheet, column, labels, name, groups[name])


def warn_of_several_stars(sheet: Sheet, column: Column | None) -> None:
    """Warn if the rows of several stars, named in `column`, are being read as one series."""
    if column is None or 2 * len(set(column.content)) > len(sheet):
        return
    if len(found := sorted(_groups(sheet.labels(column)))) > 1:
        sheet.warnings.append(
            WarningText(
                f"'{column.title}' has {len(found):,} values ({listed(found, 3)}), and all rows "
                "were pooled. If these are different stars, pick one with --star NAME (star= in "
                "Python), or test each with --by-star (fs.survey).",
                "suspect_data",
            )
        )


def _column(sheet: Sheet, wanted: object) -> Column:
    column = find_star_column(sheet) if wanted is None else sheet.find(wanted)
    first = sheet.columns[0]
    if column is None and not first.name and 2 * len(set(first.content)) <= len(sheet):
        column = first
    if column is None or column.kind == "empty":
        raise InputError(
            "No column clearly holds the stars' names: name it with --star-column COLUMN "
            f"(star_column= in Python). {sheet.describe_columns()}"
        )
    return column


def star_key(name: str) -> str:
    """Return a star's name as it is compared: without case, spaces or underscores."""
    return re.sub(r"[\s_]+", "", unicodedata.normalize("NFKC", name)).casefold()


def _groups(labels: np.ndarray) -> dict[str, Integers]:
    """Return the rows of each star, under its first spelling: HD 1 and hd1 are one star."""
    found: dict[str, list[int]] = {}
    keys = {label: star_key(label) for label in np.unique(labels).tolist()}
    for row, label in enumerate(labels.tolist()):
        if label:
            found.setdefault(keys[label], []).append(row)
    return {str(labels[rows[0]]): np.array(rows) for rows in found.values()}


def _part(sheet: Sheet, column: Column, labels: np.ndarray, name: str, rows: Integers) -> Sheet:
    part = sheet.rows(rows)
    part.star_column = column.position
    part.notes.append(f"Took the rows of {name} in '{column.title}'.")
    if len(spellings := np.unique(labels[rows]).tolist()) > 1:
        part.warnings.append(
            WarningText(f"The names {listed(spellings)} were taken as one star.", "assumed")
        )
    # Journals print a name only on its first row, but a blank may as well be another star.
    after = rows[rows + 1 < len(labels)] + 1
    if (labels[after] == "").any() or (labels[0] == "" and not any(labels[: rows[0]])):
        blank = np.flatnonzero(labels == "")
        part.warnings.append(
            WarningText(
                f"Left out {len(blank):,} rows of the table that have no name in '{column.title}': "
                f"{sheet.locate(blank)}. Write the star's name on every row.",
                "dropped",
            )
        )
    return part
