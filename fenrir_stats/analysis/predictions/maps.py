"""Maps of what a model predicts: over the star's geometry, and over frequency."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks as check
from ..._checks import Floats, FrozenMapping, frozen
from ..._memory import require_memory
from ...errors import InputError, warn
from ...model import Model, RadialVelocity, RandomRate, Spots
from ...model.core.base import Channels, checked_model
from ...model.spots import geometry_grid, latitudes, populations
from .results import ErrorRatio, GeometryMap, ModelBispectrum, ModelLag

QUANTITIES = ("coefficient", "skewness", "bispectrum")
_CELLS_AT_ONCE = 2048
_AVERAGE_NODES = 24
_MOST_MAPS = 36
_POWERS = ("", "²", "³")


def geometry_map(
    model: Model,
    *,
    quantity: str = "coefficient",
    harmonics: tuple[int, int] | Sequence[tuple[int, int]] = (1, 1),
    frequencies: tuple[float, float] | None = None,
    channels: Channels = None,
    inclination: ArrayLike | None = None,
    latitude: ArrayLike | None = None,
) -> GeometryMap:
    """Map a third-order statistic of spots over the star's inclination and their latitude.

    Parameters
    ----------
    model : Spots, or a sum with one Spots in it
        In each cell, its inclination and latitude are replaced by the cell's.
    quantity : {"coefficient", "skewness", "bispectrum"}
        What to map. "coefficient" is Hara & Delisle's ``s(kω, lω) = a_k a_l conj a_(k+l)``, where
        ω is the rotation frequency and the a_k are the Fourier coefficients of one feature that
        neither grows nor fades. "bispectrum" is the full bispectrum at one pair of frequencies.
    harmonics : (int, int), or a list of such pairs
        The harmonics k and l, of either sign. A list gives one map for each pair, along a new
        first axis of the arrays, and `plot` then draws them in a grid.
    frequencies : (float, float), optional
        For the bispectrum, in cycles per day. By default k and l over the rotation period.
    channels : str or three str, optional
        One name for all three factors, or one for each; by default the model's first.
    inclination, latitude : array_like, optional
        The axes in degrees; by default every degree from 0 to 180 and from -90 to 90. Of that
        default, `plot` shows the inclinations up to 90, since the rest mirror them.

    Returns
    -------
    GeometryMap
        The `value` in each cell, and its averages over latitude.

    References
    ----------
    .. [1] Hara & Delisle (2023), "A statistical model of stellar variability", arXiv:2304.08489.

    Examples
    --------
    >>> import fenrir_stats as fs
    >>> fs.geometry_map(fs.model.sun(), harmonics=(1, 2)).value.shape
    (181, 181)
    >>> fs.geometry_map(fs.model.sun(), harmonics=[(1, 1), (1, 2)], inclination=60).value.shape
    (2, 1, 181)
    """
    check.choice("quantity", quantity, QUANTITIES)
    spots = _spots(model, alone=quantity != "coefficient")
    names = spots._names(channels, 3)
    given: Any = list(harmonics) if np.iterable(harmonics) else harmonics
    several = isinstance(given, list) and any(map(np.iterable, given))
    pairs = [
        _pair("harmonics", pair, check.integer, low=-500, high=500)
        for pair in (given if several else [given])
    ]
    if frequencies is not None and quantity != "bispectrum":
        raise InputError(f"frequencies is for quantity='bispectrum', not for {quantity!r}.")
    if several and (quantity == "skewness" or frequencies is not None):
        other = "frequencies" if quantity == "bispectrum" else "the skewness"
        raise InputError(f"A list of harmonics cannot go with {other}, which makes one map.")
    if len(pairs) > _MOST_MAPS:
        raise InputError(f"At most {_MOST_MAPS} pairs of harmonics fit a figure, not {len(pairs)}.")
    tilts, rings = (
        check.grid_axis("inclination", inclination, 0, 180),
        check.grid_axis("latitude", latitude, -90, 90),
    )
    cells = len(pairs) * len(tilts) * (len(rings) + 300)
    require_memory(cells, 120, "map cells", "use a coarser grid")

    def packed(each: Sequence[Any]) -> Any:
        return tuple(each) if several else each[0]

    settings: dict[str, Any] = {"quantity": quantity, "channels": names}
    settings["unit"] = "" if quantity == "skewness" else _unit(spots, names, quantity)
    if quantity == "coefficient":
        settings["harmonics"] = packed(pairs)
        functions = [geometry_grid.coefficient_cells(spots, names, pair) for pair in pairs]
    elif quantity == "skewness":
        functions = [geometry_grid.moment_cells(spots, names)]
    else:
        points: list[Any] = [tuple(k / spots.rotation_period for k in pair) for pair in pairs]
        if frequencies is not None:
            points = [_pair("frequencies", frequencies, check.number, unit="1/day")]
        settings["frequencies"] = packed(points)
        functions = [geometry_grid.bispectrum_cells(spots, names, point) for point in points]

    def averaged(over: Any) -> Any:
        return frozen(packed([_statistic(_latitude_average(f, tilts, over)) for f in functions]))

    places = np.repeat(tilts, len(rings)), np.tile(rings, len(tilts))
    grids = [_statistic(_in_batches(f, *places)).reshape(len(tilts), -1) for f in functions]
    return GeometryMap(
        frozen(tilts),
        frozen(rings),
        frozen(packed(grids)),
        averaged("uniform"),
        None if latitudes.drifts(spots.latitude) else averaged(spots.latitude),
        FrozenMapping(settings),
    )


def model_bispectrum(
    model: Model, *, frequency: ArrayLike | None = None, channels: Channels = None
) -> ModelBispectrum:
    """Map a model's bispectrum over two frequencies, as amplitude and phase.

    Parameters
    ----------
    model : Model
        Any stationary model.
    frequency : array_like, optional
        Both axes, in cycles per day. By default 256 steps up to 4.5 times the rotation frequency,
        or up to one cycle per lifetime if there are no spots.
    channels : str or three str, optional
        The channel taken at f1, at f2 and at f1 + f2; by default the model's first.

    Returns
    -------
    ModelBispectrum
        The complex `value`, its `amplitude` and its `biphase`.

    References
    ----------
    .. [1] Hara & Delisle (2023), "A statistical model of stellar variability", arXiv:2304.08489.

    Examples
    --------
    >>> import fenrir_stats as fs
    >>> fs.model_bispectrum(fs.model.sun(), frequency=[0, 1 / 27]).value.shape
    (2, 2)
    """
    period = _rotation_period(model)
    if frequency is None:
        frequency = np.linspace(0, default_max_frequency(model), 256)
    grid = check.grid_axis("frequency", frequency, -np.inf, np.inf, unit="1/day")
    names = model._names(channels, 3)
    value = model.bispectrum(grid[:, None], grid, channels=names)
    unit = _unit(model, names, "bispectrum")
    settings = FrozenMapping({"channels": names, "rotation_period": period, "unit": unit})
    return ModelBispectrum(frozen(grid), frozen(value), settings)


def bispectrum_error_ratio(
    model: Model,
    *,
    harmonics: int = 5,
    accuracy: float = 0.15,
    relative_to: str = "largest",
    channels: str | None = None,
) -> ErrorRatio:
    """Return the signal-to-noise ratio of a spot's bispectrum at the rotation's harmonics.

    The signal is ``|s(kω, lω)|``, as in `geometry_map`, and the noise is its root-mean-square
    error. Each Fourier coefficient a_k of one feature has an independent complex Gaussian error σ.
    For k ≠ l the mean squared error is ``Π (|a|² + σ²) - Π |a|²`` over k, l and k + l. Both s and
    this error are averaged over latitude.

    Parameters
    ----------
    model : Spots, or a sum with one Spots in it
        The star.
    harmonics : int
        k and l run from 1 to this.
    accuracy : float
        The error σ, as a fraction of a Fourier coefficient.
    relative_to : {"largest", "each"}
        Whether σ is that fraction of the largest coefficient with k ≥ 1, or of each coefficient
        itself. Hara & Delisle's accuracy of 15% can be read either way.
    channels : str, optional
        By default the model's first.

    Returns
    -------
    ErrorRatio
        The ratio for each k and l.

    References
    ----------
    .. [1] Hara & Delisle (2023), "A statistical model of stellar variability", arXiv:2304.08489.

    Examples
    --------
    >>> import fenrir_stats as fs
    >>> fs.bispectrum_error_ratio(fs.model.sun()).value.shape
    (5, 5)
    """
    spots = _spots(model, alone=False)
    replace(spots, rate=1.0)._require_stationary()
    (name,) = spots._names(channels, 1)
    count = check.integer("harmonics", harmonics, 1, 64)
    accuracy = check.positive("accuracy", accuracy)
    check.choice("relative_to", relative_to, ("largest", "each"))
    parts, place = (
        populations.part_nodes(spots, 2 * count, order=6),
        spots.channel_names.index(name),
    )
    weights, series = (
        parts[0].weights,
        np.sum([one.coefficients[:, place] for one in parts], axis=0),
    )
    power = np.abs(series) ** 2
    noise = accuracy**2 * (power if relative_to == "each" else power[:, 1:].max(1, keepdims=True))
    orders, total = np.arange(1, count + 1), power + noise
    row, both = orders[:, None], orders[:, None] + orders
    signal = series[:, row] * series[:, None, orders] * series[:, both].conj()
    pair = total[:, row] * total[:, None, orders]
    # On the diagonal one error enters twice: E|a + e|⁴ = 2 (|a|² + σ²)² - |a|⁴.
    pair[:, orders - 1, orders - 1] = 2 * total[:, orders] ** 2 - power[:, orders] ** 2
    error = np.sqrt(np.tensordot(weights, pair * total[:, both] - np.abs(signal) ** 2, 1))
    value = np.tensordot(weights, signal, 1)
    # A coefficient that is rounding error has no ratio.
    nonzero = error > 1e-12 * error.max()
    ratio = np.divide(np.abs(value), error, out=np.zeros(error.shape), where=nonzero)
    settings = {"channels": (name,) * 3, "accuracy": accuracy, "relative_to": relative_to}
    return ErrorRatio(frozen(orders), frozen(ratio), frozen(value), FrozenMapping(settings))


def model_lag(
    model: Model, *, channels: Channels = None, rotation_period: float | None = None
) -> ModelLag:
    """Return how far one channel of a model leads another at the rotation period.

    It is the phase of their cross-spectrum.

    Parameters
    ----------
    model : Model
        A stationary model with two channels or more.
    channels : two str, optional
        By default the model's first two.
    rotation_period : float, optional
        In days; by default that of the model's spots.

    Returns
    -------
    ModelLag
        With the `lead` in degrees, positive when the first channel comes first.

    References
    ----------
    .. [1] Hara & Delisle (2023), "A statistical model of stellar variability", arXiv:2304.08489.

    Examples
    --------
    >>> import fenrir_stats as fs
    >>> fs.model_lag(fs.model.sun(), channels=("rv", "area")).lead > 0
    True
    """
    period = _rotation_period(model)
    if rotation_period is not None:
        period = check.positive("rotation_period", rotation_period, unit="day")
    if period is None:
        raise InputError("This model has no spots: give rotation_period, the period of the lag.")
    if channels is None and len(model.channel_names) < 2:
        raise InputError(f"A lag needs two channels, and the model has only {model.channel_names}.")
    names = model._names(model.channel_names[:2] if channels is None else channels, 2)
    frequency = np.arange(1, 211) / 60 / period
    cross = model.polyspectrum(frequency, channels=names)
    at_period = complex(cross[59])
    if at_period == 0:
        raise InputError(f"{names[0]!r} and {names[1]!r} share no signal, so they have no lag.")
    settings = FrozenMapping({"channels": names, "rotation_period": period})
    expected = _first_order_lead(model, names)
    return ModelLag(at_period, expected, frozen(frequency), frozen(cross), settings)


def default_max_frequency(model: Model) -> float:
    """Return the frequency up to which a model's bispectrum is worth drawing."""
    if period := _rotation_period(model):
        return 4.5 / period
    lifetimes = [part.window.lifetime for part in model.components if hasattr(part, "window")]
    if not lifetimes:
        raise InputError("This model has no spots or granules to set a scale: give the frequency.")
    return 1 / min(lifetimes)


