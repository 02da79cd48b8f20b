"""Values of an indicator that no activity explains: placeholders, and a pipeline's failures."""

import numpy as np
from numpy.typing import NDArray

from ..._checks import Floats, Integers

# At most this share of an instrument's values can be wild, and the rest must have this many levels.
_MOST_WILD, _FEWEST_LEVELS = 0.25, 12


def wild_values(time: Floats, values: Floats, instrument: Integers) -> NDArray[np.bool_]:
    """Return the values that an empty gap, wider than the range of all the others, sets apart.

    Activity rises and falls, and so fills the way to its extremes. For Gaussian values the rule
    starts at 7 standard deviations among 50, and 9 among 500. Three nights in a row at a new level
    are an event or a jump, and are kept unless they repeat one number. Times must be sorted.
    """
    wild = np.zeros(values.size, dtype=bool)
    for label in np.unique(instrument):
        own = np.flatnonzero(instrument == label)
        apart = _beyond_a_gap(values[own])
        for run in np.split(own, np.flatnonzero(np.diff(apart)) + 1)[int(not apart[0]) :: 2]:
            nights = 1 + np.count_nonzero(np.diff(time[run]) > 0.5)
            lasts = nights >= 3 or (nights == 1 and np.ptp(time[run]) > 1)
            wild[run] = not lasts or np.ptp(values[run]) == 0
    return wild


def _beyond_a_gap(values: Floats) -> NDArray[np.bool_]:
    """Grow the bulk outwards from the median, until the next value is further than it is wide."""
    order = np.argsort(np.abs(values - np.median(values)), kind="stable")
    ranked = values[order]
    low, high = np.minimum.accumulate(ranked)[:-1], np.maximum.accumulate(ranked)[:-1]
    gap = np.maximum(ranked[1:] - high, low - ranked[1:])
    levels = np.cumsum(np.bincount(np.unique(ranked, return_index=True)[1], minlength=values.size))
    enough = (np.arange(1, values.size) >= (1 - _MOST_WILD) * values.size) & (
        levels[:-1] >= _FEWEST_LEVELS
    )
    apart = np.zeros(values.size, dtype=bool)
    if (cuts := np.flatnonzero(enough & (gap > high - low))).size:
        apart[order[cuts[0] + 1 :]] = True
    return apart
