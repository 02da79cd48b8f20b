"""How a series was observed: its cadence, whether it has nights, and whether it is photometry."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from .._checks import Floats, Integers
from . import names, units
from .series import Series

# In days: the least time of day that one site never observes, and the longest cadence in space.
DAYTIME = 0.15
_SPACE_CADENCE = 1 / 24
# From this many points on, the verdict gives up some refinements to save time.
VERY_LONG = 20_000
_PHOTOMETRY = re.compile(
    r"(?:pdc|ksp|det|sys|norm|normali[sz]ed|rel|relative|corr|corrected|raw)*(?:sap)?flux\w{0,10}"
    r"|[a-z]?mag|dmag|magnitude|phot|photometry|tsi\w{0,8}|irradiance|fcor|fraw"
)
_FLUX_UNITS = re.compile(r"(?:e-?|electrons?|ct|counts?) ?/ ?s|w ?/ ?m\^?2|[mu]?jy", re.IGNORECASE)


def usual_spacing(time: Floats) -> float:
    """Return the median gap between distinct sorted epochs, or 1 when there is only one."""
    gaps = np.diff(time)
    gaps = np.sort(gaps[gaps > 1e-8])
    return float(gaps[gaps.size // 2] + gaps[(gaps.size - 1) // 2]) / 2 if gaps.size else 1.0


def cadence_of(time: Floats) -> float:
    """Return the step between exposures, even where half of them are missing."""
    gaps = np.diff(time)
    gaps = gaps[gaps > 1e-8]
    return float(np.median(gaps[gaps <= 1.5 * np.quantile(gaps, 0.2)])) if gaps.size else 1.0


def grid_slots(steps: Floats) -> Integers:
    """Return each epoch's place on an even grid, from the gaps between them in cadences."""
    return np.append(0, np.cumsum(np.maximum(steps.round(), 1))).astype(np.intp)


def instrument_medians(series: Series) -> Floats:
    """Return the median value of each of a series' instruments."""
    index = series.instrument_index
    return np.array([np.median(series.value[index == k]) for k in range(len(series.instruments))])


def longest_daytime(time: Floats) -> tuple[float, float]:
    """Return the middle and the length of the longest time of day with no epoch, from time[0]."""
    clock = np.sort(np.round(time - time[0], 7) % 1)
    unobserved = np.diff(clock, append=clock[0] + 1).round(5)
    widest = np.argmax(unobserved)
    return float(clock[widest] + unobserved[widest] / 2), float(unobserved[widest])


def is_round_the_clock(time: Floats) -> bool:
    """Say whether sorted epochs follow each other by day and night, as they do from space."""
    gaps, spacing = np.diff(time), usual_spacing(time)
    covered = np.sum(gaps[gaps < max(DAYTIME, 1.5 * spacing)])
    # Long breaks, such as those between sectors, say nothing about the time of day.
    return bool(spacing < 0.4 and covered >= 1 and covered > 0.8 * np.sum(gaps[gaps < 1]))


def is_light_curve(series: Series, channel: str | None = None) -> bool:
    """Say whether a series is photometry, by its column, its unit or the name of its `channel`.

    Values with none of these are photometry if they lie near 1, as a relative flux does, or if
    they were taken round the clock at a space telescope's cadence.
    """
    if (stated := _stated_as_photometry(series, channel)) is not None:
        return stated
    return usual_spacing(series.time) <= _SPACE_CADENCE and is_round_the_clock(series.time)


def _stated_as_photometry(series: Series, channel: str | None = None) -> bool | None:
    if series._light_curve is not None:
        return True
    column = names.split_unit(series.source.columns.get("value") or "")[0]
    if units.metres_per_second(series.unit):
        return False
    if any(_PHOTOMETRY.fullmatch(names.key(name)) for name in (column, channel or "")):
        return True
    if any(
        names.is_indicator(n) or names.velocity_rank(n) is not None for n in (column, channel or "")
    ):
        return False
    if series.unit:
        return units.is_photometric(series.unit) or bool(_FLUX_UNITS.fullmatch(series.unit))
    low, high = np.quantile(series.value, [0.05, 0.95])
    return bool(0.8 < low < high < 1.2) or None


def has_nights(series: Series) -> bool:
    """Say whether a series may come from the ground. Daily photometry is taken to be from space."""
    whole = series if series._light_curve is None else series._light_curve.series
    is_daily = is_light_curve(series) and usual_spacing(whole.time) > 0.9
    return not (is_daily or is_round_the_clock(whole.time))


def screenings_of(channels: Iterable[Series]) -> list[Any]:
    """Return the `LightCurve` of each channel that has been binned and cleaned as one."""
    return [series._light_curve for series in channels if series._light_curve is not None]


def is_magnitude(series: Series) -> bool:
    return "mag" in f"{series.unit} {series.source.columns.get('value')}".lower()


def default_channel(series: Series) -> str:
    """Return the name of the model's channel that a lone series is."""
    return "flux" if _stated_as_photometry(series) else "rv"
