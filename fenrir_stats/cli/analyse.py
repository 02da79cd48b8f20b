"""Take every step on a star, and write what a paper needs.

For velocities: the outliers, the rotation, the planets with their posterior and false-alarm
probabilities, the verdict with its cause, and the indicators. For a light curve: its transits,
flares and rotation, and the verdict. The bispectrum, the comparison with the model and the spots
follow where the data support them. The folder gets a page, PDF figures, a LaTeX table, a paragraph
with its citations, and the JSON, all saved as each step ends.

Several files, a folder, or a table with --by-star are many stars. Each gets a folder of its own,
and the same command resumes an interrupted run. With --join the files are one star's. The exit
status is 1 if a step or a star failed, and 2 if nothing could be done.

examples:
  fenrir-stats analyse star.rdb --stellar-mass 0.91:0.03 --output-dir out
  fenrir-stats analyse star.rdb --planet 0.853585@2454398.0767 --circular
  fenrir-stats analyse sector*.fits --join
  fenrir-stats analyse *.rdb --workers 4 --output-dir survey
"""

import argparse
import sys
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..report.document import printable
from ..report.files import json_line
from ..report.progress import Narrator
from .shared import options
from .shared.reading import add_indicator_argument, add_reading_arguments, reading_options

_STEPS = "planets, verdict, indicators, fit, false_alarms, bispectrum, comparison or spots"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", metavar="FILE", nargs="+", help="a table, or a folder of them")
    add = parser.add_argument_group("output").add_argument
    add("--output-dir", metavar="FOLDER", help="for the results (default: NAME_analysis)")
    add("--json", action="store_true", help="print the JSON in place of the summary")
    add("--quiet", action="store_true", help="do not report progress")
    add = parser.add_argument_group("what you know of the star").add_argument
    add("--stellar-mass", type=options.stellar_mass, metavar="M[:ERROR]", help="in solar masses")
    add("--rotation-period", type=float, metavar="P", help="in days")
    options.add_planet_arguments(parser, "planets (by default they are searched for)")
    parser.add_argument("--no-planets", action="store_true", help="fit and remove none")
    guides = add_indicator_argument(parser, "test and fit this column (default: chosen for you)")
    guides.add_argument("--no-indicators", action="store_true", help="ignore them all")
    options.add_mask_arguments(parser)
    add = parser.add_argument_group("the steps (by default, chosen from the data)").add_argument
    add("--trend-degree", type=int, metavar="N", help="of the polynomial that is removed")
    add("--bin-hours", type=float, metavar="H", help="24 bins by night, and 0 keeps every point")
    add("--skip", action="append", default=[], metavar="STEP", help=f"{_STEPS}; may be repeated")
    add("--alpha", type=float, default=0.05, metavar="A", help="false-alarm rate (default 0.05)")
    add("--resamples", type=int, metavar="N", help="simulated stars (default: each test's own)")
    add("--samples", type=int, default=400, metavar="N", help="posterior samples (default 400)")
    add("--max-steps", type=int, metavar="N", help="let a slow chain run for this many steps")
    add("--seed", type=int, default=0, metavar="N", help="seed of the random draws (default 0)")
    add_reading_arguments(parser)
    add = parser.add_argument_group("several files or stars").add_argument
    add("--join", action="store_true", help="the files are one star's")
    add("--by-star", action="store_true", help="analyse each star of a table of many")
    add("--planet-table", metavar="F.csv", help="each star's planets, as for 'test'")
    add("--workers", type=int, metavar="N", help="stars analysed at once (default 1)")


def run(arguments: argparse.Namespace) -> int:
    if arguments.no_planets and (arguments.planet or arguments.find_planets):
        raise InputError("Give --no-planets, or --planet or --find-planets, but not both.")
    if arguments.indicator and arguments.no_indicators:
        raise InputError("Give --indicator or --no-indicators, but not both.")
    with Narrator(show=not arguments.quiet) as narrator:
        narrator.doing("Starting")
        from ..analysis.pipeline.analyse import analyse
        from ..analysis.pipeline.result import Analysis

    files = arguments.files
    stem = "survey" if files[1:] and not arguments.join else Path(files[0]).resolve().stem
    folder = arguments.output_dir or f"{'stdin' if stem == '-' else stem}_analysis"
    try:
        result = analyse(
            files if files[1:] else files[0],
            output_dir=folder,
            planets=() if arguments.no_planets else arguments.planet or "auto",
            circular=arguments.circular,
            stellar_mass=arguments.stellar_mass,
            rotation_period=arguments.rotation_period,
            indicators=arguments.indicator or not arguments.no_indicators,
            trend_degree=arguments.trend_degree,
            bin_hours=arguments.bin_hours,
            skip=arguments.skip,
            alpha=arguments.alpha,
            n_resamples=arguments.resamples,
            n_samples=arguments.samples,
            max_steps=arguments.max_steps,
            join=arguments.join,
            by_star=arguments.by_star,
            planet_table=arguments.planet_table,
            workers=arguments.workers,
            progress=not arguments.quiet,
            rng=arguments.seed,
            **options.mask_options(arguments),
            **reading_options(arguments),
        )
    except KeyboardInterrupt:
        _tell(f"What was finished is kept in {folder}.")
        raise
    options.emit(json_line(result.to_dict()) if arguments.json else result._text(warnings=False))
    is_one = isinstance(result, Analysis)
    status = _status_of_one(result) if is_one else _status_of_many(result)
    _tell(f"The results are in {folder}: open {'analysis' if is_one else 'survey'}.html there.")
    return status


def _status_of_one(result: Any) -> int:
    statuses = [step.status for name, step in result.steps.items() if name != "read"]
    return 0 if "failed" not in statuses else 1 if "done" in statuses else 2


def _status_of_many(result: Any) -> int:
    from ..analysis.surveys.result import named_error

    if result.n_resumed:
        _tell(f"Resumed: {result.n_resumed} of {len(result.rows)} stars come from an earlier run.")
    for row in (row for row in result.rows if row["error"]):
        _tell(f"error: {named_error(row)}")
    steps = [step for one in result.analyses.values() for step in one["steps"].values()]
    has_failures = result.n_failed or any(step["status"] == "failed" for step in steps)
    return 2 if not steps else int(bool(has_failures))


def _tell(text: str) -> None:
    print(printable(text), file=sys.stderr)
