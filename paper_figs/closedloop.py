"""RV against flux over one rotation: the photometric effect opens a curve into a loop."""

from ._spot import LATITUDES, LONGITUDE, TILT, dark_spot, figure


def draw(run):
    drawn, axes = figure(1, 2, size=(10, 4.8), sharex=True, sharey=True)
    for ax, tilt in zip(axes, (0.0, TILT), strict=True):
        for latitude, color in LATITUDES.items():
            spot = dark_spot(tilt, latitude=latitude)
            flux, alone, both = (
                spot.profile(LONGITUDE, channels=name) for name in ("flux", "convective", "both")
            )
            ax.plot(flux, both, "--", color=color, label=f"δ = {latitude}°")
            ax.plot(flux, alone, color=color)
        ax.set(title=f"ī = {tilt:.1f}°", xlabel="flux")
    axes[0].set_ylabel("RV")
    axes[0].legend()
    drawn.suptitle("Solid: convective alone. Dashed: with an equal photometric effect")
    return drawn
