"""Every figure of the paper is drawn, and the page beside it is current."""

import shutil
import sys
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pooch
import pytest
from scipy import stats

import fenrir_stats as fs
from paper_figs import NAMES, page, script
from paper_figs.__main__ import main, write
from paper_figs._run import Run
from paper_figs._spot import TILT, dark_spot, on_sky
from paper_figs.nullsSun import sign_flips

pytestmark = pytest.mark.filterwarnings("ignore::fenrir_stats.FenrirWarning")
SOLAR = [name for name in NAMES if "Sun" in name]


@pytest.fixture(autouse=True)
def offline(monkeypatch, tmp_path):
    def refuse(*_, **__):
        raise OSError("offline")

    monkeypatch.setattr(pooch, "retrieve", refuse)
    monkeypatch.setenv("FENRIR_STATS_DATA", str(tmp_path))


@pytest.fixture(scope="module")
def shared_run():
    return Run(quick=True)


@pytest.fixture
def run(shared_run, real_data, monkeypatch):
    monkeypatch.setenv("FENRIR_STATS_DATA", str(real_data / "sun"))
    return shared_run


def assert_drawn(path):
    pixels = plt.imread(path)[..., :3]
    # Axes and labels are grey, so colour means that data were drawn.
    assert np.mean(np.ptp(pixels, axis=2) > 0.1) > 0.002, path.name


def test_without_corner_its_figure_is_skipped(tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "corner", None)
    assert main(["mcmcmSun_corner", "--quick", "--out", str(tmp_path)]) == 0
    assert "Skipped mcmcmSun_corner. It needs corner" in capsys.readouterr().err


def test_without_data_the_sun_is_skipped_and_the_rest_is_drawn(tmp_path, capsys):
    assert main(["--quick", "--out", str(tmp_path / "out")]) == 0
    written = list((tmp_path / "out").iterdir())
    assert {path.stem for path in written} == set(NAMES) - set(SOLAR)
    for path in written:
        assert_drawn(path)
    errors = capsys.readouterr().err
    assert all(f"Skipped {name}. Could not get 'solar_" in errors for name in SOLAR)


@pytest.mark.parametrize("name", [name for name in SOLAR if name != "mcmcSun"])
def test_solar_figures_are_drawn(name, run, tmp_path):
    assert_drawn(write(name, run, tmp_path))


@pytest.mark.parametrize("name", [name for name in SOLAR if name.startswith("mcmcm")])
def test_what_a_short_chain_gives_is_labelled(name, run):
    texts = [text.get_text() for text in script(name).draw(run).findobj(plt.Text)]
    assert any("NOT A RESULT" in text for text in texts)


def test_the_table_has_every_parameter(run, tmp_path):
    text = write("mcmcSun", run, tmp_path).read_text("utf-8")
    assert "NOT A RESULT" in text
    assert all(f"`{name}`" in text for name in run.fit.parameters)


def test_the_data_sets_alone_are_enough(real_data, tmp_path):
    for name in ("harpsn_daily497.txt", "sorce_tsi_v19.txt"):
        shutil.copy(real_data / "sun" / name, tmp_path)
    assert "497 HARPS-N days" in Run(quick=True).fit_label


def test_the_drawn_sign_flips_are_those_of_the_report(run):
    report = run.sun.report
    test, days = report.tests["skewness"], report.settings["block_days"]
    seen, null = sign_flips(report.residuals.time, report.standardised, days, 20_000)
    assert seen == pytest.approx(test.statistic)
    error = np.sqrt(test.pvalue_block / run.sun.n_resamples)
    assert np.mean(np.abs(null) >= seen) == pytest.approx(test.pvalue_block, abs=4 * error)


def test_the_page_is_current_where_it_needs_no_draws(run):
    fresh, stored = (
        {part.split("\n")[0]: part for part in text.split("\n## ")[1:]}
        for text in (page.text(run), page.PAGE.read_text("utf-8"))
    )
    assert list(fresh) == list(stored)
    exact = [title for title in fresh if "Sun" not in title and "simulation" not in title]
    stale = [title for title in exact if fresh[title] != stored[title]]
    assert stale == [], "run python -m paper_figs.page"
    for text in (fresh, stored):
        assert "| 0.91 | 0.878 ± " in text["The Sun's moments"]


@pytest.mark.parametrize(
    ("command", "arguments", "words"),
    [
        (main, ["histsun"], "no figure is named histsun"),
        (main, ["--quick", "--chain", "long.npz"], "keeps no chain"),
        (page.main, ["--quick"], "give --out"),
        (page.main, ["--out", "page.md"], "Could not get 'solar_rv'"),
    ],
)
def test_refusals_write_nothing(command, arguments, words, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SystemExit, match="2"):
        command(arguments)
    assert words in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == []


def test_profiles_follow_the_drawn_geometry():
    longitude = np.linspace(-180, 180, 37)
    right, _, toward = on_sky(TILT, 30, longitude)
    seen, spot = np.maximum(toward, 0), dark_spot(TILT, latitude=30)
    expected = seen**2 - seen * right * np.cos(0.5)
    np.testing.assert_allclose(spot.profile(longitude), expected, atol=1e-14)
    np.testing.assert_allclose(spot.profile(longitude, channels="flux"), -seen, atol=1e-14)


@pytest.mark.parametrize("channel", ["rv", "flux", "area"])
def test_profiles_add_up_to_the_simulation(channel):
    spots = replace(
        fs.model.sun(), rate=0.2, inclination=50, differential_rotation=0.2, brightening="plage"
    )
    time = np.arange(60.0)
    signals, features = spots.simulate(time, rng=0, return_features=True)
    columns = ("time", "size", "latitude", "longitude", "rotation_period")
    total = sum(
        size
        * spots.window(time - peak)
        * spots.profile(start + 360 * (time - peak) / period, latitude=latitude, channels=channel)
        for peak, size, latitude, start, period in zip(*map(features.get, columns), strict=True)
    )
    np.testing.assert_allclose(total, signals[channel], atol=1e-5)


def test_a_profile_averages_the_twin_and_needs_one_latitude():
    assert dark_spot(opposite=stats.uniform(0, 0.5)).profile(180) == pytest.approx(0.25)
    with pytest.raises(fs.InputError, match="give latitude="):
        fs.model.sun().profile(0)
