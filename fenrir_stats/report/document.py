"""Paragraphs and tables that print as text or as HTML. All content is treated as plain text."""

import html
import math
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

_WIDTH = 96
PAGE_DPI = 160


def printable(text: object) -> str:
    """Return text without the control characters that a terminal would obey."""
    return "".join(c if c.isprintable() else " " for c in str(text))


def format_number(value: float | None, digits: int = 3) -> str:
    """Return a number for a table, or a dash where there is none."""
    return "-" if value is None or math.isnan(value) else f"{value:.{digits}g}"


@dataclass(frozen=True)
class Text:
    """A paragraph. Its `role` is "plain", "title", "verdict", "warning" or "note"."""

    content: str
    role: str = "plain"

    def text(self) -> str:
        return textwrap.fill(printable(self.content), _WIDTH, break_on_hyphens=False)

    def html(self) -> str:
        tag = "h2" if self.role == "title" else "p"
        return f'<{tag} class="{self.role}">{html.escape(self.content)}</{tag}>'


@dataclass(frozen=True)
class Table:
    """Rows of text under a header. The first column is aligned left, the others right."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    def text(self) -> str:
        lines = [[printable(cell) for cell in row] for row in (self.header, *self.rows)]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        return "\n".join(
            "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
            for row in lines
        )

    def html(self) -> str:
        def line(tag: str, row: Sequence[str]) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row) + "</tr>"

        body = "".join(line("td", row) for row in self.rows)
        return f"<table><thead>{line('th', self.header)}</thead><tbody>{body}</tbody></table>"

    def markdown(self) -> str:
        rule = ["---"] + ["---:"] * (len(self.header) - 1)
        return "\n".join("| " + " | ".join(row) + " |" for row in (self.header, rule, *self.rows))


Block = Text | Table


@dataclass(frozen=True)
class Section:
    """A part of a page: a heading, one figure with its caption, and the blocks that belong to it.

    `draw` takes no argument, and returns the axes of a new figure, as a ``plot()`` does.
    """

    heading: str
    draw: Callable[[], Any]
    caption: str
    blocks: Sequence[Block] = ()

    @cached_property
    def image(self) -> bytes:
        """The figure as a PNG for a page."""
        from ..plots.style import render

        return render(self.draw(), dpi=PAGE_DPI)
