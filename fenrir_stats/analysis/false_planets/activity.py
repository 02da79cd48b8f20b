"""What a star without planets does: a given model, its own fitted spots, or its heavy tails."""

import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._checks import Floats
from ...errors import FenrirWarning, WarningLog, WarningText, warning_kind
from ...gp.covariance import Covariance
from ...gp.gls import Projection
from ...model import Model, RadialVelocity, RedNoise, Spots, Window
from ...preprocess.reduction import Reduction
from ..planets.kepler import Orbit
from ..planets.solver import OrbitSolver, unheard
from ..spots.infer import inference_from
from ..spots.refit.start import Start, star_maximum, start_at
from ..spots.result import SpotInference, law_of
from .searches import Draw

_RATES = 5
# A star with more features alive is simulated with this many, which is quicker and more cautious.
_MOST_ALIVE = 40.0
_USUAL_PERIOD, _LONGEST_START = 25.0, 50.0
# Spots make no coherent signal of more than this many times the scatter that it leaves.
_BEYOND_SPOTS = 2.5
# In standard errors of the excess kurtosis.
_HEAVY = 3.0


class Activity(NamedTuple):
    """A null that is not Gaussian: its `kind`, in `words`, and how to `draw` it.

    Simulated stars are searched under `covariance`. `refitted` gives the covariances that may fit
    the data best with a peak and without, from the orbits taken for real and its semi-amplitude.
    `warnings` are the doubts about the fits behind it.
    """

    kind: str
    words: str
    draw: Draw
    covariance: Covariance
    refitted: Callable[[Sequence[Orbit], float], list[Covariance]] | None = None
    spots: SpotInference | None = None
    warnings: tuple[str, ...] = ()


def given_activity(
    solver: OrbitSolver, orbits: Sequence[Orbit], noise: Covariance, _: Any, *, start: Start
) -> Activity:
    """Return the model as it is, with the series' error bars and a fit's jitters."""
    series = solver.data.series
    model, name = start.model, start.velocity
    jitter = np.array(start.jitters_of({name: series}))[series.instrument_index]
    error = np.hypot(0.0 if series.error is None else series.error, jitter)

    def draw(count: int, rng: np.random.Generator) -> Floats:
        signal = model.simulate(series.time, size=count, rng=rng)[name]
        return signal + error * rng.standard_normal(signal.shape)

    return Activity("model", "the model given", draw, noise)


def heavy_tails(
    solver: OrbitSolver, orbits: Sequence[Orbit], noise: Covariance, _: Any = None
) -> Activity:
    """Return the noise driven by the data's own innovations, shuffled and with random signs."""
    innovations = _innovations(solver, orbits, noise)

    def draw(count: int, rng: np.random.Generator) -> Floats:
        shuffled = rng.permuted(np.tile(innovations, (count, 1)), axis=1)
        return noise.colour(shuffled * rng.choice([-1.0, 1.0], shuffled.shape))

    return Activity("outliers", "the star's own outliers and heavy tails", draw, noise)


def fitted_activity(
    solver: OrbitSolver,
    orbits: Sequence[Orbit],
    noise: Covariance,
    rng: np.random.Generator,
    *,
    start: Start | None,
    rotation_period: float | None,
) -> Activity:
    """Fit spots to what the `orbits` leave. Without them, heavy tails may be the null instead."""
    value, design = solver.linearised(orbits)
    scatter = float(np.std(value - design @ (value @ design)))
    start = start or _start(solver, orbits, scatter, rotation_period)
    # A false planet is made of spots, so removing it would spoil their fit. A true one does not
    # pass for separate features, so if none are seen with the signals in, they are removed.
    certain = [orbit for orbit in orbits if abs(orbit.semi_amplitude) > _BEYOND_SPOTS * scatter]
    fits = [_fitted_spots(solver, certain, start, rng)]
    if len(certain) < len(orbits):
        # The first may still have taken a true planet for the rotation, so both judge each peak.
        fits = [fit for fit in fits if fit.detected] + [_fitted_spots(solver, orbits, start, rng)]
    spots = fits[0]
    innovations = _innovations(solver, orbits, noise)
    kurtosis = np.mean(innovations**4) / np.mean(innovations**2) ** 2 - 3
    outlying = sum(map(len, spots.outliers.values())) > 0
    if not spots.detected and (outlying or kurtosis > _HEAVY * math.sqrt(24 / innovations.size)):
        return heavy_tails(solver, orbits, noise)._replace(
            spots=spots, warnings=_doubts(fits, ["not_converged"])
        )

    laws = [law_of(fit) for fit in fits]
    (rates, words), outliers = _rates(spots), laws[0].outliers

    def draw(count: int, rng: np.random.Generator) -> Floats:
        shares = np.bincount(rng.integers(len(rates), size=count), minlength=len(rates))
        stars = [
            laws[0].simulate(rate, share, rng)
            for rate, share in zip(rates, shares.tolist(), strict=True)
            if share
        ]
        return np.vstack(stars) + rng.permuted(np.tile(outliers, (count, 1)), axis=1)

    without_signals = [law.covariance_without(orbits) for law in laws]

    def refitted(others: Sequence[Orbit], semi_amplitude: float) -> list[Covariance]:
        # The spots get the chance to explain the peak, as they had with every simulated one.
        if semi_amplitude > _BEYOND_SPOTS * scatter or len(others) == len(orbits):
            return without_signals
        return without_signals + [law.covariance_without(others) for law in laws]

    doubts = _doubts(fits, ["not_converged", "poor_fit"])
    return Activity("spots", words, draw, laws[0].covariance(), refitted, spots, doubts)


