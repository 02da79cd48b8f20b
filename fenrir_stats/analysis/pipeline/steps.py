"""The steps: for each, whether the data support it, and the public function that takes it."""

from collections.abc import Callable
from typing import Any, NamedTuple

from scipy import stats

from ...data import Series
from ...data.indicators.kinds import kind_of
from ...preprocess.planets import AUTO
from ...preprocess.reduction import Reduction
from ...report.prose import joined, rounded
from ..comparison.compare import compare
from ..false_planets.periodogram import judged_orbits
from ..fitting.fit import fit
from ..gaussianity.diagnose import diagnose
from ..indicators.indicators import indicators
from ..planets.fit import fit_planets
from ..planets.solver import unheard
from ..polyspectra.bispectrum import bispectrum
from ..spots.infer import infer_spots
from .findings import followed, has_spots, lasts_a_turn
from .request import Request
from .star import LIGHT_CURVE, OTHER, VELOCITIES, Star

# The deviation of ln P about an indicator's period. Twice that period has lines to spare, and gains
# up to 4 in ln L on stars that do not turn so slowly. This makes it pay 8.
GUIDE_WIDTH = 0.17
# The first indicator tells the fit most. A second is taken where its points add little time.
_FEW_POINTS = 150
# A chain that converges slowly is stopped after this many steps times their cost, in under a
# minute. A step costs the points times the channels, and as much again as this many of them.
_CHAIN_WORK, _STEP_OVERHEAD, _FEWEST_STEPS = 30_000_000, 300, 12_000
# A third moment is a mean over the generations of spots, of which there must be this many.
_FEWEST_LIFETIMES = 4
# The spots and their intervals take about two minutes on this many points.
_MOST_FOR_SPOTS = 3000


class NotApplicable(Exception):
    """The data do not support a step. The message says why."""


class Call(NamedTuple):
    """A step, ready to be taken. `choices` are sentences on what was decided for it."""

    function: Callable[..., Any]
    data: Any
    options: dict[str, Any]
    choices: tuple[str, ...] = ()


