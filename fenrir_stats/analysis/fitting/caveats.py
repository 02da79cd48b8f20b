"""What a fit warns of."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..._checks import Floats
from ...errors import Warn, listed
from ...inference.chain import TRUSTED_LENGTH
from ..planets.result import with_error
from ..star.maximum import Maximum
from .chains import Run
from .planets import JointOrbits, Samples

# Beyond this error in e, or in K over K, an orbit's curve is far from linear in its elements.
_LINEAR = 0.2
# A posterior reaches a flat prior's end if it keeps this share of the prior's density in this last
# share of its range, and has samples in the same share of that again.
_EDGE = 0.1


def about_rotation(warn: Warn, maximum: Maximum) -> None:
    values, space = maximum.values, maximum.star.posterior.space
    period = values["rotation_period"]
    if not maximum.has_spots:
        warn(
            f"Spots raise the log likelihood by only {max(maximum.gain, 0):.1f} over red and white "
            "noise, as chance can: the period and the other parameters of the spots may mean "
            "nothing.",
            "not_detected",
        )
        return
    if maximum.rivals:
        rivals = " or ".join(f"{rival:.4g} d" for rival in maximum.rivals)
        warn(
            f"A period of {rivals} fits nearly as well as {period:.4g} d. If you know the period, "
            "give it as a guide, since a chain may not cross between them.",
            "ambiguous",
        )
    if (decay := max(values["decay"], values.get("facular_decay", 0))) < period / 4:
        warn(
            f"The features decay in {decay:.3g} d, well within a rotation of "
            f"{period:.3g} d, so that period is poorly defined.",
            "ambiguous",
        )
    if "rotation_period" in space.names:
        axis = space.names.index("rotation_period")
        at, low, high = maximum.mode.point[axis], space.low[axis], space.high[axis]
        if min(at - low, high - at) < 1e-3 * (high - low):
            warn(
                f"The rotation period, {period:.4g} d, is at the edge of its prior: give another "
                "rotation_period (--rotation-period).",
                "ambiguous",
            )


def about_outliers(warn: Warn, outliers: Mapping[str, Floats]) -> None:
    for name, times in outliers.items():
        if len(times):
            warn(
                f"The other points cannot account for {name!r} at "
                f"{listed([f'{time:.4f}' for time in times])}, so the error bars there were "
                "widened. Check them, or keep their weight with outliers=False (--no-outliers).",
                "suspect_data",
            )


def about_chain(warn: Warn, run: Run, wanted: int) -> None:
    assert run.chain is not None
    _, independent, trusted = run.chain.convergence()
    if not trusted:
        length = independent / len(run.chain.walkers)
        slow = listed([run.posterior.space.names[axis] for axis in run.chain.unsettled()])
        warn(
            f"The chain is too short to trust: after burn-in it is {length:.1f} autocorrelation "
            f"times long, and {TRUSTED_LENGTH} are needed. It falls short for {slow}. Raise "
            "max_steps.",
            "not_converged",
        )
    elif independent < wanted:
        held = f"{independent:.0f} independent samples"
        warn(f"The chain holds {held}, not {wanted}. Raise max_steps.", "not_converged")
    if run.linearised is not None:
        warn(
            "This chain was begun by an earlier version, which linearised the orbits and allowed "
            "for no outliers. It was resumed as it is, and the planets were drawn from that "
            "approximation. For the joint posterior, give the chain another name.",
            "approximate",
        )


def about_planets(
    warn: Warn, maximum: Maximum, planets: JointOrbits, samples: Sequence[Samples], joint: bool
) -> None:
    star = maximum.star
    for orbit, planet, own in zip(star.orbits, planets.planets, samples, strict=True):
        name, free = f"Planet {orbit.index}, at {planet.period:.6g} d,", star.posterior.space.names
        if not planet.detected:
            warn(
                f"{name} is not detected: K is "
                f"{with_error(planet.semi_amplitude, planet.semi_amplitude_error)}, and below "
                f"{planet.semi_amplitude_upper_limit:.2g} at 95%.",
                "not_detected",
            )
        shaped = any(each in free for each in orbit.names if each != orbit.names[1])
        reasons = {
            "it is weak": shaped and planet.semi_amplitude_error > _LINEAR * planet.semi_amplitude,
            "its eccentricity is uncertain": planet.eccentricity_error > _LINEAR / 2,
            "the data do not cover its orbit": orbit.names[0] in free
            and planet.period > np.ptp(star.data["rv"].time),
        }
        if not joint and any(reasons.values()):
            warn(
                f"{name} has errors and limits from a linearised orbit, which is poor because "
                f"{' and '.join(why for why, holds in reasons.items() if holds)}. Sample the "
                "posterior (n_samples=, --samples).",
                "approximate",
            )
        for element in ("period", "semi_amplitude") if joint and planet.detected else ():
            parameter = star.elements[orbit.name(element)]
            if parameter.free and parameter.density.family in ("uniform", "loguniform"):
                # K cannot be negative, so its lower end is no choice of the prior's.
                rank = parameter.prior.cdf(own[element])
                left = np.minimum(rank, 1 - rank) if element == "period" else 1 - rank
                if np.mean(left < _EDGE) > _EDGE**2 > left.min():
                    warn(
                        f"{name} reaches an end of the prior of {parameter.name}, "
                        f"{parameter.described()}, so that prior sets its errors. Check it.",
                        "ambiguous",
                    )
