"""The flux of a spot, of the plage round it, and of both, with limb darkening and projection."""

import fenrir_stats as fs

from ._spot import BLUE, GREY, LONGITUDE, ORANGE, dark_spot, figure

# A spot has 15 times the contrast of a plage, and a twentieth of its area.
FEATURES = {"spot": (-15 / 20, BLUE), "plage": (1.0, ORANGE), "active_region": (1.0, "black")}


def draw(run):
    drawn, ax = figure(size=(7, 4.2))
    ax.axhline(0, color=GREY, linewidth=0.8)
    for law, (amplitude, color) in FEATURES.items():
        channels = {"flux": fs.Flux(amplitude)}
        spot = dark_spot(brightening=law, limb_darkening=(0.3, 0.93, -0.23), channels=channels)
        ax.plot(LONGITUDE, spot.profile(LONGITUDE), color=color, label=law.replace("_", " "))
    ax.set(xlabel="longitude φ (deg)", ylabel="flux, over a central plage's", xlim=(-100, 100))
    ax.legend()
    return drawn
