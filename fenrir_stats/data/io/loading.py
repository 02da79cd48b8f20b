"""From a path, an open file or a table in memory to its sheet."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...errors import InputError
from ..series import Series
from .columns.roles import name_hires_columns
from .formats import load_bytes, read_sheet
from .sheet import Sheet
from .tables import sheet_from_table
from .text.parser import read_plain


@dataclass(frozen=True)
class LoadedTable:
    """A parsed table, with the `name` that its series gets and the `prefix` of its errors."""

    sheet: Sheet
    name: str | None = None
    prefix: str = ""

    def of_star(self, star: str, rows: Sheet) -> "LoadedTable":
        return LoadedTable(rows, f"{star} in {self.name}" if self.name else star, self.prefix)

    @contextmanager
    def named_errors(self) -> Iterator[None]:
        try:
            yield
        except InputError as problem:
            raise InputError(f"{self.prefix}{problem}") from None


def is_file(source: Any) -> bool:
    """Say whether this is a path or an open file."""
    # An astropy Table has a read method too.
    is_open = hasattr(source, "read") and hasattr(source, "close")
    return is_open or isinstance(source, str | os.PathLike)


def load_table(source: Any, read_text: Callable[[list[str]], Sheet] = read_plain) -> LoadedTable:
    """Parse a file or a table. `read_text` finds the table in plain text and in a worksheet."""
    if isinstance(source, LoadedTable):
        return source
    if isinstance(source, Series):
        raise InputError("This is a Series already: pass it on as it is.")
    if not is_file(source):
        sheet = sheet_from_table(source)
        if sheet is None:
            raise InputError(
                f"Cannot read a {type(source).__name__}: give a file's path, a table with named "
                "columns, or fs.Series(time, value, error)."
            )
        return LoadedTable(sheet)
    path = None
    if hasattr(source, "read"):
        shown = name = os.path.basename(str(getattr(source, "name", "the open file")))
    elif source == "-":
        shown = name = "standard input"
    else:
        source = path = Path(os.path.expanduser(os.fsdecode(source)))
        shown, name = str(path)[:300], path.name
    try:
        sheet = read_sheet(load_bytes(source), path, read_text)
    except InputError as problem:
        raise InputError(f"{shown}: {problem}") from None
    if name.lower().removesuffix(".gz").endswith(".vels"):
        name_hires_columns(sheet)
    return LoadedTable(sheet, name, f"{shown}: ")
