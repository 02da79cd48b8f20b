"""The same with 50 groups in view, a Wolf number near 500."""

from ._simulations import draw_cycle


def draw(run):
    return draw_cycle(50)
