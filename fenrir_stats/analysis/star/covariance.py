"""The covariance of a `Family` on some epochs, straight from its parameters."""

import math
from collections.abc import Mapping
from functools import lru_cache

import numpy as np
from numpy.polynomial.polynomial import polymul

from ..._checks import Floats
from ...data import Series
from ...errors import InputError
from ...gp.compiled import whiten
from ...gp.envelopes import lorentzian_product
from ...gp.matrix import Epochs
from ...model.core.quadrature import endpoint_rule
from ...model.observables.basic import BRIGHTENING
from ...model.spots.populations import LATITUDE_NODES
from .compiled import mix_responses, response_moments
from .family import LIMB_DARKENING, RED_NOISES, Family, effects, group_name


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
        used = {
            kind: law
            for kind, law in _laws(family).items()
            if any(kind in k for k in kinds.values())
        }
        self._laws = np.zeros((len(used), max(map(len, used.values()))))
        for row, law in zip(self._laws, used.values(), strict=True):
            row[: len(law)] = law
        self._odd = np.array([kind == "photometric" for kind in used], np.intp)
        self._amplitudes = [[own.get(kind, "") for kind in used] for own in kinds.values()]
        self._red = [
            (f"{name}_{kind}", f"{kind}_timescale", unit)
            for name, unit in zip(data, np.eye(len(data)).tolist(), strict=True)
            for kind in RED_NOISES
        ]
        self.red_noise_names = [name for red in self._red for name in red[:2]]
        self._geometry: tuple[tuple[float, ...], tuple[Floats, Floats]] | None = None

    def whiten(self, values: Mapping[str, float], rows: Floats) -> float:
        """Whiten `rows` in place, along the merged epochs, and return ln det C."""
        gram, mean = self._moments(values)
        stds = np.array([[values.get(name, 0.0) for name in row] for row in self._amplitudes])
        ratio, decay = values["cycle_ratio"], values["decay"]
        left, right, level = mix_responses(gram, mean, self._odd, stds, values["opposite"], ratio)
        window = (values["rise_fraction"] * decay, decay)
        slow = [
            (values[std] ** 2, values[days], *unit) for std, days, unit in self._red if values[std]
        ]
        if ratio:
            cycle = lorentzian_product(1.0, (values["cycle_timescale"], *window), math.inf)
            share = ratio**2 / sum(one.weight for one in cycle)
            slow += [(share * one.weight, one.timescale, *level) for one in cycle]
        jitters = np.array([values[name] ** 2 for name in self.jitter_names])
        log_determinant = whiten(
            self.epochs.time,
            self._channel,
            self._variance + jitters[self.epochs.group],
            values["rotation_period"],
            left,
            right,
            _unit_envelopes(values["rise_fraction"]) * np.array((1.0, decay)),
            np.array(slow, float).reshape(len(slow), 2 + len(level)),
            rows,
        )
        if math.isnan(log_determinant):
            raise InputError(
                "The covariance is not positive definite. Check it for NaN and for zero errors at "
                "equal times, and add a jitter."
            )
        return log_determinant

    def _moments(self, values: Mapping[str, float]) -> tuple[Floats, Floats]:
        """Most steps of a numerical gradient keep the geometry, so the last one is remembered."""
        angles = values["inclination"], values["latitude_center"], values["latitude_width"]
        last = self._geometry
        if last is None or last[0] != angles:
            found = response_moments(*angles, self._laws, self._odd, self._harmonics, self._rule)
            self._geometry = last = angles, found
        return last[1]


@lru_cache(maxsize=1)
def _unit_envelopes(rise: float) -> Floats:
    """Return the (weight, time scale) of each part of a window's correlation, for a decay of 1."""
    # An endless span rules out the Matérn form, so that every envelope is an exponential.
    return np.array([one[:2] for one in lorentzian_product(2 + 2 * rise, (rise, 1.0), math.inf)])


def _response(channel: str, parameter: str) -> str:
    """Return which of `_laws` an amplitude multiplies."""
    kind = parameter.removeprefix(f"{channel}_")
    return channel if kind == "amplitude" else kind


def _laws(family: Family) -> dict[str, Floats]:
    """Return each response of `model.observables.basic` as a polynomial in J."""
    law = family.brightening
    contrast = polymul(LIMB_DARKENING, BRIGHTENING[law] if isinstance(law, str) else law)
    return {
        "area": np.array([0.0, 1.0]),
        "convective": np.array([0.0, 0.0, *LIMB_DARKENING]),
        "photometric": np.append(0.0, contrast),
        "flux": np.append(0.0, contrast),
    }
