"""Π = C⁻¹ − C⁻¹X (XᵀC⁻¹X)⁻¹ XᵀC⁻¹: the inverse covariance, blind to what a design X can fit."""

import numpy as np

from .._checks import Floats
from .backend import Covariance


class Projection:
    """Applies Π in two halves, Π y = `filtered`(`whitened`(y)), each linear in the epochs.

    Unit normals are the whitened form of a Gaussian draw, so surrogates need only the second half.
    """

    def __init__(self, covariance: Covariance, design: Floats) -> None:
        self.covariance = covariance
        self._basis = np.linalg.qr(covariance.whiten(design.T).T)[0]

    def whitened(self, values: Floats) -> Floats:
        """Return w, free of the design, such that wᵀw = yᵀ Π y."""
        return self._freed(self.covariance.whiten(values))

    def whitened_draws(self, count: int, rng: np.random.Generator) -> Floats:
        return self._freed(rng.standard_normal((count, self.covariance.size)))

    def filtered(self, whitened: Floats) -> Floats:
        covariance = self.covariance
        return covariance._rowwise(covariance.cov.solveLT, whitened / covariance._root())

    def _freed(self, white: Floats) -> Floats:
        return white - (white @ self._basis) @ self._basis.T
