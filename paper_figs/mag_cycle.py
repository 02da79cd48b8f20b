"""Simulated RV over two magnetic cycles, with 5 spot groups in view on average."""

from ._simulations import draw_cycle


def draw(run):
    return draw_cycle(5)
