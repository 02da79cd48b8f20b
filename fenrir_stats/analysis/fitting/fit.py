"""Fitting the FENRIR Gaussian process to a star."""

import hashlib
import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ... import _checks as check
from ..._checks import FrozenMapping, Seed, Settings, frozen, integer
from ..._threads import single_threaded
from ...data import Series, as_channels, names
from ...errors import InputError, WarningLog
from ...gp.process import MAX_HARMONICS, GaussianProcess
from ...inference import sampler
from ...inference.chain import TRUSTED_LENGTH, Chain
from ...inference.optimize import Mode, maximize_posterior
from ...inference.posterior import Posterior
from ...inference.priors import Parameter, Space
from ...model.observables.basic import checked_brightening
from ...preprocess.options import Preprocessing
from ...preprocess.planets import recorded_planets
from ...report.files import PathLike, check_outputs
from ..planets.fit import fit_orbits
from ..planets.result import Orbits
from ..preparation import reading_log
from .family import PRESETS, Family, demeaned, effects, parameters_of
from .likelihood import ProcessLikelihood, ProcessPosterior
from .period_search import find_modes
from .result import Fit, Sampling

_MIN_POINTS = 10
# A rival period within this of the best log posterior is not ruled out.
_RIVAL_LOG_DEFICIT = 4.0
# The gain in log likelihood that the search over periods often finds in noise alone.
_CHANCE_GAIN = 10.0


