"""Histograms of 20 years of simulated RV, at 1.2 and 0.2 new regions a day."""

import numpy as np

from ._simulations import RATES, twenty_years
from ._spot import figure


def draw(run):
    drawn, ax = figure(size=(6.5, 4.2))
    for rate, color in RATES.items():
        rv = twenty_years(rate)
        label = f"λ = {rate} a day: std {rv.std():.2f} m/s"
        ax.hist(rv, np.arange(-0.5, rv.max() + 0.2, 0.2), color=color, alpha=0.65, label=label)
    ax.set(xlabel="RV (m/s)", ylabel="days")
    ax.legend()
    return drawn
