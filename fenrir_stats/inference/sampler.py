"""Sampling a posterior by Metropolis–Hastings, in blocks that can be saved and resumed."""

import contextlib
import itertools
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from typing import Any, TypeAlias

import numpy as np
from scipy import stats

from .._checks import Floats
from .._threads import single_threaded
from ..errors import InputError, warn
from ..report.files import PathLike
from ..report.progress import progress_bar
from .chain import TRUSTED_LENGTH, Chain
from .groups import Groups
from .modes import approximate_modes, draw_from_mode
from .optimize import widths
from .posterior import Batch, Likelihood, Posterior, evaluate_batch
from .proposal import DifferenceProposal, MixtureProposal

BLOCK = 50
_SAVE_SECONDS = 10.0
_LEARN_AFTER = 50
# The moves learn from the history, so few walkers do, and each runs longer for the same cost.
_WALKERS = 16
_MADE_UP_POINTS = 1500
SHORT_RUN = 200
# From here the history shows which coordinates depend on one another.
_GROUPS_AFTER = 400
# Weights among the steps: differences of earlier samples, and each of up to two jumps.
_DIFFERENCES, _JUMPS = 0.1, 0.1
# Once there are groups: the move of all coordinates, the groups' fresh draws, and their walk.
_WHOLE, _FRESH, _WALK = 0.1, 0.5, 0.3
# Each move is tried this often, and this share of the weights then follows from how far it went.
_TRIALS, _TUNED = 6, 0.7

# From points and a ``RandomState``: new points, and ln(backward / forward proposal density).
Proposal: TypeAlias = Callable[[Floats, Any], tuple[Floats, Floats]]


def require_emcee() -> Any:
    """Return emcee, or say how to install it."""
    try:
        import emcee
    except ImportError:
        raise InputError("Sampling needs emcee: pip install emcee.") from None
    return emcee


def new_chain(
    posterior: Posterior,
    point: Floats,
    rng: np.random.Generator,
    problem: str = "",
    search: dict[str, Any] | None = None,
) -> Chain:
    """Return a chain of no steps, about the maximum at `point`."""
    walkers = first_walkers(posterior, point, rng)
    empty = np.empty((0, *walkers.shape))
    return Chain(problem, search or {}, int(rng.integers(2**53)), len(point), walkers, empty)


