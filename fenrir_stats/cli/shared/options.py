"""Flags and outputs that several commands share."""

import argparse
import os
import re
import sys
from functools import partial
from typing import Any

from ...errors import InputError
from ...report.files import json_line, write_atomic, write_plot


def add_trend_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("what is removed first (with one offset per instrument)")
    add = group.add_argument
    add(
        "--trend-degree",
        type=int,
        default=1,
        metavar="N",
        help="degree of the polynomial in time (default 1)",
    )
    add_bin_argument(group)
    add(
        "--remove-period",
        type=float,
        action="append",
        default=[],
        metavar="P",
        help="remove a sinusoid of this period in days, and its first harmonic; may be repeated",
    )
    add(
        "--regress",
        action="append",
        default=[],
        metavar="COLUMN",
        help=(
            "subtract a fitted multiple of this column, such as an activity index; may be repeated"
        ),
    )
    add_mask_arguments(parser)
    add_planet_arguments(parser)


def add_bin_argument(group: Any) -> None:
    summary = (
        "average each instrument's points in bins of H hours; 24 gives one point a night, and 0 "
        "leaves a light curve unbinned"
    )
    group.add_argument("--bin-hours", type=float, metavar="H", help=summary)


def add_mask_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("points to leave out (each flag may be repeated)")
    add = partial(group.add_argument, action="append", default=[])
    add("--exclude", type=_range, metavar="TIME", help="an exposure, a night, or a range FROM:TO")
    add(
        "--transit",
        type=_transit,
        metavar="P@T:H",
        help="known transits: the period in days, a time of transit, and the duration in hours",
    )


def _time(text: str) -> float | str | None:
    """Return days, or the text of a date."""
    try:
        return float(text)
    except ValueError:
        return text.strip() or None


def _range(text: str) -> tuple[float | str | None, ...]:
    # The colons within a time of day do not part the ends of a range.
    clock = r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?![\d-])(?:\.\d*)?)?Z?"
    ends = re.fullmatch(f"({clock}|[^:]*)(?::({clock}|[^:]*))?", text)
    if ends is None:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a time, as 2459385.82, or a range, as 2459400:2459410"
        )
    return _time(ends[1]), _time(ends[1] if ends[2] is None else ends[2])


def _transit(text: str) -> dict[str, Any]:
    period, _, rest = text.partition("@")
    time, _, hours = rest.rpartition(":")
    try:
        if not time:
            raise ValueError
        return {
            "period": float(period),
            "transit_time": _time(time),
            "duration_hours": float(hours),
        }
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not PERIOD@TIME:HOURS, as 1.4857108@55185.678:2.6"
        ) from None


def mask_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the keywords for the masks that the flags ask for."""
    masks = {"exclude": arguments.exclude, "transits": arguments.transit}
    return {name: given for name, given in masks.items() if given}


def stellar_mass(text: str) -> tuple[float, float]:
    mass, colon, error = text.partition(":")
    try:
        return float(mass), float(error) if colon else 0.0
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a mass in solar masses, as 0.73, or one with its error, as 0.73:0.02"
        ) from None


def add_planet_arguments(
    parser: argparse.ArgumentParser, title: str = "planets, fitted and removed first"
) -> None:
    group = parser.add_argument_group(title)
    either = group.add_mutually_exclusive_group()
    either.add_argument(
        "--planet",
        type=_planet,
        action="append",
        default=[],
        metavar="P",
        help="fit an orbit from this rough period in days; may be repeated. "
        "P@T holds the period and a time of transit",
    )
    either.add_argument("--find-planets", action="store_true", help="search for the periods")
    group.add_argument("--circular", action="store_true", help="hold the eccentricities at zero")


def _planet(text: str) -> float | dict[str, Any]:
    period, held, transit = text.partition("@")
    try:
        return {"period": float(period), "transit_time": _time(transit)} if held else float(period)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a period, as 4.23, or a period and a transit, as 4.23@2458000.1"
        ) from None


def planet_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the keywords for the planets, and none if no flag asks for any."""
    planets = "auto" if arguments.find_planets else tuple(arguments.planet)
    if planets or getattr(arguments, "planet_table", None):
        return {"planets": planets, "circular": arguments.circular}
    if arguments.circular:
        raise InputError("--circular needs planets: add --planet P or --find-planets.")
    return {}


