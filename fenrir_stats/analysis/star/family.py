"""The family of activity models that is fitted, and the names of its parameters."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...data import Series
from ...gp.envelopes import lorentzian_product
from ...gp.terms import terms_of
from ...model import (
    Bands,
    Flux,
    Indicator,
    Model,
    ProjectedArea,
    RadialVelocity,
    RandomRate,
    RedNoise,
    Spots,
    Window,
)
from ...model.core.arrivals import size_moment
from ...model.core.rates import mean_rate
from ...model.spots.populations import Nodes, nodes

RED_NOISES = ("granulation", "drift")
# The channels with a physical response of their own. Any other name is an `Indicator`.
PHYSICAL: dict[str, Any] = {"rv": RadialVelocity, "flux": Flux, "area": ProjectedArea}
MIX = {
    "area": Indicator(area=1.0),
    "convective": Indicator(convective=1.0),
    "photometric": Indicator(photometric=1.0),
}
_UNIT_EFFECTS: dict[str, Mapping[str, Any]] = {
    "rv": {
        "convective": RadialVelocity(convective=1.0),
        "photometric": RadialVelocity(photometric=1.0),
    },
    "flux": {"amplitude": Flux(1.0)},
    "area": {"amplitude": ProjectedArea(1.0)},
}
LIMB_DARKENING = (0.3, 0.93, -0.23)
_GEOMETRY = ("inclination", "latitude_center", "latitude_width", "opposite")


def effects(channel: str) -> dict[str, Any]:
    """Return a channel's unit effects, each under the parameter that is its standard deviation."""
    return {f"{channel}_{name}": one for name, one in _UNIT_EFFECTS.get(channel, MIX).items()}


def group_name(kind: str, data: Mapping[str, Series], channel: str, instrument: str) -> str:
    """Return the name of a jitter or an offset."""
    return f"{channel}_{kind}" + f"[{instrument}]" * (len(data[channel].instruments) > 1)


def demeaned(series: Series) -> Any:
    """Return the values less the mean of each instrument."""
    index = series.instrument_index
    return series.value - (np.bincount(index, series.value) / np.bincount(index))[index]


@dataclass(frozen=True)
class Family:
    """Spots in two bands, with optional faculae and an optional cycle, and two red noises."""

    channels: tuple[str, ...]
    brightening: Any
    harmonics: int
    faculae: bool = False

    def model(self, values: Mapping[str, float]) -> Model:
        """Return the model with these parameters."""
        parts: list[Model] = [self._spots(values)]
        for kind in RED_NOISES:
            stds = {name: values[f"{name}_{kind}"] for name in self.channels}
            if any(stds.values()):
                parts.append(RedNoise(timescale=values[f"{kind}_timescale"], channels=stds))
        return sum(parts[1:], parts[0])

    def _spots(self, values: Mapping[str, float]) -> Spots:
        window = Window(rise=values["rise_fraction"] * values["decay"], decay=values["decay"])
        rate: Any = values["rate"]
        # The variance that a rate of one a day gives to features whose effect has mean square 1.
        unit_variance = size_moment(values["size_scatter"], 2) * window.lifetime / 2
        if ratio := values["cycle_ratio"]:
            timescale = values["cycle_timescale"]
            smoothed = lorentzian_product(2 * timescale, (timescale, window.rise, window.decay), 0)
            variance = (
                ratio**2
                * unit_variance
                / window.lifetime**2
                / sum(part.weight for part in smoothed)
            )
            # The rate's variance over its mean is fixed, so only a high rate stays positive.
            mean = max(rate, 9 * variance)
            rate = RandomRate(mean, std=math.sqrt(variance * mean), timescale=timescale)
        unit, grid = _unit_spots(self, *(values[name] for name in _GEOMETRY))
        unit = replace(
            unit,
            rate=rate,
            rotation_period=values["rotation_period"],
            window=window,
            size_scatter=values["size_scatter"],
        )

        def completed(spots: Spots) -> Spots:
            if not self.faculae:
                return spots
            return spots.with_faculae(values["facular_share"], values["facular_decay"])

        if self.faculae:
            terms = terms_of(completed(unit), unit.channel_names, self.harmonics, 0.0)
            variances = sum(np.vecdot(term.factor, term.left).real.sum(axis=0) for term in terms)
        else:
            series, constant = grid.coefficients, grid.coefficients[:, :, 0].real
            power = grid.weights @ (2 * np.sum(np.abs(series) ** 2, axis=2) - constant**2)
            power += (ratio * grid.weights @ constant) ** 2
            variances = power * unit_variance * mean_rate(rate)
        stds = np.sqrt(variances).tolist()
        size = {e: values[e] / s if s else 0.0 for e, s in zip(unit.channels, stds, strict=True)}
        channels = {
            n: PHYSICAL.get(n, Indicator)(*map(size.get, effects(n))) for n in self.channels
        }
        return completed(replace(unit, channels=channels))


def _unit_spots(
    family: Family, inclination: float, center: float, width: float, opposite: float
) -> tuple[Spots, Nodes]:
    """Return spots with a channel for each unit effect, and their quadrature nodes."""
    unit = Spots(
        rate=1.0,
        rotation_period=1.0,
        window=Window(rise=0.0, decay=1.0),
        channels={e: one for name in family.channels for e, one in effects(name).items()},
        inclination=inclination,
        latitude=Bands(center, width),
        limb_darkening=LIMB_DARKENING,
        brightening=family.brightening,
        opposite=opposite,
    )
    return unit, nodes(unit, family.harmonics, order=2)