def _first_order_lead(model: Model, names: tuple[str, ...]) -> float | None:
    """Return the FF′ lead in degrees, where the photometric effect is a derivative in phase."""
    if len(spots := _all_spots(model)) != 1 or spots[0].faculae is not None:
        return None
    lead = 0.0
    for sign, name in zip((1, -1), names, strict=True):
        channel = spots[0].channels.get(name)
        if isinstance(channel, RadialVelocity) and channel.convective != 0:
            lead -= sign * channel.photometric / (2 * channel.convective)
        elif channel is None or isinstance(channel, RadialVelocity) or hasattr(channel, "vsini"):
            return None
    return float(np.degrees(lead))


def _unit(model: Model, names: tuple[str, ...], quantity: str) -> str:
    """Return the unit of a product of channels. A model knows only that velocities are in m/s."""

    def own(name: str) -> str:
        for channel in (spots.channels.get(name) for spots in _all_spots(model)):
            if isinstance(channel, RadialVelocity) or getattr(channel, "quantity", "") in (
                "rv",
                "width",
            ):
                return "(m/s)"
        return f"({name} unit)"

    units = [own(name) for name in names]
    factors = [unit + _POWERS[units.count(unit) - 1] for unit in dict.fromkeys(units)]
    return " ".join(factors + ["d²"] * (quantity == "bispectrum"))


