"""Bins of a light curve that follow its rotation, and stay true where points are missing."""

import numpy as np
from scipy import sparse

from ..._checks import Floats, Integers
from ...data import Series
from ...data.sampling import cadence_of, grid_slots, instrument_medians, is_round_the_clock
from ...estimate.periodogram import lomb_scargle_power
from ...preprocess.binning import make_bins
from ...preprocess.exclusion import Mask

_LONGEST_ROTATION = 60.0
# Bins in one rotation: enough for the harmonics of spots, or fewer to keep a long series quick.
_BINS_A_TURN, _FEWEST_A_TURN = 24, 12
_FEWEST_BINS, _MOST_BINS = 500, 3000
# A peak of white noise passes this many times the mean power once in millions of frequencies.
_CLEAR_PEAK = 20.0
_EVEN_SHARE = 0.8
# In cadences: shorter gaps count as observed time.
_BRIDGED = 10
_NOISIEST = 4.5


def strongest_period(series: Series) -> float | None:
    """Return the period at which the star varies most, among those of rotation, if one is clear."""
    time, value = series.time, series.value - instrument_medians(series)[series.instrument_index]
    lowest, highest = max(2 / np.ptp(time), 1 / _LONGEST_ROTATION), 1 / (6 * cadence_of(time))
    if not value.any() or (highest := min(highest, 10.0)) <= lowest:
        return None
    frequency, power = lomb_scargle_power(time, value, np.ones(time.size), lowest, highest)
    # Slow drifts raise the long periods, and the root of the frequency evens that out.
    peak = np.argmax(power * np.sqrt(frequency) * (power * time.size / 2 > _CLEAR_PEAK))
    return float(1 / frequency[peak]) if power[peak] * time.size / 2 > _CLEAR_PEAK else None


def default_bin_days(series: Series, rotation_period: float | None) -> float | None:
    """Return a whole number of cadences, or None where that would be one."""
    index = series.instrument_index
    cadences = np.array([cadence_of(series.time[index == k]) for k in np.unique(index)])
    gaps = np.diff(series.time)
    observed = float(np.sum(gaps[gaps < _BRIDGED * cadences.max()]))
    days = observed / _MOST_BINS
    if rotation_period:
        days = np.clip(days, rotation_period / _BINS_A_TURN, rotation_period / _FEWEST_A_TURN)
    step = float(cadences[np.bincount(index) >= min(20, np.bincount(index).max())].max())
    days = step * max(int(min(days, observed / _FEWEST_BINS) / step + 0.01), 1)
    return days if days > 1.5 * cadences.min() else None


def bin_weights(series: Series, kept: Mask, error: Floats, days: float) -> sparse.csr_array:
    """Return the matrix that takes a series' points to its bins, which are in order of time."""
    parts = []
    for label in range(len(series.instruments)):
        own = np.flatnonzero(series.instrument_index == label)
        if kept[own].any():
            row, column, weight = _weights(series.time[own], kept[own], error[own], days)
            shape = (row.max(initial=-1) + 1, len(series))
            parts.append(sparse.csr_array((weight, (row, own[column])), shape=shape))
    matrix = sparse.csr_array(sparse.vstack(parts))
    return matrix[np.argsort(matrix @ (series.time - series.time[0]), kind="stable")]


def _weights(
    time: Floats, kept: Mask, error: Floats, days: float
) -> tuple[Integers, Integers, Floats]:
    """Return the bin, the index and the weight of each point that is used.

    On an even grid the mean of a bin that lacks some points is off by the slope and curvature of
    the star, far beyond the noise. So the weights give a parabola its mean over the whole bin, with
    the least variance. A bin that this would leave far noisier than the others is dropped.
    """
    cadence = cadence_of(time)
    steps, points = np.diff(time) / cadence, np.flatnonzero(kept)
    if not is_round_the_clock(time) or np.mean(np.abs(steps - steps.round()) < 0.2) < _EVEN_SHARE:
        bins = make_bins(time[points], error[points], np.zeros(points.size, np.intp), 24 * days)
        return bins.index, points, bins.share
    length = max(round(days / cadence), 1)
    slot = grid_slots(steps)
    _, row, count = np.unique(slot[points] // length, return_inverse=True, return_counts=True)
    terms = min(length, 3)
    points = points[(count >= terms)[row]]
    row = np.unique(slot[points] // length, return_inverse=True)[1]
    powers = np.vander(np.linspace(-1, 1, length), terms, increasing=True)
    basis = powers[slot[points] % length]
    weighted = basis / (error[points, None] / error.max()) ** 2
    normal = np.zeros((row.max(initial=-1) + 1, terms, terms))
    np.add.at(normal, row, weighted[:, :, None] * basis[:, None])
    multipliers = np.linalg.solve(normal, powers.mean(axis=0)[None, :, None])[..., 0]
    weight = np.sum(weighted * multipliers[row], axis=1)
    noise = np.sqrt(np.bincount(row, weight**2))
    used = (noise <= _NOISIEST * np.median(noise))[row] if row.size else row > 0
    return np.unique(row[used], return_inverse=True)[1], points[used], weight[used]
