"""What every model can do, and the sum of independent models."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Self, TypeAlias, overload

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from ... import _checks as check
from ..._checks import Complexes, Floats, Seed, finite_array
from ..._memory import require_memory
from ...data import as_times
from ...errors import InputError
from .inputs import store

Channels: TypeAlias = str | Sequence[str] | None
Names: TypeAlias = tuple[str, ...]
Columns: TypeAlias = dict[str, Any]
# Signals of shape (channels, realisations, epochs), and tables of the features behind them.
Simulation: TypeAlias = tuple[Floats, list[Columns]]

_POINTS_AT_ONCE = 2**18


class Model:
    """A star's signal in one or more channels. Models are immutable, and independent ones add.

    Times are in days and frequencies in cycles per day. Wherever `channels` is taken, it is one
    name for all factors or one name for each, and defaults to the model's first channel.
    """

    @property
    def channel_names(self) -> Names:
        """The names of the channels, in order."""
        return tuple(self.channels)  # type: ignore[attr-defined]

    @property
    def components(self) -> tuple["Model", ...]:
        """The independent terms of a sum; for any other model, the model alone."""
        return (self,)

    @property
    def stationary(self) -> bool:
        """Whether the statistics are the same at all times."""
        return True

    def cumulant(self, *times: ArrayLike, channels: Channels = None) -> Any:
        """Return the joint cumulant of the channels at n times, which broadcast.

        One time gives the mean and two the covariance; from three on, a Gaussian process gives 0.
        At the times t_j it is ``∫ λ(u) E[Π_j g_j(t_j - u)] du``, in the product of the channels'
        units. Here features appear at times u at the rate λ, g_j is a feature's signal in channel
        j, Π is a product, and E is the mean over features.

        Parameters
        ----------
        *times : array_like
            One epoch in days for each factor. For a stationary model only their differences matter.
        channels : str or sequence of str, optional
            One name for all factors, or one for each; by default the model's first.

        Returns
        -------
        float or ndarray
            In the shape to which the times broadcast.

        Examples
        --------
        >>> import fenrir_stats as fs
        >>> noise = fs.RedNoise(timescale=2.0, channels={"rv": 3.0})
        >>> noise.cumulant(0, [0, 2]).round(2).tolist()
        [9.0, 3.31]
        """
        if not times:
            raise InputError("cumulant needs at least one time: cumulant(0, 0) is the variance.")
        names = self._names(channels, len(times))
        points, shape = broadcast_points("times", [as_times(t, None) for t in times], "day")
        parts = [self._cumulant(part, names) for part in _batches(points)]
        return np.concatenate([np.empty(0), *parts]).reshape(shape)[()]

    def polyspectrum(self, *frequencies: ArrayLike, channels: Channels = None) -> Any:
        """Return the polyspectrum of n channels at n - 1 frequencies, which broadcast.

        It is the two-sided density of ``x̂_1(f_1) … x̂_[n-1](f_[n-1]) conj x̂_n(Σ f)``, for Fourier
        transforms x̂. It is complex, and integrates over all frequencies to the n-th cumulant.

        Parameters
        ----------
        *frequencies : array_like
            In cycles per day.
        channels : str or sequence of str, optional
            One name for all factors, or one for each; by default the model's first.

        Returns
        -------
        complex or ndarray
            In the product of the channels' units, times days for each frequency.

        Examples
        --------
        >>> import fenrir_stats as fs
        >>> complex(fs.RedNoise(timescale=2.0, channels={"rv": 3.0}).polyspectrum(0))
        (36+0j)
        """
        if not frequencies:
            raise InputError("polyspectrum needs at least one frequency: two give the bispectrum.")
        self._require_stationary()
        names = self._names(channels, len(frequencies) + 1)
        points, shape = broadcast_points("frequencies", frequencies, "1/day")
        parts = [self._polyspectrum(with_sum_frequency(part), names) for part in _batches(points)]
        return np.concatenate([np.empty(0, complex), *parts]).reshape(shape)[()]

    def mean(self, *, time: ArrayLike = 0.0, channels: Channels = None) -> Any:
        """Return the mean of one of the `channels`. `time` matters only if the model varies."""
        return self.cumulant(time, channels=channels)

    def std(self, *, time: ArrayLike = 0.0, channels: str | None = None) -> Any:
        """Return the standard deviation of one of the `channels`, at `time` if it varies."""
        return np.sqrt(self.cumulant(time, time, channels=self._names(channels, 1) * 2))

    def covariance(
        self, lag: ArrayLike, *, time: ArrayLike = 0.0, channels: Channels = None
    ) -> Any:
        """Return the covariance of two `channels`: one at `time`, the other `lag` days later."""
        (first, delay), shape = broadcast_points("time and lag", (as_times(time, None), lag), "day")
        return self.cumulant(first, first + delay, channels=channels).reshape(shape)[()]

    def skewness(self, *, time: ArrayLike = 0.0, channels: Channels = None) -> Any:
        """Return the third cumulant of `channels` at `time`, over their standard deviations."""
        return self._standardized(3, time, channels)

    def kurtosis(self, *, time: ArrayLike = 0.0, channels: Channels = None) -> Any:
        """Return the excess kurtosis of `channels` at `time`. It is 0 for a Gaussian process."""
        return self._standardized(4, time, channels)

    def power_spectrum(self, frequency: ArrayLike, *, channels: Channels = None) -> Any:
        """Return the two-sided power spectrum at `frequency`, or two `channels`' cross-spectrum."""
        value = self.polyspectrum(frequency, channels=channels)
        return value.real if len(set(self._names(channels, 2))) == 1 else value

    def bispectrum(self, f1: ArrayLike, f2: ArrayLike, *, channels: Channels = None) -> Any:
        """Return the `polyspectrum` of three `channels` at `f1` and `f2`, in cycles per day."""
        return self.polyspectrum(f1, f2, channels=channels)

    def trispectrum(
        self, f1: ArrayLike, f2: ArrayLike, f3: ArrayLike, *, channels: Channels = None
    ) -> Any:
        """Return the `polyspectrum` of four `channels` at `f1`, `f2` and `f3`."""
        return self.polyspectrum(f1, f2, f3, channels=channels)

    @overload
    def simulate(
        self,
        time: ArrayLike,
        *,
        size: int | None = None,
        rng: Seed = None,
        return_features: Literal[False] = False,
    ) -> dict[str, Floats]: ...

    @overload
    def simulate(
        self,
        time: ArrayLike,
        *,
        size: int | None = None,
        rng: Seed = None,
        return_features: Literal[True],
    ) -> tuple[dict[str, Floats], Columns]: ...

    def simulate(
        self,
        time: ArrayLike,
        *,
        size: int | None = None,
        rng: Seed = None,
        return_features: bool = False,
    ) -> Any:
        """Draw features and add up their effects. The mean is not removed.

        Parameters
        ----------
        time : array_like
            Epochs in days, in any order. Features born before the first are included.
        size : int, optional
            The number of independent realisations, along a new leading axis.
        rng : int or numpy.random.Generator, optional
            The seed.
        return_features : bool
            Also return the features that were alive at any epoch.

        Returns
        -------
        signals : dict
            One array for each channel, all driven by the same features.
        features : dict
            If asked for: the columns ``component``, ``realization`` and ``time``, then the marks,
            which are a feature's random properties, such as its size. A mark that a component does
            not have is NaN.

        Examples
        --------
        >>> import fenrir_stats as fs
        >>> fs.model.sun().simulate([0.0, 1.0, 5.5], size=4, rng=1)["rv"].shape
        (4, 3)
        """
        epochs = as_times(time, None)
        if epochs.size == 0:
            raise InputError("time is empty: give at least one epoch to simulate.")
        count = 1 if size is None else check.integer("size", size, 1)
        values = count * epochs.size * len(self.channel_names)
        require_memory(values, 32, "simulated values", "lower size or use fewer epochs")
        distinct, place = np.unique(epochs.ravel(), return_inverse=True)
        random = check.generator(rng)
        shape = epochs.shape if size is None else (count, *epochs.shape)
        signals = {name: np.zeros(shape) for name in self.channel_names}
        tables = []
        for index, component in enumerate(self.components):
            drawn, batches = component._simulate(distinct, count, random, return_features)
            for name, signal in zip(component.channel_names, drawn, strict=True):
                signals[name] += signal[:, place].reshape(shape)
            tables += [{"component": np.full(len(b["time"]), index), **b} for b in batches]
        return (signals, _feature_table(tables)) if return_features else signals

    def scaled(self, factor: float | Mapping[str, float]) -> Self:
        """Return the model with its signals times `factor`: a number, or ``{channel: number}``."""
        given = factor if isinstance(factor, Mapping) else dict.fromkeys(self.channel_names, factor)
        self._names(tuple(given), len(given))
        factors = {n: check.number("factor", given.get(n, 1.0)) for n in self.channel_names}
        return self._scaled(factors)

    def with_std(self, std: float, *, time: float = 0.0, channels: str | None = None) -> Self:
        """Return the model scaled, in all channels alike, so that one has a given scatter.

        Parameters
        ----------
        std : float
            The standard deviation that is wanted.
        time : float
            The epoch in days. It matters only to a model that is not stationary.
        channels : str, optional
            The channel that gets it; by default the first.

        Returns
        -------
        Model
            A scaled copy.
        """
        (name,) = self._names(channels, 1)
        return self.scaled(check.positive("std", std) / float(self._nonzero_std(time, name)))

    def __add__(self, other: "Model") -> "Sum":
        return Sum((self, other)) if isinstance(other, Model) else NotImplemented

    def __radd__(self, other: int) -> Self:
        # The built-in sum starts from 0.
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def _names(self, channels: Channels, order: int) -> Names:
        known = self.channel_names
        if channels is None or isinstance(channels, str) or not np.iterable(channels):
            names: tuple[Any, ...] = (known[0] if channels is None else channels,) * order
        else:
            names = tuple(channels)
        for name in names:
            if name not in known:
                raise check.unknown("channel", name, known)
        if len(names) != order:
            raise InputError(f"This needs one channel name or {order}, not {len(names)}: {names}.")
        return names

    def _require_stationary(self) -> None:
        if not self.stationary:
            raise InputError(
                "This model's rate or latitudes change with time, so it has no polyspectrum. Use "
                "cumulant() at the times you want, or hold them at their values for one epoch: "
                "dataclasses.replace(spots, rate=spots.rate(epoch)), and likewise the latitude."
            )

    def _nonzero_std(self, time: ArrayLike, name: str) -> Any:
        std = self.std(time=time, channels=name)
        if not np.all(std > 0):
            raise InputError(
                f"Channel {name!r} does not vary: its amplitude or the rate is 0, or the features "
                "are never visible."
            )
        return std

    def _standardized(self, order: int, time: ArrayLike, channels: Channels) -> Any:
        names = self._names(channels, order)
        stds = {name: self._nonzero_std(time, name) for name in set(names)}
        return self.cumulant(*[time] * order, channels=names) / math.prod(stds[n] for n in names)

    def _cumulant(self, times: Floats, names: Names) -> Floats:
        """Return the cumulant at checked times of shape (order, points)."""
        raise NotImplementedError

    def _polyspectrum(self, frequencies: Floats, names: Names) -> Complexes:
        """Return the polyspectrum at frequencies (order, points) whose columns sum to zero."""
        raise NotImplementedError

    def _simulate(self, time: Floats, count: int, rng: Generator, keep: bool) -> Simulation:
        """Draw `count` realisations at increasing epochs. Features are listed only if `keep`."""
        raise NotImplementedError

    def _scaled(self, factors: Mapping[str, float]) -> Self:
        raise NotImplementedError


