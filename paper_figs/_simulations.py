"""The paper's simulations. What it leaves unstated is taken from ``fs.model.sun()``."""

from dataclasses import replace
from typing import Any

import numpy as np

import fenrir_stats as fs

from ._spot import BLUE, ORANGE, RED, figure

YEAR = 365.25
TIME = np.arange(20 * YEAR)
RATES = {1.2: BLUE, 0.2: ORANGE}


def active_regions(**changes: Any) -> fs.Spots:
    """Return the solar preset in RV alone, scaled to the paper's 1.237 m/s."""
    sun = fs.model.sun()
    return replace(sun, channels={"rv": sun.channels["rv"]}, **changes).with_std(1.237)


def twenty_years(rate: float) -> Any:
    """Return daily velocities. The features are of the same size at every rate."""
    return replace(active_regions(), rate=rate).simulate(TIME, rng=0)["rv"]


def draw_cycle(visible: int, *, convective: bool = True) -> Any:
    """Draw two 11-year cycles that start at a maximum, with this mean number of groups in view."""
    spots, start = active_regions(), -5.5 * YEAR
    effect = spots.channels["rv"] if convective else replace(spots.channels["rv"], convective=0.0)
    spots = replace(
        spots,
        rate=fs.model.Cycle(1.0, minimum=start),
        latitude=fs.model.Bands(fs.model.Drift(start=35, end=5, minimum=start), width=6),
        channels={"rv": effect},
    ).with_visible(visible)
    time = np.arange(22 * YEAR)
    drawn, ax = figure(size=(9, 4))
    ax.plot(time / YEAR, spots.simulate(time, rng=0)["rv"], color=BLUE, linewidth=0.4)
    effects = "Convective and photometric effects" if convective else "Photometric effect alone"
    ax.set(title=f"{effects}; {visible} groups in view on average", xlabel="time (years)")
    ax.set_ylabel("RV (m/s)", color=BLUE)
    right = ax.twinx()
    right.plot(time / YEAR, spots.rate(time), color=RED, linewidth=2)
    right.set_ylabel("new groups a day", color=RED)
    return drawn


def draw_gaussian(ax: Any, mean: float, std: float, color: str) -> None:
    """Draw a normal density."""
    score = np.linspace(-4.5, 4.5, 301)
    density = np.exp(-(score**2) / 2) / (std * np.sqrt(2 * np.pi))
    ax.plot(mean + std * score, density, color=color, label="Gaussian")
