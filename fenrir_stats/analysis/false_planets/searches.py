"""The same search, on simulated stars that have no planet."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._checks import Floats
from ...estimate.sampling import usual_spacing
from ...gp.noise.variances import VarianceFit
from ...report.progress import progress_bar
from ...significance.gaussian_null import GaussianNull
from ...significance.periodogram import FrequencyGrid, WhitenedPeriodogram
from ..planets.activity.noise import FADING, rotation_term
from ..planets.kepler import Orbit
from ..planets.solver import OrbitSolver
from .activity import Activity
from .peaks import Peak
from .statistic import Statistic
from .tail import chance_of, tail_of

# The levels by period come from this many bands and searches, so more take no more memory.
_BANDS, _MAPPED = 240, 2000
_NUMBERS_AT_ONCE = 2**15
# Between the time scales of the red noises.
_TIMESCALE_RATIO = 8


@dataclass(frozen=True)
class Searches:
    """Searches of `count` stars that lose the `orbits`, as the data do, at increasing frequencies.

    If `refit`, each star has its noise fitted, the real one included. Otherwise all have `noise`.
    """

    solver: OrbitSolver
    orbits: Sequence[Orbit]
    signals: Sequence[Orbit]
    noise: GaussianNull
    frequency: Floats
    refit: bool
    make_activity: Callable[..., Activity]
    count: int
    seed: int

    @cached_property
    def activity(self) -> Activity:
        rng = np.random.default_rng([self.seed, 0])
        return self.make_activity(self.solver, [*self.orbits, *self.signals], self.noise, rng)

    @cached_property
    def edges(self) -> Floats:
        """The first frequency of each band. A band is at least two peaks wide."""
        bands = int(np.clip(np.ptp(self.frequency) * self.solver.span / 2, 1, _BANDS))
        wanted = np.linspace(self.frequency[0], self.frequency[-1], bands, endpoint=False)
        return self.frequency[np.unique(np.searchsorted(self.frequency, wanted))]

    @cached_property
    def heights(self) -> tuple[Floats, Floats]:
        """The highest peak of each star, and of the first stars in each band."""
        search, rng = self._search(), np.random.default_rng([self.seed, 1])
        batch, highest, mapped = _NUMBERS_AT_ONCE // self.solver.time.size + 16, [], []
        with progress_bar(self.count, "simulated searches") as bar:
            for start in range(0, self.count, batch):
                found = search(self.activity.draw(min(batch, self.count - start), rng))
                highest.append(found.max(axis=1))
                mapped += [found] * (start < _MAPPED)
                bar.update(len(found))
        return np.concatenate(highest), np.vstack(mapped)

    def chance(self, peak: Peak) -> tuple[float, float, float, bool]:
        """Return `chance_of` one of the real star's peaks, measured as the simulated ones are."""
        if self.refit:
            value, design = self.solver.linearised(peak.others)
            # An orbit's period is not quite that of the best sinusoid.
            beside = np.linspace(-0.2, 0.2, 5) / self.solver.span * peak.is_fitted
            height = self._statistic(design).height(value, 1 / peak.period + beside)
            return chance_of(height, self.heights[0], exponential=True)
        # Under fixed noise, rare large spots make the tail heavier than an exponential.
        return chance_of(_height(peak.power, peak.freedom), self.heights[0], exponential=False)

    def thresholds(self, chance: float) -> Floats:
        """Return a height for each band, so that one search in 1/`chance` passes any of them.

        Each band takes an equal part of that chance, by an exponential fit to its own tail.
        """
        highest = tail_of(heights := self.heights[1])
        floor, scale = highest[0], highest.mean(axis=0) - highest[0] + 1e-9
        scale = np.convolve(np.pad(scale, 1, "edge"), [0.25, 0.5, 0.25], "valid")
        return floor + scale * np.quantile(((heights - floor) / scale).max(axis=1), 1 - chance)

    def false_frequencies(self, chance: float) -> Floats:
        """Return the middle of the band of the highest peak, in the searches with the highest."""
        highest = (heights := self.heights[1]).max(axis=1)
        bands = heights[highest >= np.quantile(highest, 1 - chance)].argmax(axis=1)
        return (self.edges + np.append(self.edges[1:], self.frequency[-1]))[bands] / 2

    def _search(self) -> Callable[[Floats], Floats]:
        design = self.solver.linearised(self.orbits)[1]
        if self.refit:
            typical = self.activity.draw(32, np.random.default_rng([self.seed, 2]))
            return self._statistic(design).search(typical, self.frequency, self.edges)
        fixed = WhitenedPeriodogram(FrequencyGrid(self.noise.covariance, self.frequency), design)
        first = np.searchsorted(self.frequency, self.edges)
        return lambda values: _height(fixed.highest(values, first)[0], fixed.freedom)

    def _statistic(self, design: Floats) -> Statistic:
        """Take the rotation of the periodogram's noise, or failing that, of the fitted spots."""
        series, longest = self.solver.data.series, FADING * self.solver.span
        spins = self.noise.model.rotations[:1] if self.noise.model else ()
        if not spins and (spin := self.activity.rotation):
            spins = (replace(rotation_term(spin[0], 1.0), decay=min(spin[1], longest)),)
        shortest = min(usual_spacing(series.time), longest)
        count = round(np.log(longest / shortest) / np.log(_TIMESCALE_RATIO)) + 1
        fit = VarianceFit(series, np.geomspace(shortest, longest, count).tolist(), spins)
        return Statistic(fit, self.noise.covariance, design)


def _height(power: Floats | float, freedom: int) -> Any:
    """Return the gain in ln L of a sinusoid with this power, under noise of a fixed shape."""
    return -freedom / 2 * np.log1p(-np.minimum(power, 1 - 1e-15))
