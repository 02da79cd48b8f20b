"""Orbits fitted by generalised least squares, in turn with their noise."""

import math
from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag
from scipy.optimize import least_squares
from scipy.special import stdtr

from ..._checks import Floats
from ...data import Series
from ...gp.covariance import Covariance
from ...gp.gls import Projection
from ...gp.outliers import Outlier
from ...preprocess.binning import make_bins
from ...preprocess.options import Preprocessing
from ...preprocess.reduction import MIN_POINTS, Reduction
from ...preprocess.trends import independent_directions
from ...significance.gaussian_null import GaussianNull
from ...significance.periodogram import false_alarm_probability
from .activity.noise import SLOW, Noise, NoiseFit
from .kepler import Orbit

# The deviation of a Gaussian prior on ln P about its start. It holds only a period that the data
# barely cover.
_PERIOD_PRIOR = 0.5
# The scale of a Cauchy prior on an orbit's shape. Its core keeps a poorly measured eccentricity
# small, and its tail leaves a well measured one alone.
_SHAPE_PRIOR = 0.5
# The false-alarm probability below which a signal is believed.
SIGNIFICANT = 3e-3
# In days. Planets are about evenly spread in ln P, and rarer inside this period.
_RARE_BELOW = 10.0
# In days: exposures this close are searched as one point.
_BURST = 1 / 24
_SHORTEST_PERIOD = 0.2
_MOST_CYCLES = 1e5
# A starting period is good to this share of its frequency, plus half a resolution element.
START_REACH = 0.03
# In spans of the data. A longer orbit cannot be told from a trend.
LONGEST_PERIOD = 2.0


class Solution(NamedTuple):
    """Orbits under one noise. `cost` is χ² plus the priors' penalty."""

    orbits: list[Orbit]
    noise: Covariance
    cost: float
    converged: bool


class System(NamedTuple):
    """Orbits, and the noise that was fitted to what they leave."""

    orbits: list[Orbit]
    noise: Noise
    converged: bool = True


def unheard(message: str, kind: str | None = None) -> None:
    """Drop a warning that the caller's own `Reduction` gives too."""


def frequency_range(span: float) -> tuple[float, float]:
    """Return the lowest and highest frequencies that a search covers."""
    return 1 / span, min(max(1 / _SHORTEST_PERIOD, 20 / span), _MOST_CYCLES / span)


def abundance(period: Any) -> Any:
    """Return the prior density of planets in ln P, up to a constant."""
    return period / (period + _RARE_BELOW)


def orthonormal(*blocks: Floats) -> Floats:
    """Return an orthonormal basis of the columns, whatever their sizes."""
    wider = np.hstack(blocks)
    wider = wider / np.maximum(np.abs(wider).max(axis=0), 1e-300)
    return wider @ independent_directions(wider)


