"""The marginal likelihood against dense matrices, the model's own formulas and a sampler."""

from dataclasses import replace

import numba
import numpy as np
import pytest
from scipy import integrate

import fenrir_stats as fs
from benchmarks import spot_twin
from fenrir_stats._product import add_product
from fenrir_stats.analysis.spots.marginal.conditional import Conditional, Sites, gaussian_process
from fenrir_stats.analysis.spots.marginal.grid import LONGITUDES, make_grid
from fenrir_stats.analysis.spots.marginal.linear_model import LinearModel, Observations
from fenrir_stats.analysis.spots.marginal.outliers import find_outliers
from fenrir_stats.analysis.spots.marginal.propagation import SizePrior, propagate
from fenrir_stats.analysis.spots.prediction import predicted
from fenrir_stats.analysis.spots.refit.family import SpotFamily
from fenrir_stats.gp.matrix import Epochs

compiled_product = numba.njit(lambda out, left, right: add_product(out, left, right))


@pytest.fixture(scope="module")
def stars(spots, tilted):
    faculae = replace(spots.with_faculae(0.8, 50.0).faculae, window=fs.Window(6.0, 50.0))
    return {
        "noisy": spots + fs.RedNoise(timescale=2.0, channels={"rv": 0.4}),
        "bands": tilted,
        "faculae": spots.with_faculae(0.8, 50.0),
        "faculae that rise slowly": replace(spots, faculae=faculae),
        "other spots": spots + replace(spots, rotation_period=9.0).scaled(0.3),
    }


KINDS = ("noisy", "bands", "faculae", "faculae that rise slowly", "other spots")


def linear_model(star, data, **values):
    time = Epochs(data).time
    design = np.vstack([np.ones(time.size), (time - time.mean()) / 100])
    family = SpotFamily(star, data, [0.1] * len(Epochs(data).groups), faculae=False)
    observations = Observations(data, design, make_grid(time, 16.5), family.held)
    return LinearModel(observations, family.star(family.start | values))


@pytest.mark.parametrize("kind", KINDS)
def test_the_recursions_equal_dense_algebra(stars, observed, kind):
    model, rng = linear_model(stars[kind], observed), np.random.default_rng(0)
    twin, prior = spot_twin.Dense(model, nodes=1), gaussian_process(model).sites.variance
    sites = Sites(rng.normal(0, 0.3 * prior**0.5), rng.exponential(prior))
    columns = twin.columns
    projection, constant = twin.restricted(twin.floor + (columns * sites.variance) @ columns.T)
    left = twin.value - columns @ sites.mean

    found = Conditional(model, sites)
    assert found.log_likelihood == pytest.approx(constant - left @ projection @ left / 2, abs=1e-8)
    for ours, own in zip(
        (found.of_sites, found.of_points), (columns, np.eye(len(left))), strict=True
    ):
        exact = [left @ projection @ own, np.sum(own * (projection @ own), axis=0)]
        assert np.allclose(ours, exact, atol=1e-8)


@pytest.mark.parametrize("kind", KINDS)
def test_sites_at_their_prior_are_the_models_gaussian_process(stars, observed, kind):
    model = linear_model(stars[kind], observed)
    process = fs.GaussianProcess(stars[kind], observed, harmonics=4, jitter=0.1)
    exact, twin = (
        process._matrix.covariance.dot(np.eye(model.diagonal.size)),
        spot_twin.Dense(model),
    )
    ours = twin.floor + (twin.columns * gaussian_process(model).sites.variance) @ twin.columns.T
    # A cell has one peak time, and a band one latitude.
    scale = np.sqrt(np.outer(exact.diagonal(), exact.diagonal()))
    assert np.abs((ours - exact) / scale).max() < 0.04


def test_a_site_is_the_feature_that_the_simulator_draws(spots):
    time = np.linspace(0, 60, 40)
    model = linear_model(spots, {"rv": fs.Series(time, np.sin(time), 0.1)})
    cell, ring = np.searchsorted(model.grid.middle, 20), 3
    longitude = np.degrees(model.grid.shift[cell]) + 360 * ring / LONGITUDES
    age = time - model.grid.middle[cell]
    exact = spots.window(age) * spots.profile(longitude + 360 * age / spots.rotation_period)
    column = model.columns(time, np.zeros(40, int))[:, LONGITUDES * cell + ring]
    mean_size = np.sqrt(model.star.intensity / spots.rate / np.exp(0.25))
    assert np.abs(column * mean_size - exact).max() < 0.08 * exact.max()


