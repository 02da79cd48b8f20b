"""What a column's name says: its role, its unit and its zero point in time."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from difflib import SequenceMatcher
from functools import lru_cache
from typing import Protocol, TypeVar

from . import units

_ERROR_WORDS = frozenset(
    ("e", "err", "errs", "error", "errors", "sig", "sigma", "unc", "uncert", "uncertainty", "σ")
) | {"uncertainties", "std", "stdev", "stddev", "sd", "stderr", "precision", "±"}
_BRACKETS = re.compile(r"\[([^\[\]]*)\]|\(([^()]*)\)")
_UNIT_SUFFIX = re.compile(
    r"(?:^|[\s_,/]+)(?:in[\s_])?"
    r"([kc]?m[\s_.]?(?:/|per|p)?[\s_]?s(?:\^?\{?-?1\}?)?|days?|hours?|seconds|sec|minutes|ppm|ppt)$",
    re.IGNORECASE,
)
_OFFSET = re.compile(
    r"(?:jd|date|day|time|tdb|utc)[\W_]{0,5}?[-−–_ ]\s*"
    r"(2[ ,]?4\d\d[ ,]?\d{3}(?:\.\d+)?|2\.4\d*e\+?0?6)"
)
_SHORT_OFFSET = re.compile(r"(?:jd|date|day)[\W_]{0,5}?[-−–_]\s*(\d\d[ ,]?\d{3}(?:\.\d+)?)(?!\d)")

# Each list runs from the most trusted name to the least.
_TIMES = (
    "bjd|bjdtdb|tdbbjd|jdb|rjd|rbjd|btjd|bkjd|tbjd|bmjd|mbjd|barymjd|baryjd|bjdutc",
    "hjd|jd|mjd|jdutc|jdtdb|jdn|rhjd|hmjd|mjdobs|mjdmid|juliandate|julianday",
    "time|times|t|obstime|tobs|tmid|timestamp",
    "date|dates|datetime|dateobs|obsdate|utc|ut|day|days|epoch|epochs|x|year",
)
_VELOCITIES = (
    # Corrected for nightly zero points (RVBank, CARMENES); EXPRES's chunk by chunk; NEID's own.
    "rvmlcnzp|avc|cbcrv|ccfrvmod",
    "rvc|rvcor|rvcorr|rvcorrected|correctedrv|rvdrsnzp",
    "rv|rvs|vrad|mnvel|radialvelocity|radialvelocities|radvel|rvel|vr|brv|hrv|drvc",
    "vel|velocity|velocities|vhelio|vbary|v|drv|deltarv",
)
_VELOCITY_WORDS = frozenset(("rv", "rvs", "vrad", "rvel", "vel", "velocity", "mnvel", "rvc"))
_NOT_THE_STAR = re.compile(
    "berv|drift|guess|flag|model|fit|pred|sys|gamma|offset|zero|^nzp|^f$|^n$|^q$|^r$|^l$|correction"
    "|earth|secular|weight|quality|unit|rot|jitter|mask|source|ref|inst|slope|span"
)
_VALUES = "y|value|values|val|data|signal|res|resid|residual|residuals|oc|omc"
_FLUXES = (
    # lightkurve leaves the user's work in "flux", beside the mission's own columns.
    "flux",
    "pdcsapflux",
    "normflux|relflux|tsi|tsi1au|irradiance|fcor",
    "sapflux|mag|magnitude|fraw",
)
_INDICATORS = re.compile(
    r"(?:ccf|d|delta)?(?:fwhm|contrast|bis(?:span|ector.*)?|vspan)|(?:log)?r?hkp?|logr|s(?:index|mw"
    r"|value|val|hk)|i?(?:halpha|ha|caii|nai|nad[12]?)|crx|dlw|flux|phot|photometry|tsi"
)
_INSTRUMENTS = (
    "instrument|instruments|inst|instr|ins|insname|instname|instrumentname|instrume|spectrograph",
    "tel|telescope|instid|instrumentid|telid|facility|observatory|spec",
    "source|dataset|set|label|obsid|obs|offsetflag",
)
_STAR_COLUMN = re.compile(
    "(?:star|target|targ|object|obj|host)(?:name|id)?|name|cps(?:id)?|hd|hip|gj|karmn|system"
    "|mainid(?:simbad)?|simbad(?:name|id)?|(?:tic|kic|epic|toi|koi)(?:id)?"
)
_STAR_NAME = re.compile(
    r"(?i)(?:hd|hip|hr|gj|gl|bd|cd|tic|toi|kic|koi|epic|k2|kepler|wasp|hat-?p|corot|lhs|tyc|star)"
    r"[-+\s_]*\d[-+.\d\s]*[a-z]{0,2}"
)
_SPECTROGRAPH = re.compile(
    "harps|espresso|coralie|sophie|elodie|hires|keck|apf|lick|pfs|carmenes|expres|neid|kpf|"
    "feros|chiron|ucles|aat|het|hpf|maroon|nirps|spirou|tres|fies|uves|minerva"
)
# What follows a spectrograph's name to tell a twin, an arm or an upgrade: HARPS-N, HARPS03.
_VERSION = re.compile(r".{0,3}|.*(?:\d|pre|post|old|new|before|after|north|south|red|blue|hires).*")


class _Named(Protocol):
    name: str


_Column = TypeVar("_Column", bound=_Named)


def ranked(columns: Iterable[_Column], rank: Callable[[str], int | None]) -> list[_Column]:
    """Return the columns whose names have a rank, the best first."""
    ranks = {column: found for column in columns if (found := rank(column.name)) is not None}
    return sorted(ranks, key=ranks.__getitem__)


@lru_cache(4096)
def split_unit(name: str) -> tuple[str, str | None]:
    """Return a name without its unit, and the unit: "RV [km/s]" gives ("RV", "km/s")."""
    for found in _BRACKETS.finditer(name):
        inside = (found[1] or found[2] or "").strip()
        known = (
            units.metres_per_second(inside)
            or units.days(inside)
            or inside in ("ppm", "ppt", "mag", "%")
        )
        if known or (found[1] and found.end() == len(name) and found.start()):
            rest = f"{name[: found.start()]} {name[found.end() :]}".strip()
            return rest, units.unit_text(inside)
    if (suffix := _UNIT_SUFFIX.search(name)) and suffix.start():
        unit = re.sub(r"(?i)^([kc]?m)[\s_.]?(?:per)?[\s_]?s$", r"\1/s", suffix[1])
        return name[: suffix.start()], units.unit_text(unit)
    return name, None


def words(name: str) -> list[str]:
    """Return the lower-case words of a name, without its unit."""
    return re.findall(r"[σ±]|[^\W_σ]+", split_unit(name[:200])[0].lower().replace("'", ""))


def spelled_words(name: str) -> list[str]:
    """Return the words of a label or of a file's name, in their own case."""
    return re.findall(r"[^\W_]+", name[:200].replace("'", ""))


