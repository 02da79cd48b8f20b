"""Colours, new figures and safe labels, shared by every plot."""

from collections.abc import Callable, Sequence
from contextvars import ContextVar
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import AutoLocator

from ..errors import InputError

# The Okabe–Ito palette stays distinct under colour blindness.
PALETTE = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000")
DATA, MODEL, ALERT, NULL = PALETTE[0], PALETTE[1], PALETTE[5], "#9AA3AB"
# Cells of a map that have no value.
BLANK = "#D5D9DD"
# Cyclic, and the same for data and models: 0° is light and ±180° dark.
PHASE_COLOURS = "twilight_shifted"
# In inches: 88 mm, a column of A&A. Other journals' columns are within 4% of it.
COLUMN_WIDTH = 3.46
# A figure is made for a screen, and all in it shrinks by this factor for print.
_PRINTED = 0.72
_in_a_column: ContextVar[bool] = ContextVar("in_a_column", default=False)


def literal(text: object) -> str:
    """Return users' text as a label that matplotlib neither reads as mathematics nor hides."""
    shown = "".join(c if c.isprintable() else " " for c in str(text)).replace("$", r"\$")
    return f" {shown}" if shown.startswith("_") else shown


def new_figure(size: tuple[float, float]) -> Figure:
    """Return a pyplot figure, so that notebooks and ``plt.show()`` display it."""
    import matplotlib.pyplot as plt

    return plt.figure(figsize=size, layout="constrained")


def axes(ax: Axes | None, size: tuple[float, float] = (5.2, 3.7)) -> Axes:
    """Return `ax`, or the axes of a new figure."""
    return new_figure(size).add_subplot() if ax is None else ax


def panels(ax: Any, mosaic: Sequence[Sequence[str]], size: tuple[float, float]) -> dict[str, Axes]:
    """Return named panels: on a new figure, in the place of one `ax`, or from a list of axes.

    A "." in the mosaic is left empty.
    """
    names = list(dict.fromkeys(name for row in mosaic for name in row if name != "."))
    if ax is None and in_a_column():
        mosaic, size = _stacked(names, mosaic, size)
    if ax is None:
        return new_figure(size).subplot_mosaic([list(row) for row in mosaic])  # type: ignore[arg-type,misc]
    if not isinstance(ax, Axes):
        given = list(np.ravel(ax))
        if len(given) != len(names):
            raise InputError(f"This plot needs one axes or {len(names)}, not {len(given)}.")
        return dict(zip(names, given, strict=True))
    place = ax.get_subplotspec()
    if place is None:
        raise InputError("This plot has several panels: pass an axes made by plt.subplots.")
    grid = place.subgridspec(len(mosaic), len(mosaic[0]))
    ax.set_axis_off()
    found = {}
    for name in names:
        rows, columns = np.nonzero(np.array(mosaic) == name)
        cells = grid[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1]
        found[name] = ax.figure.add_subplot(cells)
    return found


class _RoomyLocator(AutoLocator):
    """Places no more ticks than there is room for their labels, at any size of the figure."""

    def __call__(self) -> Any:
        axis: Any = self.axis
        low, high = sorted(axis.get_view_interval())
        digits = len(f"{max(-low, high):.0f}") + max(1.5 - np.log10(high - low or 1), 0)
        # matplotlib allows three font sizes a label, and a digit is 0.64 of one.
        count = 3 * axis.get_tick_space() / (0.64 * digits + 1.5)
        self.set_params(nbins=int(np.clip(count, 1, 8)), min_n_ticks=1 + (count >= 3))
        return super().__call__()


def time_axis(ax: Axes, label: str = "time (d)") -> None:
    """Label the x axis with whole Julian dates that do not collide."""
    ax.xaxis.set_major_locator(_RoomyLocator())
    ax.ticklabel_format(style="plain", axis="x", useOffset=False)
    ax.set_xlabel(label)


