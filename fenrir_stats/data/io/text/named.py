"""Text tables that are found by their header, because their rows may hold no number at all."""

import re
from collections.abc import Callable, Iterator
from functools import partial

from ....errors import InputError, WarningText, listed
from ... import units
from ..limits import check_size
from ..sheet import Column, Sheet
from . import headers
from .delimiters import SEPARATORS, split_on_separator, split_on_spaces, strip_row
from .parser import MAX_PREAMBLE, is_content, without_comment_mark

_ENDS_IN_A_NUMBER = re.compile(r"[\t,;|]\s*\d[\d.,]*[\s,;|]*$| \d+[.,]\d+[\s,;|]*$")


def read_named(lines: list[str], is_header: Callable[[list[str]], bool], wanted: str) -> Sheet:
    """Return the table under the first line that `is_header`. `wanted` says what that takes."""
    content = [index for index, line in enumerate(lines) if is_content(line)]
    # As in a table of measurements, a line that is not a comment wins over any comment.
    comments = sorted(set(range(min(len(lines), MAX_PREAMBLE))) - set(content), reverse=True)
    found = (
        (index, separator, row)
        for index in content[:MAX_PREAMBLE] + comments
        for separator, row in _ways_to_split(without_comment_mark(lines[index][:200_000]))
        if is_header(row)
    )
    top, separator, titles = next(found, (0, None, []))
    if not titles:
        first = repr(lines[content[0]].strip()[:100]) if content else "missing"
        raise InputError(f"The table needs {wanted}, but its first line is {first}.")
    body = [index for index in content if index > top and lines[index] != lines[top]]
    check_size(columns=len(titles), cells=len(titles) * len(body))
    rows = [_cells(lines[index], index + 1, separator, len(titles)) for index in body]
    unit_texts = [""] * len(titles)
    if rows and headers.is_units(rows[0]):
        unit_texts, body = rows.pop(0), body[1:]
    columns = [
        Column(title, [row[i] for row in rows], units.unit_text(unit_texts[i].strip("()[] ")))
        for i, title in enumerate(titles)
    ]
    sheet = Sheet(columns, [index + 1 for index in body])
    above = [i for i in content if i < top and not headers.is_key_and_value(lines[i])]
    if lost := [i + 1 for i in above if _ENDS_IN_A_NUMBER.search(lines[i][-100:])]:
        sheet.warnings.append(
            WarningText(
                f"Left out what may be rows of the table, above its header: line {listed(lost)}.",
                "dropped",
            )
        )
    return sheet


def _ways_to_split(line: str) -> Iterator[tuple[str | None, list[str]]]:
    for separator in SEPARATORS:
        if separator in line:
            yield separator, strip_row(split_on_separator(separator, line))
    if not headers.is_prose(line):
        yield None, headers.names_between_spaces(line)


def _cells(line: str, number: int, separator: str | None, width: int) -> list[str]:
    if line.count('"') % 2 and line.lstrip().startswith('"'):
        raise InputError(
            f"A quote opens at line {number} and does not close: keep a row on a line."
        )
    split = partial(split_on_separator, separator) if separator else split_on_spaces
    row = strip_row(split(line))
    if not separator and (len(row) > width or re.search(r"\S\s\s+\S|\t", line)):
        # Where wider gaps line the columns up, a single space belongs to a name.
        aligned = re.split(r"\s\s+|\t", line.partition(" #")[0].strip())
        if len(aligned) > 1 and '"' not in line and " " not in "".join(aligned[1:]):
            row = aligned
    elif separator == "\t" and len(row) > width:
        row = [cell for cell in row if cell]
    if len(row) > width or (
        separator and len(row) == 1 and _ENDS_IN_A_NUMBER.search(row[0][-100:])
    ):
        raise InputError(
            f"Line {number} has {len(row)} cell{'s' * (len(row) != 1)} separated by "
            f"{SEPARATORS.get(separator or '', 'spaces')} where the header has {width}: "
            f"{line.strip()[:60]!r}. Separate all cells alike, and put quotes around a cell that "
            "holds the separator."
        )
    return row + [""] * (width - len(row))
