"""The page's sections on the Sun. Each returns blocks of Markdown."""

import numpy as np
from scipy.stats import norm

import fenrir_stats as fs

from . import bispecSun
from ._markdown import table, verdict
from ._run import FITTED_DECAY, PERIOD, TREND_DEGREE, Run, Sun
from .nullsSun import sign_flips


def _suns(run: Run) -> list[Sun]:
    return [run.sun, *[run.longer_sun] * (run.longer_sun is not None)]


def _columns(run: Run, rows: dict, first: tuple[str, ...]) -> str:
    """Return a table with a column for each series, from {leading cells: function of a Sun}."""
    header = (*first, *(f"{len(sun.series)} days" for sun in _suns(run)))
    return table(header, [(*cells, *map(cell, _suns(run))) for cells, cell in rows.items()])


def _number(value: float) -> str:
    return np.format_float_positional(value, 2, fractional=False, trim="-")


def _with_sigmas(pvalue: float) -> str:
    """Return a p-value in the paper's terms too. Simulated ones are not calibrated so far out."""
    return f"{_number(pvalue)} ({norm.isf(pvalue / 2):.1f}σ)"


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
    return [
        "## How significant is the Sun's non-Gaussianity?",
        "The paper finds that the skewness of the Sun's RVs is significant at 5σ against white "
        "noise. It warns that correlated noise lowers this significance, and leaves the question "
        "open. We answer it with two tests: the verdict of `fs.diagnose`, which assumes no model "
        "of the star, and the matched test, which looks for the shape of active regions. Both "
        "allow for correlated noise, and for a variance that follows the magnetic cycle. **Both "
        "find the skewness that spots predict, but with less significance than the paper's 5σ**, "
        "which is p = 6 × 10⁻⁷.",
        f"A polynomial of degree {TREND_DEGREE} is subtracted from each series, as in the paper. "
        f"The p-values are two-sided. They come from {run.sun.n_resamples:,} simulations, so none "
        f"can be below {_number(1 / (run.sun.n_resamples + 1))}. We do not convert them to "
        "sigmas, because the [calibration](calibration.md#false-alarms-of-the-verdict) does not "
        "reach below p = 0.001. The two series are binnings of the same data release, so they "
        "are not independent evidence. Their differences show how much the result depends on the "
        "binning and on the days that are kept. Note also that the skewness was first noticed in "
        "these same data.",
        *_skewness(run),
        *_verdict(run),
        *_matched(run),
    ]


def _skewness(run: Run) -> list[str]:
    def test(sun: Sun):
        return sun.report.tests["skewness"]

    rows = {
        ("White noise, as in the paper",): lambda s: _with_sigmas(test(s).pvalue_white),
        ("The fitted Gaussian process",): lambda s: _number(test(s).pvalue_gp),
        ("Sign flips of blocks",): lambda s: _number(test(s).pvalue_block),
        ("The same, over blocks of 1 to 2.5 rotations",): _over_blocks,
        ("Share of the third moment in the five highest points",): _five_highest,
        ("p of a constant variance",): lambda s: _number(s.report.variance_change["pvalue"]),
    }
    return [
        "### The plain skewness",
        _columns(run, rows, ("Tested against",)),
        "The fitted Gaussian process has a constant variance. The Sun does not, so that p-value "
        "is too small. [Sign flips](tests.md#the-two-nulls) allow for a changing variance, but "
        "they lose power when a few blocks of time carry the signal, as they do here. Their "
        "p-value then depends on the length of the blocks.",
    ]


