"""Stars without planets: from a given model, from this star's fitted spots, or from its noise."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from ..._checks import Floats
from ...errors import FenrirWarning, WarningLog, WarningText, warning_kind
from ...gp.gls import Projection
from ...preprocess.reduction import Reduction
from ...significance.gaussian_null import GaussianNull
from ..fitting.start import Start, star_maximum, start_at, start_of
from ..planets.kepler import Orbit
from ..planets.solver import OrbitSolver, unheard
from ..spots.infer import inference_from

Orbits = Sequence[Orbit]
# The time that a simulation takes grows with the number of spots alive at once.
_MOST_ALIVE = 10.0
# What a sentence says of each kind of warning from the fit of the spots.
DOUBTS = {
    "not_converged": "The fit of the spots has not converged, so this probability may be wrong.",
    "poor_fit": "The spots describe the data badly, so this probability is rough.",
    "ambiguous": "Other spots would fit the data too: see the warnings.",
}


class Activity(NamedTuple):
    """A `kind` of star, in `words`, with how to `draw` it and its rotation's period and decay."""

    kind: str
    words: str
    draw: Callable[[int, Generator], Floats]
    rotation: tuple[float, float] | None = None
    spots: Any = None
    warnings: tuple[str, ...] = ()


def given_activity(solver: OrbitSolver, *_: Any, start: Start) -> Activity:
    """Return the model as it is, with the series' error bars and a fit's jitters."""
    series, name = solver.data.series, start.velocity
    jitter = np.array(start.jitters_of({name: series}))[series.instrument_index]
    error = np.hypot(0.0 if series.error is None else series.error, jitter)

    def draw(count: int, rng: Generator) -> Floats:
        return rng.normal(start.model.simulate(series.time, size=count, rng=rng)[name], error)

    return Activity("model", "the model given", draw)


def own_noise(solver: OrbitSolver, orbits: Orbits, noise: GaussianNull, *_: Any) -> Activity:
    """Return the noise driven by the data's whitened residuals, shuffled and with random signs."""
    value, design = solver.linearised(orbits)
    white = Projection(noise.covariance, design).whitened(value)

    def draw(count: int, rng: Generator) -> Floats:
        shuffled = rng.permuted(np.tile(white, (count, 1)), axis=1)
        return noise.covariance.colour(shuffled * rng.choice([-1.0, 1.0], shuffled.shape))

    return Activity("outliers", "the star's own noise and its heavy tails, and no spots", draw)


def fitted_activity(
    solver: OrbitSolver, orbits: Orbits, noise: GaussianNull, rng: Generator, start: Start | None
) -> Activity:
    """Fit spots to what the `orbits` leave. Without a rotation, outliers would pass for them."""
    guide, turns = solver.rotation_period, start is None or start.has_spots
    with warnings.catch_warnings(action="ignore", category=FenrirWarning):
        if start is None:
            left = {"rv": Reduction(solver.series, solver.options, unheard, orbits)}
            maximum = star_maximum(left, (), guide, progress=True)
            start, turns = start_at(maximum), maximum.has_spots
        if solver.outliers and not turns:
            return own_noise(solver, orbits, noise)
        given = {start.velocity: solver.series}, solver.options, orbits, WarningLog(), guide
        fit: Any = inference_from(start, *given, thorough=False)
    if not (turns or fit.detected):
        return own_noise(solver, orbits, noise)._replace(kind="spots", spots=fit)
    fitted, spots = start_of(fit), fit.model.components[0]
    if fit.detected and (fewer := _thinned(spots)):
        model = sum(fit.model.components[1:], fewer)
        words = "the spots fitted to this star"
        draw = given_activity(solver, start=fitted._replace(model=model)).draw
    else:
        words = "the Gaussian process of this star's spots, which are too many to be told apart"
        process = fitted.process(solver.data.series)

        def draw(count: int, rng: Generator) -> Floats:
            return process.simulate(size=count, rng=rng)[fitted.velocity]

    doubts = tuple(
        WarningText(f"In the spots behind the false-alarm probability: {text}", warning_kind(text))
        for text in fit.warnings
        if warning_kind(text) in DOUBTS
    )
    rotation = spots.rotation_period, max(spots.window.rise, spots.window.decay)
    return Activity("spots", words, draw, rotation, fit, doubts)


def _thinned(spots: Any) -> Any:
    """Return few enough spots with the same covariance and third cumulant, if there are such."""
    excess = max(spots.rate * spots.window.lifetime / _MOST_ALIVE, 1.0)
    if (variance := spots.size_scatter**2 - math.log(excess) / 3) < 0:
        return None
    fewer = replace(spots, rate=spots.rate / excess, size_scatter=math.sqrt(variance))
    return fewer.scaled(excess ** (2 / 3))
