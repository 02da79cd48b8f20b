"""The parameters of a fit: their priors, and coordinates in which the posterior is simple."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from .._checks import Floats, number
from ..errors import InputError
from .densities import Density, joint_density

# The coordinates of a polar pair stay within this, where tanh of its square is 1 to eight digits.
_POLAR_EDGE = 3.0


@dataclass(frozen=True)
class Parameter:
    """A number to fit, or to hold if its `prior` is a number.

    `limits` are physical. The optimiser and sampler move in a coordinate, which is ln x if
    `logarithmic`; otherwise ``asinh((x - origin) / scale)``, linear within `scale` of the `origin`
    and logarithmic beyond. A radius that can reach 0, such as an eccentricity, names its `angle`,
    whose prior is uniform over 360 degrees: the two then share Cartesian coordinates.
    """

    name: str
    prior: Any
    start: float
    unit: str = ""
    limits: tuple[float, float] = (0.0, math.inf)
    logarithmic: bool = False
    scale: float = 1.0
    origin: float = 0.0
    angle: str | None = None

    @property
    def free(self) -> bool:
        return not isinstance(self.prior, float)

    def checked(self, prior: Any) -> Any:
        """Return a user's prior, or the number at which the parameter is held."""
        if not hasattr(prior, "logpdf"):
            if hasattr(prior, "rvs") or callable(prior) or isinstance(prior, tuple | list):
                raise InputError(
                    f"The prior of {self.name} must be a number or a continuous scipy distribution "
                    f"such as scipy.stats.uniform(loc, scale), not {prior!r:.60}."
                )
            return number(self.name, prior, *self.limits, unit=self.unit)
        try:
            inside = float(np.diff(prior.cdf(np.array(self.limits)))[0])
        except (TypeError, ValueError, AttributeError):
            inside = math.nan
        if not inside > 1e-6:
            raise InputError(
                f"The prior of {self.name} has no weight between {self.limits[0]:g} and "
                f"{self.limits[1]:g}, or lacks its arguments: check its location and scale."
            )
        return prior

    @cached_property
    def density(self) -> Density:
        return Density(self.prior)

    @cached_property
    def probabilities(self) -> tuple[float, float]:
        """The prior's cumulative probability at each of the limits."""
        low, high = self.prior.cdf(np.array(self.limits)).tolist()
        return low, high

    def quantiles(self, probabilities: Any) -> Floats:
        """Return quantiles of the part of the prior that lies within the limits."""
        low, high = self.probabilities
        found = self.density.quantile(low + (high - low) * np.asarray(probabilities))
        return np.minimum(np.maximum(found, self.limits[0]), self.limits[1])

    @cached_property
    def support(self) -> tuple[float, float]:
        """The least and the greatest value, leaving out 1e-12 of the prior at each end."""
        low, high = self.quantiles([1e-12, 1 - 1e-12]).tolist()
        return max(low, 1e-30) if self.logarithmic else low, high

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """The range of the coordinate, just inside that of the prior."""
        low, high = self.coordinate(np.array(self.support))
        margin = 1e-9 * (high - low)
        return float(low + margin), float(high - margin)

    def coordinate(self, value: Any) -> Any:
        return np.log(value) if self.logarithmic else np.arcsinh((value - self.origin) / self.scale)

    def described(self) -> str:
        """Return the prior in a few characters."""
        family = getattr(getattr(self.prior, "dist", None), "name", None)
        if family in ("uniform", "loguniform", "sine", "cosine"):
            return "{} {} to {}".format(family, *map(self.rounded, self.prior.support()))
        if family is None:
            return type(self.prior).__name__
        given = list(map(self.rounded, self.prior.args))
        given += [f"{key}={self.rounded(value)}" for key, value in self.prior.kwds.items()]
        return f"{family}({', '.join(given)})"

    def rounded(self, value: float) -> str:
        """Return one of the prior's numbers, with digits enough to resolve its width."""
        low, high = self.quantiles([0.16, 0.84]).tolist()
        narrowness = max(abs(low) / max(high - low, 1e-300), 1.0)
        return f"{value:.{min(max(4, math.ceil(math.log10(narrowness)) + 2), 15)}g}"


