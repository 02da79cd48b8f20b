"""The page's sections on the Sun. Each returns blocks of Markdown."""

import json
from pathlib import Path

import numpy as np
from scipy.stats import norm

import fenrir_stats as fs
from benchmarks import solar_fit

from . import bispecSun
from ._markdown import table, verdict
from ._run import PERIOD, TREND_DEGREE, Run, Sun
from .nullsSun import sign_flips


def _suns(run: Run) -> list[Sun]:
    return [run.sun, *[run.longer_sun] * (run.longer_sun is not None)]


def _columns(run: Run, rows: dict, first: tuple[str, ...]) -> str:
    """Return a table with a column for each series, from {leading cells: function of a Sun}."""
    header = (*first, *(f"{len(sun.series)} days" for sun in _suns(run)))
    return table(header, [(*cells, *map(cell, _suns(run))) for cells, cell in rows.items()])


def _number(value: float) -> str:
    return np.format_float_positional(value, 2, fractional=False, trim="-")


def _p(pvalue: float) -> str:
    return f"{_number(pvalue)} ({norm.isf(pvalue / 2):.1f}σ)"


def _span(pvalues: list[float]) -> str:
    sigmas = dict.fromkeys(f"{sigma:.1f}σ" for sigma in sorted(norm.isf(np.array(pvalues) / 2)))
    return " to ".join(sigmas)


def _over_blocks(sun: Sun) -> str:
    """Return the range of the skewness's p over lengths of the blocks."""
    time, values, found = sun.report.residuals.time, sun.report.standardised, []
    for days in (sun.report.settings["block_days"], *PERIOD * np.linspace(1, 2.5, 16)):
        seen, null = sign_flips(time, values, days, sun.n_resamples)
        found.append((1 + np.sum(np.abs(null) >= abs(seen))) / (1 + null.size))
    return f"{_number(min(found))} to {_number(max(found))}"


def _five_highest(sun: Sun) -> str:
    cubes = np.sort(sun.report.residuals.value**3)
    return f"{cubes[-5:].sum() / cubes.sum():.0%}"


def significance(run: Run) -> list[str]:
    def skewness(sun: Sun):
        return sun.report.tests["skewness"]

    decay = _fit_summary()["parameters"]["decay"]["median"]
    rows = {
        ("Skewness, if the noise were white",): lambda s: _p(skewness(s).pvalue_white),
        ("Skewness, against the fitted Gaussian process",): lambda s: _p(skewness(s).pvalue_gp),
        ("**Skewness, against block sign flips**",): lambda s: _p(skewness(s).pvalue_block),
        ("The same, over blocks of 1 to 2.5 rotations",): _over_blocks,
        ("Kurtosis",): lambda s: _p(s.report.tests["kurtosis"].pvalue),
        ("Time asymmetry",): lambda s: _p(s.report.tests["asymmetry"].pvalue),
        ("Bispectrum, whole map",): lambda s: _p(s.report.tests["bispectrum"].pvalue),
        ("**All four tests: the verdict of `fs.diagnose`**",): lambda s: _p(s.report.pvalue),
        ("Matched test, against the model's Gaussian process",): lambda s: _p(s.matched.pvalue_gp),
        ("**Matched test, against block sign flips**",): lambda s: _p(s.matched.pvalue_block),
        (f"Matched test for a sudden rise and the fit's decay of {decay:.0f} d",): lambda s: _p(
            s.match(window=fs.Window(rise=0, decay=decay)).pvalue
        ),
        ("Constant variance",): lambda s: _p(s.report.variance_change["pvalue"]),
        ("Share of the third moment in the five highest points",): _five_highest,
    }
    suns, matched = _suns(run), run.sun.matched
    return [
        "## How significant is the Sun's non-Gaussianity?",
        "The paper finds 5σ against white noise, warns that correlation lowers this, and leaves "
        "the question open. **The skewness alone is at "
        f"{_span([skewness(s).pvalue for s in suns])}. A test matched to the shape of active "
        f"regions reaches {_span([s.matched.pvalue for s in suns])}.** These allow for correlation "
        "and for a variance that follows the cycle. They are evidence of the skew that spots "
        "predict, and short of 5σ.",
        _columns(run, rows, ("Two-sided p-value",)),
        f"Each series has lost a polynomial of degree {TREND_DEGREE}, as in the paper. There are "
        f"{run.sun.n_resamples:,} draws, so no resampled p is below "
        f"{_number(1 / (run.sun.n_resamples + 1))}. The matched template is `fs.model.sun()` with "
        "the paper's supergranulation; only its scale and a jitter are fitted.",
        "- Gaussian surrogates assume a steady variance, which the Sun's is not. Sign flips do "
        "not, but lose power when a few blocks carry the signal. We quote the larger p of the two.",
        "- So a few blocks decide the skewness, and its p moves with their length: "
        "the fourth row gives the range. The headline uses the default blocks.",
        "- The series are binnings of one data release, not independent evidence. Where they "
        "disagree, as on the kurtosis and so on the overall verdict, the result depends on the "
        "binning and on which days are kept. The skew was also first noticed in these same data.",
        f"- On the {len(run.sun.series)} days the third cumulant is {matched.amplitude:.1f} times "
        f"the preset's. That means {matched.rate:.2f} new regions a day (90% interval "
        f"{matched.rate_interval[0]:.2g} to {matched.rate_interval[1]:.2g}) for a size scatter of "
        f"0.5, or {matched.rate * np.exp(3 * 0.75):.1f} a day for a scatter of 1. At that rate the "
        f"preset's bispectrum fits the measured one with p = {bispecSun.estimate(run).pvalue:.2g}.",
    ]


