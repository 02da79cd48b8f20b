"""Sums over the cells of the grid, as the epochs see them.

Gap i lies before epoch i, and one more follows the last.
"""

import numpy as np

from ...._checks import Floats, Integers
from ...._compile import kernel


@kernel
def gathered(values: Floats, weights: Floats, gap: Integers, gaps: int) -> Floats:
    """Return the sums of the cells' `values` over each gap, once for each column of `weights`."""
    sums = np.zeros((gaps, weights.shape[1], values.shape[1]))
    for cell in range(len(gap)):
        own = np.uint64(gap[cell])
        for a in range(weights.shape[1]):
            weight = weights[cell, a]
            for b in range(values.shape[1]):
                sums[own, a, b] += weight * values[cell, b]
    return sums


@kernel
def scattered(sums: Floats, weights: Floats, gap: Integers) -> Floats:
    """The transpose of `gathered`."""
    values = np.zeros((len(gap), sums.shape[2]))
    for cell in range(len(gap)):
        own = np.uint64(gap[cell])
        for a in range(weights.shape[1]):
            weight = weights[cell, a]
            for b in range(values.shape[1]):
                values[cell, b] += weight * sums[own, a, b]
    return values


@kernel
def accumulate(sums: Floats, fading: Floats, transposed: bool) -> None:
    """Add to each gap's `sums` the faded ones before it (side 0), or after it (side 1)."""
    for side in range(2):
        for step in range(1, len(sums)):
            forward = (side == 0) != transposed
            gap = np.uint64(step if forward else len(sums) - 1 - step)
            last = np.uint64(step - 1 if forward else len(sums) - step)
            for a in range(sums.shape[2]):
                fade = fading[last if transposed else gap, side, a]
                for b in range(sums.shape[3]):
                    sums[gap, side, a, b] += fade * sums[last, side, a, b]
