"""The one way that kernels are compiled with numba.

Kernels are serial and release the GIL, so threads over independent outputs give identical results.
A kernel calls helpers from its own file only: the cache does not notice changes elsewhere. The
arithmetic of `_lanes.py` and `_product.py` is the exception.
"""

import contextlib
from collections.abc import Callable
from typing import Any

import numba

# Lets sums vectorise, and leaves out the flags that break isnan.
_FASTMATH = {"contract", "reassoc", "nsz"}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile `function` on first call, cached on disk where a folder is writable."""
    options: dict[str, Any] = {"nogil": True, "fastmath": _FASTMATH, "error_model": "numpy"}
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:
        return numba.njit(**options)(function)
    # numba has no public hook for this; with its compiler switched off there is no cache at all.
    if (cache := getattr(compiled, "_cache", None)) is not None:
        _tolerate_damage(cache)
    return compiled


def _tolerate_damage(cache: Any) -> None:
    """Compile again if a cache file is empty or cut short, as a crash or a full disk leaves it."""
    load, save = cache.load_overload, cache.save_overload

    def load_or_discard(*arguments: Any) -> Any:
        try:
            return load(*arguments)
        except Exception:  # unpickling damaged bytes can raise nearly anything
            try:
                cache.flush()
            except OSError:
                cache.disable()
            return None

    def save_if_possible(*arguments: Any) -> None:
        with contextlib.suppress(OSError):
            save(*arguments)

    cache.load_overload, cache.save_overload = load_or_discard, save_if_possible
