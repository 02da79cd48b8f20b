"""The noise under which orbits are fitted and judged, and the points that it cannot account for.

It is the verdict's kind of process with a fixed set of terms, so that it can be fitted again for
every hypothesis in a few milliseconds. An outlier gets an offset of its own, and so no weight.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...._checks import Floats
from ....data import Series
from ....estimate.sampling import usual_spacing
from ....gp.covariance import BlockCovariance, Covariance
from ....gp.gls import LinearFit, Projection, generalised_least_squares
from ....gp.noise.coordinates import Coordinates
from ....gp.noise.likelihood import NoiseLikelihood
from ....gp.noise.model import NoiseModel, Rotation
from ....gp.outliers import (
    Outlier,
    most_outliers,
    outlier_at,
    outlier_threshold,
    robust_deviation,
    worst_in_turn,
)
from ....inference.optimize import maximize
from ....preprocess.binning import nights
from ....preprocess.reduction import MIN_FREEDOM, Detrender

# In days. Slower changes are drifts and cycles, and faster ones may be the rotation.
SLOW = 100.0
HARMONICS = 4
# A rotation term loses its phase within this share of the span, or it could stand for a planet.
FADING = 0.25
# The size of a large magnetic cycle, in units of the star's faster scatter.
USUAL_CYCLE = 5.0
# Changes over days that are this many times the white noise show whether they are smooth. The
# usual, rough shape is given up for this gain in ln L.
_PRECISE, _SMOOTH_PRICE = 2.0, 2.0

Points = tuple[int, ...]


class Noise(NamedTuple):
    """A fitted `model`, or None for the user's own process, and the outliers by their points.

    The first `measured` rotation terms have the period and decay that indicators gave them.
    """

    model: NoiseModel | None
    covariance: Covariance
    outliers: dict[Points, Outlier]
    measured: int = 0

    @property
    def rotations(self) -> tuple[Rotation, ...]:
        return self.model.rotations if self.model else ()

    @property
    def rotation_period(self) -> float | None:
        """The period of the strongest rotation term: the shortest that its main harmonics fit."""
        if not self.rotations:
            return None
        spin = max(self.rotations, key=lambda spin: float(np.linalg.norm(spin.amplitudes)))
        main = np.flatnonzero(np.array(spin.amplitudes) > max(spin.amplitudes) / 3) + 1
        return float(spin.period / np.gcd.reduce(main))

    def widened(self, design: Floats) -> Floats:
        """Return the design with an offset for each outlier."""
        return np.hstack([design, _offsets(list(self.outliers), len(design)).T])

    def residual(self, value: Floats, design: Floats) -> tuple[Floats, Floats]:
        """Return what the design leaves in two parts: the ordinary, and the outliers' misses."""
        wider, count = self.widened(design), design.shape[1]
        left = generalised_least_squares(self.covariance, value, wider).residual
        return left, wider[:, count:] @ np.linalg.lstsq(wider, value - left)[0][count:]


def rotation_term(period: float, size: float, harmonics: int = HARMONICS) -> Rotation:
    """Return a term to start from, whose harmonics fall as those of ordinary spots do."""
    return Rotation(period, 2 * period, tuple(size / k for k in range(1, harmonics + 1)))


