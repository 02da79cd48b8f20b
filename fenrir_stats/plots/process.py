"""Predictions and kernels of a Gaussian process, and the corner plot of a posterior."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._checks import Floats
from .measurements import cut_gaps, seasons
from .style import (
    DATA,
    MODEL,
    NULL,
    PALETTE,
    axes,
    in_a_column,
    legend_above,
    literal,
    panels,
    time_axis,
)


def draw_prediction(
    ax: Axes | None, time: Floats, mean: Floats, std: Floats | None, name: str, unit: str | None
) -> Axes:
    """Draw a mean with its band of one standard deviation."""
    ax = axes(ax, (6.4, 3.0))
    order = np.argsort(time, axis=None)
    time, mean = time.ravel()[order], mean.ravel()[order]
    ax.plot(time, mean, color=MODEL, linewidth=0.8, label="prediction", zorder=3)
    if std is not None:
        half = std.ravel()[order]
        ax.fill_between(time, mean - half, mean + half, color=MODEL, alpha=0.3, lw=0, label="±1σ")
    ax.set_ylabel(literal(f"{name} ({unit})" if unit else name))
    time_axis(ax)
    return ax


def draw_channels(ax: Any, channels: Mapping[str, tuple[Any, ...]]) -> Any:
    """Draw one panel a channel from (epochs, values, unit, grid, mean, std); return the axes."""
    shown = seasons(np.concatenate([channel[0] for channel in channels.values()]))
    mosaic = [[str(row)] for row in range(len(channels))]
    found = list(panels(ax, mosaic, (6.4, 0.5 + 2.3 * len(channels))).values())
    for panel, name in zip(found, channels, strict=True):
        time, value, unit, grid, mean, std = channels[name]
        size = 4 if len(time) < 1000 else 1.5
        panel.plot(time, value, ".", color=DATA, markersize=size, label="data less offsets")
        draw_prediction(panel, grid, mean, std, name, unit)
        cut_gaps(panel, shown)
    legend_above(found[0])
    return np.array(found)


def draw_kernels(
    ax: Axes | None, lag: Floats, curves: Mapping[tuple[str, str], Floats], title: str
) -> Axes:
    """Draw correlations against the lag by which the second channel follows the first."""
    ax = axes(ax, (5.6, 3.7))
    for number, ((one, other), curve) in enumerate(curves.items()):
        label = one if one == other else f"{one}(t), {other}(t + lag)"
        style = "-" if one == other else "--"
        ax.plot(lag, curve, style, color=PALETTE[number % len(PALETTE)], label=literal(label))
    ax.axvline(0, color=NULL, linewidth=0.6, zorder=0)
    ax.set(xlabel="lag (d)", ylabel="correlation", xlim=(lag[0], lag[-1]))
    ax.set_title(literal(title), fontsize="medium", wrap=True)
    if curves:
        legend_above(ax, 3)
    return ax


def draw_corner(
    samples: Floats, labels: Sequence[str], logarithmic: Sequence[bool], priors: Sequence[Any]
) -> Any:
    """Draw all pairs of columns, with each prior's density dashed, and return the grid of axes."""
    import corner
    import matplotlib.pyplot as plt

    if in_a_column():
        # A column has room for three parameters, under their symbols.
        samples, logarithmic, priors = samples[:, :3], logarithmic[:3], priors[:3]
        labels = [_short(label) for label in labels[:3]]
    count = len(labels)
    side = max(1.0 + 1.9 * count, 4.0)
    figure = corner.corner(
        samples,
        fig=plt.figure(figsize=(side, side)),
        labels=[literal(label) for label in labels],
        axes_scale=["log" if log else "linear" for log in logarithmic],
        color=DATA,
        plot_datapoints=False,
        smooth=1.0,
        levels=(0.393, 0.865),
        max_n_ticks=4,
        labelpad=0.22 * in_a_column(),
        quiet=True,
    )
    figure.subplots_adjust(left=1.0 / side, bottom=1.0 / side)
    grid = np.array(figure.axes).reshape(count, count)
    for panel in grid.flat:
        panel.tick_params(which="minor", labelbottom=False, labelleft=False)
    for panel, x, log, prior in zip(grid.diagonal(), samples.T, logarithmic, priors, strict=True):
        if prior is not None:
            # The histograms have 20 bins between the extreme samples.
            edges = (np.geomspace if log else np.linspace)(x.min(), x.max(), 21)
            counts = len(x) * np.diff(prior.cdf(edges))
            panel.stairs(counts, edges, baseline=None, color="k", linestyle="--")
    return grid


def _short(label: str) -> str:
    symbols = {"semi_amplitude": "K", "eccentricity": "e", "rotation_period": "rotation", "\n": " "}
    for name, symbol in symbols.items():
        label = label.replace(name, symbol)
    return label
