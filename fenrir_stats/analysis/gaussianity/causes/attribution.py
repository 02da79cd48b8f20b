"""Test a series again without its outliers and its jump, and name what caused a detection."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...._checks import Floats
from ....preprocess.reduction import Reduction
from ....preprocess.trends import independent_directions
from ....significance.gaussian_null import GaussianNull
from ....significance.prewhitening import Prewhitener
from ...planets.signals import Signal
from ..verdict import FOURTH_ORDER, Battery, Verdict
from .jumps import CERTAIN, PLAUSIBLE, Jump, find_jump
from .outliers import Outlier, OutlierSearch

RETEST_RESAMPLES = 999
_REFITS, _BESIDE = 2, 4
_MIN_FREEDOM = 8
# Outliers with less of the chi-squared than this have not swayed the null's choice of terms.
_MILD_SHARE = 0.15
# Once the artefacts are out, the third order must be this significant to speak for the star.
_STILL_SKEWED = 0.02


@dataclass(frozen=True)
class Artefacts:
    """What was found, and the `retest` of the data with those fitted out; None if nothing was."""

    outliers: tuple[Outlier, ...] = ()
    jump: Jump | None = None
    retest: Verdict | None = None


def find_artefacts(
    whiten: Prewhitener,
    null: Any,
    rotation_period: float | None,
    verdict: Verdict,
    detected: bool,
    rng: np.random.Generator,
) -> Artefacts:
    """`null` and `rotation_period` are the user's, with which `whiten`'s process was made."""

    def fitted_out(base: Prewhitener, rows: Floats, *, mild: bool = False) -> Prewhitener:
        reduction = _with_terms(base.process.reduction, rows)
        start = base.process.model if mild else None
        return Prewhitener(GaussianNull(reduction, null, rotation_period, start))

    def without_outliers(base: Prewhitener) -> tuple[list[Outlier], OutlierSearch]:
        outliers, search = [], OutlierSearch(base)
        # Large outliers inflate the fitted jitter, which hides smaller ones until a refit.
        for _ in range(_REFITS):
            more, rows = search.outliers()
            if not more:
                break
            outliers += more
            mild = sum(one.sigma**2 for one in more) < _MILD_SHARE * rows.shape[1]
            search = OutlierSearch(fitted_out(search.whiten, rows, mild=mild))
        return outliers, search

    def retested(outliers: list[Outlier], search: OutlierSearch, jump: Jump | None) -> Artefacts:
        if jump is None and not outliers:
            return Artefacts()
        battery = Battery(search.whiten.process, search.whiten)
        retest = battery.run(min(verdict.scores.size - 1, RETEST_RESAMPLES), rng, search.clip)
        return Artefacts(tuple(sorted(outliers, key=lambda one: one.time)), jump, retest)

    if whiten.process.time.size - whiten.process.reduction.design.shape[1] < _MIN_FREEDOM:
        return Artefacts()
    # Outliers can pass for a jump, so they go first.
    outliers, search = without_outliers(whiten)
    least_gain = PLAUSIBLE if detected else CERTAIN
    # A jump leaves the filtered skewness alone, and a star that shows some has steps of its own.
    if verdict.pvalues["filtered_skewness"] <= _STILL_SKEWED / 4:
        least_gain = 2 * CERTAIN
    if found := find_jump(search.whiten, least_gain):
        # But the epochs beside a jump pass for outliers, and are needed to date it.
        again = find_jump(whiten, PLAUSIBLE) if outliers else None
        jump, step = again if again and np.sum(again[1] != found[1]) <= len(outliers) else found
        both = retested(*without_outliers(fitted_out(whiten, step[None])), jump)
        if jump.gain >= CERTAIN or (both.retest and both.retest.pvalue() > _STILL_SKEWED):
            return both
    elif outliers and detected and (found := find_jump(whiten, least_gain)):
        # Without the epochs beside it, a smooth process can follow a jump. It must explain them.
        left, cleaned = without_outliers(fitted_out(whiten, found[1][None]))
        # A step makes outliers on both its sides. One deep point gains from a step too.
        if len(left) < len(outliers) and _straddle(outliers, found[0], whiten.process.time):
            return retested(left, cleaned, found[0])
    return retested(outliers, search, None)


def _straddle(outliers: Sequence[Outlier], jump: Jump, time: Floats) -> bool:
    """Say whether at least two outliers lie within a few epochs of a jump."""
    places = np.searchsorted(time, [one.time for one in outliers])
    return bool(np.sum(np.abs(places + 0.5 - np.searchsorted(time, jump.time)) < _BESIDE) > 1)


def name_cause(
    verdict: Verdict, battery: Battery, artefacts: Artefacts, signals: Sequence[Signal]
) -> str:
    """Return "activity", "outliers", "jump", "periodic" or "unclear", for a detection."""
    if (retest := artefacts.retest) is not None:
        third = [score[0] for name, score in retest.test_scores.items() if name not in FOURTH_ORDER]
        still_skewed = np.mean(retest.scores >= max(third)) <= _STILL_SKEWED
        if signals and retest.pvalue() <= _STILL_SKEWED:
            return "periodic"
        if still_skewed:
            return "activity"
        gain = sum(one.sigma**2 / 2 for one in artefacts.outliers)
        return "jump" if artefacts.jump and artefacts.jump.gain > gain / 2 else "outliers"
    if signals:
        return "periodic"
    if verdict.clearest not in FOURTH_ORDER:
        return "activity"
    skewed = min(verdict.pvalues["skewness"], verdict.pvalues["filtered_skewness"])
    if skewed <= _STILL_SKEWED:
        return "activity"
    # Heavy tails that are clearest from one point to the next are many small outliers.
    pointwise = battery.bank.filters[verdict.best_filter["filtered_kurtosis"]].width_days == 0
    return "outliers" if pointwise and verdict.statistics["filtered_kurtosis"][0] > 0 else "unclear"


def _with_terms(reduction: Reduction, rows: Floats) -> Reduction:
    """Return the reduction with more terms in its design, each a row over the bins."""
    wider, bins = copy.copy(reduction), reduction.bins
    # A bin that is fitted out keeps no scatter either, which one wild exposure may have made.
    alone = rows[rows.sum(axis=1) == 1].any(axis=0)[bins.index]
    wider.fitted_out = reduction.fitted_out | alone
    raw = np.where(alone, reduction.value[bins.index], reduction.raw_value)
    full = np.hstack([reduction.raw_design, rows.T[bins.index]])
    wider.raw_design = full @ independent_directions(bins.mean(full.T).T)
    wider.design = bins.mean(wider.raw_design.T).T
    wider.raw_value = raw - wider.raw_design @ (bins.mean(raw) @ wider.design)
    wider.value = bins.mean(wider.raw_value)
    return wider
