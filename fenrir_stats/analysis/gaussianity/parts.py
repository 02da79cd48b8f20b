"""The parts of a diagnosis: one test, and the moments."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._checks import Floats
from ...report.document import Block, Table, format_number
from ...report.files import to_builtin
from ...report.result import Result
from ...significance.null import TwoNulls
from ...significance.pvalues import two_sided
from .verdict import FOURTH_ORDER

_MOMENT_POWERS = {"std": 1, "third": 3, "fourth": 4, "skewness": 0, "excess_kurtosis": 0}
TEST_HEADER = ("test", "statistic", "p in verdict", "p surrogates", "p sign-flip", "(p if white)")
_AXIS_LABELS = {
    "skewness": "skewness",
    "kurtosis": "excess kurtosis",
    "asymmetry": "time asymmetry",
    "bispectrum": "bispectral coherence",
    "filtered_skewness": "filtered skewness (σ)",
    "filtered_kurtosis": "filtered kurtosis (σ)",
}


@dataclass(frozen=True, eq=False, repr=False)
class NullTest(Result, TwoNulls):
    """One statistic, and its p-value under each null.

    Attributes
    ----------
    name : str
        The name of the test, as in ``Diagnosis.tests``.
    statistic : float
        The data's value. For a filtered test it is in standard deviations of the surrogates.
    pvalue_in_verdict : float
        The p-value that enters the verdict. It comes from surrogates, after the residuals are
        divided by a slowly varying local standard deviation.
    pvalue : float
        A more cautious p-value: the larger of `pvalue_gp` and `pvalue_block`.
    pvalue_gp : float
        The p-value from simulated Gaussian stars alone.
    pvalue_block : float or None
        The p-value from giving random signs to blocks of time. The kurtosis tests have none.
    pvalue_white : float
        What a test that assumes white noise would claim. Do not quote it.
    null_distribution : ndarray
        The statistic of each surrogate.
    """

    name: str
    statistic: float
    pvalue_gp: float
    pvalue_block: float | None
    pvalue_white: float
    null_distribution: Floats
    pvalue_in_verdict: float
    # The data's statistic and then the draws: as the verdict compares them, and under sign flips.
    _pooled: Floats
    _flipped: Floats | None

    def to_dict(self) -> dict[str, Any]:
        """Return the numbers as built-in values that make strict JSON."""
        pvalues = ("pvalue", "pvalue_gp", "pvalue_block", "pvalue_white", "pvalue_in_verdict")
        return self._attributes("statistic", *pvalues)

    def __repr__(self) -> str:
        return f"NullTest({self.name}, statistic={self.statistic:.3g}, pvalue={self.pvalue:.2g})"

    def _row(self) -> tuple[str, ...]:
        pvalues = (self.pvalue_in_verdict, self.pvalue_gp, self.pvalue_block, self.pvalue_white)
        return (
            self.name.replace("_", " "),
            format_number(self.statistic),
            *(format_number(p, 2) for p in pvalues),
        )

    def _blocks(self) -> list[Block]:
        return [Table(TEST_HEADER, [self._row()])]

    def plot(self, ax: Any = None) -> Any:
        """Draw the statistic within the null that `pvalue_in_verdict` comes from."""
        from ...plots.distributions import draw_null

        pool, label, source = self._pooled, _AXIS_LABELS[self.name], "surrogates"
        symmetric = self.name not in FOURTH_ORDER
        # Where the surrogates do not resemble the data, the verdict takes the sign-flip's larger p.
        alone = two_sided(pool[0], pool[1:], symmetric=symmetric)
        if self._flipped is None and self.pvalue_in_verdict > alone:
            title = "left out of the verdict"
            return draw_null(ax, pool[1:], pool[0], label, title, source)
        if self._flipped is not None and self.pvalue_in_verdict > alone:
            pool, source = self._flipped, "sign flips"
            label += " (σ)" * (self.name in ("skewness", "asymmetry"))
        seen, null = pool[0], pool[1:]
        mirrored = -seen if symmetric else np.quantile(null, np.mean(null > seen))
        title = f"p = {self.pvalue_in_verdict:.2g}" + f" ({source})" * (source != "surrogates")
        tails = min(seen, mirrored), max(seen, mirrored)
        return draw_null(ax, null, seen, label, title, source, tails)

    def _meaning(self) -> str:
        high = self.statistic > np.median(self.null_distribution)
        return {
            "skewness": f"a longer tail toward {'high' if high else 'low'} values",
            "kurtosis": f"{'heavier' if high else 'lighter'} tails than a Gaussian's",
            "asymmetry": "faster rises than falls" if high else "faster falls than rises",
            "bispectrum": "frequencies with coupled phases",
        }[self.name.removeprefix("filtered_")]


@dataclass(frozen=True, eq=False, repr=False)
class Moments(Result):
    """The central moments of the residuals of an unweighted fit, in the series' unit.

    Attributes
    ----------
    std, third, fourth : float
        The standard deviation, and the third and fourth central moments.
    skewness, excess_kurtosis : float
        third / std³, and fourth / std⁴ − 3.
    standard_error, confidence_interval : mapping
        By the moment's name, its error and its 95% interval from the block bootstrap. They describe
        precision, and are not tests.
    block_days : float
        The length of the bootstrap's circular blocks.
    """

    std: float
    third: float
    fourth: float
    skewness: float
    excess_kurtosis: float
    standard_error: Mapping[str, float]
    confidence_interval: Mapping[str, tuple[float, float]]
    block_days: float

    def to_dict(self) -> dict[str, Any]:
        """Return the numbers as built-in values that make strict JSON."""
        return dict(to_builtin(vars(self)))

    def __repr__(self) -> str:
        return f"Moments({', '.join(f'{n}={getattr(self, n):.4g}' for n in _MOMENT_POWERS)})"

    def _blocks(self, unit: str | None = None) -> list[Block]:
        rows = []
        for name, power in _MOMENT_POWERS.items():
            suffix = "" if not (unit and power) else f" [{unit}]" + f"^{power}" * (power > 1)
            low, high = self.confidence_interval[name]
            rows.append(
                (
                    name.replace("_", " ") + suffix,
                    f"{getattr(self, name):#.5g}".rstrip("."),
                    format_number(self.standard_error[name], 2),
                    f"{format_number(low)} to {format_number(high)}",
                )
            )
        return [Table(("moment", "value", "error", "95% interval"), rows)]

    def plot(self, ax: Any = None) -> Any:
        """Draw the skewness and the excess kurtosis with their intervals."""
        from ...plots.distributions import draw_intervals

        names = ("skewness", "excess_kurtosis")
        return draw_intervals(
            ax,
            {n.replace("_", " "): (getattr(self, n), *self.confidence_interval[n]) for n in names},
        )
