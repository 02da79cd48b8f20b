"""Fit the planets in a file, and show their orbits and the periodogram of what they leave.

Without --planet, their periods are searched for, guided by the file's activity indicators. Outliers
get no weight, and signals of the star itself are flagged and left in. Each planet and peak gets two
false-alarm probabilities: under Gaussian noise, and under the star's own spots, which are fitted
and simulated.

examples:
  fenrir-stats planets star.rdb --report planets.html
  fenrir-stats planets star.rdb --planet 1207 --planet 75.8 --output residuals.csv
"""

import argparse

from ..errors import InputError
from ..report.document import Text
from ..report.files import check_outputs, write_atomic
from .shared import options
from .shared.reading import add_indicator_argument, add_star_arguments, input_files, read_star


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_star_arguments(parser, "a table of velocities; - for stdin")
    options.add_trend_arguments(parser)
    guides = add_indicator_argument(
        parser, "use this indicator to model the activity (a search uses all by default)"
    )
    guides.add_argument(
        "--no-indicators", action="store_true", help="search without the indicators"
    )
    add = options.add_spot_model_arguments(parser, "--model").add_argument
    add("--resamples", type=int, default=999, metavar="N", help="simulated stars (default 999)")
    add("--gaussian-only", action="store_true", help="skip the fit and simulation of the spots")
    output = options.add_report_arguments(parser)
    output.add_argument("--output", metavar="F.csv", help="save the residuals")


def run(arguments: argparse.Namespace) -> int:
    check_outputs(
        [arguments.plot, arguments.report, arguments.output],
        [*input_files(arguments), arguments.model],
    )
    from ..analysis.false_planets.periodogram import judged_orbits
    from ..analysis.planets.fit import fit_planets

    if arguments.indicator and arguments.no_indicators:
        raise InputError("Give --indicator or --no-indicators, but not both.")
    arguments.find_planets = not arguments.planet
    series = read_star(arguments)
    chosen, spots = options.trend_options(arguments), options.spot_model_options(arguments)
    chosen["indicators"] = arguments.indicator or not arguments.no_indicators
    result = fit_planets(series, rotation_period=arguments.rotation_period, **chosen)
    if not arguments.gaussian_only:
        result = judged_orbits(result, n_resamples=arguments.resamples, **spots)
    if not arguments.json and series.source.notes:
        options.emit(Text(" ".join(series.source.notes)).text() + "\n")
    options.show(result, arguments)
    if arguments.output:
        write_atomic(arguments.output, result.to_csv())
    return 0
