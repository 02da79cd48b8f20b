"""A star as a linear model on the grid: y = G a + Gaussian terms + offsets, trends and orbits.

A site is a cell of the grid, a latitude and a longitude. Its column of G is a feature there, and
its a is the total size of its features.
"""

from collections.abc import Mapping, Sequence
from copy import copy
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack

from ...._checks import Complexes, Floats, Integers
from ....data import Series
from ....gp.matrix import Epochs, Matrix
from ....gp.terms import Term
from ....model import Window
from ....model.core.window import INSTANT
from . import recursions
from .grid import LONGITUDES, Grid
from .shapes import HARMONICS, MULTIPLICITY, Shapes


class SpottedStar(NamedTuple):
    """All that the likelihood needs of a model.

    `windows` are those of the spot and of its faculae. `intensity` is the rate times the mean
    square size. `gaussian_share` of the features' variance is left Gaussian, to stand for what the
    model gets wrong. Each red noise is a channel's index, a standard deviation and a time scale.
    """

    shapes: Shapes
    period: float
    windows: tuple[Window, ...]
    intensity: float
    rate: float
    size_scatter: float
    gaussian_share: float
    red_noises: tuple[tuple[int, float, float], ...]
    jitters: tuple[float, ...]


class Observations:
    """The merged points of all channels, and the `design` of their linear terms, one a row.

    `held` are the Gaussian terms that no parameter changes. `outliers` is the variance that is
    added to each point, which is 0 for nearly all.
    """

    def __init__(
        self, data: Mapping[str, Series], design: Floats, grid: Grid, held: Sequence[Term] = ()
    ) -> None:
        self.data, self.design, self.grid, self.held = data, design, grid, held
        self.epochs = epochs = Epochs(data)
        self.value, self.outliers = epochs.value, np.zeros(len(epochs.time))
        self.channel = np.array([epochs.names.index(n) for n, _ in epochs.groups])[epochs.group]
        # A feature of this size would peak at one and a half times the range of the data.
        self.largest_size = 0.75 * max(np.ptp(s.value) / s.value.std() for s in data.values())
        self.steps = np.diff(grid.time, prepend=-np.inf, append=np.inf)[:, None]
        self.variance, self.others = epochs.error**2, np.zeros((2, len(self.value), 0))
        self.fading = np.zeros((len(self.steps), 0))
        if held:
            with np.errstate(all="ignore"):
                cov = Matrix(epochs, held, np.zeros(len(epochs.groups))).covariance.cov
            self.variance, self.others = np.array(cov.A), np.array([cov.U, cov.V])
            self.fading = np.pad(cov.phi, ((1, 1), (0, 0)))

    def replaced(self, **changes: Any) -> "Observations":
        """Return a copy with another `value`, `design`, `grid` or `outliers`."""
        other = copy(self)
        vars(other).update(changes)
        return other


class Sites(NamedTuple):
    """A Gaussian for the size at each site."""

    mean: Floats
    variance: Floats


