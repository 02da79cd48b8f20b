"""The size of each term of a noise whose shapes are held, fitted to many series at once."""

from collections.abc import Sequence

import numpy as np

from ..._checks import Floats
from ...data import Series
from ..covariance import Covariance
from . import kalman
from .model import NoiseModel, Rotation

# These end within about 0.5 of the highest ln L.
_STEPS = 8


class VarianceFit:
    """Fits the error bars' scale, the jitters, red noises, and each harmonic of any `rotations`.

    Values are indexed [row, epoch, series], and variances [term, series].
    """

    def __init__(
        self, series: Series, timescales: Sequence[float], rotations: Sequence[Rotation]
    ) -> None:
        self._time, self._instrument = series.time - series.time[0], series.instrument_index
        self._timescales, self._rotations = tuple(timescales), rotations
        error = np.zeros(len(series)) if series.error is None else series.error
        self._error = error / (np.sqrt(np.mean(error**2)) or 1.0)
        white = np.vstack([self._error**2, np.eye(len(series.instruments))[:, self._instrument]])
        terms = [(timescale, [np.ones(len(series))]) for timescale in timescales]
        for spin in rotations:
            orders = np.arange(1, len(spin.amplitudes) + 1)
            angles = 2 * np.pi / spin.period * np.outer(orders, self._time)
            terms += [(spin.decay, [np.cos(angle), np.sin(angle)]) for angle in angles]
        owner = np.repeat(np.arange(len(terms)), [len(waves) for _, waves in terms])
        steps = np.diff(self._time, prepend=-np.inf)[:, None]
        fading = np.exp(-steps / np.array([decay for decay, _ in terms])[owner])
        # Subnormal numbers are slow.
        fading[fading < 1e-30] = 0
        weight = np.column_stack([wave for _, waves in terms for wave in waves])
        self._states = kalman.States(white, owner + len(white), weight, fading)

    def __call__(self, rows: Floats) -> tuple[Floats, Floats]:
        """Fit the last row by the others and the noise. Return ln L less a constant, and variances.

        Every series takes the same few steps from the same start, so none is fitted with more care.
        """
        count = self._states.owner.max() + 1
        variances = np.tile(np.mean(rows[-1] ** 2, axis=0) / count, (count, 1))
        move = np.zeros_like(variances)
        for step in range(_STEPS + 1):
            white = np.array(rows, order="C")
            gain, pivot = kalman.whiten(self._states, variances, white)
            miss = _residual(white[-1], white[:-1])
            scale = np.mean(miss**2, axis=0)
            if step < _STEPS:
                pull = np.log(kalman.smooth(self._states, gain, pivot, miss) / scale)
                # Momentum, dropped at each turn, halves the number of steps needed.
                move = pull + move * (pull * move > 0)
                variances *= scale * np.exp(move)
        return -(np.log(pivot).sum(0) + len(miss) * np.log(scale)) / 2, variances

    def chi_squared(self, variances: Floats, value: Floats, choices: Floats) -> Floats:
        """Return what each choice of columns [row, choice, epoch, series] leaves of `value`."""
        white = np.concatenate([*choices, value[None]])
        kalman.whiten(self._states, variances, white)
        return np.sum(_residual(white[-1], white[:-1].reshape(choices.shape)) ** 2, axis=1)

    def solve(self, variances: Floats, value: Floats) -> Floats:
        """Return C⁻¹y for values [epoch, series]."""
        rows = np.array(value[None], order="C")
        kalman.smooth(self._states, *kalman.whiten(self._states, variances, rows), rows[0])
        return rows[0]

    def covariance(self, variances: Floats) -> Covariance:
        """Return the noise that one series' variances stand for."""
        sizes = iter(np.sqrt(variances).tolist())

        def taken(count: int) -> tuple[float, ...]:
            return tuple(next(sizes) for _ in range(count))

        (scale,), jitters, red = map(taken, (1, len(self._states.white) - 1, len(self._timescales)))
        spins = tuple(
            Rotation(s.period, s.decay, taken(len(s.amplitudes))) for s in self._rotations
        )
        model = NoiseModel(jitters, red, self._timescales, spins, error_scale=scale)
        return model.covariance(self._time, self._error, self._instrument)


def _residual(value: Floats, rows: Floats) -> Floats:
    """Return `value` less its least-squares fit by `rows`, with epochs on the last axis but one."""
    if not len(rows):
        return value

    def dot(other: Floats) -> Floats:
        return np.einsum("...ns,...ns->...s", other, rows[0])[..., None, :]

    norm = dot(rows[0]) + 1e-300
    return _residual(*(other - rows[0] * (dot(other) / norm) for other in (value, rows[1:])))
