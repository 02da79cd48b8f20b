"""The posterior of any likelihood's parameters, with its linear ones marginalised."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Generic, Protocol, TypeAlias, TypeVar

import numpy as np

from .._checks import Floats
from ..errors import InputError
from .priors import Space

# The parameters by name, and one unit normal for each linear parameter if they are to be drawn.
Task: TypeAlias = tuple[Mapping[str, float], Floats | None]
_NO_LIKELIHOOD = (InputError, np.linalg.LinAlgError, OverflowError)


class Likelihood(Protocol):
    """What priors, the optimiser and the sampler need. It must pickle, to reach other processes.

    One that knows its gradient also has ``nearby(points)``, which returns ln L at the first of a
    list of values, and to first order at the others.
    """

    @property
    def linear_names(self) -> Sequence[str]:
        """The parameters, such as offsets, that it marginalises under flat priors; maybe none."""

    def evaluate(self, values: Mapping[str, float]) -> tuple[float, Floats, Floats]:
        """Return ln L, then the mean and a matrix R of the linear parameters.

        Given `values`, those are normal with covariance Rᵀ R.
        """


AnyLikelihood = TypeVar("AnyLikelihood", bound=Likelihood, covariant=True)


def evaluate_tasks(likelihood: Likelihood, tasks: Sequence[Task]) -> Floats:
    """Return for each ln L, or -inf where there is none, then a draw of the linear parameters."""
    count = len(likelihood.linear_names)
    table, roots = np.zeros((len(tasks), 1 + count)), np.zeros((len(tasks), count, count))
    for row, (values, _) in enumerate(tasks):
        try:
            table[row, 0], table[row, 1:], roots[row] = likelihood.evaluate(values)
        except _NO_LIKELIHOOD:
            table[row, 0] = -np.inf
    if tasks and tasks[0][1] is not None:
        table[:, 1:] += (np.array([normals for _, normals in tasks])[..., None] * roots).sum(axis=1)
    failed = ~np.isfinite(table).all(axis=1)
    table[failed, 0], table[failed, 1:] = -np.inf, 0.0
    return table


class Posterior(Generic[AnyLikelihood]):
    """The log posterior at rows of coordinates; -inf outside the prior or with no likelihood."""

    def __init__(self, likelihood: AnyLikelihood, space: Space) -> None:
        self.likelihood, self.space = likelihood, space
        # The sampler replaces this while it has worker processes.
        self.evaluate_all: Callable[[list[Task]], Floats] = self.evaluate_here

    def __call__(self, points: Floats) -> Floats:
        """Return the density whose maximum is sought."""
        return self._table(points, [None] * len(points))[:, 0]

    def nearby(self, points: Floats) -> Floats:
        """Return the density at points beside the first, well enough for a numerical gradient."""
        space, quick = self.space, getattr(self.likelihood, "nearby", None)
        if quick is None or not np.isfinite(prior := space.log_prior(points)).all():
            return self(points)
        rows = space.table(points).tolist()
        try:
            return prior + quick(
                [space.held | dict(zip(space.names, x, strict=True)) for x in rows]
            )
        except _NO_LIKELIHOOD:
            return prior - np.inf

    def sampled(self, points: Floats, rng: np.random.Generator) -> Floats:
        """Return for each row the density of the coordinates, then drawn linear parameters."""
        normals = rng.standard_normal((len(points), len(self.likelihood.linear_names)))
        table = self._table(points, normals)
        table[:, 0] += self.space.log_jacobian(points)
        return table

    def evaluate_here(self, tasks: list[Task]) -> Floats:
        return evaluate_tasks(self.likelihood, tasks)

    def _table(self, points: Floats, normals: Any) -> Floats:
        space, table = self.space, np.zeros((len(points), 1 + len(self.likelihood.linear_names)))
        table[:, 0] = space.log_prior(points)
        inside = np.flatnonzero(np.isfinite(table[:, 0]))
        rows = zip(space.table(points[inside]).tolist(), inside.tolist(), strict=True)
        table[inside] += self.evaluate_all(
            [(space.held | dict(zip(space.names, x, strict=True)), normals[at]) for x, at in rows]
        )
        return table
