"""Warnings that must fire or stay silent, odd but legal data, and bad input."""

import json
import re
import warnings

import numpy as np
import pytest
from scipy.special import ndtri
from spleaf import term
from spleaf.cov import Cov

import fenrir_stats as fs
from benchmarks import stars

pytestmark = [
    pytest.mark.filterwarnings("error::RuntimeWarning"),
    pytest.mark.filterwarnings("ignore::fenrir_stats.FenrirWarning"),
]

SIZE = 300
RNG = np.random.default_rng(0)
TIME = np.arange(SIZE) + RNG.uniform(0, 0.2, SIZE)
# Exact quantiles, so that no skewness or kurtosis arises by chance.
NOISE = RNG.permutation(ndtri((np.arange(SIZE) + 0.5) / SIZE))
RED = stars.autoregressive(TIME, RNG)
UNEVEN = np.sort(np.random.default_rng(1).uniform(0, SIZE, SIZE))
BURSTS = np.arange(SIZE) // 5 + 0.003 * (np.arange(SIZE) % 5)
ONE = np.arange(SIZE) == 140
PLANET = NOISE + 3 * np.sin(2 * np.pi * TIME / 4.23)


def diagnose(*columns, **options):
    return fs.diagnose(columns, **{"n_resamples": 199} | options)


def white(size):
    return Cov(TIME, error=term.Error(np.full(SIZE, float(size))))


WARNINGS = {
    "One night carries.*140": ((TIME, NOISE + 12 * ONE), {}),
    "variance changes.*factor": ((TIME, NOISE * np.linspace(3, 1, SIZE)), {}),
    r"coherent period of 4\.2[23].*--remove-period": ((TIME, PLANET), {}),
    "300 points come in bursts, on 60 nights.*--bin-hours": ((BURSTS, NOISE), {}),
    "given process describes the data badly.*correlated": ((TIME, RED), {"null": white(1)}),
    "badly.*chi-squared of [34]": ((TIME, NOISE), {"null": white(0.5)}),
    "fitted process describes the data badly": ((UNEVEN, np.sin(UNEVEN**2 / 300)), {}),
    "error bars are larger": ((TIME, NOISE, 10), {}),
    "19 resamples are too few": ((TIME, NOISE), {"n_resamples": 19}),
    "1 of 300 points each fix an offset": ((TIME, NOISE, 1, np.where(ONE, "B", "A")), {}),
    "All 20 values of B are equal": ((TIME, NOISE * (TIME > 20), 1, ["B"] * 20 + ["A"] * 280), {}),
    "1 of 300": ((TIME, np.where(ONE, np.nan, NOISE)), {}),
    "Dropped 1 of 300.*'S'": ((TIME, NOISE), {"regressors": {"S": np.where(ONE, np.nan, RED)}}),
    "1 of the 3 fitted terms repeat": ((TIME, NOISE), {"regressors": TIME}),
}


@pytest.mark.parametrize("pattern", WARNINGS)
def test_a_warning_is_issued_once_and_kept(pattern):
    columns, options = WARNINGS[pattern]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", fs.FenrirWarning)
        report = diagnose(*columns, **options)
    assert [str(warning.message) for warning in caught] == list(report.warnings)
    assert sum(bool(re.search(pattern, text)) for text in report.warnings) == 1


NOTES = {
    "Too few points: with 25": ((TIME[:25], NOISE[:25]), {}),
    "no sign-flip": ((TIME[:10] / 2, NOISE[:10]), {}),
    "blocks of .* are shorter": ((TIME, NOISE), {"rotation_period": 50}),
    "bispectrum is left out": ((TIME[:50], NOISE[:50]), {}),
    "4.2[23].* is the rotation period": ((TIME, PLANET), {"rotation_period": 4.2}),
}


@pytest.mark.parametrize("pattern", NOTES)
def test_what_the_user_cannot_act_on_is_a_note(pattern):
    columns, options = NOTES[pattern]
    report = diagnose(*columns, **options)
    assert sum(bool(re.search(pattern, text)) for text in report.notes) == 1
    assert not report.warnings and "trusted" not in report.sentence


SILENCES = {
    "a short series": (".", (TIME[:25], NOISE[:25]), {}),
    "white noise": (".", (TIME, NOISE, 0.5), {}),
    "the true null": (".", (TIME, NOISE), {"null": white(1)}),
    "red noise": ("coherent|badly|variance", (TIME, RED), {}),
    "a removed planet": (".", (TIME, PLANET), {"remove_periods": 4.23}),
    "binned bursts": ("bursts", (BURSTS, NOISE), {"bin_hours": 24}),
    "skewness on all nights": ("One night", (TIME, NOISE**2), {}),
    "one outlier": ("variance", (TIME, NOISE + 100 * ONE), {}),
    "equal times": ("badly", (np.repeat(TIME[::3], 3), NOISE), {}),
    "equal times, red": ("badly", (np.repeat(TIME[::2], 2), RED[::2].repeat(2) + NOISE / 2), {}),
    "a high degree": ("badly", (TIME[:120], NOISE[:120]), {"trend_degree": 45}),
}


