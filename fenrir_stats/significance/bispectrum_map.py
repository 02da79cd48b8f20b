"""The significance of a bispectrum, cell by cell and as a whole map.

A cell's statistic is its phase coherence |Σ t|² / Σ|t|², where t sums the triple products in one
block of time. It is about 1 by chance whatever the spectrum and however the variance changes, and
reaches the number of blocks for a fixed biphase. The map's statistic is its largest cell.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from .._checks import Complexes, Floats, Integers, frozen
from ..estimate.bispectrum import (
    Triple,
    cell_chunks,
    cell_map,
    cells,
    coherence_of_draws,
    triple_terms,
)
from ..estimate.sampling import runs, usual_spacing
from ..estimate.segments import Segments, lay_segments
from .null import TwoNulls
from .pvalues import TIE, exceedance
from .sign_flip import MIN_BLOCKS, random_signs

DEFAULT_FREQUENCIES = 65
_WANTED_BLOCKS = 20
_TYPICAL_POINTS = 12


def default_segment_days(times: Sequence[Floats], overlap: float = 0.5) -> float | None:
    """Return a length that gives about twenty well-filled blocks, or failing that ten."""
    span = min(time[-1] for time in times) - max(time[0] for time in times)
    spacing = max(usual_spacing(time) for time in times)
    if span < MIN_BLOCKS * _TYPICAL_POINTS * spacing / 2:
        return None
    best: tuple[int, float] | None = None
    finest = 2 * (DEFAULT_FREQUENCIES - 1) * max(spacing, span / min(map(len, times)))
    days = min(span / MIN_BLOCKS, finest)
    while days >= _TYPICAL_POINTS * spacing:
        segments = lay_segments(times, days, overlap)
        if segments.starts.size >= MIN_BLOCKS and _well_filled(times, segments):
            blocks = int(runs(segments.starts, days)[-1]) + 1
            if blocks >= _WANTED_BLOCKS:
                return days
            if blocks >= MIN_BLOCKS and (best is None or blocks > best[0]):
                best = (blocks, days)
        days /= 1.07
    return best and best[1]


def _well_filled(times: Sequence[Floats], segments: Segments) -> bool:
    for time in times:
        begin, stop = segments.limits(time)
        epoch = runs(time, segments.days / 200)
        if np.median(epoch[stop - 1] - epoch[begin] + 1) < _TYPICAL_POINTS:
            return False
    return True


def frequency_count(highest: float, days: float) -> int:
    """Return the size of the grid k/days up to `highest`, which rounding must not move."""
    return int(highest * days + 1e-4) + 1


class MapTest:
    """Holds the coherence of the data's cells `i`, `j`, and compares draws and sign flips to it."""

    def __init__(self, spectra: Triple, segments: Segments) -> None:
        self.spectra = spectra
        block = runs(segments.starts, segments.days)
        if block[-1] + 1 < 1.5 * MIN_BLOCKS:
            # Few blocks can hardly reject; the surrogates allow for the overlap of segments.
            block = np.arange(block.size)
        self.stops = np.cumsum(np.bincount(block))
        self.i, self.j = cells(spectra[0].shape[1], symmetric=spectra[0] is spectra[1], lowest=1)
        self.observed = np.concatenate([np.abs(t.sum(axis=0)) ** 2 for _, t in self._terms(1)])
        self.statistic = float(self.observed.max())

    def compare(self, spectra: Triple) -> tuple[Floats, Integers]:
        """Return each draw's largest cell, and for each cell how many draws reach the data."""
        return coherence_of_draws(spectra, self.stops, self.i, self.j, self.observed * (1 - TIE))

    def flip(self, n_resamples: int, rng: np.random.Generator) -> tuple[Floats, Integers]:
        """Return the same under random signs of the blocks."""
        largest, reached = [], np.zeros(self.i.size, dtype=np.intp)
        for signs in random_signs(self.stops.size, n_resamples, rng):
            best = np.zeros(len(signs))
            for chunk, terms in self._terms(len(signs)):
                real, imag = (signs @ np.ascontiguousarray(p) for p in (terms.real, terms.imag))
                coherence = np.square(real, out=real) + np.square(imag, out=imag)
                best = np.maximum(best, coherence.max(axis=1))
                reached[chunk] += np.sum(coherence >= self.observed[chunk] * (1 - TIE), axis=0)
            largest.append(best)
        return np.concatenate(largest), reached

    def _terms(self, depth: int) -> Iterator[tuple[slice, Complexes]]:
        """Yield the block sums of a few cells at a time, scaled to Σ|t|² = 1."""
        for chunk in cell_chunks(self.i.size, max(depth, self.stops[-1])):
            products = triple_terms(self.spectra, self.i[chunk], self.j[chunk])
            sums = np.add.reduceat(products, np.append(0, self.stops[:-1]), axis=0)
            yield chunk, sums / np.sqrt(np.sum(np.abs(sums) ** 2, axis=0) + 1e-300)


@dataclass(frozen=True, eq=False, repr=False)
class MapSignificance(TwoNulls):
    """P-values of a bispectrum. Each `pvalue` is the larger of those from the two nulls.

    Attributes
    ----------
    coherence : ndarray
        The phase coherence of each cell, which is about 1 by chance.
    statistic : float
        The largest of those.
    pvalue : float
        The p-value of the whole map.
    pvalue_gp, pvalue_block : float or None
        The same from surrogates alone and from sign flips alone, where that null can be had.
    cell_pvalue : ndarray
        The p-value of each cell alone. Among many cells, some are small by chance.
    cell_pvalue_corrected : ndarray
        For each cell, the chance that any cell of a Gaussian star's map is as coherent.
    """

    statistic: float
    pvalue_gp: float | None
    pvalue_block: float | None
    coherence: Floats
    cell_pvalue: Floats
    cell_pvalue_corrected: Floats

    def __repr__(self) -> str:
        return f"MapSignificance(statistic={self.statistic:.3g}, pvalue={self.pvalue:.2g})"


def map_significance(
    spectra: Triple,
    segments: Segments,
    draws: Iterable[Triple] | None,
    n_resamples: int,
    rng: np.random.Generator,
    doubtful: bool = False,
) -> MapSignificance:
    """Test a map against batches of surrogate spectra, if any, and against sign flips.

    Few segments leave the flips no power, so they are then asked only if the draws are `doubtful`.
    """
    test, nulls = MapTest(spectra, segments), {}
    if draws is not None:
        largest, reached = [], np.zeros(test.i.size, dtype=np.intp)
        for own, counts in map(test.compare, draws):
            largest.append(own)
            reached += counts
        nulls["gp"] = (np.concatenate(largest), reached)
    if draws is None or doubtful or test.stops.size >= MIN_BLOCKS:
        nulls["block"] = test.flip(n_resamples, rng)
    whole = {name: float(exceedance(test.statistic, null[0])) for name, null in nulls.items()}
    alone = (1 + np.max([null[1] for null in nulls.values()], axis=0)) / (1 + n_resamples)
    corrected = np.max([exceedance(test.observed, null[0]) for null in nulls.values()], axis=0)
    size, symmetric = spectra[0].shape[1], spectra[0] is spectra[1]
    maps = (
        frozen(cell_map(size, test.i, test.j, values, symmetric=symmetric))
        for values in (test.observed, alone, corrected)
    )
    return MapSignificance(test.statistic, whole.get("gp"), whole.get("block"), *maps)
