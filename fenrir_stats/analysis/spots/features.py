"""The probable features: sites that cross the disc together, gathered into a table."""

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
# One feature spreads over sites this many degrees to either side.
_DEGREES = 25.0
# A feature is listed if, as it crosses the disc, it stands out from what the rate alone leads one
# to expect by this share of the scatter of all the features together.
_STANDS_OUT = 0.6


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
    # The passage across the disc in which most is seen of each site.
    passages = time - (_wrapped(at_peak.ravel()) + np.array([[-360], [0], [360]])) / turning
    days = np.linspace(-1, 1, 9)[:, None, None] * star.period / 6
    seen = Window(*star.windows[::-1, 0])(passages + days - time).mean(axis=0)
    crossing = np.choose(seen.argmax(axis=0), passages)
    observed = posterior.model.observations
    scales = np.array([series.value.std() for series in observed.data.values()])
    scatter = np.std(posterior.model.signal(size - expected) / scales[observed.channel])

    order = np.argsort(crossing)
    rows: list[Any] = []
    standing = ((size - expected) * seen.max(axis=0) / scatter)[order]
    reach = np.array([[-_DEGREES], [_DEGREES]]) / turning
    first, last = np.searchsorted(crossing[order], crossing[order] + reach)
    while True:
        sums = np.append(0, np.cumsum(standing))
        if (totals := sums[last] - sums[first])[best := np.argmax(totals)] < _STANDS_OUT:
            return rows
        own, weight = order[first[best] : last[best]], standing[first[best] : last[best]].clip(0)
        standing[first[best] : last[best]] = 0
        when, passage = np.average([time[own], crossing[own]], axis=1, weights=weight)
        widths = grid.duration[own // each] ** 2 / 12
        spread = np.sqrt(np.average((time[own] - when) ** 2 + widths, weights=weight))
        longitudes = _wrapped(turning * (np.array([when, grid.time[0]]) - passage))
        if (probability := min(chance[own][weight > 0].sum(), 1.0)) >= 0.5:
            total = size[own][weight > 0].sum()
            rows.append((when, spread, *longitudes, total / probability, probability, passage))


def _wrapped(degrees: Any) -> Any:
    return (degrees + 180) % 360 - 180