class Space:
    """The free parameters, whose coordinates lie along the last axis of an array."""

    def __init__(self, parameters: Mapping[str, Parameter]) -> None:
        self.parameters = parameters
        self.free = free = [parameter for parameter in parameters.values() if parameter.free]
        self.held = {name: p.prior for name, p in parameters.items() if not p.free}
        self.names = [parameter.name for parameter in free]
        self.low, self.high = np.array([p.bounds for p in free]).reshape(-1, 2).T
        self._logarithmic = np.array([p.logarithmic for p in free], bool)
        self._origin, self._scale = np.array([(p.origin, p.scale) for p in free]).reshape(-1, 2).T
        # With Cartesian coordinates at a distance ρ from 0, the radius is its greatest × tanh ρ².
        pairs = [(p, parameters[p.angle]) for p in free if p.angle and p.angle in self.names]
        self._radii, self._angles = (
            np.array([self.names.index(pair[side].name) for pair in pairs], int) for side in (0, 1)
        )
        self._greatest = np.array([radius.support[1] for radius, _ in pairs])
        self._first_angle = np.array([angle.support[0] for _, angle in pairs])
        polar = [*self._radii, *self._angles]
        self._plain = ~self._logarithmic
        self.low[polar], self.high[polar], self._plain[polar] = -_POLAR_EDGE, _POLAR_EDGE, False
        self._densities = joint_density([p.density for p in free])

    def holding(self, values: Mapping[str, float]) -> Self:
        """Return the space with these parameters held."""
        held = {name: replace(self.parameters[name], prior=float(x)) for name, x in values.items()}
        return type(self)({**self.parameters, **held})

    def coordinates(self, values: Mapping[str, float]) -> Floats:
        """Return the point with these values, or the usual starts, moved inside the priors."""
        row = []
        for p in self.free:
            value = values.get(p.name, p.start)
            low, high = p.quantiles([1e-9, 1 - 1e-9])
            inside = p.name in values or low < value < high
            row.append(min(max(value, low), high) if inside else p.quantiles(0.5))
        point = np.array([p.coordinate(x) for p, x in zip(self.free, row, strict=True)], float)
        for radius, angle, greatest in zip(self._radii, self._angles, self._greatest, strict=True):
            distance = math.sqrt(math.atanh(min(row[radius] / greatest, 1 - 1e-7)))
            turn = math.radians(row[angle])
            point[[radius, angle]] = distance * math.cos(turn), distance * math.sin(turn)
        return np.clip(point, self.low, self.high)

    def table(self, points: Floats) -> Floats:
        """Return the value of each free parameter in the place of its coordinate."""
        table = np.where(
            self._logarithmic, np.exp(points), self._origin + self._scale * np.sinh(points)
        )
        if len(self._radii):
            x, y, first = points[..., self._radii], points[..., self._angles], self._first_angle
            table[..., self._radii] = self._greatest * np.tanh(x * x + y * y)
            table[..., self._angles] = (np.degrees(np.arctan2(y, x)) - first) % 360 + first
        return table

    def values(self, point: Floats) -> dict[str, Any]:
        """Return every parameter by name, the held ones too."""
        table = self.table(point)
        columns = table.tolist() if table.ndim == 1 else list(np.moveaxis(table, -1, 0))
        return self.held | dict(zip(self.names, columns, strict=True))

    def log_prior(self, points: Floats) -> Floats:
        """Return the log density: by the logarithm where `logarithmic`, else by the value."""
        return self.prior_and_table(points)[0]

    def prior_and_table(self, points: Floats) -> tuple[Floats, Floats]:
        """Return the `log_prior`, and the `table` of the nearest points within the bounds."""
        within = np.minimum(np.maximum(points, self.low), self.high)
        table, total = self.table(within), within[:, self._logarithmic].sum(axis=1)
        for axes, density in self._densities:
            total += density.logpdf(table[:, axes]).sum(axis=1)
        return np.where((within == points).all(axis=1) & (total < np.inf), total, -np.inf), table

    def log_jacobian(self, points: Floats) -> Floats:
        """Return what turns `log_prior` into a density of the coordinates, up to a constant."""
        plain = points[..., self._plain]
        square = points[..., self._radii] ** 2 + points[..., self._angles] ** 2
        total = np.logaddexp(plain, -plain).sum(axis=-1)
        return total - 2 * np.logaddexp(square, -square).sum(axis=-1)
