"""The posterior of a family's parameters, with the offsets integrated out."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from .._checks import Floats
from ..data import Series
from ..errors import InputError
from .backend import Covariance
from .direct import DirectMatrix, is_direct
from .family import Family, group_name
from .matrix import Epochs, Matrix
from .noise_model import restricted_likelihood
from .priors import Space
from .terms import Term, terms_of


class Likelihood:
    """The likelihood of named parameters. It keeps one matrix, and updates it in place."""

    def __init__(self, family: Family, data: Mapping[str, Series]) -> None:
        self.family, self.epochs = family, Epochs(data)
        groups, group = self.epochs.groups, self.epochs.group
        self.jitter_names = [group_name("jitter", data, *each) for each in groups]
        self.offset_names = [group_name("offset", data, *each) for each in groups]
        self._design = (group[:, None] == np.arange(len(groups))).astype(float, order="F")
        self._first = self._design.argmax(axis=0)
        # Large zero points would cost the solver digits.
        self._value = self.epochs.value - self.epochs.value[self._first][group]
        self._direct = DirectMatrix(self.epochs)
        self._matrix: Matrix | None = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_direct": DirectMatrix(self.epochs), "_matrix": None}

    def evaluate(self, values: Mapping[str, float]) -> tuple[float, Floats, Floats]:
        """Return ln L under flat priors on the offsets, their best values, and a matrix R.

        Given the other parameters, the offsets are normal with covariance Rᵀ R.
        """
        epochs = self.epochs
        model, nodes = self.family.member(values)
        terms = terms_of(model, epochs.names, self.family.harmonics, epochs.span, nodes)
        jitters = np.array([values[name] for name in self.jitter_names])
        covariance = self._covariance(terms, jitters)
        level, residual, basis = restricted_likelihood(covariance, self._value, self._design)
        return level, (epochs.value - residual)[self._first], basis[:, self._first]

    def _covariance(self, terms: list[Term], jitters: Floats) -> Covariance:
        if is_direct(terms):
            return self._direct.update(terms, jitters)
        if self._matrix is None:
            self._matrix = Matrix(self.epochs, terms, jitters)
        else:
            self._matrix.update(terms, jitters)
        return self._matrix.covariance

    def __call__(self, task: tuple[Mapping[str, float], Floats]) -> Floats:
        """Return ln L, or -inf if there is none, then the offsets drawn with unit normals."""
        values, normals = task
        try:
            level, offsets, root = self.evaluate(values)
        except (InputError, np.linalg.LinAlgError, OverflowError):
            return np.append(-np.inf, 0 * normals)
        return np.append(level if np.isfinite(level) else -np.inf, offsets + normals @ root)


class Posterior:
    """The log posterior at rows of coordinates; -inf outside the prior or with no valid matrix."""

    def __init__(self, likelihood: Likelihood, space: Space) -> None:
        self.likelihood, self.space = likelihood, space
        self.evaluate_all: Callable[[list[Any]], Iterable[Floats]] | None = None

    def __call__(self, points: Floats) -> Floats:
        """Return the density whose maximum is sought."""
        return self._table(points, np.zeros((len(points), len(self.likelihood.offset_names))))[:, 0]

    def sampled(self, points: Floats, rng: np.random.Generator) -> Floats:
        """Return, for each row, the density of the coordinates and then a draw of the offsets."""
        normals = rng.standard_normal((len(points), len(self.likelihood.offset_names)))
        table = self._table(points, normals)
        table[:, 0] += self.space.log_stretch(points)
        return table

    def _table(self, points: Floats, normals: Floats) -> Floats:
        table = np.column_stack([self.space.log_prior(points), 0 * normals])
        inside = np.flatnonzero(np.isfinite(table[:, 0]))
        tasks = [(self.space.values(points[row]), normals[row]) for row in inside]
        answers = self.evaluate_all(tasks) if self.evaluate_all else map(self.likelihood, tasks)
        for row, answer in zip(inside, answers, strict=True):
            table[row] += answer
        return table
