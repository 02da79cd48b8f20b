"""Fitted orbits, as a user reads them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._checks import Floats
from ..._threads import single_threaded
from ...data import Series, as_times
from ...gp.outliers import Outlier
from ...preprocess.kepmodel_fit import KepmodelFit, same_data
from ...report.document import Block, Section, Table, Text
from ...report.files import to_builtin
from ...report.result import Report, versioned
from ...report.spreadsheet import csv_text
from .folds import fold_mosaic, fold_section, plot_folds
from .kepler import Orbit
from .periodogram_result import (
    Periodogram,
    frequencies,
    is_a_peak,
    judges_planets,
    measured_periodogram,
    peak_blocks,
    peak_caption,
    peak_summary,
    search_noise,
    shown_chance,
)
from .search import Findings
from .signals import Signal
from .solver import OrbitSolver


@dataclass(frozen=True)
class Planet:
    """One orbit. Each element has a standard error, which is 0 if the element was held.

    Attributes
    ----------
    period, period_error : float
        In days.
    semi_amplitude, semi_amplitude_error : float
        K, in the unit of the series. It can be negative only if the transit time is held.
    eccentricity, eccentricity_error : float
        0 for a circle.
    omega, omega_error : float
        The star's argument of periastron, in degrees.
    transit_time, transit_time_error : float
        A time of inferior conjunction, near the middle of the data unless it was held.
    periastron_time, periastron_time_error : float
        The time of periastron nearest to the middle of the data, or to a held transit.
    false_alarm_probability : float
        The chance that Gaussian noise gives so good an orbit: anywhere in a search or, if they
        were held, at its own period and phase.
    alias : float or None
        Another period that a search found to fit nearly as well.
    """

    period: float
    period_error: float
    semi_amplitude: float
    semi_amplitude_error: float
    eccentricity: float
    eccentricity_error: float
    omega: float
    omega_error: float
    transit_time: float
    transit_time_error: float
    periastron_time: float
    periastron_time_error: float
    false_alarm_probability: float
    alias: float | None


def planet_of(orbit: Orbit, covariance: Floats, chance: float, alias: float | None) -> Planet:
    """Return an orbit's elements, with the errors that its coordinates' covariance gives them."""
    elements, deviation = _elements(orbit), np.sqrt(np.diag(covariance))
    turn = np.array([np.inf, np.inf, np.inf, 360, orbit.period, orbit.period])
    nudges = np.clip(1e-2 * deviation, 1e-12, 1e-3)
    changes = np.array([_elements(orbit.moved(step)) - elements for step in np.diag(nudges)])
    changes[:, 3:] -= turn[3:] * np.round(changes[:, 3:] / turn[3:])
    slopes = changes / nudges[:, None]
    errors = np.sqrt(np.maximum(np.sum(slopes * (covariance @ slopes), axis=0), 0))
    # An angle that could be anything has the deviation of a uniform one.
    errors = np.minimum(errors, turn / np.sqrt(12))
    if orbit.transit:
        elements[4], errors[4] = orbit.epoch, 0.0
    return Planet(*np.column_stack([elements, errors]).ravel().tolist(), chance, alias)  # type: ignore[call-arg]


def _elements(orbit: Orbit) -> Floats:
    angles = np.degrees(orbit.omega) % 360, orbit.time_of("Tc"), orbit.time_of("Tp")
    return np.array([orbit.period, orbit.semi_amplitude, orbit.eccentricity, *angles])


@dataclass(frozen=True, eq=False, repr=False)
class Orbits(Report):
    """The answer of `fit_planets`. It can be indexed and iterated like its `planets`.

    Attributes
    ----------
    planets : tuple of Planet
        One for each starting period, in the order given; from a search, strongest first.
    residuals : Series
        The series less the orbits, offsets, trend and regressors. The activity and the outliers
        stay in.
    flagged : tuple of Signal
        Periods that a search found and did not take for planets. They stay in the residuals.
    outliers : tuple of Outlier
        The points and nights that were given no weight.
    rotation_period : float or None
        In days, if one was given or found.
    rotation_source : str or None
        Where it came from: "given", the name of an indicator, "velocities", or "fit".
    periodogram : Periodogram
        The periodogram of the residuals, computed when first read.
    null : mapping
        The Gaussian process under which the orbits were fitted, described as in `diagnose`.
    settings : mapping
        The options, as they were used.
    warnings : tuple of str
        The texts that were also issued as `FenrirWarning`.
    """

    planets: tuple[Planet, ...]
    residuals: Series
    flagged: tuple[Signal, ...]
    outliers: tuple[Outlier, ...]
    rotation_period: float | None
    rotation_source: str | None
    null: Mapping[str, Any]
    settings: Mapping[str, Any]
    warnings: tuple[str, ...]
    _doubts: tuple[str, ...]
    _advice: tuple[str, ...]
    _orbits: tuple[Orbit, ...]
    _unexplained: Series
    _solver: OrbitSolver
    _findings: Findings | None
    _fitted_to: Series
    _kepmodel: KepmodelFit | None

    def __len__(self) -> int:
        return len(self.planets)

    def __getitem__(self, index: int) -> Planet:
        return self.planets[index]

    def __iter__(self) -> Iterator[Planet]:
        return iter(self.planets)

    def velocity(self, time: Any) -> Floats:
        """Return the sum of the orbits at each `time`, a date or days as the series counts."""
        days = np.atleast_1d(as_times(time, self._fitted_to))
        return sum((orbit.velocity(days) for orbit in self._orbits), np.zeros(days.shape))

    @cached_property
    @single_threaded
    def periodogram(self) -> Periodogram:
        orbits = self._orbits
        solver, null, _ = search_noise(self._solver, orbits, self._findings)
        return measured_periodogram(solver, orbits, null, frequencies(solver.span), self.settings)

    def to_list(self) -> list[dict[str, Any]]:
        """Return the planets as built-in values that make strict JSON."""
        return [to_builtin(asdict(planet)) for planet in self.planets]

    def to_dict(self) -> dict[str, Any]:
        """Return the report as built-in values that make strict JSON."""
        report = {
            "name": self.residuals.source.name,
            "unit": self.residuals.unit,
            "n_points": len(self.residuals),
            "planets": self.to_list(),
            "flagged": [asdict(signal) for signal in self.flagged],
            "outliers": [asdict(outlier) for outlier in self.outliers],
            "rotation_period": self.rotation_period,
            "rotation_source": self.rotation_source,
            "residual_std": self.residuals.value.std(),
            "periodogram": peak_summary(self.periodogram),
        }
        return versioned(report | self._attributes("null", "settings", "warnings"))

    def to_csv(self) -> str:
        """Return the residuals as a table that `read` takes."""
        data, unit = self.residuals, f" [{self.residuals.unit}]" if self.residuals.unit else ""
        named = {
            "time": data.time,
            f"rv{unit}": data.value,
            f"rv_err{unit}": data.error,
            "instrument": data.instrument,
        }
        return csv_text({name: own for name, own in named.items() if own is not None})

    def plot(self, ax: Any = None) -> Any:
        """Draw each planet folded at its period, then the residuals and their periodogram."""
        from ...plots.style import panels

        rows = fold_mosaic(len(self), 2 if len(self) == 4 else 3)
        rows += [["residuals"] * 3 + ["periodogram"] * 3]
        axes = panels(ax, rows, (9.0, 2.7 * len(rows)))
        *folded, residuals, periodogram = axes.values()
        if folded:
            plot_folds(self._orbits, self._unexplained, folded)
        self._plot_residuals([residuals, periodogram])
        return np.array(list(axes.values()))

    def _plot_residuals(self, ax: Any = None) -> Any:
        from ...plots.measurements import draw_artefacts
        from ...plots.style import panels

        top, bottom = panels(ax, [["residuals"], ["periodogram"]], (6.4, 5.2)).values()
        self.residuals.plot(top).title.set_text("Residuals")
        draw_artefacts(top, [outlier.time for outlier in self.outliers], None)
        self.periodogram.plot(bottom).title.set_text("Periodogram of the residuals")
        return [top, bottom]

    def _page_blocks(self) -> list[Block]:
        periods = ", ".join(f"{planet.period:.6g} d" for planet in self.planets)
        answer = f"Fitted {len(self)} orbit{'s' * (len(self) > 1)}: {periods}."
        return [Text(answer, "verdict")] * bool(self.planets) + self._document()

    def _sections(self) -> list[Section]:
        caption = "The velocities less the orbits, and their periodogram. "
        caption += peak_caption(self.periodogram)
        return [*planet_sections(self), Section("What is left", self._plot_residuals, caption)]

    def __repr__(self) -> str:
        periods = ", ".join(f"{planet.period:.6g} d" for planet in self.planets)
        return f"Orbits({periods or 'no planet'})"

    def _title(self) -> str:
        return f"Planets of {self.residuals.source.name or 'the series'}"

    def _blocks(self) -> list[Block]:
        """The orbits alone, which other reports include."""
        if not self.planets:
            return [Text("No planet was found, so none was removed.")]
        unit = f" ({self.residuals.unit})" if self.residuals.unit else ""
        header = ("planet", "period (d)", f"K{unit}", "e", "omega (deg)", "transit time", "FAP")
        rows = [
            (
                str(number),
                with_error(planet.period, planet.period_error),
                with_error(planet.semi_amplitude, planet.semi_amplitude_error),
                "0"
                if orbit.circular
                else with_error(planet.eccentricity, planet.eccentricity_error),
                "-" if orbit.circular else with_error(planet.omega, planet.omega_error),
                with_error(planet.transit_time, planet.transit_time_error),
                shown_chance(planet.false_alarm_probability),
            )
            for number, (planet, orbit) in enumerate(zip(self, self._orbits, strict=True), start=1)
        ]
        width = len(header) - self._is_judged
        return [Table(header[:width], [row[:width] for row in rows])]

    @property
    def _is_judged(self) -> bool:
        """Whether the periodogram's own table gives each planet's false-alarm probabilities."""
        plain = all(map(is_a_peak, self._orbits)) and not self.settings.get("indicators")
        return plain and "periodogram" in vars(self) and judges_planets(self.periodogram)

    def _document(self, *, warnings: bool = True) -> list[Block]:
        data = self.residuals
        scatter = f"{data.value.std():.3g} {data.unit or ''}".rstrip()
        summary = Text(f"The {len(data):,} residuals scatter by {scatter}.{self._guidance()}")
        table, *rest = super()._document(warnings=warnings)
        return [Text(self._title(), "title"), table, summary, *rest, *peak_blocks(self.periodogram)]

    def _guidance(self) -> str:
        """Return sentences on the indicators that were used, and on the rotation."""
        used, source = self.settings.get("indicators"), self.rotation_source
        text = (
            f" The fit was guided by {', '.join(used)}, whose signal stays in the residuals."
            if used
            else ""
        )
        if source == "velocities":
            text += f" The velocities suggest a rotation of {self.rotation_period:.3g} d, or a "
            text += "multiple of it."
        elif source:
            origin = {"given": "as given", "fit": "from the fit"}.get(source, f"from {source}")
            text += f" The star turns in {self.rotation_period:.3g} d, {origin}."
        return text

    def _notes(self) -> list[str]:
        note = (
            "K is the semi-amplitude, e the eccentricity, and FAP the false-alarm probability of "
            f"the planet{'' if self._is_judged else ' under Gaussian noise'}. Errors are "
            "one standard deviation."
        )
        if not self._is_judged and "periodogram" in vars(self) and judges_planets(self.periodogram):
            note += (
                " The periodogram judges sinusoids, as in a blind search without indicators. It "
                "leaves out a planet whose period is held, or whose orbit is very eccentric."
            )
        return [note] * bool(self.planets)


def with_error(value: float, error: float) -> str:
    """Return a value to the second digit of its error."""
    if error == 0:
        return f"{value:.12g} (held)"
    decimals = int(np.clip(1 - np.floor(np.log10(error)), 0, 10))
    return f"{value:.{decimals}f} ± {error:.{decimals}f}"


def planet_list(planets: Orbits | None) -> list[dict[str, Any]]:
    """Return what another result's JSON holds under "planets"."""
    return [] if planets is None else planets.to_list()


