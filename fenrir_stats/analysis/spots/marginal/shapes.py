"""What one feature does to each channel, as harmonics of the rotation."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...._checks import Complexes, Floats
from ....model import Bands, Spots, Window
from ....model.core.window import INSTANT
from ....model.spots.geometry import track, visible_series
from ....model.spots.latitudes import latitude_nodes
from ....model.spots.populations import LATITUDE_NODES, laws_of, opposite_rule

HARMONICS = 4
# The harmonics of negative order are the conjugates of the others, which therefore count twice.
MULTIPLICITY = np.where(np.arange(HARMONICS + 1) > 0, 2.0, 1.0)


class Shapes(NamedTuple):
    """The harmonics of features at a few equally likely latitudes, in as few coordinates as can be.

    Harmonic k of part p (the spot, then its faculae) at latitude g adds
    ``Σ_ρ basis[k, g, ρ] response[k, ρ, p, c]`` to channel c.
    """

    basis: Complexes
    response: Complexes

    def power(self) -> Floats:
        """Return the mean over place of the product of two parts' effects, as [p, q, channel]."""
        products = np.einsum("k,krpc,krqc->pqc", MULTIPLICITY, self.response, self.response.conj())
        return products.real / self.basis.shape[1]

    def variances(self, windows: Sequence[Window]) -> Floats:
        """Return each channel's variance, for one feature of size 1 a day."""
        rates = 1 / np.maximum([(window.rise, window.decay) for window in windows], INSTANT)
        return np.einsum("pqc,pqs->c", self.power(), 1 / (rates[:, None] + rates))


def shapes_of(spots: Spots, names: Sequence[str]) -> Shapes:
    circles = track(spots.inclination, _latitudes(spots.latitude), 0)
    orders = np.arange(HARMONICS + 1)
    series = np.zeros((HARMONICS + 1, len(circles.offset), len(spots._parts), len(names)), complex)
    shown = [place for place, name in enumerate(names) if name in spots.channels]
    for number, part in enumerate(spots._parts):
        channels = [part.channels[names[place]] for place in shown]
        own = visible_series(channels, circles, laws_of(part), orders)
        series[:, :, number, shown] = own.transpose(2, 0, 1)
    series *= (1 + np.dot(*opposite_rule(spots, 1)) * (-1.0) ** orders)[:, None, None, None]
    basis, response = np.linalg.qr(series.reshape(*series.shape[:2], -1))
    return Shapes(basis, response.reshape(*response.shape[:2], *series.shape[2:]))


def _latitudes(latitude: Any) -> Floats:
    """Return a latitude for each band, or the middles of the sextiles of a distribution."""
    if isinstance(latitude, float):
        return np.array([latitude])
    if isinstance(latitude, Bands):
        return np.array([-1.0, 1.0]) * latitude.center
    nodes, weights = latitude_nodes(latitude, 90.0, LATITUDE_NODES)
    order = np.argsort(nodes)
    below = np.cumsum(weights[order]) - weights[order] / 2
    return np.interp((np.arange(6) + 0.5) / 6, below, nodes[order])