@dataclass(frozen=True)
class Sum(Model):
    """Independent models added together, as made by ``a + b``.

    Cumulants and polyspectra add at every order. A term contributes nothing to a channel it lacks.

    Parameters
    ----------
    terms : sequence of Model
        The models that are added.
    """

    terms: tuple[Model, ...]

    def __post_init__(self) -> None:
        terms = tuple(self.terms) if np.iterable(self.terms) else ()
        if not terms or not all(isinstance(term, Model) for term in terms):
            raise InputError(f"A Sum needs a sequence of models, not {self.terms!r}.")
        store(self, terms=tuple(part for term in terms for part in term.components))

    @property
    def channel_names(self) -> Names:
        return tuple(dict.fromkeys(name for term in self.terms for name in term.channel_names))

    @property
    def components(self) -> tuple[Model, ...]:
        return self.terms

    @property
    def stationary(self) -> bool:
        return all(term.stationary for term in self.terms)

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.terms))

    def _terms_with(self, names: Names) -> list[Model]:
        return [term for term in self.terms if set(names) <= set(term.channel_names)]

    def _cumulant(self, times: Floats, names: Names) -> Floats:
        parts = (term._cumulant(times, names) for term in self._terms_with(names))
        return sum(parts, np.zeros(times.shape[1]))

    def _polyspectrum(self, frequencies: Floats, names: Names) -> Complexes:
        parts = (term._polyspectrum(frequencies, names) for term in self._terms_with(names))
        return sum(parts, np.zeros(frequencies.shape[1], complex))

    def _scaled(self, factors: Mapping[str, float]) -> Self:
        return type(self)(tuple(term._scaled(factors) for term in self.terms))


