"""The answers, from the steps' reports: the rotation, and each planet with the doubts about it.

Everything here reads JSON, so the answers can be drawn again from a stored analysis.
"""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from ...report.document import printable
from ...report.prose import chance, rounded
from ..false_planets.result import LEVEL
from ..gaussianity.caveats import FEW_POINTS
from ..planets.signals import FLAGS, rotation_flag
from ..star.maximum import CHANCE_GAIN
from .star import LIGHT_CURVE, VELOCITIES

Json = Mapping[str, Any]

TOO_LIKELY = "Its false-alarm probability"
_NUMBER = re.compile(r"\d+\.?\d*(?:e[-+]\d+)?")
# A warning states what was found, and then what to do about it.
_CLAUSE_END = re.compile(r"(?<=[.?]) (?=[A-Z'\d])|[:;] ")
_REMEDY = re.compile(
    r"(?i:if|to|both periods|check|give|bin|remove|inspect|fit|use|raise|test|sample|set|pass|name|"
    r"label|consider|mask|keep|look|try|leave|add|see|choose|shorten|lower|state|compare|run|quote|"
    r"trust|do)\b|.*(?:--|\w=)"
)
# Times and periods are printed to at least five digits, and at least two decimals if large.
_SAME_NUMBER = 1e-4
_NEAR_ALIAS, _SAME_ROTATION = 0.02, 0.15
# Spots that a spectrograph sees keep their phase for fewer turns than this.
_MOST_TURNS = 100


def result_of(report: Json, step: str) -> Any:
    return report["steps"].get(step, {}).get("result")


def warnings_of(report: Json, step: str, *kinds: str) -> list[str]:
    """Return a step's warnings of these kinds, less those that it took over from earlier ones."""
    earlier = set(report["input"]["warnings"])
    for name in report["steps"]:
        own = result_of(report, name) or {"warnings": [], "warning_kinds": []}
        if name == step:
            pairs = zip(own["warnings"], own["warning_kinds"], strict=True)
            return [text for text, kind in pairs if kind in kinds and text not in earlier]
        earlier |= set(own["warnings"])
    return []


def finding(warning: str) -> str:
    """Return a warning without its advice to the user."""
    text = printable(warning)
    ends = list(_CLAUSE_END.finditer(text))
    for end, following in zip(ends, [*ends[1:], None], strict=False):
        if _REMEDY.match(text[end.end() : following.start() if following else None]):
            return text[: end.start()].rstrip(".") + "."
    return text


def mentions(text: str, number: float, tolerance: float | None = None) -> bool:
    tolerance = _SAME_NUMBER * abs(number) if tolerance is None else tolerance
    return any(abs(float(one) - number) <= tolerance for one in _NUMBER.findall(text))


def followed(report: Json) -> list[str]:
    """Return the indicators that the velocity follows, clearest first. Their number counts."""
    leads = {name: one["lead"] for name, one in report["channels"].items() if one["lead"]}
    chances = {name: lead["sense_pvalue"] * len(leads) for name, lead in leads.items()}
    found = [name for name in chances if chances[name] <= report["settings"]["alpha"]]
    return sorted(found, key=lambda name: (chances[name], name != report["tracer"]))


def has_spots(fit: Json) -> bool:
    """Say whether a fit's spots are significant."""
    pairs = zip(fit["warnings"], fit["warning_kinds"], strict=True)
    return all(_is_of_a_planet(text, fit) for text, kind in pairs if kind == "not_detected")


def rotation_of(report: Json) -> dict[str, Any] | None:
    """Return the one rotation period to quote, with its `error` if it was measured.

    `source` is "given", "fit", an indicator's name, "light curve" or "velocities". A period is
    `tentative` unless it was given, or the fit measures it in more than the velocities and
    nothing points to another. There is none if a fit was made and cannot tell.
    """

    def found(period: float, source: str, tentative: bool, error: Any = None) -> dict[str, Any]:
        return {"period": period, "error": error, "source": source, "tentative": tentative}

    fit, given = result_of(report, "fit"), report["settings"]["rotation_period"]
    shown, source = shown_period(report)
    if fit and has_spots(fit) and not rotation_doubt(report):
        row = fit["parameters"]["rotation_period"]
        period = row["median"] or row["best"]
        is_supported = given or source == LIGHT_CURVE or len(fit["n_used"]) > 1
        is_supported = is_supported and min(fit["n_used"].values()) >= FEW_POINTS
        is_supported = is_supported and (given or fit["log_likelihood_gain"] >= 2 * CHANCE_GAIN)
        # The fit can take twice the period that the data show, rightly or wrongly.
        differs = shown and source != VELOCITIES and abs(period / shown - 1) > _SAME_ROTATION
        if is_supported or not given:
            return found(period, "fit", not is_supported or bool(differs), row["error"])
    if given:
        return found(given, "given", False)
    return found(shown, source, True) if shown and (not fit or source == LIGHT_CURVE) else None


