"""A spotted star as named numbers, and the model that any other such numbers describe."""

import math
from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np

from ...._checks import Complexes, Floats
from ....data import Series
from ....errors import InputError
from ....gp.matrix import Epochs
from ....gp.terms import terms_of
from ....model import Bands, Model, RadialVelocity, RedNoise, Spots, Window
from ....model.core.base import Names, Sum, checked_model
from ....model.core.rates import mean_rate
from ....model.core.window import INSTANT
from ....model.spots.populations import opposite_rule
from ...star.family import group_name
from ..marginal.shapes import HARMONICS, ORDERS, SpottedStar, harmonics_of, latitudes_of

Values = dict[str, float]


class SpotFamily:
    """The models that differ from one `model` in the numbers of `start`.

    A channel's ``_std`` is the deviation of its features' signal, so that the rate, the sizes and
    the geometry can change while the variance stays. It is negative for features of the opposite
    sign. With `faculae`, the spots have those of `Spots.with_faculae`, with a window of their own.
    """

    def __init__(
        self, model: Model, data: Mapping[str, Series], jitters: Sequence[float], faculae: bool
    ) -> None:
        self.names, epochs = tuple(data), Epochs(data)
        spots, self.rest = split_model(model, self.names)
        self.scales = np.array([series.value.std() for series in data.values()])
        self.start = _spot_values(spots, self.names)
        if faculae:
            self.start |= _facular_values(spots)
        self.spots = replace(spots, faculae=None) if faculae else spots

        # Red noises are fitted: each name is that of a deviation, with its place and time scale.
        self.red_noises: dict[str, tuple[int, str, str]] = {}
        noises = [n for n, part in enumerate(self.rest) if isinstance(part, RedNoise)]
        seen = [n for n in noises if set(self.rest[n].channel_names) & set(data)]
        for number, place in enumerate(seen):
            label, part = "red_noise" + f"_{number + 1}" * bool(number), self.rest[place]
            assert isinstance(part, RedNoise)
            self.start[f"{label}_timescale"] = part.timescale
            for name in (name for name in part.channels if name in data):
                self.start[f"{name}_{label}"] = part.channels[name]
                self.red_noises[f"{name}_{label}"] = place, name, f"{label}_timescale"
        self.jitters = [group_name("jitter", data, *group) for group in epochs.groups]
        self.start |= dict(zip(self.jitters, map(float, jitters), strict=True))

        others = tuple(part for n, part in enumerate(self.rest) if n not in noises)
        self.held = [
            t for t in terms_of(spots, self.names, 0, epochs.span) if t.component == "cycle"
        ]
        self.held += terms_of(Sum(others), self.names, HARMONICS, epochs.span) if others else []
        even = self.start | {"facular_share": 0.5} if faculae else self.start
        self._variants = [
            self._geometry(even | {name: angle for name in even if name.endswith("_angle")})
            for angle in (0.0, 90.0, 180.0)
        ]

    def at_one_latitude(self) -> Self:
        """Return the family whose features all lie at the latitude of the values."""
        other = copy(self)
        other.start = self.start | {"latitude": self.start.get("latitude", 0.0)}
        other.spots = replace(self.spots, latitude=0.0)
        return other

    def star(self, values: Mapping[str, float]) -> SpottedStar:
        return self.stars({name: np.array([x]) for name, x in values.items()}).row(0)

    def stars(self, values: Mapping[str, Floats]) -> SpottedStar:
        """Return a star for each row of the values. It raises LinAlgError if one cannot be seen."""
        zero = 0 * values["rate"]

        def table(names: Iterable[str]) -> Floats:
            return np.array([values.get(name, zero) for name in names]).reshape(-1, len(zero)).T

        angles = np.radians(table(f"{name}_angle" for name in self.names))
        basis, response = self._harmonics(values, angles)
        windows = [[values["decay"], values["rise"]]]
        if "facular_decay" in values:
            windows.append([values["facular_decay"], values["facular_rise"]])
        elif faculae := self.spots.faculae:
            windows.append([zero + faculae.window.decay, zero + faculae.window.rise])
        places = [self.names.index(channel) for _, channel, _ in self.red_noises.values()]
        stars = SpottedStar(
            basis=basis,
            response=response,
            period=values["rotation_period"],
            windows=np.maximum(np.transpose(windows), INSTANT),
            intensity=zero + 1,
            rate=values["rate"],
            size_scatter=values["size_scatter"],
            gaussian_share=values["gaussian_share"],
            red_noises=table(self.red_noises)[..., None] * np.eye(len(self.names))[places],
            timescales=np.maximum(table(days for *_, days in self.red_noises.values()), INSTANT),
            jitters=table(self.jitters),
        )
        variances = stars.variances()
        if not (variances.max(axis=1).min() > INSTANT**0.5 and stars.gaussian_share.max() < 1):
            raise np.linalg.LinAlgError("There are no features in view.")
        stds = table(f"{name}_std" for name in self.names)
        factors = stds / np.sqrt(variances + (variances == 0))
        # A feature of size 1 has an effect as large as the scatter of the data.
        intensity = np.einsum("nc,nppc->n", (factors / self.scales) ** 2, stars.power()) + 1e-100
        factors /= np.sqrt(intensity[:, None])
        return stars._replace(response=response * factors[:, None, None, None], intensity=intensity)

    def model(self, values: Mapping[str, float]) -> Model:
        """Return the model, whose spots have all their variance, the Gaussian share included."""
        spots = replace(
            self._geometry(values),
            rate=values["rate"],
            rotation_period=values["rotation_period"],
            size_scatter=values["size_scatter"],
        )
        # Channels without data keep their variance.
        stds = {n: values.get(f"{n}_std", self.spots.std(channels=n)) for n in spots.channels}
        now = {name: spots.std(channels=name) for name in stds}
        parts: list[Any] = list(self.rest)
        for std, (place, channel, days) in self.red_noises.items():
            channels = {**parts[place].channels, channel: values[std]}
            parts[place] = RedNoise(timescale=values[days], channels=channels)
        return sum(parts, spots.scaled({n: stds[n] / (now[n] or 1.0) for n in stds}))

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
            latitude = replace(spots.latitude, center=abs(latitude))
        spots = replace(
            spots,
            channels=channels,
            window=Window(values["rise"], values["decay"]),
            inclination=values["inclination"],
            latitude=latitude,
            opposite=values.get("opposite", spots.opposite),
        )
        if "facular_share" in values:
            usual: Any = spots.with_faculae(values["facular_share"], 1.0)
            window = Window(values["facular_rise"], values["facular_decay"])
            return replace(usual, faculae=replace(usual.faculae, window=window))
        return spots

    def _harmonics(self, values: Mapping[str, Floats], angles: Floats) -> tuple[Complexes, ...]:
        """Return the basis and the response, which are linear in the effects and the shares."""
        center = values.get("latitude", values["inclination"])
        latitudes = latitudes_of(self.spots.latitude, center)
        own = harmonics_of(self._variants, self.names, values["inclination"], latitudes)
        cosine, sine = np.cos(angles), np.sin(angles)
        mix = [(1 + cosine - sine) / 2, sine, (1 - cosine - sine) / 2]
        series = np.einsum("vnc,vnkgpc->nkgpc", mix, own)
        opposite = values.get("opposite", np.dot(*opposite_rule(self.spots, 1)))
        series *= (1 + np.outer(opposite, (-1.0) ** ORDERS))[..., None, None, None]
        if (share := values.get("facular_share")) is not None:
            series *= np.column_stack([1 - share, share])[:, None, None, :, None]
        # One set of harmonics is needed for each latitude, or each effect if those are fewer.
        flat = series.reshape(*series.shape[:3], -1)
        unit = np.tile(np.eye(min(flat.shape[2:]), dtype=complex), (*flat.shape[:2], 1, 1))
        if flat.shape[2] <= flat.shape[3]:
            return unit, series
        return flat, unit.reshape(*unit.shape[:3], *series.shape[3:])


