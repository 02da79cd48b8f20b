"""The Gaussian process that has a model's covariance."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._checks import Floats, FrozenMapping, Seed, choice, finite_array, frozen, integer, number
from .._memory import require_memory
from ..data import Series, as_channels, as_series, as_times
from ..errors import InputError, warn
from ..model import Model
from ..model.core.base import Channels, checked_model
from ..report.document import Block, Table, Text, format_number
from ..report.result import Result
from .covariance import Covariance
from .envelopes import lag_grid
from .matrix import Epochs, Matrix
from .terms import terms_of

MAX_HARMONICS = 256
_WARNING_ERROR = 0.01
_PLOTTED_PAIRS = 10**7


@dataclass(frozen=True, eq=False, repr=False)
class Prediction(Result):
    """The signal of one channel given all the data, without offsets or white noise.

    Attributes
    ----------
    time, mean, variance : ndarray
        The variance is None if it was not asked for.
    channel, component, unit : str or None
        A component of None is the sum of all.
    """

    time: Floats
    mean: Floats
    variance: Floats | None
    channel: str
    component: str | None
    unit: str | None

    @property
    def std(self) -> Floats | None:
        """The square root of the variance."""
        return None if self.variance is None else np.sqrt(self.variance)

    def plot(self, ax: Any = None) -> Any:
        """Draw the mean with a band of one standard deviation, and return the axes."""
        from ..plots.process import draw_prediction

        return draw_prediction(ax, self.time, self.mean, self.std, self.channel, self.unit)

    def __repr__(self) -> str:
        part = f", {self.component}" if self.component else ""
        return f"Prediction({self.channel!r}{part}, {self.time.size:,} epochs)"

    def _blocks(self) -> list[Block]:
        return [Text(repr(self))]


class GaussianProcess(Result):
    """The Gaussian process with a model's covariance, on the epochs of some data.

    The covariance is the model's, with the rotation cut at `harmonics`, plus error² + jitter² on
    the diagonal. The values less their offsets are taken to have zero mean. The cost is linear in
    the number of points.

    Parameters
    ----------
    model : Model
        Any stationary model.
    data : dict
        ``{channel: series}``, for some or all of the model's channels, each on its own epochs.
        A single series stands for the model's first channel.
    harmonics : int
        The highest multiple of the rotation frequency that is kept.
    jitter, offset : float or dict, optional
        In each channel's unit: one number for all, or ``{channel: number}``, or
        ``{channel: {instrument: number}}``. What is not named is 0.

    Attributes
    ----------
    model, data, harmonics
        As above, with the channels on one zero point in time.
    jitter, offset : mapping
        ``{channel: {instrument: number}}``.
    components : tuple of str
        The parts that `predict` and `kernel` can single out, such as "spots" and "cycle".

    Examples
    --------
    >>> import fenrir_stats as fs
    >>> series = fs.Series([0.0, 1.0, 3.0], [0.5, -0.2, 0.1], error=0.1)
    >>> noise = fs.RedNoise(timescale=2.0, channels={"rv": 1.0})
    >>> round(fs.GaussianProcess(noise, {"rv": series}).log_likelihood(), 3)
    -2.811
    """

    model: Model
    data: Mapping[str, Series]
    harmonics: int
    jitter: Mapping[str, Mapping[str, float]]
    offset: Mapping[str, Mapping[str, float]]
    components: tuple[str, ...]
    _matrix: Matrix
    _residual: Floats

    def __init__(
        self, model: Model, data: Any, *, harmonics: int = 8, jitter: Any = None, offset: Any = None
    ) -> None:
        channels = as_channels(data, checked_model(model).channel_names[0])
        model._names(tuple(channels), len(channels))
        harmonics = integer("harmonics", harmonics, 0, MAX_HARMONICS)
        epochs = Epochs(channels)
        jitters = per_instrument("jitter", jitter, channels, 0.0)
        offsets = per_instrument("offset", offset, channels, -np.inf)
        terms = terms_of(model, epochs.names, harmonics, epochs.span)
        self.__dict__.update(
            model=model,
            data=FrozenMapping(channels),
            harmonics=harmonics,
            jitter=epochs.by_instrument(jitters),
            offset=epochs.by_instrument(offsets),
            components=tuple(dict.fromkeys(term.component for term in terms)),
            _matrix=Matrix(epochs, terms, jitters),
            _residual=epochs.value - offsets[epochs.group],
        )
        self._matrix.covariance.require_positive_definite()
        for component, error in self.approximations.items():
            if error > _WARNING_ERROR:
                warn(
                    f"The covariance of {component!r} has no exact form in spleaf, and the "
                    f"approximation misses it by up to {error:.1%} of its variance.",
                    "approximate",
                )

    @cached_property
    def cov(self) -> Any:
        """A plain ``spleaf.cov.Cov`` on the merged epochs: a copy, which is yours to change."""
        return own_matrix(self).covariance.cov

    @property
    def index(self) -> Mapping[str, Any]:
        """For each channel, the places of its points among the epochs of `cov`."""
        return FrozenMapping({name: frozen(at) for name, at in self._matrix.epochs.index.items()})

    @property
    def approximations(self) -> Mapping[str, float]:
        """The components with no exact form, each with its largest error over its variance."""
        return FrozenMapping({t.component: t.error for t in self._matrix.terms if t.error})

    @cached_property
    def kernel_error(self) -> float:
        """The largest ``|kernel - model.covariance| / (σ σ')`` over channels and a grid of lags.

        It holds the harmonics left out as well as the `approximations`.
        """
        scales = {term.envelope.timescale for term in self._matrix.terms} or {1.0}
        lags = np.union1d(lag_grid(8 * min(scales)), lag_grid(8 * max(scales)))
        std = {name: float(self.model.std(channels=name)) for name in self.data}
        errors = [
            np.abs(self.kernel(lags, channels=pair) - self.model.covariance(lags, channels=pair))
            / (std[pair[0]] * std[pair[1]])
            for pair in product([name for name in std if std[name] > 0], repeat=2)
        ]
        return float(np.max(errors, initial=0))

    def log_likelihood(self) -> float:
        """Return ``-(rᵀ C⁻¹ r + ln det C + N ln 2π) / 2``, r being the values less the offsets."""
        return self._matrix.covariance.log_likelihood(self._residual)

    def whitened_residuals(self) -> dict[str, Floats]:
        """Return the standardised errors of predicting each point from all earlier ones.

        If the process is right, these are independent unit normals.
        """
        return self._matrix.epochs.split(self._matrix.covariance.whiten(self._residual))

    def simulate(self, *, size: int | None = None, rng: Seed = None) -> dict[str, Floats]:
        """Return a Gaussian draw of each channel at its epochs, with white noise and offsets.

        `size` adds a leading axis of independent draws, and `rng` seeds them.
        """
        epochs = self._matrix.epochs
        shape = (*(() if size is None else (integer("size", size, 1),)), len(epochs.time))
        require_memory(np.prod(shape, dtype=float), 32, "simulated values", "lower size")
        drawn = self._matrix.covariance.colour(check.generator(rng).standard_normal(shape))
        return epochs.split(drawn + (epochs.value - self._residual))

    def kernel(
        self, lag: ArrayLike, *, channels: Channels = None, component: str | None = None
    ) -> Any:
        """Return the covariance of one channel with another `lag` days later, without white noise.

        `channels` is one name or two, and by default the first channel of the data. `component` is
        one of `components`, and by default their sum.
        """
        names = self._matrix.epochs.names
        pair = self.model._names(names[0] if channels is None else channels, 2)
        first, second = (names.index(self._channel(name)) for name in pair)
        lags, component = finite_array("lag", lag, "day"), self._component(component)
        terms = [term for term in self._matrix.terms if component in (None, term.component)]
        return sum((term.covariance(lags, first, second) for term in terms), 0 * lags)[()]

    def predict(
        self,
        time: Any = None,
        *,
        channel: str | None = None,
        component: str | None = None,
        variance: bool = True,
    ) -> Prediction:
        """Return the distribution of one channel's signal, given the data of all channels.

        Parameters
        ----------
        time : array_like, optional
            Epochs in any order, as days on the data's own axis or as dates; by default the
            channel's own.
        channel : str, optional
            By default the first of the data.
        component : str, optional
            One of `components`; by default their sum.
        variance : bool
            Whether to compute it. Its cost is the number of epochs times the number of points.
        """
        name = self._channel(channel)
        epochs = self.data[name].time if time is None else as_times(time, self.data[name])
        mean, spread = self._matrix.predict(
            self._residual, epochs, name, self._component(component), bool(variance)
        )
        spread = None if spread is None else frozen(spread)
        unit = self.data[name].unit
        return Prediction(frozen(epochs), frozen(mean), spread, name, component, unit)

    def covariance_for(self, series: Series) -> Covariance:
        """Return the process of the channel that `series` belongs to, alone, on its epochs.

        This is how a process serves as ``null=``. A process of one channel serves any series.
        """
        series = as_series(series)
        name = self._channel_of(series)
        known = self.jitter[name]
        if len(set(known.values())) == 1:
            known = dict.fromkeys(series.instruments, next(iter(known.values())))
        if missing := [label for label in series.instruments if label not in known]:
            raise InputError(
                f"The process has no jitter for instrument {missing[0]!r}, only for "
                f"{', '.join(map(repr, known))}: make it from a series with the same labels."
            )
        jitter = {name: {label: known[label] for label in series.instruments}}
        alone = GaussianProcess(self.model, {name: series}, harmonics=self.harmonics, jitter=jitter)
        return alone._matrix.covariance

    def plot(self, ax: Any = None) -> Any:
        """Draw each channel's data, less offsets, over its prediction, and return the axes."""
        from ..plots.process import draw_channels

        return draw_channels(ax, self._plotted)

    @cached_property
    def _plotted(self) -> dict[str, Any]:
        from ..plots.measurements import grid_in_seasons

        panels, grid = {}, grid_in_seasons(self._matrix.epochs.time, 8000)
        for name, residual in self._matrix.epochs.split(self._residual).items():
            series = self.data[name]
            fine = np.union1d(grid, series.time)
            # The variance costs a pass over the data for each epoch, so long series get fewer.
            coarse = fine[:: 1 + len(fine) * len(self._residual) // _PLOTTED_PAIRS]
            mean = self.predict(fine, channel=name, variance=False).mean
            std = np.interp(fine, coarse, np.asarray(self.predict(coarse, channel=name).std))
            panels[name] = (series.time, residual, series.unit, fine, mean, std)
        return panels

    def plot_kernel(
        self, ax: Any = None, *, max_lag: float | None = None, drift: bool = False
    ) -> Any:
        """Draw the correlation of each pair of channels up to `max_lag` days; return the axes.

        A drift or a cycle slower than `max_lag` would lift every curve towards 1 and hide the
        rotation. It is left out, and the title gives its share of the variance, unless `drift`.
        """
        from ..plots.process import draw_kernels

        terms, order = self._matrix.terms, self._matrix.epochs.names
        if max_lag is None:
            periods = [term.period for term in terms if len(term.factor) > 1]
            slowest = max((term.envelope.timescale for term in terms), default=1.0)
            max_lag = 4 * max(periods, default=slowest)
        lags = np.linspace(-1, 1, 4001) * number("max_lag", max_lag, 1e-9, unit="day")
        # A cycle is a sum of terms, some of negative weight, so it goes whole or not at all.
        slow = {
            t.component for t in terms if len(t.factor) == 1 and t.envelope.timescale > lags[-1]
        }
        fast = [term for term in terms if len(term.factor) > 1 or term.component not in slow]
        drawn = terms if drift or not fast else fast

        def kernel(lag: Floats, one: str, other: str) -> Floats:
            pair = order.index(one), order.index(other)
            return sum((term.covariance(lag, *pair) for term in drawn), 0 * lag)

        variances = {name: kernel(np.zeros(1), name, name)[0] for name in self.data}
        names = [name for name in self.data if variances[name] > 0]
        curves = {
            (one, other): kernel(lags, one, other) / np.sqrt(variances[one] * variances[other])
            for place, one in enumerate(names)
            for other in names[place:]
        }
        shares = [f"{1 - variances[n] / self.kernel(0, channels=n):.0%} in {n}" for n in names]
        title = f"Slow drift left out (variance: {', '.join(shares)})"
        return draw_kernels(ax, lags, curves, title * (len(drawn) < len(terms)))

    def _channel(self, name: str | None) -> str:
        return next(iter(self.data)) if name is None else choice("channel", name, self.data)

    def _component(self, name: str | None) -> str | None:
        return None if name is None else choice("component", name, self.components)

    def _channel_of(self, series: Series) -> str:
        if len(self.data) == 1:
            return self._channel(None)
        matches = [name for name, whole in self.data.items() if _is_part(series, whole)]
        if len(matches) != 1:
            raise InputError(
                f"The series matches {len(matches)} of this process's channels "
                f"({', '.join(map(repr, self.data))}) in epochs and values, not 1: pass a process "
                "of one channel, as in fs.GaussianProcess(model, {channel: series}, jitter=...)."
            )
        return matches[0]

    def __repr__(self) -> str:
        sizes = ", ".join(f"{name!r}: {len(series):,}" for name, series in self.data.items())
        return f"GaussianProcess({{{sizes}}} points, rank {self._matrix.covariance.cov.r})"

    def _blocks(self) -> list[Block]:
        rows = [
            (name, label, format_number(jitter), format_number(self.offset[name][label], 6))
            for name, jitters in self.jitter.items()
            for label, jitter in jitters.items()
        ]
        return [
            Text(repr(self), "title"),
            Text(
                f"Components: {', '.join(self.components)}. Harmonics: {self.harmonics}. "
                f"Log likelihood: {self.log_likelihood():.3f}."
            ),
            Table(("channel", "instrument", "jitter", "offset"), rows),
            *(
                Text(f"{name!r} is approximated, to {error:.1g} of its variance.", "note")
                for name, error in self.approximations.items()
            ),
        ]


def own_matrix(process: GaussianProcess) -> Matrix:
    """Return a copy of a process's matrix, which the caller may change."""
    matrix = process._matrix
    return Matrix(matrix.epochs, matrix.terms, matrix.jitters)


def per_instrument(option: str, given: Any, data: Mapping[str, Series], lowest: float) -> Floats:
    """Return a ``jitter=`` or ``offset=`` option as one number a channel and instrument."""

    def spread(value: Any, keys: Any, what: str) -> list[Any]:
        if not isinstance(value, Mapping):
            return [0.0 if value is None else value] * len(keys)
        for key in value:
            if key not in keys:
                raise InputError(f"In {option}: {check.unknown(what, key, keys)}")
        return [value.get(key, 0.0) for key in keys]

    return np.array(
        [
            number(f"The {option} of {name!r}", value, lowest, unit=data[name].unit or "")
            for name, row in zip(data, spread(given, data, "channel"), strict=True)
            for value in spread(row, data[name].instruments, "instrument")
        ]
    )


def _is_part(series: Series, whole: Series) -> bool:
    """Return whether every point of `series` is one of `whole`, whatever its zero point in time."""
    if not np.isin(series.value, whole.value).all():
        return False
    for start in whole.time[whole.value == series.value[0]]:
        time = series.time - series.time[0] + start
        nearest = np.minimum(np.searchsorted(whole.time, time - 1e-6), len(whole) - 1)
        if np.abs(whole.time[nearest] - time).max() <= 1e-6:
            return True
    return False
