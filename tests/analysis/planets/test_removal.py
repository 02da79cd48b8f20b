"""The option in every analysis, in surveys and on the command line."""

import inspect
import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import fenrir_stats as fs
from fenrir_stats.analysis import preparation
from fenrir_stats.analysis.planets import fit as planet_fit
from fenrir_stats.analysis.surveys.planet_table import planets_by_star
from fenrir_stats.cli import main
from fenrir_stats.preprocess.options import Preprocessing
from tests.analysis.planets.hosts import ZERO, host, orbit

pytestmark = pytest.mark.filterwarnings("ignore::fenrir_stats.FenrirWarning")
GIANT = (71.3, 30.0, 0.4)
STAR = host(GIANT, size=150, span=240)
INDEX = fs.Series(STAR.time, np.random.default_rng(1).normal(size=150))
MODEL = replace(fs.model.sun(), rate=0.2).with_std(1.0)
QUICK = {"rv_drift": 0.0, "rv_granulation": 0.0, "inclination": 70.0, "opposite": 0.0}


@pytest.fixture(scope="module")
def orbits():
    return fs.fit_planets(STAR, [71])


def test_whatever_removes_periods_removes_planets():
    functions = [getattr(fs, name) for name in fs.__all__ if inspect.isfunction(getattr(fs, name))]
    options = [set(inspect.signature(function).parameters) for function in functions]
    takers = [names for names in options if "remove_periods" in names]
    assert len(takers) >= 9
    assert all({"planets", "circular"} <= names for names in takers)


@pytest.mark.parametrize(
    "analysis",
    [
        lambda **o: fs.bispectrum(STAR, n_resamples=19, **o),
        lambda **o: fs.lagged_cumulant(STAR, lags=[0, 1], block_days=10, **o),
        lambda **o: fs.trispectrum(STAR, segment_days=20, n_resamples=9, **o),
        lambda **o: fs.channel_lag({"index": INDEX, "rv": STAR}, rotation_period=10, **o),
        lambda **o: fs.expected_estimate(STAR, MODEL, estimator="third_moment", n_resamples=9, **o),
    ],
)
def test_each_analysis_reports_the_orbit_that_it_removed(analysis):
    result = analysis(planets=[71])
    assert result.planets[0].semi_amplitude == pytest.approx(30, abs=0.6)
    assert "period (d)" in str(result)
    assert result.settings["planets"] == (71.0,)
    if hasattr(result, "to_dict"):
        assert json.loads(json.dumps(result.to_dict()))["planets"] == result.planets.to_list()


def test_the_estimators_see_the_residuals_and_nothing_goes_unasked():
    options = {"lags": [0.0], "block_days": 10}
    left, kept = (fs.lagged_cumulant(STAR, planets=p, **options) for p in ([71], ()))
    assert abs(left.value[0, 0]) < 4 * np.sqrt(6 / 150) < 100 < abs(kept.value[0, 0])
    assert kept.planets is None
    assert "planets" not in kept.settings


def test_planets_leave_other_channels_alone():
    both = {"rv": STAR, "index": INDEX}
    alone = fs.bispectrum(both, channels="index", planets=[71])
    assert alone.planets is None
    np.testing.assert_array_equal(alone.value, fs.bispectrum(INDEX).value)


@pytest.mark.parametrize("bin_hours", [None, 72])
def test_a_surrogate_loses_what_a_refit_of_the_orbit_would_take(orbits, bin_hours):
    options = Preprocessing(bin_hours=bin_hours, planets=orbits)
    reduction = preparation.prepare({"rv": STAR}, options).first
    nudged = orbit(STAR.time, 71.31, 30.1, 0.403, 60.3) - orbit(STAR.time, *GIANT)
    nudged = reduction.bins.mean(nudged)
    left = nudged - reduction.design @ (nudged @ reduction.design)
    assert reduction.design.shape[1] == 3 + 5
    assert left.std() < 0.03 * nudged.std()


def test_compare_fits_the_orbits_once(monkeypatch):
    calls, original = [], planet_fit.fit_from_starts
    monkeypatch.setattr(planet_fit, "fit_from_starts", lambda *a: calls.append(1) or original(*a))
    result = fs.compare(STAR, MODEL, planets=[71], n_resamples=9)
    assert len(calls) == 1
    assert result.to_dict()["planets"][0]["period"] == pytest.approx(71.3, abs=0.3)
    assert result.expected["third_moment"].planets is result.planets
    assert result.matched.jitter["rv"]["old"] < 1


