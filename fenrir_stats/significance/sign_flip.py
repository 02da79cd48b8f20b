"""The block sign-flip: a wild bootstrap that leaves epochs, gaps and variances where they are."""

from collections.abc import Iterator

import numpy as np

from .._checks import Floats, Integers
from ..estimate.sampling import runs
from .pvalues import batch_sizes, two_sided

MIN_BLOCKS = 10
# With few blocks no p-value can be small, and the surrogates still guard against long memory.
_WANTED_BLOCKS = 16
_MOST_BLOCKS = 300
_SHORTEST_DAYS = 0.75


def flip_blocks(time: Floats, days: float) -> tuple[float, Integers] | None:
    """Return the block length and each point's block; None when too few blocks are possible.

    The length starts at `days` and shrinks until there are enough blocks of comparable weight,
    but never to a part of a night unless `days` itself is shorter.
    """
    shortest = min(days, _SHORTEST_DAYS)
    while runs(time, days)[-1] >= _MOST_BLOCKS:
        days *= 1.25
    while True:
        block = runs(time, days)
        counts = np.bincount(block)
        if time.size**2 / np.sum(counts**2) >= _WANTED_BLOCKS or days <= shortest:
            return (days, block) if counts.size >= MIN_BLOCKS else None
        days = max(days * 0.9, shortest)


def random_signs(blocks: int, n_resamples: int, rng: np.random.Generator) -> Iterator[Floats]:
    """Yield batches of rows of ±1."""
    for size in batch_sizes(n_resamples, blocks):
        yield np.where(rng.random((size, blocks)) < 0.5, -1.0, 1.0)


def flipped_sums(sums: Floats, n_resamples: int, rng: np.random.Generator) -> Floats:
    """Return the total of the block sums under random signs."""
    return np.concatenate([signs @ sums for signs in random_signs(sums.size, n_resamples, rng)])


def sign_flip_test(
    influence: Floats, block: Integers, n_resamples: int, rng: np.random.Generator
) -> tuple[float, Floats]:
    """Return the p-value of Σ influence, and its null distribution."""
    null = flipped_sums(np.bincount(block, influence).astype(float), n_resamples, rng)
    return float(two_sided(influence.sum(), null, symmetric=True)), null
