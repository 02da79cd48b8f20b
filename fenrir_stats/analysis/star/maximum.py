"""The maximum of a star's joint posterior, with room for outliers."""

import math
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
from .likelihood import Doubt, StarLikelihood, StarPosterior
from .model import Star
from .period_scan import PeriodScan
from .rotation import find_modes, rival_periods

# In deviations of a point's prediction from all the others. Outliers inflate the jitter and so
# hide one another: suspects are therefore judged after a fit without them.
_SUSPECT, _OUTLIER = 3.5, 4.5
# The posterior sums over every combination of this many suspects, those nearest that threshold.
_MOST_DOUBTS = 6
_AT_ONCE = 256
_ROUNDS = 4
# The gain in log likelihood that the search over periods often finds in noise alone.
CHANCE_GAIN = 10.0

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
        return self.gain >= CHANCE_GAIN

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
    extra, doubts = _outliers(star, best) if outliers else ([], ())
    if extra:
        star = star.with_extra_errors(extra)
        best, modes, activity = _search(star, n_starts, progress)
    if doubts:
        star = replace(star, doubts=doubts)
        best = Mode(float(star.posterior(best.point[None])[0]), best.point)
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


def _outliers(star: Star, best: Mode) -> tuple[list[ExtraError], tuple[Doubt, ...]]:
    """Return what makes each outlier a deviation of 1σ, and the suspects that could be either."""
    # A light curve is too long for this, and `prepare` has removed its flares.
    names = [name for name in star.data if name != "flux"]
    values = star.posterior.space.values(best.point)
    suspects = [(name, index) for name in names for index in _suspects(star, values, name)]
    if not suspects:
        return [], ()
    wide = [10 * float(np.ptp(star.data[name].value)) for name, _ in suspects]
    errors = [(*at, w) for at, w in zip(suspects, wide, strict=True)]
    without = star.with_extra_errors(errors)
    values = without.posterior.space.values(climb(without.posterior, best.point).point)
    judged = [
        (at, math.sqrt(miss**2 / variance), miss**2 - variance)
        for at, (miss, variance) in zip(
            suspects, misses(without, values, errors).tolist(), strict=True
        )
        if miss**2 > variance > 0
    ]
    extra = [(*at, math.sqrt(added)) for at, sigma, added in judged if sigma > _OUTLIER]
    # With these prior odds, a point at the threshold is as likely an outlier as not.
    log_odds = math.log(_OUTLIER) - (_OUTLIER**2 - 1) / 2
    return extra, tuple(
        Doubt(*at, -added, -log_odds) if sigma > _OUTLIER else Doubt(*at, added, log_odds)
        for at, sigma, added in sorted(judged, key=lambda one: abs(one[1] - _OUTLIER))[
            :_MOST_DOUBTS
        ]
        if sigma < 2 * _OUTLIER
    )


def misses(star: Star, values: Mapping[str, float], extra: Sequence[ExtraError]) -> Floats:
    """Return for each of the star's widened points its distance from what the others predict.

    Each row has that distance, and its variance were the error bar not widened.
    """
    likelihood = star.linearised(values).likelihood
    units, data = likelihood.projected(values, likelihood.units([one[:2] for one in extra]))
    precision, added = np.vecdot(units, units), np.array([error for *_, error in extra])
    return np.column_stack([units @ data / precision, 1 / precision - added**2])


def _suspects(star: Star, values: Mapping[str, float], name: str) -> list[int]:
    """Return the points that the others predict worst, each judged without the worse ones."""
    likelihood = star.linearised(values).likelihood

    def whitened(indices: Any) -> tuple[Floats, Floats]:
        return likelihood.projected(values, likelihood.units([(name, at) for at in indices]))

    size = len(star.data[name])
    parts = np.array_split(np.arange(size), 1 + size // _AT_ONCE)
    score = np.concatenate([standardised_misses(*whitened(part)) for part in parts])
    limit, most = _SUSPECT * min(robust_deviation(score), 1.0), most_outliers(size)
    units, data = whitened(candidates := np.argsort(-np.abs(score))[: 3 * most].tolist())
    return worst_in_turn(data, lambda _: (candidates, units, limit), most)