class LinearModel:
    """One star's G and Gaussian terms, on some observations.

    The state has one copy of a feature's harmonics for each decay time, and for each rise time.
    """

    def __init__(self, observations: Observations, star: SpottedStar) -> None:
        self.observations, self.star, self.grid = observations, star, observations.grid
        grid, rises = self.grid, [window.rise for window in star.windows]
        self.decays, self.rises = np.array([w.decay for w in star.windows]), np.unique(rises)
        copies = np.vstack([np.eye(len(rises)), self.rises[:, None] == rises])
        self._response = np.einsum("krpc,mp->cmkr", star.shapes.response, copies)
        self.seen = self.seen_at(grid.time, observations.channel)
        self.weights = grid.weights(self.decays, self.rises)
        self._copies, self._width = len(copies), self.seen.shape[1] // len(copies)
        self.past = self._width * len(self.decays)
        angle = grid.shift - 2 * np.pi / star.period * (grid.middle - grid.time[0])
        self._turns = _powers(angle, 2 * HARMONICS)[:, None]
        waves = _powers(_RING, HARMONICS)[:, None, :, None]
        self._ring = _real(waves * star.shapes.basis.transpose(1, 0, 2)).transpose(1, 0, 2)
        self.latitudes = len(self._ring)

        channels, stds, days = np.reshape(star.red_noises, (-1, 3)).T
        red = (observations.channel[:, None] == channels) * stds
        self.others = np.concatenate([[red, red], observations.others], axis=2)
        jitters = np.square(star.jitters)[observations.epochs.group]
        self.diagonal = (
            observations.variance + observations.outliers + jitters + np.sum(red**2, axis=1)
        )
        scales = np.maximum(np.concatenate([self.decays, self.rises, days]), INSTANT)
        repeats = [self._width] * self._copies + [1] * len(days)
        fading = np.repeat(np.exp(-observations.steps / scales), repeats, axis=1)
        self.fading = np.hstack([fading, observations.fading])

    def seen_at(self, time: Floats, channel: Integers) -> Floats:
        """Return what each coordinate of the state does to these channels at these times."""
        turned = _powers(2 * np.pi / self.star.period * (time - self.grid.time[0]), HARMONICS)
        effect = self._response[channel] * (turned * MULTIPLICITY)[:, None, :, None]
        return _real(effect.conj()).reshape(len(time), -1)

    @cached_property
    def exposure(self) -> Floats:
        """What turns the rate into each site's expected number of features."""
        each = self.latitudes * LONGITUDES
        return np.repeat(self.grid.duration / each, each)

    def prior_sites(self) -> Sites:
        """Return the sites that make the model's Gaussian process."""
        return Sites(0 * self.exposure, self.exposure * self.star.intensity)

    def signal(self, sizes: Floats) -> Floats:
        """Return G a."""
        states = self._by_gap(sizes, self.weights, self._linear).reshape(len(self.fading), -1)
        return recursions.signal_of(states, self.past, self.seen, self.fading)

    def added(self, variances: Floats) -> Floats:
        """Return the covariance that the sites of each gap add to the state."""
        blocks = self._by_gap(variances, self._pairs, self._quadratic)
        blocks = blocks.reshape(-1, self._copies, self._copies, self._width, self._width)
        return blocks.swapaxes(2, 3).reshape(len(blocks), *2 * self.seen.shape[1:])

    def linear_forms(self, vectors: Floats) -> Floats:
        """Return each site's state times the vector of its gap."""
        return self._by_site(vectors, self.weights, self._linear)

    def quadratic_forms(self, matrices: Floats) -> Floats:
        """Return each site's state, on both sides of the matrix of its gap."""
        blocks = matrices.reshape(-1, self._copies, self._width, self._copies, self._width)
        return self._by_site(blocks.swapaxes(2, 3), self._pairs, self._quadratic)

    def columns(self, time: Floats, channel: Integers) -> Floats:
        """Return the dense rows of G, at any times."""
        seen = self.seen_at(time, channel).reshape(len(time), self._copies, -1)
        waves = self.grid.weights_at(time, self.decays, self.rises) @ (seen @ self._linear.T)
        return self._on_rings(waves).reshape(len(time), -1)

    # A sum over a ring of longitudes needs only the first terms of its Fourier series.

    @cached_property
    def _linear(self) -> Floats:
        return (_TO_SERIES @ self._ring).reshape(-1, self._width)

    @cached_property
    def _quadratic(self) -> Floats:
        squares = self._ring[..., None] * self._ring[:, :, None]
        return (_TO_SERIES @ squares.reshape(*squares.shape[:2], -1)).reshape(-1, self._width**2)

    @cached_property
    def _pairs(self) -> Floats:
        return (self.weights[:, :, None] * self.weights[:, None]).reshape(len(self.weights), -1)

    def _by_gap(self, values: Floats, weights: Floats, table: Floats) -> Floats:
        series = (values.reshape(-1, LONGITUDES) @ _SITE_WAVES).view(complex)
        series = (series.reshape(len(weights), self.latitudes, -1) * self._turns).view(float)
        flat = series.reshape(len(weights), -1)
        sums = recursions.gathered(flat, weights, self.grid.gap, len(self.fading))
        return sums.reshape(-1, len(table)) @ table

    def _by_site(self, by_gap: Floats, weights: Floats, table: Floats) -> Floats:
        sums = by_gap.reshape(-1, table.shape[1]) @ table.T
        sums = sums.reshape(len(self.fading), weights.shape[1], -1)
        return self._on_rings(recursions.scattered(sums, weights, self.grid.gap)).ravel()

    def _on_rings(self, series: Floats) -> Floats:
        turned = series.view(complex).reshape(*series.shape[:-1], self.latitudes, -1)
        turned = (turned * self._turns.conj()).view(float)
        return turned.reshape(-1, _SITE_WAVES.shape[1]) @ _SITE_WAVES.T


