"""Dropping the rows of a series that cannot be used, and warning of suspicious ones."""

from collections.abc import Iterator, Mapping
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from .._checks import Floats, Integers
from ..errors import InputError, WarningText, listed
from .names import is_indicator, label_key

# The fourth power of anything larger overflows.
_LARGEST = 1e60


class SourceTable(Protocol):
    """What a series needs of the table that it was read from."""

    def locate(self, rows: Integers) -> str:
        """Name these rows for a message, as lines of the file where it has lines."""

    def values_of(self, column: str | int) -> Floats:
        """Return a column's numbers, with NaN where one is missing."""


def usable_rows(
    given: Mapping[str, Any],
    columns: Mapping[str, str | None],
    sheet: SourceTable | None,
    flagged: NDArray[np.bool_] | None = None,
) -> tuple[Integers, list[str]]:
    """Return the rows in which nothing is missing, and the warning that counts the others.

    The `flagged` rows have been counted already, and are left out too.
    """

    def locate(mask: Any) -> str:
        rows = np.flatnonzero(mask)
        return f"index {listed(rows.tolist())}" if sheet is None else sheet.locate(rows)

    size = len(given["time"])
    if size == 0:
        raise InputError("There are no points: time and value are empty.")
    good = np.ones(size, bool) if flagged is None else ~flagged
    missing = {
        role: good & (array == "" if role == "instrument" else ~np.isfinite(array))
        for role, array in given.items()
    }
    lost = np.any(list(missing.values()), axis=0)
    counts = ", ".join(
        f"{mask.sum():,} in " + (f"'{columns[role]}'" if columns.get(role) else role)
        for role, mask in missing.items()
        if mask.any()
    )
    kept = good & ~lost
    if not kept.any():
        raise InputError(
            f"All {good.sum():,} rows have a missing value ({counts}): choose other columns, "
            "or leave out the errors or instruments if those are what is missing."
        )
    for role in ("time", "value", "error"):
        if role in given and (huge := kept & (np.abs(given[role]) > _LARGEST)).any():
            raise InputError(
                f"The {role} {given[role][huge][0]:g} at {locate(huge)} is too large to be a "
                "measurement: write nan for a missing value, or use a larger unit."
            )
    if "error" in given and (negative := kept & (given["error"] < 0)).any():
        remedy = "" if sheet is None else ", or choose another column with --error (or 'none')"
        raise InputError(
            f"An error cannot be negative, but is {given['error'][negative][0]:g} at "
            f"{locate(negative)}: correct it, or write nan if it is missing{remedy}."
        )
    message = f"Dropped {lost.sum():,} of {size:,} rows for a missing value ({counts}): "
    return np.flatnonzero(kept), [
        WarningText(f"{message}{locate(lost)}.", "dropped")
    ] if lost.any() else []


def data_warnings(points: Mapping[str, Any]) -> Iterator[str]:
    """Yield a warning for each doubtful feature of sorted points."""
    time, error, labels = points["time"], points.get("error"), points.get("instrument")
    if error is not None and (zeros := np.count_nonzero(error == 0)):
        yield (
            WarningText(
                f"{zeros:,} of {len(time):,} errors are zero. The points are kept: "
                "write nan instead if they are not measurements.",
                "suspect_data",
            )
        )
    repeated = np.all([array[1:] == array[:-1] for array in points.values()], axis=0)
    if repeated.any():
        yield (
            WarningText(
                f"{repeated.sum():,} of {len(time):,} rows repeat another row exactly, first at "
                f"time {time[1:][repeated][0]:.6f}. They are kept, and count twice: remove the "
                "repeats.",
                "suspect_data",
            )
        )
    yield from mixed_zero_point_warnings(time)
    if labels is not None:
        distinct = np.unique(labels).tolist()
        yield from _stacked_quantity_warnings(time, labels, distinct)
        yield from _similar_label_warnings(distinct)


def not_days_warnings(time: Floats, remedy: str) -> list[str]:
    """Return a warning if times without a unit are too large to be days."""
    present = time[np.isfinite(time)]
    middle = np.median(present) if len(present) else 0.0
    if not (1.9e7 < middle < 2.1e7 or middle > 1e8):
        return []
    return [
        WarningText(
            f"Times near {middle:.0f} were taken as days, but look like "
            f"{'YYYYMMDD' if middle < 1e8 else 'seconds'}. {remedy}",
            "assumed",
        )
    ]


def single_precision_warnings(time: Floats, days_per_unit: float) -> list[str]:
    """Return a warning if float32 rounded the times by over a minute, or a tenth of their step."""
    distinct = np.unique(time[np.isfinite(time)])
    if not len(distinct):
        return []
    step = float(np.spacing(np.float32(np.abs(distinct).max())))
    usual = np.median(np.diff(distinct)) if len(distinct) > 1 else np.inf
    if step * days_per_unit < 1 / 1440 and step < 0.1 * usual:
        return []
    return [
        WarningText(
            f"The times are stored in single precision (float32), which rounds them to "
            f"{step * days_per_unit:.2g} d. Get them again from their source, in double precision.",
            "suspect_data",
        )
    ]


def _similar_label_warnings(labels: list[str]) -> Iterator[str]:
    spellings: dict[str, list[str]] = {}
    for label in labels:
        spellings.setdefault(label_key(label), []).append(label)
    alike = [" and ".join(map(repr, group)) for group in spellings.values() if len(group) > 1]
    if alike:
        yield (
            WarningText(
                f"The labels {'; '.join(alike[:5])} differ only in case, encoding or punctuation, "
                "but each is an instrument with its own offset. If they are one, spell them alike.",
                "suspect_data",
            )
        )


def mixed_zero_point_warnings(time: Floats) -> Iterator[str]:
    if len(time) < 2:
        return
    cut = int(np.argmax(np.diff(time))) + 1
    before, after = time[cut - 1], time[cut]
    full_dates = 2.4e6 < after < 2.5e6 and before < 1e5
    reduced_dates = 4e4 < after < 8e4 and before < 1.5e4
    if full_dates or reduced_dates or (2.4e6 < before < 2.5e6 and after > 4.8e6):
        yield (
            WarningText(
                f"The times seem to mix zero points, such as JD and reduced JD: {cut:,} end at "
                f"{before:.1f} and {len(time) - cut:,} start at {after:.1f}. They are used as they "
                "stand, which spoils trends and periods: put them on one offset.",
                "suspect_data",
            )
        )


def _stacked_quantity_warnings(time: Floats, labels: Any, names: list[str]) -> Iterator[str]:
    if len(names) < 2:
        return
    shared = np.count_nonzero((time[1:] == time[:-1]) & (labels[1:] != labels[:-1]))
    if any(map(is_indicator, names[:100])) or shared >= max(5, 0.45 * len(time)):
        yield (
            WarningText(
                f"The labels {listed(names)} look like stacked quantities, not instruments, and "
                "are being pooled. Keep one of them: --value LABEL, or value='LABEL' in fs.read.",
                "suspect_data",
            )
        )
