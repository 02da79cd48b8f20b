"""The likelihood of a star's activity and orbits, with the offsets marginalised."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._checks import Floats
from ...data import Series
from ...gp.compiled import marginalise_many
from ...inference.posterior import Posterior
from ...preprocess.trends import independent_directions
from ..planets.kepler import subtract_orbits
from .covariance import FamilyCovariance
from .family import Family, group_name
from .orbits import Exposures, OrbitModel


class Doubt(NamedTuple):
    """A point that may be an outlier or not. The other case than its error bar stands for has a
    variance that differs by `change`, and these prior `log_odds`.
    """

    channel: str
    point: int
    change: float
    log_odds: float


class StarLikelihood:
    """An `inference.Likelihood` whose linear parameters are the offsets.

    The `orbits` move "rv", at its `exposures`. `columns`, with a row for each velocity, are
    marginalised too: they stand for small changes to orbits that were subtracted already. So are
    the `doubts`.
    """

    def __init__(
        self,
        family: Family,
        data: Mapping[str, Series],
        orbits: Sequence[OrbitModel] = (),
        exposures: Exposures | None = None,
        columns: Floats | None = None,
        doubts: Sequence[Doubt] = (),
    ) -> None:
        self.family, self.data, self.orbits = family, data, tuple(orbits)
        self.columns, self.covariance = columns, FamilyCovariance(family, data)
        self.epochs = epochs = self.covariance.epochs
        self.linear_names = [group_name("offset", data, *each) for each in epochs.groups]
        offsets = (epochs.group == np.arange(len(epochs.groups))[:, None]).astype(float)
        # Each instrument's first value is subtracted, since large zero points cost precision.
        self._zeros = epochs.value[offsets.argmax(axis=1)]
        self._rows = np.vstack([offsets, epochs.value - self._zeros[epochs.group]])
        if columns is not None and columns.size:
            scaled = columns / np.maximum(np.abs(columns).max(axis=0), 1e-300)
            basis = scaled @ independent_directions(scaled)
            self._rows = np.vstack([self.merged(basis.T), self._rows])
        self._first = len(self._rows) - 1 - len(offsets)
        self._doubted = self.units([doubt[:2] for doubt in doubts])
        self._doubts = np.reshape([doubt[2:] for doubt in doubts], (-1, 2)).T.copy()
        self._shared = np.vstack([self._doubted, self._rows[:-1]])
        if exposures is not None:
            self._exposures = exposures._replace(place=epochs.index["rv"][exposures.place])

    @property
    def constant(self) -> float:
        """What `evaluate` leaves out of the logarithm of the normalised likelihood."""
        return -0.5 * (len(self.epochs.time) - len(self._rows) + 1) * math.log(2 * math.pi)

    def merged(self, velocities: Floats) -> Floats:
        """Return rows on the epochs of "rv" as rows on those of all channels."""
        rows = np.zeros((len(velocities), len(self.epochs.time)))
        rows[:, self.epochs.index["rv"]] = velocities
        return rows

    def units(self, points: Sequence[tuple[str, int]]) -> Floats:
        """Return for each (channel, index) a row on the merged epochs that is 1 at that point."""
        rows = np.zeros((len(points), len(self.epochs.time)))
        for row, (channel, index) in zip(rows, points, strict=True):
            row[self.epochs.index[channel][index]] = 1
        return rows

    def rows(self, values: Mapping[str, float]) -> Floats:
        """Return the design's rows, and last the data less the orbits."""
        rows = self._rows.copy()
        for orbit in self.orbits:
            orbit.subtract(values, self._exposures, rows[-1])
        return rows

    def evaluate(self, values: Mapping[str, float]) -> tuple[float, Floats, Floats]:
        """Return ln L under flat priors on the offsets, their mean, and a covariance root."""
        rows = self.rows(values)
        rows = np.vstack([self._doubted, rows]) if len(self._doubted) else rows
        level, mean, root = self._marginal(self.covariance.whiten(values, rows), rows[None])
        return float(level[0]), mean[0], root[0]

    def evaluate_many(self, values: Mapping[str, Any], count: int) -> tuple[Floats, Floats, Floats]:
        """Return what `evaluate` does for `count` walkers. A value is an array, or is shared."""
        data = self._rows[-1:].repeat(count, axis=0)
        if self.orbits:
            elements = np.empty((count, 5 * len(self.orbits)))
            for at, own in enumerate(x for one in self.orbits for x in one.in_radians(values)):
                elements[:, at] = own
            time, places, shares = self._exposures
            subtract_orbits(data, places, shares, time - self.orbits[0].epoch, elements)
        return self._marginal(*self.covariance.whiten_many(values, self._shared, data))

    def _marginal(self, log_determinant: Any, white: Floats) -> tuple[Floats, Floats, Floats]:
        (level, mean, root), at = marginalise_many(white, *self._doubts), self._first
        return level - 0.5 * log_determinant, mean[:, at:] + self._zeros, root[:, at:, at:]

    def nearby(self, points: Sequence[Mapping[str, float]]) -> Floats | None:
        """Return ln L at the first point, and to first order at the others, which lie beside it."""
        if len(self._doubted):
            return None
        values, rows = points[0], self.rows(points[0])
        elements = [name for orbit in self.orbits for name in orbit.names]
        moved = [any(point[name] != values[name] for name in elements) for point in points]
        activity = [name for name in values if name not in elements]
        others = [
            values if own and all(point[name] == values[name] for name in activity) else point
            for point, own in zip(points[1:], moved[1:], strict=True)
        ]
        level, by_data, changes = self.covariance.nearby(values, others, rows)
        levels = level + np.append(0.0, changes)
        for index in np.flatnonzero(moved).tolist():
            levels[index] += by_data @ (self.rows(points[index])[-1] - rows[-1])
        for index in np.flatnonzero(np.isnan(levels)).tolist():
            levels[index] = self.evaluate(points[index])[0]
        return levels

    def projected(self, values: Mapping[str, float], signals: Floats) -> tuple[Floats, Floats]:
        """Return `signals` and the data less the orbits, whitened and free of the design.

        Their dot products are those under the inverse covariance, with the offsets marginalised.
        """
        rows = np.vstack([signals, self.rows(values)])
        self.covariance.whiten(values, rows)
        basis = np.linalg.qr(rows[len(signals) : -1].T)[0]
        rows -= rows @ basis @ basis.T
        return rows[: len(signals)], rows[-1]


StarPosterior = Posterior[StarLikelihood]
