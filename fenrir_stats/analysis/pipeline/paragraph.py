"""The paragraph for a paper, from the JSON of an analysis.

Each result is followed by whatever undermines it. A warning that has no sentence of its own here
is quoted without its advice, so that a new warning is never left out.
"""

import math
from collections.abc import Iterator, Sequence

from ...inference.chain import TRUSTED_LENGTH
from ...report.document import printable
from ...report.prose import chance, cite, counted, joined, measured, rounded
from ..gaussianity.causes.attribution import RETEST_RESAMPLES
from ..gaussianity.caveats import FEW_POINTS, STELLAR
from ..gaussianity.sensitivity import POWER
from ..light_curves.flares import FREQUENT
from ..planets.signals import FLAGS
from ..star.orbits import ELEMENTS
from .findings import (
    TOO_LIKELY,
    Json,
    finding,
    followed,
    has_spots,
    mentions,
    result_of,
    rotation_doubt,
    shown_period,
    warnings_of,
)
from .request import STEPS
from .star import LIGHT_CURVE, VELOCITIES
from .steps import GUIDE_WIDTH

_MODEL, _SPLEAF = "HaraDelisle2023", "Delisle2020b"
_UNDERMINING = ("too_few", "ambiguous", "poor_fit", "not_converged", "approximate", "suspect_data")
_TRENDS = ("", " and a linear trend", " and a quadratic trend")
_CAUSES = {
    "activity": "The likeliest cause is the star's activity.",
    "periodic": "The likeliest cause is a periodic signal that remains in them.",
    "outliers": "The likeliest cause is outliers, and not spots.",
    "jump": "The likeliest cause is a jump of the zero point, and not spots.",
    "unclear": "We could not identify its cause.",
}
_MOST_TIMES = 3
_MARGINAL = 0.01


def paragraph_of(report: Json) -> str:
    """Return the paragraph, with its citations marked for `prose` to write out."""
    parts = (_data, _events, _search, _fit, _rotation, _planets, _verdict, _indicators)
    parts += (_bispectrum, _comparison, _spots, _missing)  # type: ignore[assignment]
    return " ".join(dict.fromkeys(sentence for part in parts for sentence in part(report)))


def _quoted(report: Json, step: str, *kinds: str) -> list[str]:
    return [finding(text) for text in warnings_of(report, step, *(kinds or _UNDERMINING))]


def _unit(report: Json) -> str:
    return f" {printable(unit)}" if (unit := report["input"]["unit"]) else ""


def _times(report: Json, times: Sequence[float]) -> str:
    zero = report["input"]["time_zero"]
    dates = [f"{time + (zero or 0):.2f}" for time in times]
    return f"{'time' if zero is None else 'JD'} {joined(dates, _MOST_TIMES)}"


def _p(pvalue: float, settings: Json) -> str:
    is_floor = pvalue * (1 + settings["n_resamples"]) < 1.5
    return f"p {'≤' if is_floor else '='} {rounded(pvalue, 2)}"


