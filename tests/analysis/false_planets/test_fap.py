"""The false-alarm probability under the star's own activity."""

import json
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import fenrir_stats as fs
from benchmarks import false_planet_calibration
from benchmarks.real_epochs import SPOTS, gaussian, spot_kernel
from fenrir_stats.analysis.false_planets import activity
from fenrir_stats.analysis.false_planets.result import verdict_of
from fenrir_stats.analysis.false_planets.tail import chance_of
from fenrir_stats.cli import main
from fenrir_stats.errors import WarningText
from fenrir_stats.plots.style import render
from fenrir_stats.significance.periodogram import FrequencyGrid, WhitenedPeriodogram

pytestmark = pytest.mark.filterwarnings("ignore:The fit gave no weight")

FEW = replace(SPOTS, rate=0.02, size_scatter=1.0, window=fs.Window(1.5, 40.0)).with_std(1.0)
TIME = np.sort(np.random.default_rng(0).uniform(0, 500, 120))
GIVEN = {"model": FEW, "refit": False, "min_period": 3.0}


def observe(signal, rng, noise=0.1):
    return fs.Series(TIME, signal + rng.normal(0, noise, TIME.size), noise, unit="m/s")


def whitened(found):
    """Return the periodogram of any series under the noise and the design of this one."""
    searches = found._searches
    grid = FrequencyGrid(searches.noise.covariance, found.frequency)
    return WhitenedPeriodogram(grid, searches.solver.design)


@pytest.fixture(scope="module")
def stars():
    """Many stars without planets, each through the public search, strongest peak first."""
    rng = np.random.default_rng(1)
    null = fs.GaussianProcess(FEW, observe(0, rng))
    series = [observe(signal, rng) for signal in FEW.simulate(TIME, size=300, rng=rng)["rv"]]
    power = np.array([fs.periodogram(s, null=null.cov, min_period=3.0).best_power for s in series])
    return [series[index] for index in np.argsort(-power)]


@pytest.mark.parametrize("rank", [15, 100])
def test_fap_is_the_share_of_stars_with_a_higher_peak(stars, rank):
    found = fs.periodogram(stars[rank - 1], **GIVEN)
    share = rank / 300
    assert abs(found.fap - share) < 3.5 * np.sqrt(share * (1 - share) * (1 / 300 + 1 / 999))
    assert found.fap_interval[0] < found.fap < found.fap_interval[1]
    assert found.activity == "model" and found.spots is None


def test_a_peak_made_by_spots_is_weaker_than_it_looks(stars):
    found = fs.periodogram(stars[0], **GIVEN)
    assert found.fap > 5 * found.fap_gaussian and found.candidates[0].verdict == "weaker"
    assert "is weaker than it looks" in str(found)
    powers = whitened(found).power(np.array([one.value for one in stars]))
    passed = np.mean(np.any(powers > found.threshold(0.1), axis=1))
    assert abs(passed - 0.1) < 3.5 * np.sqrt(0.09 * (1 / 300 + 1 / 999))
    assert render(found.plot()) and fs.periodogram(stars[0], **GIVEN).fap == found.fap


def test_on_a_gaussian_model_the_two_probabilities_agree():
    rng, noise = np.random.default_rng(2), fs.RedNoise(timescale=5.0, channels={"rv": 1.0})
    signal = noise.simulate(TIME, rng=rng)["rv"]
    found = fs.periodogram(observe(signal, rng), **GIVEN | {"model": noise}, n_resamples=3999)
    share = np.mean(found._searches.heights[0] > -found.freedom / 2 * np.log1p(-found._level(0.05)))
    # The analytic probability is an upper bound, and a close one.
    assert 0.025 < share < 0.05 + 3 * np.sqrt(0.05 / 3999)
    passed = (found._searches.heights[1] > found._searches.thresholds(0.05)).any(axis=1)
    assert passed.mean() == pytest.approx(0.05, abs=0.002)


def test_the_quick_search_finds_the_same_peaks(stars):
    found = fs.periodogram(stars[0], **GIVEN)
    values, first = np.array([one.value for one in stars[:5]]), np.array([0, 100, 900])
    power, (highest, place) = whitened(found).power(values), whitened(found).highest(values, first)
    assert np.allclose(highest, np.maximum.reduceat(power, first, axis=1), rtol=1e-4)
    assert np.allclose(highest, np.take_along_axis(power, place, axis=1), rtol=1e-4)


def test_a_simulated_star_is_measured_as_the_real_one_is(stars):
    searches = replace(
        fs.periodogram(stars[150], **GIVEN | {"min_period": 5.0})._searches, refit=True
    )
    statistic, values = searches._statistic(searches.solver.design), [s.value for s in stars[::25]]
    found = searches._search()(np.array(values)).max(axis=1)
    everywhere = [statistic.height(value, searches.frequency) for value in values]
    # The search measures only the peaks that a rough periodogram points out.
    assert np.mean(np.isclose(found, everywhere, rtol=1e-6)) > 0.7


@pytest.mark.parametrize("shape, exponential", [(-0.05, False), (0.1, False), (0.0, True)])
def test_the_tail_reaches_beyond_the_simulations(shape, exponential):
    law, rng = stats.genextreme(-shape, 8), np.random.default_rng(3)
    chances = [chance_of(law.isf(1e-4), x, exponential) for x in law.rvs((40, 999), rng)]
    values, low, high, extrapolated = np.transpose(chances)
    assert extrapolated.all() and 0.7e-4 < np.median(values) < 4e-4
    assert np.mean((low < 1e-4) & (high > 1e-4)) > 0.68 - 3 * np.sqrt(0.68 * 0.32 / 40)
    heights = law.rvs(999, rng)
    curve, low, high, _ = np.transpose([chance_of(x, heights, exponential) for x in range(60)])
    assert np.all(np.diff(curve) <= 0) and curve[0] == 1 and curve[-1] > 0
    assert np.all((low <= curve) & (curve <= high))


