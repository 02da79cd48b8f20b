"""The p-values of a survey, against those that chance would give."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FormatStrFormatter, NullFormatter
from scipy.special import betaincinv

from .style import ALERT, DATA, NULL, axes, literal

_NAMED = 8
_LONGEST_NAME = 32


def draw_ranked_pvalues(ax: Axes | None, stars: Sequence[tuple[float, bool, str]]) -> Axes:
    """Draw each (p-value, whether it stands out, name) by rank, and name the first few."""
    ax = axes(ax, (9.0, 4.6))
    ax.set(xlabel="rank of the star", ylabel="p-value, before correction")
    if not stars:
        ax.set(title="No star could be tested", xticks=[], yticks=[])
        return ax
    ranked = sorted(stars, key=lambda star: star[0])
    rank = np.arange(1, len(ranked) + 1)
    pvalue, found = (np.array([star[part] for star in ranked]) for part in (0, 1))
    # The k-th smallest of n uniform numbers follows Beta(k, n + 1 − k).
    low, high = (np.repeat(betaincinv(rank, rank[::-1], q), 2) for q in (0.025, 0.975))
    edges = np.ravel([rank - 0.5, rank + 0.5], order="F")
    ax.fill_between(edges, low, high, color=NULL, alpha=0.35, lw=0, label="95% range by chance")
    for chosen, colour, label in ((~found, DATA, "no evidence"), (found, ALERT, "non-Gaussian")):
        if chosen.any():
            ax.plot(rank[chosen], pvalue[chosen], "o", markersize=5, color=colour, label=label)
    for place in rank[found][:_NAMED]:
        name = ranked[place - 1][2]
        short = name if len(name) <= _LONGEST_NAME else "…" + name[1 - _LONGEST_NAME :]
        ax.plot([], [], " ", label=literal(f"{place}: {short}"))
    ax.set(xscale="log" if rank.size > 30 else "linear", yscale="log")
    if rank.size <= 30:
        ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    ax.xaxis.set_major_formatter(FormatStrFormatter("%g"))
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.legend(fontsize="small", frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return ax