def shown_period(report: Json) -> tuple[float | None, str]:
    """Return the period that the data show before the fit, and where. A given one is none."""
    orbits = result_of(report, "planets") or {}
    curve = (result_of(report, "verdict") or {}).get("light_curve") or {}
    if report["settings"]["rotation_period"]:
        return None, "given"
    if curve.get("rotation_period"):
        return curve["rotation_period"], LIGHT_CURVE
    if not (orbits and lasts_a_turn(orbits["null"])):
        return None, ""
    return orbits["rotation_period"], orbits["rotation_source"] or ""


def lasts_a_turn(noise: Json) -> bool:
    """Say whether the search's rotation term comes round again. If not, its period means little."""
    return all(term["decay"] >= term["period"] for term in noise["quasi_periodic"][:1])


def rotation_doubt(report: Json) -> str | None:
    """Return why a fit with significant spots does not tell their period, if it does not."""
    fit = result_of(report, "fit")
    row = fit["parameters"]["rotation_period"]
    doubts = [
        one for one in warnings_of(report, "fit", "ambiguous") if not _is_of_a_planet(one, fit)
    ]
    if report["input"]["kind"] == LIGHT_CURVE and not shown_period(report)[1]:
        return (
            "The light curve has no clear period. Only the width of its dips could give one, and "
            "faculae narrow those."
        )
    if doubts:
        return finding(doubts[0])
    decay, span = fit["parameters"]["decay"]["best"], report["input"]["span_days"]
    if report["input"]["kind"] == VELOCITIES and decay > span > _MOST_TURNS * row["best"]:
        return (
            f"The signal of {rounded(row['best'])} d keeps its phase for longer than spots do, as "
            "an instrumental one would."
        )
    if not row["error"] < (row["median"] or row["best"]) / 10:
        return "The fit allows a wide range of periods."
    if "rotation_period" in (fit["sampling"] or {}).get("unsettled", ()):
        return "The chain has not settled between several periods."
    return None


def _is_of_a_planet(warning: str, fit: Json) -> bool:
    return any(mentions(warning, planet["period"]) for planet in fit["planets"])


def planets_of(report: Json) -> list[dict[str, Any]]:
    """Return each planet's elements, from the joint fit if there is one, and its verdict."""
    if not (orbits := result_of(report, "planets") or result_of(report, "fit")):
        return []
    fit, judged = result_of(report, "fit"), result_of(report, "false_alarms")
    candidates = judged["periodogram"]["candidates"] if judged else []
    asked, found = report["settings"]["planets"], []
    for index, first in enumerate(orbits["planets"]):
        planet = dict(fit["planets"][index] if fit else first)
        unseen = warnings_of(report, "planets", "not_detected")
        planet.setdefault("detected", not any(mentions(one, first["period"]) for one in unseen))
        same = (
            c
            for c in candidates
            if c["is_fitted"] and abs(c["period"] / first["period"] - 1) < _SAME_NUMBER
        )
        candidate = next(same, None)
        start = asked[index] if isinstance(asked, list) else None
        planet["transits"] = isinstance(start, dict) and "transit_time" in start
        planet["fap"] = candidate and candidate["fap"]
        doubts = list(dict.fromkeys(_doubts(report, first, planet, candidate)))
        # A gap between seasons leaves the count of orbits in doubt, and not the planet.
        is_near = first["alias"] and abs(first["alias"] / first["period"] - 1) < _NEAR_ALIAS
        grave = [one for one in doubts if not (is_near and mentions(one, first["alias"]))]
        secure = planet["detected"] and (planet["transits"] or not grave)
        found.append(planet | {"secure": secure, "doubts": doubts})
    return found


def _doubts(report: Json, first: Json, planet: Json, candidate: Json | None) -> Iterator[str]:
    if planet["transits"] or not planet["detected"]:
        pass
    elif candidate and candidate["verdict"] == "unchecked":
        yield "The fit of the spots behind its false-alarm probability did not converge."
    elif candidate and candidate["verdict"] != "holds":
        yield f"{TOO_LIKELY} under the activity is {chance(planet['fap'])}."
    elif not candidate and planet["false_alarm_probability"] > LEVEL:
        yield f"{TOO_LIKELY} under Gaussian noise is {chance(planet['false_alarm_probability'])}."
    for step, own in (("planets", first), ("fit", planet)):
        for text in warnings_of(report, step, "ambiguous", "suspect_data", "poor_fit"):
            if mentions(text, own["period"]):
                yield _as_it(finding(text), own["period"])
    span = report["input"]["span_days"]
    rotation = rotation_of(report)
    # With a given rotation, the search has warned of this already.
    if rotation and not rotation["tentative"] and not report["settings"]["rotation_period"]:
        flag = rotation_flag(planet["period"], span, rotation["period"])
        yield from [f"It lies near {FLAGS[flag]}."] if flag else []
    if first["period"] <= span < planet["period"]:
        yield f"Its period exceeds the {rounded(span, 4)} d that the data span."


def _as_it(sentence: str, period: float) -> str:
    """Replace a warning's "The planet at 12.3 d" by "It", which claims no planet."""
    subject = re.match(r"(?:The planet|Planet \d+,) at (\S+) d,? ", sentence)
    is_own = subject is not None and mentions(subject[1], period)
    return f"It {sentence[subject.end() :]}" if subject and is_own else sentence
