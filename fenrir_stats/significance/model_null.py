"""A model's own Gaussian process on reduced data, with its scale and jitters fitted or given."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from .._checks import Floats
from ..errors import InputError, WarningText
from ..estimate.matched_filter import HARMONICS
from ..gp.gls import Projection, generalised_least_squares
from ..gp.process import GaussianProcess, own_matrix
from ..inference.optimize import maximize
from ..model import Model
from ..model.responses import at_mean_rate
from ..preprocess.reduction import Reduction
from .null import null_distribution
from .simulation import noisy_stars

_SCORE_DRAWS = 256
_FAR = 3.0
# Jitters are searched as asinh(jitter / (_KNEE × scatter)), which can reach zero.
_KNEE = 0.1


class ModelNull:
    """A `Null` with a model's covariance, on the merged bins of all channels. See `gp.gls` for Π.

    `model` is the given one times `scale`, one factor a channel. `observed` is Π y of the data,
    as a batch of one.
    """

    def __init__(
        self, reductions: Mapping[str, Reduction], model: Model, jitter: Any, *, refit: bool
    ) -> None:
        data = {name: one.residual_series() for name, one in reductions.items()}
        self.scatter = {name: float(one.value.std()) for name, one in reductions.items()}
        self._given = {name: float(at_mean_rate(model).std(channels=name)) for name in data}
        if silent := [name for name, std in self._given.items() if std == 0]:
            raise InputError(f"The model does not vary in {silent[0]!r}: leave that channel out.")
        start = {name: 0.5 * std for name, std in self.scatter.items()} if refit else jitter
        # The process is made at the data's scale, where it is sure to be well conditioned.
        self.scale = {n: self.scatter[n] / std if refit else 1.0 for n, std in self._given.items()}
        process = GaussianProcess(model.scaled(self.scale), data, harmonics=HARMONICS, jitter=start)
        self._matrix = own_matrix(process)
        self.epochs, self.covariance = self._matrix.epochs, self._matrix.covariance
        self.channel = np.zeros(self.epochs.time.size, dtype=np.intp)
        for number, own in enumerate(self.epochs.index.values()):
            self.channel[own] = number
        stacked = block_diag(*(one.design for one in reductions.values()))
        self.design = np.empty_like(stacked)
        self.design[np.concatenate(list(self.epochs.index.values()))] = stacked
        self.refit = refit
        if refit:
            self._fit()
        self.model = model.scaled(self.scale)
        self.jitter = self.epochs.by_instrument(self._matrix.jitters)
        self.noise = np.hypot(self.epochs.error, self._matrix.jitters[self.epochs.group])
        self.projection = Projection(self.covariance, self.design)
        self.observed = self.projection(self.epochs.value[None])

    @property
    def size(self) -> int:
        return self.covariance.size

    def surrogates(self, normals: Floats) -> Floats:
        """Return Π y of the Gaussian draws y whose whitened form is `normals`."""
        return self.projection.filtered(self.projection.without_design(normals))

    def simulations(
        self, count: int, rng: np.random.Generator, model: Model | None = None
    ) -> Iterator[Floats]:
        """Yield batches of Π y for noisy stars y of the model, or of another."""
        times, noise = self.epochs.split(self.epochs.time), self.epochs.split(self.noise)
        for batch in noisy_stars(model or self.model, times, noise, count, rng):
            yield self.projection(self.merged(batch))

    def merged(self, channels: Mapping[str, Floats]) -> Floats:
        merged = np.empty((len(next(iter(channels.values()))), self.channel.size))
        for name, own in self.epochs.index.items():
            merged[:, own] = channels[name]
        return merged

    def rescaling(self, rng: np.random.Generator) -> Callable[[Floats], Floats]:
        """Return a function that divides rows x = Π y by the scale that a refit to y would find.

        It takes one Fisher-scoring step in the signal's variance and each channel's jitter. The
        information matrix comes from the scatter of the scores over Gaussian surrogates.
        """
        if not self.refit:
            return lambda x: x
        members = (self.channel[:, None] == np.arange(len(self.scale))).astype(float)

        def scores(x: Floats) -> Floats:
            signal = np.sum(x * self.covariance.dot(x) - (x * self.noise) ** 2, axis=1)
            return np.column_stack([signal, x**2 @ members])

        pilot = null_distribution(self, scores, _SCORE_DRAWS, rng)
        centre, spread = pilot.mean(axis=0), pilot.std(axis=0)
        step = 2 * np.linalg.pinv(np.corrcoef(pilot.T))[0] / (spread * spread[0])
        return lambda x: x / np.sqrt(np.maximum(1 + (scores(x) - centre) @ step, 0.05))[:, None]

    def variance_warnings(self) -> Iterator[str]:
        """Say where the model's variance is far from the data's."""
        # The residuals have lost what the orthonormal design fits, such as most of a slow drift.
        fitted = np.sum(self.design.T * self.covariance.dot(self.design.T), axis=0)
        left = self.covariance.diagonal - fitted
        for name, own in self.epochs.index.items():
            scale, scatter = self.scale[name], self.scatter[name]
            expected = float(np.sqrt(max(left[own].mean(), 1e-300)))
            if self.refit and not 1 / _FAR < scale < _FAR:
                yield (
                    WarningText(
                        f"The model's variance is far from the data's in {name!r}: its signal was "
                        f"scaled by {scale:.3g} to fit. Check its units, period and lifetimes; if "
                        "the data hold no such signal, the amplitude and the rate mean nothing.",
                        "poor_fit",
                    )
                )
            elif not self.refit and not 0.5 < scatter / expected < 2:
                yield (
                    WarningText(
                        f"The model's variance is far from the data's in {name!r}: with noise, and "
                        f"after the same trend, it scatters by {expected:.3g}, and the residuals "
                        f"by {scatter:.3g}. The rate goes as the sixth power of the scale: use "
                        "refit=True, or check the units.",
                        "poor_fit",
                    )
                )

    def _fit(self) -> None:
        matrix, names, terms = self._matrix, self.epochs.names, self._matrix.terms
        knees = _KNEE * np.array([self.scatter[name] for name, _ in self.epochs.groups])

        def score(point: Floats) -> float:
            scales = np.exp(point[: len(names)])[:, None]
            scaled = [term._replace(factor=term.factor * scales) for term in terms]
            matrix.update(scaled, knees * np.sinh(point[len(names) :]))
            if not self.covariance.is_positive_definite():
                return -1e12
            return generalised_least_squares(self.covariance, self.epochs.value, self.design)[0]

        start = np.concatenate([np.full(len(names), -0.2), np.full(knees.size, 1.5)])
        bounds = [(-4.0, 4.0)] * len(names) + [(1e-3, 6.0)] * knees.size
        best = maximize(score, start, bounds, gradient=False, ftol=1e-6, eps=1e-5).point
        score(best)  # Leaves the matrix at the maximum.
        for name, logarithm in zip(names, best, strict=False):
            self.scale[name] *= float(np.exp(logarithm))
