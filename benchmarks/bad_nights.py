"""The bad nights of HARPS, from 17 quiet stars and τ Ceti, and how often chance makes one.

    python -m benchmarks.bad_nights census TABLE.csv
    python -m benchmarks.bad_nights calibration

The files are those of `real_epochs`. The calibration runs `diagnose` on simulated stars with their
nights and error bars, and makes each survey from one such series for each star.
"""

import argparse
import warnings

import numpy as np

import fenrir_stats as fs
from fenrir_stats.analysis.surveys.bad_nights import coincidences, epochs_of
from fenrir_stats.preprocess.options import Preprocessing
from fenrir_stats.preprocess.reduction import Reduction
from fenrir_stats.report.document import Table

from . import stars
from .real_epochs import FOLDER

ALPHA = 0.05


def files() -> dict:
    paths = sorted((FOLDER / "harps").glob("*.dat"))
    named = {f"{path.stem[:2]} {int(path.stem[2:])}": path for path in paths}
    return named | {"τ Ceti": FOLDER / "stars" / "tauceti_harps_terra.dat"}


def census(table: str) -> None:
    result = fs.survey(files(), planets="auto", bin_hours=24, table=table)
    rows = [
        (
            row["star"],
            str(row["n_used"]),
            str(len(report["planets"])),
            *(f"{row[key]:.2g}" for key in ("pvalue", "pvalue_fdr")),
            row["cause"] or "",
            str(row["n_outliers"]),
            f"{row['pvalue_cleaned']:.2g}" if row["pvalue_cleaned"] else "",
            f"{row['detectable_skewness']:.2g}" if row["detectable_skewness"] else "",
        )
        for row, report in zip(result.rows, result.to_dict()["stars"], strict=True)
    ]
    header = ("Star", "Nights", "Orbits", "p", "p FDR", "Cause", "Outliers", "p without them")
    print(Table((*header, "Detectable skewness"), rows).markdown())
    for night in result.shared_nights:
        print(night)


def simulated(nightly: fs.Series, rng: np.random.Generator) -> dict:
    """Return the report of a rotating Gaussian star with 1.5 flares on average."""
    error = nightly.error / np.median(nightly.error)
    value = stars.rotating(nightly.time, rng) + error * rng.standard_normal(len(nightly))
    flares = rng.choice(len(nightly), rng.poisson(1.5), replace=False)
    value[flares] += rng.uniform(4, 12, flares.size)
    found = fs.diagnose(fs.Series(nightly.time, value, error, unit="m/s"), n_resamples=19)
    return found.to_dict() | {"epochs": epochs_of(found.residuals)}


def with_bad_night(reports: list, count: int, rng: np.random.Generator) -> list:
    """Add an outlier on one night to `count` of the stars that were observed on it."""
    nights = [np.floor(report["epochs"]["times"]["all"]) for report in reports]
    nights = [own % 100000 for own in nights]
    unique, observed = np.unique(np.concatenate(nights), return_counts=True)
    night, changed = rng.choice(unique[observed >= count]), list(reports)
    for at in rng.choice([k for k, own in enumerate(nights) if night in own], count, replace=False):
        time = reports[at]["epochs"]["times"]["all"][int(np.argmax(nights[at] == night))]
        added = [*reports[at]["outliers"], {"time": time, "instrument": "all"}]
        changed[at] = reports[at] | {"outliers": added}
    return changed


def calibration(series: int, surveys: int, seed: int) -> None:
    rng, pools = np.random.default_rng(seed), []
    for path in files().values():
        nightly = Reduction(fs.read(path), Preprocessing(bin_hours=24)).residual_series()
        pools.append([simulated(nightly, rng) for _ in range(series)])
    print("Outliers a star:", np.mean([len(one["outliers"]) for pool in pools for one in pool]))
    for count in (0, 2, 3):
        named = []
        for _ in range(surveys):
            reports = [pool[rng.integers(series)] for pool in pools]
            reports = with_bad_night(reports, count, rng) if count else reports
            named.append(any(one.pvalue <= ALPHA for one in coincidences(reports)))
        # A false night is a pair of series, which recurs in one survey in series².
        rate = np.mean(named)
        error = np.sqrt(rate * (1 - rate) / surveys + (count == 0) * rate / series**2)
        print(f"A night that is bad in {count} stars: one is named in {rate:.1%} ± {error:.1%}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=("census", "calibration"))
    parser.add_argument("table", nargs="?", default="census.csv")
    parser.add_argument("--series", type=int, default=30, help="for each star")
    parser.add_argument("--surveys", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=2)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", fs.FenrirWarning)
    if arguments.study == "census":
        census(arguments.table)
    else:
        calibration(arguments.series, arguments.surveys, arguments.seed)
