"""The two RV effects of an equatorial spot that grows and fades, and their autocorrelations."""

import numpy as np

import fenrir_stats as fs

from ._spot import BLUE, EFFECTS, RED, dark_spot, figure


def draw(run):
    spot = dark_spot(window=fs.Window(rise=15.0, decay=45.0))
    time, lag = np.linspace(-60, 150, 2101), np.linspace(0, 150, 601)
    drawn, (top, bottom) = figure(2, size=(7, 6))
    for name, color in (("convective", BLUE), ("photometric", RED)):
        effect = spot.window(time) * spot.profile(360 * time / spot.rotation_period, channels=name)
        top.plot(time, effect, color=color, label=EFFECTS[name])
        bottom.plot(lag, spot.covariance(lag, channels=name) / spot.std(channels=name) ** 2, color)
    top.set(title="(a) One spot", xlabel="time from its peak (d)", ylabel="g(t)")
    bottom.set(title="(b) Many such spots", xlabel="lag (d)", ylabel="autocorrelation")
    top.legend()
    return drawn
