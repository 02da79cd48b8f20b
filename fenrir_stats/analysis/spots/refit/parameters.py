"""The numbers that describe a spotted star, and the coordinates in which they are fitted."""

import math
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...._checks import Floats, number, unknown
from ....data import Series
from ....gp.matrix import Epochs
from ....gp.terms import Term
from ....model import Bands, Model, RadialVelocity, RedNoise, Spots, Window
from ....model.core.arrivals import size_moment
from ....model.core.rates import mean_rate
from ...star.family import group_name
from ..marginal.linear_model import Shapes, Star
from ..marginal.parts import cycle_terms, gaussian_terms, shapes_of, split_model
from ..marginal.priors import LEAST_SCATTER

Values = dict[str, float]
# These shape the features' distribution, and leave the covariance as it is.
HIGHER_ORDER = ("rate", "size_scatter", "gaussian_share")
# With this many features alive, a star is as good as Gaussian.
MOST_ALIVE = 500.0
SCATTER_KNEE = 0.3
_REMEMBERED = 64


class Axis(NamedTuple):
    """A parameter's `limits`, and its coordinate: "linear" or "log".

    A "log" coordinate is ln √(value² + `knee`²), which lets a noise term reach 0. The fit keeps the
    value within `bounds`, gives the coordinate a Gaussian prior of deviation `width` about the
    start or `centre`, and moves it by at most `step` at a time.
    """

    kind: str
    limits: tuple[float, float]
    bounds: tuple[float, float]
    width: float
    step: float
    knee: float = 0.0
    centre: float | None = None

    def coordinate(self, value: float) -> float:
        if self.kind == "log":
            return math.log(max(math.hypot(value, self.knee), 1e-300))
        return value

    def value(self, coordinate: float, like: float) -> float:
        if self.kind == "log":
            return math.copysign(max(math.exp(2 * coordinate) - self.knee**2, 0) ** 0.5, like)
        return coordinate


