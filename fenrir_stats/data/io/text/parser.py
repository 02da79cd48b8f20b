"""Plain text tables: rdb, CSV, whitespace and VizieR, with or without a header."""

import re
from dataclasses import dataclass, field
from itertools import pairwise

from ....errors import InputError, WarningText, listed
from ... import names, units
from .. import cells
from ..limits import check_size
from ..sheet import Column, Sheet
from . import headers
from .delimiters import Layout, find_layout, fixed_width_splitter, ruler_spans, strip_row
from .rows import split_rows

_COMMENT = re.compile(
    r'\s*"?(?:#+(?!N/A|VALUE!|DIV/0|REF!|NUM!|NULL!|NAME\?)|%+|!|//|\\(?!nodata))'
)
_SEMICOLON_COMMENT = re.compile(r"\s*;+")
_BLANK = re.compile(r'[\s,;"\x1a]*')
_RULE = re.compile(r'[\s,;|+:"]*[-=_][-=_\s,;|+:"]*')
# The second line of an rdb file may give each column's width and type.
_RDB_TYPES = re.compile(r"\d*[NS](?:[\s,;]+\d*[NS])+[\s,;]*", re.IGNORECASE)
_NO_NAME = re.compile(r"(?i)(?:col(?:umn)?|v|var|field|f|unnamed)[\s:_]*\d+|\d+")
_HAS_DECIMALS = re.compile(r"\d,\d")
MAX_PREAMBLE = 5000
_MAX_CANDIDATES = 200


@dataclass
class _Header:
    """What was found above the data, whose first line has the index `start`."""

    start: int
    names: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    line: str | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    velocity_unit: str | None = None
    mismatch: str | None = None  # the warning for a comment with too many names or too few
    rows_above: list[int] = field(default_factory=list)


def is_placeholder(titles: list[str]) -> bool:
    """Say whether names are only those that a program gives to unnamed columns."""
    return all(not title or _NO_NAME.fullmatch(title) for title in titles)


def is_content(line: str) -> bool:
    """Say whether a line is more than a comment, a blank or a ruler."""
    return line[:1].isalnum() or not (  # most lines, without the cost of three patterns
        _COMMENT.match(line) or _BLANK.fullmatch(line) or _RULE.fullmatch(line)
    )


def without_comment_mark(line: str, separator: str | None = ";") -> str:
    """Return the text of a comment. A semicolon opens one, unless it is the `separator`."""
    mark = _COMMENT.match(line) or (separator != ";" and _SEMICOLON_COMMENT.match(line))
    if not mark:
        return line
    return ('"' if '"' in mark[0] else "") + line[mark.end() :].lstrip(" ")


def read_plain(lines: list[str]) -> Sheet:
    """Return the table in the lines of a text file."""
    content = [index for index, line in enumerate(lines) if is_content(line)]
    if not content:
        raise InputError("There are no data: the file is empty, or holds only comments.")
    # A semicolon opens a comment, unless it separates the cells.
    unmarked = [index for index in content if not _SEMICOLON_COMMENT.match(lines[index])]
    layout = find_layout([lines[index] for index in unmarked or content])
    if layout.separator != ";":
        content = unmarked
    first = _first_row(lines, content, layout)
    if first > MAX_PREAMBLE:
        raise InputError(f"The data start at line {first + 1:,}: shorten what stands above them.")
    preamble = [without_comment_mark(line, layout.separator) for line in lines[:first]]
    if by_bytes := _by_bytes(preamble, [lines[index] for index in content]):
        layout = by_bytes
    layout, header = _fixed_width(lines, content, first) or (
        layout,
        _find_header(lines, preamble, set(content[:first]), layout),
    )
    body = header.rows_above + [index for index in content if index >= header.start]
    if not header.names and not headers.described_columns(preamble, layout.filled):
        _find_distant_header(lines, body, layout, header)
    width = max(layout.filled, len(strip_row(header.names)))
    check_size(cells=width * len(body))
    rows = split_rows(lines, body, layout, header.line, width)
    texts = rows.cells
    header.notes += rows.notes
    header.warnings = [*filter(None, [header.mismatch]), *header.warnings, *rows.warnings]
    titles = (header.names + [""] * width)[:width]
    if layout.separator == "\t":
        moved = _align_names(titles, [any(map(str.strip, texts[i::width])) for i in range(width)])
        if moved != titles:
            header.notes.append("The names are not above their data, and were matched in order.")
        titles = moved
    unit_texts = (header.units + [""] * width)[:width]
    descriptions = [""] * width
    if described := headers.described_columns(preamble, width):
        titles = titles if any(titles) else [name for name, _, _ in described]
        unit_texts = [own or d[1] or "" for own, d in zip(unit_texts, described, strict=True)]
        descriptions = [description for _, _, description in described]
    if is_placeholder(titles):
        titles = [""] * width
    columns = [
        Column(
            titles[i],
            texts[i::width],
            units.unit_text(unit_texts[i].strip("()[] ")),
            descriptions[i],
        )
        for i in range(width)
    ]
    # With only spaces between the cells, there is no telling which of the later ones is absent.
    for index in [index for index in layout.numeric if index >= layout.time][3:]:
        columns[index].unreadable = rows.unreadable
    for column in columns[layout.width :]:
        column.unreadable = rows.unreadable if column.kind == "number" else None
    remarks = [line for line in preamble if line != header.line]
    declared = header.velocity_unit or headers.declared_velocity_unit(remarks)
    legend = headers.legend(remarks)
    return Sheet(columns, rows.lines, header.notes, header.warnings, declared, legend=legend)


