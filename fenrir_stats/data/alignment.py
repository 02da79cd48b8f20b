"""Channels from different files, on one zero point in time."""

from collections.abc import Mapping
from dataclasses import replace

from ..errors import Warn, WarningText, warn
from .series import Series
from .time_axis import TimeAxis, zero_label

# Offsets that papers and missions subtract without saying so: the usual, TESS's, Kepler's, Lick's.
_COMMON_OFFSETS = (2450000.0, 2457000.0, 2454833.0, 2440000.0)


def julian_zero(series: Series) -> float | None:
    """Return the Julian date of time 0, where the numbers and the header agree on it."""
    return TimeAxis.of(series).zero


def _overlap(series: Series, zero: float, span: tuple[float, float]) -> bool:
    return series.time[0] + zero <= span[1] and series.time[-1] + zero >= span[0]


def align(channels: Mapping[str, Series], warn: Warn = warn) -> dict[str, Series]:
    """Return the channels on one zero point in time, with a warning for each that is shifted.

    The zero point is that of the first channel for which it is known. It is told from the size of
    the times and from the column's name: times near 55000 are MJD only if they are called so.

    Examples
    --------
    >>> import warnings
    >>> rv, flux = Series([57000.0, 57001.0], [1, 2]), Series([2457000.5, 2457001.5], [3, 4])
    >>> with warnings.catch_warnings(action="ignore"):
    ...     align({"rv": rv, "flux": flux})["flux"].time.tolist()
    [57000.5, 57001.5]
    """
    zeros = {name: julian_zero(series) for name, series in channels.items()}
    known = {name: zero for name, zero in zeros.items() if zero is not None}
    aligned = dict(channels)
    if not known:
        return aligned
    reference, target = next(iter(known.items()))
    span = (channels[reference].time[0] + target, channels[reference].time[-1] + target)
    for name, series in channels.items():
        zero, basis = zeros[name], "are"
        if zero is None:
            fits = [each for each in _COMMON_OFFSETS if _overlap(series, each, span)]
            if len(fits) != 1:
                warn(
                    f"The times of '{name}' (from {series.time[0]:.1f}) have no known zero point, "
                    f"and were not shifted: put them on {zero_label(target)}, like '{reference}'.",
                    "assumed",
                )
                continue
            zero, basis = fits[0], "were assumed to be"
        if zero != target:
            message = WarningText(
                f"The times of '{name}' {basis} {zero_label(zero)}, and were shifted by "
                f"{zero - target:+.10g} d to {zero_label(target)}, like those of '{reference}'.",
                "assumed",
            )
            warn(message)
            source = replace(
                series.source, time_zero=target, warnings=(*series.source.warnings, message)
            )
            aligned[name] = series._replace(time=series.time + (zero - target), source=source)
    return aligned


def on_axis_of(reference: Series, series: Series) -> Series:
    """Return a series on the zero point of `reference`. A warning stays in its source."""
    moved = align({"reference": reference, "series": series}, lambda message, kind=None: None)
    shift = moved["series"].time[0] - series.time[0]
    shift = round(shift - (moved["reference"].time[0] - reference.time[0]), 6)
    if shift == 0:
        return series
    message = WarningText(
        f"The times of {series.source.name} were shifted by {shift:+.10g} d, to count from the "
        f"same zero as those of {reference.source.name}.",
        "assumed",
    )
    warnings = (*series.source.warnings, message)
    source = replace(series.source, time_zero=reference.source.time_zero, warnings=warnings)
    return series._replace(time=series.time + shift, source=source)
