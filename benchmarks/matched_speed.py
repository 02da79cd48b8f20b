"""The matched statistic beside dense matrices, and its growth with the number of epochs."""

import resource
import time
import warnings
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag
from threadpoolctl import threadpool_limits

import fenrir_stats as fs
from fenrir_stats.analysis.comparison.statistic import MatchedStatistic
from fenrir_stats.preprocess.options import Preprocessing
from fenrir_stats.preprocess.reduction import Reduction
from fenrir_stats.report.document import Table
from fenrir_stats.significance.model_null import ModelNull

from .timing import best_time

_LONGITUDES = 16


def dense_statistic(data, spots, step, normalise=False):
    """S straight from its definition, for spots at one latitude.

    To `normalise` is to return F too, and the studentised S in units of its Gaussian scatter.
    """
    time = np.concatenate([series.time for series in data.values()])
    peaks = np.arange(time.min() - 3 * spots.window.decay, time.max() + 3 * spots.window.rise, step)
    lags = spots.window.decay * np.linspace(-14, 14, 4001)
    covariance = np.block(
        [
            [
                np.interp(b.time - a.time[:, None], lags, spots.covariance(lags, channels=(m, n)))
                for n, b in data.items()
            ]
            for m, a in data.items()
        ]
    )
    covariance += np.diag(np.concatenate([series.error**2 for series in data.values()]))
    design = block_diag(*(np.vander(series.time, 2) for series in data.values()))
    inverse = np.linalg.inv(covariance)
    solved = inverse @ design
    projector = inverse - solved @ np.linalg.solve(design.T @ solved, solved.T)
    filtered = projector @ np.concatenate([series.value for series in data.values()])

    tilt, latitude = np.radians([spots.inclination, spots.latitude])
    weight = spots.rate * np.exp(3 * spots.size_scatter**2) * step / _LONGITUDES
    statistic, kept = 0.0, []
    windows = spots.window(time - peaks[:, None])
    for longitude in 2 * np.pi * np.arange(_LONGITUDES) / _LONGITUDES:
        profiles = []
        for name, series in data.items():
            phase, channel = (
                longitude + 2 * np.pi * series.time / spots.rotation_period,
                spots.channels[name],
            )
            swing = np.sin(tilt) * np.cos(latitude)
            facing = np.maximum(np.cos(tilt) * np.sin(latitude) + swing * np.cos(phase), 0)
            if isinstance(channel, fs.Flux):
                profiles.append(channel.amplitude * facing)
            else:
                profiles.append(
                    facing
                    * (channel.convective * facing + channel.photometric * swing * np.sin(phase))
                )
        features = windows * np.concatenate(profiles)
        response, variance = features @ filtered, np.sum(features @ projector * features, axis=1)
        statistic += weight / 6 * np.sum(response**3 - 3 * variance * response)
        kept += [features] * normalise
    if not normalise:
        return statistic
    features = np.concatenate(kept)
    overlaps = features @ projector @ features.T
    draws = np.linalg.cholesky(covariance) @ np.random.default_rng(0).normal(size=(time.size, 2000))
    responses = features @ np.column_stack([filtered, projector @ draws])
    responses /= np.sqrt(np.sum(responses**2, axis=0) / overlaps.trace())
    squares = responses**2
    power = squares.reshape(_LONGITUDES, peaks.size, -1).mean(axis=0)
    cubic = np.sum(responses * (squares - 3 * overlaps.diagonal()[:, None]), axis=0)
    studentised = cubic / np.sum(power**2, axis=0) ** 0.75
    fisher = weight**2 / 6 * np.sum(overlaps * overlaps * overlaps)
    return statistic, fisher, studentised[0] / studentised[1:].std()


def observed(model, size):
    rng = np.random.default_rng(0)
    epochs = np.sort(rng.choice(int(1.4 * size), size, replace=False)) + rng.uniform(0, 0.2, size)
    return fs.Series(epochs, model.simulate(epochs, rng=rng)["rv"] + rng.normal(size=size), 1.0)


def statistic_alone(series, model):
    """All that the statistic needs: the covariance, the pilot draws and the filter's passes."""
    null = ModelNull({"rv": Reduction(series, Preprocessing())}, model, None)
    return MatchedStatistic(null, np.random.default_rng(0)).studentised_totals(null.observed)


def main() -> None:
    model = replace(fs.model.sun(), latitude=15.0, opposite=0.0, limb_darkening=(1.0,))
    seconds = {}
    for size in (500, 3_500, 35_000):
        series, start = observed(model, size), time.process_time()
        _ = fs.matched_test(series, model).amplitude
        seconds[size] = time.process_time() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    series = observed(model, 5000)
    ours = best_time(lambda: statistic_alone(series, model), 3)
    start = time.process_time()
    dense_statistic({"rv": series}, model, step=4.0)
    dense = time.process_time() - start
    rows = [
        (
            "The statistic at 5,000 epochs, times faster than dense matrices",
            f"{dense / ours:.0f}",
            "20",
        ),
        (
            "Whole test with amplitude, 35,000 over 3,500 epochs",
            f"{seconds[35_000] / seconds[3_500]:.1f}",
            "linear",
        ),
        ("Seconds at 35,000 epochs", f"{seconds[35_000]:.0f}", "-"),
        ("Peak memory at 35,000 epochs, GB", f"{peak:.2f}", "2"),
    ]
    print(Table(("Matched test", "Measured", "Target"), rows).markdown())


if __name__ == "__main__":
    warnings.simplefilter("ignore", fs.FenrirWarning)
    with threadpool_limits(1):
        main()