@lru_cache(4096)
def key(name: str) -> str:
    """Return a name as it is compared: without case, unit or punctuation."""
    return "".join(words(name))


def _rank(text: str, patterns: tuple[str, ...]) -> int | None:
    return next((i for i, pattern in enumerate(patterns) if re.fullmatch(pattern, text)), None)


def _is_quantity(text: str) -> bool:
    return (
        _rank(text, (*_VELOCITIES, *_FLUXES, _VALUES, _INDICATORS.pattern, *_TIMES[:3])) is not None
    )


@lru_cache(4096)
def error_of(name: str) -> str | None:
    """Return the quantity whose error a column holds: "rv" for "e_RV", and "" for a bare "err".

    None means that the name is not that of an error.
    """
    parts = words(name)
    if _ERROR_WORDS.intersection(parts):
        return "".join(
            part for part in parts if part not in _ERROR_WORDS and part not in ("1", "of", "in")
        )
    text = "".join(parts)
    if text in ("1sigma", "dvrms"):
        return ""
    if text != "drv" and _is_quantity(text):
        return None
    return next((subject for subject in without_error_affixes(text) if _is_quantity(subject)), None)


def without_error_affixes(text: str) -> list[str]:
    """Return what is left of a key without each affix that may mean "error": svrad, rverr."""
    before = ("sigma", "sig", "error", "err", "unc", "e", "s", "d")
    after = ("error", "err", "sigma", "sig", "unc", "e")
    return [text.removeprefix(affix) for affix in before if text.startswith(affix)] + [
        text.removesuffix(affix) for affix in after if text.endswith(affix)
    ]


@lru_cache(4096)
def time_rank(name: str) -> int | None:
    """Return how well a name fits the time (lower is better), or None."""
    if error_of(name) is not None:
        return None
    rank = _rank(re.sub(r"\d+(?:e\d+)?$", "", key(name)), _TIMES)
    if rank is not None:
        return 2 * rank
    ranks = [_rank(word, _TIMES[:2]) for word in words(name)]
    if any(rank is not None for rank in ranks) or "julian" in words(name):
        return 3
    excluded = re.search("exp|int|corr|gener|creat|reduc|night|dur|read|dead", key(name))
    return 8 if {"time", "date"}.intersection(words(name)) and not excluded else None


@lru_cache(4096)
def velocity_rank(name: str) -> int | None:
    """Return how well a name fits the star's radial velocity (lower is better), or None."""
    if (rank := _rank(key(name), _VELOCITIES)) is not None:
        parts = words(name)
        return rank if len(parts) == 1 or parts[0] not in _ERROR_WORDS else None
    parts = words(name)
    if error_of(name) is not None or any(map(_NOT_THE_STAR.search, parts)):
        return None
    if any(map(_INDICATORS.fullmatch, parts)):
        return None
    if not any(part.rstrip("0123456789") in _VELOCITY_WORDS for part in parts):
        return 5 if re.fullmatch("rv[a-z]{2,8}|[a-z]{3,6}(?<![aeiou]e|cu)rv", key(name)) else None
    return 6 if "raw" in parts or "uncorrected" in parts else 4


