"""The likelihood of the spots beside a slow and exact twin, a Gibbs sampler."""

from dataclasses import replace

import numpy as np
from scipy.special import logsumexp

import fenrir_stats as fs
from fenrir_stats.analysis.spots.marginal.excess import resolution_of
from fenrir_stats.analysis.spots.marginal.grid import Grid, make_grid
from fenrir_stats.analysis.spots.marginal.linear_model import LinearModel, Observations
from fenrir_stats.analysis.spots.marginal.propagation import propagate
from fenrir_stats.analysis.spots.refit.family import SpotFamily
from fenrir_stats.analysis.spots.refit.objective import FLOOR

from . import real_epochs as real
from .calibration import show

CHANGES = {
    "rate × 1.5, sizes held": {"rate": 1.5, "rv_std": 1.5**0.5},
    "decay × 1.15, sizes held": {"decay": 1.15, "rv_std": (18.75 / 16.5) ** 0.5},
    "period × 1.02": {"rotation_period": 1.02},
}


class Dense:
    """A `LinearModel` as plain matrices. An atom is one site with one size."""

    def __init__(self, model: LinearModel, nodes: int = 7) -> None:
        observed, star, time = model.observations, model.star, model.grid.time
        self.value, self.design = observed.value, observed.design
        self.columns = model.columns(time, observed.channel)
        self.floor = self.noise(model)
        expected = model.exposure * star.rate
        scores, shares = np.polynomial.hermite_e.hermegauss(nodes)
        sizes = np.exp(star.size_scatter * scores - star.size_scatter**2 / 2)
        unit = self.columns * np.sqrt(star.intensity / star.rate / np.exp(star.size_scatter**2))
        self.atoms = (unit[:, :, None] * sizes).reshape(len(time), -1)
        self.weights = np.outer(expected, shares / shares.sum()).ravel()
        self.target = self.value + unit @ expected
        self.projection, self.constant = self.restricted(self.floor)

    @staticmethod
    def noise(model: LinearModel) -> np.ndarray:
        """The covariance of all but the features, from its formula."""
        star, observed = model.star, model.observations
        lag, channel = model.grid.time[:, None] - model.grid.time, observed.channel
        found = np.diag(observed.epochs.error**2 + np.square(star.jitters)[observed.epochs.group])
        for stds, timescale in zip(star.red_noises, star.timescales, strict=True):
            found += np.outer(stds[channel], stds[channel]) * np.exp(-abs(lag) / timescale)
        for term in observed.held:
            for one, other in np.ndindex(channel.max() + 1, channel.max() + 1):
                pair = np.outer(channel == one, channel == other)
                found += pair * term.covariance(lag, other, one)
        return found

    def restricted(self, covariance):
        """Return Π, and the log likelihood of values that the design fits exactly."""
        inverse = np.linalg.inv(covariance)
        weighted = self.design @ inverse
        normal = weighted @ self.design.T
        freedom = len(inverse) - len(normal)
        volume = np.linalg.slogdet(covariance)[1] + np.linalg.slogdet(normal)[1]
        projection = inverse - weighted.T @ np.linalg.solve(normal, weighted)
        return projection, -0.5 * (volume + freedom * np.log(2 * np.pi))

    def level(self, counts: np.ndarray) -> np.ndarray:
        """Return ln (prior × likelihood) for rows of the atoms present; -1 is no atom."""
        left = self.target - np.append(self.atoms, 0 * self.atoms[:, :1], 1).T[counts].sum(axis=1)
        prior = np.append(np.log(self.weights), 0)[counts].sum(axis=1) - self.weights.sum()
        return prior + self.constant - 0.5 * np.sum(left @ self.projection * left, axis=1)

    def sampled(self, sweeps: int, rng) -> np.ndarray:
        """Return the atom in each slot after each sweep of a Gibbs sampler, less a burn-in."""
        slots = np.full(int(2 * self.weights.sum()) + 12, -1)
        filtered = self.projection @ self.atoms
        own = -0.5 * np.einsum("ij,ij->j", self.atoms, filtered)
        pull, rows, kept = self.target @ filtered, {}, []

        def row(atom):
            if atom not in rows:
                rows[atom] = self.atoms[:, atom] @ filtered
            return rows[atom]

        # The likelihood is brought in slowly, or the first features could lock in a wrong mode.
        for weight in np.minimum(np.geomspace(0.02, 1e8, sweeps), 1):
            for slot, draw in enumerate(rng.random(len(slots))):
                if slots[slot] >= 0:
                    pull, slots[slot] = pull + row(slots[slot]), -1
                # With this weight on an empty slot, the number of features is Poisson.
                level = np.append(
                    np.log(self.weights) + weight * (own + pull), np.log(np.sum(slots < 0))
                )
                chances = np.cumsum(np.exp(level - level.max()))
                if (atom := np.searchsorted(chances, draw * chances[-1])) < len(own):
                    pull, slots[slot] = pull - row(atom), atom
            kept.append(slots.copy())
        return np.array(kept[sweeps // 5 :])

    def amplitude(self, signals: np.ndarray) -> tuple[float, float]:
        """Return the mean and deviation of the last linear term, over rows of the spots' signal."""
        weighted = np.linalg.solve(self.floor, self.design.T).T
        covariance = np.linalg.inv(weighted @ self.design.T)
        means = (self.target - signals) @ weighted.T @ covariance[-1]
        return float(means.mean()), float(np.sqrt(means.var() + covariance[-1, -1]))


def star(time, rate, noise, rng):
    """Return the family and the observations of a star, with an offset and a sinusoid free."""
    spots = replace(real.SPOTS, rate=rate).with_std(1.0)
    value = spots.simulate(time, rng=rng)["rv"] + noise * rng.standard_normal(time.size)
    data = {"rv": fs.Series(time, value - np.median(value), noise)}
    design = np.vstack([np.ones(time.size), np.sin(2 * np.pi * time / rng.uniform(8, 60))])
    # Features that no epoch can see would swamp the sampler's weights when the rate changes.
    grid = make_grid(time, spots.window.lifetime)
    near = (grid.end > time[0] - 3 * spots.window.decay) & (
        grid.start < time[-1] + 3 * spots.window.rise
    )
    observations = Observations(data, design, Grid(time, *(cells[near] for cells in grid[1:])))
    return SpotFamily(spots, data, [0.0], faculae=False), observations


def propagated(models: list[LinearModel]) -> np.ndarray:
    """Return for each model ln L, and the mean and deviation of the last linear term."""
    first, rows = models[0].star, []
    observed = models[0].observations.replaced(floor=FLOOR * first.intensity * first.lifetime)
    observed = observed.replaced(resolution=resolution_of(LinearModel(observed, first)))
    for model in models:
        posterior = propagate(LinearModel(observed, model.star))
        level, upper = posterior.log_evidence, posterior.conditional.upper
        rows.append([level, upper[-2, -1] / upper[-2, -2], 1 / abs(upper[-2, -2])])
    return np.array(rows)


def changed(family, observations, factors) -> LinearModel:
    values = {name: x * factors.get(name, 1) for name, x in family.start.items()}
    return LinearModel(observations, family.star(values))


def against_sampler(rng, sweeps: int = 700) -> np.ndarray:
    """Sixty nights in 150 d, at 0.05 features a day and a noise of 0.3."""
    family, observations = star(np.sort(rng.uniform(0, 150, 60)), 0.05, 0.3, rng)
    models = [changed(family, observations, factors) for factors in ({}, *CHANGES.values())]
    ours = propagated(models)
    first, *others = (Dense(model) for model in models)
    slots = first.sampled(sweeps, rng)
    base = first.level(slots)
    steps = [logsumexp(twin.level(slots) - base) - np.log(len(slots)) for twin in others]
    mean, deviation = first.amplitude(
        np.append(first.atoms, 0 * first.atoms[:, :1], 1).T[slots].sum(1)
    )
    mine = [*(ours[1:, 0] - ours[0, 0]), *ours[0, 1:] / deviation]
    return np.array([mine, [*steps, mean / deviation, 1.0]])


def table(title: str, names, trials) -> None:
    ours, exact = np.transpose(trials, (1, 2, 0))
    rows = [
        [
            name,
            f"{np.sqrt(np.mean(b**2)):.2f}",
            f"{np.mean(a - b):+.2f}",
            f"{np.sqrt(np.mean((a - b) ** 2)):.2f}",
        ]
        for name, a, b in zip(names, ours, exact, strict=True)
    ]
    show(title, ("Quantity", "Exact, rms", "Our error, mean", "Our error, rms"), rows)


def main() -> None:
    rng, steps = np.random.default_rng(0), [f"Δ ln L: {name}" for name in CHANGES]
    amplitude = "A sinusoid's amplitude, in its errors"
    trials = [against_sampler(rng) for _ in range(10)]
    table("Gibbs sampler, 10 stars", [*steps, amplitude, "Its error, over the exact"], trials)


if __name__ == "__main__":
    main()
