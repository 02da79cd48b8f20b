"""Fit a star's activity and planets to radial velocities, and to any photometry and indicators.

The model goes to NAME_model.toml in the current folder, or to --output; 'simulate', 'map' and
'compare' read it. With --samples the posterior is sampled too. The chain is saved as it grows, to
NAME_chain.npz or --chain, and the same command resumes it.

examples:
  fenrir-stats fit star.rdb --rotation-period 27 --plot fit.png
  fenrir-stats fit star.rdb --photometry flux.csv --samples 200 --corner corner.png
  fenrir-stats fit star.rdb --indicator rhk --indicator fwhm
  fenrir-stats fit star.rdb --prior inclination=60 --prior decay=loguniform:10,100
  fenrir-stats fit star.rdb --indicator fwhm --planet 7.3 --stellar-mass 0.73:0.02 \\
      --samples 1000 --latex table.tex --report star.html
"""

import argparse
import sys
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..report.document import Text, printable
from ..report.files import check_outputs, write_atomic, write_plot
from .shared import options
from .shared.reading import add_indicator_argument, add_star_arguments, input_files, read_channels

_ROLES = ("time", "value", "error", "instrument")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_star_arguments(parser, "a table of velocities; - for stdin")
    add_indicator_argument(parser, "fit this activity indicator together with the RVs")
    add = parser.add_argument_group("photometry").add_argument
    add("--photometry", metavar="FILE", help="a table of fluxes, on its own epochs")
    for role in _ROLES:
        add(f"--photometry-{role}", metavar="COLUMN", help=f"as --{role}, for that table")
    options.add_planet_arguments(parser, "planets, fitted together with the activity")
    options.add_mask_arguments(parser)
    options.add_bin_argument(parser.add_argument_group("binning"))
    add = parser.add_argument_group("the model").add_argument
    add(
        "--rotation-period",
        type=float,
        metavar="P",
        help="a guess of the rotation period in days; the fit stays within a factor of 1.25",
    )
    add("--stellar-mass", type=options.stellar_mass, metavar="M[:ERROR]", help="in solar masses")
    add(
        "--outliers",
        action=argparse.BooleanOptionalAction,
        help="widen the error bars of outliers (default: only with planets)",
    )
    add(
        "--preset",
        choices=("star", "sun"),
        default="star",
        help="the set of default priors (default star)",
    )
    options.add_prior_argument(add)
    add(
        "--brightening",
        choices=("spot", "plage", "active_region"),
        help="how the features' contrast changes toward the limb",
    )
    add(
        "--harmonics",
        type=int,
        default=4,
        metavar="N",
        help="harmonics of the rotation to keep (default 4)",
    )
    add(
        "--starts",
        type=int,
        default=6,
        metavar="N",
        help="rotation periods from which the fit starts (default 6)",
    )
    add = parser.add_argument_group("sampling").add_argument
    add(
        "--samples",
        type=int,
        default=0,
        metavar="N",
        help="sample the posterior until there are N independent samples",
    )
    add(
        "--max-steps",
        type=int,
        default=100_000,
        metavar="N",
        help="the most steps of each walker (default 100000)",
    )
    add("--chain", metavar="F.npz", help="where the chain is saved and resumed from")
    add("--workers", type=int, metavar="N", help="processes (default: up to 4 on long series)")
    add("--seed", type=int, default=0, metavar="N", help="seed of the chain (default 0)")
    add = options.add_report_arguments(parser).add_argument
    add("--output", metavar="F.toml", help="save the model here")
    add("--kernel", metavar="F.png", help="save a figure of the kernel")
    add("--corner", metavar="F.png", help="save the corner plot; needs --samples")
    add("--latex", metavar="F.tex", help="save the table of priors and posteriors")


def run(arguments: argparse.Namespace) -> int:
    stem = "stdin" if arguments.files[0] == "-" else Path(arguments.files[0]).stem
    output = arguments.output or f"{stem}_model.toml"
    chain = arguments.chain or (f"{stem}_chain.npz" if arguments.samples else None)
    given = {role: getattr(arguments, f"photometry_{role}") for role in _ROLES}
    columns = {role: column for role, column in given.items() if column is not None}
    if columns and not arguments.photometry:
        raise InputError(f"--photometry-{next(iter(columns))} needs a file: add --photometry FILE.")
    if not arguments.samples and (arguments.corner or chain):
        raise InputError("--corner and --chain need the posterior's samples: add --samples 200.")
    plots = [arguments.plot, arguments.kernel, arguments.corner]
    outputs = [output, chain, *plots, arguments.report, arguments.latex]
    check_outputs(outputs, [*input_files(arguments), arguments.photometry])
    from ..analysis.fitting.chains import predates_screening
    from ..analysis.fitting.fit import fit

    priors = options.priors(arguments)
    data = read_channels(
        arguments, "rv" if arguments.photometry or predates_screening(chain) else None
    )
    if arguments.photometry:
        if "flux" in data:
            raise InputError("--photometry and --indicator flux both give the flux: keep one.")
        data["flux"] = _read_photometry(arguments.photometry, columns)
    result = fit(
        data,
        rotation_period=arguments.rotation_period,
        **options.planet_options(arguments),
        **options.mask_options(arguments),
        bin_hours=arguments.bin_hours,
        stellar_mass=arguments.stellar_mass,
        outliers=arguments.outliers,
        preset=arguments.preset,
        priors=priors,
        brightening=arguments.brightening,
        harmonics=arguments.harmonics,
        n_starts=arguments.starts,
        n_samples=arguments.samples,
        max_steps=arguments.max_steps,
        chain=chain,
        workers=arguments.workers,
        rng=arguments.seed,
    )
    result.save(output)
    options.show(result, arguments)
    if not arguments.json:
        for name, series in data.items():
            options.emit("\n" + Text(" ".join([f"Read as {name}.", *series.source.notes])).text())
    if arguments.latex:
        write_atomic(arguments.latex, result.to_latex())
    if arguments.kernel:
        write_plot(arguments.kernel, result.plot_kernel())
    if arguments.corner:
        write_plot(arguments.corner, result.plot_corner())
    print(f"Wrote {printable(', '.join(filter(None, outputs)))}", file=sys.stderr)
    return 0


def _read_photometry(path: str, columns: dict[str, Any]) -> Any:
    from ..data import read

    try:
        series = read(path, **columns)
    except InputError as error:
        flags = "For the photometry the flags are --photometry-time, --photometry-value and so on."
        raise InputError(f"{error} {flags}") from None
    taken = series.source.columns.get("value")
    if series.unit == "m/s" and "value" not in columns:
        raise InputError(
            f"Column {taken!r} of {path} was read as a velocity: name the flux column with "
            "--photometry-value."
        )
    return series
