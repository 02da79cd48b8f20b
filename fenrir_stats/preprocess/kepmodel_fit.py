"""A fit made in kepmodel, checked against the series before anything is taken from it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import Floats, Integers
from ..data.series import Series
from ..errors import InputError

# Of the scatter of the model's residuals: how far its values may be from the series', by rounding.
_TOLERANCE = 0.05
_REMEDY = "give the series that it was fitted to, or its periods as planets=[...]."


@dataclass(frozen=True, eq=False)
class KepmodelFit:
    """An ``RvModel`` whose values, times `scale` and plus an offset an instrument, are a series'.

    Attributes
    ----------
    zero : the series' time at the model's time 0.
    rows : the model's row for each point of the series.
    fitted, held : the predictors of its fitted linear terms, and the sum of the others.
    """

    model: Any
    series: Series
    zero: float
    scale: float
    rows: Integers
    fitted: dict[str, Floats]
    held: Floats


def kepmodel_fit(planets: Any, series: Series) -> KepmodelFit | None:
    """Return the kepmodel fit of this series that `planets` is or came from, if there is one."""
    if not hasattr(planets, "keplerian"):
        known = getattr(planets, "_kepmodel", None)
        return known if known and same_data(known.series, series) else None
    model = planets
    if "RvModel" not in [kind.__name__ for kind in type(model).__mro__]:
        raise InputError(
            f"Of kepmodel's models only an RvModel can be used, not this {type(model).__name__}: "
            "give its periods as planets=[...]."
        )
    time = np.asarray(model.t, dtype=float)
    if time.shape != series.time.shape or np.ptp(series.time - time) > 1e-4:
        raise InputError(
            f"The kepmodel model has {time.size} epochs that are not the series' {len(series)}: "
            + _REMEDY
        )
    scale, rows = _matched(series, np.asarray(model.y, dtype=float), model.residuals(series_id=0))
    predictors, names = model.get_fit_lin_M()
    predictors = predictors[:, model.series_index[0]]
    linear = model.model(series_id=0) - model.keplerian_model()
    held = linear - np.array(model.get_param(names), dtype=float) @ predictors
    fitted = {f"kepmodel {n}": own[rows] for n, own in zip(names, predictors, strict=True)}
    zero = float(np.median(series.time - time))
    return KepmodelFit(model, series, zero, scale, rows, fitted, scale * held[rows])


def same_data(first: Series, second: Series) -> bool:
    return np.array_equal(first.time, second.time) and np.array_equal(first.value, second.value)


def _matched(series: Series, value: Floats, residual: Floats) -> tuple[float, Integers]:
    """Return the power of ten, and the order of equal times, that make `value` the series'."""
    from scipy.optimize import linear_sum_assignment

    _, first, count = np.unique(series.time, return_index=True, return_counts=True)
    offsets = np.eye(len(series.instruments))[series.instrument_index]
    # Sums over equal times do not depend on their order.
    sums = np.add.reduceat(np.column_stack([value, offsets, series.value]), first)
    slope, *zeros = np.linalg.lstsq(sums[:, :-1], sums[:, -1])[0]
    scale = float(10 ** np.round(np.log10(slope))) if slope > 0 else 1.0
    rows, left = np.arange(value.size), series.value - offsets @ zeros
    for start, size in zip(first[count > 1], count[count > 1], strict=True):
        tied = slice(start, start + size)
        rows[tied] = start + linear_sum_assignment((left[tied, None] - slope * value[tied]) ** 2)[1]
    gap = series.value - scale * value[rows]
    gap -= offsets @ (gap @ offsets / offsets.sum(axis=0))
    allowed = _TOLERANCE * scale * np.std(residual) + 1e-12 * np.abs(series.value).max()
    if not np.abs(gap).max() <= allowed:
        raise InputError(
            "The kepmodel model was fitted to other values than the series'. With the unit and "
            f"each instrument's zero point allowed for, they differ by {np.abs(gap).max():.3g} at "
            f"time {series.time[np.argmax(np.abs(gap))]:.10g}: " + _REMEDY
        )
    return scale, rows
