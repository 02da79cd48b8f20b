"""Velocities folded at each planet's period, for any report that has planets."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ...data import Series
from ...report.document import Block, Section
from .kepler import Orbit


def fold_section(orbits: Sequence[Orbit], noise: Series, blocks: Sequence[Block] = ()) -> Section:
    """Return a page's section. `noise` is the data less the orbits, the trend and the activity."""
    caption = (
        "The velocities folded at each period P, after subtracting the other planets and the "
        "activity that the fitted Gaussian process predicts. Each instrument has its own colour. "
        "The large points are means in bins of phase, and the line is the orbit, of "
        "semi-amplitude K and eccentricity e."
    )
    return Section("The planets", partial(plot_folds, orbits, noise), caption, list(blocks))


def fold_mosaic(count: int, width: int) -> list[list[str]]:
    """Return rows of six cells, which up to `width` planets share."""
    names = [f"planet {number}" for number in range(1, count + 1)]
    rows = [names[first : first + width] for first in range(0, count, width)]
    return [np.repeat(row, 6 // len(row)).tolist() for row in rows]


def plot_folds(orbits: Sequence[Orbit], noise: Series, ax: Any = None) -> Any:
    """Draw each orbit with the `noise` added to it, against its phase."""
    from ...plots.orbits import draw_folded
    from ...plots.style import panels

    mosaic, turns = fold_mosaic(len(orbits), 2), np.linspace(-0.5, 0.5, 2001)
    axes = list(panels(ax, mosaic, (6.4, 2.7 * len(mosaic))).values())
    for panel, orbit in zip(axes, orbits, strict=True):
        conjunction = orbit.time_of("Tc")
        draw_folded(
            panel,
            ((noise.time - conjunction) / orbit.period + 0.5) % 1 - 0.5,
            noise.value + orbit.velocity(noise.time),
            noise.error,
            noise.instrument,
            (turns, orbit.velocity(conjunction + turns * orbit.period)),
            unit=noise.unit,
            title=f"P = {orbit.period:.6g} d, K = {orbit.semi_amplitude:.3g}, "
            f"e = {orbit.eccentricity:.2f}",
        )
    return axes
