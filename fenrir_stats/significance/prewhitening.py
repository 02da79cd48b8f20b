"""Filters that take a slow Gaussian signal out of a series, and leave unit variance.

A magnetic cycle dilutes the moments of the spots and leaves few independent stretches of data.
Every filter here is linear, so Gaussian surrogates put through it stay an exact null.
"""

from collections.abc import Callable, Iterator
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from .._checks import Floats, Integers
from ..data.sampling import VERY_LONG
from ..estimate.filters import Bumps, HighPass, filter_widths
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
    def _root(self) -> Floats:
        return self.process.coloured(np.eye(self.size))

    def _probes(self, count: int = _PROBES) -> Iterator[Floats]:
        """Yield blocks of rows whose outer products sum to the null's covariance.

        The sum is exact for a short series, and good to about 4% for a long one.
        """
        if self.size <= _DENSE:
            yield self._root
            return
        # A fixed seed keeps the statistics themselves free of `rng`.
        random = np.random.default_rng(0)
        for _ in range(count // _BLOCK):
            signs = 2 * random.integers(2, size=(_BLOCK, self.size), dtype=np.int8) - 1
            yield self.process.coloured(signs / np.sqrt(count))

    @cached_property
    def _whitened_probes(self) -> list[Floats]:
        """Those times Π, in units of the data's scatter so that single precision holds them."""
        precision = float if self.size <= _DENSE else np.float32
        return [(self(block) * self._unit).astype(precision) for block in self._probes()]

    def variance(self, linear: Callable[[Floats], Floats], *, whitened: bool) -> Floats:
        """Return the variance under the null of a linear function of rows of y, or else of Πy."""
        # Only Πy sets the threshold of outliers. Other errors are shared with the surrogates.
        plain = self._probes(_PROBES if self.size < VERY_LONG else _PROBES // 4)
        blocks, unit = (self._whitened_probes, self._unit) if whitened else (plain, 1.0)
        squares = [np.einsum("ij,ij->j", one, one, dtype=float) for one in map(linear, blocks)]
        return np.sum(squares, axis=0) / unit**2

    @property
    def size(self) -> int:
        return self.process.size

    def surrogates(self, normals: Floats) -> Floats:
        """Return the null's own surrogates, faster where its square root is at hand."""
        return self._coloured(self.process.drawn_innovations(normals))

    def _coloured(self, innovations: Floats) -> Floats:
        if self.size <= _DENSE:
            return innovations @ self._root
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
        """Scale each row b so that b·Πy has unit variance."""
        return sparse.csr_array(rows * self._to_unit_variance(partial(_apply, rows))[:, None])

    def _to_unit_variance(self, linear: Callable[[Floats], Floats]) -> Floats:
        """Return the factor for each output from Πy. One that the design fits gets 0."""
        variance = self.variance(linear, whitened=True)
        seen = variance > 1e-14 * np.median(variance)
        return seen / np.sqrt(np.where(seen, variance, 1))

    def bumps(self, width: float, centres: Integers) -> Callable[[Floats], Floats]:
        """Return a function from Πy to z_k = b_k·Πy, for a bump b_k on each of the bins `centres`.

        A bump of no width is one bin. Its z is that bin's miss from what all the others predict.
        """
        linear: Callable[[Floats], Floats] = partial(np.take, indices=centres, axis=-1)
        if width:
            linear = Bumps(self.time, self.time[centres], width)
        return partial(_scaled, linear, self._to_unit_variance(linear))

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
        return partial(_scaled, subtract, factor)


def _scaled(linear: Callable[[Floats], Floats], factor: Floats, values: Floats) -> Floats:
    output = linear(values)
    output *= factor
    return output


def _apply(rows: sparse.csr_array, values: Floats) -> Floats:
    return (rows @ values.T).T
