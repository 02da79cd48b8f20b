"""Transits and eclipses: dips that repeat strictly, found by folding at every period."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from ..._checks import Floats, Integers
from ..._compile import kernel
from ...preprocess.exclusion import Mask, in_transit
from ...report.progress import progress_bar
from .smoother import Smoother, robust_deviation

# In standard deviations. Some 10⁸ trials leave Gaussian noise far less than a chance in 10⁴.
_THRESHOLD = 8.0
_SHORTEST_PERIOD, _LONGEST_PERIOD = 0.2, 400.0
_MIN_TRANSITS, _FEWEST_AMONG_FLARES = 2, 8
_MOST_PLANETS = 6
# In days: the duration of a central transit of the Sun at a period of one day. It grows as P^(1/3).
_SOLAR_DURATION = 0.076
# The durations that are tried, in quarters of that.
_WIDTHS = np.array([1, 2, 3, 4, 6, 8])
_LARGEST_DUTY = 0.2
_RAMPS, _MOST_FOLDED = (0.08, 0.17, 0.35, 0.8), 100
_CLIP = 4.0
# The best box ends halfway down the ingress. The mask must take in the wings of a grazing transit.
_MASK_WIDTH = 1.6


@dataclass(frozen=True)
class Transit:
    """The transits of one planet, or the eclipses of a binary, as ``transits=`` takes them.

    Attributes
    ----------
    period : float
        In days.
    transit_time : float
        The middle of one transit.
    duration_hours : float
        The length of the mask, which is somewhat longer than the transit.
    n_transits : int
        How many were observed.
    sigma : float
        Their significance together, in standard deviations.
    """

    period: float
    transit_time: float
    duration_hours: float
    n_transits: int
    sigma: float

    def _covers(self, time: Floats) -> Mask:
        return in_transit(time, self.period, self.transit_time, self.duration_hours)


class Box(NamedTuple):
    """A trapezoid, as long as `duration` at half its depth, with sides a share `ramp` of that."""

    period: float
    middle: float
    duration: float
    ramp: float = 0.0


class Dips:
    """The residuals of all instruments in order of time, positive where the star is faint."""

    def __init__(self, smoothers: list[Smoother], kept: list[Mask]) -> None:
        pairs = list(zip(smoothers, kept, strict=True))
        time = np.concatenate([one.time[own] for one, own in pairs])
        order = np.argsort(time, kind="stable")
        self.time, self.cadence = time[order], min(one.cadence for one in smoothers)
        self.depth = -np.concatenate([one.standardised(own)[own] for one, own in pairs])[order]
        self._total = np.append(0, np.cumsum(self.depth))
        self._moment = np.append(0, np.cumsum(self.depth * (self.time - self.time[0])))

    def sums(self, middles: Floats, box: Box) -> tuple[Floats, Integers]:
        """Return the sum under the box's shape about each time, and the number of points in it."""
        edges = [middles + side * box.duration / 2 for side in (-1, 1)]
        first, stop = (np.searchsorted(self.time, edge) for edge in edges)
        if not (ramp := box.ramp * box.duration):
            return self._total[stop] - self._total[first], stop - first
        before, after = (self._hinge(e + ramp / 2) - self._hinge(e - ramp / 2) for e in edges)
        return (after - before) / ramp, stop - first

    def _hinge(self, time: Floats) -> Floats:
        """Return the sum over the earlier points of their depth times their age."""
        count = np.searchsorted(self.time, time)
        return (time - self.time[0]) * self._total[count] - self._moment[count]

    def deviation(self, box: Box) -> float:
        """Return that of the sum under a full box."""
        sample = self.time[:: self.time.size // 2000 + 1] + self.cadence / 4
        sums, counts = self.sums(sample, box._replace(duration=max(box.duration, self.cadence)))
        return robust_deviation(sums[counts > 0]) or np.inf

    def significance(self, middles: Floats, box: Box) -> Floats:
        """Return that of the transits along the last axis together."""
        sums, counts = self.sums(middles, box)
        seen = np.maximum(np.count_nonzero(counts, axis=-1), 1)
        return sums.sum(axis=-1) / np.sqrt(seen) / self.deviation(box)

    def middles(self, box: Box) -> Floats:
        first, last = (self.time[[0, -1]] - box.middle) / box.period
        return box.middle + box.period * np.arange(np.round(first), np.round(last) + 1)

    def each_transit(self, box: Box) -> Floats:
        """Return the significance of each transit that was observed for the most part."""
        sums, counts = self.sums(self.middles(box), box)
        if not counts.any():
            return np.zeros(0)
        full = np.quantile(counts[counts > 0], 0.75)
        return sums[counts > 0.6 * full] / self.deviation(box)


def find_transits(
    smoothers: list[Smoother], kept: list[Mask], flaring: list[Mask] | None = None
) -> list[Transit]:
    """Return the periodic dips among each instrument's `kept` points, the clearest first.

    The curve rises toward a flare, which leaves a dip before it, and a few of those can line up
    by chance. So few transits count only once the points that are `flaring` are known.
    """
    found: list[Transit] = []
    fewest = _FEWEST_AMONG_FLARES if flaring is None else _MIN_TRANSITS

    def calm(masks: list[Mask]) -> list[Mask]:
        return [own & ~out for own, out in zip(masks, flaring, strict=True)] if flaring else masks

    while len(found) < _MOST_PLANETS:
        dips = Dips(smoothers, calm(kept))
        if (rough := _best_fold(dips, fewest)) is None:
            break
        # The shape is fitted on all the points, since an egress may have been taken for a flare.
        whole = Dips(smoothers, kept) if flaring else dips
        box = _refined(dips, rough)
        # The shape and the period each need the other to be roughly right.
        for _ in range(2):
            box = _whole_period(whole, _refined(whole, _whole_shape(whole, box)))
        each = whole.each_transit(box := _refined(whole, box))
        if each.size < fewest or not _are_alike(each, dips, box):
            break
        if dips.significance(dips.middles(box), box) < _THRESHOLD / 2:
            break
        hours = 24 * box.duration * max(_MASK_WIDTH, 1.25 * (1 + box.ramp))
        sigma = float(each.sum() / np.sqrt(each.size))
        transit = Transit(box.period, box.middle, hours, each.size, sigma)
        without = [own & ~transit._covers(s.time) for s, own in zip(smoothers, kept, strict=True)]
        # Lasting spots repeat too, but at every phase, where a transit has one phase to itself.
        if sigma < _THRESHOLD * max(_scatter_in_phase(Dips(smoothers, calm(without)), box), 1):
            break
        found.append(transit)
        kept = without
        for smoother, own in zip(smoothers, kept, strict=True):
            smoother.choose_scale(own)
    return found


def _whole_shape(dips: Dips, box: Box) -> Box:
    """Return the best of all the trapezoids that overlap a box.

    A supple curve follows the bottom of a transit, and leaves its corners. The box may be one.
    """
    middles = dips.middles(box)
    middles = middles[:: middles.size // _MOST_FOLDED + 1]
    turn = np.round((middles - box.middle) / box.period)
    # Among few transits, it may even be another corner of each.
    drifts = np.linspace(-1, 1, 9) if middles.size < _FEWEST_AMONG_FLARES else np.zeros(1)
    drifts *= 2 / middles.size
    longest = min(_LARGEST_DUTY * box.period, 2 * _SOLAR_DURATION * box.period ** (1 / 3))
    durations = box.duration * 1.12 ** np.arange(-3, np.log(longest / box.duration) / np.log(1.12))
    best, found = float(dips.significance(middles, box)), box
    for duration, ramp in product(durations[durations > dips.cadence].tolist(), _RAMPS):
        shifts = duration * np.linspace(-0.75, 0.75, 41)
        trial = box._replace(duration=duration, ramp=ramp)
        changes = duration * drifts
        trials = middles + shifts[:, None, None] + changes[:, None] * turn
        if (sigmas := dips.significance(trials, trial)).max() > best:
            i, j = np.unravel_index(np.argmax(sigmas), sigmas.shape)
            period, middle = float(box.period + changes[j]), float(box.middle + shifts[i])
            best, found = sigmas.max(), trial._replace(period=period, middle=middle)
    return found


def _whole_period(dips: Dips, box: Box) -> Box:
    """Return the multiple or the fraction of the period that is most significant."""
    trials = [
        box._replace(period=times * box.period, middle=box.middle + first * box.period)
        for times in (1, 2, 3, 5, 1 / 2, 1 / 3, 3 / 2)
        for first in range(int(np.ceil(times)))
    ]
    pairs = [(dips.each_transit(trial), trial) for trial in trials]
    many = [pair for pair in pairs[1:] if pair[0].size > _MIN_TRANSITS]
    return max([pairs[0], *many], key=lambda pair: pair[0].sum() / np.sqrt(pair[0].size or 1))[1]


def _are_alike(each: Floats, dips: Dips, box: Box) -> bool:
    """Say whether the dips are those of one planet, and not a deep one beside ordinary noise."""
    if each.size >= _FEWEST_AMONG_FLARES:
        return bool(np.median(each) > each.mean() / 2)
    # Any two dips define a period, and a long light curve has a few that line up. So each of a few
    # must be resolved, clear by itself, and about as deep as the others.
    clear, alike = (_THRESHOLD, 0.7) if each.size == 2 else (_THRESHOLD / 2, 0.5)
    # Of four or more, one may be cut short by a gap.
    least = np.sort(each)[int(each.size > 3)]
    # Quarters differ in noise, so three or more that are each beyond doubt need not be alike.
    needed = max(clear, alike * each.max())
    needed = needed if each.size == 2 else min(needed, _THRESHOLD)
    return bool(box.duration > 2.5 * dips.cadence and least > needed)


def _scatter_in_phase(dips: Dips, box: Box) -> float:
    """Return the deviation of the significance of such a box over the phases that have points."""
    shifts = box.period * np.linspace(0, 1, 100, endpoint=False)
    sums, counts = dips.sums(dips.middles(box) + shifts[:, None], box)
    seen = np.count_nonzero(counts, axis=1)
    sigmas = sums.sum(axis=1)[seen > 0] / np.sqrt(seen[seen > 0])
    return robust_deviation(sigmas) / dips.deviation(box)


def _best_fold(dips: Dips, fewest_transits: int) -> Box | None:
    """Return the most significant box over all periods, if it is promising."""
    time = dips.time - dips.time[0]
    # No single flare or bad point may outweigh a series of transits.
    depth = np.clip(dips.depth, -_CLIP, _CLIP)
    best, box = 0.7 * _THRESHOLD, None
    octaves = list(_octaves(float(time[-1]), dips.cadence, fewest_transits))
    with progress_bar(len(octaves), "transits") as bar:
        for step, fewest, most in octaves:
            grid = np.bincount(np.round(time / step).astype(np.intp), depth)
            total = np.cumsum(grid)
            deviations = np.array([np.std(total[w:] - total[:-w]) + 1e-300 for w in _WIDTHS])
            sigma, period, start, width = _fast_folds(grid, fewest, most, _WIDTHS, deviations)
            if sigma > best:
                middle = dips.time[0] + step * (start + (width - 1) / 2)
                best, box = sigma, Box(step * period, middle, step * width)
            bar.update()
    return box


def _octaves(span: float, cadence: float, transits: int) -> Iterator[tuple[float, int, int]]:
    """Yield a step in time that resolves the transits, and the periods to try in those steps."""
    period = max(_SHORTEST_PERIOD, 3 * cadence / _LARGEST_DUTY / 2)
    longest = min(span / (transits - 0.5), _LONGEST_PERIOD)
    while period < longest and span > 2 * _WIDTHS[-1] * cadence:
        step = cadence * max(round(_SOLAR_DURATION * (1.4 * period) ** (1 / 3) / 4 / cadence), 1)
        yield step, int(period / step), int(min(2 * period, longest) / step) + 1
        period *= 2


@kernel
def _fast_folds(
    grid: Floats, fewest: int, most: int, widths: Integers, deviations: Floats
) -> tuple[float, float, int, int]:
    """Return the best box's significance, period, first step and width, in steps of the grid.

    The grid is cut into rows of a whole number of steps. Merging them in pairs, with shifts, gives
    the folds at all the periods up to one step longer (Staelin 1969).
    """
    best = (0.0, 0.0, 0, 0)
    space = np.empty((2, 2 * (grid.size + most)), np.float32)
    running = np.zeros(most + widths[-1] + 1, np.float32)
    for steps in range(fewest, most):
        rows = 2
        while rows * steps < grid.size:
            rows *= 2
        old, new = space[0, : rows * steps], space[1, : rows * steps]
        old[: grid.size], old[grid.size :] = grid, 0
        size = 2
        while size <= rows:
            for row in range(rows):
                drift = row % size
                first, shift = row - drift + drift // 2, (drift + 1) // 2 % steps
                early, late = old[first * steps :], old[(first + size // 2) * steps :]
                out, ahead = new[row * steps :], late[shift:]
                for i in range(steps - shift):
                    out[i] = early[i] + ahead[i]
                out, early = out[steps - shift :], early[steps - shift :]
                for i in range(shift):
                    out[i] = early[i] + late[i]
            old, new, size = new, old, 2 * size
        root = np.sqrt(np.ceil(grid.size / steps))
        for row in range(rows):
            fold = old[row * steps :]
            for i in range(steps + widths[-1]):
                running[i + 1] = running[i] + fold[i if i < steps else i % steps]
            for k in range(widths.size):
                if widths[k] > _LARGEST_DUTY * steps:
                    break
                ends, least, above = (
                    running[widths[k] :],
                    np.float32(best[0] * root * deviations[k]),
                    0,
                )
                for i in range(steps):
                    above += ends[i] - running[i] > least
                if above:
                    i = int(np.argmax(ends[:steps] - running[:steps]))
                    sigma = (ends[i] - running[i]) / (root * deviations[k])
                    best = (sigma, steps**2 / (steps - row / (rows - 1)), i, widths[k])
    return best


def _refined(dips: Dips, box: Box) -> Box:
    """Fit the period, the time and the duration on the exact epochs, in ever smaller steps."""
    offsets = np.linspace(-1, 1, 7)
    for reach in (1.0, 0.5, 0.25, 0.1, 0.04):
        middles = dips.middles(box)
        turn = np.arange(middles.size) - middles.size // 2
        shifts = reach * box.duration * offsets
        changes = 2 * shifts / middles.size
        trials = middles + shifts[:, None, None] + changes[:, None] * turn
        best, longest = -np.inf, _LARGEST_DUTY * box.period
        period, centre = box.period, middles[middles.size // 2]
        durations = np.clip(box.duration * 2 ** (reach * offsets), dips.cadence, longest)
        for duration in np.unique(durations).tolist():
            sigmas = dips.significance(trials, box._replace(duration=duration))
            # Shifts by less than a cadence can tie, and then the smallest is taken.
            sigmas -= 1e-9 * np.add.outer(offsets**2, offsets**2)
            i, j = np.unravel_index(np.argmax(sigmas), sigmas.shape)
            if sigmas[i, j] > best:
                best = sigmas[i, j]
                box = Box(float(period + changes[j]), float(centre + shifts[i]), duration, box.ramp)
    return box
