"""`infer_spots` beside an earlier release on the same files, and the growth of its cost.

    python -m benchmarks.spot_speed RELEASE_FOLDER

Each figure is processor time, in a process of its own, after a first call that loads the kernels.
"""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from fenrir_stats.analysis.spots.marginal.propagation import propagate

from .calibration import show
from .real_epochs import FOLDER
from .spot_twin import changed, star
from .timing import best_time

FILES = {
    "CoRoT-7": "stars/corot7_harps_kima.txt",
    "HD 41248": "stars/hd41248_harps_drs.rdb",
    "The Sun's velocities": "sun/harpsn_daily567.csv",
    "The irradiance, 2003 to 2005.5": "sun/sorce_tsi_v19.txt",
}
TIMED = """
import json, sys, time, warnings
import fenrir_stats as fs
warnings.simplefilter("ignore")
found = []
for path in [sys.argv[1], *sys.argv[1:]]:
    series, options = fs.read(path), {}
    if "tsi" in path:
        kept = series.time < 2453553
        series = {"flux": fs.Series(series.time[kept], series.value[kept])}
        options = {"rotation_period": 27.0}
    start = time.process_time()
    spots = fs.infer_spots(series, **options)
    middle = time.process_time()
    spots.to_dict()
    found.append([middle - start, time.process_time() - start])
print(json.dumps(found[1:]))
"""


def seconds(package: Path) -> np.ndarray:
    """Return for each file the time of the fit, and that with the whole report."""
    command = [sys.executable, "-c", TIMED, *(str(FOLDER / name) for name in FILES.values())]
    environment = os.environ | {"PYTHONPATH": str(package)}
    done = subprocess.run(command, cwd=package, env=environment, capture_output=True, check=True)
    return np.array(json.loads(done.stdout))


def iteration_seconds(epochs: int) -> float:
    rng = np.random.default_rng(0)
    family, observations = star(np.sort(rng.uniform(0, 1.8 * epochs, epochs)), 0.2, 0.3, rng)
    posterior = propagate(changed(family, observations, {}))
    return best_time(lambda: posterior.next().converged(), 5)


def main() -> int:
    ours, theirs = seconds(Path(__file__).parents[1]), seconds(Path(sys.argv[1]).resolve())
    rows = [
        [name, *(f"{a:.1f} s, {a / b:.2f}" for a, b in zip(own, other, strict=True))]
        for name, own, other in zip(FILES, ours, theirs, strict=True)
    ]
    show("Time, and its ratio to the release's", ("File", "The fit", "With the report"), rows)
    print(f"\nTen times the epochs: {iteration_seconds(6000) / iteration_seconds(600):.1f} times")
    return int((ours[:, 1] > theirs[:, 1] / 2).any())


if __name__ == "__main__":
    raise SystemExit(main())