@single_threaded
def fit(
    data: Any,
    *,
    rotation_period: float | None = None,
    planets: Any = (),
    circular: bool = False,
    preset: str = "star",
    priors: Mapping[str, Any] | None = None,
    brightening: Any = None,
    harmonics: int = 4,
    n_starts: int = 6,
    n_samples: int = 0,
    max_steps: int = 100_000,
    chain: PathLike | None = None,
    workers: int | None = None,
    progress: bool = True,
    rng: Seed = 0,
) -> Fit:
    """Fit spots, granulation and noise to a star, by the likelihood of their Gaussian process.

    The maximum of the posterior is always found, and the posterior is sampled if `n_samples` is
    given. One offset an instrument is integrated out under a flat prior.

    Parameters
    ----------
    data : dict or Series
        Series by name: "rv", "flux", "area", and activity indicators under any other, each of
        which is fitted as an `Indicator`. A lone series is "rv".
    rotation_period : float, optional
        A guess in days: the period is sought within a factor 1.25 of it. Without one it is sought
        from 1.5 d, or two steps of even sampling, to half the span, at most 150 d.
    planets, circular
        As in `fit_planets`. The orbits are fitted first and subtracted from "rv", and small changes
        to them are integrated out with the offsets.
    preset : {"star", "sun"}
        "star" has priors scaled to the data, fixed latitudes, and a slow drift in each channel.
        "sun" has the parameters and priors of Hara & Delisle, with a magnetic cycle.
    priors : dict, optional
        By parameter name, a scipy distribution, or a number at which to hold the parameter.
    brightening : str or sequence of float, optional
        As in `Spots`. By default "spot", and for the Sun "active_region".
    harmonics : int
        The highest multiple of the rotation frequency that is kept.
    n_starts : int
        The most periods from which the search starts.
    n_samples : int
        Run emcee until the chain holds this many independent samples and is 50 autocorrelation
        times long, or has `max_steps` steps.
    max_steps : int
        The most steps of each walker, counting those already in `chain`.
    chain : path, optional
        A file in which the chain is saved as it grows, and from which the same call resumes it.
    workers : int, optional
        The processes that sample; by default one a core, up to 4. It never changes the result.
    progress : bool
        Whether to show a bar on a terminal.
    rng : int or numpy.random.Generator
        The seed of a new chain. The search for the maximum uses none.

    Returns
    -------
    Fit
        With the best `model`, its `parameters`, its Gaussian `process` and any `sampling`.

    References
    ----------
    .. [1] Hara & Delisle (2023), "A statistical model of stellar variability", arXiv:2304.08489.
    .. [2] Delisle, Hara & Ségransan (2020), "Efficient modeling of correlated noise. II", A&A 638,
       A95: spleaf.

    Examples
    --------
    >>> import numpy as np, fenrir_stats as fs
    >>> time = np.arange(0.0, 600.0, 2.0)
    >>> rv = fs.model.sun().simulate(time, rng=1)["rv"]
    >>> rv += np.random.default_rng(1).normal(0, 0.2, time.size)
    >>> result = fs.fit(fs.Series(time, rv, error=0.2, unit="m/s"), rotation_period=25)
    >>> abs(result.parameters["rotation_period"] - 27) < 3
    True
    """
    given = _checked_data(data)
    removal = Preprocessing(planets=planets, circular=circular)
    preset = check.choice("preset", preset, PRESETS)
    guide = check.rotation_period(rotation_period)
    brightening = checked_brightening(PRESETS[preset] if brightening is None else brightening)
    settings: dict[str, Any] = {
        "rotation_period": guide,
        "preset": preset,
        "brightening": brightening,
        "harmonics": integer("harmonics", harmonics, 1, MAX_HARMONICS),
        "n_starts": integer("n_starts", n_starts, 1, 1000),
        "n_samples": integer("n_samples", n_samples, 0),
        "max_steps": integer("max_steps", max_steps, 10),
        "rng": check.recorded_seed(rng),
    }
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    workers = min(cores or 1, 4) if workers is None else integer("workers", workers, 1, 256)
    random = check.generator(rng)
    priors = {} if priors is None else priors
    channels, found, log = _without_planets(given, removal, guide)
    orbits = () if found is None else found._orbits
    if found is not None:
        settings |= {"planets": recorded_planets(removal.planets), "circular": removal.circular}
    space = Space(parameters_of(channels, preset, brightening == "spot", guide, priors))
    family = Family(tuple(channels), brightening, harmonics)
    posterior = Posterior(ProcessLikelihood(family, channels, orbits), space)
    if not n_samples:
        if chain is not None:
            raise InputError("A chain file is of no use without sampling: give n_samples=200.")
        return _result(
            posterior, _search(posterior, n_starts, progress), None, settings, found, log
        )

    sampler.require_emcee()
    if not space.free:
        raise InputError("Every parameter is held, so there is nothing to sample: free one.")
    check_outputs([chain], [])
    problem = _fingerprint(given, family, space.parameters, found)
    if chain is not None and os.path.exists(chain):
        stored = Chain.read(chain, problem)
    else:
        search = _search(posterior, n_starts, progress)
        best = np.array(search["modes"][0][1])
        walkers = sampler.first_walkers(posterior, best, random)
        empty = np.empty((0, *walkers.shape))
        stored = Chain(problem, search, int(random.integers(2**53)), len(best), walkers, empty)
        if chain is not None:
            stored.save(chain)
    # A red noise can often take either of two time scales.
    timescales = [name for name in space.names if name.endswith("_timescale")]
    sampler.advance(posterior, stored, n_samples, max_steps, chain, workers, progress, timescales)
    return _result(posterior, stored.search, stored, settings, found, log)


def _checked_data(data: Any) -> dict[str, Series]:
    channels = as_channels(data, "rv")
    for name, series in channels.items():
        if "rv" not in channels and names.velocity_rank(name) is not None:
            raise InputError(f"{name!r} would be fitted as an indicator: name the velocity 'rv'.")
        needed = _MIN_POINTS + len(series.instruments) - 1
        if len(series) < needed:
            raise InputError(
                f"A fit needs at least {needed} points of {name!r}, not {len(series)}."
            )
        if np.ptp(series.time) == 0:
            raise InputError(f"All the epochs of {name!r} are equal: check the time column.")
        if np.ptp(demeaned(series)) <= 1e-13 * np.abs(series.value).max():
            raise InputError(f"The values of {name!r} do not vary: there is nothing to fit.")
        if np.ptp(np.diff(series.value)) <= 1e-13 * np.abs(series.value).max():
            raise InputError(
                f"The values of {name!r} change by equal steps, as a row counter does: check the "
                "column."
            )
    return channels


