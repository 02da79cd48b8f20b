"""Infer the spots in a file by their own likelihood, and measure its planets beside them. Without
MODEL, one is fitted first.

examples:
  fenrir-stats spots star.rdb --planet 12.46 --circular --report spots.html
  fenrir-stats spots star.rdb star.toml --indicator rhk --output features.csv
  fenrir-stats spots flux.csv --prior rotation_period=27
"""

import argparse

from ..report.files import check_outputs, write_atomic, write_plot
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
    parser.add_argument("--channel", metavar="NAME", help="the model's channel that FILE holds")
    add_indicator_argument(parser, "use this column too; if MODEL lacks it, its response is fitted")
    options.add_trend_arguments(parser)
    options.add_prior_argument(options.add_spot_model_arguments(parser, "model").add_argument)
    add = options.add_report_arguments(parser).add_argument
    add("--output", metavar="F.csv", help="save the table of features")
    add("--save-model", metavar="F.toml", help="save the fitted model")
    add("--map", metavar="F.png", help="save the likelihood over inclination and latitude")


def run(arguments: argparse.Namespace) -> int:
    take_model_from_files(arguments)
    outputs = ("plot", "report", "output", "save_model", "map")
    check_outputs(
        [getattr(arguments, name) for name in outputs], [*input_files(arguments), arguments.model]
    )
    from ..analysis.spots.infer import infer_spots
    from ..model import save

    chosen = options.spot_model_options(arguments)
    names = [None] if chosen["model"] is None else chosen["model"].channel_names
    data = read_channels(arguments, arguments.channel or ("rv" if "rv" in names else names[0]))
    result = infer_spots(
        data, priors=options.priors(arguments), **chosen, **options.trend_options(arguments)
    )
    options.show(result, arguments)
    if arguments.output:
        write_atomic(arguments.output, result.to_csv())
    if arguments.save_model:
        save(result.model, arguments.save_model)
    if arguments.map:
        geometry = result.geometry_map()
        write_plot(arguments.map, geometry.plot())
        if not arguments.json:
            options.emit(f"\n{geometry}")
    return 0
