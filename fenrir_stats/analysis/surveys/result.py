"""What `survey` returns: one row a star, with p-values corrected for the number of stars."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ..._checks import FrozenMapping
from ...errors import listed
from ...report.document import Block, Section, Table, Text, format_number
from ...report.files import json_line
from ...report.result import Report, versioned
from ...report.spreadsheet import csv_text
from .bad_nights import BadNight

_CORRECTIONS = {"pvalue_fdr": "fdr_bh", "pvalue_holm": "holm"}
_HEADER = ("star", "points", "p alone", "p FDR", "p Holm", "survey verdict", "cause", "warnings")


def corrected(
    names: Sequence[str], reports: Sequence[Mapping[str, Any]], alpha: float
) -> tuple[str, ...]:
    """Return each report as JSON, with its place in the survey. Failed stars are not counted."""
    from statsmodels.stats.multitest import multipletests

    places: list[dict[str, Any]] = [
        {"star": name, **dict.fromkeys(_CORRECTIONS), "verdict": None} for name in names
    ]
    if tested := [index for index, report in enumerate(reports) if "error" not in report]:
        for key, method in _CORRECTIONS.items():
            adjusted = multipletests([reports[i]["pvalue"] for i in tested], method=method)[1]
            for index, pvalue in zip(tested, adjusted, strict=True):
                places[index][key] = pvalue
    for place in (places[index] for index in tested):
        place["verdict"] = "non-gaussian" if place["pvalue_fdr"] <= alpha else "no-evidence"
    return tuple(
        json_line({key: one for key, one in report.items() if key != "epochs"} | {"survey": place})
        for report, place in zip(reports, places, strict=True)
    )


@dataclass(frozen=True, eq=False, repr=False)
class Survey(Report):
    """The answer of `survey`. Print it for the table.

    Attributes
    ----------
    rows : tuple of mapping
        One a star, in the order given, with the columns of the CSV table. "pvalue" and "verdict"
        are the star's own. "pvalue_fdr" (Benjamini–Hochberg) and "pvalue_holm" allow for the number
        of stars tested, and "survey_verdict" is "non-gaussian" when "pvalue_fdr" ≤ alpha. "error"
        says why a star could not be tested, or is None.
    bad_nights : tuple of BadNight
        The nights on which more stars are outliers than chance allows at alpha, with the verdicts
        that rest on them.
    shared_nights : tuple of BadNight
        Every night with outliers in two stars or more, the most significant first.
    n_failed : int
        The number of rows with an error.
    n_resumed : int
        The number of stars taken from an earlier run.
    settings : mapping
        The options, as they were used.
    warnings : tuple of str
        The warnings of the whole survey. Each star's warnings are in its row.
    """

    _reports: tuple[str, ...]
    settings: Mapping[str, Any]
    warnings: tuple[str, ...] = ()
    n_resumed: int = 0
    shared_nights: tuple[BadNight, ...] = ()

    @property
    def bad_nights(self) -> tuple[BadNight, ...]:
        return tuple(one for one in self.shared_nights if one.pvalue <= self.settings["alpha"])

    @cached_property
    def rows(self) -> tuple[Mapping[str, Any], ...]:
        rows = (_row(json.loads(report)) for report in self._reports)
        return tuple(FrozenMapping(row | self._on_bad_nights(row["star"])) for row in rows)

    def _on_bad_nights(self, star: str) -> dict[str, Any]:
        own = [night for night in self.bad_nights if star in night.stars]
        return {
            "bad_nights": " | ".join(f"{night.time:.2f}" for night in own) or None,
            "pvalue_without_bad_nights": own[0].pvalues_without.get(star) if own else None,
        }

    @property
    def n_failed(self) -> int:
        return sum(row["error"] is not None for row in self.rows)

    def to_dict(self) -> dict[str, Any]:
        """Return built-in values; "stars" holds each star's whole report."""
        stars = [json.loads(report) for report in self._reports]
        report = {"settings": self.settings, "warnings": self.warnings, "stars": stars}
        nights = {
            name: [*map(vars, getattr(self, name))] for name in ("bad_nights", "shared_nights")
        }
        return versioned(report | nights)

    def to_csv(self) -> str:
        """Return the rows as CSV. Text that a spreadsheet would run gets an apostrophe."""
        return csv_text({name: [row[name] for row in self.rows] for name in self.rows[0]})

    def _page_blocks(self) -> list[Block]:
        own = [
            Text(f"{report['survey']['star']}: {text}", "note")
            for report in self.to_dict()["stars"]
            for text in report["warnings"]
        ]
        return self._document() + ([Text("Warnings by star", "title"), *own] if own else [])

    def plot(self, ax: Any = None) -> Any:
        """Draw the stars' p-values in order, by name, within the range that chance would give."""
        from ...plots.survey import draw_ranked_pvalues

        tested = [row for row in self.rows if row["error"] is None]
        return draw_ranked_pvalues(ax, [(r["pvalue"], _stands_out(r), r["star"]) for r in tested])

    def _sections(self) -> list[Section]:
        caption = (
            "Each star's own p-value, the smallest at the top. If every star were Gaussian, each "
            "point would lie in the grey band 95 times in 100. Orange stars stand out after "
            "allowing for the number tested."
        )
        return [Section("The stars", self.plot, caption, self._blocks()[2:])]

    def __repr__(self) -> str:
        found = sum(map(_stands_out, self.rows))
        return f"Survey({len(self.rows)} stars, {found} non-gaussian, {self.n_failed} failed)"

    def _title(self) -> str:
        return f"Survey: {len(self.rows) - self.n_failed} of {len(self.rows)} stars tested"

    def _blocks(self) -> list[Block]:
        table = [
            (
                row["star"],
                str(row["n_used"] or "-"),
                *(format_number(row[key], 2) for key in ("pvalue", *_CORRECTIONS)),
                row["survey_verdict"] or "failed",
                row["cause"] or "-",
                "-" if row["error"] else str(row["n_warnings"]),
            )
            for row in self.rows
        ]
        tested = len(self.rows) - self.n_failed
        sentence = (
            f"Non-Gaussian at a false-discovery rate of {self.settings['alpha']:g}: "
            f"{sum(map(_stands_out, self.rows))} of {tested}. Where there is no evidence, a "
            "departure too weak for the data to show is not ruled out."
        )
        return [
            Text(self._title(), "title"),
            Text(sentence if tested else "No star could be tested.", "verdict"),
            Table(_HEADER, table),
            *(Text(_bad_night(night), "verdict") for night in self.bad_nights),
        ]

    def _warnings(self) -> list[str]:
        failed = [f"Failed: {named_error(row)}" for row in self.rows if row["error"]]
        return super()._warnings() + failed

    def _notes(self) -> list[str]:
        draws = self.settings["n_resamples"]
        by_chance = [
            f"{night.time:.2f} ({listed(night.stars, 3)}; p = {night.pvalue:.2g})"
            for night in self.shared_nights[len(self.bad_nights) :]
        ]
        shared = f"Outliers that share a night, as they can by chance: {'; '.join(by_chance[:5])}."
        return [shared] * bool(by_chance) + [
            "p FDR (Benjamini–Hochberg) and p Holm allow for the number of stars. Each star had "
            f"{draws} draws: resolution {1 / (1 + draws):.1g}."
        ]


