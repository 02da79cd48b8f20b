"""The RV effects of an equatorial dark spot under the limb-darkening laws 1, J, J² and J³."""

from ._spot import EFFECTS, LONGITUDE, dark_spot, figure

YELLOWS = ("#F5D547", "#DDAA22", "#A8780A", "#5E4200")


def draw(run):
    drawn, axes = figure(2, size=(6.5, 6), sharex=True)
    for ax, letter, name in zip(axes, "ab", ("photometric", "convective"), strict=True):
        for degree, color in enumerate(YELLOWS):
            spot = dark_spot(limb_darkening=[0] * degree + [1])
            ax.plot(LONGITUDE, spot.profile(LONGITUDE, channels=name), color, label=f"d = {degree}")
        ax.set(title=f"({letter})", ylabel=EFFECTS[name], xlim=(-110, 110))
    axes[1].set_xlabel("longitude φ (deg)")
    axes[1].legend(title="$l(J) = J^d$", loc="upper right")
    return drawn
