"""A progress bar for long runs."""

from typing import Any


def progress_bar(total: int | None, description: str, *, show: bool = True) -> Any:
    """Return a bar on standard error, visible only on a terminal and after the first second."""
    from tqdm import tqdm

    return tqdm(
        total=total, desc=description, disable=None if show else True, delay=1.0, leave=False
    )
