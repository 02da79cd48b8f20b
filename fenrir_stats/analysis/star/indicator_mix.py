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
from ...inference.optimize import maximize
from ...model import Indicator, Model, RedNoise, Spots
from ...preprocess.reduction import Reduction
from ...significance.model_null import ModelNull
from .family import MIX

_HARMONICS = 4
# In days: an indicator has a fast and a slow red noise of its own, as it does in `fit`.
_FAST, _SLOW = (0.1, 30.0), 500.0
_UNIT_NAMES = tuple(f"\0{effect}" for effect in MIX)


def with_fitted_indicators(model: Model, reductions: Mapping[str, Reduction]) -> Model:
    """Return the model with an `Indicator` on its first spots for each channel that it lacks.

    Each is fitted beside the first channel that the model has, after that channel's own scale and
    jitters. The spots themselves are held.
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
            parts[place] = replace(part, channels={**part.channels, **channels})
            return sum(parts[1:], parts[0])
    raise InputError(
        f"The model has no spots whose responses could make an indicator, and only the channels "
        f"{', '.join(model.channel_names)}: add fs.Spots, or leave the indicators out."
    )


def _fit_mix(alone: ModelNull, pair: Mapping[str, Reduction]) -> tuple[Indicator, list[Model]]:
    """Maximise the restricted likelihood of an anchor channel and an indicator."""
    anchor, name = pair
    epochs = Epochs({key: one.residual_series() for key, one in pair.items()})
    stacked = block_diag(*(one.design for one in pair.values()))
    design = np.empty_like(stacked)
    design[np.concatenate(list(epochs.index.values()))] = stacked
    units = _with_channels(alone.model, dict(zip(_UNIT_NAMES, MIX.values(), strict=True)))
    unit_terms = terms_of(units, (anchor, *_UNIT_NAMES), _HARMONICS, epochs.span)
    # The coordinates are in units of the indicator's scatter. A response never seen stays at 0.
    scatter, stds = float(pair[name].value.std()), [units.std(channels=n) for n in _UNIT_NAMES]
    steps = np.array([scatter / std if std else 0.0 for std in stds])
    held, instruments = list(alone.jitter[anchor].values()), len(pair[name].series.instruments)

    def noises(point: Floats) -> list[Model]:
        fast, slow, days = np.exp(point[3:6]).tolist()
        return [
            RedNoise(timescale=timescale, channels={name: size * scatter})
            for timescale, size in ((days, fast), (_SLOW, slow))
        ]

    def arguments(point: Floats) -> tuple[list[Term], Floats]:
        mixing = block_diag(1.0, point[:3] * steps)
        own = [t for part in noises(point) for t in terms_of(part, (anchor, name), 0, epochs.span)]
        jitters = np.append(held, scatter * np.exp(point[6:]))
        return [*(_mixed(term, mixing) for term in unit_terms), *own], jitters

    def score(point: Floats) -> float:
        matrix.update(*arguments(point))
        if not matrix.covariance.is_positive_definite():
            return -1e12
        return generalised_least_squares(matrix.covariance, epochs.value, design).log_likelihood

    rest = np.log([0.3, 0.5, 3.0, *[0.2] * instruments])
    starts = [np.append(mix, rest) for mix in 0.5 * np.vstack([np.eye(3), -np.eye(3)])]
    matrix = Matrix(epochs, *arguments(starts[0]))
    bounds = [*[(-10, 10)] * 3, (-6, 2), (-6, 3), np.log(_FAST), *[(-6, 2)] * instruments]
    best = maximize(
        score, max(starts, key=score), bounds, gradient=False, ftol=1e-5, eps=1e-5
    ).point
    return Indicator(*(best[:3] * steps).tolist()), noises(best)


def _mixed(term: Term, mixing: Floats) -> Term:
    """Return the term of mixed channels, with no more columns than they need."""
    rows = (mixing @ term.factor).swapaxes(1, 2)
    return term._replace(factor=np.array(np.linalg.qr(rows, mode="r"), complex).swapaxes(1, 2))
