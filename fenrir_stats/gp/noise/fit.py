"""Fit the default null to data, adding each term only where the data support it."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from ..._checks import Floats, Integers
from ...data.sampling import VERY_LONG
from ...errors import InputError
from ...estimate.periodogram import strongest_frequencies
from ...estimate.sampling import usual_spacing
from ...inference.optimize import maximize
from ...preprocess.reduction import Detrender
from .coordinates import Coordinates
from .harmonics import more_harmonics, quasi_periodic
from .likelihood import NoiseLikelihood
from .model import NoiseModel, Rotation

# Gains in ln L that earn a term its place. They are low on purpose: a needless term costs a little
# power, and a missing one costs false alarms.
_ROTATION_GAIN = 7.0
_DRIFT_GAIN = 2.0
# A start this far behind another in ln L is not worth optimising.
_HOPELESS = 10.0
# The sizes of a start beneath a cycle are guessed, which may cost it this much more a point.
_BEHIND_A_POINT = 0.15
_MAX_DRIFTS = 3
# A smooth envelope is tried at these multiples of the rough one's time scale.
_SMOOTH_SCALES = (0.25, 0.5, 1.0)
# How far behind in ln L an all-smooth start may be, and still catch up when optimised.
_SMOOTH_DEFICIT = 4.0
# The cost in ln L of error bars e times those stated: they grow only where the data ask for it.
_ERROR_SCALE_PENALTY = 3.0
# Data are precise if a quarter of them are predicted to this part of their scatter.
_PRECISE = 0.25
_SHORT_SERIES = 500
_MOST_TURNS = 1e6
_REWEIGHTINGS = 8
# The points times the square of the rank, which set the time and memory of a likelihood.
_MOST_ENTRIES, _MOST_SMOOTH_ENTRIES = 4e6, 1e7
# Up to here that allows nine harmonics, even with steep envelopes.
_MOST_STEEP_POINTS = 300

Scored = tuple[float, NoiseModel]


class NoiseFitter:
    """Restricted maximum likelihood on sorted times, in units of the residual scatter."""

    def __init__(
        self, time: Floats, value: Floats, error: Floats, instrument: Integers, design: Floats
    ) -> None:
        self.time, self.instrument, self.design = time - time[0], instrument, design
        residual, self.weight = _weighted_residual(value, error, design)
        self.scale = float(np.sqrt(np.average(residual**2, weights=self.weight)))
        self.value, self.error = residual / self.scale, error / self.scale
        self.span, self.spacing = float(self.time[-1]), usual_spacing(self.time)
        self.on_progress: Callable[[], object] = lambda: None
        self.likelihood = NoiseLikelihood(self.time, self.value, self.error, instrument, design)

    def fit(self, rotation_period: float | None = None) -> NoiseModel:
        """Return the best model, in the unit of the values."""
        if rotation_period is not None and self.span > _MOST_TURNS * rotation_period:
            raise InputError(
                f"rotation_period={rotation_period:g} fits more than {_MOST_TURNS:,.0f} times in "
                f"the {self.span:g} d observed: give both the period and the times in days."
            )
        best = self._with_drifts(self._fit_red_noise())
        # A planet can take one quasi-periodic term, so a second is tried, where time allows.
        for first in (True, False)[: 1 + (self.time.size < VERY_LONG)]:
            guide = rotation_period if first else None
            ranked = self._rotation_starts(best[1], guide)
            floor = max(score for score, _ in ranked) - _HOPELESS if ranked else 0
            floor = floor if first else max(floor, best[0] - 1)
            starts = [start for score, start in ranked if score > floor]
            if not starts:
                break
            rotating = max(
                (self._optimise(s, rotation_period) for s in starts), key=_score_of_period
            )
            if guide is None and rotating[0] < best[0] + _ROTATION_GAIN:
                break
            best = self._with_drifts(rotating, rotation_period)
        best = self._with_harmonics(self._smoothed(best, rotation_period), rotation_period)
        return best[1].scaled(self.scale)

    def plain_likelihood(self, model: NoiseModel) -> float:
        """Return ln L at the best linear parameters. Unlike the restricted, it compares designs."""
        fit, covariance = self.likelihood.fit(model.scaled(1 / self.scale))
        if fit is None:
            return -np.inf
        deviance = fit.chi_squared + covariance.log_determinant()
        return float(-0.5 * deviance - self.time.size * np.log(self.scale))

    def refit(self, start: NoiseModel) -> NoiseModel:
        """Return the best model with the terms of `start`. Both are in the unit of the values."""
        return self._optimise(start.scaled(1 / self.scale))[1].scaled(self.scale)

    def _fit_red_noise(self) -> Scored:
        jitters = (0.5,) * (int(self.instrument.max()) + 1)
        starts = [NoiseModel(jitters, (0.7,), (timescale,)) for timescale in self._timescales()]
        return self._optimise(self._ranked(starts)[0][1])

    def _timescales(self) -> list[float]:
        return np.geomspace(self.spacing, max(self.span / 4, self.spacing), 7).tolist()

    def _with_drifts(self, best: Scored, guide: float | None = None) -> Scored:
        while len(best[1].amplitudes) < _MAX_DRIFTS:
            model = best[1]
            trials = [
                replace(
                    model,
                    jitters=tuple(
                        max(j**2 - taken * size**2, j**2 / 4) ** 0.5 for j in model.jitters
                    ),
                    amplitudes=(*model.amplitudes, size),
                    timescales=(*model.timescales, timescale),
                )
                for timescale in self._timescales()
                for size, taken in ((0.15, timescale < model.timescales[0]), (0.4, False))
            ]
            score, start = self._ranked(trials)[0]
            if score < best[0] + 0.2:
                break
            richer = self._optimise(start, guide)
            if richer[0] < best[0] + _DRIFT_GAIN:
                break
            best = richer
        return best

    def _period_range(self, guide: float | None) -> tuple[float, float]:
        if guide is None:
            return max(min(self.spacing, 0.7) * 2, self.span / 2e4), self.span / 2
        return guide / 1.15, guide * 1.15

    def _rotation_starts(self, model: NoiseModel, guide: float | None) -> list[Scored]:
        """Return the two most promising starts: broad bumps on a grid, and periodogram peaks."""
        shortest, longest = self._period_range(guide)
        if longest <= shortest:
            return []
        value, size = self.value, 1.0
        if model.rotations:
            # What the first term predicts is gone from the innovations.
            value, size = self.likelihood.covariance(model).whiten(value), 0.6
        peaks = strongest_frequencies(
            self.time, value, self.weight, 1 / longest, 1 / shortest, count=6
        )
        # In a very long series the periodogram's peaks show any rotation, so the grid is coarser.
        step = 0.1 + 0.1 * len(model.rotations) + 0.2 * (self.time.size >= VERY_LONG)
        grid = np.exp(np.arange(np.log(shortest), np.log(longest), step))
        shapes = [Rotation(p, 1.5 * p, (0.5, 0.3, 0.1)) for p in grid[grid < 200 + (guide or 0)]]
        for period in 1 / peaks:
            shapes.append(Rotation(period, 8 * period, (0.6, 0.2, 0.1)))
            shapes.append(Rotation(period, 2 * self.span, (0.6, 0.1, 0.05)))
            # The peak may be a harmonic.
            for multiple, amplitudes in ((2, (0.3, 0.5, 0.1)), (3, (0.3, 0.3, 0.4))):
                if multiple * period < longest:
                    shapes.append(Rotation(multiple * period, 8 * period, amplitudes))
        quieter = replace(model.scaled(0.75), jitters=tuple(0.8 * j + 0.02 for j in model.jitters))
        ranked = self._ranked(
            [replace(quieter, rotations=(*model.rotations, shape.scaled(size))) for shape in shapes]
        )
        ranked.sort(key=_score_of_period, reverse=True)
        best = _period(ranked[0][1])
        rivals = [one for one in ranked if abs(np.log(_period(one[1]) / best)) > 0.15]
        return [ranked[0], *rivals[:1]]

    def _smoothed(self, best: Scored, guide: float | None) -> Scored:
        """Make the terms smooth where that fits better: all at once, and then one at a time."""
        terms = range(len(best[1].decays))
        for group in dict.fromkeys([tuple(terms), *((term,) for term in terms)]):
            model = best[1]
            flipped = (_flipped(model, group, scale) for scale in _SMOOTH_SCALES)
            if not (trials := self._affordable(flipped, _MOST_SMOOTH_ENTRIES)):
                continue
            score, start = self._ranked(trials)[0]
            if score > best[0] - (_SMOOTH_DEFICIT if len(group) == len(terms) else 0):
                best = max(best, self._optimise(start, guide), key=_score)
        return best

    def _with_harmonics(self, best: Scored, guide: float | None) -> Scored:
        """Go beyond three harmonics where the data resolve them.

        What precise data hold in higher harmonics, or beneath a large cycle, bends every other
        term. So for those the search also starts afresh: from the usual quasi-periodic kernel, and
        from a smooth cycle.
        """
        model = best[1]
        unpredicted = np.quantile(self.likelihood.covariance(model).innovation_variance, 0.25)
        if unpredicted > _PRECISE**2:
            return self._lengthened(best, guide)
        # Without error bars a rough term may have stood in for the white noise.
        white = np.quantile(model.white_variance(self.error, self.instrument), 0.25)
        missing = max(unpredicted / 16 - white, 0)
        model = replace(model, jitters=tuple(np.sqrt(np.square(model.jitters) + missing).tolist()))
        fits = [best]
        if start := self._quasi_periodic_start(model, float(np.sqrt(white + missing)), guide):
            fits.append(self._optimise(start, guide))
        fits += self._beneath_a_cycle(model, float(np.sqrt(unpredicted)), best[0], guide)
        fits = [self._lengthened(one, guide) for one in fits]
        winner = max(fits, key=_score_less_parameters)
        return winner if winner is fits[0] else self._with_drifts(winner, guide)

    def _beneath_a_cycle(
        self, model: NoiseModel, fast: float, to_beat: float, guide: float | None
    ) -> list[Scored]:
        """Fit a slow smooth term of nearly all the variance, and others of about the size `fast`.

        Returns that fit, with a rotation if it earns one; or nothing if there is no such cycle.
        """
        trials = [
            NoiseModel(model.jitters, (1.0, 2 * fast), (days, 8 * self.spacing), (), frozenset({0}))
            for days in self._timescales()[2:]
        ]
        score, start = self._ranked(trials)[0]
        if score < to_beat - _HOPELESS - _BEHIND_A_POINT * self.time.size:
            return []
        score, model = best = self._optimise(start)
        shortest, longest = self._period_range(guide)
        (slow, size), longest = model.amplitudes, longest if guide else model.timescales[0]
        trials = [
            replace(
                model,
                amplitudes=(slow, 0.6 * size),
                rotations=(Rotation(period, 1.5 * period, (0.6, 0.4, 0.15)).scaled(size),),
            )
            for period in np.exp(np.arange(np.log(shortest), np.log(longest), 0.12)).tolist()
        ]
        if trials and (found := self._ranked(trials)[0])[0] > score - (np.inf if guide else 1):
            rotating = self._optimise(found[1], guide)
            return [rotating if guide or rotating[0] > score + _ROTATION_GAIN else best]
        return [] if guide else [best]

    def _quasi_periodic_start(
        self, model: NoiseModel, noise: float, guide: float | None
    ) -> NoiseModel | None:
        """Return the most promising such kernel, or None if none can be had."""
        shortest, longest = self._period_range(guide)
        if longest <= shortest:
            return None
        peaks = strongest_frequencies(
            self.time, self.value, self.weight, 1 / longest, 1 / shortest, count=3
        )
        periods = [*(spin.period for spin in model.rotations), *(1 / peaks)]
        periods += [k * p for p in periods[:2] for k in (2, 3) if k * p < longest]
        model = replace(model, steep=self.time.size <= _MOST_STEEP_POINTS)
        rank = math.sqrt(_MOST_ENTRIES / self.time.size)
        shape = partial(quasi_periodic, model, noise=noise, rank=rank)
        if not (trials := self._affordable(shape(p, 3.0, 1.5) for p in periods)):
            return None
        period = _period(self._ranked(trials)[0][1])
        trials = self._affordable(shape(period, *pair) for pair in product((1.5, 3, 6), (1.5, 3)))
        return self._ranked(trials)[0][1]

    def _lengthened(self, best: Scored, guide: float | None) -> Scored:
        while longer := self._affordable(more_harmonics(best[1])):
            start = self._ranked(longer)[0]
            if _score_less_parameters(start) < _score_less_parameters(best):
                break
            best = self._optimise(start[1], guide)
        return best

    def _affordable(
        self, models: Iterable[NoiseModel], most: float = _MOST_ENTRIES
    ) -> list[NoiseModel]:
        return [model for model in models if self.time.size * model.rank**2 <= most]

    def _ranked(self, models: list[NoiseModel]) -> list[Scored]:
        scored = [(self.likelihood(model) - _penalty(model), model) for model in models]
        return sorted(scored, key=_score, reverse=True)

    def _optimise(self, start: NoiseModel, guide: float | None = None) -> Scored:
        space = Coordinates(start, self.spacing, self.span, guide)
        objective = partial(self._with_gradient, space=space)
        # A step must gain 0.03 in ln L; or more in a long series, where such gains change nothing.
        gain = 0.03 * max((self.time.size / _SHORT_SERIES) ** 2, 1)
        options = {
            "ftol": min(gain, self.time.size / 4000 + 0.03) / 1000,
            "maxfun": 150,
            "maxcor": 20,
        }
        best = maximize(objective, space.start, space.bounds, **options)
        self.on_progress()
        return best.log_posterior, space.model(best.point)

    def _with_gradient(self, point: Floats, space: Coordinates) -> tuple[float, Floats]:
        model = space.model(point)
        log_likelihood, gradient = self.likelihood.with_gradient(model)
        if gradient is None:
            return -1e12, np.zeros_like(point)
        slopes = space.chain_rule(model, gradient, self.error, self.instrument)
        slopes[-1] -= _ERROR_SCALE_PENALTY
        return log_likelihood - _penalty(model), slopes


def _penalty(model: NoiseModel) -> float:
    return _ERROR_SCALE_PENALTY * math.log(model.error_scale)


def _flipped(model: NoiseModel, terms: tuple[int, ...], factor: float) -> NoiseModel:
    """Swap these terms' envelopes. A smooth one's time scale is `factor` times the rough one's."""
    count = len(model.amplitudes)
    timescales = tuple(
        days * factor ** ((term in terms) * (-1 if term in model.smooth else 1))
        for term, days in enumerate(model.timescales)
    )
    rotations = tuple(
        replace(spin, smooth=not spin.smooth, decay=spin.decay * factor ** (1 - 2 * spin.smooth))
        if term in terms
        else spin
        for term, spin in enumerate(model.rotations, start=count)
    )
    smooth = model.smooth ^ {term for term in terms if term < count}
    return replace(model, timescales=timescales, rotations=rotations, smooth=smooth)


