"""What expectation propagation adds to ln L in error, which is taken off again.

It charges too little for each feature that the data resolve, and so favours sparse stars. The
excess is a share of the information that the data hold about the activity. That share grows as
1/rate while the features overlap, and as the logarithm of 1/rate once they are resolved.

A true log likelihood has a slope that averages 0 at the true parameters. The constants are fitted
by `benchmarks/spot_excess.py`, so that this one's nearly does.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .linear_model import Conditional, LinearModel, Sites, SpottedStar

# The height of the share, the squared signal-to-noise ratio of a feature at which it turns
# logarithmic, how it falls with the scatter of the sizes, and how that ratio grows with variance.
CONSTANTS = (0.05, 2.3, 1.0, 0.5)


class Excess(NamedTuple):
    """The excess near one fit, whose features have this `variance`.

    `resolution` is the squared signal-to-noise ratio of one of them, against the noise and the
    others, at an effective rate of 1 a day. Both are measured once, since they belong to the data.
    If they followed the model, it could escape the correction by understating its variance.
    """

    variance: float
    resolution: float

    def information(self, model: LinearModel) -> float:
        """Return what the data would say about the resolved features, were they Gaussian."""
        star = model.star
        floor = star.gaussian_share * star.intensity
        whole = max(self.variance / star.windows[0].lifetime, floor)
        seen, unseen = (
            Conditional(model, Sites(0 * model.exposure, intensity * model.exposure)).log_volume
            for intensity in (whole, floor)
        )
        return seen - unseen

    def share(self, star: SpottedStar, constants: Sequence[float] = CONSTANTS) -> float:
        (height, knee, fall, power), spread = constants, star.size_scatter**2
        growth = star.intensity * star.windows[0].lifetime / self.variance
        square = self.resolution * np.exp(3 * spread) / star.rate
        square *= growth**power * (1 - star.gaussian_share) ** 2
        return float(height * np.exp(-fall * np.tanh(spread)) * np.log1p(square / knee))


def excess_of(model: LinearModel) -> Excess:
    """Measure it with the model's variance, raised to that which the data ask of its process."""
    (mean, variance), star, scale = model.prior_sites(), model.star, 1.0
    for _ in range(3):
        score, precision = Conditional(model, Sites(mean, scale * variance)).derivatives[0]
        freedom = variance @ precision + 1e-300
        if (wanted := variance @ score**2 / freedom) < 1.1:
            break
        scale *= wanted
    intensity, typical = scale * star.intensity, variance @ precision**2 / freedom
    return Excess(intensity * star.windows[0].lifetime, intensity * typical)
