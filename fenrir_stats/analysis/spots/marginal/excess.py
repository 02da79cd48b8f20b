"""What expectation propagation overrates, and the log likelihood without it.

It treats each site's departure from a Gaussian on its own. Neighbouring sites look alike, so it
credits a star with too much for being sparse: left alone, it would put the rate three times too
low. The excess depends on the model and the epochs, and hardly on the values. It grows as 1/rate
while many features share each number that the data measure, and levels off once they are resolved.

`benchmarks/spot_excess.py` fits the constants, so that the slope in ln rate averages 0 on simulated
stars. That removes three quarters of the slope, and `Search.centre` measures the rest for the star
at hand. The level follows from the slope, since the excess vanishes for countless features, which
are Gaussian. The script checks it too.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .linear_model import Conditional, LinearModel, Star

# The excess for each degree of freedom, and the loads at which it sets in and levels off.
CONSTANTS = (0.117, 1.41, 28.5)


class Excess(NamedTuple):
    """`freedom` is the number of quantities that the data measure of the spots.

    `sparseness` is that freedom a feature, where the data are, for a rate of 1 a day.
    """

    freedom: float
    sparseness: float

    def __call__(self, star: Star, constants: Sequence[float] = CONSTANTS) -> float:
        height, onset, levelling = constants
        resolved = 1 - star.gaussian_share
        load = self.sparseness / star.rate * np.exp(star.size_scatter**2) * resolved**2
        rise = np.log1p(load / onset) - np.log1p(load / levelling)
        return float(height * self.freedom * resolved * rise)


def excess_of(model: LinearModel) -> Excess:
    whole = LinearModel(model.observations, model.star._replace(gaussian_share=0.0))
    precision = Conditional(whole, whole.prior_sites()).site_likelihoods()[0]
    precision = precision[: whole.deviation.size].reshape(whole.exposure.size, -1)
    freedom = max(float(precision.sum()), 1e-12)
    return Excess(freedom, float(np.sum(precision**2, 1) @ (1 / whole.exposure.ravel())) / freedom)
