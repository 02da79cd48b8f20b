"""Infer a star's spots, and its planets beside them."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ... import _checks as check
from ..._checks import FrozenMapping, Seed
from ..._threads import single_threaded
from ...data import Series, as_channels
from ...errors import FenrirWarning, InputError, Warn, WarningLog, warning_kind
from ...model import Model, Spots
from ...preprocess.options import Preprocessing
from ...preprocess.planets import checked_flag, recorded_planets
from ...preprocess.reduction import Reduction
from ...report.progress import progress_bar
from ..planets.fit import fit_orbits
from ..planets.kepler import Orbit
from ..planets.result import Orbits, keplerians_of
from ..planets.solver import unheard
from ..preparation import reading_log, screened
from ..star.given_model import with_fitted_indicators
from .caveats import doubts
from .heavy_tails import student_gain
from .marginal.grid import needed_bin_hours
from .marginal.parts import split_model
from .refit.orbits import MergedOrbits
from .refit.parameters import Parameters
from .refit.solution import STEPS, Solver
from .refit.start import Start, star_maximum, start_at, start_of
from .refit.trials import rival_periods
from .result import SpotInference

# Fitted features must gain this much over the Gaussian process with heavy tails, or it is kept.
_DETECTION_GAIN = 4.0


@single_threaded
def infer_spots(
    series: Any,
    model: Any = None,
    *,
    refit: bool = True,
    planets: Any = (),
    circular: bool = False,
    exclude: Any = (),
    transits: Any = (),
    trend_degree: int = 1,
    bin_hours: float | None = None,
    remove_periods: Any = (),
    regressors: Any = None,
    rotation_period: float | None = None,
    progress: bool = True,
    rng: Seed = 0,
) -> SpotInference:
    """Fit a star by the likelihood of its spots themselves, beyond their Gaussian process.

    The features' times, longitudes and sizes are integrated out by expectation propagation, in a
    time linear in the data. Granulation, slow terms and jitters stay Gaussian, and any point may
    be an outlier. If the features gain too little, the answer is the Gaussian process's.

    Parameters
    ----------
    series : Series or dict
        Velocities, or ``{channel: series}`` with indicators or photometry, as in `fit`.
    model : Model, Fit or SpotInference, optional
        Its first `Spots` are resolved. By default it comes from `fit`. An indicator that the
        model lacks is fitted as a mix of its responses. A result brings its jitters too.
    refit : bool
        Fit the spots, red noises and jitters, starting from the model. If False, the model and
        the error bars are taken as given.
    planets, circular
        As in `fit_planets`. The orbits are fitted together with the features.
    trend_degree, bin_hours, remove_periods, regressors, exclude, transits
        As in `diagnose`. Points far closer together than a feature's life are binned anyway.
    rotation_period : float, optional
        A guess in days, for `fit` and the search for planets.
    progress : bool
        Whether to show a bar on a terminal.
    rng : int or numpy.random.Generator
        The seed of the few simulated stars that calibrate the rate.

    Returns
    -------
    SpotInference
        The planets beside the Gaussian process's, the gain in log likelihood, the rate and the
        other parameters, the probable features, and the predicted activity.

    References
    ----------
    .. [1] Hara & Delisle, "A statistical model of stellar variability", arXiv:2304.08489.
    .. [2] Minka (2001), "Expectation propagation for approximate Bayesian inference".

    Examples
    --------
    >>> import numpy as np, fenrir_stats as fs
    >>> rng, time = np.random.default_rng(0), np.arange(0.0, 300.0, 2.0)
    >>> star = fs.model.sun().with_visible(0.5).with_std(1.0)
    >>> rv = star.simulate(time, rng=rng)["rv"] + rng.normal(0, 0.2, time.size)
    >>> spots = fs.infer_spots(fs.Series(time, rv, error=0.2), star, refit=False)
    >>> spots.detected, spots.gain > 10
    (True, True)
    """
    refit, guide = checked_flag("refit", refit), check.rotation_period(rotation_period)
    options = Preprocessing(
        trend_degree, bin_hours, remove_periods, regressors, planets, circular, exclude, transits
    )
    random, start = check.generator(rng), None if model is None else start_of(model)
    if start is None and not refit:
        raise InputError("refit=False needs a model to take as given: pass one, or refit=True.")
    channels = as_channels(
        series, start.velocity if start else "rv" if options.has_planets else None
    )
    if start and set(channels).isdisjoint(start.model.channel_names):
        start.model._names(tuple(channels), len(channels))
    log, velocity = reading_log(channels), _velocity(channels)
    channels = screened(channels, options, log, guide)

    found = None
    if options.has_planets:
        given = start if start and not refit and velocity in start.model.channel_names else None
        null = given and given.process(channels[velocity], velocity)
        found = _orbits(channels[velocity], options, log, null, guide)
    orbits = keplerians_of(found)
    if start is None:
        if velocity == "rv":
            maximum = star_maximum(_reduced(channels, options), orbits, guide, progress)
            orbits = tuple(maximum.keplerians)
        else:
            maximum = star_maximum(_reduced(channels, options, orbits=orbits), (), guide, progress)
        start = start_at(maximum)
    else:
        reductions = _reduced(channels, options, orbits=orbits)
        start = start._replace(model=with_fitted_indicators(start.model, reductions))
    result = inference_from(
        start, channels, options, orbits, log, guide, refit=refit, progress=progress, rng=random
    )
    settings = FrozenMapping({**result.settings, "rng": check.recorded_seed(rng)})
    return replace(result, settings=settings, _orbits=found)


def inference_from(
    start: Start,
    channels: Mapping[str, Series],
    options: Preprocessing,
    orbits: Sequence[Orbit],
    log: WarningLog,
    guide: float | None,
    *,
    rng: np.random.Generator,
    refit: bool = True,
    progress: bool = True,
    bin_dense: bool = True,
) -> SpotInference:
    """Infer the spots of checked data, whose `orbits` are roughly known."""
    velocity, reductions = _velocity(channels), _reduced(channels, options, log)
    spots, notes = split_model(start.model, tuple(channels))[0], _simplifications(start.model)
    time = np.sort(np.concatenate([one.time for one in reductions.values()]))
    hours = needed_bin_hours(time, spots.window.lifetime, spots.rotation_period)
    if bin_dense and hours and hours > (options.bin_hours or 0):
        reductions = _reduced(channels, replace(options, bin_hours=hours))
        notes.append(f"The points were binned over {hours:g} h, far less than a feature's life.")

    data = MergedOrbits(reductions, velocity)
    residuals = data.channels(orbits)
    jitters = start.jitters_of(residuals, guess=refit)
    parameters = Parameters(start.model, residuals, jitters, start.gaussian_share)
    with progress_bar(STEPS, "spots", show=progress and refit) as bar:
        solver = Solver(parameters, data, refit, bar.update)
        try:
            gaussian = solver.gaussian(orbits)
        except np.linalg.LinAlgError:
            raise InputError(
                "The model's covariance is not positive definite. Check for zero error bars at "
                "equal times, or let a jitter be fitted (refit=True)."
            ) from None
        robust, search, loss = gaussian, None, 0.0
        try:
            robust = solver.robust(gaussian)
            starts = [gaussian] if robust is gaussian else [gaussian, robust]
            period = gaussian.values["rotation_period"]
            periods = rival_periods(period, parameters.span, guide) if start.search_periods else []
            spotted, uncorrected, search = solver.spotted(starts, periods, rng)
            loss = uncorrected - spotted.log_likelihood
            if refit:
                gaussian, robust = solver.rematched(spotted, search, gaussian, robust)
        except np.linalg.LinAlgError:
            log(
                "The inference of the features diverged, so the answer is the Gaussian process's. "
                "Check the model's size against the data, and the error bars.",
                "not_converged",
            )
            spotted = robust

    outlier_gain = robust.log_likelihood - gaussian.log_likelihood
    if refit and (tails := student_gain(gaussian.conditional)) > outlier_gain:
        outlier_gain = tails
    gain = spotted.log_likelihood - gaussian.log_likelihood - outlier_gain
    detected = gain > (_DETECTION_GAIN if refit else 0.0)
    for message in doubts(spotted if detected else robust, spotted, gain, loss, refit):
        log(message)
    if detected and spotted.coarse:
        notes.append("These data call for a finer grid of features, which did not converge.")
    settings = reductions[velocity].settings | {
        "planets": recorded_planets(options.planets),
        "circular": options.circular,
        "refit": refit,
        "rotation_period": guide,
    }
    return SpotInference(
        detected=bool(detected),
        gain=gain,
        outlier_gain=outlier_gain,
        settings=FrozenMapping(settings),
        warnings=tuple(log.texts),
        notes=tuple(notes),
        _spotted=spotted,
        _robust=robust,
        _gaussian=gaussian,
        _solver=solver,
        _search=search,
        _orbits=None,
        _seed=int(rng.integers(2**63)),
    )


def _velocity(channels: Mapping[str, Series]) -> str:
    return "rv" if "rv" in channels else next(iter(channels))


def _orbits(
    series: Series, options: Preprocessing, log: WarningLog, null: Any, guide: float | None
) -> Orbits:
    """Fit the orbits under a Gaussian process, less its doubts about planets that it cannot see."""
    with warnings.catch_warnings(action="ignore", category=FenrirWarning):
        found = fit_orbits(series, options, WarningLog(), null, guide)
    for message in found.warnings:
        if warning_kind(message) != "not_detected":
            log(message)
    return found


def _reduced(
    channels: Mapping[str, Series],
    options: Preprocessing,
    warn: Warn = unheard,
    orbits: Sequence[Orbit] = (),
) -> dict[str, Reduction]:
    return {
        name: Reduction(series, options, warn, orbits)
        if name == _velocity(channels)
        else Reduction(series, options.trend_only(), warn)
        for name, series in channels.items()
    }


def _simplifications(model: Model) -> list[str]:
    spots, *others = (part for part in model.components if isinstance(part, Spots))
    notes = {
        "Differential rotation is left out: all features turn at the equator's rate.": (
            spots.differential_rotation
        ),
        "All features have one lifetime here, whatever their size.": (
            spots.lifetime_exponent * spots.size_scatter
        ),
        "The changes of the rate stay a Gaussian term, and are not in the fitted model.": (
            not isinstance(spots.rate, float)
        ),
        "Only the model's first spots are resolved; the others stay Gaussian.": others,
    }
    return [note for note, holds in notes.items() if holds]
