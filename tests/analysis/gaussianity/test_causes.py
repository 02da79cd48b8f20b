"""Filtered tests, and the cause of a detection, on stars whose truth is known."""

import json

import numpy as np
import pytest
from spleaf import term
from spleaf.cov import Cov

import fenrir_stats as fs
from benchmarks import real_epochs as real
from benchmarks import stars
from fenrir_stats.analysis.gaussianity.causes.jumps import known_event

pytestmark = [
    pytest.mark.filterwarnings("error::RuntimeWarning"),
    pytest.mark.filterwarnings("ignore::fenrir_stats.FenrirWarning"),
]

RNG = np.random.default_rng(0)
# HARPS's fibres were changed at 57170.
TIME = 56800 + np.sort(RNG.choice(900, 450, replace=False)) + RNG.uniform(0, 0.2, 450)
NOISE = 0.3 * RNG.normal(size=450)
CALM = stars.autoregressive(TIME, RNG) + NOISE
SPOTTED = stars.spots(TIME, RNG, rate=0.05) + NOISE
BAD = np.bincount([100, 300], [-14, -11], 450)


def diagnose(value, time=TIME, **options):
    return fs.diagnose((time, value, 0.3), **{"n_resamples": 499} | options)


def test_a_cycle_hides_spots_from_the_skewness_but_not_from_the_verdict():
    report = diagnose(SPOTTED + 8 * np.sin(TIME / 60) + 6 * np.sin(TIME / 97))
    assert report.tests["skewness"].pvalue > 0.05 > 5 * report.tests["filtered_skewness"].pvalue_gp
    assert report.verdict == "non-gaussian" and report.tests["filtered_skewness"].statistic > 0


def test_widths_follow_a_light_curve():
    fast = diagnose(-SPOTTED + 8 * np.sin(TIME / 60), TIME / 50)
    widths = [one["width_days"] for one in fast.settings["filters"]]
    assert 0.01 < widths[1] < 0.05 and max(widths) < 5
    assert fast.tests["filtered_skewness"].statistic < -3


def test_spots_are_activity():
    report = diagnose(SPOTTED)
    assert report.cause == "activity" and report.jump is None and not report.warnings


def test_outliers_are_listed_and_the_verdict_is_given_without_them():
    report = diagnose(CALM + BAD)
    found = json.loads(json.dumps(report.to_dict()))
    assert found["cause"] == "outliers" and found["verdict"] == "non-gaussian"
    assert [one["time"] for one in found["outliers"]] == pytest.approx(TIME[[100, 300]])
    assert [one["residual"] for one in found["outliers"]] == pytest.approx([-14, -11], abs=2)
    assert report.pvalue < 0.01 and 0.5 < report.pvalue_cleaned / diagnose(CALM).pvalue < 2
    assert "Without 2 outliers" in report.sentence and len(report.residuals) == 450
    assert len(report.plot()[0].get_legend().get_texts()) == 1


@pytest.mark.parametrize("bin_hours", [None, 24])
def test_a_bad_night_of_several_exposures_is_one_outlier(bin_hours):
    time = (TIME[:150, None] + [0, 0.004, 0.008]).ravel()
    value = np.repeat(CALM[:150] + BAD[:150], 3) + NOISE
    (outlier,) = diagnose(value, time, bin_hours=bin_hours).outliers
    assert outlier.time == pytest.approx(TIME[100], abs=0.01)
    assert outlier.n_points == (1 if bin_hours else 3)


def test_two_bad_nights_do_not_hide_the_spots():
    report = diagnose(SPOTTED + BAD)
    assert report.cause == "activity" and report.pvalue_cleaned < 0.01
    assert {TIME[100], TIME[300]} <= {one.time for one in report.outliers}


@pytest.mark.parametrize("given", [False, True])
def test_a_jump_has_its_date_and_its_known_event(given):
    null = Cov(TIME, error=term.Error(np.full(450, 0.3)), red=term.ExponentialKernel(1, 0.105))
    report = diagnose(CALM + 12 * (TIME > 57170), null=null if given else None)
    jump = report.jump
    assert report.cause == "jump" and jump.after < 57170 < jump.before and not report.outliers
    assert jump.size == pytest.approx(12, abs=4 * jump.size_error) and jump.size_error < 1
    assert jump.date.startswith("2015-05") and "HARPS fibre" in " ".join(report.warnings)


def test_a_known_event_is_that_of_the_spectrograph_named():
    assert "HARPS" in known_event(2456900, 2457200, "HARPS03")
    assert "CORALIE" not in known_event(2456900, 2457200, "HARPS03")
    assert known_event(2456900, 2457200, "harps-n") is known_event(2457300, 2457400, "") is None
    assert known_event(2456900, 2457200, "APF", "hd1_harps_apf.txt") is None
    assert known_event(2456900, 2457200, "all", "hd1_sophie.rdb") is None
    assert known_event(2457100, 2457200, "all", "hd1_harps_nightly.rdb").endswith("May 2015")
    assert known_event(2457100, 2457200, "all").endswith("(if these data come from HARPS)")


def test_a_planet_left_in_makes_the_verdict_say_that_it_cannot_be_trusted():
    giant = real.keplerian(TIME, np.random.default_rng(1), **real.GIANT | {"eccentricity": 0.6})
    left, removed = diagnose(CALM + giant), diagnose(CALM + giant, planets=[71])
    assert left.cause == "periodic" and "cannot be trusted" in left.sentence
    assert "--find-planets" in left.sentence and left.to_dict()["planets"] == []
    assert removed.to_dict()["planets"][0]["semi_amplitude"] == pytest.approx(15, abs=1)
    assert "trusted" not in removed.sentence and "an orbit of 71." in removed.to_html()


def test_the_detectable_skewness_of_white_noise_is_the_textbook_one():
    assert "would have shown" not in diagnose(CALM, n_resamples=9).sentence
    limit = diagnose(RNG.normal(size=900), np.arange(900.0), n_resamples=1999).detectable_skewness
    # The skewness has between a quarter and all of the 5%, and 0.84 deviations give 80% power.
    assert 1.96 + 0.84 < limit / np.sqrt(6 / 900) < 1.15 * (2.5 + 0.84)


def test_with_a_null_that_fits_badly_the_verdict_asks_the_sign_flip():
    report = diagnose(CALM, null=Cov(TIME, error=term.Error(np.ones(450))))
    test = report.tests["filtered_skewness"]
    assert "badly" in report.warnings[0] and test.pvalue_in_verdict >= test.pvalue_block
