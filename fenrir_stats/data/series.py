"""One measured quantity against time: checked, converted and sorted once."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import Floats, Integers, frozen
from ..errors import InputError, warn
from ..report.document import Block, Table, Text, format_number
from ..report.result import Result
from . import screening, units
from .arrays import as_days, as_labels, as_values, holds_dates, is_single_precision, unit_of
from .names import split_unit

DEFAULT_INSTRUMENT = "all"
_POINTWISE = ("time", "value", "error", "instrument", "order")


@dataclass(frozen=True)
class Source:
    """Where a series came from, and what was decided on the way.

    Attributes
    ----------
    name : str or None
        The file's name.
    n_read : int
        The number of rows before any were dropped.
    unit_read : str or None
        The unit of the values before conversion, declared or assumed.
    columns : dict
        The column taken for "time", "value", "error" and "instrument"; None where there was none.
    notes : tuple of str
        The choices made, and their alternatives.
    warnings : tuple of str
        The texts that were also issued as `FenrirWarning`.
    time_zero : float or None
        The Julian date of time 0, where the input states it (2400000.5 for MJD).
    """

    name: str | None = None
    n_read: int = 0
    unit_read: str | None = None
    columns: Mapping[str, str | None] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    time_zero: float | None = None


class Series(Result):
    """Measurements of one quantity, sorted by time. A series cannot be changed.

    Parameters
    ----------
    time : array_like
        Days, or durations with a unit. Dates (astropy Time, datetime64) become Julian dates.
    value : array_like
        The measurements. A velocity with a unit is converted to m/s.
    error : array_like or float, optional
        Standard errors, in the unit of `value` unless they carry their own.
    instrument : array_like or str, optional
        A label for each point, or one for all.
    unit : str, optional
        The unit of `value`, if it carries none. It is never guessed.

    Attributes
    ----------
    time, value, error, instrument, unit
        As above. Points with a NaN or masked entry are dropped, with a warning that counts them.
        Equal times are ordered by instrument, value and error, so row order never matters.
    instruments : tuple of str
        The labels in sorted order; ``("all",)`` when none were given.
    instrument_index : ndarray of int
        Each point's position in `instruments`.
    order : ndarray of int
        Each point's row in the input.
    source : Source
        The file, the columns taken, and the notes and warnings of reading.

    Examples
    --------
    >>> import fenrir_stats as fs
    >>> series = fs.Series([2.0, 1.0, 3.0], [0.002, 0.001, 0.004], unit="km/s")
    >>> series
    Series(3 points over 2 d, m/s)
    >>> series.value.tolist()
    [1.0, 2.0, 4.0]
    """

    time: Floats
    value: Floats
    error: Floats | None
    instrument: NDArray[np.str_] | None
    unit: str | None
    instruments: tuple[str, ...]
    instrument_index: Integers
    order: Integers
    source: Source
    _sheet: screening.SourceTable | None
    # How these points were made from a light curve, if they were.
    _light_curve: Any = None

    def __init__(
        self, time: Any, value: Any, error: Any = None, instrument: Any = None, unit: Any = None
    ) -> None:
        unit = _unit_of_values(value, error, units.unit_text(unit))
        days = as_days(time)
        zero = 0.0 if holds_dates(time) else None
        self._build(
            days,
            as_values(value, unit=unit),
            None if error is None else as_values(error, name="error", unit=unit),
            None if instrument is None else as_labels(instrument),
            Source(
                n_read=days.size,
                unit_read=unit,
                warnings=_time_warnings(time, days),
                time_zero=zero,
            ),
        )
        for message in self.source.warnings:
            warn(message)

    def _build(
        self,
        time: Floats,
        value: Floats,
        error: Floats | None,
        labels: NDArray[np.str_] | None,
        source: Source,
        sheet: screening.SourceTable | None = None,
        flagged: NDArray[np.bool_] | None = None,
    ) -> None:
        """Check, drop and sort bare arrays, whose values are in ``source.unit_read``."""
        given = _same_length(time=time, value=value, error=error, instrument=labels)
        kept, dropped = screening.usable_rows(given, source.columns, sheet, flagged)
        keys = [
            given[key][kept] for key in ("error", "value", "instrument", "time") if key in given
        ]
        order = kept[np.lexsort(keys)]
        points = {role: array[order] for role, array in given.items()}
        speed = units.metres_per_second(source.unit_read)
        for role in points.keys() & {"value", "error"}:
            points[role] *= speed or 1.0
        found = (*dropped, *source.warnings, *screening.data_warnings(points))
        self.__setstate__(
            dict.fromkeys(_POINTWISE)
            | points
            | {
                "order": order,
                "unit": "m/s" if speed else source.unit_read,
                "source": replace(source, warnings=found),
                "_sheet": sheet,
            }
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        labels = state["instrument"]
        if labels is None:
            labels = np.full(len(state["time"]), DEFAULT_INSTRUMENT)
        names, index = np.unique(labels, return_inverse=True)
        state = state | {"instruments": tuple(names.tolist()), "instrument_index": index}
        for key, item in state.items():
            self.__dict__[key] = frozen(item) if isinstance(item, np.ndarray) else item

    def _replace(self, **changes: Any) -> "Series":
        """Return a copy with some attributes changed, without checking or warning again."""
        copy = object.__new__(Series)
        copy.__setstate__(self.__dict__ | changes)
        return copy

    def __len__(self) -> int:
        return len(self.time)

    def select(self, mask: Any) -> "Series":
        """Return the points where `mask` is true, with their source and other columns.

        Examples
        --------
        >>> import fenrir_stats as fs
        >>> series = fs.Series([1.0, 2.0, 3.0], [5.0, 6.0, 4.0])
        >>> series.select(series.time > 1).value.tolist()
        [6.0, 4.0]
        """
        mask = np.asarray(mask)
        if mask.dtype != bool or mask.shape != self.time.shape:
            raise InputError(
                f"mask must hold True or False for each of the {len(self)} points, "
                f"not {mask.dtype} of shape {mask.shape}."
            )
        if not mask.any():
            raise InputError("mask selects no point: at least one entry must be True.")
        arrays = {key: self.__dict__[key] for key in _POINTWISE}
        return self._replace(**{key: a[mask] for key, a in arrays.items() if a is not None})

    def column(self, name: str | int) -> Floats:
        """Return another numeric column of the file or table, at this series' points.

        `name` is the column's name, or its number counted from 1. The numbers are in the
        column's own unit, and NaN where they are missing.
        """
        if self._sheet is None:
            raise InputError(
                f"There is no column {name!r}: this series was made from arrays. "
                "Pass the values themselves, or read a table with fs.read."
            )
        return frozen(self._sheet.values_of(name)[self.order])

    def plot(self, ax: Any = None) -> Any:
        """Draw the values against time, one colour an instrument, and return the axes."""
        from ..plots.measurements import draw_measurements

        return draw_measurements(
            ax,
            self.time,
            self.value,
            self.error,
            self.instrument,
            quantity=split_unit(self.source.columns.get("value") or "value")[0],
            unit=self.unit,
            title=self.source.name,
        )

    def _summary(self) -> str:
        parts = [f"{len(self):,} point{'s' * (len(self) > 1)} over {np.ptp(self.time):.5g} d"]
        if len(self.instruments) > 1:
            parts.append(f"{len(self.instruments)} instruments")
        return ", ".join([*parts, self.unit] if self.unit else parts)

    def __repr__(self) -> str:
        return f"Series({self._summary()})"

    def _blocks(self) -> list[Block]:
        rows = []
        for index, name in enumerate(self.instruments[:20]):
            own = self.instrument_index == index
            time, value = self.time[own], self.value[own]
            error = None if self.error is None else float(np.median(self.error[own]))
            cells = (
                f"{time[0]:.2f}",
                f"{time[-1]:.2f}",
                format_number(value.mean(), 6),
                format_number(value.std()),
            )
            rows.append((name, str(len(time)), *cells, format_number(error)))
        return [
            Text(f"{self.source.name or 'Series'}: {self._summary()}", "title"),
            Table(("instrument", "points", "first", "last", "mean", "std", "median error"), rows),
            *(Text(note, "note") for note in self.source.notes),
        ]

    def _warnings(self) -> list[str]:
        return [f"Warning: {text}" for text in self.source.warnings]


def _time_warnings(time: Any, days: Floats) -> tuple[str, ...]:
    unit, found = unit_of(time), []
    if is_single_precision(time):
        factor = (units.ratio(unit, "d") if unit else None) or 1.0
        found += screening.single_precision_warnings(days / factor, factor)
    if unit is None:
        found += screening.not_days_warnings(days, "Convert them to days, or to datetime64.")
    return tuple(found)


def _unit_of_values(value: Any, error: Any, unit: str | None) -> str | None:
    own = unit_of(value)
    if own is None:
        if unit is None and unit_of(error):
            raise InputError(f"error is in {unit_of(error)} but value has no unit: pass unit=.")
        return unit
    is_velocity = units.ratio(own, "m/s") is not None
    if unit is not None and units.ratio(own, unit) != 1 and not (is_velocity and unit == "m/s"):
        raise InputError(f"value carries the unit {own}, but unit={unit!r}: leave unit= out.")
    return "m/s" if is_velocity and not units.is_usual_speed(own) else own


def _same_length(**arrays: Any) -> dict[str, Any]:
    given = {role: array for role, array in arrays.items() if array is not None}
    size = given["time"].size
    for role, array in given.items():
        if array.ndim == 0 and role in ("error", "instrument"):
            given[role] = np.full(size, array)
        elif array.ndim != 1:
            raise InputError(f"{role} must be one-dimensional, not of shape {array.shape}.")
        elif len(array) != size:
            raise InputError(
                f"{role} has {len(array):,} entries and time has {size:,}: give one for each time."
            )
    return given
