"""Five channels against one: `indicators` beside `diagnose` of the velocity, at their defaults.

Times are of the CPU, over all threads. The exit status is 1 if the target is missed.
"""

import sys
import warnings
from functools import partial

import numpy as np

import fenrir_stats as fs
from fenrir_stats.report.document import Table

from .indicator_calibration import star_with
from .stars import seasonal_epochs, solar_epochs
from .timing import best_time

TARGET = 8
RESPONSES = {
    "rv": fs.RadialVelocity(1.0, -0.4),
    "rhk": fs.model.ProjectedArea(),
    "halpha": fs.model.Indicator(area=1.0, convective=0.5),
    "fwhm": fs.model.Indicator(convective=1.0),
    "bis": fs.model.Indicator(convective=-0.5, photometric=-1.0),
}


def main() -> int:
    warnings.simplefilter("ignore", fs.FenrirWarning)
    rng, rows, ratios = np.random.default_rng(0), [], []
    for schedule in (seasonal_epochs(rng, 200), solar_epochs(rng)):
        signals = star_with(RESPONSES).simulate(schedule.time, rng=rng)
        data = {name: schedule.observe(signal, rng) for name, signal in signals.items()}
        one = best_time(partial(fs.diagnose, data["rv"]), 2)
        five = best_time(partial(fs.indicators, data), 2)
        ratios.append(five / one)
        cells = f"{one:.1f}", f"{five:.1f}", f"{five / one:.1f}", f"at most {TARGET}"
        rows.append((str(schedule.time.size), *cells))
    print(Table(("Epochs", "One channel (s)", "Five (s)", "Ratio", "Target"), rows).markdown())
    return int(max(ratios) > TARGET)


if __name__ == "__main__":
    sys.exit(main())