def moments(run: Run) -> list[str]:
    def moment(name: str, paper: float):
        def cell(sun: Sun) -> str:
            value, error = (
                getattr(sun.report.moments, name),
                sun.report.moments.standard_error[name],
            )
            return f"{value:.3f} ± {error:.3f}: {verdict((value - paper) / error)}"

        return cell

    def white(sun: Sun) -> float:
        return sun.report.moments.std**3 * np.sqrt(6 / len(sun.series))

    rows = {
        ("Scatter (m/s)", "1.234"): moment("std", 1.234),
        ("Third moment (m³/s³)", "0.91"): moment("third", 0.91),
        ("Its deviation in white noise, σ³ √(6/N)", "0.18"): lambda s: f"{white(s):.3f}",
        ("Their ratio", "5"): lambda s: f"{s.report.moments.third / white(s):.1f}",
    }
    credit = " The 567 days are J. Zhao's means of the same release (jinglinzhao/FIESTA-II)."
    return [
        "## The Sun's moments",
        _columns(run, rows, ("", "Paper")),
        "Errors are from the block bootstrap. The paper bins all exposures by 15 hours, and we do "
        f"not have that series. Its 0.18 is what {6 * (1.234**3 / 0.18) ** 2:.0f} points give; "
        "ours is larger because our series are shorter and their scatter is a little higher.",
        f"The {len(run.sun.series)} days: {fs.datasets.credit('solar_rv')}"
        + credit * (run.longer_sun is not None),
    ]


def lead(run: Run) -> list[str]:
    index = fs.read(run.fetch("solar_rv"), value="RHK", error="RHKerr")
    rows = []
    for degree, turns in ((TREND_DEGREE, 3), (TREND_DEGREE, 6), (1, 3)):
        found = fs.channel_lag(
            {"rv": run.sun.series, "index": index},
            rotation_period=PERIOD,
            segment_days=turns * PERIOD,
            trend_degree=degree,
        )
        label = f"Trend of degree {degree}, segments of {turns} rotations"
        ours = f"{found.lead:.1f} ± {found.standard_error:.1f}°"
        gap = (found.lead - 20) / np.hypot(6, found.standard_error)
        rows.append((label, "20 ± 6°", ours, verdict(gap)))
    model = fs.model_lag(fs.model.sun(), channels=("rv", "area"))
    return [
        "## The RV's lead over log R'HK",
        table((f"`fs.channel_lag` at {PERIOD:g} d", "Paper", "Ours", ""), rows),
        "The sign is that of dark spots, as the paper argues. The solar preset, whose photometric "
        f"effect is a round value and not a fit, leads its projected area by {model.lead:.1f}°; "
        f"the paper's FF′ formula gives {model.first_order:.1f}° for it.",
    ]


def _fit_summary() -> dict:
    path = Path(solar_fit.__file__).parent / "results" / "solar_fit.json"
    return json.loads(path.read_text("utf-8"))


def posterior() -> list[str]:
    summary = _fit_summary()
    full, chain = solar_fit.comparison(summary), summary["sampling"]
    rows = [(name, paper, ours, verdict(float(gap))) for name, _, _, ours, paper, gap in full.rows]
    return [
        "## The posterior",
        "Medians and 68.27% intervals, from `benchmarks/results/solar_fit.json`. The inclination "
        f"is i = 90° − ī. The chain holds {chain['independent_samples']:,.0f} independent samples"
        + ("" if chain["trusted"] else ", but is shorter than 50 autocorrelation times")
        + ". [The fit of the Sun](solar-fit.md) has the priors, what differs in the set-up, and "
        "what is known of the gaps. The data overlap the paper's, so a gap under 2σ can still be "
        "real.",
        table(("Parameter", "Paper", "Ours", ""), rows),
    ]
