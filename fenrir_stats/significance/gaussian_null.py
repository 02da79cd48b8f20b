"""Gaussian surrogates: draws at the real epochs, put through the same steps as the data."""

import copy
from dataclasses import asdict, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import chdtr

from .._checks import Floats
from .._reuse import once
from ..errors import InputError
from ..estimate.sampling import usual_spacing
from ..gp.covariance import Covariance
from ..gp.gls import Projection
from ..gp.noise.checks import innovation_faults
from ..gp.noise.fit import NoiseFitter
from ..gp.noise.model import NoiseModel
from ..gp.noise.phases import PhaseRandomiser
from ..preprocess.reduction import Detrender, Reduction
from ..preprocess.trends import independent_directions
from ..report.progress import progress_bar

_PROBES = 15
_CORRELATED = 0.25
# A period that fits fewer times in the data is a cycle, and no rotation.
_FEW_TURNS = 8
# Of the innovations. New phases keep their correlation, and fail only when it is far from white.
_TOLERATED_CORRELATION, _TOLERATED_WITH_PHASES = 0.1, 0.5


class GaussianNull:
    """A `Null` for one reduced series: fitted here, or the user's own.

    Given a model to `start` from, the fit keeps its terms and only adjusts them.

    Attributes
    ----------
    model : the fitted parameters, or None for the user's own process.
    error_scale : below 1 where the error bars exceed the scatter. The model may scale them up.
    phases : what gives the surrogates the data's own spectrum; None unless the epochs are even.
    variance : of each bin, before the trend is removed.
    free : which bins are tested. The fit passes exactly through the others.
    deviation, time, instrument, observed : of the free bins' residuals; the last is standardised.
    """

    def __init__(
        self,
        reduction: Reduction,
        null: Any = None,
        rotation_period: float | None = None,
        start: NoiseModel | None = None,
    ) -> None:
        self.reduction, self.error_scale = reduction, 1.0
        self.model: NoiseModel | None = None
        self.rotation_period = rotation_period
        self.phases: PhaseRandomiser | None = None
        if null is None:
            self._fit(start)
            self.phases = PhaseRandomiser.of(reduction.series.time, self.innovations())
        else:
            self.covariance = _given_covariance(null, reduction)
        if self.rotation_period is None and self.model and self.model.rotations:
            strongest = max(self.model.rotations, key=lambda r: float(np.linalg.norm(r.amplitudes)))
            self.rotation_period = strongest.period

        bins = reduction.bins
        self.variance = self.covariance.group_variance(bins.index, bins.share)
        self.detrend = fit = Detrender(reduction.design, 1 / self.variance)
        coupling = self._binned_dot(fit.to_coefficients.T)
        fitted = (coupling @ fit.to_coefficients) @ fit.basis
        left = self.variance + np.sum(fit.basis * (fitted - 2 * coupling), axis=0)
        self.free = 1 - np.sum(fit.to_coefficients.T * fit.basis, axis=0) > 1e-8
        self.deviation = np.sqrt(np.maximum(left, 1e-14 * self.variance))[self.free]
        self.time, self.instrument = reduction.time[self.free], reduction.instrument[self.free]
        self.observed = self.standardise(reduction.value)

    def residual(self, binned: Floats) -> Floats:
        """Return the free bins' residuals from the weighted fit of the design."""
        residual = self.detrend(binned)
        return residual if self.free.all() else residual[..., self.free]

    def standardise(self, binned: Floats) -> Floats:
        """Return the residuals of binned values, each over its own expected deviation."""
        return self.residual(binned) / self.deviation

    @property
    def size(self) -> int:
        return self.covariance.size

    def surrogates(self, normals: Floats) -> Floats:
        """Return binned draws of the process, before anything is removed from them."""
        return self.coloured(self.drawn_innovations(normals))

    def drawn_innovations(self, normals: Floats) -> Floats:
        return normals if self.phases is None else self.phases(normals)

    def coloured(self, innovations: Floats) -> Floats:
        """Return the binned series that have these innovations."""
        return self.reduction.bins.mean(self.covariance.colour(innovations))

    def innovations(self) -> Floats:
        """Return the unbinned residuals whitened: unit white noise if the process fits."""
        data = self.reduction
        return Projection(self.covariance, data.raw_design).whitened(data.raw_value)

    @cached_property
    def misfit(self) -> str | None:
        """A sentence that says how the process fails to describe the data, or None if it does."""
        data = self.reduction
        projection = Projection(self.covariance, data.raw_design)
        tolerated = _TOLERATED_WITH_PHASES if self.phases else _TOLERATED_CORRELATION
        innovations = projection.whitened(data.raw_value)
        faults = list(innovation_faults(data.series.time, innovations, projection.basis, tolerated))
        if not faults:
            return None
        return (
            f"The {'given' if self.model is None else 'fitted'} process describes the data badly: "
            f"its whitened residuals {' and '.join(faults)}."
        )

    @property
    def freedom(self) -> int:
        return self.covariance.size - self.reduction.design.shape[1]

    @cached_property
    def correlation_time(self) -> float:
        """The typical longest lag, in days, at which residuals still correlate by a quarter."""
        size = self.time.size
        probes = np.unique(np.linspace(0, size - 1, _PROBES + 2)[1:-1].round().astype(int))
        impulses = np.zeros((probes.size, self.free.size))
        impulses[np.arange(probes.size), np.flatnonzero(self.free)[probes]] = 1
        covariance = self.standardise(self._binned_dot(self.detrend.transposed(impulses)))
        correlated = covariance / self.deviation[probes, None] > _CORRELATED
        lags = np.abs(self.time - self.time[probes, None])
        return float(np.median(np.max(lags * correlated, axis=1)))

    @property
    def memory(self) -> float:
        """The days that a block should span: two rotations, and twice the correlation time."""
        longest = max(self.rotation_period or 0, self.correlation_time, usual_spacing(self.time))
        # Lags between even epochs are whole steps; the margin keeps block edges off the epochs.
        return 2.001 * longest

    def describe(self) -> dict[str, Any]:
        """Return the process as plain values, in days and the unit of the series."""
        model = self.model
        common = {"fitted": model is not None, "correlation_days": self.correlation_time}
        if model is None:
            return common
        return common | {
            "phase_randomised": self.phases is not None,
            "error_scale": self.error_scale * model.error_scale,
            "jitter": dict(zip(self.reduction.series.instruments, model.jitters, strict=True)),
            "correlated": [
                {"std": model.amplitudes[k], "timescale": days, "smooth": k in model.smooth}
                for k, days in sorted(enumerate(model.timescales), key=lambda term: term[1])
            ],
            "quasi_periodic": [asdict(spin) for spin in model.rotations],
        }

    def without_lines(self) -> Covariance:
        """Return the covariance with each fast rotation's power spread smoothly over frequency.

        Whitening by the null itself turns its lines into notches, and hides their couplings.
        """
        if (model := self.model) is None:
            return self.covariance
        data = self.reduction
        time = data.series.time - data.series.time[0]
        fast = [spin for spin in model.rotations if spin.period < time[-1] / _FEW_TURNS]
        smeared = replace(
            model,
            amplitudes=(*model.amplitudes, *(float(np.linalg.norm(s.amplitudes)) for s in fast)),
            timescales=(*model.timescales, *(spin.period / (2 * np.pi) for spin in fast)),
            rotations=tuple(spin for spin in model.rotations if spin not in fast),
        )
        error = self.error_scale * data.raw_error
        return smeared.covariance(time, error, data.series.instrument_index)

    def fitter(self, design: Floats) -> NoiseFitter:
        """Return the fitter of the unbinned data, with a design for those."""
        data = self.reduction
        error, instrument = self.error_scale * data.raw_error, data.series.instrument_index
        return NoiseFitter(data.series.time, data.raw_value, error, instrument, design)

    def _fitter_of_the_rest(self) -> NoiseFitter:
        """Leave out the points that are fitted out. That is the same, and spares a column each."""
        data, rest = self.reduction, ~self.reduction.fitted_out
        instrument = data.series.instrument_index[rest]
        whole = np.unique(instrument).size == len(data.series.instruments)
        if rest.all() or not whole or not np.ptp(data.series.value[rest]):
            return self.fitter(data.raw_design)
        design = data.raw_design[rest] @ independent_directions(data.raw_design[rest])
        error = self.error_scale * data.raw_error[rest]
        return NoiseFitter(data.series.time[rest], data.raw_value[rest], error, instrument, design)

    def _binned_dot(self, values: Floats) -> Floats:
        bins = self.reduction.bins
        return bins.mean(self.covariance.dot(bins.spread(values)))

    def _fit(self, start: NoiseModel | None) -> None:
        data = self.reduction
        time, instrument = data.series.time, data.series.instrument_index
        for _ in range(3):
            error = self.error_scale * data.raw_error
            fitter = self._fitter_of_the_rest()
            with progress_bar(None, "fits of the null") as bar:
                fitter.on_progress = bar.update
                self.model = fitter.refit(start) if start else _fitted(fitter, self.rotation_period)
            self.covariance = self.model.covariance(time - time[0], error, instrument)
            chi_squared = float(np.sum(self.innovations() ** 2))
            if chdtr(self.freedom, chi_squared) > 1e-3:
                return
            # Error bars above the scatter leave no room for correlation, and so would hide it.
            shrunk = self.error_scale * 0.5 * np.sqrt(chi_squared / self.freedom)
            self.error_scale, used = float(shrunk), self.error_scale
        self.error_scale = used


