"""Chains with planets from release 4f4de54, which sampled the activity about linearised orbits.

Their files lack those orbits, and the scatter that the orbits left, on which their priors and
coordinates rest. Today's first fit ends elsewhere. But a file holds the log posterior of every
sample, and only the right orbits and scatter give those again: so they are found by least squares.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from ..._checks import Floats
from ...data import Series
from ...inference.chain import Chain, foreign_chain
from ...inference.posterior import Posterior
from ...inference.priors import Space
from ...preprocess.trends import orbit_columns
from ...report.files import PathLike
from ..planets.kepler import Orbit
from ..star.likelihood import StarLikelihood, StarPosterior
from ..star.model import Star
from ..star.orbits import Guess
from ..star.priors import Scales

# In the log posterior. Rounding leaves about 1e-9, and other data or priors far more than this.
_TOLERANCE = 1e-6
_HINT = " If its planets came from a search, give the periods that were found."


def recovered(
    data: Mapping[str, Series],
    orbits: Sequence[Orbit],
    options: Mapping[str, Any],
    chain: Chain,
    path: PathLike,
) -> tuple[Star, StarPosterior]:
    """Return the star with the chain's priors, and the posterior that the chain samples."""
    rv, guesses = data["rv"], [Guess.of(orbit) for orbit in orbits]
    today = Star.of(data, guesses, **options)
    given = options["priors"] or {}
    if len(Space(today.parameters).free) != chain.size or any(n in today.elements for n in given):
        raise foreign_chain(path)
    scales = np.array(Scales.of(today.residuals(today.guessed)["rv"]))
    rows = np.concatenate([*chain.history[:: 1 + len(chain.history) // 3], chain.walkers])
    points, stored = rows[:, : chain.size], rows[:, chain.size]
    # The likelihood is blind to K, whose step is therefore 0.
    units = [np.array([o.period / np.ptp(rv.time), 0, 1, 1, 1])[o.free] for o in orbits]
    unit, ends = np.concatenate(units), np.cumsum([len(each) for each in units])[:-1]

    def rebuilt(unknowns: Floats) -> tuple[Star, StarPosterior]:
        step = unit.copy()
        step[unit > 0] *= unknowns[2:]
        moved = [o.moved(own) for o, own in zip(orbits, np.split(step, ends), strict=True)]
        own_scales = {"rv": Scales(*(scales * np.exp(unknowns[:2])).tolist())}
        star = Star.of(data, guesses, scales=own_scales, **options)
        left = rv._replace(value=rv.value - sum(orbit.velocity(rv.time) for orbit in moved))
        columns = orbit_columns(rv.time, moved)
        likelihood = StarLikelihood(star.family, {**data, "rv": left}, columns=columns)
        return star, Posterior(likelihood, Space(star.parameters))

    def misses(unknowns: Floats) -> Floats:
        posterior = rebuilt(unknowns - 1)[1]
        return np.maximum(posterior(points) + posterior.space.log_jacobian(points) - stored, -1e3)

    # SciPy's steps are relative, so the unknowns are counted from 1.
    start = np.ones(2 + np.count_nonzero(unit))
    best = least_squares(misses, start, diff_step=1e-5, x_scale=0.1, xtol=1e-11, max_nfev=60)
    if not np.abs(best.fun).max() < _TOLERANCE:
        raise foreign_chain(path, _HINT)
    return rebuilt(best.x - 1)
