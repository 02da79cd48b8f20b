"""The channels that enter a product such as X1(f1) X2(f2) conj X3(f1 + f2), ready to estimate."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..._checks import Floats, choice, positive
from ...data import as_channels
from ...errors import InputError
from ...preprocess.options import Preprocessing
from ...preprocess.reduction import Detrender, Reduction
from ...significance.null import draw_surrogates
from ...significance.pvalues import batch_sizes
from ..preparation import prepare

WEIGHTS = ("total", "errors")


def channel_names(available: Sequence[str], channels: Any, order: int) -> tuple[str, ...]:
    """Return `order` names. By default the channels in turn, the first repeated as needed."""
    if channels is None:
        if len(available) > order:
            raise InputError(f"Choose {order} of {', '.join(available)} with channels=.")
        return (available[0],) * (order - len(available)) + tuple(available)
    names = (channels,) * order if isinstance(channels, str) else tuple(channels)
    if len(names) != order:
        raise InputError(f"channels must be one name or {order}, not {len(names)}.")
    return tuple(choice("channels", name, available) for name in names)


class Factors:
    """The binned and detrended channels of one estimate, with the weights of their points.

    `names` has one channel for each factor of the product, so it may repeat. `reductions`,
    `weights` and `observed` (the binned values) have one entry a channel.
    """

    def __init__(
        self,
        data: Any,
        channels: Any,
        order: int,
        weights: str | None,
        preprocessing: Preprocessing,
        null: Any = None,
        rotation_period: float | None = None,
        prewhiten: bool | float = False,
    ) -> None:
        if not isinstance(prewhiten, bool | np.bool_):
            prewhiten = positive("prewhiten, unless True or False,", prewhiten, unit="day")
        series = as_channels(data)
        self.names = channel_names(list(series), channels, order)
        weights = None if weights is None else choice("weights", weights, WEIGHTS)
        used = dict.fromkeys(self.names)
        prepared = prepare(
            {name: series[name] for name in used},
            preprocessing,
            rotation_period,
            series,
            as_given=null is not None,
        )
        self.log, self.reductions, self.planets = (
            prepared.log,
            prepared.reductions,
            prepared.planets,
        )
        self.weights = {name: _weights(one, weights) for name, one in self.reductions.items()}
        self._filters: dict[str, Callable[[Floats], Floats]] = {
            name: Detrender(one.design, self.weights[name]) for name, one in self.reductions.items()
        }
        self.observed = {name: one.value for name, one in self.reductions.items()}
        self.times = [one.time for one in self.reductions.values()]
        if min(time[-1] for time in self.times) <= max(time[0] for time in self.times):
            raise InputError("The channels share no stretch of time: check their zero points.")
        serves_all = null is None or isinstance(null, Mapping) or hasattr(null, "covariance_for")
        if len(used) > 1 and not serves_all:
            raise InputError("For several channels, null is a GaussianProcess or a dict of Cov.")
        self._null, self.rotation_period = null, rotation_period
        self.settings = prepared.settings | {"channels": self.names, "weights": weights}
        if null is not None:
            # A null that does not suit the data is an error now, not when a p-value is first read.
            _ = self.nulls
        if prewhiten:
            self._prewhiten(prewhiten if isinstance(prewhiten, float) else None)

    def _prewhiten(self, width: float | None) -> None:
        """Filter each channel as the verdict does, with bumps of `width` days or the narrowest."""
        from ...significance.prewhitening import Prewhitener

        whiteners = {
            name: Prewhitener(one, one.without_lines()) for name, one in self.nulls.items()
        }
        width = width or max(float(whiten.widths[0]) for whiten in whiteners.values())
        self._filters = {name: whiten.at_every_bin(width) for name, whiten in whiteners.items()}
        # The filter has weighted the points already, and leaves them with unit variance.
        self.weights = {name: np.ones_like(weight) for name, weight in self.weights.items()}
        self.settings |= {"prewhiten_days": width, "weights": None}

    def residuals(self, binned: Mapping[str, Floats]) -> dict[str, Floats]:
        """Return binned values, real or simulated, less their offsets and trend, or prewhitened."""
        return {name: apply(binned[name]) for name, apply in self._filters.items()}

    @cached_property
    def nulls(self) -> dict[str, Any]:
        """The Gaussian process from which each channel's surrogates are drawn."""
        from ...significance.gaussian_null import GaussianNull

        null = self._null
        given = null if isinstance(null, Mapping) else dict.fromkeys(self.names, null)
        return {
            name: GaussianNull(reduction, given.get(name), self.rotation_period)
            for name, reduction in self.reductions.items()
        }

    def warn_of_misfit(self, consequence: str) -> bool:
        """Warn, once, of each channel whose null does not describe it, and say if any."""
        for name, null in self.nulls.items():
            where = f"In {name}: " * (len(self.nulls) > 1)
            if (
                null.misfit
                and (text := f"{where}{null.misfit} {consequence}") not in self.log.texts
            ):
                self.log(text, "poor_fit")
        return any(null.misfit for null in self.nulls.values())

    def surrogates(
        self, count: int, rng: np.random.Generator, width: int = 1
    ) -> Iterator[dict[str, Floats]]:
        """Yield batches of independent channels. Each draw may grow to `width` values in use."""
        width = max(width, *(null.size for null in self.nulls.values()))
        batch_size = next(batch_sizes(count, width))
        streams = [
            draw_surrogates(null, count, child, batch_size)
            for null, child in zip(self.nulls.values(), rng.spawn(len(self.nulls)), strict=True)
        ]
        for batch in zip(*streams, strict=True):
            yield dict(zip(self.nulls, batch, strict=True))

    def unit(self, per_frequency: int = 0) -> str:
        """Return the unit of the product, as a density over so many frequencies."""
        units = [self.reductions[name].series.unit for name in self.names]
        if None in units or "prewhiten_days" in self.settings:
            return ""
        powers = {f"({unit})": units.count(unit) for unit in units} | {"d": per_frequency}
        return " ".join(u + f"^{power}" * (power > 1) for u, power in powers.items() if power)

    def title(self) -> str:
        if len(self.reductions) > 1:
            return ", ".join(self.names)
        return self.reductions[self.names[0]].series.source.name or self.names[0]


def _weights(reduction: Reduction, weights: str | None) -> Floats:
    squares = reduction.error**2
    if weights is None or np.ptp(squares) == 0:
        return np.ones(squares.size)
    if weights == "errors":
        if squares.min() == 0:
            raise InputError('An error of zero cannot be a weight: use weights="total".')
        return squares.min() / squares
    from scipy.optimize import brentq

    # The star's own variance is what brings the reduced chi-squared down to 1.
    def excess(log_variance: float) -> float:
        weight = 1 / (squares + np.exp(log_variance))
        return float(
            np.mean(weight * Detrender(reduction.design, weight)(reduction.value) ** 2) - 1
        )

    high = np.log(2 * np.mean(reduction.value**2))
    log_variance = high - 25 if excess(high - 25) <= 0 else brentq(excess, high - 25, high)
    total = squares + np.exp(log_variance)
    return total.min() / total
