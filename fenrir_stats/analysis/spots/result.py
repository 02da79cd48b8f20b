"""What the likelihood of the spots found."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..._checks import Floats, FrozenMapping, choice, frozen
from ..._threads import single_threaded
from ...data import Series, as_times
from ...errors import warning_kind
from ...gp.process import Prediction
from ...model import Model
from ...report.document import Block, Section, Table, Text, format_number
from ...report.result import Report, versioned
from ...report.spreadsheet import csv_text
from ..fitting.start import Start
from ..planets.folds import fold_section
from ..planets.result import Orbits, Planet, planet_of, with_error
from ..star.rotation import RIVAL_LOG_DEFICIT
from .features import feature_table
from .geometry import GeometryLikelihood, geometry_likelihood
from .intervals import Intervals
from .likelihood import SpotLikelihood
from .prediction import predicted, without_linear_terms
from .refit.family import effective_rate, reversed_in_time
from .refit.orbits import MergedOrbits
from .refit.solution import Solution

_LISTED_FEATURES = 10
_DRAWN_TIMES = 2500


@dataclass(frozen=True, eq=False, repr=False)
class SpotInference(Report):
    """The answer of `infer_spots`. What takes time is computed when it is first read.

    Attributes
    ----------
    detected : bool
        Whether the features beat the Gaussian process. If not, `planets` and `predict` are the
        Gaussian process's, `features` is empty, and the rates are of use only as lower limits.
    planets, gaussian_planets : tuple of Planet
        As in `fit_planets`: fitted with the features, and with the Gaussian process alone.
    log_likelihood : float
        Marginalised over the features and the linear terms. It equals ``likelihood()``.
    gain : float
        What the features add to the log likelihood of the Gaussian process with heavy tails.
    outlier_gain : float
        What heavy tails alone add to the Gaussian process's: room for outliers, or if it fits
        better, Student's t for all its innovations.
    effective_rate : float
        How many features a day, all of one size, would give the same variance and skewness. For a
        rate λ and sizes A it is λ E[A²]³ / E[A³]². The data fix this, and not the rate itself.
    rate : float
        Features a day on the whole star, with those too small to see. It rests on the assumption
        that the sizes are log-normal.
    effective_rate_interval, rate_interval : tuple of float
        Their 90% intervals. An end that the data do not give is 0 or inf. A rate that was given may
        lie outside.
    intervals : mapping
        The 90% interval of each fitted parameter, with the others fitted again at each value, and
        widened to cover rival fits. For a parameter that is not measured, it holds the limits of
        the prior. Each is computed when it is first read.
    not_measured : tuple of str
        The fitted parameters of which the data say no more than the prior does. "size_scatter" is
        one of them unless it has a prior: it is held at 0.6, and the intervals cover 0.4 to 0.85.
    reversal_gain : float
        The log likelihood over that with the rise and the decay exchanged.
    parameters : mapping
        By name. ``_std`` is the deviation of the spots' signal in a channel, and ``_angle`` that of
        its (convective, photometric) effects in degrees. "gaussian_share" is the share of their
        variance that is left Gaussian, for what the model gets wrong. "facular_share" is the
        faculae's share of a region's area, as in `Spots.with_faculae`.
    model : Model
        With those parameters.
    features : mapping
        Columns of the probable features: "time" of the peak and "time_error" in days, "longitude"
        at the peak (0 faces us) and "stellar_longitude" at the first epoch in degrees, "size" over
        the mean size, "probability", and "crossing_time", at which the feature crosses the central
        meridian in the passage where it is strongest.
    outliers : mapping
        For each channel, the epochs that are more probably outliers than not.
    likelihood : SpotLikelihood
        The log likelihood as a function of the parameters.
    converged : bool
        Whether the iteration and the fit converged. If not, a warning says so.
    settings : mapping
        The options, as they were used.
    warnings, notes : tuple of str
        The texts that were also issued as `FenrirWarning`, and those that need no action.
    """

    detected: bool
    gain: float
    outlier_gain: float
    settings: Mapping[str, Any]
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    _spotted: Solution
    _robust: Solution
    _gaussian: Solution
    _intervals: Intervals
    _merged: MergedOrbits
    _orbits: Orbits | None

    @property
    def planets(self) -> tuple[Planet, ...]:
        return self._planets(self._reported)

    @property
    def gaussian_planets(self) -> tuple[Planet, ...]:
        return self._planets(self._gaussian)

    @property
    def log_likelihood(self) -> float:
        return self._spotted.point.log_likelihood

    @property
    def parameters(self) -> Mapping[str, float]:
        return FrozenMapping(self._spotted.point.values)

    @property
    def intervals(self) -> Mapping[str, tuple[float, float]]:
        return self._intervals

    @property
    def not_measured(self) -> tuple[str, ...]:
        return tuple(name for name in self.intervals if not self._intervals.is_measured(name))

    @cached_property
    def model(self) -> Model:
        return self._spotted.point.objective.family.model(self.parameters)

    @property
    def effective_rate(self) -> float:
        return effective_rate(self.parameters)

    @property
    def effective_rate_interval(self) -> tuple[float, float]:
        return self._intervals.of_rate("effective_rate")

    @property
    def rate(self) -> float:
        return self.parameters["rate"]

    @property
    def rate_interval(self) -> tuple[float, float]:
        return self._intervals.of_rate("rate")

    @cached_property
    def reversal_gain(self) -> float:
        backwards = reversed_in_time(dict(self.parameters))
        exchanged = {name: backwards[name] for name in ("rise", "decay")}
        return self.log_likelihood - max(self.likelihood(**one) for one in (backwards, exchanged))

    @property
    def converged(self) -> bool:
        return "not_converged" not in map(warning_kind, self.warnings)

    @cached_property
    def features(self) -> Mapping[str, Floats]:
        table = feature_table(self._spotted.point.posterior if self.detected else None)
        return FrozenMapping({name: frozen(column) for name, column in table.items()})

    @property
    def outliers(self) -> Mapping[str, Floats]:
        flags = self._merged.epochs.split(self._reported.outliers)
        return FrozenMapping({n: frozen(s.time[flags[n] > 0]) for n, s in self._data.items()})

    @cached_property
    def likelihood(self) -> SpotLikelihood:
        return SpotLikelihood(self._spotted, self._merged)

    @single_threaded
    def predict(self, time: Any = None, *, channel: str | None = None) -> Prediction:
        """Return the activity given all the data, without offsets, trend, planets or white noise.

        Parameters
        ----------
        time : array_like, optional
            Epochs in any order; by default the channel's own.
        channel : str, optional
            By default the first.

        Returns
        -------
        Prediction
            With a `mean` and a `std` at each time.
        """
        names = list(self._data)
        name = names[0] if channel is None else choice("channel", channel, names)
        epochs = self._data[name].time if time is None else as_times(time, self._data[name])
        found = predicted(self._reported.conditional, epochs.ravel(), names.index(name))
        mean, variance = (frozen(part.reshape(epochs.shape)) for part in found)
        return Prediction(frozen(epochs), mean, variance, name, None, self._data[name].unit)

    @single_threaded
    def geometry_map(
        self, inclination: Any = (10, 30, 50, 70, 90), latitude: Any = (0, 15, 30, 45, 60)
    ) -> GeometryLikelihood:
        """Return the likelihood of spots at one latitude, on a grid. Each cell is a short fit.

        Parameters
        ----------
        inclination, latitude : array_like
            In degrees.

        Returns
        -------
        GeometryLikelihood
        """
        return geometry_likelihood(self._spotted, inclination, latitude)

    def to_dict(self) -> dict[str, Any]:
        """Return the report as built-in values that make strict JSON. An open end is null."""
        first = next(iter(self._data.values()))
        report: dict[str, Any] = {"name": first.source.name, "unit": first.unit}
        report |= {
            key: [*map(asdict, getattr(self, key))] for key in ("planets", "gaussian_planets")
        }
        report |= self._attributes(
            *("detected", "log_likelihood", "gain", "outlier_gain", "reversal_gain", "rate"),
            *("rate_interval", "effective_rate", "effective_rate_interval", "parameters"),
            *("intervals", "not_measured", "features", "outliers", "converged"),
            *("settings", "warnings", "notes"),
        )
        return versioned(report | {"notes": [*self.notes, *self._rate_notes()]})

    def to_csv(self) -> str:
        """Return the table of features."""
        return csv_text(self.features)

    def plot(self, ax: Any = None) -> Any:
        """Draw each channel under its predicted activity, the features and the effective rate."""
        from ...plots.style import panels

        rows = [[f"channel {number}"] for number in range(len(self._data))]
        rows += [["features"]] * self.detected + [["rate"]]
        axes = list(panels(ax, rows, (7.0, 2.4 * len(rows))).values())
        self._plot_activity(axes[: len(self._data)])
        if self.detected:
            self._plot_features(axes[-2])
        self._plot_rate(axes[-1])
        return np.array(axes)

    def __repr__(self) -> str:
        return (
            f"SpotInference(detected={self.detected}, gain={self.gain:.1f}, "
            f"effective_rate={self.effective_rate:.3g})"
        )

    def _as_start(self) -> Start:
        star = self._spotted.conditional.model.star
        jitters = self._merged.epochs.by_instrument(star.jitters)
        return Start(self.model, jitters, gaussian_share=star.gaussian_share)

    @property
    def _reported(self) -> Solution:
        return self._spotted if self.detected else self._robust

    @property
    def _data(self) -> Mapping[str, Series]:
        return self._spotted.observations.data

    def _rate_notes(self) -> list[str]:
        low, high = self.effective_rate_interval
        if not self.detected or low <= self.effective_rate <= high:
            return []
        return [f"The rate of {self.rate:.2g} a day lies outside the interval that the data allow."]

    def _planets(self, solution: Solution) -> tuple[Planet, ...]:
        described = zip(solution.orbits, solution.covariances, self._orbits or (), strict=True)
        return tuple(
            planet_of(orbit, covariance, first.false_alarm_probability, first.alias)
            for orbit, covariance, first in described
        )

    def _plot_activity(self, ax: Any = None) -> Any:
        from ...plots.measurements import grid_in_seasons
        from ...plots.process import draw_channels

        observations, panels = self._reported.observations, {}
        values = observations.epochs.split(without_linear_terms(self._reported.conditional))
        for name, series in self._data.items():
            fine = grid_in_seasons(observations.epochs.time, _DRAWN_TIMES)
            found = self.predict(
                np.union1d(fine, series.time[:: 1 + len(series) // 999]), channel=name
            )
            panels[name] = (
                series.time,
                values[name],
                series.unit,
                found.time,
                found.mean,
                found.std,
            )
        return draw_channels(ax, panels)

    def _plot_features(self, ax: Any = None) -> Any:
        from ...plots.spots import draw_features

        return draw_features(ax, self.features, self._merged.epochs.time)

    def _plot_rate(self, ax: Any = None) -> Any:
        from ...plots.spots import draw_rate

        found = self._intervals.profile("effective_rate")
        return draw_rate(ax, found.values, -found.drops, self.effective_rate_interval)

    def _title(self) -> str:
        return f"Spots of {next(iter(self._data.values())).source.name or 'the series'}"

    def _sections(self) -> list[Section]:
        activity = (
            "The data less the offsets, trend and planets, under the activity that the model "
            "predicts from them. The band is one standard deviation."
        )
        features = (
            "When each probable feature peaked, and where on the turning star. The area of a disc "
            "is the feature's size, and the ticks along the bottom are the epochs."
        )
        rate = (
            "How well each effective rate fits. The shaded rates are allowed at 90%. If the size "
            "scatter is not known, the shading allows for other scatters too, so it can extend "
            "beyond the curve."
        )
        return [
            Section("The activity", self._plot_activity, activity),
            *[Section("The features", self._plot_features, features, self._listing())]
            * self.detected,
            Section("The effective rate", self._plot_rate, rate),
            *([fold_section(self._reported.orbits, self._unexplained())] if self.planets else []),
        ]

    def _unexplained(self) -> Series:
        """Return the velocities less the orbits, the trend and the predicted activity."""
        name = "rv" if "rv" in self._data else next(iter(self._data))
        epochs = self._reported.observations.epochs
        value = epochs.split(without_linear_terms(self._reported.conditional))[name]
        return self._data[name]._replace(value=value - self.predict(channel=name).mean)

    def _answer(self) -> str:
        low, high = self.effective_rate_interval
        rival = "the Gaussian process" + " with heavy tails" * (self.outlier_gain > 1)
        if not self.detected:
            limit = f" If they were all of one size, more than {low:.2g} would appear a day (95%)."
            return (
                f"Separate features are not seen. They gain {self.gain:z.1f} in log likelihood "
                f"over {rival}, so the results are the process's.{limit * (low > 0)}"
            )
        subject = "star" if self._intervals.rate_is_fitted else "model"
        return (
            f"Separate features beat {rival} by {self.gain:.1f} in log likelihood. The {subject} "
            f"varies as if features of one size appeared every {1 / self.effective_rate:.3g} d. "
            f"That is an effective rate of {self.effective_rate:.2g} a day; the data allow "
            f"{_range(low, high)} (90%). {self._arrow()}"
        )

    def _arrow(self) -> str:
        values, gain, intervals = self.parameters, self.reversal_gain, self.intervals
        faster, slower = sorted(intervals.get(n, (values[n],) * 2) for n in ("rise", "decay"))
        if abs(gain) < RIVAL_LOG_DEFICIT or faster[1] > slower[0]:
            return "Whether they rise faster than they decay is not measured."
        return (
            f"They rise in {values['rise']:.2g} d and decay in {values['decay']:.3g} d; the "
            f"reverse {'loses' if gain > 0 else 'gains'} {abs(gain):.1f} in log likelihood."
        )

    def _listing(self) -> list[Block]:
        table, count = self.features, len(self.features["time"])
        largest = np.sort(np.argsort(-table["size"])[:_LISTED_FEATURES])
        rows = [
            (
                f"{table['time'][i]:.1f} ± {table['time_error'][i]:.1f}",
                *(f"{table[name][i]:z.0f}" for name in ("longitude", "stellar_longitude")),
                *(f"{table[name][i]:.2f}" for name in ("size", "probability")),
            )
            for i in largest
        ]
        header = ("peak time (d)", "longitude (deg)", "on the star (deg)", "size", "probability")
        chosen = f"{len(rows)} largest of {count} " if count > len(rows) else ""
        lead = f"The {chosen}probable features:"
        return [Text(lead), Table(header, rows)] if rows else []

    def _blocks(self) -> list[Block]:
        unit = next(iter(self._data.values())).unit
        amplitude = f"K ({unit})" if unit else "K"
        planets = [
            (
                with_error(own.period, own.period_error),
                *(with_error(p.semi_amplitude, p.semi_amplitude_error) for p in (own, other)),
                with_error(own.eccentricity, own.eccentricity_error),
            )
            for own, other in zip(self.planets, self.gaussian_planets, strict=True)
        ]
        allowed = {name: _range(*ends, 3) for name, ends in self.intervals.items()}
        allowed |= {"rate": _range(*self.rate_interval)} if "rate" in allowed else {}
        allowed |= dict.fromkeys(self.not_measured, "not measured")
        values = [
            (
                name,
                "" if name in self.not_measured else format_number(x, 4),
                allowed.get(name, "held"),
            )
            for name, x in self.parameters.items()
        ]
        header = ("planet's period (d)", amplitude, "K by the Gaussian process", "e")
        return [
            Text(self._title(), "title"),
            Text(self._answer(), "verdict"),
            *[Table(header, planets)] * bool(planets),
            *self._listing(),
            Table(("parameter", "value", "90% interval"), values),
        ]

    def _notes(self) -> list[str]:
        outliers = [
            f"Taken for outliers in {name!r}: {', '.join(f'{t:.2f}' for t in times[:10])}"
            f"{' and others' * (len(times) > 10)}."
            for name, times in self.outliers.items()
            if len(times)
        ]
        return [*super()._notes(), *self.notes, *self._rate_notes(), *outliers]


def _range(low: float, high: float, digits: int = 2) -> str:
    if high == math.inf:
        return f"above {low:.{digits}g}" if low else "any rate"
    return f"{format_number(low, digits)} to {format_number(high, digits)}"
