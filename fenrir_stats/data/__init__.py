"""Series, file formats, binning, trends and public data sets: all input is checked here."""

from .arrays import as_days, as_values
from .series import Series, Source

__all__ = ["Series", "Source", "as_days", "as_values"]
