"""The maximum of the posterior, from several starts in period."""

import itertools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from .._checks import Floats
from ..data import Series
from ..errors import InputError
from ..estimate.periodogram import strongest_frequencies
from ..report.progress import progress_bar
from .family import AMPLITUDES, centred
from .posterior import Posterior

_STEP = 1e-5
_SCREENING, _POLISHING = 8, 200
_POLISHED = 3
_HOPELESS = 10.0
# Periods closer than this in their logarithm count as one.
SAME_PERIOD = 0.03


class Mode(NamedTuple):
    """A local maximum."""

    log_posterior: float
    point: Floats


def find_modes(
    posterior: Posterior, data: Mapping[str, Series], n_starts: int, progress: bool
) -> list[Mode]:
    """Return the maxima reached, best first. Every start climbs a little, and the best go on."""
    starts = _starts(posterior, data, n_starts)
    with progress_bar(len(starts) + _POLISHED, "fitting", show=progress) as bar:
        screened = []
        for start in starts:
            screened.append(climb(posterior, start, _SCREENING))
            bar.update()
        leaders = _distinct(posterior, screened)[:_POLISHED]
        modes = []
        for mode in leaders:
            if mode.log_posterior >= leaders[0].log_posterior - _HOPELESS:
                modes.append(climb(posterior, mode.point))
            bar.update()
    return _distinct(posterior, modes)


def climb(posterior: Posterior, start: Floats, iterations: int = _POLISHING) -> Mode:
    """Return the maximum above `start`, by L-BFGS-B in coordinates scaled by the curvature."""
    space = posterior.space
    best = Mode(float(posterior(start[None])[0]), start)
    if not len(start) or not np.isfinite(best.log_posterior):
        return best
    # The slope by an amplitude vanishes at zero, which would hold a search that stepped there.
    stuck = (np.abs(space.low) < 1e-6) & (space.high > 0.1)
    low = np.where(stuck, np.minimum(0.01, start), space.low)
    width = widths(posterior, start)

    def cost(scaled: Floats) -> tuple[float, Floats]:
        nonlocal best
        point = np.clip(scaled * width, low, space.high)
        steps = _STEP * width * np.where(point + _STEP * width > space.high, -1, 1)
        levels = posterior(np.vstack([point, point + np.diag(steps)]))
        if not np.isfinite(levels).all():
            return 1e3 - 2 * min(best.log_posterior, 0), np.zeros(len(point))
        if levels[0] > best.log_posterior:
            best = Mode(float(levels[0]), point)
        return first - levels[0], (levels[0] - levels[1:]) / steps * width

    first = best.log_posterior
    bounds = np.column_stack([low, space.high]) / width[:, None]
    options = {"maxiter": iterations, "ftol": 1e-6, "gtol": 1e-2, "maxcor": 30, "maxls": 10}
    minimize(cost, start / width, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return best


def widths(posterior: Posterior, point: Floats) -> Floats:
    """Return the posterior's rough standard deviation along each coordinate alone."""
    space = posterior.space
    room = space.high - space.low
    steps = np.minimum(1e-3, room / 10)
    middle = np.clip(point, space.low + 2 * steps, space.high - 2 * steps)
    levels = posterior(np.vstack([middle, middle + np.diag(steps), middle - np.diag(steps)]))
    ahead, behind = np.nan_to_num(levels[1:], neginf=-1e30).reshape(2, -1)
    curvature = np.abs(ahead + behind - 2 * max(levels[0], -1e30)) / steps**2
    return np.maximum(1 / np.sqrt(curvature + 1 / np.minimum(room / 4, 0.5) ** 2), 1e-3 * steps)


def _starts(posterior: Posterior, data: Mapping[str, Series], count: int) -> list[Floats]:
    space = posterior.space
    usual = space.coordinates({})
    if not np.isfinite(posterior(usual[None])[0]):
        # For a person, the reason is more use than -inf.
        posterior.likelihood.evaluate(space.values(usual))
        raise InputError("The posterior is zero where the search starts: check the priors.")
    points = [usual]
    if "rotation_period" in space.names:
        points = _periodic_starts(posterior, data, count)
    # Which way the channels go together is a choice that no slope leads out of.
    amplitudes = [name for names in AMPLITUDES.values() for name in names]
    either = [
        axis
        for axis, name in enumerate(space.names)
        if name in amplitudes
        and space.low[axis] < -abs(usual[axis]) < abs(usual[axis]) < space.high[axis]
    ]
    signs = np.ones((2 ** len(either), len(usual)))
    signs[:, either] = list(itertools.product((1, -1), repeat=len(either)))
    return [point * signs[np.argmax(posterior(point * signs))] for point in points]


def _periodic_starts(posterior: Posterior, data: Mapping[str, Series], count: int) -> list[Floats]:
    """Return starts at the posterior's peaks along the period, in turn with the periodograms'."""
    space = posterior.space
    axis = space.names.index("rotation_period")
    low, high = np.log(space.free[axis].quantiles([1e-3, 1 - 1e-3]))
    usual = space.coordinates({})

    def start(log_period: float) -> Floats:
        point = usual.copy()
        point[axis] = log_period
        if "decay" in space.names:
            point[space.names.index("decay")] = log_period + np.log(2)
        return np.clip(point, space.low, space.high)

    grid = np.linspace(low, high, min(int((high - low) / SAME_PERIOD) + 3, 300))
    levels = np.pad(posterior(np.array([start(x) for x in grid])), 1, constant_values=-np.inf)
    peaks = np.flatnonzero((levels[1:-1] >= levels[2:]) & (levels[1:-1] >= levels[:-2]))
    sources = [grid[peaks[np.argsort(-levels[peaks + 1], kind="stable")]]]
    band = float(np.exp(-high)), float(np.exp(-low))
    for series in data.values():
        if 0 < np.ptp(series.time) < 1e5 * np.exp(low):
            found = strongest_frequencies(
                series.time, centred(series), np.ones(len(series)), *band, count
            )
            # The strongest line is often the first harmonic.
            sources.append(np.log(np.array([1, 2]) / found[:, None]).ravel())
    chosen: list[float] = []
    for period in itertools.chain(*itertools.zip_longest(*sources, fillvalue=np.nan)):
        if low <= period <= high and all(abs(period - other) > SAME_PERIOD for other in chosen):
            chosen.append(period)
    return [start(period) for period in chosen[:count]]


def _distinct(posterior: Posterior, modes: list[Mode]) -> list[Mode]:
    kept: dict[float, Mode] = {}
    for mode in sorted(modes, key=lambda mode: -mode.log_posterior):
        period = np.log(posterior.space.values(mode.point)["rotation_period"])
        if all(abs(period - other) > SAME_PERIOD for other in kept):
            kept[period] = mode
    return list(kept.values())
