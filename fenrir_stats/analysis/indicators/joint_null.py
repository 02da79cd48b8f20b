"""Gaussian surrogates of several channels at once, correlated as the data are.

Each channel keeps its own fitted process, which turns unit white noise into a surrogate. Only the
white noises are tied together: they get the coherence and the phase, frequency by frequency, of the
channels' whitened residuals. So each channel keeps the covariance that it has in a test of
its own, and the cost is linear in the epochs.
"""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from ..._checks import Complexes, Floats, Integers
from ...preprocess.binning import nights
from ...significance.gaussian_null import GaussianNull

# Cross-correlations are kept up to this many times the root of the number of epochs.
_REACH = 1.5


def shared_slots(times: Sequence[Floats]) -> list[Integers]:
    """Number the points of all channels in order of time. Simultaneous points share a number.

    Where channels have epochs of their own, the k-th points of a night count as simultaneous.
    """
    every = np.unique(np.concatenate(times))
    places = [np.searchsorted(every, time) for time in times]
    if every.size > max(np.unique(time).size for time in times):
        night = nights(every)
        places = [night[place] for place in places]
    width = max(time.size for time in times)
    keys = [
        width * place + np.arange(place.size) - np.searchsorted(place, place) for place in places
    ]
    used = np.unique(np.concatenate(keys))
    return [np.searchsorted(used, key) for key in keys]


class JointNull:
    """A `Null` whose surrogates hold the binned values of every channel, side by side."""

    def __init__(self, processes: Sequence[GaussianNull]) -> None:
        self.processes = processes
        self._slots = shared_slots([one.reduction.series.time for one in processes])
        count = max(int(slots.max()) for slots in self._slots) + 1
        reach = int(_REACH * np.sqrt(count))
        # The padding keeps the end of a series from correlating with its start.
        self._length = fft.next_fast_len(count + reach, real=True)
        self.size = self._length * len(processes)
        self._mixing = _square_root(self._coherence(reach))

    def split(self, surrogates: Floats) -> list[Floats]:
        """Return each channel's part."""
        cuts = np.cumsum([one.reduction.time.size for one in self.processes])[:-1]
        return [np.ascontiguousarray(part) for part in np.split(surrogates, cuts, axis=-1)]

    def surrogates(self, normals: Floats) -> Floats:
        spectra = fft.rfft(normals.reshape(len(normals), -1, self._length))
        white = fft.irfft((self._mixing @ spectra.T).T, self._length)
        parts = zip(self.processes, self._slots, white.swapaxes(0, 1), strict=True)
        return np.hstack([one.coloured(noise[:, slots]) for one, slots, noise in parts])

    def _coherence(self, reach: int) -> Complexes:
        """Return the innovations' smoothed complex coherence, by (frequency, channel, channel)."""
        white, present = np.zeros((2, len(self.processes), self._length))
        for row, (process, slots) in enumerate(zip(self.processes, self._slots, strict=True)):
            white[row, slots], present[row, slots] = process.innovations(), 1.0
        spectra = fft.rfft(white).T
        lagged = fft.irfft(spectra[:, :, None] * spectra[:, None].conj(), self._length, axis=0)
        lag = np.minimum(np.arange(self._length), np.arange(self._length, 0, -1))
        lagged *= np.maximum(1 - lag / reach, 0)[:, None, None]
        # The zeros that stand for missing values dilute a correlation by this factor.
        overlap = _unit_diagonal(present @ present.T)
        return _unit_diagonal(fft.rfft(lagged, axis=0)) / np.maximum(overlap, 0.25)


def _unit_diagonal(matrices: Complexes | Floats) -> Complexes:
    root = np.sqrt(np.einsum("...cc->...c", matrices).real)
    return matrices / (root[..., :, None] * root[..., None, :])


def _square_root(coherence: Complexes) -> Complexes:
    """Return a root of the nearest valid coherence. Rows of length 1 keep the noise white."""
    sizes, vectors = np.linalg.eigh(coherence)
    root = (vectors * np.sqrt(np.maximum(sizes, 0))[:, None]) @ vectors.conj().swapaxes(1, 2)
    return root / np.linalg.norm(root, axis=2, keepdims=True)
