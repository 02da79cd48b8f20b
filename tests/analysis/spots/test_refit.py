"""The search for the parameters: the gradient, the maximum, the profiles and the correction."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import optimize, stats

import fenrir_stats as fs
from benchmarks import spot_excess, spot_twin
from benchmarks.real_epochs import SPOTS
from fenrir_stats.analysis.fitting.start import Start
from fenrir_stats.analysis.spots.marginal import propagation
from fenrir_stats.analysis.spots.marginal.grid import make_grid
from fenrir_stats.analysis.spots.marginal.linear_model import Observations
from fenrir_stats.analysis.spots.marginal.outliers import student_gain
from fenrir_stats.analysis.spots.refit.family import SpotFamily
from fenrir_stats.analysis.spots.refit.maximum import maximize
from fenrir_stats.analysis.spots.refit.objective import Objective, Point
from fenrir_stats.analysis.spots.refit.priors import spot_parameters
from fenrir_stats.analysis.spots.refit.profile import DROP, profile
from fenrir_stats.gp.matrix import Epochs
from fenrir_stats.inference.priors import Space

TIME = np.sort(np.random.default_rng(0).uniform(0, 300, 130))


@pytest.fixture(scope="module")
def objective():
    family, observations = spot_twin.star(TIME, 0.1, 0.3, np.random.default_rng(0))
    space = Space(spot_parameters(family, observations.data, 25.0, {}, refit=True))
    return Objective(family, space, observations, features=True).suited_to(family.start)


RED = fs.RedNoise(timescale=2.0, channels={"rv": 0.3})
REGIONS = replace(SPOTS, channels={**SPOTS.channels, "flux": fs.Flux(-1.0)}).with_faculae(0.8, 50.0)
STARS = {
    "one latitude": SPOTS + RED,
    "bands": replace(SPOTS, latitude=fs.model.Bands(20, 5)) + RED,
    "faculae, two channels": REGIONS + RED + replace(SPOTS, rotation_period=9.0).scaled(0.3),
}


@pytest.mark.parametrize("kind", STARS)
def test_the_gradient_is_that_of_the_converged_likelihood(kind, monkeypatch):
    monkeypatch.setattr(propagation, "_TOLERANCE", 1e-12)
    rng, time = np.random.default_rng(0), TIME[:60]
    data = {
        name: fs.Series(time, rng.normal(x - x.mean(), 0.3 * x.std()), 0.2 * x.std())
        for name, x in STARS[kind].simulate(time, rng=rng).items()
    }
    jitters, merged = [0.1 * one.value.std() for one in data.values()], Epochs(data).time
    family = SpotFamily(STARS[kind], data, jitters, faculae="flux" in data)
    design = np.vstack([0 * merged + 1, merged / 100])
    observations = Observations(data, design, make_grid(merged, 16.0), family.held)
    priors = {"size_scatter": stats.uniform(0, 1)}
    space = Space(spot_parameters(family, data, 25.0, priors, refit=True))
    objective = Objective(family, space, observations, features=True).suited_to(family.start)
    point = objective.at(family.start | {"gaussian_share": 0.1, "opposite": 0.2})
    steps = 1e-4 * np.eye(point.coordinates.size)
    exact = [(point.moved(s).log_posterior - point.moved(-s).log_posterior) / 2e-4 for s in steps]
    assert point.gradient == pytest.approx(exact, rel=0.003, abs=0.003)


def test_a_maximum_and_its_profile_are_those_of_scipy(objective):
    start, free = objective.family.start, ("effective_rate", "decay")
    held = objective.holding({n: x for n, x in start.items() if n not in free})
    best = maximize(held.at(start))

    def depth(coordinates):
        return -Point(held, np.array(coordinates), best.point.posterior.state).log_posterior

    top = optimize.minimize(depth, best.point.coordinates, method="Nelder-Mead", tol=0.02).fun
    assert -best.point.log_posterior == pytest.approx(top, abs=0.1)
    decay, _ = best.point.coordinates
    for end in profile([best], "effective_rate").interval:
        along = optimize.minimize_scalar(
            lambda x, end=end: depth([x, np.log(end)]),
            bounds=(decay - 1, decay + 1),
            options={"xatol": 0.02},
        )
        assert along.fun - top == pytest.approx(DROP, abs=0.35)


def test_students_gain_is_that_of_scipys_fit():
    values = np.random.default_rng(1).standard_t(3, 300)
    freedom, _, scale = stats.t.fit(values, floc=0)
    theirs = stats.t.logpdf(values, freedom, 0, scale) - stats.norm.logpdf(
        values, 0, np.mean(values**2) ** 0.5
    )
    assert student_gain(SimpleNamespace(innovations=values)) == pytest.approx(theirs.sum(), abs=0.7)


def test_the_excess_takes_off_most_of_the_bias_in_the_rate():
    draws = stats.qmc.Halton(8, seed=1).random(4)
    kinds = [
        spot_excess.biases(5 * number, x, 5, 1, [(-99, 0), (0, 0)])
        for number, x in enumerate(draws)
    ]
    raw, left = np.mean(kinds, axis=0)[:, 0]
    # Twenty stars give each mean to 0.15.
    assert raw < -0.7 and abs(left) < 0.45


def test_the_period_is_found_from_a_covariance_that_had_it_wrong():
    rng, star = np.random.default_rng(0), replace(SPOTS, rate=0.05).with_std(1.0)
    series = fs.Series(TIME, star.simulate(TIME, rng=rng)["rv"] + rng.normal(0, 0.2, 130), 0.2)
    wrong = Start(replace(star, rotation_period=90.0), search_periods=True)
    found = fs.infer_spots(series, SimpleNamespace(_as_start=lambda: wrong))
    assert found.parameters["rotation_period"] == pytest.approx(25, rel=0.1)
