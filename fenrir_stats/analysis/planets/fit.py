"""Fit planets, so that a star's velocities become residuals."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ... import _checks as check
from ..._checks import FrozenMapping
from ..._threads import single_threaded
from ...data import Series, as_series
from ...errors import InputError, WarningLog, WarningText, listed
from ...gp.gls import generalised_least_squares
from ...preprocess.options import Preprocessing
from ...preprocess.planets import AUTO, is_fitted
from ...preprocess.reduction import MIN_FREEDOM, Reduction
from ...preprocess.trends import regressor_columns
from ...significance.gaussian_null import GaussianNull
from .kepler import Orbit, kepmodel_orbits
from .result import Orbits, Planet, planet_of
from .search import MOST_PLANETS, Findings, Search
from .signals import FLAGS, flag_of
from .solver import MAX_STEPS, OrbitSolver, Solution, unheard
from .starts import fit_from_starts, require_apart, starting_orbits

# Points are binned before the fit only if a period is this many times longer than a bin.
_BINS_A_PERIOD = 8
_POINTS_A_PARAMETER = 3


@single_threaded
def fit_planets(
    series: Any,
    planets: Any = AUTO,
    *,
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

    A weak prior keeps a poorly measured eccentricity small. The errors come from the curvature
    at the best fit, with the noise held at its own best fit.

    Parameters
    ----------
    series : Series, or anything that `read` takes
        The measurements.
    planets : sequence, "auto", Orbits or kepmodel RvModel
        A starting period for each planet, in days and good to 3%. "auto" searches for them.
        ``{"period": P, "transit_time": T}`` in place of a period holds both; the keys
        "hold_period" and "circular" take True or False for that planet alone. Orbits that were
        fitted to this series, here or in kepmodel, are kept as they are.
    circular : bool
        Hold the eccentricities at zero.
    trend_degree, bin_hours, remove_periods, regressors, exclude, transits
        As in `diagnose`. The points stay unbinned if the bins would smear a period given.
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
    series = as_series(series)
    options = Preprocessing(
        trend_degree, bin_hours, remove_periods, regressors, planets, circular, exclude, transits
    )
    log = WarningLog(series.source.warnings)
    rotation_period = check.rotation_period(rotation_period)
    Reduction(series, options, log)  # It warns of dropped points and of needless terms.
    return replace(fit_orbits(series, options, log, null, rotation_period), warnings=(*log.texts,))


@single_threaded
def fit_orbits(
    series: Series,
    options: Preprocessing,
    log: WarningLog,
    null: Any = None,
    rotation_period: float | None = None,
) -> Orbits:
    """Return the orbits that ``options.planets`` stands for, and write their doubts to `log`."""
    planets, findings = options.planets, None
    if isinstance(planets, Orbits):
        if _same_data(planets._fitted_to, series) and null is None:
            log.texts += [text for text in planets.warnings if text not in log.texts]
            return planets
        planets = tuple(map(_as_start, planets._orbits))
    data = Reduction(series, options, unheard)
    solver = _solver(data, series, replace(options, planets=planets), null, rotation_period)
    if planets == AUTO:
        _require_freedom(solver, [Orbit(1.0, 0.0, 1.0, circular=options.circular)])
        findings = Search(solver, options.circular).run()
        solution, process = _without_flagged(solver, findings)
    elif is_fitted(planets):
        orbits = kepmodel_orbits(planets, series)
        _require_freedom(solver, orbits)
        process = solver.full_noise(orbits)
        solution = Solution(orbits, process.covariance, np.nan, converged=True)
    else:
        starts = starting_orbits(solver, planets, options.circular, log)
        _require_freedom(solver, starts)
        orbits = fit_from_starts(solver, starts).orbits if starts else []
        process = solver.full_noise(orbits)
        solution = solver.refined(orbits, process.covariance)
        require_apart(solver, solution)
        _require_converged(solution)

    orbits, noise = solution.orbits, solution.noise
    aliases = {orbit.start: p for orbit, p in findings.aliases.items()} if findings else {}
    described = zip(
        orbits, solver.covariances(orbits, noise), solver.false_alarms(orbits, noise), strict=True
    )
    found = tuple(planet_of(*own, aliases.get(own[0].start)) for own in described)
    doubts = (*_about_the_fit(solver, orbits, findings), *_about_each(solver, orbits, found))
    for message in doubts:
        log(message)
    residual = generalised_least_squares(noise, solver.without(orbits), solver.design).residual
    settings = {"rotation_period": rotation_period, "null": "fitted" if null is None else "given"}
    return Orbits(
        planets=found,
        residuals=solver.data.series._replace(value=residual),
        flagged=tuple(findings.flagged.values()) if findings else (),
        null=FrozenMapping(process.describe()),
        settings=FrozenMapping(data.settings | settings),
        warnings=doubts,
        _orbits=tuple(orbits),
        _unexplained=solver.data.series._replace(value=noise.white_part(residual)),
        _solver=solver,
        _findings=findings,
        _fitted_to=series,
    )


def _same_data(first: Series, second: Series) -> bool:
    return np.array_equal(first.time, second.time) and np.array_equal(first.value, second.value)


def _as_start(orbit: Orbit) -> dict[str, Any]:
    start = {"period": orbit.period, "circular": orbit.circular, "hold_period": orbit.hold_period}
    return start | ({"transit_time": orbit.epoch} if orbit.transit else {})


def _solver(
    data: Reduction, series: Series, options: Preprocessing, null: Any, rotation: float | None
) -> OrbitSolver:
    """Return a solver of the binned points where those serve, and otherwise of all."""
    bins, planets = data.bins, options.planets
    if bins.size == len(data.series) or null is not None or is_fitted(planets):
        return OrbitSolver(series, options, null, rotation)
    length = 2 * np.quantile(np.abs(data.series.time - data.time[bins.index]), 0.9)
    periods = (
        [] if planets == AUTO else [p["period"] if isinstance(p, dict) else p for p in planets]
    )
    if min(periods, default=2.0) < _BINS_A_PERIOD * length:
        return OrbitSolver(series, options, null, rotation)
    binned = data.residual_series()
    columns = regressor_columns(series, options.regressors)
    means = {name: binned._replace(value=bins.mean(c[data.kept])) for name, c in columns.items()}
    return OrbitSolver(
        binned, replace(options, regressors=means, exclude=(), transits=()), null, rotation
    )


def _without_flagged(solver: OrbitSolver, findings: Findings) -> tuple[Solution, GaussianNull]:
    """Return the planets of a search, strongest first, with the flagged signals left as noise."""
    orbits = [orbit for orbit in findings.solution.orbits if orbit not in findings.flagged]
    orbits.sort(key=lambda orbit: -orbit.semi_amplitude)
    if len(orbits) == len(findings.solution.orbits):
        return findings.solution._replace(orbits=orbits), findings.null
    process = solver.full_noise(orbits)
    return solver.refined(orbits, process.covariance), process


def _require_freedom(solver: OrbitSolver, orbits: Sequence[Orbit]) -> None:
    count, size = solver.parameter_count(orbits), solver.time.size
    if orbits and size < count + MIN_FREEDOM:
        raise InputError(
            f"Too many parameters: {len(orbits)} planet{'s' * (len(orbits) > 1)}, the offsets, "
            f"the trend and the noise make {count}, which needs {count + MIN_FREEDOM} points, and "
            f"there are {size}. Fit fewer planets, or circular orbits (circular=True, --circular)."
        )


def _require_converged(solution: Solution) -> None:
    if not solution.converged:
        raise InputError(
            f"The fit of the orbits did not converge in {MAX_STEPS} steps, from the periods "
            f"{listed([f'{orbit.start:g}' for orbit in solution.orbits], 10)} d. The data do not "
            "constrain them all: check the periods, fit fewer planets, or use circular orbits "
            "(circular=True, --circular)."
        )


def _about_the_fit(
    solver: OrbitSolver, orbits: Sequence[Orbit], findings: Findings | None
) -> Iterator[str]:
    count, size = solver.parameter_count(orbits), solver.time.size
    if orbits and size < _POINTS_A_PARAMETER * count:
        yield (
            WarningText(
                f"The fit has {count} parameters for {size} points, so its errors are rough and "
                "the residuals keep little of the star's own signal. Fit fewer planets, or "
                "circular orbits.",
                "too_few",
            )
        )
    if findings is None:
        return
    if findings.cut_short:
        yield (
            WarningText(
                f"The search stopped at {len(findings.solution.orbits)} signals: it takes at most "
                f"{MOST_PLANETS}, and leaves two visits for each parameter. More may remain.",
                "signal_left",
            )
        )
    for signal in findings.flagged.values():
        yield (
            WarningText(
                f"The search found a signal at {signal.period:.8g} d, which is "
                f"{FLAGS[signal.flag or '']}, and left it in. If it is a planet, give its period "
                "with the others (planets=, --planet).",
                "signal_left",
            )
        )


def _about_each(
    solver: OrbitSolver, orbits: Sequence[Orbit], planets: Sequence[Planet]
) -> Iterator[str]:
    for orbit, planet in zip(orbits, planets, strict=True):
        name = f"The planet at {planet.period:.6g} d"
        weak = planet.semi_amplitude < 3 * planet.semi_amplitude_error
        if weak and planet.false_alarm_probability > 0.01:
            yield (
                WarningText(
                    f"{name} is not detected: its semi-amplitude is {planet.semi_amplitude:.2g} ± "
                    f"{planet.semi_amplitude_error:.2g}. Check its period, and that it is not an "
                    "alias or a harmonic of another planet's.",
                    "not_detected",
                )
            )
        elif planet.period > solver.span:
            yield (
                WarningText(
                    f"{name} has a period beyond the span of the data, {solver.span:.5g} d, so its "
                    "elements mean little: it may be a trend or a magnetic cycle.",
                    "ambiguous",
                )
            )
        elif planet.false_alarm_probability > 0.5 and not orbit.hold_period:
            yield (
                WarningText(
                    f"{name} has a peak no higher than those of the noise (false-alarm probability "
                    f"{planet.false_alarm_probability:.2g}): check its period.",
                    "not_detected",
                )
            )
        if planet.alias:
            yield (
                WarningText(
                    f"{name} has an alias at {planet.alias:.6g} d that fits nearly as well. Either "
                    "leaves much the same residuals.",
                    "ambiguous",
                )
            )
        if flag_of(planet.period, solver.span, solver.rotation_period) in ("rotation", "harmonic"):
            yield WarningText(
                f"{name} lies at the rotation period or a harmonic, so spots may be its cause.",
                "ambiguous",
            )
