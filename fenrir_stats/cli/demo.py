"""Test a simulated spotted star, observed nightly for three years. Needs no file or network.

example:
  fenrir-stats demo --report demo.html
"""

import argparse

from ..report.files import check_outputs
from .shared import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_significance_arguments(parser, resamples=9999)
    options.add_report_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    check_outputs([arguments.plot, arguments.report], [])
    from ..analysis.gaussianity.demo import demo_star
    from ..analysis.gaussianity.diagnose import diagnose

    options.show(diagnose(demo_star(), **options.significance_options(arguments)), arguments)
    return 0
