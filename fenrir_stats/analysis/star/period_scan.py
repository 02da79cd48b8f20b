"""A planet's posterior over all the periods that its prior allows.

A weak planet has many peaks in period, and a long period a narrow, curved ridge: neither an
optimiser nor a chain can walk along them. But with the noise held and the orbit circular, the
vector K (cos λ, sin λ), for the mean longitude λ, is normal at each frequency.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

from ..._checks import Floats, Integers
from .model import Star
from .orbits import OrbitModel

_STEPS_A_PEAK = 8
_LEAST_FREQUENCIES, _MOST_FREQUENCIES, _AT_ONCE = 400, 20_000, 500
# The likelihood is raised to this power, since other noise would weigh the peaks otherwise.
_TEMPERING = 0.8
# The share of the proposals that fall on any frequency alike.
_ANYWHERE = 0.05


class PeriodScan:
    """Those normal distributions with their weights, which make a Metropolis–Hastings proposal."""

    def __init__(self, star: Star, orbit: OrbitModel, values: Mapping[str, float]) -> None:
        self._space, self._names = star.posterior.space, [orbit.names[i] for i in (0, 4, 1)]
        self._axes = [self._space.names.index(name) for name in self._names]
        period, _, amplitude = self._free = [star.elements[name] for name in self._names]
        time = star.data["rv"].time - orbit.epoch
        self._span = float(np.ptp(time))
        high, low = 1 / period.quantiles([1e-4, 1 - 1e-4])
        wanted = _STEPS_A_PEAK * (high - low) * self._span
        count = int(np.clip(wanted, _LEAST_FREQUENCIES, _MOST_FREQUENCIES))
        self._low, self._step = low, (high - low) / count
        self._frequency = low + self._step * (np.arange(count) + 0.5)

        likelihood, others = star.posterior.likelihood, {**values, orbit.names[1]: 0.0}
        precisions, pulls = [], []
        for frequency in np.array_split(self._frequency, 1 + count // _AT_ONCE):
            angle = 2 * np.pi * frequency[:, None] * time
            waves = np.stack([np.cos(angle), -np.sin(angle)], axis=1).reshape(-1, len(time))
            white, data = likelihood.projected(others, likelihood.merged(waves))
            white = white.reshape(len(frequency), 2, -1)
            precisions.append(white @ white.mT)
            pulls.append(white @ data)
        pull, greatest = _TEMPERING * np.concatenate(pulls), amplitude.quantiles(0.999)
        precision = _TEMPERING * np.concatenate(precisions) + np.eye(2) / greatest**2
        self._whitener = np.linalg.cholesky(precision)
        self._root = np.linalg.inv(self._whitener)
        self._mean = _times(pull, self._root.mT @ self._root)
        self._log_volume = np.linalg.slogdet(self._root)[1]
        # A prior on K is one of 1 / K times that on the vector.
        size = np.sqrt(np.sum(self._mean**2, axis=1) + np.exp(self._log_volume))
        level = np.vecdot(self._mean, pull) / 2 + self._log_volume - np.log(size)
        level += amplitude.density.logpdf(np.clip(size, *amplitude.support))
        level += period.density.logpdf(1 / self._frequency) - 2 * np.log(self._frequency)
        self._posterior = special.softmax(level)
        self._weight = (1 - _ANYWHERE) * self._posterior + _ANYWHERE / count
        self._cumulative = np.cumsum(self._weight)

    @staticmethod
    def suits(star: Star, orbit: OrbitModel) -> bool:
        """Say whether the period, the mean longitude and K are all free."""
        free = all(star.elements[orbit.names[i]].free for i in (0, 1, 4))
        return free and orbit.timing == "mean_longitude"

    @property
    def best(self) -> dict[str, float]:
        """The period, mean longitude and K of the highest peak."""
        cell = np.argmax(self._posterior)
        found = 1 / self._frequency[cell], *self._polar(self._mean[cell])
        return dict(zip(self._names, map(float, found), strict=True))

    def share_away_from(self, period: float) -> float:
        """Return the probability of the other peaks than that at `period`, or of a far ridge."""
        reach = min(0.5 / self._span, 0.05 / period)
        return float(self._posterior[np.abs(self._frequency - 1 / period) > reach].sum())

    def __call__(self, points: Floats, random: Any) -> tuple[Floats, Floats]:
        count, cells = len(points), len(self._frequency)
        period, longitude, amplitude = self._space.table(points)[:, self._axes].T
        place = np.floor((1 / period - self._low) / self._step)
        source = np.clip(place, 0, cells - 1).astype(np.intp)
        angle = np.radians(longitude)
        vector = amplitude[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
        before = _times(vector - self._mean[source], self._whitener[source])
        # Half of the points keep their place in the normal distribution, which holds whatever an
        # eccentricity or other noise has moved them by.
        after = np.where(random.rand(count, 1) < 0.5, before, random.randn(count, 2))
        target = np.searchsorted(self._cumulative[:-1], random.rand(count))
        new_period = 1 / (self._low + self._step * (target + random.rand(count)))
        drawn = new_period, *self._polar(self._mean[target] + _times(after, self._root[target]))
        proposed = points.copy()
        for axis, parameter, value in zip(self._axes, self._free, drawn, strict=True):
            proposed[:, axis] = parameter.coordinate(value)
        backward = self._log_density(points, source, before, period, amplitude)
        forward = self._log_density(proposed, target, after, new_period, drawn[2])
        return proposed, np.where(place == source, backward - forward, -np.inf)

    def _polar(self, vector: Floats) -> tuple[Floats, Floats]:
        """Return λ, within its prior's own turn, and K."""
        first, (x, y) = self._free[1].support[0], vector.T
        return (np.degrees(np.arctan2(y, x)) - first) % 360 + first, np.hypot(x, y)

    def _log_density(
        self, points: Floats, cell: Integers, white: Floats, period: Floats, amplitude: Floats
    ) -> Floats:
        """Return the density with which the three coordinates are proposed, up to a constant."""
        level = np.log(self._weight[cell] * amplitude / period**2) - self._log_volume[cell]
        return level - np.vecdot(white, white) / 2 + np.log(np.cosh(points[:, self._axes])).sum(1)


def _times(vectors: Floats, matrices: Floats) -> Floats:
    return np.einsum("ni,nij->nj", vectors, matrices)
