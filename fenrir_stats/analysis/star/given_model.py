"""A star whose activity is a given model, with only its size, noise and indicators left to fit.

Their parameters and priors are those of the `Star` of the same data.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from ..._checks import Floats
from ...errors import InputError
from ...estimate.matched_filter import HARMONICS
from ...gp.gls import generalised_least_squares
from ...gp.matrix import Epochs, Matrix
from ...gp.terms import Term, terms_of
from ...inference.optimize import maximize_posterior
from ...inference.posterior import Posterior
from ...inference.priors import Space
from ...model import Indicator, Model, RedNoise, Spots
from ...preprocess.reduction import Reduction
from ...significance.model_null import ModelNull, signal_stds
from .family import MIX, RED_NOISES, effects, group_name
from .model import Star, Values

# The two channels' names while they are fitted, which give the star's priors their names.
_ANCHOR, _INDICATOR = "rv", "indicator"
_UNIT_NAMES = tuple(f"\0{effect}" for effect in MIX)


def refitted_null(reductions: Mapping[str, Reduction], model: Model) -> ModelNull:
    """Return the model's null, with each channel's scale and jitters fitted to the data."""
    data = {name: one.residual_series() for name, one in reductions.items()}
    star, epochs, stds = Star.of(data), Epochs(data), signal_stds(model, data)
    terms = terms_of(
        model.scaled({n: 1 / std for n, std in stds.items()}), epochs.names, HARMONICS, epochs.span
    )
    jitters = [group_name("jitter", data, *group) for group in epochs.groups]
    # A channel's whole signal has the prior of any one of its parts.
    sizes = {
        f"{name}_signal": replace(
            star.parameters[f"{name}_granulation"],
            name=f"{name}_signal",
            start=0.8 * own.value.std(),
        )
        for name, own in data.items()
    }

    def parts(values: Values) -> tuple[list[Term], list[float]]:
        scales = np.array([[values[name]] for name in sizes])
        scaled = [term._replace(factor=term.factor * scales) for term in terms]
        return scaled, [values[name] for name in jitters]

    space = Space(sizes | {name: star.parameters[name] for name in jitters})
    posterior = Posterior(_Likelihood(reductions, epochs, parts), space)
    best = space.values(maximize_posterior(posterior, space.coordinates({})).point)
    scale = {name: best[f"{name}_signal"] / std for name, std in stds.items()}
    return ModelNull(reductions, model, epochs.by_instrument(parts(best)[1]), scale)


def with_fitted_indicators(model: Model, reductions: Mapping[str, Reduction]) -> Model:
    """Return the model with an `Indicator` on its first spots for each channel that it lacks.

    Each is fitted beside the first channel that the model has, after that channel's own scale and
    jitters. The spots themselves are held, and the indicator has the noises and priors of `fit`.
    """
    lacking = [name for name in reductions if name not in model.channel_names]
    if not lacking:
        return model
    anchor = next(name for name in reductions if name not in lacking)
    alone = refitted_null({anchor: reductions[anchor]}, model)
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
    """Fit the second channel of the pair as an indicator, with the first held as it is `alone`."""
    (anchor, name), series = pair, [one.residual_series() for one in pair.values()]
    star = Star.of(dict(zip((_ANCHOR, _INDICATOR), series, strict=True)))
    epochs, amplitudes = Epochs(dict(zip(pair, series, strict=True))), effects(_INDICATOR)
    units = _with_channels(alone.model, dict(zip(_UNIT_NAMES, MIX.values(), strict=True)))
    responses = terms_of(units, (anchor, *_UNIT_NAMES), star.family.harmonics, epochs.span)
    # A response that is never seen stays at 0.
    stds = np.array([units.std(channels=each) or np.inf for each in _UNIT_NAMES])
    jitters = [group_name("jitter", star.data, _INDICATOR, one) for one in series[1].instruments]

    def mix(values: Values) -> Floats:
        return np.array([values[each] for each in amplitudes]) / stds

    def noises(values: Values) -> list[Model]:
        return [
            RedNoise(
                timescale=values[f"{kind}_timescale"],
                channels={name: values[f"{_INDICATOR}_{kind}"]},
            )
            for kind in RED_NOISES
        ]

    def parts(values: Values) -> tuple[list[Term], list[float]]:
        mixing = block_diag(1.0, mix(values))
        terms = [_mixed(term, mixing) for term in responses]
        for noise in noises(values):
            terms += terms_of(noise, epochs.names, 0, epochs.span)
        return terms, [*alone.jitter[anchor].values(), *(values[each] for each in jitters)]

    own = (_INDICATOR, *(f"{kind}_timescale" for kind in RED_NOISES))
    space = Space({key: each for key, each in star.parameters.items() if key.startswith(own)})
    posterior = Posterior(_Likelihood(pair, epochs, parts), space)
    # A gradient search cannot change a response's sign, so each starts with either.
    sizes = series[1].value.std() / 2 * np.vstack([np.eye(3), -np.eye(3)])
    starts = np.array([space.coordinates(dict(zip(amplitudes, x, strict=True))) for x in sizes])
    best = space.values(maximize_posterior(posterior, starts[np.argmax(posterior(starts))]).point)
    return Indicator(*mix(best).tolist()), noises(best)


class _Likelihood:
    """The `inference.Likelihood` of reduced channels, whose terms and jitters `parts` gives."""

    linear_names = ()

    def __init__(
        self,
        reductions: Mapping[str, Reduction],
        epochs: Epochs,
        parts: Callable[[Values], tuple[list[Term], list[float]]],
    ) -> None:
        self._epochs, self._parts = epochs, parts
        self._design = epochs.merged_design([one.design for one in reductions.values()])
        self._matrix: Matrix | None = None

    def evaluate(self, values: Values) -> tuple[float, Floats, Floats]:
        terms, jitters = self._parts(values)
        self._matrix = matrix = self._matrix or Matrix(self._epochs, terms, np.array(jitters))
        matrix.update(terms, np.array(jitters))
        matrix.covariance.require_positive_definite()
        fit = generalised_least_squares(matrix.covariance, self._epochs.value, self._design)
        return fit.log_likelihood, np.zeros(0), np.zeros((0, 0))


def _mixed(term: Term, mixing: Floats) -> Term:
    """Return the term of mixed channels, with no more columns than they need."""
    rows = (mixing @ term.factor).swapaxes(1, 2)
    return term._replace(factor=np.array(np.linalg.qr(rows, mode="r"), complex).swapaxes(1, 2))
