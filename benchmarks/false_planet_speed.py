"""The whole `planets` command, beside the same in an earlier version.

git worktree add ../baseline 4f4de54
python -m benchmarks.false_planet_speed ../baseline
"""

import argparse
import json
import os
import subprocess
import sys
from pathlib import Path

from . import calibration
from .false_planet_calibration import REAL_STARS
from .real_epochs import FOLDER

MOST = 0.5
# The first command runs twice, so that imports and compilation are not timed.
_TIMER = """
import contextlib, io, json, sys, time
from fenrir_stats.cli import main
commands = json.loads(sys.argv[1])
for command in commands[:1] + commands:
    start = time.process_time()
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        assert main(command) == 0
    print(time.process_time() - start)
"""


def seconds(root: Path) -> list[float]:
    """Return the processor time of each command, in the version at `root`."""
    commands = [["planets", str(FOLDER / file), *flags] for file, *flags in REAL_STARS.values()]
    printed = subprocess.check_output(
        [sys.executable, "-P", "-c", _TIMER, json.dumps(commands)],
        env=os.environ | {"PYTHONPATH": str(root)},
    )
    return [float(line) for line in printed.split()[1:]]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("baseline", type=Path, help="a checkout of the earlier version")
    baseline = parser.parse_args().baseline
    if not (baseline / "fenrir_stats").is_dir():
        parser.error(f"{baseline} holds no fenrir_stats")
    times = dict(
        zip(
            REAL_STARS,
            zip(seconds(Path(__file__).parents[1]), seconds(baseline), strict=True),
            strict=True,
        )
    )
    rows = [
        [name, f"{now:.1f}", f"{old:.1f}", f"{now / old:.2f}"] for name, (now, old) in times.items()
    ]
    calibration.show("The planets command", ("Star", "Now (s)", "Baseline (s)", "Ratio"), rows)
    misses = [name for name, (now, old) in times.items() if now > MOST * old]
    print("\n" + ("\n".join(f"Missed: {miss}" for miss in misses) or "Every target is met."))
    return int(bool(misses))


if __name__ == "__main__":
    raise SystemExit(main())
