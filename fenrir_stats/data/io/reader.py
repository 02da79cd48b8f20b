"""From a file or a table to a Series."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import InputError
from .. import names, units
from ..alignment import align
from ..series import Series, Source
from .columns import instruments, quality, stars, times, value_units
from .columns.roles import ColumnRoles, assign_roles
from .loading import LoadedTable, is_file, load_table
from .sheet import Sheet
from .tables import is_column


def read(
    source: Any,
    *,
    time: str | int | None = None,
    value: str | int | None = None,
    error: str | int | None = None,
    instrument: str | int | None = None,
    unit: Any = None,
    star: str | int | None = None,
    star_column: str | int | None = None,
) -> Series:
    """Read a series from a file or a table, finding its columns by their usual names.

    Parameters
    ----------
    source : path, open file or table
        A text table (rdb, CSV, whitespace, VizieR, CDS, MRT, IPAC, ECSV), FITS, VOTable or xlsx,
        gzipped or not; "-" for standard input; or a pandas DataFrame, an astropy Table, a dict of
        columns or a structured array.
    time, value, error, instrument : str or int, optional
        A column's name, or its number counted from 1, in place of the guess. `error` and
        `instrument` may be "none". In a file of stacked quantities `value` may be a label.
    unit : str, optional
        The unit in which the values are written, in place of the declared or assumed one.
    star : str, optional
        In a table of many stars, the one to read. Case and spaces do not matter.
    star_column : str or int, optional
        The column of the stars' names, in place of the guess.

    Returns
    -------
    Series
        In days, and in m/s if it is a velocity. Its `source` records each choice that was made.

    References
    ----------
    .. [1] Rots et al. (2015), "Representations of time coordinates in FITS", A&A 574, A36.

    Examples
    --------
    >>> import fenrir_stats as fs
    >>> series = fs.read({"bjd": [2459001.5, 2459000.5], "rv [km/s]": [0.002, 0.001]})
    >>> series.value.tolist(), series.source.columns["value"]
    ([1.0, 2.0], 'rv [km/s]')
    """
    wanted: dict[str, object] = {
        "time": time,
        "value": value,
        "error": error,
        "instrument": instrument,
    }
    unit = units.unit_text(unit)
    if star is None and star_column is not None:
        raise InputError("With a column of stars, name the star to read: --star NAME, or star=.")
    table = load_table(source)
    with table.named_errors():
        if star is not None:
            table = table.of_star(*stars.rows_of_star(table.sheet, star, star_column))
        return _series(table.sheet.copy(), table.name, wanted, unit)


def split_by_star(source: Any, star_column: str | int | None = None) -> dict[str, LoadedTable]:
    """Parse a table of many stars once, and return each star's rows as a source for `read`."""
    table = load_table(source)
    with table.named_errors():
        parts = stars.rows_by_star(table.sheet, star_column)
    return {star: table.of_star(star, rows) for star, rows in parts.items()}


def as_series(data: Any) -> Series:
    """Return a Series from itself, a path, a table or (time, value[, error[, instrument]])."""
    if isinstance(data, Series):
        return data
    if isinstance(data, tuple | list):
        if not 2 <= len(data) <= 4 or not hasattr(data[0], "__len__") or is_file(data[0]):
            raise InputError(
                f"A {type(data).__name__} of {len(data):,} items is not a series: give "
                "(time, value), (time, value, error) or (time, value, error, instrument)."
            )
        return Series(*data)
    return read(data)


def as_channels(data: Any, default: str = "the series") -> dict[str, Series]:
    """Return ``{channel: series}`` on one zero point of time; a lone series is named `default`.

    A mapping of plain columns is a table, and so one series.
    """
    if not isinstance(data, Mapping) or sum(map(is_column, data.values())) > 1:
        return {default: as_series(data)}
    if not data or not all(isinstance(name, str) for name in data):
        raise InputError(f"data must be like {{'rv': series}}, not {data!r:.60}.")
    return align({name: as_series(series) for name, series in data.items()})


def _select_by_label(sheet: Sheet, wanted: dict[str, object]) -> tuple[Sheet, ColumnRoles] | None:
    """Return the rows of one label, if the value that was asked for is a label and no column."""
    label = wanted["value"]
    if not isinstance(label, str) or sheet.matches(label):
        return None
    try:
        trial = replace(sheet, notes=[], warnings=[])
        labels = assign_roles(trial, wanted | {"value": None}).instrument
    except InputError:
        return None
    if labels is None:
        return None
    rows = np.flatnonzero(np.char.lower(sheet.labels(labels)) == label.lower())
    if not len(rows):
        return None
    part = sheet.rows(rows)
    part.notes.append(f"Took the {len(rows):,} of {len(sheet):,} rows labelled {label}.")
    roles = assign_roles(part, wanted | {"value": None, "instrument": labels.position})
    return part, replace(roles, is_velocity=roles.is_velocity and not names.is_indicator(label))


def _series(sheet: Sheet, name: str | None, wanted: dict[str, object], given: str | None) -> Series:
    """Return the series in a sheet. `wanted` holds the user's columns, and `given` their unit."""
    sheet, roles = _select_by_label(sheet, wanted) or (sheet, assign_roles(sheet, wanted))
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
    if wanted["instrument"] is None:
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
    source = Source(name, len(sheet), unit, titles, notes, tuple(sheet.warnings), zero)
    series = object.__new__(Series)
    series._build(time, value, error, labels, source, sheet, flagged)
    return series
