"""The bispectrum beside PyBispectra, and direct sums beside finufft, on one thread."""

from functools import partial

import numpy as np
from pybispectra import Bispectrum
from threadpoolctl import threadpool_limits

import fenrir_stats as fs
from fenrir_stats.estimate.segments import SegmentTransform, lay_segments
from fenrir_stats.report.document import Table

from .timing import best_time

_FLOPS_PER_TRIPLE = 14


def peer(x):
    coefficients = np.fft.rfft(x - x.mean(axis=1, keepdims=True))[:, None]
    computed = Bispectrum(coefficients, np.fft.rfftfreq(x.shape[1]), 1.0, verbose=False)
    computed.compute(indices=((0,), (0,), (0,)), n_jobs=1)


def multiply_rate() -> float:
    matrix = np.random.default_rng(0).normal(size=(1500, 1500))
    with threadpool_limits(1):
        return 2 * 1500**3 / best_time(lambda: matrix @ matrix, 3)


def even_sampling() -> Table:
    rows, rate = [], multiply_rate()
    for shape in ((256, 512), (64, 2048)):
        x = np.random.default_rng(0).normal(size=shape)
        with threadpool_limits(1):
            theirs = best_time(partial(peer, x), 2)
            ours = best_time(partial(fs.segment_bispectrum, x, workers=1), 30)
        flops = _FLOPS_PER_TRIPLE * shape[0] * (shape[1] / 2 + 2) ** 2 / 4
        rows.append(
            [
                f"{shape[0]} × {shape[1]:,}",
                f"{1e3 * ours:.2f}",
                f"{theirs / ours:.0f} (target 50)",
                f"{flops / ours / rate:.0%}",
            ]
        )
    header = ("Segments × samples", "ms", "Times faster than PyBispectra")
    return Table((*header, "Share of the matrix-multiply rate"), rows)


def uneven_sampling() -> Table:
    rows, rng = [], np.random.default_rng(0)
    for count in (32, 128, 512):
        time = np.sort(rng.uniform(0, 1000, 16 * count))
        layout = (time, np.ones(time.size), lay_segments([time], 100.0, 0.5), count, "hann")

        def transform(method, values, layout=layout):
            SegmentTransform(*layout, method)(values)

        row = [str(count)]
        for series in (1, 200):
            values = rng.normal(size=(series, time.size)).squeeze()
            with threadpool_limits(1):
                direct, fast = (
                    best_time(partial(transform, m, values), 3) for m in ("direct", "fft")
                )
            row.append(f"{fast / direct:.2f}")
        rows.append(row)
    return Table(("Frequencies", "finufft time / direct time, 1 series", "200 series"), rows)


if __name__ == "__main__":
    print(even_sampling().markdown(), uneven_sampling().markdown(), sep="\n\n")
