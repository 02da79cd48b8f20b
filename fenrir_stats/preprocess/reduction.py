"""A series binned and stripped of its deterministic part, in steps that simulations can repeat."""

from collections.abc import Sequence

import numpy as np

from .._checks import Floats
from ..data.sampling import instrument_medians, is_light_curve
from ..data.series import Series
from ..errors import InputError, Warn, warn
from .binning import make_bins
from .exclusion import Mask, left_out
from .kepmodel_fit import kepmodel_fit
from .options import Preprocessing
from .planets import LinearisedOrbit, recorded_planets
from .trends import (
    design_matrix,
    independent_directions,
    new_regressors,
    orbit_columns,
    regressor_columns,
)

MIN_POINTS = 10
MIN_FREEDOM = 6


class Detrender:
    """Removes the weighted least-squares fit of a design, along the last axis."""

    def __init__(self, design: Floats, weight: Floats) -> None:
        root = np.sqrt(weight)
        basis = np.linalg.qr(design * root[:, None])[0]
        # The fit is (values @ to_coefficients) @ basis.
        self.to_coefficients, self.basis = basis * root[:, None], basis.T / root

    def __call__(self, values: Floats) -> Floats:
        return values - (values @ self.to_coefficients) @ self.basis

    def transposed(self, values: Floats) -> Floats:
        return values - (values @ self.basis.T) @ self.to_coefficients.T


class Reduction:
    """What is tested: `time`, `value`, `error`, `instrument` and `design` describe the bins.

    `series` and `raw_design` describe the points before binning, less any that `warn` was told of.
    `value` is the residual of an unweighted fit; nothing later depends on the part removed.
    Fitted `orbits` are subtracted, and their derivatives join the design, so that a simulation
    loses what the data lost to their fit (Hara et al. 2019, MNRAS 489, 738). The linear terms
    of a `kepmodel` fit that was given as the planets are removed too.
    """

    def __init__(
        self,
        series: Series,
        preprocessing: Preprocessing,
        warn: Warn = warn,
        orbits: Sequence[LinearisedOrbit] = (),
    ) -> None:
        applied = {}
        if (screening := series._light_curve) is not None:
            applied = screening._settings(preprocessing)
            preprocessing = screening._still_to_apply(preprocessing)
        degree, hours = preprocessing.trend_degree, preprocessing.bin_hours or None
        periods = preprocessing.remove_periods
        columns = regressor_columns(series, preprocessing.regressors)
        self.kepmodel = kepmodel_fit(preprocessing.planets, series)
        if self.kepmodel:
            series = series._replace(value=series.value - self.kepmodel.held)
            columns |= new_regressors(series, degree, periods, columns, self.kepmodel.fitted)
        if preprocessing.bin_hours == 0 and not is_light_curve(series):
            raise InputError("bin_hours must be positive, except for a light curve: leave it out.")
        self.kept = kept_points(series, preprocessing, warn)
        for name, column in columns.items():
            if (missing := ~np.isfinite(column)).all():
                raise InputError(f"The regressor '{name}' has no values: leave it out.")
            if missing.any():
                warn(
                    f"Dropped {missing.sum()} of {len(series)} points where '{name}' is missing.",
                    "dropped",
                )
            self.kept &= ~missing
        _require_points(int(self.kept.sum()), "")
        self.series = series = series if self.kept.all() else series.select(self.kept)
        if series.time[-1] == series.time[0]:
            raise InputError("All points have the same time: check the time column.")
        self.settings = preprocessing.keywords() | applied | {"regressors": tuple(columns)}
        if preprocessing.has_planets:
            self.settings["planets"] = recorded_planets(preprocessing.planets)

        self.bins = bins = make_bins(series.time, series.error, series.instrument_index, hours)
        _require_points(bins.size, " after binning; use a smaller bin_hours" if hours else "")
        self.time = series.time[0] + np.maximum.accumulate(bins.mean(series.time - series.time[0]))
        # The points that a term of the design fits by itself, as it does an outlier.
        self.fitted_out = np.zeros(len(series), dtype=bool)
        self.instrument = bins.label(series.instrument_index)
        self.raw_error = np.zeros(len(series)) if series.error is None else series.error
        self.error = np.sqrt(bins.mean(bins.share * self.raw_error**2))

        self.regressors = {name: column[self.kept] for name, column in columns.items()}
        full = design_matrix(series, degree, periods, self.regressors)
        full = np.hstack([full, orbit_columns(series.time, orbits)])
        directions = independent_directions(bins.mean(full.T).T)
        if bins.size - full.shape[1] < MIN_FREEDOM:
            raise InputError(
                f"Fitting {full.shape[1]} offsets, trend terms, periods"
                f"{', orbital elements' if orbits else ''} and regressors to {bins.size} points "
                f"leaves too little freedom ({MIN_FREEDOM} points must remain): "
                "lower trend_degree, or remove fewer terms."
            )
        if (redundant := full.shape[1] - directions.shape[1]) > 0:
            warn(
                f"{redundant} of the {full.shape[1]} fitted terms repeat the others at these "
                "epochs and change nothing: check the regressors, periods and trend degree.",
                "dropped",
            )
        self.raw_design = full @ directions
        self.design = bins.mean(self.raw_design.T).T
        self.raw_value, self.value = self._residuals(orbits)

    def residual_series(self) -> Series:
        """Return `value` as a series, which remembers its source but not its other columns."""
        series = self.series
        return series._replace(
            time=self.time,
            value=self.value,
            error=None if series.error is None else self.error,
            instrument=None
            if series.instrument is None
            else np.array(series.instruments)[self.instrument],
            order=np.arange(self.time.size),
            _sheet=None,
        )

    def _residuals(self, orbits: Sequence[LinearisedOrbit]) -> tuple[Floats, Floats]:
        series = self.series
        # Zero points of km/s would cost digits in the fit, so they go first.
        raw = series.value - instrument_medians(series)[series.instrument_index]
        raw = raw - sum(orbit.velocity(series.time) for orbit in orbits)
        raw = raw - self.raw_design @ (self.bins.mean(raw) @ self.design)
        binned = self.bins.mean(raw)
        largest, left = np.abs(series.value).max(), np.abs(binned).max()
        if left <= 1e-13 * largest:
            raise InputError(
                "The values are constant, or the offsets, trend and regressors fit them exactly, "
                "so there is nothing to test: check the value column."
            )
        if not 1e-60 < left < 1e60:
            raise InputError(f"Residuals of size {left:.1e} are out of range: rescale the values.")
        return raw, binned


def kept_points(series: Series, preprocessing: Preprocessing, warn: Warn) -> Mask:
    """Return the points that ``exclude`` and ``transits`` leave, if those are enough."""
    kept = ~left_out(series, preprocessing.exclude, preprocessing.transits, warn)
    if not kept.all():
        masks = " and ".join(
            name for name in ("exclude", "transits") if getattr(preprocessing, name)
        )
        _require_points(int(kept.sum()), f" of {kept.size} after the mask of {masks}: narrow it")
    return kept


def _require_points(count: int, cause: str) -> None:
    if count < MIN_POINTS:
        raise InputError(
            f"Too few points: at least {MIN_POINTS} are needed, but {count} remain{cause}."
        )
