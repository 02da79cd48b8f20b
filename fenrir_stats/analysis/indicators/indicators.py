"""Which channels are non-Gaussian, which lead, and whether the features are spots or faculae."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ... import _checks as check
from ..._checks import FrozenMapping, Seed
from ..._threads import single_threaded
from ...data import Series
from ...data.indicators.columns import with_indicators
from ...data.indicators.kinds import TRACERS, kind_of
from ...errors import FenrirWarning, InputError, WarningLog, warning_kind
from ...preprocess.options import Preprocessing
from ...preprocess.reduction import Reduction
from ...significance.gaussian_null import GaussianNull
from ..gaussianity import caveats
from ..gaussianity.causes.attribution import find_artefacts, name_cause
from ..gaussianity.diagnose import diagnose
from ..gaussianity.result import Diagnosis
from ..planets.signals import remaining_signals
from ..preparation import Prepared, prepare, reading_log
from .joint_test import JointTest
from .lead import Lead, corrected, features_from, measure_lead
from .result import ChannelResult, Indicators


@single_threaded
def indicators(
    data: Any,
    *,
    columns: Any = None,
    tracer: str | None = None,
    trend_degree: int = 1,
    bin_hours: float | None = None,
    remove_periods: Any = (),
    regressors: Any = None,
    planets: Any = (),
    circular: bool = False,
    exclude: Any = (),
    transits: Any = (),
    rotation_period: float | None = None,
    alpha: float = 0.05,
    n_resamples: int = 9999,
    rng: Seed = 0,
) -> Indicators:
    """Test the velocity and its activity indicators together, and measure which leads.

    Each channel gets the tests of `diagnose`, and each indicator its cross third moments with the
    velocity. One p-value covers them all, from Gaussian surrogates that are correlated between
    channels as the data are. The sign of the velocity's lead tells spots from faculae.

    Parameters
    ----------
    data : {channel: Series}, or a file, a list of files, a table or a Series read from one
        The first channel is the velocity. A table's indicators are found by their usual names.
    columns : str, int or a list of them, optional
        The indicators, in place of the guess: columns, labels of stacked rows, files, or
        "NAME=FILE".
    tracer : str, optional
        The indicator that follows the area of the active regions, and so decides between spots and
        faculae. By default it is chosen by name, log R'HK first.
    trend_degree, bin_hours, exclude, transits
        As in `diagnose`, for every channel.
    remove_periods, regressors, planets, circular
        As in `diagnose`, for the velocity alone.
    rotation_period, alpha, n_resamples, rng
        As in `diagnose`.

    Returns
    -------
    Indicators
        With one `pvalue`, each of the `channels`, and whether the `features` are spots or faculae.

    References
    ----------
    .. [1] Hara & Delisle (2023), "A statistical model of stellar variability", arXiv:2304.08489.

    Examples
    --------
    >>> import numpy as np, fenrir_stats as fs
    >>> time, rng = np.arange(150.0), np.random.default_rng(0)
    >>> rv, rhk = (np.cos((time + ahead) / 4) + rng.normal(0, 0.2, 150) for ahead in (2, 0))
    >>> data = {"rv": fs.Series(time, rv, 0.2), "rhk": fs.Series(time, rhk, 0.2)}
    >>> result = fs.indicators(data, n_resamples=199)
    >>> round(result.channels["rhk"].lead.days), result.features
    (2, 'spots')
    """
    alpha, n_resamples = check.fraction("alpha", alpha), check.resamples(n_resamples)
    rotation_period = check.rotation_period(rotation_period)
    preprocessing = Preprocessing(
        trend_degree, bin_hours, remove_periods, regressors, planets, circular, exclude, transits
    )
    channels = with_indicators(data, columns)
    velocity = next(iter(channels))
    if tracer is not None:
        check.choice("tracer", tracer, list(channels)[1:])
    prepared = prepare({velocity: channels[velocity]}, preprocessing, rotation_period)
    log = prepared.log
    log.texts += [text for text in reading_log(channels).texts if text not in log.texts]
    processes = {velocity: _process(prepared.first, rotation_period)}
    processes |= _indicator_processes(channels, preprocessing, rotation_period, tracer, log)
    tracer = tracer or _best_tracer(processes)
    period = rotation_period or _fitted_period(processes, tracer)

    alone = _diagnosed(
        channels[velocity], preprocessing, prepared, rotation_period, alpha, n_resamples, rng
    )
    for_draws, for_leads, for_channels = check.generator(rng).spawn(3)
    joint = JointTest(processes, n_resamples, for_draws)
    leads = corrected(
        {
            name: measure_lead(processes[velocity], process, period, alpha, n_resamples, for_leads)
            for name, process in list(processes.items())[1:]
        }
    )
    results = {
        name: _channel(name, joint, leads.get(name), prepared, rotation_period, alpha, for_channels)
        for name in processes
    }
    results = {
        name: _as_alone(one, alone, joint) if name == velocity else _among_others(one, alpha)
        for name, one in results.items()
    }
    features, reason = "undecided", "no indicator is known to follow the area of the active regions"
    if tracer is not None:
        is_flux = kind_of(tracer) == "flux"
        features, reason = features_from(results[tracer].lead, tracer, is_flux, alpha)
    settings = prepared.settings | {
        "rotation_period": rotation_period,
        "alpha": alpha,
        "n_resamples": n_resamples,
        "rng": check.recorded_seed(rng),
    }
    return Indicators(
        channels=FrozenMapping(results),
        features=features,
        tracer=tracer,
        rotation_period=period,
        planets=prepared.planets,
        settings=FrozenMapping(settings),
        warnings=tuple(log.texts),
        _reason=reason,
        _pairs=FrozenMapping(joint.pairs),
    )


def _diagnosed(
    velocity: Series,
    preprocessing: Preprocessing,
    prepared: Prepared,
    rotation_period: float | None,
    alpha: float,
    n_resamples: int,
    rng: Seed,
) -> Diagnosis:
    """Test the velocity as `diagnose` does, with the same draws and the orbits already fitted."""
    options: dict[str, Any] = vars(preprocessing) | {"planets": prepared.planets}
    # The joint test gives the same warnings, under the channel's name.
    with warnings.catch_warnings(action="ignore", category=FenrirWarning):
        return diagnose(
            velocity,
            **options,
            rotation_period=rotation_period,
            alpha=alpha,
            n_resamples=n_resamples,
            rng=rng,
        )


def _as_alone(channel: ChannelResult, alone: Diagnosis, joint: JointTest) -> ChannelResult:
    """Return the velocity with its own verdict, which no indicator may change."""
    tests = {name: test.pvalue_in_verdict for name, test in alone.tests.items() if test}
    return replace(
        channel,
        verdict=alone.verdict,
        pvalue=alone.pvalue,
        pvalue_corrected=joint.corrected(joint.velocity, alone.pvalue),
        # Only the indicators can tell that a period is the star's own.
        cause=(alone.cause == "periodic" and channel.cause) or alone.cause,
        tests=FrozenMapping(tests),
    )


def _among_others(channel: ChannelResult, alpha: float) -> ChannelResult:
    """Return an indicator that shows activity only if it does so beside all the other tests."""
    is_weak = channel.cause == "activity" and channel.pvalue_corrected > alpha
    return replace(channel, cause="unclear") if is_weak else channel


def _process(reduction: Reduction, rotation_period: float | None) -> GaussianNull:
    process = GaussianNull(reduction, None, rotation_period)
    if process.time[-1] == process.time[0]:
        raise InputError("The trend passes through all epochs but one: lower trend_degree.")
    return process


def _indicator_processes(
    channels: Mapping[str, Series],
    preprocessing: Preprocessing,
    rotation_period: float | None,
    tracer: str | None,
    log: WarningLog,
) -> dict[str, GaussianNull]:
    """Fit each indicator's null. One that cannot be tested is left out, unless nothing remains."""
    found, problems = {}, []
    for name in list(channels)[1:]:
        try:
            reduction = Reduction(channels[name], preprocessing.trend_only(), log)
            found[name] = _process(reduction, rotation_period)
        except InputError as problem:
            problems.append(f"'{name}' cannot be tested. {problem}")
            if name == tracer:
                raise InputError(problems[-1]) from None
    if not found:
        raise InputError(" ".join(problems))
    for message in problems:
        log(message, "dropped")
    return found


