"""The ``fenrir-stats`` command.

Each command is a module here with ``add_arguments(parser)`` and ``run(arguments) -> status``. Its
docstring is its help. It imports the science inside ``run``, so that ``--help`` stays instant.
"""

import argparse
import importlib
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from .._version import __version__
from ..errors import FenrirWarning, InputError
from ..report.document import printable

COMMANDS = {
    "analyse": "take every step on a star, and write the page, figures, table and paragraph",
    "demo": "test a built-in simulated star",
    "test": "test whether a star's RVs or light curve are Gaussian",
    "planets": "fit or find the planets in a file",
    "indicators": "test a file's activity indicators beside its velocities",
    "spots": "infer a file's spots by their own likelihood, and its planets beside them",
    "bispectrum": "measure and draw the bispectrum of a file",
    "map": "map a model's bispectrum over inclination and latitude",
    "simulate": "simulate a model and write a table",
    "fit": "fit the FENRIR Gaussian process and write a model file",
    "compare": "test whether a model's spots explain the data, and count them",
}
_ALIASES = {"analyse": ["analyze"]}


def _parser(argv: Sequence[str]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="fenrir-stats", description="Is this star's signal Gaussian? Start with 'analyse'."
    )
    parser.add_argument("--version", action="version", version=f"fenrir-stats {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        # No abbreviations: a later flag would break a script that relied on one.
        command = commands.add_parser(
            name,
            aliases=(aliases := _ALIASES.get(name, [])),
            help=summary,
            allow_abbrev=False,
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        if {name, *aliases} & set(argv[:1]):
            module = importlib.import_module(f".{name}", __name__)
            command.description = module.__doc__
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"warning: {printable(message)}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    argv = sys.argv[1:] if argv is None else argv
    arguments = _parser(argv).parse_args(argv)
    os.environ.setdefault("MPLBACKEND", "agg")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.simplefilter("always", FenrirWarning)
        warnings.showwarning = _show_warning
        try:
            return int(arguments.run(arguments))
        except InputError as error:
            print(f"error: {printable(error)}", file=sys.stderr)
            return 2
        except KeyboardInterrupt:
            print("interrupted", file=sys.stderr)
            return 130
