"""Epochs and signals for the calibration studies, simulated without the package's own models."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

import fenrir_stats as fs

PERIOD = 27.0
# What the package is told of `spots` below.
SPOTS = fs.Spots(
    rate=1.2,
    rotation_period=PERIOD,
    window=fs.Window(rise=1.5, decay=15.0),
    channels={"rv": fs.RadialVelocity(convective=1.0)},
).with_std(1.0)


@dataclass(frozen=True)
class Schedule:
    """Epochs, with error bars in units of the activity."""

    time: np.ndarray
    error: np.ndarray
    instrument: np.ndarray | None = None

    def observe(self, signal, rng) -> fs.Series:
        value = signal + self.error * rng.standard_normal(self.time.size)
        if self.instrument is not None:
            value = value + 30.0 * (self.instrument == "B")
        return fs.Series(self.time, value, self.error, self.instrument)


def solar_epochs(rng, noise=0.3, size=780) -> Schedule:
    """Three years of nearly daily points, with three longer breaks."""
    days = np.arange(1095)
    for start in rng.integers(50, 1000, 3):
        days = days[(days < start) | (days >= start + 25)]
    time = np.sort(rng.choice(days, size, replace=False)) + rng.uniform(-0.1, 0.1, size)
    return Schedule(time, np.full(size, noise))


def seasonal_epochs(rng, size) -> Schedule:
    """Four 150-day seasons, with unequal errors and a noisier second instrument that overlaps."""
    nights = (365 * np.arange(4)[:, None] + np.arange(150)).ravel()
    time = np.sort(rng.choice(nights, size, replace=False)) + rng.uniform(-0.15, 0.15, size)
    later = rng.random(size) < np.clip((time - 300) / 600, 0, 0.9)
    error = 0.25 * rng.lognormal(0, 0.4, size) * np.where(later, 1.5, 1.0)
    return Schedule(time, error, np.where(later, "B", "A"))


def white(time, rng):
    return rng.standard_normal(time.size)


def autoregressive(time, rng):
    """AR(1) with a correlation of 0.9 from one day to the next."""
    memory = 0.9 ** np.diff(time, prepend=-np.inf)
    values = np.sqrt(1 - memory**2) * rng.standard_normal(time.size)
    for index in range(1, time.size):
        values[index] += memory[index] * values[index - 1]
    return values


def spot_profile(phase):
    """The convective effect of an equatorial spot, seen equator-on."""
    return np.maximum(np.cos(phase), 0) ** 2


def rotating(time, rng, decay=15.0):
    """The Gaussian process with the covariance of those spots, rising in a tenth of `decay`."""
    rise, lag = decay / 10, np.abs(time[:, None] - time)
    window = (decay * np.exp(-lag / decay) - rise * np.exp(-lag / rise)) / (decay - rise)
    power = np.abs(np.fft.fft(spot_profile(2 * np.pi * np.arange(2048) / 2048))) ** 2
    turn = np.fft.ifft(power).real
    periodic = np.interp(lag / PERIOD % 1, np.arange(2049) / 2048, np.append(turn, turn[0]))
    covariance = window * periodic / turn[0] + 1e-5 * np.eye(time.size)
    return np.linalg.cholesky(covariance) @ rng.standard_normal(time.size)


def long_lived(time, rng):
    return rotating(time, rng, decay=100.0)


def fading(time, rng):
    """Rotation whose amplitude falls steadily to a third."""
    return rotating(time, rng) * np.interp(time, time[[0, -1]], [1.5, 0.5])


def spots(time, rng, rate=0.2, rise=1.5, decay=15.0):
    """A sum of single spots, of unit variance."""
    first, last = time[0] - 12 * decay, time[-1] + 12 * rise
    peaks = rng.uniform(first, last, rng.poisson(rate * (last - first)))
    age = time[:, None] - peaks
    window = np.exp(-np.abs(age) / np.where(age < 0, rise, decay))
    phase = 2 * np.pi * (age / PERIOD + rng.random(peaks.size))
    return np.sum(window * spot_profile(phase), axis=1) / np.sqrt(rate * (rise + decay) * 3 / 32)


def student(time, rng):
    return rng.standard_t(4, time.size)


def triad(time, rng):
    """Unit cosines at 20, 7.7 and 5.6 d, whose phases lose their memory in 100 d; biphase 90°."""
    days = np.arange(int(np.ptp(time)) + 2)
    walks = lfilter([1], [1, -1], np.sqrt(2 / 100) * rng.standard_normal((2, days.size)))
    first, second = (
        2 * np.pi * (frequency * time + rng.random()) + np.interp(time - time[0], days, walk)
        for frequency, walk in zip((1 / 20, 1 / 7.7), walks, strict=True)
    )
    return np.cos(first) + np.cos(second) + np.cos(first + second - np.pi / 2)
