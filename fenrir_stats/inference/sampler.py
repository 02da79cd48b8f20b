"""Sampling a posterior with emcee, in blocks that can be saved and resumed."""

import contextlib
import itertools
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from typing import Any

import numpy as np
from scipy import stats

from .._checks import Floats
from .._threads import single_threaded
from ..errors import InputError, warn
from ..report.files import PathLike
from ..report.progress import progress_bar
from .chain import TRUSTED_LENGTH, Chain
from .modes import approximate_modes, draw_from_mode
from .optimize import widths
from .posterior import Likelihood, Posterior, evaluate_task
from .proposal import DifferenceProposal, MixtureProposal

BLOCK = 50
_SAVE_SECONDS = 10.0
_LEARN_AFTER = 50
# The moves learn from the history, so few walkers do, and each runs longer for the same cost.
_WALKERS = 16
_MADE_UP_POINTS = 1500


def require_emcee() -> Any:
    """Return emcee, or say how to install it."""
    try:
        import emcee
    except ImportError:
        raise InputError("Sampling needs emcee: pip install 'fenrir_stats[mcmc]'.") from None
    return emcee


def first_walkers(posterior: Posterior, point: Floats, rng: np.random.Generator) -> Floats:
    """Return walkers scattered about the maximum, as rows of a `Chain`."""
    count, width = _WALKERS, widths(posterior, point)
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
) -> None:
    """Extend the chain until it holds `wanted` independent samples and can be trusted.

    Other modes are sought at the ends of the priors of the parameters in `explore`.
    """
    longest, held, trusted = chain.convergence()
    if (trusted and held >= wanted) or chain.steps >= max_steps:
        return
    saved = time.monotonic()
    with _pool(posterior, workers), progress_bar(max_steps, "sampling", show=progress) as bar:
        bar.update(chain.steps)
        try:
            while not (trusted and held >= wanted) and chain.steps < max_steps:
                if chain.steps >= _LEARN_AFTER and "approximations" not in chain.search:
                    best = chain.walkers[chain.walkers[:, chain.size].argmax(), : chain.size]
                    chain.search["approximations"] = approximate_modes(posterior, best, explore)
                count = min(BLOCK, max_steps - chain.steps)
                chain.extend(_block(posterior, chain, count, bar))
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


def _block(posterior: Posterior, chain: Chain, count: int, bar: Any) -> Floats:
    """Return the next steps. They depend on the chain alone, so a resumed run repeats them."""
    emcee, size = require_emcee(), chain.size
    rng = np.random.default_rng([chain.seed, chain.steps])
    past = _archive(posterior, chain, rng)
    moves = [(emcee.moves.MHMove(DifferenceProposal(past)), 0.2)]
    if chain.steps >= _LEARN_AFTER:
        moves.append((emcee.moves.MHMove(MixtureProposal(past, rng)), 0.8))
    sampler = emcee.EnsembleSampler(
        len(chain.walkers),
        size,
        lambda points: [(row[0], row[1:]) for row in posterior.sampled(points, rng)],
        moves=moves,
        vectorize=True,
    )
    walkers = chain.walkers.copy()
    offsets = walkers[:, size + 1 :]
    start = emcee.State(
        walkers[:, :size],
        log_prob=walkers[:, size],
        blobs=offsets[:, 0] if offsets.shape[1] == 1 else offsets,
        random_state=np.random.RandomState(rng.integers(2**32)).get_state(),
    )
    rows = []
    for state in sampler.sample(
        start, iterations=count, store=False, skip_initial_state_check=True
    ):
        rows.append(np.column_stack([state.coords, state.log_prob, state.blobs]))
        bar.update()
    return np.array(rows)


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
def _work(tasks: list[Any]) -> list[Floats]:
    return [evaluate_task(_served[0], task) for task in tasks]


@contextlib.contextmanager
def _pool(posterior: Posterior, workers: int) -> Iterator[None]:
    """Share the likelihoods among this process and others, since spleaf holds the GIL."""
    if workers == 1 or multiprocessing.current_process().daemon:
        yield
        return
    # A fork needs no main guard in the user's script, but is safe on Linux only.
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    with ProcessPoolExecutor(workers - 1, context, _serve, (posterior.likelihood,)) as pool:

        def evaluate_all(tasks: list[Any]) -> list[Floats]:
            ends = [len(tasks) * share // workers for share in range(workers)]
            try:
                sent = [pool.submit(_work, tasks[a:b]) for a, b in itertools.pairwise(ends)]
                own = posterior.evaluate_here(tasks[ends[-1] :])
                return [answer for future in sent for answer in future.result()] + own
            except BrokenExecutor:
                warn(
                    "A worker process of the sampler died, perhaps for lack of memory. Sampling "
                    "goes on in one process, and gives the same chain.",
                    "execution",
                )
                posterior.evaluate_all = posterior.evaluate_here
                return posterior.evaluate_here(tasks)

        posterior.evaluate_all = evaluate_all
        try:
            yield
        finally:
            posterior.evaluate_all = posterior.evaluate_here
