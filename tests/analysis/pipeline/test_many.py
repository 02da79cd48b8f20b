"""Many stars: a folder each, resuming, and a cluster."""

import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import fenrir_stats as fs
from fenrir_stats.analysis.pipeline.request import STEPS
from fenrir_stats.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::fenrir_stats.FenrirWarning")

SKIP = [name for name in STEPS if name != "verdict"]
QUICK = {"n_resamples": 199, "progress": False, "skip": SKIP}


def write(path, seed, index_seed=0):
    rng = np.random.default_rng(seed)
    index = np.random.default_rng(index_seed).normal(0.2, 0.01, 40)
    table = np.column_stack([58000.7 + 3 * np.arange(40), rng.normal(size=40), np.ones(40), index])
    np.savetxt(path, table, delimiter=",", header="bjd,rv [m/s],rv_err,s_index", comments="")
    return str(path)


def test_each_star_is_as_alone_and_only_what_changed_is_run_again(tmp_path, capsys):
    paths = [write(tmp_path / f"{name}.csv", seed) for seed, name in enumerate("ab")]
    (tmp_path / "bad.csv").write_text("no table")
    out, skips = tmp_path / "out", [word for name in SKIP for word in ("--skip", name)]
    command = ["analyse", *paths, str(tmp_path / "bad.csv"), "--output-dir", str(out), *skips]
    assert main([*command, "--resamples", "199"]) == 1
    assert "bad.csv" in capsys.readouterr().err and (out / "survey.html").is_file()
    stored = json.loads((out / "b" / "analysis.json").read_text("utf-8"))
    assert "verdict_tests.pdf" in stored.pop("files")
    assert stored == fs.analyse(paths[1], **QUICK).to_dict()

    again = fs.analyse(paths, output_dir=out, **QUICK)
    assert again.n_resumed == 2 and again.analyses[paths[1]] == stored
    assert again.rows[1]["pvalue"] == stored["pvalue"]
    write(paths[0], 0, index_seed=1)
    (out / "b" / "table.tex").unlink()
    with ThreadPoolExecutor(1) as threads:
        assert fs.analyse(paths, output_dir=out, executor=threads, **QUICK).n_resumed == 0
    assert (out / "b" / "table.tex").is_file()


def test_dask_sends_the_files_back_and_a_name_stays_in_the_folder(tmp_path):
    from dask.distributed import Client

    rng, names = np.random.default_rng(0), ["../../up", "up"]
    table = {"star": np.repeat(names, 40), "bjd": np.tile(58000.7 + 3 * np.arange(40), 2)}
    table["rv [m/s]"] = rng.normal(size=80)
    local = {"processes": False, "protocol": "inproc", "dashboard_address": None}
    with Client(n_workers=1, threads_per_worker=1, **local) as client:
        executor = client.get_executor()
        result = fs.analyse([table], by_star=True, output_dir=tmp_path, executor=executor, **QUICK)
    assert list(result.analyses) == names and not result.warnings[1:]
    assert {path.parent.name for path in tmp_path.rglob("analysis.html")} == {"up", "up_2"}
