"""False alarms and power of `indicators`, and how often it tells spots from faculae.

    python -m benchmarks.indicator_calibration [--series N] [--workers N] [PART ...]

All stars are observed on the nights of real files. It takes about 10 minutes on one core, and the
exit status is 1 if a target is missed.
"""

import argparse
import sys
from dataclasses import replace
from functools import cache

import numpy as np

import fenrir_stats as fs
from fenrir_stats.analysis.indicators.lead import features_from, measure_lead
from fenrir_stats.preprocess.options import Preprocessing
from fenrir_stats.preprocess.reduction import Reduction
from fenrir_stats.report.document import Table
from fenrir_stats.significance.gaussian_null import GaussianNull

from . import real_epochs
from .trials import local_workers, percent, run_trials

ALPHA, RESAMPLES = 0.05, 199
MOST_FALSE, LEAST_RIGHT = 0.07, 0.85
STARS = ("HD 41248", "GJ 411", "HD 164922")
# Each channel's response, white noise and share of missing values.
CHANNELS = {
    "rv": (fs.RadialVelocity(1.0, -0.4), 0.3, 0.0),
    "rhk": (fs.model.ProjectedArea(), 0.15, 0.0),
    "bis": (fs.model.Indicator(convective=-0.5, photometric=-1.0), 0.5, 0.1),
}


def star_with(channels):
    model = replace(real_epochs.SPOTS, channels=channels)
    return model.scaled({name: 1 / float(model.std(channels=name)) for name in channels})


@cache
def gaussian_root(star):
    """A root of the three channels' dense covariance: that of the spots, with their lags."""
    model = star_with({name: response for name, (response, *_) in CHANNELS.items()})
    time, grid = real_epochs.nights(star).time, np.linspace(-300, 300, 12001)
    lag = time - time[:, None]
    blocks = [
        [np.interp(lag, grid, model.covariance(grid, channels=(a, b)), 0, 0) for b in CHANNELS]
        for a in CHANNELS
    ]
    sizes, vectors = np.linalg.eigh(np.block(blocks))
    return vectors * np.sqrt(np.maximum(sizes, 0))


def gaussian_star(star, extra, rng):
    time, root = real_epochs.nights(star).time, gaussian_root(star)
    signals = (root @ rng.standard_normal(len(root))).reshape(len(CHANNELS), -1)
    if extra == "a cycle":
        signals += real_epochs.gaussian(real_epochs.cycle_kernel, time, rng)
    elif extra == "fading":
        signals *= np.interp(time, time[[0, -1]], [1.5, 0.5])
    data = {}
    for (name, (_, noise, missing)), signal in zip(CHANNELS.items(), signals, strict=True):
        series = real_epochs.nights(star, noise).observe(signal, rng)
        data[name] = series.select(rng.random(time.size) >= missing)
    result = fs.indicators(data, n_resamples=RESAMPLES, rng=rng)
    return {"joint": result.pvalue, "cross": result.channels["rhk"].cross_moments.pvalue}


def spotted_star(star, noise, rng):
    model = star_with({name: CHANNELS[name][0] for name in ("rv", "rhk")})
    signals = model.simulate(real_epochs.nights(star).time, rng=rng)
    data = {
        name: real_epochs.nights(star, level).observe(signals[name], rng)
        for name, level in (("rv", noise), ("rhk", 0.2))
    }
    result = fs.indicators(data, n_resamples=RESAMPLES, rng=rng)
    return {"alone": result.channels["rv"].pvalue, "joint": result.pvalue}


def leading_star(star, photometric, rng):
    """The steps of `indicators` that decide the features, without the tests of Gaussianity."""
    model = star_with({"rv": fs.RadialVelocity(1.0, photometric), "rhk": fs.model.ProjectedArea()})
    schedule = real_epochs.nights(star, 0.2)
    rv, rhk = (
        GaussianNull(Reduction(schedule.observe(signal, rng), Preprocessing()))
        for signal in model.simulate(schedule.time, rng=rng).values()
    )
    lead = measure_lead(rv, rhk, rhk.rotation_period or rv.rotation_period, ALPHA, 999, rng)
    found = features_from(lead, "rhk", False, ALPHA)[0]
    return {
        "spots": found == "spots",
        "faculae": found == "faculae",
        "lead": lead.days,
        "error": lead.days_error,
    }


