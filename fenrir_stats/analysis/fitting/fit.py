"""Fitting a star's activity and planets together."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ... import _checks as check
from ..._checks import FrozenMapping, Seed, Settings, frozen, integer
from ..._threads import single_threaded
from ...data import Series, as_channels
from ...data.sampling import screenings_of
from ...errors import InputError, WarningLog, warning_once
from ...gp.process import MAX_HARMONICS
from ...inference import sampler
from ...model.observables.basic import checked_brightening
from ...preprocess.options import Preprocessing
from ...preprocess.planets import checked_flag, recorded_planets
from ...preprocess.reduction import Reduction
from ...report.files import PathLike, check_outputs
from ..light_curves.result import screening_settings
from ..planets.result import Orbits
from ..preparation import reading_log, screened
from ..star.first_orbits import first_orbits
from ..star.model import checked_channels
from ..star.orbits import Exposures
from ..star.priors import PRESETS
from . import caveats
from .chains import Problem, Run, predates_screening, sample
from .draws import Draws
from .masses import StellarMass, checked_stellar_mass
from .planets import joint_orbits, planet_samples
from .posterior import JointPosterior
from .result import Fit, Sampling

_RECORDED = ("bin_hours", "exclude", "transits")


@single_threaded
def fit(
    data: Any,
    *,
    rotation_period: float | None = None,
    planets: Any = (),
    circular: bool = False,
    stellar_mass: Any = None,
    outliers: bool | None = None,
    bin_hours: float | None = None,
    exclude: Any = (),
    transits: Any = (),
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
    """Fit a star's spots, granulation, noise and planets together, by their Gaussian process.

    The maximum of the posterior is always found, and the posterior is sampled if `n_samples` is
    given. Each instrument's offset is marginalised under a flat prior.

    Parameters
    ----------
    data : dict or Series
        Series by name: "rv", "flux", "area", and activity indicators under any other, each of
        which is fitted as an `Indicator`. A lone series is "flux" if it is a light curve, and
        otherwise "rv".
    rotation_period : float, optional
        A guess in days: the period is sought within a factor 1.25 of it. Without one it is sought
        from 1.5 d, or two steps of even sampling, to half the span, at most 150 d.
    planets, circular
        As in `fit_planets`. Its orbits are the start, and are fitted again with the activity of
        all the channels.
    stellar_mass : float or (float, float), optional
        In solar masses, with its standard error if known. It gives the planets' minimum masses.
    outliers : bool, optional
        Whether to widen the error bar of a point that lies 4.5σ from what the others predict. The
        samples allow for points near that threshold being either. By default this is done only in
        a fit with planets.
    bin_hours, exclude, transits
        As in `diagnose`, for every channel. An orbit is averaged over each bin, as the data are.
    preset : {"star", "sun"}
        "star" has priors scaled to the data, fixed latitudes, and a slow drift in each channel.
        "sun" has the parameters and priors of Hara & Delisle, with a magnetic cycle.
    priors : dict, optional
        By parameter name, a scipy distribution, or a number at which to hold the parameter. A
        planet's elements are named as in "semi_amplitude[0]", counting from 0.
    brightening : str or sequence of float, optional
        As in `Spots`. By default "spot", and for the Sun "active_region".
    harmonics : int
        The highest multiple of the rotation frequency that is kept.
    n_starts : int
        The most periods from which the search starts.
    n_samples : int
        Sample until the chain holds this many independent samples and is 50 autocorrelation times
        long, or has `max_steps` steps. Without it, the error bars are rough.
    max_steps : int
        The most steps of each walker, counting those already in `chain`.
    chain : path, optional
        A file in which the chain is saved as it grows, and from which the same call resumes it.
    workers : int, optional
        The number of processes that sample. By default a long series gets one per core, up to 2.
        A short one gets one, since more would only add overhead. It never changes the result.
    progress : bool
        Whether to show a bar on a terminal.
    rng : int or numpy.random.Generator
        The seed of a new chain. The search for the maximum uses none.

    Returns
    -------
    Fit
        With the best `model`, its `parameters`, its Gaussian `process`, the `planets`, any
        `sampling`, and the `posterior` for a sampler of your own.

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
    removal = Preprocessing(0, bin_hours, (), None, planets, circular, exclude, transits)
    as_given = bool(n_samples) and predates_screening(chain)
    given = as_channels(data, "rv" if as_given or removal.has_planets else None)
    mass = checked_stellar_mass(stellar_mass)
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
    workers = None if workers is None else integer("workers", workers, 1, 256)
    outliers = None if outliers is None else checked_flag("outliers", outliers)
    if chain is not None and not n_samples:
        raise InputError("A chain file is of no use without sampling: give n_samples=200.")
    if n_samples:
        sampler.require_emcee()
        check_outputs([chain], [])
    random, log = check.generator(rng), reading_log(given)

    cleaned = screened(given, removal, log, guide)
    if not as_given:
        given = cleaned
    elif any(cleaned[name] is not series for name, series in given.items()):
        log(
            "This chain was begun before light curves were binned and cleaned of transits and "
            "flares, so it goes on with every point. Begin a new chain to have that done.",
            "execution",
        )
    channels, exposures = _reduced(checked_channels(given), removal, log)
    first, orbits = first_orbits(given, removal, guide, log) if removal.has_planets else (None, [])
    options = {key: settings[key] for key in ("rotation_period", "preset", "brightening")}
    options |= {"harmonics": harmonics, "priors": priors, "exposures": exposures}
    outliers = bool(first) if outliers is None else outliers
    settings |= {k: v for k, v in removal.keywords().items() if k in _RECORDED and v is not None}
    for screening in screenings_of(given.values()):
        settings |= screening_settings(screening, removal)
    settings |= {"outliers": outliers} | ({} if mass is None else {"stellar_mass": tuple(mass)})
    if first is not None:
        settings |= {"planets": recorded_planets(removal.planets), "circular": removal.circular}
    problem = Problem(checked_channels(channels), orbits, options, outliers, n_starts, progress)
    if n_samples:
        run = sample(problem, n_samples, max_steps, chain, workers, random)
    else:
        run = Run(problem.maximum())
    return _result(run, first, mass, settings, log, random)


