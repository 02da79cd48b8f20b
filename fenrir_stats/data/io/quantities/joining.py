"""Series of one quantity joined into one, which remembers its tables and the other quantities."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...._checks import Floats, Integers
from ....errors import InputError, WarningText, listed, warning_kind
from ... import names
from ...alignment import on_axis_of
from ...series import Series

# In days: two files may round one epoch to different numbers of decimals.
_SAME_EPOCH = 1e-4


def same_epochs(time: Floats, other: Floats) -> Integers:
    """Return the index of each time among the `other` sorted ones, or -1 if it is not there."""
    if not other.size:
        return np.full(time.size, -1)
    nearest = np.searchsorted(other[:-1] / 2 + other[1:] / 2, time)
    return np.where(np.abs(other[nearest] - time) <= _SAME_EPOCH, nearest, -1)


@dataclass(frozen=True, eq=False)
class StarTables:
    """The table of a series that came from several tables, or lay beside other quantities.

    The rows of the `parts` follow one another. `others` holds each other quantity on its own
    epochs, or the reason why it cannot be read. Those in `indicators` are known to be such, and
    `aliases` gives further names of some. Those in `from_files` had files of their own.
    """

    parts: tuple[Series, ...]
    others: Mapping[str, Series | str]
    indicators: tuple[str, ...]
    aliases: Mapping[str, str]
    from_files: tuple[str, ...] = ()

    @property
    def _starts(self) -> Integers:
        return np.cumsum([0, *(part.source.n_read for part in self.parts)])

    @property
    def _time(self) -> Floats:
        """Each row's epoch, and NaN where the row was dropped."""
        time = np.full(self._starts[-1], np.nan)
        for start, part in zip(self._starts, self.parts, strict=False):
            time[start + part.order] = part.time
        return time

    def locate(self, rows: Integers) -> str:
        return f"time {listed(self._time[rows].tolist())}"

    def name_of(self, wanted: object) -> str | None:
        """Return the other quantity that a user's word stands for, as rhk does for logRHK."""
        key = names.key(self.aliases.get(str(wanted), str(wanted))).removeprefix("log")
        found = [name for name in self.others if name == wanted] or [
            name for name in self.others if names.key(name).removeprefix("log") == key
        ]
        return found[0] if len(found) == 1 else None

    def _other(self, name: str) -> Series:
        if isinstance(series := self.others[name], str):
            raise InputError(f"'{name}' cannot be read. {series}")
        return series

    def other(self, name: str, velocity: Series) -> Series:
        """Return another quantity, less the epochs that `velocity` has lost since it was read."""
        series, time = self._other(name), self._time
        lost = np.setdiff1d(time[np.isfinite(time)], time[velocity.order])
        series = series.select(same_epochs(series.time, lost) < 0)
        return series._replace(
            time=series.time + (velocity.time[0] - time[velocity.order[0]]),
            source=replace(series.source, time_zero=velocity.source.time_zero),
        )

    def split(self, velocity: Series) -> Iterator[Series]:
        """Yield the points of `velocity` that each part gave, with that part's own table."""
        for start, part in zip(self._starts, self.parts, strict=False):
            own = (velocity.order >= start) & (velocity.order < start + part.source.n_read)
            if own.any():
                source = replace(part.source, time_zero=velocity.source.time_zero)
                points = velocity.select(own)
                yield points._replace(order=points.order - start, source=source, _sheet=part._sheet)

    def values_of(self, column: str | int) -> Floats:
        if name := self.name_of(column):
            series = self._other(name)
            return np.append(series.value, np.nan)[same_epochs(self._time, series.time)]
        found, problems = [], []
        for part in self.parts:
            assert part._sheet is not None
            try:
                found.append(part._sheet.values_of(column))
            except InputError as problem:
                found.append(np.full(part.source.n_read, np.nan))
                problems.append(problem)
        if len(problems) == len(self.parts):
            raise InputError(f"{problems[0]}{self.describe_others()}")
        return np.concatenate(found)

    def describe_others(self) -> str:
        """Return the sentence, if any, that lists the other quantities."""
        return f" The other quantities are: {listed(list(self.others), 30)}." * bool(self.others)


def concatenated(parts: Sequence[Series]) -> Series:
    """Return the points of series that are on one axis of time, each with its instruments."""
    if len(parts) == 1:
        return parts[0]
    first = parts[0]
    for part in parts[1:]:
        if part.unit != first.unit:
            raise InputError(
                f"{first.source.name} is in {first.unit or 'no unit'} and {part.source.name} in "
                f"{part.unit or 'no unit'}, so they cannot be joined: state the unit of each."
            )
    starts = np.cumsum([0, *(part.source.n_read for part in parts)])
    points = {
        role: np.concatenate([getattr(part, role) for part in parts])
        for role in ("value", "instrument", "time")
    }
    order = np.lexsort(list(points.values()))
    points["order"] = np.concatenate([p.order + s for p, s in zip(parts, starts, strict=False)])
    texts = [
        WarningText(f"{part.source.name}: {text}", warning_kind(text))
        for part in parts
        for text in part.source.warnings
    ]
    errors = [part.error for part in parts if part.error is not None]
    if 0 < len(errors) < len(parts):
        lacking = listed([part.source.name for part in parts if part.error is None])
        texts.append(WarningText(f"There are no errors in {lacking}, so none are used.", "dropped"))
    notes = [f"{part.source.name}: {note}" for part in parts for note in part.source.notes]
    source = replace(
        first.source,
        name=listed([part.source.name for part in parts], 2),
        n_read=int(starts[-1]),
        notes=tuple(notes),
        warnings=tuple(texts),
    )
    return first._replace(
        **{role: array[order] for role, array in points.items()},
        error=np.concatenate(errors)[order] if len(errors) == len(parts) else None,
        source=source,
        _sheet=None,
    )


def as_instruments(parts: Mapping[str, Series], axis: Series) -> list[Series]:
    """Return files of one quantity on the times of `axis`, each with zero points of its own.

    A file's instruments keep their labels, unless it has none or another file has the same.
    """
    uses = Counter(label for part in parts.values() for label in part.instruments)
    found = []
    for tag, part in zip(_distinguishing(list(parts)), parts.values(), strict=True):
        labels = [
            tag if part.instrument is None else label if uses[label] == 1 else f"{label} ({tag})"
            for label in part.instruments
        ]
        if len(parts) > 1:
            part = part._replace(instrument=np.array(labels)[part.instrument_index])
        found.append(on_axis_of(axis, part))
    return found


def _distinguishing(stems: list[str]) -> list[str]:
    """Return what tells names apart: s01 and s02 for star_RV_s01 and star_RV_s02."""
    words = [names.spelled_words(stem) for stem in stems]
    common = set.intersection(*map(set, words))
    tags = ["_".join(word for word in own if word not in common) for own in words]
    return tags if all(tags) and len(set(tags)) == len(tags) else stems


def with_remarks(series: Series, notes: Sequence[str] = (), warnings: Sequence[str] = ()) -> Series:
    """Return the series with more notes and warnings in its source."""
    old = series.source
    source = replace(old, notes=(*old.notes, *notes), warnings=(*old.warnings, *warnings))
    return series._replace(source=source)