def split_model(model: Model, names: Names) -> tuple[Spots, tuple[Model, ...]]:
    """Return the spots whose features are resolved, and the parts that stay Gaussian."""
    parts = checked_model(model).components
    model._names(names, len(names))
    found = [p for p in parts if isinstance(p, Spots) and set(names) & set(p.channel_names)]
    if not found:
        raise InputError(f"The model has no Spots in {', '.join(map(repr, names))}: add some.")
    terms_of(model, names, 0, 1.0)  # It refuses a model that has no Gaussian process.
    spots = found[0]
    if not any(spots.std(channels=name) > 0 for name in names if name in spots.channel_names):
        raise InputError(
            "The model's spots leave no signal: their rate or amplitudes are 0, or they are never "
            "visible."
        )
    rigid = replace(spots, differential_rotation=0.0, lifetime_exponent=0.0)
    return rigid, tuple(part for part in parts if part is not spots)


def reversed_in_time(values: Values) -> Values:
    """Return the star whose signal is this one's backwards, which has the same covariance."""
    turned = {name: -values[name] for name in values if name.endswith("_angle")}
    return values | turned | {"rise": values["decay"], "decay": values["rise"]}


def of_opposite_sign(values: Values) -> Values:
    return values | {name: -values[name] for name in values if name.endswith("_std")}


def lifetime(values: Mapping[str, float]) -> float:
    return values["rise"] + values["decay"]


def effective_rate(values: Mapping[str, float]) -> float:
    """Return λ E[A²]³ / E[A³]², for log-normal sizes A."""
    return values["rate"] * math.exp(-3 * values["size_scatter"] ** 2)


def _spot_values(spots: Spots, names: Names) -> Values:
    values = {
        "rotation_period": spots.rotation_period,
        "rise": spots.window.rise,
        "decay": spots.window.decay,
        "rate": mean_rate(spots.rate),
        "size_scatter": spots.size_scatter,
        "gaussian_share": 0.0,
        "inclination": spots.inclination,
        "latitude": getattr(spots.latitude, "center", spots.latitude),
        "opposite": spots.opposite,
    }
    for name in (name for name in names if name in spots.channels):
        values[f"{name}_std"] = float(spots.std(channels=name))
        if isinstance(channel := spots.channels[name], RadialVelocity):
            values[f"{name}_angle"] = math.degrees(
                math.atan2(channel.photometric, channel.convective)
            )
    return {name: value for name, value in values.items() if isinstance(value, float)}


def _facular_values(spots: Spots) -> Values:
    """Return the usual faculae that are as strong as the model's, or some to start from."""
    if spots.faculae is None:
        life = spots.window.lifetime
        return {"facular_share": 0.0, "facular_rise": life / 5, "facular_decay": 3 * life}
    window, even = spots.faculae.window, replace(spots, faculae=None).with_faculae(0.5, 1.0)._parts
    halves = even[0], replace(even[1], window=window)
    given, usual = ([part.std() for part in parts] for parts in (spots._parts, halves))
    share = given[1] * usual[0] / (given[1] * usual[0] + given[0] * usual[1])
    return {
        "facular_share": float(share),
        "facular_rise": window.rise,
        "facular_decay": window.decay,
    }
