"""A model's own Gaussian process on reduced data."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from .._checks import Floats
from ..errors import InputError, WarningText
from ..estimate.matched_filter import HARMONICS
from ..gp.gls import Projection
from ..gp.process import GaussianProcess, own_matrix
from ..model import Model
from ..model.responses import at_mean_rate
from ..preprocess.reduction import Reduction
from .null import null_distribution
from .simulation import noisy_stars

_SCORE_DRAWS = 256
_FAR = 3.0


def signal_stds(model: Model, channels: Iterable[str]) -> dict[str, float]:
    """Return the model's standard deviation in each channel, none of which may be 0."""
    stds = {name: float(at_mean_rate(model).std(channels=name)) for name in channels}
    if silent := [name for name, std in stds.items() if std == 0]:
        raise InputError(f"The model does not vary in {silent[0]!r}: leave that channel out.")
    return stds


class ModelNull:
    """A `Null` with a model's covariance, on the merged bins of all channels. See `gp.gls` for Π.

    `model` is the given one times `scale`: one factor a channel, if those and the jitters were
    fitted to these data. `observed` is Π y of the data, as a batch of one.
    """

    def __init__(
        self,
        reductions: Mapping[str, Reduction],
        model: Model,
        jitter: Any,
        scale: Mapping[str, float] | None = None,
    ) -> None:
        data = {name: one.residual_series() for name, one in reductions.items()}
        self.scatter = {name: float(one.value.std()) for name, one in reductions.items()}
        self.refit = scale is not None
        self.scale = dict(scale or dict.fromkeys(signal_stds(model, data), 1.0))
        self.model = model.scaled(self.scale)
        process = GaussianProcess(self.model, data, harmonics=HARMONICS, jitter=jitter)
        self._matrix = own_matrix(process)
        self.epochs, self.covariance = self._matrix.epochs, self._matrix.covariance
        self.channel = np.zeros(self.epochs.time.size, dtype=np.intp)
        for number, own in enumerate(self.epochs.index.values()):
            self.channel[own] = number
        self.design = self.epochs.merged_design([one.design for one in reductions.values()])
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
