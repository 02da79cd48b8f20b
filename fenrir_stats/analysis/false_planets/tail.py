"""The chance of a peak higher than most, or all, of the simulated ones.

Excesses over a high threshold follow a generalised Pareto law (Pickands 1975), averaged over its
scale and shape by their likelihood. The interval rests on the count alone, so holds for any tail.
"""

import numpy as np
from scipy.special import betaincinv, softmax

from ..._checks import Floats

# With this many simulated peaks as high, they are simply counted.
_COUNTED = 10
# The scatter of the shape about 0, which is an exponential tail.
_SHAPE_PRIOR = 0.2


def tail_of(heights: Floats) -> Floats:
    """Return the threshold and the values above it: a tenth of 999, and a smaller share of more."""
    return np.sort(heights, axis=0)[-int(np.sqrt(_COUNTED * len(heights))) - 1 :]


def chance_of(
    height: float, heights: Floats, exponential: bool
) -> tuple[float, float, float, bool]:
    """Return the chance of so high a peak, its 68% interval, and whether it is extrapolated."""
    size, higher = heights.size, int(np.sum(heights >= height))
    # Clopper and Pearson's interval.
    low = float(betaincinv(higher, size - higher + 1, 0.16)) if higher else 0.0
    high = float(betaincinv(higher + 1, size - higher, 0.84)) if higher < size else 1.0
    if higher >= _COUNTED:
        return (1 + higher) / (1 + size), low, high, False
    tail = tail_of(heights)
    excess, beyond = tail[1:] - tail[0], height - tail[0]
    if exponential:
        survival = (1 + beyond / excess.sum()) ** -excess.size
    else:
        scores = np.linspace(-2.5, 2.5, 50)[:, None]
        shapes, scales = _SHAPE_PRIOR * scores, excess.mean() * np.geomspace(1 / 3, 3, 120)
        logs = np.array([_log1p(shape * np.outer(1 / scales, excess)).sum(1) for shape in shapes])
        level = -excess.size * np.log(scales) - (1 + 1 / shapes) * logs - scores**2 / 2
        survival = np.sum(softmax(level) * np.exp(-_log1p(shapes * beyond / scales) / shapes))
    # The fit may not contradict the count.
    limits = max(low, 1e-300), min(high, (1 + _COUNTED) / (1 + size))
    return float(np.clip(tail.size / (1 + size) * survival, *limits)), low, high, True


def _log1p(x: Floats) -> Floats:
    """Return ln(1 + x), and -inf beyond the end that a tail of negative shape has."""
    return np.log1p(x, out=np.full(x.shape, -np.inf), where=x > -1)
