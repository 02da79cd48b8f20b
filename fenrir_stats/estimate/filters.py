"""Smoothing at uneven epochs, in time linear in their number, and the widths worth trying."""

import numpy as np

from .._checks import Floats, Integers
from .._compile import kernel
from ..preprocess.binning import nights
from .sampling import runs

_REACH = 3.5
_MAX_WIDTHS = 4
_STEP = 2.2
_RANGE = 30.0
_MIN_STRETCHES = 30
_MIN_NIGHTS, _SHORT_VISIT = 15, 0.15


def filter_widths(time: Floats, timescale: float) -> Floats:
    """Return a ladder of widths in days, from the cadence up to an eighth of the signal's scale.

    It always spans a factor of three, and otherwise leaves thirty independent stretches of data.
    """
    first = np.flatnonzero(np.diff(nights(time), prepend=-1))
    observed = np.sum(time[np.append(first[1:], time.size) - 1] - time[first])
    # A few exposures on each of many nights sample the star once a night.
    nightly = first.size >= _MIN_NIGHTS and observed < _SHORT_VISIT * first.size
    gaps = np.diff(time[first] if nightly else time)
    cadence = 1.2 * float(np.quantile(gaps[gaps > 1e-8], 0.25, method="lower"))
    longest = timescale / 8
    while longest > 3 * cadence and runs(time, 4 * longest)[-1] < _MIN_STRETCHES:
        longest /= 1.3
    longest = max(longest, 3 * cadence)
    shortest = max(cadence, longest / _RANGE)
    count = min(int(np.log(longest / shortest) / np.log(_STEP)) + 1, _MAX_WIDTHS)
    return np.geomspace(shortest, longest, count)


def spaced_epochs(time: Floats, width: float) -> Integers:
    """Return the indices of epochs about half a width apart: closer ones would add nothing."""
    return np.flatnonzero(np.diff(runs(time, width / 2), prepend=-1))


class Bumps:
    """One window exp(−(time − centre)² / 2 width²) for each centre, cut where it is tiny."""

    def __init__(self, time: Floats, centres: Floats, width: float) -> None:
        first, stop = (np.searchsorted(time, centres + side * _REACH * width) for side in (-1, 1))
        ends = np.concatenate([[0], np.cumsum(stop - first)])
        row = np.repeat(np.arange(centres.size), stop - first)
        column = np.arange(ends[-1]) - ends[row] + first[row]
        heights = np.exp(-0.5 * ((time[column] - centres[row]) / width) ** 2)
        self._windows, self._size = (first, ends, heights), time.size

    def __call__(self, values: Floats) -> Floats:
        """Return the sum of the values under each window, along the last axis."""
        sums = _window_sums(_rows(values), *self._windows)
        return sums.reshape(*values.shape[:-1], -1)

    def spread(self, heights: Floats) -> Floats:
        """Return the sum of the windows with these heights: the transpose of a call."""
        total = _window_total(_rows(heights), *self._windows, self._size)
        return total.reshape(*heights.shape[:-1], -1)


def _rows(values: Floats) -> Floats:
    # Read-only input would make numba compile each kernel a second time.
    return np.require(values, float, ["C", "W"]).reshape(-1, values.shape[-1])


@kernel
def _window_sums(rows: Floats, first: Integers, ends: Integers, heights: Floats) -> Floats:
    sums = np.empty((len(rows), first.size))
    for row in range(len(rows)):
        values = rows[row]
        for k in range(first.size):
            # Unsigned indices spare a check of the sign, and let the loop vectorise.
            total, start, own = 0.0, np.uint64(first[k]), np.uint64(ends[k])
            for i in range(np.uint64(ends[k + 1] - ends[k])):
                total += heights[own + i] * values[start + i]
            sums[row, k] = total
    return sums


@kernel
def _window_total(
    rows: Floats, first: Integers, ends: Integers, heights: Floats, size: int
) -> Floats:
    totals = np.zeros((len(rows), size))
    for row in range(len(rows)):
        total = totals[row]
        for k in range(first.size):
            factor, start, own = rows[row, k], np.uint64(first[k]), np.uint64(ends[k])
            for i in range(np.uint64(ends[k + 1] - ends[k])):
                total[start + i] += factor * heights[own + i]
    return totals


class HighPass:
    """Subtracts a weighted running mean, whose Gaussian window has the deviation `width`."""

    def __init__(self, time: Floats, weight: Floats, width: float) -> None:
        # Averaging onto a few knots and back again keeps the cost from growing with the width.
        half = width / np.sqrt(2)
        knots = time[spaced_epochs(time, 2 * half)]
        self._bumps, self._weight = Bumps(time, knots, half), weight
        self._to_knots = 1 / self._bumps(weight)
        self._to_epochs = -1 / self._bumps.spread(np.ones(knots.size))

    def __call__(self, values: Floats) -> Floats:
        fast = self._bumps.spread(self._bumps(values * self._weight) * self._to_knots)
        fast *= self._to_epochs
        fast += values
        return fast
