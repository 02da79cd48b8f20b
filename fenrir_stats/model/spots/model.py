"""Spots and faculae on a rotating star."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from ..._checks import Complexes, Floats, Integers, finite_array, number, positive
from ..._memory import require_memory
from ...data import as_times
from ...errors import InputError, warn
from ..core.arrivals import size_moment
from ..core.base import Names, Simulation
from ..core.poisson import subset
from ..core.quadrature import Integrand
from ..core.rates import mean_rate, multiplied, rate_at
from ..core.window import INTEGRATED_DEPTH, Window, log_window, overlap
from ..observables.basic import Channel
from . import latitudes, populations
from .geometry import track
from .harmonic_sums import harmonic_sum, phasor, spectral_line
from .parameters import Faculae, SpotParameters
from .simulation import simulate_spots

# The contrast of faculae over that of a spot, at the centre of the disc (Hara & Delisle 2023).
FACULAR_CONTRAST = -1 / 15

Choice = tuple[int, ...]


@dataclass(frozen=True, kw_only=True)
class Spots(SpotParameters):
    """Magnetic features that appear at random, turn with the star, and fade.

    One feature adds ``A W(t) (q(φ) + opposite q(φ + π))`` to each channel. Here A is its size, W
    its `window`, t the time since its peak, and q its effect on that channel. Its longitude is
    ``φ = φ0 + 2πt/P``, for a random φ0 and the rotation period P. At latitude δ on a star of
    inclination i, it is visible while ``J = cos i sin δ + sin i cos δ cos φ`` is positive.

    Parameters
    ----------
    rate : float, callable or RandomRate
        Features a day on the whole star, seen or not. A callable, such as a `Cycle`, takes epochs.
    rotation_period : float
        P at the equator, in days.
    window : Window
        The growth and decay W.
    channels : dict
        Names, each with a `RadialVelocity`, `Flux`, `ProjectedArea`, `Indicator` or `LineShape`.
    inclination : float
        In degrees, from 0 to 180; 90 is equator-on.
    latitude : float, Bands, "uniform" or scipy distribution
        In degrees. A distribution is a density in δ, normalised between the poles.
    limb_darkening : sequence of float
        The coefficients of ``l(J) = Σ a_k J^k``; none by default.
    brightening : {"spot", "plage", "active_region"} or sequence of float
        How the feature's contrast b(J) changes toward the limb. "spot" has b = 1, and needs
        negative flux and photometric amplitudes. The other two need positive ones.
    opposite : float or scipy distribution
        The strength of a twin at the opposite longitude.
    size_scatter : float
        The standard deviation of log A. The size A is log-normal with mean 1.
    differential_rotation : float
        α in ``P(δ) = P / (1 - α sin²δ)``; about 0.2 for the Sun.
    lifetime_exponent : float
        Rise and decay are multiplied by A to this power; 1 is the Gnevyshev–Waldmeier rule.
    tolerance : float
        Harmonics of the rotation are kept until the rest hold less than this fraction of each
        channel's mean square.
    faculae : Faculae, optional
        A second part of each feature, which makes it an active region. See `with_faculae`.

    Examples
    --------
    >>> import fenrir_stats as fs
    >>> spots = fs.Spots(
    ...     rate=1.2, rotation_period=27.0, window=fs.Window(rise=1.5, decay=15.0),
    ...     channels={"rv": fs.RadialVelocity(convective=1.0)},
    ... )
    >>> round(float(spots.skewness()), 5)
    0.40776
    """

    def with_faculae(self, share: float, decay: float) -> Self:
        """Return active regions made from these dark spots, by giving part of the area to faculae.

        The faculae rise as the spot does, and follow the "plage" law. At the centre of the disc
        they have 1/15 of its contrast, with the opposite sign. So effects that go with the area
        (convective and `ProjectedArea`) are split as ``1 - share`` and ``share``, and those that go
        with the contrast (photometric and `Flux`) as ``1 - share`` and ``-share / 15``.

        Parameters
        ----------
        share : float
            The faculae's share of a region's area at its peak, from 0 to 1. Hara & Delisle quote
            20 times the spots' area for the Sun, which is a share of 0.95.
        decay : float
            The faculae's e-folding time in days.

        Returns
        -------
        Spots
            A copy with `faculae`. Its scatter differs: `with_std` sets it again.

        Examples
        --------
        >>> import fenrir_stats as fs
        >>> region = fs.model.sun().with_faculae(share=0.9, decay=60.0)
        >>> region.faculae.window
        Window(rise=1.5, decay=60.0)
        """
        share, decay = number("share", share, 0, 1), positive("decay", decay, unit="day")
        if self.faculae is not None or self.brightening not in ("spot", (1.0,)):
            raise InputError(
                "These features already have faculae, or a brightening law that stands for them: "
                "start from plain dark spots, with brightening='spot' and faculae=None."
            )
        channels = self.channels.items()
        return replace(
            self,
            channels={name: channel._scaled(1 - share) for name, channel in channels},
            faculae=Faculae(
                window=Window(self.window.rise, decay),
                channels={
                    n: c._with_contrast(FACULAR_CONTRAST)._scaled(share) for n, c in channels
                },
            ),
        )

    def profile(
        self, longitude: ArrayLike, *, latitude: float | None = None, channels: str | None = None
    ) -> Floats:
        """Return ``q(φ) + opposite q(φ + 180°)``, the effect of one feature of size 1 at its peak.

        A random `opposite` is taken at its mean. Over its life a feature adds ``window(t) *
        profile(φ0 + 360 t / rotation_period)``. With `faculae` this is the sum of both parts,
        each of which then fades with its own window.

        Parameters
        ----------
        longitude : array_like
            φ in degrees: 0 faces us, and it grows as the star turns.
        latitude : float, optional
            In degrees; by default the model's, if that is a number.
        channels : str, optional
            By default the model's first.

        Returns
        -------
        ndarray
            The effect at each longitude, in the channel's unit.

        Examples
        --------
        >>> import fenrir_stats as fs
        >>> spot = fs.Spots(
        ...     rate=1.0, rotation_period=27.0, window=fs.Window(rise=0, decay=15.0),
        ...     channels={"rv": fs.RadialVelocity(convective=2.0)},
        ... )
        >>> spot.profile([0, 60, 120]).round(3).tolist()
        [2.0, 0.5, 0.0]
        """
        if latitude is None and not isinstance(self.latitude, float):
            raise InputError("This model has many latitudes: give latitude=, in degrees.")
        place = self.latitude if latitude is None else latitude
        place = number("latitude", place, -90, 90, unit="deg")
        circle = track(self.inclination, np.float64(place), self.differential_rotation)  # type: ignore[arg-type]
        (name,) = self._names(channels, 1)
        angle = np.radians(finite_array("longitude", longitude, "deg"))

        def effect(side: int) -> Floats:
            mu = circle.offset + side * circle.swing * np.cos(angle)
            doppler = side * circle.speed * np.sin(angle)
            total = sum(
                part.channels[name]._profile(mu, doppler, circle.sin_i, populations.laws_of(part))
                for part in self._parts
            )
            return np.where(mu > 0, total, 0.0)

        strengths, probabilities = populations.opposite_rule(self, 1)
        return effect(1) + float(strengths @ probabilities) * effect(-1)

    def mean_visible(self, *, time: ArrayLike | None = None) -> float:
        """Return the mean number of features on the visible hemisphere.

        It is the rate, times the mean of ``rise + decay``, times the fraction of the time that a
        feature faces us. A twin at the opposite longitude is not counted, nor are faculae that
        outlive their spot. If the rate or the latitudes vary, they are averaged over the epochs
        `time`: by default over one cycle.
        """
        epochs = self._typical_epochs() if time is None else as_times(time, None)
        count = populations.LATITUDE_NODES
        latitude, weights = latitudes.latitude_nodes(self.latitude, self.inclination, count)
        visible = track(self.inclination, latitude, 0).half_arc / np.pi * weights
        epochs = epochs.ravel()
        facing = self._density(latitude, epochs) @ visible if self._drifts else visible.sum()
        growth = size_moment(self.size_scatter, self.lifetime_exponent)
        return float(np.mean(rate_at(self.rate, epochs) * facing)) * self.window.lifetime * growth

    def with_visible(self, count: float, *, time: ArrayLike | None = None) -> Self:
        """Return the model with its rate scaled so that `mean_visible` at `time` is `count`."""
        now = self.mean_visible(time=time)
        if now == 0:
            raise InputError("No feature is ever visible: the rate is 0 or the latitude is hidden.")
        return replace(self, rate=multiplied(self.rate, positive("count", count) / now))

    def _typical_epochs(self) -> Floats:
        varying = [f for f in (self.rate, getattr(self.latitude, "center", 0)) if callable(f)]
        if not all(hasattr(function, "period") for function in varying):
            raise InputError("The rate or the latitudes vary: give time=, the epochs to average.")
        if not varying:
            return np.zeros(1)
        return (np.arange(2048) + 0.5) / 2048 * max(function.period for function in varying)  # type: ignore[union-attr]

    @property
    def _drifts(self) -> bool:
        return latitudes.drifts(self.latitude)

    def _density(self, latitude: Floats, time: Floats) -> Floats:
        """Return the density of drifting bands, of shape (times, latitudes)."""
        center = latitudes.band_center(self.latitude, time)
        return latitudes.band_density(latitude, center[:, None], self.latitude.width)

    @cached_property
    def _powers(self) -> dict[int, Complexes]:
        return {}

    def _power(self, harmonics: int) -> Complexes:
        """Return the cross-power from which the number of harmonics is chosen, computed once."""
        if harmonics not in self._powers:
            count = populations.LATITUDE_NODES
            self._powers[harmonics] = populations.cross_power(self, harmonics, count=count)
        return self._powers[harmonics]

    def _harmonics_needed(self, names: tuple[str, ...], window: Window | None = None) -> int:
        """Return the fewest harmonics that leave out less than `tolerance` of each channel's power.

        With a `window`, the power of each harmonic is weighted by its leakage to zero frequency.
        """
        rows = [self.channel_names.index(name) for name in names]
        limit = 64
        while True:
            power = np.einsum("kcc->kc", self._power(limit)).real[:, rows] * 2
            power[0] /= 2
            total = power.sum(axis=0)
            if window is not None:
                leak = window.transform(np.arange(limit + 1) / self.rotation_period)
                power = power * np.abs(leak[:, None] / window.lifetime) ** 2
            # The kink at the limb makes the power fall as k⁻⁴, which extrapolates past the limit.
            beyond = power[limit // 2 + 1 :].sum(axis=0) / 7
            left = np.cumsum(power[:0:-1], axis=0)[::-1] + beyond
            enough = (left <= self.tolerance * total).all(axis=1)
            if enough.any():
                return int(np.argmax(enough))
            if limit >= populations.MAX_HARMONICS:
                missed = (beyond / np.where(total > 0, total, 1)).max()
                warn(
                    f"{limit} harmonics leave out {missed:.1g} of the power, more than the "
                    f"tolerance of {self.tolerance:g}: the features barely rise above the limb, or "
                    "the tolerance is too small.",
                    "approximate",
                )
                return limit
            limit *= 4

    def _series(
        self, names: Names, harmonics: int
    ) -> tuple[populations.Nodes, dict[Choice, list[Complexes]]]:
        """Return the nodes, and the coefficients of the factors for each choice of parts."""
        found = populations.part_nodes(self, harmonics, order=len(names))
        rows = [self.channel_names.index(name) for name in names]
        return found[0], {
            choice: [found[p].coefficients[:, row] for p, row in zip(choice, rows, strict=True)]
            for choice in populations.choices(self, len(names))
        }

    def _longitude_average(self, lags: Floats, names: Names) -> tuple[Floats, dict[Choice, Floats]]:
        """Return the nodes' latitudes, and the mean over longitude of each product of effects.

        That is averaged over latitude too, unless the bands drift: then the nodes are a last axis.
        """
        harmonics = max(p._harmonics_needed(names) for p in self._parts) if len(names) > 1 else 0
        found, products = self._series(names, harmonics)
        # If the lags are the same at every point, the sum is needed only once.
        distinct = lags[:, :1] if (lags == lags[:, :1]).all() else lags
        shape = (len(products), distinct.shape[1], len(found.weights) if self._drifts else 1)
        require_memory(math.prod(shape), 40, "lags times latitudes", "ask for fewer lags at once")
        totals = np.zeros(shape)
        for period, rows in populations.by_period(self, found):
            for total, series in zip(totals, products.values(), strict=True):
                terms = harmonic_sum(
                    [a[rows] for a in series],
                    None if self._drifts else found.weights[rows],
                    [phasor] * len(names),
                    distinct % period / period,
                ).real
                if self._drifts:
                    total[:, rows] = terms * found.weights[rows]
                else:
                    total[:, 0] += terms
        totals = np.broadcast_to(totals, (shape[0], lags.shape[1], shape[2]))
        averages = totals if self._drifts else totals[..., 0]
        return found.latitude, dict(zip(products, averages, strict=True))

    def _single_features(self, lags: Floats, names: Names, origin: Floats) -> tuple[Floats, Floats]:
        if not self.stationary:
            return super()._single_features(lags, names, origin)
        value = np.zeros(lags.shape[1])
        for choice, rotation in self._longitude_average(lags, names)[1].items():
            classes = populations.weighted_windows(self, choice)
            envelope = sum(weight * overlap(windows, lags) for weight, windows in classes)
            value += mean_rate(self.rate) * envelope * rotation
        return value, np.zeros_like(value)

    def _product(self, lags: Floats, names: Names, origin: Floats) -> Integrand:
        classes = populations.size_classes(self, len(names))
        latitude, rotations = self._longitude_average(lags, names)

        decay_ratio = np.array([self.window.lifetime / sizes.window.lifetime for sizes in classes])
        moments = np.array([sizes.weight(len(names)) for sizes in classes])

        def product(choice: Choice, point: Integers, u: Floats) -> Floats:
            ages, rotation = zip(choice, lags[:, point] - u, strict=True), rotations[choice]
            log_product = np.sum(
                [log_window(self._parts[p].window, age) for p, age in ages], axis=0
            )
            # Clipped, since exp is slow where it underflows.
            terms = np.exp(np.maximum(decay_ratio[:, None] * log_product, -700))
            envelope = moments @ terms * (log_product * decay_ratio.min() > -700)
            if not self._drifts:
                return envelope * rotation[point]
            parts = np.array_split(np.arange(len(u)), len(u) * len(latitude) // 2**18 + 1)
            time = origin[point] + u
            means = [np.vecdot(self._density(latitude, time[p]), rotation[point[p]]) for p in parts]
            return envelope * np.concatenate(means)

        return lambda point, u: np.sum([product(choice, point, u) for choice in rotations], axis=0)

    def _pair_product(
        self, lags: Floats, names: Names, first: list[int], second: list[int]
    ) -> Integrand:
        if self._drifts:
            raise InputError(
                "Cumulants are not available for a random rate together with drifting latitudes: "
                "use a Cycle for the rate, hold the bands still, or use simulate()."
            )
        if self.size_scatter * self.lifetime_exponent:
            return super()._pair_product(lags, names, first, second)
        ones, others = (
            self._longitude_average(lags[group], subset(names, group))[1]
            for group in (first, second)
        )
        sizes = math.prod(size_moment(self.size_scatter, len(group)) for group in (first, second))
        terms = [
            (sizes * ones[one] * others[other], [self._parts[p].window for p in one + other])
            for one in ones
            for other in others
        ]

        def pair(point: Integers, gap: Floats) -> Floats:
            times = np.vstack([lags[first][:, point], lags[second][:, point] + gap])
            return np.sum(
                [mean[point] * overlap(windows, times) for mean, windows in terms], axis=0
            )

        return pair

    def _breakpoints(self) -> Floats:
        log_scatter = self.size_scatter * self.lifetime_exponent
        scales = np.exp(log_scatter * np.array([0, 6 + 4 * self.size_scatter]))
        sides = [(-part.window.rise, part.window.decay) for part in self._parts]
        return np.unique(np.append(INTEGRATED_DEPTH * np.outer(scales, sides), 0))

    def _transform_product(self, frequencies: Floats, names: Names) -> Complexes:
        found, products = self._series(names, self._spectral_harmonics(frequencies, names))
        total: Complexes = np.zeros(frequencies.shape[1], complex)
        for choice, series in products.items():
            for weight, windows in populations.weighted_windows(self, choice):
                for period, rows in populations.by_period(self, found):
                    total += weight * harmonic_sum(
                        [a[rows] for a in series],
                        found.weights[rows],
                        [partial(spectral_line, window, period) for window in windows],
                        frequencies,
                    )
        return total

    def _spectral_harmonics(self, frequencies: Floats, names: Names) -> int:
        """Return the harmonics up to the highest frequency, and those that leak down to it."""
        if len(names) == 1:
            return 0
        highest = float(np.abs(frequencies).max())
        slowest = self.rotation_period / min(1 - self.differential_rotation, 1)
        harmonics = math.ceil(highest * slowest)
        if harmonics > populations.MAX_HARMONICS:
            warn(
                f"{highest:g} cycles a day is past harmonic {populations.MAX_HARMONICS} of the "
                "rotation: the lines there are left out, and only the window's tail is kept.",
                "approximate",
            )
        leaking = max(part._harmonics_needed(names, part.window) for part in self._parts)
        return min(harmonics + leaking, populations.MAX_HARMONICS)

    def _simulate(self, time: Floats, count: int, rng: Generator, keep: bool) -> Simulation:
        return simulate_spots(self, time, count, rng, keep)

    def _scaled(self, factors: Mapping[str, float]) -> Self:
        def scaled(part: Self | Faculae) -> dict[str, Channel]:
            return {name: one._scaled(factors[name]) for name, one in part.channels.items()}

        faculae = self.faculae and replace(self.faculae, channels=scaled(self.faculae))
        return replace(self, channels=scaled(self), faculae=faculae)
