"""The matched test's gain over the skewness, and how much any two-sided test could gain.

No test beats the likelihood ratio of the spots, with either sign, to their Gaussian process
(Neyman and Pearson). Its logarithm is a series in 1/√λ. Here every term through λ^(-3/2) comes from
dense matrices, and their weights are fitted to the very series that they are judged on, with the
package's own statistic as one more term. That favours the ceiling.
"""

from concurrent.futures import Executor

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

import fenrir_stats as fs
from fenrir_stats.analysis.comparison.statistic import MatchedStatistic
from fenrir_stats.estimate.moments import skewness
from fenrir_stats.estimate.sampling import GRID_OFFSET
from fenrir_stats.preprocess.options import Preprocessing
from fenrir_stats.preprocess.reduction import Detrender, Reduction
from fenrir_stats.report.document import Table
from fenrir_stats.significance.gaussian_null import GaussianNull
from fenrir_stats.significance.model_null import ModelNull

from . import stars

SHARE_OF_CEILING = 0.95
# The range of the error bars, over the activity, and the degree of the trend.
SETUPS = [((1.0, 1.0), 1), ((1.0, 1.0), 9), ((2 / 3, 4 / 3), 1), ((0.5, 1.5), 1)]
_LONGITUDES, _BATCH, _GROUPS = 8, 250, 10


class DenseSpots:
    """The reference star, with its features on a grid of peak days and longitudes."""

    def __init__(self, data: Reduction) -> None:
        time, window, rate = data.time, stars.SPOTS.window, stars.SPOTS.rate
        peaks = np.arange(time[0] - 5 * window.decay, time[-1] + 5 * window.rise)
        # Staggered from day to day, the longitudes fill the circle.
        turns = (
            np.arange(_LONGITUDES) + GRID_OFFSET * np.arange(peaks.size)[:, None]
        ) / _LONGITUDES
        profiles = stars.spot_profile(2 * np.pi * (time / stars.PERIOD + turns[..., None]))
        features = (window(time - peaks[:, None])[:, None] * profiles).reshape(-1, time.size)
        self.features = features / np.sqrt(rate * window.lifetime * 3 / 32)
        self.rate, self.error = rate / _LONGITUDES, data.error
        covariance = self.rate * self.features.T @ self.features + np.diag(self.error**2)
        self.root, inverse = np.linalg.cholesky(covariance), np.linalg.inv(covariance)
        solved = inverse @ data.design
        self.projector = inverse - solved @ np.linalg.solve(data.design.T @ solved, solved.T)
        self.filters = self.features @ self.projector
        self.variance = np.sum(self.filters * self.features, axis=1)
        self.curvature = sum(
            part.T @ ((part @ self.features.T) ** 2 @ self.filters)
            for part in np.array_split(self.filters, 16)
        )

    def gaussian(self, rng):
        return rng.standard_normal((_BATCH, self.error.size)) @ self.root.T

    def spotted(self, rng):
        signal = rng.poisson(self.rate, (_BATCH, len(self.features))) @ self.features
        return signal + self.error * rng.standard_normal(signal.shape)

    def terms(self, values):
        """Return the terms of the logarithm that are odd in the data, and those that are even."""
        z, q = values @ self.filters.T, self.variance
        second = z * z - q
        third = z * (second - 2 * q)
        fourth = z * third - 3 * q * second
        gradient = second @ self.features
        passed, bent = gradient @ self.filters.T, values @ self.curvature
        odd = [third, z * fourth - 4 * q * third, third * passed, z * passed**2, bent * gradient]
        # Contracting a triangle of features leaves this term linear in the data.
        odd.append(z * q)
        even = [fourth, second * passed, bent * values, second]
        return [np.array([term.sum(axis=1) for term in terms]) for terms in (odd, even)]


