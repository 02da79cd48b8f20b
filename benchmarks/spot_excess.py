"""Fit the constants of the correction to expectation propagation, and check what it leaves.

A true log likelihood has a slope that averages 0 at the true parameters. The constants are those
that bring the mean slopes nearest to 0, in units of their scatter from star to star. The level is
not fitted: the detection threshold is checked on Gaussian stars by `spot_calibration`.

With ``--largest Z`` the features' sizes stop at another score than `LARGEST_SIZE`.
"""

import argparse
from dataclasses import replace

import numpy as np
from scipy import optimize
from scipy.stats import qmc

import fenrir_stats as fs
from fenrir_stats.analysis.spots.marginal import propagation
from fenrir_stats.analysis.spots.marginal.excess import CONSTANTS, excess_of
from fenrir_stats.analysis.spots.marginal.grid import make_grid
from fenrir_stats.analysis.spots.marginal.linear_model import LinearModel, Observations
from fenrir_stats.analysis.spots.refit.family import SpotFamily

from . import real_epochs as real
from .calibration import show

NAMES = ("rate", "size_scatter", "rv_std", "rise", "decay", "rv_jitter", "gaussian_share")
NUDGE = 1e-5


def kind_of_star(number: int, draw: np.ndarray) -> tuple[fs.Spots, np.ndarray, np.ndarray, float]:
    """Return spots, epochs, errors and a Gaussian share. A third are light curves."""
    alive, noise, life = np.exp(np.log([0.15, 0.08, 8]) + draw[:3] * np.log([50, 10, 4]))
    scatter, window = 0.25 + 0.85 * draw[3], fs.Window(life / 8, 7 * life / 8)
    rate = alive / life * np.exp(3 * scatter**2)
    spots = replace(real.SPOTS, rate=rate, size_scatter=scatter, window=window)
    if number % 3 == 2:
        time, spots = np.arange(240.0), replace(spots, channels={"rv": fs.Flux(-1.0)})
        error = np.full(time.size, noise)
    else:
        schedule = real.nights(("GJ 411", "HD 41248")[number % 3], noise)
        time, error = schedule.time, schedule.error
    return spots.with_std(1.0), time, error, 0.3 * (number % 4 == 3) * draw[4]


def nudged(values: dict, name: str) -> dict:
    """Change one value, and with the scatter the rate too, so that the effective rate stays."""
    moved = values | {name: values[name] + NUDGE * max(values[name], 0.01)}
    growth = np.exp(3 * (moved["size_scatter"] ** 2 - values["size_scatter"] ** 2))
    return moved | {"rate": moved["rate"] * growth}


def measure(number: int, draw: np.ndarray, count: int) -> list[tuple]:
    """Return for stars of one kind the changes of the evidence, and all that the excess needs."""
    rng, (spots, time, error, share) = (
        np.random.default_rng([1, number]),
        kind_of_star(number, draw),
    )
    jitter, grid, rows = 0.7 * np.median(error), make_grid(time, spots.window.lifetime), []
    crowded = replace(spots, rate=30.0, size_scatter=0.0).with_std(1.0)
    signals = (1 - share) ** 0.5 * spots.simulate(time, size=count, rng=rng)["rv"]
    signals += share and share**0.5 * crowded.simulate(time, size=count, rng=rng)["rv"]
    for signal in signals:
        value = signal + np.hypot(0.7 * error, jitter) * rng.standard_normal(time.size)
        data = {"rv": fs.Series(time, value - value.mean(), 0.7 * error)}
        family = SpotFamily(spots, data, [jitter], faculae=False)
        observations = Observations(data, np.vstack([0 * time + 1, time - time.mean()]), grid)
        true = family.start | {"gaussian_share": share}
        values = [true, *(nudged(true, name) for name in NAMES)]
        models = [LinearModel(observations, family.star(one)) for one in values]
        posterior, excess = propagation.propagate(models[0]), excess_of(models[0])
        changes = [posterior.change_at(model)[0] for model in models[1:]]
        informations = [excess.information(model) for model in models]
        rows.append((changes, informations, excess, [model.star for model in models]))
    return rows


def pulls(kinds: list[list[tuple]], constants) -> np.ndarray:
    """Return each kind's mean slopes after the correction, over their scatter."""

    def corrected(changes, informations, excess, stars):
        amounts = np.multiply(informations, [excess.share(star, constants) for star in stars])
        return changes - (amounts[1:] - amounts[0])

    slopes = np.array([[corrected(*star) for star in kind] for kind in kinds])
    return slopes.mean(axis=1) / slopes.std(axis=1, ddof=1)


def measured(kinds: int, count: int) -> list[list[tuple]]:
    return [measure(n, draw, count) for n, draw in enumerate(qmc.Halton(5, seed=0).random(kinds))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kinds", type=int, default=48)
    parser.add_argument("--stars", type=int, default=12, help="of each kind")
    parser.add_argument("--largest", type=float, default=propagation.LARGEST_SIZE)
    arguments = parser.parse_args()
    propagation.LARGEST_SIZE = arguments.largest
    kinds = measured(arguments.kinds, arguments.stars)
    best = optimize.least_squares(lambda x: pulls(kinds, x).ravel(), CONSTANTS, loss="soft_l1").x
    rows = [
        [
            name,
            ", ".join(f"{x:.2g}" for x in own),
            *(f"{x:.2f}" for x in np.sqrt(np.mean(pulls(kinds, own) ** 2, axis=0))),
        ]
        for name, own in {"None": (0, 1, 0, 0), "In use": CONSTANTS, "Fitted now": best}.items()
    ]
    title = f"Mean slope over its scatter, rms; sampling alone gives {arguments.stars**-0.5:.2f}"
    show(title, ("Correction", "Constants", *NAMES), rows)


if __name__ == "__main__":
    main()
