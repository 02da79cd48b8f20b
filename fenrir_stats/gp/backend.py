"""A checked front to a spleaf covariance.

spleaf trusts its input: a short vector crashes the interpreter, another data type gives a wrong
number, and a matrix that is not positive definite gives NaN. Every call goes through here.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from spleaf.cov import Cov

from .._checks import Floats, Integers
from ..errors import InputError


class Covariance:
    """The matrix C = L D Lᵀ of a spleaf ``Cov``. Vectors lie along the last axis."""

    def __init__(self, cov: Any) -> None:
        if not isinstance(cov, Cov):
            raise InputError(f"Expected a spleaf Cov, not a {type(cov).__name__}.")
        self.cov = cov
        self.size: int = cov.n

    @property
    def time(self) -> Floats:
        return np.asarray(self.cov.t, dtype=float)

    @property
    def diagonal(self) -> Floats:
        return np.array(self.cov.A)

    def is_positive_definite(self) -> bool:
        return bool(np.all(np.isfinite(self.cov.D) & (self.cov.D > 0)))

    def require_positive_definite(self) -> None:
        if not self.is_positive_definite():
            raise InputError(
                "The covariance is not positive definite. Check it for NaN and for zero errors at "
                "equal times, and add a jitter."
            )

    def log_determinant(self) -> float:
        self.require_positive_definite()
        return float(np.sum(np.log(self.cov.D)))

    def colour(self, normals: Any) -> Floats:
        """Return L √D u: a draw of the process for each row u of unit normals."""
        root = self._root()
        return self._rowwise(lambda row: self.cov.dotL(root * row), normals)

    def whiten(self, values: Any) -> Floats:
        """Return D^(-1/2) L⁻¹ y, the inverse of `colour`."""
        root = self._root()
        return self._rowwise(self.cov.solveL, values) / root

    def solve(self, values: Any) -> Floats:
        """Return C⁻¹ y."""
        self.require_positive_definite()
        cov = self.cov
        return self._rowwise(lambda row: cov.solveLT(cov.solveL(row) / cov.D), values)

    def dot(self, values: Any) -> Floats:
        """Return C y."""
        self.require_positive_definite()
        cov = self.cov
        return self._rowwise(lambda row: cov.dotL(cov.D * cov.dotLT(row)), values)

    def log_likelihood_gradient(self, values: Any) -> Floats:
        """Return the derivatives of ln N(y; 0, C) by the parameters of the ``Cov``."""
        # spleaf differentiates at the last vector that it saw, so the two calls stay together.
        self.cov.loglike(self._checked(values).reshape(self.size))
        return np.asarray(self.cov.loglike_grad()[1])

    def chi_squared_gradient(self, values: Any) -> Floats:
        """Return the derivatives of yᵀ C⁻¹ y by the parameters of the ``Cov``."""
        self.cov.chi2(self._checked(values).reshape(self.size))
        return np.asarray(self.cov.chi2_grad()[1])

    def group_variance(self, group: Integers, weight: Floats) -> Floats:
        """Return the variance of Σ weight·y over each group of nearby points."""
        cov, index = self.cov, np.arange(self.size)
        variance = np.bincount(group, weight**2 * cov.A)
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

    def _checked(self, values: Any) -> Floats:
        if np.ma.is_masked(values):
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
