"""The mean slope of the approximate likelihood on simulated stars, where a true one averages 0.

Taking it off (McCullagh & Tibshirani 1990) mends what `Excess` leaves, and what the grid's
coarseness adds. It changes with the rate and the size scatter, so it is measured again wherever a
search goes.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from .parameters import SCATTER_KNEE, Axis, Values

SIMULATIONS = 10
# In ln rate, or in the squared scatter: how far one measurement serves, and the width over which
# several are averaged.
_REACH, _SMOOTHING = 0.45, 0.4
_NODES = 12


class MeasuredSlopes(NamedTuple):
    """The mean slopes by some coordinates, at `places` whose parts are ln rate and scatter²."""

    places: tuple[complex, ...] = ()
    slopes: tuple[Values, ...] = ()

    def at(self, values: Values) -> Values:
        distance = np.abs(np.array(self.places) - _place(values)) / _SMOOTHING
        weights = np.exp(0.5 * (distance.min() ** 2 - distance**2))
        mean = {
            name: float(np.average([row[name] for row in self.slopes], weights=weights))
            for name in self.slopes[0]
        }
        return mean | {"size_scatter": mean["size_scatter"] * _stretch(values)}

    def integral(self, axes: Mapping[str, Axis], start: Values, end: Values) -> float:
        """Return what the bias adds to ln L from `start` to `end`, as far as it was measured."""
        if not self.places:
            return 0.0
        rates = np.exp(np.real(self.places))
        reach = rates.min() / np.exp(_REACH), rates.max() * np.exp(_REACH)
        total, here = 0.0, dict(start)
        for name in self.slopes[0]:
            axis = axes[name]
            last = float(np.clip(abs(end[name]), *(reach if name == "rate" else axis.bounds)))
            if end[name] == start[name]:
                continue
            edges = np.linspace(axis.coordinate(start[name]), axis.coordinate(last), _NODES + 1)
            for middle in (edges[1:] + edges[:-1]) / 2:
                here[name] = axis.value(middle, start[name])
                total += self.at(here)[name] * (edges[1] - edges[0])
        return float(total)


class SlopeBias:
    """`measure(values, rng)` gives the mean slope by some parameters, on stars simulated there.

    It gives None where too few of them converge. `failed` holds those rates.
    """

    def __init__(
        self,
        measure: Callable[[Values, np.random.Generator], Values | None],
        rng: np.random.Generator,
    ) -> None:
        self._measure, self._rng = measure, rng
        self._tried: list[complex] = []
        self.measured, self.failed = MeasuredSlopes(), list[float]()

    def __call__(self, values: Values) -> Values:
        place = _place(values)
        if all(abs(place - known) > _REACH for known in self._tried):
            self._tried.append(place)
            if (found := self._measure(values, self._rng)) is None:
                self.failed.append(values["rate"])
            else:
                found = found | {"size_scatter": found["size_scatter"] / _stretch(values)}
                places, slopes = self.measured
                self.measured = MeasuredSlopes((*places, place), (*slopes, found))
        return self.measured.at(values) if self.measured.places else {}


def _place(values: Values) -> complex:
    return complex(np.log(values["rate"]), values["size_scatter"] ** 2)


def _stretch(values: Values) -> float:
    """By the squared scatter, the slope changes far less than by the fit's coordinate."""
    return values["size_scatter"] ** 2 + SCATTER_KNEE**2
