"""Orbits fitted by generalised least squares, in turn with their noise."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares

from ..._checks import Floats
from ...data import Series
from ...estimate.sampling import runs
from ...gp.covariance import Covariance
from ...gp.gls import Projection
from ...gp.red_noise import fit_red_noise
from ...preprocess.options import Preprocessing
from ...preprocess.reduction import Reduction
from ...preprocess.trends import independent_directions, orbit_columns
from ...significance.gaussian_null import GaussianNull
from ...significance.periodogram import false_alarm_probability, sinusoid_power
from .kepler import Orbit, shape_of

# Deviations of Gaussian priors on an orbit's coordinates. That on the shape gives a median
# eccentricity of 1/3, and that on ln P holds only a period that the data barely cover.
_PRIOR = np.array([0.5, np.inf, np.inf, 0.3, 0.3])
# Eccentricities to start from, with the number of periastron times tried at each.
_ECCENTRIC_STARTS = ((0.35, 6), (0.6, 12), (0.8, 20))
MAX_STEPS = 300
_ROUNDS = 6
_SHORTEST_PERIOD = 0.3
_MOST_CYCLES = 1e5
_VISIT_DAYS = 0.1


class Solution(NamedTuple):
    """Orbits under one noise. `cost` is χ² plus the priors' penalty."""

    orbits: list[Orbit]
    noise: Covariance
    cost: float
    converged: bool


def unheard(message: str, kind: str | None = None) -> None:
    """Drop a warning that the caller's own `Reduction` gives too."""


def frequency_range(span: float) -> tuple[float, float]:
    """Return the lowest and highest frequencies that a search covers."""
    return 1 / span, min(max(1 / _SHORTEST_PERIOD, 20 / span), _MOST_CYCLES / span)


def with_sinusoids(design: Floats, time: Floats, frequencies: Any) -> Floats:
    """Return an orthonormal basis of the design and a sinusoid at each frequency."""
    angle = 2 * np.pi * np.outer(time - time[0], frequencies)
    wider = np.hstack([design, np.cos(angle), np.sin(angle)])
    return wider @ independent_directions(wider)


def search_bandwidth(noise: Covariance) -> float:
    """Return the highest frequency searched times the effective span, as white noise has it."""
    time, weight = noise.time, 1 / noise.diagonal
    spread = np.average((time - np.average(time, weights=weight)) ** 2, weights=weight)
    return float(frequency_range(np.ptp(time))[1] * np.sqrt(4 * np.pi * spread))


class OrbitFit:
    """Orbits fitted to `value` under a given noise, with the columns of `design` marginalised."""

    time: Floats
    value: Floats
    design: Floats

    def observed(self, curves: Floats) -> Floats:
        """Return what velocities at `time` add to `value`."""
        return curves

    def without(self, orbits: Sequence[Orbit]) -> Floats:
        return self.value - sum(self.observed(orbit.velocity(self.time)) for orbit in orbits)

    def refined(self, orbits: Sequence[Orbit], noise: Covariance) -> Solution:
        """Fit all the orbits together under a fixed noise, by Levenberg–Marquardt."""
        projection = Projection(noise, self.design)
        cuts = np.cumsum([orbit.free.sum() for orbit in orbits], dtype=int)

        def moved(step: Floats) -> list[Orbit]:
            return [one.moved(own) for one, own in zip(orbits, np.split(step, cuts), strict=False)]

        def misfit(step: Floats) -> Floats:
            trial = moved(step)
            return np.concatenate([projection.whitened(-self.without(trial)), *map(_pulls, trial)])

        if not orbits:
            return Solution([], noise, float(np.sum(misfit(np.empty(0)) ** 2)), True)
        found = least_squares(
            misfit,
            np.zeros(cuts[-1]),
            lambda step: self._jacobian(moved(step), projection),
            method="lm",
            x_scale="jac",
            ftol=min(1e-3 / self.time.size, 1e-5),
            max_nfev=MAX_STEPS,
        )
        best = [orbit.upright() for orbit in moved(found.x)]
        return Solution(best, noise, 2 * float(found.cost), bool(found.success))

    def covariances(self, orbits: Sequence[Orbit], noise: Covariance) -> list[Floats]:
        """Return the covariance of each orbit's free coordinates, marginalised over the rest."""
        if not orbits:
            return []
        jacobian = self._jacobian(orbits, Projection(noise, self.design))
        scale = np.maximum(np.linalg.norm(jacobian, axis=0), 1e-150)
        _, singular, right = np.linalg.svd(jacobian / scale, full_matrices=False)
        root = right.T / np.maximum(singular, 1e-12) / scale[:, None]
        cuts = np.cumsum([orbit.free.sum() for orbit in orbits])[:-1]
        return [own @ own.T for own in np.split(root, cuts)]

    def _jacobian(self, orbits: Sequence[Orbit], projection: Projection) -> Floats:
        curves = np.vstack([orbit.derivatives(self.time) for orbit in orbits])
        rows = projection.whitened(self.observed(curves))
        priors = np.concatenate([1 / _PRIOR[orbit.free] for orbit in orbits])
        return np.vstack([rows.T, np.diag(priors)])


