"""Paths of dark spots at two inclinations, and their three effects with no limb darkening."""

from ._spot import EFFECTS, LATITUDES, LONGITUDE, TILT, dark_spot, draw_disc, figure


def draw(run):
    drawn, axes = figure(4, 2, size=(9, 9.5), height_ratios=[1.6, 1, 1, 1], sharey="row")
    for (disc, *panels), tilt, letters in zip(axes.T, (0.0, TILT), ("ab", "cd"), strict=True):
        draw_disc(disc, tilt, LATITUDES.items())
        disc.set_title(f"({letters[0]}) ī = {tilt:.1f}°; spots move from left to right")
        for row, (ax, name) in enumerate(zip(panels, EFFECTS, strict=False), 1):
            for latitude, color in LATITUDES.items():
                effect = dark_spot(tilt).profile(LONGITUDE, latitude=latitude, channels=name)
                ax.plot(LONGITUDE, effect, color=color, label=f"δ = {latitude}°")
            ax.set(ylabel=EFFECTS[name], xticks=range(-180, 181, 90))
            ax.text(
                0.02,
                0.08 if name == "flux" else 0.82,
                f"({letters[1]}{row})",
                transform=ax.transAxes,
            )
        panels[-1].set_xlabel("longitude φ (deg)")
    drawn.legend(*axes[1, 0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    return drawn
