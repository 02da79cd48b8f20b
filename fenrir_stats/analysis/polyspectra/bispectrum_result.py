"""A measured bispectrum. Bicoherence, errors and significance are computed when first read."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np

from ... import _checks as check
from ..._checks import Complexes, Floats, FrozenMapping
from ..._threads import single_threaded
from ...errors import InputError
from ...estimate.bispectrum import Triple, bicoherence_squared, cells, triple_sum
from ...estimate.sampling import nyquist_frequency
from ...estimate.segments import Segments, polyspectrum_norm
from ...report.document import Block, Section, Table, Text, format_number
from ...report.files import PathLike, json_line, write_arrays
from ...report.result import Report, versioned
from ...significance.bispectrum_map import MapSignificance, map_significance
from ...significance.segment_errors import bispectrum_errors, segment_counts
from ..planets.result import Orbits, planet_blocks, planet_list, planet_sections
from .spectra import MIN_SEGMENTS, SegmentSpectra

FORMAT = 1
_LISTED_CELLS = 5


@dataclass(frozen=True, eq=False, repr=False)
class Bispectrum(Report):
    """A measured bispectrum; ``[i, j]`` of each map is at ``(frequency[i], frequency[j])``.

    Attributes
    ----------
    frequency : ndarray
        In cycles per day.
    value : ndarray
        The complex two-sided density; NaN where f1 + f2 is off the grid.
    power : ndarray
        The two-sided power spectrum of the first channel.
    bicoherence_squared : ndarray
        ``|⟨X1 X2 conj X3⟩|² / (⟨|X1 X2|²⟩ ⟨|X3|²⟩)``, from 0 to 1. X1, X2 and X3 are a segment's
        Fourier transform at f1, f2 and f1 + f2, and ⟨…⟩ is the mean over segments.
    biphase : ndarray
        φ1 + φ2 − φ3 in degrees, for the phases φ of those transforms.
    standard_error : mapping
        Block-bootstrap errors of those four, by name.
    pvalue : float
        The p-value of the whole map: the larger of those from surrogates and from sign flips.
    significance : MapSignificance
        The p-values of the map and of each cell.
    planets : Orbits or None
        The orbits that were removed first.
    settings : mapping
        The options, as they were used.
    warnings : tuple of str
        The texts that were also issued as `FenrirWarning`.
    """

    frequency: Floats
    value: Complexes = field(init=False)
    settings: Mapping[str, Any]
    _spectra: Triple
    _segments: Segments
    _norms: tuple[Floats, Floats]  # By segment: of the power spectrum, and of the bispectrum.
    _seed: int
    _transform: SegmentSpectra | None = None

    def __post_init__(self) -> None:
        value = triple_sum(self._spectra, 1 / self._norms[1].sum(), self.settings["workers"])
        self.__dict__.update(frequency=_read_only(self.frequency), value=_read_only(value))

    @classmethod
    def _measured(cls, transform: SegmentSpectra, settings: Mapping[str, Any], seed: int) -> Self:
        norms = (polyspectrum_norm([transform.first] * 2), transform.norm)
        spectra, settings = transform(transform.channels.observed), FrozenMapping(settings)
        return cls(
            transform.frequency, settings, spectra, transform.segments, norms, seed, transform
        )

    @property
    def planets(self) -> Orbits | None:
        return self._transform.channels.planets if self._transform else None

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(self._transform.channels.log.texts) if self._transform else ()

    @cached_property
    def power(self) -> Floats:
        return _read_only(np.sum(np.abs(self._spectra[0]) ** 2, axis=0) / self._norms[0].sum())

    @cached_property
    def bicoherence_squared(self) -> Floats:
        self._require_segments("A bicoherence", 2)
        return _read_only(bicoherence_squared(self._spectra, self.value * self._norms[1].sum()))

    @cached_property
    def biphase(self) -> Floats:
        return _read_only(np.angle(self.value, deg=True))

    @cached_property
    @single_threaded
    def standard_error(self) -> Mapping[str, Floats]:
        self._require_segments("A standard error", MIN_SEGMENTS)
        counts = segment_counts(self._segments, np.random.default_rng([self._seed, 0]))
        errors = bispectrum_errors(self._spectra, self._norms[1], counts)
        powers = counts @ np.abs(self._spectra[0]) ** 2 / (counts @ self._norms[0])[:, None]
        errors["power"] = powers.std(axis=0, ddof=1)
        return FrozenMapping({name: _read_only(error) for name, error in errors.items()})

    @cached_property
    @single_threaded
    def significance(self) -> MapSignificance:
        self._require_segments("A p-value", MIN_SEGMENTS)
        count, transform = self.settings["n_resamples"], self._transform
        for_draws, for_flips = np.random.default_rng([self._seed, 1]).spawn(2)
        draws, doubtful = None, False
        if transform is not None:
            doubtful = transform.channels.warn_of_misfit(
                "So a cell must be significant in the sign-flip test too, which has less power."
            )
            width = 2 * self._spectra[0].size
            draws = map(transform, transform.channels.surrogates(count, for_draws, width))
        return map_significance(self._spectra, self._segments, draws, count, for_flips, doubtful)

    @property
    def pvalue(self) -> float:
        return self.significance.pvalue

    def harmonics(self, rotation_period: float | None = None, *, count: int = 4) -> "Harmonics":
        """Measure B(k/P, l/P) at exactly these frequencies, for k + l up to `count`.

        The p-values are corrected for this small table alone, so the period should not have been
        chosen by looking at the map.

        Parameters
        ----------
        rotation_period : float, optional
            P in days; by default the one given to `bispectrum`.
        count : int
            The highest harmonic, if the sampling resolves it.

        Returns
        -------
        Harmonics
            The small table, with its p-values.
        """
        if self._transform is None:
            raise InputError("Harmonics need the epochs: measure with fs.bispectrum.")
        given = self.settings["rotation_period"] if rotation_period is None else rotation_period
        period = check.positive("rotation_period", given, unit="day")
        channels, days = self._transform.channels, self._segments.days
        resolved = int(period * nyquist_frequency(channels.times))
        count = min(check.integer("count", count, 2, 50), resolved)
        if count < 2 or period > days:
            raise InputError(
                f"The sampling cannot support the harmonics of {period:g} d: the period must span "
                f"4 usual spacings, and fit in a segment ({days:.4g} d; raise segment_days)."
            )
        grid = np.arange(count + 1) / period
        transform = SegmentSpectra(channels, self._segments, grid, self._transform.taper)
        settings = {**self.settings, "rotation_period": period}
        return Harmonics._measured(transform, settings, self._seed)

    def to_dict(self) -> dict[str, Any]:
        """Return the verdict and the strongest cells as built-in values that make strict JSON."""
        tested = self.significance
        summary = {
            **{n: getattr(tested, n) for n in ("statistic", "pvalue", "pvalue_gp", "pvalue_block")},
            "cells": [self._cell(i, j) for i, j in self._listed_cells()],
            "planets": planet_list(self.planets),
            "settings": self.settings,
            "warnings": self.warnings,
        }
        return versioned(summary)

    def save(self, path: PathLike) -> None:
        """Write every map to the NumPy ``.npz`` file `path`, with `to_dict` under "summary"."""
        names = ("frequency", "value", "power", "bicoherence_squared", "biphase")
        arrays = {name: getattr(self, name) for name in names}
        arrays |= {f"{name}_error": error for name, error in self.standard_error.items()}
        for name in ("cell_pvalue", "cell_pvalue_corrected"):
            arrays[name] = getattr(self.significance, name)
        write_arrays(path, FORMAT, arrays | {"summary": json_line(self.to_dict())})

    def plot(self, ax: Any = None) -> Any:
        """Draw the bicoherence, the biphase, the power and the sampling's aliases."""
        tested = self._segments.starts.size >= MIN_SEGMENTS
        return self._panels().draw(
            ax, self._title() + (f", p = {self.pvalue:.2g}" if tested else "")
        )

    def _panels(self) -> Any:
        from ...plots.measured_bispectrum import BispectrumPanels

        tested = self._segments.starts.size >= MIN_SEGMENTS
        pvalues = self.significance.cell_pvalue_corrected if tested else np.ones(self.value.shape)
        # Observing by night makes the strongest alias at 1 cycle a day, so that is always shown.
        highest = max(2.2 * self.frequency[-1], 1.1)
        count = int(min(4 * highest * self._segments.days, 8000)) + 50
        fine = np.union1d(np.linspace(0, highest, count), [1.0])
        return BispectrumPanels(
            self.frequency,
            self.power,
            self.bicoherence_squared,
            self.biphase,
            significant=pvalues <= self.settings["alpha"],
            window=(fine, self._transform.first.spectral_window(fine)) if self._transform else None,
            rotation_period=self.settings.get("rotation_period"),
        )

    def _sections(self) -> list[Section]:
        drawn, planets = self._panels(), planet_blocks(self.planets)
        return [
            Section(
                "Which frequencies are coupled",
                drawn.draw_map,
                "The squared bicoherence is 1 where the waves at f1, f2 and f1 + f2 keep the same "
                "relative phase in every segment, and near 0 for Gaussian noise. Outlined cells "
                "are significant after allowing for their number. Beyond the diagonal, f1 + f2 is "
                "above the highest frequency measured.",
                [block for block in self._blocks()[1:] if block not in planets],
            ),
            Section(
                "The shape of the coupled waves",
                lambda: drawn.draw_map(phase=True),
                "The biphase is 0° for sharp peaks, ±180° for sharp dips, and ±90° for a sawtooth. "
                "It means something only in the outlined cells.",
            ),
            Section(
                "Power and aliases",
                drawn.draw_spectra,
                "Above: the power spectrum, with lines at the harmonics of the rotation if its "
                "period was given. Below: the spectral window, which is the fraction of a "
                "signal's power that the sampling shifts by each frequency. A peak above the "
                "dotted line can copy a feature to another frequency.",
            ),
            *planet_sections(self.planets),
        ]

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}({self.frequency.size} frequencies, "
            f"{self.settings['n_segments']} segments of {self.settings['segment_days']:.4g} d)"
        )

    def _require_segments(self, what: str, least: int) -> None:
        if (count := self._segments.starts.size) < least:
            raise InputError(
                f"Too few segments: {what.lower()} needs {least}, and there are {count}."
            )

    def _title(self) -> str:
        name = f" of {self._transform.channels.title()}" if self._transform else ""
        count, days = self.settings["n_segments"], self.settings["segment_days"]
        return f"Bispectrum{name}: {count} segments of {days:.4g} d"

    def _listed_cells(self) -> list[tuple[int, int]]:
        i, j = cells(self.frequency.size, symmetric=self._spectra[0] is self._spectra[1], lowest=1)
        best = np.argsort(-self.significance.coherence[i, j])[:_LISTED_CELLS]
        return list(zip(i[best].tolist(), j[best].tolist(), strict=True))

    def _cell(self, i: int, j: int) -> dict[str, Any]:
        error = self.standard_error
        return {
            "frequencies": (self.frequency[i], self.frequency[j]),
            "amplitude": abs(self.value[i, j]),
            "amplitude_error": error["value"][i, j] / np.sqrt(2),
            "biphase": self.biphase[i, j],
            "biphase_error": error["biphase"][i, j],
            "bicoherence_squared": self.bicoherence_squared[i, j],
            "pvalue": self.significance.cell_pvalue[i, j],
            "pvalue_corrected": self.significance.cell_pvalue_corrected[i, j],
        }

    def _label(self, i: int, j: int) -> str:
        return ", ".join(f"{1 / self.frequency[k]:.3g}" for k in (i, j, i + j))

    def _table(self, heading: str) -> Table:
        unit = self._transform.channels.unit(2) if self._transform else ""
        rows = []
        for i, j in self._listed_cells():
            cell = self._cell(i, j)
            size = " ± ".join(format_number(cell[key]) for key in ("amplitude", "amplitude_error"))
            phase = f"{cell['biphase']:.0f} ± {cell['biphase_error']:.0f}"
            pvalues = (format_number(cell[key], 2) for key in ("pvalue", "pvalue_corrected"))
            coherence = f"{cell['bicoherence_squared']:.2f}"
            rows.append((self._label(i, j), size, phase, coherence, *pvalues))
        amplitude = f"|B| [{unit}]" if unit else "|B|"
        header = (heading, amplitude, "biphase [deg]", "bicoh.^2", "p alone", "p corrected")
        return Table(header, rows)

    def _blocks(self) -> list[Block]:
        if self._segments.starts.size < MIN_SEGMENTS:
            return [Text(self._title(), "title")]
        tested = self.significance
        found = "Evidence" if tested.pvalue <= self.settings["alpha"] else "No evidence"
        return [
            Text(self._title(), "title"),
            Text(
                f"{found} of coupled phases: p = {tested.pvalue:.2g} for the whole map "
                f"({tested._both_nulls(self.settings['n_resamples'])}).",
                "verdict",
            ),
            self._table("periods [d]"),
            Text("The most coherent cells. Quote the p corrected for their number.", "note"),
            *planet_blocks(self.planets),
        ]


class Harmonics(Bispectrum):
    """A `Bispectrum` on the grid k/P, so that ``value[k, l]`` is B(k/P, l/P).

    Attributes
    ----------
    value : ndarray
        The complex bispectrum at the harmonics. The other attributes are those of `Bispectrum`.
    """

    def _listed_cells(self) -> list[tuple[int, int]]:
        i, j = cells(self.frequency.size, symmetric=self._spectra[0] is self._spectra[1], lowest=1)
        return sorted(zip(i.tolist(), j.tolist(), strict=True), key=sum)

    def _label(self, i: int, j: int) -> str:
        return f"{i}, {j}"

    def _title(self) -> str:
        return f"At the harmonics of {self.settings['rotation_period']:.5g} d"

    def _blocks(self) -> list[Block]:
        return [Text(f"{self._title()}: p = {self.pvalue:.2g}", "title"), self._table("k, l")]

    def _warnings(self) -> list[str]:
        return []  # They are those of the map, which shows them.

    def _notes(self) -> list[str]:
        return []


def _read_only(array: Any) -> Any:
    """Return a fresh array as read-only, without the copy that a large map cannot afford."""
    array.flags.writeable = False
    return array