class NoiseFit:
    """Fits the noise of any values at the epochs of `series`. A `given` covariance is kept."""

    def __init__(self, series: Series, given: Covariance | None = None) -> None:
        self.series, self.given = series, given
        self.time, self.instrument = series.time - series.time[0], series.instrument_index
        self.error = np.zeros(len(series)) if series.error is None else series.error
        self.span, self.spacing = float(self.time[-1]), usual_spacing(self.time)
        self._night = nights(self.time) * len(series.instruments) + self.instrument
        # Each term keeps to its own time scales: those of a drift, of days and of hours.
        slow = min(SLOW, self.span / 8)
        self.timescales = [(slow, self.span), (slow / 200, slow)]
        if np.unique(self._night).size < 0.75 * self.time.size:
            self.timescales.append((min(self.spacing, slow / 1000), slow / 200))

    def first(
        self, value: Floats, design: Floats, rotations: Sequence[Rotation] = (), smooth: bool = True
    ) -> Noise:
        """Fit jitters, the `timescales` and the sizes of `rotations`. The drift may be `smooth`."""
        if self.given:
            return self.refit(Noise(None, self.given, {}), value, design)
        size = self._scatter(value, design) / 2
        sizes = rotation_term(1.0, size).amplitudes
        model = NoiseModel(
            jitters=(size,) * len(self.series.instruments),
            amplitudes=(size,) * len(self.timescales),
            timescales=tuple(float(np.sqrt(low * high)) for low, high in self.timescales),
            rotations=tuple(replace(s, amplitudes=sizes[: len(s.amplitudes)]) for s in rotations),
            smooth=frozenset({0} if smooth else ()),
        )
        return self.refit(self.of(model), value, design)

    def of(self, model: NoiseModel, like: Noise | None = None) -> Noise:
        covariance = BlockCovariance(model.covariance(self.time, self.error, self.instrument).cov)
        return Noise(model, covariance, *(like[2:] if like else ({}, 0)))

    def refit(self, noise: Noise, value: Floats, design: Floats, *, free: bool = False) -> Noise:
        """Fit the noise and find its outliers, in turn. Only a `free` rotation changes shape."""
        outliers = self._outliers(noise.covariance, value, design)
        for _ in range(3):
            noise = self.adjusted(noise._replace(outliers=outliers), value, design, free=free)
            outliers = self._outliers(noise.covariance, value, design)
            if outliers.keys() == noise.outliers.keys():
                break
        return noise._replace(outliers=outliers)

    def adjusted(self, noise: Noise, value: Floats, design: Floats, *, free: bool = False) -> Noise:
        """Return the noise of highest restricted likelihood, with the same terms and outliers."""
        if noise.model is None:
            return noise
        design = noise.widened(design)
        scatter = self._scatter(value, design)
        # Error bars above the scatter would leave no room for correlation.
        shrunk = scatter / max(float(np.median(self.error)), scatter)
        held = noise.measured if free else len(noise.rotations)
        space = self._space(replace(noise.model.scaled(1 / scatter), error_scale=1.0), held)
        error = self.error * shrunk / scatter
        likelihood = NoiseLikelihood(self.time, value / scatter, error, self.instrument, design)

        def with_gradient(point: Floats) -> tuple[float, Floats]:
            model = space.model(point)
            log_likelihood, gradient = likelihood.with_gradient(model)
            if gradient is None:
                return -1e12, np.zeros_like(point)
            return log_likelihood, space.chain_rule(model, gradient, error, self.instrument)

        best = maximize(with_gradient, space.start, space.bounds, ftol=3e-5, gtol=0.1, maxfun=80)
        model = replace(space.model(best.point).scaled(scatter), error_scale=shrunk)
        return self.of(model, noise)

    def reshaped(self, noise: Noise, value: Floats, design: Floats) -> Noise:
        """Return the noise with its changes over days rough or smooth, as precise data prefer.

        A rough term that is fitted to a smooth star has too little power at long periods, where
        chance peaks then pass for planets.
        """
        if (model := noise.model) is None:
            return noise
        white = np.median(model.white_variance(self.error, self.instrument))
        if model.amplitudes[1] ** 2 < _PRECISE**2 * white:
            return noise
        sign, (slow, days, *hours) = -1 if 1 in model.smooth else 1, model.timescales
        start = replace(model, smooth=model.smooth ^ {1}, timescales=(slow, days / 3**sign, *hours))
        other = self.adjusted(self.of(start, noise), value, design, free=True)
        same = self.adjusted(noise, value, design, free=True)
        gain = self.score(other, value, design) - self.score(same, value, design)
        return other if gain > sign * _SMOOTH_PRICE else noise

    def _space(self, start: NoiseModel, held: int) -> Coordinates:
        """Return the verdict's coordinates, within bounds that hold `held` rotations' shapes."""
        space = Coordinates(start, self.spacing, self.span, None)
        sizes = len(start.jitters) + len(start.signal_amplitudes)
        decays = list(self.timescales)
        for index, spin in enumerate(start.rotations):
            ends = spin.period / 2, max(FADING * self.span, spin.period / 2)
            decays.append(ends if index >= held else (spin.decay, spin.decay))
        space.bounds[:sizes, 0] = 0.01
        space.bounds[sizes : sizes + len(decays)] = np.log(decays)
        periods = space.bounds[sizes + len(decays) : -1]
        periods[:held], periods[held:] = 0, periods[held:] / 2
        space.bounds[-1] = 0
        # The slope by an amplitude vanishes at zero, so none starts there.
        space.start[:sizes] = np.maximum(space.start[:sizes], 0.5)
        space.start = np.clip(space.start, *space.bounds.T)
        return space

    def score(self, noise: Noise, value: Floats, design: Floats) -> float:
        """Return the restricted ln L at the noise's best scale, less the price of its outliers.

        The price makes a point at the threshold as likely an outlier as not.
        """
        wider = noise.widened(design)
        fit, freedom = generalised_least_squares(noise.covariance, value, wider), len(wider)
        freedom -= wider.shape[1]
        limit = outlier_threshold(self.time.size)
        price = sum(limit**2 / 2 + np.log(abs(o.residual) / limit) for o in noise.outliers.values())
        return float(_level(fit, freedom) - price)

    def drift_size(self, noise: Noise, beside: Noise) -> float:
        """Return the drift of one noise, in large magnetic cycles of the star that another fits."""
        if noise.model is None or beside.model is None:
            return 0.0
        white = np.median(beside.model.white_variance(self.error, self.instrument))
        faster = np.sqrt(white + np.sum(np.square(beside.model.signal_amplitudes[1:])))
        return float(noise.model.amplitudes[0] / (USUAL_CYCLE * faster))

    def without_drift(self, noise: Noise) -> Noise:
        assert noise.model is not None
        return self.of(replace(noise.model, amplitudes=(0.0, *noise.model.amplitudes[1:])), noise)

    def levels(self, models: Sequence[Any], value: Floats, design: Floats) -> Floats:
        """Return the restricted ln L of each model at its best scale, up to a constant."""
        likelihood = NoiseLikelihood(self.time, value, self.error, self.instrument, design)
        fits, freedom = [likelihood.fit(model)[0] for model in models], len(design) - len(design.T)
        return np.array([-np.inf if fit is None else _level(fit, freedom) for fit in fits])

    def _scatter(self, value: Floats, design: Floats) -> float:
        plain = Detrender(design, np.ones(value.size))(value)
        weight = 1 / (self.error**2 + max(np.median(plain**2), 1e-6 * np.mean(plain**2), 1e-200))
        residual = Detrender(design, weight)(value)
        return max(float(np.sqrt(np.average(residual**2, weights=weight))), 1e-100)

    def _outliers(self, noise: Covariance, value: Floats, design: Floats) -> dict[Points, Outlier]:
        """Take suspects by a robust scale, since outliers mask each other, then clear what fits."""
        size, freedom = value.size, value.size - design.shape[1]
        projection = Projection(noise, design)
        white, limit = projection.whitened(value), outlier_threshold(size)

        def candidates(left: Floats) -> tuple[list[Points], Floats, float]:
            suspects = self._suspects(left)
            shapes = projection.whitened(_offsets(suspects, size))
            return suspects, shapes, limit * robust_deviation(left)

        chosen = worst_in_turn(white, candidates, min(most_outliers(size), freedom - MIN_FREEDOM))
        while chosen:
            shapes = projection.whitened(_offsets(chosen, size))
            inverse = np.linalg.inv(shapes @ shapes.T)
            misses, rest = inverse @ (shapes @ white), freedom - len(chosen)
            variance = np.sum((white - misses @ shapes) ** 2) / rest
            # Rounding leaves no variance, or less, to a suspect that the others account for.
            spread = np.where(inverse.diagonal() > 0, variance * inverse.diagonal(), np.inf)
            sigmas = misses / np.sqrt(spread + 1e-300)
            if np.abs(sigmas).min() > outlier_threshold(size, rest):
                found = zip(chosen, misses, sigmas, strict=True)
                return {own[0]: outlier_at(self.series, *own) for own in found}
            chosen.pop(int(np.argmin(np.abs(sigmas))))
        return {}

    def _suspects(self, innovations: Floats) -> list[Points]:
        """Return the points at and before the largest innovations, and the nights of those."""
        worst = np.argsort(-np.abs(innovations))[:4]
        points = np.unique(np.maximum([*worst, *(worst - 1)], 0)).tolist()
        whole = (tuple(np.flatnonzero(self._night == self._night[i]).tolist()) for i in points)
        # A night that holds much of the data is no exception to them.
        few = [night for night in whole if len(night) <= self.time.size // 10]
        return list(dict.fromkeys([*((index,) for index in points), *few]))


def _level(fit: LinearFit, freedom: int) -> float:
    scale = np.log(max(fit.chi_squared, 1e-300) / freedom) + 1
    return float(fit.log_likelihood + (fit.chi_squared - freedom * scale) / 2)


def _offsets(groups: list[Points], size: int) -> Floats:
    rows = np.zeros((len(groups), size))
    for row, points in zip(rows, groups, strict=True):
        row[list(points)] = 1
    return rows
