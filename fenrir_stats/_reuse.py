"""Work that several steps of one analysis share is done once.

Outside `reusing`, nothing is kept, so a function that is called twice runs twice.
"""

import hashlib
import inspect
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np

Options = ParamSpec("Options")
Value = TypeVar("Value")

_kept: ContextVar[dict[Any, Any] | None] = ContextVar("kept", default=None)


@contextmanager
def reusing() -> Iterator[None]:
    token = _kept.set({})
    try:
        yield
    finally:
        _kept.reset(token)


def once(make: Callable[[], Value], *inputs: Any) -> Value:
    """Return ``make()``, or what it gave before. `inputs` name the work and all that it reads."""
    if (kept := _kept.get()) is None:
        return make()
    if (key := _key(inputs)) not in kept:
        # The inputs are kept too, so that no other object can take the address of one.
        kept[key] = make(), inputs
    return kept[key][0]


def reused(function: Callable[Options, Value]) -> Callable[Options, Value]:
    """Make a function whose result depends on its arguments alone run `once` for each."""

    @wraps(function)
    def shared(*args: Options.args, **kwargs: Options.kwargs) -> Value:
        if _kept.get() is None:
            return function(*args, **kwargs)
        call = inspect.signature(function).bind(*args, **kwargs)
        call.apply_defaults()
        return once(lambda: function(*args, **kwargs), function, call.arguments)

    return shared


def _key(item: Any) -> Any:
    if isinstance(item, np.ndarray):
        return item.shape, item.dtype.str, hashlib.sha256(item.tobytes()).digest()
    if isinstance(item, Mapping):
        return _key(list(item.items()))
    if isinstance(item, list | tuple):
        return tuple(map(_key, item))
    if hasattr(item, "instrument_index"):
        labels = item.instrument, item.unit, item.source.columns
        return _key((item.time, item.value, item.error, *labels))
    return item if isinstance(item, str | int | float | None) else ("object", id(item))
