"""The layout's rules, and the manual's examples, links and names."""

import ast
import graphlib
import itertools
import re
from collections import Counter
from pathlib import Path

import pytest

import fenrir_stats as fs
from fenrir_stats.cli import COMMANDS, main

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "fenrir_stats"
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# A package imports only from the rows above its own.
LAYERS = [
    {"plots"},
    {"report"},
    {"data"},
    {"preprocess"},
    {"model", "estimate", "inference"},
    {"gp"},
    {"significance"},
    {"analysis"},
    {"cli"},
]
RANK = {name: rank for rank, names in enumerate(LAYERS) for name in names}
# Within a package, a folder imports only the other folders listed for it.
FOLDERS = {
    "model.core": set(),
    "model.observables": {"core"},
    "model.processes": {"core"},
    "model.spots": {"core", "observables"},
    "analysis.planets": set(),
    "analysis.light_curves": set(),
    "analysis.gaussianity": {"light_curves", "planets"},
    "analysis.indicators": {"gaussianity", "planets"},
    "analysis.surveys": {"gaussianity", "planets"},
    "analysis.polyspectra": {"planets"},
    "analysis.predictions": set(),
    "analysis.star": {"planets"},
    "analysis.fitting": {"star", "planets", "light_curves"},
    "analysis.spots": {"star", "fitting", "planets"},
    "analysis.false_planets": {"fitting", "planets", "spots"},
    "analysis.comparison": {"star", "fitting", "planets", "polyspectra"},
    "analysis.pipeline": {
        *("planets", "gaussianity", "indicators", "fitting", "false_planets"),
        *("polyspectra", "comparison", "spots", "surveys", "light_curves", "star"),
    },
}
KNOWS_NO_STAR = {"inference": {"data", "preprocess"}}
SOLE_IMPORTER = {"matplotlib": "plots", "spleaf": "gp", "emcee": "inference"}
MOST_MODULES = 12
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
    if path.name != "__main__.py"
}


def imports(path, text):
    """Yield the dotted parts of everything that a module imports, for its types too."""
    package = path.relative_to(ROOT).parts[:-1]
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else ()
            module = node.module.split(".") if node.module else []
            yield from ([*base, *module, alias.name] for alias in node.names)


def broken_rules(path, text):
    layer, folder, *_ = (*path.relative_to(PACKAGE).parts, "")
    for top, *rest in imports(path, text):
        if SOLE_IMPORTER.get(top, layer) != layer:
            yield f"{path.name} imports {top}"
        if top != "fenrir_stats" or not rest or rest[0] not in RANK:
            continue
        if rest[0] == layer:
            allowed = rest[1] in FOLDERS.get(f"{layer}.{folder}", {rest[1]}) | {
                folder,
                "preparation",
            }
        else:
            allowed = RANK[rest[0]] < RANK.get(layer, -1)
        if not allowed or rest[0] in KNOWS_NO_STAR.get(layer, ()):
            yield f"{path.name} imports {'.'.join(rest)}"


def test_imports_follow_the_layout():
    broken = (broken_rules(path, path.read_text("utf-8")) for path in MODULES.values())
    assert list(itertools.chain(*broken)) == []


@pytest.mark.parametrize(
    "folder, line",
    [
        ("estimate", "from ..model import Spots"),
        ("estimate", "def f():\n from .. import gp"),
        ("estimate", "import matplotlib.pyplot"),
        ("inference", "from ..data import Series"),
        ("model/core", "from ..spots.model import Spots"),
        ("analysis/fitting", "from ..comparison import matched"),
    ],
)
def test_the_layout_check_can_fail(folder, line):
    assert list(broken_rules(PACKAGE / folder / "new.py", line))


def test_one_module_calls_the_kepler_solver():
    callers = {
        name
        for name, path in MODULES.items()
        for top, *_ in imports(path, path.read_text("utf-8"))
        if top in ("kepderiv", "kepmodel")
    }
    assert callers == {"fenrir_stats.analysis.planets.kepler"}


def test_no_modules_import_each_other():
    def module_of(parts):
        return ".".join(parts if ".".join(parts) in MODULES else parts[:-1])

    graph = {
        name: set(map(module_of, imports(path, path.read_text("utf-8")))) & MODULES.keys()
        for name, path in MODULES.items()
    }
    assert set(graphlib.TopologicalSorter(graph).static_order()) == set(MODULES)


def test_every_folder_is_small_and_has_a_place():
    sizes = Counter(path.parent for path in MODULES.values() if path.name != "__init__.py")
    assert [folder for folder, size in sizes.items() if size > MOST_MODULES] == []
    places = {".".join(folder.relative_to(PACKAGE).parts[:2]) for folder in sizes}
    assert {place for place in places if place.startswith(("model.", "analysis."))} == set(FOLDERS)
    assert {place.partition(".")[0] for place in places} == {"", *RANK}


@pytest.mark.filterwarnings("ignore::fenrir_stats.FenrirWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_lead_somewhere(page, tmp_path, monkeypatch, data_sets):
    monkeypatch.chdir(tmp_path)
    # The examples of `analyse` must run, but their chains need not be long.
    monkeypatch.setattr("fenrir_stats.analysis.pipeline.steps._CHAIN_WORK", 0)
    monkeypatch.setattr("fenrir_stats.analysis.pipeline.steps._FEWEST_STEPS", 200)
    text, namespace = page.read_text("utf-8"), {"__name__": "example"}
    prose = re.sub(r"```.*?```|`.*?`", "", text, flags=re.DOTALL)
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []
    for example in re.findall(r"^```python\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        if "fs.datasets" in example and not data_sets:
            pytest.skip("the real series are not beside this checkout")
        exec(compile(example, page.name, "exec"), namespace)


def test_the_reference_lists_every_public_name():
    reference = (ROOT / "docs" / "reference.md").read_text("utf-8")
    public = {name for name in fs.__all__ if getattr(fs, name) and not name.startswith("_")}
    assert set(re.findall(r"`fs\.(\w+)", reference)) == public


@pytest.mark.parametrize("command", COMMANDS)
def test_the_manual_lists_every_flag(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    flags = set(re.findall(r"--[a-z][a-z-]+", capsys.readouterr().out))
    assert flags <= set(
        re.findall(r"--[a-z][a-z-]+", (ROOT / "docs" / "command-line.md").read_text("utf-8"))
    )
