"""The command `analyse` on 300 nights with indicators, against `test` on the solar velocities.

    python -m benchmarks.analyse_speed [FILE]

By default the star is simulated, with a planet and so few spots that every step is taken. Both
commands are timed whole, with their start-up and their figures.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

import fenrir_stats as fs
from fenrir_stats.report.document import Table

from .real_epochs import FILES, FOLDER, SPOTS

TARGET, LONGEST_SILENCE = 30, 5


def simulated(path: Path) -> Path:
    rng = np.random.default_rng(0)
    seasons = (365 * np.arange(2)[:, None] + np.arange(210)).ravel()
    days = 59000.7 + np.sort(rng.choice(seasons, 300, replace=False)) + rng.uniform(-0.1, 0.1, 300)
    channels = {"rv": fs.RadialVelocity(1.0, -0.4), "area": fs.model.ProjectedArea(1.0)}
    spots = replace(SPOTS, channels=channels)
    signal = {name: one / one.std() for name, one in spots.simulate(days, rng=rng).items()}
    rv = 3 * signal["rv"] + 3 * np.sin(2 * np.pi * days / 4.7) + rng.normal(0, 0.8, 300)
    rhk = -4.8 + 0.02 * signal["area"] + rng.normal(0, 0.005, 300)
    fwhm = 7000 + 4 * signal["area"] + rng.normal(0, 2, 300)
    columns = np.column_stack([days, rv, np.full(300, 0.8), rhk, fwhm, rng.normal(0, 2, 300)])
    header = "bjd,rv [m/s],rv_err,rhk,fwhm,bis"
    np.savetxt(path, columns, delimiter=",", header=header, comments="")
    return path


def timed(*words: object) -> tuple[float, float, float]:
    """Return a command's time by the clock and by the processor, and its longest silence."""
    before, moments = resource.getrusage(resource.RUSAGE_CHILDREN), [time.perf_counter()]
    command = [sys.executable, "-m", "fenrir_stats", *map(str, words)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as process:
        moments += [time.perf_counter() for _ in process.stdout]
    if process.returncode:
        raise SystemExit(f"{' '.join(command)} ended with status {process.returncode}.")
    moments.append(time.perf_counter())
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    used = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return moments[-1] - moments[0], used, float(np.diff(moments).max())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?")
    with tempfile.TemporaryDirectory() as scratch:
        path = parser.parse_args().file or simulated(Path(scratch, "star.csv"))
        baseline = min(timed("test", FOLDER / FILES["Sun"]) for _ in range(2))
        clock, used, silence = timed("analyse", path, "--output-dir", Path(scratch, "out"))
        steps = json.loads(Path(scratch, "out", "analysis.json").read_bytes())["steps"]
    print("Steps taken:", ", ".join(n for n, step in steps.items() if step["status"] == "done"))
    rows = [
        (name, f"{own:.1f}", f"{base:.1f}", f"{own / base:.1f}")
        for name, own, base in (("Clock", clock, baseline[0]), ("Processor", used, baseline[1]))
    ]
    print(Table(("Time", "`analyse` (s)", "`test` (s)", "Ratio"), rows).markdown())
    print(f"The longest silence was {silence:.1f} s.")
    raise SystemExit(int(clock > TARGET * baseline[0] or silence > LONGEST_SILENCE))


if __name__ == "__main__":
    main()
