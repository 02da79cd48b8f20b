"""The parameters of highest marginal likelihood, by Fisher scoring between sweeps.

Where the sweeps have settled, the likelihood's gradient is that with the sites held. The sweeps
keep wandering a little where features are sharply resolved, which would defeat a line search. So
steps are set by the Fisher information alone, and shrink as they turn back on themselves.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...._checks import Floats
from ....gp.covariance import Covariance
from ....gp.matrix import Matrix
from ....gp.terms import terms_of
from ..marginal import priors
from ..marginal.excess import Excess
from ..marginal.linear_model import HARMONICS, Conditional, LinearModel, Observations, Sites, Star
from ..marginal.propagation import Sweep, nearly_settled
from .bias import SIMULATIONS, SlopeBias
from .parameters import Parameters, Values

_NUDGE = 1e-5
_SETTLED = 0.04


class Slope(NamedTuple):
    """The gradient of the log likelihood by some coordinates, and their Fisher information."""

    gradient: Floats
    information: Floats


class Found(NamedTuple):
    """Where a search ended, and the log likelihood that a further step promised."""

    values: Values
    sites: Sites | None
    promised: float
    slope: Slope


class Search:
    """Fits `parameters` to `observations`.

    With no `excess` the features stay Gaussian. With no sites either, so do the outliers.
    """

    def __init__(
        self,
        parameters: Parameters,
        observations: Observations,
        excess: Excess | None = None,
        tick: Callable[[], object] = lambda: None,
    ) -> None:
        self.parameters, self.observations = parameters, observations
        self.excess, self.tick = excess, tick
        self.bias: SlopeBias | None = None

    def model(self, values: Values) -> LinearModel:
        return LinearModel(self.observations, self.parameters.star(values))

    def climb(self, values: Values, sites: Sites | None, free: Sequence[str], steps: int) -> Found:
        """Return the best values near these, after at most so many steps."""
        axes = [self.parameters.axes[name] for name in free]
        low, high = np.array([[a.coordinate(end) for end in a.bounds] for a in axes]).T
        longest, share = np.array([a.step for a in axes]), np.ones(len(free))
        point = np.clip(self._point(values, free), low, high)
        last = np.zeros(len(free))
        promises: list[float] = []
        for _ in range(steps):
            values, sweep = self._values(point, values, free), None
            self.tick()
            if sites is not None:
                sweep = nearly_settled(self.model(values), sites, self.excess is not None)
                if sweep.is_lost and promises:
                    # Its slope would lead anywhere, so most of the step is taken back.
                    point, last, share = point - 0.7 * last, 0.3 * last, 0.6 * share
                    continue
                sites = sweep.sites
            slope = self.with_priors(self.slope(values, sweep, free), values, free)
            step = _bounded_step(slope, point, low, high)
            promises.append(float(step @ slope.gradient) / 2)
            share = np.where(step * last < 0, 0.6 * share, np.minimum(1.25 * share, 1.5))
            last = share * step / max(np.abs(share * step / longest).max(), 1)
            last = np.clip(point + last, low, high) - point
            point = point + last
            if max(promises[-2:] if sweep else promises[-1:]) < _SETTLED and len(promises) > 1:
                break
        point = np.clip(point, low, high)
        return Found(self._values(point, values, free), sites, min(promises[-3:]), slope)

    def slope(self, values: Values, sweep: Sweep | None, free: Sequence[str]) -> Slope:
        gradient, information = self._plain_slope(values, sweep, free)
        bias = self.bias(values) if self.bias else {}
        return Slope(gradient - [bias.get(name, 0.0) for name in free], information)

    def _plain_slope(self, values: Values, sweep: Sweep | None, free: Sequence[str]) -> Slope:
        model = sweep.model if sweep else self.model(values)
        base = sweep.conditional if sweep else Conditional(model, None, keep=False)
        gradient, count = np.zeros(len(free)), len(base.pivots)
        changes, shifts = np.zeros((len(free), 2 * count)), []
        for index, name in enumerate(free):
            star, nudge = self._nudged(values, name)
            other = LinearModel(model.observations, star)
            if name not in ("rate", "size_scatter"):
                sites = None
                if sweep:
                    # The sites keep their real sizes, and it is their prior that changes scale.
                    ratio = other.deviation / model.deviation if self.excess else 1.0
                    sites = _rescaled(sweep.sites, ratio)
                moved = Conditional(other, sites, keep=False)
                gradient[index] = (moved.log_likelihood - base.log_likelihood) / nudge
                growth = np.sqrt(moved.pivots / base.pivots)
                innovations = moved.whitened[-1] * growth - base.whitened[-1]
                changes[index] = np.append(innovations, np.sqrt(2) * np.log(growth)) / nudge
            if self.excess:
                shifts.append((_prior_shape(star) - _prior_shape(model.star)).ravel() / nudge)
                gradient[index] -= (self.excess(star) - self.excess(model.star)) / nudge
        information = changes @ changes.T
        if sweep and self.excess:
            scores = _block_scores(sweep) @ np.transpose(shifts)
            gradient += scores.sum(axis=0)
            scores -= scores.mean(axis=0)
            information += scores.T @ scores
        return Slope(gradient, information)

    def with_priors(self, slope: Slope, values: Values, free: Sequence[str]) -> Slope:
        axes, start = self.parameters.axes, self.parameters.start
        centres = {n: start[n] if (own := axes[n].centre) is None else own for n in free}
        for name in set(free) & {"rise", "decay"} if values["rise"] > values["decay"] else ():
            centres[name] = (max if name == "rise" else min)(start["rise"], start["decay"])
        precision = np.array([axes[name].width ** -2 for name in free])
        pull = precision * (self._point(centres, free) - self._point(values, free))
        return Slope(slope.gradient + pull, slope.information + np.diag(precision))

    def centre(self, rng: np.random.Generator) -> None:
        """Take off the slope that simulated stars show, from now on."""
        self.bias = SlopeBias(self._simulated_slopes, np.random.default_rng(rng.integers(2**63)))

    def _simulated_slopes(self, values: Values, rng: np.random.Generator) -> Values | None:
        star, slopes = self.parameters.star(values), []
        names = ["rate", "size_scatter", self.parameters.leading]
        for value in simulated(self.parameters, self.observations, values, SIMULATIONS, rng):
            sweep = nearly_settled(LinearModel(self.observations.with_values(value), star))
            if not sweep.is_lost:
                slopes.append(self._plain_slope(values, sweep, names).gradient)
            self.tick()
        if len(slopes) < SIMULATIONS / 2:
            return None
        return dict(zip(names, np.mean(slopes, axis=0), strict=True))

    def _point(self, values: Values, free: Sequence[str]) -> Floats:
        return np.array([self.parameters.axes[name].coordinate(values[name]) for name in free])

    def _values(self, point: Floats, like: Values, free: Sequence[str]) -> Values:
        axes = self.parameters.axes
        moved = {n: axes[n].value(x, like[n]) for n, x in zip(free, point.tolist(), strict=True)}
        found = like | moved
        if "latitude" in free:
            # Spots that never rise would leave nothing to fit.
            limit = min(found["inclination"], 180 - found["inclination"]) - 5
            side = 1 if found["inclination"] <= 90 else -1
            found["latitude"] = side * max(side * found["latitude"], -limit)
        return found

    def _nudged(self, values: Values, name: str) -> tuple[Star, float]:
        axis = self.parameters.axes[name]
        nudge = _NUDGE * axis.step * (-1 if values[name] >= axis.limits[1] - 1e-3 else 1)
        value = axis.value(axis.coordinate(values[name]) + nudge, values[name])
        return self.parameters.star(values | {name: value}), nudge


def process_of(parameters: Parameters, observations: Observations, values: Values) -> Covariance:
    """Return the covariance of the whole star, as spleaf holds it."""
    return _gaussian_part(parameters, observations, values, 1.0)


def _gaussian_part(
    parameters: Parameters, observations: Observations, values: Values, share: float
) -> Covariance:
    star, epochs = parameters.star(values), observations.epochs
    spots = parameters.spots_of(values).scaled(share**0.5)
    # With no share, one harmonic of no size still gives spleaf a term to build on.
    terms = terms_of(spots, epochs.names, HARMONICS * bool(share), epochs.span)
    return Matrix(epochs, [*star.others, *terms], np.array(star.jitters)).covariance


def simulated(
    parameters: Parameters,
    observations: Observations,
    values: Values,
    count: int,
    rng: np.random.Generator,
) -> Floats:
    """Return stars of the model itself, off the grid, at the merged epochs."""
    spots, epochs, share = (
        parameters.spots_of(values),
        observations.epochs,
        values["gaussian_share"],
    )
    noise = _gaussian_part(parameters, observations, values, share)
    drawn = noise.colour(rng.standard_normal((count, len(epochs.time))))
    signals = spots.scaled((1 - share) ** 0.5).simulate(epochs.time, size=count, rng=rng)
    for name, places in epochs.index.items():
        if name in signals:
            drawn[:, places] += signals[name][:, places] - signals[name][:, places].mean()
    return drawn


def _rescaled(sites: Sites, ratio: Floats | float) -> Sites:
    factor = np.ones(sites.mean.size)
    factor[: np.size(ratio)] = np.ravel(ratio)
    return Sites(sites.mean / factor, sites.variance / factor**2)


def _prior_shape(star: Star) -> Floats:
    """Return for each band the ln deviation of its sites, their ln rate, and the size scatter²."""
    share = star.shapes.share
    variance = share * star.intensity * (1 - star.gaussian_share)
    scatter = np.full(len(share), max(star.size_scatter, priors.LEAST_SCATTER) ** 2)
    return np.column_stack([np.log(variance) / 2, np.log(share * star.rate), scatter])


def _block_scores(sweep: Sweep) -> Floats:
    """Return the slope by each entry of `_prior_shape`, summed over blocks of time.

    Sites that stand for the same feature fall in one block, so the blocks' scatter gives the
    information where that of single sites would understate it.
    """
    model, prior, nudge = sweep.model, sweep.prior, 1e-4
    count, scatter = model.deviation.size, max(model.star.size_scatter, priors.LEAST_SCATTER)
    row, precision, pull = prior.row[:count], sweep.precision[:count], sweep.pull[:count]
    tables = (
        priors.feature_priors(prior.expected * np.exp(nudge), scatter),
        priors.feature_priors(prior.expected, np.sqrt(scatter**2 + nudge)),
    )
    mean, variance = sweep.mean[:count], sweep.variance[:count]
    scores = [pull * mean - precision * (mean**2 + variance)]
    scores += [
        (priors.tilted(t, row, precision, pull)[0] - sweep.levels[:count]) / nudge for t in tables
    ]
    by_cell = np.reshape(scores, (3, *model.exposure.shape, -1)).sum(axis=3).transpose(1, 2, 0)
    covered = np.cumsum(model.grid.duration)
    length = min(2 * model.star.window.lifetime, covered[-1] / 12)
    first = np.unique(np.searchsorted(covered, np.arange(0, covered[-1], length)))
    return np.add.reduceat(by_cell.reshape(len(covered), -1), first)


def _bounded_step(slope: Slope, point: Floats, low: Floats, high: Floats) -> Floats:
    """Return Newton's step for the coordinates that a bound does not stop."""
    moving, step = np.ones(len(point), bool), np.zeros(len(point))
    while moving.any():
        step[:] = 0
        step[moving] = np.linalg.solve(slope.information[moving][:, moving], slope.gradient[moving])
        stopped = ((point <= low + 1e-9) & (step < 0)) | ((point >= high - 1e-9) & (step > 0))
        if not stopped.any():
            return step
        moving &= ~stopped
    return 0 * step