def _bad_night(night: BadNight) -> str:
    stars = list(dict.fromkeys(night.stars))
    where = "" if night.instrument == "all" else f" of {night.instrument}"
    text = (
        f"The night of {night.time:.2f} is a bad night{where}: it is an outlier in "
        f"{listed(stars, 8)}, of {night.n_observed} stars observed (p = {night.pvalue:.2g} over "
        "all nights)."
    )
    for star, pvalue in night.pvalues_without.items():
        if pvalue is None:
            text += f" {star} could not be tested without its bad nights."
        else:
            rests = "rests" if star in night.verdicts else "does not rest"
            text += (
                f" The verdict of {star} {rests} on its bad nights: without them p = {pvalue:.2g}."
            )
    return text


def named_error(row: Mapping[str, Any]) -> str:
    """Return a row's error after its star's name, which the reader's errors have already."""
    return f"{row['star']}: {row['error'].removeprefix(row['star'] + ': ')}"


def _stands_out(row: Mapping[str, Any]) -> bool:
    return bool(row["survey_verdict"] == "non-gaussian")


def _row(report: Mapping[str, Any]) -> dict[str, Any]:
    place, given, moments = report["survey"], report["input"], report["moments"] or {}
    columns = given.get("columns", {})

    def pvalues(*names: str) -> dict[str, float | None]:
        return {f"pvalue_{n}": (report["tests"].get(n) or {}).get("pvalue") for n in names}

    # New columns go last, and a resumed report may be older than they are.
    return {
        "star": place["star"],
        "survey_verdict": place["verdict"],
        **{key: place[key] for key in _CORRECTIONS},
        "verdict": report["verdict"],
        "pvalue": report["pvalue"],
        **pvalues("skewness", "kurtosis", "asymmetry", "bispectrum"),
        **{key: moments.get(key) for key in ("std", "third", "skewness", "excess_kurtosis")},
        **{key: given.get(key) for key in ("n_read", "n_used", "span_days", "unit_read", "unit")},
        **{f"{role}_column": columns.get(role) for role in ("time", "value", "error")},
        "instrument_column": columns.get("instrument"),
        "instruments": " | ".join(given.get("instruments", ())) or None,
        "n_warnings": len(report["warnings"]),
        "warnings": " | ".join(report["warnings"]) or None,
        "error": report.get("error"),
        "planet_periods": " | ".join(f"{p['period']:.7g}" for p in report.get("planets", ()))
        or None,
        **pvalues("filtered_skewness", "filtered_kurtosis"),
        **{key: report.get(key) for key in ("cause", "pvalue_cleaned", "detectable_skewness")},
        "n_outliers": len(report["outliers"]) if "outliers" in report else None,
    }
