"""A report as one HTML file that needs nothing else."""

import base64
import html
from collections.abc import Sequence
from typing import Any

from .._version import __version__
from .document import Block

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2329; background: #fff;
       max-width: 66rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere; }
h2 { font-size: 1.3rem; }
img { width: 100%; }
table { border-collapse: collapse; margin: 1.2rem 0; font-variant-numeric: tabular-nums;
        display: block; overflow-x: auto; }
th, td { padding: .25rem .9rem; text-align: right; border-bottom: 1px solid #d8dde2;
         white-space: nowrap; }
th:first-child, td:first-child { text-align: left; }
.verdict, .warning { padding: .6rem 1rem; border-left: 4px solid; }
.verdict { font-size: 1.1rem; background: #e9f3f9; border-color: #0072b2; }
.warning { background: #fdf4e3; border-color: #e69f00; }
.note, footer { color: #515c66; font-size: .9rem; }
"""


def page(title: str, blocks: Sequence[Block], drawn: Any, figure_after: int) -> str:
    """Return the blocks as a page, with what a ``plot()`` drew after the first few."""
    from ..plots.style import render

    parts = [block.html() for block in blocks]
    image = base64.b64encode(render(drawn)).decode()
    parts.insert(
        figure_after, f'<img alt="Plots of this report" src="data:image/png;base64,{image}">'
    )
    return "\n".join(
        [
            '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{html.escape(title)}</title>\n<style>{_STYLE}</style>\n</head>\n<body>",
            *parts,
            f"<footer>fenrir_stats {__version__}</footer>\n</body>\n</html>\n",
        ]
    )