def _reduced(
    data: dict[str, Series], removal: Preprocessing, log: WarningLog
) -> tuple[dict[str, Series], Exposures | None]:
    """Return the channels masked and binned, with their zero points, and the exposures of "rv"."""
    if removal.bin_hours is None and not (removal.exclude or removal.transits):
        return data, None
    channels, exposures = {}, None
    with warning_once(log):
        for name, series in data.items():
            reduction = Reduction(series, removal.trend_only(), log)
            kept, bins = reduction.series, reduction.bins
            channels[name] = reduction.residual_series()._replace(value=bins.mean(kept.value))
            if name == "rv":
                exposures = Exposures(kept.time, bins.index, bins.share)
    return channels, exposures


def _result(
    run: Run,
    first: Orbits | None,
    mass: StellarMass | None,
    settings: Settings,
    log: WarningLog,
    rng: np.random.Generator,
) -> Fit:
    maximum, chain = run.maximum, run.chain
    star, values = maximum.star, maximum.values
    likelihood, space = star.posterior.likelihood, star.posterior.space
    process, draws = star.process(values), Draws(run, int(rng.integers(2**53)))
    best = {name: values[name] for name in space.names}
    best |= dict(zip(likelihood.linear_names, likelihood.evaluate(values)[1].tolist(), strict=True))
    units = {name: parameter.unit for name, parameter in space.parameters.items()}
    for name, (channel, _) in zip(likelihood.linear_names, likelihood.epochs.groups, strict=True):
        units[name] = star.data[channel].unit or ""
    rate = process.model.components[0].rate  # type: ignore[attr-defined]
    outliers = {
        name: frozen(np.sort(series.time[[i for c, i, _ in maximum.extra_errors if c == name]]))
        for name, series in star.data.items()
    }

    caveats.about_rotation(log, maximum)
    caveats.about_outliers(log, outliers)
    sampling = None
    if chain is not None:
        caveats.about_chain(log, run, settings["n_samples"])
        samples = FrozenMapping({name: frozen(draws.samples[name]) for name in best})
        slow = tuple(run.posterior.space.names[axis] for axis in chain.unsettled())
        sampling = Sampling(samples, chain.steps, len(chain.walkers), *chain.convergence(), slow)
    earlier = len(log.texts)
    elements = planet_samples(maximum, draws, mass, log)
    planets = None
    if first is not None:
        asked = {"planets": settings["planets"], "trend_degree": 0}
        planets = joint_orbits(
            first, maximum, process, elements, mass, sampled=chain is not None, settings=asked
        )
        caveats.about_planets(log, maximum, planets, elements, run.is_joint)
        doubts = tuple(log.texts[earlier:])
        planets = replace(planets, warnings=doubts, _doubts=doubts)
    return Fit(
        process=process,
        parameters=FrozenMapping(best),
        assumed=FrozenMapping(space.held | {"rate": float(getattr(rate, "mean", rate))}),
        units=FrozenMapping(units),
        log_likelihood_gain=maximum.gain,
        planets=planets,
        planet_samples=None if chain is None else elements,
        outliers=FrozenMapping(outliers),
        sampling=sampling,
        posterior=JointPosterior(star.posterior, values),
        settings=FrozenMapping(settings),
        warnings=tuple(log.texts),
        _free=FrozenMapping({parameter.name: parameter for parameter in space.free}),
        _draws=draws,
        _elements=elements,
    )
