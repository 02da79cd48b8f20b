"""Periodic signals that are not removed: what they may be, and a quick look for strong ones."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._checks import Floats
from ...estimate.periodogram import lomb_scargle_power, summit
from ...gp.covariance import Covariance
from ...gp.gls import Projection
from ...gp.red_noise import fit_red_noise
from ...preprocess.reduction import Detrender, Reduction
from ...significance.periodogram import false_alarm_probability, sinusoid_power
from .activity.noise import HARMONICS
from .solver import SIGNIFICANT, frequency_range, orthonormal

YEAR = 365.25
FLAGS = {
    "rotation": "the rotation period",
    "harmonic": "a harmonic of the rotation",
    "activity": "a period of an activity indicator",
    "drift": "a period too long to tell from a trend",
    "year": "a year or half a year",
    "day": "a day, the alias of a slow drift",
}
_ROTATION_WIDTH = 0.06
_MOST_CYCLES = 8000
_STRONG_SHARE = 0.1
_NEIGHBOURS = 16


@dataclass(frozen=True)
class Signal:
    """A coherent periodic signal.

    Attributes
    ----------
    period : float
        In days, rounded to the digits that keep its phase over the span.
    share : float
        The fraction of the variance that the signal accounts for.
    false_alarm_probability : float
        The chance of so high a peak anywhere in the search, under Gaussian noise.
    flag : str or None
        "rotation", "harmonic", "year" or "day" if it lies at such a period. A search also gives
        "activity" to an indicator's other periods, and "drift" to one beyond twice the span.
    evidence : str or None
        Why a search did not take it for a planet.
    """

    period: float
    share: float
    false_alarm_probability: float
    flag: str | None
    evidence: str | None = None


def rotation_flag(period: float, span: float, rotation: float) -> str | None:
    """Flag the rotation and its harmonics."""
    for harmonic in range(1, HARMONICS + 1):
        # Differential rotation spreads the star's own periods.
        if abs(rotation / period - harmonic) < _ROTATION_WIDTH * harmonic + 0.5 * rotation / span:
            return "rotation" if harmonic == 1 else "harmonic"
    return None


def flag_of(period: float, span: float, rotation_period: float | None) -> str | None:
    """Return the key in `FLAGS` of what else than a planet has this period, if anything."""
    frequency, blur = 1 / period, 0.5 / span
    if rotation_period and (flag := rotation_flag(period, span, rotation_period)):
        return flag
    if span > YEAR and min(abs(frequency - k / YEAR) for k in (1, 2)) < min(blur, 0.1 / YEAR):
        return "year"
    turns = max(round(frequency), 1)
    # Solar and sidereal days both count, with the aliases of a yearly signal beside them.
    if abs(frequency - turns * (1 + 0.5 / YEAR)) < (turns / 2 + 1) / YEAR + min(blur, 1 / YEAR):
        return "day"
    return None


def rounded_period(period: float, span: float) -> float:
    digits = int(np.clip(np.ceil(np.log10(100 * span / period)) + 1, 3, 8))
    return float(f"{period:.{digits}g}")


def remaining_signals(reduction: Reduction, rotation_period: float | None = None) -> list[Signal]:
    """Return the strong coherent periods in a reduced series, strongest first.

    A peak must hold a tenth of the variance and stand out from red noise. It must also stand out
    from the frequencies beside it, which spots that live for a few turns do not. The time taken is
    linear in the epochs. `rotation_period` only sets flags: give a known one, since a fitted one
    may be the planet's.
    """
    if not (shares := _strong_sinusoids(reduction)):
        return []
    time, span = reduction.time, float(np.ptp(reduction.time))
    red_noise = partial(fit_red_noise, time, reduction.value, reduction.error, reduction.instrument)
    design, signals = reduction.design, []
    level = red_noise(design)[0]
    # Red noise takes in the long periods while short ones remain, so the shortest goes first.
    for frequency in sorted(shares, reverse=True):
        wider = _with_sinusoid(design, time, frequency)
        raised, noise = red_noise(wider)
        freedom = time.size - design.shape[1]
        beside = sinusoid_power(
            Projection(noise, wider), reduction.value, _neighbours(frequency, span)
        )
        odds = np.expm1(2 * max(raised - level, 0) / time.size) / max(
            beside.mean() * freedom / 2, 1
        )
        chance = false_alarm_probability(odds / (1 + odds), freedom, _bandwidth(noise))
        if chance < SIGNIFICANT:
            period, flag = 1 / frequency, flag_of(1 / frequency, span, rotation_period)
            signals.append(Signal(rounded_period(period, span), shares[frequency], chance, flag))
            design, level = wider, raised
    return sorted(signals, key=lambda signal: -signal.share)


def _neighbours(frequency: float, span: float) -> Floats:
    offset = np.linspace(1 / span, max(min(0.15 * frequency, 0.02), 6 / span), _NEIGHBOURS)
    beside = np.concatenate([frequency - offset, frequency + offset])
    return beside[beside > 0.5 / span]


def _strong_sinusoids(reduction: Reduction) -> dict[float, float]:
    """Remove sinusoids in turn, and return the share of the variance at each one's frequency."""
    time, design = reduction.time - reduction.time[0], reduction.design
    span = float(time[-1])
    weight = 1 / (reduction.error**2 + np.mean(reduction.value**2) / 4)
    residual = Detrender(design, weight)(reduction.value)
    total = left = float(weight @ residual**2)
    shares: dict[float, float] = {}
    if span == 0:
        return shares
    highest = min(frequency_range(span)[1], max(_MOST_CYCLES / span, 1.1), 4 * _MOST_CYCLES / span)
    room = (time.size - design.shape[1] - 4) // 8
    while len(shares) < room and left > _STRONG_SHARE * total:
        grid, power = lomb_scargle_power(time, residual, weight, 1.5 / span, highest)
        # Of two aliases that fit about as well, the longer period is the likelier.
        peak = int(np.argmax(-time.size / 2 * np.log(np.maximum(1 - power, 1e-3)) - np.log(grid)))
        if power[peak] < _STRONG_SHARE:
            break
        frequency = summit(grid, power, peak)
        design = _with_sinusoid(design, time, frequency)
        residual = Detrender(design, weight)(residual)
        before, left = left, float(weight @ residual**2)
        if before - left < _STRONG_SHARE * total:
            break
        shares[frequency] = (before - left) / total
    return shares


def _with_sinusoid(design: Floats, time: Floats, frequency: float) -> Floats:
    angle = 2 * np.pi * frequency * (time - time[0])
    return orthonormal(design, np.column_stack([np.cos(angle), np.sin(angle)]))


def _bandwidth(noise: Covariance) -> float:
    """Return the highest frequency searched times the effective span, as white noise has it."""
    time, weight = noise.time, 1 / noise.diagonal
    spread = np.average((time - np.average(time, weights=weight)) ** 2, weights=weight)
    return float(frequency_range(np.ptp(time))[1] * np.sqrt(4 * np.pi * spread))
