"""A report as one HTML file that needs nothing else."""

import base64
import html
import struct
from collections.abc import Sequence

from .._version import __version__
from .document import PAGE_DPI, Block, Section, Text

# CSS pixels an inch of figure, at which its labels are as large as the caption's letters.
_SHOWN_DPI = 105
# A phone may shrink a figure this far. A wider figure scrolls, so that its labels stay legible.
_SMALLEST_SCALE = 0.48

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2329; background: #fff;
       max-width: 56rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere; }
h1 { font-size: 1.4rem; line-height: 1.3; }
h2 { font-size: 1.2rem; margin-top: 2.2rem; }
figure { margin: 1rem 0; break-inside: avoid; }
figure div { overflow-x: auto; }
img { display: block; max-width: 100%; height: auto; }
table { border-collapse: collapse; margin: 1.2rem 0; font-variant-numeric: tabular-nums;
        display: block; overflow-x: auto; }
th, td { padding: .25rem .7rem; text-align: right; border-bottom: 1px solid #d8dde2;
         white-space: nowrap; }
th:first-child, td:first-child { text-align: left; }
.verdict, .warning { padding: .6rem 1rem; border-left: 4px solid; }
.verdict { font-size: 1.1rem; background: #e9f3f9; border-color: #0072b2; }
.warning { background: #fdf4e3; border-color: #e69f00; }
.note, figcaption, footer { color: #515c66; font-size: .9rem; }
"""


def page(
    title: str, blocks: Sequence[Block], sections: Sequence[Section], summary: Sequence[Block] = ()
) -> str:
    """Return a page: the answer, the warnings, the sections, and the blocks that none has taken.

    The answer is the "verdict" paragraphs, or the first block of a report that has none. A
    `summary` goes between the answer and the warnings.
    """
    rest = [block for block in blocks if block != Text(title, "title")]
    answer = [block for block in rest if _role(block) == "verdict"] or rest[:1]
    lead = [*answer, *summary, *(block for block in rest if _role(block) == "warning")]
    parts = [f"<h1>{html.escape(title)}</h1>", *(block.html() for block in lead)]
    for number, section in enumerate(sections, start=1):
        own = [block.html() for block in section.blocks if block not in lead]
        heading = f"<h2>{html.escape(section.heading)}</h2>"
        parts += ["<section>", heading, _figure(number, section), *own, "</section>"]
    shown = lead + [block for section in sections for block in section.blocks]
    if rest := [block for block in rest if block not in shown]:
        parts += ["<h2>Details</h2>"] * (_role(rest[0]) != "title")
        parts += [block.html() for block in rest]
    return "\n".join(
        [
            '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{html.escape(title)}</title>\n<style>{_STYLE}</style>\n</head>\n<body>",
            *parts,
            f"<footer>fenrir_stats {__version__}</footer>\n</body>\n</html>\n",
        ]
    )


def _role(block: Block) -> str:
    return block.role if isinstance(block, Text) else "table"


def _figure(number: int, section: Section) -> str:
    image = section.image
    # A PNG's header holds its width and height.
    width, height = (round(n * _SHOWN_DPI / PAGE_DPI) for n in struct.unpack(">II", image[16:24]))
    return (
        f'<figure><div><img alt="{html.escape(section.heading)}" width="{width}" '
        f'height="{height}" style="min-width: {_SMALLEST_SCALE * width:.0f}px" '
        f'src="data:image/png;base64,{base64.b64encode(image).decode()}"></div>\n'
        f"<figcaption>Figure {number}. {html.escape(section.caption)}</figcaption></figure>"
    )
