"""The main job: is a Gaussian process enough to describe this series?"""

from typing import Any

import numpy as np

from ... import _checks as check
from ..._checks import FrozenMapping, Seed
from ..._reuse import reused
from ..._threads import single_threaded
from ...data import as_series
from ...data.sampling import is_light_curve
from ...errors import InputError
from ...estimate.moments import moments
from ...preprocess.options import Preprocessing
from ...significance.blocks import TimeBlocks, automatic_days
from ...significance.gaussian_null import GaussianNull
from ...significance.pvalues import exceedance
from ..light_curves.flares import FALSE_ALARMS
from ..planets.result import Orbits
from ..planets.signals import remaining_signals
from ..preparation import prepare
from . import caveats
from .battery import textbook_pvalue
from .bootstrap import resampled_moments, spread
from .causes.attribution import find_artefacts, name_cause
from .parts import Moments, NullTest
from .result import Diagnosis
from .sensitivity import detectable_skewness
from .verdict import WEIGHTS, Battery, Flips, Verdict, flip_pvalue

_MOMENT_RESAMPLES = 9999


@reused
@single_threaded
def diagnose(
    series: Any,
    *,
    trend_degree: int = 1,
    bin_hours: float | None = None,
    remove_periods: Any = (),
    regressors: Any = None,
    planets: Any = (),
    circular: bool = False,
    exclude: Any = (),
    transits: Any = (),
    rotation_period: float | None = None,
    null: Any = None,
    alpha: float = 0.05,
    n_resamples: int = 9999,
    rng: Seed = 0,
) -> Diagnosis:
    """Test whether a Gaussian process is enough to describe a series.

    A Gaussian process is fitted to the series, and Gaussian stars (the surrogates) are simulated
    from it at the same epochs. Six statistics of the data are compared with theirs: the skewness,
    kurtosis, time asymmetry and bispectrum of the residuals, and the skewness and kurtosis after
    slow signals are filtered out. One p-value covers all six. A detection comes with its likely
    cause, and "no evidence" with the smallest skewness that these data would have shown.

    A light curve is first searched for transits and flares, and tested without them. Its quarters
    or sectors get zero points of their own. These steps are skipped if `null` is given.

    Parameters
    ----------
    series : Series, or anything that `read` takes
        The measurements.
    trend_degree : int
        The degree of the polynomial in time that is fitted, along with one offset per instrument.
    bin_hours : float, optional
        Average each instrument's points in bins this long; 24 gives one point a night. A light
        curve is binned by default, to follow its rotation, and 0 turns that off.
    remove_periods : float or sequence of float
        Periods in days, fitted with their first harmonic.
    regressors : optional
        Quantities whose fitted multiples are subtracted, such as an activity index. Each is the
        name of a column of the file, a Series or an array; give one, a list or a dict. An array
        must be in the order of the rows given to `Series`, or in the order of ``series.time`` if
        the series was read from a file.
    planets : sequence, "auto" or Orbits
        Keplerian orbits to fit and remove: their rough periods in days, "auto" for a blind search,
        or anything else that `fit_planets` takes or returns.
    circular : bool
        Whether to hold those orbits circular.
    exclude : list of times and (from, to) ranges
        Points to leave out. The exact time of an exposure leaves out that exposure, and any other
        time the night nearest to it. Either end of a range may be None.
    transits : dict or list of dict
        Known transits to mask, each with its "period" in days, a "transit_time" and its
        "duration_hours".
    rotation_period : float, optional
        The star's rotation period in days, if known. The fitted process gets a quasi-periodic term
        near it, and the blocks of the sign-flip test span two rotations.
    null : spleaf Cov or GaussianProcess, optional
        The process to test against, on ``series.time``. By default one is fitted.
    alpha : float
        The false-alarm rate of the verdict.
    n_resamples : int
        The number of surrogates, and of sign flips.
    rng : int or numpy.random.Generator
        The seed of the random draws.

    Returns
    -------
    Diagnosis
        Print it for the report. Quote its `pvalue`, with its `cause` after a detection and its
        `detectable_skewness` otherwise.

    References
    ----------
    .. [1] Hara & Delisle (2023), "A statistical model of stellar variability", arXiv:2304.08489.
    .. [2] Theiler et al. (1992), "Testing for nonlinearity in time series: the method of surrogate
       data", Physica D 58, 77.
    .. [3] Phipson & Smyth (2010), "Permutation p-values should never be zero", Statistical
       Applications in Genetics and Molecular Biology 9.

    Examples
    --------
    >>> import numpy as np, fenrir_stats as fs
    >>> rng = np.random.default_rng(1)
    >>> series = fs.Series(np.arange(400.0), rng.exponential(size=400))
    >>> fs.diagnose(series, n_resamples=999).verdict
    'non-gaussian'
    """
    series = as_series(series)
    alpha, n_resamples = check.fraction("alpha", alpha), check.resamples(n_resamples)
    rotation_period = check.rotation_period(rotation_period)
    streams = check.generator(rng).spawn(6)
    for_draws, for_flips, for_white, for_moments, for_retest, for_limit = streams
    preprocessing = Preprocessing(
        trend_degree, bin_hours, remove_periods, regressors, planets, circular, exclude, transits
    )
    prepared = prepare({"value": series}, preprocessing, rotation_period, as_given=null is not None)
    reduction, log = prepared.first, prepared.log
    process = GaussianNull(reduction, null, rotation_period)
    if process.time[-1] == process.time[0]:
        raise InputError(
            "The trend passes exactly through every point but those of one epoch: check the time "
            "column, or lower trend_degree."
        )
    battery = Battery(process)
    blocks, flips = battery.blocks, battery.sign_flips(n_resamples, for_flips)
    verdict = battery.run(n_resamples, for_draws, flips=flips)
    trusting = Verdict(verdict.pooled, {}) if verdict.floors else verdict
    artefacts = find_artefacts(
        battery.bank.whiten, null, rotation_period, trusting, trusting.pvalue() <= alpha, for_retest
    )
    if artefacts.retest and not artefacts.retest.floors:
        # The process describes the data but for these artefacts, so they are no fault of its own.
        verdict = trusting
    tests, pvalue = _each_test(battery, verdict, flips, for_white), verdict.pvalue()
    detected = pvalue <= alpha
    flagged = prepared.planets.flagged if prepared.planets is not None else ()
    # Whatever is periodic in a light curve, once its transits are out, is the star.
    turn = rotation_period or _traced_rotation(prepared.planets)
    periodic = [] if is_light_curve(series) else remaining_signals(reduction, turn)
    signals = caveats.with_flags(periodic, flagged, process)
    unexplained = [signal for signal in signals if signal.flag not in caveats.STELLAR]
    cause = name_cause(verdict, battery, artefacts, unexplained) if detected else None
    ratios = verdict.pooled["variance"]
    variance_change = {"std_ratio": ratios[0], "pvalue": exceedance(ratios[0], ratios[1:])}

    for message in (
        *caveats.about_the_input(process, alpha, n_resamples),
        *(caveats.about_the_fit(process) if verdict.floors else ()),
        *caveats.about_periods(unexplained),
        *caveats.about_artefacts(artefacts, reduction.series, cause),
        *caveats.about_variance(battery, ratios, cause, artefacts),
        *(() if artefacts.outliers else caveats.about_one_night(battery, tests, pvalue, alpha)),
    ):
        log(message)
    notes = (*battery.left_out, *caveats.notes(process, blocks, signals))
    filters = {name: battery.bank.filters[k] for name, k in verdict.best_filter.items()}
    settings = reduction.settings | {
        "rotation_period": rotation_period,
        "null": "fitted" if null is None else "given",
        "alpha": alpha,
        "n_resamples": n_resamples,
        "rng": check.recorded_seed(rng),
        "block_days": blocks and blocks.days,
        "n_blocks": blocks and blocks.count,
        "asymmetry_lag_days": battery.lag_days,
        "segment_days": battery.segment_days,
        "filters": tuple(one.describe() for one in battery.bank.filters),
        "best_filter": FrozenMapping({name: one.describe() for name, one in filters.items()}),
    }
    cleaned = artefacts.retest.pvalue() if artefacts.retest else None
    light_curve, without_events = reduction.series._light_curve, None
    if light_curve and light_curve.cause:
        # The search for events is a test of its own, and one that no Gaussian star passes.
        without_events, cleaned = (pvalue, cause), cleaned or pvalue
        pvalue = min(pvalue, max(FALSE_ALARMS, 1 / (1 + n_resamples)))
        cause = light_curve.cause if pvalue <= alpha else None
    return Diagnosis(
        pvalue=pvalue,
        cause=cause,
        tests=FrozenMapping({name: tests.get(name) for name in WEIGHTS}),
        outliers=artefacts.outliers,
        jump=artefacts.jump,
        pvalue_cleaned=cleaned,
        signals=tuple(signals),
        detectable_skewness=detectable_skewness(battery, verdict, alpha, for_limit),
        moments=_moments(process, min(n_resamples, _MOMENT_RESAMPLES), for_moments),
        variance_change=FrozenMapping({key: float(x) for key, x in variance_change.items()}),
        null=FrozenMapping(process.describe() | {"describes_data": not verdict.floors}),
        planets=prepared.planets,
        residuals=reduction.residual_series(),
        standardised=check.frozen(process.observed),
        settings=FrozenMapping(settings),
        warnings=tuple(log.texts),
        notes=notes,
        _clearest=verdict.clearest,
        light_curve=light_curve,
        _without_events=without_events,
    )


