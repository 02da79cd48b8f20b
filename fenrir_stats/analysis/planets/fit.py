"""Fit planets, so that a star's velocities become residuals."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ... import _checks as check
from ..._checks import FrozenMapping
from ..._threads import single_threaded
from ...data import Series
from ...data.indicators.columns import with_indicators
from ...data.io.reader import as_channels
from ...errors import InputError, WarningLog, listed
from ...preprocess.options import Preprocessing
from ...preprocess.planets import AUTO
from ...preprocess.reduction import MIN_FREEDOM, Reduction
from . import caveats
from .activity.guides import Guides, indicators_in_file
from .activity.rotation import faded
from .kepler import Orbit, kepmodel_orbits
from .result import Orbits, Planet, advice_of, doubts_if_fitted_to, keplerians_of, planet_of
from .search import Findings, Search
from .solver import OrbitSolver, System, unheard
from .starts import fit_from_starts, require_apart, require_covered, starting_orbits


@single_threaded
def fit_planets(
    series: Any,
    planets: Any = AUTO,
    *,
    indicators: Any = True,
    circular: bool = False,
    trend_degree: int = 1,
    bin_hours: float | None = None,
    remove_periods: Any = (),
    regressors: Any = None,
    exclude: Any = (),
    transits: Any = (),
    rotation_period: float | None = None,
    null: Any = None,
) -> Orbits:
    """Fit Keplerian orbits, together with the offsets, trend, regressors and correlated noise.

    Outliers get no weight, and a weak prior keeps a poorly measured eccentricity small. The errors
    come from the curvature at the best fit, with the noise held at its own best fit.

    Parameters
    ----------
    series : Series, anything that `read` takes, or dict of Series
        The velocities. In a dict they come first, and their activity indicators follow.
    planets : sequence, "auto", Orbits or kepmodel RvModel
        A starting period for each planet, in days and good to 3%. "auto" searches for them.
        ``{"period": P, "transit_time": T}`` in place of a period holds both; the keys
        "hold_period" and "circular" take True or False for that planet alone. Orbits that were
        fitted to this series, here or in kepmodel, are kept as they are.
    indicators : bool or list of columns
        By default a search is guided by all the activity indicators in the series' file. False
        ignores them. Named columns, like those of a dict, also guide a fit from given periods.
        They are never removed from the `residuals`.
    circular : bool
        Hold the eccentricities at zero.
    trend_degree, bin_hours, remove_periods, regressors, exclude, transits
        As in `diagnose`. With bins, the orbits are binned as the velocities are.
    rotation_period : float, optional
        In days. It guides the noise model, and a search flags signals at it and its harmonics.
    null : spleaf Cov or GaussianProcess, optional
        The noise, on ``series.time``, used as given. By default it is fitted.

    Returns
    -------
    Orbits
        With the `planets` and the `residuals`. Pass it as ``planets=`` to any analysis.

    References
    ----------
    .. [1] Hara et al. (2019), arXiv:1907.02048: the residuals of a linearised orbit.
    .. [2] Delisle, Hara & Ségransan (2020), "Efficient modeling of correlated noise. I",
       arXiv:2001.10319: the periodogram and its analytic false-alarm probability.

    Examples
    --------
    >>> import numpy as np, fenrir_stats as fs
    >>> rng = np.random.default_rng(1)
    >>> time = np.sort(rng.uniform(0, 1000, 80))
    >>> rv = 5 * np.sin(2 * np.pi * time / 12.345) + rng.normal(0, 1, 80)
    >>> planet = fs.fit_planets(fs.Series(time, rv, error=1.0), [12.3]).planets[0]
    >>> abs(planet.period - 12.345) < 3 * planet.period_error < 0.02
    True
    """
    series, guides = _with_indicators(series, indicators)
    options = Preprocessing(
        trend_degree, bin_hours, remove_periods, regressors, planets, circular, exclude, transits
    )
    log = WarningLog(series.source.warnings)
    rotation_period = check.rotation_period(rotation_period)
    Reduction(series, options, log)  # It warns of dropped points and of needless terms.
    found = fit_orbits(series, options, log, null, rotation_period, guides)
    for message in advice_of(found):
        log(message)
    return replace(found, warnings=(*log.texts,))


def _with_indicators(data: Any, indicators: Any) -> tuple[Series, dict[str, Series] | None]:
    """Return the velocities and the indicators that were asked for, or None for the default."""
    channels = as_channels(data, "rv")
    series = channels.get("rv") or next(iter(channels.values()))
    others = {name: one for name, one in channels.items() if one is not series}
    if indicators is None or isinstance(indicators, bool | np.bool_):
        return series, (others or None) if indicators or indicators is None else {}
    if not others:
        return series, dict(list(with_indicators(series, indicators).items())[1:])
    names = [indicators] if isinstance(indicators, str) else indicators
    return series, {name: others[check.choice("indicator", name, list(others))] for name in names}


class Fitted(NamedTuple):
    """A `system` whose first orbits are the `planets`; the rest are signals that were flagged."""

    solver: OrbitSolver
    system: System
    planets: tuple[Planet, ...]
    findings: Findings | None = None


@single_threaded
def fit_orbits(
    series: Series,
    options: Preprocessing,
    log: WarningLog,
    null: Any = None,
    rotation_period: float | None = None,
    indicators: Mapping[str, Series] | None = None,
) -> Orbits:
    """Return the orbits that ``options.planets`` stands for, and write their doubts to `log`.

    Without `indicators`, a search is guided by those in the series' file.
    """
    given = options.planets
    if isinstance(given, Orbits) and null is None:
        earlier = doubts_if_fitted_to(given, series)
        if earlier is not None:
            log.texts += [text for text in earlier if text not in log.texts]
            return given
    data = Reduction(series, options, unheard)
    # Another's covariance and orbits belong to the points, and not to their bins.
    hours = options.bin_hours if null is None and not data.kepmodel else None
    solver = OrbitSolver(series, options, null, rotation_period, hours)
    if indicators is None:
        indicators = indicators_in_file(series) if given == AUTO else {}
    guides = Guides({} if data.kepmodel else indicators, rotation_period)
    if data.kepmodel:
        fitted = _kept(solver, guides)
    elif given == AUTO:
        fitted = _searched(solver, guides, options.circular)
    else:
        periods = [*map(_as_start, keplerians_of(given))] if isinstance(given, Orbits) else given
        starts = starting_orbits(solver, periods, options.circular, log)
        require_covered(solver, [] if isinstance(given, Orbits) else starts)
        fitted = _from_starts(solver, guides, starts)

    (guided, system, planets, findings), noise = fitted, fitted.system.noise
    orbits, points = system.orbits[: len(planets)], solver.data.series
    residual = np.add(*noise.residual(solver.without(orbits), solver.design))
    sought = planets if findings else ()
    doubts = (
        *caveats.about_the_fit(guided, system, findings),
        *caveats.about_each(solver, orbits, planets),
        *caveats.about_cycles(sought, residual.std(), solver.span, traced=guides.traces_cycle),
    )
    for message in doubts:
        log(message)
    left, misses = noise.residual(guided.without(system.orbits), guided.design)
    period, source = _rotation(guides, fitted)
    settings = {
        "rotation_period": rotation_period,
        "null": "fitted" if null is None else "given",
        "indicators": tuple(guides.indicators),
    }
    return Orbits(
        planets=planets,
        residuals=points._replace(value=residual),
        flagged=tuple(findings.flagged.values()) if findings else (),
        outliers=tuple(noise.outliers.values()),
        rotation_period=period,
        rotation_source=source,
        null=FrozenMapping(solver.process(noise).describe()),
        settings=FrozenMapping(data.settings | settings),
        warnings=doubts,
        _doubts=doubts,
        _advice=tuple(caveats.advice(solver, system, planets)),
        _orbits=tuple(orbits),
        _unexplained=points._replace(value=noise.covariance.white_part(left)).select(misses == 0),
        _solver=solver.ignoring(noise),
        _findings=findings,
        _fitted_to=series,
        _kepmodel=data.kepmodel,
    )


def _searched(solver: OrbitSolver, guides: Guides, circular: bool) -> Fitted:
    _require_freedom(solver, [Orbit(1.0, 0.0, 1.0, circular=circular)])
    coarse, star = guides.start(solver.coarse())
    findings = Search(coarse, guides, star, circular).run()
    flagged, system = findings.flagged, findings.system
    orbits = sorted(system.orbits, key=lambda o: (o.start in flagged, -o.semi_amplitude))
    solver, system = _polished(solver, guides, coarse, system._replace(orbits=orbits))
    starts = [orbit.start for orbit in orbits if orbit.start not in flagged]
    chances = [findings.chances[start] for start in starts]
    planets = _described(solver, system, chances, findings.aliases)
    return Fitted(solver, system, planets, findings._replace(system=system))


def _from_starts(solver: OrbitSolver, guides: Guides, starts: Sequence[Orbit]) -> Fitted:
    _require_freedom(solver, starts)
    coarse, star = guides.start(solver.coarse())
    system = _with_rotation(coarse, fit_from_starts(coarse, starts, star))
    solver, system = _polished(solver, guides, coarse, system)
    chances = solver.false_alarms(system)
    require_apart(solver, system.orbits, chances)
    _require_converged(system)
    return Fitted(solver, system, _described(solver, system, chances, {}))


def _kept(solver: OrbitSolver, guides: Guides) -> Fitted:
    """Describe kepmodel's orbits as they are. It weighed every point, so none is an outlier."""
    assert solver.data.kepmodel is not None
    adopted = kepmodel_orbits(solver.data.kepmodel)
    orbits = [one.orbit for one in adopted]
    _require_freedom(solver, orbits)
    system = solver.with_noise(orbits, guides.start(solver)[1].noise)
    system = _with_rotation(solver, system)
    chances, noise = solver.false_alarms(system), system.noise
    if noise.outliers:
        noise = solver.noise.adjusted(noise._replace(outliers={}), *solver.linearised(orbits))
    covariances = solver.covariances(orbits, noise.covariance, moves=[a.moves for a in adopted])
    planets = tuple(
        replace(planet_of(one.orbit, own, chance, None), **{f"{n}_error": 0.0 for n in one.held})
        for one, own, chance in zip(adopted, covariances, chances, strict=True)
    )
    return Fitted(solver, System(orbits, noise), planets)


