"""The compiled likelihood and orbits of a star, against their slow twins."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

import fenrir_stats as fs
from fenrir_stats.analysis.planets.kepler import Orbit, shape_of
from fenrir_stats.analysis.star.likelihood import Doubt
from fenrir_stats.analysis.star.model import Star
from fenrir_stats.analysis.star.orbits import Guess

ZERO = 2_459_000.0


def channels(names, rng):
    time = ZERO + np.sort(rng.uniform(0, 200, 30))
    labels = np.array(["a", "b"])[np.arange(30) % 2]
    return {
        name: fs.Series(time + 0.3 * (name == "flux"), rng.normal(0, 3, 30), 1.0, labels)
        for name in names
    }


def guess(period=9.0, eccentricity=0.3, omega=1.0, **held):
    orbit = Orbit(period, ZERO + 70, period, 4.0, 2.0, shape_of(eccentricity, omega), **held)
    return orbit, Guess.of(orbit)


@pytest.mark.parametrize(
    ("names", "preset"),
    [
        (["rv"], "star"),
        (["rv", "flux"], "sun"),
        (["rv", "fwhm", "bis"], "star"),
        (["rv", "area", "flux", "a", "b", "c"], "sun"),
    ],
)
@pytest.mark.parametrize("faculae", [False, True])
def test_the_likelihood_is_that_of_spleaf_throughout_the_priors(names, preset, faculae):
    rng = np.random.default_rng(0)
    priors = {"rise_fraction": stats.uniform(0, 1), "cycle_ratio": stats.loguniform(0.1, 30)}
    priors |= {"facular_share": stats.uniform(0, 1)} if faculae else {}
    options = {"preset": preset, "priors": priors, "brightening": "spot" if faculae else None}
    star = Star.of(channels(names, rng), [guess()[1]], **options)
    assert ("facular_decay" in star.parameters) == faculae
    likelihood, space = star.posterior.likelihood, star.posterior.space
    design = np.eye(2 * len(names))[likelihood.epochs.group]
    for _ in range(8):
        values = space.held | {p.name: float(p.quantiles(rng.random())) for p in space.free}
        process = star.process(values)
        precision = design.T @ np.linalg.solve(process.cov.expand(), design)
        wanted = process.log_likelihood() - np.linalg.slogdet(precision / (2 * np.pi))[1] / 2
        found = likelihood.evaluate(values)[0] + likelihood.constant
        assert found == pytest.approx(wanted, abs=1e-4)


@pytest.mark.parametrize(
    ("names", "options"),
    [
        (["rv"], {}),
        (
            ["rv", "fwhm", "bis"],
            {"priors": {"rv_drift": 0, "eccentricity[1]": stats.uniform(0.9, 0.08)}},
        ),
        (["rv", "flux"], {"preset": "sun"}),
        (["rv", "flux"], {"priors": {"facular_share": stats.uniform(0, 1)}}),
    ],
)
def test_many_walkers_get_the_likelihood_of_each_whatever_the_others(names, options):
    rng = np.random.default_rng(0)
    star = Star.of(channels(names, rng), [guess()[1], guess(31.0)[1]], **options)
    likelihood, space = star.posterior.likelihood, star.posterior.space
    columns = {p.name: p.quantiles(rng.uniform(0.02, 0.7, 11)) for p in space.free}
    many = likelihood.evaluate_many(space.held | columns, 11)
    for at in range(11):
        one = likelihood.evaluate(space.held | {name: x[at] for name, x in columns.items()})
        for found, wanted in zip(many, one, strict=True):
            np.testing.assert_allclose(found[at], wanted, rtol=1e-6, atol=1e-6)
    few = likelihood.evaluate_many(space.held | {name: x[7:] for name, x in columns.items()}, 4)
    assert np.array_equal(few[0], many[0][7:])


def test_doubts_are_summed_over_every_combination():
    star = Star.of(channels(["rv", "bis"], np.random.default_rng(0)))
    doubts = Doubt("rv", 3, 30.0, -1.0), Doubt("rv", 4, 9.0, 0.5), Doubt("bis", 20, 50.0, 0.0)
    values = star.posterior.space.values(star.posterior.space.coordinates({}))
    cases = []
    for chosen in itertools.product([False, True], repeat=3):
        own = list(itertools.compress(doubts, chosen))
        wider = star.with_extra_errors([(*one[:2], one.change**0.5) for one in own])
        level, mean, root = wider.posterior.likelihood.evaluate(values)
        level += sum(one.log_odds for one in own) - sum(np.logaddexp(0, d.log_odds) for d in doubts)
        cases.append((level, mean, root.T @ root + np.outer(mean, mean)))
    levels, means, squares = map(np.array, zip(*cases, strict=True))
    level, mean, root = replace(star, doubts=doubts).posterior.likelihood.evaluate(values)
    assert level == pytest.approx(special.logsumexp(levels), abs=1e-9)
    assert mean == pytest.approx(special.softmax(levels) @ means, abs=1e-9)
    assert root.T @ root + np.outer(mean, mean) == pytest.approx(
        squares.T @ special.softmax(levels)
    )


@pytest.mark.parametrize("eccentricity", [0.0, 0.1, 0.6, 0.95, 0.989])
@pytest.mark.parametrize("timing", ["mean_longitude", "transit_time", "periastron_time"])
def test_an_orbit_is_that_of_the_search_however_it_is_timed(eccentricity, timing):
    rng = np.random.default_rng(1)
    rv = fs.Series(ZERO + np.sort(rng.uniform(0, 200, 3000)), rng.normal(size=3000), 1.0)
    orbit, first = guess(eccentricity=eccentricity, omega=4.0)
    prior = stats.uniform(0, 360) if timing == "mean_longitude" else stats.norm(ZERO, 50)
    star = Star.of({"rv": rv}, [first], priors={f"{timing}[0]": prior})
    assert star.orbits[0].timing == timing
    assert star.velocity(star.guessed) == pytest.approx(orbit.velocity(rv.time), abs=1e-5)
    again = star.orbits[0].keplerian(star.guessed, star.posterior.space.names)
    assert again.velocity(rv.time) == pytest.approx(orbit.velocity(rv.time), abs=1e-5)
    turns = (star.orbits[0].elements(star.guessed)["transit_time"] - orbit.time_of("Tc")) / 9
    assert turns == pytest.approx(round(turns), abs=1e-8)


@pytest.mark.parametrize(
    ("names", "preset", "faculae"),
    [(["rv"], "star", 0.0), (["rv", "flux"], "sun", 0.5), (["rv", "a", "b", "c"], "star", 0.0)],
)
@pytest.mark.parametrize("linearised", [False, True])
def test_the_gradient_is_that_of_finite_differences(names, preset, faculae, linearised):
    rng = np.random.default_rng(3)
    priors = {"rise_fraction": stats.uniform(0, 0.5), "facular_share": faculae}
    star = Star.of(
        channels(names, rng), [guess()[1]], preset=preset, priors=priors, brightening="spot"
    )
    posterior = star.linearised(star.guessed) if linearised else star.posterior
    space = posterior.space
    point = space.coordinates({p.name: p.quantiles(rng.uniform(0.1, 0.5)) for p in space.free})
    steps = np.eye(len(point))
    wanted = (posterior(point + 1e-5 * steps) - posterior(point - 1e-5 * steps)) / 2e-5
    found = posterior.nearby(np.vstack([point, point + 1e-7 * steps]))
    assert found[0] == pytest.approx(posterior(point[None])[0], abs=1e-7)
    np.testing.assert_allclose((found[1:] - found[0]) / 1e-7, wanted, rtol=1e-3, atol=1e-3)


def test_the_linearised_star_is_blind_to_small_changes_of_an_orbit():
    data = channels(["rv"], np.random.default_rng(2))
    star = Star.of(data, [guess()[1]])
    values = star.posterior.space.values(star.posterior.space.coordinates({}))
    louder = {"rv": data["rv"]._replace(value=data["rv"].value + 3 * star.velocity(values))}
    other = Star.of(louder, [guess()[1]])
    before, after = (one.linearised(values).likelihood.evaluate(values) for one in (star, other))
    for first, second in zip(before, after, strict=True):
        np.testing.assert_allclose(first, second, atol=1e-6)
    whole = [one.posterior.likelihood.evaluate(values)[0] for one in (star, other)]
    assert abs(whole[0] - whole[1]) > 1
