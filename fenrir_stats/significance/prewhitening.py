"""Filters that take a slow Gaussian signal out of a series, and leave unit variance.

A magnetic cycle dilutes the moments of the spots and leaves few independent stretches of data.
Every filter here is linear, so Gaussian surrogates put through it stay an exact null.
"""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from .._checks import Floats, Integers
from ..estimate.filters import HighPass, filter_widths, gaussian_bumps
from ..gp.gls import Projection
from .gaussian_null import GaussianNull

# Up to this many points, variances are exact and Π is a dense matrix, which is then the faster.
_DENSE = 1000
_PROBES = 256


class Prewhitener:
    """Applies a null's Π (see `gp.gls`) to binned values, and builds filters. Also a `Null`."""

    def __init__(self, process: GaussianNull) -> None:
        self.process, self.time = process, process.reduction.time
        self._projection = Projection(process.covariance, process.reduction.raw_design)
        self._matrix = None
        if self.time.size <= _DENSE:
            self._matrix = self(np.eye(self.time.size))
        self.widths = filter_widths(
            process.time, process.rotation_period or 4 * process.correlation_time
        )

    def __call__(self, binned: Floats) -> Floats:
        if self._matrix is not None:
            return binned @ self._matrix
        bins = self.process.reduction.bins
        return bins.mean(self._projection(binned[..., bins.index])) * np.bincount(bins.index)

    @cached_property
    def probes(self) -> Floats:
        """Rows whose outer products sum to the null's covariance: exactly, or to about 4%."""
        size = self.process.size
        if size <= _DENSE:
            return self.process.coloured(np.eye(size))
        # A fixed seed keeps the statistics themselves free of `rng`.
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (_PROBES, size))
        return self.process.coloured(signs / np.sqrt(_PROBES))

    @property
    def size(self) -> int:
        return self.process.size

    def surrogates(self, normals: Floats) -> Floats:
        """Return the null's own surrogates, faster where its square root is at hand."""
        innovations = self.process.drawn_innovations(normals)
        if self.size <= _DENSE:
            return innovations @ self.probes
        return self.process.coloured(innovations)

    @cached_property
    def whitened_probes(self) -> Floats:
        return self(self.probes)

    def templates(self, rows: sparse.csr_array) -> sparse.csr_array:
        """Scale each row b so that b·Πy has unit variance. One that the design fits becomes 0."""
        variance = np.sum((rows @ self.whitened_probes.T) ** 2, axis=1)
        seen = variance > 1e-14 * np.median(variance)
        return sparse.csr_array(rows * (seen / np.sqrt(np.where(seen, variance, 1)))[:, None])

    def bumps(self, width: float, centres: Integers) -> Callable[[Floats], Floats]:
        """Return a function from Πy to z_k = b_k·Πy, for a bump b_k on each of the bins `centres`.

        A bump of no width is one bin. Its z is that bin's miss from what all the others predict.
        """
        if width:
            rows = gaussian_bumps(self.time, self.time[centres], width)
        else:
            rows = sparse.eye_array(self.time.size, format="csr")[centres]
        scaled = self.templates(rows)
        return partial(_apply, scaled)

    def at_every_bin(self, width: float) -> Callable[[Floats], Floats]:
        """Return a function from binned values to their z, for `bumps` on all the bins."""
        return partial(self._through, self.bumps(width, np.arange(self.time.size)))

    def _through(self, bumps: Callable[[Floats], Floats], binned: Floats) -> Floats:
        return bumps(self(binned))

    def high_pass(self, width: float) -> Callable[[Floats], Floats]:
        """Return a function from the residuals of the free bins to their fast part."""
        process = self.process
        subtract = HighPass(process.time, process.deviation**-2, width)
        variance = np.sum(subtract(process.residual(self.probes)) ** 2, axis=0)
        # A point that is alone within the window is its own running mean.
        seen = variance > 1e-6 * np.median(variance)
        factor = seen / np.sqrt(np.where(seen, variance, 1))
        return lambda residual: subtract(residual) * factor


def _apply(rows: sparse.csr_array, values: Floats) -> Floats:
    return (rows @ values.T).T