class Planner:
    """Has a method for each step, which reads the `results` of the earlier ones.

    `rotation` returns what those results say of the rotation, as `findings.rotation_of` does.
    """

    def __init__(
        self, star: Star, request: Request, workers: int | None, rotation: Callable[[], Any]
    ) -> None:
        self.star, self.request, self.workers, self._rotation = star, request, workers, rotation
        self.results: dict[str, Any] = {}
        self.failed: set[str] = set()

    def planets(self) -> Call:
        star, request = self.star, self.request
        if star.kind != VELOCITIES:
            raise NotApplicable("These data are not radial velocities.")
        if not request.planets:
            raise NotApplicable("You asked for no planets.")
        options = {"planets": request.planets, "circular": request.circular}
        if request.indicators is not True and not star.channels:
            options["indicators"] = request.indicators and list(request.indicators)
        elif not request.indicators:
            options["indicators"] = False
        options |= {"rotation_period": request.rotation_period, **self._removal()}
        return Call(fit_planets, star.channels or star.series, options)

    def verdict(self) -> Call:
        return Call(diagnose, self.star.series, self._tested())

    def indicators(self) -> Call:
        star, wanted = self.star, self.request.indicators
        if star.kind != VELOCITIES:
            raise NotApplicable("Indicators are tested beside radial velocities only.")
        if not star.indicators:
            raise NotApplicable(
                "The data hold no activity indicator." if wanted else "You asked for none."
            )
        columns = {} if star.channels or wanted is True else {"columns": list(wanted)}
        return Call(indicators, star.channels or star.series, columns | self._tested())

    def fit(self) -> Call:
        star, request, orbits = self.star, self.request, self.results.get("planets")
        if star.kind == OTHER:
            raise NotApplicable("The model is fitted to velocities or to a light curve.")
        if "planets" in self.failed and request.planets == AUTO:
            raise NotApplicable(
                "Without the orbits, this step would take the planets for activity."
            )
        data, choices = self._fitted_channels()
        options = {name: one for name, one in self._removal().items() if name != "trend_degree"}
        options |= {"rotation_period": request.rotation_period, **self._orbits()}
        if "planets" in self.failed:
            # A posterior can hold an orbit that least squares cannot, such as a very long one.
            options |= {"planets": request.planets, "circular": request.circular}
        count = len(options.get("planets", ()))
        if (
            orbits is not None
            and orbits.rotation_source in star.indicators
            and lasts_a_turn(orbits.null)
        ):
            # A guide would also change the search of the single command, and a prior does not.
            period = float(rounded(orbits.rotation_period))
            options["priors"] = {"rotation_period": stats.lognorm(GUIDE_WIDTH, 0, period)}
        if count:
            options |= {"stellar_mass": request.stellar_mass, "n_samples": request.n_samples}
        if count and request.n_samples:
            steps = round(_CHAIN_WORK // (len(data) ** 2 * self._epochs() + _STEP_OVERHEAD), -3)
            options["max_steps"] = request.max_steps or max(steps, _FEWEST_STEPS)
        options |= {"outliers": star.kind == VELOCITIES, "rng": request.rng}
        return Call(fit, data, options | {"workers": self.workers, "progress": False}, choices)

    def false_alarms(self) -> Call:
        if not (orbits := self.results.get("planets")):
            raise NotApplicable("There is no fitted orbit to judge.")
        starts = [] if self.request.planets == AUTO else self.request.planets
        if starts and all(isinstance(one, dict) and "transit_time" in one for one in starts):
            raise NotApplicable("The planets transit, so their existence is not in question.")
        options = {"rotation_period": self.request.rotation_period, **self._draws()}
        fitted = self.results.get("fit")
        # Spots of a doubtful period may be one endless wave, which would drown any planet.
        if fitted and (self._knows_rotation() or not has_spots(fitted.to_dict())):
            options["model"] = fitted
        return Call(judged_orbits, orbits, options)

    def bispectrum(self) -> Call:
        if self._needed("verdict", "a verdict").tests["bispectrum"] is None:
            raise NotApplicable("The epochs are too sparse to be cut into well-sampled segments.")
        name = self.star.series.source.columns.get("value") or "value"
        return Call(bispectrum, {name: self.star.series}, self._tested())

    def comparison(self) -> Call:
        options = {"model": self._spot_fit().model, **self._removal(), **self._orbits()}
        options |= {"alpha": self.request.alpha, **self._draws()}
        return Call(compare, self._primary(), options)

    def spots(self) -> Call:
        options = {"model": self._spot_fit(), **self._removal(), **self._orbits()}
        if (count := len(self.results["verdict"].residuals)) > _MOST_FOR_SPOTS:
            raise NotApplicable(
                f"On {count:,} points it would take minutes: run 'spots' (infer_spots) itself."
            )
        # The guide keeps the spots to the rotation that the paragraph gives.
        found = float(rounded(self.results["fit"].parameters["rotation_period"], 4))
        options |= {
            "rotation_period": self.request.rotation_period or found,
            "rng": self.request.rng,
        }
        return Call(infer_spots, self._primary(), options | {"progress": False})

    def _removal(self) -> dict[str, Any]:
        names = ("trend_degree", "bin_hours", "exclude", "transits")
        return {name: getattr(self.star.removal, name) for name in names}

    def _draws(self) -> dict[str, Any]:
        count = self.request.n_resamples
        return ({} if count is None else {"n_resamples": count}) | {"rng": self.request.rng}

    def _orbits(self, *, even_none: bool = False) -> dict[str, Any]:
        orbits = self.results.get("planets")
        if orbits is None or not (orbits or even_none):
            return {}
        return {"planets": orbits, "circular": self.request.circular}

    def _tested(self) -> dict[str, Any]:
        # A search that found no planet still knows which of the periods left are the star's own.
        options = self._removal() | self._orbits(even_none=True)
        options |= {"rotation_period": self.request.rotation_period, "alpha": self.request.alpha}
        return options | self._draws()

    def _epochs(self) -> int:
        return Reduction(self.star.series, self.star.removal, unheard).time.size

    def _primary(self) -> dict[str, Series]:
        return {"flux" if self.star.kind == LIGHT_CURVE else "rv": self.star.series}

    def _fitted_channels(self) -> tuple[dict[str, Series], tuple[str, ...]]:
        star, tested = self.star, self.results.get("indicators")
        if star.channels or self.request.indicators is not True or not star.indicators:
            return self._primary() | dict(star.indicators), ()
        if tested is None:
            return self._primary(), ()
        by_kind: dict[str | None, str] = {}
        for name in followed(tested.to_dict()):
            by_kind.setdefault(_family(name), name)
        names = list(by_kind.values())[: 1 + (self._epochs() <= _FEW_POINTS)]
        source = getattr(self.results.get("planets"), "rotation_source", "")
        if names:
            choice = f"The fit includes {joined(names)}, which the velocities follow most clearly."
        elif source in star.indicators:
            names = [source]
            choice = f"The fit includes {joined(names)}, which seems to show the rotation."
        else:
            choice = "The fit includes no indicator, since the velocities follow none."
        return self._primary() | {name: star.indicators[name] for name in names}, (choice,)

    def _knows_rotation(self) -> bool:
        return (self._rotation() or {}).get("source") in ("fit", "given")

    def _needed(self, step: str, what: str) -> Any:
        if step not in self.results:
            raise NotApplicable(f"It needs {what}, and there is none.")
        return self.results[step]

    def _spot_fit(self) -> Any:
        """Return the fit, if the data hold what it needs to count the spots."""
        verdict, fitted = self._needed("verdict", "a verdict"), self._needed("fit", "a fit")
        report = verdict.to_dict()
        if report["cause"] == "flares":
            raise NotApplicable("Flares that are too faint to be masked would pass for spots.")
        if (report["without_events"] or report)["cause"] != "activity":
            raise NotApplicable("It needs non-Gaussian activity, and the verdict found none.")
        if not has_spots(fitted.to_dict()):
            raise NotApplicable("The fit found no rotating spots to start from.")
        if not self._knows_rotation():
            raise NotApplicable(
                "The spots' signal rests on the rotation, which these data do not establish. If "
                "you know it, give rotation_period (--rotation-period)."
            )
        if _FEWEST_LIFETIMES * fitted.parameters["decay"] > report["input"]["span_days"]:
            raise NotApplicable(
                "The spots live too long: the data span under four of their decay times."
            )
        return fitted


def _family(indicator: str) -> str | None:
    """The S index and R'HK are one measurement."""
    kind = kind_of(indicator)
    return "calcium" if kind == "rhk" else kind
