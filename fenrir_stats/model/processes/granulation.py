"""Granules that appear in packets."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.random import Generator

from ..._checks import Complexes, Floats, Integers, number, positive
from ..core.arrivals import Support, arrivals, draw_sizes, size_moment
from ..core.base import Names, Simulation
from ..core.inputs import check_field, named, store
from ..core.poisson import PoissonModel, require_subset_order
from ..core.quadrature import Integrand
from ..core.rates import Rate, checked_rate
from ..core.window import INTEGRATED_DEPTH, SIMULATED_DEPTH, Window, checked_window, overlap


@dataclass(frozen=True, kw_only=True)
class Granulation(PoissonModel):
    """Packets of granules: a place on the star makes granule after granule for a while.

    A packet of size A that starts at time u adds ``A amplitude Σ_i W(t - u - v_i)`` to a channel.
    Here W is the `window`, and the v_i are the random (Poisson) times of its granules, between 0
    and `duration`. The star's rotation during a packet is neglected.

    Parameters
    ----------
    rate : float, callable or RandomRate
        Packets a day.
    granule_rate : float
        Granules a day within a packet.
    duration : float
        The days for which a packet makes granules.
    window : Window
        The growth and decay W of one granule.
    channels : dict
        Names, each with the amplitude of one granule at its peak.
    size_scatter : float
        The standard deviation of log A. A packet's size A is log-normal with mean 1.

    Examples
    --------
    >>> import fenrir_stats as fs
    >>> cells = fs.Granulation(
    ...     rate=50.0, granule_rate=2.0, duration=2.0,
    ...     window=fs.Window(rise=0, decay=0.5), channels={"rv": 0.05},
    ... )
    >>> round(float(cells.mean()), 6)
    5.0
    """

    rate: Rate
    granule_rate: float
    duration: float
    window: Window
    channels: Mapping[str, float]
    size_scatter: float = 0.0

    def __post_init__(self) -> None:
        store(self, rate=checked_rate(self.rate))
        check_field(self, "granule_rate", number, 0, unit="1/day")
        check_field(self, "duration", positive, unit="day")
        store(self, window=checked_window(self.window))
        check_field(self, "channels", named, number, "{'rv': 0.05}")
        check_field(self, "size_scatter", number, 0, 5)

    def _amplitude(self, names: Names) -> float:
        require_subset_order(len(names), "granulation")
        moment = size_moment(self.size_scatter, len(names))
        return moment * math.prod(self.channels[name] for name in names)

    def _product(self, lags: Floats, names: Names, origin: Floats) -> Integrand:
        amplitude = self._amplitude(names)

        def product(point: Integers, u: Floats) -> Floats:
            times, limits = lags[:, point], (u, u + self.duration)
            return amplitude * _partition_sum(
                len(names),
                lambda block: self.granule_rate * overlap(self.window, times[block], limits),
            )

        return product

    def _breakpoints(self) -> Floats:
        ends = INTEGRATED_DEPTH * np.array([-self.window.rise, 0, self.window.decay])
        return np.union1d(ends, ends + self.duration)

    def _transform_product(self, frequencies: Floats, names: Names) -> Complexes:
        def one_granule(block: list[int]) -> Complexes:
            cycles = self.duration * frequencies[block].sum(axis=0)
            count = self.granule_rate * self.duration
            return count * np.sinc(cycles) * np.exp(-1j * np.pi * cycles)

        shape = self._amplitude(names) * self.window.transform(frequencies).prod(axis=0)
        return shape * _partition_sum(len(names), one_granule)

    def _simulate(self, time: Floats, count: int, rng: Generator, keep: bool) -> Simulation:
        from ..core.compiled import autoregress

        window, members = self.window, self.granule_rate * self.duration
        before, after = SIMULATED_DEPTH * window.rise, SIMULATED_DEPTH * window.decay
        support = Support(1.0, before, after + self.duration)
        # A granule is added at the two epochs about its peak; a recursion carries it to the rest.
        decaying, growing = np.zeros((2, count, len(time)))
        tables = []
        for packets in arrivals(self.rate, time, [support], count, rng, keep=keep, members=members):
            n_packets = len(packets.time)
            packet = np.repeat(np.arange(n_packets), rng.poisson(members, n_packets))
            size = draw_sizes(self.size_scatter, n_packets, rng)[packet]
            row, start = packets.realization[packet], packets.time[packet]
            peak = start + self.duration * rng.random(len(packet))
            following = np.searchsorted(time, peak)
            for sums, epoch in ((decaying, following), (growing, following - 1)):
                inside = (epoch >= 0) & (epoch < len(time))
                values = size[inside] * window(time[epoch[inside]] - peak[inside])
                np.add.at(sums.reshape(-1), row[inside] * len(time) + epoch[inside], values)
            if keep:
                tables.append({"realization": row, "time": peak, "size": size, "packet": start})
        autoregress(decaying, window(np.diff(time)))
        growing = growing[:, ::-1].copy()
        autoregress(growing, window(np.diff(time[::-1])))
        amplitudes = np.array(list(self.channels.values()))
        return amplitudes[:, None, None] * (decaying + growing[:, ::-1]), tables

    def _scaled(self, factors: Mapping[str, float]) -> Self:
        return replace(self, channels={n: a * factors[n] for n, a in self.channels.items()})


def _partition_sum(order: int, term: Callable[[list[int]], Any]) -> Any:
    """Return the sum, over the set partitions of range(order), of the product of the blocks' terms.

    Sets are bit masks. A set's partitions are those of what is left by its lowest member's block.
    """
    terms = {m: term([j for j in range(order) if m >> j & 1]) for m in range(1, 2**order)}
    sums: dict[int, Any] = {0: 1.0}
    for whole in (*range(2, 2**order, 2), 2**order - 1):
        blocks = (m for m in terms if m & whole == m and m & whole & -whole)
        sums[whole] = sum(terms[block] * sums[whole ^ block] for block in blocks)
    return sums[2**order - 1]