def _data(report: Json) -> Iterator[str]:
    given, settings = report["input"], report["settings"]
    what = {VELOCITIES: "radial velocities", LIGHT_CURVE: "photometric measurements"}
    name = f" of {printable(given['file'])}" if given["file"] else ""
    count = len(given["instruments"])
    yield (
        f"We analysed {given['n_points']:,} {what.get(given['kind'], 'measurements')}{name}, "
        f"taken over {rounded(given['span_days'], 4)} d"
        + f" with {counted(count, 'instrument')}" * (count > 1)
        + f", using fenrir_stats {report['version']}."
    )
    if (dropped := given["n_read"] - given["n_points"]) > 0:
        yield f"We left out {counted(dropped, 'further row')} with missing or flagged values."
    for text, kind in zip(given["warnings"], given["warning_kinds"], strict=True):
        if kind == "assumed" and "No unit" in text:
            yield f"The data state no unit, and we took them to be in {given['unit_read']}."
        elif kind != "dropped":
            yield finding(text)
    if ranges := settings["exclude"]:
        spans = [
            f"{first:.10g}" if first == last else f"{first or 'the start'} to {last or 'the end'}"
            for first, last in ranges
        ]
        yield f"We excluded the data at {joined(spans, 4)}."
    if transits := settings["transits"]:
        periods = joined([f"{one['period']:.8g}" for one in transits])
        yield f"We masked the known transits, every {periods} d."
    yield from report["steps"]["read"]["choices"]
    if hours := settings["bin_hours"]:
        yield f"We averaged the data in bins of {hours:g} h."
    if verdict := result_of(report, "verdict"):
        degree, offsets = verdict["settings"]["trend_degree"], len(verdict["input"]["instruments"])
        trend = _TRENDS[degree] if degree < len(_TRENDS) else f" and a trend of degree {degree}"
        each = f"an offset for each of the light curve's {counted(offsets, 'part')}"
        each = each if offsets > count else "one offset per instrument"
        yield f"We removed {each if offsets > 1 else 'an offset'}{trend}."


def _events(report: Json) -> Iterator[str]:
    if not (curve := (result_of(report, "verdict") or {}).get("light_curve")):
        return
    events = [
        f"{one['n_transits']} transits or eclipses with a period of {one['period']:.7g} d"
        for one in curve["transits"]
    ]
    events += [counted(len(curve["flares"]), "flare")] * bool(curve["flares"])
    yield (
        f"We found and masked {joined(events)}, which leaves {curve['n_kept']:,} points."
        if events
        else "A search found no transits or flares."
    )
    if curve["bin_hours"] and not report["settings"]["bin_hours"]:
        follows = " to resolve its main period" * bool(curve["rotation_period"])
        yield f"We chose bins of {rounded(curve['bin_hours'])} h for the light curve{follows}."


def _search(report: Json) -> Iterator[str]:
    if not (orbits := result_of(report, "planets")):
        return
    count, guides = len(orbits["planets"]), orbits["settings"]["indicators"]
    method = f"under correlated noise {cite('Delisle2020a')}"
    named = joined(guides) if len(guides) < 4 else counted(len(guides), "activity indicator")
    method += f", guided by {named}," if guides else ""
    shape = "circular" if report["settings"]["circular"] else "Keplerian"
    if report["settings"]["planets"] == "auto":
        yield f"A search for {shape} orbits {method} found {counted(count, 'signal')}."
    else:
        yield f"We fitted {counted(count, f'{shape} orbit')} {method} from given periods."
    flagged = [f"{rounded(one['period'], 4)} d ({FLAGS[one['flag']]})" for one in orbits["flagged"]]
    if flagged:
        what = "orbits, the signals" if flagged[1:] else "an orbit, the signal"
        yield f"We left in the data, as unlikely to be {what} at {joined(flagged)}."
    if times := [one["time"] for one in orbits["outliers"]]:
        outliers = counted(len(times), "outlier")
        yield f"In fitting the orbits we gave no weight to {outliers} ({_times(report, times)})."
    for text in warnings_of(report, "planets", "too_few", "poor_fit", "signal_left"):
        if not any(mentions(text, one["period"]) for one in orbits["flagged"] + orbits["planets"]):
            yield finding(text)


