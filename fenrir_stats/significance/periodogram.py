"""The periodogram under correlated noise, and its false-alarm probability.

Delisle, Hara & Ségransan (2020, A&A 635, A83). With Π as in `gp.gls`, the power at f is the share
of yᵀΠy that a sinusoid removes. For e = exp(2πift) it needs eᵀΠy, which is one non-uniform FFT a
series, and eᴴΠe and eᵀΠe, which all series share.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.polynomial import chebyshev
from scipy import sparse
from scipy.special import gammaln

from .._checks import Complexes, Floats, Integers
from .._compile import kernel
from ..estimate.sampling import runs
from ..gp.covariance import Covariance
from ..gp.gls import Projection

_PRECISION, _ROUGH = 1e-12, 1e-7
# A sinusoid of which the design leaves less than this share cannot be fitted.
_ABSORBED = 1e-13
_NUMBERS_AT_ONCE = 2**20

# Batches of the rows, columns and values of a symmetric matrix, on and below its diagonal.
Entries: TypeAlias = Iterator[tuple[Integers, Integers, Floats]]


class FrequencyGrid:
    """Frequencies in cycles a day, and the sums of one covariance that no design changes.

    Attributes
    ----------
    norm, pseudo_norm : eᴴC⁻¹e and eᵀC⁻¹e, from the pairs of epochs that C⁻¹ couples.
    effective_span : the span in days that sets the number of independent frequencies.
    """

    def __init__(self, covariance: Covariance, frequency: Floats) -> None:
        self.covariance, self.frequency = covariance, frequency
        self.time = time = covariance.time - (covariance.time[0] + covariance.time[-1]) / 2
        self._step = (frequency[-1] - frequency[0]) / max(frequency.size - 1, 1)
        even = frequency[0] + self._step * np.arange(frequency.size)
        self._even = self._step > 0 and np.abs(frequency - even).max() * time[-1] < 1e-10
        centre = even[frequency.size // 2] if self._even else 0.0
        # Rounding in the phases limits a transform by its number of steps.
        self.precision = max(
            _PRECISION, 3e-16 * max(frequency.size, 20 * frequency.max() * time[-1])
        )
        self._shift = np.exp(2j * np.pi * centre * time)

        self.norm = np.zeros(frequency.size)
        self.pseudo_norm = np.zeros(frequency.size, dtype=complex)
        moments = np.zeros(3)
        nodes, entries = _pairs(covariance, time, frequency.max(), self.precision)
        shift = np.exp(2j * np.pi * centre * nodes)
        for row, column, entry in entries:
            late, early = nodes[row], nodes[column]
            weight = np.where(row == column, entry, 2 * entry)
            shifted, partner = weight * shift[row], shift[column]
            self.norm += self._sums(late - early, shifted * partner.conj()).real
            self.pseudo_norm += self._sums(late + early, shifted * partner)
            weight *= np.sinc(2 * frequency.max() * (late - early))
            moments += weight.sum(), weight @ (late + early) / 2, weight @ (late * early)
        _, mean, square = moments / moments[0]
        self.effective_span = float(np.sqrt(4 * np.pi * max(square - mean**2, 0)))

    def transform(self, values: Floats) -> Complexes:
        """Return Σ values exp(2πift) at every frequency, for one row of values."""
        return self._plan.execute(values * self._shift)

    def rough_transform(self, values: Floats) -> Complexes:
        """Return `transform` to six digits, which is quicker."""
        return self._rough_plan.execute(values * self._shift)

    @cached_property
    def _plan(self) -> Any:
        return self._planned(self.time)

    @cached_property
    def _rough_plan(self) -> Any:
        return self._planned(self.time, eps=_ROUGH, upsampfac=1.25)

    def _sums(self, time: Floats, shifted: Complexes) -> Complexes:
        return self._planned(time).execute(shifted)

    def _planned(self, time: Floats, **given: float) -> Any:
        import finufft

        options: dict[str, Any] = {"eps": self.precision, "isign": 1, "nthreads": 1} | given
        if self._even:
            plan = finufft.Plan(1, self.frequency.shape, **options)
            plan.setpts(2 * np.pi * self._step * time)
        else:
            plan = finufft.Plan(3, 1, **options)
            plan.setpts(2 * np.pi * time, s=np.array(self.frequency))
        return plan


class WhitenedPeriodogram:
    """The periodogram of any number of series that share their epochs, covariance and design."""

    def __init__(self, grid: FrequencyGrid, design: Floats) -> None:
        self.grid, self.projection = grid, Projection(grid.covariance, design)
        self.freedom = design.shape[0] - design.shape[1]
        norm, pseudo_norm = grid.norm.copy(), grid.pseudo_norm.copy()
        for column in self.projection.filtered(self.projection.basis.T):
            fitted = grid.transform(column)
            norm -= fitted.real**2 + fitted.imag**2
            pseudo_norm -= fitted**2
        # Where the design takes nearly all of a sinusoid, those differences keep too few digits.
        rounding = grid.precision * grid.norm.max()
        for index in np.flatnonzero(norm - np.abs(pseudo_norm) < 1e6 * rounding):
            angle = 2 * np.pi * grid.frequency[index] * grid.time
            cosine, sine = self.projection.whitened(np.array([np.cos(angle), np.sin(angle)]))
            wave = cosine + 1j * sine
            norm[index], pseudo_norm[index] = np.vdot(wave, wave).real, wave @ wave
        # At this phase the cosine and the sine are orthogonal, so their gains add.
        self._rotation = np.exp(-0.5j * np.angle(pseudo_norm))
        sizes = (norm + np.array([[1], [-1]]) * np.abs(pseudo_norm)) / 2
        usable = sizes > _ABSORBED * grid.norm.max()
        self._weights = np.divide(1, sizes, out=np.zeros_like(sizes), where=usable)

    def power(self, values: Floats) -> Floats:
        """Return the power at every frequency, for each series along the last axis."""
        power = np.empty((*values.shape[:-1], self.grid.frequency.size))
        rows = values.reshape(-1, values.shape[-1])
        for row, out in zip(rows, power.reshape(len(rows), -1), strict=True):
            white = self.projection.whitened(row)
            sums = self.grid.transform(self.projection.filtered(white / np.linalg.norm(white)))
            sums *= self._rotation
            np.minimum(
                self._weights[0] * sums.real**2 + self._weights[1] * sums.imag**2, 1, out=out
            )
        return power

    def highest(self, values: Floats, first: Integers) -> tuple[Floats, Integers]:
        """Return each row's highest power in the bands that start at `first`, and its index."""
        white = self.projection.whitened(values)
        filtered = self.projection.filtered(white / np.linalg.norm(white, axis=1, keepdims=True))
        # Where the design leaves almost nothing of a sinusoid, the rough transform is all rounding.
        weights = self._weights * (self._weights * self.grid.norm.max() < 1 / _ROUGH**1.5)
        found = np.empty((len(values), len(first)))
        places = np.empty(found.shape, np.intp)
        for row, *out in zip(filtered, found, places, strict=True):
            _band_maxima(self.grid.rough_transform(row), self._rotation, weights, first, *out)
        return found, places

    @property
    def bandwidth(self) -> float:
        """The highest frequency times the effective span."""
        return float(self.grid.frequency.max() * self.grid.effective_span)


