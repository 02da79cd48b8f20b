"""The search, and the periodogram of a long series, beside the same in an earlier version.

git worktree add ../baseline 4f4de54
python -m benchmarks.planet_speed ../baseline
"""

import argparse
import json
import os
import subprocess
import sys
import time
import warnings
from pathlib import Path

MOST_FOR_SEARCHES, MOST_FOR_THE_PERIODOGRAM = 2.0, 0.2


def seconds(folder: Path) -> dict[str, float]:
    """Time whichever version is imported, in processor seconds. Every third star is searched."""
    import fenrir_stats as fs

    def timed(call, paths, **options) -> float:
        stars = [fs.read(path) for path in paths]
        start = time.process_time()
        for star in stars:
            call(star, **options)
        return time.process_time() - start

    warnings.simplefilter("ignore")
    timed(fs.periodogram, [folder / "stars" / "corot7_harps_kima.txt"])  # It compiles.
    harps, challenge = (sorted(folder.glob(own))[::3] for own in ("harps/*.dat", "challenge/*.rdb"))
    return {
        "Six HARPS stars": timed(fs.fit_planets, harps, bin_hours=24),
        "Three of the challenge": timed(fs.fit_planets, challenge),
        "Periodogram": timed(fs.periodogram, [folder / "stars" / "tauceti_harps_terra.dat"]),
    }


def in_version(root: Path, folder: Path) -> dict[str, float]:
    command = [sys.executable, "-P", __file__, str(root), "--data", str(folder)]
    done = subprocess.run(
        command, env=os.environ | {"PYTHONPATH": str(root)}, stdout=subprocess.PIPE, check=True
    )
    return json.loads(done.stdout)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("baseline", type=Path, help="a checkout of the earlier version")
    parser.add_argument("--data", type=Path, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.data:
        print(json.dumps(seconds(arguments.data)))
        return 0
    from fenrir_stats.report.document import Table

    from .real_epochs import FOLDER

    now, old = (
        in_version(root, FOLDER) for root in (Path(__file__).parents[1], arguments.baseline)
    )
    rows = [[n, f"{now[n]:.1f}", f"{old[n]:.1f}", f"{now[n] / old[n]:.2f}"] for n in now]
    print(Table(("Case", "Now (s)", "Baseline (s)", "Ratio"), rows).markdown())
    limits = dict.fromkeys(now, MOST_FOR_SEARCHES) | {"Periodogram": MOST_FOR_THE_PERIODOGRAM}
    misses = [name for name in now if now[name] > limits[name] * old[name]]
    print("\n" + ("\n".join(f"Missed: {miss}" for miss in misses) or "Every target is met."))
    return int(bool(misses))


if __name__ == "__main__":
    raise SystemExit(main())
