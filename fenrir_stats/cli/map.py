"""Draw a map of what a model predicts, and save its numbers.

Over inclination and latitude: coefficient (the paper's s(kω, lω)), skewness, bispectrum.
Over frequency: frequencies (amplitude and phase of B), ratio (|s| over its error), lag.
Without --plot and --output, both go to NAME_QUANTITY.png and .npz in the current folder.

examples:
  fenrir-stats map
  fenrir-stats map star.toml --quantity skewness --channels flux
  fenrir-stats map --harmonics 1 1 --harmonics 1 2 --harmonics 2 2 --paper-axis
"""

import argparse
import sys
from pathlib import Path
from typing import Any

from .._checks import integer, positive
from ..errors import InputError
from ..report.document import printable
from ..report.files import check_outputs, write_plot
from .shared.options import emit

_GEOMETRY = ("coefficient", "skewness", "bispectrum")
# The quantities that each flag belongs to: with any other it would be ignored in silence.
_USED_BY = {
    "harmonics": ("coefficient", "bispectrum"),
    "frequencies": ("bispectrum",),
    "points": (*_GEOMETRY, "frequencies"),
    "part": ("coefficient", "bispectrum"),
    "paper_axis": _GEOMETRY,
    "full_range": _GEOMETRY,
    "max_frequency": ("frequencies",),
    "accuracy": ("ratio",),
    "relative_to": ("ratio",),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", nargs="?", metavar="MODEL.toml", help="a model file (default: the solar preset)")
    add(
        "--quantity",
        choices=(*_GEOMETRY, "frequencies", "ratio", "lag"),
        default="coefficient",
        help="what to map (default coefficient)",
    )
    add(
        "--channels",
        nargs="+",
        metavar="NAME",
        help="the model's channels: one or three, or two for the lag",
    )
    add(
        "--harmonics",
        nargs=2,
        type=int,
        action="append",
        metavar=("K", "L"),
        help="the two harmonics of the rotation (default 1 1); repeat it for a grid of maps",
    )
    add(
        "--frequencies",
        nargs=2,
        type=float,
        metavar=("F1", "F2"),
        help="two frequencies in cycles per day, in place of --harmonics",
    )
    add(
        "--points",
        type=int,
        metavar="N",
        help="points along each axis (default 181, or 256 for frequencies)",
    )
    add(
        "--part",
        choices=("real", "imaginary", "amplitude"),
        help="the part of a complex value to draw (default real)",
    )
    switch: dict[str, Any] = {"action": "store_true", "default": None}
    add("--paper-axis", **switch, help="draw against the paper's 90° - inclination")
    add("--full-range", **switch, help="draw inclinations up to 180°, not 90°")
    add(
        "--max-frequency",
        type=float,
        metavar="F",
        help="in cycles per day (default: 4.5 times the rotation frequency)",
    )
    add(
        "--accuracy",
        type=float,
        metavar="A",
        help="for the ratio: each harmonic's fractional error (default 0.15)",
    )
    add(
        "--relative-to",
        choices=("largest", "each"),
        help="the harmonic that --accuracy is a fraction of (default largest)",
    )
    add("--plot", metavar="F.png", help="save the figure (.png, .pdf or .svg)")
    add("--output", metavar="F.npz", help="save the numbers")


def run(arguments: argparse.Namespace) -> int:
    given = {key: value for key in _USED_BY if (value := getattr(arguments, key)) is not None}
    for key in given:
        if arguments.quantity not in _USED_BY[key]:
            flag, wanted = key.replace("_", "-"), " or ".join(_USED_BY[key])
            raise InputError(f"--{flag} goes with --quantity {wanted}, not {arguments.quantity}.")
    if not (arguments.plot or arguments.output):
        stem = f"{Path(arguments.model or 'sun').stem}_{arguments.quantity}"
        arguments.plot, arguments.output = f"{stem}.png", f"{stem}.npz"
    check_outputs([arguments.plot, arguments.output], [arguments.model])
    from ..model import load, sun

    model = load(arguments.model) if arguments.model else sun()
    drawing = {"full_range": False} if arguments.quantity in _GEOMETRY else {}
    drawing |= {key: given.pop(key) for key in ("part", "paper_axis", "full_range") if key in given}
    if len(given.get("harmonics", ())) == 1:
        given["harmonics"] = given["harmonics"][0]
    names = arguments.channels
    given["channels"] = names[0] if names and len(names) == 1 else names
    result = _compute_map(model, arguments.quantity, given)
    if arguments.plot:
        write_plot(arguments.plot, result.plot(**drawing))
    if arguments.output:
        result.save(arguments.output)
    written = " and ".join(filter(None, [arguments.plot, arguments.output]))
    print(f"wrote {printable(written)}", file=sys.stderr)
    emit(str(result))
    return 0


def _compute_map(model: Any, quantity: str, options: dict[str, Any]) -> Any:
    import numpy as np

    from ..analysis.predictions import maps

    if quantity == "ratio":
        return maps.bispectrum_error_ratio(model, **options)
    if quantity == "lag":
        return maps.model_lag(model, **options)
    points = options.pop("points", 181 if quantity in _GEOMETRY else 256)
    steps = np.linspace(0, 1, integer("--points", points, 2, 1_000_000))
    if quantity in _GEOMETRY:
        options |= {"inclination": 180 * steps, "latitude": 180 * steps - 90}
        return maps.geometry_map(model, quantity=quantity, **options)
    highest = options.pop("max_frequency", None)
    highest = maps.default_max_frequency(model) if highest is None else highest
    frequency = positive("--max-frequency", highest) * steps
    return maps.model_bispectrum(model, frequency=frequency, **options)
