"""Programs written against a release keep working, and the files that it stored open whole.

Each folder here was written by one release, through `record.py`, and is never edited.
"""

import json
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest

import fenrir_stats as fs
from tests.release import record, record_light_curves

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/names.json"))


every_release = pytest.mark.parametrize("release", RELEASES, ids=lambda p: p.name, indirect=True)


@pytest.fixture
def release(request, tmp_path, monkeypatch):
    """Work in a copy of a release's folder, and return the original."""
    shutil.copytree(request.param, tmp_path / "copy")
    monkeypatch.chdir(tmp_path / "copy")
    return request.param


def recorded(name, folder=Path()):
    return json.loads((folder / f"{name}.json").read_text())


def with_releases(name, cases):
    """Run a test for each case on every release that has its first entry, a command or a file."""
    pairs = [
        pytest.param(folder, case, id=f"{folder.name}-{case[0]}")
        for folder in RELEASES
        for case in cases
        if case[0] in recorded("reports", folder) or (folder / case[0]).exists()
    ]
    return pytest.mark.parametrize(("release", name), pairs, indirect=["release"])


# The release with the most commands has the input files of them all.
on_the_fullest = pytest.mark.parametrize(
    "release", [max(RELEASES, key=lambda path: len(recorded("reports", path)))], indirect=True
)


def broken_calls(old, new):
    """Yield the names that an old program could no longer use as it did."""
    for name, arguments in old.items():
        now = new.get(name)
        if now is None or any(now.get(key) != own for key, own in arguments.items()):
            yield name
            continue
        before, after = (
            [key for key, (kind, _) in own.items() if kind != "KEYWORD_ONLY"]
            for own in (arguments, now)
        )
        required = [key for key in now.keys() - arguments.keys() if now[key][1] == "required"]
        if after[: len(before)] != before or required:
            yield name


@on_the_fullest
def test_every_name_and_argument_remains(release):
    now = record.public_names() | record.result_names()
    assert [name for one in RELEASES for name in broken_calls(recorded("names", one), now)] == []


@pytest.mark.parametrize(
    "changed",
    [lambda a: 0, lambda b, a=1: 0, lambda a, b=2: 0, lambda a, c, b=1: 0, lambda a, c=0, b=1: 0],
)
def test_the_check_of_arguments_can_fail(changed):
    old = {"f": record.parameters(lambda a, b=1: 0)}
    assert list(broken_calls(old, {"f": record.parameters(changed)})) == ["f"]
    assert not list(broken_calls(old, {"f": record.parameters(lambda a, b=1, *, c=0: 0)}))


@every_release
def test_every_flag_remains(release):
    now = record.flags()
    assert [flag for flag, own in recorded("flags").items() if now.get(flag) != own] == []


@on_the_fullest
@pytest.mark.parametrize("command", record.COMMANDS)
def test_every_json_key_remains(release, command):
    for state in Path().glob("*.resume"):
        state.unlink()
    new = record.report(*record.COMMANDS[command])
    for old in filter(None, (recorded("reports", one).get(command) for one in RELEASES)):
        assert record.key_paths(old) - record.key_paths(new) == set()
        assert new["schema"] == old["schema"]


@with_releases("case", [("left.csv", "planets"), ("features.csv", "spots")])
def test_a_saved_table_keeps_its_columns(release, case):
    name, command = case
    Path(name).unlink()
    record.run(*record.COMMANDS[command])
    old, new = ((folder / name).read_text().splitlines()[0] for folder in (release, Path()))
    assert f"{new},".startswith(f"{old},")


@every_release
def test_a_model_file_opens_whole(release):
    stored = fs.model.ModelFile.read("model.toml")
    fitted = recorded("reports")["fit"]
    jitter, offset = (stored.instruments["rv"]["all"][key] for key in ("jitter", "offset"))
    star = fs.read("star.csv")
    process = fs.GaussianProcess(stored.model, star, harmonics=2, jitter=jitter, offset=offset)
    assert process.log_likelihood() == pytest.approx(fitted["log_likelihood"], abs=1e-6)
    assert stored.notes["fit"]["assumed"] == fitted["assumed"]
    fs.model.save(stored.model, "again.toml", instruments=stored.instruments, notes=stored.notes)
    assert fs.model.ModelFile.read("again.toml") == stored


