"""The Gaussian likelihood of the data, given a Gaussian for the size at each site.

In the sums, n counts epochs, s the two sides, p and q a feature's parts, and k the nodes.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack

from ...._checks import Floats
from ....gp.quasiseparable import Cholesky
from .linear_model import LinearModel, dot


class Sites(NamedTuple):
    mean: Floats
    variance: Floats


class Adjoint(NamedTuple):
    """The derivatives of the deviance by each step of a `Conditional`, from the last back."""

    p: Floats
    q: Floats
    diagonal: Floats
    between: Floats
    signal: Floats
    states: Floats
    gaps: tuple[Floats, Floats]
    nodes: tuple[Floats, Floats]


class Conditional:
    """That likelihood, in which the linear terms have flat priors. It may raise LinAlgError.

    Its derivatives are those of a deviance, χ² + 2 `weight` × `log_volume`. Set the weight first.
    """

    def __init__(self, model: LinearModel, sites: Sites, value: Floats | None = None) -> None:
        self.model, self.sites, self.weight = model, sites, 1.0
        observed, width = model.observations, model.width
        self.nodes = model.at_nodes(sites.mean), model.at_nodes(sites.variance)
        self.means = model.at_epochs(self.nodes[0], model.weights, model.fades)
        signal = np.einsum("nspk,npk->n", self.means, model.effect)
        self.value = (observed.value if value is None else value) - signal

        # Two epochs share the features that peaked before both, after both, and between them.
        self.sums = model.at_epochs(self.nodes[1], model.pairs, model.pair_fades)
        self.shared = np.einsum("nspqk,nqk->nspk", self.sums[:, :2], model.effect)
        self.states, (size, parts, each) = dot(self.shared, model.ring), model.seen.shape
        between = dot(self.sums[:, 2], model.squares).reshape(size, parts, parts, each, each)
        between = np.ascontiguousarray(between.swapaxes(2, 3)).reshape(size, width, width)
        p, q, states = model.p.copy(), model.q.copy(), self.states.reshape(size, -1)
        diagonal = model.diagonal + np.vecdot(states, p[:, : 2 * width])
        q[:, :width], p[:, width : 2 * width] = np.hsplit(states * model.fading[:, : 2 * width], 2)
        self._data = slice(model.rank, model.rank + len(observed.design) + 1)
        q[:, self._data.stop - 1] = self.value
        self.factor = Cholesky(p, q, diagonal, model.fading, between)

        self.whiten, self._white = self.factor.whiten, self.factor.white(self._data)
        self.upper = np.triu(lapack.dgeqrf(self._white.T)[0][: len(self._white)])
        volume = np.log(np.abs(self.upper.diagonal()[:-1])).sum()
        self.log_volume = float(np.log(self.factor.pivots).sum() / 2 + volume)
        deviance = self.upper[-1, -1] ** 2 + (size - len(observed.design)) * np.log(2 * np.pi)
        self.log_likelihood = float(-deviance / 2 - self.log_volume)

    @cached_property
    def unmixing(self) -> Floats:
        """What turns the whitened design and values into an orthonormal basis, and residuals."""
        return lapack.dtrtri(np.vstack([self.upper[:-1], np.eye(len(self.upper))[-1]]))[0]

    @property
    def innovations(self) -> Floats:
        return self.unmixing[:, -1] @ self._white

    @cached_property
    def of_sites(self) -> Floats:
        """The score gᵀΠ(y − G m), and `weight` times the precision gᵀΠg, of each column g of G.

        Π is C⁻¹ less the linear terms.
        """
        by_mean, by_variance = map(self.model.at_sites, self.adjoint.nodes)
        return np.array([-by_mean / 2, np.maximum(by_variance + by_mean**2 / 4, 0)])

    @property
    def of_points(self) -> Floats:
        """The score and the precision of each point."""
        score = -self.adjoint.signal / 2
        return np.array([score, np.maximum(self.adjoint.diagonal + score**2, 0) / self.weight])

    @cached_property
    def adjoint(self) -> Adjoint:
        model, width = self.model, self.model.width
        weights = np.append(np.full(len(self.upper) - 1, self.weight), 1.0)
        mixing = (self.unmixing * weights) @ self.unmixing.T
        by_p, by_q, by_diagonal, between = self.factor.derivatives(self.weight, self._data, mixing)
        by_states = np.hstack([by_q[:, :width], by_p[:, width : 2 * width]])
        by_states *= model.fading[:, : 2 * width]
        by_states += by_diagonal[:, None] * model.p[:, : 2 * width]
        by_states, by_signal = by_states.reshape(self.states.shape), -by_q[:, self._data.stop - 1]
        between = between.reshape(*model.seen.shape, *model.seen.shape[1:]).swapaxes(2, 3)
        between = between.reshape(*between.shape[:3], -1)

        by_sums, effect = np.empty(self.sums.shape), model.effect[:, None]
        by_sums[:, :2] = dot(by_states, model.ring.T)[:, :, :, None] * effect[:, None]
        by_sums[:, 2] = dot(between, model.squares.T)
        by_means = np.broadcast_to(by_signal[:, None, None, None] * effect, self.means.shape)
        gaps = model.at_gaps(by_means, model.fades), model.at_gaps(by_sums, model.pair_fades)
        nodes = model.at_cells(gaps[0], model.weights), model.at_cells(gaps[1], model.pairs)
        return Adjoint(by_p, by_q, by_diagonal, between, by_signal, by_states, gaps, nodes)


def gaussian_process(model: LinearModel, intensity: Any = None, value: Any = None) -> Conditional:
    """Return the likelihood of Gaussian features, by default with all the star's intensity."""
    variance = (model.star.intensity if intensity is None else intensity) * model.exposure
    return Conditional(model, Sites(0 * variance, variance), value)
