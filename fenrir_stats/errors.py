"""The package's one error and one warning."""

import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Literal, Protocol, TypeAlias

_PACKAGE = str(Path(__file__).parent)


class InputError(ValueError):
    """Bad input. The message names the value and the remedy."""


# Programs test these words, so none is ever renamed. `FenrirWarning` says what each means.
WarningKind: TypeAlias = Literal[
    "dropped",
    "assumed",
    "suspect_data",
    "too_few",
    "signal_left",
    "not_detected",
    "ambiguous",
    "poor_fit",
    "changing_variance",
    "not_converged",
    "approximate",
    "execution",
    "other",
]


class WarningText(str):
    """A warning as a result holds it: a string that also has a `kind`."""

    kind: WarningKind

    def __new__(cls, text: str, kind: WarningKind | None = None) -> "WarningText":
        self = super().__new__(cls, text)
        self.kind = kind or warning_kind(text)
        return self


def warning_kind(text: object) -> WarningKind:
    """Return the kind of a warning or of its text."""
    return getattr(text, "kind", "other")


class FenrirWarning(UserWarning):
    """Doubtful input, or a result that needs care.

    Attributes
    ----------
    kind : str
        What the warning is about. Test this and not the wording, which may change. Each string in
        a result's ``warnings`` has the same attribute, and JSON lists them as ``warning_kinds``.

        - "dropped": rows, columns, stars or a part of the analysis were left out.
        - "assumed": a unit, a column or a zero point had to be guessed.
        - "suspect_data": the data hold outliers, jumps, repeats or unlikely errors.
        - "too_few": there are too few points, blocks or resamples.
        - "signal_left": a periodic signal remains in the data.
        - "not_detected": a planet or the activity that was fitted is not significant.
        - "ambiguous": another period or another cause would explain the data too.
        - "poor_fit": the model describes the data badly.
        - "changing_variance": the scatter changes slowly with time, which the tests allow for.
        - "not_converged": a fit or a chain has not converged.
        - "approximate": an approximation is less accurate than usual.
        - "execution": a worker died, or stored results could not be used as they were.
        - "other": the warning was stored by a version that had no kinds.

    Examples
    --------
    >>> import warnings
    >>> import fenrir_stats as fs
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     series = fs.Series([1.0, 2.0, 3.0], [5.0, float("nan"), 4.0])
    >>> caught[0].message.kind, series.source.warnings[0].kind
    ('dropped', 'dropped')
    """

    @property
    def kind(self) -> WarningKind:
        return warning_kind(self.args[0] if self.args else None)


class Warn(Protocol):
    """Where a step sends its warnings: `warn`, a `WarningLog`, or a function that drops them."""

    def __call__(self, message: str, kind: WarningKind | None = None) -> None: ...


def warn(message: str, kind: WarningKind | None = None) -> None:
    """Issue a `FenrirWarning` that points at the first caller outside the package.

    Only a `WarningText`, which has its own, needs no `kind`.
    """
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(WarningText(message, kind), FenrirWarning, stacklevel=level)


class WarningLog:
    """Issues warnings, and keeps their texts for a result. `earlier` ones were issued already."""

    def __init__(self, earlier: Iterable[str] = ()) -> None:
        self.texts = list(earlier)

    def __call__(self, message: str, kind: WarningKind | None = None) -> None:
        self.texts.append(WarningText(message, kind))
        warn(message, kind)


@contextmanager
def warning_once(log: WarningLog) -> Iterator[None]:
    """Pass the warnings of several steps to `log` afterwards, each text once."""
    known = list(log.texts)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FenrirWarning)
        yield
    log.texts = known
    for one in caught:
        if not issubclass(one.category, FenrirWarning):
            warnings.warn_explicit(one.message, one.category, one.filename, one.lineno)
        elif str(one.message) not in log.texts:
            log(str(one.message), warning_kind(one.message))


def listed(items: Sequence[object], most: int = 5) -> str:
    """Return the first few items and a count of the others, for a message."""
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(str(item)[:60] for item in items[:most]) + rest