class Conditional:
    """The Gaussian likelihood of the data, given a Gaussian at each site.

    The linear terms have flat priors. It raises LinAlgError if rounding spoils the covariance.
    """

    def __init__(self, model: LinearModel, sites: Sites) -> None:
        self.model, self.sites, observed = model, sites, model.observations
        self._state = model.added(sites.variance), model.past
        self.pivots, *self._factor, self._carried = recursions.factorise(
            *self._state, model.seen, model.fading, model.diagonal, model.others
        )
        if not 0 < self.pivots.min() <= self.pivots.max() < np.inf:
            raise np.linalg.LinAlgError("The covariance is not positive definite.")
        self.value = observed.value - model.signal(sites.mean)
        self._white = self.whiten(np.vstack([observed.design, self.value]))
        self.upper = np.triu(lapack.dgeqrf(self._white.T)[0][: len(self._white)])
        volume = np.log(np.abs(self.upper.diagonal()[:-1])).sum()
        freedom = len(self.value) - len(observed.design)
        self.log_volume = float(np.log(self.pivots).sum() / 2 + volume)
        deviance = self.upper[-1, -1] ** 2 + freedom * np.log(2 * np.pi)
        self.log_likelihood = float(-deviance / 2 - self.log_volume)

    def whiten(self, values: Floats) -> Floats:
        """Return D^(−1/2) L⁻¹ y for each row y."""
        solved = self._solve(np.atleast_2d(values), False).T
        return solved.reshape(values.shape) / np.sqrt(self.pivots)

    @cached_property
    def whitened(self) -> Floats:
        """An orthonormal basis of the whitened design, and below it the whitened residuals."""
        basis = lapack.dtrtrs(self.upper[:-1, :-1], self._white[:-1], trans=1)[0]
        return np.vstack([basis, self._white[-1] - self.upper[:-1, -1] @ basis])

    @cached_property
    def derivatives(self) -> tuple[Floats, Floats]:
        """The slope and the curvature of ln L in each site's size, and then in each point's value.

        They are the score gᵀΠ(y − G m) and the precision gᵀΠg of a column g, where Π is C⁻¹ less
        the linear terms.
        """
        model = self.model
        by_added, diagonal = recursions.precisions(
            *self._state, model.seen, model.fading, self.pivots, *self._factor, self._carried
        )
        solved = self._solve(self.whitened / np.sqrt(self.pivots), True)
        states = recursions.states_of(solved, model.past, model.seen, model.fading)
        by_added -= np.ascontiguousarray(states[:, :-1].mT) @ states[:, :-1]
        diagonal -= np.vecdot(solved[:, :-1], solved[:, :-1])
        of_sites = model.linear_forms(states[:, -1]), model.quadratic_forms(by_added).clip(0)
        return np.array(of_sites), np.array([solved[:, -1], diagonal.clip(0)])

    def _solve(self, rows: Floats, transposed: bool) -> Floats:
        columns = np.ascontiguousarray(rows.T)
        return recursions.solve(*self._state, self.model.fading, *self._factor, columns, transposed)


def _powers(angle: Floats, highest: int) -> Complexes:
    """Return exp(ik angle) for k from 0 to `highest`, along a new last axis."""
    return np.vander(np.exp(1j * angle), highest + 1, increasing=True)


def _real(harmonics: Complexes) -> Floats:
    """Lay out [..., k, ρ] as real parts, and then the imaginary parts of k > 0."""
    flat = harmonics.reshape(*harmonics.shape[:-2], -1)
    return np.concatenate([flat.real, flat.imag[..., harmonics.shape[-1] :]], axis=-1)


# Enough longitudes to fix the Fourier series of a product of two features.
_RING = np.linspace(0, 2 * np.pi, 4 * HARMONICS + 1, endpoint=False)
_TO_SERIES = np.linalg.pinv(_powers(_RING, 2 * HARMONICS).view(float))
_SITE_WAVES = _powers(np.arange(LONGITUDES) * 2 * np.pi / LONGITUDES, 2 * HARMONICS).view(float)
