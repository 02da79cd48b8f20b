"""The quarters and sectors of a light curve, each of which has a zero point of its own."""

from contextlib import suppress

import numpy as np

from ..._checks import Floats, Integers
from ...data import Series
from ...data.alignment import julian_zero
from ...data.sampling import instrument_medians, is_magnitude, is_round_the_clock, usual_spacing
from ...errors import InputError

_COLUMNS = ("quarter", "sector", "campaign")
# A day within the break before each of Kepler's quarters 1 to 17, and one after its last, counted
# from this Julian date.
_KEPLER_ZERO = 2454833.0
_KEPLER_BREAKS = (
    *(131.0, 168.0, 259.5, 351.0, 443.0, 539.0, 629.8, 730.0, 806.0),
    *(906.4, 1000.8, 1099.0, 1182.4, 1273.7, 1372.5, 1471.6, 1558.6, 1592.0),
)
_BREAK_DAYS, _BREAK_CADENCES = 0.5, 3.5
_MIN_POINTS = 20
# Each has a jitter to fit as well.
_MOST_STRETCHES = 30


def with_zero_points(series: Series) -> tuple[Series, list[str]]:
    """Label each quarter or sector as an instrument, and say how they were told apart."""
    notes = []
    if len(series.instruments) == 1 and (found := _stretches(series)):
        labels, origin = found
        series = series._replace(instrument=labels)
        notes.append(f"The {len(series.instruments)} {origin} have their own zero points.")
    index = series.instrument_index
    levels = instrument_medians(series)
    # Counts depend on the aperture and the detector, and the star's variations scale with them.
    is_counts = levels.min() > 10 * np.std(series.value - levels[index])
    if is_counts and not is_magnitude(series) and levels.max() > 1.05 * levels.min():
        factor = (np.median(levels) / levels)[index]
        error = None if series.error is None else series.error * factor
        series = series._replace(value=series.value * factor, error=error)
        notes.append(
            f"Their levels differ by up to {levels.max() / levels.min() - 1:.0%}, so each is "
            "scaled to the median one."
        )
    return series, notes


def _stretches(series: Series) -> tuple[np.ndarray, str] | None:
    for name in _COLUMNS:
        with suppress(InputError):
            numbers = series.column(name)
            if np.isfinite(numbers).all() and np.ptp(numbers) > 0:
                return _labels(f"{name} ", numbers.astype(np.intp)), f"{name}s"
    if not is_round_the_clock(series.time):
        return None
    if (quarter := _kepler_quarters(series)) is not None:
        return (_labels("Q", quarter), "Kepler quarters") if np.ptp(quarter) else None
    stretch = _between_breaks(series.time)
    if not stretch[-1]:
        return None
    return _labels("stretch ", stretch + 1), "stretches between the longest gaps"


def _labels(prefix: str, numbers: Integers) -> np.ndarray:
    # Padding keeps the labels in order when they are sorted as text.
    return np.char.add(prefix, np.char.zfill(numbers.astype(str), len(str(numbers.max()))))


def _kepler_quarters(series: Series) -> Integers | None:
    """Return each point's quarter, if the epochs are Kepler's: none falls in one of its breaks."""
    if (zero := julian_zero(series)) is None:
        return None
    day = series.time + (zero - _KEPLER_ZERO)
    quarter = np.searchsorted(_KEPLER_BREAKS, day)
    in_break = np.diff(day)[np.diff(quarter) > 0] > _BREAK_DAYS
    return quarter if day[0] > 100 and day[-1] < _KEPLER_BREAKS[-1] and in_break.all() else None


def _between_breaks(time: Floats) -> Integers:
    gaps, edges = np.diff(time), [0, time.size]
    breaks = np.flatnonzero(gaps > max(_BREAK_DAYS, _BREAK_CADENCES * usual_spacing(time))) + 1
    for cut in breaks[np.argsort(-gaps[breaks - 1], kind="stable")].tolist():
        if len(edges) <= _MOST_STRETCHES and min(abs(cut - edge) for edge in edges) >= _MIN_POINTS:
            edges.append(cut)
    return np.searchsorted(sorted(edges), np.arange(time.size), side="right") - 1
