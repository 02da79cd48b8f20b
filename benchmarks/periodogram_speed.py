"""The periodogram under correlated noise beside kepmodel's, and its memory on a long series.

python -m benchmarks.periodogram_speed
"""

import resource
import sys
import time
import tracemalloc
import warnings

import numpy as np
from kepmodel.rv import RvModel
from spleaf import term
from spleaf.cov import Cov

import fenrir_stats as fs
from fenrir_stats.gp.covariance import Covariance
from fenrir_stats.report.document import Table
from fenrir_stats.significance.periodogram import FrequencyGrid, WhitenedPeriodogram

from .real_epochs import FOLDER, SPOTS
from .stars import seasonal_epochs
from .timing import best_time

EPOCHS, FREQUENCIES, SERIES, BATCH = 400, 50_000, 1000, 50
FASTER_FOR_ONE, FASTER_FOR_MANY, MOST_GIGABYTES = 20, 500, 2.0
SEARCHES, MOST_FOR_SEARCHES = 10_000, 40
LONG_SERIES = FOLDER / "stars" / "tauceti_harps_terra.dat"


def noise(error):
    return {
        "error": term.Error(np.array(error)),
        "jitter": term.Jitter(0.3),
        "red": term.ExponentialKernel(1.0, 1 / 20),
    }


def peak_bytes(series, count: int, options) -> int:
    tracemalloc.start()
    fs.periodogram(series, n_resamples=count, **options).to_dict()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def speed() -> list[str]:
    rng = np.random.default_rng(0)
    schedule = seasonal_epochs(rng, EPOCHS)
    series = schedule.observe(rng.standard_normal(EPOCHS), rng)
    epochs = series.time - series.time.mean()
    design = np.column_stack([series.instrument == "A", series.instrument == "B", epochs / 1000])
    peer = RvModel(epochs, np.array(series.value), **noise(series.error))
    for column in design.T:
        peer.add_lin(np.array(column))
    peer.fit_lin()
    step = 2 / FREQUENCIES
    frequency, null = step * np.arange(1, FREQUENCIES + 1), Cov(epochs, **noise(series.error))

    def theirs():
        angular, power = peer.periodogram(2 * np.pi * step, 2 * np.pi * step, FREQUENCIES)
        return power, peer.fap(power.max(), angular.max())

    def one():
        return fs.periodogram(series, null=null, frequency=frequency)

    def many():
        periodogram = WhitenedPeriodogram(FrequencyGrid(Covariance(null), frequency), design)
        return [periodogram.power(batch).max(axis=1) for batch in draws]

    draws = rng.standard_normal((SERIES // BATCH, BATCH, EPOCHS))
    (power, chance), ours = theirs(), one()
    gap = max(np.abs(ours.power - power).max(), abs(ours.fap_gaussian / chance - 1))
    slow = best_time(theirs, 2)
    cases = {
        "One series": (best_time(one), FASTER_FOR_ONE),
        f"Each of {SERIES:,}": (best_time(many, 1) / SERIES, FASTER_FOR_MANY),
    }
    rows = [
        [name, f"{1e3 * seconds:.3g}", f"{1e3 * slow:,.0f}", f"{slow / seconds:,.0f}"]
        for name, (seconds, _) in cases.items()
    ]
    print(Table(("Periodogram", "ms", "kepmodel, ms", "Times faster"), rows).markdown())
    print(f"\nThe powers and the false-alarm probability differ by at most {gap:.1g}.")
    options = {"null": null, "frequency": frequency, "model": SPOTS, "refit": False}
    start = time.process_time()
    chance = fs.periodogram(series, n_resamples=SEARCHES, **options).fap
    cost = (time.process_time() - start) / slow
    peaks = [peak_bytes(series, count, options) for count in (2500, 5000)]
    print(
        f"{SEARCHES:,} simulated searches (fap = {chance:.2g}) take as long as {cost:.1f} of "
        f"kepmodel's. Twice as many searches take {peaks[1] / peaks[0]:.2f} times the memory."
    )
    cases |= {"Searches": (cost * slow, 1 / MOST_FOR_SEARCHES)}
    missed = [name for name, (seconds, target) in cases.items() if slow / seconds < target]
    return missed + ["Agreement with kepmodel"] * (not gap < 1e-6)


def memory() -> list[str]:
    if not LONG_SERIES.exists():
        return [f"The long series, since there is no {LONG_SERIES}"]
    with warnings.catch_warnings(action="ignore", category=fs.FenrirWarning):
        series, start = fs.read(LONG_SERIES), time.process_time()
        found = fs.periodogram(series)
    bytes_each = 1 if sys.platform == "darwin" else 1024
    gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * bytes_each / 1e9
    print(
        f"Tau Ceti, {len(series):,} rows at {found.frequency.size:,} frequencies, with the noise "
        f"fitted: {time.process_time() - start:.0f} s, and {gigabytes:.2f} GB at the peak."
    )
    return ["Memory"] * (gigabytes >= MOST_GIGABYTES)


if __name__ == "__main__":
    misses = speed() + memory()
    print("\n" + ("\n".join(f"Missed: {miss}" for miss in misses) or "Every target is met."))
    raise SystemExit(int(bool(misses)))
