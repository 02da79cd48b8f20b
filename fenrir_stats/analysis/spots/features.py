"""The probable features: neighbouring sites that share one feature, gathered into a table."""

from typing import Any

import numpy as np

from ..._checks import Floats
from ...model import Window
from .marginal.grid import LONGITUDES
from .marginal.propagation import Posterior

COLUMNS = (
    *("time", "time_error", "longitude", "stellar_longitude", "size", "probability"),
    "crossing_time",
)
# One feature spreads over sites this far apart, in lifetimes and in degrees.
_LIFETIMES, _DEGREES = 0.6, 25.0
# A feature is listed if, as it crosses the disc, it stands out from what the rate alone leads one
# to expect by this share of the scatter of all the features together.
_STANDS_OUT = 0.55


def feature_table(posterior: Posterior | None) -> dict[str, Floats]:
    """Return one row a feature, in order of time. Sizes are in units of the mean size."""
    rows = [] if posterior is None else sorted(_features(posterior))
    return dict(zip(COLUMNS, np.reshape(rows, (-1, len(COLUMNS))).T, strict=True))


def _features(posterior: Posterior) -> list[Any]:
    grid, star = posterior.model.grid, posterior.model.star
    mean_size = np.sqrt(star.intensity * (1 - star.gaussian_share) / star.rate)
    mean_size *= np.exp(-(star.size_scatter**2) / 2)
    chance, size = posterior.moments[0], posterior.moments[1] / mean_size
    expected, each = posterior.prior.size / mean_size, chance.size // len(grid.gap)
    time, turning = np.repeat(grid.middle, each), 360 / star.period
    at_peak = np.degrees(grid.shift)[:, None] + 360 * np.arange(each) / LONGITUDES
    fixed = at_peak.ravel() - turning * (time - grid.time[0])
    reach, free, rows = _LIFETIMES * star.lifetime, np.ones(size.size, bool), []

    def around(when: float, where: float) -> np.ndarray:
        first, last = np.searchsorted(time, [when - reach, when + reach])
        near = np.abs(_wrapped(fixed[first:last] - where)) <= _DEGREES
        return first + np.flatnonzero(near & free[first:last])

    observed = posterior.model.observations
    scales = np.array([series.value.std() for series in observed.data.values()])
    scatter = np.std(posterior.model.signal(size - expected) / scales[observed.channel])
    candidates = np.flatnonzero(size - expected > scatter / 100)
    for seed in candidates[np.argsort(-size[candidates])]:
        if not free[seed]:
            continue
        when, where = time[seed], fixed[seed]
        for _ in range(2):
            members = around(when, where)
            weight = np.maximum(size[members], 1e-12)
            when = np.average(time[members], weights=weight)
            where += np.average(_wrapped(fixed[members] - where), weights=weight)
        probability, total = min(chance[members].sum(), 1.0), weight.sum()
        widths = grid.duration[members // each] ** 2 / 12
        spread = np.sqrt(np.average((time[members] - when) ** 2 + widths, weights=weight))
        longitude = _wrapped(where + turning * (when - grid.time[0]))
        passages = when - (longitude + np.array([-360, 0, 360])) / turning
        # The passage across the disc in which most is seen of it.
        days = np.linspace(-1, 1, 9) * star.period / 6
        seen = Window(*star.windows[::-1, 0])(passages[:, None] + days - when).mean(axis=1)
        standing = (total - expected[members].sum()) * seen.max() / scatter
        if probability < 0.5 or standing < _STANDS_OUT:
            continue
        free[members] = False
        row = when, spread, longitude, _wrapped(where), total / probability, probability
        rows.append((*row, passages[np.argmax(seen)]))
    return rows


def _wrapped(degrees: Any) -> Any:
    return (degrees + 180) % 360 - 180