def value_rank(name: str) -> int | None:
    """Like `velocity_rank`, but ranks plain names ("y") and photometry after any velocity."""
    if (rank := velocity_rank(name)) is not None:
        return rank
    rank = _rank(key(name), (_VALUES, *_FLUXES))
    return None if rank is None else 10 + rank


def mentions_velocity(label: str) -> bool:
    """Say whether a label or a file's name has a word for the velocity, as in star_RV_s01."""
    return any(word.rstrip("0123456789") in _VELOCITY_WORDS for word in words(label))


def is_plain_value(name: str) -> bool:
    """Say whether a column has no name, or one such as "value" that fits any quantity."""
    return key(name) in ("", "y", "value", "values", "val", "data", "measurement")


def instrument_rank(name: str) -> int | None:
    """Return how well a name fits the instrument (lower is better), or None."""
    return _rank(key(name), _INSTRUMENTS)


def is_indicator(name: str) -> bool:
    """Say whether a name is that of an activity indicator or of photometry."""
    return any(map(_INDICATORS.fullmatch, (key(name), *words(name))))


@lru_cache(4096)
def is_known(name: str) -> bool:
    """Say whether a name is one that a table of measurements would have in its header."""
    ranks = (time_rank(name), value_rank(name), instrument_rank(name), error_of(name))
    return any(rank is not None for rank in ranks) or is_indicator(name)


def time_zero(*texts: str) -> float | None:
    """Return the Julian date of time 0, as a column's name, unit or description states it."""
    text = " ; ".join(texts).lower()
    if found := _OFFSET.search(text):
        return float(re.sub("[ ,]", "", found[1]))
    for pattern, zero in (
        ("btjd|tbjd", 2457000.0),
        ("bkjd", 2454833.0),
        ("mjd|mbjd|modified", 2400000.5),
        ("rjd|rbjd|jdb|reduced", 2400000.0),
    ):
        if re.search(pattern, text):
            further = _SHORT_OFFSET.search(text)  # as in MJD-50000
            return zero + (float(re.sub("[ ,]", "", further[1])) if further else 0.0)
    return None


def is_never_zero(name: str) -> bool:
    """Say whether a name is that of an indicator that cannot be 0 or -1 as measured."""
    pattern = "(?:ccf)?(?:fwhm|contrast)|(?:log)?rhkp?|s(?:index|mw|value|val|hk)?|i?(?:halpha|ha)"
    return re.fullmatch(pattern, key(name)) is not None


def is_alike(first: str, second: str) -> bool:
    """Say whether two keys differ only as a misspelling would make them."""
    return SequenceMatcher(None, first, second).ratio() >= 0.85


def is_star(name: str) -> bool:
    """Say whether a column of this name tells which star a row is of."""
    return _STAR_COLUMN.fullmatch(key(name)) is not None


def is_star_name(label: str) -> bool:
    """Say whether a label is a catalogue's name for a star, such as HD 10700 or K2-141."""
    return _STAR_NAME.fullmatch(label) is not None


def is_spectrograph(label: str) -> bool:
    """Say whether a label starts with the name of a well-known spectrograph or its telescope."""
    return _SPECTROGRAPH.match(label.lower()) is not None and len(label) < 20


def are_observing_modes(labels: Iterable[str]) -> bool:
    """Say whether labels are modes of one spectrograph, such as HARPS_ech_obs_all."""
    found = [match for label in labels if (match := _SPECTROGRAPH.match(label.lower()))]
    endings = [match.string[match.end() :].strip(" _-") for match in found]
    return len({match[0] for match in found}) == 1 and not all(map(_VERSION.fullmatch, endings))


def is_flag_of(parameter: str, name: str) -> bool:
    """Say whether a column may number the groups of rows that share a jitter or an offset."""
    pattern = f"(?:flag)?(?:{parameter}|{parameter[:3]})s?(?:flag|id|index|group)?"
    return re.fullmatch(pattern, key(name)) is not None


def may_be_clock(name: str) -> bool:
    """Say whether a column of hh:mm:ss with this name may be the time of day, and no angle."""
    return not name or bool(re.search("clock|hour|hhmm|hms|^ut|start|^mid", key(name)))


def label_key(label: str) -> str:
    """Return a label without what typing varies: case, Unicode form, spacing, a final stop."""
    text = unicodedata.normalize("NFKC", label).casefold().rstrip(". ")
    return re.sub(r"(?<=[^\W\d])[\s_‐-―−-]+(?=\w)", "", text)


def spectrographs(text: str) -> set[str]:
    """Return the spectrographs that a label or a file's name mentions, in capitals."""
    northern = r"harps?[-_ ]?n(?:orth)?(?![a-z])"
    found = re.findall(rf"(?<![a-z])({northern}|{_SPECTROGRAPH.pattern})", text.lower())
    twins = ("HARPS-N" if name.startswith("harp") and name != "harps" else name for name in found)
    return {name.upper().replace("KECK", "HIRES") for name in twins}