@kernel
def _band_maxima(
    sums: Complexes,
    rotation: Complexes,
    weights: Floats,
    first: Integers,
    out: Floats,
    at: Integers,
) -> None:
    for band in range(len(first)):
        top, at[band] = 0.0, first[band]
        for index in range(first[band], first[band + 1] if band + 1 < len(first) else len(sums)):
            turned = sums[index] * rotation[index]
            power = weights[0, index] * turned.real**2 + weights[1, index] * turned.imag**2
            if power > top:
                top, at[band] = power, index
        out[band] = min(top, 1.0)


def sinusoid_power(projection: Projection, value: Floats, frequency: Floats) -> Floats:
    """Return the power at a few frequencies, directly, in a time linear in the epochs."""
    time = projection.covariance.time
    angle = 2 * np.pi * np.outer(frequency, time - time[0])
    whole = projection.covariance.whiten(np.stack([np.cos(angle), np.sin(angle)], axis=1))
    waves, white = projection.without_design(whole), projection.whitened(value)
    sizes, directions = np.linalg.eigh(waves @ waves.transpose(0, 2, 1))
    usable = sizes > _ABSORBED * np.sum(whole**2, axis=(1, 2))[:, None]
    gains = np.einsum("fw,fwd->fd", waves @ white, directions) ** 2
    gains = np.divide(gains, sizes, out=np.zeros_like(gains), where=usable)
    return np.minimum(gains.sum(axis=1) / (white @ white), 1)


