"""A star as a linear model on the grid: y = G a + Gaussian terms + offsets, trends and orbits.

A site is a cell of the grid, a latitude and a longitude. Its column of G is a feature there, and
its a is the total size of its features. An epoch sees the features on two sides: those that have
peaked and decay, and those that still rise. On each side they add up to one vector of harmonics.
"""

from collections.abc import Mapping, Sequence
from copy import copy
from functools import cached_property
from typing import Any

import numpy as np

from ...._checks import Complexes, Floats, Integers
from ....data import Series
from ....gp.matrix import Epochs, Matrix
from ....gp.terms import Term
from .grid import LONGITUDES, Grid
from .shapes import HARMONICS, MULTIPLICITY, SpottedStar
from .sums import accumulate, gathered, scattered


class Observations:
    """The merged points of all channels, and the `design` of their linear terms, one a row.

    `held` are the Gaussian terms that no parameter changes. `outliers` is the variance that is
    added to each point, which is 0 for nearly all. `resolution` is that of `excess`. `floor` is
    an intensity times a lifetime that stays Gaussian, whatever the star.
    """

    def __init__(
        self, data: Mapping[str, Series], design: Floats, grid: Grid, held: Sequence[Term] = ()
    ) -> None:
        self.data, self.design, self.grid, self.held = data, design, grid, held
        self.epochs = epochs = Epochs(data)
        self.value, self.outliers = epochs.value, np.zeros(len(epochs.time))
        self.resolution = self.floor = 0.0
        self.channel = np.array([epochs.names.index(n) for n, _ in epochs.groups])[epochs.group]
        # A feature of this size would peak at one and a half times the range of the data.
        self.largest_size = 0.75 * max(np.ptp(s.value) / s.value.std() for s in data.values())
        self.steps = np.diff(grid.time, prepend=-np.inf, append=np.inf)
        self.variance, self.others = epochs.error**2, np.zeros((3, len(self.value), 0))
        if held:
            with np.errstate(all="ignore"):
                cov = Matrix(epochs, held, np.zeros(len(epochs.groups))).covariance.cov
            self.variance = np.array(cov.A)
            self.others = np.array([cov.U, cov.V, np.pad(cov.phi, ((0, 1), (0, 0)))])

    def gaussian_intensity(self, star: SpottedStar) -> Any:
        return star.gaussian_share * star.intensity + self.floor / star.lifetime

    def replaced(self, **changes: Any) -> "Observations":
        """Return a copy with another `value`, `design`, `grid` or other attribute."""
        other = copy(self)
        vars(other).update(changes)
        return other


