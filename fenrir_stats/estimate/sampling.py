"""Facts about a set of sorted epochs."""

from collections.abc import Sequence

import numpy as np

from .._checks import Floats, Integers
from ..data.sampling import usual_spacing as usual_spacing

# Evenly spaced epochs fall exactly on edges, where rounding must not decide their side.
EDGE = 1e-6
# A grid is shifted by this part of a step so that it misses evenly spaced epochs. It is 2 − φ for
# the golden ratio φ, to three figures: no number lies farther from the simple fractions.
GRID_OFFSET = 0.382


def nyquist_frequency(times: Sequence[Floats]) -> float:
    """Return half the usual rate of sampling, of the most coarsely sampled channel."""
    return 0.5 / max(usual_spacing(time) for time in times)


def closed_gaps(time: Floats, longest: float) -> Floats:
    """Return times from zero, with every gap cut down to at most `longest`."""
    return np.concatenate([[0.0], np.cumsum(np.minimum(np.diff(time), longest))])


def runs(time: Floats, length: float) -> Integers:
    """Label consecutive intervals shorter than `length`, each starting at an epoch."""
    following = np.searchsorted(time, time + length * (1 - EDGE), side="right").tolist()
    starts, index = np.zeros(time.size, dtype=np.intp), 0
    while (index := following[index]) < time.size:
        starts[index] = 1
    return np.cumsum(starts)
