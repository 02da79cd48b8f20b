"""The record of finished stars, from which an interrupted survey resumes.

It is a header and then one JSON line a star, appended and synced as each finishes. A kill can
only tear the last line, which then fails its checksum and is run again.
"""

import hashlib
import json
import os
import zlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..._version import __version__
from ...data import Series
from ...errors import InputError
from ...report.files import PathLike, json_line, write_atomic

FORMAT = 1
_KIND = "fenrir_stats survey"


def resume_path(table: PathLike | None) -> Path | None:
    """Return the record's place beside a table; a pipe or a device has none."""
    if table is None or (os.path.exists(table) and not os.path.isfile(table)):
        return None
    target = Path(table).resolve()
    return target.with_name(f"{target.name}.resume")


def fingerprint(
    series: Series, options: Mapping[str, Any], indicators: Iterable[Series] = ()
) -> str:
    """Return a digest of all that a report depends on.

    It is taken of what was read, so it also sees a changed ReadMe, or a file with a forged date.
    """
    labels = [__version__, sorted(options.items()), vars(series.source), series.instruments]
    digest = hashlib.sha256(json_line([*labels, series.unit]).encode())
    regressors: list[Any] = [*map(series.column, options.get("regressors") or ())]
    for one in indicators:
        regressors += [one.time, one.value, one.error]
    for array in (series.time, series.value, series.error, series.instrument_index, *regressors):
        digest.update(b"none" if array is None else np.asarray(array, "<f8").tobytes())
    return digest.hexdigest()


class Finished:
    """The `reports` by fingerprint, and the `names` of their stars. With no path, none is kept."""

    def __init__(self, path: Path | None) -> None:
        self.path = path
        self.reports: dict[str, dict[str, Any]] = {}
        self.names: set[str] = set()
        if path is None:
            return
        try:
            lines = path.read_bytes().split(b"\n") if path.exists() else [b""]
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}.") from None
        if lines == [b""]:
            write_atomic(path, json_line({"kind": _KIND, "format": FORMAT}))
            return
        _check_header(path, _parsed(lines[0]))
        for entry in map(_parsed, lines[1:]):
            content = entry.get("content")
            if content and entry.get("checksum") == _checksum(content):
                self.reports[content["fingerprint"]] = content["report"]
                self.names.add(content["star"])

    def add(self, name: str, key: str, report: Mapping[str, Any]) -> None:
        if self.path is None:
            return
        content = {"star": name, "fingerprint": key, "report": report}
        # The line break comes first, so that a torn line never swallows the next one.
        line = "\n" + json_line({"content": content, "checksum": _checksum(content)})
        try:
            with open(self.path, "ab") as stream:
                stream.write(line.encode())
                stream.flush()
                os.fsync(stream.fileno())
        except OSError as error:
            raise InputError(f"Cannot write {self.path}: {error.strerror}.") from None


def _check_header(path: Path, header: Mapping[str, Any]) -> None:
    if header.get("kind") != _KIND or not isinstance(header.get("format"), int):
        raise InputError(f"{path} is not the record of a survey: move it, or rename the table.")
    if header["format"] > FORMAT:
        raise InputError(
            f"{path} has format {header['format']}, and this version reads up to {FORMAT}: "
            "upgrade fenrir_stats, or delete the file to start again."
        )


def _parsed(line: bytes) -> dict[str, Any]:
    try:
        entry = json.loads(line)
    except ValueError:
        return {}
    return entry if isinstance(entry, dict) else {}


def _checksum(content: Any) -> int:
    return zlib.crc32(json_line(content).encode())
