"""One star through every step: the same numbers as the single commands, and the files."""

import json
import re
import shlex
import shutil
import subprocess
import time

import numpy as np
import pytest

import fenrir_stats as fs
from fenrir_stats.analysis.light_curves import screen
from fenrir_stats.analysis.pipeline import steps
from fenrir_stats.analysis.pipeline.request import STEPS
from fenrir_stats.analysis.planets.search import Search
from fenrir_stats.analysis.star import maximum
from fenrir_stats.cli import main
from fenrir_stats.gp.noise.fit import NoiseFitter
from fenrir_stats.report import progress

pytestmark = pytest.mark.filterwarnings("ignore::fenrir_stats.FenrirWarning")

NAME = "a_b & $c$ <i>#1%.csv"
QUICK = {"n_resamples": 199, "progress": False}


def only(*names):
    return QUICK | {"skip": [name for name in STEPS if name not in names]}


def noise(size=60, seed=0):
    rng = np.random.default_rng(seed)
    return fs.Series(np.sort(rng.uniform(0, 600, size)), rng.normal(size=size), 1.0, unit="m/s")


@pytest.fixture(scope="module")
def analysed(tmp_path_factory):
    """A planet of 6.93 d, and a rotation of 17 d that the S index shows. Two exposures a night."""
    folder, rng = tmp_path_factory.mktemp("star"), np.random.default_rng(3)
    nights = 58000 + np.sort(rng.choice(110, 70, replace=False)) + rng.uniform(0.6, 0.8, 70)
    days = np.ravel([nights, nights + 0.01], order="F")
    turn = np.sin(2 * np.pi * days / 17) * (1 + 0.4 * np.sin(days / 19))
    rv = 6 * np.sin(2 * np.pi * days / 6.93) + 2 * turn + rng.normal(0, 1, days.size)
    index = 0.2 + 0.01 * turn + rng.normal(0, 0.002, days.size)
    table = np.column_stack([days, rv, np.ones(days.size), index])
    np.savetxt(
        folder / NAME, table, delimiter=",", header="bjd,rv [m/s],rv_err,s_index", comments=""
    )
    fits, searches, stars = [], [], []
    with pytest.MonkeyPatch.context() as patch:
        fit, run = NoiseFitter.fit, Search.run
        patch.setattr(
            NoiseFitter, "fit", lambda s, *a: fits.append(s.value.tobytes()) or fit(s, *a)
        )
        patch.setattr(Search, "run", lambda s: searches.append(s) or run(s))
        modes = maximum.find_modes
        patch.setattr(maximum, "find_modes", lambda *a: stars.append(a) or modes(*a))
        result = fs.analyse(
            folder / NAME, output_dir=folder / "out", stellar_mass=1.0, n_samples=0, **QUICK
        )
    return result, folder / "out", fits, searches, stars


def test_it_finds_the_planet_and_the_rotation_and_says_what_it_chose(analysed):
    result = analysed[0]
    (planet,) = result.planets
    assert abs(planet.period - 6.93) < 4 * planet.period_error
    assert abs(planet.semi_amplitude - 6) < 4 * planet.semi_amplitude_error
    assert planet.secure and planet.fap < 1e-3 and 16 < planet.minimum_mass < 20
    assert planet.semi_amplitude == result.fit.planets[0].semi_amplitude
    assert result.rotation_period == pytest.approx(17, rel=0.05)
    for words in ("by night", "The planet at 6.9", "includes s_index", "d in s_index", NAME):
        assert words in result.paragraph
    assert "Hara & Delisle 2023" in result.paragraph and "\0" not in result.paragraph
    assert result.steps["spots"].status == "skipped" and "activity" in result.steps["spots"].reason


def test_nothing_is_fitted_twice(analysed):
    *_, fits, searches, stars = analysed
    assert len(searches) == len(stars) == 1 and len(set(fits)) == len(fits) > 1


