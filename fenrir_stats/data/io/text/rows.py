"""The rows of a text table as cells. Each line is used, or named in a warning or an error."""

from array import array
from dataclasses import dataclass, field

from ....errors import InputError, WarningText, listed
from .. import cells
from .delimiters import Layout, strip_row


@dataclass
class Rows:
    """All cells in one list, row after row, with the line number of each row.

    `unreadable` is the reason why the columns after the error cannot be used, if there is one.
    """

    cells: list[str] = field(default_factory=list)
    lines: "array[int]" = field(default_factory=lambda: array("q"))
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    unreadable: str | None = None


def split_rows(
    lines: list[str], body: list[int], layout: Layout, header: str | None, width: int
) -> Rows:
    """Return the lines whose indices are in `body`, each as `width` cells."""
    rows = Rows()
    texts, numbers, split = rows.cells, rows.lines, layout.split
    repeats: list[int] = []
    ragged: dict[str, list[int]] = {"short": [], "long": [], "numbers": [], "unnamed": []}
    for index in body:
        line = lines[index]
        if line == header:
            repeats.append(index + 1)
            continue
        row = split(line)
        if len(row) != width:
            if len(row) < width or len(strip_row(row)) > width:
                row = layout.cells_of(line)
                if fault := _fault(row, line, index + 1, layout, width):
                    ragged[fault].append(index + 1)
                row += [""] * (width - len(row))
            del row[width:]
        texts += row
        numbers.append(index + 1)
    # A further number on a line or two is more likely a slip than a column of its own.
    if 0 < len(ragged["numbers"]) < 3:
        number = ragged["numbers"][0]
        raise InputError(_wrong_length(lines[number - 1], number, layout, width))
    if repeats:
        rows.warnings.append(
            WarningText(
                f"The header is repeated at line {listed(repeats)}, as if files had been joined. "
                "If they are from different instruments, add an instrument column.",
                "suspect_data",
            )
        )
    if ragged["unnamed"]:
        rows.notes.append(f"Ignored cells in unnamed columns, at line {listed(ragged['unnamed'])}.")
    if long := sorted(ragged["long"] + ragged["numbers"]):
        rows.warnings.append(
            WarningText(
                f"{len(long):,} of {len(numbers):,} rows have more than {width} cells, and the "
                f"last ones were ignored: line {listed(long)}.",
                "dropped",
            )
        )
    if short := ragged["short"]:
        rows.warnings.append(
            WarningText(
                f"{len(short):,} of {len(numbers):,} rows have fewer than {width} cells, and the "
                f"last ones were taken as missing: line {listed(short)}.",
                "suspect_data",
            )
        )
        if layout.separator is None:
            rows.unreadable = _wrong_length(lines[short[0] - 1], short[0], layout, width)
    return rows


def _fault(row: list[str], line: str, number: int, layout: Layout, width: int) -> str | None:
    """Return what is wrong with a row's length, or refuse it if its cells may have shifted."""
    extra = strip_row(row)[width:]
    if len(row) >= width and not extra:
        return None
    if extra and layout.separator and len(row) == layout.width:
        return "unnamed"
    if not layout.is_aligned(row) or any(map(layout.is_julian_time, extra)):
        raise InputError(_wrong_length(line, number, layout, width))
    if not extra:
        return "short"
    return "numbers" if cells.is_number_or_date(extra[0]) else "long"


def _wrong_length(line: str, number: int, layout: Layout, width: int) -> str:
    count = len(layout.split(line))
    return (
        f"Line {number} has {count} cell{'s' * (count != 1)} separated by "
        f"{layout.separated_by} where the table has {width}: {line.strip()[:60]!r}. "
        "Write nan for a missing value, and put # before a line that is not data."
    )