def short_run(
    posterior: Posterior, point: Floats, rng: np.random.Generator, steps: int = SHORT_RUN
) -> Floats:
    """Return the later rows of a chain that is long enough for rough error bars, and no more."""
    chain = new_chain(posterior, point, rng)
    while chain.steps < steps:
        _find_modes(posterior, chain, ())
        chain.extend(_block(posterior, chain, min(BLOCK, steps - chain.steps), ()))
    return chain.history[2 * steps // 5 :]


def first_walkers(
    posterior: Posterior, point: Floats, rng: np.random.Generator, count: int = _WALKERS
) -> Floats:
    """Return walkers scattered about the maximum, as rows of a `Chain`."""
    width = widths(posterior, point)
    low, high = ((end - point) / width for end in (posterior.space.low, posterior.space.high))
    rows: list[Floats] = []
    for _ in range(100):
        points = point + width * stats.truncnorm.ppf(rng.random((count, len(point))), low, high)
        table = np.hstack([points, posterior.sampled(points, rng)])
        rows += list(table[np.isfinite(table).all(axis=1)])
        if len(rows) >= count:
            return np.array(rows[:count])
    raise InputError("The posterior is zero nearly everywhere about its maximum: check the priors.")


def advance(
    posterior: Posterior,
    chain: Chain,
    wanted: int,
    max_steps: int,
    path: PathLike | None,
    workers: int,
    progress: bool,
    explore: Sequence[str] = (),
    jumps: Sequence[Proposal] = (),
    longest_block: int = 1,
) -> None:
    """Extend the chain until it holds `wanted` independent samples and can be trusted.

    Other modes are sought at the ends of the priors of the parameters in `explore`, and
    `jumps` are further proposals. The proposals are learnt anew for each block of steps. A quick
    likelihood should let the blocks grow with the chain, up to `longest_block` times `BLOCK`.
    """
    longest, held, trusted = chain.convergence()
    if (trusted and held >= wanted) or chain.steps >= max_steps:
        return
    saved = time.monotonic()
    with _pool(posterior, workers), progress_bar(max_steps, "sampling", show=progress) as bar:
        bar.update(chain.steps)
        try:
            while not (trusted and held >= wanted) and chain.steps < max_steps:
                _find_modes(posterior, chain, explore)
                count = BLOCK * min(1 + chain.steps // (3 * BLOCK), longest_block)
                count = min(count, max_steps - chain.steps)
                chain.extend(_block(posterior, chain, count, jumps))
                bar.update(count)
                longest, held, trusted = chain.convergence()
                needed = 1.25 * longest * max(TRUSTED_LENGTH, wanted / len(chain.walkers))
                bar.total = int(min(max(needed, chain.steps), max_steps))
                bar.set_postfix_str(f"{held:.0f} independent samples", refresh=False)
                if path is not None and time.monotonic() - saved > _SAVE_SECONDS:
                    chain.save(path)
                    saved = time.monotonic()
        finally:
            if path is not None:
                chain.save(path)


def _find_modes(posterior: Posterior, chain: Chain, explore: Sequence[str]) -> None:
    if chain.steps >= _LEARN_AFTER and "approximations" not in chain.search:
        best = chain.walkers[chain.walkers[:, chain.size].argmax(), : chain.size]
        others = [np.array(point) for _, point in chain.search.get("modes", ())[1:]]
        chain.search["approximations"] = approximate_modes(posterior, best, explore, others)


def _block(posterior: Posterior, chain: Chain, count: int, jumps: Sequence[Proposal]) -> Floats:
    """Return the next steps. They depend on the chain alone, so a resumed run repeats them."""
    rng, size = np.random.default_rng([chain.seed, chain.steps]), chain.size
    past, random = _archive(posterior, chain, rng), np.random.RandomState(rng.integers(2**32))
    shares: dict[Proposal, float] = {DifferenceProposal(past): _DIFFERENCES}
    groups = None
    if chain.steps >= _GROUPS_AFTER:
        # The made-up walkers would tie together coordinates that have nothing in common.
        groups = Groups(chain.after_burn_in[..., :size], chain.autocorrelation_times(), rng)
        shares |= dict.fromkeys(groups.proposals, _FRESH / len(groups.proposals))
        shares[groups.walk] = _WALK
    if chain.steps >= _LEARN_AFTER:
        shares[MixtureProposal(past, rng)] = _WHOLE if groups else 1 - _DIFFERENCES
        shares |= dict.fromkeys(jumps, _JUMPS / max(len(jumps) / 2, 1))
    proposals, weights = list(shares), np.array(list(shares.values())) / sum(shares.values())
    rows, done = np.empty((1 + count, *chain.walkers.shape)), 0
    rows[0] = chain.walkers

    def take(moves: Any) -> None:
        nonlocal done
        for move in moves:
            old, done = rows[done], done + 1
            points, log_ratio = proposals[move](old[:, :size], random)
            table = posterior.sampled(points, rng)
            accepted = table[:, 0] - old[:, size] + log_ratio > -rng.exponential(size=len(old))
            rows[done] = np.where(accepted[:, None], np.concatenate([points, table], axis=1), old)

    if groups and (trials := min(count // (3 * len(weights)), _TRIALS)) > 1:
        take(trials * list(range(len(weights))))
        weights += _TUNED * (
            groups.best_weights(rows[: 1 + done, :, :size], len(weights)) - weights
        )
    take(rng.choice(len(weights), count - done, p=weights))
    return rows[1:]


def _archive(posterior: Posterior, chain: Chain, rng: np.random.Generator) -> Floats:
    """Return what the proposals learn from: the later history, and made-up walkers in each mode.

    The made-up walkers outnumber the real ones at first, and never vanish.
    """
    rows = np.concatenate([chain.history[len(chain.history) // 2 :], chain.walkers[None]])
    shape = len(rows), 1 + _MADE_UP_POINTS // len(rows)
    modes = chain.search.get("approximations", ())
    made_up = [draw_from_mode(posterior.space, mode, shape, rng) for mode in modes]
    return np.concatenate([rows[..., : chain.size], *made_up], axis=1)


_served: list[Likelihood] = []


def _serve(likelihood: Likelihood) -> None:
    """Set up a worker, which leaves Ctrl-C to its parent and ends when that does."""

    def follow() -> None:
        multiprocessing.parent_process().join()  # type: ignore[union-attr]
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow, daemon=True).start()
    _served.append(likelihood)


@single_threaded
def _work(batch: Batch) -> Floats:
    return evaluate_batch(_served[0], batch)


@contextlib.contextmanager
def _pool(posterior: Posterior, workers: int) -> Iterator[None]:
    """Share the likelihoods among this process and others."""
    if workers == 1 or multiprocessing.current_process().daemon:
        yield
        return
    # A fork needs no main guard in the user's script, but is safe on Linux only.
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    with ProcessPoolExecutor(workers - 1, context, _serve, (posterior.likelihood,)) as pool:

        def evaluate_all(batch: Batch) -> Floats:
            ends = [len(batch.table) * share // workers for share in range(workers)]
            try:
                sent = [pool.submit(_work, batch.part(*own)) for own in itertools.pairwise(ends)]
                own = posterior.evaluate_here(batch.part(ends[-1], None))
                return np.vstack([*(future.result() for future in sent), own])
            except BrokenExecutor:
                warn(
                    "A worker process of the sampler died, perhaps for lack of memory. Sampling "
                    "goes on in one process, and gives the same chain.",
                    "execution",
                )
                posterior.evaluate_all = posterior.evaluate_here
                return posterior.evaluate_here(batch)

        posterior.evaluate_all = evaluate_all
        try:
            yield
        finally:
            posterior.evaluate_all = posterior.evaluate_here
