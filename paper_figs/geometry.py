"""The angles that place a feature: the tilt ī of the axis, the latitude δ and the longitude φ."""

import numpy as np

from ._spot import BLUE, GREEN, GREY, RED, TILT, draw_disc, figure, on_sky

LATITUDE, LONGITUDE = 35.0, 45.0


def _arrow(ax, start, end, text, color="black"):
    ax.annotate("", end, start, arrowprops={"arrowstyle": "->", "color": color, "lw": 1.5})
    ax.text(end[0], end[1] + 0.05, text, color=color, ha="center", va="bottom")


def _arc(ax, right, up, text, color, shift):
    ax.plot(right, up, color=color, linewidth=3)
    ax.text(np.mean(right) + shift[0], np.mean(up) + shift[1], text, color=color, size=16)


def draw(run):
    drawn, (front, side) = figure(1, 2, size=(10, 4.8))
    steps, feature = np.linspace(0, 1, 50), on_sky(TILT, LATITUDE, LONGITUDE)
    pole = np.array(on_sky(TILT, 90, 0))

    draw_disc(front, TILT, [(0, GREY), (LATITUDE, BLUE)])
    front.plot(*on_sky(TILT, 90 * steps, 0)[:2], color=GREY, linewidth=0.8)
    _arc(front, *on_sky(TILT, 0, LONGITUDE * steps)[:2], "φ", GREEN, (0, -0.18))
    _arc(front, *on_sky(TILT, LATITUDE * steps, LONGITUDE)[:2], "δ", RED, (0.07, 0))
    _arrow(front, pole[:2], 1.4 * pole[:2], "rotation axis")
    _arrow(front, (-0.55, -0.62), (-0.15, -0.72), "")
    front.text(-0.1, -0.82, "rotation")
    front.plot(*feature[:2], "o", color="navy", markersize=12)
    front.set(title="As we see it: the dotted path is hidden", xlim=(-1.3, 1.3), ylim=(-1.2, 1.5))

    draw_disc(side, 0, [])
    side.plot([0, 0], [-1.2, 1.35], "--", color=GREY)
    side.text(-0.04, 1.25, "sky plane", ha="right")
    for latitude, color in ((0, GREY), (LATITUDE, BLUE)):
        side.plot(*on_sky(TILT, latitude, [0, 180])[:0:-1], color=color, linewidth=2)
    _arrow(side, -1.2 * pole[:0:-1], 1.4 * pole[:0:-1], "rotation axis")
    _arrow(side, (0, 0), (1.55, 0), "observer")
    angle = np.radians(TILT) * steps
    _arc(side, 1.12 * np.sin(angle), 1.12 * np.cos(angle), "ī", RED, (0, 0.08))
    place = np.array(feature[:0:-1])
    _arrow(side, place, 1.45 * place, "", "navy")
    side.text(*(1.5 * place), "convection", color="navy")
    side.plot(*place, "o", color="navy", markersize=12)
    side.set(title="From the side: ī = 90° − i", xlim=(-1.2, 1.9), ylim=(-1.2, 1.5))
    return drawn
