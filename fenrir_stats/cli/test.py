"""Test whether a Gaussian process is enough to describe the values in each file.

Several files make a survey: one row a star, with p-values corrected for their number. So do a
folder, a table of many stars with --by-star, and --value given more than once. --plot and --report
then show the survey as a whole. With --table, the same command resumes an interrupted run. The exit
status is 1 when some of the stars failed, and 2 when all did. With --join the files are those of
one star, such as the quarters or sectors of its light curve.

examples:
  fenrir-stats test star.rdb --bin-hours 24 --report star.html
  fenrir-stats test *.rdb --table survey.csv --workers 4
  fenrir-stats test sector*.fits --join
  fenrir-stats test catalogue.csv --by-star
"""

import argparse
import os
import sys
from typing import Any

from ..errors import InputError, WarningLog
from ..report.document import printable
from ..report.files import check_outputs, json_line, write_atomic, write_plot
from .shared import options
from .shared.reading import add_reading_arguments, read_star, reading_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", metavar="FILE", nargs="+", help="a table, or a folder of them")
    add_reading_arguments(parser)
    parser.add_argument("--by-star", action="store_true", help="test each star of a table of many")
    parser.add_argument("--join", action="store_true", help="the files are of one star: join them")
    options.add_trend_arguments(parser)
    parser.add_argument(
        "--planet-table",
        metavar="F.csv",
        help="each star's planets: one row a planet, with the columns star and period",
    )
    options.add_significance_arguments(parser, resamples=9999)
    add = options.add_report_arguments(parser).add_argument
    add("--table", metavar="F.csv", help="save one row a star; F.csv.resume keeps finished stars")
    add("--workers", type=int, default=1, metavar="N", help="stars tested at once (default 1)")


def run(arguments: argparse.Namespace) -> int:
    from .._checks import integer
    from ..analysis.surveys.inputs import folder_files, is_folder
    from ..analysis.surveys.planet_table import planets_by_star
    from ..analysis.surveys.resume import resume_path
    from ..analysis.surveys.survey import MAX_WORKERS, check_table

    integer("--workers", arguments.workers, 1, MAX_WORKERS)
    outputs = [arguments.plot, arguments.report, arguments.table, resume_path(arguments.table)]
    folders = list(filter(is_folder, arguments.files))
    inside = [path for folder in folders for path in folder_files(folder)[0]]
    inputs = filter(None, [*arguments.files, *inside, arguments.planet_table])
    check_outputs(outputs, map(os.path.expanduser, inputs))
    check_table(arguments.table)
    chosen = options.trend_options(arguments) | options.significance_options(arguments)
    reading = reading_options(arguments, several_values=True)
    by_star = arguments.by_star or ("star_column" in reading and "star" not in reading)
    if arguments.join:
        if by_star:
            raise InputError("--join makes one star of the files, and --by-star many: give one.")
        arguments.files = [*(one for one in arguments.files if one not in folders), *inside]
    elif len(arguments.files) > 1 or folders or by_star or isinstance(reading.get("value"), list):
        return _several(
            arguments,
            chosen | reading | {"by_star": by_star, "planet_table": arguments.planet_table},
        )
    if arguments.planet_table:
        name = (arguments.star or arguments.files)[0]
        chosen["planets"] = planets_by_star(arguments.planet_table, [name], WarningLog())[name]
    return _one(arguments, chosen)


def _one(arguments: argparse.Namespace, chosen: dict[str, Any]) -> int:
    from ..analysis.gaussianity.diagnose import diagnose
    from ..analysis.surveys.result import Survey, corrected
    from ..analysis.surveys.run import failure

    def save_row(report: dict[str, Any]) -> None:
        if arguments.table:
            names = (arguments.star or arguments.files)[:1]
            alone = Survey(corrected(names, [report], arguments.alpha), chosen)
            write_atomic(arguments.table, alone.to_csv())

    try:
        result = diagnose(read_star(arguments), **chosen)
    except InputError as error:
        # A slip of the hand must not cost the table of an earlier run.
        if arguments.table and not os.path.exists(arguments.table):
            save_row(failure(arguments.files[0], error))
        raise
    save_row(result.to_dict())
    options.show(result, arguments)
    return 0


def _several(arguments: argparse.Namespace, chosen: dict[str, Any]) -> int:
    from ..analysis.surveys.result import named_error
    from ..analysis.surveys.survey import survey

    try:
        result = survey(arguments.files, table=arguments.table, workers=arguments.workers, **chosen)
    except KeyboardInterrupt:
        if arguments.table:
            _tell("The finished stars are kept: run the same command to go on.")
        raise
    reports = result.to_dict()["stars"]
    if result.n_resumed:
        _tell(f"Resumed: {result.n_resumed} of {len(reports)} stars come from an earlier run.")
    for row, report in zip(result.rows, reports, strict=True):
        for note in report["input"].get("notes", ()):
            _tell(f"{row['star']}: {note}")
        for text in report["warnings"]:
            _tell(f"warning: {row['star']}: {text}")
    for row in result.rows:
        if row["error"]:
            _tell(f"error: {named_error(row)}")
    if arguments.json:
        options.emit("\n".join(map(json_line, reports)))
        if arguments.plot:
            write_plot(arguments.plot, result.plot())
        if arguments.report:
            write_atomic(arguments.report, result.to_html())
    else:
        options.show(result, arguments)
    return 0 if not result.n_failed else 1 if result.n_failed < len(reports) else 2


def _tell(text: str) -> None:
    print(printable(text), file=sys.stderr)
