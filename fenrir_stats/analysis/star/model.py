"""One immutable model of a star: its channels, activity, orbits and priors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..._checks import Floats, FrozenMapping, instance
from ...data import Series, names
from ...errors import InputError
from ...gp.process import GaussianProcess
from ...inference.posterior import Posterior
from ...inference.priors import Parameter, Space
from .family import Family, demeaned
from .likelihood import Doubt, StarLikelihood, StarPosterior
from .orbits import ELEMENTS, Exposures, Guess, OrbitModel, orbit_models, orbit_parameters
from .priors import PRESETS, Scales, parameters_of

Values = Mapping[str, float]
# The step of a numerical derivative, in units of a parameter's scale.
_STEP = 1e-4
_MIN_POINTS = 10


@dataclass(frozen=True, eq=False)
class Star:
    """The data of each channel, and all that is assumed about them before they are fitted.

    `parameters` are those of the activity and the noise, and `elements` those of the `orbits`.
    The `posterior` is marginalised over whether each of the `doubts` is an outlier.
    """

    data: Mapping[str, Series]
    family: Family
    parameters: Mapping[str, Parameter]
    orbits: tuple[OrbitModel, ...]
    elements: Mapping[str, Parameter]
    exposures: Exposures | None
    doubts: tuple[Doubt, ...] = ()

    @classmethod
    def of(
        cls,
        data: Mapping[str, Series],
        guesses: Sequence[Guess] = (),
        *,
        exposures: Exposures | None = None,
        scales: Mapping[str, Scales] | None = None,
        rotation_period: float | None = None,
        priors: Any = None,
        preset: str = "star",
        brightening: Any = None,
        harmonics: int = 4,
    ) -> Self:
        """Return the star with the options of `fit`, checked already but for the `priors`.

        `exposures` are those of "rv", if it is binned. `scales` replace those of the data.
        """
        priors = {} if priors is None else priors
        instance("priors", priors, Mapping, "like {'inclination': 60.0}")  # type: ignore[type-abstract]
        family = Family(tuple(data), brightening or PRESETS[preset], harmonics)
        orbits = orbit_models(guesses, data["rv"], priors) if guesses else ()
        elements = orbit_parameters(orbits, data["rv"], priors) if guesses else {}
        others = {name: prior for name, prior in priors.items() if name not in elements}
        for name in map(str, others):
            if name.partition("[")[0] in ELEMENTS:
                raise InputError(
                    f"In priors: {name!r} matches none of the {len(orbits)} fitted planets. They "
                    "are counted from 0, in the order of planets=, as in 'semi_amplitude[0]'."
                )
        exposures = (exposures or Exposures.unbinned(data["rv"].time)) if guesses else None
        star = cls(FrozenMapping(data), family, {}, orbits, FrozenMapping(elements), exposures)
        # The activity's priors are scaled to what the planets leave.
        residuals, dark = star.residuals(star.guessed), family.brightening == "spot"
        parameters = parameters_of(
            residuals, preset, dark, rotation_period, others, elements, scales
        )
        family = replace(family, faculae="facular_share" in parameters)
        return replace(star, family=family, parameters=FrozenMapping(parameters))

    @property
    def guessed(self) -> dict[str, float]:
        """The elements of the first fit of the orbits."""
        return {name: value for orbit in self.orbits for name, value in orbit.guessed.items()}

    @cached_property
    def posterior(self) -> StarPosterior:
        """The joint posterior of the activity, the noise and the orbits."""
        likelihood = StarLikelihood(
            self.family, self.data, self.orbits, self.exposures, doubts=self.doubts
        )
        return Posterior(likelihood, Space({**self.parameters, **self.elements}))

    def linearised(self, values: Values) -> StarPosterior:
        """Return the activity's posterior, with small changes to these orbits marginalised."""
        columns = self.derivatives(values).T if self.orbits else None
        likelihood = StarLikelihood(self.family, self.residuals(values), columns=columns)
        return Posterior(likelihood, Space(self.parameters))

    def velocity(self, values: Values) -> Floats:
        """Return the sum of the orbits at the epochs of "rv"."""
        value = np.zeros(len(self.data["rv"]))
        for orbit in self.orbits:
            orbit.subtract(values, self.exposures, value)  # type: ignore[arg-type]
        return -value

    def residuals(self, values: Values) -> dict[str, Series]:
        """Return the data less the orbits."""
        if not self.orbits:
            return dict(self.data)
        rv = self.data["rv"]
        return {**self.data, "rv": rv._replace(value=rv.value - self.velocity(values))}

    @property
    def free_elements(self) -> list[Parameter]:
        return [element for element in self.elements.values() if element.free]

    def moved(self, values: Values, step: Floats) -> dict[str, Any]:
        """Return the values after a step in the free elements, each in units of its scale.

        Where e and ω are both free, the step is in e cos ω and e sin ω, which are smooth at e = 0.
        Several steps, one a column, give arrays.
        """
        moved, free = dict(values), self.free_elements
        steps = {element.name: change for element, change in zip(free, step, strict=True)}
        for element in free:
            moved[element.name] = values[element.name] + element.scale * steps[element.name]
        for radius, angle, greatest in ((e.name, e.angle, e.limits[1]) for e in free if e.angle):
            vector = values[radius] * np.exp(1j * np.radians(values[angle]))
            vector = vector + steps[radius] + 1j * steps[angle]
            moved[radius], moved[angle] = (
                np.minimum(np.abs(vector), greatest),
                np.angle(vector, deg=True),
            )
        return moved

    def derivatives(self, values: Values) -> Floats:
        """Return the derivative of the velocities by each step of `moved`, one a row."""
        steps = _STEP * np.eye(len(self.free_elements))
        rows = [
            self.velocity(self.moved(values, step)) - self.velocity(self.moved(values, -step))
            for step in steps
        ]
        return np.reshape(rows, (len(steps), len(self.data["rv"]))) / (2 * _STEP)

    def with_extra_errors(self, extra: Sequence[Sequence[Any]]) -> Self:
        """Return the star with each (channel, index, error) added in quadrature to an error bar."""
        data = dict(self.data)
        for name, index, added in extra:
            series = data[name]
            error = np.zeros(len(series)) if series.error is None else series.error.copy()
            error[index] = np.hypot(error[index], added)
            data[name] = series._replace(error=error)
        return replace(self, data=FrozenMapping(data))

    def process(self, values: Values) -> GaussianProcess:
        """Return the Gaussian process of the data less the orbits, with its best offsets."""
        likelihood = self.posterior.likelihood
        by_instrument = likelihood.epochs.by_instrument
        return GaussianProcess(
            self.family.model(values),
            self.residuals(values),
            harmonics=self.family.harmonics,
            jitter=by_instrument(values[name] for name in likelihood.covariance.jitter_names),
            offset=by_instrument(likelihood.evaluate(values)[1]),
        )


def checked_channels(channels: dict[str, Series]) -> dict[str, Series]:
    """Return the channels, if a star can be fitted to them."""
    for name, series in channels.items():
        if "rv" not in channels and names.velocity_rank(name) is not None:
            raise InputError(f"{name!r} would be fitted as an indicator: name the velocity 'rv'.")
        needed = _MIN_POINTS + len(series.instruments) - 1
        if len(series) < needed:
            raise InputError(
                f"A fit needs at least {needed} points of {name!r}, not {len(series)}."
            )
        if np.ptp(series.time) == 0:
            raise InputError(f"All the epochs of {name!r} are equal: check the time column.")
        if np.ptp(demeaned(series)) <= 1e-13 * np.abs(series.value).max():
            raise InputError(f"The values of {name!r} do not vary: there is nothing to fit.")
        if np.ptp(np.diff(series.value)) <= 1e-13 * np.abs(series.value).max():
            raise InputError(
                f"The values of {name!r} change by equal steps, as a row counter does: check the "
                "column."
            )
    return channels