def test_the_interval_covers_a_tail_that_the_simulations_do_not_foresee():
    rng = np.random.default_rng(6)
    # One star in 300 has peaks ten times higher, and exp(-1.2) of those pass 12 + 8.
    heights = 8 + rng.exponential(np.where(rng.random((200, 999)) < 1 / 300, 10, 1))
    _, low, high, _ = np.transpose([chance_of(20.0, row, True) for row in heights])
    true = np.exp(-1.2) / 300 + np.exp(-12)
    assert np.mean((low < true) & (true < high)) > 0.68 - 3 * np.sqrt(0.68 * 0.32 / 200)


def test_fewer_spots_keep_the_covariance_and_the_skewness():
    many = replace(SPOTS, rate=6.0, size_scatter=1.2)
    few = activity._thinned(many)
    assert few.rate < 1 and activity._thinned(replace(many, size_scatter=0.3)) is None
    for times in ((0, 7), (0, 3, 25)):
        assert few.cumulant(*times) == pytest.approx(many.cumulant(*times))


def test_a_true_planet_holds_when_everything_is_fitted():
    rng = np.random.default_rng(4)
    signal = gaussian(spot_kernel, TIME, rng) + 1.2 * np.sin(2 * np.pi * TIME / 5.37)
    found = fs.periodogram(observe(signal, rng, 0.3), min_period=3.0, n_resamples=499)
    assert found.best_period == pytest.approx(5.37, abs=0.02) and found.activity == "spots"
    assert found.fap < 1e-6 and " d holds: " in found.candidates[0].sentence


@pytest.mark.parametrize(
    "fap, gaussian, verdict",
    [
        (5e-5, 1e-8, "holds"),
        (5e-5, 2e-5, "holds"),
        (0.004, 1e-5, "weaker"),
        (0.09, 0.045, "not significant"),
        (0.022, 0.01, "not significant"),
    ],
)
def test_one_level_decides_the_verdict(fap, gaussian, verdict):
    assert verdict_of(fap, gaussian, True) == verdict
    assert verdict_of(fap, gaussian, False) == verdict.replace("holds", "unchecked")


def test_a_fit_that_has_not_converged_cannot_say_that_a_planet_holds(stars, monkeypatch):
    fit = activity.inference_from

    def unconverged(*arguments, **options):
        found = fit(*arguments, **options, refit=False)
        return replace(found, warnings=(WarningText("It wanders.", "not_converged"),))

    monkeypatch.setattr(activity, "inference_from", unconverged)
    series = fs.Series(TIME, stars[150].value + 5 * np.sin(2 * np.pi * TIME / 7.1), 0.1)
    found = fs.periodogram(series, model=FEW, min_period=3.0, n_resamples=199)
    with pytest.warns(fs.FenrirWarning, match="behind the false-alarm probability: It wanders"):
        report = found.to_dict()
    assert found.fap < 1e-3 and found.candidates[0].verdict == "unchecked"
    assert "has not converged" in found.candidates[0].sentence
    assert report["warning_kinds"][-1] == found.warnings[-1].kind == "not_converged"


def test_the_study_records_the_probability_that_was_given(monkeypatch):
    found = SimpleNamespace(fap=0.025, fap_gaussian=0.3)
    monkeypatch.setattr(fs, "periodogram", lambda *_, **__: found)
    assert false_planet_calibration.both_chances(None, None) == {"gaussian": 0.3, "fap": 0.025}


def test_outliers_get_their_own_null():
    rng = np.random.default_rng(5)
    series = observe(rng.standard_t(2, TIME.size), rng)
    found = fs.periodogram(series, min_period=3.0, n_resamples=199)
    forced = fs.periodogram(series, model="outliers", min_period=3.0, n_resamples=199)
    assert found.activity == forced.activity == "outliers" and found.fap > 0.01
    drawn = forced._activity.draw(50, rng)
    # The worst points have no weight, and the rest are still far from Gaussian.
    assert len(forced.outliers) == 2 and np.median(stats.kurtosis(drawn, axis=1)) > 2


@pytest.mark.parametrize(
    "options, message",
    [
        ({"refit": False}, "needs a model"),
        ({"model": "spots"}, "outliers"),
        ({"model": 3}, "model must be"),
        ({"n_resamples": 5}, "n_resamples"),
    ],
)
def test_bad_input(stars, options, message):
    with pytest.raises(fs.InputError, match=message):
        fs.periodogram(stars[0], **options)


def test_the_command_judges_each_planet(stars, tmp_path, capsys):
    file, model, page = (str(tmp_path / name) for name in ("star.csv", "m.toml", "r.html"))
    rows = np.column_stack(
        [TIME, stars[150].value + np.sin(2 * np.pi * TIME / 7.1), stars[150].error]
    )
    np.savetxt(file, rows, delimiter=",", header="time,rv [m/s],rv_err", comments="")
    fs.model.save(FEW, model)
    command = ["planets", file, "--planet", "7.1", "--model", model, "--no-refit"]
    assert main([*command, "--json", "--resamples", "199", "--report", page]) == 0
    found = json.loads(capsys.readouterr().out)["periodogram"]
    planet, peak, *_ = found["candidates"]
    assert planet["is_fitted"] and planet["fap"] < 0.01 < peak["fap"] == found["fap"]
    assert main([*command, "--resamples", "199"]) == 0
    assert "The peak at" in capsys.readouterr().out.split("\n\n")[-1]
    assert main([*command, "--gaussian-only", "--json"]) == 0
    assert "fap" not in json.loads(capsys.readouterr().out)["periodogram"]
