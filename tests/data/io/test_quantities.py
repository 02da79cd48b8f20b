"""Stacked quantities, and one file for each, give the series that a table of columns would."""

import json
import pickle

import numpy as np
import pytest

import fenrir_stats as fs
from fenrir_stats.cli import main
from fenrir_stats.data.indicators.columns import with_indicators

pytestmark = pytest.mark.filterwarnings("ignore::fenrir_stats.FenrirWarning")

RNG = np.random.default_rng(0)
TIME = np.round(8000.6 + np.arange(40) + RNG.uniform(0, 0.2, 40), 5)
RV, BIS, RHK = np.round(RNG.normal([[-6800], [10], [-4.4]], [[9], [4], [0.02]], (3, 40)), 4)
EARLY, LATE = slice(0, 22), slice(22, 40)


def rows(value, label, part=slice(None), zero=0, error=1.5):
    return "".join(
        f"{t + zero:.5f} {v} {error} {label}\n"
        for t, v in zip(TIME[part], value[part], strict=True)
    )


def assert_is_the_star(found, bis="BIS", rhk="RHK"):
    assert set(found) == {"rv", bis, rhk} and found["rv"].unit == "m/s"
    for name, value in (("rv", RV), (bis, BIS), (rhk, RHK)):
        assert found[name].value.tolist() == value.tolist()
        assert np.allclose(found[name].time, TIME, rtol=0, atol=1e-8)