def false_alarm_probability(power: float, freedom: int, bandwidth: float) -> float:
    """Return the chance that Gaussian noise has a peak this high: Baluev's (2008) upper bound.

    `freedom` is the number of epochs less the columns of the design.
    """
    left = max(1 - power, 0.0)
    single = left ** ((freedom - 2) / 2)
    factor = np.exp(gammaln(freedom / 2) - gammaln((freedom - 1) / 2))
    crossings = factor * bandwidth * left ** ((freedom - 3) / 2) * np.sqrt(power)
    return float(single * np.exp(-crossings) - np.expm1(-crossings))


def _pairs(
    covariance: Covariance, time: Floats, highest: float, precision: float
) -> tuple[Floats, Entries]:
    """Return times, and the matrix over them that gives a sinusoid the sums that C⁻¹ does.

    Within a burst of exposures a sinusoid is a polynomial of low degree. So a few nodes stand for
    the burst, if that is quicker than following the band of C⁻¹.
    """
    spacing, bursts = _comb_spacing(covariance), runs(time, 2 / highest)
    if 2 * (bursts[-1] + 1) < spacing:
        groups = np.split(time, np.flatnonzero(np.diff(bursts)) + 1)
        nodes, blocks = zip(
            *(_interpolation(own, highest, precision) for own in groups), strict=True
        )
        if 2 * sum(map(len, nodes)) < spacing:
            weights = sparse.csr_array(sparse.block_diag(blocks))
            return np.concatenate(nodes), _projected_entries(covariance, weights)
    return time, _inverse_entries(covariance, spacing)


def _interpolation(time: Floats, highest: float, precision: float) -> tuple[Floats, Floats]:
    """Return Chebyshev nodes, or the times if those are fewer, and each one's weight at `time`."""
    half, count = (time[-1] - time[0]) / 2, np.arange(1, time.size)
    errors = 2 * np.cumprod(np.pi * highest * half / count)
    if half == 0 or not np.any(enough := errors < precision):
        return time, np.eye(time.size)
    nodes = chebyshev.chebpts1(int(count[np.argmax(enough)]))
    at_nodes, at_times = (
        chebyshev.chebvander(x, nodes.size - 1) for x in (nodes, (time - time[0]) / half - 1)
    )
    return time[0] + half * (nodes + 1), np.linalg.solve(at_nodes.T, at_times.T)


def _projected_entries(covariance: Covariance, weights: Any) -> Entries:
    """Yield the lower triangle of W C⁻¹ Wᵀ, in bounded batches."""
    size, batch = weights.shape[0], max(_NUMBERS_AT_ONCE // covariance.size, 1)
    for first in range(0, size, batch):
        block = weights @ covariance.solve_columns(weights[first : first + batch].T.toarray("C"))
        row, column = np.tril_indices(size, -first, block.shape[1])
        yield row, column + first, block[row, column]


def _inverse_entries(covariance: Covariance, spacing: int) -> Entries:
    """Yield the rows, columns and values of C⁻¹ on and below its diagonal, in bounded batches.

    C⁻¹ dies away from the diagonal. So one solve against a comb of unit impulses gives a column
    for each tooth, and the whole band takes a time linear in the epochs.
    """
    size = covariance.size
    index = np.arange(size)
    reach = size if spacing == size else spacing // 2
    batch = max(_NUMBERS_AT_ONCE // size, 1)
    for first in range(0, spacing, batch):
        start = np.arange(first, min(first + batch, spacing))[:, None]
        below = (index - start) % spacing
        solved = covariance.solve(below == 0)
        comb, row = np.nonzero((below < reach) & (index >= start))
        yield row, row - below[comb, row], solved[comb, row]


def _comb_spacing(covariance: Covariance) -> int:
    """Return a distance between impulses whose responses vanish well before they meet."""
    index, spacing = np.arange(covariance.size), 8
    while spacing < covariance.size / 2:
        past = (index - np.array([[0], [spacing // 3], [2 * spacing // 3]])) % spacing
        solved = np.abs(covariance.solve(past == 0))
        between = np.minimum(past, spacing - past) >= spacing // 4
        if solved[between].max() < _PRECISION * np.median(solved[past == 0]):
            return spacing
        spacing *= 2
    return covariance.size
