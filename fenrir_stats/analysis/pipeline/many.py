"""Many stars, through the workers and the record of a survey."""

import json
import re
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor, Future
from dataclasses import dataclass, replace
from pathlib import Path, PurePath
from typing import Any

from ..._checks import FrozenMapping
from ...data import Series
from ...errors import FenrirWarning, InputError, WarningLog, listed
from ...report.document import Block, Table, Text
from ...report.files import PathLike, check_outputs, json_line, write_atomic
from ...report.progress import Narrator
from ...report.prose import rounded
from ..surveys import inputs
from ..surveys.bad_nights import epochs_of
from ..surveys.result import Survey, corrected
from ..surveys.resume import Finished, fingerprint, resume_path
from ..surveys.run import Report, Star, failure
from ..surveys.survey import bad_nights, check_table, run_stars, warn_of_resolution
from ..surveys.workers import Workers
from .commands import source_words
from .folder import REPORT, Folder, made_folder
from .request import Request
from .result import planets_in_words
from .run import analysed
from .star import star_of

_TABLE, _PAGE, _JSON = "survey.csv", "survey.html", "survey.json"
_RESAMPLES = 9999
_LONGEST_NAME = 60


@dataclass(frozen=True, eq=False, repr=False)
class Analyses(Survey):
    """The answer of `analyse` for many stars: the `Survey` of their verdicts, and each analysis.

    Attributes
    ----------
    analyses : mapping
        By the star's name, what `Analysis.to_dict` returns: its "paragraph", its "planets", and
        the report of each step. A star that could not be read is left out, and has a row.
    """

    @property
    def analyses(self) -> Mapping[str, Mapping[str, Any]]:
        reports = map(json.loads, self._reports)
        return FrozenMapping(
            {r["survey"]["star"]: r["analysis"] for r in reports if "analysis" in r}
        )

    def _blocks(self) -> list[Block]:
        rows = [
            (
                name,
                planets_in_words(one["planets"]) if one["steps"]["planets"]["result"] else "-",
                rounded(one["rotation"]["period"]) + "?" * one["rotation"]["tentative"]
                if one["rotation"]
                else "-",
                listed([n for n, step in one["steps"].items() if step["status"] == "failed"])
                or "-",
            )
            for name, one in self.analyses.items()
        ]
        return [
            *super()._blocks(),
            Table(("star", "planets", "rotation (d)", "failed steps"), rows),
        ]

    def _page_blocks(self) -> list[Block]:
        paragraphs = [
            block
            for name, one in self.analyses.items()
            for block in (Text(name, "title"), Text(one["paragraph"]))
        ]
        return self._document() + paragraphs


@dataclass(frozen=True)
class _Task(Star):
    """A star of the survey whose `options` are a `Request`'s, and whose files go to `folder`."""

    folder: Path | None
    source: Sequence[str]
    inputs: Sequence[str]
    narrator: Narrator

    def key(self, series: Series) -> str:
        indicators = star_of(series, Request(**self.options)).indicators
        return fingerprint(series, {**self.options, "named": [*indicators]}, indicators.values())

    def submit(self, executor: Executor, series: Series) -> Future[Any]:
        # Our own workers share the disk, and save each step as it ends. A cluster's may not.
        folder = self.folder if isinstance(executor, Workers) else None
        task = series, dict(self.options), self.source, self.inputs, folder, self.folder is not None
        return executor.submit(_work, *task)

    def received(self, answer: Any) -> Report:
        report, files = answer
        if self.folder is not None and files:
            Folder(self.folder, self.inputs).replace(files)
        self.narrator.say(f"{self.name}: {'no verdict' if 'error' in report else 'done'}")
        return report

    def is_kept(self, report: Report) -> bool:
        analysis = report["analysis"]
        if any(step["status"] == "failed" for step in analysis["steps"].values()):
            return False
        if self.folder is None or not (self.folder / REPORT).is_file():
            return False
        stored = Folder(self.folder, self.inputs).stored()
        files = stored.pop("files", ())
        return stored == analysis and all((self.folder / name).is_file() for name in files)

    def without(self, times: Sequence[float], report: Report) -> Star:
        """Return the star for the verdict alone, with the choices that its analysis made."""
        shared = ("planets", "circular", "exclude", "transits", "rotation_period", "alpha", "rng")
        chosen = ("trend_degree", "bin_hours", "n_resamples")
        options = {name: self.options[name] for name in shared} | {"regressors": ()}
        options |= {name: report["settings"][name] for name in chosen}
        return Star(self.name, self.data, self.reading, options).without(times, report)


