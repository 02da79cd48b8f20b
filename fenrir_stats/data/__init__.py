"""Series, file formats, binning, trends and public data sets: all input is checked here."""

from . import datasets
from .alignment import align
from .arrays import as_days, as_labels, as_values
from .io.reader import as_channels, as_series, read
from .series import Series, Source
from .time_axis import TimeAxis, as_time, as_times

__all__ = [
    "Series",
    "Source",
    "TimeAxis",
    "align",
    "as_channels",
    "as_days",
    "as_labels",
    "as_series",
    "as_time",
    "as_times",
    "as_values",
    "datasets",
    "read",
]
