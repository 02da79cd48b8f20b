"""Give a model the indicators that it lacks, each as the mix of its responses that fits best."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from ..._checks import Floats
from ...errors import InputError
from ...gp.gls import generalised_least_squares
from ...gp.matrix import Epochs, Matrix
from ...gp.terms import Term, terms_of
from ...inference.optimize import maximize_posterior
from ...inference.posterior import Posterior
from ...inference.priors import Space
from ...model import Indicator, Model, RedNoise, Spots
from ...preprocess.reduction import Reduction
from ...significance.model_null import ModelNull
from .family import MIX, RED_NOISES, effects, group_name
from .priors import parameters_of

_HARMONICS = 4
# The two channels' names while they are fitted, which give the star's priors their names.
_ANCHOR, _INDICATOR = "rv", "indicator"
_UNIT_NAMES = tuple(f"\0{effect}" for effect in MIX)


def with_fitted_indicators(model: Model, reductions: Mapping[str, Reduction]) -> Model:
    """Return the model with an `Indicator` on its first spots for each channel that it lacks.

    Each is fitted beside the first channel that the model has, after that channel's own scale and
    jitters. The spots themselves are held, and the indicator has the noises and priors of `fit`.
    """
    lacking = [name for name in reductions if name not in model.channel_names]
    if not lacking:
        return model
    anchor = next(name for name in reductions if name not in lacking)
    alone = ModelNull({anchor: reductions[anchor]}, model, None, refit=True)
    for name in lacking:
        mix, noises = _fit_mix(alone, {each: reductions[each] for each in (anchor, name)})
        model = sum(noises, _with_channels(model, {name: mix}))
    return model


def _with_channels(model: Model, channels: Mapping[str, Indicator]) -> Model:
    parts = list(model.components)
    for place, part in enumerate(parts):
        if isinstance(part, Spots):
            if part.faculae is not None:
                raise InputError(
                    "An indicator cannot be added to a model with faculae, since each part has its "
                    "own response: give the model that channel, fit both together with fs.fit, or "
                    "leave the indicator out."
                )
            parts[place] = replace(part, channels={**part.channels, **channels})
            return sum(parts[1:], parts[0])
    raise InputError(
        f"The model has no spots whose responses could make an indicator, and only the channels "
        f"{', '.join(model.channel_names)}: add fs.Spots, or leave the indicators out."
    )


def _fit_mix(alone: ModelNull, pair: Mapping[str, Reduction]) -> tuple[Indicator, list[Model]]:
    likelihood = _MixLikelihood(alone, pair)
    parameters = parameters_of(likelihood.data, "star", True, None, {})
    own = (_INDICATOR, *(f"{kind}_timescale" for kind in RED_NOISES))
    space = Space({name: each for name, each in parameters.items() if name.startswith(own)})
    posterior, amplitudes = Posterior(likelihood, space), effects(_INDICATOR)
    # A gradient search cannot change a response's sign, so each starts with either.
    sizes = likelihood.data[_INDICATOR].value.std() / 2 * np.vstack([np.eye(3), -np.eye(3)])
    starts = np.array([space.coordinates(dict(zip(amplitudes, x, strict=True))) for x in sizes])
    best = space.values(maximize_posterior(posterior, starts[np.argmax(posterior(starts))]).point)
    return Indicator(*likelihood.mix(best).tolist()), likelihood.noises(best)


class _MixLikelihood:
    """The `inference.Likelihood` of an anchor channel, which is held, and an indicator."""

    linear_names = ()

    def __init__(self, alone: ModelNull, pair: Mapping[str, Reduction]) -> None:
        anchor, name = self._names = tuple(pair)
        series = [one.residual_series() for one in pair.values()]
        self.data = dict(zip((_ANCHOR, _INDICATOR), series, strict=True))
        self._epochs = epochs = Epochs(dict(zip(pair, series, strict=True)))
        stacked = block_diag(*(one.design for one in pair.values()))
        self._design = np.empty_like(stacked)
        self._design[np.concatenate(list(epochs.index.values()))] = stacked
        units = _with_channels(alone.model, dict(zip(_UNIT_NAMES, MIX.values(), strict=True)))
        self._terms = terms_of(units, (anchor, *_UNIT_NAMES), _HARMONICS, epochs.span)
        # A response that is never seen stays at 0.
        self._stds = np.array([units.std(channels=each) or np.inf for each in _UNIT_NAMES])
        self._held = list(alone.jitter[anchor].values())
        labels = pair[name].series.instruments
        self._jitters = [group_name("jitter", self.data, _INDICATOR, each) for each in labels]
        self._matrix: Matrix | None = None

    def mix(self, values: Mapping[str, float]) -> Floats:
        return np.array([values[name] for name in effects(_INDICATOR)]) / self._stds

    def noises(self, values: Mapping[str, float]) -> list[Model]:
        return [
            RedNoise(
                timescale=values[f"{kind}_timescale"],
                channels={self._names[1]: values[f"{_INDICATOR}_{kind}"]},
            )
            for kind in RED_NOISES
        ]

    def evaluate(self, values: Mapping[str, float]) -> tuple[float, Floats, Floats]:
        mixing, epochs = block_diag(1.0, self.mix(values)), self._epochs
        terms = [_mixed(term, mixing) for term in self._terms]
        for noise in self.noises(values):
            terms += terms_of(noise, self._names, 0, epochs.span)
        jitters = np.array([*self._held, *(values[name] for name in self._jitters)])
        self._matrix = matrix = self._matrix or Matrix(epochs, terms, jitters)
        matrix.update(terms, jitters)
        matrix.covariance.require_positive_definite()
        fit = generalised_least_squares(matrix.covariance, epochs.value, self._design)
        return fit.log_likelihood, np.zeros(0), np.zeros((0, 0))


def _mixed(term: Term, mixing: Floats) -> Term:
    """Return the term of mixed channels, with no more columns than they need."""
    rows = (mixing @ term.factor).swapaxes(1, 2)
    return term._replace(factor=np.array(np.linalg.qr(rows, mode="r"), complex).swapaxes(1, 2))