def _doubts(fits: Sequence[SpotInference], kinds: Sequence[str]) -> tuple[str, ...]:
    texts = (text for fit in fits for text in fit.warnings if warning_kind(text) in kinds)
    return tuple(
        WarningText(f"In the spots behind the false-alarm probability: {text}", warning_kind(text))
        for text in dict.fromkeys(texts)
    )


def _innovations(solver: OrbitSolver, orbits: Sequence[Orbit], noise: Covariance) -> Floats:
    value, design = solver.linearised(orbits)
    return Projection(noise, design).whitened(value)


def _fitted_spots(
    solver: OrbitSolver, orbits: Sequence[Orbit], start: Start, rng: np.random.Generator
) -> SpotInference:
    channels = {start.velocity: solver.series}
    with warnings.catch_warnings(action="ignore", category=FenrirWarning):
        options = solver.options, orbits, WarningLog(), solver.rotation_period
        return inference_from(start, channels, *options, rng=rng, bin_dense=False)


def _start(
    solver: OrbitSolver, orbits: Sequence[Orbit], scatter: float, rotation_period: float | None
) -> Start:
    """Return the star as `fit` finds it or, if it shows no rotation, an ordinary one."""
    left = {"rv": Reduction(solver.series, solver.options, unheard, orbits)}
    maximum = star_maximum(left, (), solver.rotation_period, progress=False)
    if maximum.has_spots:
        return start_at(maximum)
    period = min(rotation_period or _USUAL_PERIOD, _LONGEST_START, solver.span / 3)
    return Start(_ordinary_star(solver.rotation_period or period, scatter), None, True)


def _ordinary_star(period: float, scatter: float) -> Model:
    spots = Spots(
        rate=3 / period,
        rotation_period=period,
        window=Window(0.1 * period, period),
        channels={"rv": RadialVelocity(1.0, -0.4)},
        inclination=70.0,
        latitude=20.0,
        size_scatter=0.5,
    )
    noises = (RedNoise(timescale=days, channels={"rv": 0.3 * scatter}) for days in (0.5, 500.0))
    return sum(noises, spots.with_std(0.8 * scatter))  # type: ignore[arg-type]


def _rates(spots: SpotInference) -> tuple[list[float], str]:
    """Return equally likely rates, or the cautious end where the data give only a limit."""
    rate, level, (low, high), _ = law_of(spots).profile()
    values: Any = spots.parameters
    most = _MOST_ALIVE / (values["rise"] + values["decay"])
    if low > 0 and high < math.inf and spots.detected:
        weight = np.exp(level) * np.gradient(np.log(rate))
        shares = (np.arange(_RATES) + 0.5) / _RATES
        rates = np.exp(
            np.interp(shares, (np.cumsum(weight) - weight / 2) / weight.sum(), np.log(rate))
        )
        words = f"the spots fitted to this star, at {low:.2g} to {high:.2g} a day"
    elif low > 0:
        rates = np.array([low])
        words = f"spots at {low:.2g} a day, the cautious end of the rates that the data allow"
    else:
        rates = rate[:1]
        words = (
            f"spots at {rate[0]:.2g} a day, the lowest rate that could be tried. The data give no "
            "lower limit, so that may not be the cautious end"
        )
    if rates.max() > most:
        words += (
            f". Rates above {most:.2g} a day were simulated at that rate, which is more cautious"
        )
    return np.minimum(rates, most).tolist(), words