def _verdict(run: Run) -> list[str]:
    def own(name: str):
        return lambda sun: _number(sun.report.tests[name].pvalue_in_verdict)

    def cleaned(sun: Sun) -> str:
        report = sun.report
        found = [f"{len(report.outliers)} outlying"] * bool(report.outliers)
        found += ["a jump"] * bool(report.jump)
        return f"{_number(report.pvalue_cleaned)}: {' and '.join(found)}" if found else "none found"

    rows = {(name.replace("_", " ").capitalize(),): own(name) for name in run.sun.report.tests}
    rows[("**All six: the verdict**",)] = lambda s: _number(s.report.pvalue)
    rows[("Its likely cause",)] = lambda s: s.report.cause or "no detection"
    rows[("The verdict without outlying days or jumps",)] = cleaned
    return [
        "### The verdict",
        _columns(run, rows, ("Test",)),
        "Each test's row gives its `pvalue_in_verdict`. For these, the residuals are first "
        "divided by a slowly changing standard deviation, so the skewness differs from the plain "
        "one above. The verdict's p-value allows for having made six tests.",
    ]


def _matched(run: Run) -> list[str]:
    rows = {
        ("The model's Gaussian process alone",): lambda s: _number(s.matched.pvalue_gp),
        ("Sign flips of blocks alone",): lambda s: _number(s.matched.pvalue_block),
        ("Does the model describe the data's covariance?",): lambda s: (
            "yes" if s.matched.settings["model_fits_covariance"] else "no"
        ),
        ("**Both together: the p to quote**",): lambda s: _number(s.matched.pvalue),
        (f"The same for a sudden rise and a decay of {FITTED_DECAY:g} d, as in our fit",): (
            lambda s: _number(s.matched_to_fit.pvalue)
        ),
    }
    matched = run.sun.matched
    return [
        "### The matched test",
        _columns(run, rows, ("Tested against",)),
        "The template is `fs.model.sun()` with the paper's supergranulation. Only its scale and "
        "a jitter are fitted. Where this model does not describe the data's covariance, [the "
        "p-value to quote](comparing.md#the-p-value) comes from simulations of a more flexible "
        "Gaussian process. It can then exceed both p-values above it.",
        f"On the {len(run.sun.series)} days, the third cumulant is {matched.amplitude:.1f} times "
        f"that of the template. This implies {matched.rate:.2f} new regions a day (90% interval "
        f"{matched.rate_interval[0]:.2g} to {matched.rate_interval[1]:.2g}) for a size scatter of "
        f"0.5, or {matched.rate * np.exp(3 * 0.75):.1f} a day for a scatter of 1. The template's "
        "own rate of 1.2 a day is an input of the paper, and was not measured. At the measured "
        "rate, the template's bispectrum fits the Sun's with p = "
        f"{bispecSun.estimate(run).pvalue:.2g}.",
        f"The skewness measures how many regions are present at once, here {matched.visible:.1f} "
        "on the visible disc. The rate therefore depends on the lifetime that is assumed. [The "
        "fitted model](comparing.md#the-sun) has longer-lived regions, and so gives a lower rate.",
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
        ("Its standard deviation for white noise, σ³ √(6/N)", "0.18"): lambda s: f"{white(s):.3f}",
        ("Their ratio", "5"): lambda s: f"{s.report.moments.third / white(s):.1f}",
    }
    credit = " The 567 days are J. Zhao's means of the same release (jinglinzhao/FIESTA-II)."
    return [
        "## The Sun's moments",
        _columns(run, rows, ("", "Paper")),
        "The errors are from the block bootstrap. σ is the scatter and N the number of points. "
        "The paper averages all exposures in bins of 15 hours, and we do not have that series. "
        f"Its standard deviation of 0.18 corresponds to {6 * (1.234**3 / 0.18) ** 2:.0f} points. "
        "Ours is larger because our series are shorter and their scatter is a little higher.",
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
        "The RV leads, as the paper argues that it should for dark spots. In `fs.model.sun()`, "
        f"the RV leads the projected area by {model.lead:.1f}°, and the paper's FF′ formula gives "
        f"{model.first_order:.1f}°. That model's photometric effect is a round value, and was not "
        "fitted.",
    ]


def posterior() -> list[str]:
    return [
        "## The posterior",
        "[The fit of the Sun](solar-fit.md) sets our posterior beside the paper's, and says which "
        "of its 18 parameters these data measure.",
    ]
