"""Turn a light curve into the points that an analysis takes: binned, with no transits or flares."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._checks import Floats, frozen
from ..._reuse import reused
from ...data import Series
from ...data.sampling import is_magnitude, usual_spacing
from ...errors import InputError, Warn
from ...preprocess.exclusion import Mask
from ...preprocess.options import Preprocessing
from ...preprocess.reduction import MIN_POINTS, kept_points
from ...preprocess.trends import regressor_columns
from .bins import bin_weights, default_bin_days, strongest_period
from .flares import Flare, find_flares
from .result import LightCurve
from .smoother import Smoother, robust_deviation
from .transits import Transit, find_transits
from .zero_points import with_zero_points

# In days. A longer cadence resolves neither a transit nor a flare, and needs no bins.
_LONGEST_CADENCE = 0.4
_FEWEST_SEARCHED = 50
# A search that would mask more than this has mistaken the star's own variations for events.
_LEAST_KEPT = 0.3


def screen(
    series: Series, options: Preprocessing, warn: Warn, rotation_period: float | None
) -> Series:
    """Return the points to analyse. They remember how they were made, and are not screened twice.

    Of the `options`, this applies the masks and the bins.
    """
    if series._light_curve is not None or usual_spacing(series.time) >= _LONGEST_CADENCE:
        return series
    full, notes = with_zero_points(series)
    given = kept_points(full, options, warn)
    transits, flares, kept = _events(full, given, warn)
    period = rotation_period or strongest_period(full.select(kept))
    if options.bin_hours is None:
        days = default_bin_days(full.select(kept), period)
    else:
        days = options.bin_hours / 24 or None

    columns = regressor_columns(full, options.regressors)
    if days is None:
        points, columns = full.select(kept), {name: one[kept] for name, one in columns.items()}
    else:
        points, columns = _binned(full, kept, days, columns)
    record = LightCurve(
        series=full,
        kept=frozen(kept),
        transits=tuple(transits),
        flares=tuple(flares),
        bin_hours=days and 24 * days,
        rotation_period=period,
        notes=(*notes, *_binning_note(days, period, options.bin_hours, rotation_period)),
        _options=options,
        _regressors={
            name: points._replace(value=values, _sheet=None) for name, values in columns.items()
        },
    )
    source = replace(points.source, notes=(*points.source.notes, *record.summary()))
    return points._replace(source=source, _light_curve=record)


def _smoothers(series: Series, kept: Mask) -> tuple[list[Smoother], list[np.ndarray]]:
    """Return a smoother for each instrument that has enough points, and the indices of those."""
    members = [np.flatnonzero(series.instrument_index == k) for k in range(len(series.instruments))]
    members = [own for own in members if kept[own].sum() >= _FEWEST_SEARCHED]
    # A magnitude grows as the star fades.
    sign = -1 if is_magnitude(series) else 1
    smoothers = [Smoother(series.time[own], sign * series.value[own]) for own in members]
    for smoother, own in zip(smoothers, members, strict=True):
        smoother.choose_scale(kept[own])
    return smoothers, members


@reused
def _searched(series: Series, given: Mask) -> tuple[list[Transit], list[Flare], Mask]:
    smoothers, members = _smoothers(series, given)
    if not smoothers:
        return [], [], given

    def split(mask: Mask) -> list[Mask]:
        return [mask[own] for own in members]

    # An egress looks like a flare, so frequent transits go first. Rare ones need the flares out.
    transits = find_transits(smoothers, split(given))
    kept = given & ~_covered(series.time, transits)
    flares, bright = find_flares(smoothers, split(kept))
    if rare := find_transits(smoothers, split(kept), split(_covered(series.time, bright))):
        transits, kept = transits + rare, kept & ~_covered(series.time, rare)
        flares = find_flares(smoothers, split(kept))[0]
    return transits, flares, kept & ~_covered(series.time, flares)


def _events(series: Series, given: Mask, warn: Warn) -> tuple[list[Transit], list[Flare], Mask]:
    """Return the transits and the flares, and the `given` points that lie in neither."""
    transits, flares, kept = _searched(series, given)
    if kept.sum() < _LEAST_KEPT * given.sum():
        warn(
            f"What looks like transits or flares fills {1 - kept.sum() / given.sum():.0%} of the "
            "light curve, too much to be told from the star's other variations. None is left out.",
            "ambiguous",
        )
        return [], [], given
    return transits, flares, kept


def _covered(time: Floats, events: Sequence[Transit | Flare]) -> Mask:
    covered = np.zeros(time.size, dtype=bool)
    for event in events:
        covered |= event._covers(time)
    return covered


def _binned(
    series: Series, kept: Mask, days: float, columns: dict[str, Floats]
) -> tuple[Series, dict[str, Floats]]:
    error = series.error
    if error is None or not (error > 0).all():
        error = _white_noise(series, kept)
    matrix = bin_weights(series, kept, error, days)
    if matrix.shape[0] < MIN_POINTS:
        raise InputError(
            f"Too few points: at least {MIN_POINTS} are needed, but {matrix.shape[0]} remain after "
            "binning; use a smaller bin_hours."
        )
    first, level = matrix.indices[matrix.indptr[:-1]], np.median(series.value)
    points = series._replace(
        time=series.time[0] + matrix @ (series.time - series.time[0]),
        value=level + matrix @ (series.value - level),
        error=np.sqrt(matrix.power(2) @ error**2),
        instrument=None if series.instrument is None else series.instrument[first],
        order=np.arange(first.size),
        _sheet=None,
    )
    return points, {name: matrix @ values for name, values in columns.items()}


def _white_noise(series: Series, kept: Mask) -> Floats:
    """Stand in for missing error bars, which the bins need to tell a full one from the others."""
    noise = np.zeros(len(series))
    for label in range(len(series.instruments)):
        own = series.instrument_index == label
        # The fourth difference of white noise has 70 times its variance, and little of the star's.
        noise[own] = robust_deviation(np.diff(series.value[own & kept], 4)) / np.sqrt(70)
    return np.where(noise > 0, noise, noise.max() or 1e-6 * series.value.std() or 1.0)


def _binning_note(
    days: float | None, period: float | None, hours: float | None, given: float | None
) -> list[str]:
    if days is None or hours is not None:
        return [f"The light curve is binned in {24 * days:.3g} h."] if days else []
    reason = "since it shows no clear rotation"
    if period:
        origin = "the rotation" if given else "its strongest period"
        reason = f"which is 1/{period / days:.0f} of {origin}, {period:.4g} d"
    return [
        f"The light curve is binned in {24 * days:.3g} h, {reason}. Choose another length with "
        "bin_hours (--bin-hours), or 0 for no bins."
    ]
