"""The deterministic part of a series: offsets, a polynomial, periods and regressors."""

import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._checks import Floats, positive
from ..data.series import Series
from ..errors import InputError
from .planets import LinearisedOrbit

MAX_TREND_DEGREE = 50


def checked_periods(periods: Any) -> tuple[float, ...]:
    """Return ``remove_periods``, one or several, in days."""
    if periods is None:
        return ()
    several = np.iterable(periods) and not isinstance(periods, str)
    return tuple(
        positive("remove_periods", period, unit="day")
        for period in (periods if several else [periods])
    )


def design_matrix(
    series: Series, degree: int, periods: tuple[float, ...], regressors: Mapping[str, Floats]
) -> Floats:
    """Return one column for each instrument, power of time, harmonic and regressor."""
    time = series.time - series.time[0]
    columns = [series.instrument_index == index for index in range(len(series.instruments))]
    columns += list(np.polynomial.legendre.legvander(2 * time / time[-1] - 1, degree).T[1:])
    for period in periods:
        for angle in (2 * np.pi * time / period, 4 * np.pi * time / period):
            columns += [np.cos(angle), np.sin(angle)]
    for regressor in regressors.values():
        centred = regressor - regressor.mean()
        varies = np.ptp(centred) > 1e-13 * np.abs(regressor).max()
        columns.append(centred / np.abs(centred).max() if varies else np.zeros_like(centred))
    return np.column_stack(columns).astype(float)


def new_regressors(
    series: Series,
    degree: int,
    periods: tuple[float, ...],
    known: Mapping[str, Floats],
    offered: Mapping[str, Floats],
) -> dict[str, Floats]:
    """Return those of the `offered` regressors that add something to the design."""

    def rank(regressors: Mapping[str, Floats]) -> int:
        columns = {name: np.nan_to_num(own) for name, own in {**known, **regressors}.items()}
        return independent_directions(design_matrix(series, degree, periods, columns)).shape[1]

    new: dict[str, Floats] = {}
    for name, column in offered.items():
        if rank(new | {name: column}) > rank(new):
            new[name] = column
    return new


def orbit_columns(time: Floats, orbits: Sequence[LinearisedOrbit]) -> Floats:
    """Return one column for each fitted element of the orbits, scaled like the other columns."""
    rows = np.vstack([np.empty((0, time.size)), *(orbit.derivatives(time) for orbit in orbits)])
    return rows.T / np.maximum(np.abs(rows).max(axis=1), 1e-300)


def independent_directions(design: Floats) -> Floats:
    """Return T such that the columns of design @ T are an orthonormal basis of the design."""
    _, singular, right = np.linalg.svd(design, full_matrices=False)
    kept = singular > 1e-8 * singular[0]
    return right[kept].T / singular[kept]


def regressor_columns(series: Series, regressors: Any) -> dict[str, Floats]:
    """Return named regressors on the series' sorted points, with NaN where one is missing."""
    if regressors is None:
        return {}
    columns = {}
    for name, regressor in _named(regressors, series):
        if isinstance(regressor, str):
            columns[regressor] = series.column(regressor)
        elif isinstance(regressor, Series):
            columns[name] = _at_same_epochs(series, regressor, name)
        else:
            columns[name] = _in_time_order(series, regressor, name)
    return columns


def _named(regressors: Any, series: Series) -> list[tuple[str, Any]]:
    if isinstance(regressors, Mapping):
        return [(str(name), regressor) for name, regressor in regressors.items()]
    for attribute in ("colnames", "columns"):
        if (names := getattr(regressors, attribute, None)) is not None:
            return [(str(name), regressors[name]) for name in names]
    if isinstance(regressors, np.ndarray) and regressors.ndim == 2:
        by_row = regressors.shape[0] in (len(series), series.source.n_read)
        listed = list(regressors.T if by_row else regressors)
    elif isinstance(regressors, list | tuple) and not any(
        isinstance(item, numbers.Number) for item in regressors
    ):
        listed = list(regressors)
    else:
        listed = [regressors]
    return [(f"regressor {number}", item) for number, item in enumerate(listed, start=1)]


def _at_same_epochs(series: Series, regressor: Series, name: str) -> Floats:
    if len(regressor) != len(series) or np.abs(regressor.time - series.time).max() > 1e-6:
        raise InputError(f"{name} is not on the epochs of the series: give one value for each.")
    if np.any(np.diff(series.time) == 0) and not np.array_equal(regressor.order, series.order):
        # Equal times are sorted by value, so the two series may hold those rows in other orders.
        if not np.array_equal(np.sort(regressor.order), np.sort(series.order)):
            raise InputError(f"Repeated epochs make {name} ambiguous: give it as an array.")
        return regressor.value[np.argsort(regressor.order)][np.argsort(np.argsort(series.order))]
    return regressor.value


def _in_time_order(series: Series, regressor: Any, name: str) -> Floats:
    """Arrays follow the rows that the user gave; for a file, they follow ``series.time``."""
    try:
        given: Any = np.ma.asarray(getattr(regressor, "value", regressor), float)
        values = np.asarray(given.filled(np.nan))
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold numbers, or name a column of the file.") from None
    from_file = series.source.name is not None
    if values.shape == (series.source.n_read,) and not (from_file and values.size == len(series)):
        return values[series.order]
    if values.shape != (len(series),):
        raise InputError(
            f"{name} has shape {values.shape}, but the series has {len(series)} points: "
            "give one value for each."
        )
    return values
