"""Models as TOML files: each table names a class in ``type``, and its keys are the arguments."""

import dataclasses
import math
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from .._checks import FrozenMapping, integer, number, unknown
from ..errors import InputError
from ..report.files import PathLike, to_builtin, write_atomic
from .core.base import Model, Sum
from .core.distributions import is_distribution
from .core.inputs import named, store
from .core.rates import Cycle, RandomRate
from .core.window import Window
from .observables.basic import Flux, Indicator, ProjectedArea, RadialVelocity
from .observables.line_shape import LineShape, LocalLine
from .processes.granulation import Granulation
from .processes.red_noise import RedNoise
from .spots.latitudes import Bands, Drift
from .spots.model import Spots
from .spots.parameters import Faculae

VERSION = 1

_MODELS = (Spots, Granulation, RedNoise)
_CHANNELS = (RadialVelocity, Flux, ProjectedArea, Indicator, LineShape)
_PARTS = (*_CHANNELS, Bands, Drift, Cycle, RandomRate, Faculae)
_TYPES: dict[str, Any] = {kind.__name__: kind for kind in (*_MODELS, *_PARTS, Window, LocalLine)}
# Keys that can hold one type only, and need not name it.
_IMPLIED = {"window": "Window", "quiet": "LocalLine", "active": "LocalLine", "faculae": "Faculae"}


@dataclass(frozen=True)
class ModelFile:
    """All that a model file holds.

    Parameters
    ----------
    model : Model
        The sum of the file's components.
    instruments : mapping
        ``{channel: {instrument: {"jitter": ..., "offset": ...}}}``, in the channel's unit.
    notes : mapping
        Anything that TOML can hold. It has no effect on the model.
    """

    model: Model
    instruments: Mapping[str, Mapping[str, Mapping[str, float]]] = field(default_factory=dict)
    notes: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not isinstance(self.model, Model):
            raise InputError(f"Expected a model such as fs.Spots(...), not {self.model!r:.60}.")
        instruments = _table("instruments", self.instruments, self.model.channel_names)
        checked = {
            channel: FrozenMapping(
                {
                    name: _instrument(f"instruments.{channel}.{name}", values)
                    for name, values in _table(f"instruments.{channel}", table).items()
                }
            )
            for channel, table in instruments.items()
        }
        notes = FrozenMapping(_table("notes", self.notes))
        store(self, instruments=FrozenMapping(checked), notes=notes)

    @classmethod
    def read(cls, path: PathLike) -> "ModelFile":
        """Read the file `path` with its instruments and notes; `load` gives the model alone."""
        try:
            document = tomllib.loads(Path(path).read_text(encoding="utf-8-sig"))
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}.") from None
        except (ValueError, RecursionError) as error:
            raise InputError(f"{path} is not a TOML model file: {error}.") from None
        try:
            return cls(_model(document), document.get("instruments", {}), document.get("notes", {}))
        except InputError as error:
            raise InputError(f"{path}: {error}") from None


def load(path: PathLike) -> Model:
    """Return the model in a TOML file. A key that is not known is an error that names it.

    Parameters
    ----------
    path : path
        A file written by hand, by `save` or by a fit.

    Returns
    -------
    Model
        The sum of the file's components. `ModelFile.read` gives its instruments and notes too.

    References
    ----------
    .. [1] The TOML format, https://toml.io.
    .. [2] Hara & Delisle (2023), "A statistical model of stellar variability", arXiv:2304.08489.

    Examples
    --------
    >>> import tempfile, fenrir_stats as fs
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fs.model.save(fs.model.sun(), f"{folder}/sun.toml")
    ...     fs.model.load(f"{folder}/sun.toml") == fs.model.sun()
    True
    """
    return ModelFile.read(path).model


def save(
    model: Model,
    path: PathLike,
    *,
    instruments: Mapping[str, Any] | None = None,
    notes: Mapping[str, Any] | None = None,
) -> None:
    """Write a model to a TOML file that `load` reads back exactly.

    Parameters
    ----------
    model : Model
        One that holds a Python function cannot be saved.
    path : path
        The file, which is replaced in one step.
    instruments, notes : mapping, optional
        As in `ModelFile`. A note that is None or not finite is written as the text "none".

    References
    ----------
    .. [1] The TOML format, https://toml.io.
    .. [2] Hara & Delisle (2023), "A statistical model of stellar variability", arXiv:2304.08489.

    Examples
    --------
    >>> import tempfile, fenrir_stats as fs
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fs.model.save(fs.model.sun(), f"{folder}/sun.toml", notes={"star": "Sun"})
    ...     fs.model.ModelFile.read(f"{folder}/sun.toml").notes["star"]
    'Sun'
    """
    import tomli_w

    content = ModelFile(model, instruments or {}, notes or {})
    document = {
        "version": VERSION,
        "component": [_encoded("component", component) for component in model.components],
        "instruments": to_builtin(content.instruments),
        "notes": _without_none(to_builtin(content.notes)),
    }
    try:
        text = tomli_w.dumps({key: value for key, value in document.items() if value})
    except TypeError as error:
        raise InputError(f"The notes must be text, numbers, lists and tables: {error}.") from None
    write_atomic(path, text)


