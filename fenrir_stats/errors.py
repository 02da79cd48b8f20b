"""The package's one error and one warning."""

import sys
import warnings
from collections.abc import Iterable
from pathlib import Path

_PACKAGE = str(Path(__file__).parent)


class InputError(ValueError):
    """Bad input. The message names the value and the remedy."""


class FenrirWarning(UserWarning):
    """Doubtful input, or a result that needs care."""


def warn(message: str) -> None:
    """Issue a `FenrirWarning` that points at the first caller outside the package."""
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, FenrirWarning, stacklevel=level)


class WarningLog:
    """Issues warnings, and keeps their texts for a result. `earlier` ones were issued already."""

    def __init__(self, earlier: Iterable[str] = ()) -> None:
        self.texts = list(earlier)

    def __call__(self, message: str) -> None:
        self.texts.append(message)
        warn(message)