def _traced_rotation(planets: Orbits | None) -> float | None:
    """Return the rotation that an indicator showed to the search for planets, if one did."""
    if planets is None or planets.rotation_source not in planets.settings.get("indicators", ()):
        return None
    return planets.rotation_period


def _each_test(
    battery: Battery, verdict: Verdict, flips: Flips, for_white: np.random.Generator
) -> dict[str, NullTest]:
    """Return every test with its p-value under each null."""
    process = battery.process
    plain, found = process.reduction.value[process.free], {}
    for name, statistic in battery.statistics.items():
        pool = verdict.pooled.get(f"unscaled {name}", verdict.pooled[name])
        pvalue = statistic.gaussian_pvalue(pool[0], pool[1:])
        found[name] = (pool, pvalue, statistic.white_pvalue(plain, for_white))
    outputs = list(battery.bank.outputs(process.reduction.value))
    for name, textbook in (
        ("filtered_skewness", "skewtest"),
        ("filtered_kurtosis", "kurtosistest"),
    ):
        white = textbook_pvalue(textbook, outputs[verdict.best_filter[name]])
        found[name] = (verdict.statistics[name], verdict.surrogate_pvalue(name), white)
    return {
        name: NullTest(
            name=name,
            statistic=float(pool[0]),
            pvalue_gp=gp,
            pvalue_block=flip_pvalue(flips[name]),
            pvalue_white=white,
            null_distribution=check.frozen(pool[1:]),
            pvalue_in_verdict=verdict.pvalues[name],
            _pooled=verdict.statistics[name],
            _flipped=flips[name],
        )
        for name, (pool, gp, white) in found.items()
    }


def _moments(process: GaussianNull, count: int, rng: np.random.Generator) -> Moments:
    time, value = process.reduction.time, process.reduction.value
    days = automatic_days(time, value, process.memory, "circular")
    resampled = resampled_moments(value, TimeBlocks(time, days, "circular"), max(count, 199), rng)
    del resampled["mean"]
    spreads = {name: [float(x) for x in spread(draws, 0.95)] for name, draws in resampled.items()}
    return Moments(
        **{name: float(moment) for name, moment in moments(value).items() if name != "mean"},
        standard_error=FrozenMapping({name: s[0] for name, s in spreads.items()}),
        confidence_interval=FrozenMapping({name: (s[1], s[2]) for name, s in spreads.items()}),
        block_days=days,
    )
