"""The parameters of `Spots` and `Faculae`, checked. This folder's formulas take these alone."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

from ..._checks import instance, number, positive
from ...errors import InputError
from ..core.distributions import Distribution, is_distribution
from ..core.inputs import check_field, named, store
from ..core.poisson import PoissonModel
from ..core.rates import Rate, checked_rate
from ..core.window import Window, checked_window
from ..observables.basic import Channel, Law, checked_brightening, checked_law
from . import latitudes
from .geometry import relative_rotation


@dataclass(frozen=True, kw_only=True)
class Faculae:
    """The bright part of an active region, for ``Spots(faculae=...)``.

    It shares its spot's peak time, place, size and twin at the opposite longitude, and has its own
    lifetime, amplitudes and limb laws. `Spots.with_faculae` makes the usual ones.

    Parameters
    ----------
    window : Window
        Their growth and decay, with time counted from the spot's peak.
    channels : dict
        Their effect in some or all of the spots' channels. They add nothing to the others.
    brightening : {"plage", "spot", "active_region"} or sequence of float
        Their contrast b(J), as in `Spots`. "plage" is 1 at the centre of the disc and 7.4 at the
        limb, and takes positive amplitudes.
    limb_darkening : sequence of float, optional
        Their law l(J); by default that of the spots.

    Examples
    --------
    >>> import fenrir_stats as fs
    >>> region = fs.Spots(
    ...     rate=0.5, rotation_period=27.0, window=fs.Window(rise=2.0, decay=6.0),
    ...     channels={"flux": fs.Flux(-1.0)},
    ...     faculae=fs.Faculae(window=fs.Window(2.0, 50.0), channels={"flux": fs.Flux(0.5)}),
    ... )
    >>> region.profile([0, 70]).round(2).tolist()
    [-0.5, 0.33]
    """

    window: Window
    channels: Mapping[str, Channel]
    brightening: str | Law = "plage"
    limb_darkening: Law | None = None

    def __post_init__(self) -> None:
        store(self, window=checked_window(self.window))
        check_field(self, "channels", named, _checked_channel, "{'flux': fs.Flux(0.1)}")
        store(self, brightening=checked_brightening(self.brightening))
        if self.limb_darkening is not None:
            check_field(self, "limb_darkening", checked_law)


@dataclass(frozen=True, kw_only=True)
class SpotParameters(PoissonModel):
    """The fields of `Spots`, which documents them."""

    rate: Rate
    rotation_period: float
    window: Window
    channels: Mapping[str, Channel]
    inclination: float = 90.0
    latitude: Any = 0.0
    limb_darkening: Law = (1.0,)
    brightening: str | Law = "spot"
    opposite: Any = 0.0
    size_scatter: float = 0.0
    differential_rotation: float = 0.0
    lifetime_exponent: float = 0.0
    tolerance: float = 1e-8
    faculae: Faculae | None = None

    def __post_init__(self) -> None:
        store(self, rate=checked_rate(self.rate))
        check_field(self, "rotation_period", positive, unit="day")
        store(self, window=checked_window(self.window))
        check_field(self, "channels", named, _checked_channel, "{'flux': fs.Flux(-1.0)}")
        check_field(self, "inclination", number, 0, 180, unit="deg")
        store(self, latitude=latitudes.checked_latitude(self.latitude))
        check_field(self, "limb_darkening", checked_law)
        store(self, brightening=checked_brightening(self.brightening))
        store(self, opposite=_checked_opposite(self.opposite))
        check_field(self, "size_scatter", number, 0, 5)
        check_field(self, "differential_rotation", number, -1, 0.95)
        check_field(self, "lifetime_exponent", number, 0, 2)
        check_field(self, "tolerance", number, 1e-14, 0.1)
        if self.faculae is not None:
            instance("faculae", self.faculae, Faculae, "like fs.Faculae(window=..., channels=...)")
            if extra := [name for name in self.faculae.channels if name not in self.channels]:
                raise InputError(
                    f"The faculae have the channel {extra[0]!r}, which the spots lack: give it to "
                    "the spots too, with an amplitude of 0 if they have no effect there."
                )

    @property
    def _parts(self) -> tuple[Self, ...]:
        """The spots, then their faculae if any, each as plain spots with all the channels."""
        return (self,) if self.faculae is None else self._spots_and_faculae

    @cached_property
    def _spots_and_faculae(self) -> tuple[Self, Self]:
        bright = self.faculae
        assert bright is not None
        return replace(self, faculae=None), replace(
            self,
            faculae=None,
            window=bright.window,
            channels={n: bright.channels.get(n) or c._scaled(0) for n, c in self.channels.items()},
            brightening=bright.brightening,
            limb_darkening=bright.limb_darkening or self.limb_darkening,
        )

    @property
    def _longest_window(self) -> Window:
        """The window with the slowest rise and the slowest decay of any part."""
        if self.faculae is None:
            return self.window
        one, other = self.window, self.faculae.window
        return Window(max(one.rise, other.rise), max(one.decay, other.decay))

    @property
    def stationary(self) -> bool:
        return super().stationary and not latitudes.drifts(self.latitude)

    def _period_at(self, latitude: Any) -> Any:
        return self.rotation_period / relative_rotation(latitude, self.differential_rotation)


def _checked_channel(name: str, channel: Any) -> Channel:
    kinds = "a RadialVelocity, Flux, ProjectedArea, Indicator or LineShape"
    return instance(name, channel, Channel, kinds)


def _checked_opposite(opposite: Any) -> Any:
    if not is_distribution(opposite):
        return number("opposite", opposite, 0)
    Distribution("opposite", opposite)
    return opposite
