"""What the user asked of `analyse`, checked before any work is done."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np

from ... import _checks as check
from ...errors import InputError
from ...preprocess.options import Preprocessing
from ...preprocess.planets import checked_flag, is_fitted
from ..fitting.masses import checked_stellar_mass

# In the order in which they are taken, each with the words that name it to the user.
STEPS = {
    "planets": "the search for planets",
    "verdict": "the test of Gaussianity",
    "indicators": "the test of the activity indicators",
    "fit": "the fit of the activity and the planets",
    "false_alarms": "the false-alarm probabilities under the activity",
    "bispectrum": "the bispectrum",
    "comparison": "the comparison with the model",
    "spots": "the inference of the spots",
}


@dataclass(frozen=True)
class Request:
    """The options of `analyse` for one star, as plain values. None leaves the choice to it."""

    planets: Any
    circular: bool
    indicators: Any
    stellar_mass: Any
    rotation_period: float | None
    trend_degree: int | None
    bin_hours: float | None
    exclude: Any
    transits: Any
    alpha: float
    n_resamples: int | None
    n_samples: int
    max_steps: int | None
    skip: Any
    rng: Any

    def __post_init__(self) -> None:
        if is_fitted(self.planets):
            raise InputError("analyse fits the orbits itself: give their periods, or 'auto'.")
        shared = ("bin_hours", "planets", "circular", "exclude", "transits")
        given = {name: getattr(self, name) for name in shared}
        if self.trend_degree is not None:
            given["trend_degree"] = self.trend_degree
        removal, mass = Preprocessing(**given), checked_stellar_mass(self.stellar_mass)
        is_seed = check.recorded_seed(self.rng) is not None
        seed = self.rng if is_seed else check.generator(self.rng).integers(2**53)
        self.__dict__.update(
            {name: getattr(removal, name) for name in given},
            indicators=_checked_indicators(self.indicators),
            stellar_mass=mass and tuple(mass),
            rotation_period=check.rotation_period(self.rotation_period),
            alpha=check.fraction("alpha", self.alpha),
            n_resamples=None if self.n_resamples is None else check.resamples(self.n_resamples),
            n_samples=check.integer("n_samples", self.n_samples, 0),
            max_steps=None
            if self.max_steps is None
            else check.integer("max_steps", self.max_steps, 10),
            skip=tuple(check.choice("A step in skip", one, STEPS) for one in _as_list(self.skip)),
            rng=check.integer("rng (the seed)", seed),
        )


def _as_list(items: Any) -> list[Any]:
    if isinstance(items, list | tuple | set | frozenset):
        return list(items)
    return [] if items is None else [items]


def _checked_indicators(indicators: Any) -> bool | tuple[Any, ...]:
    if indicators is None or isinstance(indicators, bool | np.bool_):
        return checked_flag("indicators", True if indicators is None else indicators)
    if not all(isinstance(one, str | int | os.PathLike) for one in _as_list(indicators)):
        raise InputError("indicators must name columns or files. Pass series as {'rv': rv, ...}.")
    return (
        tuple(one if isinstance(one, int) else os.fsdecode(one) for one in _as_list(indicators))
        or False
    )
