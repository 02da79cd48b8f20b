"""A peak's height: the gain in ln L from a sinusoid, with the noise fitted with it and without.

Noise that is fitted to a star absorbs some of its peaks. So every simulated star gets its own fit.
"""

from collections.abc import Callable

import numpy as np

from ..._checks import Floats
from ...gp.covariance import Covariance
from ...gp.gls import generalised_least_squares
from ...gp.noise.variances import VarianceFit
from ...significance.periodogram import FrequencyGrid, WhitenedPeriodogram
from .peaks import MOST_PEAKS

# Frequencies to a peak's width at which it is first looked for.
_OVERSAMPLING = 3


class Statistic:
    """The `design` is fitted under the covariance `noise`, and what it leaves by `fit`."""

    def __init__(self, fit: VarianceFit, noise: Covariance, design: Floats) -> None:
        self._fit, self._design, self._time = fit, design, noise.time - noise.time[0]
        self._basis = generalised_least_squares(noise, self._time, design).basis
        self._dual = noise.solve(self._basis)

    def height(self, value: Floats, frequency: Floats) -> float:
        """Return the height of one series, at the best of a few frequencies."""
        left = self._left(value[None])
        return float(self._heights(left, frequency[:, None], *self._fit(left[None]))[0])

    def search(self, typical: Floats, frequency: Floats, edges: Floats) -> Callable[..., Floats]:
        """Return a function that gives the highest peak of many series in each band of frequency.

        A periodogram under the mean noise of `typical` series points out the peaks to be measured.
        """
        variances = self._fit(self._left(typical)[None])[1]
        usual = np.mean(variances / variances.sum(axis=0), axis=1, keepdims=True)
        step = np.median(np.diff(frequency, append=np.inf))
        stride = max(int(1 / (_OVERSAMPLING * self._time[-1] * step)), 1)
        covariance, coarse = self._fit.covariance(usual[:, 0]), frequency[::stride]
        periodogram = WhitenedPeriodogram(FrequencyGrid(covariance, coarse), self._design)
        first = np.searchsorted(coarse, edges).clip(max=coarse.size - 1)

        def search(values: Floats) -> Floats:
            left = self._left(values)
            level, own = self._fit(left[None])
            # Filtered halfway between its own noise and the usual one, a series has level peaks.
            filtered = self._fit.solve(np.sqrt(own * usual), left).T
            power, place = periodogram.highest(covariance.dot(filtered), first)
            best = np.take_along_axis(place, np.argsort(-power)[:, :MOST_PEAKS], axis=1).T
            nearby = np.vstack([stride * best + k - stride // 2 for k in range(stride)])
            highest = self._heights(left, frequency.take(nearby, mode="clip"), level, own)
            return power * (highest / power.max(axis=1))[:, None]

        return search

    def _heights(self, left: Floats, frequency: Floats, level: Floats, variances: Floats) -> Floats:
        """Return each series' gain over `level` at the best of its frequencies [choice, series]."""
        angle = 2 * np.pi * frequency[:, :, None] * self._time
        waves = self._left(np.stack([np.cos(angle), np.sin(angle)]))
        best = self._fit.chi_squared(variances, left, waves).argmin(axis=0)
        chosen = np.take_along_axis(waves, best[None, None, None], axis=1)[:, 0]
        return self._fit(np.concatenate([chosen, left[None]]))[0] - level

    def _left(self, values: Floats) -> Floats:
        """Return what the design leaves of these rows, as columns."""
        return (values - (values @ self._dual.T) @ self._basis).swapaxes(-1, -2).copy()
