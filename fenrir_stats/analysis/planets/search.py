"""The blind search for planets.

Signals are added one at a time, and each is judged by the likelihood with it and without, with
the noise and its outliers fitted again on both sides. A rotation term competes with them.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._checks import Floats
from ...preprocess.reduction import MIN_FREEDOM
from ...report.progress import progress_bar
from .activity.guides import Guides
from .activity.rotation import faded, ladder, rung
from .kepler import Orbit
from .signals import Signal, flag_of, rotation_flag, rounded_period
from .solver import (
    LONGEST_PERIOD,
    SIGNIFICANT,
    START_REACH,
    OrbitSolver,
    System,
    abundance,
    frequency_range,
)
from .trials import Leads, Trial, tried, weighed

# The false-alarm probability of a candidate. It is lenient because the planets that are still to be
# found count as noise.
_PROMISING = 0.5
MOST_PLANETS = 8
# In ln L: how far behind the best a period still counts as its rival.
_RIVAL = np.log(100)


class Findings(NamedTuple):
    """Every significant signal that keeps its phase, as an orbit, and the noise that they leave.

    `chances`, `aliases` and `flagged` are keyed by the orbits' `start`. A signal that fades is only
    in `flagged`, since the noise holds it. `ladder` is the period of which several signals are
    harmonics. A search is `cut_short` when it has no room for more.
    """

    system: System
    chances: dict[float, float]
    aliases: dict[float, float]
    flagged: dict[float, Signal]
    ladder: float | None
    cut_short: bool


class Search:
    """Looks for planets beyond the `known` ones, which are refitted and never dropped."""

    def __init__(self, solver: OrbitSolver, guides: Guides, known: System, circular: bool) -> None:
        self.solver, self.guides, self.circular = solver, guides, circular
        self.start, self.known = known, len(known.orbits)
        self.leads = Leads(solver, *frequency_range(solver.span), _log_prior)
        self.chances: dict[float, float] = {}
        self.aliases: dict[float, float] = {}

    def run(self) -> Findings:
        solver, fading = self.solver, {}
        with progress_bar(None, "orbits tried") as self._bar:
            system = self._reviewed(self._gathered(self.start))
            while rival := faded(solver, system, self.known, self.guides.traces_cycle):
                period = rival.noise.rotation_period or 0.0
                for orbit in system.orbits:
                    if orbit not in rival.orbits:
                        flag = "rotation" if round(period / orbit.period) <= 1 else "harmonic"
                        evidence = "it does not keep its phase"
                        fading[orbit.start] = self._signal(orbit, flag, evidence)
                system = self._reviewed(self._gathered(solver.settled(*rival[:2])))
        found = system.orbits[self.known :]
        # A planet near the rotation's harmonics may have gone with them, and come back.
        flagged = {k: s for k, s in fading.items() if self._is_new(1 / s.period, found)}
        steps = ladder(
            [o.period for o in found] + [s.period for s in flagged.values()], solver.span
        )
        for orbit in found:
            if reason := self._doubt(orbit.period, steps):
                flagged[orbit.start] = self._signal(orbit, *reason)
        cut_short = not self._has_room(system.orbits)
        return Findings(system, self.chances, self.aliases, flagged, steps, cut_short)

    def _gathered(self, system: System) -> System:
        solver = self.solver
        while self._has_room(system.orbits) and not solver.is_exact(system.orbits):
            leads = self.leads.best(system, lambda f: self._is_new(f, system.orbits))  # noqa: B023
            if not (trials := self._trials(leads, system)):
                break
            orbit, noise, _ = max(trials, key=_odds)
            if solver.false_alarm(orbit, noise, system) > _PROMISING:
                break
            richer = solver.settled([*system.orbits, orbit], noise)
            if not self._is_new(1 / richer.orbits[-1].period, richer.orbits[:-1]):
                break
            system = richer
        return system

    def _reviewed(self, system: System) -> System:
        """Keep the significant signals, each at its best alias."""
        for index in range(self.known, len(system.orbits)):
            system = self._with_best_alias(system, index)
        for start in [orbit.start for orbit in system.orbits[self.known :]]:
            system = self._without_overtone(system, start)
        return self._pruned(system)

    def _without_overtone(self, system: System, start: float) -> System:
        """Drop a signal if another orbit, fitted again without it, is eccentric enough to be it."""
        (own,) = (orbit for orbit in system.orbits if orbit.start == start)
        solver, others = self.solver, [orbit for orbit in system.orbits if orbit is not own]
        if not any(solver.is_overtone(own, other) for other in others):
            return system
        return max(system, solver.settled(others, system.noise), key=solver.evidence)

    def _pruned(self, system: System) -> System:
        """Drop the least significant signal until all stand."""
        solver = self.solver
        while found := system.orbits[self.known :]:
            if len(system.noise.rotations) > system.noise.measured:
                system = solver.with_noise(system.orbits, system.noise, free=True)
            without = {orbit: solver.less(system, orbit) for orbit in found}
            # A smooth noise only judges the orbits. If it were kept, it would hide the rotation.
            noise = self._reshaped(system).noise
            chances = {o: solver.false_alarm(o, noise, self._reshaped(without[o])) for o in found}
            self.chances |= {orbit.start: chance for orbit, chance in chances.items()}
            if chances[weakest := max(found, key=chances.__getitem__)] < SIGNIFICANT:
                break
            system = solver.settled(*without[weakest][:2])
        return system

    def _reshaped(self, system: System) -> System:
        data = self.solver.linearised(system.orbits)
        return system._replace(noise=self.solver.noise.reshaped(system.noise, *data))

    def _with_best_alias(self, system: System, index: int) -> System:
        solver, own = self.solver, system.orbits[index]
        others = system.orbits[:index] + system.orbits[index + 1 :]
        odds = self.leads.under(system.noise, others)[0]
        leads: list[float] = []
        for peak, level in odds.items():
            close = level > max(odds.values()) - 2 * _RIVAL
            if close and all(solver.resolves(peak, other) for other in (1 / own.period, *leads)):
                leads += [peak] * self._is_new(peak, others)
        if not leads:
            return system
        without = solver.less(system, own)
        first, trials = (
            weighed(solver, own, system.noise, without),
            self._trials(leads[:2], without),
        )
        trials = [one for one in trials if solver.resolves(1 / one.orbit.period, 1 / own.period)]
        best, *rest = sorted([first, *trials], key=_odds, reverse=True)
        if rest and _odds(best) - _odds(rest[0]) < _RIVAL:
            self.aliases[best.orbit.start] = rest[0].orbit.period
        if best is first:
            return system
        return solver.settled([*others[:index], best.orbit, *others[index:]], best.noise)

    def _trials(self, leads: Sequence[float], system: System) -> list[Trial]:
        self._bar.update(len(leads))
        trials = (tried(self.solver, self._orbit(1 / lead), system) for lead in leads)
        return [one for one in trials if self._is_new(1 / one.orbit.period, system.orbits)]

    def _orbit(self, period: float) -> Orbit:
        return Orbit(period, self.solver.middle, period, circular=self.circular)

    def _is_new(self, frequency: float, orbits: Sequence[Orbit]) -> bool:
        """Two orbits at one period are a signal that changes, not two planets."""
        return all(
            self.solver.resolves(frequency, 1 / orbit.period)
            and abs(frequency * orbit.period - 1) > START_REACH
            for orbit in orbits
        )

    def _has_room(self, orbits: Sequence[Orbit]) -> bool:
        """Say whether one more planet fits. After the first, each parameter needs two points."""
        count = self.solver.parameter_count([*orbits, self._orbit(1.0)])
        needed = 2 * count if orbits else count + MIN_FREEDOM
        return len(orbits) < self.known + MOST_PLANETS and needed <= self.solver.time.size

    def _doubt(self, period: float, steps: float | None) -> tuple[str, str] | None:
        """Return the flag of a signal that keeps its phase and yet is no planet, and why not."""
        span, given = self.solver.span, self.solver.rotation_period
        if period > LONGEST_PERIOD * span:
            return "drift", "the data cover less than half of it"
        if given and (flag := rotation_flag(period, span, given)):
            return flag, f"the rotation was given as {given:g} d"
        if reason := self.guides.evidence(period, span):
            return reason
        if steps and (order := rung(period, span, steps)):
            flag = "rotation" if order == 1 else "harmonic"
            return flag, f"it is one of a ladder of harmonics of {steps:.4g} d"
        flag = flag_of(period, span, None)
        return (flag, "the sampling itself has that period") if flag else None

    def _signal(self, orbit: Orbit, flag: str, evidence: str) -> Signal:
        solver = self.solver
        share = min(float(np.var(solver.curve(orbit)) / np.var(solver.value)), 1)
        period = rounded_period(orbit.period, solver.span)
        return Signal(period, share, self.chances[orbit.start], flag, evidence)


def _log_prior(frequency: Floats) -> Floats:
    return np.log(abundance(1 / frequency) / frequency)


def _odds(trial: Trial) -> float:
    return trial.odds + float(_log_prior(np.array(1 / trial.orbit.period)))
