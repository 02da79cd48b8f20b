"""The activity at any times, given the data and the features' posterior."""

import numpy as np

from ..._checks import Floats
from .marginal.conditional import Conditional
from .marginal.linear_model import LinearModel

_NUMBERS_AT_ONCE = 2**20


def predicted(conditional: Conditional, time: Floats, channel: int) -> tuple[Floats, Floats]:
    """Return the mean and variance of a channel's signal, less its linear terms and white noise.

    The linear terms are held at their best fit, as in a `GaussianProcess`.
    """
    model, sites = conditional.model, conditional.sites
    star, prior = model.star, model.star.intensity * model.exposure
    activity = star.variances()[channel]
    others = _other_terms(model, np.zeros(1), channel, np.array([channel]))[0]
    mean, variance = np.empty((2, len(time)))
    step = max(_NUMBERS_AT_ONCE // max(prior.size, len(model.diagonal)), 1)
    for first in range(0, len(time), step):
        part = slice(first, first + step)
        lags = time[part, None] - model.grid.time
        rows = model.columns(time[part], np.full(len(lags), channel))
        cross = _other_terms(model, lags, channel, model.observations.channel)
        white = conditional.whiten(cross + [model.signal(row) for row in rows * sites.variance])
        mean[part] = rows @ sites.mean + white @ conditional.innovations
        # Far from the epochs the cells are too wide to hold all of the features' variance.
        unseen = np.maximum(activity - rows**2 @ prior, 0)
        variance[part] = others + unseen + rows**2 @ sites.variance - np.vecdot(white, white)
    return mean, np.maximum(variance, 0)


def without_linear_terms(conditional: Conditional) -> Floats:
    """Return the merged values less the offsets, trends and orbits that fit best."""
    observed = conditional.model.observations
    return observed.value + conditional.unmixing[:-1, -1] @ observed.design


def _other_terms(model: LinearModel, lags: Floats, channel: int, others: np.ndarray) -> Floats:
    """Return the Gaussian terms' covariance of `channel` with `others`, `lags` days earlier."""
    found = np.zeros(lags.shape)
    for stds, timescale in zip(model.star.red_noises, model.star.timescales, strict=True):
        found += stds[channel] * stds[others] * np.exp(-np.abs(lags) / timescale)
    for term in model.observations.held:
        for other in np.unique(others).tolist():
            found[..., others == other] += term.covariance(
                lags[..., others == other], other, channel
            )
    return found
