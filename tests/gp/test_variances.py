"""The Kalman fit of a noise's variances, against dense algebra."""

import numpy as np
import pytest
from scipy.optimize import minimize

import fenrir_stats as fs
from fenrir_stats.gp.noise import kalman
from fenrir_stats.gp.noise.model import Rotation
from fenrir_stats.gp.noise.variances import VarianceFit

RNG = np.random.default_rng(0)
TIME = np.sort(np.append(RNG.uniform(0, 200, 78), [50.0, 50.0]))
SERIES = fs.Series(TIME, RNG.normal(size=80), RNG.uniform(0.5, 1.5, 80), ["a", "b"] * 40)
LAG = np.abs(SERIES.time[:, None] - SERIES.time)
SHAPES = np.array(
    [
        np.diag(SERIES.error**2 / np.mean(SERIES.error**2)),
        *(np.diag(1.0 * (SERIES.instrument_index == k)) for k in (0, 1)),
        *(np.exp(-LAG / timescale) for timescale in (2.0, 40.0)),
        *(np.exp(-LAG / 30) * np.cos(2 * np.pi * k * LAG / 13) for k in (1, 2)),
    ]
)
FIT = VarianceFit(SERIES, (2.0, 40.0), [Rotation(13.0, 30.0, (1.0, 1.0))])
VARIANCES = RNG.lognormal(0, 1.5, (7, 5))
MATRICES = np.einsum("js,jnm->snm", VARIANCES, SHAPES)
VALUES = np.einsum("snm,sm->ns", np.linalg.cholesky(MATRICES), RNG.normal(size=(5, 80)))


def test_the_filter_and_the_smoother_are_those_of_dense_algebra():
    rows = VALUES[None].copy()
    gain, pivot = kalman.whiten(FIT._states, VARIANCES, rows)
    ratios, solved = kalman.smooth(FIT._states, gain, pivot, rows[0]), FIT.solve(VARIANCES, VALUES)
    for index, matrix in enumerate(MATRICES):
        inverse = np.linalg.inv(matrix)
        wanted = inverse @ VALUES[:, index]
        assert solved[:, index] == pytest.approx(wanted)
        assert np.log(pivot[:, index]).sum() == pytest.approx(np.linalg.slogdet(matrix)[1])
        assert ratios[:, index] == pytest.approx(
            SHAPES @ wanted @ wanted / np.sum(SHAPES * inverse, (1, 2))
        )
        assert FIT.covariance(VARIANCES[:, index]).cov.expand() == pytest.approx(matrix)


def test_the_fit_of_a_sinusoid_and_the_noise_ends_near_the_maximum():
    waves = np.array([np.cos(SERIES.time), np.sin(SERIES.time)])
    values = VALUES + 30 * waves[0][:, None]
    levels, fitted = FIT(np.concatenate([np.repeat(waves[..., None], 5, axis=2), values[None]]))

    def deficit(logs, value):
        root = np.linalg.cholesky(np.tensordot(np.exp(logs), SHAPES, 1))
        white = np.linalg.solve(root, np.column_stack([*waves, value]))
        chi_squared = np.linalg.lstsq(white[:, :2], white[:, 2])[1][0]
        return np.log(root.diagonal()).sum() + 40 * np.log(chi_squared / 80)

    for level, logs, value in zip(levels, np.log(fitted).T, values.T, strict=True):
        assert level == pytest.approx(-deficit(logs, value))
        assert level + minimize(deficit, logs, value, method="L-BFGS-B", tol=1e-5).fun > -1
