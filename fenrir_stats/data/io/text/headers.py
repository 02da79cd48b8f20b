"""The names and units of a text table's columns, from the lines above its data."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

from ... import names, units
from .. import cells
from .delimiters import Layout, split_on_separator, split_on_spaces, strip_row

_HEADER_PREFIX = re.compile(r"(?i)^\s*(?:columns?|cols|fields|format)\s*(?:are)?\s*[:=]\s*")
_NAME_WITH_UNIT = re.compile(
    r"""[^\s(\[]+(?:\s*[-−]\s*(?:2\.?4[\d.e+]+|5\d{4}\b[\d.]*))?(?:\s*(?:\([^()]*\)|\[[^\[\]]*\]|[kc]?m/s\b)[^\s(\[]*)*"""
)
_PROSE = frozenset(("and", "of", "for", "from", "the", "with", "by", "series", "are", "vs"))
_PROSE |= {"in", "is", "was", "were", "to", "on", "not", "this", "these"}
# "telescope = 2 m" or "Data source: HARPS RV", but not the header "time: rv: error:".
_KEY_AND_VALUE = re.compile(
    r"\s*[^\W\d][\w./-]*(?:(?: +[\w./-]+)?\s*(?:=|:\s(?!.*:\s*$))|(?: +[\w./-]+){2} += )"
)
_TWO_WORD_NAMES = ("radialvelocity", "juliandate", "datetime", "dateut", "bisspan", "sindex")
_OTHER_UNIT = re.compile(r"(?i)[-_]*|mag|dex|ppm|ppt|%|[a-z]{0,2}jd|[a-z]{0,3}\s*-\s*24[\d.]+")
_NUMBERED = (
    # SORCE and other LASP products; SExtractor and many hand-written files.
    re.compile(r"(?P<name>\S+)\s.*\(Column\s+(?P<position>\d+):(?P<rest>.*)\)"),
    re.compile(
        r"(?i)(?:col(?:umn)?\.?\s*)?\(?(?P<position>\d+)\s*[:.)=-]?\s+(?P<name>\S.*?)(?P<rest>\s\s.*|)"
    ),
)
_VIZIER = re.compile(r"(\S+)\s+(?:\((\S*)\)\s+)?\([A-Za-z]\d[\d.]*\)\s*(.*)")
# A line of a CDS ReadMe, which authors paste above their data: "12- 19  F8.4  km/s  RV  Velocity".
_BYTES = re.compile(
    r"(?P<first>\d{1,4})(?:\s*-\s*(?P<last>\d{1,4}))?\s+[AIFED]\d[\d.]*\s+(?P<unit>\S+)\s+"
    r"(?P<name>\S+)\s*(?P<rest>.*)"
)
_LEGEND = re.compile(
    r"(?:^|[,;:(])\s*(\w{1,20})\s*(?:->|[-–:=])\s*([^\W\d][^,;:=()]{0,40})(?=$|[,;()])"
)
_SPEED = r"[kcd]?m ?(?:/ ?s|\.?s\^?-1)"
_DECLARED = re.compile(
    rf"(?i)(?:(?:\b|_)units?\b\W{{0,5}}(?:are |is |in )?"
    rf"|\b(?:rvs?|vrad|velocit\w+|errors?)\s*(?:are )?(?:in |[(\[]))({_SPEED})"
)

Described = tuple[str, str | None, str]


def is_prose(line: str) -> bool:
    """Say whether a line is a phrase, such as "RV time series", and not a list of names."""
    return not _PROSE.isdisjoint(line.lower().split())


def is_key_and_value(line: str) -> bool:
    """Say whether a line states one fact, as in "telescope = 2 m", and so names no columns."""
    return bool(_KEY_AND_VALUE.match(line[:1000])) and not _HEADER_PREFIX.match(line)


def candidate_names(line: str, layout: Layout) -> Iterator[list[str]]:
    """Yield each way to split a line into column names, starting with the table's separator."""
    line = _HEADER_PREFIX.sub("", line[:200_000])
    if layout.separator:
        yield [cell.strip() for cell in layout.split(line)]
    for mark in "\t,;|":
        if mark in line.strip() and mark != layout.separator:
            yield [cell.strip() for cell in split_on_separator(mark, line.strip())]
    if layout.separator not in (None, "\t") and layout.separator in line:
        return
    parts = names_between_spaces(line)
    if not is_prose(line):
        yield parts
    yield re.split(r"\s\s+|\t", line.strip())
    if not is_prose(line):
        yield _join_name_words(parts)


def names_between_spaces(line: str) -> list[str]:
    """Split a line of names on blanks, keeping each name's unit with it."""
    return split_on_spaces(line) if '"' in line else _NAME_WITH_UNIT.findall(line)


def _join_name_words(parts: list[str]) -> list[str]:
    """Join the words that make one name: "radial velocity", "date time", the end of "RV RV err"."""
    joined: list[str] = []
    for part in parts:
        before = [names.key(name) for name in joined[-2:]]
        repeated = len(before) == 2 and before[0] == before[1]
        if (repeated and names.error_of(part) == "") or (
            before and before[-1] + names.key(part) in _TWO_WORD_NAMES
        ):
            joined[-1] += f" {part}"
        else:
            joined.append(part)
    return joined


def fits_width(row: list[str], layout: Layout) -> bool:
    """Say whether a row of names has one for each column of data."""
    count = len(strip_row(row))
    return (count <= layout.width or count == layout.longest) and len(row) >= layout.filled


def agrees_with_data(row: Sequence[str], layout: Layout) -> bool:
    """Say whether a comment's words, which may fit by chance, can be the names of these numbers."""
    if any(names.time_rank(name) is not None for name in row):
        dates = row[layout.time]
        is_full = layout.julian is not None and layout.ranges[layout.julian][0] > 1e6
        return not is_full or names.time_rank(dates) is not None or not names.is_known(dates)
    others = [*row[: layout.time], *row[layout.time + 1 :]]
    is_certain = any(names.error_of(n) is not None or names.is_indicator(n) for n in others)
    return is_certain and not (layout.julian is not None and names.is_known(row[layout.time]))


def has_default_order(row: Sequence[str], layout: Layout) -> bool:
    """Say whether names are time, value and error, as they would be taken without a header."""
    ranks: tuple[Callable[[str], object], ...] = (names.time_rank, names.value_rank, names.error_of)
    numeric = [row[index] for index in layout.essential]
    return all(rank(name) is not None for rank, name in zip(ranks, numeric, strict=False))


def is_names(row: Sequence[str], *, commented: bool) -> bool:
    """Say whether cells hold the usual names of a table of measurements."""
    known = sum(map(names.is_known, row))
    has_time = any(names.time_rank(name) is not None for name in row)
    if sum(map(cells.is_number_or_date, row)) * 3 >= len(row) or sum(map(bool, row)) < 2:
        return False
    return known >= 2 or (has_time and (not commented or names.time_rank(row[0]) is not None))


def is_units(row: Sequence[str]) -> bool:
    """Say whether cells hold units."""
    bare = [cell.strip("()[] ") for cell in row]
    speeds = any(map(units.metres_per_second, bare))
    plausible = [
        cell[:1] in "(["
        or units.metres_per_second(text)
        or units.days(text)
        or _OTHER_UNIT.fullmatch(text)
        for cell, text in zip(row, bare, strict=True)
    ]
    others = [text for text, known in zip(bare, plausible, strict=True) if not known]
    if any(cells.is_number_or_date(text) or names.value_rank(text) is not None for text in others):
        return False
    return (speeds and len(others) < len(row) / 2) or (
        not others and not all(map(cells.is_missing, bare))
    )


def units_in(line: str, layout: Layout) -> list[str] | None:
    """Return the cells of a line of units, or None if it is something else."""
    rows = [[cell.strip() for cell in layout.split(line)]]
    if not layout.separator:
        rows.append(re.findall(rf"\([^()]*\)|\[[^\[\]]*\]|{_SPEED}|\S+", line))
    rows = [row for row in rows if is_units(row)]
    return next((row for row in rows if fits_width(row, layout)), rows[-1] if rows else None)


def described_columns(preamble: Sequence[str], width: int) -> list[Described] | None:
    """Return (name, unit, description) of each column, where lines describe them one by one."""
    lines = [line.strip()[:400] for line in preamble]
    vizier = [_VIZIER.fullmatch(line.removeprefix("Column\t")) for line in lines]
    found: list[Described] = [(m[1], m[2], m[3]) for m in vizier if m]
    if len(found) == width:
        return found
    entries = [m for m in map(_BYTES.fullmatch, lines) if m]
    if len(entries) == width:
        return [(m["name"], m["unit"], m["rest"]) for m in entries]
    for pattern in _NUMBERED:
        entries = [m for m in map(pattern.fullmatch, lines) if m]
        if [int(m["position"]) for m in entries] == list(range(1, width + 1)):
            found = [(m["name"], _unit_in(m["rest"]), m["rest"]) for m in entries]
            if any(names.time_rank(name) is not None for name, _, _ in found):
                return found
    return None


def describing_lines(preamble: Sequence[str]) -> set[int]:
    """Return the lines that each describe one column, and so are not the names of them all."""
    lines, found = [line.strip()[:400] for line in preamble], set[int]()
    for pattern in (_BYTES, _VIZIER, *_NUMBERED):
        entries = {i: m for i, m in enumerate(map(pattern.fullmatch, lines)) if m}
        numbers = [int(m["position"]) for m in entries.values() if pattern in _NUMBERED]
        if len(entries) > 1 and all(b == a + 1 for a, b in pairwise(numbers)):
            found |= entries.keys()
    return found


def described_spans(preamble: Sequence[str]) -> list[tuple[int, int]]:
    """Return where each column starts and stops, if lines describe them byte by byte."""
    entries = filter(None, (_BYTES.fullmatch(line.strip()[:400]) for line in preamble))
    return [(int(m["first"]) - 1, int(m["last"] or m["first"])) for m in entries]


def legend(preamble: Sequence[str]) -> dict[str, str]:
    """Return what remarks such as "1 - FWHM" or "0: RV, 1: BIS" say that each label stands for."""
    pairs = (pair for line in preamble for pair in _LEGEND.findall(line.strip()[:400]))
    return {label: meaning.strip() for label, meaning in pairs}


def _unit_in(description: str) -> str | None:
    for part in re.split(r"[,()\[\]]", description):
        if units.metres_per_second(part) or part.strip() in ("W/m^2", "ppm", "mag"):
            return part.strip()
    return None


def declared_velocity_unit(preamble: Sequence[str]) -> str | None:
    """Return the unit in a remark such as "RVs in km/s", unless the remarks disagree."""
    found = {
        units.unit_text(match[1])
        for line in preamble
        for match in _DECLARED.finditer(line[:1000])
        # "Systemic velocity (km/s): 12.3" gives the unit of one number, not of a column.
        if not re.match(r"[)\]]?\s*[:=,;\t]?\s*[-+]?\d", line[match.end() :])
    }
    return found.pop() if len(found) == 1 else None
