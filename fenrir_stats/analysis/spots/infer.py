"""Infer a star's spots, and its planets beside them."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from ... import _checks as check
from ..._checks import FrozenMapping, Seed
from ..._threads import single_threaded
from ...data import Series, as_channels
from ...errors import FenrirWarning, InputError, Warn, WarningLog, warning_kind
from ...inference.priors import Space
from ...model import Model, Spots
from ...preprocess.options import Preprocessing
from ...preprocess.planets import checked_flag, recorded_planets
from ...preprocess.reduction import Reduction
from ..fitting.start import Start, star_maximum, start_at, start_of
from ..planets.fit import fit_orbits
from ..planets.kepler import Orbit
from ..planets.result import Orbits, keplerians_of
from ..planets.solver import unheard
from ..preparation import reading_log, screened
from ..star.given_model import with_fitted_indicators
from . import caveats
from .intervals import Intervals, shown
from .marginal.grid import useful_bin_hours
from .marginal.outliers import student_gain, unpredictable_share
from .refit.family import SpotFamily, split_model
from .refit.maximum import height
from .refit.orbits import MergedOrbits
from .refit.priors import spot_parameters
from .refit.solution import Solution, Solver
from .refit.start import ordinary_stars, with_features
from .result import SpotInference

# Fitted features must gain this much over the Gaussian process with heavy tails, or it is kept.
# Faculae let a fit find more by chance. `benchmarks/spot_calibration.py` counts the Gaussian stars
# that reach each gain.
_DETECTION_GAIN, _WITH_FACULAE = 8.0, 12.0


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
    priors: Mapping[str, Any] | None = None,
    progress: bool = True,
    rng: Seed = 0,
) -> SpotInference:
    """Fit a star by the likelihood of its spots themselves, beyond their Gaussian process.

    The features' times, longitudes and sizes are marginalised by expectation propagation, in a
    time linear in the number of points. Granulation, slow terms and jitters stay Gaussian, and any
    point may be an outlier. If the features gain too little, the answer is the Gaussian process's.

    Parameters
    ----------
    series : Series or dict
        Velocities, a light curve, or ``{channel: series}`` with indicators, as in `fit`.
    model : Model, Fit or SpotInference, optional
        Its first `Spots` are resolved. By default it comes from `fit`, and has faculae if there is
        photometry. An indicator that the model lacks is fitted as a mix of its responses. A result
        brings its jitters too.
    refit : bool
        Fit the spots, red noises and jitters, starting from the model. If False, the model and
        the error bars are taken as given.
    planets, circular
        As in `fit_planets`. The orbits are fitted together with the features.
    trend_degree, bin_hours, remove_periods, regressors, exclude, transits
        As in `diagnose`. Points far closer together than a feature's life are binned anyway.
    rotation_period : float, optional
        A guess in days. The period is fitted within a factor of 1.25 of it.
    priors : dict, optional
        As in `fit`: a number holds a parameter, and a scipy distribution is its prior. The names
        are those of `SpotInference.parameters`, "effective_rate" and "facular_share".
    progress : bool
        Whether to show a bar on a terminal.
    rng : int or numpy.random.Generator
        It has no effect, since nothing here is random.

    Returns
    -------
    SpotInference
        The planets beside the Gaussian process's, the gain in log likelihood, the effective rate
        and the other parameters with their intervals, the probable features, and the predicted
        activity.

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
    check.generator(rng)
    priors = {} if priors is None else priors
    check.instance("priors", priors, Mapping, "like {'rotation_period': 27.0}")  # type: ignore[type-abstract]
    known = {name: priors[name] for name in priors if name == "rotation_period"}
    if guide is None and isinstance(held := priors.get("rotation_period"), Real):
        guide = check.rotation_period(held)
    start = None if model is None else start_of(model)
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
        joint = orbits if velocity == "rv" else ()
        left = _reduced(channels, options, orbits=() if joint else orbits)
        maximum = star_maximum(left, joint, guide, progress, known)
        orbits = tuple(maximum.keplerians) or orbits
        start = start_at(maximum)
    else:
        reductions = _reduced(channels, options, orbits=orbits)
        start = start._replace(model=with_fitted_indicators(start.model, reductions))
    result = inference_from(
        start, channels, options, orbits, log, guide, refit=refit, priors=priors, progress=progress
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
    refit: bool = True,
    priors: Mapping[str, Any] = FrozenMapping({}),
    progress: bool = True,
    thorough: bool = True,
) -> SpotInference:
    """Infer the spots of checked data, whose `orbits` are roughly known.

    Unless `thorough`, the points stay as they are, and only the start's period is tried.
    """
    velocity, reductions = _velocity(channels), _reduced(channels, options, log)
    spots, notes = split_model(start.model, tuple(channels))[0], _simplifications(start.model)
    time = max((one.time for one in reductions.values()), key=len)
    hours = useful_bin_hours(time, spots.window.lifetime, spots.rotation_period)
    if thorough and hours and hours > (options.bin_hours or 0):
        reductions = _reduced(channels, replace(options, bin_hours=hours))
        notes.append(f"The points were binned over {hours:g} h, far less than a feature's life.")

    data, searched = MergedOrbits(reductions, velocity), refit and start.search_periods
    residuals = data.channels(orbits)
    family = _family(start, spots, residuals, priors, refit)
    chosen = {n: x for n, x in priors.items() if n != "facular_share" or n in family.start}
    solver = Solver(family, Space(spot_parameters(family, residuals, guide, chosen, refit)), data)
    with shown(solver.listeners, "spots", progress and refit):
        try:
            gaussian, robust, spotted = _fitted(solver, orbits, refit, searched, thorough)
        except np.linalg.LinAlgError:
            raise InputError(
                "The model's covariance is not positive definite. Check its size against the data, "
                "check for zero error bars at equal times, or let a jitter be fitted (refit=True)."
            ) from None

    process = gaussian.point.log_likelihood
    tails = student_gain(gaussian.conditional) if refit else 0.0
    outlier_gain = max(robust.point.log_likelihood - process, tails, 0.0)
    gain = spotted.point.log_likelihood - process - outlier_gain
    needed = _WITH_FACULAE if "facular_share" in solver.space.names else _DETECTION_GAIN
    detected = gain > (needed if refit else 0.0)
    if detected and refit and unpredictable_share(spotted.conditional.model) > 0.5:
        detected = False
        notes.append(
            "The features that fit best change too much from one point to the next to be told from "
            "noise with heavy tails, so their gain is no detection."
        )
    loss = robust.point.log_likelihood - spotted.point.log_likelihood
    caveats.about_convergence(log, spotted, loss if refit else 0.0)
    caveats.about_rotation(log, spotted if detected else spotted._replace(others=()), guide)
    caveats.about_bounds(log, spotted, solver.space.names if detected else priors)
    caveats.about_misfit(log, spotted if detected else robust, gain, refit)
    settings = reductions[velocity].settings | {
        "planets": recorded_planets(options.planets),
        "circular": options.circular,
        "refit": refit,
        "rotation_period": guide,
        "priors": {
            name: one.described() if one.free else one.prior
            for name, one in solver.space.parameters.items()
            if name in priors
        },
    }
    return SpotInference(
        detected=bool(detected),
        gain=float(gain),
        outlier_gain=float(outlier_gain),
        settings=FrozenMapping(settings),
        warnings=tuple(log.texts),
        notes=tuple(notes),
        _spotted=spotted,
        _robust=robust,
        _gaussian=gaussian,
        _intervals=Intervals(spotted, progress, refit and "size_scatter" not in priors),
        _merged=data,
        _orbits=None,
    )


