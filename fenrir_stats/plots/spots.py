"""The features that a likelihood infers, and its profiles."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator

from .._checks import Floats
from .style import ALERT, BLANK, DATA, NULL, axes, legend_above, time_axis

_DISC_AREA = 30.0
_DEEPEST = 12.0


def draw_features(ax: Axes | None, features: Mapping[str, Floats], epochs: Floats) -> Axes:
    """Draw each feature at its peak time and its longitude on the turning star."""
    ax = axes(ax, (6.4, 3.2))
    time, place, sure = (
        features["time"],
        features["stellar_longitude"],
        features["probability"] > 0.9,
    )
    ax.errorbar(time, place, xerr=features["time_error"], fmt="none", color=NULL, linewidth=0.7)
    area = _DISC_AREA * features["size"] / max(features["size"].max(initial=0) / 4, 1)
    handles = []
    for chosen, face, label in (
        (sure, DATA, "probability over 0.9"),
        (~sure, "none", "0.5 to 0.9"),
    ):
        ax.scatter(time[chosen], place[chosen], area[chosen], face, edgecolors=DATA, alpha=0.7)
        handles.append(Line2D([], [], marker="o", ls="", color=DATA, mfc=face, label=label))
    ax.plot(epochs, np.full(len(epochs), -207), "|", color=NULL, markersize=5)
    ax.set(ylim=(-220, 205), yticks=range(-180, 181, 90), ylabel="longitude on the star (deg)")
    time_axis(ax, "peak time (d)")
    legend_above(ax, handles=handles)
    return ax


def draw_rate(ax: Axes | None, rate: Floats, level: Floats, interval: tuple[float, float]) -> Axes:
    """Draw the profile likelihood of the rate, over the rates that it allows."""
    ax = axes(ax, (6.4, 2.8))
    ax.plot(rate, level, ".-", color=DATA)
    # An open end is drawn as far as the curve goes.
    ends = np.where(np.isin(interval, (0, np.inf)), rate[[0, -1]], interval)
    ax.axvspan(ends[0], ends[1], color=DATA, alpha=0.15, linewidth=0, label="90% interval")
    ax.set(
        xscale="log", xlabel="effective rate (features a day)", ylabel="ln p less that of the fit"
    )
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if ends[1] < 300 * ends[0] else (1,)))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.tick_params(axis="x", which="minor", labelbottom=False)
    legend_above(ax)
    return ax


def draw_geometry_likelihood(
    ax: Axes | None, inclination: Floats, latitude: Floats, level: Floats, allowed: float
) -> Axes:
    """Draw level[i, j] at (inclination[i], latitude[j]), with a dot on each allowed cell."""
    ax = axes(ax, (5.2, 4.0))
    ax.set_facecolor(BLANK)
    lowest = -min(max(-np.nanmin(level), 2 * allowed), _DEEPEST)
    image = ax.pcolormesh(inclination, latitude, level.T, shading="nearest", vmin=lowest, vmax=0)
    extend = "min" if np.nanmin(level) < lowest else "neither"
    ax.figure.colorbar(image, ax=ax, label="ln L less its highest", extend=extend)
    rows, columns = np.nonzero(level >= -allowed)
    ax.plot(inclination[rows], latitude[columns], "k.", label="allowed at 90%")
    row, column = np.unravel_index(np.nanargmax(level), level.shape)
    ax.plot(inclination[row], latitude[column], "*", color=ALERT, markersize=12, label="best")
    if np.isnan(level).any():
        ax.plot([], [], "s", color=BLANK, label="never in view")
    for axis, values in ((ax.xaxis, inclination), (ax.yaxis, latitude)):
        axis.set_ticks(values[:: 1 + len(values) // 10])
    ax.set(xlabel="inclination (deg); 90 is equator-on", ylabel="latitude of the spots (deg)")
    legend_above(ax)
    return ax
