"""The matrix of a fit, handed to spleaf's solver without the terms of a ``Cov``.

A ``Cov`` spends longer filling its arrays, term by term, than factorising them. When every envelope
is an exponential and there is one period, two matrix products fill them all.
"""

from collections.abc import Sequence

import numpy as np

from .._checks import Complexes, Floats
from .covariance import BareCovariance
from .matrix import Epochs
from .terms import Term


def is_direct(terms: Sequence[Term]) -> bool:
    """Return whether `DirectMatrix` can hold these terms."""
    periods = {term.period for term in terms if len(term.factor) > 1}
    return len(periods) < 2 and all(term.envelope.kind == "exponential" for term in terms)


class DirectMatrix:
    """The same matrix as `Matrix`, good for likelihoods only."""

    def __init__(self, epochs: Epochs) -> None:
        self._epochs, self._steps = epochs, np.diff(epochs.time)
        self._in_channel = np.zeros((len(epochs.names), len(epochs.time)))
        for row, places in zip(self._in_channel, epochs.index.values(), strict=True):
            row[places] = 1
        self._covariance: BareCovariance | None = None
        self._waves: tuple[tuple[float, int], Floats] | None = None

    def update(self, terms: Sequence[Term], jitters: Floats) -> BareCovariance:
        """Return the covariance of these terms, error bars and jitters, in reused memory."""
        epochs, ranks = self._epochs, [term.rank for term in terms]
        if self._covariance is None or self._covariance.cov.r != sum(ranks):
            self._covariance = BareCovariance(len(epochs.time), sum(ranks))
        periodic = max(terms, key=lambda term: len(term.factor))
        waves = self._waves_of(periodic.period, len(periodic.factor))
        columns = later = np.hstack([_columns(t.factor, len(periodic.factor)) for t in terms])
        if any(term.core is not None for term in terms):
            later = np.hstack([_columns(t.left, len(periodic.factor)) for t in terms])
        weights = np.repeat([term.envelope.weight for term in terms], ranks)
        decays = np.exp(np.outer([-1 / term.envelope.timescale for term in terms], self._steps))
        variances = sum(t.envelope.weight * np.vecdot(t.factor, t.left).real.sum(0) for t in terms)

        diagonal, left, right, decay = self._covariance.arrays
        diagonal[:] = variances @ self._in_channel + epochs.error**2 + (jitters**2)[epochs.group]
        np.matmul(waves.T, later * weights, out=left)
        np.matmul(waves.T, columns, out=right)
        np.matmul(decays.T, np.repeat(np.eye(len(terms)), ranks, axis=1), out=decay)
        self._covariance.factorize()
        return self._covariance

    def _waves_of(self, period: float, count: int) -> Floats:
        """Return rows [channel, cosine or sine, harmonic], which are 0 outside their channel."""
        if self._waves is None or self._waves[0] != (period, count):
            phasor = np.exp(2j * np.pi / period * (self._epochs.time - self._epochs.time[0]))
            powers = np.ones((count, len(phasor)), complex)
            for harmonic in range(1, count):
                np.multiply(powers[harmonic - 1], phasor, out=powers[harmonic])
            waves = self._in_channel[:, None] * np.vstack([powers.real, powers.imag])
            self._waves = (period, count), waves.reshape(-1, len(phasor))
        return self._waves[1]


def _columns(factor: Complexes, count: int) -> Floats:
    """Return the map from the waves to the real and imaginary parts of ``F_k exp(2πikt / P)``."""
    harmonics, channels, width = factor.shape
    spread = np.einsum("hk,kcs->chks", np.eye(count, harmonics), factor)
    parts = np.stack([spread, 1j * spread], axis=1).reshape(2 * channels * count, -1)
    return np.hstack([parts.real, parts.imag[:, width:]])
