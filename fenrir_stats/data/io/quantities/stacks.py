"""Tables in which a label on each row says which quantity it holds, as pyaneti's do."""

from dataclasses import dataclass, replace

import numpy as np

from ....errors import InputError, WarningText, listed
from ... import names
from ...series import Series
from ..columns.roles import ColumnRoles, assign_roles
from ..columns.times import times_in_days
from ..extraction import Wanted, series_of
from ..loading import LoadedTable
from ..sheet import Column, Sheet
from .joining import StarTables, with_remarks
from .labels import quantity_in, sort_labels

_MOST_LABELS = 30


@dataclass(frozen=True)
class _Stack:
    """Each row's label, those of the `velocities`, and those of the `indicators` by their names.

    `legend` holds the names that the file's comments gave to the labels as they are written.
    """

    column: Column
    labels: np.ndarray
    velocities: list[str]
    indicators: dict[str, list[str]]
    legend: dict[str, str]

    def labels_for(self, word: str) -> list[str]:
        """Return the labels that a user's word stands for."""
        word = self.legend.get(word, word).lower()
        groups = {label.lower(): [label] for label in np.unique(self.labels).tolist()}
        groups = {name.lower(): labels for name, labels in self.indicators.items()} | groups
        return groups.get(word, self.velocities if word == "rv" and self.indicators else [])


def unstacked(
    table: LoadedTable, wanted: Wanted, unit: str | None, is_velocity: bool | None = None
) -> Series:
    """Return a table's series. Of stacked quantities, that is the velocity or the one asked for."""
    sheet, asked = table.sheet, wanted.get("value")
    columns = [] if asked is None else sheet.matches(asked)
    try:
        usual = assign_roles(sheet.copy(), wanted | {"value": None})
    except InputError:
        return series_of(table, wanted, unit, is_velocity)
    by_label = asked is not None and columns in ([], [usual.time])
    stack = None
    if by_label or columns in ([], [usual.value]):
        stack = _find_stack(sheet, usual, by_label)
    chosen = [] if stack is None else stack.labels_for(str(asked)) if by_label else stack.velocities
    if stack is None or not chosen:
        if stack and not columns:
            present = listed(np.unique(stack.labels).tolist(), _MOST_LABELS)
            raise InputError(
                f"There is no column {asked!r}, nor such a label ({present}). "
                + sheet.describe_columns()
            )
        return series_of(table, wanted, unit, is_velocity)

    wanted = wanted | {"value": usual.value.position}
    if stack.column is usual.instrument:
        wanted["instrument"] = stack.column.position

    def rows_of(labels: list[str], name: object) -> LoadedTable:
        part = sheet.rows(np.flatnonzero(np.isin(stack.labels, labels)))
        part.notes.append(f"Took the {len(part):,} of {len(sheet):,} rows labelled {name}.")
        if stack.legend:
            named = stack.labels[np.isin(stack.labels, labels)].tolist()
            part.columns[stack.column.position - 1].content = named
        return replace(table, sheet=part)

    groups = stack.indicators | {label: [label] for label in stack.velocities}
    others: dict[str, Series | str] = {}
    for name, labels in groups.items():
        if set(labels).isdisjoint(chosen):
            try:
                rows = rows_of(labels, name)
                rows.sheet.warnings.clear()  # those about the file are given once, with the series
                others[name] = series_of(rows, wanted, None, False)
            except InputError as problem:
                others[name] = str(problem)
    if not set(chosen) <= set(stack.velocities) or any(map(names.is_indicator, chosen)):
        is_velocity = False
    elif stack.indicators:
        is_velocity = True
    series = series_of(
        rows_of(chosen, asked if by_label else listed(chosen)), wanted, unit, is_velocity
    )
    if not by_label:
        text = (
            f"The rows hold stacked quantities. Those labelled {listed(chosen)} were taken as the "
            f"velocities, and {listed(list(stack.indicators), 12)} as indicators. To choose, pass "
            "--value LABEL (value= in Python)."
        )
        blank = np.flatnonzero(stack.labels == "")
        if blank.size:
            text += f" Rows without a label were left out: {sheet.locate(blank)}."
        series = with_remarks(series, warnings=[WarningText(text, "assumed")])
    indicators = tuple(name for name in stack.indicators if name in others)
    return series._replace(_sheet=StarTables((series,), others, indicators, stack.legend))


def _find_stack(sheet: Sheet, roles: ColumnRoles, by_label: bool) -> _Stack | None:
    """Return the labels that name quantities; failing those, `by_label`, the instruments'."""
    if roles.is_velocity or names.is_plain_value(roles.value.name):
        for column in sheet.columns:
            if column not in (roles.time, roles.value, roles.error) and _may_stack(sheet, column):
                stack = _sorted(sheet, roles, column)
                if stack.indicators and stack.velocities:
                    return stack
    return _sorted(sheet, roles, roles.instrument) if by_label and roles.instrument else None


def _may_stack(sheet: Sheet, column: Column) -> bool:
    if column.kind != "text" and not sheet.legend:
        return False
    seen = set(column.sample)
    if len(seen) > _MOST_LABELS or any(len(label) > 100 for label in seen):
        return False
    labels = (sheet.legend.get(label.removesuffix(".0"), label) for label in seen)
    return any(map(quantity_in, labels)) and len(set(column.content)) <= _MOST_LABELS


def _sorted(sheet: Sheet, roles: ColumnRoles, column: Column) -> _Stack:
    written, first, index = np.unique(sheet.labels(column), return_index=True, return_inverse=True)
    # A remark such as "HARPS: the first spectrograph" renames nothing.
    legend = {label: sheet.legend[label] for label in written.tolist() if label in sheet.legend}
    if not any(map(quantity_in, legend.values())):
        legend = {}
    distinct = np.array([legend.get(label, label) for label in written.tolist()])
    labels, time = distinct[index], times_in_days(sheet.copy(), roles.time)[0]
    epochs = {
        label: time[(labels == label) & np.isfinite(time)]
        for label in distinct[np.argsort(first)].tolist()[: 10 * _MOST_LABELS]
        if label
    }
    named = {label: name for label in epochs if (name := quantity_in(label))}
    # Under a header such as "rv", or in several words, a label may be a remark on the row.
    is_plain = names.is_plain_value(roles.value.name)
    certain = {n for n, name in named.items() if is_plain and len(name) > 2 and " " not in n}
    return _Stack(column, labels, *sort_labels(epochs, named, certain), legend)
