"""What a column's name says of an indicator: its kind, and the values that it cannot take."""

import re
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ..._checks import Floats, Integers
from .. import names

_PATTERNS = {
    "rhk": r"(?:log)?rp?hkp?|(?:log)?rprimehk|logr",
    "calcium": r"s(?:index|mw|mwo|value|val|hk)|mws|i?caii(?:hk?|k|irt\w?)?|cahk|cairt\w?",
    "area": r"area|bobs|(?:unsigned)?magneticflux",
    "hydrogen": r"i?h(?:a|alpha|α)(?:index|\d\d)?",
    "flux": r"(?:pdcsap|sap|norm|rel)?flux|phot|photometry|tsi",
    "width": r"(?:ccf|d|delta)?fwhm|dlw",
    "sodium": r"i?nai|nad[12]?|naid[12]?",
    "contrast": r"(?:ccf)?contrast",
    "asymmetry": r"(?:ccf)?(?:bis(?:s?pan|ector\w*)?|vspan|vasy|bigauss(?:ian)?|skewnormal)",
    "colour": r"crx",
}
# These name an indicator only on their own: as one word of several they mean too many things.
_SHORT = {"s": "calcium", "ca": "calcium", "na": "sodium"}
_MISSPELT = {"contrast": "contrast", "bisector": "asymmetry"}
_NOT_A_MEASUREMENT = re.compile(
    r"s?n\d*|snr\d*|noise|flag|f|q|qc|quality|model|fit|pred|prot|age|counts?|weight|mask|ref|drift"
    r"|moon|sky|seeing|lamp|thar|fp|cal|exp|exptime|airmass|time|bjd|jd|mjd|telluric|correction"
)
# The kinds that rise and fall with the area of the active regions, from the most faithful down.
# None stands for a name that says nothing, which the user has given as an indicator.
TRACERS = ("rhk", "calcium", "area", "hydrogen", "flux", None, "width")
_LOG_RHK_RANGE = (-6.5, -3.0)


def kind_of(name: str) -> str | None:
    """Return the kind of indicator that a name stands for, or None.

    Examples
    --------
    >>> [kind_of(name) for name in ("log R'HK", "CCF FWHM [m/s]", "sn_CaII", "sig_rhk")]
    ['rhk', 'width', None, None]
    """
    key, words = names.key(name), names.words(name)
    if names.error_of(name) is not None or any(map(_NOT_A_MEASUREMENT.fullmatch, words[1:])):
        return None
    if len(words) > 1 and words[0] != "na" and _NOT_A_MEASUREMENT.fullmatch(words[0]):
        return None
    pairs = map("".join, pairwise(words))
    for text in (key, *pairs, *words):
        for kind, pattern in _PATTERNS.items():
            if re.fullmatch(pattern, text):
                return kind
    misspelt = (kind for word, kind in _MISSPELT.items() if names.is_alike(word, key))
    return _SHORT.get(key) or next(misspelt, None)


def unphysical(kind: str | None, values: Floats, instrument: Integers) -> NDArray[np.bool_]:
    """Return where a value cannot be a measurement, as when a pipeline's fit has failed.

    Each instrument is judged alone. A column from which its mean was subtracted has no limits.
    """
    wrong = np.zeros(values.size, dtype=bool)
    for label in np.unique(instrument[np.isfinite(values)]):
        own = (instrument == label) & np.isfinite(values)
        found = values[own]
        low, middle, high = np.quantile(found, [0.25, 0.5, 0.75])
        if kind == "rhk" and _LOG_RHK_RANGE[0] < middle < _LOG_RHK_RANGE[1]:
            wrong[own] = (found < _LOG_RHK_RANGE[0]) | (found > _LOG_RHK_RANGE[1])
        elif kind in ("width", "contrast") and middle > 20 * (high - low):
            wrong[own] = (found < middle / 2) | (found > 2 * middle)
        elif kind in ("rhk", "calcium", "hydrogen", "sodium") and middle > 4 * (high - low):
            wrong[own] = found <= 0
    return wrong