class LinearModel:
    """One star's G and Gaussian terms, on some observations.

    A sum over a cell's sites equals one over a fixed ring of nodes, which turns with the star.
    `ring` holds a feature's harmonics at each node, `seen` what those do to each epoch, and
    `effect` their product. `p`, `q` and `fading` are those of a `Cholesky`, less what sites add.
    """

    def __init__(self, observations: Observations, star: SpottedStar) -> None:
        self.observations, self.star, self.grid = observations, star, observations.grid
        grid, size, steps = self.grid, len(observations.value), observations.steps
        self.waves = self._waves(grid.time)
        self.ring, self.seen = ring_of(star.basis), self._seen(self.waves, observations.channel)
        self.effect = dot(self.seen, self.ring.T)
        self.squares = (self.ring[:, None] * self.ring[..., None]).reshape(len(self.ring), -1)
        self.turns = powers(grid.shift - self._phase(grid.middle), 2 * HARMONICS)[:, None]

        # The sizes' means need each side's window, and their variances the products of two.
        self.weights = weights = grid.weights(star.windows)
        self.fades = fades = np.exp(-steps[:, None, None] / star.windows)
        self.pairs = weights[:, [0, 1, 0], :, None] * weights[:, [0, 1, 1], None]
        self.pair_fades = (fades[..., None] * fades[:, :, None]).reshape(size + 1, 2, -1)

        red, (u, v, phi) = star.red_noises.T[observations.channel], observations.others
        jitters = np.square(star.jitters)[observations.epochs.group]
        self.diagonal = observations.variance + observations.outliers + jitters + (red**2).sum(1)
        seen, red_fades = self.seen.reshape(size, -1), np.exp(-steps[1:, None] / star.timescales)
        sides = np.repeat(np.hstack([fades[1:, 0], fades[:-1, 1]]), self.ring.shape[1], axis=1)
        self.width, self.rank = seen.shape[1], sides.shape[1] + red.shape[1] + u.shape[1]
        # The design and the values come last, with room to spare for whole vector instructions.
        design = observations.design.T
        spare = np.zeros((size, 1 + -(self.rank + design.shape[1] + 1) % 4))
        self.p = np.hstack([seen, seen, red, u, 0 * design, spare])
        self.q = np.hstack([seen, seen, red * red_fades, v * phi, design, spare])
        self.fading = np.hstack([sides, red_fades, phi, 0 * design + 1, spare + 1])

    @cached_property
    def exposure(self) -> Floats:
        """What turns the rate into each site's expected number of features."""
        each = self.star.basis.shape[1] * LONGITUDES
        return np.repeat(self.grid.duration / each, each)

    def signal(self, sizes: Floats) -> Floats:
        """Return G a."""
        sums = self.at_epochs(self.at_nodes(sizes), self.weights, self.fades)
        return np.einsum("nspk,npk->n", sums, self.effect)

    def columns(self, time: Floats, channel: Integers) -> Floats:
        """Return the dense rows of G, at any times."""
        effect = dot(self._seen(self._waves(time), channel), self.ring.T)
        windows = self.grid.weights_at(time, self.star.windows).sum(axis=2)
        return self.at_sites(windows @ effect).reshape(len(time), -1)

    def at_nodes(self, values: Floats, derivative: bool = False) -> Floats:
        """Return what the sites' `values` put on each cell's nodes, or its slope in longitude."""
        series = (values.reshape(-1, LONGITUDES) @ _SITE_WAVES).view(complex)
        turns = self.turns * 1j * np.arange(series.shape[1]) if derivative else self.turns
        series = series.reshape(len(turns), -1, series.shape[1]) * turns
        return dot(series.view(float), _TO_NODES).reshape(len(turns), -1)

    def at_sites(self, by_node: Floats) -> Floats:
        """The transpose of `at_nodes`."""
        series = dot(by_node.reshape(*by_node.shape[:-1], -1, len(_RING)), _TO_NODES.T)
        return dot((series.view(complex) * self.turns.conj()).view(float), _SITE_WAVES.T).ravel()

    def at_epochs(self, nodes: Floats, weights: Floats, fades: Floats) -> Floats:
        """Return the weighted cells, summed as each epoch sees them on either side."""
        sums = gathered(nodes, weights.reshape(len(weights), -1), self.grid.gap, len(fades))
        accumulate(sums.reshape(len(sums), weights.shape[1], fades.shape[2], -1), fades, False)
        sums = sums.reshape(len(sums), *weights.shape[1:], -1)
        sums[:-1, 1] = sums[1:, 1]
        return sums[:-1]

    def at_gaps(self, by_epoch: Floats, fades: Floats) -> Floats:
        """The transpose of that summing, which gives the same to all the cells of a gap."""
        sums = np.zeros((len(fades), *by_epoch.shape[1:]))
        sums[:-1, ::2], sums[1:, 1] = by_epoch[:, ::2], by_epoch[:, 1]
        accumulate(sums.reshape(*sums.shape[:2], fades.shape[2], -1), fades, True)
        return sums

    def at_cells(self, by_gap: Floats, weights: Floats) -> Floats:
        sums = by_gap.reshape(len(by_gap), -1, by_gap.shape[-1])
        return scattered(sums, weights.reshape(len(weights), -1), self.grid.gap)

    def _phase(self, time: Floats) -> Floats:
        return 2 * np.pi / self.star.period * (time - self.grid.time[0])

    def _waves(self, time: Floats) -> Complexes:
        return (powers(self._phase(time), HARMONICS) * MULTIPLICITY)[:, None, :, None]

    def _seen(self, waves: Complexes, channel: Integers) -> Floats:
        return _real((self.star.response.transpose(3, 2, 0, 1)[channel] * waves).conj())


def dot(array: Floats, table: Floats) -> Floats:
    """Return ``array @ table`` as one product, where NumPy would make one for each matrix."""
    return (array.reshape(-1, len(table)) @ table).reshape(*array.shape[:-1], -1)


def powers(angle: Floats, highest: int) -> Complexes:
    """Return exp(ik angle) for k from 0 to `highest`, along a new last axis."""
    return np.vander(np.exp(1j * angle), highest + 1, increasing=True)


def ring_of(basis: Complexes) -> Floats:
    """Return the harmonics of a feature at each latitude and node."""
    ring = _real(_RING_WAVES * basis.swapaxes(-3, -2)[..., None, :, :])
    return ring.reshape(*ring.shape[:-3], -1, ring.shape[-1])


def _real(harmonics: Complexes) -> Floats:
    """Lay out [..., k, ρ] as real parts, and then the imaginary parts of k > 0."""
    flat = harmonics.reshape(*harmonics.shape[:-2], -1)
    return np.concatenate([flat.real, flat.imag[..., harmonics.shape[-1] :]], axis=-1)


# Enough nodes to fix the Fourier series of a product of two features.
_RING = np.linspace(0, 2 * np.pi, 4 * HARMONICS + 1, endpoint=False)
_RING_WAVES = powers(_RING, HARMONICS)[..., None]
_TO_NODES = np.linalg.pinv(powers(_RING, 2 * HARMONICS).view(float))
_SITE_WAVES = powers(np.arange(LONGITUDES) * 2 * np.pi / LONGITUDES, 2 * HARMONICS).view(float)