@with_releases("case", [("host.toml",), ("spots.toml",)])
def test_a_model_with_planets_and_indicators_opens_whole(release, case):
    stored = fs.model.ModelFile.read(case[0])
    fs.model.save(stored.model, "again.toml", instruments=stored.instruments, notes=stored.notes)
    old, new = (tomllib.loads(Path(name).read_text()) for name in (case[0], "again.toml"))
    assert set(leaves(old)) <= set(leaves(new))


def leaves(value, path=()):
    """Yield each value in nested tables, with the keys that lead to it."""
    if not isinstance(value, dict | list):
        yield path, value
        return
    for key, item in value.items() if isinstance(value, dict) else enumerate(value):
        yield from leaves(item, (*path, key))


@with_releases("case", [("fit", record.SAMPLE), ("host fit", record.HOST)])
def test_a_chain_opens_whole_and_resumes(release, case):
    command, sample = case
    chain = sample[sample.index("--chain") + 1]
    old, new = recorded("reports")[command], record.report(*record.COMMANDS[command])
    for name, row in old["parameters"].items():
        assert new["parameters"][name]["median"] == pytest.approx(row["median"], rel=1e-9)
    longer = record.report(*sample, "--max-steps", str(record.STEPS + 3))
    assert longer["sampling"]["steps"] == record.STEPS + 3
    with np.load(release / chain) as before, np.load(chain) as after:
        assert np.array_equal(after["history"][: record.STEPS], before["history"])


@pytest.mark.parametrize("release", [Path(__file__).parent / "4f4de54_light_curves"], indirect=True)
@pytest.mark.parametrize("chain", record_light_curves.COMMANDS)
def test_a_chain_of_dense_photometry_resumes_on_every_point(release, chain):
    steps = record_light_curves.STEPS
    report = record.report(*record_light_curves.arguments(chain, steps + 3))
    assert any("goes on with every point" in text for text in report["warnings"])
    with np.load(release / chain) as before, np.load(chain) as after:
        assert np.array_equal(after["history"][:steps], before["history"])
        assert len(after["history"]) == steps + 3
        assert not np.array_equal(after["walkers"], before["walkers"])


@with_releases("case", [("host survey",)])
def test_a_survey_with_planets_resumes_whole(release, case):
    options = {"planet_table": "p.csv", "n_resamples": 99, "table": "h.csv"}
    with pytest.warns(fs.FenrirWarning):
        survey = fs.survey(["host.csv", "other.csv"], **options)
    assert survey.n_resumed == 2
    assert survey.to_dict()["stars"][0] == recorded("reports")[case[0]]


@every_release
def test_a_survey_resumes_whole(release):
    options = {"remove_periods": 9, "n_resamples": 99, "table": "t.csv"}
    with pytest.warns(fs.FenrirWarning):
        survey = fs.survey(["star.csv", "other.csv"], **options)
    assert survey.n_resumed == 2
    assert survey.to_dict()["stars"][0] == recorded("reports")["survey"]
    header = (release / "t.csv").read_text().splitlines()[0].split(",")
    assert list(survey.rows[0])[: len(header)] == header


@every_release
@pytest.mark.parametrize(
    "name, command", [("map.npz", record.MAP), ("b.npz", record.COMMANDS["bispectrum"])]
)
def test_a_saved_map_keeps_its_arrays(release, name, command):
    record.run(*command)
    with np.load(release / name) as old, np.load(name) as new:
        assert {key: old[key].shape for key in old}.items() <= {
            key: new[key].shape for key in new
        }.items()
        size = np.nanmax(np.abs(old["value"]))
        np.testing.assert_allclose(new["value"], old["value"], atol=1e-9 * size)
