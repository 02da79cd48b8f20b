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
from ...errors import listed, warning_kind
from ...gp.process import Prediction
from ...model import Model
from ...report.document import Block, Section, Table, Text, format_number
from ...report.result import Report, versioned
from ...report.spreadsheet import csv_text
from ..planets.folds import fold_section
from ..planets.result import Orbits, Planet, planet_of, with_error
from .features import feature_table
from .geometry import GeometryLikelihood, geometry_likelihood
from .law import SpotLaw
from .likelihood import SpotLikelihood
from .prediction import predicted, without_linear_terms
from .refit.bias import MeasuredSlopes
from .refit.parameters import Parameters
from .refit.rate import RateProfile, profile_rate
from .refit.search import Search
from .refit.solution import Solution, Solver
from .refit.start import Start

_LISTED_FEATURES = 10
_DRAWN_TIMES = 2500


@dataclass(frozen=True, eq=False, repr=False)
class SpotInference(Report):
    """The answer of `infer_spots`. What takes time is computed when it is first read.

    Attributes
    ----------
    detected : bool
        Whether the features beat the Gaussian process. If not, `planets` and `predict` are the
        Gaussian process's, `features` is empty, and `rate` is of use only through its lower limit.
    planets, gaussian_planets : tuple of Planet
        As in `fit_planets`: fitted with the features, and with the Gaussian process alone.
    log_likelihood : float
        With the features and the linear terms integrated out.
    gain : float
        What the features add to the log likelihood of the Gaussian process with heavy tails.
    outlier_gain : float
        What heavy tails alone add to the Gaussian process's: room for outliers, or if it fits
        better, Student's t for all its innovations.
    rate : float
        Features a day on the whole star.
    rate_interval : tuple of float
        Its 90% interval. An end that the data do not give is 0 or inf. A rate that was given may
        lie outside it.
    reversal_gain : float
        The log likelihood over that with the rise and the decay exchanged.
    parameters : mapping
        By name. ``_std`` is the deviation of the spots' signal in a channel, and ``_angle`` that of
        its (convective, photometric) effects in degrees. "gaussian_share" is the share of their
        variance that is left Gaussian, for what the model gets wrong.
    model : Model
        With those parameters.
    features : mapping
        Columns of the probable features: "time" of the peak and "time_error" in days, "longitude"
        at the peak (0 faces us) and "stellar_longitude" at the first epoch in degrees, "size" over
        the mean size, and "probability".
    outliers : mapping
        For each channel, the epochs that are more probably outliers than not.
    likelihood : SpotLikelihood
        The log likelihood as a function of the parameters.
    converged : bool
        Whether the sweeps and the fit settled. If not, a warning says so.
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
    _solver: Solver
    _search: Search | None
    _orbits: Orbits | None
    _seed: int

    @property
    def planets(self) -> tuple[Planet, ...]:
        return self._planets(self._reported)

    @property
    def gaussian_planets(self) -> tuple[Planet, ...]:
        return self._planets(self._gaussian)

    @property
    def log_likelihood(self) -> float:
        return self._spotted.log_likelihood

    @property
    def parameters(self) -> Mapping[str, float]:
        return FrozenMapping(self._spotted.values)

    @property
    def model(self) -> Model:
        return self._parameters.model(self._spotted.values)

    @property
    def rate(self) -> float:
        return self._spotted.values["rate"]

    @property
    def rate_interval(self) -> tuple[float, float]:
        return self._profile.interval

    @cached_property
    def reversal_gain(self) -> float:
        parameters = self._parameters
        backwards = parameters.reversed(self._spotted.values)
        rivals = (backwards, parameters.counter_rotating(backwards))
        return self.likelihood() - max(self.likelihood(**values) for values in rivals)

    @property
    def converged(self) -> bool:
        kinds = map(warning_kind, self.warnings)
        return self._search is not None and "not_converged" not in kinds

    @cached_property
    def features(self) -> Mapping[str, Floats]:
        table = feature_table(self._spotted.sweep if self.detected else None)
        return FrozenMapping({name: frozen(column) for name, column in table.items()})

    @property
    def outliers(self) -> Mapping[str, Floats]:
        epochs = self._reported.conditional.model.observations.epochs
        chances = epochs.split(self._reported.outlier_chances)
        return FrozenMapping({n: frozen(s.time[chances[n] > 0.5]) for n, s in self._data.items()})

    @cached_property
    def likelihood(self) -> SpotLikelihood:
        observations, data = self._spotted.conditional.model.observations, self._solver.data
        return SpotLikelihood(
            self._parameters,
            self._spotted.values,
            observations,
            data,
            self._bias,
            bool(self._orbits),
        )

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
        found = predicted(self._reported, epochs.ravel(), names.index(name))
        mean, variance = (frozen(part.reshape(epochs.shape)) for part in found)
        return Prediction(frozen(epochs), mean, variance, name, None, self._data[name].unit)

    @single_threaded
    def geometry_map(
        self, inclination: Any = (10, 30, 50, 70, 90), latitude: Any = (0, 15, 30, 45, 60)
    ) -> GeometryLikelihood:
        """Return the likelihood of spots at one latitude, on a grid. A cell takes about a second.

        Parameters
        ----------
        inclination, latitude : array_like
            In degrees.

        Returns
        -------
        GeometryLikelihood
        """
        observations = (self._search or self._spotted.conditional.model).observations
        return geometry_likelihood(
            self._parameters, observations, self._spotted, self._solver.refit, inclination, latitude
        )

    def to_dict(self) -> dict[str, Any]:
        """Return the report as built-in values that make strict JSON. An open end is null."""
        first = next(iter(self._data.values()))
        report: dict[str, Any] = {"name": first.source.name, "unit": first.unit}
        report |= {
            key: [*map(asdict, getattr(self, key))] for key in ("planets", "gaussian_planets")
        }
        report |= self._attributes(
            *("detected", "log_likelihood", "gain", "outlier_gain", "reversal_gain", "rate"),
            *("rate_interval", "parameters", "features", "outliers", "converged"),
            *("settings", "warnings", "notes"),
        )
        return versioned(report | {"notes": [*self.notes, *self._rate_notes()]})

    def to_csv(self) -> str:
        """Return the table of features."""
        return csv_text(self.features)

    def plot(self, ax: Any = None) -> Any:
        """Draw each channel under its predicted activity, the features and the rate's profile."""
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
            f"SpotInference(detected={self.detected}, gain={self.gain:.1f}, rate={self.rate:.3g})"
        )

    def _as_start(self) -> Start:
        star = self._spotted.conditional.model.star
        jitters = self._spotted.conditional.model.observations.epochs.by_instrument(star.jitters)
        return Start(self.model, jitters, gaussian_share=star.gaussian_share)

    @property
    def _reported(self) -> Solution:
        return self._spotted if self.detected else self._robust

    @property
    def _parameters(self) -> Parameters:
        return (self._search or self._solver).parameters

    @property
    def _data(self) -> Mapping[str, Series]:
        return self._spotted.conditional.model.observations.data

    @cached_property
    @single_threaded
    def _profile(self) -> RateProfile:
        search, spotted = self._search, self._spotted
        if search is None:
            return RateProfile(np.array([self.rate]), np.zeros(1), (0.0, math.inf))
        search.tick = lambda: None
        if not self._solver.refit:
            search.centre(np.random.default_rng(self._seed))
        traded = ["size_scatter", "gaussian_share", "decay", "rotation_period", "latitude"]
        traded = [name for name in (*traded, search.parameters.leading) if name in spotted.values]
        free = traded if self._solver.refit else []
        return profile_rate(search, spotted.values, free)

    @property
    def _bias(self) -> MeasuredSlopes:
        """The likelihood's bias, at all the rates that the interval needed."""
        search = self._search if self._profile else None
        return search.bias.measured if search and search.bias else MeasuredSlopes()

    def _rate_notes(self) -> list[str]:
        (low, high), found = self.rate_interval, []
        if failed := self._profile.failed:
            found.append(
                f"The inference did not converge at {listed([f'{x:.2g}' for x in failed])} a day, "
                "so the rate has no limit on that side."
            )
        if self._search and self._search.bias and self._search.bias.failed:
            rates = listed([f"{rate:.2g}" for rate in self._search.bias.failed])
            found.append(
                f"The likelihood's bias could not be measured at {rates} a day. That of the "
                "nearest rates was used, if there were any."
            )
        if self.detected and not low <= self.rate <= high:
            found.append(
                f"The rate of {self.rate:.2g} a day lies outside the interval that the data allow"
                + (": the fit stopped short, or its prior holds it." if self._solver.refit else ".")
            )
        return found

    def _planets(self, solution: Solution) -> tuple[Planet, ...]:
        described = zip(solution.orbits, solution.covariances, self._orbits or (), strict=True)
        return tuple(
            planet_of(orbit, covariance, first.false_alarm_probability, first.alias)
            for orbit, covariance, first in described
        )

    def _plot_activity(self, ax: Any = None) -> Any:
        from ...plots.measurements import grid_in_seasons
        from ...plots.process import draw_channels

        observations, panels = self._reported.conditional.model.observations, {}
        values = observations.epochs.split(without_linear_terms(self._reported))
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

        return draw_features(ax, self.features, self._spotted.conditional.model.grid.time)

    def _plot_rate(self, ax: Any = None) -> Any:
        from ...plots.spots import draw_rate

        return draw_rate(ax, *self._profile[:3])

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
        rate = "How well each rate fits. The shaded rates are allowed at 90%."
        return [
            Section("The activity", self._plot_activity, activity),
            *[Section("The features", self._plot_features, features, self._listing())]
            * self.detected,
            Section("The rate", self._plot_rate, rate),
            *([fold_section(self._reported.orbits, self._unexplained())] if self.planets else []),
        ]

    def _unexplained(self) -> Series:
        """Return the velocities less the orbits, the trend and the predicted activity."""
        name = "rv" if "rv" in self._data else next(iter(self._data))
        epochs = self._reported.conditional.model.observations.epochs
        value = epochs.split(without_linear_terms(self._reported))[name]
        return self._data[name]._replace(value=value - self.predict(channel=name).mean)

    def _answer(self) -> str:
        low, high = self.rate_interval
        rival = "the Gaussian process" + " with heavy tails" * (self.outlier_gain > 1)
        if not self.detected:
            limit = f" There are more than {low:.2g} a day (95%)." if low else ""
            return (
                f"Separate features are not seen: they gain {self.gain:z.1f} in log likelihood "
                f"over {rival}. The answer is the process's.{limit}"
            )
        ends = [f"above {low:.2g}"] * (low > 0) + [f"below {high:.2g}"] * (high < math.inf)
        allowed = f"{low:.2g} to {high:.2g}" if len(ends) == 2 else "".join(ends) or "any rate"
        rate = "They appear at" if self._solver.refit else "The model's rate is"
        return (
            f"Separate features beat {rival} by {self.gain:.1f} in log likelihood. {rate} "
            f"{self.rate:.2g} a day; the data allow {allowed} (90%). {self._arrow()}"
        )

    def _arrow(self) -> str:
        values, gain = self._spotted.values, self.reversal_gain
        shape = f"They rise in {values['rise']:.2g} d and decay in {values['decay']:.3g} d"
        if abs(gain) < 3:
            return f"{shape}, but the reverse fits as well."
        return f"{shape}; the reverse {'loses' if gain > 0 else 'gains'} {abs(gain):.1f}."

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
        values = [(name, format_number(value, 4)) for name, value in self._reported.values.items()]
        unseen = () if self.detected else ("rate", "size_scatter", "gaussian_share")
        header = ("planet's period (d)", amplitude, "K by the Gaussian process", "e")
        return [
            Text(self._title(), "title"),
            Text(self._answer(), "verdict"),
            *[Table(header, planets)] * bool(planets),
            *self._listing(),
            Table(("parameter", "value"), [row for row in values if row[0] not in unseen]),
        ]

    def _notes(self) -> list[str]:
        outliers = [
            f"Taken for outliers in {name!r}: {', '.join(f'{t:.2f}' for t in times[:10])}"
            f"{' and others' * (len(times) > 10)}."
            for name, times in self.outliers.items()
            if len(times)
        ]
        return [*super()._notes(), *self.notes, *self._rate_notes(), *outliers]


def law_of(spots: SpotInference) -> SpotLaw:
    """Return the fitted spots, for the analyses that simulate them."""
    return SpotLaw(spots._parameters, spots._spotted, spots._solver.data, lambda: spots._profile)
