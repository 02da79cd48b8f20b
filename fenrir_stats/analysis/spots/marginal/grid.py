"""Where a feature can be: cells of peak time between the epochs, each with a ring of longitudes."""

from typing import NamedTuple

import numpy as np

from ...._checks import Floats, Integers
from ....model.core.window import INSTANT

LONGITUDES = 12
_CELLS_A_LIFETIME = 6
# How far the cells reach beyond the first and the last epoch, in lifetimes.
_REACH = 30.0
# Points are binned to this share of a lifetime, of a rotation and of a day, whichever is least.
_BIN_SHARE = (1 / 20, 1 / 12, 3 / 4)
_GOLDEN = (np.sqrt(5) - 1) / 2


class Grid(NamedTuple):
    """Each cell's `start`, `end` and `gap`, which is the number of epochs before it.

    `shift` is the first longitude of its ring at its middle, in radians. It differs from cell to
    cell, so that neighbours fill in each other's longitudes.
    """

    time: Floats
    start: Floats
    end: Floats
    gap: Integers
    shift: Floats

    @property
    def middle(self) -> Floats:
        return (self.start + self.end) / 2

    @property
    def duration(self) -> Floats:
        return self.end - self.start

    def weights(self, windows: Floats) -> Floats:
        """Return each cell's windows: its decays at the next epoch, and its rises at the last."""
        edges = np.concatenate([[-np.inf], self.time, [np.inf]])
        distance = np.column_stack([edges[self.gap + 1] - self.end, self.start - edges[self.gap]])
        return _fade(distance[..., None], self.duration[:, None, None], windows)

    def weights_at(self, time: Floats, windows: Floats) -> Floats:
        """Return those windows at any times, as [time, cell, side, part]."""
        cut = np.clip(time[:, None], self.start, self.end)
        length = np.stack([cut - self.start, self.end - cut], axis=2)[..., None]
        faded = _fade(np.abs(time[:, None] - cut)[..., None, None], length, windows)
        return faded * length / self.duration[:, None, None]


def make_grid(time: Floats, lifetime: float) -> Grid:
    """Return the grid for sorted epochs, and features that live about `lifetime` days."""
    low, high = np.append(-np.inf, time), np.append(time, np.inf)
    # Cells widen with the distance from the nearest epoch: they are even in this measure of it.
    knee = lifetime / 2
    half = np.where(np.isfinite(high - low), (high - low) / 2, _REACH * lifetime)
    extent = np.log1p(half / knee)
    counts = np.maximum(np.round(_CELLS_A_LIFETIME * extent), high > low).astype(np.intp)
    counts[[0, -1]] += counts[[0, -1]] % 2
    gap = np.repeat(np.arange(len(counts)), counts)
    place = np.arange(len(gap)) - np.repeat(np.cumsum(counts) - counts, counts)

    def edge(number: Integers, from_low: np.ndarray) -> Floats:
        steps = np.where(from_low, number, counts[gap] - number)
        distance = knee * np.expm1(2 * extent[gap] * steps / counts[gap])
        return np.where(from_low, low[gap] + distance, high[gap] - distance)

    start, end = edge(place, 2 * place < counts[gap]), edge(place + 1, 2 * place + 2 <= counts[gap])
    inside = np.isfinite(start)
    shift = np.arange(inside.sum()) * _GOLDEN % 1 * 2 * np.pi / LONGITUDES
    return Grid(time, start[inside], end[inside], gap[inside], shift)


def useful_bin_hours(time: Floats, lifetime: float, period: float) -> float | None:
    """Return bins that lose no feature, if they would leave under a third of the points."""
    days = float(np.min(np.multiply(_BIN_SHARE, (lifetime, period, 1.0))))
    return float(f"{24 * days:.2g}") if 3 * np.unique(time // days).size < time.size else None


def _fade(distance: Floats, length: Floats, scales: Floats) -> Floats:
    """Return the root mean square of exp(−x/scale) over `length` days from x = `distance`."""
    folds = np.maximum(2 * length / scales, INSTANT)
    return np.exp(-np.maximum(distance, 0) / scales) * np.sqrt(-np.expm1(-folds) / folds)
