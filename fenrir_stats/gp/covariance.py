"""A checked front to a spleaf covariance.

spleaf trusts its input: a short vector crashes the interpreter, another data type gives a wrong
number, and a matrix that is not positive definite gives NaN. Every call goes through here.
"""

import gc
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from spleaf import Spleaf
from spleaf.cov import Cov

from .._checks import Floats, Integers
from .._compile import kernel
from .._memory import require_memory
from ..errors import InputError

# A Cov and its terms refer to each other, so only a full collection frees one that was dropped.
_COLLECT_AFTER_BYTES = 2e8
# A conditional variance takes one number for each predicted epoch and data point.
_PREDICTED_AT_ONCE = 2**22
# From this many vectors on, one pass over them all is quicker than a call of spleaf for each.
_MANY_ROWS = 8


class Covariance:
    """The matrix C = L D Lᵀ of a spleaf ``Cov``. Vectors lie along the last axis."""

    _uncollected = 0.0

    def __init__(self, cov: Any) -> None:
        if not isinstance(cov, Cov):
            raise InputError(f"Expected a spleaf Cov, not a {type(cov).__name__}.")
        self.cov = cov
        self.size: int = cov.n

    @classmethod
    def build(cls, time: Floats, terms: Mapping[str, Any], rank: int) -> "Covariance":
        """Return the covariance of spleaf terms of total `rank`, if it fits in memory."""
        needed = _required_bytes(len(time), rank)
        if cls._uncollected > _COLLECT_AFTER_BYTES:
            gc.collect()
            cls._uncollected = 0.0
        cls._uncollected += needed
        with np.errstate(all="ignore"):
            return cls(Cov(np.array(time, dtype=float), **terms))

    def set_parameters(self, values: Sequence[float]) -> None:
        """Give every parameter of the ``Cov`` a new value, in its own order."""
        if len(values) != len(self.cov.param):
            raise InputError(f"The Cov has {len(self.cov.param)} parameters, not {len(values)}.")
        with np.errstate(all="ignore"):
            self.cov.set_param([float(value) for value in values])

    @property
    def time(self) -> Floats:
        return np.asarray(self.cov.t, dtype=float)

    @property
    def diagonal(self) -> Floats:
        return np.array(self.cov.A)

    def rearrange(self, rows: Integers, factor: float) -> None:
        """Put points of equal time in the order of `rows`, and multiply the values by `factor`."""
        cov, square = self.cov, factor**2
        if cov.F.size and np.any(np.diff(rows) < 0):
            raise InputError(
                "null has calibration errors, and its points of equal time are not in the order "
                "of the series: build it on series.time and series.value."
            )
        arrays = square * cov.A[rows], square * cov.U[rows], cov.V[rows], cov.phi, square * cov.F
        Spleaf.set_param(cov, *arrays)

    @property
    def innovation_variance(self) -> Floats:
        """The variance of each point, given those before it."""
        return np.array(self.cov.D)

    def is_positive_definite(self) -> bool:
        return bool(0 < self.cov.D.min() <= self.cov.D.max() < np.inf)

    def require_positive_definite(self) -> None:
        if not self.is_positive_definite():
            raise InputError(
                "The covariance is not positive definite. Check it for NaN and for zero errors at "
                "equal times, and add a jitter."
            )

    def log_determinant(self) -> float:
        self.require_positive_definite()
        return float(np.log(self.cov.D).sum())

    def log_likelihood(self, values: Any) -> float:
        """Return ln N(y; 0, C)."""
        white = self.whiten(self._vector(values))
        return -0.5 * float(white @ white + self.log_determinant() + self.size * np.log(2 * np.pi))

    def conditional(
        self, values: Any, time: Floats, terms: list[str], variance: bool
    ) -> tuple[Floats, Floats | None]:
        """Return the mean, and the variance if asked, of some kernel terms at any epochs."""
        self.require_positive_definite()
        given = self._vector(values)
        distinct, place = np.unique(time, return_inverse=True)
        found = np.zeros((2, len(distinct)))
        step = max(_PREDICTED_AT_ONCE // (self.size if variance else self.cov.r + 1), 1)
        for start in range(0, len(distinct) if terms else 0, step):
            # spleaf takes increasing epochs, and no fewer than two.
            part = distinct[start : start + step]
            padded = np.append(part, part[-1])
            answer = self.cov.conditional(given, padded, variance and "diag", terms)
            found[:, start : start + step] = np.array(answer)[..., :-1]
        mean, spread = found[:, place.reshape(time.shape)]
        return mean, np.maximum(spread, 0) if variance else None

    def colour(self, normals: Any) -> Floats:
        """Return L √D u: a draw of the process for each row u of unit normals."""
        root = self._root()
        return self._rowwise(lambda row: self.cov.dotL(root * row), normals)

    def whiten(self, values: Any) -> Floats:
        """Return D^(-1/2) L⁻¹ y, the inverse of `colour`."""
        root = self._root()
        return self._rowwise(self.cov.solveL, values) / root

    def whiten_transposed(self, white: Any) -> Floats:
        """Return L⁻ᵀ D^(-1/2) w. After `whiten`, that completes C⁻¹ y."""
        return self._rowwise(self.cov.solveLT, white / self._root())

    def solve(self, values: Any) -> Floats:
        """Return C⁻¹ y."""
        self.require_positive_definite()
        cov = self.cov
        return self._rowwise(lambda row: cov.solveLT(cov.solveL(row) / cov.D), values)

    def solve_columns(self, columns: Floats) -> Floats:
        """Return C⁻¹ Y for many columns, several times sooner than `solve` would."""
        cov = self.cov
        if cov.F.size:
            return self.solve(columns.T).T
        self.require_positive_definite()
        solved = np.array(columns, dtype=float, order="C").reshape(self.size, -1)
        _substitute(cov.U, cov.W, cov.phi, solved, 1)
        solved /= cov.D[:, None]
        _substitute(cov.W, cov.U, cov.phi, solved, -1)
        return solved

    def white_part(self, values: Any) -> Floats:
        """Return y less the mean of the correlated terms, given y."""
        return (self.cov.A - np.sum(self.cov.U * self.cov.V, axis=1)) * self.solve(values)

    def dot(self, values: Any) -> Floats:
        """Return C y."""
        self.require_positive_definite()
        cov = self.cov
        return self._rowwise(lambda row: cov.dotL(cov.D * cov.dotLT(row)), values)

    def log_likelihood_gradient(self, values: Any) -> Any:
        """Return the derivatives of ln N(y; 0, C) by the parameters, or by a bare one's arrays."""
        # spleaf differentiates at the last vector that it saw, so the two calls stay together.
        self.cov.loglike(self._vector(values))
        return self.cov.loglike_grad()[1]

    def group_variance(self, group: Integers, weight: Floats) -> Floats:
        """Return the variance of Σ weight·y over each group of nearby points."""
        cov, index = self.cov, np.arange(self.size)
        variance: Any = np.bincount(group, weight**2 * cov.A)
        last = np.zeros(variance.size, dtype=np.intp)
        np.maximum.at(last, group, index)
        # Walk out along the sub-diagonals, following only points whose group reaches that far.
        first, decayed, distance = index, np.array(cov.V), 0
        while np.any(reaches := last[group[first]] > first + distance):
            first, distance = first[reaches], distance + 1
            second = first + distance
            decayed = decayed[reaches] * cov.phi[second - 1]
            entry = np.sum(cov.U[second] * decayed, axis=1)
            banded = cov.b[second] >= distance
            entry[banded] += cov.F[cov.offsetrow[second[banded]] + first[banded]]
            entry *= 2 * weight[first] * weight[second] * (group[first] == group[second])
            variance += np.bincount(group[first], entry, variance.size)
        return variance

    def _root(self) -> Floats:
        self.require_positive_definite()
        return np.sqrt(self.cov.D)

    def _vector(self, values: Any) -> Floats:
        array = self._checked(values)
        if array.size != self.size:
            raise InputError(f"Expected one value an epoch, not an array of shape {array.shape}.")
        return array.reshape(self.size)

    def _checked(self, values: Any) -> Floats:
        if type(values) is not np.ndarray and np.ma.is_masked(values):
            raise InputError("The values hold masked entries: remove those points.")
        array = np.ascontiguousarray(values, dtype=np.float64)
        if array.shape[-1] != self.size:
            raise InputError(
                f"The covariance has {self.size} epochs, but the values have shape {array.shape}."
            )
        if not np.isfinite(array).all():
            raise InputError("The values hold NaN or infinity: remove those points.")
        return array

    def _rowwise(self, operation: Callable[[Floats], Floats], values: Any) -> Floats:
        array = self._checked(values)
        result = np.empty_like(array)
        for row, out in zip(
            array.reshape(-1, self.size), result.reshape(-1, self.size), strict=True
        ):
            out[:] = operation(row)
        return result


class BlockCovariance(Covariance):
    """One with no calibration errors, which treats many rows in one pass. Rounding may differ."""

    def whiten(self, values: Any) -> Floats:
        if np.ndim(values) != 2 or len(values) < _MANY_ROWS:
            return super().whiten(values)
        root, white = self._root(), np.array(self._checked(values).T, order="C")
        _substitute(self.cov.U, self.cov.W, self.cov.phi, white, 1)
        return np.ascontiguousarray(white.T / root)

    def solve(self, values: Any) -> Floats:
        if np.ndim(values) != 2 or len(values) < _MANY_ROWS:
            return super().solve(values)
        return np.ascontiguousarray(self.solve_columns(self._checked(values).T).T)


class BareCovariance(BlockCovariance):
    """A semiseparable matrix with no epochs or parameters: fill its `arrays`, then `factorize`.

    They are the diagonal, U, V and the decay from each point to the next, as spleaf defines them.
    """

    def __init__(self, size: int, rank: int) -> None:
        _required_bytes(size, rank)
        self.size, self._banded = size, np.zeros(0)
        left, right, decay = (np.zeros((rows, rank)) for rows in (size, size, size - 1))
        self.arrays = np.ones(size), left, right, decay
        bands = np.zeros(size, dtype=int)
        self.cov = Spleaf(*self.arrays, -np.arange(size), bands, self._banded)

    def factorize(self) -> None:
        self.cov.set_param(*self.arrays, self._banded)


@kernel
def _substitute(left: Floats, right: Floats, decay: Floats, values: Floats, step: int) -> None:
    """Solve a unit triangular semiseparable system in place, forwards or backwards by `step`."""
    size, count = values.shape
    carried = np.zeros((left.shape[1], count))
    for i in range(1, size) if step > 0 else range(size - 2, -1, -1):
        done, now = values[i - step], values[i]
        for term in range(len(carried)):
            fade, gain, loss = decay[min(i, i - step), term], right[i - step, term], left[i, term]
            state = carried[term]
            for column in range(count):
                state[column] = fade * (state[column] + gain * done[column])
                now[column] -= loss * state[column]


def _required_bytes(size: int, rank: int) -> int:
    """Return the memory that spleaf takes, or refuse if there is not that much."""
    each = 8 * (rank + 8) ** 2
    remedy = "use fewer harmonics or channels, or bin the data"
    require_memory(size, each, f"points at rank {rank}", remedy)
    return size * each
