"""The signals of single features at given epochs, for the mean of a third-order statistic.

For a cubic f, that mean is λ ∫ du E[f(g)]: λ is the rate, and g a feature that peaks at time u.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._checks import Floats
from ..errors import InputError
from .core.base import Model, checked_model
from .core.distributions import Distribution
from .core.rates import RandomRate, mean_rate, multiplied
from .processes.granulation import Granulation
from .processes.impulse import ImpulseProcess
from .processes.red_noise import RedNoise
from .spots import populations
from .spots.latitudes import latitude_nodes
from .spots.model import Spots
from .spots.simulation import add_features

# A cube of the window has fallen to 1e-4 of its peak after this many time scales.
_SUPPORT = 3.1
_VALUES_AT_ONCE = 1 << 18

Responses = tuple[Floats, dict[str, Floats]]


def at_mean_rate(model: Model) -> Model:
    """Return the model with each random rate held at its mean."""
    parts: list[Any] = list(model.components)
    for index, part in enumerate(parts):
        if isinstance(getattr(part, "rate", None), RandomRate):
            parts[index] = replace(part, rate=part.rate.mean)
    return sum(parts[1:], parts[0])


def with_amplitude(model: Model, amplitude: float, kinds: tuple[type, ...]) -> Model:
    """Multiply the third cumulant of these kinds of component by `amplitude`, at equal covariance.

    Their features become that much larger, and rarer by its square.
    """
    parts: list[Any] = list(model.components)
    for index, part in enumerate(parts):
        if type(part) in kinds:
            rate = multiplied(part.rate, amplitude**-2)
            if isinstance(rate, RandomRate):
                rate = replace(rate, std=rate.std * amplitude)
            parts[index] = replace(part, rate=rate).scaled(amplitude)
    return sum(parts[1:], parts[0])


def require_stationary(model: Any) -> None:
    if not checked_model(model).stationary:
        raise InputError(
            "This model's rate or latitudes change with time, and a comparison with data needs a "
            "stationary one: hold them at their values for the observed epochs."
        )


def single_features(
    model: Model, times: Mapping[str, Floats], count: int, rng: np.random.Generator
) -> Iterator[Responses]:
    """Yield weights w and responses g such that Σ w f(g) estimates λ ∫ du E[f(g)] for a cubic f.

    Each component gives `count` features, a power of two, from a scrambled Sobol' sequence.
    """
    from scipy.stats import qmc

    epochs, place = np.unique(np.concatenate(list(times.values())), return_inverse=True)
    cuts = np.cumsum([time.size for time in times.values()])[:-1]
    places = dict(zip(times, np.split(place, cuts), strict=True))
    step = max(_VALUES_AT_ONCE // epochs.size, 16)
    for part in model.components:
        if isinstance(part, RedNoise) or not set(part.channel_names) & set(times):
            continue
        draw: Any = {Spots: _spots, Granulation: _packets, ImpulseProcess: _impulses}[type(part)]
        dimensions = 1 + len(part.marks) if isinstance(part, ImpulseProcess) else 5
        points = qmc.Sobol(dimensions, seed=rng).random(count)
        for first in range(0, count, step):
            weight, signals = draw(part, epochs, points[first : first + step].T, rng)
            by_name = dict(zip(part.channel_names, signals, strict=True))
            zeros = np.zeros((weight.size, epochs.size))
            yield (
                weight * mean_rate(part.rate) / count,  # type: ignore[attr-defined]
                {name: by_name.get(name, zeros)[:, at] for name, at in places.items()},
            )


def _peaks(epochs: Floats, before: float, after: float, uniform: Floats) -> tuple[Floats, float]:
    """Spread peaks over the times from which a feature reaches an epoch, and give their length."""
    gaps = np.minimum(np.diff(epochs, prepend=-np.inf), before + after)
    ends = np.cumsum(gaps)
    position = uniform * ends[-1]
    index = np.minimum(np.searchsorted(ends, position), epochs.size - 1)
    return epochs[index] + before - (ends[index] - position), float(ends[-1])


def _inverse_cdf(importance: Floats, uniform: Floats) -> Any:
    return np.searchsorted(np.cumsum(importance)[:-1], uniform * importance.sum(), side="right")


def _spots(spots: Spots, epochs: Floats, points: Floats, _: Any) -> tuple[Floats, Floats]:
    count = points.shape[1]
    signals = np.zeros((len(spots.channels), count, epochs.size))
    nodes, shares = latitude_nodes(spots.latitude, spots.inclination, populations.node_count(spots))
    if shares.sum() <= 0:
        return np.zeros(count), signals
    latitude = nodes[_inverse_cdf(shares, points[2])]
    strengths, probabilities = populations.opposite_rule(spots, 3)
    classes = populations.size_classes(spots, 3)
    cubes = np.array([sizes.weight(3) for sizes in classes])
    importance = cubes * [sizes.window.lifetime for sizes in classes]
    chosen = _inverse_cdf(importance, points[3])
    weight = shares.sum() * cubes[chosen] * importance.sum() / importance[chosen]
    peak, rise, decay = np.empty((3, count))
    longest = spots._longest_window
    for index in np.unique(chosen):
        rows, window = chosen == index, classes[index].window
        rise[rows], decay[rows] = window.rise, window.decay
        reach = _SUPPORT * window.lifetime / spots.window.lifetime
        before, after = reach * longest.rise, reach * longest.decay
        peak[rows], length = _peaks(epochs, before, after, points[0, rows])
        weight[rows] *= length
    features = {
        "realization": np.arange(count),
        "time": peak,
        "size": np.ones(count),
        "latitude": latitude,
        "longitude": 360 * points[1],
        "opposite": strengths[_inverse_cdf(probabilities, points[4])],
        "rise": rise,
        "decay": decay,
        "rotation_period": spots._period_at(latitude),
    }
    add_features(spots, signals, epochs, features)
    return weight, signals


def _packets(
    model: Granulation, epochs: Floats, points: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    from scipy.stats import poisson

    window = model.window
    before, after = _SUPPORT * window.rise, _SUPPORT * window.decay + model.duration
    start, length = _peaks(epochs, before, after, points[0])
    members = poisson.ppf(points[1], model.granule_rate * model.duration).clip(0).astype(int)
    total = np.zeros((start.size, epochs.size))
    for row, number in enumerate(members):
        support = start[row] + np.array([-10 * window.rise, model.duration + 10 * window.decay])
        near = slice(*np.searchsorted(epochs, support))
        peaks = start[row] + model.duration * rng.random(number)
        total[row, near] = window(epochs[near, None] - peaks).sum(axis=1)
    weight = np.full(start.size, length * populations.size_moment(model.size_scatter, 3))
    return weight, np.multiply.outer(list(model.channels.values()), total)


def _impulses(
    process: ImpulseProcess, epochs: Floats, points: Floats, _: Any
) -> tuple[Floats, Floats]:
    first, last = process.support[0], process.support[-1]
    start, length = _peaks(epochs, -first, last, points[0])
    age = epochs - start[:, None]
    row, column = np.nonzero((age >= first) & (age <= last))
    marks = {
        name: Distribution(name, source).quantile(uniform)[row]
        for (name, source), uniform in zip(process.marks.items(), points[1:], strict=True)
    }
    signals = np.zeros((len(process.channels), *age.shape))
    for signal, name in zip(signals, process.channels, strict=True):
        signal[row, column] = process._response(name, age[row, column], marks)
    return np.full(start.size, length), signals
