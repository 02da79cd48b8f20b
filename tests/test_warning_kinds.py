import ast
import copy
import json
import pickle
from pathlib import Path
from typing import get_args

import numpy as np
import pytest

import fenrir_stats as fs
from fenrir_stats.errors import WarningKind


def test_a_kind_reaches_the_warning_the_result_its_pickle_and_its_json():
    value = np.random.default_rng(0).normal(size=31)
    value[3] = np.nan
    with pytest.warns(fs.FenrirWarning) as caught:
        report = fs.diagnose((np.arange(31.0), value), n_resamples=19, rng=0)
    kinds = [text.kind for text in report.warnings]
    assert kinds[0] == "dropped" and "too_few" in kinds and "other" not in kinds
    assert [pickle.loads(pickle.dumps(one.message)).kind for one in caught] == kinds
    for twin in (pickle.loads(pickle.dumps(report.warnings)), copy.deepcopy(report.warnings)):
        assert twin == report.warnings and [text.kind for text in twin] == kinds
    assert json.loads(json.dumps(report.to_dict()))["warning_kinds"] == kinds
    assert {type(text) for text in report.to_dict()["warnings"]} == {str}


def test_every_kind_is_explained():
    assert all(f'- "{kind}": ' in fs.FenrirWarning.__doc__ for kind in get_args(WarningKind))


def test_no_warning_is_written_without_a_kind():
    def lacks_a_kind(node):
        name = getattr(node.func, "attr", getattr(node.func, "id", ""))
        is_text = len(node.args) == 1 and isinstance(node.args[0], ast.JoinedStr | ast.Constant)
        is_text = is_text and isinstance(getattr(node.args[0], "value", ""), str)
        return name in ("warn", "log", "WarningText") and is_text and not node.keywords

    assert lacks_a_kind(ast.parse('data.log(f"Only {count}.")').body[0].value)
    assert [
        f"{path.name}:{node.lineno}"
        for path in Path(fs.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Call) and lacks_a_kind(node)
    ] == []
