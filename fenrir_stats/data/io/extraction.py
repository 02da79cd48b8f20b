"""From the rows of one quantity to its series. Warnings stay in its source, for the caller."""

import os
from dataclasses import replace

import numpy as np

from .. import names
from ..series import Series, Source
from .columns import instruments, quality, stars, times, value_units
from .columns.roles import assign_roles
from .loading import LoadedTable

Wanted = dict[str, object]


def series_of(
    table: LoadedTable, wanted: Wanted, given: str | None = None, is_velocity: bool | None = None
) -> Series:
    """Return the series in a table. `wanted` holds the user's columns, and `given` their unit.

    `is_velocity` is what a label or a file's name says, where a column's name may say nothing.
    """
    sheet = table.sheet.copy()
    roles = assign_roles(sheet, wanted)
    stem = os.path.splitext(table.name or "")[0]
    if is_velocity is None and names.mentions_velocity(stem):
        is_velocity = True
    if is_velocity is False or (is_velocity and names.is_plain_value(roles.value.name)):
        roles = replace(roles, is_velocity=is_velocity)
    time, zero = times.times_in_days(sheet, roles.time)
    value = sheet.measurements(roles.value)
    labels = sheet.labels(roles.instrument) if roles.instrument else None
    unit = value_units.unit_of_values(sheet, roles, given, value, labels)
    error = None
    if roles.error:
        error = value_units.scaled_errors(sheet, roles, value, unit)
        if (error > 0).any():
            value[(value == 0) & (error == 0)] = np.nan  # a row filled in with zeros
        if roles.is_velocity:
            value_units.warn_of_mixed_units(sheet, value, error, labels)
            if not given and (roles.value.unit or sheet.velocity_unit):
                value_units.warn_of_unlikely_errors(sheet, error, unit)
    flagged = quality.flagged_rows(sheet, roles.value, time)
    star_column = None if sheet.star_column else stars.find_star_column(sheet)
    stars.warn_of_several_stars(sheet, star_column)
    if wanted.get("instrument") is None:
        used = (roles.time, roles.value, roles.error, roles.instrument, star_column)
        unused = [column for column in sheet.columns if column not in used]
        kept = value if flagged is None else np.where(flagged, np.nan, value)
        kept = kept if error is None else np.where(np.isnan(error), np.nan, kept)
        instruments.warn_of_unused_groups(sheet, unused, time, kept, labels)
    titles = roles.titles()
    taken = ", ".join(f"{role} = {title}" for role, title in titles.items() if title)
    notes = (
        f"Columns: {taken}{'' if roles.error else ', no errors'}.",
        *dict.fromkeys(sheet.notes),
    )
    source = Source(table.name, len(sheet), unit, titles, notes, tuple(sheet.warnings), zero)
    series = object.__new__(Series)
    series._build(time, value, error, labels, source, sheet, flagged)
    return series
