"""Why a matched test and the interval of its amplitude differ, where they do."""

import numpy as np

from ..._checks import Floats

# A stretch is worth naming if it takes back this share of what the rest has gathered.
_LARGE_SHARE = 0.1


def disagreement(
    pvalue: float,
    pvalue_gp: float,
    statistic: float,
    lowest_amplitude: float,
    alpha: float,
    level: float,
    fits: bool = True,
) -> str | None:
    """Return the explanation, or None if both say the same of an amplitude of 0.

    `fits` is False where the test's surrogates came from another covariance than the model's.
    """
    detected, excludes_zero = pvalue <= alpha, lowest_amplitude > 0
    if detected and statistic < 0:
        return (
            "No number of the model's features gives a negative amplitude, so the intervals do not "
            "describe this signal. Check the sign of the values, and look for outliers."
        )
    if detected == excludes_zero:
        return None
    if detected:
        cause = (
            "The test gives less weight to stretches of high variance, which makes it more "
            "sensitive than the interval."
        )
        if pvalue > 1 - level:
            cause = f"A {level:.0%} interval is stricter than a test at alpha = {alpha:g}."
        return (
            f"The test detects a signal, yet the amplitude's interval reaches 0. {cause} The "
            "detection stands, but the number of features has no upper limit."
        )
    if pvalue_gp <= alpha and not fits:
        cause = (
            "The interval assumes that the model is right, but its covariance describes these "
            "data poorly, so the test does not rely on it."
        )
    elif pvalue <= 1 - level and pvalue_gp > alpha:
        cause = (
            f"A {level:.0%} interval excludes 0 from about p = {1 - level:.2g}, whereas the test "
            f"requires p ≤ {alpha:g}."
        )
    elif pvalue_gp <= 1 - level:
        cause = (
            "The interval assumes that the model is right, and against the model's surrogates "
            f"alone p = {pvalue_gp:.2g}. But the test also requires that different stretches of "
            "time agree, and here they differ more than the model predicts."
        )
    else:
        cause = (
            "The amplitude comes from a few stretches of high variance. The test gives those "
            "less weight, because a Gaussian star of changing variance has them too."
        )
    return (
        f"The amplitude's interval excludes 0, yet the test finds no evidence. {cause} Trust the "
        "test, and do not quote the upper limits on the number of features."
    )


def opposing_stretch(peaks: Floats, parts: Floats, days: float) -> str | None:
    """Name the stretch of at most `days` that takes most from a positive statistic, if much."""
    running = np.append(0, np.cumsum(parts))
    ends = np.searchsorted(peaks, peaks + days, side="right")
    changes = running[ends] - running[:-1]
    first = int(np.argmin(changes))
    lost, rest = -changes[first], running[-1] - changes[first]
    if not 0 < _LARGE_SHARE * rest < lost < rest:
        return None
    return (
        f"Times {peaks[first]:.0f} to {peaks[ends[first] - 1]:.0f} cancel {lost / rest:.0%} of "
        "what the others give: look there for a jump of a zero point, or for outliers."
    )
