"""`periodogram(...).fap` on real files' nights: false planets, recovered ones, and the far tail."""

from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

import fenrir_stats as fs
from fenrir_stats.analysis.false_planets.tail import chance_of
from fenrir_stats.cli import main as command_line
from fenrir_stats.significance.periodogram import false_alarm_probability

from . import calibration, scenarios
from . import real_epochs as real
from .trials import false_alarm_rate, percent, run_trials

FILES = ("HD 41248", "GJ 411")
# Spots a day, and their size scatter.
STARS = [(0.02, 0.5), (0.02, 1.0), (0.05, 1.0), (0.2, 0.5), (0.2, 1.0), (1.2, 0.5), (1.2, 1.0)]
NOISE, SHORTEST = 0.1, 2.0
# The least and the most that may pass each level, with everything fitted.
FITTED_BOUNDS, LEAST_RECOVERED = {0.05: (0.02, 0.07), 0.01: (0.0, 0.02)}, 0.9
GRANULATION = fs.RedNoise(timescale=0.5, channels={"rv": 0.4})
MIXED = {
    "spots": "0.2 spots a day, a cycle and granulation",
    "none": "A cycle and granulation alone",
}
REAL_STARS = {
    "CoRoT-7": ["stars/corot7_harps_kima.txt"],
    "The challenge": [
        "simulated/rv_challenge_0.rdb",
        "--value=rv",
        "--error=sig_rv",
        "--unit=km/s",
    ],
    "The Sun": ["sun/harpsn_daily567.csv"],
}
# Enough simulated stars for those levels.
RESAMPLES = 199


def spots_of(rate: float, scatter: float) -> fs.Spots:
    return replace(real.SPOTS, rate=rate, size_scatter=scatter).with_std(1.0)


# Each with its model, and whether the noise of every star is fitted.
TAILS = {
    "0.03 spots a day, scatter 0.7, given": (spots_of(0.03, 0.7), False),
    "0.1 spots a day, scatter 1.2, given": (spots_of(0.1, 1.2), False),
    "0.03 spots a day, scatter 0.7, fitted": (spots_of(0.03, 0.7), True),
    "Student's t(3), fitted": (None, True),
}


def given_searches(rate: float, scatter: float, rng, count: int = 999):
    """Return the periodogram of one star with its model given, its nights, and the model."""
    schedule, model = real.nights(str(rng.choice(FILES)), NOISE), spots_of(rate, scatter)
    series = schedule.observe(model.simulate(schedule.time, rng=rng)["rv"], rng)
    options = {"model": model, "refit": False, "min_period": SHORTEST, "n_resamples": count}
    return fs.periodogram(series, rng=rng, **options), schedule, model


def given_trial(rate: float, scatter: float, rng, stars: int = 250) -> dict[str, float]:
    """The share of new stars that one periodogram's simulations would call planets."""
    found, schedule, model = given_searches(rate, scatter, rng)
    signals = model.simulate(schedule.time, size=stars, rng=rng)["rv"]
    values = signals + schedule.error * rng.standard_normal(signals.shape)
    simulated, heights = (
        found._searches.heights[0],
        found._searches._search()(values).max(axis=1),
    )
    ours = np.array([chance_of(x, simulated, False)[0] for x in heights])
    power = -np.expm1(-2 * heights / found.freedom)
    usual = np.array([false_alarm_probability(x, found.freedom, found.bandwidth) for x in power])
    levels = (0.05, 0.01, 0.001)
    return {
        f"{k} {at}": np.mean(p <= at)
        for k, p in (("fap", ours), ("gaussian", usual))
        for at in levels
    }


