"""Velocities folded at a planet's period, and periodograms."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._checks import Floats
from .measurements import draw_measurements
from .style import ALERT, DATA, MODEL, NULL, axes, legend_above

_MOST_DRAWN = 4000
_PHASE_BINS = 10


def draw_folded(
    ax: Axes,
    phase: Floats,
    value: Floats,
    error: Floats | None,
    labels: Any,
    curve: tuple[Floats, Floats],
    *,
    unit: str | None,
    title: str,
) -> Axes:
    """Draw velocities against the orbital phase in turns, their means, and the fitted curve."""
    draw_measurements(ax, phase, value, error, labels, quantity="velocity", unit=unit, title=title)
    if legend := ax.get_legend():
        legend.remove()
    ax.set_title(title, fontsize="medium")
    for artist in (*ax.lines, *ax.collections):
        artist.set_alpha(0.45)
    ax.plot(*curve, color="black", linewidth=1.5, zorder=3)
    style: Any = {"color": ALERT, "markeredgecolor": "white", "markersize": 6, "zorder": 4}
    ax.errorbar(*phase_means(phase, value, error, curve), fmt="o", **style)
    ax.set(xlim=(-0.5, 0.5), xlabel="orbits from conjunction")
    return ax


def phase_means(
    phase: Floats, value: Floats, error: Floats | None, curve: tuple[Floats, Floats]
) -> tuple[Floats, Floats, Floats]:
    """Return the phase, weighted mean and its error, in each bin of two points or more.

    The misfit is averaged and put back on the curve, so that a bin does not flatten a periastron.
    """
    misfit = value - np.interp(phase, *curve)
    stated = np.zeros(phase.size) if error is None else error**2
    variance = stated + max(np.mean(misfit**2 - stated), 1e-6 * np.mean(misfit**2), 1e-200)
    index = np.minimum(((phase + 0.5) * _PHASE_BINS).astype(int), _PHASE_BINS - 1)
    filled = np.bincount(index) > 1
    weight, *sums = (np.bincount(index, x / variance)[filled] for x in (1, phase, misfit))
    middle, mean = sums / weight
    return middle, np.interp(middle, *curve) + mean, np.asarray(weight**-0.5, dtype=float)


def draw_periodogram(
    ax: Axes | None,
    frequency: Floats,
    power: Floats,
    levels: Mapping[str, float],
    best: float,
    *,
    thresholds: Floats | None = None,
    false_periods: Floats | None = None,
) -> Axes:
    """Draw the power against the period, with a line at each named level.

    `thresholds` is a level at each frequency, and `false_periods` are marked along the top.
    """
    ax = axes(ax, (6.4, 3.2))
    order = np.argsort(-frequency)
    period, top = 1 / frequency[order], max(power.max(), *levels.values())
    # Peaks that share a pixel are drawn as the highest of them.
    edges = np.geomspace(period[0], period[-1], _MOST_DRAWN, endpoint=False)
    first = np.unique(np.searchsorted(period, edges * (1 - 1e-12)))
    ax.plot(period[first], np.maximum.reduceat(power[order], first), color=DATA, linewidth=0.7)
    for (name, level), style in zip(levels.items(), ("--", ":"), strict=False):
        ax.axhline(level, color=NULL, linestyle=style, label=name)
    if thresholds is not None:
        drawn, top = np.maximum.reduceat(thresholds[order], first), max(top, thresholds.max())
        ax.plot(period[first], drawn, color=MODEL, linewidth=1.1, label="1%, activity")
    if false_periods is not None:
        heights = np.full(false_periods.size, 1.07 * top)
        ax.plot(false_periods, heights, "|", color=MODEL, alpha=0.5, label="false peaks")
    ax.plot(best, power.max(), "v", color=ALERT, label=f"{best:.5g} d")
    ax.set(xscale="log", xlabel="period (d)", ylabel="power", ylim=(0, 1.12 * top))
    ax.set_title("", fontsize="medium")
    legend_above(ax, handlelength=1.5)
    return ax