class OrbitSolver(OrbitFit):
    """One star's unbinned velocities, with the offsets, trend and regressors marginalised."""

    def __init__(
        self,
        series: Series,
        preprocessing: Preprocessing,
        null: Any = None,
        rotation_period: float | None = None,
    ) -> None:
        self.series, self.rotation_period = series, rotation_period
        self.options = replace(preprocessing.without_planets(), bin_hours=None)
        self.data = data = Reduction(series, self.options, unheard)
        self.time, self.value, self.design = data.series.time, data.raw_value, data.raw_design
        self.span, self.middle = float(np.ptp(self.time)), float(self.time.mean())
        # A burst of exposures says no more about the star's noise than one point does.
        self.visits = int(runs(self.time, min(_VISIT_DAYS, self.span / 200))[-1]) + 1
        self.given_null = None if null is None else GaussianNull(data, null)

    def parameter_count(self, orbits: Sequence[Orbit]) -> int:
        """Count the linear terms, the elements, the jitters and one correlated term."""
        noise = 0 if self.given_null else len(self.data.series.instruments) + 2
        return self.design.shape[1] + sum(int(orbit.free.sum()) for orbit in orbits) + noise

    def linearised(self, orbits: Sequence[Orbit]) -> tuple[Floats, Floats]:
        """Return the values less the orbits, and a design in which the orbits can still move."""
        design = np.hstack([self.design, orbit_columns(self.time, orbits)])
        return self.without(orbits), design @ independent_directions(design)

    def is_exact(self, orbits: Sequence[Orbit]) -> bool:
        """Say whether these orbits leave only rounding, as in a simulation without noise."""
        value, design = self.linearised(orbits)
        return bool(np.std(value - design @ (value @ design)) < 1e-8 * np.std(self.value))

    def red_noise(self, value: Floats, design: Floats) -> tuple[float, Covariance]:
        """Return ln L and the covariance of the quick noise model, or of the null given."""
        if self.given_null:
            white = Projection(self.given_null.covariance, design).whitened(value)
            return -0.5 * float(white @ white), self.given_null.covariance
        instrument = self.data.series.instrument_index
        return fit_red_noise(self.time, value, self.data.raw_error, instrument, design)

    def full_noise(self, orbits: Sequence[Orbit]) -> GaussianNull:
        """Return the Gaussian process that the verdict fits to what these orbits leave."""
        if self.given_null:
            return self.given_null
        if self.is_exact(orbits):
            return GaussianNull(self.data, self.red_noise(*self.linearised(orbits))[1].cov)
        reduction = Reduction(self.series, self.options, unheard, orbits)
        return GaussianNull(reduction, rotation_period=self.rotation_period)

    def first_guess(self, orbit: Orbit, others: Sequence[Orbit], noise: Covariance) -> Orbit:
        """Return the best orbit of this period on a grid of eccentricities and periastra."""
        projection = Projection(noise, self.design)
        white = projection.whitened(self.without(others))
        grid = [(0.0, 0.0)]
        for eccentricity, count in () if orbit.circular else _ECCENTRIC_STARTS:
            grid += [(eccentricity, 2 * np.pi * index / count) for index in range(count)]

        def fitted(eccentricity: float, angle: float) -> tuple[float, Orbit]:
            # At a fixed mean anomaly the curve is linear in K cos ω and K sin ω.
            omegas = [angle] if orbit.transit else [0.0, np.pi / 2]
            trials = [_oriented(orbit, eccentricity, angle, omega, 1.0) for omega in omegas]
            curves = projection.whitened(np.array([one.velocity(self.time) for one in trials]))
            sizes = np.linalg.lstsq(curves.T, white, rcond=1e-8)[0]
            if orbit.transit:
                best = replace(trials[0], semi_amplitude=float(sizes[0]))
            else:
                omega, amplitude = np.arctan2(sizes[1], sizes[0]), np.hypot(*sizes)
                best = _oriented(orbit, eccentricity, angle, omega, amplitude)
            return float(np.sum((white - sizes @ curves) ** 2)) + penalty([best]), best

        return min((fitted(*node) for node in grid), key=lambda scored: scored[0])[1]

    def settled(self, orbits: Sequence[Orbit]) -> Solution:
        """Fit the orbits and the quick noise model in turn, until the noise stops shrinking."""
        reached = -np.inf
        for _ in range(_ROUNDS):
            level, noise = self.red_noise(*self.linearised(orbits))
            solution = self.refined(orbits, noise)
            before = self._cost(orbits, noise)
            if before - solution.cost < 4 or level < reached + 1:
                break
            orbits, reached = solution.orbits, level
        return solution

    def added(self, orbit: Orbit, others: Sequence[Orbit]) -> Solution:
        """Return the solution with one more planet, of which only the period is known."""
        value, design = self.linearised(others)
        noise = self.red_noise(value, with_sinusoids(design, self.time, [1 / orbit.period]))[1]
        return self.settled([*others, self.first_guess(orbit, others, noise)])

    def evidence(self, orbits: Sequence[Orbit]) -> float:
        """Return ln L under refitted quick noise, plus the log prior, to compare solutions."""
        return self.red_noise(self.without(orbits), self.design)[0] - penalty(orbits) / 2

    def false_alarms(self, orbits: Sequence[Orbit], noise: Covariance) -> list[float]:
        """Return each orbit's false-alarm probability, as a peak with only the others removed."""
        found, bandwidth = [], search_bandwidth(noise)
        for orbit in orbits:
            value, design = self.linearised([other for other in orbits if other is not orbit])
            power = sinusoid_power(Projection(noise, design), value, np.array([1 / orbit.period]))
            freedom = design.shape[0] - design.shape[1]
            # The same F statistic, with the freedom of the visits that a fitted noise rests on.
            fewer = freedom if self.given_null else max(self.visits - design.shape[1], 4)
            gain = power[0] * freedom
            share = gain / (gain + (1 - power[0]) * fewer)
            found.append(false_alarm_probability(share, fewer, bandwidth))
        return found

    def _cost(self, orbits: Sequence[Orbit], noise: Covariance) -> float:
        white = Projection(noise, self.design).whitened(self.without(orbits))
        return float(white @ white) + penalty(orbits)


def penalty(orbits: Sequence[Orbit]) -> float:
    """Return −2 ln of the prior, up to a constant."""
    return float(sum(np.sum(_pulls(orbit) ** 2) for orbit in orbits))


def _pulls(orbit: Orbit) -> Floats:
    centre = np.array([np.log(orbit.start), 0, 0, 0, 0])
    return ((orbit.coordinates - centre) / _PRIOR)[orbit.free]


def _oriented(
    orbit: Orbit, eccentricity: float, anomaly: float, omega: float, amplitude: float
) -> Orbit:
    shape = shape_of(eccentricity, omega) if eccentricity else (0.0, 0.0)
    return replace(
        orbit, semi_amplitude=float(amplitude), phase=float(anomaly + omega), shape=shape
    )