def planet_blocks(planets: Orbits | None) -> list[Block]:
    """Return what another result shows of the planets that it removed."""
    return [] if planets is None else planets._blocks()


def planet_sections(planets: Orbits | None) -> list[Section]:
    """Return what another result's page shows of the planets that it removed."""
    if not planets:
        return []
    return [fold_section(planets._orbits, planets._unexplained, planets._blocks())]


def keplerians_of(planets: Orbits | None) -> tuple[Orbit, ...]:
    """Return the curves behind fitted planets, in their order, for the package's other fits."""
    return () if planets is None else planets._orbits


def findings_of(planets: Orbits | None) -> Findings | None:
    """Return what the search behind these planets found, if there was one."""
    return None if planets is None else planets._findings


def doubts_if_fitted_to(planets: Orbits, series: Series) -> tuple[str, ...] | None:
    """Return the warnings that go wherever these orbits do, or None if they are of other data."""
    return planets._doubts if same_data(planets._fitted_to, series) else None


def periodogram_arguments(planets: Orbits) -> dict[str, Any]:
    """Return the arguments of `fs.periodogram` that repeat this fit, without its outliers."""
    # The solver holds the bins in place of the points, if those were fitted.
    solver = planets._solver
    series = solver.instantaneous(planets._orbits)
    names = ("trend_degree", "remove_periods", "regressors", "exclude", "transits")
    arguments = {name: getattr(solver.options, name) for name in names}
    arguments["exclude"] += tuple(
        (one.time - 0.4, one.time + 0.4) if one.n_points > 1 else (one.time, one.time)
        for one in planets.outliers
    )
    refitted = replace(planets, _fitted_to=series, _kepmodel=None)
    return arguments | {"series": series, "planets": refitted}


def with_periodogram(planets: Orbits, periodogram: Periodogram, warnings: Sequence[str]) -> Orbits:
    """Return the orbits with this periodogram in place of their own, and with its `warnings`."""
    other = replace(planets, warnings=(*planets.warnings, *warnings))
    other.__dict__["periodogram"] = periodogram
    return other


def advice_of(planets: Orbits) -> tuple[str, ...]:
    """Return the warnings for those who want the orbits themselves, and not their residuals."""
    return planets._advice


def has_linear_terms(planets: Orbits) -> bool:
    """Say whether these orbits are kepmodel's, and came with more than the offsets and trend."""
    fit = planets._kepmodel
    if fit is None:
        return False
    held = np.ptp(fit.held) > 1e-6 * planets.residuals.value.std()
    return bool(held or fit.fitted.keys() & planets._solver.points.regressors.keys())
