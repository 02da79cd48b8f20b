"""How the lines of a text table divide into cells."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

from ....errors import InputError
from .. import cells
from ..limits import check_size

Splitter = Callable[[str], list[str]]

_WORD = re.compile(r'"([^"]*)"|(\d{4}[-/]\d\d[-/]\d\d \d\d:\S+|\S+)')
_TWO_NUMBERS = re.compile(r"\d[.,]\d+ +[-+]?\d|\d +[-+]?\d+[.,]\d+ +[-+]?\d")
_TRAILING_COMMENT = re.compile(r"\s#(?!N/A)")
_PLUS_MINUS = re.compile(r"±|\+/-|\$?\\pm\$?")
SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", "&": "ampersands", ",": "commas"}


def split_on_spaces(line: str) -> list[str]:
    """Split on blanks, keeping quoted text and "date time" whole, up to a closing # remark."""
    if "#" in line:
        line = _TRAILING_COMMENT.split(line, maxsplit=1)[0]
    if "±" in line or "+/-" in line:
        line = _PLUS_MINUS.sub(" ", line)
    if '"' in line or ":" in line:
        return [quoted or bare for quoted, bare in _WORD.findall(line)]
    return line.split()


def split_on_separator(separator: str, line: str) -> list[str]:
    """Split on one character, except inside quotes."""
    if separator == "&":
        line = _PLUS_MINUS.sub("&", line.strip().removesuffix("\\\\"))
    if '"' not in line:
        return line.split(separator)
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return line.split(separator)


def strip_row(row: list[str]) -> list[str]:
    """Return stripped cells, without the empty ones at the end."""
    row = [cell.strip() for cell in row]
    while row and not row[-1]:
        row.pop()
    return row


@dataclass(frozen=True)
class Layout:
    """What the rows of data look like, judged from a sample of them.

    Most rows have `width` cells, of which the first `filled` are in use; the longest has `longest`.
    `numeric` lists the columns of numbers or dates, and `ranges` their lowest and highest numbers.
    """

    split: Splitter
    separator: str | None
    width: int
    filled: int
    longest: int
    numeric: tuple[int, ...]
    ranges: dict[int, tuple[float, float]]

    @cached_property
    def julian(self) -> int | None:
        """The first column whose numbers are as large as Julian dates, full or reduced."""
        for low, high in ((2.4e6, 2.5e6), (4e4, 7e4)):
            for index, (first, last) in self.ranges.items():
                if low < first <= last < high and (low > 1e6 or index in self.numeric[:2]):
                    return index
        return None

    @property
    def time(self) -> int:
        """The column that most likely holds the times."""
        return self.julian if self.julian is not None else next(iter(self.numeric), 0)

    @property
    def essential(self) -> list[int]:
        """The columns that most likely hold the time, the value and the error."""
        return [index for index in self.numeric if index >= self.time][:3]

    @property
    def separated_by(self) -> str:
        return SEPARATORS.get(self.separator or "", "spaces")

    def cells_of(self, line: str) -> list[str]:
        """Split a line, allowing for spaces typed in place of a tab."""
        row = self.split(line)
        if self.separator == "\t" and len(row) != self.width:
            spaced = split_on_spaces(line)
            if len(spaced) == self.filled and self.is_aligned(spaced):
                return spaced
        return row

    def is_julian_time(self, cell: str) -> bool:
        """Say whether a cell is a Julian date within 30 years of the table's."""
        if self.julian is None or (value := cells.number(cell)) is None:
            return False
        first, last = self.ranges[self.julian]
        return first - 11_000 < value < last + 11_000

    def has_time(self, row: list[str]) -> bool:
        """Say whether a row has a plausible time where the other rows have theirs."""
        cell = row[self.time].strip() if self.time < len(row) else ""
        return cells.is_number_or_date(cell) if self.julian is None else self.is_julian_time(cell)

    def is_partial_data(self, line: str) -> bool:
        """Say whether a line has a time and another number, though other cells may be missing."""
        row = self.cells_of(line)
        return (
            self.has_time(row) and sum(cells.is_number_or_date(cell.strip()) for cell in row) >= 2
        )

    def is_aligned(self, row: list[str]) -> bool:
        """Say whether a row of unusual length has its time, value and error in the usual places."""
        needed = self.essential
        if not needed or len(row) <= needed[-1] or not self.has_time(row):
            return False
        present = [row[index].strip() for index in self.numeric if index < len(row)]
        if not all(cells.is_number_or_date(cell) or cells.is_missing(cell) for cell in present):
            return False
        # If a cell is absent or split in two, another quantity lands in the column of errors.
        low, high = self.ranges.get(needed[-1], (0.0, 0.0))
        error = cells.number(row[needed[-1]].strip())
        return len(needed) < 3 or low <= 0 or error is None or low / 3 <= error <= 3 * high

    def is_measurement(self, line: str) -> bool:
        """Say whether a line has a time, a value and an error in their places, none missing."""
        row = self.cells_of(line)
        numbers = (cells.is_number_or_date(row[index].strip()) for index in self.essential)
        return len(self.essential) == 3 and self.is_aligned(row) and all(numbers)

    def is_data(self, line: str) -> bool:
        """Say whether a line has the usual length, and numbers in most of the usual places."""
        row = [cell.strip() for cell in self.split(line)]
        if not self.filled <= len(row) or len(strip_row(row)) > self.width:
            return False
        return 2 * sum(cells.is_number_or_date(row[i]) for i in self.numeric) > len(self.numeric)