def share(hits):
    return percent(float(np.mean(hits)), len(hits))


def false_alarms(count, executor):
    rows, pooled = [], []
    for extra in ("nothing", "a cycle", "fading"):
        for star in STARS if extra == "nothing" else STARS[:1]:
            found = run_trials(gaussian_star, (star, extra), range(count), executor)
            # A missing p-value counts against the method.
            pooled.append([~(found[key] > ALPHA) for key in ("joint", "cross")])
            rows.append((star, extra, *map(share, pooled[-1])))
    joint, cross = np.hstack(pooled)
    rows.append(("All", "", share(joint), share(cross)))
    header = ("Nights of", "Also in the data", "Joint verdict", "Cross moments alone")
    misses = [f"{joint.mean():.1%} false alarms in all"] * bool(joint.mean() > MOST_FALSE)
    return Table(header, rows), misses + clearly_over(rows, [hits for hits, _ in pooled])


def clearly_over(rows, cells):
    """One cell of several is a miss if it is over by more than two of its standard errors."""
    return [
        f"{', '.join(row[:2])}: {hits.mean():.1%} false"
        for row, hits in zip(rows, cells, strict=False)
        if hits.mean() > MOST_FALSE + 2 * np.sqrt(MOST_FALSE * (1 - MOST_FALSE) / hits.size)
    ]


def power(count, executor):
    rows, gains = [], []
    for noise in (0.3, 1.0):
        cells = [
            run_trials(spotted_star, (star, noise), range(count // 3), executor)
            for star in STARS[:2]
        ]
        alone, joint = (np.hstack([c[key] for c in cells]) <= ALPHA for key in ("alone", "joint"))
        gains.append(gain := 100.0 * joint - 100.0 * alone)
        shown = f"{gain.mean():+.0f} ± {gain.std() / np.sqrt(gain.size):.0f}"
        rows.append((f"{noise:g}", str(gain.size), share(alone), share(joint), shown))
    header = ("Noise of the RV", "Stars", "RV alone", "With R'HK", "Gain")
    return Table(header, rows), ["an indicator adds no power"] * bool(np.mean(gains) <= 0)


def features(count, executor):
    rows, misses = [], []
    for truth, photometric in (("neither", 0.0), ("spots", -1.0), ("faculae", 1.0)):
        numbers = range(count if truth == "neither" else count // 3)
        cells = [run_trials(leading_star, (star, photometric), numbers, executor) for star in STARS]
        pooled = {key: np.hstack([cell[key] for cell in cells]) for key in cells[0]}
        for star, found in zip((*STARS, "All"), (*cells, pooled), strict=True):
            leads = f"{found['lead'].mean():+.2f}", f"{found['lead'].std():.2f}"
            calls = share(found["spots"]), share(found["faculae"])
            rows.append((star, truth, *calls, *leads, f"{np.median(found['error']):.2f}"))
            if truth != "neither" and found[truth].mean() < LEAST_RIGHT:
                misses.append(f"{star}: {truth} found in {found[truth].mean():.0%}")
        if truth == "neither":
            wrong = [cell["spots"] + cell["faculae"] for cell in cells]
            misses += clearly_over(rows, wrong)
            if np.mean(wrong) > MOST_FALSE:
                misses.append(f"{np.mean(wrong):.1%} decided with no photometric effect")
    calls = ("Called spots", "Called faculae")
    header = ("Nights of", "Truth", *calls, "Mean lead (d)", "Its scatter", "Error bar")
    return Table(header, rows), misses


PARTS = {"false-alarms": false_alarms, "power": power, "features": features}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--series", type=int, default=180, help="in a cell of false alarms")
    parser.add_argument("--workers", type=int, default=1)
    arguments = parser.parse_args()
    if arguments.series < 3 or set(arguments.parts) - set(PARTS):
        parser.error(f"give at least 3 series, and parts among {', '.join(PARTS)}")
    executor = local_workers(arguments.workers) if arguments.workers > 1 else None
    misses = []
    for name in arguments.parts or PARTS:
        table, missed = PARTS[name](arguments.series, executor)
        print(table.markdown(), end="\n\n", flush=True)
        misses += missed
    print(*(f"MISSED: {miss}" for miss in misses), sep="\n")
    return int(bool(misses))


if __name__ == "__main__":
    sys.exit(main())
