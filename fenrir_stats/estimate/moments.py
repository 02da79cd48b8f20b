"""Moments up to the fourth, along the last axis, with plain 1/N weights."""

import numpy as np

from .._checks import Floats

MOMENTS = ("mean", "std", "third", "fourth", "skewness", "excess_kurtosis")


def moments(values: Floats) -> dict[str, Floats]:
    """Return every moment named in `MOMENTS`."""
    mean = values.mean(axis=-1)
    centred = values - mean[..., None]
    squared = centred * centred
    central = [np.mean(p, axis=-1) for p in (squared, squared * centred, squared * squared)]
    return _named(mean, *central)


def moments_from_powers(powers: Floats, origin: float) -> dict[str, Floats]:
    """Return the same from the means of (x − origin)^1 … (x − origin)^4, along the first axis."""
    m1, m2, m3, m4 = powers
    square = m1 * m1
    third = m3 - m1 * (3 * m2 - 2 * square)
    fourth = m4 - 4 * m1 * m3 + square * (6 * m2 - 3 * square)
    return _named(m1 + origin, np.maximum(m2 - square, 0), third, fourth)


def skewness(values: Floats) -> Floats:
    centred = values - values.mean(axis=-1, keepdims=True)
    squared = centred * centred
    return np.vecdot(squared, centred) * np.sqrt(values.shape[-1]) / squared.sum(axis=-1) ** 1.5


def _named(mean: Floats, second: Floats, third: Floats, fourth: Floats) -> dict[str, Floats]:
    std = np.sqrt(second)
    with np.errstate(invalid="ignore", divide="ignore"):
        shape = (third / (second * std), fourth / (second * second) - 3)
    return dict(zip(MOMENTS, (mean, std, third, fourth, *shape), strict=True))
