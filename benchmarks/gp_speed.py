"""The Gaussian process against spleaf's own FENRIR class, on a problem of the Sun's size."""

import gc
import itertools
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from spleaf import fenrir, term
from spleaf.cov import Cov

import fenrir_stats as fs
from fenrir_stats._threads import single_threaded
from fenrir_stats.analysis.star.family import Family
from fenrir_stats.analysis.star.likelihood import StarLikelihood
from fenrir_stats.analysis.star.priors import parameters_of
from fenrir_stats.gp.matrix import Matrix
from fenrir_stats.gp.terms import terms_of
from fenrir_stats.inference.chain import Chain
from fenrir_stats.inference.priors import Space
from fenrir_stats.model.observables.basic import BRIGHTENING
from fenrir_stats.report.document import Table

from .timing import best_time

HARMONICS, LATITUDES = 4, 101
FAMILY = Family(("rv", "flux"), "active_region", HARMONICS)
PEER_SETTINGS = {
    "sig_rv_phot": 0.5,
    "sig_rv_cb": 3.0,
    "sig_phot": 0.4,
    "mag_ratio": 3.0,
    "a180": 0.2,
    "bar_i": 0.4,
    "ld_a1": 0.93,
    "ld_a2": -0.23,
    "br_center": 0.25,
    "br_a1": BRIGHTENING["plage"][1],
    "br_a2": BRIGHTENING["plage"][2],
    "delta_mu": 0.35,
    "delta_sig": 0.26,
}


def problem(size: int) -> tuple[StarLikelihood, Callable[[], dict[str, float]]]:
    """Return a likelihood of `size` points, and a source of parameters that never repeat."""
    rng = np.random.default_rng(0)
    counts = {"rv": size * 567 // 6016}
    counts["flux"] = size - counts["rv"]
    data = {
        name: fs.Series(rng.uniform(0, size, count), rng.normal(size=count), 0.3)
        for name, count in counts.items()
    }
    space = Space(parameters_of(data, "sun", False, None, {}))
    start, steps = space.coordinates({}), itertools.count()
    return StarLikelihood(FAMILY, data), lambda: space.values(start + 1e-7 * next(steps))


def peer_cov(peer: fenrir.SpotsLatDistMag, likelihood: StarLikelihood) -> Cov:
    epochs = likelihood.epochs
    index = list(epochs.index.values())
    windows = term.Matern12Kernel(1.0, 50.0), term.Matern12Kernel(1.0, 3000.0)
    terms = {"spots": peer.kernel(index, *windows, 27.0, **PEER_SETTINGS)}
    for number, own in enumerate(index):
        terms[f"jitter{number}"] = term.InstrumentJitter(own, 0.2)
        cells = term.Matern12Kernel(1.0, 1.7)
        terms[f"cells{number}"] = term.MultiSeriesKernel(cells, index, np.eye(2)[number])
    return Cov(epochs.time, error=term.Error(epochs.error), **terms)


def bare_update(cov: Cov, values: np.ndarray) -> Callable[[], float]:
    parameters = cov.get_param()

    def update() -> float:
        cov.set_param(parameters)
        return cov.loglike(values)

    return update


def in_turn(*calls: Callable[[], object], rounds: int = 15) -> np.ndarray:
    """Return each call's best time, taken in turn so that all meet the same machine."""
    return np.min([[best_time(call, 2) for call in calls] for _ in range(rounds)], axis=0)


def memory_growth() -> tuple[float, float]:
    """Return the bytes kept by each further likelihood, and a long chain's size over a short's."""
    likelihood, values = problem(300)
    held = []
    tracemalloc.start()
    for _ in range(2):
        for _ in range(500):
            likelihood.evaluate(values())
        gc.collect()
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    block = np.zeros((1000, 36, 19))
    chain, sizes = Chain("", {}, 0, 16, block[0], block[:0]), []
    for _ in range(200):
        chain.extend(block)
        sizes.append(chain.history.nbytes)
    return (held[1] - held[0]) / 500, max(sizes) / max(sizes[:10])


@single_threaded
def main() -> None:
    started = time.perf_counter()
    likelihood, values = problem(6016)
    epochs, model = likelihood.epochs, FAMILY.model(values())
    terms = terms_of(model, epochs.names, HARMONICS, epochs.span)
    cov = Matrix(epochs, terms, np.full(2, 0.2)).covariance.cov
    peer = fenrir.SpotsLatDistMag(
        HARMONICS, LATITUDES, fenrir.symmetric_gaussian_weight, brightening=True
    )
    spots = model.components[0]
    theirs, ours, peer_update, bare, update = in_turn(
        lambda: peer.compute_Fourier(**PEER_SETTINGS),
        lambda: terms_of(replace(spots, inclination=66.0), epochs.names, HARMONICS, epochs.span),
        bare_update(peer_cov(peer, likelihood), epochs.value),
        bare_update(cov, epochs.value),
        lambda: likelihood.evaluate(values()),
    )
    large = [problem(size) for size in (10_000, 100_000)]
    short, long = in_turn(*(partial(lambda a, b: a.evaluate(b()), *p) for p in large), rounds=3)
    kept, longer = memory_growth()
    rows = [
        ("Coefficients: times faster than SpotsLatDistMag", theirs / ours, "at least 20"),
        ("Update and likelihood: times faster than it", peer_update / update, "at least 2"),
        (f"The same, over a bare spleaf update of rank {cov.r}", update / bare, "at most 1.2"),
        ("100,000 points over 10,000", long / short, "at most 13"),
        ("Bytes kept by each likelihood", kept, "under 100"),
        ("Memory of 200,000 steps over that of 10,000", longer, "at most 1.1"),
    ]
    cells = [(name, f"{value:.2f}", target) for name, value, target in rows]
    print(Table(("Measure", "Value", "Target"), cells).markdown())
    print(
        f"\nCoefficients take {1e3 * ours:.2f} ms and an update {1e3 * update:.1f} ms. "
        f"The run took {time.perf_counter() - started:.0f} s."
    )


if __name__ == "__main__":
    main()
