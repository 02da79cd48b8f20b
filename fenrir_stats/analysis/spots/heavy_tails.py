"""The rival to separate features that has heavy tails and nothing else."""

import numpy as np
from scipy.special import gammaln

from .marginal.linear_model import Conditional

_FREEDOMS = np.geomspace(1.5, 100, 12)[:, None]
_ITERATIONS = 30


def student_gain(process: Conditional) -> float:
    """Return the ln L gained if the process's innovations follow Student's t, and not a Gaussian.

    Room for a few large outliers does not describe noise whose tails are heavy throughout. Short,
    faint features do, and so would be detected in it.
    """
    squares = process.whitened[-1] ** 2
    freedom, variance = _FREEDOMS, np.full(_FREEDOMS.shape, squares.mean())
    for _ in range(_ITERATIONS):  # expectation-maximisation of the scale
        variance = np.mean((freedom + 1) * squares / (freedom + squares / variance), 1)[:, None]
    density = gammaln((freedom + 1) / 2) - gammaln(freedom / 2)
    density = density - np.log(np.pi * freedom * variance) / 2
    density = density - (freedom + 1) / 2 * np.log1p(squares / (freedom * variance))
    gaussian = -(np.log(2 * np.pi * squares.mean()) + 1) / 2
    return float(squares.size * (density.mean(axis=1).max() - gaussian))
