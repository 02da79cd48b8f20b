"""A series as it was measured, and a time axis with the gaps between its seasons cut out."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator, NullLocator, ScalarFormatter

from .._checks import Floats
from .style import ALERT, BLANK, DATA, PALETTE, axes, legend_above, literal, time_axis

# A gap is cut if it lasts this many days, or this share of the span, and many usual steps.
_GAP_DAYS, _GAP_SHARE, _GAP_STEPS = 40.0, 0.2, 8.0
_MOST_GAPS = 14
# Shares of the time that is shown: the margin about a season, a cut, and the room for a label.
_MARGIN, _CUT, _LABEL = 0.012, 0.012, 0.17


def draw_measurements(
    ax: Axes | None,
    time: Floats,
    value: Floats,
    error: Floats | None,
    labels: Any,
    *,
    quantity: str,
    unit: str | None,
    title: str | None,
) -> Axes:
    """Draw values against time, with one colour for each label."""
    ax = axes(ax, (6.4, 3.2))
    names = [None] if labels is None else np.unique(labels).tolist()
    for index, name in enumerate(names):
        rows = slice(None) if name is None else labels == name
        ax.errorbar(
            time[rows],
            value[rows],
            None if error is None else error[rows],
            fmt="osD^"[index // len(PALETTE) % 4],
            markersize=3 if len(time) < 2000 else 1.5,
            elinewidth=0.6,
            color=PALETTE[index % len(PALETTE)],
            label=None if name is None else literal(name),
        )
    time_axis(ax)
    ax.set_ylabel(literal(f"{quantity} ({unit})" if unit else quantity))
    ax.ticklabel_format(axis="y", useOffset=False)
    if title:
        ax.set_title(literal(title), fontsize="medium")
    if 1 < len(names) <= 14:
        legend_above(ax, 5)
    return ax


def draw_artefacts(ax: Axes, outliers: Sequence[float], jump: float | None) -> None:
    """Mark the times of outliers and of a jump on a series that is already drawn."""
    if outliers:
        top = [0.97] * len(outliers)
        ax.plot(
            outliers, top, "v", color=ALERT, transform=ax.get_xaxis_transform(), label="outlier"
        )
        ax.margins(y=0.12)
    if jump is not None:
        ax.axvline(jump, color=ALERT, linestyle="--", label="jump")
    if outliers or jump is not None:
        legend_above(ax, 5)


def seasons(time: Floats) -> Floats:
    """Return the first and last time to show of each season, one a row.

    There is only one if the gaps are less than a quarter of the span.
    """
    time = np.unique(time)
    gaps, span = np.diff(time), np.ptp(time)
    least = max(min(_GAP_DAYS, _GAP_SHARE * span), _GAP_STEPS * np.median(gaps)) if span else 0
    longest = np.argsort(-gaps)[:_MOST_GAPS]
    cut = np.sort(longest[gaps[longest] > least])
    if gaps[cut].sum() <= span / 4:
        return time[None, [0, -1]]
    ends = np.column_stack([time[np.append(0, cut + 1)], time[np.append(cut, -1)]])
    margin = min(_MARGIN * (span - gaps[cut].sum()), gaps[cut].min() / 4)
    return ends + margin * np.array([-1, 1])


def grid_in_seasons(time: Floats, count: int) -> Floats:
    """Return about `count` even times at which to draw a curve through these epochs."""
    shown = seasons(time)
    step = np.diff(shown).sum() / count or 1.0
    return np.concatenate([np.arange(first, last, step) for first, last in shown])


def cut_gaps(ax: Axes, shown: Floats) -> None:
    """Shrink the gaps between these `seasons` to grey bars. The coordinates remain times."""
    if len(shown) == 1:
        return
    lengths = np.diff(shown.ravel())
    total = lengths[::2].sum()
    lengths[1::2] = _CUT * total
    # The scale goes on far beyond both ends, for those who zoom out.
    times = np.concatenate([shown[0, :1] - 1e9, shown.ravel(), shown[-1, 1:] + 1e9])
    places = np.cumsum([-1e9, 1e9, *lengths, 1e9])
    functions = (lambda t: np.interp(t, times, places), lambda x: np.interp(x, places, times))
    ax.set_xscale("function", functions=functions)
    ax.set_xlim(shown[0, 0], shown[-1, 1])
    for end, start in zip(shown[:-1, 1], shown[1:, 0], strict=True):
        ax.axvspan(end, start, color=BLANK, linewidth=0, zorder=4)

    step = 10 ** np.floor(np.log10(total / 40))
    ticks: list[float] = []
    for first, last in shown[np.argsort(shown[:, 0] - shown[:, 1])]:
        count = max(int((last - first) / (1.3 * _LABEL * total)), 1)
        wanted = first + (last - first) * (np.arange(count) + 0.5) / count
        for tick in (step * np.round(wanted / step)).tolist():
            room = np.abs(functions[0](ticks) - functions[0](tick)).min(initial=np.inf)
            if first <= tick <= last and room > _LABEL * places[-2]:
                ticks.append(tick)
    formatter = ScalarFormatter(useOffset=False)
    formatter.set_scientific(False)
    ax.xaxis.set(
        major_locator=FixedLocator(sorted(ticks)),
        major_formatter=formatter,
        minor_locator=NullLocator(),
    )
    ax.set_xlabel(f"{ax.get_xlabel()}, with the gaps cut out")


def draw_left_out(ax: Axes, time: Floats, value: Floats, kept: Any, unit: str | None) -> None:
    """Draw a long light curve, with the points that are not `kept` in another colour."""
    size = 1.5 if time.size > 20_000 else 3
    for rows, colour in ((~kept, ALERT), (kept, DATA)):
        ax.plot(time[rows], value[rows], ".", color=colour, ms=size, mew=0, rasterized=True)
    time_axis(ax)
    ax.set_ylabel(literal(f"flux ({unit})" if unit else "flux"))
    ax.ticklabel_format(axis="y", useOffset=False)
    cut_gaps(ax, seasons(time))


def draw_folded_transit(
    ax: Axes, time: Floats, value: Floats, kept: Any, period: float, middle: float, hours: float
) -> None:
    """Draw the points about all the transits, each less the line through its `kept` neighbours."""
    turn = np.round((time - middle) / period)
    offset = 24 * (time - middle - turn * period)
    near = np.flatnonzero(np.abs(offset) < hours)
    flat = np.full(time.size, np.nan)
    for rows in np.split(near, np.flatnonzero(np.diff(turn[near])) + 1):
        beside = rows[kept[rows]]
        if beside.size and offset[beside].min() < 0 < offset[beside].max():
            line = np.polyfit(offset[beside], value[beside], 1)
            flat[rows] = value[rows] - np.polyval(line, offset[rows])
    for rows, colour in ((~kept, ALERT), (kept, DATA)):
        ax.plot(offset[rows], flat[rows], ".", color=colour, ms=2.5, mew=0, rasterized=True)
    ax.set(xlabel=f"hours from the transit, every {period:.6g} d", ylabel="change of flux")
