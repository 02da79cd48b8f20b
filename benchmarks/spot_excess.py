"""Fit the constants of the correction to expectation propagation, and check what it leaves.

Stars of many kinds are fitted from their true parameters, with the constants as they are and with
two of them changed. The constants are those that bring each kind's median effective rate and
variance nearest to the truth. The level of ln L is not fitted: `spot_calibration` checks the
detections on Gaussian stars.

With ``--largest Z`` the features' sizes stop at another score than `LARGEST_SIZE`. Another
``--seed`` checks the constants on stars to which they were not fitted.
"""

import argparse
from dataclasses import replace
from unittest.mock import patch

import numpy as np
from scipy.stats import qmc

import fenrir_stats as fs
from fenrir_stats.analysis.spots.marginal import excess, propagation
from fenrir_stats.analysis.spots.marginal.grid import make_grid
from fenrir_stats.analysis.spots.marginal.linear_model import Observations
from fenrir_stats.analysis.spots.refit.family import SpotFamily
from fenrir_stats.analysis.spots.refit.maximum import maximize
from fenrir_stats.analysis.spots.refit.objective import Objective
from fenrir_stats.analysis.spots.refit.priors import spot_parameters
from fenrir_stats.inference.priors import Space

from . import real_epochs as real
from .calibration import show

NAMES = ("rate", "rv_std", "rotation_period", "decay")
SCHEDULES = ("GJ 411", "HD 41248", "light curve", "HD 164922", "daily")
# Each is added to the logarithm of the height, and to the power.
CHANGES = ((0.0, 0.0), (0.4, 0.0), (0.0, 0.25))


def kind_of_star(number: int, draw: np.ndarray) -> tuple[fs.Spots, np.ndarray, np.ndarray, float]:
    """Return spots, epochs, errors and a Gaussian share."""
    alive, noise, life = np.exp(np.log([0.2, 0.08, 8]) + draw[:3] * np.log([15, 8, 4]))
    scatter, rise = 0.3 + 0.7 * draw[3], life * (0.05 + 0.6 * draw[4] ** 2)
    spots = replace(
        real.SPOTS,
        rate=alive / life * np.exp(3 * scatter**2),
        size_scatter=scatter,
        window=fs.Window(rise, life - rise),
        inclination=40 + 45 * draw[5],
        latitude=5 + 25 * draw[6],
    )
    time, error, schedule = np.arange(200.0), np.full(200, noise), SCHEDULES[number % 5]
    if schedule == "light curve":
        spots = replace(spots, channels={"rv": fs.Flux(-1.0)})
    elif schedule != "daily":
        nights = real.nights(schedule, noise)
        time, error = nights.time, nights.error
    return spots.with_std(1.0), time, error, 0.02 + 0.3 * (number % 4 == 3) * draw[7]


def biases(number: int, draw: np.ndarray, count: int, seed: int, changes=CHANGES) -> np.ndarray:
    """Return the median ln (fitted / true) of `NAMES`, with each change to the constants."""
    rng, rows, (height, fall, power) = np.random.default_rng([seed, number]), [], excess.CONSTANTS
    spots, time, error, share = kind_of_star(number, draw)
    jitter, grid = 0.7 * np.median(error), make_grid(time, spots.window.lifetime)
    crowded = replace(spots, rate=200 / spots.window.lifetime, size_scatter=0.0).with_std(1.0)
    signals = (1 - share) ** 0.5 * spots.simulate(time, size=count, rng=rng)["rv"]
    for signal in signals + share**0.5 * crowded.simulate(time, size=count, rng=rng)["rv"]:
        value = signal + np.hypot(0.7 * error, jitter) * rng.standard_normal(time.size)
        data = {"rv": fs.Series(time, value - value.mean(), 0.7 * error)}
        family = SpotFamily(spots, data, [jitter], faculae=False)
        observations = Observations(data, np.vstack([0 * time + 1, time - time.mean()]), grid)
        priors, true = {"size_scatter": spots.size_scatter}, family.start
        space = Space(spot_parameters(family, data, None, priors, refit=True))
        objective = Objective(family, space, observations, features=True)
        for level, more in changes:
            with patch.object(excess, "CONSTANTS", (height * np.exp(level), fall, power + more)):
                found = maximize(objective.suited_to(true).at(true), tolerance=0.1).point.values
            rows.append([np.log(found[name] / true[name] + 1e-9) for name in NAMES])
    return np.median(np.reshape(rows, (count, len(changes), -1)), axis=0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kinds", type=int, default=30)
    parser.add_argument("--stars", type=int, default=9, help="of each kind")
    parser.add_argument("--largest", type=float, default=propagation.LARGEST_SIZE)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    propagation.LARGEST_SIZE = arguments.largest
    draws = qmc.Halton(8, seed=arguments.seed).random(arguments.kinds)
    found = [biases(n, draw, arguments.stars, arguments.seed) for n, draw in enumerate(draws)]
    used, higher, steeper = np.swapaxes(found, 0, 1)
    by_level = np.mean(higher - used, axis=0)[:2] / CHANGES[1][0]
    by_power = np.mean(steeper - used, axis=0)[:2] / CHANGES[2][1]
    scatters = [kind_of_star(number, draw)[0].size_scatter for number, draw in enumerate(draws)]
    design = np.vstack([np.column_stack([by_level, -x * by_level, by_power]) for x in scatters])
    step = np.linalg.lstsq(design, -used[:, :2].ravel())[0]
    best = np.add(excess.CONSTANTS, step)
    best[0] = excess.CONSTANTS[0] * np.exp(step[0])
    print(f"In use: {excess.CONSTANTS}. Fitted now: {best.round(2)}.")
    rows = [
        [label, *(f"{x:+.2f}" for x in summary(used, axis=0))]
        for label, summary in {
            "Mean": np.mean,
            "Scatter": np.std,
            "Least": np.min,
            "Most": np.max,
        }.items()
    ]
    show("The median of ln (fitted / true), over the kinds of star", ("", *NAMES), rows)


if __name__ == "__main__":
    main()
