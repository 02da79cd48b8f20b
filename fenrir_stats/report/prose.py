"""Sentences for a paper: numbers, lists and citations, as plain text and as LaTeX."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from .document import printable
from .latex import escaped


class Reference(NamedTuple):
    short: str
    authors: str
    year: int
    title: str
    # The fields of BibTeX that say where it is.
    place: dict[str, str]


def _arxiv(number: str) -> dict[str, str]:
    return {"journal": f"arXiv:{number}", "archivePrefix": "arXiv", "eprint": number}


_DELISLE = r"Delisle, J.-B. and Hara, N. and S{\'e}gransan, D."
REFERENCES = {
    "HaraDelisle2023": Reference(
        "Hara & Delisle 2023",
        "Hara, N. C. and Delisle, J.-B.",
        2023,
        "A statistical model of stellar variability",
        _arxiv("2304.08489"),
    ),
    "Delisle2020a": Reference(
        "Delisle et al. 2020a",
        _DELISLE,
        2020,
        "Efficient modeling of correlated noise. I",
        _arxiv("2001.10319"),
    ),
    "Delisle2020b": Reference(
        "Delisle et al. 2020b",
        _DELISLE,
        2020,
        "Efficient modeling of correlated noise. II",
        {"journal": r"A\&A", "volume": "638", "pages": "A95"},
    ),
    "Theiler1992": Reference(
        "Theiler et al. 1992",
        "Theiler, J. and others",
        1992,
        "Testing for nonlinearity in time series: the method of surrogate data",
        {"journal": "Physica D", "volume": "58", "pages": "77"},
    ),
    "KimPowers1979": Reference(
        "Kim & Powers 1979",
        "Kim, Y. C. and Powers, E. J.",
        1979,
        "Digital bispectral analysis and its applications to nonlinear wave interactions",
        {"journal": "IEEE Transactions on Plasma Science", "volume": "7", "pages": "120"},
    ),
}
# Users' text passes through `printable`, so it can never hold this mark.
_CITATION = re.compile("\0(.*?)\0")
_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_TYPESET = {
    r"(\d) m/s\b": r"\1\\,m\\,s$^{-1}$",
    r"(\d) ([dh])\b": r"\1\\,\2",
    r"\b([pKe]) (=|\$<|\$\\le)": r"$\1$ \2",
    r"\bm sin i\b": r"$m \\sin i$",
    "±": r"$\\pm$",
    "×": r"$\\times$",
    r"(?<=\w)\{([-'])\}(?=\w| )": r"\1",
}
_NUMBER_WORDS = ("no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")


def cite(*keys: str) -> str:
    return f"\0{','.join(keys)}\0"


def as_text(marked: str) -> str:
    def written(keys: re.Match[str]) -> str:
        return f"({'; '.join(REFERENCES[key].short for key in keys[1].split(','))})"

    return _CITATION.sub(written, marked)


def as_latex(marked: str) -> str:
    """Return a paragraph that compiles with or without natbib."""
    parts = _CITATION.split(marked)
    parts[::2] = map(typeset, parts[::2])
    parts[1::2] = [rf"\citep{{{keys}}}" for keys in parts[1::2]]
    return "\\providecommand{\\citep}{\\cite}\n" + "".join(parts) + "\n"


def typeset(text: str) -> str:
    parts = re.split(f"⁻([{_SUPERSCRIPTS}]+)", text)
    parts[::2] = map(escaped, parts[::2])
    digits = str.maketrans(_SUPERSCRIPTS, "0123456789")
    parts[1::2] = [f"$^{{-{power.translate(digits)}}}$" for power in parts[1::2]]
    text = "".join(parts)
    for pattern, replacement in _TYPESET.items():
        text = re.sub(pattern, replacement, text)
    return text


def cited(marked: str) -> list[str]:
    return list(dict.fromkeys(key for keys in _CITATION.findall(marked) for key in keys.split(",")))


def reference_line(key: str) -> str:
    short, _, _, title, place = REFERENCES[key]
    where = " ".join(place[name] for name in ("journal", "volume") if name in place)
    where += f", {place['pages']}" if "pages" in place else ""
    return f'{short}, "{title}", {where.replace(chr(92), "")}.'


def bibtex(keys: Sequence[str]) -> str:
    entries = []
    for key in keys:
        _, authors, year, title, place = REFERENCES[key]
        fields = {"author": authors, "title": f"{{{title}}}", "year": year, **place}
        lines = "".join(f"  {name} = {{{value}}},\n" for name, value in fields.items())
        entries.append(f"@article{{{key},\n{lines}}}\n")
    return "\n".join(entries)


def joined(items: Sequence[object], most: int = 8) -> str:
    """Return "a, b and c", with a count in place of the items beyond `most`."""
    words = [printable(item) for item in items[:most]]
    words += [f"{len(items) - most} more"] * (len(items) > most)
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def counted(count: int, noun: str) -> str:
    number = _NUMBER_WORDS[count] if count < len(_NUMBER_WORDS) else f"{count:,}"
    return f"{number} {noun}{'s' * (count > 1)}"


def rounded(value: float, digits: int = 3) -> str:
    """Return a number to so many significant digits, without an exponent if it is large."""
    return f"{float(f'{value:.{digits}g}'):.10g}"


def measured(value: float, error: float | None) -> str:
    """Return a value to the second digit of its error. A held one has no error."""
    if not error:
        return f"{value:.10g}"
    decimals = 1 - math.floor(math.log10(error))
    shown = (f"{round(x, decimals):.{max(decimals, 0)}f}" for x in (value, error))
    return " ± ".join(shown).replace("-", "−")


def chance(value: float) -> str:
    """Return a probability. A small one has one digit, and a tiny one is only an upper limit."""
    if value >= 1e-4:
        return rounded(value, 2 if value >= 1e-3 else 1)
    if value < 1e-6:
        return "below 10⁻⁶"
    digit, power = f"{value:.0e}".split("e-")
    return f"{digit} × 10⁻{_SUPERSCRIPTS[int(power)]}"
