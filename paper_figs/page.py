"""Write the page that sets each number of the paper beside ours."""

import argparse
import warnings
from collections.abc import Sequence
from pathlib import Path

from . import NAMES, _model_numbers, _solar_numbers, script
from ._markdown import table, wrapped
from ._run import Run, Unavailable

PAGE = Path(__file__).parents[1] / "docs" / "paper.md"

UNSTATED = [
    ("Rotation period and rise of the simulated spots", "27 d, and 1.5 d for a decay of 15 d"),
    ("Latitudes and second inclination of the single spots", "−45° to 65°; ī = 0.5 rad throughout"),
    ("Amplitude of the simulated spots", "Set to give the scatter of 1.237 m/s at 1.2 a day"),
    (
        "Their sizes, latitudes, twins and photometric effect",
        "`fs.model.sun()`: size scatter 0.5, bands at ±15°, twins of 0.1, photometric −0.4 of the "
        "convective. In the cycles the bands drift from 35° to 5°",
    ),
    (
        "Whether the histograms' rate follows the cycle",
        "A constant rate. The simulation's table also shows a rate that follows the cycle",
    ),
    (
        "What the 15% accuracy is relative to, and how the error is bounded",
        "We show both readings, and compute the error exactly",
    ),
    ("The number of solar bins, and the weights of the polynomial", "Daily means; no weights"),
    ("The error bars of the irradiance", "The total uncertainty: see [the fit](solar-fit.md)"),
]
CORRECTIONS = [
    ("`eq:kappan`", "g(t − t_j)", "g(t_j − t). From order 3 on, the sign reverses time"),
    ("`eq:ir_rv`", "No cos δ in the photometric term", "It is there, as in `eq:yph_main`"),
    ("`eq:g180`", "The twin is g(t − P/2)", "It turns by 180° and keeps the window, as in its fit"),
    ("`eq:deltacvsb`", "A factor 1/2", "1/√2; otherwise a pure shift is 29% short"),
    (
        "`eq:CCFbk`",
        "The continuum may be held",
        "It is fitted, or dimming changes the line's shape",
    ),
    ("`sec:granulation`", "A one-sided exponential gives Matérn 3/2", "Matérn 1/2"),
    ("`eq:ggran`", "The sum starts at 0", "N granules, not N + 1"),
    ("`tab:windowkernel`", "Matérn 3/2 has rank 3", "Rank 2"),
    (
        "`fig:mag_cycle`, `fig:mag_cycle_wolfn500`",
        'The captions have 50 and "50o" spots in view',
        "5 and 50 groups, as in the text",
    ),
    ("`fig:bispec`", "Equal effects in the text, a ratio of 2 in the caption", "Both are drawn"),
    ("`fig:closedloop`", "i = 0 and 0.5 rad", "These are ī: at i = 0 nothing would vary"),
    ("`sec:testing_gaussianity`", "5σ, for white noise", "The p-values at the top of this page"),
]


def text(run: Run) -> str:
    """Return the page. It needs the solar velocities, and reads the stored summary of the fit."""
    figures = [(f"`{name}`", script(name).__doc__) for name in NAMES]
    blocks = [
        "# The paper's numbers beside ours",
        "The paper is Hara & Delisle, *A statistical model of stellar variability* "
        "(arXiv:2304.08489). `python -m paper_figs.page` computes and writes this page.",
        *["**Made with `--quick`: too few draws to quote.**"] * run.quick,
        *_solar_numbers.significance(run),
        *_solar_numbers.moments(run),
        *_solar_numbers.lead(run),
        *_solar_numbers.posterior(),
        *_model_numbers.simulation(run),
        *_model_numbers.kernels(),
        *_model_numbers.bispectra(),
        "## What the paper leaves unstated",
        table(("Unstated", "Our choice"), UNSTATED),
        "## Where we correct it",
        table(("Label in the paper's LaTeX source", "The paper", "Here"), CORRECTIONS),
        "## The figures",
        "```sh\npython -m paper_figs --quick            # all, into figures/, with a token chain\n"
        "python -m paper_figs histSun bispec --out here\n"
        "python -m paper_figs mcmcmSun_corner --chain sun.npz\n```",
        "Run these in a clone. The figures follow the paper's captions and text; we have not "
        "compared them with its images. The solar figures take their data from `fs.datasets`. If "
        "the data cannot be downloaded, those figures are skipped with a message. The fit uses "
        "`harpsn_daily567.csv` if that file lies beside the data sets, and otherwise the 497 "
        "days. Each figure says which. The fit's chain is saved to a file and resumed, up to "
        "`--max-steps`.",
        table(("Name", "Shows"), figures),
    ]
    return "\n\n".join(map(wrapped, blocks)) + "\n"


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m paper_figs.page", description=__doc__)
    parser.add_argument("--quick", action="store_true", help="few draws; needs --out")
    parser.add_argument("--out", type=Path, metavar="FILE", help="by default docs/paper.md")
    arguments = parser.parse_args(argv)
    if arguments.quick and arguments.out is None:
        parser.error("--quick would spoil the manual's page: give --out.")
    path = arguments.out or PAGE
    try:
        with warnings.catch_warnings(record=True) as caught:
            path.write_text(text(Run(arguments.quick)), encoding="utf-8")
    except (Unavailable, OSError) as reason:
        parser.exit(2, f"The page was not written. {reason}\n")
    for one in caught:
        # The page itself reports the changing variance.
        if getattr(one.message, "kind", None) != "changing_variance":
            warnings.showwarning(one.message, one.category, one.filename, one.lineno)
    print(path)


if __name__ == "__main__":
    main()