def _work(
    series: Series,
    options: Mapping[str, Any],
    source: Sequence[str],
    inputs: Sequence[str],
    path: Path | None,
    draw: bool,
) -> tuple[Report, dict[str, bytes]]:
    """Analyse one star, on a worker. Its report is the verdict's, with the analysis in it."""
    with warnings.catch_warnings(action="ignore", category=FenrirWarning):
        try:
            request, folder = Request(**options), None if path is None else Folder(path, inputs)
            star, quiet = star_of(series, request), Narrator(show=False)
            result = analysed(star, request, quiet, folder, source=source, inputs=inputs, workers=1)
            files = result._files() if draw and folder is None else {}
        except Exception as error:
            return failure(series.source.name, error), {}
    analysis, verdict = result.to_dict(), result.steps["verdict"]
    if result.diagnosis is None:
        report = failure(series.source.name, InputError(f"No verdict. {verdict.reason}"))
    else:
        report = {**analysis["steps"]["verdict"]["result"]}
        report |= {name: analysis[name] for name in ("planets", "warnings", "warning_kinds")}
        report["epochs"] = epochs_of(result.diagnosis.residuals)
    return report | {"analysis": analysis}, files


class _Count:
    """Stands in for a survey's bar, and tells the narrator."""

    def __init__(self, narrator: Narrator, total: int) -> None:
        self.narrator, self.total, self.done = narrator, total, -1
        self.update()

    def update(self) -> None:
        self.done += 1
        left = f"{self.done} of {self.total} stars are finished"
        self.narrator.doing(left if self.done < self.total else "Looking for bad nights")


def analysed_stars(
    named: inputs.Named,
    requests: Sequence[Request],
    reading: Mapping[str, Any],
    files: Sequence[str],
    output_dir: PathLike | None,
    executor: Executor | None,
    count: int,
    log: WarningLog,
    narrator: Narrator,
) -> Analyses:
    """`named` are the stars, each with its request, and `files` all that must not be replaced."""
    root = None if output_dir is None else made_folder(output_dir)
    table = root and root / _TABLE
    if root is not None:
        check_outputs([table, resume_path(table), root / _PAGE, root / _JSON], files)
        check_table(table)
    names = _distinct([name for name, _ in named], " ")
    stems = [PurePath(name).stem if inputs.is_path(data) else name for name, data in named]
    folders = _distinct([_folder_name(stem) for stem in stems], "_")
    tasks = []
    for name, (_, data), request, folder in zip(names, named, requests, folders, strict=True):
        source = source_words(data, reading)
        tasks.append(
            _Task(
                name, data, reading, vars(request), root and root / folder, source, files, narrator
            )
        )
    how = Finished(resume_path(table)), executor, count, log, _Count(narrator, len(tasks))
    run = run_stars(tasks, *how)
    reports, first = [run.reports[index] for index in range(len(tasks))], requests[0]
    nights = bad_nights(tasks, reports, first.alpha, how)
    settings = vars(replace(first, n_resamples=first.n_resamples or _RESAMPLES))
    warn_of_resolution(sum("error" not in report for report in reports), settings, log)
    places = corrected(names, reports, first.alpha)
    result = Analyses(places, FrozenMapping(settings), tuple(log.texts), run.resumed, nights)
    if root is not None:
        narrator.doing("Saving the survey")
        write_atomic(root / _TABLE, result.to_csv())
        write_atomic(root / _JSON, json_line(result.to_dict()) + "\n")
        write_atomic(root / _PAGE, result.to_html())
    return result


def _folder_name(star: str) -> str:
    """A star's name may come from a table, and must not lead out of the folder."""
    return re.sub(r"[^\w+-]+", "_", star).strip("_-")[:_LONGEST_NAME] or "star"


def _distinct(names: Sequence[str], separator: str) -> list[str]:
    """Number the repeats of a name. Some disks ignore case."""
    seen, taken, found = Counter[str](), {name.casefold() for name in names}, []
    for name in names:
        seen[key := name.casefold()] += 1
        while seen[key] > 1 and f"{key}{separator}{seen[key]}" in taken:
            seen[key] += 1
        found.append(name if seen[key] == 1 else f"{name}{separator}{seen[key]}")
    return found
