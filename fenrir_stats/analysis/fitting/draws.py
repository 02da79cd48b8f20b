"""Draws of every parameter, from which all error bars come."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from ..._checks import Floats
from ..._threads import single_threaded
from ...inference import sampler
from ...inference.priors import Parameter
from ..star.likelihood import StarPosterior
from ..star.maximum import Maximum
from .chains import Run

ONE_SIGMA = (0.158655, 0.5, 0.841345)
# Without a chain, the orbits get this many draws, from every tenth step of a short one.
_ORBIT_DRAWS, _EVERY = 8000, 10
# The noise's uncertainty adds to an orbit's variance about the ratio of its parameters to the
# velocities. Below this ratio the short chain behind the orbits is shortened, by its square.
_UNCERTAIN_NOISE, _FEWEST_STEPS = 0.1, 20


def half_width(draws: Floats) -> float:
    """Return half the central 68.27%, which is a normal distribution's standard deviation."""
    low, _, high = np.quantile(draws, ONE_SIGMA)
    return float(high - low) / 2


class Draws:
    """The chain's samples or, without one, those of a short chain that runs when first needed.

    The short chain holds the activity alone. The orbits are then drawn from the normal
    distribution that they have for each of its samples, so their errors hold the noise's own.
    """

    def __init__(self, run: Run, seed: int) -> None:
        self._run, self.seed = run, seed

    @property
    def samples(self) -> dict[str, Floats]:
        """An array for each free parameter and offset. Without a chain, their lengths differ."""
        return self._activity | self.elements

    @cached_property
    @single_threaded
    def elements(self) -> dict[str, Floats]:
        """An array for each free element of the orbits."""
        run, star = self._run, self._run.maximum.star
        if run.is_joint or not star.free_elements:
            return {element.name: self._activity[element.name] for element in star.free_elements}
        ratio = sum(each.free for each in star.parameters.values()) / len(star.data["rv"])
        if run.chain is None and 0 < ratio < _UNCERTAIN_NOISE:
            steps = round(sampler.SHORT_RUN * (ratio / _UNCERTAIN_NOISE) ** 2)
            activity = self._short(max(steps, _FEWEST_STEPS))
        else:
            activity = self._activity
        repeats = (
            1 if run.chain is not None else -(-_ORBIT_DRAWS // min(map(len, activity.values())))
        )
        return _linear_draws(run.maximum, activity, repeats, np.random.default_rng([self.seed, 2]))

    @cached_property
    @single_threaded
    def _activity(self) -> dict[str, Floats]:
        if self._run.chain is None:
            return self._short(sampler.SHORT_RUN)
        return _by_name(self._run.posterior, self._run.chain.after_burn_in)

    def _short(self, steps: int) -> dict[str, Floats]:
        maximum, rng = self._run.maximum, np.random.default_rng(self.seed)
        activity = maximum.star.linearised(maximum.values)
        if len(point := activity.space.coordinates(maximum.values)):
            rows = sampler.short_run(activity, point, rng, steps)
        else:
            rows = activity.sampled(np.empty((2000, 0)), rng)[:, None]
        return _by_name(activity, rows[::-_EVERY] if maximum.star.free_elements else rows)


def _by_name(posterior: StarPosterior, rows: Floats) -> dict[str, Floats]:
    space, rows = posterior.space, rows.reshape(-1, rows.shape[-1])
    size = len(space.names)
    table = np.hstack([space.table(rows[:, :size]), rows[:, size + 1 :]])
    return dict(zip([*space.names, *posterior.likelihood.linear_names], table.T, strict=True))


def _linear_draws(
    maximum: Maximum, activity: Mapping[str, Floats], repeats: int, rng: np.random.Generator
) -> dict[str, Floats]:
    """Return `repeats` draws of the orbits, linearised at the maximum, for each of the activity."""
    star, values = maximum.star, maximum.values
    likelihood, free = star.posterior.likelihood, star.free_elements
    derivatives, prior = likelihood.merged(star.derivatives(values)), np.diag(_widths(free) ** -2.0)
    # At the maximum this gradient is balanced by the priors', which the activity does not change.
    balanced = np.matmul(*likelihood.projected(values, derivatives))
    steps = []
    for row in zip(*activity.values(), strict=True):
        white, data = likelihood.projected(
            values | dict(zip(activity, row, strict=True)), derivatives
        )
        inverse_root = np.linalg.inv(np.linalg.cholesky(white @ white.T + prior))
        normals = rng.standard_normal((repeats, len(free)))
        steps.append((inverse_root @ (white @ data - balanced) + normals) @ inverse_root)
    moved = star.moved(values, np.vstack(steps).T)
    # K and the angles stay whole, so that their errors are those of the normal distribution.
    bounded = ("period", "eccentricity")
    return {
        p.name: np.clip(moved[p.name], *p.support) if p.name.startswith(bounded) else moved[p.name]
        for p in free
    }


def _widths(elements: Sequence[Parameter]) -> Floats:
    """Return each prior's standard deviation, in the steps of `Star.moved`."""
    levels = (np.arange(50) + 0.5) / 50
    widths = {p.name: float(p.quantiles(levels).std()) / p.scale for p in elements}
    for p in elements:
        if p.angle:
            widths[p.name] = widths[p.angle] = float(np.mean(p.quantiles(levels) ** 2) / 2) ** 0.5
    return np.array(list(widths.values()))
