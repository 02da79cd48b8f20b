"""The search and the fit of orbits, on simulated stars observed on the nights of real files.

Four parts: bad exposures, eccentric giants, the coverage of error bars, and stars with no planet.

python -m benchmarks.planet_search [--series 100] [--first 0] [--workers 2]
"""

import argparse
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

import fenrir_stats as fs
from fenrir_stats.report.document import Table

from . import real_epochs as real
from .planet_calibration import FILES
from .trials import local_workers, percent, run_trials

MOST_LOST, LEAST_GIANTS, COVERAGE, MOST_FALSE = 0.05, 0.9, (0.58, 0.78), 0.03
CHANNELS = {
    "rv": fs.RadialVelocity(1.0, -0.4),
    "rhk": fs.model.ProjectedArea(),
    "bis": fs.model.Indicator(convective=-0.5, photometric=-1.0),
}


def log_uniform(rng, low, high, size=None):
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def nights(rng, size: int | None = None):
    """Return all or some of the nights of one of the files, with a median error of 1."""
    whole = real.nights(FILES[rng.integers(len(FILES))], 1.0)
    count = whole.time.size
    kept = np.sort(rng.choice(count, min(size or count, count), replace=False))
    return replace(whole, **{k: v[kept] for k, v in vars(whole).items() if v is not None})


def matches(found, periods, span: float) -> np.ndarray:
    """Return which of the planets found, in rows, is which of the true ones."""
    own = np.array([planet.period for planet in found])
    return np.abs(1 / own[:, None] - 1 / periods) < np.maximum(1 / span, 0.01 / periods)


def outlier_trial(rng) -> dict[str, float]:
    """Three planets of 1.5 to 3 times the errors; one to three points off by 8 to 100 times."""
    schedule = nights(rng, 150)
    time = schedule.time
    periods = log_uniform(rng, 2.5, 5) * np.cumprod([1, *rng.uniform(1.6, 3, 2)])
    signal = 0.7 * real.spotted(time, rng)
    signal += sum(real.keplerian(time, rng, p, rng.uniform(1.5, 3), 0.05) for p in periods)
    clean = schedule.observe(signal, rng)
    bad = rng.choice(time.size, rng.integers(1, 4), replace=False)
    value = np.array(clean.value)
    value[bad] += rng.choice([-1, 1], bad.size) * log_uniform(rng, 8, 100, bad.size)
    spoilt = fs.Series(clean.time, value, clean.error, clean.instrument)
    before, after = (fs.fit_planets(series, "auto") for series in (clean, spoilt))
    seen, still = (matches(found, periods, np.ptp(time)) for found in (before, after))
    listed = np.array([outlier.time for outlier in after.outliers])
    return {
        "clean": seen.any(axis=0).sum(),
        "spoilt": still.any(axis=0).sum(),
        "false": np.sum(~still.any(axis=1)),
        "bad": bad.size,
        "listed": (np.abs(listed[:, None] - clean.time[bad]) < 0.5).any(axis=0).sum(),
    }


def giant_trial(eccentricity: float, rng) -> dict[str, float]:
    """Fifty points of an orbit of 10 to 300 d, with K from 50 to 150 times the errors."""
    schedule, period = nights(rng, 50), log_uniform(rng, 10, 300)
    signal = real.keplerian(schedule.time, rng, period, rng.uniform(50, 150), eccentricity)
    found = fs.fit_planets(schedule.observe(signal, rng), "auto")
    match = matches(found, np.array([period]), np.ptp(schedule.time))
    return {"found": match.any(), "false": (~match).any()}


def coverage_trial(eccentricity: float, amplitude: float, rng) -> dict[str, float]:
    """Eighty points of an orbit of 10 to 100 d, whose period is given. A refusal covers nothing."""
    schedule, period = nights(rng, 80), log_uniform(rng, 10, 100)
    signal = real.keplerian(schedule.time, rng, period, amplitude, eccentricity)
    truth = {"period": period, "semi_amplitude": amplitude, "eccentricity": eccentricity}
    try:
        (planet,) = fs.fit_planets(schedule.observe(signal, rng), [period])
    except fs.InputError:
        return dict.fromkeys(truth, 0.0) | {"ratio": np.nan}
    covered = {
        name: abs(getattr(planet, name) - value) < getattr(planet, f"{name}_error")
        for name, value in truth.items()
    }
    return covered | {"ratio": planet.semi_amplitude / amplitude}


def active_star(time, rng, cycle: bool = True) -> dict[str, np.ndarray]:
    """Spots that live one to eight turns of 8 to 45 d, and a cycle that R'HK traces too."""
    period = log_uniform(rng, 8, 45)
    decay = period * log_uniform(rng, 1, 8)
    window = fs.Window(rise=decay / 10, decay=decay)
    spots = replace(
        real.SPOTS, rate=3 / decay, rotation_period=period, window=window, channels=CHANNELS
    )
    spots = spots.scaled({name: 1 / float(spots.std(channels=name)) for name in CHANNELS})
    star = dict(spots.simulate(time, rng=rng))
    angle = 2 * np.pi * (time / log_uniform(rng, 700, 4000) + rng.random())
    slow = cycle * rng.uniform(1, 3) * (np.sin(angle) + 0.25 * np.sin(2 * angle))
    return {
        "rv": rng.uniform(1, 4) * (star["rv"] + slow),
        "rhk": 4 * (star["rhk"] + 2 * slow),
        "bis": 1.5 * star["bis"],
    }


