"""Redraw the manual's pictures: ``python docs/make_images.py``."""

import re
from pathlib import Path

from fenrir_stats.cli import main
from fenrir_stats.plots.style import render

DOCS = Path(__file__).parent

main(["demo", "--plot", str(DOCS / "images" / "report.png")])
example: dict = {}
first = re.findall(r"```python\n(.*?)```", (DOCS / "bispectrum.md").read_text("utf-8"), re.DOTALL)[
    0
]
exec(first, example)
(DOCS / "images" / "bispectrum.png").write_bytes(render(example["b"].plot(), dpi=80))
