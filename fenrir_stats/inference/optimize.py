"""Bounded maximisation by L-BFGS-B, of a posterior or of any log likelihood."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize

from .._checks import Floats
from .posterior import Posterior

_STEP = 1e-5


class Mode(NamedTuple):
    """A local maximum."""

    log_posterior: float
    point: Floats


def maximize(
    function: Callable[[Floats], Any],
    start: Floats,
    bounds: Any,
    *,
    gradient: bool = True,
    headroom: float = 1000.0,
    **options: float,
) -> Mode:
    """Maximise a log density, which returns its `gradient` too unless that is False.

    SciPy's ``ftol`` is relative to the cost, and a log density has an arbitrary zero. So the cost
    is made to start at `headroom`: the search ends at a gain below ``ftol * headroom`` a step.
    `options` are those of SciPy's L-BFGS-B.
    """
    first = function(start)
    origin = (first[0] if gradient else first) + headroom

    def cost(point: Floats) -> Any:
        found = first if np.array_equal(point, start) else function(point)
        return (origin - found[0], -found[1]) if gradient else origin - found

    options = {"gtol": 0.03} | options
    best = minimize(cost, start, jac=gradient, method="L-BFGS-B", bounds=bounds, options=options)
    return Mode(float(origin - best.fun), best.x)


def maximize_posterior(posterior: Posterior, start: Floats, iterations: int = 200) -> Mode:
    """Return the maximum above `start`, by L-BFGS-B in coordinates scaled by the curvature."""
    space = posterior.space
    best = Mode(float(posterior(start[None])[0]), start)
    if not len(start) or not np.isfinite(best.log_posterior):
        return best
    # The gradient with respect to an amplitude vanishes at zero, which would trap the search.
    at_zero = (np.abs(space.low) < 1e-6) & (space.high > 0.1)
    low = np.where(at_zero, np.minimum(0.01, start), space.low)
    width = widths(posterior, start)

    def with_gradient(scaled: Floats) -> tuple[float, Floats]:
        nonlocal best
        point = np.clip(scaled * width, low, space.high)
        steps = _STEP * width * np.where(point + _STEP * width > space.high, -1, 1)
        values = posterior.nearby(np.vstack([point, point + np.diag(steps)]))
        if not np.isfinite(values).all():
            # A finite penalty makes the line search step back, where -inf would end it.
            return first - 1e3 + 2 * min(best.log_posterior, 0), np.zeros(len(point))
        if values[0] > best.log_posterior:
            best = Mode(float(values[0]), point)
        return values[0], (values[1:] - values[0]) / steps * width

    first = best.log_posterior
    bounds = np.column_stack([low, space.high]) / width[:, None]
    options = {"maxiter": iterations, "ftol": 1e-6, "gtol": 1e-2, "maxcor": 30, "maxls": 10}
    maximize(with_gradient, start / width, bounds, gradient=True, headroom=0, **options)
    return best


def widths(posterior: Posterior, point: Floats) -> Floats:
    """Return the posterior's rough standard deviation along each coordinate alone."""
    space = posterior.space
    extent = space.high - space.low
    steps = np.minimum(1e-3, extent / 10)
    middle = np.clip(point, space.low + 2 * steps, space.high - 2 * steps)
    values = posterior(np.vstack([middle, middle + np.diag(steps), middle - np.diag(steps)]))
    ahead, behind = np.nan_to_num(values[1:], neginf=-1e30).reshape(2, -1)
    curvature = np.abs(ahead + behind - 2 * max(values[0], -1e30)) / steps**2
    return np.maximum(1 / np.sqrt(curvature + 1 / np.minimum(extent / 4, 0.5) ** 2), 1e-3 * steps)
