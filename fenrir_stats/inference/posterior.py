"""The posterior of any likelihood's parameters, with its linear ones marginalised."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from .._checks import Floats
from ..errors import InputError
from .priors import Space

_NO_LIKELIHOOD = (InputError, np.linalg.LinAlgError, OverflowError)
# A larger batch is no faster, and its whitened rows take memory.
_AT_ONCE = 16


class Batch(NamedTuple):
    """The `held` parameters, and a `table` of the others, by their `names`, with a row a point.

    If the linear parameters are to be drawn, `normals` has a unit normal for each, in such rows.
    """

    held: Mapping[str, float]
    names: Sequence[str]
    table: Floats
    normals: Floats | None = None

    def part(self, start: int, end: int | None) -> "Batch":
        normals = None if self.normals is None else self.normals[start:end]
        return Batch(self.held, self.names, self.table[start:end], normals)

    def each(self) -> list[dict[str, float]]:
        return [{**self.held, **dict(zip(self.names, x, strict=True))} for x in self.table.tolist()]


class Likelihood(Protocol):
    """What priors, the optimiser and the sampler need. It must pickle, to reach other processes.

    One that knows its gradient also has ``nearby(points)``, which returns ln L at the first of a
    list of values, and to first order at the others, or None if it cannot. One that is faster on
    many points has ``evaluate_many(values, count)``, whose free values and answers are arrays.
    """

    @property
    def linear_names(self) -> Sequence[str]:
        """The parameters, such as offsets, that it marginalises under flat priors; maybe none."""

    def evaluate(self, values: Mapping[str, float]) -> tuple[float, Floats, Floats]:
        """Return ln L, then the mean and a matrix R of the linear parameters.

        Given `values`, those are normal with covariance Rᵀ R.
        """


AnyLikelihood = TypeVar("AnyLikelihood", bound=Likelihood, covariant=True)


def evaluate_batch(likelihood: Likelihood, batch: Batch) -> Floats:
    """Return for each point ln L, or -inf where there is none, then its linear parameters."""
    size = len(batch.table)
    table = np.empty((size, 1 + len(likelihood.linear_names)))
    for start in range(0, size, _AT_ONCE):
        part, own = batch.part(start, start + _AT_ONCE), table[start : start + _AT_ONCE]
        own[:, 0], own[:, 1:], roots = _evaluated(likelihood, part)
        if part.normals is not None:
            own[:, 1:] += (part.normals[..., None] * roots).sum(axis=1)
    if (failed := ~np.isfinite(table).all(axis=1)).any():
        table[failed, 0], table[failed, 1:] = -np.inf, 0.0
    return table


def _evaluated(likelihood: Likelihood, batch: Batch) -> tuple[Floats, Floats, Floats]:
    size, count = len(batch.table), len(likelihood.linear_names)
    # The two ways round differently, and a chain must not depend on how its points are shared out.
    if hasattr(likelihood, "evaluate_many") and (size > 1 or batch.normals is not None):
        with suppress(*_NO_LIKELIHOOD):
            columns = dict(zip(batch.names, batch.table.T, strict=True))
            return likelihood.evaluate_many({**batch.held, **columns}, size)
    levels, means, roots = (np.zeros((size, *[count] * axes)) for axes in range(3))
    for row, values in enumerate(batch.each()):
        try:
            levels[row], means[row], roots[row] = likelihood.evaluate(values)
        except _NO_LIKELIHOOD:
            levels[row] = -np.inf
    return levels, means, roots


class Posterior(Generic[AnyLikelihood]):
    """The log posterior at rows of coordinates; -inf outside the prior or with no likelihood."""

    def __init__(self, likelihood: AnyLikelihood, space: Space) -> None:
        self.likelihood, self.space = likelihood, space
        # The sampler replaces this while it has worker processes.
        self.evaluate_all: Callable[[Batch], Floats] = self.evaluate_here

    def __call__(self, points: Floats) -> Floats:
        """Return the density whose maximum is sought."""
        return self._table(points, None)[:, 0]

    def nearby(self, points: Floats) -> Floats:
        """Return the density at points beside the first, well enough for a numerical gradient."""
        space, quick = self.space, getattr(self.likelihood, "nearby", None)
        if quick is None or not np.isfinite(prior := space.log_prior(points)).all():
            return self(points)
        try:
            levels = quick(Batch(space.held, space.names, space.table(points)).each())
        except _NO_LIKELIHOOD:
            return prior - np.inf
        return self(points) if levels is None else prior + levels

    def sampled(self, points: Floats, rng: np.random.Generator) -> Floats:
        """Return for each row the density of the coordinates, then drawn linear parameters."""
        normals = rng.standard_normal((len(points), len(self.likelihood.linear_names)))
        table = self._table(points, normals)
        table[:, 0] += self.space.log_jacobian(points)
        return table

    def evaluate_here(self, batch: Batch) -> Floats:
        return evaluate_batch(self.likelihood, batch)

    def _table(self, points: Floats, normals: Floats | None) -> Floats:
        space, table = self.space, np.zeros((len(points), 1 + len(self.likelihood.linear_names)))
        table[:, 0], values = space.prior_and_table(points)
        inside = np.isfinite(table[:, 0])
        normals = None if normals is None else normals[inside]
        table[inside] += self.evaluate_all(Batch(space.held, space.names, values[inside], normals))
        return table
