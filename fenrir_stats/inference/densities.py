"""Priors' densities and quantiles in closed form: a call to scipy would outlast a likelihood."""

import copy
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special, stats

from .._checks import Floats, Integers


class _Cosine(stats.rv_continuous):
    """The density cos x between 0 and 90 degrees."""

    def _pdf(self, x: Floats) -> Floats:
        return np.radians(np.cos(np.radians(x)))

    def _cdf(self, x: Floats) -> Floats:
        return np.sin(np.radians(x))

    def _ppf(self, q: Floats) -> Floats:
        return np.degrees(np.arcsin(q))


class _Sine(stats.rv_continuous):
    """The density sin x between 0 and 90 degrees, of an axis that may point anywhere."""

    def _pdf(self, x: Floats) -> Floats:
        return np.radians(np.sin(np.radians(x)))

    def _cdf(self, x: Floats) -> Floats:
        return 1 - np.cos(np.radians(x))

    def _ppf(self, q: Floats) -> Floats:
        return np.degrees(np.arccos(1 - q))


cosine, sine = _Cosine(a=0, b=90, name="cosine"), _Sine(a=0, b=90, name="sine")
_NORMAL = ("norm", "halfnorm", "truncnorm")
_SCIPY = (*_NORMAL, "uniform", "loguniform", "lognorm", "beta")
_SHAPED = ("lognorm", "beta")
_KNOWN = {
    type(family): name
    for name, family in [
        *((name, getattr(stats, name)) for name in _SCIPY),
        ("sine", sine),
        ("cosine", cosine),
    ]
}


class Density:
    """A scipy distribution, for values that are known to lie within its support.

    `family` is None where there is no closed form, and scipy is asked.
    """

    def __init__(self, prior: Any) -> None:
        self._prior, self.family = prior, _KNOWN.get(type(getattr(prior, "dist", None)))
        if self.family is None:
            return
        shapes = (prior.dist.shapes or "").replace(",", " ").split()
        given = dict(zip([*shapes, "loc", "scale"], prior.args, strict=False)) | prior.kwds
        self.location, self.scale = float(given.get("loc", 0)), float(given.get("scale", 1))
        self.shapes = [float(given[name]) for name in shapes]
        if self.family == "truncnorm" and not self.shapes[0] < 5 > -self.shapes[1]:
            self.family = None  # A far tail needs scipy's care.
            return
        self._constant, median = 0.0, float(prior.median())
        self._constant = float(prior.logpdf(median) - self.logpdf(median))

    def logpdf(self, value: Any) -> Any:
        if self.family is None:
            return self._prior.logpdf(value)
        x = (value - self.location) / self.scale
        if self.family in _NORMAL:
            return self._constant - 0.5 * x * x
        if self.family == "uniform":
            return self._constant + 0 * x
        if self.family == "loguniform":
            return self._constant - np.log(x)
        if self.family == "lognorm":
            return self._constant - np.log(x) - 0.5 * (np.log(x) / self.shapes[0]) ** 2
        if self.family == "beta":
            a, b = self.shapes
            return self._constant + special.xlogy(a - 1, x) + special.xlog1py(b - 1, -x)
        angle = np.radians(x if self.family == "sine" else 90 - x)
        return self._constant + special.xlogy(1, np.sin(angle))

    def quantile(self, probability: Any) -> Any:
        if self.family is None:
            return (getattr(self._prior, "ppf", None) or self._prior.icdf)(probability)
        return self.location + self.scale * self._standard_quantile(probability)

    def _standard_quantile(self, q: Any) -> Any:
        if self.family == "uniform":
            return q
        if self.family == "loguniform":
            low, high = map(math.log, self.shapes)
            return np.exp(low + q * (high - low))
        if self.family == "lognorm":
            return np.exp(self.shapes[0] * special.ndtri(q))
        if self.family == "beta":
            return special.betaincinv(*self.shapes, q)
        if self.family in _NORMAL:
            ends = self.shapes or (0 if self.family == "halfnorm" else -math.inf, math.inf)
            low, high = special.ndtr(ends)
            return special.ndtri(low + q * (high - low))
        return np.degrees(np.arccos(1 - q) if self.family == "sine" else np.arcsin(q))


def joint_density(densities: Sequence[Density]) -> list[tuple[Integers, Density]]:
    """Return groups of columns, each with a density whose `logpdf` takes them all at once."""
    groups: dict[Any, list[int]] = {}
    for axis, one in enumerate(densities):
        groups.setdefault("norm" if one.family in _NORMAL else one.family or axis, []).append(axis)
    found = []
    for axes in groups.values():
        joint = copy.copy(densities[axes[0]])
        names = ["location", "scale", "_constant", *["shapes"] * (joint.family in _SHAPED)]
        for name in names if joint.family else ():
            setattr(joint, name, np.array([getattr(densities[axis], name) for axis in axes]).T)
        found.append((np.array(axes), joint))
    return found
