"""Fit the three constants of the correction to expectation propagation, and check what it leaves.

A true log likelihood has a slope that averages 0 at the true parameters. The constants are those
that bring the mean slope in ln rate nearest to 0, in units of its scatter from star to star. The
level is not fitted. It is checked against Gaussian stars of the same covariance, by the identity
that any true likelihood ratio obeys (Bennett's acceptance ratio).
"""

import itertools
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np
from scipy import optimize, special

from fenrir_stats.analysis.spots.marginal.excess import CONSTANTS, excess_of
from fenrir_stats.analysis.spots.marginal.linear_model import Conditional, LinearModel
from fenrir_stats.analysis.spots.marginal.propagation import nearly_settled
from fenrir_stats.analysis.spots.refit.orbits import MergedOrbits
from fenrir_stats.analysis.spots.refit.parameters import Parameters
from fenrir_stats.analysis.spots.refit.search import Search, process_of, simulated
from fenrir_stats.preprocess.options import Preprocessing
from fenrir_stats.preprocess.reduction import Reduction

from . import calibration
from . import real_epochs as real

FILES = ("HD 41248", "GJ 411", "HD 164922")
RATES, SCATTERS, NOISES = (0.02, 0.06, 0.2, 0.7, 2.5), (0.3, 0.9), (0.15, 0.5)
# The level can be checked only where spotted and Gaussian stars overlap.
LEAST_RATE_FOR_LEVEL = 0.5


def measure(job: tuple) -> dict:
    """Return the uncorrected slopes and gains of stars of one kind, at their true values."""
    number, (rate, scatter, noise), count = job
    rng = np.random.default_rng([number, count])
    schedule = real.nights(FILES[number % len(FILES)], noise)
    model = replace(real.SPOTS, rate=rate, size_scatter=scatter).with_std(1.0)
    series = schedule.observe(model.simulate(schedule.time, rng=rng)["rv"], rng)
    data = MergedOrbits({"rv": Reduction(series, Preprocessing())}, "rv")
    parameters = Parameters(model, data.channels(()), [0.0] * len(series.instruments))
    values, star = parameters.start, parameters.star(parameters.start)
    observations = data.observations((), values)
    excess = excess_of(LinearModel(observations, star))
    search = Search(parameters, observations, excess)

    def swept(value):
        sweep = nearly_settled(LinearModel(observations.with_values(value), star))
        return sweep, sweep.level - Conditional(sweep.model, None).log_likelihood

    found = [swept(value) for value in simulated(parameters, observations, values, count, rng)]
    slopes = [search.slope(values, s, ["rate"]).gradient[0] for s, _ in found if not s.is_lost]
    row = {"excess": excess, "star": star, "gains": np.array([gain for _, gain in found])}
    if rate > LEAST_RATE_FOR_LEVEL:
        normals = rng.standard_normal((count, len(series)))
        twins = process_of(parameters, observations, values).colour(normals)
        row["twins"] = np.array([swept(value)[1] for value in twins])
    return row | {"slopes": np.add(slopes, slope_of(row, CONSTANTS))}


def slope_of(row: dict, constants) -> float:
    excess, star = row["excess"], row["star"]
    return (
        excess(star._replace(rate=star.rate * 1.001), constants) - excess(star, constants)
    ) / 1e-3


def pulls(rows: list[dict], constants) -> np.ndarray:
    """Return each kind's mean slope after the correction, over the slope's scatter."""
    return np.array(
        [(r["slopes"].mean() - slope_of(r, constants)) / r["slopes"].std() for r in rows]
    )


def true_excess(row: dict) -> float:
    """Return the constant whose removal makes the gains a log likelihood ratio."""

    def imbalance(level: float) -> float:
        return (
            special.expit(level - row["gains"]).mean() - special.expit(row["twins"] - level).mean()
        )

    return optimize.brentq(imbalance, -100, 100)


def report(rows: list[dict], cells: list[tuple]) -> list[str]:
    best = optimize.least_squares(lambda x: pulls(rows, np.exp(x)), np.log(CONSTANTS))
    choices = {"None": (0.0, 1.0, 1.0), "In use": CONSTANTS, "Fitted now": np.exp(best.x)}
    table = [
        [name, *(f"{x:.3g}" for x in own), f"{np.sqrt(np.mean(pulls(rows, own) ** 2)):.2f}"]
        for name, own in choices.items()
    ]
    header = ("Correction", "Height", "Onset", "Levelling", "Mean slope over its scatter, rms")
    calibration.show(f"Sampling alone gives {len(rows[0]['gains']) ** -0.5:.2f}", header, table)
    table = [
        [
            *map(str, cell),
            *(f"{pulls([row], own)[0]:.2f}" for own in choices.values()),
            f"{row['excess'](row['star']):.1f}",
            f"{true_excess(row):.1f}" if "twins" in row else "",
        ]
        for cell, row in zip(cells, rows, strict=True)
    ]
    header = ("Spots a day", "Scatter", "Noise", *choices, "Level in use", "Level measured")
    calibration.show("Each kind of star", header, table)
    return []


def study(count: int = 60, executor: Executor | None = None) -> list[str]:
    cells = list(itertools.product(RATES, SCATTERS, NOISES))
    jobs = [(number, cell, count) for number, cell in enumerate(cells)]
    return report(list((executor.map if executor else map)(measure, jobs)), cells)


if __name__ == "__main__":
    raise SystemExit(calibration.main(study, 60))
