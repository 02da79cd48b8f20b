"""The one way that kernels are compiled with numba.

Kernels are serial and release the GIL, so threads over independent outputs give identical results.
A kernel calls helpers from its own file only: the cache does not notice changes elsewhere.
"""

from collections.abc import Callable
from typing import Any

import numba

# Lets sums vectorise, and leaves out the flags that break isnan.
_FASTMATH = {"contract", "reassoc", "nsz"}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile `function` on first call, cached on disk where a folder is writable."""
    options: dict[str, Any] = {"nogil": True, "fastmath": _FASTMATH, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        return numba.njit(**options)(function)
