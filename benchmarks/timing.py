"""Timing shared by the speed benchmarks."""

import time
from collections.abc import Callable


def best_time(
    call: Callable[[], object], repeats: int = 5, clock: Callable[[], float] = time.process_time
) -> float:
    """Return the shortest processor time in seconds, after one call that warms the caches."""
    call()
    times = []
    for _ in range(repeats):
        start = clock()
        call()
        times.append(clock() - start)
    return min(times)
