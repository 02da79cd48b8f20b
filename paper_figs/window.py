"""The convective RV of a spot that rises fast and decays slowly, peaking in view or behind."""

from ._spot import draw_life, figure


def draw(run):
    drawn, (top, bottom) = figure(2, size=(8, 6.5), sharex=True)
    draw_life(top, "convective", 0)
    draw_life(bottom, "convective", 180)
    top.set_title("(a) The spot peaks facing us")
    bottom.set(title="(b) It peaks 180° away", xlabel="rotations from the peak")
    drawn.legend(*top.get_legend_handles_labels(), loc="outside lower center", ncols=6)
    return drawn
