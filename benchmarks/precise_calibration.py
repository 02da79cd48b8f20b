"""False alarms and power of the verdict on precise data and light curves."""

from concurrent.futures import Executor

import numpy as np

import fenrir_stats as fs

from . import precise_stars as stars
from .calibration import joined, main, over, show
from .precise_stars import SECTORS, YEAR
from .trials import percent, rate, run_trials, shown_rate

RESAMPLES = 199
BOUNDS, MEAN_BOUNDS = {0.05: 0.07}, {0.05: 0.06, 0.01: 0.015}
# The epochs, the kernel's Γ, the noise over the signal, and what is added.
SMALL_CELLS = [
    (epochs, shape, noise, None)
    for epochs in ("K2-233", "TOI-1807")
    for shape, noise in ((1, 0.003), (2.8, 0.1), (6, 0.03), ("oscillators", 0.01))
]
LARGE_CELLS = [
    (YEAR, 2.8, 0.01, None),
    (YEAR, "oscillators", 0.003, None),
    (SECTORS, 3, 0.008, None),
    (SECTORS, 6, 0.1, None),
    ("Sun", 2.8, 0.01, None),
    ("AB Dor", 6, 0.003, None),
    ("GJ 1243", 1, 0.03, None),
    ("KIC 8006161", "oscillators", 0.1, None),
    ("Kepler-17", 2.8, 0.01, None),
    ("AB Dor", 2.8, 0.03, "transits"),
    ("AB Dor", 1, 0.01, "flares"),
    ("GJ 1243", 2.8, 0.01, "flares"),
    ("KIC 8006161", 2.8, 0.03, "flares"),
    ("KIC 8006161", 1, 0.01, "transits"),
    ("Kepler-17", "oscillators", 0.03, "transits"),
]
SPOTTED = (YEAR, "spots", 0.01, None)
LEAST_SHARE = 0.9


def trial(epochs: str, shape, noise: float, events: str | None, rng) -> dict[str, float]:
    series = stars.observed(epochs, shape, noise, events, rng)
    report = fs.diagnose(series, n_resamples=RESAMPLES, rng=rng)
    found = report.light_curve and report.light_curve.cause
    return {
        # A star that has transits or flares is judged without them.
        "verdict": report.pvalue_cleaned or report.pvalue if events else report.pvalue,
        "named": bool(events) and report.cause == events,
        "invented": bool(found) and found != events,
        "misfit": not report.null["describes_data"],
    }


def study(count: int = 75, executor: Executor | None = None) -> list[str]:
    """Print the tables, and return the targets missed. The long series get 40% of `count`."""
    found, rows, misses = {}, [], []
    for cell in SMALL_CELLS + LARGE_CELLS:
        size = count if cell in SMALL_CELLS else max(2 * count // 5, 1)
        p = run_trials(trial, cell, range(size), executor)
        # A cell that is a standard error over the bound gets twice as many new series.
        if over(p["verdict"], BOUNDS, 0.16):
            p = joined([p, run_trials(trial, cell, range(size, 3 * size), executor)])
        found[cell], size = p, p["verdict"].size
        shares = [percent(p[key].mean(), size) for key in ("named", "misfit")]
        rates = [shown_rate(p["verdict"], level) for level in MEAN_BOUNDS]
        rows.append([*map(str, cell[:3]), cell[3] or "", str(size), *rates, *shares])
        print(*rows[-1], sep=" | ", flush=True)
        misses += [f"{cell} at 5%"] * len(over(p["verdict"], BOUNDS, 0.025))
    header = ("Epochs", "Γ", "Noise", "Added", "Series", "At 5%", "At 1%", "Named", "Bad fit")
    show("False alarms in per cent", header, rows)
    every = joined(found.values())
    for level, bound in MEAN_BOUNDS.items():
        mean = np.mean([rate(p["verdict"], level) for p in found.values()])
        pooled = shown_rate(every["verdict"], level)
        print(f"At {level:.0%} the cells average {mean:.1%}, and all the series give {pooled}%.")
        misses += [f"the mean at {level:.0%}"] * bool(mean > bound)
    print(f"{every['invented'].sum():.0f} series were given a cause that they lack.")
    for events in stars.EVENTS:
        named = joined(p for cell, p in found.items() if cell[3] == events)["named"]
        print(f"The {events} are named in {percent(named.mean(), named.size)}%.")
        misses += [f"naming the {events}"] * bool(named.mean() < LEAST_SHARE)
    p = run_trials(trial, SPOTTED, range(max(count // 2, 1)), executor)
    print(f"Spots are detected in {shown_rate(p['verdict'], 0.05)}%.")
    return misses + ["detecting the spots"] * (rate(p["verdict"], 0.05) < LEAST_SHARE)


if __name__ == "__main__":
    raise SystemExit(main(study, 75))