def assert_as_its_command(result, name, capsys):
    step = result.to_dict()["steps"][name]
    assert step["status"] == "done", step["reason"]
    assert main([*shlex.split(step["command"])[1:], "--json"]) == 0
    single = json.loads(capsys.readouterr().out)
    assert {key: single[key] for key in step["result"]} == step["result"]


@pytest.mark.parametrize("name", list(STEPS)[:5])
def test_every_number_is_that_of_the_single_command(analysed, name, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(analysed[1] / "model.toml", ".")
    assert_as_its_command(analysed[0], name, capsys)


def test_a_spotted_star_gets_the_last_steps_as_the_commands_do(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng, days = np.random.default_rng(0), np.arange(0.0, 400.0, 2.0)
    rv = fs.model.sun().with_visible(0.3).with_std(1.0).simulate(days, rng=rng)["rv"]
    np.savetxt("star.txt", np.column_stack([days, rv + rng.normal(0, 0.2, 200), [0.2] * 200]))
    result = fs.analyse("star.txt", planets=[], rotation_period=27, unit="m/s", **QUICK)
    result.fit.save("model.toml")
    for name in list(STEPS)[5:]:
        assert_as_its_command(result, name, capsys)
    assert "likeliest cause is the star's activity" in result.paragraph
    assert "A fit of individual active regions" in result.paragraph


def test_the_folder_holds_what_a_paper_needs(analysed):
    result, folder, *_ = analysed
    stored = json.loads((folder / "analysis.json").read_text("utf-8"))
    assert sorted(stored.pop("files")) == sorted(path.name for path in folder.iterdir())
    assert stored == result.to_dict() and stored["complete"] and stored["schema"] == 1
    assert (stored["pvalue"], stored["paragraph"]) == (result.diagnosis.pvalue, result.paragraph)
    figures = list(folder.glob("*.pdf"))
    assert len(figures) > 8
    for path in figures:
        width = re.search(rb"/MediaBox \[ ?0 0 ([\d.]+)", content := path.read_bytes())[1]
        assert float(width) * 25.4 / 72 == pytest.approx(88, abs=0.2) and b"Type3" not in content
    page = (folder / "analysis.html").read_text("utf-8")
    assert page.index("One planet") < page.index("We analysed") < page.index("<img")
    assert "<i>" not in page and "&lt;i&gt;" in page


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_the_table_and_the_paragraph_compile(analysed, tmp_path):
    body = "".join((analysed[1] / n).read_text("utf-8") for n in ("paragraph.tex", "table.tex"))
    source = rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}"
    (tmp_path / "paper.tex").write_text(source, "utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-800:]
    keys = re.findall(r"@article\{(\w+)", (analysed[1] / "references.bib").read_text("utf-8"))
    assert set(",".join(re.findall(r"\\citep\{(\w.*?)\}", body)).split(",")) == set(keys)


def test_a_later_analysis_removes_the_outdated_figures_and_nothing_else(analysed, tmp_path):
    analysed[0].save(tmp_path)
    (tmp_path / "mine.pdf").write_text("mine")
    fs.analyse(noise(), **only()).save(tmp_path)
    assert {path.name for path in tmp_path.glob("*.pdf")} == {"mine.pdf", "data.pdf"}
    assert not (tmp_path / "model.toml").exists()


def test_a_failed_step_says_why_and_an_interruption_loses_nothing(tmp_path, monkeypatch):
    def fail(*_, **__):
        raise np.linalg.LinAlgError("singular")

    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(steps, "fit_planets", fail)
    with pytest.warns(fs.FenrirWarning, match="search for planets failed.*singular"):
        result = fs.analyse(noise(), **QUICK)
    assert result.steps["planets"].reason == "LinAlgError: singular" and result.pvalue > 0
    assert result.fit is None and "could not complete the search" in result.paragraph
    assert "No planets were removed" in result.paragraph

    given = fs.analyse(noise(), planets=[7.7], n_samples=0, **only("planets", "fit"))
    assert given.planets[0].period == given.fit.planets[0].period and given.orbits is None

    monkeypatch.setattr(steps, "fit", interrupt)
    with pytest.raises(KeyboardInterrupt):
        fs.analyse(noise(), planets=[], output_dir=tmp_path, **QUICK)
    stored = json.loads((tmp_path / "analysis.json").read_text("utf-8"))
    assert stored["pvalue"] == result.pvalue and not stored["complete"]
    assert "not finished" in stored["paragraph"]


def test_a_light_curve_takes_its_own_steps_and_is_searched_once(monkeypatch):
    rng, days = np.random.default_rng(0), np.arange(0, 20, 1 / 48)
    flux = 1 + 0.01 * np.sin(2 * np.pi * days / 3.1) + rng.normal(0, 0.0005, days.size)
    flux[np.abs(days % 2.3 - 1.0) < 0.06] -= 0.005
    calls, smoothers = [], screen._smoothers
    monkeypatch.setattr(screen, "_smoothers", lambda *a: calls.append(1) or smoothers(*a))
    series = fs.Series(days, flux, 0.0005)
    result = fs.analyse(series, **only("planets", "verdict", "bispectrum"))
    assert len(calls) == 1 and result.bispectrum and "not radial" in result.steps["planets"].reason
    assert (result.cause, result.planets) == ("transits", ())
    assert re.search(r"transits or eclipses with a period of 2\.(30|29)", result.paragraph)
    assert "We chose bins" in result.paragraph or not result.diagnosis.light_curve.bin_hours


def test_channels_and_a_binary():
    rv, index = noise(), noise(seed=1)
    bent = fs.Series(rv.time, rv.value + rv.time + 5e-4 * rv.time**2, 1.0, unit="m/s")
    data = {"rhk": fs.Series(rv.time, index.value), "rv": bent}
    result = fs.analyse(data, planets=[], **only("verdict", "indicators"))
    assert "chose a quadratic trend" in result.paragraph and result.steps["verdict"].command is None
    single = fs.indicators({"rv": bent, "rhk": data["rhk"]}, trend_degree=2, n_resamples=199)
    assert result.indicators.to_dict() == single.to_dict()


def test_it_is_never_silent_for_long(monkeypatch, capsys):
    def slow(*_, **__):
        deadline = time.monotonic() + 30
        while "Gaussianity ... " not in "".join(heard) and time.monotonic() < deadline:
            heard.append(capsys.readouterr().err)
            time.sleep(0.01)

    heard = []
    monkeypatch.setattr(progress, "_LONGEST_SILENCE", 0.05)
    monkeypatch.setattr(steps, "diagnose", slow)
    fs.analyse(noise(), **only("verdict") | {"progress": True})
    assert re.search(r"The test of Gaussianity \.\.\. \d+ s\n", "".join(heard))


@pytest.mark.parametrize(
    "options, words",
    [
        ({"skip": "spot"}, "spots"),
        ({"stellar_mass": -1}, "stellar_mass"),
        ({"unit": "km/s"}, "file or a table"),
        ({"output_dir": __file__}, "it is a file"),
        ({"by_star": True, "join": True}, "either"),
    ],
)
def test_bad_options_are_refused_before_any_work(options, words):
    with pytest.raises(fs.InputError, match=words):
        fs.analyse(noise(), **options)


def test_the_command_in_both_spellings(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    series = noise()
    np.savetxt("table.tex", np.column_stack([series.time, series.value, series.error]))
    skips = [word for name in only()["skip"] for word in ("--skip", name)]
    assert main(["analyze", "table.tex", "--json", *skips]) == 0
    assert json.loads(capsys.readouterr().out)["input"]["n_points"] == 60
    assert (tmp_path / "table_analysis" / "analysis.html").is_file()
    assert main(["analyse", "table.tex", "--output-dir", ".", *skips]) == 2
    assert "would be overwritten" in capsys.readouterr().err
