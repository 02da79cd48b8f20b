"""The model from which the spots start, as a user gives it or as `fit` finds it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...data import Series
from ...gp.process import GaussianProcess
from ...model import Indicator, Model, ModelFile, RadialVelocity
from ...model.core.base import checked_model
from ...preprocess.reduction import Reduction
from ...report.files import PathLike
from ..planets.kepler import Orbit
from ..star.maximum import CHANCE_GAIN, Maximum, find_maximum
from ..star.model import Star, checked_channels
from ..star.orbits import Exposures, Guess
from .result import Fit

# Fewer than `fit` takes by default, since the features then try other periods.
_STARTS = 3


class Start(NamedTuple):
    """A model, a fit's `jitters` if it came from one, and whether to try other periods too.

    `has_spots` is false if a fit found no more than chance gives.
    """

    model: Model
    jitters: Mapping[str, Mapping[str, float]] | None = None
    search_periods: bool = False
    gaussian_share: float = 0.0
    has_spots: bool = True

    @property
    def channel_names(self) -> tuple[str, ...]:
        return self.model.channel_names

    @property
    def velocity(self) -> str:
        """The channel that a lone series stands for."""
        names = self.model.channel_names
        return "rv" if "rv" in names else names[0]

    def jitters_of(self, data: Mapping[str, Series], guess: bool = False) -> list[float]:
        """Return one jitter an instrument. One that is not known is 0, or a `guess` to refit."""
        return [
            (self.jitters or {}).get(name, {}).get(label, guess * np.diff(series.value).std() / 4)
            for name, series in data.items()
            for label in series.instruments
        ]

    def process(self, series: Series, name: str | None = None) -> GaussianProcess:
        """Return the model's Gaussian process of one channel."""
        data = {(name := name or self.velocity): series}
        jitter = dict(zip(series.instruments, self.jitters_of(data), strict=True))
        return GaussianProcess(self.model, data, jitter={name: jitter})


def start_of(model: Any) -> Start:
    if hasattr(model, "_as_start"):
        return model._as_start()
    if isinstance(model, Fit):
        return _fitted_start(model.model, model.process.jitter, model.log_likelihood_gain)
    return model if isinstance(model, Start) else Start(checked_model(model))


def stored_start(path: PathLike) -> Start:
    """Return the start in a model file. One that `fit` saved gives the same as that fit itself."""
    stored = ModelFile.read(path)
    report = stored.notes.get("fit")
    gain = report.get("log_likelihood_gain") if isinstance(report, Mapping) else None
    if not isinstance(gain, float):
        return Start(stored.model)
    jitters = {
        channel: {label: own["jitter"] for label, own in instruments.items()}
        for channel, instruments in stored.instruments.items()
    }
    return _fitted_start(stored.model, jitters, gain)


def _fitted_start(model: Model, jitters: Mapping[str, Mapping[str, float]], gain: float) -> Start:
    return Start(model, jitters, search_periods=True, has_spots=gain >= CHANCE_GAIN)


def star_maximum(
    reductions: Mapping[str, Reduction],
    orbits: Sequence[Orbit],
    guide: float | None,
    progress: bool,
    priors: Mapping[str, Any] | None = None,
) -> Maximum:
    """Return the maximum that `fit` finds, for channels less their trends. `orbits` move "rv"."""
    data = {name: one.residual_series() for name, one in reductions.items()}
    exposures = None
    if orbits:
        own = reductions["rv"]
        exposures = Exposures(own.series.time, own.bins.index, own.bins.share)
        # The trend was fitted without the orbits, and took a part of them that is given back.
        curve = own.bins.mean(np.sum([orbit.velocity(exposures.time) for orbit in orbits], axis=0))
        data["rv"] = data["rv"]._replace(value=own.value + own.design @ (curve @ own.design))
    guesses = [Guess.of(orbit) for orbit in orbits]
    star = Star.of(
        checked_channels(data), guesses, exposures=exposures, rotation_period=guide, priors=priors
    )
    return find_maximum(star, _STARTS, progress)


def start_at(maximum: Maximum) -> Start:
    """Return the Gaussian process's fit, with faint spots to start from if it found none."""
    process = maximum.star.process(maximum.values)
    start, residuals = Start(process.model, process.jitter, search_periods=True), process.data
    spots, *rest = start.model.components
    first = next(iter(residuals))
    if spots.std(channels=first) > 1e-3 * residuals[first].value.std():
        return start
    faint = {n: RadialVelocity(1.0) if n == "rv" else Indicator(1.0) for n in spots.channel_names}
    spots = replace(spots, channels=faint)  # type: ignore[type-var]
    sizes = {n: 0.1 * series.value.std() / spots.std(channels=n) for n, series in residuals.items()}
    return start._replace(model=sum(rest, spots.scaled(sizes)))
