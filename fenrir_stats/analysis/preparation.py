"""The one way in: from what a user gives to reduced series, with their warnings."""

from collections import ChainMap
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from ..data import Series
from ..data.indicators.kinds import kind_of
from ..data.sampling import is_light_curve
from ..errors import WarningLog
from ..preprocess.options import Preprocessing
from ..preprocess.planets import AUTO
from ..preprocess.reduction import Reduction
from .light_curves.screen import screen
from .planets.activity.guides import indicators_in_file
from .planets.fit import fit_orbits
from .planets.result import Orbits, keplerians_of


@dataclass(frozen=True, eq=False)
class Prepared:
    """A `Reduction` for each channel, and the `log` that the analysis goes on writing to.

    `planets` holds the orbits that were removed, or None without that option.
    """

    reductions: dict[str, Reduction]
    log: WarningLog
    planets: Orbits | None = None

    @property
    def first(self) -> Reduction:
        return next(iter(self.reductions.values()))

    def residuals(self) -> dict[str, Series]:
        return {name: one.residual_series() for name, one in self.reductions.items()}

    @property
    def settings(self) -> dict[str, Any]:
        """What was removed, for a result's settings."""
        return dict(ChainMap(*(one.settings for one in self.reductions.values())))


def reading_log(channels: Mapping[str, Series]) -> WarningLog:
    """Return a log that starts with the warnings issued when the channels were read."""
    return WarningLog(text for series in channels.values() for text in series.source.warnings)


def _indicators_beside(velocity: str, channels: Mapping[str, Series]) -> dict[str, Series]:
    """Return what guides a search: the file's indicators or, without any, those given."""
    given = {name: one for name, one in channels.items() if name != velocity and kind_of(name)}
    return indicators_in_file(channels[velocity]) or given


def screened(
    channels: Mapping[str, Series],
    preprocessing: Preprocessing,
    log: WarningLog,
    rotation_period: float | None = None,
) -> dict[str, Series]:
    """Return the channels with each light curve in bins, and without its transits and flares."""
    found = dict(channels)
    for position, (name, series) in enumerate(channels.items()):
        if is_light_curve(series, name):
            options = preprocessing.trend_only() if position else preprocessing
            found[name] = screen(series, options, log, rotation_period)
    return found


def prepare(
    channels: Mapping[str, Series],
    preprocessing: Preprocessing,
    rotation_period: float | None = None,
    given: Iterable[str] = (),
    *,
    as_given: bool = False,
) -> Prepared:
    """Bin and detrend every channel. Periods and regressors are removed from the first alone.

    Planets move the channel "rv" or, without that name, the first. Where `channels` were picked
    from others, `given` names them all in the user's order. A known `rotation_period` guides the
    planets' noise model, and keeps a search from taking the rotation for a planet. Light curves
    are `screened` unless taken `as_given`, as a covariance built on their epochs requires.
    """
    log, reductions, planets = reading_log(channels), {}, None
    if not as_given:
        channels = screened(channels, preprocessing, log, rotation_period)
    names = [*given, *channels]
    velocity = "rv" if "rv" in names else next(name for name in names if name in channels)
    for position, (name, series) in enumerate(channels.items()):
        options = preprocessing.trend_only() if position else preprocessing.without_planets()
        if preprocessing.has_planets and name == velocity:
            options = replace(
                options, planets=preprocessing.planets, circular=preprocessing.circular
            )
            beside = _indicators_beside(name, channels) if options.planets == AUTO else None
            planets = fit_orbits(series, options, log, None, rotation_period, beside)
            reductions[name] = Reduction(series, options, log, keplerians_of(planets))
        else:
            reductions[name] = Reduction(series, options, log)
    return Prepared(reductions, log, planets)
