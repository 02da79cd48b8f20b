"""A `NoiseModel` as a point in coordinates that suit an optimiser, with their bounds."""

from dataclasses import replace

import numpy as np

from ..._checks import Floats, Integers
from .likelihood import Gradient
from .model import NoiseModel, Rotation

# Amplitudes are searched as asinh(σ / _KNEE): like ln σ when large, yet able to reach zero.
_KNEE = 0.1
_AMPLITUDE_RANGE = (1e-4, 100.0)
_GUIDED_RANGE = 1.25
_LARGEST_ERROR_SCALE = 10.0


class Coordinates:
    """Amplitudes, ln time scales, periods in widths of their spectral line, and ln error scale.

    The model is in units of the data's scatter, and keeps the terms and envelopes of `start`.
    """

    def __init__(self, start: NoiseModel, spacing: float, span: float, guide: float | None) -> None:
        self.template, count = start, len(start.amplitudes)
        self.periods = np.array([spin.period for spin in start.rotations])
        self.sharpness = 3 + 6 * np.minimum(start.decays[count:], span / 2) / self.periods
        sizes = np.array([*start.jitters, *start.signal_amplitudes])
        limits = [np.arcsinh(np.array(_AMPLITUDE_RANGE) / _KNEE)] * sizes.size
        limits += [np.log([spacing / 4, max(span, spacing)])] * count
        limits += [np.log([period / 3, 30 * max(span, period)]) for period in self.periods]
        for index, period in enumerate(self.periods):
            centre, reach = (guide, _GUIDED_RANGE) if guide and index == 0 else (period, 1.5)
            ends = centre / period * reach ** np.array([-1, 1])
            limits.append(self.sharpness[index] * np.log(ends))
        self.bounds = np.array([*limits, np.log([1, _LARGEST_ERROR_SCALE])])
        point = [*np.arcsinh(sizes / _KNEE), *np.log(start.decays), *(0 * self.periods)]
        self.start = np.clip([*point, np.log(start.error_scale)], *self.bounds.T)
        self._decays = slice(sizes.size, sizes.size + len(start.decays))

    def model(self, point: Floats) -> NoiseModel:
        start = self.template
        sizes = iter((_KNEE * np.sinh(point[: self._decays.start])).tolist())
        decays = iter(np.exp(point[self._decays]).tolist())
        periods = self.periods * np.exp(point[self._decays.stop : -1] / self.sharpness)
        return replace(
            start,
            jitters=tuple(next(sizes) for _ in start.jitters),
            amplitudes=tuple(next(sizes) for _ in start.amplitudes),
            timescales=tuple(next(decays) for _ in start.timescales),
            rotations=tuple(
                Rotation(
                    period, next(decays), tuple(next(sizes) for _ in spin.amplitudes), spin.smooth
                )
                for period, spin in zip(periods.tolist(), start.rotations, strict=True)
            ),
            error_scale=float(np.exp(point[-1])),
        )

    def chain_rule(
        self, model: NoiseModel, gradient: Gradient, error: Floats, instrument: Integers
    ) -> Floats:
        """Return the derivatives by these coordinates."""
        layout, rotation = model.layout, model.rotation_frequencies()
        by_log = (gradient.sinusoids * model.sinusoids).T
        by_log_rotation = gradient.sinusoids[:, 3] * rotation
        by_jitter = np.square(model.jitters) * np.bincount(instrument, gradient.white)
        by_variance = np.append(by_jitter, np.bincount(layout.amplitude, by_log[0] + by_log[1]))
        sizes = np.array([*model.jitters, *model.signal_amplitudes])
        return np.concatenate(
            [
                2 * by_variance * np.hypot(sizes, _KNEE) / sizes,
                np.bincount(layout.term, by_log_rotation - by_log[2] - by_log[3]),
                -np.bincount(layout.term, by_log_rotation)[len(model.amplitudes) :]
                / self.sharpness,
                [2 * model.error_scale**2 * (gradient.white @ error**2)],
            ]
        )