def _fitted(
    solver: Solver, orbits: Sequence[Orbit], refit: bool, searched: bool, thorough: bool
) -> tuple[Solution, Solution, Solution]:
    """Return the Gaussian process, the same with room for outliers, and the features."""
    family, space = solver.family, solver.space
    gaussian = solver.gaussian(family.start, orbits)
    robust = solver.robust(gaussian)
    if not refit:
        return gaussian, robust, solver.given(robust)
    values = robust.point.values
    starts = [family.start, with_features(values, space)]
    starts = list(ordinary_stars(family, values, space, thorough)) if searched else starts
    spotted = solver.spotted(robust, starts)
    # The features must get no credit for a period or a noise that suits the process better too.
    again = solver.gaussian(spotted.point.values, spotted.orbits)
    gaussian, robust = (
        max(pair, key=lambda one: height(one.best))
        for pair in ((gaussian, again), (robust, solver.robust(again)))
    )
    return gaussian, robust, spotted


def _family(
    start: Start, spots: Spots, data: Mapping[str, Series], priors: Mapping[str, Any], refit: bool
) -> SpotFamily:
    """Faculae are fitted if they are asked for, or in the model, or for photometry without one."""
    searched, asked = refit and start.search_periods, priors.get("facular_share")
    usual = spots.faculae is not None or (
        searched and "flux" in data and spots.brightening == "spot"
    )
    faculae = (refit and usual) if asked is None else asked != 0
    model: Model = start.model
    if asked == 0:
        model = sum(split_model(model, tuple(data))[1], replace(spots, faculae=None))
    family = SpotFamily(model, data, start.jitters_of(data, guess=refit), faculae)
    family.start["gaussian_share"] = start.gaussian_share
    return family.at_one_latitude() if searched else family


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
