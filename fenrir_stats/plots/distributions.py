"""Histograms, quantile plots, and a statistic within its null."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from scipy.special import ndtri

from .._checks import Floats
from .style import ALERT, DATA, NULL, axes


def draw_null(
    ax: Axes | None,
    null: Floats,
    observed: float,
    label: str,
    title: str = "",
    name: str = "surrogates",
) -> Axes:
    ax = axes(ax)
    ax.hist(null[np.isfinite(null)], bins=40, density=True, color=NULL, label=name)
    ax.axvline(observed, color=ALERT, linewidth=2, label="data")
    ax.set(xlabel=label, title=title, yticks=[])
    ax.margins(y=0.3)
    ax.locator_params(axis="x", nbins=5)
    ax.legend(fontsize="small", loc="upper left")
    return ax


def draw_histogram(ax: Axes | None, values: Floats) -> Axes:
    ax = axes(ax)
    bins = int(np.clip(1.3 * np.sqrt(values.size), 8, 60))
    ax.hist(values, bins=bins, density=True, color=DATA, alpha=0.75)
    mean, std = values.mean(), values.std()
    grid = mean + std * np.linspace(-4, 4, 201)
    density = np.exp(-0.5 * ((grid - mean) / std) ** 2) / (std * np.sqrt(2 * np.pi))
    ax.plot(grid, density, color="black", label="Gaussian")
    ax.set(xlabel="standardised residual", ylabel="density")
    ax.margins(y=0.15)
    ax.legend(fontsize="small", frameon=False, loc="upper right")
    return ax


def draw_quantiles(ax: Axes | None, values: Floats) -> Axes:
    ax = axes(ax)
    expected = ndtri((np.arange(values.size) + 0.5) / values.size)
    ax.plot(expected, np.sort(values), ".", color=DATA, markersize=4)
    ax.plot(expected, values.mean() + values.std() * expected, color="black", linewidth=1)
    ax.set(xlabel="Gaussian quantile", ylabel="standardised residual")
    return ax


def draw_intervals(ax: Axes | None, rows: Mapping[str, tuple[float, float, float]]) -> Axes:
    """Draw (value, low, high) for each name, against a line at zero."""
    ax = axes(ax, (6.0, 2.4))
    for height, (value, low, high) in enumerate(rows.values()):
        ax.plot([low, high], [height, height], color=DATA)
        ax.plot(value, height, "o", color=DATA)
    ax.axvline(0, color=NULL)
    ax.set_yticks(range(len(rows)), list(rows))
    ax.set(ylim=(len(rows) - 0.5, -0.5), xlabel="value and 95% interval")
    return ax
