"""One star's data, and the choices that are made from them before the first step."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

import numpy as np

from ... import _checks as check
from ...data import Series, as_channels
from ...data.indicators.columns import indicator_columns
from ...data.indicators.kinds import kind_of
from ...data.sampling import has_nights, is_light_curve
from ...data.time_axis import TimeAxis
from ...data.units import metres_per_second
from ...errors import InputError
from ...estimate.sampling import runs
from ...preprocess.binning import nights
from ...preprocess.options import Preprocessing
from ...preprocess.planets import AUTO
from ...preprocess.reduction import Reduction
from ..gaussianity.caveats import FEW_POINTS
from ..planets.activity.guides import indicators_in_file
from ..planets.solver import unheard
from .request import Request

VELOCITIES, LIGHT_CURVE, OTHER = "velocities", "light curve", "other"
# Exposures under an hour apart are one visit. `diagnose` warns beyond this many to a visit.
_VISIT_DAYS, _BURSTS = 1 / 24, 1.5
# In days. A night's mean would hide much of a shorter orbit.
_SHORT_ORBIT = 2.0
# A distant companion leaves a line with this share of the variance, and may bend it.
_DRIFTING = 0.9


@dataclass(frozen=True)
class Star:
    """The `series` to analyse, its `indicators`, and what every step is to remove from it.

    `channels` is the user's own dict, if there was one. `choices` are sentences for a paper.
    """

    series: Series
    kind: str
    indicators: Mapping[str, Series]
    channels: Mapping[str, Series] | None
    removal: Preprocessing
    choices: tuple[str, ...]

    def described(self) -> dict[str, Any]:
        series, source = self.series, self.series.source
        return {
            "file": source.name,
            "kind": self.kind,
            "n_read": source.n_read,
            "n_points": len(series),
            "span_days": np.ptp(series.time),
            "time_zero": TimeAxis.of(series).zero,
            "unit_read": source.unit_read,
            "unit": series.unit,
            "columns": source.columns,
            "instruments": series.instruments,
            "indicators": list(self.indicators),
            "notes": source.notes,
        }


def star_of(data: Any, request: Request) -> Star:
    channels = as_channels(data, "series")
    name = "rv" if "rv" in channels else next(iter(channels))
    series = channels.pop(name)
    kind = _kind(series, name)
    if kind != VELOCITIES and request.planets not in (AUTO, ()):
        raise InputError(
            "Only velocities have orbits to fit, and these data are not velocities. To mask a "
            "planet's transits give transits= (--transit); if they are velocities, give their unit."
        )
    hours, degree, choices = request.bin_hours, request.trend_degree, list[str]()
    if kind != LIGHT_CURVE:
        hours = _bin_hours(series, request, choices) if hours is None else hours or None
    masks = {"exclude": request.exclude, "transits": request.transits}
    if degree is None:
        degree = 2 if kind == VELOCITIES and _is_bent(series, masks) else 1
        if degree == 2:
            choices.append(
                "A curved drift dominates the velocities, so we chose a quadratic trend."
            )
    removal = Preprocessing(degree, hours, **masks)
    # Too few points for any step is the user's to mend, and no failure of one step.
    Reduction(series, Preprocessing(degree, None, **masks), unheard)
    indicators = _indicators(series, channels, request.indicators, kind)
    given = {"flux" if kind == LIGHT_CURVE else "rv": series, **indicators} if channels else None
    return Star(series, kind, indicators, given, removal, tuple(choices))


def _kind(series: Series, channel: str) -> str:
    if is_light_curve(series, None if channel == "series" else channel):
        return LIGHT_CURVE
    if channel == "rv":
        return VELOCITIES
    titles = [channel, series.source.columns.get("value") or ""]
    if series.unit is None:
        titles.append(PurePath(series.source.name or "").stem)
    is_speed = series.unit is None or metres_per_second(series.unit)
    return VELOCITIES if is_speed and not any(map(kind_of, titles)) else OTHER


def _indicators(
    series: Series, others: dict[str, Series], wanted: Any, kind: str
) -> dict[str, Series]:
    if wanted is True:
        return others or (indicators_in_file(series) if kind == VELOCITIES else {})
    if not wanted:
        return {}
    if others:
        return {name: others[check.choice("indicator", name, list(others))] for name in wanted}
    return indicator_columns(series, wanted)


def _bin_hours(series: Series, request: Request, choices: list[str]) -> float | None:
    labels = range(len(series.instruments))
    visits = sum(
        runs(series.time[series.instrument_index == k], _VISIT_DAYS)[-1] + 1 for k in labels
    )
    # The exposures of a few nights were taken for their own sake, and their means are too few.
    if len(series) <= _BURSTS * visits or visits < FEW_POINTS / 2 or not has_nights(series):
        return None
    starts = () if request.planets == AUTO else request.planets
    periods = [start["period"] if isinstance(start, dict) else start for start in starts]
    hours, length = 24.0, "by night"
    if min(periods, default=np.inf) < _SHORT_ORBIT:
        hours, length = 1.0, "over an hour, which is short beside the orbits"
    elif nights(series.time)[-1] + 1 < FEW_POINTS:
        hours, length = 1.0, "over an hour, the nights being few"
    choices.append(f"The exposures come in bursts, so we averaged each instrument's {length}.")
    return hours


def _is_bent(series: Series, masks: Mapping[str, Any]) -> bool:
    """Say whether a line holds most of the variance, and a parabola half of what it leaves."""
    try:
        level, line, parabola = (
            Reduction(series, Preprocessing(degree, **masks), unheard).value.var()
            for degree in range(3)
        )
    except InputError:
        return False
    return bool(line < (1 - _DRIFTING) * level and parabola < line / 2)
