"""The bootstrap against arch, the cost of ten times the points, and whole commands."""

import argparse
import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
from arch import bootstrap as arch

import fenrir_stats as fs
from fenrir_stats.report.document import Table

from . import real_epochs as real
from . import stars
from .timing import best_time

PEERS = {
    "moving": arch.MovingBlockBootstrap,
    "circular": arch.CircularBlockBootstrap,
    "stationary": arch.StationaryBootstrap,
}
SOLAR = "sun/harpsn_daily567.csv"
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


# It runs in a process of its own, with any version of the package.
LONG_SERIES = """
import sys, time, warnings, numpy as np, fenrir_stats as fs
from scipy.signal import lfilter
warnings.simplefilter("ignore")
def series(size, outliers):
    rng = np.random.default_rng(0)
    value = lfilter([0.436], [1, -0.9], rng.standard_normal(size)) + 0.3 * rng.standard_normal(size)
    return fs.Series(np.arange(float(size)), value - 15 * (rng.random(size) < outliers), 0.3)
fs.diagnose(series(1200, 0), n_resamples=99)
data, start = series(int(sys.argv[1]), float(sys.argv[2])), time.process_time()
fs.diagnose(data, n_resamples=1999)
print(time.process_time() - start)
"""


def run(folder: str | Path, *arguments: object) -> tuple[float, float, str]:
    """Run Python on the package in a folder. Return its processor seconds, peak GB and output."""
    environment = os.environ | {"PYTHONPATH": str(folder)}
    command = [sys.executable, *map(str, arguments)]
    with subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.PIPE) as child:
        output = child.stdout.read().decode()
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise RuntimeError(f"{command} failed in {folder}.")
    peak = usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e9 / 1024)
    return usage.ru_utime + usage.ru_stime, peak, output


def long_series(folder: str | Path, size: int, outliers: float = 0) -> tuple[float, float]:
    _, peak, output = run(folder, "-c", LONG_SERIES, size, outliers)
    return float(output), peak


def whole_command(folder: str | Path, file: str, repeats: int) -> tuple[float, float]:
    """Return the best seconds of `test`, start-up included, and its peak GB."""
    path = (real.FOLDER / file).resolve()
    return min(run(folder, "-m", "fenrir_stats", "test", path)[:2] for _ in range(repeats))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-release", help="a folder that holds the package at 647d142")
    parser.add_argument("--release", help="a folder that holds the package at 4f4de54")
    arguments, here = parser.parse_args(), Path(fs.__file__).parents[1]
    rows = [against_arch(scheme) for scheme in PEERS]
    costs = {}
    for outliers in (0.03, 0):
        short, costs[outliers] = (long_series(here, size, outliers) for size in (3_500, 35_000))
        long, peak = costs[outliers]
        case = f"{outliers:.0%} outliers: 3,500 points {short[0]:.1f} s, 35,000 points {long:.1f} s"
        rows.append(
            (f"{case} and {peak:.2f} GB", f"{long / short[0]:.1f} times the time", "linear")
        )
    if arguments.first_release:
        seconds, memory = long_series(arguments.first_release, 35_000)
        ratios = f"{long / seconds:.2f} times the time, {peak / memory:.2f} times the memory"
        rows.append(
            (f"35,000 points, 647d142: {seconds:.1f} s, {memory:.2f} GB", ratios, "at most 1")
        )
    solar = whole_command(here, SOLAR, 3)[0]
    if arguments.release:
        before = whole_command(arguments.release, SOLAR, 3)[0]
        case = f"The solar velocities {solar:.1f} s, 4f4de54 {before:.1f} s"
        rows.append((case, f"{solar / before:.2f} times the time", "at most 1"))
    seconds, peak = whole_command(here, "lightcurves/kepler17.csv", 2)
    case = f"Kepler-17 {seconds:.1f} s and {peak:.2f} GB, the solar velocities {solar:.1f} s"
    rows.append((case, f"{seconds / solar:.1f} times the time", "at most 10, in 1.5 GB"))
    print(Table(("Case", "Result", "Target"), rows).markdown())


if __name__ == "__main__":
    main()
