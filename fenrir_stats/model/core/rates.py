"""Rates of appearance that are constant, a function of time, or random."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import Floats, finite_array, number, positive
from ...data.time_axis import as_time, days_since
from ...errors import InputError, warn
from .inputs import check_field, evaluate, store
from .quadrature import integrate


@dataclass(frozen=True)
class Cycle:
    """The rate ``mean (1 - depth cos(2π (t - minimum) / period))`` of a magnetic cycle.

    Parameters
    ----------
    mean : float
        Features a day, over a whole cycle.
    period : float
        In days; 11 years by default.
    depth : float
        From 0 to 1, at which no feature appears at minimum.
    minimum : float
        An epoch of minimum, in days or as a date. Full and reduced Julian dates may be mixed.

    Examples
    --------
    >>> import fenrir_stats as fs
    >>> fs.model.Cycle(1.2, period=4000)([0, 2000]).tolist()
    [0.0, 2.4]
    """

    mean: float
    _: KW_ONLY
    period: float = 11 * 365.25
    depth: float = 1.0
    minimum: float = 0.0

    def __post_init__(self) -> None:
        store(self, mean=number("The mean rate", self.mean, 0, unit="1/day"))
        check_field(self, "period", positive, unit="day")
        check_field(self, "depth", number, 0, 1)
        check_field(self, "minimum", as_time)

    def __call__(self, time: ArrayLike) -> Floats:
        """Return the features a day at these epochs."""
        phase = 2 * np.pi * days_since(self.minimum, time) / self.period
        return self.mean * (1 - self.depth * np.cos(phase))


@dataclass(frozen=True)
class RandomRate:
    """A rate that is a stationary Gaussian process, of covariance ``std² exp(-|lag| / timescale)``.

    Its formulas hold while the rate stays positive. Using a model with ``std > mean / 3`` warns.

    Parameters
    ----------
    mean, std : float
        In features a day.
    timescale : float
        In days.
    correlation : callable, optional
        A function of ``x = |lag| / timescale`` in the place of ``exp(-x)``. It is 1 at x = 0,
        changes over about one unit of x, and tends to 0.

    Examples
    --------
    >>> import fenrir_stats as fs
    >>> rate = fs.model.RandomRate(2.0, std=0.5, timescale=1000.0)
    >>> rate.covariance([0, 1000]).round(3).tolist()
    [0.25, 0.092]
    """

    mean: float
    _: KW_ONLY
    std: float
    timescale: float
    correlation: Callable[[Any], Any] | None = None

    def __post_init__(self) -> None:
        store(self, mean=number("The mean rate", self.mean, 0, unit="1/day"))
        store(self, std=number("The std of the rate", self.std, 0, unit="1/day"))
        check_field(self, "timescale", positive, unit="day")
        if self.correlation is not None and not (
            callable(self.correlation) and abs(self._correlation_at(np.zeros(1))[0] - 1) < 1e-9
        ):
            raise InputError(
                "correlation must be a function that is 1 at zero lag, such as "
                "lambda x: np.exp(-x**2 / 2); std sets the amplitude."
            )

    def _correlation_at(self, x: Floats) -> Floats:
        if self.correlation is None:
            return np.exp(-x)
        return evaluate("correlation", self.correlation, x, -1 - 1e-9, 1 + 1e-9)

    def covariance(self, lag: ArrayLike) -> Floats:
        """Return the covariance of the rate at each `lag` in days."""
        x = np.abs(finite_array("lag", lag, "day")) / self.timescale
        return self.std**2 * self._correlation_at(x)

    def power_spectrum(self, frequency: ArrayLike) -> Floats:
        """Return the two-sided spectrum of the rate at each `frequency` in cycles per day."""
        angular = 2 * np.pi * self.timescale * np.abs(finite_array("frequency", frequency, "1/day"))
        scale = 2 * self.std**2 * self.timescale
        if self.correlation is None:
            return scale / (1 + angular**2)
        edges = np.concatenate([[0], 2.0 ** np.arange(12)])
        if np.abs(self._correlation_at(np.linspace(edges[-2], edges[-1], 99))).max() > 1e-6:
            raise InputError(
                "The rate's correlation does not die away within 1,000 time scales, so it has no "
                "spectrum that can be computed: damp it, or use cumulant()."
            )
        distinct, place = np.unique(angular, return_inverse=True)
        values, _ = integrate(
            lambda row, x: self._correlation_at(x) * np.cos(distinct[row] * x),
            np.tile(edges, (len(distinct), 1)),
        )
        return scale * values[place].reshape(angular.shape)


Rate: TypeAlias = float | RandomRate | Callable[[Any], Any]


@dataclass(frozen=True)
class Multiple:
    """A user's function times a number; unlike a closure, it pickles."""

    function: Callable[..., Any]
    factor: float

    def __call__(self, time: Any, /, **marks: Any) -> Any:
        return self.factor * self.function(time, **marks)


def checked_rate(rate: Any) -> Rate:
    """Return a number of features a day, a function of time or a `RandomRate`."""
    if isinstance(rate, RandomRate) or callable(rate):
        return rate
    return number("rate", rate, 0, unit="1/day")


def mean_rate(rate: Rate) -> float:
    """Return the features a day of a stationary rate."""
    assert not callable(rate)
    return rate.mean if isinstance(rate, RandomRate) else rate


def rate_at(rate: Rate, time: Floats) -> Floats:
    """Return the expected features a day at each time."""
    if callable(rate):
        return evaluate("rate", rate, time, 0, np.inf)
    return np.full(time.shape, mean_rate(rate))


def multiplied(rate: Rate, factor: float) -> Rate:
    """Return a rate `factor` times as high at all times."""
    if isinstance(rate, RandomRate):
        return replace(rate, mean=rate.mean * factor, std=rate.std * factor)
    if isinstance(rate, Cycle):
        return replace(rate, mean=rate.mean * factor)
    return Multiple(rate, factor) if callable(rate) else rate * factor


def warn_if_negative(rate: RandomRate) -> None:
    """Warn if a Gaussian rate is below zero more than about 0.1% of the time."""
    if 3 * rate.std > rate.mean * (1 + 1e-12):
        warn(
            f"A random rate of mean {rate.mean:g} and std {rate.std:g} would often be negative. "
            "The formulas ignore this and the simulator stops it at 0, so they will differ: keep "
            "std below a third of the mean.",
            "approximate",
        )
