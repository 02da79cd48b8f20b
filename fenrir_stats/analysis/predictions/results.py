"""The results of the model maps."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from ..._checks import Complexes, Floats, Integers, choice
from ...report.document import Block, Table, Text, format_number
from ...report.files import PathLike, json_line, write_arrays
from ...report.result import Result, versioned

FORMAT = 1
_PARTS: dict[str, Any] = {"real": np.real, "imaginary": np.imag, "amplitude": np.abs}


class _Map(Result):
    settings: Mapping[str, Any]

    @property
    def _channels(self) -> str:
        names = self.settings["channels"]
        return names[0] if len(set(names)) == 1 else ", ".join(names)

    def save(self, path: PathLike) -> None:
        """Write the arrays to the NumPy .npz file `path`, with its version and the settings."""
        held = {f.name: getattr(self, f.name) for f in fields(self)}  # type: ignore[arg-type]
        held |= versioned({"settings": json_line(self.settings)})
        write_arrays(path, FORMAT, {key: item for key, item in held.items() if item is not None})


@dataclass(frozen=True, eq=False, repr=False)
class GeometryMap(_Map):
    """A statistic over geometry: ``value[i, j]`` is at ``inclination[i]`` and ``latitude[j]``.

    For a list of harmonics, `value` and the averages have a first axis that runs over the list.

    Attributes
    ----------
    inclination, latitude : ndarray
        The axes, in degrees.
    value : ndarray
        The skewness is NaN where no feature is ever seen.
    average : ndarray
        For each inclination, the statistic of a star with all latitudes equally likely.
    model_average : ndarray or None
        The same for the model's own latitudes; None if they drift.
    settings : mapping
        The options, as they were used.
    """

    inclination: Floats
    latitude: Floats
    value: Any
    average: Any
    model_average: Any
    settings: Mapping[str, Any]

    @property
    def _maps(self) -> list["GeometryMap"]:
        """One map for each pair of harmonics."""
        if self.value.ndim == 2:
            return [self]
        key = "harmonics" if "harmonics" in self.settings else "frequencies"
        return [
            replace(
                self,
                value=self.value[n],
                average=self.average[n],
                model_average=None if self.model_average is None else self.model_average[n],
                settings={**self.settings, key: pair},
            )
            for n, pair in enumerate(self.settings[key])
        ]

    @property
    def _symbol(self) -> str:
        title = "skewness"
        if "harmonics" in self.settings:
            terms = ({0: "0", 1: "ω", -1: "-ω"}.get(k, f"{k}ω") for k in self.settings["harmonics"])
            title = f"s({', '.join(terms)})"
        elif "frequencies" in self.settings:
            title = "B({:.4g}, {:.4g})".format(*self.settings["frequencies"])
        return title

    @property
    def _title(self) -> str:
        return f"{', '.join(one._symbol for one in self._maps)} of {self._channels}"

    @property
    def _where(self) -> str:
        """The point of the bispectrum, in words."""
        if "harmonics" in self.settings:
            return "harmonics {} and {}".format(*self.settings["harmonics"])
        return "{:.3g} and {:.3g} cycles a day".format(*self.settings["frequencies"])

    def __repr__(self) -> str:
        return f"GeometryMap({self._title}, {len(self.inclination)} × {len(self.latitude)})"

    def _blocks(self) -> list[Block]:
        if self.value.ndim == 3:
            return [block for one in self._maps for block in one._blocks()]

        def cell(values: Any, row: int) -> str:
            if values is None or not np.iscomplexobj(values):
                return format_number(None if values is None else values[row])
            return f"{values[row].real:.3g} {values[row].imag + 0.0:+.3g}i"

        picked = np.unique(np.linspace(0, len(self.inclination) - 1, 7).round().astype(int))
        rows = [
            [f"{self.inclination[i]:g}", cell(self.average, i), cell(self.model_average, i)]
            for i in picked
        ]
        return [
            Text(f"The {self._title}, averaged over latitude", "title"),
            Table(["inclination [deg]", "uniform latitudes", "the model's latitudes"], rows),
        ]

    def plot(
        self,
        ax: Any = None,
        *,
        part: str = "real",
        paper_axis: bool = False,
        full_range: bool | None = None,
    ) -> Any:
        """Draw the map above its averages, or a grid of maps for a list of harmonics.

        `part` is "real", "imaginary" or "amplitude". `paper_axis` shows ī = 90° − i in place of i.
        `full_range` adds the inclinations beyond 90°, which mirror the others; by default they
        are shown only on an axis of your own.
        """
        from ...plots.model_maps import GeometryAxes, draw_geometry, draw_geometry_grid

        take, quantity = _PARTS[choice("part", part, _PARTS)], self.settings["quantity"]
        if full_range is None:
            full_range = not np.array_equal(self.inclination, np.arange(181))
        rows = self.inclination <= 90
        rows |= full_range or rows.sum() < 2
        tilt = self.inclination[rows]
        # Spots stay behind the limb on the far side of the latitude −i, or of 180° − i.
        hidden = (self.latitude <= -tilt[:, None]) | (self.latitude >= 180 - tilt[:, None])
        frame = GeometryAxes(tilt, self.latitude, hidden, paper_axis)
        title, unit = f"Skewness of {self._channels}", self.settings.get("unit", "")
        label = "skewness (no unit)"
        if quantity != "skewness":
            kind = "Bispectrum" if quantity == "bispectrum" else "One spot's bispectral coefficient"
            title = f"{kind} of {self._channels}"
            label = f"{part}{' part' * (part != 'amplitude')} in {unit}"
        if self.value.ndim == 3:
            maps = [(one._where, take(one.value[rows])) for one in self._maps]
            return draw_geometry_grid(ax, frame, maps, label, title)
        curves = {"all latitudes": self.average, "the model's latitudes": self.model_average}
        return draw_geometry(
            ax,
            frame,
            take(self.value[rows]),
            {name: take(curve[rows]) for name, curve in curves.items() if curve is not None},
            label,
            title if quantity == "skewness" else f"{title}\nat {self._where}",
            unbounded=quantity == "skewness",
        )


@dataclass(frozen=True, eq=False, repr=False)
class ModelBispectrum(_Map):
    """A model's bispectrum: ``value[i, j]`` is at ``(frequency[i], frequency[j])``.

    Attributes
    ----------
    frequency : ndarray
        In cycles per day.
    value : ndarray
        The complex two-sided density.
    settings : mapping
        The options, as they were used.
    """

    frequency: Floats
    value: Complexes
    settings: Mapping[str, Any]

    @property
    def amplitude(self) -> Floats:
        """The modulus, in the product of the channels' units times days²."""
        return np.abs(self.value)

    @property
    def biphase(self) -> Floats:
        """The phase in degrees."""
        return np.angle(self.value, deg=True)

    def __repr__(self) -> str:
        return f"ModelBispectrum({self._channels}, {len(self.frequency)} frequencies)"

    def _blocks(self) -> list[Block]:
        i, j = np.unravel_index(self.amplitude.argmax(), self.value.shape)
        return [
            Text(f"The model's bispectrum of {self._channels}", "title"),
            Text(
                f"{len(self.frequency)} frequencies from {self.frequency.min():.4g} to "
                f"{self.frequency.max():.4g} per day. The largest amplitude is "
                f"{self.amplitude[i, j]:.4g}, at ({self.frequency[i]:.4g}, "
                f"{self.frequency[j]:.4g}), with a biphase of {self.biphase[i, j]:.1f} degrees."
            ),
        ]

    def plot(self, ax: Any = None) -> Any:
        """Draw the amplitude and the biphase, with the rotation's harmonics marked."""
        from ...plots.model_maps import draw_amplitude_and_phase

        period, unit = self.settings["rotation_period"], self.settings["unit"]
        return draw_amplitude_and_phase(
            ax, self.frequency, self.value, period, self._channels, unit
        )


