"""The page's sections that need no data. Each returns blocks of Markdown."""

from dataclasses import replace

import numpy as np

import fenrir_stats as fs

from . import bispec, bispecdeltai
from ._markdown import table, verdict
from ._run import Run
from ._simulations import TIME, active_regions


def simulation(run: Run) -> list[str]:
    count, rows = 10 if run.quick else 300, []
    models = {f"Size scatter {s:g}": active_regions(size_scatter=s) for s in (0, 0.5, 0.75)}
    models["Size scatter 0.5, rate following the cycle"] = replace(
        active_regions(), rate=fs.model.Cycle(1.2, minimum=-5.5 * 365.25)
    )
    for label, spots in models.items():
        rv = spots.simulate(TIME, size=count, rng=0)["rv"]
        if not spots.stationary:
            rv *= 1.237 / rv.std(axis=1).mean()
        std, third = rv.std(axis=1), np.mean((rv - rv.mean(axis=1, keepdims=True)) ** 3, axis=1)
        # The paper's amplitude is unknown, so only its skewness can be put to the test.
        skewness = third / std**3
        gap = (skewness.mean() - 1.02 / 1.237**3) / skewness.std()
        exact = f"{spots.cumulant(0, 0, 0):.2f}" if spots.stationary else ""
        cells = [f"{x.mean():.3f} ± {x.std():.3f}" for x in (std, third, skewness)]
        rows.append((label, *cells[:2], exact, cells[2], verdict(gap, "compatible")))
    header = ("", "Scatter (m/s)", "Third moment (m³/s³)", "Exact", "Skewness", "")
    return [
        "## The simulation at 1.2 regions a day",
        table(header, [("Paper", "1.237", "1.02", "", f"{1.02 / 1.237**3:.3f}", ""), *rows]),
        f"Our rows give the mean and standard deviation of {count:,} simulations of 20 years "
        "each. The paper has one simulation. It does not give the spots' amplitude, so we chose "
        "ours to reproduce its scatter of 1.237 m/s, and the last column compares only the "
        "skewness. The skewness depends on the scatter of the spots' sizes, which the paper does "
        "not give either. Its agreement with the Sun's third moment is therefore no measurement "
        "of the rate.",
    ]


def kernels() -> list[str]:
    lag, rows = np.arange(60.0), []
    slow, fast = np.exp(-lag / 15), np.exp(-lag / 1.5)
    published = [
        ("Sudden: Matérn 1/2", 0.0, slow, 1),
        ("Asymmetric: two Matérn 1/2", 1.5, (15 * slow - 1.5 * fast) / 13.5, 2),
        ("Symmetric: Matérn 3/2", 15.0, (1 + lag / 15) * slow, 3),
    ]
    for label, rise, formula, rank in published:
        # A spot on the pole of a star seen pole-on shows its window and nothing else.
        spot = active_regions(window=fs.Window(rise=rise, decay=15.0), inclination=0, latitude=90)
        kernel = spot.covariance(lag) / spot.std() ** 2
        miss = np.abs(kernel - formula).max()
        ours = np.linalg.matrix_rank(kernel[np.add.outer(range(30), range(30))], tol=1e-8)
        found = "agrees within 1e-12" if miss < 1e-12 else f"differs by {miss:.1g}"
        rows.append((label, found, str(rank), str(ours)))
    return [
        "## The window kernels",
        table(("Window", "The paper's formula", "Its rank", "Our rank"), rows),
        "The window is the rise and decay of one feature. The paper's formula for its covariance "
        "is compared with our `covariance` at lags up to 59 d, for a decay of 15 d. The rank is "
        "the number of terms that spleaf needs for that covariance. We measure it as the rank of "
        "an off-diagonal block of the covariance matrix.",
    ]


def bispectra() -> list[str]:
    rows = []
    for reading, errors in bispec.READINGS.items():
        for ratio, effects in bispec.RATIOS.items():
            value = np.triu(bispec.error_ratio(ratio, reading).value)
            rows.append((f"15% of {errors}", effects, f"{value.max():.2f}", str(np.sum(value > 3))))
    real = bispecdeltai.coefficient_map().value.real
    lowest = "never negative" if real.min() > -1e-9 * real.max() else f"at least {real.min():.1e}"
    return [
        "## The model's bispectrum",
        "The paper finds that several [bispectral "
        "coefficients](maps.md#the-bispectrum-over-its-error) of a spot exceed three times their "
        "error, if its Fourier coefficients are known to 15%. We try both readings of that "
        "accuracy, and both of the paper's ratios between the two RV effects, for all pairs of "
        "harmonics up to the fifth:",
        table(("Errors", "Spot", "Largest ratio", "Ratios above 3"), rows),
        "The paper's result therefore requires each harmonic, however weak, to be known to 15% "
        "of its own amplitude. White noise instead gives all harmonics the same error, as in the "
        "first two rows.",
        "The paper also finds that the real part of the coefficient s(ω, ω), at the rotation "
        "frequency ω, does not average to zero over latitude. We agree: on a one-degree grid of "
        f"inclination and latitude, it is {lowest} and at most {real.max():.1e}.",
    ]