def legend_above(ax: Axes, columns: int = 4, **options: Any) -> None:
    """Put the legend between the panel and its title, where it hides no data."""
    usual: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "ncols": columns}
    usual |= {"columnspacing": 1.0, "handletextpad": 0.4, "borderaxespad": 0.0, "borderpad": 0.2}
    legend = ax.legend(**usual | options, fontsize="small", frameon=False)
    rows = -(-len(legend.get_texts()) // columns)
    ax.set_title(ax.get_title(), fontsize=ax.title.get_fontsize(), pad=6 + 13 * rows)


def phase_bar(ax: Axes, image: Any, **options: Any) -> None:
    """Add the colour bar of a biphase."""
    ax.figure.colorbar(image, ax=ax, label="biphase (deg)", ticks=range(-180, 181, 90), **options)


def render(drawn: Any, image_format: str = "png", dpi: int = 130) -> bytes:
    """Return the image of what a ``plot()`` returned, and close its figure."""
    import io

    import matplotlib.pyplot as plt

    figure = np.ravel(drawn)[0].figure
    try:
        known = figure.canvas.get_supported_filetypes()
        if image_format not in known:
            raise InputError(f"Cannot draw a '.{image_format}' file: use .png, .pdf or .svg.")
        buffer = io.BytesIO()
        try:
            figure.savefig(buffer, format=image_format, dpi=dpi)
        except Exception as error:
            # These formats and settings rest on programs outside matplotlib, each with its errors.
            uses_tex = image_format == "pgf" or plt.rcParams["text.usetex"]
            if not uses_tex and image_format in ("png", "pdf", "svg"):
                raise
            cause = " ".join(str(error).split())[:200].rstrip(".")
            needs = "a working TeX installation" if uses_tex else "a library that failed"
            raise InputError(
                f"Cannot draw this '.{image_format}' file, which needs {needs} ({cause}). "
                "Use .png, .pdf or .svg, with text.usetex off."
            ) from None
        return buffer.getvalue()
    finally:
        plt.close(figure)


def in_a_column() -> bool:
    """Say whether the figure that is being drawn is for `column_pdf`."""
    return _in_a_column.get()


def _stacked(
    names: Sequence[str], mosaic: Sequence[Sequence[str]], size: tuple[float, float]
) -> tuple[Sequence[Sequence[str]], tuple[float, float]]:
    """Return a mosaic with at most two panels a row, which is what fits in a column."""
    if len(names) == 2 and size[0] > 6.4:
        return [[name] for name in names], (6.4, 5.6)
    if max(len(set(row)) for row in mosaic) <= 2:
        return mosaic, size
    rows = [[*names[first : first + 2], "."][:2] for first in range(0, len(names), 2)]
    return rows, (6.4, 2.2 * len(rows))


def column_pdf(draw: Callable[[], Any]) -> bytes:
    """Return a figure as a PDF as wide as a journal's column, with letters of about 7 points."""
    import matplotlib.pyplot as plt
    from matplotlib.lines import Line2D

    thin = ("axes.linewidth", "axes.labelpad", "xtick.major.pad", "ytick.major.pad")
    usual: Any = plt.rcParamsDefault
    style: Any = {key: _PRINTED * usual[key] for key in ("font.size", *thin)}
    # Journals refuse Type 3 fonts, and a tight box would change the width.
    style |= {"pdf.fonttype": 42, "savefig.bbox": "standard"}
    token = _in_a_column.set(True)
    try:
        with plt.rc_context(style):
            drawn = draw()
            figure = np.ravel(drawn)[0].figure
            width, height = figure.get_size_inches()
            if figure.get_layout_engine() is None:
                figure.subplots_adjust(left=0.21, bottom=0.21)  # a corner plot
                height *= COLUMN_WIDTH / width
            else:
                height *= max(COLUMN_WIDTH / width, 0.9 * _PRINTED)
            figure.set_size_inches(COLUMN_WIDTH, min(height, 9.0))
            for line in figure.findobj(Line2D):
                line.set_markersize(_PRINTED * line.get_markersize())
                line.set_linewidth(_PRINTED * line.get_linewidth())
            return render(drawn, "pdf", dpi=400)
    finally:
        _in_a_column.reset(token)
