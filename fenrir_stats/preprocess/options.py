"""The record of what is removed from a series before it is analysed."""

from dataclasses import dataclass, replace
from typing import Any, Self

from .._checks import integer, number
from .exclusion import checked_exclusions, checked_transits
from .planets import checked_flag, checked_planets
from .trends import MAX_TREND_DEGREE, checked_periods


@dataclass(frozen=True, eq=False)
class Preprocessing:
    """The options that every analysis shares, checked. `diagnose` documents them."""

    trend_degree: int = 1
    bin_hours: float | None = None
    remove_periods: Any = ()
    regressors: Any = None
    planets: Any = ()
    circular: bool = False
    exclude: Any = ()
    transits: Any = ()

    def __post_init__(self) -> None:
        hours = self.bin_hours
        self.__dict__.update(
            trend_degree=integer("trend_degree", self.trend_degree, 0, MAX_TREND_DEGREE),
            bin_hours=None if hours is None else number("bin_hours", hours, 0, unit="hour"),
            remove_periods=checked_periods(self.remove_periods),
            planets=checked_planets(self.planets),
            circular=checked_flag("circular", self.circular),
            exclude=checked_exclusions(self.exclude),
            transits=checked_transits(self.transits),
        )

    @property
    def has_planets(self) -> bool:
        return not isinstance(self.planets, tuple) or len(self.planets) > 0

    def without_planets(self) -> Self:
        return replace(self, planets=(), circular=False)

    def trend_only(self) -> Self:
        """Return the masks, the binning and the trend. The rest belongs to the first channel."""
        return replace(self.without_planets(), remove_periods=(), regressors=None)

    def keywords(self) -> dict[str, Any]:
        """Return the record as the keywords of a public function.

        Stored surveys hash them, so the later options appear only when they are used.
        """
        unused = [] if self.has_planets else ["planets", "circular"]
        unused += [name for name in ("exclude", "transits") if not getattr(self, name)]
        return {name: value for name, value in vars(self).items() if name not in unused}
