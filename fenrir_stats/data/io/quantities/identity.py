"""Whether files that are to be joined are of one star."""

import os
import re
from collections.abc import Iterator, Mapping
from itertools import combinations

import numpy as np

from ....errors import InputError, WarningText, listed
from ... import names
from ...sampling import is_light_curve, usual_spacing
from ...series import Series
from ..loading import LoadedTable

# How the missions' archives and their users spell a star's number, in a header or a file's name.
_CATALOGUES = {
    "KIC": r"(?:kplr|kic)[-_ ]?(\d{6,9})(?!\d)",
    "EPIC": r"(?:ktwo|epic)[-_ ]?(\d{9})(?!\d)",
    "TIC": r"(?:tic[-_ ]?|tess\d{13}-s\d{4}-)(\d{5,16})(?!\d)",
    **{
        name: rf"(?<![a-z]){name.lower()}[-_ ]?(\d+)"
        for name in ("HD", "HIP", "GJ", "TOI", "KOI", "Kepler", "WASP", "CoRoT")
    },
}
_PART_OF_A_STAR = re.compile(r"(?:q|s|c|lc|quarter|sector|campaign|season|part|file|table)?")
_SHARED_POINTS = 50
_SAME_STAR_CORRELATION = 0.5


def require_one_star(tables: Mapping[str, LoadedTable], parts: Mapping[str, Series]) -> None:
    """Refuse files whose headers, names or simultaneous light curves are of different stars."""
    for first, second in combinations(parts, 2):
        ours, theirs = _identities(first, tables[first]), _identities(second, tables[second])
        reasons = [
            f"one is of {ours[kind]} and the other of {theirs[kind]}"
            for kind in ours
            if kind in theirs and names.key(ours[kind]) != names.key(theirs[kind])
        ]
        if reason := next(iter(reasons), None) or _disagreement(parts[first], parts[second]):
            raise InputError(
                f"{tables[first].name} and {tables[second].name} are of different stars: {reason}. "
                "Join the files of one star only; several stars make a survey."
            )


def doubts_of_one_star(parts: Mapping[str, Series]) -> Iterator[str]:
    """Warn of light curves whose names have nothing in common."""
    stems = [os.path.basename(stem).lower() for stem in parts]
    words = [set(re.findall(r"[a-z]{2,}|\d{4,}", stem)) for stem in stems]
    named = [own for own in words if not all(map(_PART_OF_A_STAR.fullmatch, own))]
    if len(named) > 1 and not set.intersection(*named) and all(map(is_light_curve, parts.values())):
        yield WarningText(
            f"The names {listed(stems)} have nothing in common, so these may be light curves of "
            "different stars. They were joined as one: check that they are.",
            "suspect_data",
        )


def _identities(stem: str, table: LoadedTable) -> dict[str, str]:
    """Return the star's name in each catalogue. One star has names in several."""
    sheet, found = table.sheet, {}
    stated = [sheet.target] if sheet.target else []
    for column in sheet.columns:
        if names.is_star(column.name) and len(labels := np.unique(sheet.labels(column))) == 1:
            stated.append(f"{column.name} {labels[0]}" if column.kind == "number" else labels[0])
    for text in (os.path.basename(stem), *stated):
        for name, pattern in _CATALOGUES.items():
            if match := re.search(pattern, text.lower()):
                found[name] = f"{name} {int(match[1])}"
    uncatalogued = not any(re.search(p, s.lower()) for p in _CATALOGUES.values() for s in stated)
    return found | ({"name": str(stated[0])} if stated and uncatalogued else {})


def _disagreement(first: Series, second: Series) -> str | None:
    """Say how two light curves differ where they overlap, if both vary there beyond their noise."""
    if not (is_light_curve(first) and is_light_curve(second)):
        return None
    after = np.searchsorted(second.time, first.time).clip(1, len(second) - 1)
    covered = (second.time[after - 1] <= first.time) & (first.time <= second.time[after])
    covered &= second.time[after] - second.time[after - 1] < 1.5 * usual_spacing(second.time)
    if covered.sum() < _SHARED_POINTS:
        return None
    pair = first.value[covered], np.interp(first.time[covered], second.time, second.value)
    if not all(np.diff(values).std() < values.std() for values in pair):
        return None
    if abs(correlation := np.corrcoef(*pair)[0, 1]) > _SAME_STAR_CORRELATION:
        return None
    return (
        f"where they overlap in time they vary differently, with a correlation of {correlation:.2f}"
    )
