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
from ..gp.covariance import Covariance
from ..gp.gls import Projection
from .gaussian_null import GaussianNull

# Up to this many points, variances are exact and Π is a dense matrix, which is then the faster.
_DENSE = 1000
_PROBES, _BLOCK = 256, 16


class Prewhitener:
    """Applies a null's Π (see `gp.gls`) to binned values, and builds filters. Also a `Null`.

    Π may be that of another `covariance`, which changes what the filters take out and no more.
    """

    def __init__(self, process: GaussianNull, covariance: Covariance | None = None) -> None:
        self.process, self.time = process, process.reduction.time
        self._projection = Projection(
            covariance or process.covariance, process.reduction.raw_design
        )
        self._matrix, self._unit = None, float(np.sqrt(np.median(process.variance)))
        if self.time.size <= _DENSE:
            self._matrix = self(np.eye(self.time.size))
        self.widths = filter_widths(
            process.time, process.rotation_period or 4 * process.correlation_time
        )

    def __call__(self, binned: Floats) -> Floats:
        if self._matrix is not None:
            return binned @ self._matrix
        bins = self.process.reduction.bins
        if bins.is_identity:
            return self._projection(binned)
        return bins.mean(self._projection(binned[..., bins.index])) * np.bincount(bins.index)

    @cached_property
    def _probes(self) -> list[tuple[Floats, Floats]]:
        """Blocks of rows whose outer products sum to the null's covariance, and those times Π.

        The sum is exact for a short series. For a long one it is good to about 4%, which single
        precision and small blocks hold in a fraction of the memory.
        """
        size = self.process.size
        if size <= _DENSE:
            root = self.process.coloured(np.eye(size))
            return [(root, self(root))]
        # A fixed seed keeps the statistics themselves free of `rng`.
        random, blocks = np.random.default_rng(0), []
        for _ in range(_PROBES // _BLOCK):
            signs = (2 * random.integers(2, size=(_BLOCK, size)) - 1) / np.sqrt(_PROBES)
            binned, whitened = self.with_innovations(signs)
            blocks.append(
                ((binned / self._unit).astype("f4"), (whitened * self._unit).astype("f4"))
            )
        return blocks

    def variance(self, linear: Callable[[Floats], Floats], *, whitened: bool) -> Floats:
        """Return the variance under the null of a linear function of rows of y, or else of Πy."""
        unit = 1.0 if self.size <= _DENSE else self._unit ** (-1 if whitened else 1)
        outputs = (linear(block[whitened]) for block in self._probes)
        return unit**2 * np.sum([np.einsum("ij,ij->j", one, one) for one in outputs], axis=0)

    @property
    def size(self) -> int:
        return self.process.size

    def surrogates(self, normals: Floats) -> Floats:
        """Return the null's own surrogates, faster where its square root is at hand."""
        return self._coloured(self.process.drawn_innovations(normals))

    def _coloured(self, innovations: Floats) -> Floats:
        if self.size <= _DENSE:
            return innovations @ self._probes[0][0]
        return self.process.coloured(innovations)

    def with_innovations(self, innovations: Floats) -> tuple[Floats, Floats]:
        """Return the binned series y that have these innovations, and Πy."""
        binned, projection = self._coloured(innovations), self._projection
        is_own = projection.covariance is self.process.covariance
        if self._matrix is None and is_own and self.process.reduction.bins.is_identity:
            # The innovations are y whitened, which is half of the work.
            return binned, projection.filtered(projection.without_design(innovations))
        return binned, self(binned)

    def templates(self, rows: sparse.csr_array) -> sparse.csr_array:
        """Scale each row b so that b·Πy has unit variance. One that the design fits becomes 0."""
        variance = self.variance(partial(_apply, rows), whitened=True)
        seen = variance > 1e-14 * np.median(variance)
        return sparse.csr_array(rows * (seen / np.sqrt(np.where(seen, variance, 1)))[:, None])

    def bumps(self, width: float, centres: Integers) -> Callable[[Floats], Floats]:
        """Return a function from Πy to z_k = b_k·Πy, for a bump b_k on each of the bins `centres`.

        A bump of no width is one bin. Its z is that bin's miss from what all the others predict.
        """
        if width:
            rows = gaussian_bumps(self.time, self.time[centres], width)
            return partial(_apply, self.templates(rows))
        factor = self.templates(sparse.eye_array(self.time.size, format="csr")).diagonal()
        if centres.size == factor.size:
            return partial(np.multiply, factor)
        return lambda whitened: (factor * whitened)[..., centres]

    def at_every_bin(self, width: float) -> Callable[[Floats], Floats]:
        """Return a function from binned values to their z, for `bumps` on all the bins."""
        return partial(self._through, self.bumps(width, np.arange(self.time.size)))

    def _through(self, bumps: Callable[[Floats], Floats], binned: Floats) -> Floats:
        return bumps(self(binned))

    def high_pass(self, width: float) -> Callable[[Floats], Floats]:
        """Return a function from the residuals of the free bins to their fast part."""
        process = self.process
        subtract = HighPass(process.time, process.deviation**-2, width)
        variance = self.variance(lambda rows: subtract(process.residual(rows)), whitened=False)
        # A point that is alone within the window is its own running mean.
        seen = variance > 1e-6 * np.median(variance)
        factor = seen / np.sqrt(np.where(seen, variance, 1))
        return lambda residual: subtract(residual) * factor


def _apply(rows: sparse.csr_array, values: Floats) -> Floats:
    return (rows @ values.T).T
