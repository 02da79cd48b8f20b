"""LaTeX that needs no package, in which users' text stays text."""

import unicodedata
from collections.abc import Mapping, Sequence

from .document import printable

_ROWS_A_PAGE = 36
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi o pi rho varsigma "
    "sigma tau upsilon phi chi psi omega"
)
_SYMBOLS = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    # Braces keep these from ending a line's command, and from joining in ligatures.
    **{character: f"{{{character}}}" for character in "[]*-`'"},
    **{character: f"${character}$" for character in "<>|"},
    **{chr(0x3B1 + n): f"$\\{name}$" for n, name in enumerate(_GREEK.split()) if name != "o"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    '"': "{''}",
    "Δ": r"$\Delta$",
    "µ": r"$\mu$",
    "−": "$-$",
    "⁻": "$^-$",
    "≤": r"$\le$",
}
# pdfLaTeX sets these as they are.
_KNOWN = "ßøØæÆœŒłŁ°±×·²³¹–—"
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))


def escaped(text: object) -> str:
    """Return text that prints as itself. A character that LaTeX lacks prints as its code point."""
    return "".join(map(_escaped_character, unicodedata.normalize("NFC", printable(text))))


def _escaped_character(character: str) -> str:
    if character in _SYMBOLS:
        return _SYMBOLS[character]
    if character.isascii() or character in _KNOWN:
        return character
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{letter}}}"
    return f"(U+{ord(character):04X})"


def table(
    caption: str, header: Sequence[str], groups: Mapping[str, Sequence[Sequence[str]]], note: str
) -> str:
    """Return a table whose rows come in titled groups. Every argument is LaTeX already.

    A table that would not fit on a page is continued in the next, from the start of a group.
    """
    pages: list[dict[str, Sequence[Sequence[str]]]] = [{}]
    for title, rows in groups.items():
        if pages[-1] and sum(1 + len(own) for own in (*pages[-1].values(), rows)) > _ROWS_A_PAGE:
            pages.append({})
        pages[-1][title] = rows
    captions = [caption, *[f"{caption} Continued."] * (len(pages) - 1)]
    notes = [*[""] * (len(pages) - 1), note]
    parts = map(_page, captions, [header] * len(pages), pages, notes)
    return "".join(parts)


def _page(
    caption: str, header: Sequence[str], groups: Mapping[str, Sequence[Sequence[str]]], note: str
) -> str:
    width = len(header)
    lines = [
        r"\begin{table*}",
        r"\centering",
        rf"\caption{{{caption}}}",
        r"\small\renewcommand{\arraystretch}{1.2}",
        rf"\begin{{tabular}}{{{'l' * width}}}",
        r"\hline\hline",
        " & ".join(header) + r" \\",
    ]
    for title, rows in groups.items():
        lines += [r"\hline", rf"\multicolumn{{{width}}}{{l}}{{\textit{{{title}}}}} \\"]
        lines += [" & ".join(row) + r" \\" for row in rows]
    lines += [r"\hline", r"\end{tabular}", r"\par\smallskip"]
    return "\n".join([*lines, rf"\parbox{{\linewidth}}{{{note}}}", r"\end{table*}", ""])
