"""What every test shares: Gaussian surrogates, the loop that draws them, and the two nulls' rule.

A third-order test faces two nulls. Surrogates of a stationary Gaussian process allow for long
correlations, and the block sign-flip allows for a variance that changes with time.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import Protocol

import numpy as np

from .._checks import Floats
from ..report.document import format_number
from ..report.progress import progress_bar
from .pvalues import batch_sizes, exceedance, two_sided


class Null(Protocol):
    """A Gaussian process at the epochs of some data."""

    @property
    def size(self) -> int:
        """The number of unit normals that make one surrogate."""

    def surrogates(self, normals: Floats) -> Floats:
        """Return one surrogate for each row of normals, in the form that the statistics take."""


def draw_surrogates(
    null: Null, count: int, rng: np.random.Generator, batch: int | None = None
) -> Iterator[Floats]:
    """Yield `count` surrogates in batches of bounded memory. The batch size never changes them."""
    return map(null.surrogates, draw_normals(null.size, count, rng, batch))


def draw_normals(
    size: int, count: int, rng: np.random.Generator, batch: int | None = None
) -> Iterator[Floats]:
    """Yield the normals of those surrogates."""
    with progress_bar(count, "surrogates") as bar:
        for rows in batch_sizes(count, size, batch):
            yield rng.standard_normal((rows, size))
            bar.update(rows)


def null_distributions(
    null: Null,
    statistics: Mapping[str, Callable[[Floats], Floats]],
    count: int,
    rng: np.random.Generator,
) -> dict[str, Floats]:
    """Return each statistic of the same `count` surrogates."""
    batches = [
        [statistic(batch) for statistic in statistics.values()]
        for batch in draw_surrogates(null, count, rng)
    ]
    return dict(zip(statistics, map(np.concatenate, zip(*batches, strict=True)), strict=True))


def null_distribution(
    null: Null, statistic: Callable[[Floats], Floats], count: int, rng: np.random.Generator
) -> Floats:
    return null_distributions(null, {"only": statistic}, count, rng)["only"]


def combined_pvalue(surrogates: float | None, sign_flip: float | None) -> float:
    """Return the cautious p-value: the larger, of the nulls that could be had."""
    return max(surrogates or 0.0, sign_flip or 0.0)


def calibrated_pvalue(observed: Floats, drawn: Floats) -> Floats:
    """Return the larger of two p-values, itself ranked among those of the surrogates.

    The last axis holds a statistic, and that statistic over its scatter under sign flips. Both
    must be extreme, which guards against a changing variance. But the larger of two p-values is
    seldom small by chance, and the ranking gives that unused share of alpha back.
    """

    def larger(pairs: Floats) -> Floats:
        return np.maximum(*(two_sided(pairs[..., k], drawn[:, k], symmetric=True) for k in (0, 1)))

    # A surrogate counts itself among the draws, which the data do not.
    return exceedance(-larger(observed), 1 / (1 + len(drawn)) - larger(drawn))


class TwoNulls:
    """Gives a result with `pvalue_gp` and `pvalue_block` its `pvalue`, and words for the three."""

    pvalue_gp: float | None
    pvalue_block: float | None

    @property
    def pvalue(self) -> float:
        return combined_pvalue(self.pvalue_gp, self.pvalue_block)

    def _both_nulls(self, n_resamples: int) -> str:
        return (
            f"surrogates {format_number(self.pvalue_gp, 2)}, sign-flip "
            f"{format_number(self.pvalue_block, 2)}; resolution {1 / (1 + n_resamples):.1g}"
        )
