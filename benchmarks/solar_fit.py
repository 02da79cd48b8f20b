"""The fit of the Sun in Hara & Delisle, beside the paper's table.

    python -m benchmarks.solar_fit harpsn_daily567.csv --chain sun.npz

The velocities are the daily HARPS-N means of J. Zhao (jinglinzhao/FIESTA-II), and the irradiance
comes from ``fs.datasets``. The chain resumes from its file. The summary goes to benchmarks/results.
"""

import argparse
import json
from pathlib import Path
from typing import Any

import numpy as np

import fenrir_stats as fs
from fenrir_stats.analysis.fitting.result import interval_text
from fenrir_stats.data import datasets
from fenrir_stats.report.document import Table
from fenrir_stats.report.files import write_atomic

# SORCE's columns: the total uncertainty is near 0.5 W/m², and the precision 0.007 W/m².
ERROR_COLUMNS = {"total": 9, "precision": 7}
# The paper's medians, less and plus. Its inclination is counted from the equator: this is 90° - ī.
PAPER = {
    "rotation_period": (26.979, 0.108, 0.108),
    "decay": (257, 87, 135),
    "inclination": (73.7, 19.1, 10.0),
    "latitude_center": (36.0, 26.5, 30.5),
    "latitude_width": (26.2, 15.9, 35.8),
    "opposite": (0.092, 0.066, 0.110),
    "cycle_ratio": (27.2, 12.0, 13.5),
    "cycle_timescale": (46095, 30714, 35264),
    "granulation_timescale": (1.667, 0.276, 0.332),
    "rv_convective": (10.50, 4.43, 3.99),
    "rv_photometric": (-0.026, 0.440, 0.453),
    "rv_granulation": (0.9767, 0.0714, 0.0679),
    "rv_jitter": (0.193, 0.130, 0.147),
    "flux_amplitude": (1.189, 0.501, 0.425),
    "flux_granulation": (0.00614, 0.00434, 0.00677),
    "flux_jitter": (0.00505, 0.00357, 0.00552),
    "rv_offset": (-20.20, 8.85, 8.82),
    "flux_offset": (1360.82, 1.00, 0.99),
}
# Why a small gap in these rows would show nothing. docs/solar-fit.md gives the evidence.
UNMEASURED = {
    "moves with the set-up": ("inclination", "latitude_center", "latitude_width"),
    "upper limit": ("opposite", "flux_jitter"),
    "not detected": ("rv_photometric",),
    "set by the prior": (
        *("cycle_ratio", "cycle_timescale", "rv_convective", "flux_amplitude"),
        *("rv_offset", "flux_offset"),
    ),
    "two modes": ("granulation_timescale", "rv_granulation", "rv_jitter", "flux_granulation"),
}
# The granulation's two modes lie either side of this time scale, in days.
DIVIDE = 4.0


def solar_data(velocities: str, errors: str = "total") -> dict[str, fs.Series]:
    """Return the two channels of the fit."""
    irradiance = datasets.fetch("solar_irradiance_v19")
    return {
        "rv": fs.read(velocities, unit="m/s"),
        "flux": fs.read(irradiance, time=2, value=5, error=ERROR_COLUMNS[errors]),
    }


def comparison(summary: dict) -> Table:
    """Return our posterior beside the paper's, with the gap where the data measure it."""
    rows = []
    for name, (median, less, plus) in PAPER.items():
        ours = summary["parameters"][name]
        own, reading = "-", "-"
        if ours["median"] is not None:
            own = interval_text(ours["low"], ours["median"], ours["high"])
            apart = ours["median"] - median
            theirs, end = (plus, ours["low"]) if apart > 0 else (less, ours["high"])
            gap = abs(apart) / np.hypot(theirs, ours["median"] - end)
            measured = f"{'agrees' if gap < 2 else 'differs'} ({gap:.1f}σ)"
            reading = next((why for why, names in UNMEASURED.items() if name in names), measured)
        label = f"`{name}`" + f" ({ours['unit']})" * bool(ours["unit"])
        paper = interval_text(median - less, median, median + plus)
        rows.append((label, ours["prior"], f"{ours['best']:.5g}", own, paper, reading))
    return Table(("Parameter", "Prior", "Maximum", "Posterior", "Paper", "Reading"), rows)


def granulation_modes(sampling: Any) -> dict[str, Any]:
    """Return the weight of the slow mode, how often walkers cross, and each mode's intervals."""
    slow = sampling.samples["granulation_timescale"] > DIVIDE
    by_step = slow.reshape(-1, sampling.walkers)
    modes = {
        label: {
            name: np.quantile(sampling.samples[name][chosen], [0.1587, 0.5, 0.8413]).tolist()
            for name in (*UNMEASURED["two modes"], "rv_photometric", "decay")
        }
        for label, chosen in (("fast", ~slow), ("slow", slow))
        if chosen.any()
    }
    return modes | {
        "slow_share": slow.mean(),
        "slow_share_error": by_step.mean(axis=0).std(ddof=1) / np.sqrt(sampling.walkers),
        "slow_share_by_half": [half.mean() for half in np.array_split(by_step, 2)],
        "crossings": int(np.sum(by_step[1:] != by_step[:-1])),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("velocities", help="the path of harpsn_daily567.csv")
    parser.add_argument("--chain", help="where the chain is kept; without it, the maximum alone")
    parser.add_argument(
        "--errors", choices=ERROR_COLUMNS, default="total", help="of the irradiance"
    )
    parser.add_argument("--max-steps", type=int, default=100_000)
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    result = fs.fit(
        solar_data(arguments.velocities, arguments.errors),
        preset="sun",
        n_samples=200 if arguments.chain else 0,
        chain=arguments.chain,
        max_steps=arguments.max_steps,
        workers=arguments.workers,
    )
    summary = result.to_dict() | {"irradiance_errors": arguments.errors}
    if result.sampling:
        summary["granulation_modes"] = granulation_modes(result.sampling)
    folder = Path(__file__).parent / "results"
    folder.mkdir(exist_ok=True)
    name = "solar_fit" if arguments.errors == "total" else f"solar_fit_{arguments.errors}"
    write_atomic(folder / f"{name}.json", json.dumps(summary, indent=1) + "\n")
    print(comparison(summary).markdown())
    if result.sampling:
        print(f"\n{result.sampling}\n{json.dumps(summary['granulation_modes'], indent=1)}")


if __name__ == "__main__":
    main()
