"""`infer_spots` on data that our model did not make: another group's simulator, and real stars."""

import warnings
from pathlib import Path

import numpy as np

import fenrir_stats as fs
from fenrir_stats.preprocess.binning import make_bins

from .calibration import show
from .real_epochs import FOLDER
from .spot_calibration import error_ratio

PERIODS = np.geomspace(8, 120, 24)
ACTIVE = (
    ["stars/corot7_harps_kima.txt"],
    ["stars/k2-100_pyaneti_stacked.dat"],
    ["stars/k2-131_radvel.txt"],
    ["stars/hd41248_harps_drs.rdb"],
    ["young/k2-233_pyaneti.dat"],
    ["young/TOI1807_RV_s01_PyORBIT.dat", "young/TOI1807_RV_s02_PyORBIT.dat"],
)
# The highest error over the Gaussian process's, and over the error bar.
MOST_ERROR, MOST_UNDERSTATED = {"Challenge": 0.8, "Sun": 0.9}, 1.3


def challenge() -> fs.Series:
    """Nightly means of the RV fitting challenge's test series, less its planet."""
    path = FOLDER / "simulated" / "rv_challenge_0.rdb"
    series, planet = (
        fs.read(path, value=name, error="sig_rv", unit="km/s") for name in ("rv", "rv_planet")
    )
    bins = make_bins(series.time, series.error, series.instrument_index, 24.0)
    error = np.sqrt(bins.mean(bins.share * series.error**2))
    return fs.Series(
        bins.mean(series.time), bins.mean(series.value - planet.value), error, unit="m/s"
    )


def injections(series: fs.Series, spots, rng) -> np.ndarray:
    """Return the misses and errors of K, by the spots and by the process, at two phases a period.

    Each method is fitted once, without the planet, and then held.
    """
    process, amplitude, rows = fs.fit(series), 10 * series.value.std(), []
    for period in PERIODS:
        phase = rng.uniform(0, np.pi)
        row = []
        for shift in (0, np.pi / 2):
            value = series.value + amplitude * np.sin(
                2 * np.pi * series.time / period + phase + shift
            )
            host = fs.Series(series.time, value, series.error, unit="m/s")
            options = {"planets": [{"period": period, "hold_period": True}], "circular": True}
            ours = fs.infer_spots(host, spots, refit=False, **options).planets[0]
            null = fs.GaussianProcess(
                process.model, host, harmonics=4, jitter=process.process.jitter
            )
            theirs = fs.fit_planets(host, null=null, **options).planets[0]
            row.append(
                [[p.semi_amplitude - amplitude, p.semi_amplitude_error] for p in (ours, theirs)]
            )
        rows.append(row)
    return np.array(rows)


def survey() -> None:
    """Print what the features gain on the quiet HARPS stars and on active ones, planets found."""
    for kind, paths in {"Quiet": sorted(FOLDER.glob("harps/*.dat")), "Active": ACTIVE}.items():
        rows = []
        for path in paths:
            series = (
                fs.read([FOLDER / name for name in path]) if kind == "Active" else fs.read(path)
            )
            spots = fs.infer_spots(
                series, planets="auto", bin_hours=24 if kind == "Quiet" else None
            )
            pairs = zip(spots.planets, spots.gaussian_planets, strict=True)
            ratios = [a.semi_amplitude_error / b.semi_amplitude_error for a, b in pairs]
            rows.append(
                [
                    Path(path[0] if kind == "Active" else path).stem,
                    f"{spots.gain:.1f}",
                    "yes" if spots.detected else "no",
                    f"{np.median(ratios):.2f}" if ratios and spots.detected else "",
                    ", ".join(sorted({warning.kind for warning in spots.warnings})),
                ]
            )
            print(rows[-1], flush=True)
        show(
            f"{kind} stars",
            ("Star", "Gain", "Detected", "Error bar over the process's", "Warnings"),
            rows,
        )


def main() -> int:
    warnings.simplefilter("ignore", fs.FenrirWarning)
    sun, rows, misses = fs.read(FOLDER / "sun" / "harpsn_daily567.csv"), [], []
    for name, series in {"Challenge": challenge(), "Sun": sun}.items():
        spots = fs.infer_spots(series)
        print(repr(spots), flush=True)
        (ours, theirs), errors = injections(series, spots, np.random.default_rng(0)).transpose(
            3, 2, 0, 1
        )
        ratio, spread = error_ratio(ours, theirs)
        pulls = [
            np.sqrt(np.mean((x / e) ** 2)) for x, e in zip((ours, theirs), errors, strict=True)
        ]
        rows.append([name, f"{ratio:.2f} ± {spread:.2f}", *(f"{pull:.2f}" for pull in pulls)])
        print(rows[-1], flush=True)
        misses += [f"{name}: the ratio is {ratio:.2f}"] * (not ratio <= MOST_ERROR[name])
        misses += [f"{name}: errors are {pulls[0]:.2f} of their bars"] * (
            not pulls[0] <= MOST_UNDERSTATED
        )
    show(
        "Injected planets",
        ("Data", "Error over the process's", "Over its error bar", "The process's"),
        rows,
    )
    survey()
    print("\n" + ("\n".join(f"Missed: {miss}" for miss in misses) or "Every target is met."))
    return int(bool(misses))


if __name__ == "__main__":
    raise SystemExit(main())
