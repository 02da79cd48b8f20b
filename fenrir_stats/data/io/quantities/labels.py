"""Which labels of rows, or names of files, are velocities and which are other quantities."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from ...._checks import Floats
from ... import names
from ...indicators.kinds import kind_of
from .joining import same_epochs


def quantity_in(label: str) -> str | None:
    """Return the word of a label that names an indicator, as it is spelled there.

    Examples
    --------
    >>> [quantity_in(label) for label in ("TOI1807_logRHK_s01", "HARPS_S_index", "star_rv_fwhm")]
    ['logRHK', 'S_index', None]
    """
    if names.mentions_velocity(label):
        return None
    words = names.spelled_words(label)
    # Two words are one name if they are so without the mark between them, as in "H alpha".
    pairs = [f"{a}_{b}" for a, b in pairwise(words) if kind_of(a + b)]
    return next(iter(pairs + sorted(filter(kind_of, words), key=len, reverse=True)), None)


def shares_epochs(time: Floats, others: list[Floats]) -> bool:
    """Say whether most of these epochs, or most of the others, are common to both."""
    other = np.sort(np.concatenate([np.empty(0), *others]))
    return 2 * int(np.sum(same_epochs(time, other) >= 0)) > min(len(time), len(other))


def sort_labels(
    epochs: Mapping[str, Floats], named: Mapping[str, str], certain: set[str]
) -> tuple[list[str], dict[str, list[str]]]:
    """Return the labels of the velocities, and those of each other quantity by its name.

    `named` gives the indicator that a label seems to name. "S" or "HA" may as well be an
    instrument, so unless it is `certain` it must also share the epochs of the other labels.
    """
    plain = [label for label in epochs if label not in named]
    found: dict[str, list[str]] = {}
    spellings: dict[str, str] = {}
    for label, name in named.items():
        if label in certain or shares_epochs(epochs[label], [epochs[one] for one in plain]):
            found.setdefault(spellings.setdefault(names.key(name), name), []).append(label)
    rest = [label for label in epochs if not any(label in group for group in found.values())]
    if not found:
        return rest, found
    velocities: list[str] = []
    # Beside known indicators, an unknown label at the velocities' epochs is one more.
    for label in sorted(rest, key=lambda label: not names.mentions_velocity(label)):
        beside = shares_epochs(epochs[label], [epochs[one] for one in velocities])
        if beside and not names.mentions_velocity(label):
            found[label] = [label]
        else:
            velocities.append(label)
    return velocities, found
