"""Cumulants and polyspectra of shot noise, by Campbell's theorem, for every kind of rate.

A feature appears at time u, at the rate λ(u). Its response in the channel of factor j is g_j, with
Fourier transform ĝ_j. E is the mean over features, and k the covariance of a random rate.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from ..._checks import Complexes, Floats, Integers
from ...errors import InputError, warn
from .base import Model, Names
from .quadrature import Integrand, integrate
from .rates import RandomRate, Rate, mean_rate, rate_at, warn_if_negative

# Sums over subsets of the factors double in cost with each order.
MAX_SUBSET_ORDER = 12


class PoissonModel(Model):
    """A sum of features that appear independently. Subclasses describe one feature."""

    rate: Rate

    @property
    def stationary(self) -> bool:
        return not callable(self.rate)

    def _product(self, lags: Floats, names: Names, origin: Floats) -> Integrand:
        """Return ``E[Π_j g_j(lags[j] - u)]`` as a function of the point and of u.

        Both the lags and u are counted from each point's `origin`.
        """
        raise NotImplementedError

    def _breakpoints(self) -> Floats:
        """Return the ages at which a feature starts, ends, or has a kink."""
        raise NotImplementedError

    def _transform_product(self, frequencies: Floats, names: Names) -> Complexes:
        """Return ``E[Π_j ĝ_j(frequencies[j])]``, whether or not the frequencies sum to zero."""
        raise NotImplementedError

    def _edges(self, lags: Floats) -> Floats:
        """Return, for each point, the values of u at which `_product` changes its form."""
        return (lags.T[:, :, None] - self._breakpoints()).reshape(lags.shape[1], -1)

    def _cumulant(self, times: Floats, names: Names) -> Floats:
        value, error = self._cumulant_and_error(times, names)
        if error.max() > 1e-5 * np.abs(value).max() and error.max() > 1e-12:
            warn(
                f"The integral over time is uncertain by {error.max():.1g}, on values of up to "
                f"{np.abs(value).max():.1g}: the rate or the response varies too fast.",
                "approximate",
            )
        return value

    def _cumulant_and_error(self, times: Floats, names: Names) -> tuple[Floats, Floats]:
        origin = times[0]
        lags = times - origin
        value, error = self._single_features(lags, names, origin)
        if isinstance(self.rate, RandomRate):
            warn_if_negative(self.rate)
            for first, second in _bipartitions(len(names)):
                term, term_error = self._pairs_of_features(self.rate, lags, names, first, second)
                value, error = value + term, error + term_error
        return value, error

    def _single_features(self, lags: Floats, names: Names, origin: Floats) -> tuple[Floats, Floats]:
        """Return ``∫ λ(u) E[Π g] du`` and its error."""
        product = self._product(lags, names, origin)
        return integrate(
            lambda point, u: rate_at(self.rate, origin[point] + u) * product(point, u),
            self._edges(lags),
            splits=2 if self.stationary else 32,
        )

    def _pairs_of_features(
        self, rate: RandomRate, lags: Floats, names: Names, first: list[int], second: list[int]
    ) -> tuple[Floats, Floats]:
        """Return ``∬ k(u - v) E[Π_first g(t - u)] E[Π_second g(t - v)] du dv`` and its error."""
        pair = self._pair_product(lags, names, first, second)
        ages = self._breakpoints()
        gaps = (lags[first][:, None] - lags[second]).reshape(-1, lags.shape[1]).T
        edges = (gaps[:, :, None] + np.unique(ages[:, None] - ages)).reshape(len(gaps), -1)
        near = rate.timescale * np.array([-40.0, 0.0, 40.0])
        near = np.clip(near, edges.min(axis=1, keepdims=True), edges.max(axis=1, keepdims=True))
        return integrate(
            lambda point, gap: rate.covariance(gap) * pair(point, gap), np.hstack([edges, near])
        )

    def _pair_product(
        self, lags: Floats, names: Names, first: list[int], second: list[int]
    ) -> Integrand:
        """Return the integral over u of both groups' products, as a function of u - v."""
        origin = np.zeros(lags.shape[1])
        one, other = (
            self._product(lags[group], subset(names, group), origin) for group in (first, second)
        )

        def pair(point: Integers, gap: Floats) -> Floats:
            edges = self._edges(np.vstack([lags[first][:, point], lags[second][:, point] + gap]))
            return integrate(
                lambda row, u: one(point[row], u) * other(point[row], u - gap[row]), edges
            )[0]

        return pair

    def _polyspectrum(self, frequencies: Floats, names: Names) -> Complexes:
        single = mean_rate(self.rate) * self._transform_product(frequencies, names)
        return single + self._rate_terms(frequencies, names)

    def _rate_terms(self, frequencies: Floats, names: Names) -> Complexes:
        """Return what the fluctuations of a random rate add to the polyspectrum."""
        value = np.zeros(frequencies.shape[1], complex)
        if isinstance(self.rate, RandomRate):
            warn_if_negative(self.rate)
            for groups in _bipartitions(len(names)):
                one, other = (
                    self._transform_product(frequencies[group], subset(names, group))
                    for group in groups
                )
                value += self.rate.power_spectrum(frequencies[groups[0]].sum(axis=0)) * one * other
        return value


def subset(names: Names, group: list[int]) -> Names:
    """Return the channels of a group of factors."""
    return tuple(names[index] for index in group)


def require_subset_order(order: int, what: str) -> None:
    """Refuse an order whose sum over subsets would not finish."""
    if order > MAX_SUBSET_ORDER:
        raise InputError(
            f"Order {order} of {what} sums over {2**order:,} subsets: the limit is order "
            f"{MAX_SUBSET_ORDER}. Estimate higher orders with simulate()."
        )


def _bipartitions(order: int) -> Iterator[tuple[list[int], list[int]]]:
    """Yield each unordered split of the factors into two groups."""
    require_subset_order(order, "a random rate")
    for size in range(1, order):
        for second in itertools.combinations(range(1, order), size):
            yield [index for index in range(order) if index not in second], list(second)
