"""Channels cut into common segments and transformed: the first step of every spectrum."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ... import _checks as check
from ..._checks import Floats
from ...errors import InputError
from ...estimate.sampling import nyquist_frequency, runs, usual_spacing
from ...estimate.segments import (
    MIN_SEGMENT_POINTS,
    Segments,
    SegmentTransform,
    checked_taper,
    lay_segments,
    polyspectrum_norm,
)
from ...significance.bispectrum_map import default_segment_days, frequency_count
from ...significance.sign_flip import MIN_BLOCKS
from .factors import Factors

MIN_SEGMENTS = 3
MAX_FREQUENCIES = 8193
_MAX_SPECTRUM_VALUES = 1 << 27


class SegmentSpectra:
    """The Fourier transform of every segment of every channel, for data and surrogates alike."""

    def __init__(
        self, channels: Factors, segments: Segments, frequencies: int | Floats, taper: str | None
    ) -> None:
        self.channels, self.segments, self.taper = channels, segments, taper
        self.transforms = {
            name: SegmentTransform(one.time, channels.weights[name], segments, frequencies, taper)
            for name, one in channels.reductions.items()
        }
        self.first = self.transforms[channels.names[0]]
        self.frequency = self.first.frequency
        self.norm = polyspectrum_norm([self.transforms[name] for name in channels.names])

    def __call__(self, binned: Mapping[str, Floats]) -> Any:
        """Return a spectrum for each factor of the product; a repeated channel is one object."""
        residuals = self.channels.residuals(binned)
        spectra = {name: transform(residuals[name]) for name, transform in self.transforms.items()}
        return tuple(spectra[name] for name in self.channels.names)


def segment_spectra(
    channels: Factors,
    segment_days: float | None,
    overlap: float,
    taper: str | None,
    max_frequency: float | None,
    largest: int = MAX_FREQUENCIES,
) -> tuple[SegmentSpectra, dict[str, Any]]:
    """Check the options, fill in their defaults, and return the transform with its settings."""
    segments = choose_segments(channels, segment_days, overlap)
    days, nyquist = segments.days, nyquist_frequency(channels.times)
    if max_frequency is None:
        # Bursts of exposures make the median spacing minutes, yet resolve only low frequencies.
        count = min(frequency_count(nyquist, days), _visits_per_segment(channels, segments) + 1)
        if segment_days is None:
            count = min(count, 129, largest)
    else:
        highest = check.positive("max_frequency", max_frequency, unit="1/day")
        if highest > 1.02 * nyquist:
            raise InputError(
                f"The sampling cannot support max_frequency={highest:g} per day: the usual spacing "
                f"of {0.5 / nyquist:.3g} d gives a Nyquist frequency of {nyquist:.3g}, and higher "
                "frequencies are aliases."
            )
        count = frequency_count(highest, days)
    if count < 4:
        raise InputError(
            f"Segments of {days:g} d hold only {count - 1} frequencies, and 3 are needed: raise "
            "segment_days or max_frequency."
        )
    require_grid(count, segments.starts.size, "lower max_frequency or segment_days", largest)
    spectra = SegmentSpectra(channels, segments, count, checked_taper(taper))
    settings = {
        "segment_days": days,
        "n_segments": segments.starts.size,
        "overlap": overlap,
        "taper": taper,
        "max_frequency": float(spectra.frequency[-1]),
    }
    return spectra, channels.settings | settings


def require_grid(count: int, segments: int, remedy: str, largest: int = MAX_FREQUENCIES) -> None:
    if count > largest or count * segments > _MAX_SPECTRUM_VALUES:
        size = 16 * count * (count + segments) / 1e9
        raise InputError(
            f"A grid of {count:,} × {count:,} frequencies over {segments:,} segments is too large "
            f"({size:.2g} GB; the limit is {largest:,} frequencies): {remedy}."
        )


def choose_segments(channels: Factors, segment_days: float | None, overlap: float) -> Segments:
    overlap, times = check.number("overlap", overlap, 0, 0.9), channels.times
    span = min(time[-1] for time in times) - max(time[0] for time in times)
    if segment_days is None:
        days = _default_days(channels, overlap) or span / 6
    else:
        days = check.positive("segment_days", segment_days, unit="day")
    spacing = max(usual_spacing(time) for time in times)
    if days < (MIN_SEGMENT_POINTS - 1) * spacing or span / days > 1e7:
        raise InputError(
            f"Segments of {days:.3g} d would be nearly empty, with points {spacing:.3g} d apart: "
            f"each needs {MIN_SEGMENT_POINTS}. Raise segment_days, or use more points."
        )
    segments = lay_segments(times, days, overlap)
    if (count := segments.starts.size) < MIN_SEGMENTS:
        raise InputError(
            f"Too few segments: in {span:.5g} d, {count} of {days:.4g} d hold at least "
            f"{MIN_SEGMENT_POINTS} epochs, and {MIN_SEGMENTS} are needed. Change segment_days, or "
            "use a denser series."
        )
    if segments.skipped or segments.empty:
        channels.log(
            f"Left out {segments.skipped + segments.empty} of "
            f"{count + segments.skipped + segments.empty} segments of {days:.4g} d: "
            f"{segments.empty} empty, {segments.skipped} with fewer than {MIN_SEGMENT_POINTS} "
            "epochs. Longer segments would take in more points.",
            "dropped",
        )
    return segments


def _default_days(channels: Factors, overlap: float) -> float | None:
    """Return the default length, or up to four rotations if that still leaves enough segments."""
    days = default_segment_days(channels.times, overlap)
    for longer in np.array([4, 3, 2]) * (channels.rotation_period or 0.0):
        if longer <= (days or 0):
            break
        if lay_segments(channels.times, longer, overlap).starts.size >= MIN_BLOCKS:
            return float(longer)
    return days


def _visits_per_segment(channels: Factors, segments: Segments) -> int:
    """Return the most epochs in a segment, counting a burst as one."""
    counts = []
    for time in channels.times:
        visit, (first, stop) = runs(time, 0.1 * np.ptp(time) / time.size), segments.limits(time)
        counts.append(int(np.max(visit[stop - 1] - visit[first])) + 1)
    return min(counts)
