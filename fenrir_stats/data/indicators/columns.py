"""A series' indicators, each as a series of its own: columns, stacked rows, or other files."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..._checks import Floats
from ...errors import InputError, WarningLog, WarningText, listed, warn, warning_kind
from .. import names, units
from ..io.columns.roles import assign_roles
from ..io.loading import LoadedTable, load_table
from ..io.quantities import files
from ..io.quantities.joining import StarTables, concatenated, with_remarks
from ..io.reader import as_channels
from ..io.sheet import Column, Sheet
from ..series import Series
from .kinds import kind_of, unphysical
from .wild import wild_values

_FEWEST_VALUES = 20


def with_indicators(data: Any, columns: Any = None) -> dict[str, Series]:
    """Return ``{name: series}`` with the velocity first, and then the indicators.

    A lone series is joined by the `columns` of its table: by default, all that are indicators.
    """
    channels = as_channels(data, "rv")
    name, velocity = next(iter(channels.items()))
    if "rv" in channels and name != "rv":
        raise InputError(f"The first channel is the velocity: put 'rv' before {name!r}.")
    if len(channels) > 1:
        if columns is not None:
            raise InputError("columns picks from one table: leave it out with several channels.")
        return channels | {n: _screened(n, channels[n]) for n in list(channels)[1:]}
    if not (isinstance(data, Mapping) and data.get(name) is not None and len(data) == 1):
        title = velocity.source.columns.get("value")
        # In a stack, or in several files, a column's name need not be the velocities'.
        tables = velocity._sheet
        is_shared = isinstance(tables, StarTables) and (tables.indicators or tables.parts[1:])
        name = title if title and not is_shared else name
    if columns is None:
        return _found(name, velocity)
    found = indicator_columns(velocity, columns)
    if name in found:
        raise InputError(f"The indicator '{name}' has the name of the velocities: rename it.")
    return {name: velocity, **found}


def indicator_columns(velocity: Series, columns: Any) -> dict[str, Series]:
    """Return these indicators by their own names.

    Each is a column of the series' table, a quantity that was read beside it, a file, or
    "NAME=FILE". Files of one name are joined, each with a zero point of its own.
    """
    wanted = list(columns) if isinstance(columns, list | tuple) else [columns]
    if not wanted:
        raise InputError("columns is empty: name an indicator, or leave it out to find them.")
    found: dict[str, Series] = {}
    tables: dict[str, list[LoadedTable]] = {}
    beside = velocity._sheet if isinstance(velocity._sheet, StarTables) else None
    for each in wanted:
        if beside and (name := beside.name_of(each)):
            found[name] = beside.other(name, velocity)
        elif not _is_column(velocity, each) and (named := indicator_file(each)):
            table = load_table(named[1])
            for name in [named[0]] if named[0] else _names_in(table):
                name = next((old for old in tables if names.key(old) == names.key(name)), name)
                tables.setdefault(name, []).append(table)
        else:
            found |= _column(velocity, each)
    for name, group in tables.items():
        if name in found:
            raise InputError(f"Two indicators are called '{name}': give the file as NAME=FILE.")
        found[name] = files.read_indicator(name, files.by_stem(group), velocity)
    return {name: _issued(name, series) for name, series in found.items()}


def indicator_file(text: Any) -> tuple[str | None, str] | None:
    """Return the name, if any, and the path, if this is an existing FILE or is NAME=FILE."""
    if not isinstance(text, str | os.PathLike):
        return None
    if os.path.isfile(os.path.expanduser(path := os.fsdecode(text))) or not isinstance(text, str):
        return None, path
    name, _, path = path.partition("=")
    return (name.strip(), path) if name.strip() and path else None


def from_own_files(velocity: Series) -> list[str]:
    """Return the indicators whose files were read together with the velocities'."""
    return list(velocity._sheet.from_files) if isinstance(velocity._sheet, StarTables) else []


def _names_in(table: LoadedTable) -> list[str]:
    (stem,) = files.by_stem([table])
    return files.indicator_columns_of(table) or [files.name_of_quantity(stem, table) or stem]


def _parts(velocity: Series) -> Iterator[tuple[Series, Sheet]]:
    """Yield the points that came from each of a series' tables, with that table."""
    table = velocity._sheet
    for part in table.split(velocity) if isinstance(table, StarTables) else [velocity]:
        if isinstance(part._sheet, Sheet):
            yield part, part._sheet


def _is_column(velocity: Series, wanted: Any) -> bool:
    is_path = isinstance(wanted, os.PathLike)
    return not is_path and any(sheet.matches(wanted) for _, sheet in _parts(velocity))


def _sheet_of(velocity: Series) -> Sheet:
    for _, sheet in _parts(velocity):
        return sheet
    raise InputError(
        "A series made from arrays has no indicators: pass {'rv': rv, 'rhk': rhk}, or a file."
    )


def _column(velocity: Series, wanted: Any, fewest: int = 2) -> dict[str, Series]:
    """Return one column under its name, from each of the series' tables that has it."""
    first, pieces, label = _sheet_of(velocity), [], ""
    for part, sheet in _parts(velocity):
        if sheet.matches(wanted):
            column = sheet.find(wanted)
            if role := _role(column, part):
                raise InputError(
                    f"'{column.title}' is the {role} of the velocities, not an indicator."
                )
            label = label or _label(column, sheet)
            pieces.append(_series(part, sheet, column, fewest))
    if not pieces:
        beside = (
            velocity._sheet.describe_others() if isinstance(velocity._sheet, StarTables) else ""
        )
        raise InputError(
            f"There is no column {wanted!r}, nor such a file. {first.describe_columns()}{beside}"
        )
    return {label: concatenated(pieces)}


def _role(column: Column, velocity: Series) -> str | None:
    return next((r for r, title in velocity.source.columns.items() if title == column.title), None)