class OrbitFit:
    """Orbits fitted to `value` under a given noise, with the columns of `design` marginalised."""

    time: Floats
    value: Floats
    design: Floats

    def observed(self, curves: Floats) -> Floats:
        """Return what velocities at the `exposures` add to `value`."""
        return curves

    @property
    def exposures(self) -> Floats:
        return self.time

    def curve(self, orbit: Orbit) -> Floats:
        return self.observed(orbit.velocity(self.exposures))

    def slopes(self, orbits: Sequence[Orbit]) -> Floats:
        """Return the derivative of `value` by each free coordinate, one a row."""
        rows = (orbit.derivatives(self.exposures) for orbit in orbits)
        return self.observed(np.vstack([np.empty((0, self.exposures.size)), *rows]))

    def without(self, orbits: Sequence[Orbit]) -> Floats:
        return self.value - sum(map(self.curve, orbits))

    def refined(
        self,
        orbits: Sequence[Orbit],
        noise: Covariance,
        value: Floats | None = None,
        design: Floats | None = None,
    ) -> Solution:
        """Fit all the orbits together under a fixed noise, by Levenberg–Marquardt."""
        value = self.value if value is None else value
        projection = Projection(noise, self.design if design is None else design)
        cuts = np.cumsum([orbit.free.sum() for orbit in orbits], dtype=int)

        def moved(step: Floats) -> list[Orbit]:
            return [one.moved(own) for one, own in zip(orbits, np.split(step, cuts), strict=False)]

        def misfit(step: Floats) -> Floats:
            trial = moved(step)
            white = projection.whitened(sum(map(self.curve, trial)) - value)
            return np.concatenate([white, *(_prior(orbit)[0] for orbit in trial)])

        start = float(np.sum(misfit(np.zeros(cuts.max(initial=0))) ** 2))
        if not orbits:
            return Solution([], noise, start, True)
        found = least_squares(
            misfit,
            np.zeros(cuts[-1]),
            lambda step: self._jacobian(moved(step), projection),
            method="lm",
            x_scale="jac",
            ftol=float(np.clip(1e-2 / max(start, 1), 1e-14, 1e-4)),
        )
        best = [orbit.upright() for orbit in moved(found.x)]
        return Solution(best, noise, 2 * float(found.cost), bool(found.success))

    def covariances(
        self,
        orbits: Sequence[Orbit],
        noise: Covariance,
        design: Floats | None = None,
        moves: Sequence[Floats] = (),
    ) -> list[Floats]:
        """Return the covariance of each orbit's free coordinates, marginalised over the rest.

        The columns of `moves`, one matrix an orbit, are the only directions that were fitted.
        """
        if not orbits:
            return []
        projection = Projection(noise, self.design if design is None else design)
        jacobian = self._jacobian(orbits, projection)
        directions = block_diag(*moves) if moves else np.eye(jacobian.shape[1])
        jacobian = jacobian @ directions
        scale = np.maximum(np.linalg.norm(jacobian, axis=0), 1e-150)
        _, singular, right = np.linalg.svd(jacobian / scale, full_matrices=False)
        root = directions @ (right.T / np.maximum(singular, 1e-12) / scale[:, None])
        cuts = np.cumsum([orbit.free.sum() for orbit in orbits])[:-1]
        return [own @ own.T for own in np.split(root, cuts)]

    def _jacobian(self, orbits: Sequence[Orbit], projection: Projection) -> Floats:
        rows = projection.whitened(self.slopes(orbits))
        priors, first = np.zeros((len(rows), len(rows))), 0
        for _, own in map(_prior, orbits):
            last = first + len(own)
            priors[first:last, first:last], first = own, last
        return np.vstack([rows.T, priors])