@pytest.mark.parametrize("decay, rise", [(15.0, 1.5), (3.0, 0.0)])
def test_a_cells_windows_by_quadrature(decay, rise):
    grid, window = make_grid(np.array([2.0, 7.0]), 8.0), fs.Window(rise, decay)
    inside = np.flatnonzero(grid.gap == 1)
    weights = grid.weights(np.array([[decay], [rise + 1e-100]]))[inside, :, 0]
    exact = [integrate.quad(lambda u, t=t: window(t - u) ** 2, 2, 7)[0] for t in (7, 2)]
    assert len(inside) > 1 and np.allclose(grid.duration[inside] @ weights**2, exact)


def test_cells_tile_the_time_and_hold_no_epoch():
    time = np.array([0, 0, 0.01, 3, 4, 30, 500, 520.0])
    grid = make_grid(time, 16.0)
    assert np.all(grid.duration > 0) and np.allclose(grid.start[1:], grid.end[:-1])
    assert np.array_equal(np.searchsorted(time, grid.middle), grid.gap)


@pytest.mark.parametrize("scatter", [0.0, 0.5, 1.2])
def test_the_sizes_have_the_log_normals_variance_and_skewness(spots, observed, scatter):
    model = linear_model(spots, observed, size_scatter=scatter, rate=1e6)
    moments = SizePrior(model, True).moments(np.zeros((2, 1)), np.array([0]))[:, 0]
    intensity, rate = model.star.intensity, 1e6 * np.exp(-3 * scatter**2)
    assert moments[2:] / model.exposure[0] == pytest.approx([intensity, intensity**1.5 / rate**0.5])


@pytest.mark.parametrize("shape", [(9, 9, 24), (18, 44, 18), (1, 5, 31), (4, 0, 3)])
def test_the_compiled_product_is_numpys(shape):
    rng, (rows, inner, columns) = np.random.default_rng(0), shape
    whole, left, right = (rng.normal(size=x) for x in ((rows, 50), (inner, rows), (inner, columns)))
    exact = whole.copy()
    exact[:, 3 : 3 + columns] += left.T @ right
    compiled_product(whole[:, 3 : 3 + columns], left.T, right)
    assert np.allclose(whole, exact, atol=1e-13)


def test_countless_features_are_the_gaussian_process(stars, observed):
    model = linear_model(stars["noisy"], observed, rate=1e7)
    exact = gaussian_process(model).log_likelihood
    assert propagate(model).log_evidence == pytest.approx(exact, abs=0.02)


def test_prediction_at_the_epochs_is_the_data_less_their_white_noise(stars, observed):
    model = linear_model(stars["noisy"], observed)
    conditional, twin = propagate(model).conditional, spot_twin.Dense(model, nodes=1)
    (mean, variance), white = conditional.sites, np.diag(model.observations.epochs.error**2 + 0.01)
    whole = twin.floor + (twin.columns * variance) @ twin.columns.T
    signal = whole - white
    exact = twin.columns @ mean + signal @ twin.restricted(whole)[0] @ conditional.value
    spread = np.diag(signal - signal @ np.linalg.solve(whole, signal))
    for channel, places in enumerate(model.observations.epochs.index.values()):
        found = predicted(conditional, model.grid.time[places], channel)
        assert np.allclose(found, [exact[places], spread[places]], atol=1e-7)


def test_an_outlier_is_widened_and_its_neighbours_are_not(spots):
    time, rng = np.arange(0.0, 200, 2), np.random.default_rng(0)
    value = spots.with_std(1.0).simulate(time, rng=rng)["rv"] + rng.normal(0, 0.1, time.size)
    value[40] += 20
    model = linear_model(spots.with_std(1.0), {"rv": fs.Series(time, value, 0.1)})
    added = find_outliers(gaussian_process(model))
    assert np.flatnonzero(added).tolist() == [40] and added[40] == pytest.approx(400, rel=0.2)


def test_against_a_sampler():
    rng = np.random.default_rng(1)
    ours, exact = np.transpose([spot_twin.against_sampler(rng, 200) for _ in range(3)], (1, 0, 2))
    # Each margin is about twice the scatter in `spot_twin`. A short chain can stick in a mode.
    assert np.all(np.median(np.abs(ours - exact), axis=0) < [1.0, 1.0, 0.5, 0.8, 0.2])