@dataclass(frozen=True, eq=False, repr=False)
class ErrorRatio(_Map):
    """How far a spot's bispectrum stands above its error, at the rotation's harmonics.

    Attributes
    ----------
    harmonic : ndarray
        The values of k and of l.
    coefficient : ndarray
        s(kω, lω), with ``[i, j]`` at ``harmonic[i]`` and ``harmonic[j]``.
    value : ndarray
        Its modulus over its error.
    settings : mapping
        The options, as they were used.
    """

    harmonic: Integers
    value: Floats
    coefficient: Complexes
    settings: Mapping[str, Any]

    @property
    def _title(self) -> str:
        which = "each" if self.settings["relative_to"] == "each" else "the largest"
        accuracy = 100 * self.settings["accuracy"]
        return f"|s| / error for {self._channels}, with errors of {accuracy:g}% of {which} harmonic"

    def __repr__(self) -> str:
        return f"ErrorRatio({self._channels}, largest={self.value.max():.3g})"

    def _blocks(self) -> list[Block]:
        labels = [str(k) for k in self.harmonic]
        rows = [[k, *(f"{x:.2f}" for x in row)] for k, row in zip(labels, self.value, strict=True)]
        return [Text(self._title, "title"), Table(["k \\ l", *labels], rows)]

    def plot(self, ax: Any = None) -> Any:
        """Draw the ratios as a labelled grid."""
        from ...plots.model_maps import draw_ratios

        title = self._title.replace("|s| / error", "Signal to noise of the bispectrum")
        return draw_ratios(ax, self.harmonic, self.value, title.replace(", with", ",\nwith"))


