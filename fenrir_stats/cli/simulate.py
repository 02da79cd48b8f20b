"""Simulate a model, and write a CSV table that 'fenrir-stats test' reads.

The epochs are evenly spaced (by default daily for 1000 days), listed, or those of a file.

examples:
  fenrir-stats simulate --days 1500 --noise 0.5 --output star.csv
  fenrir-stats simulate star.toml --epochs star.rdb --noise file | fenrir-stats test -
"""

import argparse
import math
from typing import Any

from .._checks import generator, number, positive
from ..errors import InputError
from ..report.files import check_outputs, write_atomic
from ..report.spreadsheet import csv_text
from .shared.options import emit
from .shared.reading import add_reading_arguments, reading_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", nargs="?", metavar="MODEL.toml", help="a model file (default: the solar preset)")
    when = parser.add_mutually_exclusive_group().add_argument
    when("--days", type=float, default=1000.0, metavar="D", help="the span (default 1000)")
    when("--at", nargs="+", metavar="T", help="these epochs, in days or as ISO dates")
    when("--epochs", metavar="FILE", help="the epochs and instruments of this file's series")
    add("--step", type=float, metavar="D", help="days between even epochs (default 1)")
    add("--start", metavar="T", help="the first even epoch (default 0)")
    add(
        "--noise",
        action="append",
        default=[],
        metavar="[CHANNEL=]S",
        help=(
            "add white noise of standard deviation S, by default to the first channel; S may be "
            "'file', for the errors of --epochs and the model file's jitters; may be repeated"
        ),
    )
    add("--seed", type=int, default=0, metavar="N", help="seed of the random draws (default 0)")
    add("--output", metavar="F.csv", help="write here and not to standard output")
    add("--features", metavar="F.csv", help="also write the features that were drawn")
    add_reading_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    check_outputs([arguments.output, arguments.features], [arguments.model, arguments.epochs])
    from ..model import ModelFile, sun

    content = ModelFile.read(arguments.model) if arguments.model else ModelFile(sun())
    model, rng = content.model, generator(arguments.seed)
    time, series = _epochs(arguments)
    noise = dict(_noise(text, content, series) for text in arguments.noise)
    if arguments.features:
        signals, features = model.simulate(time, rng=rng, return_features=True)
        write_atomic(arguments.features, csv_text(features))
    else:
        signals = model.simulate(time, rng=rng)
    columns = {"time": time}
    for name, signal in signals.items():
        unit = " [m/s]" if _is_velocity(model, name) else ""
        if f"{name}{unit}" in {*columns, "instrument"}:
            raise InputError(f"The channel {name!r} has the name of another column: rename it.")
        error, scatter = noise.get(name, (None, 0.0))
        columns[f"{name}{unit}"] = signal
        if error is not None:
            signal += scatter * rng.standard_normal(len(time))
            columns[f"{name}_err{unit}"] = error + 0 * time
    if series is not None and series.instrument is not None:
        columns["instrument"] = series.instrument
    if arguments.output:
        write_atomic(arguments.output, csv_text(columns))
    else:
        emit(csv_text(columns).removesuffix("\n"))
    return 0


def _epochs(arguments: argparse.Namespace) -> tuple[Any, Any]:
    """Return the epochs, and the series that they come from if there is one."""
    import numpy as np

    from .._memory import require_memory
    from ..data import as_time, read

    reading = reading_options(arguments)
    if reading and not arguments.epochs:
        raise InputError(f"--{next(iter(reading))} describes the file of --epochs: give one.")
    if (arguments.epochs or arguments.at) and (arguments.step, arguments.start) != (None, None):
        raise InputError("--step and --start go with --days, not with --at or --epochs.")
    if arguments.epochs:
        series = read(arguments.epochs, **reading)
        return series.time, series
    if arguments.at:
        return np.sort([as_time("--at", time) for time in arguments.at]), None
    step = positive("--step", 1.0 if arguments.step is None else arguments.step)
    count = positive("--days", arguments.days) / step
    require_memory(count, 500, "epochs", "shorten --days or lengthen --step")
    start = as_time("--start", arguments.start or 0.0)
    return start + step * np.arange(math.ceil(count * (1 - 1e-12))), None


def _noise(text: str, content: Any, series: Any) -> tuple[str, tuple[Any, Any]]:
    """Return a channel, with the error to write (None for no noise) and the scatter to draw."""
    import numpy as np

    channel, _, level = text.rpartition("=")
    (name,) = content.model._names(channel or None, 1)
    if level != "file":
        try:
            error = number("--noise", float(level), 0)
        except ValueError:
            raise InputError(f"--noise must be at least 0, or 'file', not {level!r}.") from None
        return name, (error or None, error)
    if series is None or series.error is None:
        raise InputError("--noise file needs --epochs with a file that has errors.")
    jitters = {key: row["jitter"] for key, row in content.instruments.get(name, {}).items()}
    if series.instrument is None:
        jitter: Any = next(iter(jitters.values())) if len(jitters) == 1 else 0.0
    else:
        jitter = [jitters.get(label, 0.0) for label in series.instrument]
    return name, (series.error, np.hypot(series.error, jitter))


def _is_velocity(model: Any, name: str) -> bool:
    from ..model import LineShape, RadialVelocity

    kinds = [part.channels.get(name) for part in model.components]
    return name.lower() == "rv" or any(
        isinstance(kind, RadialVelocity)
        or (isinstance(kind, LineShape) and kind.quantity != "contrast")
        for kind in kinds
    )
