"""How a feature grows and fades."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import Complexes, Floats, finite_array, instance, number
from ...errors import InputError
from .inputs import check_field

# Stands in for a time scale of zero, so that a sudden edge needs no formula of its own.
INSTANT = 1e-150

# Time scales after which a feature is dropped: e⁻¹⁶ is 1e-7 and e⁻³⁶ is rounding error.
SIMULATED_DEPTH, INTEGRATED_DEPTH = 16.0, 36.0


@dataclass(frozen=True)
class Window:
    """The strength of a feature over its life, with time counted from its peak.

    ``W(t) = exp(t / rise)`` before the peak and ``exp(-t / decay)`` after it.

    Parameters
    ----------
    rise, decay : float
        E-folding times in days. ``rise=0`` is sudden and ``rise=decay`` is symmetric.

    Examples
    --------
    >>> import fenrir_stats as fs
    >>> fs.Window(rise=0, decay=15.0)([-1, 0, 15]).round(3).tolist()
    [0.0, 1.0, 0.368]
    """

    rise: float
    decay: float

    def __post_init__(self) -> None:
        check_field(self, "rise", number, 0, unit="day")
        check_field(self, "decay", number, 0, unit="day")
        if self.lifetime == 0:
            raise InputError("rise and decay are both 0: give the window a positive decay.")

    @property
    def lifetime(self) -> float:
        """The integral of the window, ``rise + decay``, in days."""
        return self.rise + self.decay

    def __call__(self, time: ArrayLike) -> Floats:
        """Return W at times in days from the peak."""
        return np.exp(log_window(self, finite_array("time", time, "day")))

    def transform(self, frequency: ArrayLike) -> Complexes:
        """Return ``∫ W(t) exp(-2πi f t) dt`` in days, at each `frequency` in cycles per day."""
        angular = 2j * np.pi * finite_array("frequency", frequency, "1/day")
        return self.lifetime / ((1 + angular * self.decay) * (1 - angular * self.rise))


def checked_window(window: object) -> Window:
    """Return a `Window`, or say how to make one."""
    return instance("window", window, Window, "like fs.Window(rise=1.5, decay=15.0)")


def log_window(window: Window, time: Floats) -> Floats:
    """Return log W, finite even where W is zero."""
    return np.minimum(time / max(window.rise, INSTANT), -time / max(window.decay, INSTANT))


def overlap(
    window: Window | Sequence[Window], times: Floats, limits: tuple[Floats, Floats] | None = None
) -> Floats:
    """Return ``∫ Π_j W_j(times[j] - u) du``, over all u or between `limits`.

    `window` is one for all the times, or one for each.
    """
    windows = [window] * len(times) if isinstance(window, Window) else window
    knots = np.sort(times, axis=0)
    if limits is not None:
        knots = np.concatenate([limits[0][None], np.clip(knots, *limits), limits[1][None]])
    # The logarithm of the product is linear between knots.
    log_product = sum(log_window(w, time - knots) for w, time in zip(windows, times, strict=True))
    assert isinstance(log_product, np.ndarray)
    drop = np.maximum(np.abs(np.diff(log_product, axis=0)), INSTANT)
    highest = np.exp(np.maximum(log_product[1:], log_product[:-1]))
    inner = (np.diff(knots, axis=0) * highest * (-np.expm1(-drop) / drop)).sum(axis=0)
    if limits is not None:
        return inner
    fading = sum(1 / max(w.decay, INSTANT) for w in windows)
    growing = sum(1 / max(w.rise, INSTANT) for w in windows)
    return inner + np.exp(log_product[0]) / fading + np.exp(log_product[-1]) / growing