def _rows_of_data(split: Splitter, lines: Sequence[str]) -> list[list[str]]:
    found = []
    for line in lines:
        row = split(line)
        if len(row) > 1:
            check_size(columns=len(row))
            row = [cell.strip() for cell in row]
            if sum(map(cells.is_number_or_date, row[:100])) >= 2:
                found.append(row)
    return found


def find_layout(lines: Sequence[str], split: Splitter | None = None) -> Layout:
    """Return the layout that fits lines sampled from all along the table."""
    sample = lines[:: len(lines) // 60 + 1]
    if any(len(line) > 200_000 for line in sample):
        raise InputError("A line has over 200,000 characters: write one row for each time.")
    splitters: dict[str | None, Splitter] = {
        mark: partial(split_on_separator, mark) for mark in SEPARATORS
    }
    splitters = {None: split} if split else splitters | {None: split_on_spaces}
    rows = {mark: _rows_of_data(each, sample) for mark, each in splitters.items()}
    most = max(map(len, rows.values()))
    if not most:
        shown = f", such as {sample[len(sample) // 2][:60]!r}," if sample else ""
        raise InputError(
            f"No rows of numbers were found: the lines{shown} should each hold a time and a "
            "value, separated by commas, semicolons, tabs or spaces."
        )
    separator = next(
        mark
        for mark in splitters
        if mark is None or (2 * len(rows[mark]) > most and not _is_space_separated(mark, rows))
    )
    width = Counter(map(len, rows[separator])).most_common(1)[0][0]
    usual = [row for row in rows[separator] if len(row) == width]
    numeric = [
        i
        for i in range(width)
        if 2 * sum(cells.is_number_or_date(r[i]) for r in usual) > len(usual)
    ]
    filled = max(len(strip_row(row)) for row in usual)
    longest = max(len(strip_row(row)) for row in rows[separator])
    ranges = {index: span for index in numeric[:40] if (span := _range(usual, index))}
    return Layout(splitters[separator], separator, width, filled, longest, tuple(numeric), ranges)


def _range(rows: list[list[str]], index: int) -> tuple[float, float] | None:
    """Return the range of a column's numbers, without the extremes, which may be placeholders."""
    values = sorted(value for row in rows if (value := cells.number(row[index])) is not None)
    trim = len(values) // 10
    return (values[trim], values[-1 - trim]) if values else None


def _is_space_separated(mark: str, rows: dict[str | None, list[list[str]]]) -> bool:
    """Say whether tabs only line up the columns, or commas are only decimal marks."""
    own, spaced = rows[mark], rows[None]
    if mark == ",":
        # A comma that ends a word separates, even after a date or a whole number.
        decimal = sum(
            any("," in cell[:-1] and cells.is_number_or_date(cell) for cell in row)
            for row in spaced
        )
        return 2 * decimal > len(own)
    if mark != "\t" or 2 * len(spaced) <= len(own):
        return False
    if 4 * sum(any(map(_TWO_NUMBERS.search, row)) for row in own) > len(own):
        return True
    even = len(set(map(len, spaced))) == 1
    gaps = {tuple(not cell for cell in strip_row(row)) for row in own}
    mixed = any(map(_TWO_NUMBERS.search, (cell for row in own for cell in row)))
    padded = len({len(gap) for gap in gaps}) > 1 and any(map(any, gaps))
    return even and (mixed or padded)


def ruler_spans(ruler: str) -> list[tuple[int, int]]:
    """Return where each column starts and stops, as a ruler of dashes draws them."""
    return [] if "\t" in ruler else [found.span() for found in re.finditer("-+", ruler)]


def fixed_width_splitter(spans: list[tuple[int, int]], lines: Sequence[str]) -> Splitter | None:
    """Return the split into these spans of characters, if the lines have nothing between them."""
    edges = [0, *(edge for span in spans for edge in span)]
    if not 2 <= len(spans) <= 2000 or edges != sorted(edges) or not lines:
        return None
    gaps = list(zip(edges[::2], [*edges[1::2], None], strict=True))
    if any(line[start:stop].strip(" |") for line in lines for start, stop in gaps):
        return None
    return lambda line: [line[start:stop] for start, stop in spans]
