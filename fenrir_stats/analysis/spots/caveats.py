"""When a fit of the spots should not be trusted."""

from collections.abc import Collection

import numpy as np

from ...errors import Warn, listed
from ...gp.outliers import most_outliers
from ..star.priors import GUIDE_FACTOR
from ..star.rotation import RIVAL_LOG_DEFICIT
from .refit.solution import SAME_PERIOD, Solution

# The scatter of the leave-one-out residuals is 1 for a model that is right, give or take this.
_SCATTER_MARGIN = 0.35


def about_convergence(warn: Warn, solution: Solution, loss: float) -> None:
    """`loss` is how far a fit lies below its Gaussian process, which countless features equal."""
    if not solution.point.posterior.converged():
        warn(
            "The inference of the features has not converged, as can happen when they far outweigh "
            "the noise. Treat the errors as rough, and compare the planets with the Gaussian "
            "process's.",
            "not_converged",
        )
    elif (left := max(solution.best.promised, loss * (loss > 2 * RIVAL_LOG_DEFICIT))) > 1:
        warn(
            f"The fit of the parameters has not converged: it could still gain {left:.1f} in log "
            "likelihood. Run it again from this result, or give the rotation period.",
            "not_converged",
        )


def about_rotation(warn: Warn, solution: Solution, guide: float | None) -> None:
    period = solution.point.values["rotation_period"]
    rivals = {
        f"{rival:.3g} d"
        for other in solution.others
        if abs(np.log((rival := other.point.values["rotation_period"]) / period)) > SAME_PERIOD
    }
    if rivals:
        warn(
            f"A rotation period of {' or '.join(sorted(rivals))} fits the features nearly as well "
            f"as {period:.3g} d. If you know the period, give it.",
            "ambiguous",
        )
    star, observed = solution.conditional.model.star, solution.observations
    strong = star.variances() > 0.1 * np.array([one.value.var() for one in observed.data.values()])
    if star.lifetime > observed.epochs.span and strong.any():
        warn(
            f"The features would outlive the data: their signal at {period:.3g} d keeps its phase "
            "throughout, so their rate and lifetime mean little."
            + " If that signal is a planet's, fit its orbit too."
            * ("rv" in observed.data),
            "ambiguous",
        )
    if guide and abs(np.log(period / guide)) > 0.99 * np.log(GUIDE_FACTOR):
        warn(
            f"The rotation period, {period:.3g} d, has reached or left the end of the range about "
            f"the {guide:g} d that you gave. If you are sure of that period, hold it with priors=.",
            "ambiguous",
        )


def about_bounds(warn: Warn, solution: Solution, names: Collection[str]) -> None:
    """Warn of those of `names` that a prior stops. An end such as 0 jitter stops nothing."""
    point, stopped = solution.point, []
    space = point.objective.space
    for one, at, low, high in zip(
        space.free, point.coordinates, space.low, space.high, strict=True
    ):
        if one.name in names and min(at - low, high - at) < 1e-3 * (high - low):
            end = one.support[int(high - at < at - low)]
            natural = np.array(
                [*one.limits, *(0.0, 90.0) * (one.name in ("inclination", "latitude"))]
            )
            if np.abs(natural - end).min() > 1e-3 * one.scale * (not one.logarithmic):
                stopped.append(f"{one.name} = {end:.3g}")
    if stopped:
        warn(
            f"The fit stopped at a bound of its prior, at {listed(stopped)}, so the other "
            "parameters may be making up for it. Widen it with priors=, or check the model.",
            "ambiguous",
        )


def about_misfit(warn: Warn, solution: Solution, gain: float, refit: bool) -> None:
    """Warn if the reported `solution` describes the data badly."""
    remedy = (
        "Look for a planet, a jump or a cycle that the model lacks."
        if refit
        else "Check the model's size and the error bars, or let them be fitted (refit=True)."
    )
    (score, precision), outlying = solution.conditional.of_points, solution.outliers
    usable = ~outlying & (precision > 1e-9 * precision.max())
    scatter = np.sqrt(np.mean(score[usable] ** 2 / precision[usable])) if usable.any() else np.inf
    share = solution.point.values["gaussian_share"] * solution.point.objective.features
    if abs(scatter - 1) > max(_SCATTER_MARGIN, 3 / np.sqrt(2 * score.size)):
        reason = (
            f"its errors in predicting each point from the others are {scatter:.2g} times as "
            f"large as it expects. {remedy}"
        )
    elif outlying.sum() > max(3, most_outliers(score.size) / 3, 0.01 * score.size):
        reason = f"it takes {outlying.sum()} of {score.size} points for outliers. {remedy}"
    elif share > 0.5:
        reason = (
            f"{share:.0%} of the activity's variance could only be fitted as a Gaussian process, "
            "so the rate and the features are rough."
        )
    elif gain < -RIVAL_LOG_DEFICIT and not refit:
        reason = (
            f"its log likelihood is {-gain:.1f} lower with separate features than as a Gaussian "
            "process. Its rate is too low, or the features' shape is wrong."
        )
    else:
        return
    warn(f"The model describes the data badly: {reason}", "poor_fit")
