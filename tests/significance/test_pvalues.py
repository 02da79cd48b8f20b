import itertools

import numpy as np
import pytest

from fenrir_stats.significance.pvalues import (
    batch_sizes,
    exceedance,
    family_pvalue,
    pvalues_of_draws,
    two_sided,
)
from fenrir_stats.significance.sign_flip import flip_blocks, sign_flip_test


def test_a_pvalue_counts_ties_and_is_never_zero():
    null = np.array([-3.0, 0.1 + 0.2, 1.0, 2.0])
    assert exceedance(np.array([9, 1 + 1e-12, 0.3, -9]), null).tolist() == [0.2, 0.6, 0.8, 1]
    assert two_sided(2.5, null, symmetric=True) == two_sided(-9.0, null, symmetric=False) == 0.4


@pytest.mark.parametrize("symmetric", [True, False])
def test_a_draws_pvalue_is_the_one_it_gets_in_the_place_of_the_data(symmetric):
    pool = np.random.default_rng(0).normal(size=40).round(1)
    swapped = [two_sided(pool[i], np.delete(pool, i), symmetric=symmetric) for i in range(1, 40)]
    assert np.allclose(pvalues_of_draws(pool[0], pool[1:], symmetric=symmetric), swapped)


def test_the_family_pays_for_independent_tests_and_not_for_copies():
    draws = np.random.default_rng(0).random((4, 40_000))
    own = [0.1, 0.5, 0.7, 0.9]
    assert family_pvalue(own, draws) == pytest.approx(1 - 0.9**4, abs=0.01)
    assert family_pvalue(own, draws[[0] * 4]) == pytest.approx(0.1, abs=0.006)


def test_batches_are_bounded_and_complete():
    sizes = list(batch_sizes(9999, 35_000))
    assert sum(sizes) == 9999 and max(sizes) * 35_000 * 8 < 1e7


def test_the_sign_flip_matches_all_sign_patterns():
    influence = np.random.default_rng(0).normal(0.2, 1, 30)
    sums = influence.reshape(10, 3).sum(axis=1)
    totals = np.array(list(itertools.product((-1, 1), repeat=10))) @ sums
    exact = np.mean(np.abs(totals) >= abs(sums.sum()) - 1e-12)
    found, _ = sign_flip_test(influence, np.arange(30) // 3, 40_000, np.random.default_rng(1))
    assert found == pytest.approx(exact, abs=4 * np.sqrt(exact / 40_000))


def test_flip_blocks_shrink_until_there_are_enough_but_keep_nights_whole():
    days, block = flip_blocks(np.arange(1000.0), 54)
    assert days == 54 and np.array_equal(block, np.arange(1000) // 54)
    days, block = flip_blocks(np.arange(100.0), 54)
    assert days < 7 and block[-1] >= 15
    nights = np.arange(12)[:, None] + np.linspace(0, 0.3, 20)
    assert np.array_equal(flip_blocks(nights.ravel(), 54)[1], np.arange(240) // 20)
    assert flip_blocks(nights[:9].ravel(), 54) is None
