"""The gaps between seasons are cut from a time axis."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

import fenrir_stats as fs
from fenrir_stats.plots.measurements import seasons

NIGHTS = 2_455_000 + np.concatenate([np.arange(60.0), 1100 + np.arange(30.0)])


def test_only_long_gaps_are_cut():
    assert seasons(NIGHTS) - 2_455_000 == pytest.approx(np.array([[0, 59], [1100, 1129]]), abs=2)
    assert len(seasons(np.arange(0.0, 5000, 50))) == 1
    assert len(seasons(np.random.default_rng(0).uniform(0, 1000, 200))) == 1


def test_the_seasons_fill_the_panel_and_keep_their_times():
    series = fs.Series(NIGHTS, np.sin(NIGHTS), 0.1)
    (ax,) = fs.GaussianProcess(fs.model.sun(), {"rv": series}).plot()
    ax.figure.canvas.draw()
    to_panel = ax.transData + ax.transAxes.inverted()
    places = to_panel.transform(np.column_stack([NIGHTS, 0 * NIGHTS]))[:, 0]
    assert np.diff(places).max() < 0.06 and np.ptp(places) > 0.9
    assert all(np.abs(NIGHTS - float(t.get_text())).min() < 2 for t in ax.get_xticklabels())
    assert len(ax.get_xticks()) >= 2
    plt.close("all")