def _first_row(lines: list[str], content: list[int], layout: Layout) -> int:
    """Return the index of the first row of data, which may lack its optional cells."""
    place = next((n for n, i in enumerate(content) if layout.is_data(lines[i])), len(content) - 1)
    first = content[place]
    for index in reversed(content[:place]):
        if layout.is_partial_data(lines[index]):
            first = index
        elif not _starts_with_a_time(layout.split(lines[index])):
            break
    return first


def _align_names(titles: list[str], used: list[bool]) -> list[str]:
    """Put the names over the data, where extra tabs were typed to line the columns up."""
    given = [title for title in titles if title]
    if len(given) != sum(used) or (used[0] and not titles[0]):
        return titles
    return [given.pop(0) if is_used else "" for is_used in used]


def _by_bytes(preamble: list[str], body: list[str]) -> Layout | None:
    """Return the layout that comments give byte by byte, if the rows keep to it."""
    split = fixed_width_splitter(headers.described_spans(preamble), body)
    return None if split is None else find_layout(body, split)


def _fixed_width(lines: list[str], content: list[int], first: int) -> tuple[Layout, _Header] | None:
    """Read the layout of VizieR's text output, whose header stands between two rulers."""
    rulers = [i for i in range(first) if _RULE.fullmatch(lines[i].lstrip("#"))]
    if len(rulers) < 2 or lines[rulers[-1]].strip() != lines[rulers[-2]].strip():
        return None
    body = [lines[index] for index in content if index > rulers[-1]]
    split = fixed_width_splitter(ruler_spans(lines[rulers[-1]].replace("#", "-")), body)
    if split is None:
        return None
    layout = find_layout(body, split)
    header = _Header(rulers[-1] + 1)
    above = [without_comment_mark(line, layout.separator) for line in lines[: rulers[-2]]]
    if described := headers.described_columns(above, layout.width):
        header.names = [name for name, _, _ in described]
    else:
        rows = [split(line.replace("#", " ", 1)) for line in lines[rulers[-2] + 1 : rulers[-1]]]
        header.names = ["".join(map(str.strip, parts)) for parts in zip(*rows, strict=True)]
    return layout, header


def _find_header(
    lines: list[str], preamble: list[str], content: set[int], layout: Layout
) -> _Header:
    """Return the header among the lines above the first that looks like data."""
    first = len(preamble)
    numbered = strip_row(layout.split(lines[first]))
    if [cell for cell in numbered if cell] == [str(i) for i in range(sum(map(bool, numbered)))]:
        return _Header(first + 1)  # pandas numbers the columns that have no names
    describing = headers.describing_lines(preamble)
    # The nearest line wins, and one that is not a comment wins over any comment.
    candidates = [
        index
        for index in sorted(range(first), key=lambda i: (i not in content, -i))
        if (index in content or index >= first - _MAX_CANDIDATES)
        and index not in describing
        and not _is_rule_or_blank(preamble[index])
        and not headers.is_key_and_value(preamble[index])
        and not (index in content and layout.is_partial_data(preamble[index]))
    ][: 2 * _MAX_CANDIDATES]
    found = _header_line(preamble, candidates, content, layout)
    header = _Header(first) if found is None else found[1]
    top = -1 if found is None else found[0]
    for index in range(top + 1, first):
        line = preamble[index]
        if _is_rule_or_blank(line) or not line.strip() or index in describing - content:
            continue
        row = headers.units_in(line, layout)
        speeds = {units.unit_text(c) for c in row or () if units.metres_per_second(c)}
        if row and headers.fits_width(row, layout):
            header.units = row
        elif row and index in content and len(speeds) == 1:
            header.velocity_unit = speeds.pop()
        elif index in content and (
            found or _starts_with_a_time(layout.split(line)) or layout.is_partial_data(line)
        ):
            header.start = index  # damaged or incomplete data, to be counted or refused
            break
    above = [i for i in sorted(content) if i < (top if found else header.start)]
    header.rows_above = [i for i in above if layout.is_measurement(lines[i])]
    skipped = [i + 1 for i in sorted(set(above) - set(header.rows_above))]
    if skipped:
        header.notes.append(f"Skipped the text above the table, at line {listed(skipped)}.")
    if lost := [number for number in skipped if _holds_a_measurement(lines[number - 1], layout)]:
        header.warnings.append(
            WarningText(
                "Left out what may be data, above the table and unlike its rows: "
                f"{len(lost):,} of {len(skipped):,} lines there have a time and a value "
                f"(line {listed(lost)}). Move any data into the table.",
                "dropped",
            )
        )
    return header


