"""Precise light curves and velocities for the calibration study, with their transits and flares."""

import warnings
from functools import cache

import numpy as np
from scipy import fft

import fenrir_stats as fs

from . import real_epochs as real

# Each schedule's rotation period in days, and the files whose epochs it has.
LIGHT_CURVES = {
    "Kepler-17": (12.16, "lightcurves/kepler17.csv"),
    "KIC 8006161": (31.7, "lightcurves/kic8006161.csv"),
    "GJ 1243": (0.5926, "lightcurves/gj1243.csv"),
    "AB Dor": (0.514, "lightcurves/abdor.csv"),
}
VELOCITIES = {
    "K2-233": (9.7, "young/k2-233_pyaneti.dat"),
    "TOI-1807": (8.8, "young/TOI1807_RV_s01_PyORBIT.dat", "young/TOI1807_RV_s02_PyORBIT.dat"),
    "Sun": (27.0, "sun/harpsn_daily497.txt"),
}
YEAR, SECTORS = "a year, every 6 h", "five sectors, every 5 h"
_FINE_STEPS = 400


@cache
def epochs_of(name: str) -> tuple[np.ndarray, float]:
    """Return the epochs and the rotation period."""
    if name == YEAR:
        return np.arange(0, 365, 0.25), 11.0
    if name == SECTORS:
        time = np.arange(0, 137, 5 / 24)
        return time[time % 13.7 < 12.5], 6.0
    period, *files = (LIGHT_CURVES | VELOCITIES)[name]
    with warnings.catch_warnings(action="ignore", category=fs.FenrirWarning):
        return np.sort(np.hstack([fs.read(real.FOLDER / file).time for file in files])), period


def kernel(shape: float | str, turns: np.ndarray) -> np.ndarray:
    """The quasi-periodic kernel with Γ = `shape`, or two damped oscillators, at lags in turns."""
    if shape != "oscillators":
        return np.exp(-0.5 * (turns / 2.3) ** 2 - shape * np.sin(np.pi * turns) ** 2)
    total = 0
    for share, harmonic, quality in ((0.7, 1, 12), (0.3, 2, 8)):
        damping = np.pi * harmonic / quality
        angle = damping * np.sqrt(4 * quality**2 - 1)
        wave = np.cos(angle * turns) + damping / angle * np.sin(angle * turns)
        total = total + share * np.exp(-damping * turns) * wave
    return total


def gaussian_star(shape: float | str, turns: np.ndarray, rng) -> np.ndarray:
    """Draw on a fine circular grid, and interpolate far more finely than any noise here."""
    from scipy.interpolate import CubicSpline

    size = fft.next_fast_len(int((np.ptp(turns) + 80) * _FINE_STEPS), real=True)
    lags = np.minimum(np.arange(size), np.arange(size, 0, -1)) / _FINE_STEPS
    spectrum = np.maximum(fft.rfft(kernel(shape, lags)).real, 0)
    fine = fft.irfft(np.sqrt(spectrum) * fft.rfft(rng.standard_normal(size)), size)
    return CubicSpline(np.arange(size) / _FINE_STEPS, fine)(turns - turns[0])


def spotted_star(time: np.ndarray, period: float, rng) -> np.ndarray:
    """Dark spots at 0.5 a day, with a window, a geometry and a scatter of sizes drawn at random."""
    spots = fs.Spots(
        rate=0.5,
        rotation_period=period,
        inclination=rng.uniform(45, 90),
        latitude=rng.uniform(10, 30),
        window=fs.Window(rise=rng.uniform(1, 3), decay=rng.uniform(10, 20)),
        size_scatter=rng.uniform(0, 0.6),
        channels={"flux": fs.Flux(-1.0)},
    )
    return spots.with_std(1.0).simulate(time, rng=rng)["flux"]


def transits(time: np.ndarray, noise: float, rng) -> np.ndarray:
    """Trapezoids 4 to 40 times as deep as the noise, or as 3% of the signal if that is more."""
    period = np.exp(rng.uniform(0, np.log(min(np.ptp(time) / 4, 30))))
    duration = rng.uniform(0.6, 1.2) * 0.076 * period ** (1 / 3)
    distance = np.abs((time - time[0]) / period + rng.random()) % 1 - 0.5
    inside = np.clip((duration / 2 - np.abs(distance * period)) / (0.15 * duration), 0, 1)
    return -inside * max(noise, 0.03) * np.exp(rng.uniform(np.log(4), np.log(40)))


def flares(time: np.ndarray, noise: float, rng) -> np.ndarray:
    """5 to 30 flares, 10 to 100 times as high as that, which fade over 15 to 90 minutes."""
    total = np.zeros(time.size)
    for start in rng.choice(time, rng.integers(5, 31)) - rng.uniform(0, np.diff(time).min()):
        age = np.where(time >= start, time - start, np.inf)
        height = max(noise, 0.03) * 10 ** rng.uniform(1, 2)
        total += height * np.exp(-age / (rng.uniform(15, 90) / 1440))
    return total


EVENTS = {"transits": transits, "flares": flares}


def observed(epochs: str, shape: float | str, noise: float, events: str | None, rng) -> fs.Series:
    """Return a light curve that varies by 1%, or velocities that vary by 10 m/s."""
    time, period = epochs_of(epochs)
    if shape == "spots":
        value = spotted_star(time, period, rng)
    else:
        value = gaussian_star(shape, time / period, rng)
    value = value + noise * rng.standard_normal(time.size)
    if events:
        value = value + EVENTS[events](time, noise, rng)
    if epochs in VELOCITIES:
        return fs.Series(time, 10 * value, 10 * noise, unit="m/s")
    return fs.Series(time, 1 + 0.01 * value, 0.01 * noise)