class OrbitSolver(OrbitFit):
    """One star's velocities, with the offsets, trend and regressors marginalised.

    With `bin_hours`, `series` holds the bins, and an orbit is binned as the velocities were.
    `outliers` are those to which the design gives no weight.
    """

    outliers: tuple[Outlier, ...] = ()

    def __init__(
        self,
        series: Series,
        preprocessing: Preprocessing,
        null: Any = None,
        rotation_period: float | None = None,
        bin_hours: float | None = None,
    ) -> None:
        options = replace(preprocessing, bin_hours=bin_hours)
        self.points = points = self.data = Reduction(series, options, unheard)
        self._made_from = series, preprocessing
        self._smears = points.bins.size < len(points.series)
        columns, options = points.regressors, replace(options.without_planets(), bin_hours=None)
        if self._smears:
            bins, series = points.bins, points.residual_series()
            self._means = sparse.csr_array((bins.share, (bins.index, np.arange(bins.index.size))))
            means = {n: series._replace(value=bins.mean(c)) for n, c in columns.items()}
            options = replace(options, regressors=means, exclude=(), transits=())
            self.data = Reduction(series, options, unheard)
        elif points.kepmodel:
            series = points.series
            terms = {name: series._replace(value=own) for name, own in columns.items()}
            options = replace(options, regressors=terms, exclude=(), transits=())
        self.series, self.options, self.rotation_period = series, options, rotation_period
        data = self.data
        self.time, self.value, self.design = data.series.time, data.raw_value, data.raw_design
        self.span, self.middle = float(np.ptp(self.time)), float(self.time.mean())
        self.given_null = None if null is None else GaussianNull(data, null)
        self.noise = NoiseFit(data.series, self.given_null.covariance if self.given_null else None)

    def coarse(self) -> "OrbitSolver":
        """Return a solver of the bursts of exposures if that is much smaller, or this one."""
        data, hours = self.data, 24 * min(_BURST, self.span / 200)
        count = make_bins(self.time, None, data.instrument, hours).size
        few = 3 * max(MIN_POINTS, self.design.shape[1]) <= count < 0.7 * self.time.size
        if self.given_null or self._smears or not few:
            return self
        coarse = OrbitSolver(*self._made_from, None, self.rotation_period, hours)
        # An orbit hardly bends within a burst, and the last fit is of the points themselves.
        coarse._smears = False
        return coarse

    def adopted(self, system: System) -> System:
        """Return orbits that another solver fitted, as they are, with noise of the same kind."""
        model = system.noise.model
        smooth = bool(model and model.smooth)
        noise = self.noise.first(*self.linearised(system.orbits), system.noise.rotations, smooth)
        return system._replace(noise=noise)

    def process(self, noise: Noise) -> GaussianNull:
        """Return the noise in the form that reports and simulations take."""
        if self.given_null:
            return self.given_null
        process = GaussianNull(self.data, noise.covariance.cov, noise.rotation_period)
        process.model = noise.model
        return process

    @property
    def exposures(self) -> Floats:
        return self.points.series.time if self._smears else self.time

    def observed(self, curves: Floats) -> Floats:
        return np.ascontiguousarray((self._means @ curves.T).T) if self._smears else curves

    def guided(self, columns: Floats) -> "OrbitSolver":
        """Return the solver with more regressors, which are given at the unbinned `points`."""
        if not columns.size:
            return self
        other = copy(self)
        other.design = orthonormal(self.design, self.points.bins.mean(columns.T).T)
        return other

    def ignoring(self, noise: Noise) -> "OrbitSolver":
        """Return the solver that gives the outliers of this noise no weight."""
        other = copy(self)
        other.outliers = (*self.outliers, *noise.outliers.values())
        other.design = orthonormal(noise.widened(self.design)) if noise.outliers else self.design
        return other

    def instantaneous(self, orbits: Sequence[Orbit]) -> Series:
        """Return `series` with what binning took from the orbits put back."""
        if not self._smears:
            return self.series
        lost = sum(orbit.velocity(self.time) - self.curve(orbit) for orbit in orbits)
        return self.series._replace(value=self.series.value + lost)

    def parameter_count(self, orbits: Sequence[Orbit]) -> int:
        """Count the linear terms, the elements, the jitters and one correlated term."""
        noise = 0 if self.given_null else len(self.data.series.instruments) + 2
        return self.design.shape[1] + sum(int(orbit.free.sum()) for orbit in orbits) + noise

    def linearised(self, orbits: Sequence[Orbit]) -> tuple[Floats, Floats]:
        """Return the values less the orbits, and a design in which the orbits can still move."""
        return self.without(orbits), orthonormal(self.design, self.slopes(orbits).T)

    def is_exact(self, orbits: Sequence[Orbit]) -> bool:
        """Say whether these orbits leave only rounding, as in a simulation without noise."""
        value, design = self.linearised(orbits)
        return bool(np.std(value - design @ (value @ design)) < 1e-8 * np.std(self.value))

    def with_noise(self, orbits: Sequence[Orbit], noise: Noise, *, free: bool = False) -> System:
        """Return the orbits as they are, with the noise fitted again to what they leave."""
        return System(list(orbits), self.noise.refit(noise, *self.linearised(orbits), free=free))

    def settled(self, orbits: Sequence[Orbit], noise: Noise, held: Sequence[Orbit] = ()) -> System:
        """Fit the orbits and the noise in turn. The `held` orbits move only to first order."""
        value, design = self.linearised(held)
        for _ in range(8):
            solution = self.refined(orbits, noise.covariance, value, noise.widened(design))
            orbits, before = solution.orbits, noise
            noise = self.with_noise([*held, *orbits], noise).noise
            # The orbits' weights have hardly changed unless the noise did.
            change = noise.covariance.log_determinant() - before.covariance.log_determinant()
            if noise.outliers.keys() == before.outliers.keys() and abs(change) < value.size / 2:
                break
        return System(list(orbits), noise, solution.converged)

    def gain(self, orbit: Orbit, noise: Noise, without: System) -> float:
        """Return ln L with an orbit and its `noise`, less that of the system `without` it."""
        value, design = self.linearised(without.orbits)
        with_orbit = self.noise.score(noise, value - self.curve(orbit), design)
        gain = with_orbit - self.noise.score(without.noise, value, design)
        if orbit.period < SLOW:
            return gain
        # A free drift could stand for any giant's few turns. So its prior falls beyond the size of
        # a magnetic cycle, as the inverse cube.
        before, after = (self.noise.drift_size(own, noise) for own in (without.noise, noise))
        return gain + 1.5 * max(float(np.log((1 + before**2) / (1 + after**2))), 0)

    def false_alarm(self, orbit: Orbit, noise: Noise, without: System) -> float:
        """Return the chance that the noise alone gives an orbit with such a `gain`.

        A search spends its false alarms in proportion to the `abundance` of planets. A held
        period is one trial, and with a transit so is the phase.
        """
        fitted = self.design.shape[1] + sum(int(other.free.sum()) for other in without.orbits)
        freedom = max(self.time.size - fitted - len(noise.outliers), 4)
        gain = self.gain(orbit, noise, without)
        ratio = np.expm1(np.clip(2 * gain / freedom, 0, 100))
        if orbit.transit and orbit.hold_period:
            sigmas = np.sqrt(ratio * (freedom - 1)) * np.sign(orbit.semi_amplitude)
            chance = float(stdtr(freedom - 1, -sigmas))
        else:
            chance = false_alarm_probability(ratio / (1 + ratio), freedom, self.trials(orbit))
        return 1.0 if chance >= 1 else float(-np.expm1(shapes(orbit, gain) * np.log1p(-chance)))

    def trials(self, orbit: Orbit) -> float:
        """Return the bandwidth of a search that would give this period's share to every one."""
        lowest, highest = frequency_range(self.span)
        # Long periods get less than their share: seasons and instruments make signals there.
        cycles = np.sqrt(4 * np.pi) * self.time.std() * (1 / orbit.period + 3 / SLOW)
        whole = np.log((1 / lowest + _RARE_BELOW) / (1 / highest + _RARE_BELOW))
        return 0.0 if orbit.hold_period else float(max(cycles, 1) * whole / abundance(orbit.period))

    def price(self, orbit: Orbit) -> float:
        """Return about the gain in ln L at which this orbit would be just significant."""
        gain = math.log(max(self.trials(orbit), 1) / SIGNIFICANT)
        return gain + math.log(math.sqrt(gain) * shapes(orbit, gain))

    def evidence(self, system: System) -> float:
        """Return ln L less the orbits' prices, to compare whole systems."""
        level = self.noise.score(system.noise, self.without(system.orbits), self.design)
        return level - sum(map(self.price, system.orbits))

    def is_overtone(self, orbit: Orbit, other: Orbit) -> bool:
        """Say whether the eccentricity of `other` makes a signal at this orbit's period."""
        return any(abs(k / other.period - 1 / orbit.period) < 2 / self.span for k in (2, 3))

    def resolves(self, first: float, second: float) -> bool:
        """Say whether the data tell two frequencies apart."""
        return abs(first - second) > 0.5 / self.span

    def false_alarms(self, system: System) -> list[float]:
        """Return each orbit's `false_alarm`, with the noise fitted again without it."""
        return [
            self.false_alarm(orbit, system.noise, self.less(system, orbit))
            for orbit in system.orbits
        ]

    def less(self, system: System, orbit: Orbit) -> System:
        return self.with_noise([o for o in system.orbits if o is not orbit], system.noise)


