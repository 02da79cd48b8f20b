"""What `indicators` found."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from ..._checks import Floats
from ...data import Series
from ...data.indicators.kinds import kind_of
from ...errors import listed
from ...report.document import Block, Section, Table, Text, format_number
from ...report.result import Report, Result, to_builtin, versioned
from ..planets.result import Orbits, planet_blocks, planet_list, planet_sections
from .cross_moments import FEWEST_SHARED, RUNNING_MEAN, CrossMoments
from .lead import Lead

_HEADER = (
    "channel",
    "n",
    "verdict",
    "p",
    "p corr.",
    "RV lead (d)",
    "p lead",
    "vvi",
    "vii",
    "p cross",
)
_ARTEFACTS = ("outliers", "jump", "periodic")


@dataclass(frozen=True, eq=False, repr=False)
class ChannelResult(Result):
    """One channel of `Indicators`.

    Attributes
    ----------
    verdict, pvalue, cause
        The results of `diagnose` for this channel alone; for the velocity they are identical. An
        indicator's cause is "activity" only if `pvalue_corrected` is significant too.
    pvalue_corrected : float
        `pvalue`, corrected for testing all the channels and cross moments.
    skewness : float
        The skewness of the standardised residuals, after division by their local scatter.
    tests : mapping
        The p-value of each test in the verdict.
    lead : Lead or None
        The velocity's lead over this channel. None for the velocity itself, and where the two
        share too few epochs.
    cross_moments : CrossMoments or None
        This channel's third moments with the velocity; None in the same cases as `lead`.
    residuals : Series
        The series that was tested.
    """

    verdict: str
    pvalue: float
    pvalue_corrected: float
    cause: str | None
    skewness: float
    tests: Mapping[str, float]
    lead: Lead | None
    cross_moments: CrossMoments | None
    residuals: Series

    def to_dict(self) -> dict[str, Any]:
        """Return the numbers as built-in values that make strict JSON."""
        names = ("verdict", "pvalue", "pvalue_corrected", "cause", "skewness", "tests")
        return self._attributes(*names) | {
            "lead": self.lead and to_builtin(asdict(self.lead)),
            "cross_moments": self.cross_moments and asdict(self.cross_moments),
            "n_used": len(self.residuals),
            "unit": self.residuals.unit,
            "error_column": self.residuals.source.columns.get("error"),
        }

    def plot(self, ax: Any = None) -> Any:
        """Draw the residuals against time."""
        return self.residuals.plot(ax)

    def __repr__(self) -> str:
        return f"ChannelResult({self.verdict}, pvalue={self.pvalue:.2g})"

    def _row(self, name: str) -> tuple[str, ...]:
        lead, cross = self.lead, self.cross_moments
        finding = self.cause if self.cause in _ARTEFACTS else self.verdict
        cells = [name, str(len(self.residuals)), str(finding)]
        cells += [format_number(self.pvalue, 2), format_number(self.pvalue_corrected, 2)]
        if lead is None:
            cells += ["-", "-"]
        else:
            size = f"{lead.days:+.2f} ± {lead.days_error:.2f}" if lead.related else "unrelated"
            cells += [size, format_number(lead.pvalue_corrected, 2)]
        if cross is None:
            return (*cells, "-", "-", "-")
        pvalue = format_number(cross.pvalue_corrected, 2)
        return (*cells, f"{cross.vvi:+.2f}", f"{cross.vii:+.2f}", pvalue)

    def _blocks(self) -> list[Block]:
        return [Table(_HEADER, [self._row(self.residuals.source.columns.get("value") or "")])]


@dataclass(frozen=True, eq=False, repr=False)
class Indicators(Report):
    """The answer of `indicators`.

    Attributes
    ----------
    pvalue : float
        The p-value to quote, for all the channels and cross moments together. Leads do not enter
        it, since one Gaussian channel can lag another.
    verdict : str
        "non-gaussian" when `pvalue` ≤ alpha, otherwise "no-evidence".
    channels : mapping
        A `ChannelResult` by name, the velocity first.
    features : str
        "spots", "faculae" or "undecided".
    tracer : str or None
        The indicator from which `features` was decided, if any is suitable.
    features_pvalue : float or None
        The p-value of the velocity's lead over `tracer`.
    rotation_period : float or None
        The period in days, given or fitted, with which leads are converted to degrees.
    planets : Orbits or None
        The orbits that were removed from the velocity.
    settings : mapping
        The options, as they were used.
    warnings : tuple of str
        The texts that were also issued as `FenrirWarning`.
    """

    channels: Mapping[str, ChannelResult]
    features: str
    tracer: str | None
    rotation_period: float | None
    planets: Orbits | None
    settings: Mapping[str, Any]
    warnings: tuple[str, ...]
    _reason: str
    _pairs: Mapping[str, tuple[Floats, Floats]]

    @property
    def pvalue(self) -> float:
        own = (one.pvalue_corrected for one in self.channels.values())
        return min(*own, *self._cross_pvalues().values())

    @property
    def verdict(self) -> str:
        return "non-gaussian" if self.pvalue <= self.settings["alpha"] else "no-evidence"

    @property
    def features_pvalue(self) -> float | None:
        lead = None if self.tracer is None else self.channels[self.tracer].lead
        return None if lead is None else lead.pvalue

    @property
    def sentence(self) -> str:
        """The joint verdict in plain words."""
        alpha = self.settings["alpha"]
        figure = f"p = {self.pvalue:.2g} over {len(self.channels)} channels, alpha = {alpha:g}"
        if self.pvalue > alpha:
            return f"No evidence against a joint Gaussian process ({figure})."
        channels = self.channels.items()
        alone = [name for name, one in channels if one.pvalue_corrected <= alpha]
        crossed = [name for name, p in self._cross_pvalues().items() if p <= alpha]
        places = [listed(alone, 8)] if alone else []
        places += [f"the velocity's cross moments with {listed(crossed, 8)}"] if crossed else []
        text = f"Not jointly Gaussian ({figure}). It shows in {'; and in '.join(places)}."
        causes = [f"{n} ({c.cause})" for n, c in self.channels.items() if c.cause in _ARTEFACTS]
        if causes:
            text += f" Something other than activity explains {listed(causes)}."
        return text

    def to_dict(self) -> dict[str, Any]:
        """Return the report as built-in values that make strict JSON."""
        report = {
            **self._attributes("verdict", "pvalue", "sentence", "features", "features_pvalue"),
            "pvalue_resolution": 1 / (1 + self.settings["n_resamples"]),
            "features_reason": self._reason,
            "features_assumption": self._assumption(),
            "file": self._velocity.source.name,
            "channels": {name: one.to_dict() for name, one in self.channels.items()},
            "planets": planet_list(self.planets),
            **self._attributes("tracer", "rotation_period", "settings", "warnings"),
        }
        return versioned(report)

    def plot(self, ax: Any = None) -> Any:
        """Draw each channel against time, each indicator against the velocity, and the leads."""
        from ...plots.indicators import draw_indicators

        series, leads = self._drawn()
        return draw_indicators(ax, series, self._pairs, leads, f"features: {self.features}")

    def _drawn(self) -> tuple[dict[str, Any], dict[str, Any]]:
        series = {
            name: (one.residuals.time, one.residuals.value, one.residuals.unit, one.pvalue)
            for name, one in self.channels.items()
        }
        leads = {
            name: (one.lead.days, one.lead.days_error)
            for name, one in self.channels.items()
            if one.lead and one.lead.related
        }
        return series, leads

    def _sections(self) -> list[Section]:
        from ...plots.indicators import draw_leads, draw_pairs, draw_series

        series, leads = self._drawn()
        channels = Section(
            "Each channel",
            lambda: draw_series(series),
            "The residuals of each channel against time, with the p-value of that channel tested "
            "alone.",
            [Table(_HEADER, [one._row(name) for name, one in self.channels.items()])],
        )
        pairs = Section(
            "The indicators against the velocity",
            lambda: draw_pairs(self._pairs),
            "Both are scaled to unit variance. Jointly Gaussian channels fill an ellipse; a tail "
            "towards one corner is what the cross moments measure.",
        )
        delays = Section(
            "Which comes first",
            lambda: draw_leads(None, leads, f"features: {self.features}"),
            "The time by which the velocity leads each indicator that it is correlated with, and "
            "its standard error. If the indicator follows the area of the active regions, dark "
            "spots give a positive lead and faculae a negative one.",
        )
        shown = [channels] + [pairs] * bool(self._pairs) + [delays] * bool(leads)
        return shown + planet_sections(self.planets)

    def __repr__(self) -> str:
        count = len(self.channels)
        return f"Indicators({count} channels, pvalue={self.pvalue:.2g}, features={self.features!r})"

    @property
    def _velocity(self) -> Series:
        return next(iter(self.channels.values())).residuals

    def _cross_pvalues(self) -> dict[str, float]:
        moments = {name: one.cross_moments for name, one in self.channels.items()}
        return {name: one.pvalue_corrected for name, one in moments.items() if one}

    def _assumption(self) -> str | None:
        if self.tracer is None:
            return None
        follows = "rises" if kind_of(self.tracer) != "flux" else "changes"
        text = (
            f"This assumes that {self.tracer} {follows} in proportion to the projected area of "
            "the active regions, with no delay of its own, and that the regions inhibit the "
            "convective blueshift. The answer says whether spots or faculae dominate the "
            "velocity, not which cover more area."
        )
        if kind_of(self.tracer) == "width":
            text += " A line's width follows that area only roughly: log R'HK is safer."
        return text

    def _title(self) -> str:
        return f"{self._velocity.source.name or next(iter(self.channels))} and its indicators"

    def _blocks(self) -> list[Block]:
        lead = None if self.tracer is None else self.channels[self.tracer].lead
        features = f"Spots or faculae: {self.features}, since {self._reason}."
        if lead and lead.related and self.features != "undecided" and self.rotation_period:
            features += (
                f" That is {abs(lead.degrees):.0f} ± {lead.degrees_error:.0f} deg of a "
                f"{self.rotation_period:.3g} d rotation."
            )
        return [
            Text(self._title(), "title"),
            Text(self.sentence, "verdict"),
            Table(_HEADER, [one._row(name) for name, one in self.channels.items()]),
            Text(
                f"{features} {self._assumption() or 'Name one with --tracer (tracer=).'}", "verdict"
            ),
            *planet_blocks(self.planets),
        ]

    def _notes(self) -> list[str]:
        opposed = [
            n for n, c in self.channels.items() if c.lead and c.lead.related and c.lead.sense < 0
        ]
        notes = [
            "The columns 'verdict' and 'p' test each channel alone. 'p corr.' and 'p cross' are "
            "corrected for testing all the channels and cross moments (resolution "
            f"{1 / (1 + self.settings['n_resamples']):.1g}). The cross moments vvi and vii are "
            "the means of v² i and v i². Here v is the velocity and i the indicator, each with a "
            f"running mean of {RUNNING_MEAN:g} d subtracted and scaled to unit variance. The lead "
            "is positive if the velocity is ahead, and 'p lead' is corrected for the number of "
            "indicators. The indicator that decides between spots and faculae is chosen "
            "beforehand, so its p-value needs no correction."
        ]
        if opposed:
            notes.append(
                f"The velocity falls with a rise in {listed(opposed, 12)}. For those, the lead is "
                "measured against the indicator with its sign reversed."
            )
        indicators = list(self.channels.items())[1:]
        if apart := [n for n, c in indicators if c.lead is None or c.cross_moments is None]:
            notes.append(
                f"The velocity shares too few epochs with {listed(apart, 12)}. A lead needs ten "
                f"separate nights, and cross moments need {FEWEST_SHARED} epochs."
            )
        errors = [
            f"{name} ({column.get('error') or 'no errors'})"
            for name, one in self.channels.items()
            if (column := one.residuals.source.columns)
        ]
        return notes + [f"Columns, with their errors: {', '.join(errors)}."] * bool(errors)
