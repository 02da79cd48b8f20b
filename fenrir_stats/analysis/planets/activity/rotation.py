"""The rotation as a term of the noise, and the signs of it in signals that pass for planets."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...._checks import Floats
from ....gp.noise.model import NoiseModel, Rotation
from ..kepler import Orbit
from ..signals import rotation_flag
from ..solver import OrbitSolver, System
from .noise import FADING, HARMONICS, SLOW, Noise, NoiseFit, rotation_term

# The gain in ln L that earns a rotation term its period, decay and amplitudes.
ROTATION_PRICE = 8.0
_SHORTEST_ROTATION = 1.5


def with_term(model: NoiseModel, term: Rotation) -> NoiseModel:
    """Return a start with one more rotation term, which takes some of the others' variance."""
    amplitudes = (model.amplitudes[0], *(0.7 * size for size in model.amplitudes[1:]))
    return replace(model, amplitudes=amplitudes, rotations=(*model.rotations, term))


def trial_periods(span: float) -> Floats:
    """Return rotation periods, as close as a term that lasts two turns can tell apart."""
    return np.exp(np.arange(np.log(_SHORTEST_ROTATION), np.log(min(SLOW, span / 2)), 0.1))


def _start(fit: NoiseFit, noise: Noise, period: float, harmonics: int) -> NoiseModel:
    model = noise.model
    assert model is not None
    size = 0.6 * np.hypot(max(model.amplitudes[1:]), np.median(model.jitters))
    return with_term(model, rotation_term(period, size, harmonics))


def rotation_gains(
    fit: NoiseFit, noise: Noise, periods: Floats, value: Floats, design: Floats
) -> Floats:
    """Return the gain in ln L from an ordinary rotation term, which is not fitted, by period."""
    starts = [noise.model, *(_start(fit, noise, period, 2) for period in periods)]
    levels = fit.levels(starts, value, noise.widened(design))
    return levels[1:] - levels[0]


def turning(
    fit: NoiseFit, noise: Noise, period: float, value: Floats, design: Floats
) -> tuple[Noise, float]:
    """Return the noise with a rotation term fitted from this period, and its gain in ln L."""
    start = noise._replace(model=_start(fit, noise, period, HARMONICS))
    best = fit.adjusted(start, value, design, free=True)
    return best, fit.score(best, value, design) - fit.score(noise, value, design)


def faded(solver: OrbitSolver, system: System, first: int, traced: bool = False) -> System | None:
    """Return the system with a rotation term, in place of any signals that it explains better.

    The term loses its phase, so it beats an orbit only if the signal does too. The orbits before
    `first` are known planets. None is returned if no term earns its price, which is double if
    the star has a rotation already, or its activity is `traced` by indicators that do not show it.
    """
    fit, (orbits, noise, _) = solver.noise, system
    if noise.model is None or len(noise.rotations) > 1 or solver.is_exact(orbits):
        return None

    def evidence(kept: Sequence[Orbit], own: Noise) -> float:
        price = (1 + (traced or bool(noise.rotations))) * ROTATION_PRICE * len(own.rotations)
        return solver.evidence(System(list(kept), own)) - price

    def fades(kept: Sequence[Orbit], own: Noise) -> bool:
        """Say whether the last term's decay is 1σ short of the longest that the fit allows."""
        assert own.model is not None
        *others, term = own.rotations
        lasting = (*others, replace(term, decay=FADING * solver.span))
        steady = fit.of(replace(own.model, rotations=lasting), own)
        return evidence(kept, own) > evidence(kept, steady) + 1 / 2

    starts = []
    for period, gone in _suspects(orbits[first:], solver.span, not noise.rotations):
        sizes = np.full(HARMONICS, 0.2 * gone[0].semi_amplitude)
        for one in gone:
            order = np.clip(round(period / one.period), 1, HARMONICS) - 1
            sizes[order] = np.hypot(sizes[order], one.semi_amplitude)
        sizes = sizes[:1] if noise.rotations else sizes
        term = Rotation(period, min(4 * period, FADING * solver.span), (*sizes / 2**0.5,))
        kept = [orbit for orbit in orbits if orbit not in gone]
        starts.append((kept, fit.of(with_term(noise.model, term), noise)))
    now = evidence(orbits, noise)
    ranked = sorted(((evidence(*start), start) for start in starts), key=lambda one: -one[0])
    rivals = [
        (kept, fit.adjusted(start, solver.without(kept), solver.design, free=True))
        for level, (kept, start) in ranked[:2]
        if level > now - 3 * ROTATION_PRICE * (len(orbits) - len(kept))
    ]
    # One line must be seen to lose its phase, or the term would win by its lower price alone.
    rivals = [
        (kept, own) for kept, own in rivals if len(orbits) - len(kept) > 1 or fades(kept, own)
    ]
    if not noise.rotations and (periods := trial_periods(solver.span)).size:
        # Short-lived spots make broad lines, which pass for many signals and leave no rotation
        # beside them. So it is also sought with none of those, and with the first alone.
        for count in sorted({first, min(first + 1, len(orbits)), len(orbits)}):
            whole, data = count == len(orbits), solver.linearised(orbits[:count])
            bare = noise if whole else fit.refit(noise, *data)
            period = periods[np.argmax(rotation_gains(fit, bare, periods, *data))]
            own = turning(fit, bare, period, *data)[0]
            rivals += [(orbits[:count], own)] * (whole or fades(orbits[:count], own))
    best = max(rivals, key=lambda rival: evidence(*rival), default=None)
    return System(*best) if best and evidence(*best) > now else None


def _suspects(
    orbits: Sequence[Orbit], span: float, harmonics: bool
) -> Iterator[tuple[float, tuple[Orbit, ...]]]:
    """Yield rotation periods, each with signals that it may have made: one, or all in its lines.

    A star has one rotation. Beside that one, a term is only tried as a line without `harmonics`.
    """
    for orbit in orbits:
        for period in (orbit.period * k for k in range(1, 1 + (HARMONICS if harmonics else 1))):
            orders = {one: max(round(period / one.period), 1) for one in orbits}
            near = tuple(one for one in orbits if rotation_flag(one.period, span, period))
            # A multiple of a period explains no more than the period, unless another line needs it.
            if period < min(SLOW, span / 2) and math.gcd(*(orders[one] for one in near)) == 1:
                yield from ((period, gone) for gone in dict.fromkeys([(orbit,), near]))


def ladder(periods: Sequence[float], span: float) -> float | None:
    """Return the period of which three signals are harmonics, if there is one.

    One must be the third: resonant planets lie at 1:2 and 1:2:4, and hardly ever at 1:2:3.
    """
    for third in sorted(periods):
        rungs = {rung(period, span, 3 * third) for period in periods} - {None}
        if len(rungs) >= 3 and 3 * third < SLOW:
            return 3 * third
    return None


def rung(period: float, span: float, fundamental: float) -> int | None:
    """Return which harmonic a period is, to the resolution of the data, or None."""
    order = round(fundamental / period)
    close = abs(1 / period - order / fundamental) < 1 / span
    return order if close and 1 <= order <= 2 * HARMONICS else None
