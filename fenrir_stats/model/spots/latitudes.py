"""Where features appear: quadrature nodes and draws for each kind of latitude."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import Floats, number, positive
from ...data.time_axis import as_time, days_since
from ...errors import InputError
from ..core.distributions import Distribution, is_distribution
from ..core.inputs import check_field, evaluate, store
from ..core.quadrature import gauss_rule, piecewise_rule

# Widths from its centre beyond which a band holds less than 1e-10 of its features.
_BAND_EXTENT = 6.5


@dataclass(frozen=True)
class Drift:
    """A latitude that moves steadily from `start` to `end` in each cycle, then starts again.

    Parameters
    ----------
    start, end : float
        Latitudes in degrees.
    period : float
        The length of a cycle in days; 11 years by default.
    minimum : float
        An epoch at which a cycle begins, as for `Cycle`.

    Examples
    --------
    >>> import fenrir_stats as fs
    >>> float(fs.model.Drift(start=30, end=10, period=4000)(1000))
    25.0
    """

    start: float = 35.0
    end: float = 5.0
    period: float = 11 * 365.25
    minimum: float = 0.0

    def __post_init__(self) -> None:
        check_field(self, "start", number, 0, 90, unit="deg")
        check_field(self, "end", number, 0, 90, unit="deg")
        check_field(self, "period", positive, unit="day")
        check_field(self, "minimum", as_time)

    def __call__(self, time: ArrayLike) -> Floats:
        """Return the latitude in degrees at these epochs."""
        phase = days_since(self.minimum, time) / self.period % 1
        return self.start + (self.end - self.start) * phase


@dataclass(frozen=True)
class Bands:
    """Two Gaussian bands of latitude, at ``+center`` and ``-center``.

    The density is in latitude itself, with no cosine, and is normalised between the poles.

    Parameters
    ----------
    center : float or callable
        Degrees from the equator, or a function of the time of a feature's peak such as `Drift`.
    width : float
        The standard deviation of each band in degrees; at least 1 if the bands drift.

    Examples
    --------
    >>> import fenrir_stats as fs
    >>> fs.model.Bands(center=15, width=6)
    Bands(center=15.0, width=6.0)
    """

    center: float | Callable[[Any], Any]
    width: float

    def __post_init__(self) -> None:
        if callable(self.center):
            store(self, width=number("width of drifting bands", self.width, 1, 1000, unit="deg"))
        else:
            check_field(self, "center", number, 0, 90, unit="deg")
            check_field(self, "width", number, 1e-6, 1000, unit="deg")


def checked_latitude(latitude: Any) -> Any:
    """Return a number, `Bands`, "uniform" or a distribution, or say what is wrong."""
    if isinstance(latitude, Bands) or (isinstance(latitude, str) and latitude == "uniform"):
        return latitude
    if is_distribution(latitude):
        _truncated(latitude)
        return latitude
    if isinstance(latitude, str | list | tuple) or callable(latitude):
        raise InputError(
            "latitude must be a number of degrees, 'uniform', fs.model.Bands(center, width) or a "
            f"scipy distribution, not {latitude!r}. The center of Bands may be a function of time."
        )
    return number("latitude", latitude, -90, 90, unit="deg")


def drifts(latitude: Any) -> bool:
    """Return whether the latitudes depend on time."""
    return isinstance(latitude, Bands) and callable(latitude.center)


def band_center(bands: Bands, time: Floats) -> Floats:
    """Return the centre of the bands at each time."""
    if callable(bands.center):
        return evaluate("The center of the bands", bands.center, time, -90, 90)
    return np.full(time.shape, bands.center)


def band_density(latitude: Floats, center: Any, width: float) -> Floats:
    """Return the probability per degree of two bands."""
    from scipy.special import erf

    scale = width * math.sqrt(2)
    inside = erf((90 - center) / scale) + erf((90 + center) / scale)
    north, south = (latitude - center) / scale, (latitude + center) / scale
    return (np.exp(-(north**2)) + np.exp(-(south**2))) / (inside * scale * math.sqrt(math.pi))


def latitude_nodes(latitude: Any, inclination: float, count: int) -> tuple[Floats, Floats]:
    """Return latitudes and their probabilities, with `count` nodes on each smooth interval.

    Latitudes that are never visible may be left out, so the probabilities can sum to less than 1.
    For drifting bands they are widths in degrees, to be multiplied by `band_density`.
    """
    if isinstance(latitude, float):
        return np.array([latitude]), np.ones(1)
    if isinstance(latitude, str):
        nodes, widths = piecewise_rule(_smooth_intervals(-90, 90, inclination), count)
        return nodes, widths / 180
    if not isinstance(latitude, Bands):
        return _distribution_nodes(_truncated(latitude), inclination, count)
    extent = _BAND_EXTENT * latitude.width
    if callable(latitude.center):
        cuts = np.linspace(-90, 90, math.ceil(90 / extent) + 1)
        zones = itertools.pairwise(cuts)
        pieces = [piece for zone in zones for piece in _smooth_intervals(*zone, inclination)]
        return piecewise_rule(pieces, count)
    low, high = max(latitude.center - extent, 0), min(latitude.center + extent, 90)
    pieces = _smooth_intervals(-high, -low, inclination) + _smooth_intervals(low, high, inclination)
    nodes, widths = piecewise_rule(pieces, count)
    return nodes, widths * band_density(nodes, latitude.center, latitude.width)


def draw_latitudes(latitude: Any, time: Floats, rng: np.random.Generator) -> Floats:
    """Return one latitude for each feature that peaks at `time`."""
    if isinstance(latitude, float):
        return np.full(len(time), latitude)
    if isinstance(latitude, str):
        return rng.uniform(-90, 90, len(time))
    if not isinstance(latitude, Bands):
        return _truncated(latitude).draw(len(time), rng)
    center, drawn = band_center(latitude, time), np.full(len(time), np.inf)
    while len(again := np.flatnonzero(np.abs(drawn) > 90)):
        drawn[again] = rng.normal(center[again], latitude.width)
    return drawn * rng.choice([-1.0, 1.0], len(time))


def _truncated(source: Any) -> Distribution:
    return Distribution("latitude", source, -90, 90)


def _smooth_intervals(low: float, high: float, inclination: float) -> list[tuple[float, float]]:
    """Split [low, high] where features stop setting, and drop the part where they never rise."""
    edge = min(inclination, 180 - inclination)
    cap = (edge, 90.0) if inclination <= 90 else (-90.0, -edge)
    pieces = [(max(start, low), min(end, high)) for start, end in ((-edge, edge), cap)]
    return [(start, end) for start, end in pieces if end > start]


def _distribution_nodes(pdf: Distribution, inclination: float, count: int) -> tuple[Floats, Floats]:
    edge = min(inclination, 180 - inclination)
    points, masses = pdf.table((-edge, edge))
    if pdf.discrete:
        return points, masses
    nodes, weights = [], []
    for start, end in _smooth_intervals(-90, 90, inclination):
        inside = (points > start) & (points < end)
        # In this angle the square roots at the ends of an interval become smooth.
        angle = np.arccos(1 - 2 * (points[inside] - start) / (end - start))
        angle, weight = gauss_rule(angle, masses[inside], count)
        nodes.append(start + (end - start) * (1 - np.cos(angle)) / 2)
        weights.append(weight)
    return np.concatenate(nodes), np.concatenate(weights)
