"""A table of raw columns, before any has a role. Cells are parsed only when they are used."""

import numbers
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..._checks import Floats, Integers
from ...errors import InputError, WarningKind, WarningText, listed
from .. import names
from ..arrays import as_days, as_labels
from . import cells

# Programs write the largest number that they have for infinity, and its square overflows.
_INFINITE = 1e100
_MIDNIGHT = re.compile(r"(\S{10})(?:[T ]00:00(?::00(?:\.0*)?)?)?")


@dataclass(eq=False)
class Column:
    """A column: numbers in an array, or text in a list. `name` is empty if it has none.

    `time_zero` is the Julian date of time 0, where the format states it. `unreadable` is the
    message with which any use of the column's numbers is refused.
    """

    name: str
    content: Floats | list[str]
    unit: str | None = None
    description: str = ""
    position: int = 0
    single_precision: bool = False
    time_zero: float | None = None
    unreadable: str | None = None

    def __post_init__(self) -> None:
        self.unit = self.unit or names.split_unit(self.name[:200])[1]

    @property
    def title(self) -> str:
        return self.name or f"column {self.position}"

    @cached_property
    def sample(self) -> list[str]:
        """Up to 200 of the text cells that are not missing, from all along the column."""
        content = self.content if isinstance(self.content, list) else []
        for step in (len(content) // 200 + 1, 1):
            found = [text for cell in content[::step] if not cells.is_missing(text := cell.strip())]
            if found:
                break
        return found[:200]

    def sample_numbers(self) -> Floats:
        """Return the finite numbers of an array, or those among the sample of text cells."""
        values = self.content
        if isinstance(values, list):
            values = np.array([cells.number(cell) for cell in self.sample], dtype=float)
        return values[np.abs(values) < _INFINITE]

    @cached_property
    def kind(self) -> str:
        """What most cells hold: "number", "date", "text", or "empty"."""
        if not isinstance(self.content, list):
            return "number" if np.isfinite(self.content).any() else "empty"
        sample = self.sample
        if not sample:
            return "empty"
        if 2 * sum(cells.number(cell) is not None for cell in sample) >= len(sample):
            return "number"
        return "date" if 2 * sum(map(cells.is_number_or_date, sample)) >= len(sample) else "text"


@dataclass(eq=False)
class Sheet:
    """Columns of one length, with the line of the file that each row came from."""

    columns: list[Column]
    lines: Sequence[int] | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    velocity_unit: str | None = None
    star_column: int | None = None  # its position, once the rows of one star have been picked
    line_word: str = "line"
    mission: str | None = None  # "TESS" or "Kepler", where the table states it
    target: str | None = None  # the star, where a header names it
    legend: dict[str, str] = field(default_factory=dict)  # from comments such as "1 - FWHM"

    def __post_init__(self) -> None:
        if not self.columns or not len(self):
            raise InputError("The table has no rows of data.")
        for position, column in enumerate(self.columns, 1):
            column.position = position

    def __len__(self) -> int:
        return len(self.columns[0].content)

    def rows(self, rows: Integers) -> "Sheet":
        """Return a sheet of some of the rows."""
        columns = [
            replace(
                c,
                content=[c.content[row] for row in rows]
                if isinstance(c.content, list)
                else c.content[rows],
            )
            for c in self.columns
        ]
        lines = [row + 1 if self.lines is None else self.lines[row] for row in rows]
        word = "row" if self.lines is None else self.line_word
        return replace(self.copy(), columns=columns, lines=lines, line_word=word)

    def copy(self) -> "Sheet":
        """Return a sheet of the same columns, with notes and warnings of its own."""
        return replace(self, notes=list(self.notes), warnings=list(self.warnings))

    def warn(self, message: str, kind: WarningKind) -> None:
        """Keep a warning, which is issued once the table has been read."""
        self.warnings.append(WarningText(message, kind))

    def locate(self, rows: Integers | Sequence[int]) -> str:
        """Return "line 3" or "rows 2, 5" for a message: lines of a file, rows of other tables."""
        word = "row" if self.lines is None else self.line_word
        found = [row + 1 if self.lines is None else self.lines[row] for row in rows]
        return f"{word}{'s' * (len(found) > 1)} {listed(found)}"

    def describe_columns(self) -> str:
        """Return the sentence that lists the columns."""
        if not any(column.name for column in self.columns):
            return f"There are {len(self.columns)} columns, without names, numbered from 1."
        return f"The columns are: {listed([f'{c.position} {c.name}' for c in self.columns], 80)}."

    def matches(self, wanted: object) -> list[Column]:
        """Return the columns with this number, or name: exact, else without case, unit or marks."""
        if isinstance(wanted, bool) or not isinstance(wanted, str | numbers.Integral):
            raise InputError(
                f"A column is given by its name or its number, not by a {type(wanted).__name__}. "
                "To pass the values themselves, use fs.Series."
            )
        text = str(wanted).strip()
        # The number 2 is the second column even in a table whose columns are named 0, 1, 2.
        by_number = [c for c in self.columns if str(c.position) == text]
        if not isinstance(wanted, str):
            return by_number
        return (
            [c for c in self.columns if c.title == text]
            or by_number
            or [c for c in self.columns if c.title.lower() == text.lower()]
            or [c for c in self.columns if names.key(c.name) == names.key(text) != ""]
        )

    def find(self, wanted: object) -> Column:
        """Return the one column that a name or a number stands for."""
        found = self.matches(wanted)
        if not found:
            raise InputError(f"There is no column {wanted!r}. {self.describe_columns()}")
        if len(found) > 1:
            positions = listed([column.position for column in found])
            raise InputError(f"{wanted!r} names columns {positions}: give one of these numbers.")
        return found[0]

    def numbers(self, column: Column) -> Floats:
        """Return a column as numbers, with NaN for blanks and words such as "undefined"."""
        values = self._parsed(column)
        return np.where(np.abs(values) < _INFINITE, values, np.nan)

    def _parsed(self, column: Column) -> Floats:
        if column.unreadable:
            raise InputError(column.unreadable)
        if not isinstance(column.content, list):
            return column.content
        joined = "".join(column.content)
        if "," in joined or "." in joined:
            self._check_decimal_marks(column, joined)
        if "_" not in joined:  # Python would read 1_2 as twelve
            try:
                return np.array(column.content, dtype=float)
            except ValueError:
                pass
        values = np.full(len(self), np.nan)
        for row, cell in enumerate(map(str.strip, column.content)):
            if (value := cells.number(cell)) is not None:
                values[row] = value
            elif not cells.is_missing(cell):
                raise self._cell_error(
                    column, row, "is not a number: correct it, or write nan if it is missing"
                )
        return values

    def _check_decimal_marks(self, column: Column, joined: str) -> None:
        """Refuse 1,234 in a table of decimal points, and 1.234 in one of decimal commas."""
        for mark, other in (",.", ".,"):
            marked = ((row, c.strip()) for row, c in enumerate(column.content) if mark in c)
            doubtful = []
            for row, cell in marked if mark in joined else ():
                if cells.THOUSANDS_OR_DECIMAL.fullmatch(cell):
                    doubtful.append(row)
                elif other not in cell:
                    doubtful = []
                    break
            if doubtful and any(
                other in cell and mark not in cell and cells.number(cell) is not None
                for each in self.columns
                for cell in each.sample[:20]
                if not cells.THOUSANDS_OR_DECIMAL.fullmatch(cell) or other == "."
            ):
                raise self._cell_error(
                    column,
                    doubtful[0],
                    f"may use '{mark}' for decimals or for thousands, as other cells have a "
                    f"decimal '{other}': save the file with one decimal mark and no grouping",
                )

    def _cell_error(self, column: Column, row: int, cause: str) -> InputError:
        cell = str(column.content[row]).strip()[:60]
        return InputError(f"At {self.locate([row])}, {cell!r} in '{column.title}' {cause}.")

    def measurements(self, column: Column) -> Floats:
        """Like `numbers`, with NaN also for markers such as -9999999, and 0 among large values."""
        values = self.numbers(column)
        values[cells.missing_value_markers(values, cells.FILLERS)] = np.nan
        if names.is_never_zero(column.name):
            # Pipelines fill these in with 0 or -1, sometimes in every row.
            filler = np.isin(values, (0.0, -1.0))
            others = values[~filler & np.isfinite(values)]
            if (others > 0).all() or (others < -2).all():
                values[filler] = np.nan
        return values

    def values_of(self, column: str | int) -> Floats:
        return self.measurements(self.find(column))

    def clock_beside(self, dates: Column) -> Column | None:
        """Return the column with the time of day that goes with a column of dates, if any."""
        clocks = [c for c in self.columns if c.sample and all(map(cells.CLOCK.fullmatch, c.sample))]
        named = [c for c in clocks if names.time_rank(c.name) is not None]
        following = [c for c in clocks if c.position == dates.position + 1]
        return next(iter(named + [c for c in following if names.may_be_clock(c.name)]), None)

    def times_of_day(self, dates: Column) -> Floats:
        """Return the clock times that go with a column of dates as fractions of a day, or zeros."""
        if self.clock_beside(dates) is None:
            return np.zeros(len(self))
        any_day = replace(dates, content=["2000-01-01"] * len(self))
        return self.dates(any_day) - 2451544.5

    def dates(self, column: Column) -> Floats:
        """Return a column of ISO dates as Julian dates, with the clock times beside it if any."""
        texts = [str(cell).strip() for cell in column.content]
        if clocks := self.clock_beside(column):
            self.notes.append(f"The time of day is from '{clocks.title}'.")
            for row, clock in enumerate(str(cell).strip() for cell in clocks.content):
                # Spreadsheets and pandas write a bare date as its midnight.
                if day := _MIDNIGHT.fullmatch(texts[row]):
                    padded = clock if clock[2:3] == ":" else f"0{clock}"
                    texts[row] = "" if cells.is_missing(clock) else f"{day[1]}T{padded}"
        stamps: list[str | None] = []
        for row, text in enumerate(texts):
            if not (cells.is_missing(text) or cells.ISO_DATE.fullmatch(text)):
                raise self._cell_error(
                    column, row, "is not an ISO date: write it as 2024-01-31T22:30, or use JD"
                )
            iso = text.replace("/", "-").replace(",", ".").replace("UTC", "")
            stamps.append(None if cells.is_missing(text) else iso[:11] + iso[11:].replace(" ", ""))
        try:
            return as_days(np.array(stamps, dtype=object))
        except InputError:
            for row, stamp in enumerate(stamps):
                try:
                    as_days([stamp])
                except InputError:
                    raise self._cell_error(column, row, "is not a date in the calendar") from None
            raise

    def labels(self, column: Column) -> NDArray[np.str_]:
        """Return a column as labels, empty where they are missing."""
        name = f"The column '{column.title}'"
        if not isinstance(column.content, list):
            distinct, index = np.unique(column.content, return_inverse=True)
            return as_labels(distinct, name=name)[index]
        codes = {cell: code for code, cell in enumerate(set(column.content))}
        labels = as_labels([_label(cell.strip()) for cell in codes], name=name)
        return labels[[codes[cell] for cell in column.content]]


def _label(cell: str) -> str:
    if cells.is_missing(cell):
        return ""
    whole, mark, _ = cell.replace(",", ".").partition(".")
    value = cells.number(cell) if mark and whole else None
    return str(int(value)) if value is not None and value.is_integer() else cell
