"""The power of the matched test on simulated stars, and the nights that a given power takes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from .._checks import Floats
from ..data.binning import nights
from ..errors import InputError
from .matched import MatchedStatistic
from .model_null import ModelNull
from .pvalues import two_sided
from .sign_flip import MIN_BLOCKS

_FLIPS = 1999
# From this far above the false alarms, the measured power places the threshold best.
_TELLING_POWER = 0.25


class Prospects(NamedTuple):
    """The statistic on one schedule, in Gaussian sigmas.

    `flip_spread` is the typical width of a star's sign-flip null, and `night_ends` holds the last
    epoch of each night.
    """

    null: Floats
    simulated: Floats
    mean: float
    flip_spread: float
    power: float
    power_gp: float
    rate: float
    night_ends: Floats


def prospects(null: ModelNull, alpha: float, count: int, rng: np.random.Generator) -> Prospects:
    """Run the test on `count` stars of the null's model."""
    for_matching, for_draws, for_stars, for_flips = rng.spawn(4)
    matched = MatchedStatistic(null, for_matching)
    drawn = matched.studentised_totals(null.filtered_draws(count, for_draws))
    stars = [
        (matched.studentised_pieces(x), matched.totals([x]))
        for x in map(null.filtered, null.simulations(count, for_stars))
    ]
    pieces, plain = map(np.concatenate, zip(*stars, strict=True))
    totals, deviation = pieces.sum(axis=1), np.sqrt(np.mean(drawn**2))
    passes = passes_gp = two_sided(totals, drawn, symmetric=True) <= alpha
    flip_spread = deviation
    if blocks := matched.blocks:
        passes = passes_gp.copy()
        passes[passes_gp] = [
            blocks.test(row, _FLIPS, for_flips)[0] <= alpha for row in pieces[passes_gp]
        ]
        flip_spread = np.median(blocks.scatter(pieces.T))
    # Scaling the known mean of S stays precise where that mean is far below the scatter.
    known = matched.normalisation
    mean = (known.matched + known.other) * np.abs(totals).sum() / np.abs(plain).sum()
    time = null.epochs.time
    return Prospects(
        drawn / deviation,
        totals / deviation,
        float(mean / deviation),
        float(flip_spread / deviation),
        float(passes.mean()),
        float(passes_gp.mean()),
        matched.rate,
        time[np.diff(nights(time), append=-1) != 0],
    )


def nights_needed(
    whole: Prospects, until: Callable[[float], Prospects], alpha: float, target: float
) -> int:
    """Return the nights at which the power is `target`; `until` cuts the schedule at an epoch."""
    size = whole.night_ends.size
    if whole.power < target:
        # The mean grows as the root of the nights, while the spreads that set the thresholds stay.
        mean, spread = abs(whole.mean), whole.simulated.std()
        threshold = ndtri(1 - alpha / 2) * max(1, whole.flip_spread)
        if whole.power > _TELLING_POWER + alpha:
            threshold = mean - ndtri(whole.power) * spread
        needed = (threshold + ndtri(target) * spread) / mean
        return max(_rounded(size * needed**2), size + 1)
    # That law fails for few nights, where the blocks run out: halve the schedule and measure.
    power = whole.power
    while (half := size // 2) >= MIN_BLOCKS:
        try:
            shorter = until(float(whole.night_ends[half - 1])).power
        except InputError:
            break
        if shorter < target:
            margin = 0.5 / whole.simulated.size
            low, high, goal = ndtri(np.clip([shorter, power, target], margin, 1 - margin))
            return min(_rounded(np.interp(goal, [low, high], np.sqrt([half, size])) ** 2), size)
        size, power = half, shorter
    return size


def _rounded(count: float) -> int:
    return int(float(f"{count:.2g}"))