@dataclass(frozen=True, eq=False, repr=False)
class ModelLag(_Map):
    """How far a model's first channel leads its second.

    Attributes
    ----------
    value : complex
        Their cross-spectrum at the rotation period.
    frequency, cross_spectrum : ndarray
        A grid in cycles per day, and the cross-spectrum on it.
    first_order : float or None
        The FF′ estimate of `lead`, ``-photometric / (2 convective)`` turned from radians to
        degrees, where it applies.
    settings : mapping
        The options, as they were used.
    """

    value: complex
    first_order: float | None
    frequency: Floats
    cross_spectrum: Complexes
    settings: Mapping[str, Any]

    @property
    def sign(self) -> int:
        """-1 if one channel falls as the other rises, as flux does with dark spots; else 1."""
        return -1 if self.value.real < 0 else 1

    @property
    def lead(self) -> float:
        """The first channel's lead over `sign` times the second, in degrees from -90 to 90."""
        return float(np.angle(self.sign * self.value, deg=True))

    @property
    def lead_days(self) -> float:
        """The lead in days."""
        return float(self.lead * self.settings["rotation_period"] / 360)

    @property
    def _pair(self) -> str:
        first, second = self.settings["channels"]
        return f"{first} over {'minus ' if self.sign < 0 else ''}{second}"

    def __repr__(self) -> str:
        return f"ModelLag({self._pair}, lead={self.lead:.2f} degrees)"

    def _blocks(self) -> list[Block]:
        text = (
            f"At {self.settings['rotation_period']:g} d the lead of {self._pair} is "
            f"{self.lead:.2f} degrees ({self.lead_days:.3g} d)."
        )
        if self.first_order is not None:
            text += f" The FF′ approximation gives {self.first_order:.2f} degrees."
        return [Text(text)]

    def plot(self, ax: Any = None) -> Any:
        """Draw the lead against frequency, beside the FF′ approximation."""
        from ...plots.model_maps import draw_lead

        turns = self.frequency * self.settings["rotation_period"]
        phase = np.angle(self.sign * self.cross_spectrum, deg=True)
        return draw_lead(ax, turns, phase, self.lead, self.first_order, self._pair)
