"""What a planned schedule would detect of a model's third cumulant."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any
from warnings import catch_warnings

import numpy as np

from ... import _checks as check
from ..._checks import Floats, FrozenMapping, Seed
from ..._threads import single_threaded
from ...data import Series, as_days
from ...errors import InputError
from ...model import Model
from ...preprocess.options import Preprocessing
from ...preprocess.reduction import Reduction
from ...report.document import Block, Table, Text, format_number
from ...report.result import Result
from ...significance.model_null import ModelNull
from ..preparation import prepare
from .matched import model_channels
from .power_simulation import PowerSimulation, nights_needed, simulate_power


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Result):
    """What the matched test would find on a schedule, if the model is true.

    Attributes
    ----------
    significance, significance_scatter : float
        The mean and the spread of the statistic, in Gaussian sigmas.
    power, power_error : float
        The share of simulated stars that the test detects at alpha, and its binomial error.
    power_gp : float
        The same share, if the test used the Gaussian surrogates alone and no sign flips.
    nights : int
        The number of nights in the schedule.
    nights_needed : int
        The nights needed to reach `target_power` at the same cadence. A number above `nights` is
        extrapolated, so check it by forecasting the longer schedule.
    settings : mapping
        The options, as they were used.
    warnings : tuple of str
        The texts that were also issued as `FenrirWarning`.
    """

    significance: float
    significance_scatter: float
    power: float
    power_gp: float
    nights: int
    nights_needed: int
    settings: Mapping[str, Any]
    warnings: tuple[str, ...]
    _null: Floats
    _simulated: Floats

    @property
    def power_error(self) -> float:
        return float(np.sqrt(self.power * (1 - self.power) / self._simulated.size))

    def to_dict(self) -> dict[str, Any]:
        """Return the numbers as built-in values that make strict JSON."""
        return self._attributes(*(name for name in vars(self) if name[0] != "_"))

    def plot(self, ax: Any = None) -> Any:
        """Draw the statistic's distribution for Gaussian stars, and for the model's."""
        from ...plots.comparison import draw_forecast

        return draw_forecast(ax, self._null, self._simulated, f"power {self.power:.0%}")

    def __repr__(self) -> str:
        return f"Forecast(significance={self.significance:.2g}, power={self.power:.2f})"

    def _blocks(self) -> list[Block]:
        settings = self.settings
        significance = f"{format_number(self.significance)} ± {self.significance_scatter:.2g}"
        rows = [
            ("expected significance", significance),
            (f"power at {settings['alpha']:g}", f"{self.power:.2f} ± {self.power_error:.2f}"),
            (f"nights for a power of {settings['target_power']:g}", f"{self.nights_needed:,}"),
        ]
        note = f"If the model is true, with its {settings['rate']:.3g} features a day."
        return [Table(("forecast", f"{self.nights:,} nights"), rows), Text(note, "note")]


@single_threaded
def forecast(
    schedule: Any,
    model: Model,
    *,
    error: Any = None,
    channels: Any = None,
    jitter: Any = None,
    trend_degree: int = 1,
    bin_hours: float | None = None,
    alpha: float = 0.05,
    target_power: float = 0.8,
    n_resamples: int = 999,
    rng: Seed = 0,
) -> Forecast:
    """Forecast whether `matched_test` would detect a model's spots, at planned epochs.

    Parameters
    ----------
    schedule : epochs, Series or {channel: Series}
        The planned epochs, in days. Of a series, the times and error bars are used, not the values.
    model : Model
        The star that is assumed.
    error : float or array
        The error bars, when `schedule` holds bare epochs.
    target_power : float
        The chance of a detection that `nights_needed` is for.
    channels, jitter, trend_degree, bin_hours, alpha, n_resamples, rng
        As in `matched_test`; `n_resamples` stars are simulated too.

    Returns
    -------
    Forecast
        With the `power`, which is the chance of a detection, and the `nights_needed`.

    References
    ----------
    .. [1] Hara & Delisle (2023), "A statistical model of stellar variability", arXiv:2304.08489.

    Examples
    --------
    >>> import numpy as np, fenrir_stats as fs
    >>> plan = fs.forecast(np.arange(365.0), fs.model.sun(), error=1.0, n_resamples=199)
    >>> plan.nights_needed > plan.nights
    True
    """
    alpha = check.fraction("alpha", alpha)
    target = check.number("target_power", target_power, 0.5, 0.999)
    count = check.integer("n_resamples", n_resamples, 99, check.MAX_RESAMPLES)
    generator = check.generator(rng)
    preprocessing = Preprocessing(trend_degree, bin_hours)
    data = model_channels(_placeholder(schedule, error), model, channels)
    prepared = prepare(data, preprocessing, as_given=True)
    reductions = prepared.reductions

    def simulate_until(last: float) -> PowerSimulation:
        kept = {}
        for name, one in reductions.items():
            # A channel with too few epochs so far is left out. Warnings would only repeat.
            with suppress(InputError), catch_warnings(action="ignore"):
                kept[name] = Reduction(one.series.select(one.series.time <= last), preprocessing)
        if not kept:
            raise InputError("The schedule is too short.")
        jitters = {
            name: {label: null.jitter[name][label] for label in one.series.instruments}
            for name, one in kept.items()
        }
        return simulate_power(ModelNull(kept, model, jitters), alpha, count, generator)

    null = ModelNull(reductions, model, jitter)
    full = simulate_power(null, alpha, count, generator)
    settings = prepared.settings | {
        "alpha": alpha,
        "target_power": target,
        "n_resamples": count,
        "rate": full.rate,
        "rng": check.recorded_seed(rng),
    }
    return Forecast(
        full.mean,
        float(full.simulated.std()),
        full.power,
        full.power_gp,
        full.night_ends.size,
        nights_needed(full, simulate_until, alpha, target),
        FrozenMapping(settings),
        tuple(prepared.log.texts),
        full.null,
        full.simulated,
    )


def _placeholder(schedule: Any, error: Any) -> Any:
    """Return the schedule as series whose values vary, as a reduction requires."""
    if isinstance(schedule, Mapping):
        return {name: _placeholder(epochs, error) for name, epochs in schedule.items()}
    if not isinstance(schedule, Series):
        if error is None:
            raise InputError("A schedule of bare epochs needs error=, the error bar of one point.")
        time = as_days(schedule)
        schedule = Series(time, np.arange(time.size), error)
    elif error is not None:
        raise InputError("A Series brings its own error bars: leave error= out.")
    return schedule._replace(value=np.sin(np.arange(len(schedule)) ** 2.0))
