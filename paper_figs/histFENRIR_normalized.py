"""The same velocities less their mean and over their deviation, beside a Gaussian."""

import numpy as np

from ._simulations import RATES, draw_gaussian, twenty_years
from ._spot import figure


def draw(run):
    drawn, ax = figure(size=(6.5, 4.2))
    for rate, color in RATES.items():
        rv = twenty_years(rate)
        score = (rv - rv.mean()) / rv.std()
        bins = np.arange(-4, score.max() + 0.2, 0.2)
        label = f"λ = {rate} a day: skewness {np.mean(score**3):.2f}"
        ax.hist(score, bins, density=True, color=color, alpha=0.65, label=label)
    draw_gaussian(ax, 0, 1, "black")
    ax.set(xlabel="normalised RV", ylabel="density")
    ax.legend()
    return drawn
