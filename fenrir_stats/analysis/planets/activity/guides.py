"""What a star's activity indicators tell a search: regressors, the rotation, and their periods."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import zip_longest
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d, median_filter

from ...._checks import Floats
from ....data import Series
from ....data.indicators.columns import with_indicators
from ....data.indicators.kinds import TRACERS, kind_of
from ....data.sampling import instrument_medians
from ....errors import FenrirWarning, InputError
from ....gp.gls import Projection
from ....gp.noise.model import Rotation
from ....preprocess.options import Preprocessing
from ....preprocess.reduction import Reduction
from ....significance.periodogram import false_alarm_probability, sinusoid_power
from ..signals import rotation_flag
from ..solver import SIGNIFICANT, OrbitSolver, System, unheard
from .noise import SLOW, Noise, NoiseFit, rotation_term
from .rotation import ROTATION_PRICE, rotation_gains, trial_periods, turning

_POINTS_A_REGRESSOR = 10


def indicators_in_file(series: Series) -> dict[str, Series]:
    """Return the indicators in the table of a series, unless it is one of them itself."""
    if kind_of(series.source.columns.get("value") or ""):
        return {}
    with suppress(InputError), warnings.catch_warnings(action="ignore", category=FenrirWarning):
        return dict(list(with_indicators(series).items())[1:])
    return {}


class Witness:
    """One indicator, by night, and its noise without any rotation."""

    def __init__(self, series: Series) -> None:
        nightly = Reduction(series, Preprocessing(bin_hours=12), unheard)
        self.fit, self.data = NoiseFit(nightly.residual_series()), (nightly.value, nightly.design)
        self.noise = self.fit.first(*self.data)

    def chance_of(self, period: float) -> float:
        """Return the chance that its own noise gives as strong a sinusoid at this period."""
        value, design = self.data[0], self.noise.widened(self.data[1])
        projection = Projection(self.noise.covariance, design)
        power = sinusoid_power(projection, value, np.array([1 / period]))[0]
        return false_alarm_probability(power, len(design) - design.shape[1], 0.0)

    def parts(self, noise: Noise, time: Floats) -> Iterator[Floats]:
        """Yield what `noise` predicts of the changes over days, and of each harmonic twice.

        These lack the indicator's white noise, which a regressor would carry into the velocities.
        The second of a harmonic is in quadrature, since a spot's velocity leads its area.
        """
        assert noise.model is not None
        layout, residual = noise.model.layout, noise.residual(*self.data)[0]
        names, since = np.array(list(noise.covariance.cov.kernel)), time - self.fit.series.time[0]

        def predicted(chosen: Any, when: Floats) -> Floats:
            return noise.covariance.conditional(residual, when, names[chosen].tolist(), False)[0]

        yield predicted(layout.term == 1, since)
        for spin in noise.rotations:
            for order in range(1, len(spin.amplitudes) + 1):
                shifted = since + spin.period / order / 4 * np.array([[-1], [0], [1]])
                before, now, after = predicted(layout.harmonic == order, shifted)
                yield from (now, after - before)


class Guides:
    """A star's indicators, best tracer first, and the `rotation` that they show or was given.

    `rotation_source` names the indicator that shows it best, or is "given".
    """

    def __init__(self, indicators: Mapping[str, Series], rotation_period: float | None) -> None:
        def rank(name: str) -> int:
            return TRACERS.index(kind) if (kind := kind_of(name)) in TRACERS else len(TRACERS)

        self.indicators = {n: _cleaned(indicators[n]) for n in sorted(indicators, key=rank)}
        # A line's width drifts with the spectrograph, so it cannot stand in for the slow changes.
        self.traces_cycle = any(rank(name) < TRACERS.index("width") for name in indicators)
        self._witnesses: dict[str, Witness] = {}
        for name, series in self.indicators.items():
            with suppress(InputError):  # Too few nights show no period, and still are regressors.
                self._witnesses[name] = Witness(series)
        self._turning = self._rotating(rotation_period)
        self.rotation: Rotation | None = None
        self.rotation_source = next(iter(self._turning), None)
        if self.rotation_source:
            self.rotation = self._turning[self.rotation_source].rotations[0]
        if rotation_period:
            self.rotation_source = "given"
            self.rotation = self.rotation or rotation_term(rotation_period, 1.0)

    def start(self, solver: OrbitSolver) -> tuple[OrbitSolver, System]:
        """Return the solver with the indicators as regressors, and its star with no planet.

        A smooth drift can mimic a few turns of any orbit. It is needed only for a cycle that no
        indicator traces.
        """
        solver = solver.guided(self.regressors(solver.points.series.time))
        rotations = (self.rotation,) if self.rotation else ()
        noise = solver.noise.first(solver.value, solver.design, rotations, not self.traces_cycle)
        return solver, System([], noise._replace(measured=int(bool(self._turning))))

    def regressors(self, time: Floats) -> Floats:
        """Return columns for the cycle, each indicator's fast part, and its smoothed `parts`.

        A cycle and a spot move the velocity by different amounts, so they are apart. Only the best
        tracer gives its slow part: the others hold the spectrograph's drifts, and hide planets.
        """
        columns = [_slow_part(series, time) for series in list(self.indicators.values())[:1]]
        for series in self.indicators.values():
            columns.append(_at(time, series.time, series.value - _slow_part(series, series.time)))
        noises = {
            name: one.noise for name, one in list(self._witnesses.items())[:1]
        } | self._turning
        parts = [self._witnesses[name].parts(noise, time) for name, noise in noises.items()]
        columns += [own for row in zip_longest(*parts) for own in row if own is not None]
        most = max((one.fit.time.size for one in self._witnesses.values()), default=0)
        kept = [own for own in columns if own.any()][: min(most, time.size) // _POINTS_A_REGRESSOR]
        return np.reshape(kept, (-1, time.size)).T

    def evidence(self, period: float, span: float) -> tuple[str, str] | None:
        """Return a flag and a reason if an indicator has this period, or the rotation behind it."""
        spin = self.rotation
        flag = rotation_flag(period, span, spin.period) if spin else None
        turn = period * round(spin.period / period) if spin and flag else period
        # All these tests together call a planet activity as seldom as noise passes for a planet.
        tests = len(periods := dict.fromkeys([period, turn])) * len(self._witnesses)
        for own in periods:
            for name, witness in self._witnesses.items():
                if witness.chance_of(own) < SIGNIFICANT / tests:
                    return flag or "activity", f"{name} varies with a period of {own:.4g} d"
        return None

    def _rotating(self, given: float | None) -> dict[str, Noise]:
        """Return the noise of each indicator that shows the rotation, the clearest first."""
        # Indicators of one kind repeat each other: the best tracer and the line's shape are asked.
        asked = dict(list(self._witnesses.items())[:1])
        for kind in ("width", "asymmetry"):
            asked |= [pair for pair in self._witnesses.items() if kind_of(pair[0]) == kind][:1]
        periods = trial_periods(min((one.fit.span for one in asked.values()), default=1.0))
        if not asked or not (given or periods.size):
            return {}

        def fitted(period: float) -> dict[str, tuple[Noise, float]]:
            fits = {n: turning(one.fit, one.noise, period, *one.data) for n, one in asked.items()}
            ranked = sorted(fits, key=lambda name: -fits[name][1])
            return {name: fits[name] for name in ranked if fits[name][1] > ROTATION_PRICE / 2}

        if given:
            return {name: noise for name, (noise, _) in fitted(given).items()}
        gains = [rotation_gains(one.fit, one.noise, periods, *one.data) for one in asked.values()]
        shown = fitted(periods[np.argmax(np.maximum(gains, 0).sum(axis=0))])
        # Each indicator pays for its own amplitudes, a quarter of the price.
        if sum(gain - ROTATION_PRICE / 4 for _, gain in shown.values()) < ROTATION_PRICE:
            return {}
        spins = [noise.rotations[0] for noise, _ in shown.values()]
        # Twice the period fits as well, with little in its fundamental.
        if all(spin.amplitudes[1] > 2 * spin.amplitudes[0] for spin in spins):
            shown = fitted(spins[0].period / 2) or shown
        return {name: noise for name, (noise, _) in shown.items()}


def _cleaned(series: Series) -> Series:
    """Return the values about each instrument's median, less those far from their neighbours."""
    index = series.instrument_index
    medians = instrument_medians(series)
    value = series.value - medians[index]
    distance = np.abs(value - median_filter(value, 9, mode="mirror"))
    # That is five deviations of a Gaussian, and leaves the large spots of an active season.
    kept = distance <= 3 * np.quantile(distance, 0.9)
    source = replace(series.source, warnings=())
    return series._replace(value=value, error=None, source=source).select(kept)


def _slow_part(series: Series, time: Floats) -> Floats:
    """Return the running Gaussian mean of a series at each `time`."""
    step = max(SLOW / 20, np.ptp(series.time) / 1e5)
    place = np.round((series.time - series.time[0]) / step).astype(np.intp)
    sums = np.array([np.bincount(place, series.value), np.bincount(place)])
    total, count = gaussian_filter1d(sums, SLOW / step, mode="constant")
    seen = np.flatnonzero(count > 0)
    return np.interp(time, series.time[0] + step * seen, total[seen] / count[seen])


def _at(time: Floats, own: Floats, value: Floats) -> Floats:
    """Return the values that were measured within an hour of each `time`, and 0 elsewhere."""
    nearest = np.round(np.interp(time, own, np.arange(own.size))).astype(np.intp)
    return np.where(np.abs(own[nearest] - time) < 1 / 24, value[nearest], 0.0)
