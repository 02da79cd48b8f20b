"""Units as people write them. The common ones are known without importing astropy."""

import re
import warnings

from ..errors import InputError

_METRES = {"": 1.0, "k": 1e3, "c": 1e-2, "m": 1e-3}
_PREFIXES = {"kilo": "k", "centi": "c", "milli": "m"}
_SPEED = re.compile(r"([kcm]?)m(?:(?:/|per|p|_)s(?:ec|econd)?|_?s(?:ec)?-?1)")
_DAYS = {
    **dict.fromkeys(("d", "day", "days"), 1.0),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 1 / 24),
    **dict.fromkeys(("min", "minute", "minutes"), 1 / 1440),
    **dict.fromkeys(("s", "sec", "second", "seconds"), 1 / 86400),
    **dict.fromkeys(("a", "yr", "year", "years"), 365.25),
}


def metres_per_second(unit: str | None) -> float | None:
    """Return the size of a velocity unit in m/s, or None for any other unit."""
    if unit is None:
        return None
    text = unit.lower().translate(str.maketrans("⁻¹−–", "-1--"))
    text = re.sub(r"\\(?:rm|mathrm|text)|[\s.*·^{}()\[\]$\\,~]", "", text)
    text = re.sub("kilo|centi|milli", lambda word: _PREFIXES[word[0]], text)
    text = re.sub("met(?:er|re)s?", "m", text)
    found = _SPEED.fullmatch("km/s" if text == "kms" else text)
    return _METRES[found[1]] if found else None


def days(unit: str | None) -> float | None:
    """Return the length of a unit of time in days, or None for any other unit."""
    return None if unit is None else _DAYS.get(unit.strip().lower())


def ratio(unit: str, target: str) -> float | None:
    """Return the number of `target` in one `unit`, or None if they measure different things."""
    if unit == target:
        return 1.0
    speed, target_speed = metres_per_second(unit), metres_per_second(target)
    if speed and target_speed:
        return speed / target_speed
    from astropy.units import Unit

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return float(Unit(unit).to(target))
    except (TypeError, ValueError):
        return None


def unit_text(unit: object) -> str | None:
    """Return a unit given as text or by astropy as text, and None for no unit."""
    if unit is None:
        return None
    if not isinstance(unit, str) and not hasattr(unit, "is_equivalent"):
        raise InputError(f"unit must be text such as 'km/s', not {unit!r}.")
    text = str(unit).strip()
    if speed := metres_per_second(text):
        return next(f"{prefix}m/s" for prefix, size in _METRES.items() if size == speed)
    return text if text.strip("-") else None
