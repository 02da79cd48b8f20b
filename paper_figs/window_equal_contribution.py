"""The same spot, with equal convective and photometric amplitudes."""

from ._spot import draw_life, figure


def draw(run):
    drawn, ax = figure(size=(8, 4))
    draw_life(ax, "both", 0)
    ax.set(title="Equal amplitudes; the spot peaks facing us", xlabel="rotations from the peak")
    drawn.legend(loc="outside lower center", ncols=6)
    return drawn
