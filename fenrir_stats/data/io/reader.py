"""From a file or a table to a Series."""

from collections.abc import Mapping
from typing import Any

from ...errors import InputError, warn
from .. import units
from ..alignment import align
from ..sampling import default_channel
from ..series import Series
from .columns import stars
from .loading import LoadedTable, is_file, load_table
from .quantities.files import by_stem, read_files
from .quantities.stacks import unstacked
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
    source : path, open file or table, or a list of them
        A text table (rdb, CSV, whitespace, VizieR, CDS, MRT, IPAC, ECSV), FITS, VOTable or xlsx,
        gzipped or not; "-" for standard input; or a pandas DataFrame, an astropy Table, a dict of
        columns or a structured array. The files of a list are one star's: its velocities are
        joined, each file with a zero point of its own, and files named as indicators are kept
        beside them, like further columns.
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
    tables = [load_table(one) for one in (source if isinstance(source, list | tuple) else [source])]
    if not tables:
        raise InputError("The list of files is empty: check the pattern that made it.")
    for place, table in enumerate(tables if star is not None else ()):
        with table.named_errors():
            tables[place] = table.of_star(*stars.rows_of_star(table.sheet, star, star_column))
    if len(tables) > 1:
        series = read_files(by_stem(tables), wanted, unit)
    else:
        with tables[0].named_errors():
            series = unstacked(tables[0], wanted, unit)
    for message in series.source.warnings:
        warn(message)
    return series


def is_list_of_files(data: Any) -> bool:
    """Say whether `data` is several files of one star, and not a series' arrays."""
    return isinstance(data, list | tuple) and len(data) > 0 and all(map(is_file, data))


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
    if isinstance(data, tuple | list) and not is_list_of_files(data):
        if not 2 <= len(data) <= 4 or not hasattr(data[0], "__len__") or is_file(data[0]):
            raise InputError(
                f"A {type(data).__name__} of {len(data):,} items is not a series: give "
                "(time, value), (time, value, error) or (time, value, error, instrument)."
            )
        return Series(*data)
    return read(data)


def as_channels(data: Any, default: str | None = "the series") -> dict[str, Series]:
    """Return ``{channel: series}`` on one zero point of time; a lone series is named `default`.

    A mapping of plain columns is a table, and so one series. With `default` None, a lone series
    is "flux" if it is photometry, and otherwise "rv".
    """
    if not isinstance(data, Mapping) or sum(map(is_column, data.values())) > 1:
        series = as_series(data)
        return {default or default_channel(series): series}
    if not data or not all(isinstance(name, str) for name in data):
        raise InputError(f"data must be like {{'rv': series}}, not {data!r:.60}.")
    return align({name: as_series(series) for name, series in data.items()})
