"""What every result shares: it cannot change, and it shows itself as text, HTML and JSON."""

from collections.abc import Mapping
from typing import Any

from .._version import __version__
from ..errors import warning_kind
from .document import Block, Section, Text
from .files import to_builtin

# The version of every JSON report. Adding a key does not change it.
SCHEMA = 1


def _with_warning_kinds(report: Mapping[str, Any]) -> Mapping[str, Any]:
    if "warnings" not in report or "warning_kinds" in report:
        return report
    return {**report, "warning_kinds": [warning_kind(text) for text in report["warnings"]]}


def versioned(report: Mapping[str, Any]) -> dict[str, Any]:
    """Return a report as built-in values that make strict JSON, under its versions."""
    return dict(
        to_builtin({"schema": SCHEMA, "version": __version__, **_with_warning_kinds(report)})
    )


class Result:
    """An immutable result. It prints its paragraphs and tables (`_blocks`), warnings and `_notes`.

    Most subclasses are ``@dataclass(frozen=True, eq=False, repr=False)``; the rest fill their own
    ``__dict__``. Each has a one-line ``__repr__``.
    """

    def __setattr__(self, name: str, value: object) -> None:
        self.__delattr__(name)

    def __delattr__(self, name: str) -> None:
        raise AttributeError(
            f"A {type(self).__name__} cannot be changed: make a new one for another '{name}'."
        )

    def _blocks(self) -> list[Block]:
        raise NotImplementedError

    def _warnings(self) -> list[str]:
        return [f"Warning: {text}" for text in getattr(self, "warnings", ())]

    def _notes(self) -> list[str]:
        """By default, what was done to a light curve before it was analysed."""
        return list(getattr(self, "settings", {}).get("light_curve", ()))

    def _document(self, *, warnings: bool = True) -> list[Block]:
        return [
            *self._blocks(),
            *(Text(text, "warning") for text in self._warnings() if warnings),
            *(Text(text, "note") for text in self._notes()),
        ]

    def _text(self, *, warnings: bool = True) -> str:
        return "\n\n".join(block.text() for block in self._document(warnings=warnings))

    def _attributes(self, *names: str) -> dict[str, Any]:
        """Return these attributes as built-in values, for `to_dict`."""
        return dict(to_builtin(_with_warning_kinds({name: getattr(self, name) for name in names})))

    def __str__(self) -> str:
        return self._text()

    def _repr_html_(self) -> str:
        return "<div>" + "\n".join(block.html() for block in self._document()) + "</div>"


class Report(Result):
    """A result that also makes a page: its answer and warnings, then its `_sections`.

    The answer is the paragraph whose role is "verdict". A block that a section lists moves there,
    and the others close the page.
    """

    def _title(self) -> str:
        raise NotImplementedError

    def plot(self, ax: Any = None) -> Any:
        raise NotImplementedError

    def _page_blocks(self) -> list[Block]:
        return self._document()

    def _sections(self) -> list[Section]:
        """Return the page's figures. Each should stay legible on a phone: 6.4 inches wide."""
        return [Section("Overview", self.plot, f"{self._title()}.")]

    def to_html(self) -> str:
        """Return a self-contained page: the answer first, then one captioned figure a section."""
        from .page import page

        return page(self._title(), self._page_blocks(), self._sections())
