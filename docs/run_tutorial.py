"""Renew the tutorial's outputs and pictures: ``python docs/run_tutorial.py``.

Each ``text`` block gets what the example above it prints. Check the numbers in the prose by hand.
"""

import contextlib
import io
import re
import tempfile
import textwrap
import warnings
from pathlib import Path

import fenrir_stats as fs
from fenrir_stats.plots.style import render

DOCS = Path(__file__).resolve().parent
EXAMPLE = re.compile(r"^```python\n(.*?)^```\n(\n```text\n.*?^```\n)?", re.DOTALL | re.MULTILINE)
namespace: dict = {}


def with_output(example: re.Match) -> str:
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(example[1], namespace)
    lines = (
        textwrap.fill(one, 110) if len(one) > 130 else one for one in printed.getvalue().split("\n")
    )
    text = "\n".join(lines)
    output = f"\n```text\n{text}```\n" if example[2] else ""
    return f"```python\n{example[1]}```\n{output}"


warnings.simplefilter("ignore", fs.FenrirWarning)
page = DOCS / "tutorial.md"
with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
    page.write_text(EXAMPLE.sub(with_output, page.read_text("utf-8")), "utf-8")
figures = {
    "orbits": namespace["result"].fit._sections()[0].draw(),
    "report": namespace["known"].diagnosis.plot(),
}
for name, drawn in figures.items():
    (DOCS / "images" / f"tutorial_{name}.png").write_bytes(render(drawn, dpi=80))
