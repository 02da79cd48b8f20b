"""The stars of a survey, from lists of files, folders and tables of many stars."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...data import Series
from ...data.io.reader import split_by_star
from ...errors import InputError, WarningLog, listed

Named = list[tuple[str, Any]]

# Figures, notes, programs and this package's own outputs, which often lie beside the data.
_NOT_TABLES = re.compile(
    r"\.(?:png|jpe?g|gif|svg|pdf|e?ps|pgf|html|md|rst|bib|docx?|log"
    r"|pyc?|ipynb|sh|toml|ya?ml|json|ini|cfg|sys|np[yz]|pkl|bak)"
)


def is_path(data: Any) -> bool:
    """Say whether `data` names a file or a folder."""
    return isinstance(data, str | os.PathLike)


def is_folder(data: Any) -> bool:
    """Say whether `data` names a folder."""
    return is_path(data) and os.path.isdir(os.path.expanduser(data))


def is_one_table(stars: Any) -> bool:
    """Say whether `stars` is a single file or table, and not a collection of them."""
    is_table = hasattr(stars, "columns") or getattr(getattr(stars, "dtype", None), "names", None)
    return bool(is_table) or (is_path(stars) and not is_folder(stars))


def is_survey_table(path: Any) -> bool:
    """Say whether a file is the table that a survey wrote."""
    try:
        with open(path, "rb") as stream:
            return stream.read(20) == b"star,survey_verdict,"
    except OSError:
        return False


def folder_files(folder: Any) -> tuple[list[str], list[str]]:
    """Return the paths of a folder's data files, sorted, and the names of what is left out."""
    try:
        entries = sorted(Path(os.path.expanduser(folder)).iterdir())
    except OSError as error:
        raise InputError(f"Cannot list the folder {folder}: {error.strerror}.") from None
    files, others = [], []
    for path in entries:
        name = path.name.lower()
        if name.startswith((".", "~$", "readme", "license")) or name.endswith((".resume", "~")):
            continue
        if not path.is_file() or _NOT_TABLES.fullmatch(path.suffix.lower()):
            others.append(path.name)
        elif not is_survey_table(path):
            files.append(os.path.join(folder, path.name))
    if not files:
        inside = f", only {listed(others)}. Subfolders are not searched" if others else ""
        raise InputError(f"The folder {folder} holds no data files{inside}.")
    return files, others


def named_sources(stars: Any, log: WarningLog) -> Named:
    """Return each file, table or series with its name. A folder stands for its files."""
    if is_path(stars) and not os.path.exists(os.path.expanduser(stars)) and stars != "-":
        raise InputError(
            f"There is no file or folder {os.fsdecode(stars)!r}. For a pattern pass "
            "sorted(glob.glob(pattern))."
        )
    if is_path(stars) or is_one_table(stars):
        stars = [stars]
    if isinstance(stars, Mapping):
        named = [(str(name), data) for name, data in stars.items()]
    elif not hasattr(stars, "__iter__"):
        raise InputError(
            f"stars must be a list or a dict of files or series, not one {type(stars).__name__}. "
            "For one star use diagnose."
        )
    else:
        named = []
        for number, data in enumerate(stars, start=1):
            if not is_folder(data):
                named.append((_name(data) or f"star {number}", data))
                continue
            files, others = folder_files(data)
            named += [(path, path) for path in files]
            if others:
                log(
                    f"Left out of {data}, as subfolders or not tables: {listed(others)}.", "dropped"
                )
    if not named:
        raise InputError("There are no stars to test: check the list or the pattern of files.")
    return named


def star_by_star(sources: Named, star_column: str | int | None) -> Named:
    """Return the stars of each table. Among several tables, a bad one stays as its error."""
    if len(sources) == 1:
        return list(split_by_star(sources[0][1], star_column).items())
    named: Named = []
    for name, data in sources:
        try:
            stars = split_by_star(data, star_column)
        except InputError as error:
            named.append((name, error))
        else:
            named += [(f"{star} in {name}", rows) for star, rows in stars.items()]
    return named


def _name(data: Any) -> str | None:
    if is_path(data):
        return os.fsdecode(data)
    return data.source.name if isinstance(data, Series) else None
