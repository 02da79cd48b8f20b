"""The covariance of a `Family` on some epochs, straight from its parameters."""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polymul

from ..._checks import Floats
from ...data import Series
from ...errors import InputError
from ...gp.batched import whiten_many
from ...gp.compiled import gradient, whiten
from ...gp.envelopes import window_overlaps
from ...gp.matrix import Epochs
from ...model import Window
from ...model.core.quadrature import endpoint_rule
from ...model.observables.basic import BRIGHTENING
from ...model.spots.model import FACULAR_CONTRAST
from ...model.spots.populations import LATITUDE_NODES
from .compiled import mix_many, mix_responses, response_moments
from .family import LIMB_DARKENING, RED_NOISES, Family, effects, group_name

_NO_CYCLE = np.zeros((2, 2))
_ANGLES = ("inclination", "latitude_center", "latitude_width")
_REMEMBERED = 256


class FamilyCovariance:
    """The matrix of ``GaussianProcess(family.model(values), data)``, with no model built."""

    def __init__(self, family: Family, data: Mapping[str, Series]) -> None:
        self.epochs = epochs = Epochs(data)
        self.jitter_names = [group_name("jitter", data, *each) for each in epochs.groups]
        self._channel = np.array([epochs.names.index(name) for name, _ in epochs.groups])[
            epochs.group
        ]
        self._variance, self._harmonics = epochs.error**2, family.harmonics
        self._rule = np.array(endpoint_rule(LATITUDE_NODES))
        kinds = {name: {_response(name, label): label for label in effects(name)} for name in data}
        used = [kind for kind in _laws("spot") if any(kind in own for own in kinds.values())]
        parts = [_laws(law) for law in (family.brightening, "plage")[: 1 + family.faculae]]
        laws = [part[kind] for part in parts for kind in used]
        self._laws = np.zeros((len(laws), max(map(len, laws))))
        for row, law in zip(self._laws, laws, strict=True):
            row[: len(law)] = law
        self._odd = np.array([kind == "photometric" for kind in used] * len(parts), np.intp)
        contrast = [FACULAR_CONTRAST if kind in ("photometric", "flux") else 1 for kind in used]
        self._contrast = np.array([[1.0] * len(used), contrast][: len(parts)])
        self._amplitudes = [[own.get(kind, "") for kind in used] for own in kinds.values()]
        self._red = [
            (f"{name}_{kind}", f"{kind}_timescale", unit + unit)
            for name, unit in zip(data, np.eye(len(data)).tolist(), strict=True)
            for kind in RED_NOISES
        ]
        self.red_noise_names = [name for red in self._red for name in red[:2]]
        self._geometries: dict[tuple[float, ...], tuple[Floats, Floats]] = {}

    def whiten(self, values: Mapping[str, float], rows: Floats) -> float:
        """Whiten `rows` in place, along the merged epochs, and return ln det C."""
        return _checked(whiten(*self._on_epochs(self._terms(values)), rows))

    def whiten_many(
        self, values: Mapping[str, Any], shared: Floats, own: Floats
    ) -> tuple[Floats, Floats]:
        """Return for each walker ln det C, and the `shared` rows and its `own` row whitened."""
        epochs, channels = self.epochs, len(self._amplitudes)
        shape = self._harmonics + 1, channels, min(channels, len(self._laws))
        points = epochs.time, self._channel, self._variance, epochs.group
        return whiten_many(*points, *self._many_terms(values, len(own)), shape, shared, own)

    def nearby(
        self, values: Mapping[str, float], others: Sequence[Mapping[str, float]], rows: Floats
    ) -> tuple[float, Floats, Floats]:
        """Return ln L of `rows`, its gradient by the last, and its change to each of the `others`.

        The changes are of first order. One that alters the number of terms is NaN.
        """
        terms = self._terms(values)
        level, by_row, (by_noise, *by_rest) = gradient(*self._on_epochs(terms), rows)
        slope, here = _flat((np.bincount(self.epochs.group, by_noise), *by_rest)), _flat(terms)
        moved = (here if other is values else _flat(self._terms(other)) for other in others)
        changes = [
            np.vdot(slope, x - here).real if x.size == here.size else math.nan for x in moved
        ]
        return _checked(level), by_row, np.array(changes)

    def _on_epochs(self, terms: tuple[Any, ...]) -> tuple[Any, ...]:
        noise = self._variance + terms[0][self.epochs.group]
        return self.epochs.time, self._channel, noise, *terms[1:]

    def _terms(self, values: Mapping[str, float]) -> tuple[Any, ...]:
        """Return the squared jitters, and the arguments of `gp.compiled.whiten` that follow."""
        gram, mean = self._moments(tuple(values[name] for name in _ANGLES))
        stds = np.array([[values.get(name, 0.0) for name in row] for row in self._amplitudes])
        ratio, decay, split = values["cycle_ratio"], values["decay"], self._contrast
        rise, decays = values["rise_fraction"], [1.0]
        if len(split) > 1:
            split = split * [[1 - values["facular_share"]], [values["facular_share"]]]
            decays.append(values["facular_decay"] / decay)
        timescales, overlaps = _envelopes(rise, *decays)
        cycle = _NO_CYCLE
        if ratio:
            lasting, cycles = _envelopes(rise, *decays, smoothing=values["cycle_timescale"] / decay)
            cycle = ratio**2 * cycles.sum(axis=0)
        left, right, level = mix_responses(
            gram, mean, self._odd, stds, values["opposite"], split, overlaps, cycle
        )
        slow = [
            (values[std] ** 2, values[days], *unit) for std, days, unit in self._red if values[std]
        ]
        if ratio:
            slow += [
                (ratio**2, decay * timescale, *later, *earlier)
                for timescale, by_part in zip(lasting, cycles.swapaxes(1, 2) @ level, strict=True)
                for later, earlier in zip(by_part, level, strict=True)
            ]
        return (
            np.array([values[name] ** 2 for name in self.jitter_names]),
            values["rotation_period"],
            left,
            right,
            decay * timescales,
            np.array(slow, float).reshape(len(slow), 2 + 2 * len(stds)),
        )

    def _many_terms(self, values: Mapping[str, Any], count: int) -> list[Floats]:
        """Return each of the `_terms` as real numbers, in a row for each walker."""

        def table(*entries: Any) -> Floats:
            found = np.empty((count, len(entries)))
            for at, entry in enumerate(entries):
                found[:, at] = entry
            return found

        def is_off(name: str) -> bool:
            return isinstance(values[name], float) and not values[name]

        rise = values["rise_fraction"]
        if len(self._contrast) > 1 or not isinstance(rise, float) or not is_off("cycle_ratio"):
            rows = table(*values.values()).tolist()
            each = [self._terms(dict(zip(values, row, strict=True))) for row in rows]
            if len({(len(terms[4]), len(terms[5])) for terms in each}) > 1:
                raise InputError("The walkers' covariances differ in their number of terms.")
            return [np.array(own).reshape(count, -1).view(float) for own in zip(*each, strict=True)]
        angles = table(*(values[name] for name in _ANGLES)).tolist()
        grams, means = map(np.array, zip(*map(self._moments, map(tuple, angles)), strict=True))
        stds = table(*(values.get(name, 0.0) for row in self._amplitudes for name in row))
        stds, opposite = stds.reshape(count, len(self._amplitudes), -1), table(values["opposite"])
        timescales, overlaps = _envelopes(rise, 1.0)
        mixed = mix_many(grams, means, self._odd, stds, opposite.ravel(), self._contrast, overlaps)
        slow = [
            (values[s] ** 2, values[days], *unit) for s, days, unit in self._red if not is_off(s)
        ]
        return [
            table(*(values[name] for name in self.jitter_names)) ** 2,
            table(values["rotation_period"]),
            *(own.view(float) for own in mixed),
            table(values["decay"]) * timescales,
            table(*(entry for term in slow for entry in term)),
        ]

    def _moments(self, angles: tuple[float, ...]) -> tuple[Floats, Floats]:
        """Most steps of a chain or a gradient keep the geometry, so the last are remembered."""
        if (found := self._geometries.get(angles)) is None:
            found = response_moments(*angles, self._laws, self._odd, self._harmonics, self._rule)
            if len(self._geometries) >= _REMEMBERED:
                self._geometries = {}
            self._geometries[angles] = found
        return found


