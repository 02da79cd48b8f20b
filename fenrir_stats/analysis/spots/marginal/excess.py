"""What expectation propagation adds to ln L in error, which is taken off again.

It charges too little for each feature that the data resolve, and so favours sparse stars. The
excess is a share of the information that the data hold about the features. That share grows with
the squared signal-to-noise ratio of one feature, against the noise and the other features: in
proportion while they overlap, and as its root once they are resolved.

The constants are fitted by `benchmarks/spot_excess.py`, so that the effective rate and the variance
of simulated stars come out right in the median.
"""

from typing import Any

import numpy as np

from ...._checks import Floats
from .conditional import gaussian_process
from .linear_model import LinearModel
from .shapes import MULTIPLICITY, SpottedStar

# The height of the share, how fast it falls with the scatter of the sizes, and the power of the
# variance in that ratio.
CONSTANTS = (0.6, 3.2, 0.15)


def excess(star: SpottedStar, resolution: float, information: Any) -> Floats:
    """Return the excess in ln L, for data of this `resolution`."""
    (height, fall, _), scatter = CONSTANTS, star.size_scatter
    square = resolution * _detail(star, information) * (1 - star.gaussian_share) ** 2
    square = square / (star.rate * np.exp(-3 * scatter**2))
    return information * height * np.exp(-fall * scatter) * (np.sqrt(1 + square) - 1)


def resolution_of(model: LinearModel) -> float:
    """Return the factor that makes that ratio exact for this model's Gaussian process."""
    process, star = gaussian_process(model), model.star
    floor = gaussian_process(model, model.observations.gaussian_intensity(star))
    precision, information = process.of_sites[1], max(process.log_volume - floor.log_volume, 1e-9)
    typical = model.exposure @ precision**2 / (model.exposure @ precision + 1e-300)
    return float(star.intensity * typical / _detail(star, information))


def _detail(star: SpottedStar, information: Any) -> Floats:
    """Return how much there is to measure each day: more with many harmonics and short lives."""
    power = np.sum(np.abs(star.series()) ** 2, axis=(-3, -2, -1)) + 1e-100
    harmonics = (power @ MULTIPLICITY) ** 2 / (power**2 @ MULTIPLICITY)
    variance = star.intensity * star.lifetime
    return harmonics * np.sqrt(information / star.lifetime) * variance ** CONSTANTS[2]
