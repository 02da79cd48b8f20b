"""Test whether a Gaussian process is enough to describe the values in a file.

example:
  fenrir-stats test star.rdb --bin-hours 24 --report star.html
"""

import argparse

from ..report.files import check_outputs
from . import options
from .reading import add_reading_arguments, reading_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a table of times and values; - for stdin")
    add_reading_arguments(parser)
    options.add_trend_arguments(parser)
    options.add_significance_arguments(parser, resamples=9999)
    options.add_report_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    check_outputs([arguments.plot, arguments.report], [arguments.file])
    from ..data import read

    series = read(arguments.file, **reading_options(arguments))
    from ..analysis.diagnose import diagnose

    chosen = options.trend_options(arguments) | options.significance_options(arguments)
    options.show(diagnose(series, **chosen), arguments)
    return 0
