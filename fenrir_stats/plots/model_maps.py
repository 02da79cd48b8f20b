"""Maps of what a model predicts."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib import colors
from matplotlib.axes import Axes

from .._checks import Complexes, Floats, Integers
from .style import DATA, MODEL, NULL, PALETTE, axes, literal, panels


def draw_geometry(
    ax: Any,
    inclination: Floats,
    latitude: Floats,
    values: Floats,
    averages: Mapping[str, Floats],
    axis_label: str,
    title: str,
    *,
    unbounded: bool,
) -> Any:
    """Draw values[i, j] at (inclination[i], latitude[j]), above curves against inclination."""
    mosaic = [["map"], ["map"], ["map"], ["average"]]
    top, bottom = panels(ax, mosaic, (6.6, 6.6)).values()
    rows, columns = np.argsort(inclination), np.argsort(latitude)
    sizes = np.abs(values[np.isfinite(values)])
    # A skewness has no bound where features barely rise, and those cells would hide the rest.
    limit = float(np.quantile(sizes, 0.9 if unbounded else 1) if sizes.size else 0) or 1.0
    above, below = ((sign * values > 1e-3 * limit).any() for sign in (1, -1))
    mesh = top.pcolormesh(
        inclination[rows],
        latitude[columns],
        values[rows][:, columns].T,
        cmap="RdBu_r" if above == below else "Reds" if above else "Blues_r",
        vmin=0 if above and not below else -limit,
        vmax=0 if below and not above else limit,
        rasterized=True,
    )
    top.figure.colorbar(mesh, ax=top, extend="both" if unbounded else "neither")
    top.set(ylabel="latitude [deg]", facecolor="#E4E7EA")
    top.set_title(literal(title), fontsize="medium")
    top.tick_params(labelbottom=False)
    bottom.sharex(top)
    bottom.axhline(0, color=NULL, linewidth=0.8)
    for (label, curve), color in zip(averages.items(), PALETTE, strict=False):
        bottom.plot(inclination[rows], curve[rows], color=color, label=label)
    if unbounded and any((np.abs(curve) > 3 * limit).any() for curve in averages.values()):
        bottom.set_yscale("symlog", linthresh=limit)
    bottom.set(xlabel=axis_label, ylabel="average")
    bottom.legend(fontsize="x-small")
    return np.array([top, bottom])


def draw_amplitude_and_phase(
    ax: Any, frequency: Floats, values: Complexes, period: float | None, title: str
) -> Any:
    """Draw a complex map over two frequencies, with lines at the harmonics of `period`."""
    left, right = panels(ax, [["amplitude", "phase"]], (11.0, 4.6)).values()
    order = np.argsort(frequency)
    grid, values = frequency[order], values[order][:, order].T
    peak = float(np.abs(values).max()) or 1.0
    floor = float(np.clip(np.abs(values).min(), peak / 1e6, peak / 10))
    phase = np.where(values == 0, np.nan, np.angle(values, deg=True))
    layers: list[tuple[Axes, Any, Any, str, str]] = [
        (left, np.abs(values), colors.LogNorm(floor, peak), "viridis", "amplitude"),
        (right, phase, colors.Normalize(-180, 180), "twilight_shifted", "biphase [deg]"),
    ]
    for panel, layer, norm, palette, label in layers:
        mesh = panel.pcolormesh(grid, grid, layer, norm=norm, cmap=palette, rasterized=True)
        panel.figure.colorbar(mesh, ax=panel, label=label)
        panel.set(xlabel="f1 [1/d]", ylabel="f2 [1/d]", aspect="equal")
        if period and np.ptp(grid) * period < 30:
            for line in np.arange(np.ceil(grid[0] * period), grid[-1] * period) / period:
                for draw in (panel.axvline, panel.axhline):
                    draw(line, color=NULL, linewidth=0.5)
    left.set_title(literal(f"model bispectrum of {title}"), fontsize="medium")
    return np.array([left, right])


def draw_ratios(ax: Axes | None, harmonic: Integers, values: Floats, title: str) -> Axes:
    """Draw a small grid over two harmonics, with each cell's value written in it."""
    ax = axes(ax, (6.2, 5.0))
    mesh = ax.pcolormesh(harmonic, harmonic, values.T, cmap="Blues", vmin=0)
    ax.figure.colorbar(mesh, ax=ax, label="|s| / error")
    if len(harmonic) <= 12:
        ax.set(xticks=harmonic, yticks=harmonic)
        for (i, j), value in np.ndenumerate(values):
            color = "white" if value > 0.6 * values.max() else "black"
            x, y = harmonic[[i, j]].tolist()
            ax.text(x, y, f"{value:.2f}", ha="center", va="center", c=color)
    ax.set(xlabel="harmonic k", ylabel="harmonic l", aspect="equal")
    ax.set_title(literal(title), fontsize="medium")
    return ax


def draw_lead(
    ax: Axes | None, turns: Floats, phase: Floats, lead: float, slope: float | None, label: str
) -> Axes:
    """Draw a phase against frequency in rotations, and the line of a constant delay."""
    ax = axes(ax)
    ax.axhline(0, color=NULL, linewidth=0.8)
    ax.plot(turns, phase, color=DATA, label="exact")
    ax.plot(1, lead, "o", color=DATA, label=f"{lead:.1f}° at the rotation period")
    if slope is not None:
        ax.plot(turns, slope * turns, "--", color=MODEL, label="FF′ approximation")
    ax.set(xlabel="frequency × rotation period", ylabel=literal(f"lead of {label} [deg]"))
    ax.legend(fontsize="small")
    return ax