def checked_model(model: Any) -> Model:
    return check.instance("model", model, Model, "like fs.Spots(...)")


def broadcast_points(
    name: str, given: Sequence[ArrayLike], unit: str
) -> tuple[Floats, tuple[int, ...]]:
    """Return the arguments broadcast and flattened to (arguments, points), and their shape."""
    arrays = [finite_array(name, values, unit) for values in given]
    try:
        shape = np.broadcast_shapes(*(array.shape for array in arrays))
    except ValueError:
        shapes = ", ".join(str(array.shape) for array in arrays)
        raise InputError(
            f"The {name} have shapes {shapes}, which do not broadcast: for a grid, pass "
            "a[:, None] and b."
        ) from None
    grid = " × ".join(f"{length:,}" for length in shape)
    bytes_each = 8 * len(arrays) + 32
    require_memory(math.prod(shape), bytes_each, f"grid cells ({grid})", "use a coarser grid")
    return np.stack(np.broadcast_arrays(*arrays)).reshape(len(arrays), -1), shape


def _batches(points: Floats) -> list[Floats]:
    return [points[:, i : i + _POINTS_AT_ONCE] for i in range(0, points.shape[1], _POINTS_AT_ONCE)]


def with_sum_frequency(frequencies: Floats) -> Floats:
    """Append minus the sum: a real signal's conjugate transform is its transform at -f."""
    return np.vstack([frequencies, -frequencies.sum(axis=0)])


def _feature_table(tables: list[Columns]) -> Columns:
    empty = {"component": np.empty(0, int), "realization": np.empty(0, int), "time": np.empty(0)}
    tables = [empty, *tables]
    keys = dict.fromkeys(key for table in tables for key in table)
    joined = {
        key: np.concatenate([t.get(key, np.full(len(t["time"]), np.nan)) for t in tables])
        for key in keys
    }
    order = np.lexsort((joined["time"], joined["realization"], joined["component"]))
    return {key: column[order] for key, column in joined.items()}
