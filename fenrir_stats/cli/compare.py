"""Test whether a model's spots explain the non-Gaussianity of a file, and count the spots.

The report has the matched test, the rate of spots, searches over their geometry and lifetime, the
measured and predicted bispectra, and a forecast. Without MODEL, one is fitted first.

examples:
  fenrir-stats compare star.rdb --indicator rhk
  fenrir-stats compare star.rdb star.toml --bin-hours 24 --report compare.html
"""

import argparse

from ..report.files import check_outputs
from .shared import options
from .shared.reading import (
    add_indicator_argument,
    add_star_arguments,
    input_files,
    read_channels,
    take_model_from_files,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_star_arguments(parser, "a table of times and values; - for stdin")
    parser.add_argument("model", metavar="MODEL.toml", nargs="?", help="a model file from 'fit'")
    parser.add_argument(
        "--channel", metavar="NAME", help="the model's channel that FILE holds, such as rv or flux"
    )
    add_indicator_argument(parser, "use this column too; if MODEL lacks it, its response is fitted")
    options.add_trend_arguments(parser)
    options.add_significance_arguments(parser, resamples=999)
    options.add_report_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    take_model_from_files(arguments)
    check_outputs([arguments.plot, arguments.report], [*input_files(arguments), arguments.model])
    from ..analysis.comparison.compare import compare
    from ..model import load

    model = None if arguments.model is None else load(arguments.model)
    name = arguments.channel or (None if model is None else model.channel_names[0])
    data = read_channels(arguments, name)
    chosen = options.trend_options(arguments) | options.significance_options(arguments)
    options.show(compare(data, model, **chosen), arguments)
    return 0
