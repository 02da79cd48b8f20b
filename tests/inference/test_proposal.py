"""Proposals fitted to the earlier samples."""

import numpy as np
import pytest
from scipy import stats

from fenrir_stats.inference.groups import Groups
from fenrir_stats.inference.proposal import DifferenceProposal, MixtureProposal, TradeProposal


def test_the_proposal_gives_a_small_mode_its_true_weight():
    rng, random = np.random.default_rng(0), np.random.RandomState(0)

    def log_density(points):
        near, far = (np.sum((points - center) ** 2, axis=1) for center in (0, 5))
        return np.logaddexp(np.log(0.8) - near / 2, np.log(0.2) - far / 2)

    # In the history, one walker of 20 has stayed in the mode that should hold a fifth.
    history = rng.normal(size=(300, 20, 4))
    history[:, 0] += 5
    propose, points = MixtureProposal(history, rng), rng.normal(size=(2000, 4))
    for _ in range(60):
        fresh, factor = propose(points, random)
        taken = np.log(rng.random(2000)) < log_density(fresh) - log_density(points) + factor
        points[taken] = fresh[taken]
    assert np.mean(points.mean(axis=1) > 2.5) == pytest.approx(0.2, abs=4 * np.sqrt(0.16 / 2000))


def proposal_of(kind, rng):
    """The history is skewed and correlated, and the target neither so nor in the same place."""
    history = rng.normal(2, [1, 2, 4, 1], size=(100, 16, 4)) + 2 * rng.gamma(1, size=(100, 16, 1))
    if kind == "trade":
        return TradeProposal([([0], [1]), ([1], [2, 3])], np.array([1.0, 2.0, 0.5, 0.7]))
    if kind in ("group", "walk"):
        groups = Groups(history, np.ones(4), rng)
        carrying = [one for one in groups.proposals if one.carries]
        return groups.walk if kind == "walk" else max(carrying, key=lambda one: len(one.axes))
    return DifferenceProposal(history) if kind == "difference" else MixtureProposal(history, rng)


@pytest.mark.parametrize(
    "kind, has_ratio",
    [
        *((kind, True) for kind in ("mixture", "difference", "group", "walk", "trade")),
        *((kind, False) for kind in ("mixture", "group", "trade")),
    ],
)
def test_a_move_learnt_from_the_wrong_history_keeps_the_target(kind, has_ratio):
    rng, random = np.random.default_rng(0), np.random.RandomState(0)
    target, propose = stats.gamma(3, scale=0.5 if kind == "trade" else 1), proposal_of(kind, rng)
    start = target.rvs((4000, 4), random_state=rng)
    points = start.copy()
    for _ in range(25):
        fresh, factor = propose(points, random)
        gain = np.sum(target.logpdf(fresh) - target.logpdf(points), axis=1)
        taken = np.log(rng.random(4000)) < gain + (factor if has_ratio else 0)
        points[taken] = fresh[taken]
    assert np.mean(points != start) > 0.8
    assert (stats.kstest(points.ravel(), target.cdf).pvalue > 1e-3) == has_ratio


def test_the_groups_are_the_coordinates_that_depend_on_one_another():
    rng = np.random.default_rng(0)
    history = rng.normal(size=(200, 16, 9))
    # Three funnels, in which no two coordinates are correlated.
    history[..., 3:] *= np.exp(np.tile(history[..., :3], 2))
    found = {tuple(one.axes) for one in Groups(history, np.ones(9), rng).proposals}
    assert {(0, 3, 6), (1, 4, 7), (2, 5, 8)} <= found