def _checked(level: float) -> float:
    if math.isnan(level):
        raise InputError(
            "The covariance is not positive definite. Check it for NaN and for zero errors at "
            "equal times, and add a jitter."
        )
    return level


def _flat(arrays: tuple[Any, ...]) -> Any:
    return np.concatenate(arrays, axis=None)


@lru_cache(maxsize=8)
def _envelopes(rise: float, *decays: float, smoothing: float = 0.0) -> tuple[Floats, Floats]:
    """Return `window_overlaps` as arrays, scaled so that the spot's own is 1 at lag 0."""
    found = window_overlaps([Window(rise, decay) for decay in decays], smoothing)
    weights = np.array(list(found.values()))
    return np.array(list(found)), weights / weights[:, 0, 0].sum()


def _response(channel: str, parameter: str) -> str:
    """Return which of `_laws` an amplitude multiplies."""
    kind = parameter.removeprefix(f"{channel}_")
    return channel if kind == "amplitude" else kind


def _laws(law: Any) -> dict[str, Floats]:
    """Return each response of `model.observables.basic` as a polynomial in J."""
    contrast = polymul(LIMB_DARKENING, BRIGHTENING[law] if isinstance(law, str) else law)
    return {
        "area": np.array([0.0, 1.0]),
        "convective": np.array([0.0, 0.0, *LIMB_DARKENING]),
        "photometric": np.append(0.0, contrast),
        "flux": np.append(0.0, contrast),
    }
