"""Innovations with the data's own spectrum and random phases, for evenly spaced epochs.

Precise data resolve more of their spectrum than any kernel describes, and what the kernel misses
stays in the innovations. Whatever its spectrum, a stationary Gaussian series has independent and
uniform Fourier phases (Theiler et al. 1992). So new phases make an equally likely series. The
innovations, unlike the data, are nearly white: their ends and gaps leak no power that matters.
"""

from collections.abc import Iterator
from typing import Self

import numpy as np
from scipy import fft

from ..._checks import Floats, Integers
from ...data.sampling import grid_slots, usual_spacing

# The least share of a stretch's slots that hold a point. Empty ones weaken the spectral lines.
_FILLED = 0.85
_MIN_POINTS = 48
# A gap counts as whole steps if it is within this part of a step.
_SLACK = 0.25
# Phases come from a table, since computing them would take longer than the transform.
_PHASES = np.exp(2j * np.pi * np.arange(1024) / 1024)


class PhaseRandomiser:
    """Turns rows of unit normals into `innovations` with new phases in each even stretch.

    Points outside those stretches keep their normals.
    """

    def __init__(self, innovations: Floats, slot: Integers, stretches: list[slice]) -> None:
        self._stretches = []
        for points in stretches:
            own = slot[points] - slot[points.start]
            # A few more empty slots make the transform several times faster.
            length = fft.next_fast_len(int(own[-1]) + 1)
            grid = np.zeros(length)
            grid[own] = innovations[points]
            amplitude = np.abs(fft.rfft(grid)) * np.sqrt(length / own.size)
            self._stretches.append((points, own, length, amplitude))

    @classmethod
    def of(cls, time: Floats, innovations: Floats) -> Self | None:
        """Return the randomiser for sorted epochs, or None unless most lie in even stretches."""
        steps = np.diff(time) / usual_spacing(time)
        if np.mean(np.abs(steps - 1) < _SLACK) < _FILLED:
            return None
        slot = grid_slots(steps)
        stretches = list(_filled_stretches(slot))
        covered = sum(points.stop - points.start for points in stretches)
        return cls(innovations, slot, stretches) if covered >= _FILLED * time.size else None

    def __call__(self, normals: Floats) -> Floats:
        drawn = np.array(normals)
        for points, own, length, amplitude in self._stretches:
            # The far digits of a normal deviate are uniform.
            digits = (normals[..., points][..., : amplitude.size] * 2.0**30).astype(np.int64)
            phase = _PHASES[digits & (_PHASES.size - 1)]
            # The transform of a real series is real at zero and at the Nyquist frequency.
            real = [0] if length % 2 else [0, -1]
            phase[..., real] = 1 - 2 * (digits[..., real] & 1)
            phase *= amplitude
            grid = fft.irfft(phase, length, overwrite_x=True)
            drawn[..., points] = grid if own.size == length else np.take(grid, own, axis=-1)
        return drawn


def _filled_stretches(slot: Integers) -> Iterator[slice]:
    """Cut at the longest gap until each piece is nearly full, and leave out the short pieces."""
    waiting = [(0, slot.size)]
    while waiting:
        first, stop = waiting.pop()
        if stop - first < _MIN_POINTS:
            continue
        if stop - first >= _FILLED * (slot[stop - 1] - slot[first] + 1):
            yield slice(first, stop)
        else:
            cut = first + 1 + int(np.argmax(np.diff(slot[first:stop])))
            waiting += [(first, cut), (cut, stop)]
