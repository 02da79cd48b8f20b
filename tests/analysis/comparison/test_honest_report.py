from dataclasses import replace

import numpy as np
import pytest

import fenrir_stats as fs
from fenrir_stats.analysis.comparison.disagreement import disagreement, opposing_stretch
from fenrir_stats.analysis.comparison.template_search import MatchMap

TIME = np.arange(0.0, 500, 2)
STAR = replace(fs.model.sun(), rate=0.05, channels={"rv": fs.RadialVelocity(1.0)}).with_std(1.0)


def observed(model):
    rng = np.random.default_rng(0)
    return fs.Series(TIME, rng.normal(model.simulate(TIME, rng=rng)["rv"], 0.2), 0.2)


def test_the_report_leads_with_the_number_and_a_drift_is_no_error_of_units():
    drifting = STAR + fs.RedNoise(timescale=1e6, channels={"rv": 10.0})
    result = fs.compare(observed(drifting), drifting, n_resamples=99)
    assert not [text for text in result.warnings if "units" in text]
    first = result._blocks()[1].content
    assert first.startswith(f"About {result.matched.visible:.2g} spots visible at a time")
    assert (
        "sigma" not in str(result) and "inclination is not constrained" in result.geometry._text()
    )
    assert result.plot()[0].get_ylabel() == "spots visible at a time"
    page = result.to_html()
    assert page.index(first) < page.index("How many features</h2>")


@pytest.mark.parametrize("factor", [1e-3, 1e3])
def test_wrong_units_are_still_noticed(factor):
    series, wrong = observed(STAR), STAR.scaled(factor)
    with pytest.warns(fs.FenrirWarning, match="Check the units"):
        fs.expected_estimate(series, wrong, estimator="third_moment", n_resamples=19)


@pytest.mark.parametrize(
    "pvalue, width, limits",
    [(0.001, 10.0, (30.0, 50.0)), (0.001, 100.0, None), (0.02, 10.0, None), (0.3, 1.0, None)],
)
def test_limits_need_a_sharp_peak_and_a_small_corrected_pvalue(pvalue, width, limits):
    angles = np.arange(10.0, 91, 10)
    profile = 9 / (1 + ((angles - 40) / (2 * width)) ** 2)
    axes = {"inclination": angles, "latitude": np.arange(3.0)}
    found = MatchMap(axes, np.outer(profile, np.ones(3)), pvalue, None, {"alpha": 0.05})
    assert found.limits == {"inclination": limits, "latitude": None}
    assert found.significance == pytest.approx(
        {0.001: 3.29, 0.02: 2.33, 0.3: 1.04}[pvalue], abs=0.01
    )


@pytest.mark.parametrize(
    "pvalue, pvalue_gp, statistic, lowest, words",
    [
        (0.01, 0.01, 3, 0.5, None),
        (0.5, 0.5, 1, 0.0, None),
        (0.01, 0.01, -3, 0.0, "negative amplitude"),
        (0.04, 0.04, 2, 0.0, "reaches 0"),
        (0.08, 0.06, 2, 0.1, "from about p = 0.1"),
        (0.08, 0.002, 2, 0.1, "stretches of time agree"),
        (0.35, 0.02, 2, 0.3, "stretches of time agree"),
        (0.35, 0.3, 1, 0.3, "a few stretches of high variance"),
    ],
)
def test_every_disagreement_is_explained(pvalue, pvalue_gp, statistic, lowest, words):
    text = disagreement(pvalue, pvalue_gp, statistic, lowest, 0.05, 0.9)
    assert text is None if words is None else words in text


def test_a_test_with_other_surrogates_than_its_interval_says_so():
    assert "covariance" in disagreement(0.2, 0.01, 2, 0.3, 0.05, 0.9, fits=False)


def test_an_opposing_stretch_is_named():
    peaks, parts = np.arange(103.0), np.ones(103)
    assert opposing_stretch(peaks, parts, 2) is None
    parts[60:63] = -10
    assert opposing_stretch(peaks, parts, 2).startswith("Times 60 to 62 cancel 30%")
