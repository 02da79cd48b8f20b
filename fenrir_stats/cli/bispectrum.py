"""Measure the bispectrum of a file, draw its map and save its numbers.

Without --plot and --output, both go to NAME_bispectrum.png and .npz in the current folder.

example:
  fenrir-stats bispectrum star.rdb --bin-hours 24 --rotation-period 27
"""

import argparse
import sys
from pathlib import Path

from ..errors import InputError, warn
from ..report.document import Text, printable
from ..report.files import check_outputs, json_line, write_atomic, write_plot
from .shared import options
from .shared.reading import add_reading_arguments, reading_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a table of times and values; - for stdin")
    add_reading_arguments(parser)
    options.add_trend_arguments(parser)
    add = parser.add_argument_group("the estimate").add_argument
    add(
        "--segment-days",
        type=float,
        metavar="D",
        help="length of a segment (default: about a twentieth of the series)",
    )
    add(
        "--overlap",
        type=float,
        default=0.5,
        metavar="S",
        help="fraction by which segments overlap (default 0.5)",
    )
    add(
        "--taper",
        choices=("hann", "sine", "none"),
        default="hann",
        help="window function of each segment (default hann)",
    )
    add("--max-frequency", type=float, metavar="F", help="the highest f1 + f2, in cycles per day")
    add("--prewhiten", action="store_true", help="first filter out slow signals, such as a cycle")
    add("--cross", metavar="COLUMN", help="take this column at f1 + f2: a cross-bispectrum")
    options.add_significance_arguments(parser, resamples=999)
    output = options.add_report_arguments(parser)
    output.add_argument("--output", metavar="F.npz", help="save the maps")


def run(arguments: argparse.Namespace) -> int:
    if not (arguments.plot or arguments.output):
        stem = "stdin" if arguments.file == "-" else Path(arguments.file).stem
        arguments.plot, arguments.output = f"{stem}_bispectrum.png", f"{stem}_bispectrum.npz"
    outputs = [arguments.plot, arguments.output, arguments.report]
    check_outputs(outputs, [arguments.file])
    from ..analysis.polyspectra.bispectrum import bispectrum
    from ..data import read

    reading = reading_options(arguments)
    series = read(arguments.file, **reading)
    channels = {series.source.columns.get("value") or "value": series}
    if arguments.cross:
        other = reading | {"value": arguments.cross, "error": None, "unit": None}
        channels[arguments.cross] = read(arguments.file, **other)
    measured = bispectrum(
        channels,
        segment_days=arguments.segment_days,
        overlap=arguments.overlap,
        taper=None if arguments.taper == "none" else arguments.taper,
        max_frequency=arguments.max_frequency,
        prewhiten=arguments.prewhiten,
        **options.trend_options(arguments),
        **options.significance_options(arguments),
    )
    harmonics = None
    if arguments.rotation_period is not None:
        try:
            harmonics = measured.harmonics()
        except InputError as error:
            warn(str(error), "dropped")

    if arguments.json:
        report = measured.to_dict() | {"harmonics": harmonics and harmonics.to_dict()}
        options.emit(json_line(report))
    else:
        parts = [measured._text(warnings=False), *([str(harmonics)] if harmonics else [])]
        options.emit("\n\n".join([*parts, Text(" ".join(series.source.notes)).text()]))
    if arguments.plot:
        write_plot(arguments.plot, measured.plot())
    if arguments.output:
        measured.save(arguments.output)
    if arguments.report:
        write_atomic(arguments.report, measured.to_html())
    print(f"Wrote {printable(', '.join(filter(None, outputs)))}", file=sys.stderr)
    return 0
