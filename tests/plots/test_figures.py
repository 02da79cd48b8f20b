"""What the figures show, read back from their artists."""

import itertools
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.patches import StepPatch

import fenrir_stats as fs
from fenrir_stats.plots.survey import draw_ranked_pvalues

pytestmark = pytest.mark.filterwarnings("ignore::fenrir_stats.FenrirWarning")
RNG = np.random.default_rng(0)
TIME = np.flatnonzero(RNG.random(400) < 0.7) + 0.0
STAR = fs.Series(TIME + RNG.uniform(-0.05, 0.05, TIME.size), RNG.gamma(60, size=TIME.size), 1.0)


@pytest.fixture(autouse=True)
def closed():
    yield
    plt.close("all")


def labels_overlap(axis):
    axis.figure.draw_without_rendering()
    low, high = sorted(axis.get_view_interval())
    ticks = [tick for tick in axis.get_major_ticks() if low <= tick.get_loc() <= high]
    assert ticks
    boxes = [tick.label1.get_window_extent() for tick in ticks]
    return any(one.overlaps(other) for one, other in itertools.pairwise(boxes))


def dark_area(ax):
    steps = [patch.get_data() for patch in ax.patches if isinstance(patch, StepPatch)]
    return sum(step.values @ np.diff(step.edges) for step in steps)


@pytest.mark.parametrize("fits", [True, False])
def test_the_dark_tails_are_the_p_value_of_the_title(fits, monkeypatch):
    if not fits:
        # The verdict then takes the sign-flip's p-value where that is the larger.
        target = "fenrir_stats.significance.gaussian_null.GaussianNull.misfit"
        monkeypatch.setattr(target, "The null does not fit.")
    titles = ""
    for test in fs.diagnose(STAR, n_resamples=999).tests.values():
        ax = test.plot()
        titles += ax.get_title()
        if not fits and "kurtosis" in test.name:
            assert ax.get_title() == "left out of the verdict"
            continue
        assert ax.get_title().startswith(f"p = {test.pvalue_in_verdict:.2g}")
        # The draws in the two bins that a tail cuts are not spread evenly.
        assert dark_area(ax) == pytest.approx(test.pvalue_in_verdict, abs=0.02)
    assert ("sign flips" in titles) != fits


@pytest.mark.parametrize("span", [0.3, 9.0, 700.0, 8000.0])
@pytest.mark.parametrize("inches", [2.4, 3.5, 6.4])
def test_dates_do_not_collide(span, inches):
    ax = plt.subplots(figsize=(inches, 2), layout="constrained")[1]
    fs.Series(2_458_000.1 + np.linspace(0, span, 9), np.arange(9.0)).plot(ax)
    assert not labels_overlap(ax.xaxis)


@pytest.mark.parametrize("count", [1, 30, 500])
def test_a_survey_names_its_stars_beside_their_points(count):
    stars = [(1 / (n + 2), n == count - 1, f"HD {n}") for n in range(count)]
    ax = draw_ranked_pvalues(None, stars)
    assert not labels_overlap(ax.yaxis)
    assert (ax.get_yticks()[0], ax.get_yticklabels()[0].get_text()) == (1, f"HD {count - 1}")
    assert ax.lines[-1].get_xydata().tolist() == [[1 / (count + 1), 1]]


def test_data_and_models_share_the_colours_of_phase_and_the_daily_alias_shows():
    _, phase, _, aliases = fs.bispectrum(STAR, max_frequency=0.25, n_resamples=19).plot()
    model = fs.model_bispectrum(fs.model.sun(), frequency=[0, 0.01, 0.02]).plot()[1]
    angles = np.arange(-180, 181, 45)
    assert np.array_equal(phase.images[0].to_rgba(angles), model.collections[0].to_rgba(angles))
    shift, moved = aliases.lines[0].get_data()
    assert aliases.get_xlim()[1] > 1
    # Epochs within ±0.05 d of midnight keep sinc²(0.1) of the power at 1 cycle a day.
    assert moved[shift == 1] == pytest.approx(np.sinc(0.1) ** 2, abs=0.01)


def test_a_drift_does_not_swamp_the_kernel():
    spots = replace(fs.model.sun(), rate=1.0).with_std(1.0)
    both = fs.GaussianProcess(spots + fs.RedNoise(timescale=3000, channels={"rv": 3.0}), STAR)
    alone, ax = fs.GaussianProcess(spots, STAR), both.plot_kernel()
    lag, curve = ax.lines[0].get_data()
    assert curve == pytest.approx(alone.kernel(lag) / alone.kernel(0))
    assert "90% in rv" in ax.get_title() and not alone.plot_kernel().get_title()
    assert both.plot_kernel(drift=True).lines[0].get_ydata().min() > 0.8


def test_a_cycle_leaves_the_kernel_whole():
    steady = replace(fs.model.sun(), rate=1.0)
    cycling = replace(steady, rate=fs.model.RandomRate(1.0, std=0.3, timescale=3000))
    one, other = (fs.GaussianProcess(star, STAR).plot_kernel() for star in (steady, cycling))
    assert other.lines[0].get_ydata() == pytest.approx(one.lines[0].get_ydata())
    assert "left out" in other.get_title()