def _best_tracer(processes: Mapping[str, GaussianNull]) -> str | None:
    """Choose by name and number of points, never by the lead, which would need a correction."""
    sizes = {n: one.time.size for n, one in list(processes.items())[1:] if kind_of(n) in TRACERS}
    full = [name for name, size in sizes.items() if 2 * size >= max(sizes.values())]
    return min(full, key=lambda name: TRACERS.index(kind_of(name)), default=None)


def _fitted_period(processes: Mapping[str, GaussianNull], tracer: str | None) -> float | None:
    """Return the period that most channels' processes have, to 15%; in a tie, the tracer's."""
    ordered = sorted(processes, key=lambda name: name != tracer)
    periods = [period for name in ordered if (period := processes[name].rotation_period)]
    return max(
        periods, key=lambda p: np.sum(np.abs(np.log(np.divide(periods, p))) < 0.15), default=None
    )


def _channel(
    name: str,
    joint: JointTest,
    lead: Lead | None,
    prepared: Prepared,
    rotation_period: float | None,
    alpha: float,
    rng: np.random.Generator,
) -> ChannelResult:
    """Return one channel's verdict and its cause, by the rules of `diagnose`."""
    battery, verdict, is_velocity = (
        joint.batteries[name],
        joint.verdicts[name],
        name == joint.velocity,
    )
    process, count = battery.process, verdict.scores.size - 1
    misfit, pvalue, cause = list(caveats.about_the_fit(process)), verdict.pvalue(), None
    messages = [*caveats.about_the_input(process, alpha, count), *misfit]
    if pvalue <= alpha:
        artefacts = find_artefacts(battery.bank.whiten, None, rotation_period, verdict, True, rng)
        # No planet shows in an indicator, so a period fitted there is the star's own.
        others = {n: one.process for n, one in joint.batteries.items() if n != joint.velocity}
        stellar = rotation_period or _fitted_period(others, None)
        signals = list(_planet_like(process, prepared, stellar)) if is_velocity else []
        cause = name_cause(verdict, battery, artefacts, signals)
        messages += caveats.about_periods(signals)
        messages += caveats.about_artefacts(artefacts, process.reduction.series, cause)
    for message in messages:
        # What holds for all channels, such as the sampling, is said once.
        if not any(text.endswith(message) for text in prepared.log.texts):
            prepared.log(f"In {name}: {message}", warning_kind(message))
    doubtful = misfit or any(caveats.about_the_fit(joint.batteries[joint.velocity].process))
    return ChannelResult(
        verdict="non-gaussian" if pvalue <= alpha else "no-evidence",
        pvalue=pvalue,
        pvalue_corrected=joint.corrected(name, pvalue),
        cause=cause,
        skewness=float(verdict.pooled["skewness"][0]),
        tests=FrozenMapping(verdict.pvalues),
        lead=lead,
        cross_moments=joint.cross_moments(name, rng if doubtful else None),
        residuals=process.reduction.residual_series(),
    )


def _planet_like(
    process: GaussianNull, prepared: Prepared, rotation_period: float | None
) -> Iterator[Any]:
    flagged = () if prepared.planets is None else prepared.planets.flagged
    signals = remaining_signals(process.reduction, rotation_period)
    return (
        s for s in caveats.with_flags(signals, flagged, process) if s.flag not in caveats.STELLAR
    )
