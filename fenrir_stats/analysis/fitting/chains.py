"""A star's chain: begun at its maximum, or resumed from a file."""

import hashlib
import itertools
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ...data import Series
from ...errors import InputError
from ...inference import sampler
from ...inference.chain import Chain, foreign_chain
from ...inference.optimize import Mode
from ...inference.proposal import LeapProposal, TradeProposal
from ...report.files import PathLike
from ..planets.kepler import Orbit
from ..star.family import effects, group_name
from ..star.likelihood import Doubt, StarPosterior
from ..star.maximum import Maximum, climb, find_maximum
from ..star.model import Star
from ..star.orbits import Guess
from ..star.period_scan import PeriodScan
from .linearised_chains import recovered

# From this many points, a likelihood outlasts a message to another process.
_LONG_SERIES = 2000
# In points × blocks: about as much work as may pass between two saves of the chain.
_BLOCK_WORK = 30_000
# The likelihood takes eight walkers in the time of one, and a chain has sixteen.
_MOST_WORKERS = 2


@dataclass(frozen=True)
class Problem:
    """What `fit` was asked: the `data`, the first `orbits`, and the `options` of `Star.of`."""

    data: Mapping[str, Series]
    orbits: Sequence[Orbit]
    options: Mapping[str, Any]
    outliers: bool
    n_starts: int
    progress: bool

    def star(self) -> Star:
        return Star.of(self.data, [Guess.of(orbit) for orbit in self.orbits], **self.options)

    def maximum(self) -> Maximum:
        return find_maximum(self.star(), self.n_starts, self.progress, self.outliers)


class Run(NamedTuple):
    """A maximum and any chain. A chain with its own `linearised` posterior lacks the orbits."""

    maximum: Maximum
    chain: Chain | None = None
    linearised: StarPosterior | None = None

    @property
    def posterior(self) -> StarPosterior:
        return self.linearised or self.maximum.star.posterior

    @property
    def is_joint(self) -> bool:
        """Whether the orbits were sampled as they are, and not linearised."""
        return self.chain is not None and self.linearised is None


