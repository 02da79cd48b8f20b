"""A survey of 100 simulated stars on one worker and on two, with the workers' start included."""

import time
import warnings

import numpy as np

import fenrir_stats as fs
from fenrir_stats.report.document import Table

from . import stars

STARS = 100
TARGET = 1.7


def simulated(rng) -> fs.Series:
    schedule = stars.seasonal_epochs(rng, int(rng.integers(100, 300)))
    return schedule.observe(stars.rotating(schedule.time, rng), rng)


def main() -> None:
    warnings.simplefilter("ignore", fs.FenrirWarning)
    rng = np.random.default_rng(0)
    sample = [simulated(rng) for _ in range(STARS)]
    fs.survey(sample[:2])  # Compiles the kernels.
    seconds, tables = [], []
    for workers in (1, 2):
        start = time.perf_counter()
        tables.append(fs.survey(sample, workers=workers).to_csv())
        seconds.append(time.perf_counter() - start)
    if tables[0] != tables[1]:
        raise SystemExit("The two tables differ.")
    row = (*(f"{s:.1f}" for s in seconds), f"{seconds[0] / seconds[1]:.2f}", f"at least {TARGET}")
    header = ("Stars", "One worker (s)", "Two workers (s)", "Ratio", "Target")
    print(Table(header, [(str(STARS), *row)]).markdown())


if __name__ == "__main__":
    main()
