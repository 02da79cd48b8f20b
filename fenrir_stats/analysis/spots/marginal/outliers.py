"""Bad points and heavy tails, which must not be taken for short-lived features."""

import numpy as np
from scipy.special import gammaln

from ...._checks import Floats
from ....gp.outliers import most_outliers, outlier_threshold
from .conditional import Conditional, gaussian_process
from .linear_model import LinearModel, Observations


def outlier_cost(observations: Observations) -> float:
    """Return what the outliers cost in ln L: as much as widening one at the threshold gains."""
    square = outlier_threshold(observations.outliers.size) ** 2
    return np.count_nonzero(observations.outliers) * float(square - 1 - np.log(square)) / 2


def find_outliers(conditional: Conditional) -> Floats:
    """Return the variance to add to each point that the others cannot account for, and else 0.

    Neighbours are predicted from one another, so one point is judged at a time, the clearest first.
    """
    observations, star = conditional.model.observations, conditional.model.star
    added = observations.outliers.copy()
    limit, judged = outlier_threshold(added.size) ** 2, np.zeros(added.size, bool)
    while True:
        score, precision = conditional.of_points
        # A point that a linear term alone fits has no precision, and cannot be an outlier.
        total = 1 / (precision + 1e-9 * precision.max())
        square, expected = (score * total) ** 2, np.maximum(total - added, 1e-9 * total)
        wrong = np.log(square / expected / limit + 1e-300) * np.where(added > 0, -1, 1)
        room = np.count_nonzero(added) < most_outliers(added.size)
        wrong[judged | ((added == 0) & (not room))] = 0
        if wrong[worst := np.argmax(wrong)] <= 0:
            return added
        added[worst] = 0.0 if added[worst] else square[worst] - expected[worst]
        judged[worst] = True
        model = LinearModel(observations.replaced(outliers=added), star)
        conditional = Conditional(model, conditional.sites)


def unpredictable_share(model: LinearModel) -> float:
    """Return the share of the features' variance at a typical point that no other point predicts.

    Near 1, each feature shows in one point, and cannot be told from noise with heavy tails.
    """
    star, observations = model.star, model.observations
    signal = star.variances()[observations.channel]
    seen = signal > 0
    # A little noise keeps points at equal times apart.
    noise = np.where(seen, signal / 100, 1.0)
    quiet = Observations(observations.data, observations.design, observations.grid)
    alone = star._replace(jitters=0 * star.jitters, red_noises=0 * star.red_noises)
    precision = gaussian_process(LinearModel(quiet.replaced(variance=noise), alone)).of_points[1]
    return float(1 / np.median((precision * signal)[seen]))


def student_gain(process: Conditional) -> float:
    """Return the ln L gained if the process's innovations follow Student's t, and not a Gaussian.

    Room for a few large outliers does not describe noise whose tails are heavy throughout.
    """
    squares = process.innovations**2
    freedom, variance = np.geomspace(1.5, 100, 12)[:, None], squares.mean()
    for _ in range(30):  # expectation-maximisation of the scale
        variance = np.mean((freedom + 1) * squares / (freedom + squares / variance), 1)[:, None]
    density = gammaln((freedom + 1) / 2) - gammaln(freedom / 2)
    density = density - np.log(np.pi * freedom * variance) / 2
    density = density - (freedom + 1) / 2 * np.log1p(squares / (freedom * variance))
    gaussian = -(np.log(2 * np.pi * squares.mean()) + 1) / 2
    return float(squares.size * (density.mean(axis=1).max() - gaussian))
