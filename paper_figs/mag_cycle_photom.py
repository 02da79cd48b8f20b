"""The photometric RV alone: its scatter follows the cycle, and its mean stays zero."""

from ._simulations import draw_cycle


def draw(run):
    return draw_cycle(5, convective=False)
