"""Bins in time, per instrument, that keep nights whole."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from .._checks import Floats, Integers
from ..data.sampling import DAYTIME, longest_daytime
from ..errors import InputError

_EDGE = 1e-6
# In days: the gap that ends a visit.
_PAUSE = 0.45


@dataclass(frozen=True, eq=False)
class Bins:
    """Which bin each point falls in, and its share of that bin's mean. Bins are sorted by time."""

    index: Integers
    share: Floats

    @property
    def size(self) -> int:
        return int(self.index.max()) + 1

    @cached_property
    def is_identity(self) -> bool:
        return np.array_equal(self.index, np.arange(self.index.size))

    def mean(self, values: Floats) -> Floats:
        """Return the weighted mean in each bin, along the last axis."""
        if self.is_identity:
            return values
        matrix = sparse.csr_array((self.share, (self.index, np.arange(self.index.size))))
        return np.ascontiguousarray((matrix @ values.T).T)

    def spread(self, values: Floats) -> Floats:
        """Apply the transpose of `mean`."""
        return values[..., self.index] * self.share

    def label(self, labels: Integers) -> Integers:
        """Return for each bin the label that its points share."""
        found = np.empty(self.size, dtype=np.intp)
        found[self.index] = labels
        return found


def nights(time: Floats) -> Integers:
    """Label the nights of sorted times. Round-the-clock data are cut into days."""
    return _stretches(time, 1.0)


def make_bins(
    time: Floats, error: Floats | None, instrument: Integers, hours: float | None
) -> Bins:
    """Return bins shorter than `hours`, weighted by 1/error²; one bin a point for None."""
    if hours is None:
        return Bins(np.arange(time.size), np.ones(time.size))
    index = np.zeros(time.size, dtype=np.intp)
    used = 0
    for label in np.unique(instrument):
        own = instrument == label
        index[own] = used + _stretches(time[own], hours / 24)
        used = int(index[own].max()) + 1
    weight = np.ones(time.size)
    if error is not None:
        # An error of zero cannot be a weight, so its whole bin is weighted equally.
        usable = np.bincount(index, error <= 0)[index] == 0
        weight[usable] = (error[usable] / error.max()) ** -2.0
    share = weight / np.bincount(index, weight)[index]
    if not np.isfinite(share).all():
        raise InputError("The errors span too many powers of ten to serve as weights.")
    centre = np.bincount(index, share * (time - time[0]))
    rank = np.argsort(np.argsort(centre.round(7), kind="stable"))
    return Bins(rank[index], share)


def _visits(time: Floats) -> Integers:
    """Return the first index of each night, or of each unbroken run where there is no daytime."""
    noon, daytime = longest_daytime(time)
    if daytime > DAYTIME:
        fresh = np.diff(np.floor(time - time[0] - noon)) > 0
    else:
        fresh = np.diff(time) > _PAUSE
    return np.flatnonzero(np.concatenate([[True], fresh]))


def _stretches(time: Floats, length: float) -> Integers:
    """Label stretches shorter than `length`. Up to a day long, none joins two nights."""
    first = _visits(time)
    stop = np.append(first[1:], time.size)
    visit = np.repeat(np.arange(first.size), stop - first)
    reach = np.searchsorted(time, time + length * (1 - _EDGE), side="right")
    fresh, start = np.zeros(time.size, dtype=np.intp), 0
    while True:
        end = reach[start] if length > 1 else min(reach[start], stop[visit[start]])
        if end == time.size:
            return np.cumsum(fresh)
        start = first[visit[end]] if visit[end] > visit[start] else end
        fresh[start] = 1
