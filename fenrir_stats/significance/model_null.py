"""A model's own Gaussian process on reduced data, with its scale and jitters fitted or given."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import minimize

from .._checks import Floats
from ..data.reduction import Reduction
from ..errors import InputError
from ..estimate.matched_filter import HARMONICS
from ..gp.matrix import Matrix
from ..gp.noise_model import restricted_likelihood
from ..gp.process import GaussianProcess, nested
from ..gp.projection import Projection
from ..model import Model, RandomRate, RedNoise
from ..model.responses import steady
from ..report.progress import progress_bar
from .pvalues import batch_sizes

_SCORE_DRAWS = 256
_FAR = 3.0
# Jitters are searched as asinh(jitter / (_KNEE × scatter)), which can reach zero.
_KNEE = 0.1


class ModelNull:
    """The covariance C of a model on the merged bins of all channels, and the filter Π.

    `model` is the given one times `scale`, one factor a channel. `observed` is Π y of the data,
    as a batch of one.
    """

    def __init__(
        self, reductions: Mapping[str, Reduction], model: Model, jitter: Any, *, refit: bool
    ) -> None:
        data = {name: one.residual_series() for name, one in reductions.items()}
        self.scatter = {name: float(one.value.std()) for name, one in reductions.items()}
        self._given = {name: float(steady(model).std(channels=name)) for name in data}
        if silent := [name for name, std in self._given.items() if std == 0]:
            raise InputError(f"The model does not vary in {silent[0]!r}: leave that channel out.")
        start = {name: 0.5 * std for name, std in self.scatter.items()} if refit else jitter
        # The process is made at the data's scale, where it is sure to be well conditioned.
        self.scale = {n: self.scatter[n] / std if refit else 1.0 for n, std in self._given.items()}
        process = GaussianProcess(model.scaled(self.scale), data, harmonics=HARMONICS, jitter=start)
        self._matrix: Matrix = process._matrix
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
        self.jitter = nested(self.epochs.groups, self._matrix.jitters)
        self.noise = np.hypot(self.epochs.error, self._matrix.jitters[self.epochs.group])
        self.projection = Projection(self.covariance, self.design)
        self.observed = self.filtered(self.epochs.value[None])

    def filtered(self, values: Floats) -> Floats:
        """Return Π y, along the last axis."""
        return self.projection.filtered(self.projection.whitened(values))

    def whitened_draws(self, count: int, rng: np.random.Generator) -> Iterator[Floats]:
        with progress_bar(count, "surrogates") as bar:
            for size in batch_sizes(count, self.channel.size):
                yield self.projection.whitened_draws(size, rng)
                bar.update(size)

    def filtered_draws(self, count: int, rng: np.random.Generator) -> Iterator[Floats]:
        """Yield batches of Π y for Gaussian draws y."""
        return map(self.projection.filtered, self.whitened_draws(count, rng))

    def simulations(
        self, count: int, rng: np.random.Generator, model: Model | None = None
    ) -> Iterator[Floats]:
        """Yield batches of the model, or of another, with noise."""
        times = {name: self.epochs.time[own] for name, own in self.epochs.index.items()}
        for batch in simulate_channels(model or self.model, times, count, rng):
            merged = self.merged(batch)
            yield merged + self.noise * rng.standard_normal(merged.shape)

    def merged(self, channels: Mapping[str, Floats]) -> Floats:
        merged = np.empty((len(next(iter(channels.values()))), self.channel.size))
        for name, own in self.epochs.index.items():
            merged[:, own] = channels[name]
        return merged

    def refitting_filter(self, rng: np.random.Generator) -> Callable[[Floats], Floats]:
        """Return a function from whitened series to Π y, over the scale that a refit would find.

        It takes one scoring step in the signal's variance and each channel's jitter, whose slopes
        come from the scatter of the scores over Gaussian draws.
        """
        if not self.refit:
            return self.projection.filtered
        members = (self.channel[:, None] == np.arange(len(self.scale))).astype(float)

        def scores(white: Floats) -> tuple[Floats, Floats]:
            x = self.projection.filtered(white)
            signal = np.sum(white**2 - (x * self.noise) ** 2, axis=1)
            return x, np.column_stack([signal, x**2 @ members])

        pilot = np.concatenate(
            [scores(white)[1] for white in self.whitened_draws(_SCORE_DRAWS, rng)]
        )
        centre, spread = pilot.mean(axis=0), pilot.std(axis=0)
        step = 2 * np.linalg.pinv(np.corrcoef(pilot.T))[0] / (spread * spread[0])

        def filtered(white: Floats) -> Floats:
            x, own = scores(white)
            return x / np.sqrt(np.maximum(1 + (own - centre) @ step, 0.05))[:, None]

        return filtered

    def doubts(self) -> Iterator[str]:
        """Say where the model's variance is far from the data's."""
        for name, own in self.epochs.index.items():
            scale, scatter = self.scale[name], self.scatter[name]
            expected = float(np.sqrt(self._given[name] ** 2 + np.mean(self.noise[own] ** 2)))
            if self.refit and not 1 / _FAR < scale < _FAR:
                yield (
                    f"The model's variance is far from the data's in {name!r}: its signal was "
                    f"scaled by {scale:.3g} to fit. Check its units, period and lifetimes; if the "
                    "data hold no such signal, the amplitude and the rate mean nothing."
                )
            elif not self.refit and not 0.5 < scatter / expected < 2:
                yield (
                    f"The model's variance is far from the data's in {name!r}: with noise it "
                    f"scatters by {expected:.3g}, and the residuals by {scatter:.3g}. The rate "
                    "goes as the sixth power of the scale: use refit=True, or check the units."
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
            return restricted_likelihood(self.covariance, self.epochs.value, self.design)[0]

        start = np.concatenate([np.full(len(names), -0.2), np.full(knees.size, 1.5)])
        origin = score(start) + 1000
        found = minimize(
            lambda point: origin - score(point),
            start,
            method="L-BFGS-B",
            bounds=[(-4.0, 4.0)] * len(names) + [(1e-3, 6.0)] * knees.size,
            options={"ftol": 1e-6, "gtol": 0.03, "eps": 1e-5},
        )
        score(found.x)
        for name, logarithm in zip(names, found.x, strict=False):
            self.scale[name] *= float(np.exp(logarithm))


def simulate_channels(
    model: Model, times: Mapping[str, Floats], count: int, rng: np.random.Generator
) -> Iterator[dict[str, Floats]]:
    """Yield batches of noiseless realisations, each channel at its own epochs.

    The slow swell of a random rate is drawn as a Gaussian of its variance, as in the likelihood.
    """
    features = steady(model)
    epochs = np.concatenate(list(times.values()))
    cuts = np.cumsum([0, *(time.size for time in times.values())])
    swells = list(_swells(model))
    with progress_bar(count, "simulations") as bar:
        for size in batch_sizes(count, epochs.size):
            drawn = features.simulate(epochs, size=size, rng=rng)
            for unit, sizes in swells:
                swell = unit.simulate(epochs, size=size, rng=rng)["swell"]
                drawn = {name: value + sizes.get(name, 0) * swell for name, value in drawn.items()}
            yield {name: drawn[name][:, cuts[k] : cuts[k + 1]] for k, name in enumerate(times)}
            bar.update(size)


def _swells(model: Model) -> Iterator[tuple[RedNoise, dict[str, float]]]:
    for part in model.components:
        rate = getattr(part, "rate", None)
        if isinstance(rate, RandomRate) and rate.mean > 0:
            means = {name: float(steady(part).mean(channels=name)) for name in part.channel_names}
            unit = RedNoise(timescale=rate.timescale, channels={"swell": rate.std / rate.mean})
            yield unit, means
