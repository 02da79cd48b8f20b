"""When a fit of the spots should not be trusted."""

from collections.abc import Iterator

import numpy as np

from ...errors import WarningText
from .refit.solution import Solution

_WANDER, _PROMISED = 2.0, 1.0
# The range of the leave-one-out residuals' scatter, which is 1 for a model that is right.
_SCATTERS = (0.6, 1.35)
_MOST_OUTLIERS = 0.03
_MOST_GAUSSIAN = 0.5
_CLEARLY_WORSE = -5.0
_ASTRAY = 10.0


def doubts(
    solution: Solution, spotted: Solution, gain: float, loss: float, refit: bool
) -> Iterator[str]:
    """Yield the warnings about the `solution` that is reported, which may not be `spotted`.

    `loss` is the log likelihood that the features' fit lost when its bias was taken off.
    """
    if loss > _ASTRAY:
        yield WarningText(
            f"The fit of the features has not converged: correcting its bias cost {loss:.0f} in "
            "log likelihood, where a few is usual. Run it again with another seed.",
            "not_converged",
        )
    if spotted.is_lost and refit and solution is not spotted:
        yield (
            WarningText(
                "The inference of the features has not converged, so the answer is the Gaussian "
                "process's, and features are not ruled out. Try it with a model, or a rotation "
                "period.",
                "not_converged",
            )
        )
    if solution.wander > _WANDER or solution.is_lost:
        yield (
            WarningText(
                "The inference has not converged: its log likelihood still wanders by "
                f"{solution.wander:.1f}, as it can when a few large features far outweigh the "
                "noise. Treat the errors as rough, and compare the planets with the Gaussian "
                "process's.",
                "not_converged",
            )
        )
    if solution.promised > _PROMISED:
        yield (
            WarningText(
                "The fit of the parameters has not converged: another step would still gain "
                f"{solution.promised:.1f} in log likelihood. Run it again from this result.",
                "not_converged",
            )
        )
    remedy = (
        "Look for a planet, a jump or a cycle that the model lacks."
        if refit
        else "Check the model's size and the error bars, or let them be fitted (refit=True)."
    )
    chances = solution.outlier_chances
    scatter = _left_out_scatter(solution)
    margin = 3 / np.sqrt(2 * len(chances))
    if not min(_SCATTERS[0], 1 - margin) <= scatter <= max(_SCATTERS[1], 1 + margin):
        yield (
            WarningText(
                "The model describes the data badly: it misses each point, predicted from the "
                f"others, by {scatter:.2g} times what it expects to. {remedy}",
                "poor_fit",
            )
        )
    elif (count := int(np.sum(chances > 0.5))) > max(3, _MOST_OUTLIERS * len(chances)):
        yield (
            WarningText(
                f"The model describes the data badly: it takes {count} of {len(chances)} points "
                f"for outliers. {remedy}",
                "poor_fit",
            )
        )
    elif solution.sweep is not None and solution.values["gaussian_share"] > _MOST_GAUSSIAN:
        yield (
            WarningText(
                f"The model describes the data badly: {solution.values['gaussian_share']:.0%} of "
                "the activity's variance had to be left Gaussian, so the rate and the features are "
                "rough.",
                "poor_fit",
            )
        )
    if gain < _CLEARLY_WORSE and not refit:
        yield (
            WarningText(
                f"The model describes the data badly: its features lose {-gain:.1f} in log "
                "likelihood to its own Gaussian process. Its rate is too low, or their shape is "
                "wrong.",
                "poor_fit",
            )
        )


def _left_out_scatter(solution: Solution) -> float:
    """Return the scatter of each point's miss, in its own deviations, without the outliers."""
    count = len(solution.conditional.pivots)
    sweep = solution.sweep
    cavities = (sweep.precision, sweep.pull) if sweep else solution.conditional.site_likelihoods()
    precision, pull = (part[-count:] for part in cavities)
    usable = (solution.outlier_chances < 0.5) & (precision > 1e-9 * precision.max())
    return (
        float(np.sqrt(np.mean(pull[usable] ** 2 / precision[usable]))) if usable.any() else np.inf
    )
