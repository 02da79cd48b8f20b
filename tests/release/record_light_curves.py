"""Record a release's chains of dense photometry, which it took point by point.

PYTHONPATH=RELEASE python tests/release/record_light_curves.py tests/release/NAME_light_curves
"""

import os
import sys
from pathlib import Path

import numpy as np

from fenrir_stats import cli

STEPS = 10
_SAMPLE = ("--rotation-period", "2", "--starts", "1", "--harmonics", "1", "--samples", "50")
COMMANDS = {
    "alone.npz": ("fit", "flux.csv", *_SAMPLE),
    "with_rv.npz": ("fit", "rv.csv", "--photometry", "flux.csv", *_SAMPLE),
}


def arguments(chain, steps):
    files = "--chain", chain, "--output", "model.toml"
    return [*COMMANDS[chain], *files, "--workers", "1", "--max-steps", str(steps)]


def write(name, time, value, error):
    table = np.column_stack([time, value, np.full(time.size, error)])
    header = f"time,{name},{name}_err"
    np.savetxt(f"{name}.csv", table, "%.5f", ",", header=header, comments="")


if __name__ == "__main__":
    Path(sys.argv[1]).mkdir()
    os.chdir(sys.argv[1])
    rng, time = np.random.default_rng(0), np.arange(400) / 48
    flare = 0.02 * (time >= 3) * np.exp(-np.abs(time - 3) / 0.03)
    write("flux", time, rng.normal(1 + 0.01 * np.sin(np.pi * time) + flare, 1e-3), 1e-3)
    write("rv", time[::20], rng.normal(9 * np.cos(np.pi * time[::20]), 1), 1.0)
    for chain in COMMANDS:
        cli.main(arguments(chain, STEPS))
    os.remove("model.toml")