def trend_options(arguments: argparse.Namespace) -> dict[str, Any]:
    return {
        "trend_degree": arguments.trend_degree,
        "bin_hours": arguments.bin_hours,
        "remove_periods": tuple(arguments.remove_period),
        "regressors": arguments.regress or None,
        **mask_options(arguments),
        **planet_options(arguments),
    }


def add_significance_arguments(parser: argparse.ArgumentParser, resamples: int) -> None:
    add = parser.add_argument_group("significance").add_argument
    add("--rotation-period", type=float, metavar="P", help="the star's rotation period in days")
    add("--alpha", type=float, default=0.05, metavar="A", help="false-alarm rate (default 0.05)")
    add(
        "--resamples",
        type=int,
        default=resamples,
        metavar="N",
        help=f"number of simulated Gaussian stars, and of sign flips (default {resamples})",
    )
    add("--seed", type=int, default=0, metavar="N", help="seed of the random draws (default 0)")


def significance_options(arguments: argparse.Namespace) -> dict[str, Any]:
    return {
        "rotation_period": arguments.rotation_period,
        "alpha": arguments.alpha,
        "n_resamples": arguments.resamples,
        "rng": arguments.seed,
    }


def add_spot_model_arguments(parser: argparse.ArgumentParser, name: str) -> Any:
    """Add the model, as an argument or as the flag `name`, and how it is used. Return the group."""
    group = parser.add_argument_group("the star's spots")
    add, count = group.add_argument, None if name.startswith("-") else "?"
    add(
        name,
        nargs=count,
        metavar="MODEL.toml",
        help="a model file from 'fit'; by default a model is fitted",
    )
    add("--no-refit", action="store_true", help="take the model and the error bars as given")
    add("--rotation-period", type=float, metavar="P", help="the star's rotation period in days")
    add("--seed", type=int, default=0, metavar="N", help="seed of the random draws (default 0)")
    return group


def spot_model_options(arguments: argparse.Namespace) -> dict[str, Any]:
    from ...analysis.fitting.start import stored_start
    from ...model import load

    read = load if arguments.no_refit else stored_start
    if arguments.no_refit and arguments.model is None:
        raise InputError("--no-refit needs a model to take as given: name its file.")
    return {
        "model": None if arguments.model is None else read(arguments.model),
        "refit": not arguments.no_refit,
        "rotation_period": arguments.rotation_period,
        "rng": arguments.seed,
    }


def add_prior_argument(add: Any) -> None:
    add(
        "--prior",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a number to hold, or a scipy distribution as in norm:27,0.5; may be repeated",
    )


def priors(arguments: argparse.Namespace) -> dict[str, Any]:
    return dict(map(_prior, arguments.prior))


def _prior(text: str) -> tuple[str, Any]:
    from scipy import stats

    name, _, value = text.rpartition("=")
    family, colon, numbers = value.rpartition(":")
    try:
        values = [float(each) for each in numbers.split(",")]
        if name and not colon and len(values) == 1:
            return name, values[0]
        if name and isinstance(distribution := getattr(stats, family, None), stats.rv_continuous):
            return name, distribution(*values)
    except (TypeError, ValueError):
        pass
    raise InputError(
        f"Cannot read --prior {text!r}: write NAME=NUMBER, or NAME=DISTRIBUTION:ARGUMENTS with a "
        "continuous distribution of scipy.stats, as in rotation_period=norm:27,0.5."
    )


def add_report_arguments(parser: argparse.ArgumentParser) -> Any:
    group = parser.add_argument_group("output")
    group.add_argument("--json", action="store_true", help="print JSON, one line a file")
    group.add_argument("--plot", metavar="F.png", help="save the figure (.png, .pdf or .svg)")
    group.add_argument("--report", metavar="F.html", help="save a self-contained page")
    return group


def show(result: Any, arguments: argparse.Namespace) -> None:
    """Print a result and save the files asked for. Its warnings are on standard error already."""
    if arguments.json:
        emit(json_line(result.to_dict()))
    else:
        emit(result._text(warnings=False))
    if arguments.plot:
        write_plot(arguments.plot, result.plot())
    if arguments.report:
        write_atomic(arguments.report, result.to_html())


def emit(text: str) -> None:
    """Print a result. If its reader has gone, as with ``| head``, the files are still saved."""
    try:
        print(text, flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
