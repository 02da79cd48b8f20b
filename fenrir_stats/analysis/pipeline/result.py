"""What `analyse` returns."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

from ...data import Series
from ...report import latex, prose
from ...report.document import Block, Section, Table, Text
from ...report.files import PathLike
from ...report.result import Report, versioned
from ..comparison.compare import Comparison
from ..false_planets.result import ActivityPeriodogram
from ..fitting.planets import FittedPlanet
from ..fitting.result import Fit
from ..gaussianity.result import Diagnosis
from ..indicators.result import Indicators
from ..planets.result import Orbits
from ..polyspectra.bispectrum_result import Bispectrum
from ..spots.result import SpotInference
from .findings import Json, planets_of, rotation_of
from .folder import Figures, Folder, files_of
from .paragraph import paragraph_of


@dataclass(frozen=True)
class JudgedPlanet(FittedPlanet):
    """A planet of `analyse`: its elements from the joint fit, and how far to trust it.

    If that fit was not made, the elements are those of `fit_planets`, and there is no mass.

    Attributes
    ----------
    fap : float or None
        The false-alarm probability under the star's own activity, as `periodogram` gives it. None
        for a transiting or very eccentric planet, or if that step was not taken.
    transits : bool
        Whether you gave a time of transit.
    doubts : tuple of str
        Sentences on why it may be no planet, or why its elements may be wrong.
    secure : bool
        Whether it is `detected`, and either transits or has no `doubts`. An alias within 2% of
        its period does not count as a doubt here.
    """

    fap: float | None = None
    transits: bool = False
    doubts: tuple[str, ...] = ()
    secure: bool = False


@dataclass(frozen=True, eq=False)
class Step:
    """One step of an `Analysis`.

    Attributes
    ----------
    status : str
        "done", "skipped" or "failed".
    reason : str or None
        Why it was skipped, or why it failed.
    result : object or None
        What the step's function returned.
    options : mapping
        The keywords with which that function was called.
    command : str or None
        The single command that gives the same numbers, where the data came from files and the
        flags can ask for this step.
    choices : tuple of str
        What was decided for this step from the data.
    """

    status: str
    reason: str | None = None
    result: Any = field(default=None, repr=False)
    options: Mapping[str, Any] = field(default_factory=dict, repr=False)
    command: str | None = None
    choices: tuple[str, ...] = ()
    _report: Json | None = field(default=None, repr=False)

    def _record(self) -> dict[str, Any]:
        names = ("status", "reason", "command", "choices")
        return {name: getattr(self, name) for name in names} | {"result": self._report}


def concluded(record: Json) -> dict[str, Any]:
    """Return the JSON of an analysis: the answers that follow from its steps, and those steps."""
    verdict = record["steps"].get("verdict", {}).get("result") or {}
    answers = {name: verdict.get(name) for name in ("verdict", "pvalue", "cause")}
    answers |= {"planets": planets_of(record), "rotation": rotation_of(record)}
    marked = paragraph_of({**record, **answers})
    text = {
        "paragraph": prose.as_text(marked),
        "references": list(map(prose.reference_line, prose.cited(marked))),
    }
    return dict.fromkeys(("schema", "version", *text, *answers)) | {
        **record,
        **text,
        **answers,
    }


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(Report):
    """The answer of `analyse` for one star. Print it for the summary.

    Attributes
    ----------
    paragraph : str
        The methods and results, with citations, for a paper.
    references : tuple of str
        The works that it cites.
    planets : tuple of JudgedPlanet
        In the order given; from a search, strongest first.
    verdict, pvalue, cause : str, float, str
        Those of `diagnosis`; None if that step was not taken.
    rotation_period : float or None
        In days: the one that the paragraph quotes. It says how well the period is known.
    series : Series
        The data, as they were read.
    steps : mapping
        A `Step` by name: "read", "planets", "verdict", "indicators", "fit", "false_alarms",
        "bispectrum", "comparison" and "spots".
    orbits, diagnosis, indicators, fit, periodogram, bispectrum, comparison, spots
        The whole result of each step after "read", or None if it was skipped or failed.
    settings : mapping
        The options, as you gave them. Each step has those that it was given.
    warnings : tuple of str
        Those of all the steps, each once.
    """

    series: Series
    steps: Mapping[str, Step]
    settings: Mapping[str, Any]
    warnings: tuple[str, ...]
    _input: Json
    _complete: bool
    _figures: Figures
    _inputs: Sequence[str] = ()

    @cached_property
    def _report(self) -> Json:
        record = {"complete": self._complete, "input": self._input, "settings": self.settings}
        record |= {"steps": {name: step._record() for name, step in self.steps.items()}}
        return concluded(versioned(record | {"warnings": self.warnings}))

    @property
    def paragraph(self) -> str:
        return self._report["paragraph"]

    @property
    def references(self) -> tuple[str, ...]:
        return tuple(self._report["references"])

    @property
    def verdict(self) -> str | None:
        return self._report["verdict"]

    @property
    def pvalue(self) -> float | None:
        return self._report["pvalue"]

    @property
    def cause(self) -> str | None:
        return self._report["cause"]

    @property
    def rotation_period(self) -> float | None:
        return (self._report["rotation"] or {}).get("period")

    @cached_property
    def planets(self) -> tuple[JudgedPlanet, ...]:
        names = {one.name for one in fields(JudgedPlanet)}
        return tuple(
            replace(
                JudgedPlanet(**{n: one[n] for n in names & one.keys()}), doubts=(*one["doubts"],)
            )
            for one in self._report["planets"]
        )

    def _result(self, step: str) -> Any:
        return self.steps[step].result if step in self.steps else None

    @property
    def orbits(self) -> Orbits | None:
        return self._result("planets")

    @property
    def diagnosis(self) -> Diagnosis | None:
        return self._result("verdict")

    @property
    def indicators(self) -> Indicators | None:
        return self._result("indicators")

    @property
    def fit(self) -> Fit | None:
        return self._result("fit")

    @property
    def periodogram(self) -> ActivityPeriodogram | None:
        judged = self._result("false_alarms")
        return None if judged is None else judged.periodogram

    @property
    def bispectrum(self) -> Bispectrum | None:
        return self._result("bispectrum")

    @property
    def comparison(self) -> Comparison | None:
        return self._result("comparison")

    @property
    def spots(self) -> SpotInference | None:
        return self._result("spots")

    def to_dict(self) -> dict[str, Any]:
        """Return the answers, and each step's own report, as built-in values for strict JSON."""
        return deepcopy(dict(self._report))

    def to_latex(self) -> str:
        """Return the table of the joint fit or, without one, of the answers, as plain LaTeX."""
        if self.fit is not None:
            return self.fit.to_latex()
        groups = {"Star": [("Verdict", self.verdict or "not tested")]}
        if self.pvalue is not None:
            groups["Star"] += [("p-value", f"{self.pvalue:.2g}"), ("Cause", self.cause or "none")]
        header, *rows = self._planet_rows()
        for index, row in enumerate(rows):
            groups[f"Planet {index}"] = list(zip(header, row, strict=True))
        cells = {name: [[*map(prose.typeset, row)] for row in own] for name, own in groups.items()}
        note = "No joint fit was made, so errors leave out the uncertainty of the activity."
        return latex.table(latex.escaped(self._title()), ("Quantity", "Value"), cells, note)

    def to_html(self) -> str:
        """Return a self-contained page: the answer, the paragraph, the warnings and the figures."""
        from ...report.page import page

        paragraph = [Text("For a paper", "title"), Text(self.paragraph)]
        paragraph += [Text(line, "note") for line in self.references]
        summary = [
            *self._planet_table(),
            *paragraph,
            *[Text("Warnings", "title")][: len(self.warnings)],
        ]
        commands = [
            Text(f"{name}: {step.command}", "note")
            for name, step in self.steps.items()
            if step.command
        ]
        steps = [Text("The steps", "title"), *self._step_lines()]
        steps += [Text("Each of these commands repeats one step, so that you can vary it.")][
            : len(commands)
        ]
        warnings = [Text(text, "warning") for text in self._warnings()]
        blocks = [*self._answer(), *warnings, *steps, *commands]
        return page(self._title(), blocks, self._sections(), summary)

    def save(self, folder: PathLike) -> None:
        """Write the page, the PDF figures, the table, the paragraph and the JSON to `folder`."""
        Folder(folder, self._inputs).replace(self._files())

    def _files(self) -> dict[str, bytes]:
        return files_of(self, paragraph_of(self._report), self._figures)

    def plot(self, ax: Any = None) -> Any:
        """Draw the verdict's figure, with the orbits; without a verdict, the data."""
        return (self.series if self.diagnosis is None else self.diagnosis).plot(ax)

    def _sections(self) -> list[Section]:
        return list(self._figures.sections(self).values())

    def __repr__(self) -> str:
        tested = (
            "no verdict" if self.pvalue is None else f"{self.verdict}, pvalue={self.pvalue:.2g}"
        )
        return f"Analysis({tested}, {len(self.planets)} orbit{'s' * (len(self.planets) != 1)})"

    def _title(self) -> str:
        return f"Analysis of {self.series.source.name or 'the series'}"

    def _answer(self) -> list[Block]:
        sentences = [] if self._complete else ["This analysis is not finished."]
        if self.orbits is not None or self.planets:
            sentences.append(planets_in_words(self._report["planets"]))
        if rotation := self._report["rotation"]:
            verb = "may turn" if rotation["tentative"] else "turns"
            sentences.append(f"The star {verb} in about {prose.rounded(rotation['period'])} d.")
        verdict = "There is no verdict." if self.diagnosis is None else self.diagnosis.sentence
        return [Text(text, "verdict") for text in (" ".join(sentences), verdict) if text]

    def _planet_rows(self) -> list[list[str]]:
        unit = f" ({self.series.unit})" if self.series.unit else ""
        names = {"period": "period (d)", "semi_amplitude": f"K{unit}", "eccentricity": "e"}
        if any(planet.minimum_mass is not None for planet in self.planets):
            names["minimum_mass"] = "m sin i (Earths)"
        return [["status", *names.values(), "FAP, Gaussian", "FAP, activity"]] + [
            [
                status_of(one),
                *(prose.measured(one[name], one[f"{name}_error"]) for name in names),
                prose.chance(one["false_alarm_probability"]),
                "-" if one["fap"] is None else prose.chance(one["fap"]),
            ]
            for one in self._report["planets"]
        ]

    def _planet_table(self) -> list[Block]:
        header, *rows = self._planet_rows()
        return [Table(header, rows)] if rows else []

    def _step_lines(self) -> list[Text]:
        done = [name for name, step in self.steps.items() if step.status == "done"]
        return [Text(f"Done: {', '.join(done)}.")] + [
            Text(f"{step.status.capitalize()}: {name}. {step.reason}")
            for name, step in self.steps.items()
            if step.reason
        ]

    def _blocks(self) -> list[Block]:
        return [
            Text(self._title(), "title"),
            *self._answer(),
            *self._planet_table(),
            Text(self.paragraph),
            *self._step_lines(),
        ]

    def _warnings(self) -> list[str]:
        def origin(text: str) -> str:
            own = (n for n, s in self.steps.items() if text in getattr(s.result, "warnings", ()))
            is_read = text in self.series.source.warnings
            return "" if is_read else next((f" of the step '{name}'" for name in own), "")

        return [f"Warning{origin(text)}: {text}" for text in self.warnings]

    def _notes(self) -> list[str]:
        return [" ".join(self.series.source.notes)] * bool(self.series.source.notes)


def status_of(planet: Json) -> str:
    return "planet" if planet["secure"] else "candidate" if planet["detected"] else "not detected"


def planets_in_words(planets: Sequence[Json]) -> str:
    parts = []
    for status in ("planet", "candidate", "not detected"):
        periods = sorted(one["period"] for one in planets if status_of(one) == status)
        noun = "undetected orbit" if status == "not detected" else status
        where = prose.joined([prose.rounded(period, 4) for period in periods])
        parts += [f"{prose.counted(len(periods), noun)}, at {where} d"] * bool(periods)
    return f"{'; '.join(parts).capitalize()}." if parts else "No planet was found."