def _label(column: Column, sheet: Sheet) -> str:
    repeated = sum(other.title == column.title for other in sheet.columns) > 1
    return f"{column.title} (column {column.position})" if repeated else column.title


def _named_columns(velocity: Series) -> Iterator[str | int]:
    for part, sheet in _parts(velocity):
        named = [c for c in sheet.columns if kind_of(c.name) and not _role(c, part)]
        for column in named:
            # Beside "fwhm", a column such as "fwhm_activity" is a part or a version of it.
            words = names.words(column.name)
            if not any(words[:-1][: len(other := names.words(c.name))] == other for c in named):
                yield column.title if len(sheet.matches(column.title)) == 1 else column.position


def _found(name: str, velocity: Series) -> dict[str, Series]:
    sheet, log, found = _sheet_of(velocity), WarningLog(), dict[str, Series]()
    beside = velocity._sheet if isinstance(velocity._sheet, StarTables) else None
    others = beside.indicators if beside else ()
    for each in dict.fromkeys([*others, *_named_columns(velocity)]):
        try:
            if beside and isinstance(each, str) and each in others:
                found[each] = _issued(each, beside.other(each, velocity))
            elif not any(names.key(str(each)) == names.key(old) for old in found):
                ((label, series),) = _column(velocity, each, _FEWEST_VALUES).items()
                found[label] = _issued(label, series)
        except InputError as problem:
            log(f"Left out an indicator. {problem}", "dropped")
    if not found:
        raise InputError(
            "No column is a usable activity indicator: name one, or its file, with --indicator "
            f"(columns= in Python). {sheet.describe_columns()}"
            + (beside.describe_others() if beside else "")
        )
    return {name: with_remarks(velocity, warnings=log.texts), **found}


def _issued(name: str, series: Series) -> Series:
    """Issue the warnings that reading an indicator kept back, and screen its values."""
    texts = tuple(
        text if f"'{name}'" in text else WarningText(f"In {name}: {text}", warning_kind(text))
        for text in series.source.warnings
    )
    for text in texts:
        warn(text)
    series = _screened(name, series._replace(source=replace(series.source, warnings=texts)))
    if np.ptp(series.value) == 0:
        raise InputError(f"'{name}' is constant.")
    return series


def _screened(name: str, series: Series) -> Series:
    """Return an indicator without the values that are no measurement of activity."""
    log, value, instrument = WarningLog(), series.value, series.instrument_index
    wrong = unphysical(kind_of(name), value, instrument)
    if wrong.any():
        log(
            f"Dropped {wrong.sum():,} unphysical value{'s' * (int(wrong.sum()) > 1)} of '{name}': "
            f"{listed([f'{x:.6g}' for x in value[wrong]])}.",
            "dropped",
        )
    wild = np.zeros_like(wrong)
    wild[~wrong] = wild_values(series.time[~wrong], value[~wrong], instrument[~wrong])
    if wild.any():
        points = [
            f"{x:.6g} at {t:.2f}" for x, t in zip(value[wild], series.time[wild], strict=True)
        ]
        log(
            f"Dropped {wild.sum():,} of {len(series):,} values of '{name}' as placeholders or "
            f"outliers, since they lie further from the rest than the rest are spread: "
            f"{listed(points)}.",
            "dropped",
        )
    return with_remarks(series.select(~wrong & ~wild), warnings=log.texts) if log.texts else series


def _series(velocity: Series, sheet: Sheet, column: Column, fewest: int = 2) -> Series:
    title, texts = column.title, list[str]()
    value = np.array(velocity.column(column.position))
    kept = np.isfinite(value)
    if kept.sum() < min(fewest, len(velocity)):
        raise InputError(f"'{title}' has a value in only {kept.sum()} of {len(velocity):,} rows.")
    if missing := int(np.count_nonzero(~kept)):
        text = f"'{title}' is missing in {missing:,} of {len(velocity):,} rows."
        texts.append(WarningText(text, "dropped"))
    sound = kept & ~unphysical(kind_of(column.name), value, velocity.instrument_index)
    error_title, error = _errors(velocity, sheet, column, sound, texts)
    factor = units.metres_per_second(column.unit)
    source = replace(
        velocity.source,
        unit_read=column.unit,
        columns={**velocity.source.columns, "value": title, "error": error_title},
        notes=(),
        warnings=tuple(texts),
    )
    return velocity._replace(
        value=value * (factor or 1.0),
        error=None if error is None else error * (factor or 1.0),
        unit="m/s" if factor else column.unit,
        source=source,
    ).select(kept)


def _errors(
    velocity: Series, sheet: Sheet, column: Column, kept: Any, texts: list[str]
) -> tuple[str | None, Floats | None]:
    """Return the name of a column's errors, and those in its unit. A gap takes their median."""
    time = next(c for c in sheet.columns if _role(c, velocity) == "time")
    wanted: dict[str, object] = {"time": time.position, "value": column.position}
    found = assign_roles(sheet.copy(), wanted | {"instrument": False}).error
    if found is None or (_role(found, velocity) and found.position != column.position + 1):
        return None, None
    error = np.array(velocity.column(found.position))
    if found.unit and column.unit:
        error *= units.ratio(found.unit, column.unit) or 1.0
    known = kept & (error > 0)
    if 2 * known.sum() < kept.sum():
        text = f"'{found.title}' is mostly empty, so '{column.title}' is used without errors."
        texts.append(WarningText(text, "dropped"))
        return None, None
    if lacking := int(kept.sum() - known.sum()):
        text = (
            f"{lacking:,} values of '{column.title}' have no error, and were given the median one."
        )
        texts.append(WarningText(text, "assumed"))
    return found.title, np.where(known, error, np.median(error[known]))
