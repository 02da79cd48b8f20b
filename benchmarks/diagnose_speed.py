"""The bootstrap against arch, the cost of ten times the points, and a whole command."""

import argparse
import resource
import subprocess
import sys
import time
import warnings
from functools import partial

import numpy as np
from arch import bootstrap as arch

import fenrir_stats as fs
from fenrir_stats.report.document import Table

from . import stars
from .timing import best_time
from .trials import local_workers

PEERS = {
    "moving": arch.MovingBlockBootstrap,
    "circular": arch.CircularBlockBootstrap,
    "stationary": arch.StationaryBootstrap,
}
POINTS, BLOCK, RESAMPLES = 567, 54, 9999


def red_series(size: int) -> fs.Series:
    rng, days = np.random.default_rng(0), np.arange(float(size))
    return stars.Schedule(days, np.full(size, 0.3)).observe(stars.autoregressive(days, rng), rng)


def third(values):
    centred = values - values.mean()
    return (centred * centred) @ centred / values.size


def against_arch(scheme: str) -> tuple[str, ...]:
    series = red_series(POINTS)
    options = {"scheme": scheme, "block_days": BLOCK, "n_resamples": RESAMPLES}
    ours = best_time(partial(fs.block_bootstrap, series, "third", **options), repeats=20)
    peer = PEERS[scheme](BLOCK, np.array(series.value), seed=0)
    theirs = best_time(partial(peer.apply, third, RESAMPLES), repeats=3)
    case = f"Third moment, {scheme} blocks: {1e3 * ours:.1f} ms, arch {1e3 * theirs:.0f} ms"
    return case, f"{theirs / ours:.0f} times faster", "at least 50"


def cost(size: int, repeats: int, n_resamples: int) -> tuple[float, float]:
    """Return the seconds of `diagnose`, and this process' peak memory in GB."""
    warnings.simplefilter("ignore", fs.FenrirWarning)
    fs.diagnose(red_series(400), n_resamples=99)
    series, seconds = red_series(size), []
    for _ in range(repeats):
        start = time.perf_counter()
        fs.diagnose(series, n_resamples=n_resamples)
        seconds.append(time.perf_counter() - start)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return min(seconds), peak / (1e9 if sys.platform == "darwin" else 1e9 / 1024)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("solar", nargs="?", help="the path of harpsn_daily567.csv")
    parser.add_argument("--resamples", type=int, default=1999, help="of the long series")
    arguments = parser.parse_args()
    solar, draws = arguments.solar, arguments.resamples
    rows = [against_arch(scheme) for scheme in PEERS]
    with local_workers(1) as fresh:
        (short, _), (long, peak) = fresh.map(cost, (3_500, 35_000), (2, 1), (draws, draws))
    case = f"{draws} surrogates: 3,500 points {short:.1f} s, 35,000 points {long:.1f} s"
    rows.append((case, f"{long / short:.1f} times the time", "at most 12"))
    rows.append(("Peak memory with 35,000 points", f"{peak:.2f} GB", "at most 1"))
    if solar:
        command = [sys.executable, "-m", "fenrir_stats", "test", solar, "--trend-degree", "9"]
        seconds = best_time(partial(subprocess.run, command, check=True, capture_output=True), 2)
        rows.append(("The solar file, start-up included", f"{seconds:.1f} s", "seconds"))
    print(Table(("Case", "Result", "Target"), rows).markdown())


if __name__ == "__main__":
    main()