@pytest.mark.parametrize("case", SILENCES)
def test_no_needless_warning_for(case):
    pattern, columns, options = SILENCES[case]
    assert not [text for text in diagnose(*columns, **options).warnings if re.search(pattern, text)]


@pytest.mark.parametrize("size", [1e3, 1e6, 1e9])
def test_an_outlier_counts_unless_its_error_bar_owns_up(size):
    value = NOISE + size * ONE
    assert diagnose(TIME, value, 0.5).verdict == "non-gaussian"
    flagged, dropped = (
        diagnose(TIME, value, 0.5 + size * ONE),
        diagnose(TIME[~ONE], NOISE[~ONE], 0.5),
    )
    # One ordinary point of 300 moves these statistics by a few hundredths.
    for name in ("skewness", "kurtosis"):
        assert flagged.tests[name].statistic == pytest.approx(
            dropped.tests[name].statistic, abs=0.05
        )
    assert flagged.standardised.std() == pytest.approx(1, abs=0.05)


T, Y = TIME[:60], NOISE[:60]
ODD = {
    "ten points": ((T[:10], Y[:10], 1), {"trend_degree": 3}),
    "one night": ((T / 200, Y), {}),
    "one night and a stray": ((np.append(T[:-1] / 200, 500), Y), {}),
    "two epochs": ((np.repeat([0, 1], 30), Y), {}),
    "zero errors": ((T, Y, 0), {}),
    "some zero errors, binned": ((T / 3, Y, 1.0 * (Y > 0)), {"bin_hours": 24}),
    "errors far apart": ((T, Y, np.append([1e-30, 1e30], np.ones(58))), {}),
    "repeated rows": ((T.repeat(2), Y.repeat(2)), {}),
    "integers": ((range(60), (10 * Y).astype(int)), {"remove_periods": (1, 2)}),
    "two values": ((T, np.sign(Y)), {}),
    "alternating": ((range(60), np.arange(60) % 2), {"trend_degree": 0}),
    "one spike": ((T, 1.0 * (np.arange(60) == 7)), {"trend_degree": 0}),
    "no noise": ((T, np.sin(T)), {}),
    "tiny values": ((T, 1e-40 * Y), {}),
    "one resample": ((T, Y), {"n_resamples": 1}),
    "a slow rotator": ((T, Y), {"rotation_period": 1e30}),
}


@pytest.mark.parametrize("case", ODD)
def test_odd_data_give_a_whole_report(case):
    columns, options = ODD[case]
    report = diagnose(*columns, **options)
    found = report.to_dict()
    assert 0 < found["pvalue"] <= 1 and "null" not in json.dumps(found["moments"])
    for name, test in found["tests"].items():
        if test is None:
            assert f"{name} is left out" in " ".join(report.notes)
        else:
            assert all(0 < test[key] <= 1 for key in ("pvalue", "pvalue_gp", "pvalue_white"))
    assert "nan" not in str(report).split("Warning:")[0].split()


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ((T[:9], Y[:9]), {}, "at least 10.*9 remain"),
        ((T / 200, Y), {"bin_hours": 24}, "after binning"),
        ((T, 0 * Y + 7), {}, "constant"),
        ((T, 3 * T + 1), {}, "fit them exactly"),
        ((T, Y), {"regressors": Y}, "fit them exactly"),
        ((T, Y * np.nan), {}, "."),
        ((T, Y, -1), {}, "negative"),
        ((0 * T, Y), {}, "same time"),
        ((np.arange(60) // 59, Y), {}, "one epoch"),
        ((T, 1e-80 * Y), {}, "rescale"),
        ((T[:12], Y[:12]), {"trend_degree": 6}, "too little freedom"),
        ((T, Y), {"trend_degree": 1.5}, "whole number"),
        ((T, Y), {"bin_hours": 0}, "bin_hours"),
        ((T, Y), {"remove_periods": [3, -1]}, "remove_periods"),
        ((T, Y), {"rotation_period": np.nan}, "rotation_period"),
        ((T, Y), {"rotation_period": 1e-7}, "in days"),
        ((T, Y), {"alpha": 5}, "alpha"),
        ((T, Y), {"n_resamples": 10**9}, "n_resamples"),
        ((T, Y), {"rng": "zero"}, "seed"),
    ],
)
def test_bad_input_is_refused(columns, options, message):
    with pytest.raises(fs.InputError, match=message):
        diagnose(*columns, **options)
