"""Numbers and missing values as they are written in the cells of a table."""

import re

import numpy as np
from numpy.typing import NDArray

from ..._checks import Floats

_MISSING = frozenset(
    ("", "nan", "-nan", "+nan", "na", "n/a", "n.a.", "<na>", "nat", "null", "none", "undefined")
) | {"undef", "indef", "missing", "nodata", r"\nodata", r"\ldots", r"\dots", r"\cdots", "#n/a", "?"}
_SPREADSHEET_ERRORS = frozenset(("#value!", "#div/0!", "#num!", "#ref!", "#null!", "#name?", "#nv"))
_PLAIN = str.maketrans({"−": "-", "–": "-", "d": "e", "D": "e", "$": None})
_NUMBER = re.compile(r"[-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d+)?")
# Digits in groups of three, where the other mark (or a second group) leaves no doubt.
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([,. '’\xa0\u202f])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
# What pipelines write for a value that they could not measure, besides long rows of nines.
FILLERS = (
    0.0,
    -1.0,
    9.99,
    9.999,
    9.9999,
    9.99999,
    99.9,
    99.99,
    99.999,
    99.9999,
    -9.99,
    -9.999,
    -99.999,
)
THOUSANDS_OR_DECIMAL = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")
ISO_DATE = re.compile(r"\d{4}[-/]\d\d[-/]\d\d(?:[T ]\d\d:\d\d[\d:.,]*(?: ?(?:Z|UTC|[-+][\d:]+))?)?")
OTHER_DATE = re.compile(r"\d{1,4}[-/. ](?:\d\d?|[A-Za-z]{3,9})[-/. ]\d{1,4}(?:[T ].*)?")
CLOCK = re.compile(r"\d\d?:\d\d(?::\d\d(?:\.\d*)?)?")


def is_missing(cell: str) -> bool:
    """Say whether a stripped cell is a marker for no value."""
    word = cell.lower().strip("$")
    return word in _MISSING or word in _SPREADSHEET_ERRORS or not word.strip("-.–—…*")


def is_failed(cell: str) -> bool:
    """Say whether a stripped cell marks a value that should be there: #REF!, #N/A or "?"."""
    return cell.lower() in _SPREADSHEET_ERRORS | {"#n/a", "?"} or cell.startswith("##")


def number(cell: str) -> float | None:
    """Return the number in a stripped cell, with a decimal point or comma, or None."""
    if _NUMBER.fullmatch(cell):  # most cells, without the cost of translating
        return float(cell.replace(",", "."))
    text = cell.translate(_PLAIN).removeprefix("'")
    if _NUMBER.fullmatch(text):
        return float(text.replace(",", "."))
    if grouped := _GROUPED.fullmatch(text):
        return float(text.replace(grouped[1], "").replace(",", "."))
    return float(text) if text.lower() in ("inf", "-inf", "+inf") else None


def is_number_or_date(cell: str) -> bool:
    """Say whether a stripped cell is a number or a date."""
    return len(cell) < 100 and (
        number(cell) is not None or bool(ISO_DATE.fullmatch(cell) or OTHER_DATE.fullmatch(cell))
    )


def missing_value_markers(values: Floats, candidates: tuple[float, ...]) -> NDArray[np.bool_]:
    """Return where a number stands for a missing value.

    -9999999 always does. A shorter row of nines, or one of `candidates`, might be a measurement,
    so it counts only when it lies about ten standard deviations from every other value.
    """
    nines = [10.0**n - last for n in range(3, 11) for last in (1, 0.1, 0.01, 0.001)]
    certain = np.isin(values, [-x for x in nines if x > 9e5])
    doubtful = np.isin(values, [*candidates, -99, -99.9, -99.99, *nines, *(-x for x in nines)])
    doubtful |= np.isin(np.abs(values), (1e20, 1e30, 1e31, 1e38, 1e99))
    if not doubtful.any():
        return certain
    others = np.sort(values[np.isfinite(values) & ~doubtful])
    if len(others) < 4:
        return certain
    # The shortest interval that holds a quarter of the values is 0.64 standard deviations wide
    # for a Gaussian. Unlike the standard deviation, offsets between instruments leave it small.
    distinct = np.unique(others)
    quarter = max(3, len(distinct) // 4)
    if len(distinct) <= quarter:
        return certain | (doubtful & (np.abs(values) > 90) & (np.abs(others).max() < 9))
    width = np.min(distinct[quarter:] - distinct[:-quarter])
    for marker in np.unique(values[doubtful]):
        if np.abs(distinct - marker).min() > 15 * width:
            certain |= values == marker
    return certain
