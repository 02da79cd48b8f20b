"""Test a file's velocities and activity indicators together: which are non-Gaussian, which lead,
and whether the features are spots or faculae. Planets are removed from the velocity alone.

examples:
  fenrir-stats indicators star.rdb --bin-hours 24 --report indicators.html
  fenrir-stats indicators star.rdb --indicator rhk --indicator fwhm --planet 4.23
"""

import argparse

from ..report.files import check_outputs
from .shared import options
from .shared.reading import add_indicator_argument, add_star_arguments, input_files, read_star


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_star_arguments(parser, "a table of velocities; - for stdin")
    group = add_indicator_argument(parser, "use this column (default: all with a usual name)")
    group.add_argument(
        "--tracer",
        metavar="NAME",
        help=(
            "the indicator that decides between spots and faculae; it should follow the active "
            "regions' area (default: log R'HK, or the next best)"
        ),
    )
    options.add_trend_arguments(parser)
    options.add_significance_arguments(parser, resamples=9999)
    options.add_report_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    check_outputs([arguments.plot, arguments.report], input_files(arguments))
    from ..analysis.indicators.indicators import indicators

    series = read_star(arguments)
    chosen = options.trend_options(arguments) | options.significance_options(arguments)
    result = indicators(series, columns=arguments.indicator, tracer=arguments.tracer, **chosen)
    options.show(result, arguments)
    return 0
