"""A process with any impulse response, by quadrature."""

import inspect
import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from ..._checks import Complexes, Floats, FrozenMapping, Integers, finite_array, integer
from ..._memory import require_memory
from ...data import as_times
from ...errors import InputError, warn
from ..core.arrivals import Support, arrivals
from ..core.base import Channels, Names, Simulation, broadcast_points, with_sum_frequency
from ..core.distributions import Distribution
from ..core.inputs import check_field, named, store
from ..core.poisson import PoissonModel
from ..core.quadrature import Integrand, integrate
from ..core.rates import Multiple, Rate, checked_rate, mean_rate

_VALUES_AT_ONCE = 2**19
_WARNING_ERROR = 1e-3


@dataclass(frozen=True, kw_only=True)
class ImpulseProcess(PoissonModel):
    """Features with your own response: ``y_c(t) = Σ_k g_c(t - t_k, **marks_k)``.

    Feature k appears at time t_k, and its marks are its random properties, such as a height. Time
    is integrated adaptively, and the marks by Gaussian quadrature. `cumulant_error` and
    `polyspectrum_error` estimate the error; one above 0.1% comes with a warning.

    Parameters
    ----------
    rate : float, callable or RandomRate
        Features a day.
    channels : dict
        Names, each with a function ``g(age, **marks)`` of NumPy arrays that broadcast.
    support : sequence of float
        The first and last age in days at which any response matters; it is 0 outside. Further ages
        between them mark kinks or narrow peaks.
    marks : dict, optional
        Names, each with a scipy distribution. The marks are independent.
    nodes : int
        Quadrature nodes for each mark. The cost goes as `nodes` to the number of marks.

    Examples
    --------
    >>> import numpy as np, scipy.stats, fenrir_stats as fs
    >>> flares = fs.model.ImpulseProcess(
    ...     rate=3.0, support=(0, 40), marks={"height": scipy.stats.uniform(0, 2)},
    ...     channels={"flux": lambda age, height: height * np.exp(-age)},
    ... )
    >>> round(float(flares.cumulant(0, 0, 0)), 5)
    2.0
    """

    rate: Rate
    channels: Mapping[str, Callable[..., Any]]
    support: tuple[float, ...]
    marks: Mapping[str, Any] = field(default_factory=dict)
    nodes: int = 16

    def __post_init__(self) -> None:
        ages = finite_array("support", self.support, "day")
        if ages.ndim != 1 or len(ages) < 2 or (np.diff(ages) <= 0).any():
            raise InputError(f"support must be increasing ages, as (0, 40), not {self.support!r}.")
        marks: Mapping[str, Any] = FrozenMapping({})
        if self.marks != {}:
            example = "{'height': scipy.stats.expon()}"
            marks = named("marks", self.marks, lambda n, d: Distribution(n, d).source, example)
        if taken := set(marks) & {"time", "realization", "component"}:
            raise InputError(f"A mark cannot be named {taken.pop()!r}: choose another name.")
        store(self, marks=marks, support=tuple(ages.tolist()), rate=checked_rate(self.rate))
        check_field(self, "channels", named, self._checked_response, "{'rv': g}")
        check_field(self, "nodes", integer, 2, 256)
        count = self.nodes ** len(marks)
        require_memory(count, 2000, "combinations of marks", "use fewer nodes or fewer marks")

    def _checked_response(self, name: str, response: Any) -> Any:
        try:
            inspect.signature(response).bind(0.0, **self.marks)
        except TypeError:
            wanted = ", ".join(["age", *self.marks])
            raise InputError(f"{name} must be a function of ({wanted}).") from None
        except ValueError:
            pass  # A compiled function has no signature to check.
        return response

    def cumulant_error(self, *times: ArrayLike, channels: Channels = None) -> Any:
        """Return the numerical error of `cumulant` at the same `times` and `channels`.

        It is that of the integral over time, plus the change when the nodes are halved.
        """
        names = self._names(channels, len(times))
        points, shape = broadcast_points("times", [as_times(t, None) for t in times], "day")
        return self._cumulant_with_marks(points, names)[1].reshape(shape)[()]

    def polyspectrum_error(self, *frequencies: ArrayLike, channels: Channels = None) -> Any:
        """Return the same for `polyspectrum` at `frequencies` and `channels`, in modulus."""
        self._require_stationary()
        names = self._names(channels, len(frequencies) + 1)
        points, shape = broadcast_points("frequencies", frequencies, "1/day")
        return self._spectrum_with_marks(with_sum_frequency(points), names)[1].reshape(shape)[()]

    @cached_property
    def _coarse(self) -> Self:
        return replace(self, nodes=max(self.nodes // 2, 2) if self.nodes > 2 else 3)

    @cached_property
    def _grid(self) -> tuple[dict[str, Floats], Floats]:
        """The marks at each combination of nodes, and its weight."""
        rules = [Distribution(name, source).rule(self.nodes) for name, source in self.marks.items()]
        values = np.meshgrid(*(rule[0] for rule in rules), indexing="ij")
        weights = [math.prod(part) for part in itertools.product(*(rule[1] for rule in rules))]
        marks = {name: value.ravel() for name, value in zip(self.marks, values, strict=True)}
        return marks, np.array(weights, float)

    def _response(self, name: str, age: Floats, marks: Mapping[str, Floats]) -> Floats:
        inside = np.clip(age, self.support[0], self.support[-1])
        shape = np.broadcast_shapes(age.shape, *(mark.shape for mark in marks.values()))
        try:
            values = np.broadcast_to(self.channels[name](inside, **marks), shape)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"The response of {name!r} must work on NumPy arrays (np.where, not if): {error}"
            ) from error
        values = np.where(inside == age, values, 0.0)
        if np.iscomplexobj(values) or not np.isfinite(values).all():
            raise InputError(f"The response of {name!r} is not finite and real on its support.")
        return values

    def _product(self, lags: Floats, names: Names, origin: Floats) -> Integrand:
        marks, weights = self._grid

        def part(ages: Floats) -> Floats:
            pairs = zip(names, ages, strict=True)
            return np.prod([self._response(n, a[:, None], marks) for n, a in pairs], 0) @ weights

        def product(point: Integers, u: Floats) -> Floats:
            pieces = len(u) * len(weights) // _VALUES_AT_ONCE + 1
            ages = np.array_split(lags[:, point] - u, pieces, axis=1)
            return np.concatenate([part(piece) for piece in ages])

        return product

    def _breakpoints(self) -> Floats:
        # Age 0 is where a response most often has its peak or its kink.
        return np.union1d(self.support, np.clip(0, self.support[0], self.support[-1]))

    def _transforms(self, frequencies: Floats, names: Names) -> tuple[Complexes, Floats]:
        """Return the mean product of the transforms, and a bound on its error from time."""
        marks, weights = self._grid
        cells = frequencies.shape[1] * len(weights)
        require_memory(cells, 96, "frequencies times nodes", "ask for fewer frequencies at once")
        product: Any = 1.0
        bound: Any = 1.0
        for name, row in zip(names, frequencies, strict=True):
            distinct, place = np.unique(row, return_inverse=True)

            def wave(cell: Integers, age: Floats, f: Floats = distinct, name: str = name) -> Any:
                which, node = np.divmod(cell, len(weights))
                response = self._response(name, age, {k: v[node] for k, v in marks.items()})
                return response * np.exp(-2j * np.pi * f[which] * age)

            edges = np.tile(self._breakpoints(), (len(distinct) * len(weights), 1))
            value, error = (a.reshape(len(distinct), -1)[place] for a in integrate(wave, edges, 4))
            product, bound = product * value, bound * (np.abs(value) + error)
        return product @ weights, np.abs(bound - np.abs(product)) @ weights

    def _transform_product(self, frequencies: Floats, names: Names) -> Complexes:
        return self._transforms(frequencies, names)[0]

    def _cumulant_with_marks(self, times: Floats, names: Names) -> tuple[Floats, Floats]:
        value, error = self._cumulant_and_error(times, names)
        if self.marks:
            error = error + np.abs(self._coarse._cumulant_and_error(times, names)[0] - value)
        return value, error

    def _spectrum_with_marks(self, frequencies: Floats, names: Names) -> tuple[Complexes, Floats]:
        single, error = self._transforms(frequencies, names)
        rate = mean_rate(self.rate)
        value, error = rate * single + self._rate_terms(frequencies, names), rate * error
        if self.marks:
            error += np.abs(PoissonModel._polyspectrum(self._coarse, frequencies, names) - value)
        return value, error

    def _cumulant(self, times: Floats, names: Names) -> Floats:
        return _warn_if_inaccurate(*self._cumulant_with_marks(times, names))

    def _polyspectrum(self, frequencies: Floats, names: Names) -> Complexes:
        return _warn_if_inaccurate(*self._spectrum_with_marks(frequencies, names))

    def _simulate(self, time: Floats, count: int, rng: Generator, keep: bool) -> Simulation:
        signals, tables = np.zeros((len(self.channels), count * len(time))), []
        support = Support(1.0, -self.support[0], self.support[-1])
        distributions = {name: Distribution(name, source) for name, source in self.marks.items()}
        for row, start, _ in arrivals(self.rate, time, [support], count, rng, keep=keep):
            marks = {name: source.draw(len(start), rng) for name, source in distributions.items()}
            first = np.searchsorted(time, start + self.support[0])
            length = np.searchsorted(time, start + self.support[-1], side="right") - first
            for part in np.array_split(np.arange(len(start)), length.sum() // _VALUES_AT_ONCE + 1):
                feature = np.repeat(part, length[part])
                within = np.arange(len(feature)) - np.searchsorted(feature, feature)
                epoch = first[feature] + within
                feature_marks = {name: values[feature] for name, values in marks.items()}
                for signal, name in zip(signals, self.channels, strict=True):
                    values = self._response(name, time[epoch] - start[feature], feature_marks)
                    np.add.at(signal, row[feature] * len(time) + epoch, values)
            if keep:
                tables.append({"realization": row, "time": start, **marks})
        return signals.reshape(-1, count, len(time)), tables

    def _scaled(self, factors: Mapping[str, float]) -> Self:
        scaled = {name: Multiple(g, factors[name]) for name, g in self.channels.items()}
        return replace(self, channels=scaled)


def _warn_if_inaccurate(value: Any, error: Floats) -> Any:
    if error.max() > _WARNING_ERROR * np.abs(value).max():
        warn(
            f"The quadrature is uncertain by {error.max():.1g}, on values of up to "
            f"{np.abs(value).max():.1g}: unless they should vanish, raise nodes, or list the "
            "response's kinks in support.",
            "approximate",
        )
    return value
