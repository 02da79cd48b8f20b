"""One BLAS thread inside an analysis.

The matrices are small, so more threads only fight with other workers, and their number would
change the rounding of a result.
"""

from collections.abc import Callable
from functools import cache, wraps
from typing import ParamSpec, TypeVar

from threadpoolctl import ThreadpoolController

Options = ParamSpec("Options")
Value = TypeVar("Value")


@cache
def _controller() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  SciPy has its own BLAS, which must be loaded to be found.

    return ThreadpoolController()


def single_threaded(function: Callable[Options, Value]) -> Callable[Options, Value]:
    @wraps(function)
    def limited(*args: Options.args, **kwargs: Options.kwargs) -> Value:
        with _controller().limit(limits=1, user_api="blas"):
            return function(*args, **kwargs)

    return limited