def test_fit_models_what_the_planets_leave(orbits):
    result = fs.fit(STAR, planets=orbits, rotation_period=20, priors=QUICK, harmonics=1, n_starts=1)
    assert result.planets[0].period == pytest.approx(
        orbits[0].period, abs=2 * orbits[0].period_error
    )
    assert result.to_dict()["planets"] == result.planets.to_list()
    offsets = result.process.offset["rv"]
    assert offsets["new"] - offsets["old"] == pytest.approx(40, abs=1.5)
    assert max(result.process.jitter["rv"].values()) < 1
    with pytest.raises(fs.InputError, match="only the channel 'rv'"):
        fs.fit({"flux": INDEX}, planets=[71])


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, star in {"HD_1": host(GIANT, size=50), "b": host(size=50, seed=1)}.items():
        columns = {"bjd": star.time, "rv": star.value, "rv_err": 1.0, "inst": star.instrument}
        pd.DataFrame(columns).to_csv(f"{name}.csv", index=False)
    return ["HD_1.csv", "b.csv"]


def run(capsys, *arguments):
    status = main(list(arguments))
    out, err = capsys.readouterr()
    return status, [json.loads(line) for line in out.splitlines() if line.startswith("{")], err


@pytest.mark.parametrize(
    "text, planets",
    [
        ("# A comment\nstar,Period (d)\nhd 1,71.3\nHD1,9\n", (71.3, 9.0)),
        ("pl_name;hostname;pl_orbper\nHD 1 b;HD 1;71,3\n", (71.3,)),
        ("star period\nHD_1.csv auto\nb\n", "auto"),
    ],
)
def test_the_forms_of_a_planet_table(text, planets, tmp_path):
    (tmp_path / "planets.txt").write_text(text)
    found = planets_by_star(tmp_path / "planets.txt", ["data/HD_1.csv"], pytest.fail)
    assert found == {"data/HD_1.csv": planets}


def test_a_survey_takes_periods_from_a_table(files, tmp_path, capsys):
    (tmp_path / "planets.txt").write_text("star,period\nhd 1,71.3\nb,\n")
    flags = ["--planet-table", "planets.txt", "--resamples", "19", "--json", "--table", "t.csv"]
    status, reports, _ = run(capsys, "test", *files, *flags)
    assert status == 0
    assert [len(report["planets"]) for report in reports] == [1, 0]
    assert pd.read_csv("t.csv")["planet_periods"][0] == pytest.approx(71.3, abs=0.1)
    assert "Resumed: 2" in run(capsys, "test", *files, *flags)[2]
    assert run(capsys, "test", files[0], *flags[:-2])[1][0]["planets"] == reports[0]["planets"]


def test_a_changed_period_runs_only_that_star_again(files):
    options = {"n_resamples": 19, "table": "t.csv", "executor": ThreadPoolExecutor(1)}
    fs.survey(files, **options)
    table = pd.DataFrame({"star": ["HD 1"], "period": [71.3], "transit_time": [ZERO + 5.45]})
    with pytest.warns(fs.FenrirWarning, match="does not list b.csv"):
        result = fs.survey(files, planet_table=table, **options)
    assert result.n_resumed == 1
    assert result.to_dict()["stars"][0]["planets"][0]["period_error"] == 0


@pytest.mark.parametrize(
    "table, cause",
    [
        ({"other": [3.0]}, "lists none of the stars"),
        ({"b": [-3.0]}, "for b.csv: A period"),
        (pd.DataFrame({"star": ["b"], "mass": [1.0]}), "needs the columns"),
        (pd.DataFrame({"star": ["b"], "period": ["long"]}), "not a number of days"),
        (pd.DataFrame({"star": ["b"], "period [yr]": [1.0]}), "period, in days"),
    ],
)
def test_a_bad_planet_table_is_refused_before_any_work(files, table, cause):
    with pytest.raises(fs.InputError, match=cause):
        fs.survey(files, planet_table=table)


def test_the_planets_command_finds_draws_and_saves(files, tmp_path, capsys):
    outputs = ["--report", "p.html", "--output", "left.csv"]
    status, (report,), _ = run(capsys, "planets", files[0], "--json", *outputs)
    assert status == 0
    assert report["planets"][0]["eccentricity"] == pytest.approx(0.4, abs=0.04)
    assert report["periodogram"]["fap_gaussian"] > 1e-3
    left = fs.read("left.csv")
    assert left.value.std() == pytest.approx(report["residual_std"])
    assert left.instruments == ("new", "old")
    assert "<img" in (tmp_path / "p.html").read_text("utf-8")


def test_flags_hold_a_transit_and_need_planets(files, capsys):
    held = ["--planet", f"71.3@{ZERO + 5.45}", "--circular", "--resamples", "19", "--json"]
    (planet,) = run(capsys, "test", files[0], *held)[1][0]["planets"]
    assert (planet["period"], planet["transit_time"], planet["eccentricity"]) == (
        71.3,
        ZERO + 5.45,
        0,
    )
    for command in ("test", "bispectrum", "compare", "fit"):
        status, _, err = run(capsys, command, files[0], "--circular")
        assert (status, "--circular needs planets" in err) == (2, True)
