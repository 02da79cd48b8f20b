"""The flags that choose a file's columns, shared by every command that reads one."""

import argparse
import os
import sys
import tomllib
from functools import partial
from pathlib import Path
from typing import Any

from ...errors import InputError, listed
from ...report.document import printable

_FLAGS = {
    "time": "days (JD, reduced JD, MJD) or ISO dates",
    "value": "the quantity to use (default: the radial velocity)",
    "error": "its standard error, or 'none'",
    "instrument": "the instrument labels, or 'none'",
}


def add_reading_arguments(parser: argparse.ArgumentParser) -> None:
    """Add --time, --value, --error, --instrument, --unit, --star and --star-column."""
    group = parser.add_argument_group(
        "reading",
        "Columns are found by their usual names. COLUMN is a name, or a number from 1.\n"
        "The file '-' is standard input.",
    )
    add = partial(group.add_argument, action="append")
    for role, summary in _FLAGS.items():
        add(f"--{role}", metavar="COLUMN", help=summary)
    add("--unit", metavar="U", help="the unit of the values in the file, as km/s")
    add("--star", metavar="NAME", help="the star to read from a table of many stars")
    add("--star-column", metavar="COLUMN", help="the column that names the stars in such a table")


def reading_options(
    arguments: argparse.Namespace, *, several_values: bool = False
) -> dict[str, Any]:
    """Return the keywords for `read` that the flags have set.

    A flag given twice is refused, except that `several_values` makes a list of --value.
    """
    options: dict[str, Any] = {}
    for name in (*_FLAGS, "unit", "star", "star_column"):
        given = list(dict.fromkeys(getattr(arguments, name) or ()))
        if len(given) > 1 and not (several_values and name == "value"):
            raise InputError(
                f"--{name.replace('_', '-')} is given more than once ({listed(given)}): give one."
            )
        if given:
            options[name] = given if len(given) > 1 else given[0]
    return options


def add_star_arguments(parser: argparse.ArgumentParser, summary: str) -> None:
    """Add the files of one star, which `read_star` reads, and the flags for their columns."""
    parser.add_argument("files", metavar="FILE", type=lambda path: [path], help=summary)
    parser.add_argument(
        "files",
        metavar="MORE",
        nargs="*",
        action="extend",
        default=[],
        help="further files of the same star: seasons, instruments or indicators",
    )
    add_reading_arguments(parser)


def add_indicator_argument(parser: argparse.ArgumentParser, summary: str) -> Any:
    """Add --indicator, and return its group."""
    group = parser.add_argument_group(
        "activity indicators",
        "An indicator is a column, the label of a stacked quantity, a file, or NAME=FILE.",
    )
    group.add_argument(
        "--indicator", action="append", metavar="NAME", help=f"{summary}; may be repeated"
    )
    return group


def take_model_from_files(arguments: argparse.Namespace) -> None:
    """Move the last of several files to `model`, if it is a model file and not a table."""
    if arguments.model is not None or len(arguments.files) < 2:
        return
    last = Path(arguments.files[-1]).expanduser()
    try:
        # A pipe cannot be looked into without emptying it.
        is_model = last.is_fifo() or bool(tomllib.loads(last.read_text("utf-8-sig")))
    except (OSError, ValueError):
        is_model = False
    if is_model or last.suffix.lower() == ".toml":
        arguments.model = arguments.files.pop()


def input_files(arguments: argparse.Namespace) -> list[str]:
    """Return every file of the star, so that no output replaces one."""
    given = getattr(arguments, "indicator", None) or []
    paths = [*arguments.files, *given, *(text.partition("=")[2] or text for text in given)]
    return [os.path.expanduser(path) for path in paths]


def read_star(arguments: argparse.Namespace) -> Any:
    """Return the series in the files. With several, say how they were taken."""
    from ...data import read
    from ...data.indicators.columns import from_own_files

    series = read(arguments.files, **reading_options(arguments))
    if len(arguments.files) > 1:
        text = f"Read {len(arguments.files)} files as one star: {len(series):,} points"
        text += f" of {listed(series.instruments)}" * (len(series.instruments) > 1)
        text += f", beside {listed(names, 12)}." if (names := from_own_files(series)) else "."
        print(printable(text), file=sys.stderr)
    return series


def read_channels(arguments: argparse.Namespace, name: str | None = None) -> dict[str, Any]:
    """Return the series under `name`, then each --indicator, or else those of the other files.

    By default the name is "flux" for a light curve, and otherwise "rv".
    """
    from ...data.indicators.columns import from_own_files, indicator_columns
    from ...data.sampling import default_channel

    series = read_star(arguments)
    name = name or default_channel(series)
    wanted = arguments.indicator or from_own_files(series)
    found = indicator_columns(series, wanted) if wanted else {}
    if name in found:
        raise InputError(f"The column '{name}' has the name of the first channel: rename it.")
    return {name: series, **found}