def given(count: int, executor: Executor | None) -> list[str]:
    rows, misses = [], []
    for cell in STARS:
        found = run_trials(given_trial, cell, range(size := max(count // 7, 3)), executor)
        # Both the 250 stars and the 999 simulations of each trial add their own error.
        errors = {at: np.sqrt(at * (1 / 250 + 1 / 999) / size) for at in (0.05, 0.01)}
        rows.append([*map("{:g}".format, cell), *(f"{100 * x.mean():.2f}" for x in found.values())])
        wrong = [
            at for at, error in errors.items() if abs(found[f"fap {at}"].mean() - at) > 3 * error
        ]
        misses += [f"{cell}, given, at {at:.0%}" for at in wrong]
    levels = [f"{kind} {at}" for kind in ("`fap`", "Gaussian") for at in ("5%", "1%", "0.1%")]
    calibration.show(
        f"Model given, {250 * size} stars a row", ("Spots a day", "Scatter", *levels), rows
    )
    return misses


def both_chances(series: fs.Series, rng, period: float | None = None) -> dict[str, float]:
    found = fs.periodogram(series, min_period=SHORTEST, n_resamples=RESAMPLES, rng=rng)
    right = period is None or abs(1 / found.best_period - 1 / period) < 1 / np.ptp(series.time)
    return (
        {"gaussian": found.fap_gaussian, "fap": found.fap} if right else {"gaussian": 1, "fap": 1}
    )


def fitted_trial(rate: float, scatter: float, rng) -> dict[str, float]:
    schedule = real.nights(str(rng.choice(FILES)), NOISE)
    signal = spots_of(rate, scatter).simulate(schedule.time, rng=rng)["rv"]
    return both_chances(schedule.observe(signal, rng), rng)


def mixed_trial(kind: str, rng) -> dict[str, float]:
    """A star with granulation and a magnetic cycle, and with or without spots."""
    schedule = real.nights(str(rng.choice(FILES)), 0.3)
    signal = real.gaussian(real.cycle_kernel, schedule.time, rng)
    signal += GRANULATION.simulate(schedule.time, rng=rng)["rv"]
    if kind == "spots":
        signal += real.spotted(schedule.time, rng)
    return both_chances(schedule.observe(signal, rng), rng)


def fitted(count: int, executor: Executor | None) -> list[str]:
    found = {
        f"{cell[0]:g} spots a day, scatter {cell[1]:g}": run_trials(
            fitted_trial, cell, range(count), executor
        )
        for cell in STARS
    }
    for kind, name in MIXED.items():
        found[name] = run_trials(mixed_trial, (kind,), range(count), executor)
    found["All"] = pooled = calibration.joined(found.values())
    rows = []
    for name, p in found.items():
        rates = [false_alarm_rate(p[k], at) for k in ("fap", "gaussian") for at in FITTED_BOUNDS]
        rows.append([name, str(p["fap"].size), *(percent(x, p["fap"].size) for x in rates)])
    levels = [f"{kind} {at}" for kind in ("`fap`", "Gaussian") for at in ("5%", "1%")]
    calibration.show("Everything fitted", ("Star", "Stars", *levels), rows)
    return [
        f"fitted, at {at:.0%}"
        for at, (least, most) in FITTED_BOUNDS.items()
        if not least <= false_alarm_rate(pooled["fap"], at) <= most
    ]


def planet_trial(rate: float, rng) -> dict[str, float]:
    """A planet of 3 to 200 d and 0.3 to 2 times the activity, which is Gaussian at a rate of 0."""
    schedule = real.nights(str(rng.choice(FILES)), 0.3)
    time = schedule.time
    period, amplitude = np.exp(rng.uniform(np.log([3, 0.3]), np.log([200, 2])))
    star = (
        spots_of(rate, 1.0).simulate(time, rng=rng)["rv"] if rate else scenarios.active(time, rng)
    )
    signal = star + real.keplerian(time, rng, period, amplitude, 0)
    return both_chances(schedule.observe(signal, rng), rng, period)


def recovery(count: int, executor: Executor | None) -> list[str]:
    rows, misses = [], []
    for rate, size in ((0.0, count), (0.05, count)):
        p = run_trials(planet_trial, (rate,), range(size), executor)
        found = {
            (k, at): int(np.sum(p[k] <= at)) for k in ("fap", "gaussian") for at in FITTED_BOUNDS
        }
        rows.append([f"{rate:g}" if rate else "Gaussian", str(size), *map(str, found.values())])
        few = [
            at for at in FITTED_BOUNDS if found["fap", at] < LEAST_RECOVERED * found["gaussian", at]
        ]
        misses += [f"recovery at {at:.0%}" for at in few if not rate]
    levels = [f"{kind} {at}" for kind in ("`fap`", "Gaussian") for at in ("5%", "1%")]
    calibration.show("Planets recovered", ("Spots a day", "Planets", *levels), rows)
    return misses


def tail_trial(kind: str, rng, count: int = 20_000) -> dict[str, float]:
    """Extrapolate from each 999 of many searches, to the heights that all of them give."""
    schedule, (model, refit) = real.nights(str(rng.choice(FILES)), 0.2), TAILS[kind]
    size = schedule.time.size
    signal = model.simulate(schedule.time, rng=rng)["rv"] if model else rng.standard_t(3, size)
    options = {"model": model or "outliers", "refit": refit}
    series = schedule.observe(signal, rng)
    found = fs.periodogram(series, min_period=4, n_resamples=count, rng=rng, **options)
    heights = rng.permutation(found._searches.heights[0])
    parts, row = np.array_split(heights, count // 999), {}
    for level in (1e-3, 2e-4):
        height = np.sort(heights)[-round(level * count)]
        value, low, high, _ = np.transpose([chance_of(height, x, refit) for x in parts]) / level
        row |= {
            f"{name} {level}": np.quantile(value, share)
            for name, share in (("low", 0.16), ("median", 0.5), ("high", 0.84))
        }
        row[f"covers {level}"] = np.mean((low <= 1) & (high >= 1))
    return row


def far_tail(_: int, executor: Executor | None) -> list[str]:
    rows = []
    for cell in zip(TAILS):
        found = {
            key: x[0] for key, x in run_trials(tail_trial, cell, range(1, 2), executor).items()
        }
        for level in (1e-3, 2e-4):
            low, median, high, covers = (
                found[f"{key} {level}"] for key in ("low", "median", "high", "covers")
            )
            rows.append(
                [
                    *map(str, cell),
                    f"{level:g}",
                    f"{median:.1f} ({low:.1f} to {high:.1f})",
                    f"{covers:.0%}",
                ]
            )
    header = (
        "Star",
        "Chance, counted",
        "Extrapolated over counted",
        "Interval covers",
    )
    calibration.show("The tail, from 999 searches", header, rows)
    return []


def real_stars(*_) -> list[str]:
    """Print what `fenrir-stats planets` says of the Sun, the challenge series and CoRoT-7."""
    for file, *flags in REAL_STARS.values():
        command_line(["planets", str(real.FOLDER / file), *flags])
    return []


def study(count: int = 45, executor: Executor | None = None) -> list[str]:
    parts = given, fitted, recovery, far_tail, real_stars
    return [miss for part in parts for miss in part(count, executor)]


if __name__ == "__main__":
    raise SystemExit(calibration.main(study, 45))
