"""The least-squares periodogram, for finding periods; its significance is judged elsewhere."""

import numpy as np

from .._checks import Floats, Integers

_OVERSAMPLING = 6


def lomb_scargle_power(
    time: Floats, value: Floats, weight: Floats, lowest: float, highest: float
) -> tuple[Floats, Floats]:
    """Return frequencies, and the share of the weighted variance that a sinusoid fits at each."""
    periodogram = LombScargle(time, weight, lowest, highest)
    return periodogram.frequency, periodogram.power(value)


class LombScargle:
    """The periodogram of any values at these epochs and weights, at one transform each."""

    def __init__(self, time: Floats, weight: Floats, lowest: float, highest: float) -> None:
        self.time, self.weight = time - time[0], weight / weight.sum()
        self.step = 1 / (_OVERSAMPLING * self.time[-1])
        self.frequency = lowest + self.step * np.arange(int((highest - lowest) / self.step) + 1)
        # The variance and pseudo-variance of exp(2πift) give the normal equations of cos and sin.
        window = self._transform(self.weight, 1)
        variance, pseudo = 1 - np.abs(window) ** 2, self._transform(self.weight, 2) - window**2
        determinant = variance**2 - np.abs(pseudo) ** 2
        factor = 2 * (determinant > 1e-4) / np.maximum(determinant, 1e-4)
        self._variance, self._pseudo = factor * variance, factor * np.conj(pseudo)

    def power(self, value: Floats) -> Floats:
        centred = value - self.weight @ value
        signal = self._transform(self.weight * centred, 1)
        fitted = self._variance * (signal.real**2 + signal.imag**2)
        return (fitted - np.real(self._pseudo * signal**2)) / (self.weight @ centred**2)

    def _transform(self, strength: Floats, harmonic: int) -> np.ndarray:
        import finufft

        count, angle = self.frequency.size, 2 * np.pi * harmonic * self.time
        shifted = strength * np.exp(1j * self.frequency[count // 2] * angle)
        return finufft.nufft1d1(
            self.step * angle, shifted, count, eps=1e-9, nthreads=1, upsampfac=1.25
        )


def strongest_frequencies(
    time: Floats, value: Floats, weight: Floats, lowest: float, highest: float, count: int
) -> Floats:
    """Return the frequencies of the highest peaks, best first, at least 3% apart."""
    frequency, power = lomb_scargle_power(time, value, weight, lowest, highest)
    # Even sampling makes aliases exactly equal: the lower frequency wins such a tie.
    power = power * (1 - 1e-6 * frequency / frequency[-1])
    found: list[float] = []
    while len(found) < count and power.max() > 0:
        found.append(float(frequency[np.argmax(power)]))
        power[np.abs(frequency - found[-1]) < max(0.03 * found[-1], 1 / np.ptp(time))] = 0
    return np.array(found)


def local_maxima(height: Floats, count: int | None = None) -> Integers:
    """Return the indices of the local maxima, highest first: all of them, or `count`."""
    padded = np.pad(height, 1, constant_values=-np.inf)
    found = np.flatnonzero((height > padded[:-2]) & (height >= padded[2:]))
    return found[np.argsort(-height[found])[:count]]


def summit(grid: Floats, power: Floats, peak: int) -> float:
    """Return the frequency at the top of a parabola through three points of a peak."""
    if not 0 < peak < grid.size - 1:
        return float(grid[peak])
    below, top, above = power[peak - 1 : peak + 2]
    shift = 0.5 * (above - below) / max(2 * top - below - above, 1e-12)
    return float(grid[peak] + np.clip(shift, -1, 1) * (grid[1] - grid[0]))
