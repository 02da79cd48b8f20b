"""The data that the likelihood sees: all channels merged, with the planets as linear terms."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...._checks import Floats
from ....gp.matrix import Epochs
from ....preprocess.reduction import Reduction
from ...planets.kepler import Orbit
from ...planets.solver import OrbitFit, orthonormal
from ..marginal.conditional import Conditional


class MergedOrbits(OrbitFit):
    """Channels less their trends, on merged epochs. Orbits move the channel `velocity` alone."""

    def __init__(self, reductions: Mapping[str, Reduction], velocity: str) -> None:
        self._reduction, self._velocity = reductions[velocity], velocity
        self._data = {name: one.residual_series() for name, one in reductions.items()}
        self.epochs = epochs = Epochs(self._data)
        self.time, self.value = self._reduction.series.time, epochs.value
        blocks = [np.zeros((len(epochs.time), one.design.shape[1])) for one in reductions.values()]
        for block, one, places in zip(
            blocks, reductions.values(), epochs.index.values(), strict=True
        ):
            block[places] = one.design
        self.design = np.hstack(blocks)

    def observed(self, curves: Floats) -> Floats:
        merged = np.zeros((*curves.shape[:-1], len(self.value)))
        merged[..., self.epochs.index[self._velocity]] = self._reduction.bins.mean(curves)
        return merged

    def linearised(self, orbits: Sequence[Orbit]) -> dict[str, Floats]:
        """Return the `value` less the orbits, and the rows of a `design` in which they can move."""
        # An orthonormal design keeps the likelihood's flat priors the same as the orbits move.
        basis, value = orthonormal(self.design, self.slopes(orbits).T).T, self.without(orbits)
        return {"value": value - (basis @ value) @ basis, "design": basis}

    def channels(self, orbits: Sequence[Orbit]) -> dict[str, Any]:
        """Return each channel's series, less the orbits."""
        parts = self.epochs.split(self.linearised(orbits)["value"])
        return {name: series._replace(value=parts[name]) for name, series in self._data.items()}

    def refitted(
        self, orbits: Sequence[Orbit], conditional: Conditional
    ) -> tuple[list[Orbit], list[Floats]]:
        """Return the best orbits given a likelihood's sites, and their coordinates' covariances."""
        noise: Any = conditional
        features = conditional.model.observations.value - conditional.value
        best = self.refined(orbits, noise, self.value - features).orbits if orbits else []
        return best, self.covariances(best, noise)