def _fit(report: Json) -> Iterator[str]:
    if not (fit := result_of(report, "fit")):
        if report["planets"]:
            yield "The errors leave out the uncertainty of the activity, and may be too small."
        return
    chain, process = fit["sampling"], f"the FENRIR Gaussian process {cite(_MODEL, _SPLEAF)}"
    if not fit["planets"]:
        yield f"We modelled the activity with {process}."
    else:
        orbits = f"orbit{'s' * (len(fit['planets']) > 1)}"
        yield f"We fitted the {orbits} together with {process} of the activity" + (
            f", and drew about {rounded(chain['independent_samples'], 2)} independent samples "
            "of the posterior."
            if chain
            else ", without sampling the posterior, so the errors are approximate."
        )
    others = list(fit["n_used"])[1:]
    yield from (
        report["steps"]["fit"]["choices"] or [f"The fit includes {joined(others)}."][: len(others)]
    )
    if count := sum(map(len, fit["outliers"].values())):
        yield f"The fit widened the error bars of {counted(count, 'outlying point')}."
    if chain and not chain["trusted"]:
        length = math.floor(chain["independent_samples"] / chain["walkers"])
        slow = [name.partition("[")[0] for name in chain.get("unsettled", ())]
        if slow and set(slow).isdisjoint(ELEMENTS):
            yield (
                f"The chain is over {TRUSTED_LENGTH} autocorrelation times long for every orbital "
                f"element, but only {length} for the slowest parameter of the activity, so the "
                "activity's errors are provisional."
            )
        else:
            yield (
                f"The chain is {length} autocorrelation times long, short of the {TRUSTED_LENGTH} "
                "that we require, so the errors are provisional."
            )
    elif warnings_of(report, "fit", "not_converged"):
        yield "The fit did not meet our criteria of convergence, so the errors are provisional."
    if (mass := report["settings"]["stellar_mass"]) and fit["planets"]:
        yield f"We adopted a stellar mass of {measured(*mass)} solar masses."
    yield from _quoted(report, "fit", "assumed", "poor_fit")


def _rotation(report: Json) -> Iterator[str]:
    fit, (shown, tracer) = result_of(report, "fit"), shown_period(report)
    if shown and fit and tracer in report["input"]["indicators"]:
        yield (
            f"A period of {rounded(shown)} d in {printable(tracer)} set the prior on the rotation, "
            f"with a width of {GUIDE_WIDTH:.0%}."
        )
    if not (rotation := report["rotation"]):
        if fit and has_spots(fit):
            yield f"These data do not establish the rotation period. {rotation_doubt(report)}"
        elif fit:
            yield "The fit did not detect the star's rotation."
        return
    period, error, source = rotation["period"], rotation["error"], rotation["source"]
    if source == "given":
        yield f"We adopted a rotation period of {period:g} d, which the fit does not improve."
    elif source == LIGHT_CURVE:
        yield f"The strongest period, {rounded(period, 4)} d, may be the rotation or a harmonic."
    elif source != "fit":
        place = "the velocities" if source == VELOCITIES else printable(source)
        yield f"A period of {rounded(period)} d in {place} may be the rotation; no fit confirms it."
    elif rotation["tentative"]:
        yield (
            f"The data suggest a rotation period near {rounded(period)} d, but do not establish "
            "it: it may be a harmonic, a multiple, or another signal."
        )
    else:
        given = report["settings"]["rotation_period"]
        guide = f", near the {given:g} d given beforehand" if given else ""
        yield f"The fit gives a rotation period of {measured(period, error)} d{guide}."


def _planets(report: Json) -> Iterator[str]:
    chances = [_significance(planet) for planet in report["planets"]]
    is_shared = len(chances) > 1 and len(set(chances)) == 1 and chances[0]
    for planet in sorted(report["planets"], key=lambda one: one["period"]):
        period = measured(planet["period"], planet["period_error"])
        if planet["transits"]:
            subject = f"The transiting planet at {period} d"
        elif planet["secure"]:
            subject = f"The planet at {period} d"
        else:
            subject = f"The signal at {period} d"
        own = "" if is_shared else _significance(planet)
        sentences = [f"{subject} {_elements(planet, _unit(report))}{own and '; its '}{own}."]
        if planet["detected"] and not planet["secure"] and not planet["transits"]:
            sentences.append("We regard it as a candidate only.")
        # The sentence above has given these probabilities.
        sentences += [one for one in planet["doubts"] if not one.startswith(TOO_LIKELY)]
        yield " ".join(sentences)
    if is_shared:
        yield f"For each, the {chances[0]}."
    if any(planet["fap"] is not None for planet in report["planets"]):
        yield (
            "A probability under the activity is the fraction of simulated stars, with this star's "
            "fitted activity and no planet, whose velocities give as strong a signal; the smallest "
            "are extrapolated."
        )
        if warnings_of(report, "false_alarms", "poor_fit"):
            yield "The model of spots describes the data poorly, so those probabilities are rough."


