"""One more orbit for a system: where to look for it, and its fit from there."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ..._checks import Floats
from ...estimate.periodogram import LombScargle, local_maxima, summit
from ...gp.gls import Projection, generalised_least_squares
from ...preprocess.reduction import Detrender
from ...significance.periodogram import sinusoid_power
from .activity.noise import SLOW, Noise
from .kepler import VERY_ECCENTRIC, Orbit, shape_of
from .solver import START_REACH, OrbitSolver, System, shapes

# Orbits are started from these, each with periastra as close as it is brief.
_ECCENTRICITIES = 1 - 0.5 ** np.arange(4)
# The peaks of each quick periodogram whose exact power is computed.
_PEAKS = 5
_TABLE = 4096


class Trial(NamedTuple):
    """An orbit added to a system, the noise with it, and its gain in ln L and ln prior."""

    orbit: Orbit
    noise: Noise
    odds: float


class Leads:
    """The frequencies in a range that are worth a Keplerian fit, under a prior on them."""

    def __init__(
        self, solver: OrbitSolver, lowest: float, highest: float, prior: Callable[[Floats], Floats]
    ) -> None:
        self.solver, self.log_prior = solver, prior
        self._quick = LombScargle(solver.time, np.ones(solver.time.size), lowest, highest)
        self._prior = prior(frequency := self._quick.frequency)
        octaves = np.log2(frequency / frequency[0]).astype(int)
        self._bands = np.unique(octaves // 2, return_index=True)[1].tolist()

    def under(self, noise: Noise, others: Sequence[Orbit]) -> tuple[dict[float, float], Floats]:
        """Return the log odds of sinusoids by frequency, best first, and the peaks of the ranks.

        Noise that was fitted without a planet hides a long period, and one periastron passage can
        outweigh the rest of an eccentric orbit. The periodogram of the residuals' ranks has
        neither fault.
        """
        value, design = self.solver.linearised(others)
        projection = Projection(noise.covariance, wider := noise.widened(design))
        ranks = np.argsort(np.argsort(_robust_residual(value, design)))
        ranked = self._peaks(ndtri((ranks + 0.5) / ranks.size), [0])
        peaks = np.concatenate([ranked, self._peaks(projection(value), self._bands)])
        power = sinusoid_power(projection, value, peaks)
        odds = _gain(power, len(wider) - wider.shape[1]) + self.log_prior(peaks)
        return {float(peaks[i]): float(odds[i]) for i in np.argsort(-odds)}, ranked

    def best(self, system: System, allowed: Callable[[float], bool] = bool) -> list[float]:
        """Return the best peak under the noise, the best of the ranks, and the best slow one.

        A drift too large for a cycle may be one turn of a giant, which has no peak at all.
        """
        odds, ranked = self.under(system.noise, system.orbits)
        found: list[float] = []
        vast = self.solver.noise.drift_size(system.noise, system.noise) > 1
        longest = self._quick.frequency[: int(vast)].tolist()
        for peaks in (odds, ranked.tolist(), (f for f in odds if f < 1 / SLOW), longest):
            peak = next(filter(allowed, peaks), None)
            if peak and all(abs(peak - other) > 0.5 / self.solver.span for other in found):
                found.append(peak)
        return found

    def _peaks(self, value: Floats, bands: Sequence[int]) -> Floats:
        """Return the highest peaks in each band, which begins at an index of the frequencies.

        Gaps between seasons split one signal into a comb of peaks, which would crowd out its daily
        aliases. So the highest peaks that lie well apart are returned too.
        """
        frequency, power = self._quick.frequency, self._quick.power(value)
        odds, peaks = _gain(power, value.size) + self._prior, []
        for first, last in zip(bands, [*bands[1:], None], strict=True):
            left = first + local_maxima(odds[first:last])
            peaks += left[:_PEAKS].tolist()
            for _ in range(_PEAKS):
                peaks += left[:1].tolist()
                left = left[np.abs(frequency[left] / frequency[left[:1]] - 1) > START_REACH]
        return np.array([summit(frequency, power, peak) for peak in dict.fromkeys(peaks)])


def _gain(power: Floats, freedom: int) -> Floats:
    return -freedom / 2 * np.log(np.maximum(1 - power, 1e-15))


def _robust_residual(value: Floats, design: Floats) -> Floats:
    """Return the residuals of a fit that a few wild points cannot tilt."""
    residual = Detrender(design, np.ones(value.size))(value)
    for _ in range(4):
        typical = max(4 * np.median(residual**2), 1e-12 * np.mean(residual**2), 1e-200)
        residual = Detrender(design, 1 / (1 + residual**2 / typical))(value)
    return residual


def tried(solver: OrbitSolver, orbit: Orbit, system: System) -> Trial:
    """Fit one more orbit, of which only the period is known, and the noise with it."""
    value, design = solver.linearised(system.orbits)
    noise = system.noise
    starts = [(guess, noise) for guess in _first_guesses(solver, orbit, value, design, noise)]
    # The outliers of a system that lacks an eccentric planet may be its periastron passages.
    if noise.outliers and not orbit.circular:
        whole = noise._replace(outliers={})
        guess = _first_guesses(solver, orbit, value, design, whole)[-1]
        starts += [(guess, whole)] * _explains(solver, guess, noise)
    # A drift that has taken in a giant would leave its fit nothing to hold on to.
    if orbit.period > SLOW and solver.noise.drift_size(noise, noise) > 1:
        still = solver.noise.without_drift(noise)
        starts += [(guess, still) for guess in _first_guesses(solver, orbit, value, design, still)]
    trials = []
    for guess, start in starts:
        (found,), fitted, _ = solver.settled([guess], start, system.orbits)
        trials.append(weighed(solver, found, fitted, system))
    return max(trials, key=lambda trial: trial.odds)


def weighed(solver: OrbitSolver, orbit: Orbit, noise: Noise, without: System) -> Trial:
    """Return an orbit and its `noise` as a trial, against the system `without` it."""
    gain = solver.gain(orbit, noise, without)
    return Trial(orbit, noise, _log_odds(orbit, gain))


def _log_odds(orbit: Orbit, gain: float) -> float:
    """Return a gain less the price of the shape, under a prior that falls as (1 − e)²."""
    return gain + float(np.log((1 - orbit.eccentricity) ** 2 / shapes(orbit, gain)))


def _explains(solver: OrbitSolver, orbit: Orbit, noise: Noise) -> bool:
    """Say whether an orbit goes at least half the way to some outlier."""
    curve = solver.curve(orbit)
    return any(curve[list(at)].mean() / one.residual > 0.5 for at, one in noise.outliers.items())


def _first_guesses(
    solver: OrbitSolver, orbit: Orbit, value: Floats, design: Floats, noise: Noise
) -> list[Orbit]:
    """Return the best ordinary orbit near this period, then a very eccentric one if that is better.

    They come from a grid that is scanned as if the noise were white.
    """
    design, root = noise.widened(design), noise.covariance.diagonal**-0.5
    basis = np.linalg.qr(design * root[:, None])[0]
    residual = root * generalised_least_squares(noise.covariance, value, design).residual
    residual -= basis @ (residual @ basis)
    projection = Projection(noise.covariance, design)
    white, freedom = projection.whitened(value), len(design) - design.shape[1]

    def scored(eccentricity: float) -> tuple[float, Orbit]:
        guess = _scanned(solver, orbit, eccentricity, root, basis, residual)
        curve = projection.whitened(solver.curve(guess))
        size = float(curve @ white) / max(float(curve @ curve), 1e-300)
        gain = float(_gain(size * (curve @ white) / (white @ white), freedom))
        return _log_odds(guess, gain), replace(guess, semi_amplitude=size)

    if orbit.circular:
        return [scored(0.0)[1]]
    guesses = [guess for _, guess in sorted(map(scored, _ECCENTRICITIES), key=itemgetter(0))]
    ordinary = [guess for guess in guesses if guess.eccentricity < VERY_ECCENTRIC][-1]
    return list(dict.fromkeys([ordinary, guesses[-1]]))


def _scanned(
    solver: OrbitSolver,
    orbit: Orbit,
    eccentricity: float,
    root: Floats,
    basis: Floats,
    residual: Floats,
) -> Orbit:
    """Return the best orbit of one eccentricity and unit K. Its curve is linear in cos ω, sin ω."""
    count: int = int(np.ceil(3 / (1 - eccentricity) ** 1.5)) if eccentricity else 1
    table = _curves(eccentricity)
    steps: int = 0 if orbit.hold_period else count // 7
    frequency = 1 / orbit.period + np.arange(-steps, steps + 1) * 2.0 / (count * solver.span)
    anomalies = np.arange(count) * _TABLE // count
    # At a transit ν + ω = 90°, so the anomaly there fixes ω.
    held = np.arctan2(table[0, anomalies] - eccentricity, table[1, anomalies])
    weights = (np.column_stack([residual, basis]) * root[:, None]).astype(np.float32)
    squares, best = (root**2).astype(np.float32), (-np.inf, orbit.period, 0, 0.0)
    for own in frequency[frequency > 0.5 / orbit.period]:
        turns = (own * (solver.time - orbit.epoch) % 1 * _TABLE).astype(np.intp)
        curves = np.take(table, turns + anomalies[:, None], axis=1)
        sums = curves @ weights
        (cc, cs), (_, ss) = (curves[:, None] * curves) @ squares - np.einsum(
            "anp,bnp->abn", sums[..., 1:], sums[..., 1:]
        )
        c, s = sums[..., 0]
        omega = held if orbit.transit else np.arctan2(cs * c - cc * s, ss * c - cs * s)
        x, y = np.cos(omega), -np.sin(omega)
        norm = np.maximum(x * x * cc + 2 * x * y * cs + y * y * ss, 1e-5 * squares.sum())
        gain = (x * c + y * s) ** 2 / norm
        node = int(np.argmax(gain))
        best = max(best, (gain[node], float(1 / own), anomalies[node], float(omega[node])))
    _, period, anomaly, angle = best
    return replace(
        orbit,
        period=orbit.period if orbit.hold_period else period,
        semi_amplitude=1.0,
        phase=float(2 * np.pi * anomaly / _TABLE + angle),
        shape=shape_of(eccentricity, angle) if eccentricity else (0.0, 0.0),
    )


@cache
def _curves(eccentricity: float) -> Floats:
    """Return cos ν + e and sin ν, over two orbits of mean anomaly."""
    turns = np.arange(2 * _TABLE) / _TABLE
    orbits = (
        Orbit(1.0, 0.0, 1.0, phase=omega, shape=shape_of(eccentricity, omega))
        for omega in (0.0, -np.pi / 2)
    )
    return np.array([orbit.velocity(turns) for orbit in orbits], dtype=np.float32)