def sample(
    problem: Problem,
    wanted: int,
    max_steps: int,
    path: PathLike | None,
    workers: int | None,
    rng: np.random.Generator,
) -> Run:
    """Begin or resume the chain, and extend it to `wanted` independent samples."""
    if path is not None and os.path.exists(path):
        run, chain = _resumed(problem, path)
    else:
        run, chain = _begun(problem, rng)
        if path is not None:
            chain.save(path)
    posterior, size = run.posterior, sum(map(len, problem.data.values()))
    if workers is None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        workers = min(cores or 1, _MOST_WORKERS) if size >= _LONG_SERIES else 1
    sampler.advance(
        posterior,
        chain,
        wanted,
        max_steps,
        path,
        workers,
        problem.progress,
        # A time scale can often be either short or long.
        explore=[name for name in posterior.space.names if name.endswith(("_timescale", "decay"))],
        jumps=_jumps(run.maximum) if run.is_joint else (),
        longest_block=1 + min(_BLOCK_WORK // size, 40),
    )
    return run._replace(maximum=_highest(run.maximum, chain)) if run.is_joint else run


def predates_screening(path: PathLike | None) -> bool:
    """Say whether this is the chain of a release that took a light curve point by point."""
    is_stored = isinstance(path, str | os.PathLike) and os.path.isfile(path)
    return is_stored and "guesses" not in Chain.read(path).search  # type: ignore[arg-type]


def _begun(problem: Problem, rng: np.random.Generator) -> tuple[Run, Chain]:
    maximum = problem.maximum()
    star, best = maximum.star, maximum.mode
    if not star.posterior.space.free:
        raise InputError("Every parameter is held, so there is nothing to sample: free one.")
    search = {
        "modes": [[level, point.tolist()] for level, point in (best, *maximum.others)],
        "gain": maximum.gain,
        "extra_errors": maximum.extra_errors,
        "doubts": star.doubts,
        # The priors rest on these, so the chain outlives any change to the first fit.
        "guesses": [orbit.guess for orbit in star.orbits],
    }
    name = _fingerprint(problem, star)
    chain = sampler.new_chain(star.posterior, best.point, rng, name, search)
    return Run(maximum, chain), chain


def _resumed(problem: Problem, path: PathLike) -> tuple[Run, Chain]:
    chain = Chain.read(path)
    search = chain.search
    modes = [Mode(level, np.array(point)) for level, point in search["modes"]]
    if problem.orbits and "guesses" not in search:
        star, activity = recovered(problem.data, problem.orbits, problem.options, chain, path)
        start = star.posterior.space.coordinates(activity.space.values(modes[0].point))
        maximum = Maximum(star, climb(star.posterior, start), [], search["gain"], [])
        return Run(maximum, chain, activity), chain
    guesses = [Guess(*stored) for stored in search.get("guesses", ())]
    if len(guesses) != len(problem.orbits) or not all(map(_is_same, guesses, problem.orbits)):
        periods = ", ".join(f"{guess.period:.6g} d" for guess in guesses) or "no planet"
        raise foreign_chain(path, f" It has {periods}.")
    star = Star.of(problem.data, guesses, **problem.options)
    if chain.problem != _fingerprint(problem, star):
        raise foreign_chain(path)
    extra = [(name, index, error) for name, index, error in search.get("extra_errors", ())]
    doubts = tuple(Doubt(*stored) for stored in search.get("doubts", ()))
    star = replace(star.with_extra_errors(extra), doubts=doubts)
    return Run(Maximum(star, modes[0], modes[1:], search["gain"], extra), chain), chain


def _is_same(stored: Guess, orbit: Orbit) -> bool:
    """Say whether the same was asked of a planet, wherever its first fit ended."""
    now = Guess.of(orbit)
    held = ["circular", "hold_period", "hold_transit"]
    held += ["period"] * now.hold_period + ["transit_time"] * now.hold_transit
    same = all(getattr(stored, name) == getattr(now, name) for name in held)
    return same and abs(stored.start / now.start - 1) < 0.01


def _fingerprint(problem: Problem, star: Star) -> str:
    """Return a digest of all that decides the posterior and its coordinates."""
    family = star.family
    digest = hashlib.sha256(repr((family.channels, family.brightening, family.harmonics)).encode())
    for series in problem.data.values():
        for array in (series.time, series.value, series.error, series.instrument_index):
            digest.update(np.asarray(0 if array is None else array, "<f8").tobytes())
    for name, parameter in star.posterior.space.parameters.items():
        values = (
            parameter.quantiles([0.01, 0.3, 0.6, 0.99]) if parameter.free else [parameter.prior]
        )
        # A time of transit needs more digits than the rest.
        style = ".12g" if name in star.elements else ".6g"
        digest.update(
            " ".join([name, *(f"{x:{style}}" for x in (*values, parameter.scale))]).encode()
        )
    digest.update(b"outliers" * problem.outliers)
    return digest.hexdigest()


def _jumps(maximum: Maximum) -> list[sampler.Proposal]:
    """Return proposals for the rotation, the noise, and each planet with other likely periods."""
    star, values = maximum.star, maximum.values
    names, jumps = star.posterior.space.names, list[sampler.Proposal]()
    if "rotation_period" in names:
        axes = [names.index(name) for name in ("rotation_period", "decay") if name in names]
        jumps.append(LeapProposal(axes))
    if pairs := [pair for channel in star.data for pair in _rivals(star, channel)]:
        jumps.append(TradeProposal(pairs, np.array([p.scale for p in star.posterior.space.free])))
    for orbit in (orbit for orbit in star.orbits if PeriodScan.suits(star, orbit)):
        scan = PeriodScan(star, orbit, values)
        if scan.share_away_from(values[orbit.names[0]]) > 1e-4:
            jumps.append(scan)
    return jumps


def _rivals(star: Star, channel: str) -> list[tuple[list[int], list[int]]]:
    """Return the axes of each pair of a channel's noises that can stand in for one another."""
    labels, names = star.data[channel].instruments, star.posterior.space.names
    sources = [[name] for name in (*effects(channel), f"{channel}_granulation")]
    sources.append([group_name("jitter", star.data, channel, label) for label in labels])
    axes = ([names.index(name) for name in source if name in names] for source in sources)
    return list(itertools.combinations(filter(None, axes), 2))


def _highest(maximum: Maximum, chain: Chain) -> Maximum:
    """Return the maximum, climbed again if the chain has been higher."""
    posterior, rows = maximum.star.posterior, chain.history.reshape(-1, chain.history.shape[2])
    points = rows[:, : chain.size]
    levels = rows[:, chain.size] - posterior.space.log_jacobian(points)
    if levels.max() <= maximum.mode.log_posterior + 0.5:
        return maximum
    return maximum._replace(mode=climb(posterior, points[np.argmax(levels)]))
