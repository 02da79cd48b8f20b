"""The flags that choose a file's columns, shared by every command that reads one."""

import argparse

_FLAGS = {
    "time": "days (JD, reduced JD, MJD) or ISO dates",
    "value": "the quantity to use (default: the radial velocity)",
    "error": "its standard error, or 'none'",
    "instrument": "the instrument labels, or 'none'",
}


def add_reading_arguments(parser: argparse.ArgumentParser) -> None:
    """Add --time, --value, --error, --instrument and --unit."""
    group = parser.add_argument_group(
        "reading",
        "Columns are found by their usual names. COLUMN is a name, or a number from 1.\n"
        "The file '-' is standard input.",
    )
    for role, summary in _FLAGS.items():
        group.add_argument(f"--{role}", metavar="COLUMN", help=summary)
    group.add_argument("--unit", metavar="U", help="the unit of the values in the file, as km/s")


def reading_options(arguments: argparse.Namespace) -> dict[str, str]:
    """Return the keywords for `read` that the flags have set."""
    given = {name: getattr(arguments, name) for name in (*_FLAGS, "unit")}
    return {name: text for name, text in given.items() if text is not None}
