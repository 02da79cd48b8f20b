"""Nights of an instrument on which more stars are outliers than chance allows.

If each star's outliers are its own, such as flares, they fall on its nights at random. A star with
k outlying nights among n is then an outlier on any one of them with probability k / n, whatever the
other stars do, and the number of such stars on a night has a Poisson-binomial distribution.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._checks import Floats
from ...data import Series
from ...data.sampling import has_nights
from ...data.time_axis import TimeAxis


@dataclass(frozen=True)
class BadNight:
    """A night on which several stars of one instrument are outliers.

    Attributes
    ----------
    time : float
        The mean time of those outliers: a Julian date, unless the files' zero point is unknown.
    instrument : str
        Its label; "all" for the stars whose files name none.
    stars : tuple of str
        The stars that are outliers on this night.
    residuals : tuple of float
        How far off each was, in its own unit.
    n_observed : int
        The number of the survey's stars that were observed on this night.
    pvalue : float
        The chance that any night of the survey would stand out as much, if the stars' outliers
        were unrelated.
    pvalues_without : mapping
        For each of those stars that is non-Gaussian, its p-value without its bad nights.
    verdicts : tuple of str
        The stars whose verdict rests on their bad nights: without those, there is no evidence.
    """

    time: float
    instrument: str
    stars: tuple[str, ...]
    residuals: tuple[float, ...]
    n_observed: int
    pvalue: float
    pvalues_without: Mapping[str, float | None]
    verdicts: tuple[str, ...]


class Coincidence(NamedTuple):
    """`outliers` are pairs of a report's position and one of its outliers."""

    time: float
    instrument: str
    outliers: list[tuple[int, Mapping[str, Any]]]
    n_observed: int
    pvalue: float


def epochs_of(residuals: Series) -> dict[str, Any] | None:
    """Return what a star's report must keep for this search, or None if it has no nights."""
    if not has_nights(residuals):
        return None
    times = {
        name: np.unique(residuals.time[residuals.instrument_index == index].round(2)).tolist()
        for index, name in enumerate(residuals.instruments)
    }
    return {"zero": TimeAxis.of(residuals).zero, "times": times}


def coincidences(reports: Sequence[Mapping[str, Any]]) -> list[Coincidence]:
    """Return each night with outliers in two stars or more, the most significant first."""
    tails, found = [], []
    for label, members in _by_instrument(reports):
        for observed, outliers, tail in _nights(reports, members):
            tails.append(tail)
            if (count := len({star for star, _, _ in outliers})) > 1:
                times = [
                    one["time"] + (reports[at]["epochs"]["zero"] or 0) for _, at, one in outliers
                ]
                pairs = [(at, one) for _, at, one in outliers]
                found.append(
                    Coincidence(float(np.mean(times)), label, pairs, observed, tail[count])
                )
    # Bonferroni's bound, with only the p-values that each night can reach with two stars or more.
    corrected = [
        one._replace(pvalue=min(sum(_reachable(tail, one.pvalue) for tail in tails), 1.0))
        for one in found
    ]
    return sorted(corrected, key=lambda one: (one.pvalue, one.time))


def _reachable(tail: Floats, pvalue: float) -> float:
    return float(tail[2:][tail[2:] <= pvalue * (1 + 1e-9)].max(initial=0.0))


def _by_instrument(
    reports: Sequence[Mapping[str, Any]],
) -> Iterator[tuple[str, list[tuple[int, str]]]]:
    """Yield each instrument's label, and the reports that have it, each with its own spelling."""
    groups = defaultdict(list)
    for at, report in enumerate(reports):
        for label in (report.get("epochs") or {}).get("times", ()):
            groups[label.casefold(), report["epochs"]["zero"] is None].append((at, label))
    for members in groups.values():
        yield members[0][1], members


def _nights(
    reports: Sequence[Mapping[str, Any]], members: Sequence[tuple[int, str]]
) -> Iterator[tuple[int, list[tuple[Any, int, Mapping[str, Any]]], Floats]]:
    """Yield each night's number of stars, its outliers, and the chance of each count or more."""
    zeros = {at: reports[at]["epochs"]["zero"] or 0 for at, _ in members}
    times = {at: np.add(reports[at]["epochs"]["times"][label], zeros[at]) for at, label in members}
    midnight = np.angle(np.exp(2j * np.pi * (np.concatenate([*times.values()]) % 1)).sum()) / (
        2 * np.pi
    )
    observed: dict[Any, set[float]] = defaultdict(set)
    outlying, outliers = defaultdict(set), defaultdict(list)
    for at, label in members:
        # Several columns of one file, or a file that was given twice, are one star.
        file = reports[at]["input"]["file"]
        star = at if file is None else (file, reports[at]["input"]["n_read"])
        observed[star] |= set(np.round(times[at] - midnight).tolist())
        for one in reports[at]["outliers"]:
            if one["instrument"] == label:
                nearest = times[at][np.argmin(np.abs(times[at] - zeros[at] - one["time"]))]
                outlying[star].add(night := float(np.round(nearest - midnight)))
                outliers[night].append((star, at, one))
    chances = defaultdict(list)
    for star, nights in observed.items():
        for night in nights:
            chances[night].append(len(outlying[star]) / len(nights))
    for night, own in chances.items():
        counts = np.ones(1)
        for chance in filter(None, own):
            counts = np.convolve(counts, [1 - chance, chance])
        if counts.size > 2:
            yield len(own), outliers[night], np.cumsum(counts[::-1])[::-1]
