"""The units of a table's values and errors: given, declared, or assumed with a message."""

from typing import Any

import numpy as np

from ...._checks import Floats
from ....errors import InputError, WarningText
from ... import units
from .. import cells
from ..sheet import Column, Sheet
from .roles import ColumnRoles

# Units of a velocity that have lost their "per second" in print.
_MISPRINTS = {"ms": "m/s", "m": "m/s", "km": "km/s", "cms": "cm/s", "m.s": "m/s", "km.s": "km/s"}


def scaled_errors(sheet: Sheet, roles: ColumnRoles, values: Floats, unit: str | None) -> Floats:
    """Return the errors in `unit`, which is that of the values."""
    column, value = roles.error, roles.value
    assert column is not None
    error = sheet.numbers(column)
    error[cells.missing_value_markers(error, ()) | np.isin(error, (-99, -999, -9999, -99999))] = (
        np.nan
    )
    if column.unit is None or column.unit == value.unit:
        return error
    if unit is None:
        return error * _factor_to_bare_values(sheet, column, value, values, error)
    own = _corrected_unit(sheet, column) if roles.is_velocity else None
    factor = units.ratio(own or column.unit, unit)
    if factor is None:
        raise InputError(
            f"'{column.title}' is in {column.unit} and '{value.title}' in {unit}, so it cannot "
            "be its error: choose another column with --error, or 'none'."
        )
    return error * factor


def _factor_to_bare_values(
    sheet: Sheet, column: Column, value: Column, values: Floats, error: Floats
) -> float:
    """Return the factor for errors in ppm, ppt, % or mmag, beside values that state no unit."""
    factor = units.FRACTIONS.get(column.unit or "")
    usable = np.isfinite(values) & (error > 0)
    if factor is None or not usable.any():
        return 1.0
    scatter, level = _scatter_and_level(values[usable], None)
    typical = float(np.median(error[usable]))
    is_normalised = abs(level - 1) < 0.1 and scatter < 0.2
    # Of the two readings, the one whose errors are nearer to the scatter in order of magnitude.
    is_too_large = typical * np.sqrt(factor) > scatter
    if is_normalised or (is_too_large and (level < 1 or column.unit == "mmag")):
        sheet.notes.append(f"The errors were converted from {column.unit} to the values' scale.")
        return factor
    if not is_too_large and (level < 20 * scatter or abs(level * factor - 1) < 0.1):
        return 1.0
    if column.unit == "mmag":
        return 1.0
    raise InputError(
        f"'{column.title}' is in {column.unit}, but '{value.title}' has no unit and is not near 1: "
        "divide it by its median, or pass --error none. If it is in ppm, pass --unit ppm."
    )


def _corrected_unit(sheet: Sheet, column: Column) -> str | None:
    """Return the declared unit of a column of velocities in a form that can be converted."""
    unit = column.unit
    if unit is None or units.metres_per_second(unit) or units.is_photometric(unit):
        return unit
    if meant := _MISPRINTS.get(unit.lower().replace(" ", ".")):
        sheet.warnings.append(
            WarningText(
                f"'{column.title}' is a velocity, but is declared in '{unit}': {meant} was "
                "assumed. Pass --unit (unit= in Python) to confirm or change this.",
                "assumed",
            )
        )
        return meant
    if factor := units.ratio(unit, "m/s"):
        return f"{factor:.15g} m/s"
    sheet.warnings.append(
        WarningText(
            f"The unit '{unit}' of '{column.title}' is not a velocity, so nothing was converted. "
            "Pass --unit (unit= in Python) if it is a misprint.",
            "assumed",
        )
    )
    return unit


def unit_of_values(
    sheet: Sheet, roles: ColumnRoles, given: str | None, value: Floats, labels: Any
) -> str | None:
    """Return the unit in which the values are written, and say on the sheet how it is known."""
    declared = roles.value.unit or (sheet.velocity_unit if roles.is_velocity else None)
    if roles.is_velocity and roles.value.unit and not given:
        declared = _corrected_unit(sheet, roles.value)
    if given and declared and units.ratio(declared, given) != 1:
        sheet.warnings.append(
            WarningText(
                f"The values are declared in {declared}, but were read as {given}.", "assumed"
            )
        )
    unit = given or declared
    if unit is None and roles.is_velocity:
        unit = _guess_velocity_unit(sheet, roles, value, labels)
    elif units.metres_per_second(unit) not in (None, 1.0):
        sheet.notes.append(f"Converted from {unit} to m/s.")
    return unit