def _holds_a_measurement(line: str, layout: Layout) -> bool:
    """Say whether a line has a time and a value, even with another separator than the table's."""
    words = re.split(r"[\s,;|]+", line.strip()[:1000])[:5]
    return layout.is_partial_data(line) or (
        not headers.is_key_and_value(line)
        and any(layout.is_julian_time(a) and cells.is_number_or_date(b) for a, b in pairwise(words))
    )


def _find_distant_header(
    lines: list[str], body: list[int], layout: Layout, header: _Header
) -> None:
    """Look for names among the rows, as sorting leaves them, or in a comment far from the first.

    They are entered in `header`, and their line is taken out of `body`.
    """
    # A line of names has no decimal number, and looking for one costs little.
    among = [i for i in body if "." not in lines[i] and not _HAS_DECIMALS.search(lines[i])]
    among = [i for i in among if re.search("[A-Za-z]", lines[i])][:_MAX_CANDIDATES]
    near = range(header.start - _MAX_CANDIDATES, header.start)
    comments = [
        i for i, line in enumerate(lines) if not line[:1].isalnum() and _COMMENT.match(line)
    ]
    comments = [i for i in comments if i not in near and lines[i].strip("# ")]
    for index in among + comments[:_MAX_CANDIDATES]:
        line = without_comment_mark(lines[index], layout.separator)
        if headers.is_key_and_value(line) or layout.is_partial_data(line):
            continue
        for row in headers.candidate_names(line, layout):
            if not (headers.fits_width(row, layout) and headers.is_names(row, commented=True)):
                continue
            if names.time_rank(row[layout.time]) is None or sum(map(names.is_known, row)) < 2:
                continue
            if index in among:
                body.remove(index)
            elif headers.has_default_order(row, layout):
                return
            header.names, header.line, header.mismatch = row, line, None
            header.notes.append(f"The names of the columns are from line {index + 1}.")
            return


def _is_rule_or_blank(line: str) -> bool:
    return bool(_RULE.fullmatch(line) or _RDB_TYPES.fullmatch(line) or _BLANK.fullmatch(line))


def _starts_with_a_time(row: list[str]) -> bool:
    data = [cell for cell in map(str.strip, row) if not cells.is_missing(cell)]
    return not data or (cells.is_number_or_date(data[0]) and not re.fullmatch(r"\d{1,4}", data[0]))


def _header_line(
    preamble: list[str], candidates: list[int], content: set[int], layout: Layout
) -> tuple[int, _Header] | None:
    """Return the line that names the columns, with its index."""
    first = len(preamble)
    rows = {
        index: list(headers.candidate_names(preamble[index], layout))
        for index in candidates
        if headers.units_in(preamble[index], layout) is None
        or any(
            names.velocity_rank(word) is not None
            for word in re.findall(r"\w+", preamble[index][:2000])
        )
    }
    for index, ways in list(rows.items()):
        commented = index not in content
        for row in ways:
            if headers.fits_width(row, layout) and headers.is_names(row, commented=commented):
                if not commented or headers.agrees_with_data(row, layout):
                    return index, _Header(first, row, line=preamble[index])
                rows.pop(index, None)
    for index in (
        sorted(rows)[:-3:-1] if not headers.described_columns(preamble, layout.filled) else ()
    ):
        for row in map(strip_row, rows[index]):
            mostly_known = 2 * sum(map(names.is_known, row)) > len(row)
            is_remark = index not in content and headers.is_prose(preamble[index])
            if mostly_known and not is_remark and headers.is_names(row, commented=True):
                return index, _handle_wrong_name_count(
                    preamble, index, row, layout, index in content
                )
    for index in sorted(content & rows.keys())[-1:]:
        row = [cell.strip() for cell in layout.split(preamble[index])]
        named = sum(not cells.is_missing(cell) for cell in row) >= max(2, layout.filled - 1)
        named = named and (bool(layout.separator) or not headers.is_prose(preamble[index]))
        if named and headers.fits_width(row, layout) and not any(map(cells.is_number_or_date, row)):
            return index, _Header(first, row, line=preamble[index])
    return None


def _handle_wrong_name_count(
    preamble: list[str], index: int, row: list[str], layout: Layout, is_content: bool
) -> _Header:
    """Deal with a header that has too many names or too few."""
    cause = (
        f"The header at line {index + 1} has {len(row)} names, but the rows have "
        f"{layout.filled} cells separated by {layout.separated_by}"
    )
    header = _Header(len(preamble), line=preamble[index])
    if is_content and len(row) == layout.filled - 1 and '"' in preamble[index]:
        header.names = ["", *row]  # R quotes its header, and gives the row labels no name
    elif is_content:
        hint = " A decimal comma needs semicolons between cells." * (layout.separator == ",")
        raise InputError(f"{cause}: give each column one name, without spaces.{hint}")
    else:
        header.line = None
        header.mismatch = WarningText(
            f"{cause}, so it was not used: check the columns taken.", "assumed"
        )
    return header
