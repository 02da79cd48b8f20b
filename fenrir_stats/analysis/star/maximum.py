"""The maximum of a star's joint posterior, with room for outliers."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..._checks import Floats
from ...gp.outliers import most_outliers, robust_deviation, standardised_misses, worst_in_turn
from ...inference.optimize import Mode, maximize_posterior
from ...inference.posterior import Posterior
from ..planets.kepler import Orbit
from .family import effects
from .likelihood import StarLikelihood, StarPosterior
from .model import Star
from .period_scan import PeriodScan
from .rotation import find_modes, rival_periods

# In deviations of a point's prediction from all the others. Outliers inflate the jitter and so
# hide one another: suspects are therefore judged after a fit without them.
_SUSPECT, _OUTLIER = 3.5, 4.5
_AT_ONCE = 256
_ROUNDS = 4
# The gain in log likelihood that the search over periods often finds in noise alone.
_CHANCE_GAIN = 10.0

# A channel, the index of a point in it, and what is added in quadrature to its error bar.
ExtraError = tuple[str, int, float]


class Maximum(NamedTuple):
    """The best `mode` of a `star`, whose error bars hold the `extra_errors` of its outliers.

    The `others` lie at other rotation periods. `gain` is the log likelihood that spots add to red
    and white noise.
    """

    star: Star
    mode: Mode
    others: list[Mode]
    gain: float
    extra_errors: list[ExtraError]

    @property
    def values(self) -> dict[str, float]:
        return self.star.posterior.space.values(self.mode.point)

    @property
    def has_spots(self) -> bool:
        """Whether the spots gain more than chance gives, so that their period means something."""
        return self.gain >= _CHANCE_GAIN

    @property
    def rivals(self) -> list[float]:
        """The rotation periods that fit nearly as well."""
        return rival_periods(self.star.posterior.space, [self.mode, *self.others])

    @property
    def keplerians(self) -> list[Orbit]:
        """The orbits, as the other analyses take them."""
        values, free = self.values, self.star.posterior.space.names
        return [orbit.keplerian(values, free) for orbit in self.star.orbits]


def find_maximum(
    star: Star, n_starts: int = 6, progress: bool = False, outliers: bool = False
) -> Maximum:
    """Search the rotation periods, then climb with the orbits, then look for outliers."""
    best, modes, activity = _search(star, n_starts, progress)
    extra = _extra_errors(star, best) if outliers else []
    if extra:
        star = star.with_extra_errors(extra)
        best, modes, activity = _search(star, n_starts, progress)
    space, values = star.posterior.space, star.posterior.space.values(best.point)
    others = [
        Mode(
            best.log_posterior + level - modes[0].log_posterior,
            space.coordinates(values | activity.space.values(point)),
        )
        for level, point in modes[1:]
    ]
    return Maximum(star, best, others, _gain(activity, modes[0]), extra)


def _search(star: Star, n_starts: int, progress: bool) -> tuple[Mode, list[Mode], StarPosterior]:
    """Return the joint maximum, and the modes of the activity with their posterior."""
    space = star.posterior.space
    activity = star.linearised(space.values(space.coordinates({})))
    modes = find_modes(activity, n_starts, progress)
    if not star.orbits:
        return modes[0], modes, activity
    best = climb(star.posterior, space.coordinates(activity.space.values(modes[0].point)))
    # The first fit knew nothing of the indicators, and may have taken the wrong peak.
    for orbit in (orbit for orbit in star.orbits if PeriodScan.suits(star, orbit)):
        values = space.values(best.point)
        scan = PeriodScan(star, orbit, values)
        if scan.share_away_from(values[orbit.names[0]]) > 0.3:
            start = values | scan.best | {orbit.names[2]: 0.02}
            best = max(best, climb(star.posterior, space.coordinates(start)), key=_height)
    return best, modes, activity


def _height(mode: Mode) -> float:
    return mode.log_posterior


def climb(posterior: StarPosterior, start: Floats) -> Mode:
    """Maximise again and again, since the coordinates are scaled by the curvature at the start."""
    best = maximize_posterior(posterior, start)
    for _ in range(_ROUNDS):
        last, best = best, maximize_posterior(posterior, best.point)
        if not best.log_posterior > last.log_posterior + 0.05:
            break
    return best


def _gain(activity: StarPosterior, best: Mode) -> float:
    """Return the log likelihood that the best spots gain over a star with none."""
    likelihood, values = activity.likelihood, activity.space.values(best.point)
    noises = [*likelihood.covariance.jitter_names, *likelihood.covariance.red_noise_names]
    held = {name: values[name] for name in activity.space.names if name not in noises}
    held |= {name: 0.0 for channel in likelihood.data for name in effects(channel)}
    family = replace(likelihood.family, harmonics=0)
    plain = StarLikelihood(family, likelihood.data, columns=likelihood.columns)
    spotless = Posterior(plain, activity.space.holding(held))
    baseline = maximize_posterior(spotless, spotless.space.coordinates({}))
    return min(_log_likelihood(activity, best) - _log_likelihood(spotless, baseline), 1e300)


def _log_likelihood(posterior: Posterior, mode: Mode) -> float:
    return mode.log_posterior - float(posterior.space.log_prior(mode.point[None])[0])


def _extra_errors(star: Star, best: Mode) -> list[ExtraError]:
    """Return what makes each outlier of the velocities or an indicator a deviation of 1σ."""
    # A light curve is too long for this, and `prepare` has removed its flares.
    names = [name for name in star.data if name != "flux"]
    values = star.posterior.space.values(best.point)
    suspects = [(name, index) for name in names for index in _suspects(star, values, name)]
    if not suspects:
        return []
    wide = [10 * float(np.ptp(star.data[name].value)) for name, _ in suspects]
    errors = [(*at, w) for at, w in zip(suspects, wide, strict=True)]
    without = star.with_extra_errors(errors)
    values = without.posterior.space.values(climb(without.posterior, best.point).point)
    return [
        (*at, float(np.sqrt(miss**2 - variance)))
        for at, (miss, variance) in zip(suspects, misses(without, values, errors), strict=True)
        if miss**2 > _OUTLIER**2 * variance > 0
    ]


def misses(star: Star, values: Mapping[str, float], extra: Sequence[ExtraError]) -> Floats:
    """Return for each of the star's widened points its distance from what the others predict.

    Each row has that distance, and its variance were the error bar not widened.
    """
    likelihood = star.linearised(values).likelihood
    places = np.array([likelihood.epochs.index[name][index] for name, index, _ in extra], np.intp)
    units, data = _whitened_units(likelihood, values, places)
    precision, added = np.vecdot(units, units), np.array([error for *_, error in extra])
    return np.column_stack([units @ data / precision, 1 / precision - added**2])


def _suspects(star: Star, values: Mapping[str, float], name: str) -> list[int]:
    """Return the points that the others predict worst, each judged without the worse ones."""
    likelihood = star.linearised(values).likelihood
    places, scores = likelihood.epochs.index[name], []
    for part in np.array_split(places, 1 + len(places) // _AT_ONCE):
        scores.append(standardised_misses(*_whitened_units(likelihood, values, part)))
    score = np.concatenate(scores)
    limit, most = _SUSPECT * min(robust_deviation(score), 1.0), most_outliers(len(places))
    candidates = np.argsort(-np.abs(score))[: 3 * most].tolist()
    units, data = _whitened_units(likelihood, values, places[candidates])
    return worst_in_turn(data, lambda _: (candidates, units, limit), most)


def _whitened_units(
    likelihood: StarLikelihood, values: Mapping[str, float], places: Any
) -> tuple[Floats, Floats]:
    units = np.zeros((len(places), len(likelihood.epochs.time)))
    units[np.arange(len(places)), places] = 1
    return likelihood.projected(values, units)
