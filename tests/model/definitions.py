"""Slow twins that read like the equations, and share no code with the package."""

import dataclasses
import itertools

import numpy as np
from numpy.polynomial.polynomial import polyval

import fenrir_stats as fs


def gauss(edges, count):
    """Return nodes and weights, `count` between each pair of edges."""
    x, w = np.polynomial.legendre.leggauss(count)
    edges = np.unique(edges)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + x)).ravel(), (half * w).ravel()


def window(rise, decay, age):
    before = np.exp(-np.abs(age) / rise) if rise else 0.0
    after = np.exp(-np.abs(age) / decay) if decay else 0.0
    return np.where(age < 0, before, after)


def parts(spots):
    """Return the spots, and their faculae as if they were spots."""
    if (own := spots.faculae) is None:
        return [spots]
    laws = {
        "brightening": own.brightening,
        "limb_darkening": own.limb_darkening or spots.limb_darkening,
    }
    return [
        spots,
        dataclasses.replace(spots, window=own.window, channels=own.channels, faculae=None, **laws),
    ]


def response(spots, name, latitude, age, longitude, opposite):
    """Return g: the sum over the parts of the window times the effect."""
    return sum(
        window(one.window.rise, one.window.decay, age)
        * effect(one, name, latitude, longitude, opposite)
        for one in parts(spots)
        if name in one.channels
    )


def effect(spots, name, latitude, longitude, opposite):
    """Return p(φ), at a latitude in degrees and a longitude in radians."""
    channel, tilt, delta = spots.channels[name], np.radians(spots.inclination), np.radians(latitude)

    def one(phi):
        mu = np.cos(tilt) * np.sin(delta) + np.sin(tilt) * np.cos(delta) * np.cos(phi)
        plage = (250.9 - 407.7 * mu + 190.9 * mu**2) / 34.1
        contrast = {"spot": 1, "plage": plage, "active_region": plage - 0.75}[spots.brightening]

        def limb(own):
            return np.maximum(mu, 0) * polyval(mu, own or spots.limb_darkening)

        if isinstance(channel, fs.Flux):
            return channel.amplitude * contrast * limb(channel.limb_darkening)
        if isinstance(channel, fs.model.ProjectedArea):
            return channel.amplitude * limb(channel.limb_darkening)
        speed = np.sin(tilt) * np.cos(delta) * np.sin(phi)
        speed = speed * (1 - spots.differential_rotation * np.sin(delta) ** 2)
        return channel.convective * mu * limb(channel.convective_limb_darkening) + (
            channel.photometric * contrast * speed * limb(channel.photometric_limb_darkening)
        )

    return one(longitude) + opposite * one(longitude + np.pi)


def cumulant(spots, times, names, latitude=None, opposite=None):
    """Integrate the product of the responses over peak time and peak longitude."""
    latitude = spots.latitude if latitude is None else latitude
    opposite = spots.opposite if opposite is None else opposite
    times, sides = np.array(times, float), [(p.window.rise, -p.window.decay) for p in parts(spots)]
    tilt, delta = np.radians(spots.inclination), np.radians(latitude)
    period = spots.rotation_period / (1 - spots.differential_rotation * np.sin(delta) ** 2)
    steps = np.array([0, 1, 3, 10, 30])
    u, du = gauss(times[:, None] + np.outer(sides, steps).ravel(), 12)
    with np.errstate(all="ignore"):
        limb = np.arccos(np.clip(np.nan_to_num(-np.tan(delta) / np.tan(tilt)), -1, 1))
    kinks = [
        (sign * limb + side - 2 * np.pi * t / period) % (2 * np.pi)
        for sign, side, t in itertools.product((1, -1), (0, np.pi), times)
    ]
    phi, dphi = gauss([*np.linspace(0, 2 * np.pi, 5), *kinks], 14)
    responses = [
        response(spots, name, latitude, (t - u)[:, None], phi + 2 * np.pi * t / period, opposite)
        for t, name in zip(times, names, strict=True)
    ]
    rate = spots.rate(u) if callable(spots.rate) else spots.rate
    size = np.exp(len(times) * (len(times) - 1) * spots.size_scatter**2 / 2)
    return size * (rate * du) @ np.prod(responses, axis=0) @ dphi / (2 * np.pi)


def polyspectrum(spots, frequencies, names, phases=10):
    """Fourier transform the response at each of many peak longitudes, and average the product."""
    rise, decay = np.max([(p.window.rise, p.window.decay) for p in parts(spots)], axis=0)
    period = spots.rotation_period
    tilt, delta = np.radians([spots.inclination, spots.latitude])
    with np.errstate(all="ignore"):
        limb = np.arccos(np.clip(np.nan_to_num(-np.tan(delta) / np.tan(tilt)), -1, 1))
    turns = np.pi * np.arange(-60 * rise // period - 4, 60 * decay // period + 4)
    total = 0
    # The product has a kink wherever the peak falls on the limb.
    quarters = np.pi / 2 * np.arange(5)
    starts = gauss([*quarters, limb, np.pi - limb, np.pi + limb, 2 * np.pi - limb], phases)
    fine = np.arange(-25 * rise, 25 * decay, 0.5 / (np.abs(frequencies).sum() + 4 / period))
    for start, share in zip(*starts, strict=True):
        kinks = (np.concatenate([turns + limb, turns - limb]) - start) * period / (2 * np.pi)
        edges = [*np.linspace(-25 * rise, 0, 12), *np.linspace(0, 25 * decay, 40), *kinks, *fine]
        age, step = gauss(np.clip(edges, -25 * rise, 25 * decay), 8)
        longitude, product = start + 2 * np.pi * age / period, 1
        for f, name in zip([*frequencies, -sum(frequencies)], names, strict=True):
            signal = response(spots, name, spots.latitude, age, longitude, spots.opposite)
            product *= signal * np.exp(-2j * np.pi * f * age) @ step
        total += product * share / (2 * np.pi)
    return spots.rate * np.exp(len(names) * (len(names) - 1) * spots.size_scatter**2 / 2) * total
