"""The files of an analysis, and the folder that holds them."""

import json
import os
import re
import tempfile
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from ...errors import InputError, warn
from ...report import prose
from ...report.document import Section
from ...report.files import PathLike, check_outputs, write_atomic
from .commands import MODEL_FILE
from .star import LIGHT_CURVE

REPORT, PAGE = "analysis.json", "analysis.html"
_ALWAYS = (REPORT, PAGE, "table.tex", "paragraph.txt", "paragraph.tex", "references.bib")
# The verdict draws a longer light curve more lightly.
_MOST_DRAWN = 2000
_OWN_NAME = re.compile(r"[a-z_]+\.[a-z]+")
# pyplot is one for the process, and a cluster may run several stars in its threads.
_DRAWING = threading.Lock()


class Figures:
    """Draws each step's figures once, however often the analysis is saved."""

    def __init__(self) -> None:
        self._by_step: dict[str, dict[str, Section]] = {}
        self._pdfs: dict[int, bytes | None] = {}

    def sections(self, analysis: Any) -> dict[str, Section]:
        """Return the figures by the stem of their file, in the order of the page."""
        found: dict[str, Section] = {}
        for name, step in analysis.steps.items():
            if step.result is not None and name not in self._by_step:
                self._by_step[name] = dict(_drawn(name, step.result, analysis._input["kind"]))
            # The joint fit's orbits replace the search's, and the judged periodogram the plain one.
            found |= self._by_step.get(name, {})
        return found

    def pdfs(self, analysis: Any) -> Iterator[tuple[str, bytes]]:
        from ...plots.style import column_pdf

        for stem, section in self.sections(analysis).items():
            if id(section) not in self._pdfs:
                self._pdfs[id(section)] = _tried(stem, partial(column_pdf, section.draw))
            if content := self._pdfs[id(section)]:
                yield f"{stem}.pdf", content


def _tried(name: str, draw: Callable[[], Any]) -> Any:
    """Return a drawing, or None with a warning, so that a figure cannot cost the results."""
    try:
        # matplotlib warns of each letter that its font lacks, and of every tight layout.
        with _DRAWING, warnings.catch_warnings(action="ignore", category=UserWarning):
            return draw()
    except Exception as error:
        warn(f"The figure {name!r} could not be drawn: {error}", "dropped")
        return None


def _drawn(step: str, result: Any, kind: str) -> Iterator[tuple[str, Section]]:
    if step != "read":
        sections = _tried(step, result._sections) or []
    elif kind == LIGHT_CURVE and len(result) > _MOST_DRAWN:
        sections = []
    else:
        sections = [Section("The data", result.plot, "The measurements, as they were read.")]
    for section in sections:
        stem = re.sub("[^a-z]+", "_", section.heading.lower().removeprefix("the ")).strip("_")
        if "beside_the_model" in stem:  # Six maps do not fit in a column.
            continue
        if stem == "planets":
            if step not in ("planets", "fit"):
                continue
            section = replace(section, blocks=())
        elif step not in ("read", stem):
            stem = f"{'planets' if step == 'false_alarms' else step}_{stem}"
        if _tried(stem, partial(getattr, section, "image")):
            yield stem, section


def files_of(analysis: Any, marked_paragraph: str, figures: Figures) -> dict[str, bytes]:
    """Return the content of each file, the JSON last. It lists the others."""
    files: dict[str, Any] = dict(figures.pdfs(analysis))
    files |= {
        PAGE: analysis.to_html(),
        "table.tex": analysis.to_latex(),
        "paragraph.txt": "\n".join([analysis.paragraph, "", *analysis.references, ""]),
        "paragraph.tex": prose.as_latex(marked_paragraph),
        "references.bib": prose.bibtex(prose.cited(marked_paragraph)),
    }
    if analysis.fit is not None:
        with tempfile.TemporaryDirectory() as scratch:
            analysis.fit.save(path := Path(scratch, MODEL_FILE))
            files[MODEL_FILE] = path.read_bytes()
    report = analysis.to_dict() | {"files": [*files, REPORT]}
    files[REPORT] = json.dumps(report, allow_nan=False, indent=1) + "\n"
    return {
        name: one.encode("utf-8", "backslashreplace") if isinstance(one, str) else one
        for name, one in files.items()
    }


class Folder:
    """A folder that is made and checked before any work is done. `inputs` are never replaced."""

    def __init__(self, path: PathLike, inputs: Sequence[PathLike] = ()) -> None:
        self.path, self._inputs, self._written = made_folder(path), inputs, dict[str, bytes]()
        check_outputs([self.path / name for name in (*_ALWAYS, MODEL_FILE)], inputs)

    def replace(self, files: Mapping[str, bytes]) -> None:
        """Write these files, and remove those of an earlier analysis that they leave outdated."""
        outdated = [self.path / name for name in self.listed() if name not in files]
        check_outputs([*(self.path / name for name in files), *outdated], self._inputs)
        for name, content in files.items():
            if self._written.get(name) != content:
                write_atomic(self.path / name, content)
        self._written = dict(files)
        for path in outdated:
            path.unlink(missing_ok=True)

    def stored(self) -> dict[str, Any]:
        """Return the JSON that is there, or nothing."""
        try:
            report = json.loads((self.path / REPORT).read_bytes())
        except (OSError, ValueError):
            return {}
        return report if isinstance(report, dict) else {}

    def listed(self) -> list[str]:
        return [name for name in self.stored().get("files", ()) if _OWN_NAME.fullmatch(str(name))]


def made_folder(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"The folder for the results must be a path, not {path!r:.60}.")
    folder = Path(path).expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"Cannot make the folder {folder}: {cause}. Choose another.") from None
    return folder
