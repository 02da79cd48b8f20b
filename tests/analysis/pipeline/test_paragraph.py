"""The paragraph claims nothing that a warning undermines. Each test edits one stored analysis."""

import copy

import numpy as np
import pytest

import fenrir_stats as fs
from fenrir_stats.analysis.pipeline.findings import finding
from fenrir_stats.analysis.pipeline.result import concluded
from fenrir_stats.report import prose


@pytest.fixture(scope="module")
def stored():
    rng = np.random.default_rng(1)
    time = 58000 + np.sort(rng.uniform(0, 1000, 70))
    rv = 5 * np.sin(2 * np.pi * time / 12.345) + rng.normal(0, 1, 70)
    options = {"n_samples": 0, "n_resamples": 199, "skip": "false_alarms", "progress": False}
    with pytest.warns(fs.FenrirWarning):
        return fs.analyse(fs.Series(time, rv, 1.0, unit="m/s"), **options).to_dict()


def edited(stored, step, warning=None, kind=None, **changes):
    report = copy.deepcopy(stored)
    result = report["steps"][step]["result"]
    result |= changes
    if warning:
        result["warnings"].append(warning)
        result["warning_kinds"].append(kind)
    return concluded(report)


def test_it_is_drawn_again_from_the_json(stored):
    assert concluded(stored) == stored
    for words in (
        "The planet at 12.3",
        "the only test made",
        "did not detect",
    ):
        assert words in stored["paragraph"]


def test_a_new_warning_about_an_orbit_makes_it_a_candidate(stored):
    period = stored["steps"]["planets"]["result"]["planets"][0]["period"]
    text = f"The planet at {period:.6g} d follows the Moon. Check the sky's subtraction."
    report = edited(stored, "planets", text, "ambiguous")
    assert not report["planets"][0]["secure"] and "planet at" not in report["paragraph"]
    assert "candidate only. It follows the Moon. We" in report["paragraph"]


def test_an_undetected_planet_gets_a_limit(stored):
    planet = stored["steps"]["fit"]["result"]["planets"][0] | {"detected": False}
    paragraph = edited(stored, "fit", planets=[planet])["paragraph"]
    assert "is not detected" in paragraph and "K < " in paragraph and "false-alarm" not in paragraph


def test_a_short_chain_is_provisional(stored):
    assert "provisional" in edited(stored, "fit", "Too short.", "not_converged")["paragraph"]


def test_the_orbits_are_provisional_only_if_their_own_chain_is_short(stored):
    chain = {"trusted": False, "independent_samples": 320, "walkers": 16}
    for slow, words in (("decay", "activity's errors are"), ("period[0]", "so the errors are")):
        paragraph = edited(stored, "fit", sampling=chain | {"unsettled": [slow]})["paragraph"]
        assert f"{words} provisional" in paragraph


def test_a_rotation_in_doubt_is_not_quoted(stored):
    rows = stored["steps"]["fit"]["result"]["parameters"]
    rows = rows | {"rotation_period": rows["rotation_period"] | {"best": 30.0, "error": 1.0}}
    seen = edited(stored, "fit", warnings=[], warning_kinds=[], parameters=rows)
    assert seen["rotation"]["tentative"] and "rotation period near 30 d" in seen["paragraph"]
    rival = edited(seen, "fit", "A period of 60 d fits as well: give a guide.", "ambiguous")
    assert rival["rotation"] is None
    assert "not establish the rotation period. A period of 60 d fits as well." in rival["paragraph"]
    lasting = {"decay": {"best": 1e4}, "rotation_period": rows["rotation_period"] | {"best": 3.0}}
    assert "keeps its phase" in edited(seen, "fit", parameters=rows | lasting)["paragraph"]
    seen["input"]["kind"] = "light curve"
    assert concluded(seen)["rotation"] is None and "no clear period" in concluded(seen)["paragraph"]


def test_an_indicator_s_period_counts_only_if_it_lasts_a_turn(stored):
    for decay, counts in ((60.0, True), (20.0, False)):
        null = {"quasi_periodic": [{"period": 40.0, "decay": decay}]}
        report = edited(stored, "planets", null=null, rotation_period=40.0, rotation_source="bis")
        report["input"]["indicators"] = ["bis"]
        assert ("40 d in bis set the prior" in concluded(report)["paragraph"]) == counts


@pytest.mark.parametrize("rates, agrees", [([0.02, 0.5], True), ([0.2, None], False)])
def test_two_counts_of_the_spots_that_disagree_are_doubted(stored, rates, agrees):
    report, calm = copy.deepcopy(stored), {"warnings": [], "warning_kinds": []}
    matched = {"amplitude": 1.0, "rate_interval": rates, "size_scatter": [0.5]}
    matched["settings"] = {"alpha": 0.05, "n_resamples": 999}
    counted = {"pvalue": 0.01, "sentence": "About 9 spots.", "matched": matched}
    spots = {"converged": True, "detected": True, "gain": 20.0, "effective_rate": 0.02}
    report["steps"]["comparison"]["result"] = calm | counted
    report["steps"]["spots"]["result"] = calm | spots | {"effective_rate_interval": [0.01, 0.04]}
    assert ("neither is secure" in concluded(report)["paragraph"]) != agrees


def test_a_poor_null_or_a_remaining_period_excludes_nothing(stored):
    calm = edited(stored, "verdict", cause=None, pvalue=0.5, detectable_skewness=0.9)
    assert "A skewness beyond ±0.9" in calm["paragraph"]
    poor = edited(calm, "verdict", null={"describes_data": False})["paragraph"]
    assert "describes the data poorly" in poor and "A skewness beyond" not in poor
    signals = [{"period": 3.21, "flag": None}]
    left = edited(stored, "verdict", signals=signals, cause="activity", pvalue=0.01)["paragraph"]
    assert "3.21 d, so this test cannot be trusted" in left and "star's activity" not in left


def test_a_verdict_that_rests_on_an_outlier_says_so(stored):
    changes = {"cause": "outliers", "pvalue": 0.005, "pvalue_cleaned": 0.4}
    paragraph = edited(stored, "verdict", outliers=[{"time": 58100.5}], **changes)["paragraph"]
    assert "(p ≤ 0.005)" in paragraph and "and not spots" in paragraph
    assert "(JD 2458100.50); without it the departure is no longer significant" in paragraph


@pytest.mark.parametrize(
    "warning, kept",
    [
        ("It is 4.2 d: if you know the period, give it.", "It is 4.2 d."),
        ("Few points. So it is rough. Raise max_steps.", "Few points. So it is rough."),
        ("They come in bursts. Bin them (bin_hours=24).", "They come in bursts."),
        (
            "It varies: the scatter doubles (p = 0.01).",
            "It varies: the scatter doubles (p = 0.01).",
        ),
    ],
)
def test_a_quoted_warning_loses_only_its_advice(warning, kept):
    assert finding(warning) == kept


def test_numbers_and_users_text_in_latex():
    assert (prose.measured(1234.5, 230), prose.measured(0.12345, 0.0042)) == (
        "1230 ± 230",
        "0.1235 ± 0.0042",
    )
    marked = prose.joined(["\0x\0\\input{a}--"]) + " " + prose.chance(3.2e-5)
    assert prose.as_latex(marked).splitlines()[1].strip() == (
        r"x \textbackslash{}input\{a\}{-}{-} 3 $\times$ 10$^{-5}$"
    )
