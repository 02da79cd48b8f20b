"""Points and whole nights that lie far from what the other data predict."""

import numpy as np
from scipy import sparse

from ...._checks import Floats
from ....data.sampling import has_nights
from ....estimate.local_scale import LocalScale
from ....gp.outliers import Outlier as Outlier
from ....gp.outliers import most_outliers, outlier_threshold, robust_deviation
from ....preprocess.binning import nights
from ....significance.prewhitening import Prewhitener

_MIN_NIGHTS = 10
_WINSORISED = 2.5


class OutlierSearch:
    """`candidates` are rows of ones over the bins: each free bin, then each night of several."""

    def __init__(self, whiten: Prewhitener) -> None:
        self.whiten, process = whiten, whiten.process
        data, free = process.reduction, np.flatnonzero(process.free)
        self._scale = LocalScale(process.time, process.instrument)
        rows, self._place = (
            sparse.eye_array(data.time.size, format="csr")[free],
            np.arange(free.size),
        )
        night = nights(process.time)
        if night[-1] + 1 >= _MIN_NIGHTS and has_nights(data.series):
            key = night * len(data.series.instruments) + process.instrument
            _, first, group, size = np.unique(key, True, True, True)
            whole = sparse.csr_array((np.ones(free.size), (group, self._place))) @ rows
            rows = sparse.csr_array(sparse.vstack([rows, whole[np.flatnonzero(size > 1)]]))
            self._place = np.append(self._place, first[size > 1])
        self.candidates, self._templates = rows, whiten.templates(rows)
        self.threshold = outlier_threshold(self._place.size)
        self._most = int(min(most_outliers(free.size), process.freedom - 8))

    def sigmas(self, whitened: Floats) -> Floats:
        """Return each candidate's miss from Πy, in local deviations that resist outliers."""
        misses = (self._templates @ whitened.T).T
        single, scale = misses[..., : self._scale.basis.shape[1]], self._scale
        typical = robust_deviation(single)[..., None]
        squares = np.minimum(single**2, (_WINSORISED * typical) ** 2)
        local = (squares @ scale.averages.T) @ scale.basis
        # A quiet stretch must not make outliers of its ordinary points.
        variance = np.maximum(local, squares.mean(axis=-1, keepdims=True))[..., self._place]
        return misses / np.sqrt(variance + 1e-24 * np.mean(single**2, -1, keepdims=True) + 1e-300)

    def find(self, binned: Floats) -> tuple[list[int], Floats, Floats]:
        """Return the outlying candidates, worst first, their sigmas, and their offsets.

        An outlier makes its neighbours look wrong too, so each is fitted before the next is sought.
        """
        chosen: list[int] = []
        found, offsets, columns = [], np.zeros(0), []
        left = whitened = self.whiten(binned)
        while len(chosen) < self._most:
            sigmas = self.sigmas(left)
            if abs(sigmas[worst := int(np.argmax(np.abs(sigmas)))]) <= self.threshold:
                break
            chosen.append(worst)
            found.append(sigmas[worst])
            rows = self.candidates[chosen]
            columns.append(self.whiten(rows[[-1]].toarray()[0]))
            solved = np.array(columns)
            offsets = np.linalg.lstsq(rows @ solved.T, rows @ whitened)[0]
            left = whitened - offsets @ solved
        return chosen, np.array(found), offsets

    def clip(self, batch: Floats, whitened: Floats) -> None:
        """Move the surrogates' own outliers to what their other points predict, in y and in Πy."""
        for row in np.flatnonzero(np.abs(self.sigmas(whitened)).max(axis=1) > self.threshold):
            chosen, _, offsets = self.find(batch[row])
            batch[row] -= offsets @ self.candidates[chosen].toarray()
            whitened[row] = self.whiten(batch[row])

    def outliers(self) -> tuple[list[Outlier], Floats]:
        """Return the data's outliers, and a row of ones for each."""
        data = self.whiten.process.reduction
        chosen, sigmas, offsets = self.find(data.value)
        rows, found = self.candidates[chosen].toarray(), []
        for row, sigma, offset in zip(rows > 0, sigmas.tolist(), offsets.tolist(), strict=True):
            name = data.series.instruments[data.instrument[row][0]]
            found.append(Outlier(float(data.time[row].mean()), name, int(row.sum()), offset, sigma))
        return found, rows
