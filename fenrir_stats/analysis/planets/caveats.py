"""What a user should know about fitted orbits before trusting them."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...errors import WarningText, listed
from ...gp.gls import generalised_least_squares
from ...gp.outliers import Outlier
from .activity.noise import USUAL_CYCLE
from .kepler import VERY_ECCENTRIC, Orbit
from .result import Planet
from .search import MOST_PLANETS, Findings
from .signals import FLAGS, YEAR, rotation_flag
from .solver import SIGNIFICANT, OrbitSolver, System

_POINTS_A_PARAMETER = 3
# Activity that is this many times the white noise decides the error bars.
_ACTIVE = 2.0


def about_the_fit(solver: OrbitSolver, system: System, findings: Findings | None) -> Iterator[str]:
    count, size = solver.parameter_count(system.orbits), solver.time.size
    if system.orbits and size < _POINTS_A_PARAMETER * count:
        yield WarningText(
            f"The fit has {count} parameters for {size} points, so its errors are rough and the "
            "residuals keep little of the star's own signal. Fit fewer planets, or circular "
            "orbits.",
            "too_few",
        )
    if findings is None:
        return
    if findings.cut_short:
        yield WarningText(
            f"The search stopped at {len(system.orbits)} signals: it takes at most {MOST_PLANETS}, "
            "and leaves two points for each parameter. More may remain.",
            "signal_left",
        )
    for signal in findings.flagged.values():
        yield WarningText(
            f"The search found a signal at {signal.period:.8g} d, and left it in as "
            f"{FLAGS[signal.flag or '']}: {signal.evidence}. If it is a planet, give its period "
            "with the others (planets=, --planet).",
            "signal_left",
        )


def about_cycles(
    planets: Sequence[Planet], scatter: float, span: float, *, traced: bool
) -> Iterator[str]:
    """Doubt a search's weak, slow signals. A cycle is `traced` if an indicator would show it."""
    for planet in (one for one in planets if one.semi_amplitude < 2 * USUAL_CYCLE * scatter):
        if planet.period > 2 * YEAR and not traced:
            yield WarningText(
                f"The planet at {planet.period:.6g} d may be a magnetic cycle, which velocities "
                "alone cannot tell from an orbit. Give a calcium index, such as S or R'HK.",
                "ambiguous",
            )
        elif span / 2 < planet.period <= span:
            yield WarningText(
                f"The planet at {planet.period:.6g} d has made fewer than two orbits in these "
                "data, so it may be a slow change of the star or of the spectrograph.",
                "ambiguous",
            )


def about_each(
    solver: OrbitSolver, orbits: Sequence[Orbit], planets: Sequence[Planet]
) -> Iterator[str]:
    for orbit, planet in zip(orbits, planets, strict=True):
        name = f"The planet at {planet.period:.6g} d"
        amplitude = f"{planet.semi_amplitude:.3g} ± {planet.semi_amplitude_error:.2g}"
        sigmas = planet.semi_amplitude / (planet.semi_amplitude_error or np.nan)
        if orbit.transit and sigmas < -3:
            yield WarningText(
                f"{name} has a negative semi-amplitude, {amplitude}, so its transit time is about "
                "half a period off. Check that it is not a secondary eclipse, its zero point, and "
                "the sign of the velocities.",
                "suspect_data",
            )
        elif sigmas < 3 and planet.false_alarm_probability > SIGNIFICANT:
            check = " Check its period, and that it is not an alias or a harmonic of another's."
            yield WarningText(
                f"{name} is not detected: its semi-amplitude is {amplitude}."
                + check * (not orbit.transit),
                "not_detected",
            )
        elif planet.period > solver.span:
            yield WarningText(
                f"{name} has a period beyond the span of the data, {solver.span:.5g} d, so its "
                "elements mean little: it may be a trend or a magnetic cycle.",
                "ambiguous",
            )
        elif planet.false_alarm_probability > 0.5 and not orbit.hold_period:
            yield WarningText(
                f"{name} has a peak no higher than those of the noise (false-alarm probability "
                f"{planet.false_alarm_probability:.2g}): check its period.",
                "not_detected",
            )
        # Periastron lasts about (1 − e)^(3/2) of an orbit.
        turns = (solver.exposures - planet.periastron_time) / planet.period
        nearest = np.abs(turns - np.round(turns)).min()
        if orbit.eccentricity > VERY_ECCENTRIC and nearest > (1 - orbit.eccentricity) ** 1.5 / 4:
            yield WarningText(
                f"{name} was never observed at periastron, so its semi-amplitude and eccentricity "
                "may be far higher than their errors allow.",
                "ambiguous",
            )
        if planet.alias:
            yield WarningText(
                f"{name} has an alias at {planet.alias:.6g} d that fits nearly as well. Both "
                "periods leave much the same residuals.",
                "ambiguous",
            )
        given = solver.rotation_period
        if given and rotation_flag(planet.period, solver.span, given):
            yield WarningText(
                f"{name} lies at the rotation period or a harmonic, so spots may be its cause.",
                "ambiguous",
            )


def about_outliers(outliers: Sequence[Outlier]) -> Iterator[str]:
    if count := len(outliers):
        times = listed([f"{time:.4f}" for time in sorted(one.time for one in outliers)])
        yield WarningText(
            f"The fit gave no weight to {count} outlier{'s' * (count > 1)}, at {times}.",
            "suspect_data",
        )


def advice(solver: OrbitSolver, system: System, planets: Sequence[Planet]) -> Iterator[str]:
    """Yield what matters to those who want the orbits themselves, and not their residuals."""
    noise = system.noise
    for text in about_outliers([*noise.outliers.values()]):
        yield WarningText(f"{text} The residuals keep every point.", "suspect_data")
    if not planets or solver.is_exact(system.orbits):
        return
    value, design = solver.linearised(system.orbits)
    design = noise.widened(design)
    if noise.model is None:
        chi_squared = generalised_least_squares(noise.covariance, value, design).chi_squared
        ratio = np.sqrt(chi_squared / (len(design) - design.shape[1]))
        if not 1 / 3 < ratio < 3:
            yield WarningText(
                f"The residuals are {ratio:.2g} times as large as null expects, so the errors of "
                "the orbits are wrong by that factor. Check its unit.",
                "poor_fit",
            )
        return
    # This solver has no indicators, so the activity that they took out counts too.
    model = solver.noise.adjusted(noise, *solver.linearised(system.orbits)).model
    assert model is not None
    white = np.sqrt(np.median(model.white_variance(solver.noise.error, solver.noise.instrument)))
    activity = np.linalg.norm(model.signal_amplitudes[1:])
    if activity > _ACTIVE * white:
        yield WarningText(
            f"The star's activity, {activity:.2g} {solver.series.unit or 'in its unit'}, is "
            f"{activity / white:.2g} times its white noise. These errors leave out how poorly the "
            "activity is known, and can be too small: for errors to publish, use fit(planets=..., "
            "n_samples=1000), or 'fit --planet P --samples 1000'.",
            "approximate",
        )
