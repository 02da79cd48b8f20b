"""A fit's posterior in its physical parameters, for a user's own sampler."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ... import _checks as check
from ..._checks import Floats, Seed, frozen
from ...errors import InputError
from ...inference.posterior import Batch, evaluate_batch
from ...inference.sampler import first_walkers
from ...report.document import Block, Table
from ...report.result import Result
from ..star.likelihood import StarPosterior


class JointPosterior(Result):
    """The posterior of a `Fit`, as functions of a vector of its free parameters. It can be pickled.

    The parameters are in their own units, in the order of `names`. The offsets are marginalised
    under flat priors of unit density, so evidences can be compared only on the same data. Each
    method also takes an array with a vector in each row.

    Attributes
    ----------
    names : tuple of str
        The free parameters of the activity, the noise and the orbits.
    best : ndarray
        Their values at the fit's maximum.
    """

    names: tuple[str, ...]
    best: Floats
    _posterior: StarPosterior
    _support: Floats
    _log_norm: float

    def __init__(self, posterior: StarPosterior, values: Mapping[str, float]) -> None:
        free = posterior.space.free
        self.__dict__.update(
            names=tuple(posterior.space.names),
            best=frozen([values[parameter.name] for parameter in free]),
            _posterior=posterior,
            _support=np.reshape([parameter.support for parameter in free], (-1, 2)).T,
            _log_norm=sum(math.log(p.probabilities[1] - p.probabilities[0]) for p in free),
        )

    def log_probability(self, x: Any) -> Any:
        """Return `log_prior` plus `log_likelihood` at `x`, as emcee wants it."""
        level = self.log_prior(x)
        if np.ndim(level) == 0:
            return level + self.log_likelihood(x) if level > -math.inf else level
        inside = level > -math.inf
        level[inside] += self.log_likelihood(np.asarray(x)[inside])
        return level

    def log_likelihood(self, x: Any) -> Any:
        """Return the log likelihood at `x`, or -inf where the parameters give no valid model."""
        points, space = self._checked(x), self._posterior.space
        rows, likelihood = points.reshape(-1, len(self.names)), self._posterior.likelihood
        low, high = np.reshape([parameter.limits for parameter in space.free], (-1, 2)).T
        physical = ((rows >= low) & (rows <= high)).all(axis=1)
        batch = Batch(space.held, self.names, rows[physical])
        level = np.full(len(rows), -math.inf)
        level[physical] = evaluate_batch(likelihood, batch)[:, 0] + likelihood.constant
        return float(level[0]) if points.ndim == 1 else level

    def log_prior(self, x: Any) -> Any:
        """Return the logarithm of the priors' normalised density at `x`, or -inf outside them."""
        points = self._checked(x)
        within = np.minimum(np.maximum(points, self._support[0]), self._support[1])
        columns = within.tolist() if points.ndim == 1 else within.T
        pairs = zip(self._posterior.space.free, columns, strict=True)
        level = sum(parameter.density.logpdf(own) for parameter, own in pairs) - self._log_norm
        level = np.where((within == points).all(axis=-1), level, -math.inf)
        return float(level) if points.ndim == 1 else level

    def prior_transform(self, u: Any) -> Floats:
        """Return the parameters at the quantiles `u` of their priors, as dynesty wants them."""
        cube = self._checked(u)
        pairs = zip(self._posterior.space.free, cube.T, strict=True)
        points = np.array([parameter.quantiles(own) for parameter, own in pairs]).T
        return np.minimum(np.maximum(points, self._support[0]), self._support[1])

    def starts(self, count: int, *, rng: Seed = None) -> Floats:
        """Return `count` vectors about the maximum and within the priors, to start walkers from.

        `rng` seeds them.
        """
        count, random = check.integer("count", count, 1, 10**6), check.generator(rng)
        space = self._posterior.space
        best = space.coordinates(dict(zip(self.names, self.best.tolist(), strict=True)))
        return space.table(first_walkers(self._posterior, best, random, count)[:, : len(best)])

    def _checked(self, x: Any) -> Floats:
        points = np.asarray(x, dtype=float)
        if points.ndim not in (1, 2) or points.shape[-1] != len(self.names):
            raise InputError(
                f"The posterior takes vectors of {len(self.names)} parameters, in the order of its "
                f"names, not an array of shape {points.shape}."
            )
        return points

    def __repr__(self) -> str:
        return f"JointPosterior({len(self.names)} parameters)"

    def _blocks(self) -> list[Block]:
        pairs = zip(self._posterior.space.free, self.best.tolist(), strict=True)
        rows = [(p.name, p.unit, p.described(), p.rounded(best)) for p, best in pairs]
        return [Table(("parameter", "unit", "prior", "best"), rows)]
