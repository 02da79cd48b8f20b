"""Simulation of spots, feature by feature."""

import math

import numpy as np

from ..._checks import Floats
from ..core.arrivals import Arrivals, Support, arrivals, draw_sizes
from ..core.base import Columns, Simulation
from ..core.distributions import Distribution
from ..core.window import INSTANT, SIMULATED_DEPTH
from .geometry import smooth_series, track
from .latitudes import draw_latitudes
from .parameters import SpotParameters
from .populations import laws_of

_FEATURES_AT_ONCE = 4096
_LONG_SERIES = 2000


def simulate_spots(
    spots: SpotParameters, time: Floats, count: int, rng: np.random.Generator, keep: bool
) -> Simulation:
    signals, tables = np.zeros((len(spots.channels), count, len(time))), []
    supports, exceedances = _size_strata(spots)
    for batch in arrivals(spots.rate, time, supports, count, rng, keep=keep):
        if len(time) > _LONG_SERIES:
            # In order of time, neighbouring features work on epochs that are still in the cache.
            order = np.lexsort((batch.time, batch.realization))
            batch = Arrivals._make(column[order] for column in batch)
        features = _draw_features(spots, batch, exceedances, rng)
        add_features(spots, signals, time, features)
        if keep:
            tables.append(features)
    return signals, tables


def _size_strata(spots: SpotParameters) -> tuple[list[Support], Floats]:
    """Return the support of each range of sizes, and the probability of exceeding its limits.

    Large features last long, so they must be drawn further back for the start to be stationary.
    """
    window = spots._longest_window
    before, after = SIMULATED_DEPTH * window.rise, SIMULATED_DEPTH * window.decay
    scatter, exponent = spots.size_scatter, spots.lifetime_exponent
    if scatter * exponent == 0:
        return [Support(1.0, before, after)], np.array([1.0, 0.0])
    step = min(1.0, math.log(2) / (scatter * exponent))
    upper = np.arange(-1, 5 + scatter * (1 + exponent) + step, step)
    tails = (math.erfc(score / math.sqrt(2)) / 2 for score in upper[:-1])
    exceedances = np.array([1.0, *tails, 0.0])
    lifetime_ratio = np.exp(exponent * (scatter * upper - scatter**2 / 2))
    strata = zip(-np.diff(exceedances), lifetime_ratio, strict=True)
    return [Support(share, before * ratio, after * ratio) for share, ratio in strata], exceedances


def _draw_features(
    spots: SpotParameters, batch: Arrivals, exceedances: Floats, rng: np.random.Generator
) -> Columns:
    count, scatter = len(batch.time), spots.size_scatter
    if len(exceedances) == 2:
        size = draw_sizes(scatter, count, rng)
    else:
        from scipy.special import ndtri

        score = -ndtri(rng.uniform(exceedances[batch.kind + 1], exceedances[batch.kind]))
        size = np.exp(scatter * score - scatter**2 / 2)
    latitude = draw_latitudes(spots.latitude, batch.time, rng)
    if isinstance(spots.opposite, float):
        opposite = np.full(count, spots.opposite)
    else:
        opposite = Distribution("opposite", spots.opposite).draw(count, rng)
    lifetime_ratio = size**spots.lifetime_exponent
    return {
        "realization": batch.realization,
        "time": batch.time,
        "size": size,
        "latitude": latitude,
        "longitude": rng.uniform(-180, 180, count),
        "opposite": opposite,
        "rise": spots.window.rise * lifetime_ratio,
        "decay": spots.window.decay * lifetime_ratio,
        "rotation_period": spots._period_at(latitude),
    }


def add_features(spots: SpotParameters, signals: Floats, epochs: Floats, features: Columns) -> None:
    """Add features to `signals`. Their "rise" and "decay" are the spot's; faculae keep in step."""
    plain, *others = spots._parts
    _add_part(plain, signals, epochs, features)
    for part in others:
        ratio = (features["rise"] + features["decay"]) / plain.window.lifetime
        own = {"rise": ratio * part.window.rise, "decay": ratio * part.window.decay}
        _add_part(part, signals, epochs, features | own)


def _add_part(spots: SpotParameters, signals: Floats, epochs: Floats, features: Columns) -> None:
    from ..core.compiled import add_spots

    time = epochs - epochs[0]
    rotation = steps = np.empty((2, 0))
    if spots.differential_rotation == 0:
        angle = 2 * np.pi / spots.rotation_period * time
        rotation = np.stack([np.cos(angle), np.sin(angle)])
    if spots.size_scatter * spots.lifetime_exponent == 0:
        gaps = np.diff(time, append=time[-1])
        steps = np.stack([spots.window(-gaps), spots.window(gaps)])
    channels, laws = list(spots.channels.values()), laws_of(spots)
    for start in range(0, len(features["time"]), _FEATURES_AT_ONCE):
        part = {key: column[start : start + _FEATURES_AT_ONCE] for key, column in features.items()}
        peak, rise, decay = part["time"] - epochs[0], part["rise"], part["decay"]
        circles = track(spots.inclination, part["latitude"], spots.differential_rotation)
        first = np.searchsorted(time, peak - SIMULATED_DEPTH * rise)
        last = np.searchsorted(time, peak + SIMULATED_DEPTH * decay)
        marks = [
            *(peak, np.radians(part["longitude"]), 2 * np.pi / part["rotation_period"]),
            *(part["size"], part["opposite"], rise + INSTANT, decay + INSTANT),
            *(circles.offset, circles.swing),
        ]
        series = np.moveaxis(smooth_series(channels, circles, laws), -1, 0).copy()
        places = np.column_stack([part["realization"], first, last])
        add_spots(signals, time, places, np.column_stack(marks), series, rotation, steps)