def _scatter_and_level(value: Floats, labels: Any) -> tuple[float, float]:
    """Return the typical scatter about an instrument's own level, and the largest such level."""
    groups = (
        np.zeros(len(value), int) if labels is None else np.unique(labels, return_inverse=True)[1]
    )
    order = np.lexsort((value, groups))
    counts = np.bincount(groups)
    levels = value[order][np.cumsum(counts) - counts + counts // 2]
    return float(np.percentile(np.abs(value - levels[groups]), 68)), float(np.abs(levels).max())


def _guess_velocity_unit(
    sheet: Sheet, roles: ColumnRoles, value: Floats, labels: Any
) -> str | None:
    """Tell km/s from m/s. Small errors alone are no proof: daily solar means have 0.03 m/s."""
    present = np.isfinite(value)
    if not present.any():
        return None
    scatter, level = _scatter_and_level(value[present], None if labels is None else labels[present])
    errors = sheet.numbers(roles.error)[present] if roles.error else np.empty(0)
    errors = errors[errors > 0]
    error = float(np.median(errors)) if len(errors) else np.nan
    error_unit = roles.error.unit if roles.error else None
    if not roles.value.name and abs(level - 1) < 0.02 and scatter < 0.05:
        sheet.warnings.append(
            WarningText(
                "The values lie near 1 and have no unit, so they were taken as a relative flux. "
                "If they are velocities, pass --unit km/s.",
                "assumed",
            )
        )
        return None
    is_systemic = level > max(1.0, 3 * scatter)  # as a systemic velocity does
    if level > 1000 or scatter == 0:
        kilometres = False
    elif error_unit and units.metres_per_second(error_unit):
        kilometres = error_unit == "km/s" or (error_unit == "m/s" and scatter < 0.02 * error)
    elif np.isnan(error):
        kilometres = scatter < 0.03 or (scatter < 0.1 and is_systemic)
    else:
        kilometres = (
            (scatter < 0.05 and error < 0.05)
            or (scatter < 0.2 and error < 0.008)
            or (is_systemic and scatter < 0.25 and error < 0.15)
            or (is_systemic and error < 0.015)
            # A binary star: in m/s, its errors would be a few cm/s.
            or (error < 0.1 and max(2.0, 100 * error) < scatter < 300)
        )
    seen = f"a scatter of {scatter:.2g}" + (
        "" if np.isnan(error) else f" and errors of {error:.2g}"
    )
    if kilometres:
        sheet.warnings.append(
            WarningText(
                f"No unit is stated. With {seen}, km/s was assumed and converted to m/s. "
                "Pass --unit (unit= in Python) to confirm or change this.",
                "assumed",
            )
        )
        return "km/s"
    doubtful = level < 1000 and (error < 0.015 or 0 < scatter < 0.15)
    (sheet.warnings if doubtful else sheet.notes).append(
        WarningText(
            f"No unit is stated. With {seen}, m/s was assumed: pass --unit km/s if that is wrong.",
            "assumed",
        )
    )
    return "m/s"


def warn_of_unlikely_errors(sheet: Sheet, error: Floats, unit: str | None) -> None:
    """Warn if a declared unit of velocity gives errors that no spectrograph has."""
    factor, positive = units.metres_per_second(unit), error[error > 0]
    if factor and len(positive) and not 0.015 <= (size := np.median(positive) * factor) <= 5e4:
        sheet.warnings.append(
            WarningText(
                f"In the declared unit, {unit}, the errors are about {size:.2g} m/s, which is hard "
                "to believe. If the unit is wrong, pass --unit (unit= in Python).",
                "suspect_data",
            )
        )


def warn_of_mixed_units(sheet: Sheet, value: Floats, error: Floats, labels: Any) -> None:
    """Warn where the sizes of the errors suggest that m/s and km/s are mixed."""
    usable = np.isfinite(value) & (error > 0)
    if usable.sum() < 8:
        return
    scatter, _ = _scatter_and_level(value[usable], None if labels is None else labels[usable])
    low, middle, high = np.percentile(error[usable], (5, 50, 95))
    if middle > 50 * scatter > 0:
        sheet.warnings.append(
            WarningText(
                f"The errors ({middle:.2g}) are far larger than the scatter ({scatter:.2g}). If "
                "their units differ, write each in the header, as in 'rv [km/s]' and 'rv_err "
                "[m/s]'.",
                "suspect_data",
            )
        )
    elif high > 300 * low:
        sheet.warnings.append(
            WarningText(
                f"The errors run from {low:.2g} to {high:.2g}, as if some rows were in km/s and "
                "others in m/s. All were read in one unit: convert the others first.",
                "suspect_data",
            )
        )
