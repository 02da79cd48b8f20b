"""The search on stars whose planets are known, beside kepmodel's iterative recipe.

Each folder's planets.csv lists the signals of its files. A search is scored on those that are
`counted`, and a period that matches no row is false. docs/calibration.md says where the files are
published.

python -m benchmarks.planet_real_stars [--no-peer]
"""

import argparse
import contextlib
import csv
import io
import warnings

import numpy as np
from kepmodel.rv import RvModel
from spleaf import term

import fenrir_stats as fs
from fenrir_stats.analysis.planets.activity.guides import indicators_in_file
from fenrir_stats.preprocess.options import Preprocessing
from fenrir_stats.preprocess.reduction import Reduction
from fenrir_stats.report.document import Table

from .real_epochs import FOLDER

# For each folder: the files, and the fewest planets and most false signals that pass.
SETS = {"harps": ("*.dat", 35, 1), "challenge": ("*.rdb", 5, 1)}
BINARIES = ("PlSystem9_harps.rdb", "PlSystem10_harps.rdb")
PEER_THRESHOLD, PEER_SHORTEST, PEER_MOST = 1e-3, 1.5, 8


def stars(folder: str):
    """Yield each file's name, series and options."""
    for path in sorted((FOLDER / folder).glob(SETS[folder][0])):
        options = {"bin_hours": 24} if folder == "harps" else {}
        yield path.name, fs.read(path), options | {"trend_degree": 1 + (path.name in BINARIES)}


def ours(series, options, indicators: bool) -> list[float]:
    return [one.period for one in fs.fit_planets(series, "auto", indicators=indicators, **options)]


def kepmodel(series, options, indicators: bool) -> list[float]:
    """Add a Keplerian at the highest peak, and refit with a jitter, while that is significant."""
    data = Reduction(series, Preprocessing(**options))
    time, span = data.time - data.time.mean(), np.ptp(data.time)
    noise = {"error": term.Error(data.error), "jitter": term.Jitter(data.value.std())}
    model = RvModel(time, data.value.copy(), **noise)
    for column in data.design.T:
        model.add_lin(column.copy())
    for one in indicators_in_file(series).values() if indicators else ():
        column = data.bins.mean(np.interp(series.time, one.time, one.value))
        model.add_lin((column - column.mean()) / column.std())
    model.fit_lin()
    model.fit_param += ["cov.jitter.sig"]
    step = 2 * np.pi / (8 * span)
    while True:
        # It raises a bare Exception when its optimiser gives up, and keeps the last values.
        with contextlib.suppress(Exception), contextlib.redirect_stdout(io.StringIO()):
            model.fit()
        angular, power = model.periodogram(8 * step, step, int(8 * span / PEER_SHORTEST))
        if model.nkep == PEER_MOST or not model.fap(power.max(), angular[-1]) < PEER_THRESHOLD:
            return [float(model.get_param(f"kep.{name}.P")) for name in model.keplerian]
        model.add_keplerian_from_period(2 * np.pi / angular[np.argmax(power)])


def score(folder: str, search, indicators: bool) -> tuple[int, list[str], list[str]]:
    """Return the number of counted planets, those that were missed, and the false signals."""
    with open(FOLDER / folder / "planets.csv", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    missed, false = [], []
    for name, series, options in stars(folder):
        own = [row for row in rows if row["file"] == name]
        known = np.array([float(row["period"]) for row in own])
        found = np.array(search(series, options, indicators))
        tolerance = np.maximum(1 / np.ptp(series.time), 0.01 / known)
        match = np.abs(1 / found[:, None] - 1 / known) < tolerance
        counted = np.array([row["counted"] == "1" for row in own], dtype=bool)
        missed += [f"{name} {period:.5g}" for period in known[counted & ~match.any(axis=0)]]
        false += [f"{name} {period:.5g}" for period in found[~match.any(axis=1)]]
    return sum(row["counted"] == "1" for row in rows), missed, false


def study(peer: bool = True) -> list[str]:
    """Print the table, and return the targets missed."""
    rows, misses = [], []
    for search in (ours, kepmodel)[: 1 + peer]:
        for indicators in (True, False):
            rows.append([search.__name__, "yes" if indicators else "no"])
            for folder, (_, fewest, most) in SETS.items():
                count, missed, false = score(folder, search, indicators)
                rows[-1] += [f"{count - len(missed)} of {count}", str(len(false))]
                if search is ours:
                    print(f"{folder}, indicators={indicators}: missed {missed}, false {false}")
                if len(rows) == 1 and (count - len(missed) < fewest or len(false) > most):
                    misses.append(f"{folder}: {len(missed)} missed and {len(false)} false")
    header = ("Search", "Indicators", "HARPS", "False", "Challenge", "False")
    print("\n" + Table(header, rows).markdown())
    return misses


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--no-peer", action="store_true")
    with warnings.catch_warnings(action="ignore"):
        misses = study(not parser.parse_args().no_peer)
    print("\n" + ("\n".join(f"Missed: {miss}" for miss in misses) or "Every target is met."))
    raise SystemExit(int(bool(misses)))
