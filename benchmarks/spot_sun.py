"""`infer_spots` on the Sun's irradiance, against the catalogue of sunspot groups.

    python -m benchmarks.spot_sun [--picture docs/images/sunspots.png]

A group's time is when it crosses the central meridian, and a feature matches it within 2 d. The
catalogue at hand ends with 2010, so the later stretches are checked on all but their groups.
"""

import argparse
import csv
import warnings
from collections import defaultdict
from datetime import date

import numpy as np

import fenrir_stats as fs

from .calibration import show
from .real_epochs import FOLDER

STRETCHES = (
    (2003, 2005.5),
    (2005.5, 2008),
    (2008, 2011),
    (2003, 2011),
    (2011, 2013.5),
    (2014.3, 2017),
)
ROTATION, MATCH_DAYS = 27.0, 2.0
# In millionths of the disc.
LARGE, MIDDLING = 1000, 500


def julian(year: float) -> float:
    return 2451544.5 + 365.25 * (year - 2000)


def groups(first: float, last: float) -> np.ndarray:
    """Return the crossing time and the largest area of each group, as two rows."""
    days = defaultdict(list)
    with (FOLDER / "sun" / "sunspot_groups_2003_2010.csv").open() as file:
        for row in csv.DictReader(file):
            noon = date.fromisoformat(row["date"]).toordinal() + 1721425.0
            crossing = noon - float(row["cmd_deg"]) / 360 * 27.2753
            days[row["group_id"]].append((crossing, float(row["area_observed_msd"])))
    found = np.array(
        [(np.median(np.array(own)[:, 0]), max(a for _, a in own)) for own in days.values()]
    )
    return found[(first < found[:, 0]) & (found[:, 0] < last)].T


def irradiance(years: tuple[float, float]) -> dict[str, fs.Series]:
    series = fs.read(FOLDER / "sun" / "sorce_tsi_v19.txt")
    inside = (julian(years[0]) <= series.time) & (series.time < julian(years[1]))
    return {"flux": fs.Series(series.time[inside], series.value[inside], unit="W/m²")}


def described(spots, name: str) -> str:
    low, high = spots.effective_rate_interval if name == "effective_rate" else spots.intervals[name]
    value = spots.effective_rate if name == "effective_rate" else spots.parameters[name]
    digits = 4 if name == "rotation_period" else 2
    return f"{value:.{digits}g} ({low:.{digits}g} to {high:.{digits}g})"


def draw(path: str, flux: fs.Series, spots, catalogue: np.ndarray) -> None:
    from matplotlib import pyplot

    figure, (above, below) = pyplot.subplots(2, sharex=True, figsize=(8, 4.4), layout="constrained")
    year = lambda time: 2000 + (time - julian(2000)) / 365.25  # noqa: E731
    above.plot(year(flux.time), flux.value, color="0.2", linewidth=0.8)
    above.set(ylabel="irradiance (W/m²)")
    above.ticklabel_format(useOffset=False)
    below.vlines(year(catalogue[0]), 0, catalogue[1], color="0.55", label="sunspot groups")
    crossings = spots.features["crossing_time"]
    largest = np.max(
        catalogue[1] * (np.abs(crossings[:, None] - catalogue[0]) <= MATCH_DAYS), axis=1
    )
    below.plot(
        year(crossings), largest, "v", color="C3", label="features, at the largest group within 2 d"
    )
    below.axhline(MIDDLING, color="0.2", linestyle=":", linewidth=0.8)
    below.set(xlabel="year", ylabel="area (millionths of the disc)")
    figure.legend(frameon=False, loc="outside lower center", ncols=2)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--picture", help="draw the first stretch's features over the catalogue")
    parser.add_argument("--stretches", type=int, nargs="+", default=range(len(STRETCHES)))
    arguments, fits, tables = parser.parse_args(), [], []
    warnings.simplefilter("ignore", fs.FenrirWarning)
    for years in (STRETCHES[number] for number in arguments.stretches):
        data, label = irradiance(years), f"{years[0]:g} to {years[1]:g}"
        spots = fs.infer_spots(data, rotation_period=ROTATION)
        names = ("rotation_period", "effective_rate", "rise", "decay")
        fits.append([label, f"{spots.gain:.0f}", *(described(spots, name) for name in names)])
        print(
            fits[-1],
            f"{spots.reversal_gain:.1f}",
            dict(spots.parameters),
            spots.warnings,
            flush=True,
        )
        time = data["flux"].time
        if not (catalogue := groups(time[0], time[-1])).size or years[0] > 2010:
            continue
        held = fs.infer_spots(data, priors={"rotation_period": ROTATION})
        crossing, area = catalogue
        near = np.abs(held.features["crossing_time"][:, None] - crossing) <= MATCH_DAYS
        effective = area.size / np.ptp(time) * np.mean(area**2) ** 3 / np.mean(area**3) ** 2
        found, real = near[:, area > LARGE].any(axis=0), near[:, area > MIDDLING].any(axis=1)
        counts = (f"{x.sum()} of {x.size}" for x in (found, real))
        tables.append([label, *counts, f"{held.effective_rate:.2g}", f"{effective:.2g}"])
        print(tables[-1], flush=True)
        if arguments.picture and years == STRETCHES[0]:
            draw(arguments.picture, data["flux"], held, catalogue)
    show(
        "With the rotation fitted",
        ("Years", "Gain", "Rotation", "Effective rate", "Rise", "Decay"),
        fits,
    )
    header = (
        "Years",
        "Large groups found",
        "Rows that are groups",
        "Effective rate",
        "The catalogue's",
    )
    show("With the rotation held", header, tables)


if __name__ == "__main__":
    main()
