"""One dark spot, for the figures of the model's physics. The paper's ī is 90° − i."""

from collections.abc import Iterable
from typing import Any

import matplotlib.pyplot as plt
import numpy as np

import fenrir_stats as fs

BLUE, ORANGE, GREEN, RED, GREY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#9AA3AB"
LATITUDES = {-45: "#CC79A7", -20: BLUE, 0: GREEN, 30: ORANGE, 65: RED}
# The paper gives this second inclination only in the caption of its closed loops.
TILT = float(np.degrees(0.5))
LONGITUDE = np.linspace(-180, 180, 721)
EFFECTS = {
    "photometric": "photometric RV",
    "convective": "convective RV",
    "flux": "flux",
    "both": "convective + photometric RV",
}


def dark_spot(tilt: float = 0.0, **changes: Any) -> fs.Spots:
    """Return spots of unit amplitude with a channel for each of `EFFECTS`, seen at ī = `tilt`."""
    channels = {
        "both": fs.RadialVelocity(convective=1.0, photometric=-1.0),
        "convective": fs.RadialVelocity(convective=1.0),
        "photometric": fs.RadialVelocity(photometric=-1.0),
        "flux": fs.Flux(-1.0),
    }
    usual = {"window": fs.Window(rise=1.5, decay=15.0), "channels": channels}
    return fs.Spots(rate=1.0, rotation_period=27.0, inclination=90 - tilt, **(usual | changes))


def figure(rows: int = 1, columns: int = 1, *, size: tuple[float, float], **options: Any) -> Any:
    """Return a figure and its axes."""
    return plt.subplots(rows, columns, figsize=size, layout="constrained", **options)


def on_sky(tilt: float, latitude: Any, longitude: Any) -> Any:
    """Return a point of the unit sphere as (right, up, toward us)."""
    tilt, latitude, longitude = np.broadcast_arrays(*map(np.radians, (tilt, latitude, longitude)))
    north, front = np.sin(latitude), np.cos(latitude) * np.cos(longitude)
    up, toward = (
        np.cos(tilt) * north - np.sin(tilt) * front,
        np.sin(tilt) * north + np.cos(tilt) * front,
    )
    return np.cos(latitude) * np.sin(longitude), up, toward


def draw_disc(ax: Any, tilt: float, circles: Iterable[tuple[float, str]]) -> None:
    """Draw the star with circles of latitude, dotted where they are behind it."""
    ax.add_patch(plt.Circle((0, 0), 1, facecolor="#FDF3D8", edgecolor=GREY))
    for latitude, color in circles:
        right, up, toward = on_sky(tilt, latitude, LONGITUDE)
        ax.plot(right, np.where(toward >= 0, up, np.nan), color=color, linewidth=2)
        ax.plot(right, np.where(toward < 0, up, np.nan), ":", color=color, linewidth=1)
    ax.set(aspect="equal", xlim=(-1.1, 1.1), ylim=(-1.1, 1.1))
    ax.set_axis_off()


def draw_life(ax: Any, channel: str, longitude_at_peak: float) -> None:
    """Draw the window, and the effect at each latitude without it (thin) and with it (bold)."""
    spot, turns = dark_spot(TILT), np.linspace(-0.75, 2.5, 1301)
    strength = spot.window(turns * spot.rotation_period)
    ax.plot(turns, strength, color="black", label="window")
    for latitude, color in LATITUDES.items():
        steady = spot.profile(longitude_at_peak + 360 * turns, latitude=latitude, channels=channel)
        ax.plot(turns, steady, color=color, linewidth=0.6)
        ax.plot(turns, strength * steady, color=color, linewidth=2.4, label=f"δ = {latitude}°")
    ax.set(ylabel=EFFECTS[channel], xlim=turns[[0, -1]])
