"""Points that a Gaussian process cannot account for: what every search for them shares."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from scipy.special import stdtrit

from .._checks import Floats
from ..data import Series

# The share of Gaussian series in which something passes for an outlier.
_FALSE_ALARMS = 0.005
_MOST, _MOST_SHARE = 40, 0.1

Key = TypeVar("Key")


@dataclass(frozen=True)
class Outlier:
    """A point, or a night of `n_points`, that the rest of the data cannot account for.

    Attributes
    ----------
    time : float
        The time of the point, or the mean time of the night.
    instrument : str
        The label of the instrument that took it.
    n_points : int
        1, or the number of points in the night.
    residual : float
        Its distance from what the other points predict, in the unit of the series.
    sigma : float
        That distance in standard deviations.
    """

    time: float
    instrument: str
    n_points: int
    residual: float
    sigma: float


def outlier_at(series: Series, points: Sequence[int], residual: float, sigma: float) -> Outlier:
    label = series.instruments[series.instrument_index[points[0]]]
    time = float(series.time[list(points)].mean())
    return Outlier(time, label, len(points), float(residual), float(sigma))


def outlier_threshold(trials: int, freedom: float = np.inf) -> float:
    """Return the deviations beyond which a miss is an outlier, if `freedom` measures the scale."""
    return -float(stdtrit(freedom, _FALSE_ALARMS / 2 / trials))


def most_outliers(size: int) -> int:
    """Return how many of `size` points can be exceptions. More are the star's own behaviour."""
    return int(min(_MOST, _MOST_SHARE * size))


def robust_deviation(values: Floats) -> Any:
    """Return the standard deviation about 0 along the last axis, from the median size."""
    return 1.4826 * np.median(np.abs(values), axis=-1)


def worst_in_turn(
    white: Floats,
    candidates: Callable[[Floats], tuple[Sequence[Key], Floats, float]],
    most: int,
) -> list[Key]:
    """Return the candidates that miss most, each judged with the worse ones given no weight.

    An outlier makes its neighbours look wrong too, so each is fitted before the next is sought.
    From what is left of the whitened residuals `white`, `candidates` gives their names, the
    whitened form of a unit offset of each, and the miss at which the search ends.
    """
    chosen: list[Key] = []
    fitted = np.empty((0, white.size))
    while len(chosen) < most:
        names, whole, limit = candidates(white)
        shapes = whole - (whole @ fitted.T) @ fitted
        worst = int(np.argmax(sigmas := np.abs(standardised_misses(shapes, white))))
        if not sigmas[worst] > limit:
            break
        chosen.append(names[worst])
        fitted = np.vstack([fitted, shapes[worst] / np.linalg.norm(shapes[worst])])
        white = white - (white @ fitted[-1]) * fitted[-1]
    return chosen


def standardised_misses(shapes: Floats, white: Floats) -> Floats:
    """Return each offset over its error, or 0 for a point that the fit passes through anyway."""
    length = np.linalg.norm(shapes, axis=1)
    return np.divide(shapes @ white, length, out=0 * length, where=length > 1e-6 * length.max())
