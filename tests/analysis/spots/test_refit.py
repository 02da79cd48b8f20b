"""The search for the parameters: the gradient, the maximum, the profiles and the correction."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import optimize, stats

import fenrir_stats as fs
from benchmarks import spot_excess, spot_twin
from benchmarks.real_epochs import SPOTS
from fenrir_stats.analysis.spots.marginal import propagation
from fenrir_stats.analysis.spots.marginal.excess import CONSTANTS
from fenrir_stats.analysis.spots.marginal.outliers import student_gain
from fenrir_stats.analysis.spots.refit.maximum import maximize
from fenrir_stats.analysis.spots.refit.objective import Objective, Point
from fenrir_stats.analysis.spots.refit.priors import spot_parameters
from fenrir_stats.analysis.spots.refit.profile import DROP, profile
from fenrir_stats.analysis.spots.refit.start import Start
from fenrir_stats.inference.priors import Space

TIME = np.sort(np.random.default_rng(0).uniform(0, 300, 130))


@pytest.fixture(scope="module")
def objective():
    family, observations = spot_twin.star(TIME, 0.1, 0.3, np.random.default_rng(0))
    space = Space(spot_parameters(family, observations.data, 25.0, {}, refit=True))
    return Objective(family, space, observations).with_features(family.start)


def test_the_gradient_is_that_of_the_converged_likelihood(objective, monkeypatch):
    monkeypatch.setattr(propagation, "_TOLERANCE", 1e-10)
    inside = {"rv_jitter": 0.1, "gaussian_share": 0.1, "opposite": 0.2}
    point = objective.at(objective.family.start | inside)
    steps = 1e-3 * np.eye(point.coordinates.size)
    exact = [
        (point.moved(s, 0).log_posterior - point.moved(-s, 0).log_posterior) / 2e-3 for s in steps
    ]
    assert point.gradient == pytest.approx(exact, rel=0.01, abs=0.02)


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
    assert student_gain(SimpleNamespace(whitened=[values])) == pytest.approx(theirs.sum(), abs=0.7)


def test_the_excess_takes_off_most_of_the_slope_that_a_true_likelihood_lacks():
    draws = stats.qmc.Halton(5, seed=1).random(5) * [0.4, 0.6, 1, 0.6, 0] + [0.4, 0, 0, 0, 0]
    kinds = [spot_excess.measure(3 * number + 2, draw, 8) for number, draw in enumerate(draws)]
    raw, left = (spot_excess.pulls(kinds, own)[:, 0].mean() for own in ((0, 1, 0, 0), CONSTANTS))
    assert raw < -1.5 and abs(left) < abs(raw) / 2


def test_the_period_is_found_from_a_covariance_that_had_it_wrong():
    rng, star = np.random.default_rng(0), replace(SPOTS, rate=0.05).with_std(1.0)
    series = fs.Series(TIME, star.simulate(TIME, rng=rng)["rv"] + rng.normal(0, 0.2, 130), 0.2)
    wrong = Start(replace(star, rotation_period=90.0), search_periods=True)
    found = fs.infer_spots(series, SimpleNamespace(_as_start=lambda: wrong))
    assert found.parameters["rotation_period"] == pytest.approx(25, rel=0.1)
