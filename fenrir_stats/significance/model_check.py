"""Whether a model's covariance describes the data, and surrogates that do when it does not."""

from collections.abc import Mapping

from .._checks import Floats
from ..estimate.matched_filter import HARMONICS
from ..gp.covariance import Covariance
from ..gp.gls import generalised_least_squares
from ..gp.noise.fit import NoiseFitter
from ..gp.process import GaussianProcess, own_matrix
from ..preprocess.reduction import Reduction
from .model_null import ModelNull

# The flexible process has some ten more parameters, which gain about 4 in ln L by chance.
_CLEARLY_BETTER = 7.0


class ForeignNull:
    """A `Null` that draws from another covariance, and filters as a `ModelNull` does."""

    def __init__(self, null: ModelNull, covariance: Covariance) -> None:
        self._projection, self._covariance, self.size = null.projection, covariance, null.size

    def surrogates(self, normals: Floats) -> Floats:
        return self._projection(self._covariance.colour(normals))


def better_covariances(null: ModelNull, reductions: Mapping[str, Reduction]) -> list[Covariance]:
    """Return the default null of each channel that it describes clearly better than the model."""
    better = []
    for name, data in reductions.items():
        model = NoiseFitter(data.time, data.value, data.error, data.instrument, data.design).fit()
        flexible = model.covariance(data.time - data.time[0], data.error, data.instrument)
        series, jitter = data.residual_series(), {name: null.jitter[name]}
        process = GaussianProcess(null.model, {name: series}, harmonics=HARMONICS, jitter=jitter)
        ours, theirs = (
            generalised_least_squares(covariance, data.value, data.design).log_likelihood
            for covariance in (flexible, own_matrix(process).covariance)
        )
        better += [flexible] * (ours > theirs + _CLEARLY_BETTER)
    return better