class Parameters:
    """A model as named numbers, `start`, and the `Star` or the model for any other such numbers.

    A channel's ``_std`` is the deviation of its spots' signal, so that the rate, the sizes and the
    geometry can change while the variance stays. It is negative for features of the opposite sign.
    """

    def __init__(
        self, model: Model, data: Mapping[str, Series], jitters: Sequence[float], share: float = 0.0
    ) -> None:
        epochs = Epochs(data)
        self.names, self.span = epochs.names, epochs.span
        self.spots, self.rest = split_model(model, self.names)
        self._cycle = cycle_terms(self.spots, self.names, self.span)
        self._remembered: dict[tuple[Any, ...], Any] = {}
        self.start: Values = {}
        self.axes: dict[str, Axis] = {}
        self.jitter_names = [group_name("jitter", data, *group) for group in epochs.groups]
        self._add_spots(data)
        self.start["gaussian_share"] = share
        self.leading = next(name for name in self.axes if name.endswith("_std"))
        self._noises: list[tuple[int, str, dict[str, str]]] = []
        for place, part in enumerate(self.rest):
            if isinstance(part, RedNoise) and set(part.channels) & set(data):
                self._add_noise(place, part, data)
        for label, (name, _), jitter in zip(self.jitter_names, epochs.groups, jitters, strict=True):
            self._add(label, jitter, _noise_axis(data[name]))

    def with_spots(self, spots: Spots) -> "Parameters":
        """Return the same parameters for spots of another kind of latitude."""
        other = copy(self)
        other.spots, other._remembered = spots, {}
        return other

    def checked(self, values: Mapping[str, Any]) -> Values:
        """Return a user's values, which must be numbers that name parameters."""
        for name in values:
            if name not in self.axes:
                raise unknown("parameter", name, self.axes)
        return {name: number(name, x) for name, x in values.items()}

    def star(self, values: Mapping[str, float]) -> Star:
        window = Window(values["rise"], values["decay"])
        shapes, power = self._shapes(values)
        stds = np.array([values.get(f"{name}_std", 0.0) for name in self.names])
        # The first channel's variance lies in the intensity, and so in the sizes of the sites.
        leading = abs(stds[np.argmax(stds != 0)]) or 1.0
        scale = np.divide(stds / leading, np.sqrt(power), out=0 * stds, where=power > 0)
        key = tuple(values[n] for _, days, sizes in self._noises for n in (days, *sizes.values()))
        return Star(
            shapes=shapes._replace(
                response=shapes.response * scale, unresolved=shapes.unresolved * scale**2
            ),
            period=values["rotation_period"],
            window=window,
            intensity=2 * leading**2 / window.lifetime,
            rate=values["rate"],
            size_scatter=values["size_scatter"],
            gaussian_share=values["gaussian_share"],
            others=self._remember(("terms", *key), lambda: self._terms(values)),
            jitters=tuple(values[name] for name in self.jitter_names),
        )

    def spots_of(self, values: Mapping[str, float]) -> Spots:
        """Return the spots with all their variance, the Gaussian share included."""
        spots = replace(
            self._geometry(values),
            rate=values["rate"],
            rotation_period=values["rotation_period"],
            window=Window(values["rise"], values["decay"]),
            size_scatter=values["size_scatter"],
        )
        unit = values["rate"] * size_moment(spots.size_scatter, 2) * spots.window.lifetime / 2
        stds = np.sqrt(unit * self._shapes(values)[1])
        factors = {
            name: values[f"{name}_std"] / std
            for name, std in zip(self.names, stds.tolist(), strict=True)
            if std > 0
        }
        # Channels without data keep their variance.
        others = math.sqrt(_intensity(self.spots) / _intensity(spots))
        return spots.scaled(dict.fromkeys(spots.channels, others) | factors)

    def model(self, values: Mapping[str, float]) -> Model:
        return sum(self._rest(values), start=self.spots_of(values))  # type: ignore[arg-type]

    def mirrored(self, values: Values) -> Values:
        """Return the star whose features have the opposite sign."""
        return values | {n: -values[n] for name in self.names if (n := f"{name}_std") in values}

    def reversed(self, values: Values) -> Values:
        """Return the star whose features rise as slowly as these decay."""
        return values | {"rise": values["decay"], "decay": values["rise"]}

    def counter_rotating(self, values: Values) -> Values:
        """Return the star whose photometric effect on the velocity has the opposite sign."""
        return values | {name: -values[name] for name in values if name.endswith("_angle")}

    def _add(self, name: str, value: float, axis: Axis) -> None:
        self.start[name], self.axes[name] = float(value), axis

    def _add_spots(self, data: Mapping[str, Series]) -> None:
        spots, add, positive = self.spots, self._add, (1e-9, 1e9)
        period, life = spots.rotation_period, spots.window.lifetime
        add(
            "rotation_period",
            period,
            Axis("log", positive, (period / 1.3, period * 1.3), 0.1, 0.03),
        )
        for name in ("rise", "decay"):
            axis = Axis("log", (0, 1e9), (life / 200, 20 * life), 1.0, 0.4, life / 50)
            add(name, getattr(spots.window, name), axis)
        rates = (min(3 / self.span, 0.3 / life), MOST_ALIVE / life)
        add("rate", mean_rate(spots.rate), Axis("log", positive, rates, 4.0, 0.7, centre=3 / life))
        scatters = Axis("log", (0, 5), (LEAST_SCATTER, 1.5), 0.4, 0.25, SCATTER_KNEE, centre=0.55)
        add("size_scatter", spots.size_scatter, scatters)
        add("gaussian_share", 0.0, Axis("linear", (0, 1), (0, 0.9), 0.15, 0.1, centre=0.0))
        side = (10, 90) if spots.inclination <= 90 else (90, 170)
        add("inclination", spots.inclination, Axis("linear", (0, 180), side, 20.0, 8.0))
        if isinstance(spots.latitude, float):
            add("latitude", spots.latitude, Axis("linear", (-90, 90), (-80, 80), 15.0, 6.0))
        elif isinstance(centre := getattr(spots.latitude, "center", None), float):
            add("latitude", centre, Axis("linear", (0, 90), (0, 80), 15.0, 6.0))
        if isinstance(spots.opposite, float):
            add("opposite", spots.opposite, Axis("linear", (0, 1e9), (0, 1), 0.2, 0.1))
        for name, series in data.items():
            if (channel := spots.channels.get(name)) is None:
                continue
            scatter = float(series.value.std())
            axis = Axis("log", (-np.inf, np.inf), (0.01 * scatter, 30 * scatter), 1.5, 0.3)
            add(f"{name}_std", spots.std(channels=name), axis)
            if isinstance(channel, RadialVelocity):
                angle = math.degrees(math.atan2(channel.photometric, channel.convective))
                add(f"{name}_angle", angle, Axis("linear", (-360, 360), (-360, 360), 40.0, 12.0))

    def _add_noise(self, place: int, part: RedNoise, data: Mapping[str, Series]) -> None:
        label = "red_noise" + f"_{len(self._noises) + 1}" * bool(self._noises)
        sizes = {name: f"{name}_{label}" for name in part.channels if name in data}
        days = part.timescale
        axis = Axis("log", (1e-9, 1e9), (days / 30, days * 30), 1.0, 0.5)
        self._add(f"{label}_timescale", days, axis)
        for name, size in sizes.items():
            self._add(size, part.channels[name], _noise_axis(data[name]))
        self._noises.append((place, f"{label}_timescale", sizes))

    def _remember(self, key: tuple[Any, ...], make: Callable[[], Any]) -> Any:
        if key not in self._remembered:
            if len(self._remembered) >= _REMEMBERED:
                self._remembered.clear()
            self._remembered[key] = make()
        return self._remembered[key]

    def _geometry(self, values: Mapping[str, float]) -> Spots:
        spots = self.spots
        channels: dict[str, Any] = dict(spots.channels)
        for name, channel in channels.items():
            if (angle := values.get(f"{name}_angle")) is not None:
                size = math.hypot(channel.convective, channel.photometric) or 1.0
                effect = size * np.exp(1j * np.radians(angle))
                channels[name] = replace(channel, convective=effect.real, photometric=effect.imag)
        latitude = values.get("latitude", spots.latitude)
        if isinstance(spots.latitude, Bands):
            latitude = replace(spots.latitude, center=latitude)
        return replace(
            spots,
            channels=channels,
            inclination=values["inclination"],
            latitude=latitude,
            opposite=values.get("opposite", spots.opposite),
        )

    def _shapes(self, values: Mapping[str, float]) -> tuple[Shapes, Floats]:
        """Return the shapes of this geometry, and the mean square of each channel's response."""

        def make() -> tuple[Shapes, Floats]:
            shapes = shapes_of(self._geometry(values), self.names)
            power = np.sum(np.abs(shapes.response) ** 2, axis=1)
            return shapes, 2 * power.sum(axis=0) - power[0] + shapes.unresolved

        geometry = ("inclination", "latitude", "opposite", *(f"{n}_angle" for n in self.names))
        return self._remember(tuple(map(values.get, geometry)), make)

    def _rest(self, values: Mapping[str, float]) -> list[Model]:
        parts: list[Any] = list(self.rest)
        for place, days, sizes in self._noises:
            channels = {**parts[place].channels, **{n: values[size] for n, size in sizes.items()}}
            parts[place] = RedNoise(timescale=values[days], channels=channels)
        return parts

    def _terms(self, values: Mapping[str, float]) -> tuple[Term, ...]:
        return (*gaussian_terms(self._rest(values), self.names, self.span), *self._cycle)


def _intensity(spots: Spots) -> float:
    return mean_rate(spots.rate) * size_moment(spots.size_scatter, 2) * spots.window.lifetime


def _noise_axis(series: Series) -> Axis:
    scatter = float(series.value.std())
    errors = 0.0 if series.error is None else float(np.median(series.error))
    # Without error bars, the jitter alone keeps the covariance positive.
    least = 0.0 if errors > 1e-3 * scatter else 1e-2 * scatter
    return Axis("log", (0, np.inf), (least, 30 * scatter), 2.0, 0.4, max(errors / 2, scatter / 30))