def likelihood_ratio(null, spotted):
    """Fit the weights of (odd, even) terms by logistic regression; return both log ratios."""
    count = len(null[0])
    both = np.hstack([np.vstack(null), np.vstack(spotted)])
    both = (both - both.mean(axis=1, keepdims=True)) / both.std(axis=1, keepdims=True)
    is_spotted = np.arange(both.shape[1]) >= null[0].shape[1]
    both -= both[:, ~is_spotted].mean(axis=1, keepdims=True)
    both = np.vstack([both, np.ones(is_spotted.size)])

    def loss(weights):
        odds = weights @ both
        slope = both @ (expit(odds) - is_spotted) / odds.size
        return np.mean(np.logaddexp(0, odds) - is_spotted * odds), slope

    weights = minimize(loss, np.zeros(len(both)), jac=True).x
    odd, even = weights[:count] @ both[:count], weights[count:] @ both[count:]
    either_sign = np.logaddexp(odd, -odd) + even
    return either_sign[~is_spotted], either_sign[is_spotted]


def powers(setup, count: int) -> np.ndarray:
    """Return the powers at 5% of the four tests: on all series, then on each tenth of them."""
    (low, high), degree = setup
    rng = np.random.default_rng(0)
    schedule = stars.Schedule(stars.solar_epochs(rng).time, rng.uniform(low, high, 780))
    series = schedule.observe(0.0, rng)
    data = Reduction(series, Preprocessing(trend_degree=degree))
    dense, plain = DenseSpots(data), Detrender(data.design, np.ones(data.time.size))
    tested = GaussianNull(data, fs.GaussianProcess(stars.SPOTS, {"rv": series}))
    null = ModelNull({"rv": data}, stars.SPOTS, None)
    matched = MatchedStatistic(null, rng)

    def measure(values):
        own = matched.studentised_totals(null.projection(values))
        odd, even = dense.terms(values)
        simple = [skewness(plain(values)), skewness(tested.standardise(values)), own]
        return np.abs(simple), np.vstack([odd, own]), even

    gaussian, spotted = (
        [np.hstack(part) for part in zip(*batches, strict=True)]
        for batches in (
            [measure(draw(rng)) for _ in range(max(count // _BATCH, 1))]
            for draw in (dense.gaussian, dense.spotted)
        )
    )
    ratios = likelihood_ratio(gaussian[1:], spotted[1:])
    drawn, found = np.vstack([gaussian[0], ratios[0]]), np.vstack([spotted[0], ratios[1]])
    parts = [slice(None), *(slice(k, None, _GROUPS) for k in range(_GROUPS))]
    return np.array(
        [
            np.mean(found[:, own] > np.quantile(drawn[:, own], 0.95, axis=1)[:, None], axis=1)
            for own in parts
        ]
    )


def gain_and_ceiling(count: int, executor: Executor | None) -> list[str]:
    count, rows = 40 * count, []
    found = list((executor.map if executor else map)(powers, SETUPS, [count] * len(SETUPS)))
    for ((low, high), degree), power in zip(SETUPS, found, strict=True):
        plain, tested, matched, best = power.T
        figures = np.array([*(100 * power.T), matched / tested, best / tested, matched / plain])
        errors = figures[:, 1:].std(axis=1, ddof=1) / np.sqrt(_GROUPS)
        cells = zip(figures[:, 0], errors, [1] * 4 + [2] * 3, strict=True)
        bars = f"{low:.2g} to {high:.2g}" if low < high else f"{low:g}"
        rows.append([bars, str(degree), *(f"{x:.{n}f} ± {e:.{n}f}" for x, e, n in cells)])
    header = ("Errors", "Trend", "Plain skewness", "Skewness test", "Matched", "Ceiling")
    table = Table((*header, "Gain", "Ceiling's gain", "Gain over plain"), rows)
    print(f"\nPower on surrogates in per cent, of {count:,} stars:\n\n{table.markdown()}")
    shares = {setup: power[0, 2] / power[0, 3] for setup, power in zip(SETUPS, found, strict=True)}
    return [
        f"with {setup} the matched test has {share:.0%} of the ceiling's power"
        for setup, share in shares.items()
        if not share >= SHARE_OF_CEILING
    ]
