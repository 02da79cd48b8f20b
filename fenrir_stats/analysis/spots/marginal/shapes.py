"""A spotted star as the likelihood takes it, with one feature as harmonics of the rotation."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...._checks import Complexes, Floats
from ....model import Bands, Spots
from ....model.spots.geometry import track, visible_series
from ....model.spots.latitudes import latitude_nodes
from ....model.spots.populations import LATITUDE_NODES, laws_of

HARMONICS = 4
ORDERS = np.arange(HARMONICS + 1)
# The harmonics of negative order are the conjugates of the others, which therefore count twice.
MULTIPLICITY = np.where(ORDERS > 0, 2.0, 1.0)


class SpottedStar(NamedTuple):
    """All that the likelihood needs of a model, or of several along a first axis.

    Harmonic k of part p (the spot, then its faculae) at latitude g adds
    ``Σ_ρ basis[k, g, ρ] response[k, ρ, p, c]`` to channel c. `windows` holds the parts' decays,
    and below them their rises. Red noise n has the deviation ``red_noises[n, c]``.

    `intensity` is the rate times the mean square size. `gaussian_share` of the features' variance
    is left Gaussian, to stand for what the model gets wrong.
    """

    basis: Complexes
    response: Complexes
    period: Any
    windows: Floats
    intensity: Any
    rate: Any
    size_scatter: Any
    gaussian_share: Any
    red_noises: Floats
    timescales: Floats
    jitters: Floats

    def row(self, number: int) -> "SpottedStar":
        return SpottedStar(*(field[number] for field in self))

    @property
    def lifetime(self) -> Any:
        return self.windows[..., 0].sum(axis=-1)

    def series(self) -> Complexes:
        return np.einsum("...kgr,...krpc->...kgpc", self.basis, self.response)

    def power(self) -> Floats:
        """Return the mean over place of the product of two parts' effects, as [p, q, channel]."""
        series = self.series()
        products = (series[..., None, :] * series.conj()[..., None, :, :]).real
        return np.einsum("k,...kgpqc->...pqc", MULTIPLICITY, products) / self.basis.shape[-2]

    def variances(self) -> Floats:
        """Return the variance that the features give each channel."""
        overlaps = 1 / (1 / self.windows[..., None] + 1 / self.windows[..., None, :])
        return np.einsum("...,...pqc,...spq->...c", self.intensity, self.power(), overlaps)


def harmonics_of(
    variants: Sequence[Spots], names: Sequence[str], inclination: Floats, latitudes: Floats
) -> Complexes:
    """Return the harmonics of spots that differ in their channels alone, for several geometries.

    They are indexed [variant, geometry, order, latitude, part, channel].
    """
    first, tilts = variants[0], np.repeat(inclination, latitudes.shape[1])
    circles, shown = track(tilts, latitudes.ravel(), 0), [name in first.channels for name in names]
    shape = (len(variants), len(inclination), len(ORDERS), latitudes.shape[1], len(first._parts))
    series = np.zeros((*shape, len(names)), complex)
    for number, parts in enumerate(zip(*(spots._parts for spots in variants), strict=True)):
        channels = [part.channels[n] for part in parts for n in names if n in part.channels]
        own = visible_series(channels, circles, laws_of(parts[0]), ORDERS)
        own = own.reshape(*latitudes.shape, len(variants), -1, len(ORDERS))
        series[..., number, shown] = own.transpose(2, 0, 4, 1, 3)
    return series


def latitudes_of(latitude: Any, center: Floats) -> Floats:
    """Return a latitude for each band, or the middles of the sextiles of a distribution."""
    if isinstance(latitude, float | Bands):
        return np.outer(center, [1.0] if isinstance(latitude, float) else [-1.0, 1.0])
    nodes, weights = latitude_nodes(latitude, 90.0, LATITUDE_NODES)
    order = np.argsort(nodes)
    below = np.cumsum(weights[order]) - weights[order] / 2
    return np.tile(np.interp((np.arange(6) + 0.5) / 6, below, nodes[order]), (len(center), 1))