def _all_spots(model: Model) -> list[Spots]:
    return [part for part in checked_model(model).components if isinstance(part, Spots)]


def _rotation_period(model: Model) -> float | None:
    return next((spots.rotation_period for spots in _all_spots(model)), None)


def _spots(model: Model, *, alone: bool) -> Spots:
    """Return the model's spots; `alone` says that what is left out would change the result."""
    if len(found := _all_spots(model)) != 1:
        raise InputError(
            f"This map needs exactly one Spots, and the model has {len(found)}: pass one of "
            "model.components."
        )
    if alone:
        found[0]._require_stationary()
        if len(model.components) > 1 or isinstance(found[0].rate, RandomRate):
            warn(
                "The map is of the spots alone, at their mean rate: other terms are left out.",
                "dropped",
            )
    return found[0]


def _pair(name: str, values: Any, checked: Any, **limits: Any) -> tuple[Any, ...]:
    if not np.iterable(values) or len(pair := tuple(values)) != 2:
        raise InputError(f"{name} must be two numbers, not {values!r}.")
    return tuple(checked(name, value, **limits) for value in pair)


def _in_batches(function: geometry_grid.Cells, inclination: Floats, latitude: Floats) -> Any:
    parts = (slice(i, i + _CELLS_AT_ONCE) for i in range(0, len(latitude), _CELLS_AT_ONCE))
    return np.concatenate([function(inclination[part], latitude[part]) for part in parts])


def _latitude_average(function: geometry_grid.Cells, inclination: Floats, latitude: Any) -> Any:
    """Average by quadrature, so that the result does not depend on the map's own latitudes."""
    count = _AVERAGE_NODES if latitude == "uniform" else populations.LATITUDE_NODES
    rules = [latitudes.latitude_nodes(latitude, tilt, count) for tilt in inclination.tolist()]
    # A node of no weight keeps an inclination that shows nothing in its place.
    sizes = np.array([len(nodes) + 1 for nodes, _ in rules])
    nodes, weights = (np.concatenate([p for r in rules for p in (r[k], [0.0])]) for k in (0, 1))
    values = _in_batches(function, np.repeat(inclination, sizes), nodes) * weights[:, None]
    return np.add.reduceat(values, np.cumsum(sizes) - sizes)


def _statistic(values: Any) -> Any:
    """Return the one column, or the skewness from a third cumulant and three variances."""
    if values.shape[1] == 1:
        return values[:, 0]
    scale = np.sqrt(values[:, 1:].prod(axis=1))
    return np.divide(values[:, 0], scale, out=np.full(len(values), np.nan), where=scale > 0)
