"""Envelopes: the functions of the lag that spleaf solves in linear time (semiseparable kernels).

Any other covariance is approximated by a sum of them.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from statistics import fmean
from typing import NamedTuple

import numpy as np

from .._checks import Floats
from ..model import Window

# The error sought of an approximation, as a share of the variance.
TARGET_ERROR = 1e-3

# Two exponentials closer than this in time scale cancel to rounding noise; three do so sooner.
_PAIR_GAP, _TRIPLE_GAP = 5e-3, 1e-2
_EQUAL = 1e-5
# spleaf's Matérn 3/2 subtracts epochs in units of its time scale, which must stay small.
_MATERN_SPAN = 3e3
_MAX_SHAPES = 12


class Envelope(NamedTuple):
    """``weight exp(-x) (cos ντ + slope sin ντ)``, with ``x = |τ| / timescale``.

    ν is the `angular_frequency`. With ν = 0, a slope of 1 stands for the Matérn 3/2 shape
    ``weight exp(-x) (1 + x)``.
    """

    weight: float
    timescale: float
    angular_frequency: float = 0.0
    slope: float = 0.0

    @property
    def kind(self) -> str:
        if self.angular_frequency:
            return "oscillation"
        return "matern" if self.slope else "exponential"

    def __call__(self, lag: Floats) -> Floats:
        x, angle = np.abs(lag) / self.timescale, self.angular_frequency * np.abs(lag)
        rising = np.sin(angle) if self.angular_frequency else x
        return self.weight * np.exp(-x) * (np.cos(angle) + self.slope * rising)


def lorentzian_product(height: float, timescales: Sequence[float], span: float) -> list[Envelope]:
    """Return the envelopes whose sum has the spectrum ``height / Π (1 + (2πf timescale)²)``.

    `span` is the length of the data in days.
    """
    scales = sorted(scale for scale in timescales if scale > 1e-30 * max(timescales))
    gaps = [math.log(longer / shorter) for shorter, longer in itertools.pairwise(scales)]
    if len(gaps) == 1 and gaps[0] < _EQUAL and span < _MATERN_SPAN * scales[0]:
        return [Envelope(height / (2 * sum(scales)), sum(scales) / 2, slope=1.0)]
    if len(gaps) == 2 and sum(gaps) < 2 * _TRIPLE_GAP:
        middle = math.prod(scales) ** (1 / 3)
        scales = [middle * math.exp(step * _TRIPLE_GAP) for step in (-1, 0, 1)]
        return _partial_fractions(height, scales)
    if not gaps or min(gaps) >= _PAIR_GAP:
        return _partial_fractions(height, scales)
    # The sum is smooth in the square of the gap, so it is extrapolated from two safe gaps.
    first = gaps.index(min(gaps))
    middle = math.sqrt(scales[first] * scales[first + 1])
    others = scales[:first] + scales[first + 2 :]
    wide = ((gaps[first] / _PAIR_GAP) ** 2 - 1) / 3
    envelopes = []
    for share, half in ((1 - wide, _PAIR_GAP / 2), (wide, _PAIR_GAP)):
        pair = [middle * math.exp(-half), middle * math.exp(half)]
        envelopes += _partial_fractions(height * share, pair + others)
    return envelopes


def _partial_fractions(height: float, scales: list[float]) -> list[Envelope]:
    """Return the partial fractions of `lorentzian_product`, for distinct time scales."""
    shares = [
        math.prod(tau**2 / ((tau - other) * (tau + other)) for other in scales if other != tau)
        for tau in scales
    ]
    return [Envelope(height * s / (2 * tau), tau) for s, tau in zip(shares, scales, strict=True)]


def window_overlaps(windows: Sequence[Window], smoothing: float = 0.0) -> dict[float, Floats]:
    """Return ``∫ W_p(t + τ) W_q(t) dt`` for τ ≥ 0 as {timescale: weights[p, q]} of exponentials.

    A `smoothing` time scale convolves it with a two-sided exponential of unit area.
    """
    found: dict[float, Floats] = {}
    for (p, later), (q, earlier) in itertools.product(enumerate(windows), repeat=2):
        # The spectrum has a pole for each time scale, and those on one side make the lags τ ≥ 0.
        poles = _kept_apart([later.decay, earlier.rise, smoothing])
        mirrored = _kept_apart([earlier.decay, later.rise, smoothing])
        for tau in poles:
            residue = math.prod(tau / (tau - other) for other in poles if other != tau)
            residue *= math.prod(tau / (tau + other) for other in mirrored)
            weights = found.setdefault(tau, np.zeros((len(windows),) * 2))
            weights[p, q] += later.lifetime * earlier.lifetime * residue / tau
    return found


def _kept_apart(timescales: Sequence[float]) -> list[float]:
    """Return the time scales that are not 0, with any that would cancel moved evenly apart.

    Their geometric mean is kept, so a covariance changes by about 1e-5 at most.
    """
    scales = sorted(scale for scale in timescales if scale > 1e-30 * max(timescales))
    gap = _PAIR_GAP if len(scales) < 3 else _TRIPLE_GAP
    shifted = [math.log(scale) - place * gap for place, scale in enumerate(scales)]
    if shifted == sorted(shifted):
        return scales
    # The nearest increasing sequence, by the max-min formula of isotonic regression.
    ends = range(len(scales))
    return [
        math.exp(
            i * gap + max(min(fmean(shifted[j : k + 1]) for k in ends[i:]) for j in ends[: i + 1])
        )
        for i in ends
    ]


def _longest_lag(covariance: Callable[[Floats], Floats]) -> float:
    """Return a lag in days beyond which a covariance stays below 1e-4 of its largest value."""
    lags = 2.0 ** np.arange(-20, 30.5, 0.5)
    size = np.abs(covariance(lags))
    return 2 * float(lags[size >= 1e-4 * size.max()][-1])


def lag_grid(longest: float) -> Floats:
    """Return lags from 0 that resolve both a cusp at the origin and slow oscillations."""
    return np.union1d(np.linspace(0, longest, 200), np.geomspace(1e-5 * longest, longest, 200))


def approximated(covariance: Callable[[Floats], Floats]) -> tuple[list[Envelope], float]:
    """Return envelopes that sum to nearly `covariance`, and the largest error over its variance.

    Each is a covariance itself and has a positive weight, so the sum is positive definite.
    """
    from scipy.optimize import least_squares, nnls

    longest = _longest_lag(covariance)
    lags = np.union1d(lag_grid(longest), np.geomspace(longest, 30 * longest, 60))
    wanted = covariance(lags)
    variance = float(wanted[0])
    if variance <= 0:
        return [], 0.0
    wanted = wanted / variance
    candidates = _candidates(longest)
    table = np.array([shape(lags) for shape in candidates])
    table /= np.linalg.norm(table, axis=1, keepdims=True)

    def weighted(shapes: list[Envelope]) -> tuple[Floats, Floats]:
        columns = np.array([shape(lags) for shape in shapes]).T
        weights = nnls(columns, wanted, maxiter=1000)[0]
        return weights, wanted - columns @ weights

    chosen: list[Envelope] = []
    residual = wanted
    for _ in range(_MAX_SHAPES):
        chosen.append(candidates[np.argmax(table @ residual)])
        moved = least_squares(
            lambda steps, shapes: weighted(_rescaled(shapes, steps))[1],
            np.zeros(2 * len(chosen)),
            bounds=(-1, 1),
            max_nfev=15,
            args=(chosen,),
        )
        chosen = _rescaled(chosen, moved.x)
        weights, residual = weighted(chosen)
        if np.abs(residual).max() < TARGET_ERROR:
            break
    found = [s._replace(weight=w * variance) for s, w in zip(chosen, weights, strict=True) if w > 0]
    # The error is also measured between the fitted lags, where it may be larger.
    between = (lags[1:] + lags[:-1]) / 2
    held_out = np.sum([shape(between) for shape in found], axis=0) - covariance(between)
    return found, float(max(np.abs(residual).max(), np.abs(held_out).max() / variance))


def _candidates(longest: float) -> list[Envelope]:
    shapes = []
    for scale in np.geomspace(1e-4 * longest, longest / 4, 30).tolist():
        shapes.append(Envelope(1.0, scale))
        # An oscillation must be slow enough for the grid of lags to follow it while it lasts.
        for quality in np.geomspace(0.1, 6, 20).tolist():
            shapes += [Envelope(1.0, scale, quality / scale, slope) for slope in (0, 1 / quality)]
    return shapes


def _rescaled(shapes: list[Envelope], steps: Floats) -> list[Envelope]:
    """Multiply each time scale and frequency by exp(step); a smooth shape stays smooth."""
    factors = np.exp(steps).reshape(-1, 2).tolist()
    return [
        Envelope(1.0, timescale * slower, frequency * faster, slope / slower / faster)
        for (_, timescale, frequency, slope), (slower, faster) in zip(shapes, factors, strict=True)
    ]
