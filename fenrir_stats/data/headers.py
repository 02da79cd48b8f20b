"""The names and units of a text table's columns, from the lines above its data."""

import re
from collections.abc import Iterator, Sequence

from . import cells, names, units
from .splitting import Layout, on_separator, on_spaces, trimmed

_LEAD = re.compile(r"(?i)^\s*(?:columns?|cols|fields|format)\s*(?:are)?\s*[:=]\s*")
_NAME_WITH_UNIT = re.compile(
    r"""[^\s(\[]+(?:\s*[-−]\s*2\.?4[\d.e+]+)?(?:\s*(?:\([^()]*\)|\[[^\[\]]*\]|[kc]?m/s\b)[^\s(\[]*)*"""
)
_PROSE = frozenset(("and", "of", "for", "from", "the", "with", "by", "series", "are", "vs"))
_NUMBERED = (
    # SORCE and other LASP products; SExtractor and many hand-written files.
    re.compile(r"(?P<name>\S+)\s.*\(Column\s+(?P<position>\d+):(?P<rest>.*)\)"),
    re.compile(
        r"(?i)(?:col(?:umn)?\.?\s*)?\(?(?P<position>\d+)\s*[:.)=-]?\s+(?P<name>\S.*?)(?P<rest>\s\s.*|)"
    ),
)
_VIZIER = re.compile(r"(\S+)\s+(?:\((\S*)\)\s+)?\([A-Za-z]\d[\d.]*\)\s*(.*)")
_SPEED = r"[kc]?m ?(?:/ ?s|\.?s\^?-1)"
_DECLARED = re.compile(
    rf"(?i)(?:\bunits?\b\W{{0,5}}(?:are |is |in )?|\b(?:rvs?|vrad|velocit\w+|errors?)\s*(?:are )?(?:in |[(\[]))({_SPEED})"
)

Described = tuple[str, str | None, str]


def readings(line: str, layout: Layout) -> Iterator[list[str]]:
    """Yield the ways in which a line can be cut into names, the plainest first."""
    line = _LEAD.sub("", line[:200_000])
    if layout.separator:
        yield [cell.strip() for cell in layout.split(line)]
    for mark in "\t,;|":
        if mark in line.strip() and mark != layout.separator:
            yield [cell.strip() for cell in on_separator(mark, line.strip())]
    if layout.separator not in (None, "\t"):
        if layout.separator not in line and not _PROSE.intersection(line.lower().split()):
            yield on_spaces(line)
        return
    parts = on_spaces(line) if '"' in line else _NAME_WITH_UNIT.findall(line)
    if not _PROSE.intersection(line.lower().split()):
        yield parts
    yield re.split(r"\s\s+|\t", line.strip())
    # "RV err" and "radial velocity" are one name each.
    joined: list[str] = []
    for part in parts:
        follows = names.error_subject(part) == "" or names.key(part) in (
            "velocity",
            "span",
            "index",
        )
        if (
            joined
            and follows
            and (
                names.key(joined[-1]) in map(names.key, joined[:-1][-1:])
                or names.error_subject(part) != ""
            )
        ):
            joined[-1] += f" {part}"
        else:
            joined.append(part)
    if not _PROSE.intersection(line.lower().split()):
        yield joined


def fitting(row: list[str], layout: Layout) -> bool:
    """Say whether a row of names has one for each column of data."""
    return len(trimmed(row)) <= layout.width and len(row) >= layout.filled


def is_names(row: Sequence[str], *, commented: bool) -> bool:
    """Say whether cells hold the usual names of a table of measurements."""
    known = sum(map(names.is_known, row))
    has_time = any(names.time_rank(name) is not None for name in row)
    if sum(map(cells.is_datum, row)) * 3 >= len(row) or sum(map(bool, row)) < 2:
        return False
    return known >= 2 or (has_time and (not commented or names.time_rank(row[0]) is not None))


def is_units(row: Sequence[str]) -> bool:
    """Say whether cells hold units."""
    bare = [cell.strip("()[] ") for cell in row]
    found = any(units.metres_per_second(cell) for cell in bare)
    found = found or (any(map(units.days, bare)) and not any(map(_is_value_name, row)))
    bracketed = all(cell[:1] in "([" for cell in row) and any(bare)
    return (found or bracketed) and not any(map(cells.is_datum, row[1:]))


def _is_value_name(cell: str) -> bool:
    return cell != "mag" and (names.value_rank(cell) is not None or names.is_indicator(cell))


def units_in(line: str, layout: Layout) -> list[str] | None:
    """Return the cells of a line of units, or None if it is something else."""
    rows = [[cell.strip() for cell in layout.split(line)]]
    if not layout.separator:
        rows.append(re.findall(rf"\([^()]*\)|\[[^\[\]]*\]|{_SPEED}|\S+", line))
    rows = [row for row in rows if is_units(row) and not cells.is_datum(row[0].lstrip("-") or "-")]
    return next((row for row in rows if fitting(row, layout)), rows[-1] if rows else None)


def described_columns(preamble: Sequence[str], width: int) -> list[Described] | None:
    """Return (name, unit, description) of each column, where lines describe them one by one."""
    lines = [line.strip()[:400] for line in preamble]
    vizier = [_VIZIER.fullmatch(line.removeprefix("Column\t")) for line in lines]
    found: list[Described] = [(m[1], m[2], m[3]) for m in vizier if m]
    if len(found) == width:
        return found
    for pattern in _NUMBERED:
        entries = [m for m in map(pattern.fullmatch, lines) if m]
        if [int(m["position"]) for m in entries] == list(range(1, width + 1)):
            found = [(m["name"], _unit_in(m["rest"]), m["rest"]) for m in entries]
            if any(names.time_rank(name) is not None for name, _, _ in found):
                return found
    return None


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
