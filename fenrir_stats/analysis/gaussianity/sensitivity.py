"""What "no evidence" excludes: the smallest skewness that the verdict would have shown."""

import numpy as np

from ..._checks import Floats
from ...significance.null import draw_surrogates
from .verdict import Battery, Verdict

POWER = 0.8
# A long series gets fewer, which leaves its limit good to a twentieth.
_STARS, _FEWEST_STARS, _VALUES = 200, 64, 1_000_000
# Of a log-normal, whose skewness then runs from 0.06 to 9.
_LOG_WIDTHS = np.geomspace(0.02, 1.13, 16)


def detectable_skewness(
    battery: Battery, verdict: Verdict, alpha: float, rng: np.random.Generator
) -> float | None:
    """Return the skewness that the verdict's skewness test finds with `POWER`; None if none.

    Standardised surrogates are bent into log-normals, which keep their epochs and nearly their
    correlation. The other tests can only add to the power.
    """
    if verdict.floors:
        return None
    threshold = np.quantile(verdict.scores[1:], 1 - alpha)
    size, scores = np.abs(verdict.statistics["skewness"]), verdict.test_scores["skewness"]
    if verdict.scores.size * alpha < 1 or scores.max() <= threshold:
        return None
    critical, process = size[scores > threshold].min(), battery.process
    count, unit = (
        min(max(_VALUES // process.size, _FEWEST_STARS), _STARS),
        np.sqrt(process.variance),
    )
    batches = [drawn / unit for drawn in draw_surrogates(battery.bank.whiten, count, rng)]
    below = (0.0, 0.0)
    for width in _LOG_WIDTHS:
        skewed = (
            process.standardise((np.exp(width * z - width**2 / 2) - 1) * unit) for z in batches
        )
        found = np.concatenate([battery.scale.shape(batch)[0] for batch in skewed])
        reached = float(np.quantile(found, 1 - POWER))
        if reached >= critical:
            return float(_skewness(np.interp(critical, [below[0], reached], [below[1], width])))
        below = (reached, width)
    return None


def _skewness(log_width: Floats) -> Floats:
    return (np.exp(log_width**2) + 2) * np.sqrt(np.expm1(log_width**2))