def _elements(planet: Json, unit: str) -> str:
    def element(name: str) -> str:
        return measured(planet[name], planet[f"{name}_error"])

    has_mass = planet.get("minimum_mass") is not None
    if not planet["detected"]:
        is_lopsided = planet["semi_amplitude"] > 3 * planet["semi_amplitude_error"]
        why = ", since its posterior has a tail towards zero" * is_lopsided
        text = f"is not detected{why}: K = {element('semi_amplitude')}{unit}"
        if (limit := planet.get("semi_amplitude_upper_limit")) is not None:
            text += f", and with 95% probability K < {rounded(limit, 2)}{unit}"
        if has_mass:
            text += f" and m sin i < {rounded(planet['minimum_mass_upper_limit'], 2)} Earth masses"
        return text
    parts = [f"K = {element('semi_amplitude')}{unit}"]
    if planet["eccentricity"] > 3 * planet["eccentricity_error"] > 0:
        parts.append(f"e = {element('eccentricity')}")
    if has_mass:
        parts.append(f"m sin i = {element('minimum_mass')} Earth masses")
    return f"has {joined(parts)}"


def _significance(planet: Json) -> str:
    if planet["transits"] or not planet["detected"]:
        return ""
    gaussian = chance(planet["false_alarm_probability"])
    if planet["fap"] is None:
        return f"false-alarm probability is {gaussian} under Gaussian noise, the only test made"
    if (own := chance(planet["fap"])) == gaussian:
        return f"false-alarm probability is {own} under both Gaussian noise and the activity"
    return (
        f"false-alarm probability is {gaussian} under Gaussian noise and {own} under the activity"
    )


def _verdict(report: Json) -> Iterator[str]:
    if not (verdict := result_of(report, "verdict")):
        return
    settings, tested = verdict["settings"], verdict["without_events"] or verdict
    count = counted(sum(map(bool, verdict["tests"].values())), "statistic")
    yield (
        f"We tested the {verdict['input']['n_used']:,} residuals for Gaussianity by comparing "
        f"{count} with those of {settings['n_resamples']:,} simulations of a fitted Gaussian "
        f"process {cite('Theiler1992', _SPLEAF)}."
    )
    if verdict["without_events"]:
        yield f"The {verdict['cause'] or 'masked events'} alone make the light curve non-Gaussian."
    subject = "Without them, the residuals" if verdict["without_events"] else "The residuals"
    figure = _p(tested["pvalue"], settings)
    left = [one for one in verdict["signals"] if one["flag"] not in STELLAR]
    if tested["cause"]:
        degree = " marginally" * (tested["pvalue"] > _MARGINAL)
        yield f"{subject} depart{degree} from a Gaussian process ({figure})."
        flares = (verdict["light_curve"] or {}).get("flares", ())
        if len(flares) >= FREQUENT:
            yield "Flares too faint to be masked may cause that, so it says little of the spots."
        elif tested["cause"] == "outliers" and (verdict["pvalue_cleaned"] or 0) <= _MARGINAL:
            yield "Their tails are heavy, beyond what a few outliers explain."
        elif not left or tested["cause"] == "periodic":
            yield _CAUSES[tested["cause"]]
    else:
        yield f"{subject} show no significant departure from a Gaussian process ({figure})."
        if not left and verdict["null"]["describes_data"]:
            yield _excluded(verdict["detectable_skewness"])
    yield from _artefacts(report, verdict)
    if left:
        periods = joined([rounded(one["period"], 4) for one in left])
        yield f"A strong periodic signal remains, at {periods} d, so this test cannot be trusted."
    if not verdict["null"]["describes_data"]:
        yield (
            "The fitted process describes the data poorly, so the test rests on sign flips of "
            "blocks of the data, which have little power, and no departure is excluded."
        )
    if result_of(report, "planets") is None and report["input"]["kind"] == VELOCITIES:
        yield "No planets were removed before this test."
    times = [one["time"] for one in verdict["outliers"]]
    times += [verdict["jump"]["after"]] if verdict["jump"] else []
    for text in warnings_of(
        report, "verdict", "too_few", "changing_variance", "suspect_data", "ambiguous"
    ):
        if not any(mentions(text, time, 0.011) for time in times):
            yield finding(text)
    if verdict["input"]["n_used"] < FEW_POINTS:
        yield "With so few points, the test sees only gross departures."


