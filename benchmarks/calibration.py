"""False alarms and power of `diagnose`, with its fitted null. Prints the tables of the manual."""

import argparse
from concurrent.futures import Executor
from functools import partial

import numpy as np
from scipy.stats import skewtest

import fenrir_stats as fs
from fenrir_stats.report.document import Table

from . import stars
from .trials import local_workers, rate, run_trials, shown_rate, within_bounds

EPOCHS = {
    "solar, 780": stars.solar_epochs,
    "seasonal, 160": partial(stars.seasonal_epochs, size=160),
    "seasonal, 60": partial(stars.seasonal_epochs, size=60),
}
GAUSSIAN = {
    "white": stars.white,
    "AR(1) 0.9": stars.autoregressive,
    "15-day spots": stars.rotating,
    "100-day spots": stars.long_lived,
    "fading": stars.fading,
}
# Each has its signal, its noise, and the test that must detect it and how often.
NON_GAUSSIAN = {
    "spots at 0.2 a day": (stars.spots, 0.4, "verdict", 0.9),
    "white Student-t(4)": (stars.student, 0.0, "verdict", 0.8),
    "coupled triad": (stars.triad, 1.0, "bispectrum", 0.8),
}
OURS = ("verdict", "skewness", "kurtosis", "asymmetry", "bispectrum")
COLUMNS = (*OURS, "skewtest", "Jarque–Bera")


def pvalues(series: fs.Series, rng, n_resamples: int = 999) -> dict[str, float]:
    report = fs.diagnose(series, n_resamples=n_resamples, rng=rng)
    return {
        "verdict": report.pvalue,
        **{name: test.pvalue if test else np.nan for name, test in report.tests.items()},
        "skewtest": skewtest(report.residuals.value).pvalue,
        "Jarque–Bera": fs.jarque_bera(report.residuals.value).pvalue,
    }


def gaussian_trial(epochs: str, signal: str, rng) -> dict[str, float]:
    schedule = EPOCHS[epochs](rng)
    return pvalues(schedule.observe(GAUSSIAN[signal](schedule.time, rng), rng), rng)


def power_trial(signal: str, rng) -> dict[str, float]:
    simulate, noise = NON_GAUSSIAN[signal][:2]
    schedule = stars.solar_epochs(rng, noise or 0.01)
    return pvalues(schedule.observe(simulate(schedule.time, rng), rng), rng)


def bounds(signal: str, tests=OURS) -> dict[tuple[str, float], float]:
    """Return the highest allowed rate for each test and nominal level."""
    at_five = {
        test: 0.07 if signal != "fading" else 0.10 if test == "kurtosis" else 0.08 for test in tests
    }
    return {(test, 0.05): at_five[test] for test in tests} | {(test, 0.01): 0.02 for test in tests}


def study(count: int = 500, executor: Executor | None = None) -> list[str]:
    """Print the tables, and return the targets missed."""
    cells = [(epochs, signal) for epochs in EPOCHS for signal in GAUSSIAN]
    found, misses = {}, []
    for cell in cells:
        limits = bounds(cell[1])
        found[cell], missed = within_bounds(
            gaussian_trial, cell, count, limits, len(cells) * len(limits), executor
        )
        misses += missed
    for level in (0.05, 0.01):
        rows = [
            [*cell, str(p["verdict"].size), *(shown_rate(p[name], level) for name in COLUMNS)]
            for cell, p in found.items()
        ]
        print(f"\nFalse alarms in per cent, at a nominal {level:.0%}:\n")
        print(Table(("Epochs", "Signal", "Series", *COLUMNS), rows).markdown())

    rows = []
    for signal, (_, _, test, target) in NON_GAUSSIAN.items():
        p = run_trials(power_trial, (signal,), range(count), executor)
        rows.append([signal, str(p[test].size), *(shown_rate(p[name], 0.05) for name in OURS)])
        if rate(p[test], 0.05) < target:
            misses.append(f"{signal}: {test} detects {rate(p[test], 0.05):.1%}")
    print("\nDetections in per cent, at 5%:\n")
    print(Table(("Signal", "Series", *OURS), rows).markdown())
    return misses


def main(run_study=study) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=500, help="in each cell (default 500)")
    parser.add_argument("--workers", type=int, default=2)
    arguments = parser.parse_args()
    with local_workers(arguments.workers) as executor:
        misses = run_study(arguments.series, executor)
    print("\n" + ("\n".join(f"Missed: {miss}" for miss in misses) or "Every target is met."))
    return int(bool(misses))


if __name__ == "__main__":
    raise SystemExit(main())
