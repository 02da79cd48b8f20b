"""Warnings, each with its number and its remedy, and notes on what the user cannot change."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..._checks import Floats
from ...data import Series
from ...data.sampling import has_nights, is_light_curve
from ...errors import WarningText, listed
from ...estimate.sampling import runs
from ...preprocess.binning import nights
from ...preprocess.reduction import Detrender
from ...significance.gaussian_null import GaussianNull
from ...significance.pvalues import exceedance
from ...significance.sign_flip import MIN_BLOCKS, SlidingBlocks
from ..planets.signals import FLAGS, Signal
from .causes.attribution import Artefacts
from .parts import NullTest
from .verdict import Battery

# The flags of periodic signals that belong to the star, and so to what is being tested.
STELLAR = ("rotation", "harmonic")
FEW_POINTS = 40
_BURST_DAYS = 1 / 24


def about_the_input(process: GaussianNull, alpha: float, draws: int) -> Iterator[str]:
    size = process.time.size
    if (fixed := process.free.size - size) > 0:
        yield (
            WarningText(
                f"{fixed} of {process.free.size} points each fix an offset or a regressor by "
                "themselves, as an instrument's only point does. Their residuals are zero, so "
                "the tests leave them out. Check the instrument labels.",
                "too_few",
            )
        )
    series = process.reduction.series
    for index, name in enumerate(series.instruments):
        own = series.value[series.instrument_index == index]
        if own.size > 2 and np.ptp(own) == 0:
            yield (
                WarningText(
                    f"All {own.size} values of {name} are equal, which can decide the verdict. If "
                    "they are placeholders, remove them.",
                    "suspect_data",
                )
            )
    if (draws + 1) * alpha < 8:
        yield (
            WarningText(
                f"{draws} resamples are too few to decide at alpha = {alpha:g}: use at least "
                f"{int(np.ceil(16 / alpha))} (n_resamples, --resamples).",
                "too_few",
            )
        )
    if process.reduction.settings["bin_hours"] is None and has_nights(series):
        visits = sum(
            runs(process.time[process.instrument == index], _BURST_DAYS)[-1] + 1
            for index in np.unique(process.instrument)
        )
        if size > 1.5 * visits and (count := nights(process.time)[-1] + 1) > 1:
            yield (
                WarningText(
                    f"The {size} points come in bursts, on {count} nights, so minutes-long "
                    "variations and the busiest nights weigh most. Bin them (bin_hours=24, "
                    "--bin-hours 24).",
                    "suspect_data",
                )
            )
    if process.error_scale < 1:
        yield (
            WarningText(
                "The error bars are larger than the scatter allows, so the fitted process uses "
                f"{process.error_scale:.2g} times their size. Check the error column and its unit.",
                "suspect_data",
            )
        )


def about_the_fit(process: GaussianNull) -> Iterator[str]:
    if process.misfit:
        planets = "" if is_light_curve(process.reduction.series) else "remove known planets, "
        yield WarningText(
            f"{process.misfit} Gaussian stars simulated from it cannot be trusted, so the "
            "kurtosis tests are left out of the verdict, and the other tests must also pass the "
            f"less powerful sign-flip test. To improve the fit, {planets}give the rotation "
            "period, or pass a better null.",
            "poor_fit",
        )


def with_flags(
    signals: Sequence[Signal], flagged: Sequence[Signal], process: GaussianNull
) -> list[Signal]:
    """Give each signal the flag that a search for planets gave to the same period."""
    blur = 1 / np.ptp(process.time)
    return [
        next(
            (
                replace(one, flag=f.flag)
                for f in flagged
                if abs(1 / one.period - 1 / f.period) < blur
            ),
            one,
        )
        for one in signals
    ]


def planet_flags(signals: Sequence[Signal]) -> str:
    given = " ".join(f"--planet {signal.period:.8g}" for signal in signals)
    return f'--find-planets (planets="auto"), or {given}'


def about_periods(signals: Sequence[Signal]) -> Iterator[str]:
    for signal in signals:
        hint = (
            f"It lies at {FLAGS[signal.flag]}."
            if signal.flag
            else "It may be a planet, or long-lived spots."
        )
        yield (
            WarningText(
                f"A coherent period of {signal.period:.8g} d (or an alias) holds "
                f"{signal.share:.0%} of the variance, and can mask or mimic non-Gaussianity. "
                f"{hint} Remove a planet with --planet {signal.period:.8g} and a sinusoid with "
                "--remove-period; if it is the rotation, give --rotation-period.",
                "signal_left",
            )
        )


def about_artefacts(artefacts: Artefacts, series: Series, cause: str | None) -> Iterator[str]:
    unit, single = series.unit, "night" if has_nights(series) else "outlier"
    if jump := artefacts.jump:
        where = "" if jump.instrument == "all" else f" of {jump.instrument}"
        known = f" That is the time of {jump.known_event}." if jump.known_event else ""
        size = f"{jump.size:+.3g} ± {jump.size_error:.2g} {unit or ''}".rstrip()
        yield (
            WarningText(
                f"The zero point{where} jumps by {size} between times {jump.after:.2f} and "
                f"{jump.before:.2f}{f' (about {jump.date})' if jump.date else ''}.{known} If the "
                "instrument changed, label the two parts as two instruments.",
                "suspect_data",
            )
        )
    if cause == "outliers" and (outliers := artefacts.outliers):
        times = listed([f"{outlier.time:.2f}" for outlier in outliers])
        subject = (
            f"One {single} carries" if len(outliers) == 1 else f"{len(outliers)} outliers carry"
        )
        yield WarningText(
            f"{subject} the result, near time {times}. Inspect those data; nothing was clipped.",
            "suspect_data",
        )


def notes(
    process: GaussianNull, blocks: SlidingBlocks | None, signals: Sequence[Signal]
) -> Iterator[str]:
    if (size := process.time.size) < FEW_POINTS:
        yield (
            WarningText(
                f"Too few points: with {size}, under {FEW_POINTS}, the tests detect only large "
                "departures from Gaussianity, and the fitted Gaussian process is uncertain.",
                "too_few",
            )
        )
    if blocks is None:
        yield WarningText(
            f"There is no sign-flip test, because the epochs fill fewer than {MIN_BLOCKS} blocks "
            "of time.",
            "too_few",
        )
    elif runs(process.time, process.memory)[-1] + 1 < MIN_BLOCKS:
        yield (
            WarningText(
                f"The sign-flip's blocks of {blocks.days:.3g} d are shorter than the correlation "
                "of these data requires, so its p-values may be too small. Those from the "
                "surrogates allow for the full correlation.",
                "too_few",
            )
        )
    for signal in signals:
        if signal.flag in STELLAR:
            yield WarningText(
                f"A strong period of {signal.period:.8g} d is {FLAGS[signal.flag]}. It belongs to "
                "the star, so it stays in the data.",
                "signal_left",
            )


def about_variance(
    battery: Battery, ratios: Floats, cause: str | None, artefacts: Artefacts
) -> Iterator[str]:
    """`ratios` are of the largest local deviation to the smallest: the data's, then the null's."""
    process, null = battery.process, ratios[1:]
    pvalue = float(exceedance(ratios[0], null))
    # A few large spots, or artefacts, change the local variance by themselves.
    if pvalue > 0.01 or ratios[0] <= 1.3 or cause == "activity":
        return
    if (retest := artefacts.retest) is not None:
        cleaned = retest.pooled["variance"]
        if exceedance(cleaned[0], cleaned[1:]) > 0.05:
            return
    # One wild point is not a slow change, and splitting the series would not help.
    wildest = np.arange(process.time.size) == np.argmax(np.abs(process.observed))
    if exceedance(battery.scale.deviation_ratio(_without(process, wildest)), null) <= 0.05:
        yield (
            WarningText(
                "The variance changes with time: the scatter varies by a factor of "
                f"{ratios[0]:.2g} (p = {pvalue:.2g}). The tests allow for a slow change, so it "
                "does not count as non-Gaussianity. Consider testing the quiet and active spans "
                "separately.",
                "changing_variance",
            )
        )


def about_one_night(
    battery: Battery, tests: Mapping[str, NullTest], verdict_pvalue: float, alpha: float
) -> Iterator[str]:
    """After a detection, check a test that stands out alone without its heaviest night."""
    process = battery.process
    if not has_nights(process.reduction.series):
        return
    night = nights(process.time)
    standing = {name for name, test in tests.items() if test.pvalue_gp <= alpha}
    for name, statistic in battery.statistics.items():
        if verdict_pvalue > alpha or standing != {name} or name == "bispectrum" or night[-1] == 0:
            continue
        test = tests[name]
        pull = np.bincount(night, statistic.pull(process.observed))
        own = night == np.argmax(pull * np.sign(test.statistic - np.median(test.null_distribution)))
        without = statistic(_without(process, own))
        pvalue = statistic.gaussian_pvalue(float(without), test.null_distribution)
        if pvalue > max(alpha, 5 * test.pvalue_gp):
            yield (
                WarningText(
                    f"One night carries the result: without the {own.sum()} point(s) near time "
                    f"{process.time[own][0]:.2f}, the surrogate p-value of the {name} goes from "
                    f"{test.pvalue_gp:.2g} to {pvalue:.2g}. Inspect that night; nothing was "
                    "clipped.",
                    "suspect_data",
                )
            )
            return


def _without(process: GaussianNull, left_out: np.ndarray) -> Floats:
    """Return the standardised residuals with some points moved onto the fit of the others."""
    data, weight = process.reduction, 1 / process.variance
    rows = np.flatnonzero(process.free)[left_out]
    weight[rows] *= 1e-12
    residual = Detrender(data.design, weight)(data.value)
    residual[rows] = 0
    return residual[process.free] / process.deviation