def _excluded(limit: float | None) -> str:
    if limit is None:
        return "These data are too few, or too correlated, to exclude any skewness."
    return (
        f"A skewness beyond ±{rounded(limit, 2)} would have been detected with a probability of "
        f"{POWER:.0%}; a weaker one is not excluded."
    )


def _artefacts(report: Json, verdict: Json) -> Iterator[str]:
    found, jump = [], verdict["jump"]
    if times := [one["time"] for one in verdict["outliers"]]:
        found.append(f"{counted(len(times), 'outlier')} ({_times(report, times)})")
    if jump:
        label = printable(jump["instrument"])
        where = {"all": "", "all instruments": f" of {label}"}.get(label, f" of instrument {label}")
        found.append(
            f"a jump of {measured(jump['size'], jump['size_error'])}{_unit(report)} in the zero "
            f"point{where} near {_times(report, [jump['time']])}"
        )
    if not found:
        return
    cleaned, alpha = verdict["pvalue_cleaned"], verdict["settings"]["alpha"]
    was_detected = (verdict["without_events"] or verdict)["pvalue"] <= alpha
    outcome = {
        (True, True): "the departure " + ("is marginal" if cleaned > _MARGINAL else "remains"),
        (True, False): "the departure is no longer significant",
        (False, True): "a departure appears",
        (False, False): "there is still no significant departure",
    }[was_detected, cleaned <= alpha]
    those = "it" if len(times) + bool(jump) == 1 else "them"
    draws = min(verdict["settings"]["n_resamples"], RETEST_RESAMPLES)
    figure = _p(cleaned, {"n_resamples": draws})
    yield f"We identified {joined(found)}; without {those} {outcome} ({figure})."
    if jump and report["planets"]:
        yield "The orbits were fitted without that jump, which may bias those of long period."


def _indicators(report: Json) -> Iterator[str]:
    if not (tested := result_of(report, "indicators")):
        return
    channels, names, settings = tested["channels"], followed(tested), tested["settings"]
    count = len(channels) - 1
    among = f"the {counted(count, 'activity indicator')}"
    if count == 1:
        relation = "follow" if names else "show no significant relation to"
        yield f"The velocities {relation} {printable(list(channels)[1])}."
    elif names:
        yield f"Of {among}, the velocities follow {joined(names)}."
    else:
        which = "either" if count == 2 else "any"
        yield f"The velocities show no significant relation to {which} of {among}."
    if tested["features"] != "undecided" and tested["tracer"] in names:
        lead, tracer = channels[tested["tracer"]]["lead"], printable(tested["tracer"])
        yield (
            f"They {'lead' if lead['days'] > 0 else 'lag'} {tracer} by "
            f"{measured(abs(lead['days']), lead['days_error'])} d, as {tested['features']} would "
            f"make them if {tracer} traces the area of the active regions."
        )
    figure = _p(tested["pvalue"], settings)
    subject = "A joint test of the Gaussianity of the velocities and the indicators"
    if tested["verdict"] == "no-evidence":
        yield f"{subject} finds no departure ({figure})."
    else:
        causes = {
            name: one["cause"]
            for name, one in list(channels.items())[1:]
            if one["pvalue_corrected"] <= settings["alpha"]
        }
        faulty = [name for name, cause in causes.items() if cause in ("outliers", "jump")]
        sound = [name for name in causes if name not in faulty]
        place = f", which is significant in {joined(sound)}" if sound else ""
        yield f"{subject} finds a departure ({figure}){place}."
        if faulty:
            yield f"Outliers or jumps make {joined(faulty)} non-Gaussian."
    if warnings_of(report, "indicators", "poor_fit"):
        yield "A Gaussian process describes some of these series poorly, which weakens that test."


