"""Simulated moments against the closed forms, within their Monte Carlo error."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import fenrir_stats as fs
from fenrir_stats.model import Bands, Cycle, Drift, ImpulseProcess, LineShape, LocalLine, RandomRate
from tests.model import definitions

LINES = {
    "vsini": 5000.0,
    "quiet": LocalLine(contrast=0.55, width=2500.0, shift=-300.0),
    "active": LocalLine(contrast=0.5, width=2700.0, flux=0.4),
    "area": 1e-3,
}
SMOOTH = RandomRate(1.5, std=0.5, timescale=16.0, correlation=lambda x: np.exp(-(x**2) / 2))
SPOTS = {
    "plain": {},
    "sudden": {"window": fs.Window(0, 5), "latitude": "uniform", "brightening": "plage"},
    "bands": {"latitude": Bands(60, 30), "opposite": stats.uniform(0, 1)},
    "scipy latitudes": {"latitude": stats.norm(50, 40), "inclination": 120.0},
    "shear": {"latitude": Bands(40, 10), "differential_rotation": 0.5},
    "lifetimes": {"lifetime_exponent": 1.0},
    "cycle": {"rate": Cycle(0.4, period=30), "latitude": Bands(Drift(70, 0, 20, 1), 5)},
    "random rate": {"rate": RandomRate(1.5, std=0.5, timescale=20)},
    "given covariance": {"rate": SMOOTH},
    "lines": {"channels": {"rv": LineShape("rv", **LINES), "flux": LineShape("width", **LINES)}},
}


def flare(age, height, length):
    return height * np.exp(-age / length)


def dip(age, height, length):
    return -age * np.exp(-age / length)


@pytest.fixture(params=[*SPOTS, "cells", "cycling cells", "noise", "general", "sum"])
def model(request, spots, cells):
    short = replace(
        spots, rate=0.4, rotation_period=9.0, window=fs.Window(0.6, 4), size_scatter=0.3
    )
    noise = fs.RedNoise(timescale=1.7, channels={"rv": 1.0, "flux": 0.5})
    marks = {"height": stats.gamma(4.0), "length": stats.uniform(1, 1)}
    others = {
        "cells": cells,
        "cycling cells": replace(cells, rate=Cycle(0.8, period=5.0)),
        "noise": noise,
        "general": ImpulseProcess(
            rate=0.7, support=(0, 40), marks=marks, channels={"rv": flare, "flux": dip}
        ),
        "sum": short + cells + noise,
    }
    return others.get(request.param) or replace(short, **SPOTS[request.param])


@pytest.mark.filterwarnings("error")
def test_moments_of_simulations(model):
    time = np.array([2.0, 0.0, 0.7, 130.0])
    drawn = model.simulate(time, size=15_000, rng=3)
    cases = [
        [("rv", 1)],
        [("flux", 3)],
        [("rv", 1), ("rv", 1)],
        [("rv", 1), ("flux", 0)],
        [("flux", 1), ("rv", 0)],
        [("rv", 0), ("rv", 3)],
        [("rv", 1)] * 3,
        [("rv", 1), ("rv", 2), ("flux", 0)],
        [("flux", 1), ("flux", 1), ("rv", 2), ("rv", 2)],
    ]
    for case in cases:
        names, at = [name for name, _ in case], time[[epoch for _, epoch in case]]
        means = [model.mean(time=t, channels=name) for name, t in zip(names, at, strict=True)]
        terms = np.prod([drawn[n][:, e] - m for (n, e), m in zip(case, means, strict=True)], axis=0)
        expected = model.cumulant(*at, channels=names) if len(case) > 1 else 0
        if len(case) == 4:
            pair = lambda i, j: model.cumulant(at[i], at[j], channels=(names[i], names[j]))  # noqa: B023, E731
            expected += pair(0, 1) * pair(2, 3) + 2 * pair(0, 2) * pair(1, 3)
        # 135 comparisons at 4.5 standard errors fail by chance once in a thousand.
        assert abs(terms.mean() - expected) < 4.5 * stats.sem(terms), case


@pytest.mark.parametrize("change", [{}, {"differential_rotation": 0.3, "lifetime_exponent": 1.0}])
def test_returned_features_rebuild_the_signal(spots, change):
    model = replace(spots, latitude="uniform", opposite=stats.uniform(0, 1), **change)
    time = 2.46e6 + np.random.default_rng(0).uniform(0, 200, 50)
    signals, features = model.simulate(time, size=2, rng=1, return_features=True)
    assert np.array_equal(signals["rv"], model.simulate(time, size=2, rng=1)["rv"])
    mine = {key: column[features["realization"] == 1, None] for key, column in features.items()}
    age = time - mine["time"]
    longitude = np.radians(mine["longitude"]) + 2 * np.pi * age / mine["rotation_period"]
    level = mine["size"] * np.exp(np.minimum(age / mine["rise"], -age / mine["decay"]))
    for name, signal in signals.items():
        effect = definitions.effect(model, name, mine["latitude"], longitude, mine["opposite"])
        assert signal[1] == pytest.approx((level * effect).sum(axis=0), abs=3e-5)


def test_granules_rebuild_the_signal(cells):
    time = np.array([0.0, 0.3, 0.3, 9.0, 400.0])
    star = fs.RedNoise(timescale=1, channels={"index": 1}) + cells
    signals, features = star.simulate(time, rng=2, return_features=True)
    assert set(features["component"]) == {1}
    expected = features["size"] @ definitions.window(0.2, 0.5, time - features["time"][:, None])
    assert signals["flux"] == pytest.approx(-0.2 * expected)


def test_visible_count(spots):
    model = replace(spots, latitude=Bands(40, 20), lifetime_exponent=0.5).with_visible(5)
    _, features = model.simulate([0.0], size=300, rng=0, return_features=True)
    age, delta = -features["time"], np.radians(features["latitude"])
    longitude = np.radians(features["longitude"]) + 2 * np.pi * age / 27
    facing = np.sin(delta) / 2 + np.sqrt(0.75) * np.cos(delta) * np.cos(longitude) > 0
    alive = (age > -features["rise"]) & (age < features["decay"])
    assert (facing & alive).sum() / 300 == pytest.approx(5, abs=4.5 * np.sqrt(5 / 300))
    cycle = replace(spots, rate=Cycle(1.0), inclination=90.0).with_visible(33)
    assert cycle.rate.mean == pytest.approx(4.0)


def test_shapes_and_seeds(spots):
    assert spots.simulate(3.0, rng=0)["rv"].shape == ()
    assert spots.simulate(np.ones((2, 3)), size=1, rng=0)["flux"].shape == (1, 2, 3)
    assert spots.simulate([1.0], rng=0)["rv"] != spots.simulate([1.0], rng=1)["rv"]
    assert not replace(spots, rate=0).simulate([1.0, 2.0], rng=0)["rv"].any()