def _without_planets(
    data: dict[str, Series], removal: Preprocessing, rotation_period: float | None
) -> tuple[dict[str, Series], Orbits | None, WarningLog]:
    log = reading_log(data)
    if not removal.has_planets:
        return data, None, log
    if "rv" not in data:
        raise InputError("Planets move only the channel 'rv', which is not among the data.")
    found = fit_orbits(rv := data["rv"], removal, log, rotation_period=rotation_period)
    return data | {"rv": rv._replace(value=rv.value - found.velocity(rv.time))}, found, log


def _fingerprint(
    data: Mapping[str, Series],
    family: Family,
    parameters: Mapping[str, Parameter],
    planets: Orbits | None,
) -> str:
    """Return a digest of all that decides the posterior and its coordinates."""
    digest = hashlib.sha256(repr((family.channels, family.brightening, family.harmonics)).encode())
    for series in data.values():
        for array in (series.time, series.value, series.error, series.instrument_index):
            digest.update(np.asarray(0 if array is None else array, "<f8").tobytes())
    for name, parameter in parameters.items():
        values = (
            parameter.quantiles([0.01, 0.3, 0.6, 0.99]) if parameter.free else [parameter.prior]
        )
        digest.update(" ".join([name, *(f"{x:.6g}" for x in (*values, parameter.scale))]).encode())
    # Rounded, because the last digits of a fitted orbit differ from machine to machine.
    for orbit in () if planets is None else planets._orbits:
        digest.update(f"{orbit.period:.4g} {orbit.semi_amplitude:.3g} {orbit.free}".encode())
    return digest.hexdigest()


def _search(posterior: ProcessPosterior, n_starts: int, progress: bool) -> dict[str, Any]:
    """Return the maxima, and the log likelihood that the best gains over a star with no spots."""
    family, data = posterior.likelihood.family, posterior.likelihood.data
    modes = find_modes(posterior, n_starts, progress)
    best = posterior.space.values(modes[0].point)
    amplitudes = [name for channel in data for name in effects(channel)]
    noises = list(posterior.likelihood.jitter_names)
    for kind in ("granulation", "drift"):
        noises += [f"{kind}_timescale", *(f"{channel}_{kind}" for channel in data)]
    noise_only = {
        name: parameter
        if name in noises
        else replace(parameter, prior=0.0 if name in amplitudes else float(best[name]))
        for name, parameter in posterior.space.parameters.items()
    }
    likelihood = ProcessLikelihood(replace(family, harmonics=0), data, posterior.likelihood.orbits)
    spotless = Posterior(likelihood, Space(noise_only))
    baseline = maximize_posterior(spotless, spotless.space.coordinates({}))
    gain = _log_likelihood(posterior, modes[0]) - _log_likelihood(spotless, baseline)
    return {
        "modes": [[ln_p, point.tolist()] for ln_p, point in modes],
        "gain": min(gain, 1e300),
    }


def _log_likelihood(posterior: Posterior, mode: Mode) -> float:
    return mode.log_posterior - float(posterior.space.log_prior(mode.point[None])[0])


