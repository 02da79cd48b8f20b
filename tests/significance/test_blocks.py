import numpy as np
import pytest
from arch.bootstrap import optimal_block_length
from scipy.signal import lfilter

from fenrir_stats.significance.blocks import TimeBlocks, automatic_days, politis_white

RNG = np.random.default_rng


@pytest.mark.parametrize("scheme", ["circular", "stationary"])
def test_no_point_is_favoured_for_its_place_among_gaps(scheme):
    time = np.concatenate([np.arange(60.0), 400 + np.arange(0, 60, 0.5), [900]])
    counts = np.bincount(TimeBlocks(time, 6, scheme).indices(6000, RNG(0)).ravel()) / 6000
    # The last block of a resample is cut short, which costs dense stretches a few per cent.
    assert counts.size == time.size and np.abs(counts - 1).max() < 0.15


def test_blocks_are_cut_in_time_and_not_by_count():
    time = np.concatenate([np.arange(0, 500, 0.25), np.arange(500.0, 1000)])
    rows = TimeBlocks(time, 10, "moving").indices(200, RNG(0))
    length = np.argmax(np.diff(rows) != 1, axis=1) + 1
    dense, sparse = (np.median(length[own]) for own in (rows[:, 0] < 1950, rows[:, 0] > 2000))
    assert (dense, sparse) == (40, 10)


@pytest.mark.parametrize("scheme", ["circular", "stationary"])
def test_the_automatic_length_is_near_archs(scheme):
    rows = lfilter([1], [1, -0.6], RNG(0).normal(size=(20, 2000)))
    ratio = [politis_white(x, scheme) / optimal_block_length(x)[scheme].iloc[0] for x in rows]
    assert np.median(ratio) == pytest.approx(1, abs=0.05)


def test_the_automatic_length_spans_the_memory_while_blocks_remain():
    time, white = np.arange(600.0), RNG(0).normal(size=600)
    assert automatic_days(time, white, 54, "circular") == 54
    assert 85 < automatic_days(time, white, 5000, "circular") <= 100
