"""The record of what was done to a light curve before it was analysed."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from ...data import Series
from ...preprocess.exclusion import Mask
from ...preprocess.options import Preprocessing
from ...report.document import Block, Section, Table, Text
from ...report.result import Result
from .flares import Flare
from .transits import Transit

_APPLIED = ("bin_hours", "exclude", "transits")


@dataclass(frozen=True, eq=False, repr=False)
class LightCurve(Result):
    """What was found in a light curve at its full cadence, and how it was binned.

    Attributes
    ----------
    series : Series
        The light curve at full cadence, with each quarter or sector labelled as an instrument.
    kept : ndarray of bool
        Which of its points were analysed.
    transits : tuple of Transit
        The planets that were found. Any that you gave are masked, and not listed.
    flares : tuple of Flare
        In order of time.
    bin_hours : float or None
        The length of a bin.
    rotation_period : float or None
        The period that sets that length by default: yours, or else the light curve's strongest.
    notes : tuple of str
        The choices of zero points and bins, in words.
    """

    series: Series
    kept: Mask
    transits: tuple[Transit, ...]
    flares: tuple[Flare, ...]
    bin_hours: float | None
    rotation_period: float | None
    notes: tuple[str, ...]
    _options: Preprocessing
    _regressors: Mapping[str, Series]

    @property
    def cause(self) -> str | None:
        """The more significant of "transits" and "flares", or None if there are neither."""
        found: dict[str, Sequence[Any]] = {"transits": self.transits, "flares": self.flares}
        gains = {name: sum(one.sigma**2 for one in events) for name, events in found.items()}
        return max(gains, key=lambda name: gains[name]) if any(gains.values()) else None

    def events(self) -> str:
        """Return what was found as a phrase, such as "transits every 1.486 d and 3 flares"."""
        periods = " and every ".join(f"{one.period:.6g} d" for one in self.transits)
        parts = [f"transits every {periods}"] * bool(self.transits)
        parts += [f"{len(self.flares)} flare{'s' * (len(self.flares) > 1)}"] * bool(self.flares)
        return " and ".join(parts)

    def summary(self) -> Iterator[str]:
        """Yield what was done, in sentences."""
        if self.cause:
            yield (
                f"The light curve holds {self.events()}. With those points left out, "
                f"{self.kept.sum():,} of its {self.kept.size:,} remain."
            )
        yield from self.notes

    def _still_to_apply(self, options: Preprocessing) -> Preprocessing:
        """Return options for the screened points, without what the screening has applied."""
        unset, applied = Preprocessing(), self._options
        changes = {
            name: getattr(unset, name)
            for name in _APPLIED
            if getattr(options, name) == getattr(applied, name)
        }
        if self._regressors and options.regressors is applied.regressors:
            changes["regressors"] = self._regressors
        return replace(options, **changes)

    def _settings(self, options: Preprocessing) -> dict[str, Any]:
        """Return those options as a result records them, with the bins and what was found."""
        applied = {name: value for name, value in options.keywords().items() if name in _APPLIED}
        applied["light_curve"] = tuple(self.summary())
        return applied | ({} if options.bin_hours else {"bin_hours": self.bin_hours})

    def to_dict(self) -> dict[str, Any]:
        """Return the findings as built-in values that make strict JSON."""
        return {
            "n_points": self.kept.size,
            "n_kept": int(self.kept.sum()),
            "bin_hours": self.bin_hours,
            "rotation_period": self.rotation_period,
            "transits": [asdict(one) for one in self.transits],
            "flares": [asdict(one) for one in self.flares],
        }

    def __repr__(self) -> str:
        return f"LightCurve({self.kept.size:,} points, {self.events() or 'no transits or flares'})"

    def _blocks(self) -> list[Block]:
        return [*self._transit_table(), *(Text(text, "note") for text in self.summary())]

    def _transit_table(self) -> list[Block]:
        header = ("transit period [d]", "middle at", "masked [h]", "transits", "sigma")
        rows = [
            (
                f"{one.period:.8g}",
                f"{one.transit_time:.4f}",
                f"{one.duration_hours:.2f}",
                str(one.n_transits),
                f"{one.sigma:.0f}",
            )
            for one in self.transits
        ]
        return [Table(header, rows)] if rows else []

    def plot(self, ax: Any = None) -> Any:
        """Draw the light curve with the points that were left out, and each transit folded."""
        from ...plots.measurements import draw_folded_transit, draw_left_out
        from ...plots.style import panels

        folds = [f"fold {number}" for number in range(min(len(self.transits), 3))]
        mosaic = [["all"] * max(len(folds), 1), folds][: 1 + bool(folds)]
        axes, series = panels(ax, mosaic, (6.4, 2.7 * len(mosaic))), self.series
        draw_left_out(axes["all"], series.time, series.value, self.kept, series.unit)
        for name, one in zip(folds, self.transits, strict=False):
            middle = (one.period, one.transit_time, one.duration_hours)
            draw_folded_transit(axes[name], series.time, series.value, self.kept, *middle)
        return list(axes.values())

    def _section(self) -> Section:
        caption = "The light curve at its full cadence. The orange points were left out."
        caption += (
            " Below, each transit is shown after subtracting a straight line fitted to the "
            "points on either side."
        ) * bool(self.transits)
        return Section("The light curve", self.plot, caption, self._transit_table())


def screening_settings(light_curve: LightCurve, options: Preprocessing) -> dict[str, Any]:
    """Return what a result records of the way that a light curve was screened."""
    return light_curve._settings(options)
