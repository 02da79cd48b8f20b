"""The maxima of a star's posterior, from several starts in the rotation period."""

import itertools

import numpy as np

from ..._checks import Floats
from ...errors import InputError
from ...estimate.periodogram import strongest_frequencies
from ...inference.optimize import Mode, maximize_posterior
from ...inference.priors import Space
from ...report.progress import progress_bar
from .family import PHYSICAL, demeaned, effects
from .likelihood import StarPosterior

_SCREENING_ITERATIONS = 8
_REFINED_STARTS = 3
# A start this far below the best in log posterior is not optimised further.
_MAX_LOG_DEFICIT = 10.0
# A rival period within this of the best log posterior is not ruled out.
RIVAL_LOG_DEFICIT = 4.0
# Periods closer than this in their logarithm count as one.
SAME_PERIOD = 0.03


def find_modes(posterior: StarPosterior, n_starts: int, progress: bool) -> list[Mode]:
    """Return the maxima reached, best first. Only the most promising starts run to the end."""
    starts = _starts(posterior, n_starts)
    with progress_bar(len(starts) + _REFINED_STARTS, "fitting", show=progress) as bar:
        screened = []
        for start in starts:
            screened.append(maximize_posterior(posterior, start, _SCREENING_ITERATIONS))
            bar.update()
        leaders = _distinct(posterior, screened)[:_REFINED_STARTS]
        modes = []
        for mode in leaders:
            if mode.log_posterior >= leaders[0].log_posterior - _MAX_LOG_DEFICIT:
                modes.append(maximize_posterior(posterior, mode.point))
            bar.update()
    return _distinct(posterior, modes)


def rival_periods(space: Space, modes: list[Mode]) -> list[float]:
    """Return the periods of the modes after the first that fit nearly as well."""
    least = modes[0].log_posterior - RIVAL_LOG_DEFICIT
    return [space.values(point)["rotation_period"] for level, point in modes[1:] if level > least]


def _starts(posterior: StarPosterior, count: int) -> list[Floats]:
    space = posterior.space
    default = space.coordinates({})
    if not np.isfinite(posterior(default[None])[0]):
        # The likelihood's own error, if it raises one, names the cause.
        posterior.likelihood.evaluate(space.values(default))
        raise InputError("The posterior is zero where the search starts: check the priors.")
    points = [default]
    if "rotation_period" in space.names:
        points = _periodic_starts(posterior, count)
    # A gradient search cannot flip the relative sign of two channels, so each choice is tried.
    channels = posterior.likelihood.family.channels
    amplitudes = [name for channel in channels for name in effects(channel)]
    signed = [
        axis
        for axis, name in enumerate(space.names)
        if name in amplitudes
        and space.low[axis] < -abs(default[axis]) < abs(default[axis]) < space.high[axis]
    ]
    # With many indicators the choices are too many, so each of those is then flipped in its turn.
    physical = [name for channel in PHYSICAL for name in effects(channel)]
    together = [axis for axis in signed if space.names[axis] in physical]
    for axes in (together, *([axis] for axis in signed if axis not in together)):
        signs = np.ones((2 ** len(axes), len(default)))
        signs[:, axes] = list(itertools.product((1, -1), repeat=len(axes)))
        points = [point * signs[np.argmax(posterior(point * signs))] for point in points]
    return points


def _periodic_starts(posterior: StarPosterior, count: int) -> list[Floats]:
    """Return starting periods, taken in turn from the posterior's peaks and each periodogram's."""
    space = posterior.space
    axis = space.names.index("rotation_period")
    # The data can outweigh a prior's tails, but a heavy tail would leave the grid too coarse.
    least, low, high, most = np.log(space.free[axis].quantiles([1e-6, 1e-3, 1 - 1e-3, 1 - 1e-6]))
    if space.free[axis].density.family not in ("uniform", "loguniform"):
        low, high = max(least, low - 0.5), min(most, high + 0.5)
    default = space.coordinates({})

    def start(log_period: float) -> Floats:
        point = default.copy()
        point[axis] = log_period
        if "decay" in space.names:
            point[space.names.index("decay")] = log_period + np.log(2)
        return np.clip(point, space.low, space.high)

    grid = np.linspace(low, high, min(int((high - low) / SAME_PERIOD) + 3, 300))
    ln_p = np.pad(posterior(np.array([start(x) for x in grid])), 1, constant_values=-np.inf)
    peaks = np.flatnonzero((ln_p[1:-1] >= ln_p[2:]) & (ln_p[1:-1] >= ln_p[:-2]))
    sources = [grid[peaks[np.argsort(-ln_p[peaks + 1], kind="stable")]]]
    band = float(np.exp(-high)), float(np.exp(-low))
    for series in posterior.likelihood.data.values():
        if 0 < np.ptp(series.time) < 1e5 * np.exp(low):
            values, weights = demeaned(series), np.ones(len(series))
            found = strongest_frequencies(series.time, values, weights, *band, count)
            # The strongest line is often the first harmonic.
            sources.append(np.log(np.array([1, 2]) / found[:, None]).ravel())
    chosen: list[float] = []
    for period in itertools.chain(*itertools.zip_longest(*sources, fillvalue=np.nan)):
        if low <= period <= high and all(abs(period - other) > SAME_PERIOD for other in chosen):
            chosen.append(period)
    return [start(period) for period in chosen[:count]]


def _distinct(posterior: StarPosterior, modes: list[Mode]) -> list[Mode]:
    kept: dict[float, Mode] = {}
    for mode in sorted(modes, key=lambda mode: -mode.log_posterior):
        period = np.log(posterior.space.values(mode.point)["rotation_period"])
        if all(abs(period - other) > SAME_PERIOD for other in kept):
            kept[period] = mode
    return list(kept.values())