def _without_none(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_none(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_without_none(item) for item in value]
    return "none" if value is None else value


def _table(place: str, value: Any, known: Any = None) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"{place} must be a table, not {value!r:.60}.")
    for key in value:
        if known is not None and key not in known:
            raise InputError(f"In {place}: {unknown('key', key, known)}")
    return value


def _instrument(place: str, values: Any) -> Mapping[str, float]:
    given = {"jitter": 0.0, "offset": 0.0, **_table(place, values, ("jitter", "offset"))}
    number(f"{place}.jitter", given["jitter"], 0)
    return named(place, given, number, "")


def _model(document: Mapping[str, Any]) -> Model:
    # A newer file may have keys that are unknown here, so its version is the thing to report.
    if (version := integer("version", document.get("version", VERSION), 1)) > VERSION:
        raise InputError(
            f"The file has format version {version}, and this fenrir_stats reads up to {VERSION}: "
            "upgrade the package."
        )
    _table("the file", document, ("version", "component", "instruments", "notes"))
    if "version" not in document:
        raise InputError(f"The format version is missing: begin the file with version = {VERSION}.")
    tables = document.get("component")
    tables = [tables] if isinstance(tables, dict) else tables
    if not isinstance(tables, list) or not tables:
        raise InputError("There is no model: add a [[component]] table.")
    parts = [_decoded(f"component {n}", table) for n, table in enumerate(tables, 1)]
    if not all(isinstance(part, _MODELS) for part in parts):
        raise InputError("A component is a table of type 'Spots', 'Granulation' or 'RedNoise'.")
    return parts[0] if len(parts) == 1 else Sum(tuple(parts))


def _decoded(place: str, value: Any, implied: str | None = None) -> Any:
    if not isinstance(value, dict):
        return value
    given = dict(value)
    name = given.pop("type", implied)
    if name is None:
        raise InputError(f"{place} has no key 'type' among {', '.join(map(repr, given))}: add it.")
    if isinstance(name, str) and name.startswith("scipy."):
        return _distribution(place, name, given)
    if not isinstance(name, str) or name not in _TYPES:
        raise InputError(f"In {place}: {unknown('type', name, [*_TYPES, 'scipy.NAME'])}")
    fields = {f.name: f for f in dataclasses.fields(_TYPES[name])}
    for key, item in _table(place, given, fields).items():
        if key == "channels":
            channels = _table(f"{place}.channels", item).items()
            given[key] = {n: _decoded(f"{place}.channels.{n}", c) for n, c in channels}
        else:
            given[key] = _decoded(f"{place}.{key}", item, _IMPLIED.get(key))
    for key, spec in fields.items():
        if key not in given and spec.default is dataclasses.MISSING:
            raise InputError(f"In {place}: the key {key!r} is missing.")
    try:
        return _TYPES[name](**given)
    except InputError as error:
        raise InputError(f"In {place}: {error}") from None


def _parameters(family: Any) -> list[str]:
    shapes = (family.shapes or "").replace(",", " ").split()
    return [*shapes, "loc", *(() if hasattr(family, "pmf") else ("scale",))]


def _family(name: str) -> Any:
    from scipy import stats

    family = getattr(stats, name, None)
    return family if isinstance(family, stats.rv_continuous | stats.rv_discrete) else None


def _distribution(place: str, name: str, given: Mapping[str, Any]) -> Any:
    family = _family(name.removeprefix("scipy."))
    if family is None:
        raise InputError(f"In {place}: {name!r} is not a distribution such as 'scipy.norm'.")
    keys = _parameters(family)
    # A shape may be infinite, as is the open end of a truncated normal.
    values = {
        key: value
        if value in (math.inf, -math.inf) and key not in ("loc", "scale")
        else number(f"{place}.{key}", value)
        for key, value in _table(place, given, keys).items()
    }
    try:
        return family(**values)
    except TypeError:
        raise InputError(f"In {place}: {name} takes the keys {', '.join(keys)}.") from None


def _encoded(key: str, value: Any) -> Any:
    if isinstance(value, str | float | tuple):
        return value
    if isinstance(value, Mapping):
        return {name: _encoded(f"channels.{name}", item) for name, item in value.items()}
    if type(value) in _TYPES.values():
        table = {} if key in _IMPLIED else {"type": type(value).__name__}
        for spec in dataclasses.fields(value):
            if (item := getattr(value, spec.name)) is not None:
                table[spec.name] = _encoded(spec.name, item)
        return table
    family = getattr(value, "dist", None) if is_distribution(value) else None
    if family is not None and type(family) is type(_family(family.name)):
        values = dict(zip(_parameters(family), value.args, strict=False)) | value.kwds
        plain = {name: np.asarray(item).tolist() for name, item in values.items()}
        return {"type": f"scipy.{family.name}", **plain}
    raise InputError(
        f"The {key}, a {type(value).__name__}, cannot be written to a model file, which holds no "
        "code: use Cycle, Drift or a named scipy distribution, or keep the model in Python."
    )