def empty_trial(kind: str, rng) -> dict[str, float]:
    schedule = nights(rng, 40 if kind == "white, 40 points" else 200)
    time = schedule.time
    if kind.startswith("spots"):
        star = active_star(time, rng, "cycle" in kind)
        data = {name: schedule.observe(own, rng) for name, own in star.items()}
    else:
        red = np.linalg.cholesky(
            np.exp(-np.abs(time[:, None] - time) / 10) + 1e-9 * np.eye(time.size)
        )
        data = {"rv": schedule.observe((kind == "red") * 2 * red @ rng.normal(size=time.size), rng)}
    found = fs.fit_planets(data, "auto", indicators="no indicators" not in kind)
    return {"false": len(found) > 0, "outlier": len(found.outliers) > 0}


def active_host_trial(indicators: bool, rng) -> dict[str, float]:
    """An active star with a planet of 3 to 100 d, and K three times the errors."""
    schedule, period = nights(rng, 200), log_uniform(rng, 3, 100)
    star = active_star(schedule.time, rng)
    star["rv"] = star["rv"] + real.keplerian(schedule.time, rng, period, 3.0, 0.05)
    data = {name: schedule.observe(own, rng) for name, own in star.items()}
    found = fs.fit_planets(data, "auto", indicators=indicators)
    return {"found": matches(found, np.array([period]), np.ptp(schedule.time)).any()}


def show(title: str, header, rows) -> None:
    print(f"\n{title}:\n\n{Table(header, rows).markdown()}", flush=True)


def share(flags: np.ndarray) -> str:
    return percent(flags.mean(), flags.size)


def outliers(numbers: range, executor) -> list[str]:
    sums = {k: int(v.sum()) for k, v in run_trials(outlier_trial, (), numbers, executor).items()}
    header = ("Planets", "Found if clean", "Found", "False", "Bad exposures", "Listed")
    show("Bad exposures", header, [list(map(str, (3 * len(numbers), *sums.values())))])
    lost = 1 - sums["spoilt"] / sums["clean"]
    return [f"bad exposures lose {lost:.1%} of the planets"] * (lost > MOST_LOST)


def giants(numbers: range, executor) -> list[str]:
    found = {e: run_trials(giant_trial, (e,), numbers, executor) for e in (0.85, 0.95)}
    rows = [[str(e), share(cell["found"]), share(cell["false"])] for e, cell in found.items()]
    show("Eccentric giants, in per cent", ("e", "Found", "With a false planet"), rows)
    rate = found[0.85]["found"].mean()
    return [f"{rate:.0%} of the giants are found"] * bool(rate < LEAST_GIANTS)


def coverage(numbers: range, executor) -> list[str]:
    rows, misses, names = [], [], ("period", "semi_amplitude", "eccentricity")
    numbers = range(2 * numbers.start, 2 * numbers.stop)
    for cell in ((0.3, 10), (0.6, 10), (0.8, 10), (0.9, 10), (0.9, 100), (0.95, 100)):
        found = run_trials(coverage_trial, cell, numbers, executor)
        shares = [share(found[name]) for name in names]
        rows.append([*map(str, cell), *shares, f"{np.nanmedian(found['ratio']):.2f}"])
        misses += [
            f"at e = {cell[0]}, the interval of {name} covers {found[name].mean():.0%}"
            for name in names
            if cell[0] <= 0.9 and not COVERAGE[0] <= found[name].mean() <= COVERAGE[1]
        ]
    header = ("e", "K", "P covered", "K covered", "e covered", "Median K, over the truth")
    show("Intervals of one standard deviation, in per cent", header, rows)
    return misses


def empty_stars(numbers: range, executor) -> list[str]:
    kinds = ("white, 40 points", "red", "spots and a cycle", "spots, no indicators")
    twice = range(2 * numbers.start, 2 * numbers.stop)
    found = {kind: run_trials(empty_trial, (kind,), twice, executor) for kind in kinds}
    rows = [[kind, share(cell["false"]), share(cell["outlier"])] for kind, cell in found.items()]
    show("Stars with no planet, in per cent", ("Star", "A false planet", "An outlier"), rows)
    hosts = [run_trials(active_host_trial, (on,), numbers, executor) for on in (True, False)]
    header = ("With indicators", "Without")
    show("Planets of the active stars that are found", header, [[share(h["found"]) for h in hosts]])
    rates = {kind: found[kind]["false"].mean() for kind in kinds[:3]}
    return [
        f"{kind}: {rate:.1%} false planets" for kind, rate in rates.items() if rate > MOST_FALSE
    ]


def study(count: int, executor: Executor | None = None, first: int = 0) -> list[str]:
    """Print the tables, and return the targets missed."""
    parts = (outliers, giants, coverage, empty_stars)
    return [miss for part in parts for miss in part(range(first, first + count), executor)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=100, help="a cell (default 100)")
    parser.add_argument("--first", type=int, default=0, help="the number of the first series")
    parser.add_argument("--workers", type=int, default=2)
    arguments = parser.parse_args()
    with local_workers(arguments.workers) as pool:
        missed = study(arguments.series, pool, arguments.first)
    print("\n" + ("\n".join(f"Missed: {miss}" for miss in missed) or "Every target is met."))
    raise SystemExit(int(bool(missed)))
