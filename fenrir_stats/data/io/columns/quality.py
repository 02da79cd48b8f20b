"""The quality flags of TESS and Kepler light curves."""

import numpy as np
from numpy.typing import NDArray

from ...._checks import Floats
from ....errors import InputError, WarningText
from ... import names
from ..sheet import Column, Sheet

# The flags that lightkurve drops by default: attitude tweaks, safe mode, coarse and Earth
# pointing, momentum dumps, manual exclusions, and a few that are each mission's own.
BITMASKS = {"TESS": 17087, "Kepler": 1130799}
_KEPLER_CADENCES = np.array([1765.5, 58.85]) / 86400


def flagged_rows(sheet: Sheet, value: Column, time: Floats) -> NDArray[np.bool_] | None:
    """Return where a light curve is flagged as bad, and count those rows in a warning."""
    keys = {names.key(column.name): column for column in sheet.columns}
    column = keys.get("quality") or keys.get("sapquality")
    # Binning averages the flags, after which their bits mean nothing.
    if column is None or column.kind != "number" or "timebinstart" in keys:
        return None
    is_mission = bool(sheet.mission or keys.keys() & {"sapflux", "pdcsapflux", "cadenceno"})
    if column is value or not (is_mission or "flux" in names.key(value.name)):
        return None
    try:
        flags = np.nan_to_num(sheet.numbers(column))
    except InputError:
        return None
    if (flags % 1).any() or flags.min() < 0 or flags.max() >= 2**32:
        return None
    if not is_mission and 2 * np.count_nonzero(flags) > len(flags):
        return None  # a grade of the user's own, in which 0 is not "good"
    mission = sheet.mission or _mission(time, "sapquality" in keys)
    flagged = (flags.astype(np.int64) & BITMASKS[mission]) > 0
    if flagged.all():
        raise InputError(f"Every row is flagged in '{column.title}': remove it to keep them.")
    if flagged.any():
        sheet.warnings.append(
            WarningText(
                f"Dropped {flagged.sum():,} of {len(sheet):,} rows flagged in '{column.title}', as "
                f"lightkurve does by default for {mission}: "
                f"{sheet.locate(np.flatnonzero(flagged))}. To keep them, remove that column.",
                "dropped",
            )
        )
    return flagged


def _mission(time: Floats, has_kepler_column: bool) -> str:
    """Tell the mission of a table that does not state it, from its columns or its cadence."""
    steps = np.diff(np.unique(time[np.isfinite(time)]))
    cadence = np.median(steps) if len(steps) else 0.0
    is_kepler = has_kepler_column or np.isclose(cadence, _KEPLER_CADENCES, rtol=0.005).any()
    return "Kepler" if is_kepler else "TESS"
