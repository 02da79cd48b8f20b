"""Tapered Fourier transforms of segments of time, at any epochs and with no interpolation."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._checks import Complexes, Floats, choice
from .sampling import EDGE, runs, usual_spacing

TAPERS = ("hann", "sine")
# ∫h, ∫h², ∫h³ and ∫h⁴ over a segment of unit length.
_TAPER_INTEGRALS = {
    None: (1.0, 1.0, 1.0, 1.0),
    "sine": (2 / np.pi, 1 / 2, 4 / (3 * np.pi), 3 / 8),
    "hann": (1 / 2, 3 / 8, 5 / 16, 35 / 128),
}
MIN_SEGMENT_POINTS = 6
# From benchmarks/bispectrum_speed.py: up to these numbers of frequencies, direct sums beat finufft
# for one series, and for a batch.
_DIRECT_FREQUENCIES = (80, 300)
_DIRECT_ENTRIES = 1 << 23


def checked_taper(taper: str | None) -> str | None:
    return None if taper is None else choice("taper", taper, TAPERS)


def taper_at(fraction: Floats, taper: str | None) -> Floats:
    """Return h at fractions of a segment."""
    return np.sin(np.pi * fraction) ** {None: 0, "sine": 1, "hann": 2}[taper]


@dataclass(frozen=True, eq=False)
class Segments:
    """Segments of `days`, starting at `starts`. Others were `empty`, or `skipped` as sparse."""

    starts: Floats
    days: float
    skipped: int = 0
    empty: int = 0

    def limits(self, time: Floats) -> tuple[np.ndarray, np.ndarray]:
        """Return the first point of each segment, and the one after its last."""
        edges = self.starts - EDGE * min(self.days, usual_spacing(time))
        return np.searchsorted(time, edges), np.searchsorted(time, edges + self.days)


def lay_segments(times: Sequence[Floats], days: float, overlap: float) -> Segments:
    """Step through the time that all channels share, keeping the segments that each one fills."""
    first = max(time[0] for time in times)
    span = min(time[-1] + usual_spacing(time) for time in times) - first
    step = days * (1 - overlap)
    # A last segment that is nine tenths inside the data is worth keeping.
    count = max(int(np.floor((span - 0.9 * days) / step + EDGE)) + 1, 0)
    every = Segments(first + step * np.arange(count), days)
    if count == 0:
        return every
    enough, occupied = np.ones(count, dtype=bool), np.zeros(count, dtype=bool)
    for time in times:
        begin, stop = every.limits(time)
        # A burst of exposures counts as one epoch.
        distinct = np.concatenate([[0], np.cumsum(np.diff(runs(time, days / 200), prepend=-1))])
        enough &= distinct[stop] - distinct[begin] >= MIN_SEGMENT_POINTS
        occupied |= stop > begin
    skipped, empty = int(np.sum(occupied & ~enough)), int(np.sum(~occupied))
    return Segments(every.starts[enough], days, skipped, empty)


class SegmentTransform:
    """X(f) = Σ h v (y − ȳ) exp(−2πi f t) in each segment, with t counted from its start.

    y are the values, v their weights and h the taper. `frequency` is k/days for k below
    `frequencies`, or those given. `density` is Σhv / ∫h dt for each segment, the factor between X
    and the transform of the continuous signal. It may be computed in `single` precision.
    """

    def __init__(
        self,
        time: Floats,
        weight: Floats,
        segments: Segments,
        frequencies: int | Floats,
        taper: str | None,
        method: str = "auto",
        *,
        single: bool = False,
    ) -> None:
        self._real, self._complex = ("f4", "c8") if single else ("f8", "c16")
        self.days = days = segments.days
        self.cycles = np.arange(frequencies) if isinstance(frequencies, int) else frequencies * days
        self.frequency = self.cycles / days
        self.integrals = days * np.array(_TAPER_INTEGRALS[taper])
        self.slices = [slice(*limit) for limit in zip(*segments.limits(time), strict=True)]
        self.fractions = [
            (time[part] - start) / days
            for part, start in zip(self.slices, segments.starts, strict=True)
        ]
        weight = weight / weight.mean()
        self.shares = [weight[part] / weight[part].sum() for part in self.slices]
        self.gains = [
            taper_at(fraction, taper) * weight[part]
            for part, fraction in zip(self.slices, self.fractions, strict=True)
        ]
        self.density = np.array([gain.sum() for gain in self.gains]) / self.integrals[0]
        entries = self.cycles.size * sum(fraction.size for fraction in self.fractions)
        self._direct = [
            method == "direct"
            or not isinstance(frequencies, int)
            or (method == "auto" and self.cycles.size <= most and entries <= _DIRECT_ENTRIES)
            for most in _DIRECT_FREQUENCIES
        ]

    def __call__(self, values: Floats) -> Complexes:
        """Return the transforms, of shape (..., segments, frequencies)."""
        rows = values.reshape(-1, values.shape[-1]).astype(self._real, copy=False)
        spectra = np.empty((len(self.slices), len(rows), self.cycles.size), dtype=self._complex)
        for index, part in enumerate(self.slices):
            if self._direct[values.ndim > 1]:
                np.matmul(rows[:, part], self._matrices[index], out=spectra[index].view(self._real))
            else:
                centred = rows[:, part] - (rows[:, part] @ self.shares[index])[:, None]
                spectra[index] = self._nonuniform_fft(index, centred * self.gains[index])
        return np.moveaxis(spectra, 0, 1).reshape(*values.shape[:-1], *spectra.shape[::2])

    def spectral_window(self, frequency: Floats) -> Floats:
        """Return the power, from 0 to 1, that the sampling moves by each frequency."""
        import finufft

        power = np.zeros(frequency.size)
        for gain, fraction in zip(self.gains, self.fractions, strict=True):
            angle, cycles = 2 * np.pi * fraction, frequency * self.days
            power += np.abs(finufft.nufft1d3(angle, gain + 0j, cycles, nthreads=1)) ** 2
        return power / sum(gain.sum() ** 2 for gain in self.gains)

    @cached_property
    def _matrices(self) -> list[Floats]:
        """For each segment, the real matrix that takes its values to its interleaved transform."""
        matrices, last = [], None
        for fraction, gain, share in zip(self.fractions, self.gains, self.shares, strict=True):
            # Even epochs repeat the last segment's matrix, which then stays in the cache.
            if last and all(map(np.array_equal, last, (fraction, gain))):
                matrices.append(matrices[-1])
                continue
            waves = gain[:, None] * np.exp(1j * (-2 * np.pi * np.outer(fraction, self.cycles)))
            waves -= np.outer(share, waves.sum(axis=0))
            matrices.append(waves.view(float).astype(self._real, copy=False))
            last = fraction, gain
        return matrices

    def _nonuniform_fft(self, index: int, strengths: Floats) -> np.ndarray:
        import finufft

        angle, count = 2 * np.pi * self.fractions[index], self.cycles.size
        shifted = strengths * np.exp(-1j * (count // 2) * angle)
        # Rounding of the phases limits the accuracy that finufft will promise.
        accuracy = max(1e-13, 1e-15 * count)
        return finufft.nufft1d1(angle, shifted, count, eps=accuracy, isign=-1, nthreads=1)


def polyspectrum_norm(transforms: Sequence[SegmentTransform]) -> Floats:
    """Return for each segment what turns a product of these transforms into a density."""
    densities = np.prod([transform.density for transform in transforms], axis=0)
    return densities * transforms[0].integrals[len(transforms) - 1]
