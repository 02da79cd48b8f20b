"""The flags that choose a file's columns, shared by every command that reads one."""

import argparse
from functools import partial
from typing import Any

from ..errors import InputError, listed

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
    add("--star", metavar="NAME", help="the one to read from a table of many stars")
    add("--star-column", metavar="COLUMN", help="the names of the stars in such a table")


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


def add_indicator_argument(parser: argparse.ArgumentParser, summary: str) -> Any:
    """Add --indicator, and return its group."""
    group = parser.add_argument_group("activity indicators")
    group.add_argument(
        "--indicator", action="append", metavar="COLUMN", help=f"{summary}; may be repeated"
    )
    return group


def read_channels(arguments: argparse.Namespace, name: str) -> dict[str, Any]:
    """Return the file's series under `name`, and then each --indicator under its column's."""
    from ..data import read
    from ..data.indicators.columns import indicator_columns

    series = read(arguments.file, **reading_options(arguments))
    found = indicator_columns(series, arguments.indicator) if arguments.indicator else {}
    if name in found:
        raise InputError(f"The column '{name}' has the name of the first channel: rename it.")
    return {name: series, **found}
