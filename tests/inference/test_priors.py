"""Priors in closed form against scipy, and the coordinates of an eccentricity."""

import numpy as np
import pytest
from scipy import stats

from fenrir_stats.inference.densities import Density, cosine, sine
from fenrir_stats.inference.priors import Parameter, Space


@pytest.mark.parametrize(
    "prior",
    [
        stats.norm(3, 2),
        stats.halfnorm(scale=4),
        stats.truncnorm(-np.inf, 0, scale=3),
        stats.truncnorm(b=2, a=-1, loc=5),
        stats.truncnorm(8, 9),
        stats.uniform(2, scale=5),
        stats.loguniform(2, 50),
        stats.beta(0.867, 3.03),
        stats.lognorm(0.2, scale=27),
        stats.gamma(3),
        sine(),
        cosine(),
    ],
)
def test_a_density_is_scipys(prior):
    levels = np.array([1e-6, 0.1, 0.5, 0.8, 1 - 1e-6])
    points = prior.ppf(levels)
    assert Density(prior).quantile(levels) == pytest.approx(points, rel=1e-8)
    assert Density(prior).logpdf(points) == pytest.approx(prior.logpdf(points), abs=1e-9)


def test_cartesian_coordinates_keep_the_priors_of_a_radius_and_its_angle():
    radius = Parameter("e", stats.beta(1, 3), 0.1, limits=(0, 0.99), angle="w")
    angle = Parameter("w", stats.uniform(-80, 360), 100.0, limits=(-np.inf, np.inf), scale=180.0)
    space = Space({"e": radius, "w": angle})
    side = np.linspace(-3, 3, 400)
    points = np.stack(np.meshgrid(side, side), axis=-1).reshape(-1, 2)
    weight = np.exp(space.log_prior(points) + space.log_jacobian(points))
    assert weight @ space.table(points) / weight.sum() == pytest.approx([0.25, 100], rel=2e-3)
    assert space.table(space.coordinates({"e": 0.7, "w": 250.0})) == pytest.approx([0.7, 250])


def test_a_narrow_prior_is_described_with_the_digits_that_it_needs():
    parameter = Parameter("t", stats.norm(2457582.936, 0.0011), 0.0)
    assert parameter.described() == "norm(2457582.936, 0.0011)"


def test_priors_of_one_family_are_evaluated_together():
    priors = [stats.norm(3, 2), stats.beta(1, 3), stats.halfnorm(scale=4), stats.beta(2, 2)]
    priors += [stats.gamma(3), stats.gamma(2), stats.lognorm(0.2, scale=2), stats.lognorm(1)]
    space = Space({str(at): Parameter(str(at), prior, 0.5) for at, prior in enumerate(priors)})
    values = np.random.default_rng(0).uniform(0.6, 0.9, (5, len(priors)))
    wanted = sum(prior.logpdf(x) for prior, x in zip(priors, values.T, strict=True))
    assert space.log_prior(np.arcsinh(values)) == pytest.approx(wanted)