def _with_rotation(solver: OrbitSolver, system: System) -> System:
    """Return the system with the rotation that its residuals show, or with a known one adjusted."""
    if system.noise.rotations:
        return solver.with_noise(system.orbits, system.noise, free=True)
    return faded(solver, system, len(system.orbits)) or system


def _polished(
    solver: OrbitSolver, guides: Guides, coarse: OrbitSolver, system: System
) -> tuple[OrbitSolver, System]:
    """Return the guided solver of all the points, and its fit of what a `coarse` one found."""
    if coarse.time.size == solver.time.size:
        return coarse, coarse.settled(system.orbits, system.noise)
    solver = solver.guided(guides.regressors(solver.points.series.time))
    return solver, solver.settled(*solver.adopted(system)[:2])


def _described(
    solver: OrbitSolver, system: System, chances: Sequence[float], aliases: Mapping[float, float]
) -> tuple[Planet, ...]:
    """Return the first orbits of a system, one for each of the `chances`."""
    orbits, noise, _ = system
    covariances = solver.covariances(orbits, noise.covariance, noise.widened(solver.design))
    described = zip(orbits, covariances, chances, strict=False)
    return tuple(planet_of(*own, aliases.get(own[0].start)) for own in described)


def _rotation(guides: Guides, fitted: Fitted) -> tuple[float | None, str | None]:
    """Return the rotation period from the best source that there is, and that source."""
    if guides.rotation:
        return fitted.solver.rotation_period or guides.rotation.period, guides.rotation_source
    period = (fitted.findings and fitted.findings.ladder) or fitted.system.noise.rotation_period
    return (period, "velocities") if period else (None, None)


def _as_start(orbit: Orbit) -> dict[str, Any]:
    start = {"period": orbit.period, "circular": orbit.circular, "hold_period": orbit.hold_period}
    return start | ({"transit_time": orbit.epoch} if orbit.transit else {})


def _require_freedom(solver: OrbitSolver, orbits: Sequence[Orbit]) -> None:
    count, size = solver.parameter_count(orbits), solver.time.size
    if orbits and size < count + MIN_FREEDOM:
        raise InputError(
            f"Too many parameters: {len(orbits)} planet{'s' * (len(orbits) > 1)}, the offsets, "
            f"the trend and the noise make {count}, which needs {count + MIN_FREEDOM} points, and "
            f"there are {size}. Fit fewer planets, or circular orbits (circular=True, --circular)."
        )


def _require_converged(system: System) -> None:
    if not system.converged:
        raise InputError(
            "The fit of the orbits did not converge, from the periods "
            f"{listed([f'{orbit.start:g}' for orbit in system.orbits], 10)} d. The data do not "
            "constrain them all: check the periods, fit fewer planets, or use circular orbits "
            "(circular=True, --circular)."
        )
