"""Writing results: valid JSON, files that are replaced in one step, and no overwritten input."""

import json
import math
import os
import uuid
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ..errors import InputError, WarningText

PathLike = str | os.PathLike[str]


def to_builtin(value: Any) -> Any:
    """Return built-in values only, with None for a number that is not finite."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): to_builtin(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_builtin(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, WarningText) else value


def json_line(value: Any) -> str:
    """Return strict JSON on one line."""
    return json.dumps(to_builtin(value), allow_nan=False)


def check_outputs(outputs: Iterable[PathLike | None], inputs: Iterable[PathLike | None]) -> None:
    """Refuse, before any work is done, outputs that cannot be written or would destroy a file."""
    sources = [Path(path) for path in inputs if path is not None and os.path.exists(path)]
    seen: set[Path] = set()
    for path in (Path(path) for path in outputs if path is not None):
        if path.exists() and any(path.samefile(source) for source in sources):
            raise InputError(f"{path} is an input and would be overwritten: choose another name.")
        if path.is_dir():
            raise InputError(f"{path} is a folder: give a file name.")
        if not path.parent.is_dir():
            raise InputError(f"Cannot write {path}: the folder {path.parent} does not exist.")
        if path.resolve() in seen:
            raise InputError(f"{path} is named for two outputs: give each its own name.")
        seen.add(path.resolve())


def write_atomic(path: PathLike, content: str | bytes) -> None:
    """Replace a file in one step, so that an interruption leaves the old one whole."""
    data = content.encode("utf-8", "backslashreplace") if isinstance(content, str) else content
    # A pipe or a device cannot be replaced, and a link should keep pointing where it does.
    special = os.path.exists(path) and not os.path.isfile(path)
    target = Path(path) if special else Path(path).resolve()
    temporary = target if special else target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with open(temporary, "wb") as stream:
            stream.write(data)
            if not special:
                stream.flush()
                os.fsync(stream.fileno())
        if not special:
            temporary.replace(target)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
    finally:
        if not special and temporary.exists():
            temporary.unlink()


def write_plot(path: PathLike, drawn: Any) -> None:
    """Save what a ``plot()`` returned, in the format that the file's ending names."""
    from ..plots.style import render

    write_atomic(path, render(drawn, Path(path).suffix.lstrip(".").lower() or "png"))


def write_arrays(path: PathLike, version: int, arrays: Mapping[str, Any]) -> None:
    """Save arrays as ``.npz``, with their format's version under "format". No pickles."""
    import io

    import numpy as np

    buffer = io.BytesIO()
    np.savez_compressed(buffer, format=version, **arrays)
    write_atomic(path, buffer.getvalue())
