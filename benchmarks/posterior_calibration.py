"""Whether the joint posterior is calibrated, by simulation (Talts et al. 2018, arXiv:1804.06788).

    python -m benchmarks.posterior_calibration --stars 100 --store stars.jsonl

Each star is drawn from the priors with which it is then fitted. So if the posterior is right, the
rank of each true value among its samples is uniform. The signal is made of single spots, which the
fit takes for a Gaussian process. The study resumes from its store.
"""

import argparse
import json
import time
import warnings
from pathlib import Path

import numpy as np
from kepderiv import Keplerian
from scipy import stats

import fenrir_stats as fs
from fenrir_stats.analysis.star.family import Family
from fenrir_stats.inference.densities import sine
from fenrir_stats.report.document import Table

from .real_epochs import FILES, nights

NIGHTS, INDICATORS = 70, ("rhk", "bis")
# This many stars have both indicators. The rest have either one, and take half as long.
BOTH = 10
SEED = 2718
RANKED = ("semi_amplitude[0]", "eccentricity[0]", "period[0]", "rotation_period")
ASSUMED = {"rise_fraction": 0.1, "latitude_center": 20.0, "latitude_width": 10.0}
ASSUMED |= {"cycle_ratio": 0.0, "rate": 0.5, "size_scatter": 0.5}
PRIORS = {
    "rotation_period": stats.loguniform(10, 30),
    "decay": stats.loguniform(15, 100),
    "inclination": sine(),
    "opposite": stats.uniform(0, 1),
    "granulation_timescale": stats.loguniform(0.1, 3),
    "drift_timescale": stats.loguniform(100, 3000),
    "rv_convective": stats.uniform(2, 4),
    "rv_photometric": stats.truncnorm(-np.inf, 0, scale=3),
    "rhk_area": stats.uniform(2, 4),
    "rhk_convective": stats.norm(0, 1),
    "rhk_photometric": stats.norm(0, 1),
    "bis_area": stats.norm(0, 1),
    "bis_convective": stats.norm(0, 3),
    "bis_photometric": stats.norm(0, 3),
    "semi_amplitude[0]": stats.uniform(0, 6),
    "eccentricity[0]": stats.beta(1, 3),
}
for _name in ("rv", *INDICATORS):
    PRIORS |= {f"{_name}_{kind}": stats.halfnorm(scale=1) for kind in ("granulation", "drift")}
JITTER = stats.halfnorm(scale=0.7)


def star(number: int) -> tuple[dict, float, dict, dict]:
    """Return a star's data, its planet's rough period, its priors and its true values."""
    rng = np.random.default_rng([SEED, number])
    schedule = nights(list(FILES)[number % len(FILES)], 1.0)
    # The solar nights follow one another, so every fourth is taken.
    stride = 4 if list(FILES)[number % len(FILES)] == "Sun" else 1
    first = rng.integers(len(schedule.time) - stride * NIGHTS + 1)
    chosen = slice(first, first + stride * NIGHTS, stride)
    epochs, error = schedule.time[chosen], schedule.error[chosen]
    if number % 5:
        rough = float(np.exp(rng.uniform(np.log(2), np.log(100))))
        period = stats.loguniform(rough / 1.03, rough * 1.03)
    else:
        rough = float(np.ptp(epochs))
        period = stats.loguniform(rough / 2, rough * 2)
    priors = PRIORS | {"period[0]": period} | {f"{n}_jitter": JITTER for n in ("rv", *INDICATORS)}
    truth = {name: float(prior.ppf(rng.random())) for name, prior in priors.items()}
    signal = Family(("rv", *INDICATORS), "spot", 4).model(truth | ASSUMED).simulate(epochs, rng=rng)
    anomaly, omega = rng.uniform(0, 2 * np.pi, 2)
    elements = [*(truth[name] for name in RANKED[:3]), anomaly, omega]
    orbit = Keplerian(np.array(elements), ["K", "e", "P", "M0", "omega"])
    signal["rv"] = signal["rv"] + orbit.rv(epochs - epochs.mean())
    data = {
        name: fs.Series(
            epochs, value + rng.normal(0, np.hypot(error, truth[f"{name}_jitter"])), error
        )
        for name, value in signal.items()
    }
    if number >= BOTH:
        unused = INDICATORS[number // len(FILES) % 2]
        del data[unused]
        priors = {name: prior for name, prior in priors.items() if not name.startswith(unused)}
    return data, rough, priors | ASSUMED, truth


def trial(number: int, max_steps: int) -> dict:
    data, rough, priors, truth = star(number)
    started = time.process_time()
    with warnings.catch_warnings(action="ignore", category=fs.FenrirWarning):
        result = fs.fit(
            data, planets=[rough], priors=priors, n_samples=200, max_steps=max_steps, progress=False
        )
    samples, planet = result.sampling.samples, result.planets[0]
    low, median, _ = result.sampling.intervals[RANKED[0]]
    return {
        "number": number,
        "ranks": {name: float(np.mean(samples[name] < truth[name])) for name in RANKED},
        "detected": bool(median >= 3 * (median - low)),
        "below_limit": truth[RANKED[0]] < planet.semi_amplitude_upper_limit,
        "long": number % 5 == 0,
        "outliers": sum(map(len, result.outliers.values())),
        "independent_samples": result.sampling.independent_samples,
        "trusted": result.sampling.trusted,
        "seconds": time.process_time() - started,
    }


def share(hits: list[bool], nominal: float) -> str:
    return f"{100 * np.mean(hits):.0f} ± {100 * np.sqrt(nominal * (1 - nominal) / len(hits)):.1f}"


def report(rows: list[dict]) -> None:
    subsets = [(name, name, rows) for name in RANKED] + [
        ("K, if under 3 lower error bars", RANKED[0], [row for row in rows if not row["detected"]]),
        ("K, long periods", RANKED[0], [row for row in rows if row["long"]]),
    ]
    cells = []
    for label, name, own in (subset for subset in subsets if subset[2]):
        ranks = np.array([row["ranks"][name] for row in own])
        covered = [share(np.abs(ranks - 0.5) < level / 2, level) for level in (0.6827, 0.95)]
        cells.append(
            (label, str(len(own)), *covered, f"{stats.kstest(ranks, 'uniform').pvalue:.2f}")
        )
    print(Table(("Parameter", "Stars", "In 68%", "In 95%", "p of uniform ranks"), cells).markdown())
    print(f"\nK is below its upper limit in {share([r['below_limit'] for r in rows], 0.95)}%.")
    for key in ("independent_samples", "seconds"):
        print(key, "at 0, 10, 50, 100%:", np.percentile([r[key] for r in rows], [0, 10, 50, 100]))
    for key in ("trusted", "outliers"):
        print(f"{key}: {sum(bool(row[key]) for row in rows)} of {len(rows)} stars")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stars", type=int, default=100)
    parser.add_argument("--first", type=int, default=0, help="the number of the first star")
    parser.add_argument("--max-steps", type=int, default=8000)
    parser.add_argument("--store", type=Path, required=True, help="a file with a line a star")
    arguments = parser.parse_args()
    arguments.store.touch()
    rows = [json.loads(line) for line in arguments.store.read_text().splitlines()]
    for number in range(arguments.first + len(rows), arguments.first + arguments.stars):
        rows.append(trial(number, arguments.max_steps))
        with arguments.store.open("a") as stream:
            print(json.dumps(rows[-1]), file=stream)
    report(rows)


if __name__ == "__main__":
    main()
