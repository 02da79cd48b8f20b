"""Every public name has a whole numpydoc docstring. Their examples run as doctests."""

import ast
import builtins
import doctest
import inspect
import re

import pytest
from numpydoc.docscrape import NumpyDocString

import fenrir_stats as fs
from docs import public_api

NAMED, RESULTS = public_api.named(), public_api.results()
FUNCTIONS = {name: one for name, one in NAMED.items() if not inspect.isclass(one)}
CLASSES = {name: one for name, one in NAMED.items() if name not in FUNCTIONS} | RESULTS


def parsed(source):
    return NumpyDocString(inspect.getdoc(source) or "")


def described(entries):
    """Return the names in a section that have a description. One entry may list several."""
    return {name.strip(" *\\") for entry in entries if entry.desc for name in entry.name.split(",")}


def arguments(source):
    return set(inspect.signature(source).parameters) - {"self"}


def parameter_gaps(source, doc):
    listed = described(doc["Parameters"])
    yield from (f"Parameters lacks {name}" for name in sorted(arguments(source) - listed))
    yield from (f"there is no argument {name}" for name in sorted(listed - arguments(source)))


def example_gaps(source):
    """A doctest sees its module's names, but a user who pastes the example does not."""
    examples = doctest.DocTestParser().get_examples(inspect.getdoc(source) or "")
    nodes = list(ast.walk(ast.parse("".join(example.source for example in examples))))
    names = [node for node in nodes if isinstance(node, ast.Name)]
    known = {node.id for node in names if isinstance(node.ctx, ast.Store)} | vars(builtins).keys()
    known |= {node.arg for node in nodes if isinstance(node, ast.arg)}
    known |= {(n.asname or n.name).partition(".")[0] for n in nodes if isinstance(n, ast.alias)}
    for name in sorted({node.id for node in names} - known):
        yield f"the example does not import {name}"


def function_gaps(function):
    doc = parsed(function)
    yield from parameter_gaps(function, doc)
    yield from example_gaps(function)
    returns = inspect.signature(function).return_annotation is not None
    if returns and not (doc["Returns"] and all(entry.desc for entry in doc["Returns"])):
        yield "Returns"
    if not any(line.startswith(">>>") for line in doc["Examples"]):
        yield "Examples"
    if not any(line.startswith(".. [1]") for line in doc["References"]):
        yield "References"


def class_gaps(kind):
    doc, listed = parsed(kind), set()
    for part in (kind, *public_api.methods(kind).values()):
        yield from example_gaps(part)
    if kind in NAMED.values() and not issubclass(kind, Exception):
        yield from parameter_gaps(kind, doc)
        listed = arguments(kind)
    listed |= described(doc["Attributes"])
    base = kind
    while base := public_api.public_base(base):
        listed |= described(parsed(base)["Attributes"])
    for name, one in public_api.attributes(kind).items():
        own_text = inspect.isfunction(one) and inspect.getdoc(getattr(kind, name))
        if name not in listed and not own_text:
            yield f"Attributes lacks {name}"
    if kind in RESULTS.values():
        stale = listed - public_api.attributes(kind).keys()
        yield from (f"there is no attribute {name}" for name in sorted(stale))
        if not doc["Attributes"]:
            yield "Attributes"
    for name, method in public_api.methods(kind).items():
        if not (text := inspect.getdoc(method)):
            yield f"{name}() has no docstring"
            continue
        # A short method may explain its arguments in a sentence. `ax` is the same everywhere.
        told = described(parsed(method)["Parameters"]) | set(re.findall(r"`(\w+)`", text)) | {"ax"}
        yield from (f"{name}() lacks {one}" for one in sorted(arguments(method) - told))


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_has_parameters_returns_examples_and_references(name):
    assert list(function_gaps(FUNCTIONS[name])) == []


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_describes_its_arguments_attributes_and_methods(name):
    assert list(class_gaps(CLASSES[name])) == []


def test_results_are_found_however_deep_they_lie():
    found = {kind.__name__ for kind in RESULTS.values()}
    assert {"Diagnosis", "Outlier", "Planet", "MatchedTest", "MatchMap", "Source"} <= found
    assert fs.datasets.load in FUNCTIONS.values() and fs.model.load in FUNCTIONS.values()


def test_the_checks_can_fail():
    def function(given, forgotten) -> int:
        """Do something.

        Parameters
        ----------
        given, gone : int
            Described.
        forgotten : int
        """

    class Holder:
        """Holds ``np``, which the example forgets.

        >>> np.pi > 3
        """

        field: int

        def method(self, argument):
            """Do something."""

    Holder.__module__ = "fenrir_stats.new"
    assert list(function_gaps(function)) == [
        "Parameters lacks forgotten",
        "there is no argument gone",
        "Returns",
        "Examples",
        "References",
    ]
    assert list(class_gaps(Holder)) == [
        "the example does not import np",
        "Attributes lacks field",
        "method() lacks argument",
    ]