def _fitted(fitter: NoiseFitter, rotation_period: float | None) -> NoiseModel:
    data = fitter.time, fitter.value, fitter.error, fitter.instrument, fitter.design, fitter.scale
    return once(lambda: fitter.fit(rotation_period), "null", data, rotation_period)


def _given_covariance(null: Any, reduction: Reduction) -> Covariance:
    """Return the covariance of a spleaf ``Cov``, or of a process that can make one."""
    series = reduction.series
    if hasattr(null, "covariance_for"):
        return null.covariance_for(series)
    try:
        # Solving with a Cov changes what its loglike_grad returns, so the user's is left alone.
        covariance = Covariance(copy.deepcopy(Covariance(null).cov))
    except InputError:
        raise InputError(
            f"null must be a spleaf Cov or a GaussianProcess, not a {type(null).__name__}."
        ) from None
    if covariance.size != len(series):
        raise InputError(
            f"null has {covariance.size} epochs but the series has {len(series)}: build the Cov on "
            "series.time, before binning, without points that lack a value or a regressor."
        )
    drift = np.ptp(covariance.time - series.time)
    if not drift <= 1e-6:
        raise InputError(
            f"The epochs of null differ from the series' by up to {drift:.3g} d: build the Cov on "
            "series.time, which is sorted."
        )
    if (fit := reduction.kepmodel) and null is fit.model.cov:
        covariance.rearrange(fit.rows, fit.scale)
    covariance.require_positive_definite()
    return covariance