def _bispectrum(report: Json) -> Iterator[str]:
    if not (found := result_of(report, "bispectrum")):
        return
    subject, figure = (
        f"The bispectrum {cite('KimPowers1979')}",
        _p(found["pvalue"], found["settings"]),
    )
    verdict = result_of(report, "verdict")
    if found["pvalue"] > found["settings"]["alpha"]:
        yield f"{subject} shows no significant phase coupling ({figure})."
    elif (verdict["without_events"] or verdict)["cause"] == "activity" and report[
        "cause"
    ] != "flares":
        yield f"{subject} shows phase coupling ({figure})."
    else:
        yield f"{subject} gives {figure}, which by itself we do not count as evidence of spots."
    yield from _quoted(report, "bispectrum", "too_few")


def _comparison(report: Json) -> Iterator[str]:
    if not (found := result_of(report, "comparison")):
        return
    settings = found["matched"]["settings"]
    doubts = _quoted(report, "comparison")
    subject = f"A test for the third cumulant that the fitted spots predict {cite(_MODEL)}"
    if found["pvalue"] > settings["alpha"]:
        yield f"{subject} does not detect it ({_p(found['pvalue'], settings)})."
    else:
        yield f"{subject} detects a signal ({_p(found['pvalue'], settings)})."
        if found["matched"]["amplitude"] < 0:
            yield "Its sign is opposite to the model's, so we infer no number of spots from it."
        elif not doubts:
            sentence = found["sentence"]
            yield f"It implies a{sentence[1:]}" if sentence.startswith("About") else sentence
            if report["rotation"] and report["rotation"]["tentative"]:
                yield "That number assumes the fitted rotation, which is not established."
    yield from doubts


def _spots(report: Json) -> Iterator[str]:
    if not (found := result_of(report, "spots")):
        return
    doubts = _quoted(report, "spots", "poor_fit", "ambiguous", "too_few")
    if not found["converged"]:
        yield "A fit of individual active regions did not converge, so we do not use it."
    elif not found["detected"]:
        yield "A fit of individual active regions is no better than the Gaussian process."
    else:
        yield (
            "A fit of individual active regions raises the log likelihood by "
            f"{found['gain']:.1f} over a Gaussian process that is allowed heavy tails."
        )
        low, high = found.get("effective_rate_interval") or (None, None)
        if low and high and not doubts:
            yield (
                f"It gives an effective rate of {rounded(found['effective_rate'], 2)} regions a "
                f"day (90% interval: {rounded(low, 2)} to {rounded(high, 2)})."
            )
            if _contradicts_comparison(report, low, high):
                yield "That disagrees with the third cumulant's number, so neither is secure."
        yield from doubts


def _contradicts_comparison(report: Json, low: float, high: float) -> bool:
    """Say whether an interval of the effective rate misses the one that the comparison implies."""
    if not (found := result_of(report, "comparison")):
        return False
    matched = found["matched"]
    if found["pvalue"] > matched["settings"]["alpha"] or not matched["rate_interval"]:
        return False
    least, most = matched["rate_interval"]
    share = math.exp(-3 * matched["size_scatter"][0] ** 2)
    return high < share * (least or 0) or low > share * (most or math.inf)


def _missing(report: Json) -> Iterator[str]:
    failed = [STEPS[name] for name, step in report["steps"].items() if step["status"] == "failed"]
    if failed:
        yield f"We could not complete {joined(failed)}."
    if not report["complete"]:
        yield "This analysis is not finished."
