"""Outliers that several stars share, against random placement and through a whole survey."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import fenrir_stats as fs
from fenrir_stats.analysis.surveys.bad_nights import coincidences

pytestmark = pytest.mark.filterwarnings("ignore::fenrir_stats.FenrirWarning")


def report(times, outlying, label="all", file=None, zero=2400000.0):
    return {
        "input": {"file": file, "n_read": len(times)},
        "epochs": {"zero": zero, "times": {label: list(times)}},
        "outliers": [{"time": time, "instrument": label, "residual": 1.0} for time in outlying],
    }


def test_unrelated_outliers_make_a_bad_night_no_more_often_than_stated():
    rng, trials = np.random.default_rng(0), 600
    nights = [55000.7 + np.sort(rng.choice(60, size, replace=False)) for size in (30, 40, 45, 50)]
    smallest = np.ones(trials)
    for trial in range(trials):
        stars = [report(own, rng.choice(own, k, replace=False)) for k, own in enumerate(nights, 1)]
        smallest[trial] = min((one.pvalue for one in coincidences(stars)), default=1)
    # Bonferroni's bound is nearly exact at the small p-values that can be reached.
    level = smallest[smallest < 0.25].max()
    error = np.sqrt(level / trials)
    assert level * (1 - level) - 3 * error < np.mean(smallest <= level) < level + 3 * error


def test_two_stars_by_hand_and_what_is_not_a_second_star():
    times = 55000.6 + np.arange(50.0)
    first = report(times, times[[7]], file="a")
    # It counts full Julian dates, and was observed before dawn. They share 25 nights.
    second = report(2400000.3 + times[:25], 2400000.3 + times[[7]], zero=0.0)
    (found,) = coincidences([first, second])
    assert found.pvalue == pytest.approx(25 / 50 / 25) and found.time == pytest.approx(2455007.75)
    assert coincidences([first, first]) == []
    assert coincidences([first, report(times, times[[7]], label="HIRES")]) == []


def test_a_survey_names_the_night_and_the_verdicts_that_rest_on_it():
    rng, stars = np.random.default_rng(0), {}
    for number, name in enumerate(["one", "two", "flaring", "calm"]):
        rv = rng.normal(size=80)
        rv[30] += 9 * (name != "calm")
        rv[[10, 55]] += 9 * (name == "flaring")
        stars[name] = fs.Series(58000.6 + 0.08 * number + np.arange(80), rv, 1.0, unit="m/s")
    with ThreadPoolExecutor(1) as threads:
        result = fs.survey(stars, n_resamples=199, executor=threads)
    (night,) = result.bad_nights
    assert (night.stars, night.verdicts) == (("one", "two", "flaring"), ("one", "two"))
    assert night.time == pytest.approx(2458030.68) and night.n_observed == 4
    alone = fs.diagnose(stars["one"], exclude=[58030.6], n_resamples=199)
    assert night.pvalues_without["one"] == alone.pvalue
    assert [row["bad_nights"] for row in result.rows] == ["2458030.68"] * 3 + [None]
    assert "verdict of flaring does not rest" in " ".join(str(result).split())
    assert result.to_dict()["bad_nights"][0]["verdicts"] == ["one", "two"]
