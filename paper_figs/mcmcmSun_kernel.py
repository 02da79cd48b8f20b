"""The Sun's kernel at the maximum of the posterior."""

import numpy as np

from ._spot import BLUE, figure

PAIRS = {
    ("rv", "rv"): "RV (m²/s²)",
    ("rv", "flux"): "RV, later flux (m/s W/m²)",
    ("flux", "flux"): "flux (W²/m⁴)",
}


def draw(run, longest: float = 1000.0):
    drawn, axes = figure(3, size=(7.5, 7.5), sharex=True)
    lag = np.linspace(0, longest, 4001)
    for ax, (channels, label) in zip(axes, PAIRS.items(), strict=True):
        ax.plot(lag, run.fit.process.kernel(lag, channels=channels), color=BLUE, linewidth=1)
        ax.set_ylabel(label)
    axes[0].set_title(run.fit_label, fontsize="medium")
    axes[-1].set(xlabel="lag τ (d)", xlim=(0, longest))
    return drawn