def _weighted_residual(value: Floats, error: Floats, design: Floats) -> tuple[Floats, Floats]:
    """Return the residuals of a fit with weights 1 / (error² + typical scatter²), and those."""
    weight, typical = np.ones(value.size), np.inf
    residual = Detrender(design, weight)(value)
    for _ in range(_REWEIGHTINGS):
        floor = 1e-6 * np.average(residual**2, weights=weight)
        scatter = max(np.median(np.abs(residual)) ** 2, floor)
        # Only a wild point with a wild error bar, which drags an unweighted fit, earns a repeat.
        if not 0 < scatter < 1e-2 * typical:
            break
        weight, typical = 1 / (error**2 + scatter), scatter
        residual = Detrender(design, weight)(residual)
    return residual, weight


def _score(scored: Scored) -> float:
    return scored[0]


def _score_less_parameters(scored: Scored) -> float:
    """Akaike's criterion: each parameter must raise ln L by one."""
    model = scored[1]
    return scored[0] - len(model.signal_amplitudes) - len(model.decays) - len(model.rotations)


def _period(model: NoiseModel) -> float:
    return model.rotations[-1].period


def _score_of_period(scored: Scored) -> float:
    """A multiple of the period fits as well through its harmonics, so it must do better to win."""
    amplitudes = scored[1].rotations[-1].amplitudes
    return scored[0] - (1.0 if amplitudes[0] < max(amplitudes) else 0.0)
