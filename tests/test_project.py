"""The layout's rules, and the manual's examples, links and names."""

import ast
import re
from pathlib import Path

import pytest

import fenrir_stats as fs
from fenrir_stats.cli import COMMANDS, main

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "fenrir_stats"
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
LAYERS = ["plots", "report", "data", "model", "estimate", "gp", "significance", "analysis", "cli"]
SOLE_IMPORTER = {"matplotlib": "plots", "spleaf": "gp"}


def imports(path, text):
    """Yield the dotted parts of everything that a module imports when it runs."""
    package = path.relative_to(ROOT).parts[:-1]
    pending = [ast.parse(text)]
    while pending:
        node = pending.pop()
        if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
            continue
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else ()
            module = node.module.split(".") if node.module else []
            yield from ([*base, *module, alias.name] for alias in node.names)
        pending += ast.iter_child_nodes(node)


def broken_rules(path, text):
    layer = path.relative_to(PACKAGE).parts[0]
    rank = LAYERS.index(layer) if layer in LAYERS else -1
    for top, *rest in imports(path, text):
        if SOLE_IMPORTER.get(top, layer) != layer:
            yield f"{path.name} imports {top}"
        inside = top == "fenrir_stats" and rest and rest[0] in LAYERS
        if inside and (LAYERS.index(rest[0]) > rank or {layer, rest[0]} == {"model", "estimate"}):
            yield f"{path.name} imports {rest[0]}"


def test_imports_follow_the_layout():
    modules = [path for path in PACKAGE.rglob("*.py") if path.name != "__main__.py"]
    assert [rule for path in modules for rule in broken_rules(path, path.read_text("utf-8"))] == []


@pytest.mark.parametrize(
    "line",
    ["from ..model import Spots", "def f():\n from .. import gp", "import matplotlib.pyplot"],
)
def test_the_layout_check_can_fail(line):
    assert list(broken_rules(PACKAGE / "estimate" / "new.py", line))


@pytest.mark.filterwarnings("ignore::fenrir_stats.FenrirWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_lead_somewhere(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, namespace = page.read_text("utf-8"), {"__name__": "example"}
    for example in re.findall(r"^```python\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        exec(compile(example, page.name, "exec"), namespace)
    prose = re.sub(r"```.*?```|`.*?`", "", text, flags=re.DOTALL)
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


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