def shapes(orbit: Orbit, gain: float) -> float:
    """Return the number of distinct curves up to this eccentricity, for each sinusoid.

    Periastron lasts (1 − e)^(3/2) of an orbit, which divides both the phases and the periods. The
    higher the `gain` in ln L, the finer the differences that count.
    """
    return 1 + max(gain, 0) * orbit.eccentricity**2 / (1 - orbit.eccentricity) ** 3


def _prior(orbit: Orbit) -> tuple[Floats, Floats]:
    """Return residuals whose squares add to −2 ln prior, and their Jacobian, where free."""
    shape = np.array(orbit.shape) / _SHAPE_PRIOR
    square = max(float(shape @ shape), 1e-12)
    factor = math.sqrt(3 * math.log1p(square) / square)
    bend = (3 / (factor * (1 + square)) - factor) / square
    jacobian, free = np.zeros((5, 5)), orbit.free
    jacobian[0, 0] = 1 / _PERIOD_PRIOR
    jacobian[3:, 3:] = (factor * np.eye(2) + bend * shape * shape[:, None]) / _SHAPE_PRIOR
    drift = math.log(orbit.period / orbit.start) / _PERIOD_PRIOR
    return np.array([drift, 0, 0, *factor * shape])[free], jacobian[free][:, free]
