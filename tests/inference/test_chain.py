"""A chain's thinning and its convergence."""

import numpy as np

from fenrir_stats.inference import chain as chains


def test_the_history_is_thinned_evenly_and_stays_bounded(monkeypatch):
    monkeypatch.setattr(chains, "MOST_ROWS", 64)
    chain = chains.Chain("", {}, 0, 1, np.zeros((1, 1)), np.empty((0, 1, 1)))
    for block in np.arange(1.0, 10_001).reshape(-1, 50, 1, 1):
        chain.extend(block)
        assert len(chain.history) <= 64
    assert chain.history.ravel().tolist() == list(range(chain.thin, 10_001, chain.thin))


def test_walkers_that_stay_apart_are_not_trusted():
    mixed = np.random.default_rng(0).normal(size=(1000, 16, 1))
    apart = mixed + 5 * (np.arange(16) % 2)[:, None]
    found = [
        chains.Chain("", {}, 0, 1, rows[-1], rows, 1000).convergence() for rows in (mixed, apart)
    ]
    assert [trusted for _, _, trusted in found] == [True, False]


def test_the_slow_coordinates_are_named():
    rows = np.random.default_rng(0).normal(size=(1000, 16, 3))
    rows[..., 1] = rows[..., 1].cumsum(axis=0)
    assert chains.Chain("", {}, 0, 3, rows[-1], rows, 1000).unsettled() == [1]