def _result(
    posterior: ProcessPosterior,
    search: Mapping[str, Any],
    chain: Chain | None,
    settings: Settings,
    planets: Orbits | None,
    log: WarningLog,
) -> Fit:
    likelihood, space, data = posterior.likelihood, posterior.space, posterior.likelihood.data
    best, *others = (Mode(level, np.array(point)) for level, point in search["modes"])
    if chain is not None:
        rows = chain.history.reshape(-1, chain.history.shape[2])
        ln_posterior = rows[:, chain.size] - space.log_jacobian(rows[:, : chain.size])
        if ln_posterior.max() > best.log_posterior + 0.5:
            best = maximize_posterior(posterior, rows[np.argmax(ln_posterior), : chain.size])
    values = {name: float(value) for name, value in space.values(best.point).items()}
    offsets = likelihood.evaluate(values)[1]
    epochs, jitters = likelihood.epochs, [values[name] for name in likelihood.jitter_names]
    process = GaussianProcess(
        likelihood.family.model(values),
        data,
        harmonics=likelihood.family.harmonics,
        jitter=epochs.by_instrument(jitters),
        offset=epochs.by_instrument(offsets),
    )
    _warn_about_period(log, space, best, others, search["gain"])
    found = {name: values[name] for name in space.names}
    found |= dict(zip(likelihood.linear_names, offsets.tolist(), strict=True))
    units = {name: parameter.unit for name, parameter in space.parameters.items()}
    for name, (channel, _) in zip(likelihood.linear_names, epochs.groups, strict=True):
        units[name] = data[channel].unit or ""
    rate = process.model.components[0].rate  # type: ignore[attr-defined]
    sampling = None if chain is None else _sampling(posterior, chain, settings["n_samples"], log)
    return Fit(
        process=process,
        parameters=FrozenMapping(found),
        assumed=FrozenMapping(space.held | {"rate": float(getattr(rate, "mean", rate))}),
        units=FrozenMapping(units),
        log_likelihood_gain=float(search["gain"]),
        planets=planets,
        sampling=sampling,
        settings=FrozenMapping(settings),
        warnings=tuple(log.texts),
        _free=FrozenMapping({parameter.name: parameter for parameter in space.free}),
    )


def _warn_about_period(
    log: WarningLog, space: Space, best: Mode, others: list[Mode], gain: float
) -> None:
    values = space.values(best.point)
    period = values["rotation_period"]
    if gain < _CHANCE_GAIN:
        log(
            f"Spots raise the log likelihood by only {max(gain, 0):.1f} over red and white noise, "
            "as chance can: the period and the other parameters of the spots may mean nothing.",
            "not_detected",
        )
        return
    rivals = [
        f"{space.values(mode.point)['rotation_period']:.4g} d"
        for mode in others
        if mode.log_posterior > best.log_posterior - _RIVAL_LOG_DEFICIT
    ]
    if rivals:
        log(
            f"A period of {' or '.join(rivals)} fits nearly as well as {period:.4g} d, and a chain "
            "stays near the best: if you know the period, give it as a guide.",
            "ambiguous",
        )
    if values["decay"] < period / 4:
        log(
            f"The features decay in {values['decay']:.3g} d, well within a rotation of "
            f"{period:.3g} d, so that period is poorly defined.",
            "ambiguous",
        )
    if "rotation_period" in space.names:
        axis = space.names.index("rotation_period")
        room = min(best.point[axis] - space.low[axis], space.high[axis] - best.point[axis])
        if room < 1e-3 * (space.high[axis] - space.low[axis]):
            log(
                f"The period, {period:.4g} d, is at the edge of its prior: give another guide.",
                "ambiguous",
            )


def _sampling(posterior: Posterior, chain: Chain, wanted: int, log: WarningLog) -> Sampling:
    autocorrelation, independent, trusted = chain.convergence()
    if not trusted:
        length = independent / len(chain.walkers)
        log(
            f"The chain is too short to trust: after burn-in it is {length:.1f} "
            f"autocorrelation times long, and {TRUSTED_LENGTH} are needed. Raise max_steps.",
            "not_converged",
        )
    elif independent < wanted:
        held = f"{independent:.0f} independent samples"
        log(f"The chain holds {held}, not {wanted}. Raise max_steps.", "not_converged")
    rows = chain.after_burn_in.reshape(-1, chain.history.shape[2])
    values = posterior.space.values(rows[:, : chain.size])
    samples = {name: values[name] for name in posterior.space.names}
    samples |= dict(zip(posterior.likelihood.linear_names, rows.T[chain.size + 1 :], strict=True))
    return Sampling(
        samples=FrozenMapping({name: frozen(column) for name, column in samples.items()}),
        steps=chain.steps,
        walkers=len(chain.walkers),
        autocorrelation_time=autocorrelation,
        independent_samples=independent,
        trusted=trusted,
    )