@pytest.fixture
def seasons(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, value in (("RV", RV), ("BIS", BIS), ("logRHK", RHK)):
        for season, part in (("s01", EARLY), ("s02", LATE)):
            text = "# epoch value error jitter offset\n" + rows(value, "0 0", part)
            (tmp_path / f"Star_{name}_{season}_PyORBIT.dat").write_text(text)
    return sorted(path.name for path in tmp_path.iterdir())


@pytest.mark.parametrize(
    "head, labels",
    [
        ("", ("INST", "BIS", "RHK")),
        ("time value error quantity\n", ("RV", "BIS", "RHK")),
        ("bjd rv rv_err inst\n", ("HARPS", "HARPS_BIS", "HARPS_RHK")),
        ("# This holds RV, FWHM, and BIS\n# 0 - RV\n# 1 - BIS\n# 2 - RHK\n", "012"),
        ("# Labels: 0 = RV, 1 = BIS, 2 = RHK\n", ("0.0", "1.0", "2.0")),
    ],
)
def test_a_stack_is_its_velocities_with_the_rest_as_indicators(read_text, head, labels):
    blocks = [rows(*pair) for pair in zip((RV, BIS, RHK), labels, strict=True)]
    series = read_text(head + "".join(blocks[::-1]))
    assert ["stacked quantities" in text for text in series.source.warnings] == [True]
    assert_is_the_star(with_indicators(pickle.loads(pickle.dumps(series))))
    assert_is_the_star(with_indicators(series, ["bis", "rhk"]))
    assert series.column("BIS").tolist() == BIS.tolist()
    assert read_text(head + "".join(blocks), value="rhk").value.tolist() == RHK.tolist()
    late = with_indicators(series.select(series.time >= TIME[22]), "BIS")["BIS"]
    assert late.value.tolist() == BIS[LATE].tolist()


def test_numbers_without_a_legend_are_chosen_by_the_user(read_text):
    text = rows(RV, 0) + rows(BIS, 1) + rows(RHK, 2)
    assert "being pooled" in read_text(text).source.warnings[-1]
    found = with_indicators(read_text(text, value="0"), ["1", "2"])
    assert_is_the_star({"rv": found.pop("column 2"), **found}, "1", "2")
    with pytest.raises(fs.InputError, match=r"no column 'RV', nor such a label .0, 1, 2."):
        read_text(text, value="RV")
    with pytest.raises(fs.InputError, match=r"no column 'RHK'.*other quantities are: 1, 2"):
        with_indicators(read_text(text, value=0), "RHK")


def test_instruments_in_a_stack_keep_their_zero_points(read_text):
    parts = (("HARPS", EARLY), ("ESPRESSO", LATE))
    text = "".join(rows(RV, n, p) + rows(BIS, f"BIS_{n}", p) for n, p in parts) + rows(RHK, "mine")
    found = with_indicators(read_text(text))
    assert_is_the_star(found, rhk="mine")
    assert [len(one.instruments) for one in found.values()] == [2, 2, 1]


@pytest.mark.parametrize("labels", [("N", "S"), ("HARPS_HE", "HARPS_HA"), ("LICK", "CA")])
def test_instruments_that_sound_like_indicators_are_instruments(read_text, labels):
    series = read_text(rows(RV, labels[0], EARLY) + rows(RV, labels[1], LATE))
    assert series.value.tolist() == RV.tolist() and len(series.instruments) == 2


def test_one_instrument_of_several_keeps_the_name_of_its_column(read_text):
    text = "".join(
        f"{t},{v},{b},{'AB'[int(t) % 2]}\n" for t, v, b in zip(TIME, RV, BIS, strict=True)
    )
    found = with_indicators(read_text("time,vrad,bis,inst\n" + text, value="A"))
    assert list(found) == ["vrad", "bis"] and found["bis"].value.tolist() == BIS[::2].tolist()


def test_files_are_sorted_by_their_names_and_each_has_its_zero_point(seasons):
    found = with_indicators(seasons)
    assert_is_the_star(found, rhk="logRHK")
    assert {one.instruments for one in found.values()} == {("s01", "s02")}
    assert found["rv"].column("rhk").tolist() == RHK.tolist()
    assert fs.read(seasons, value="BIS").value.tolist() == BIS.tolist()
    given = [*seasons[:2], *(f"RHK={name}" for name in seasons[4:])]
    assert_is_the_star(with_indicators(seasons[2:4], given))


def test_files_with_other_zero_points_in_time_and_their_own_columns(tmp_path):
    (tmp_path / "a.txt").write_text(
        "bjd rv err BIS\n"
        + "".join(
            f"{t + 2450000:.5f} {v} 1 {b}\n" for t, v, b in zip(TIME[EARLY], RV, BIS, strict=False)
        )
    )
    (tmp_path / "b.txt").write_text(
        "BIS rjd rv[km/s] err\n"
        + "".join(
            f"{b} {t + 50000:.5f} {v / 1000} 0.001\n"
            for t, v, b in zip(TIME[LATE], RV[LATE], BIS[LATE], strict=True)
        )
    )
    (tmp_path / "star_rhk.txt").write_text(rows(RHK, ""))
    with pytest.warns(fs.FenrirWarning, match="star_rhk.txt were shifted by .2450000 d"):
        found = with_indicators(sorted(tmp_path.iterdir()))
    assert list(found) == ["rv", "rhk", "BIS"] and found["BIS"].instruments == ("a", "b")
    for series, value in zip(found.values(), (RV, RHK, BIS), strict=True):
        assert np.allclose([series.time - 2450000, series.value], [TIME, value], rtol=0, atol=1e-8)


def test_doubtful_lists_of_files(seasons, tmp_path):
    (tmp_path / "mine.dat").write_text(rows(BIS, ""))
    with pytest.warns(fs.FenrirWarning, match="mine.dat repeats the epochs of another file"):
        fs.read([seasons[2], "mine.dat"])
    for files, cause in [
        ([], "empty"),
        (seasons[:1] * 2, "twice"),
        ([*seasons, "x"], "x: There is no such"),
    ]:
        with pytest.raises(fs.InputError, match=cause):
            fs.read(files)


def test_the_commands_take_the_files(seasons, capsys):
    fs.model.save(fs.model.sun().with_std(9.0), "model")
    assert main(["indicators", *seasons, "--resamples", "19", "--json"]) == 0
    channels = json.loads(capsys.readouterr().out)["channels"]
    assert {name: one["n_used"] for name, one in channels.items()} == {
        "rv": 40,
        "BIS": 40,
        "logRHK": 40,
    }
    assert main(["spots", *seasons[:4], "model", "--no-refit"]) == 0
    assert "40 points of s01, s02, beside BIS" in capsys.readouterr().err
    for command in ("indicators", "spots", "fit", "compare"):
        flags = ["--indicator", f"bis={seasons[0]}", "--report", seasons[0]]
        assert main([command, seasons[2], *flags]) == 2
        assert "would be overwritten" in capsys.readouterr().err


@pytest.mark.parametrize(
    "pattern, sizes, std",
    [
        ("young/k2-233*", {"rv": 124, "FWHM": 124, "BIS": 124}, (5, 30)),
        ("young/TOI1807*", {"rv": 161, "BIS": 161, "logRHK": 161}, (10, 40)),
        ("stars/k2-100*", {"rv": 73, "BIS": 73, "FWHM": 73, "RHK": 73}, (20, 100)),
    ],
)
def test_real_young_stars(real_data, pattern, sizes, std):
    found = with_indicators(sorted(real_data.glob(pattern)))
    assert {name: len(one) for name, one in found.items()} == sizes
    assert std[0] < found["rv"].value.std() < std[1] and found["rv"].unit == "m/s"
