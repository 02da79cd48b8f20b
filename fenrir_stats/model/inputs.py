"""Checks of the arrays and mappings that models take, and the guard on memory."""

import difflib
import functools
import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from .._checks import Floats, FrozenMapping
from ..errors import InputError

Value = TypeVar("Value")


class HashableMapping(FrozenMapping[Value]):
    """A frozen mapping that hashes, so that the models that hold one do too."""

    def __hash__(self) -> int:
        return hash(frozenset(self.items()))


def store(instance: object, **values: Any) -> None:
    """Put checked values in the place of a frozen dataclass's own."""
    for name, value in values.items():
        object.__setattr__(instance, name, value)


def named(
    name: str, mapping: Any, check: Callable[[str, Any], Value], example: str
) -> HashableMapping[Value]:
    """Return a mapping of at least one name, with `check` applied to each value."""
    if not isinstance(mapping, Mapping) or not mapping:
        raise InputError(f"{name} must be a dictionary such as {example}, not {mapping!r}.")
    for key in mapping:
        if not isinstance(key, str) or not key:
            raise InputError(f"The keys of {name} must be names such as in {example}, not {key!r}.")
    return HashableMapping({key: check(f"{name}[{key!r}]", item) for key, item in mapping.items()})


def unknown(what: str, word: Any, known: Iterable[str]) -> InputError:
    """Return the error for a word that is not among those known, with the likeliest meaning."""
    known = list(known)
    close = difflib.get_close_matches(str(word).lower(), known, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    return InputError(f"Unknown {what} {word!r}.{hint} Known: {', '.join(map(repr, known))}.")


def finite_array(name: str, values: Any, unit: str) -> Floats:
    """Return finite floats; a Quantity is converted to `unit`."""
    try:
        if hasattr(values, "to_value"):
            values = values.to_value(unit)
        array = np.asarray(values)
    except (TypeError, ValueError):
        array = np.asarray(None)
    if array.dtype.kind not in "iuf":
        raise InputError(f"{name} must be real numbers in {unit}, not {values!r:.60}.")
    if np.ma.is_masked(values) or not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN, infinite or masked values: remove them.")
    return array.astype(float, copy=False)


def evaluate(name: str, function: Callable[[Any], Any], at: Floats, low: float, high: float) -> Any:
    """Return the values of a user's function of one number, checked to lie in [low, high]."""
    flat = at.ravel()
    try:
        values = np.broadcast_to(np.asarray(function(flat), dtype=float), flat.shape)
    except (TypeError, ValueError):
        # Written with `math` or with `if`, for one number at a time.
        values = np.array([function(x) for x in flat], dtype=float)
    wrong = ~(np.isfinite(values) & (values >= low) & (values <= high))
    if wrong.any():
        wanted = f"at least {low:g}" if high == np.inf else f"between {low:g} and {high:g}"
        first = np.argmax(wrong)
        raise InputError(f"{name} must be {wanted}, but is {values[first]:g} at {flat[first]:g}.")
    return values.reshape(at.shape)


@functools.cache
def memory_limit() -> float:
    """Return the bytes that one call may take: half of what the machine or container has."""
    try:
        total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, OSError, ValueError):
        total = 8 * 10**9
    try:
        return min(total, int(Path("/sys/fs/cgroup/memory.max").read_text())) / 2
    except (OSError, ValueError):
        return total / 2


def require_memory(count: float, bytes_each: float, what: str, remedy: str) -> None:
    """Refuse `count` things of `bytes_each` before they are allocated, if they would not fit."""
    needed = float(count) * bytes_each
    if not needed <= memory_limit():
        raise InputError(
            f"{float(count):,.0f} {what} would need {needed / 1e9:,.1f} GB of memory, and the "
            f"limit here is {memory_limit() / 1e9:.1f} GB: {remedy}."
        )
