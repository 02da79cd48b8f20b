"""The periodogram of a star under correlated noise, and under its own activity."""

import warnings
from functools import partial
from typing import Any

import numpy as np

from ... import _checks as check
from ..._checks import Seed
from ..._threads import single_threaded
from ...data import as_series
from ...errors import FenrirWarning, InputError, WarningLog
from ...preprocess.options import Preprocessing
from ...preprocess.planets import checked_flag
from ...preprocess.reduction import Reduction
from ..fitting.start import start_of
from ..planets import result as fitted
from ..planets.caveats import about_outliers
from ..planets.fit import fit_orbits
from ..planets.periodogram_result import frequencies, measured_periodogram, search_noise
from ..planets.solver import OrbitSolver
from .activity import fitted_activity, given_activity, own_noise
from .peaks import peaks_of
from .result import ActivityPeriodogram
from .searches import Searches

_FEWEST_RESAMPLES = 49


@single_threaded
def periodogram(
    series: Any,
    *,
    planets: Any = (),
    circular: bool = False,
    exclude: Any = (),
    transits: Any = (),
    null: Any = None,
    model: Any = None,
    refit: bool = True,
    trend_degree: int = 1,
    remove_periods: Any = (),
    regressors: Any = None,
    rotation_period: float | None = None,
    min_period: float | None = None,
    max_period: float | None = None,
    frequency: Any = None,
    n_resamples: int = 999,
    rng: Seed = 0,
) -> ActivityPeriodogram:
    """Measure how much of a series a sinusoid explains at each frequency, under correlated noise.

    The power is 1 − χ²(f) / χ², where χ² is the generalised chi-squared of the offsets, trend,
    regressors and planets, and χ²(f) that with a sinusoid added. A peak gets two false-alarm
    probabilities: the analytic one for Gaussian noise, and one from simulations of the star's own
    spots, which is computed when it is first read.

    Parameters
    ----------
    series : Series, or anything that `read` takes
        The measurements.
    planets, circular
        Orbits to remove first, as in `fit_planets`.
    null : spleaf Cov or GaussianProcess, optional
        The noise, on ``series.time``, used as given. By default it is fitted, with any significant
        periods set aside so that it does not absorb them, and outliers get no weight.
    model : Model, Fit or "outliers", optional
        The star whose activity `fap` simulates. By default spots are fitted as in `infer_spots`,
        and if none are seen, its own noise is used. "outliers" asks for the latter.
    refit : bool
        Fit the spots, starting from `model`, and then the noise of each star, real or simulated.
        If False, nothing is fitted, and without a `null` the noise is the model's own process.
    trend_degree, remove_periods, regressors, exclude, transits, rotation_period
        As in `diagnose`.
    min_period, max_period : float, optional
        In days; by default 0.2 and the span of the data.
    frequency : array_like, optional
        In cycles per day, in place of an even grid with ten steps to a peak's width.
    n_resamples : int
        The number of simulated searches. Smaller chances than they reach come from a fit.
    rng : int or numpy.random.Generator
        Their seed.

    Returns
    -------
    ActivityPeriodogram
        With the `power` at each `frequency`, the `best_period`, its two false-alarm probabilities,
        and a sentence on each of its `candidates`.

    References
    ----------
    .. [1] Delisle, Hara & Ségransan (2020), "Efficient modeling of correlated noise. I",
       arXiv:2001.10319: the periodogram and its analytic false-alarm probability.

    Examples
    --------
    >>> import numpy as np, fenrir_stats as fs
    >>> rng = np.random.default_rng(1)
    >>> time = np.sort(rng.uniform(0, 300, 80))
    >>> rv = 2 * np.sin(2 * np.pi * time / 7.3) + rng.normal(0, 1, 80)
    >>> found = fs.periodogram(fs.Series(time, rv, error=1.0))
    >>> round(found.best_period, 1), found.fap_gaussian < 1e-6
    (7.3, True)
    """
    series, refit = as_series(series), checked_flag("refit", refit)
    options = Preprocessing(
        trend_degree, None, remove_periods, regressors, planets, circular, exclude, transits
    )
    rotation_period = check.rotation_period(rotation_period)
    heavy = isinstance(model, str) and check.choice("model", model, ["outliers"])
    start = None if heavy or model is None else start_of(model)
    if model is None and not refit:
        raise InputError("refit=False needs a model to take as given: pass one, or refit=True.")
    log = WarningLog(series.source.warnings)
    data = Reduction(series, options, log)
    settings = data.settings | {
        "rotation_period": rotation_period,
        "null": "fitted" if null is None else "given",
        "refit": refit,
        "n_resamples": (count := check.integer("n_resamples", n_resamples, _FEWEST_RESAMPLES)),
        "rng": check.recorded_seed(rng),
    }
    as_given = None if refit else start
    if as_given and null is None and as_given.model.stationary:
        null, settings["null"] = as_given.process(data.series), "model"
    solver = OrbitSolver(series, options, null, rotation_period)
    frequency = frequencies(solver.span, min_period, max_period, frequency)
    found = fit_orbits(series, options, log, null, rotation_period) if options.has_planets else None
    orbits = fitted.keplerians_of(found)
    solver, noise, signals = search_noise(solver, orbits, fitted.findings_of(found))
    for message in about_outliers(solver.outliers):
        log(message)
    plain = measured_periodogram(solver, orbits, noise, frequency, settings, log.texts)
    rotation = rotation_period or noise.rotation_period

    make: Any = fitted_activity if refit else given_activity
    make = own_noise if heavy else partial(make, start=start)
    stars = make, count, int(check.generator(rng).integers(2**63))
    return ActivityPeriodogram(
        **vars(plain),
        _peaks=peaks_of(plain, solver, orbits, signals, noise.covariance, rotation),
        _searches=Searches(solver, orbits, signals, noise, np.unique(frequency), refit, *stars),
    )


def judged_orbits(orbits: fitted.Orbits, **options: Any) -> fitted.Orbits:
    """Return the orbits with a periodogram that judges each of them under the activity too."""
    with warnings.catch_warnings(action="ignore", category=FenrirWarning):
        found = periodogram(**fitted.periodogram_arguments(orbits), **options)
        # Reading the activity fits it, which adds that fit's warnings to the periodogram's.
        earlier, _ = len(found.warnings), found.activity
    return fitted.with_periodogram(orbits, found, found.warnings[earlier:])
