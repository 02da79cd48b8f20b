"""Textbook tests of normality, for comparison. They take the points as evenly spaced."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import chdtrc, ndtr

from ..._checks import Floats, FrozenMapping, integer
from ...data import Series, as_values
from ...errors import InputError, warn
from ...estimate.sampling import usual_spacing
from ...report.document import Block, Table, format_number
from ...report.result import Result

_MIN_POINTS = 8


@dataclass(frozen=True, eq=False, repr=False)
class ClassicalTest(Result):
    """The answer of `jarque_bera`, `lobato_velasco` or `bai_ng`.

    Attributes
    ----------
    name : str
        The name of the test.
    statistic, pvalue : float
        The statistic, and its p-value under `reference`.
    reference : {"chi2(2)", "normal"}
        The statistic's distribution in a large Gaussian sample.
    settings : mapping
        The options, as they were used.
    """

    name: str
    statistic: float
    pvalue: float
    reference: str
    settings: Mapping[str, Any]

    def __repr__(self) -> str:
        return (
            f"ClassicalTest({self.name}, statistic={self.statistic:.4g}, pvalue={self.pvalue:.3g})"
        )

    def _blocks(self) -> list[Block]:
        row = (
            self.name,
            format_number(self.statistic, 4),
            self.reference,
            format_number(self.pvalue),
        )
        return [Table(("test", "statistic", "reference", "p"), [row])]

    def plot(self, ax: Any = None) -> Any:
        """Draw the statistic within its reference distribution."""
        from scipy import stats

        from ...plots.distributions import draw_null

        law = stats.norm() if self.reference == "normal" else stats.chi2(2)
        quantiles = law.ppf((np.arange(20_000) + 0.5) / 20_000)
        return draw_null(ax, quantiles, self.statistic, self.name, name=self.reference)


def jarque_bera(values: Any) -> ClassicalTest:
    """Test the skewness and kurtosis together. It is valid for independent points only.

    The statistic n (S²/6 + K²/24) is compared with χ²(2), for n points of skewness S and excess
    kurtosis K. On correlated data it rejects far too often: use `diagnose`.

    Parameters
    ----------
    values : array_like or Series
        Taken as evenly sampled.

    Returns
    -------
    ClassicalTest
        With the `statistic` and its `pvalue`.

    References
    ----------
    .. [1] Jarque & Bera (1987), "A test for normality of observations and regression residuals",
       International Statistical Review 55, 163.

    Examples
    --------
    >>> import numpy as np, fenrir_stats as fs
    >>> fs.jarque_bera(np.random.default_rng(0).exponential(size=300)).pvalue < 0.001
    True
    """
    from statsmodels.stats.stattools import jarque_bera as statsmodels_jarque_bera

    centred = _standardised(values, needs_even=False)
    return _against_chi_squared("Jarque–Bera", statsmodels_jarque_bera(centred)[0], centred.size)


def lobato_velasco(values: Any) -> ClassicalTest:
    """Test the skewness and kurtosis together, allowing for correlation in a large sample.

    The statistic n m₃²/(6 F₃) + n (m₄ − 3 m₂²)²/(24 F₄) is compared with χ²(2), for n points with
    the central moments m. With their autocovariance g, F_k is the sum of g(j) [g(j) + g(n −
    j)]^(k−1) over all lags of either sign and of size j < n.

    Parameters
    ----------
    values : array_like or Series
        Taken as evenly sampled.

    Returns
    -------
    ClassicalTest
        With the `statistic` and its `pvalue`.

    References
    ----------
    .. [1] Lobato & Velasco (2004), "A simple test of normality for time series", Econometric Theory
       20, 671.

    Examples
    --------
    >>> import numpy as np, fenrir_stats as fs
    >>> fs.lobato_velasco(np.random.default_rng(0).exponential(size=300)).pvalue < 0.001
    True
    """
    from statsmodels.tsa.stattools import acovf

    centred = _standardised(values)
    size, covariance = centred.size, acovf(centred, fft=True)
    circular = covariance[1:] + covariance[:0:-1]
    f3, f4 = (1 + 2 * covariance[1:] @ circular**power for power in (2, 3))
    f3 = max(f3, 1e-12)  # It is zero for a series that only alternates, and so is m₃.
    statistic = size * (
        np.mean(centred**3) ** 2 / (6 * f3) + (np.mean(centred**4) - 3) ** 2 / (24 * f4)
    )
    return _against_chi_squared("Lobato–Velasco", statistic, size)


def bai_ng(values: Any, *, lags: int | None = None) -> ClassicalTest:
    """Test the skewness, allowing for correlation in a large sample.

    The statistic √n m₃ / √Ω is compared with a unit normal, for n points with the central moments
    m. Ω is the Newey–West long-run variance of d³ − 3 m₂ d, for deviations d from the mean.

    Parameters
    ----------
    values : array_like or Series
        Taken as evenly sampled.
    lags : int, optional
        The number of lags in Ω; 4 (n/100)^(2/9) by default.

    Returns
    -------
    ClassicalTest
        With the `statistic` and its two-sided `pvalue`.

    References
    ----------
    .. [1] Bai & Ng (2005), "Tests for skewness, kurtosis, and normality for time series data",
       Journal of Business & Economic Statistics 23, 49.

    Examples
    --------
    >>> import numpy as np, fenrir_stats as fs
    >>> fs.bai_ng(np.random.default_rng(0).exponential(size=2000)).pvalue < 0.001
    True
    """
    from statsmodels.stats.sandwich_covariance import S_hac_simple

    centred = _standardised(values)
    size = centred.size
    lags = int(4 * (size / 100) ** (2 / 9)) if lags is None else integer("lags", lags, 0, size - 1)
    influence = centred**3 - 3 * centred
    total_variance = S_hac_simple(influence - influence.mean(), nlags=lags).item()
    statistic = float(influence.sum() / np.sqrt(total_variance))
    pvalue = max(2 * float(ndtr(-abs(statistic))), 1e-300)
    return ClassicalTest(
        "Bai–Ng", statistic, pvalue, "normal", FrozenMapping({"n": size, "lags": lags})
    )


def _against_chi_squared(name: str, statistic: float, size: int) -> ClassicalTest:
    pvalue = max(float(chdtrc(2, statistic)), 1e-300)
    return ClassicalTest(name, float(statistic), pvalue, "chi2(2)", FrozenMapping({"n": size}))


def _standardised(values: Any, *, needs_even: bool = True) -> Floats:
    if isinstance(values, Series):
        uneven = np.abs(np.diff(values.time) / usual_spacing(values.time) - 1) > 0.25
        if needs_even and uneven.any():
            warn(
                f"This test assumes even sampling, but {uneven.sum()} gaps differ: use diagnose.",
                "approximate",
            )
        values = values.value
    array = as_values(values)
    if array.ndim != 1 or array.size < _MIN_POINTS:
        raise InputError(f"Give one row of at least {_MIN_POINTS} values, not shape {array.shape}.")
    if (missing := np.sum(~np.isfinite(array))) > 0:
        raise InputError(f"{missing} values are NaN or infinite: remove them, or use diagnose.")
    if np.ptp(array) == 0:
        raise InputError("The values are constant, so there is nothing to test.")
    centred = (array - array.mean()) / np.ptp(array)  # Squares of the values could overflow.
    return centred / centred.std()
