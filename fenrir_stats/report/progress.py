"""Progress of long runs, on standard error."""

import sys
import threading
import time
from contextlib import suppress
from typing import Any, Self

from .document import printable

# In seconds.
_LONGEST_SILENCE = 3.0


def progress_bar(total: int | None, description: str, *, show: bool = True) -> Any:
    """Return a bar on standard error, visible only on a terminal and after the first second."""
    from tqdm import tqdm

    return tqdm(
        total=total, desc=description, disable=None if show else True, delay=1.0, leave=False
    )


class Narrator:
    """Says what is being done, and repeats it with the time taken while it lasts.

    Unlike a bar it also speaks in a log or a notebook. On a terminal the repeats share one line.
    """

    def __init__(self, *, show: bool = True) -> None:
        self._show, self._doing, self._since = show, "", time.monotonic()
        self._spoke, self._ended, self._lock = self._since, threading.Event(), threading.Lock()
        self._thread = threading.Thread(target=self._repeat, daemon=True)

    def __enter__(self) -> Self:
        if self._show:
            self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._ended.set()
        if self._show:
            self._thread.join()
        self._write("", passing=True)

    def doing(self, text: str) -> None:
        self._doing, self._since = text, time.monotonic()
        self._write(f"{text} ...", passing=True)

    def say(self, text: str) -> None:
        self._write(text, passing=False)

    def _repeat(self) -> None:
        while not self._ended.wait(_LONGEST_SILENCE / 12):
            if (now := time.monotonic()) - self._spoke > _LONGEST_SILENCE:
                self._write(f"{self._doing} ... {now - self._since:.0f} s", passing=True)

    def _write(self, text: str, *, passing: bool) -> None:
        if not self._show or sys.stderr is None:
            return
        # A reader that has gone must not cost the results.
        with self._lock, suppress(OSError, ValueError):
            self._spoke, line = time.monotonic(), printable(text)
            if sys.stderr.isatty():
                sys.stderr.write(f"\r\x1b[K{line[:79]}\r" if passing else f"\r\x1b[K{line}\n")
            elif line:
                sys.stderr.write(f"{line}\n")
            sys.stderr.flush()
