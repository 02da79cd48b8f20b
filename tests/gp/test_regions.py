"""The process of spots with faculae, against dense algebra on the model's own covariance."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import fenrir_stats as fs
from fenrir_stats.gp.direct import DirectMatrix
from fenrir_stats.gp.matrix import Epochs, Matrix
from fenrir_stats.gp.terms import terms_of
from fenrir_stats.model import RandomRate

NAMES = ("rv", "flux")


def region(spots, rise=5.0, decay=60.0):
    channels = {"rv": fs.RadialVelocity(convective=1.5, photometric=0.2), "flux": fs.Flux(0.6)}
    return replace(spots, faculae=fs.Faculae(window=fs.Window(rise, decay), channels=channels))


@pytest.mark.parametrize(
    ("window", "change", "tolerance"),
    [
        ((5.0, 60.0), {}, 2e-5),
        ((0.0, 60.0), {}, 2e-5),
        ((20.0, 20.0), {}, 2e-5),
        ((30.0, 0.0), {}, 2e-5),
        ((5.0, 60.0), {"rate": RandomRate(1.5, std=0.5, timescale=90.0)}, 2e-5),
        ((20.0, 20.0), {"rate": RandomRate(1.5, std=0.5, timescale=20.0)}, 1e-4),
        ((5.0, 60.0), {"lifetime_exponent": 1.0}, 2e-3),
        ((5.0, 30.0), {"differential_rotation": 0.03}, 3e-3),
    ],
)
def test_the_kernel_is_the_models_covariance(tilted, observed, window, change, tolerance):
    model, lags = region(replace(tilted, **change), *window), np.array([-70, -9, -1, 0, 0.5, 9, 70])
    harmonics = 8 if "differential_rotation" in change else 50
    terms = terms_of(model, NAMES, harmonics, 100.0)
    for first, second in ((0, 0), (0, 1), (1, 1)):
        pair = NAMES[first], NAMES[second]
        found = sum(term.covariance(lags, first, second) for term in terms)
        scale = np.prod([model.std(channels=name) for name in pair])
        assert found == pytest.approx(model.covariance(lags, channels=pair), abs=tolerance * scale)


@pytest.mark.parametrize("rise", [5.0, 20.0])
def test_likelihood_and_prediction_are_those_of_dense_algebra(tilted, observed, rise):
    model = region(replace(tilted, rate=RandomRate(1.5, std=0.4, timescale=90.0)), rise)
    process = pickle.loads(pickle.dumps(fs.GaussianProcess(model, observed, harmonics=3)))

    def between(time, name):
        blocks = [
            process.kernel(b.time - time[:, None], channels=(name, j)) for j, b in observed.items()
        ]
        return np.hstack(blocks)

    matrix = np.vstack([between(series.time, name) for name, series in observed.items()])
    matrix += np.diag(np.concatenate([series.error for series in observed.values()]) ** 2)
    value = np.concatenate([series.value for series in observed.values()])
    wanted = stats.multivariate_normal(cov=matrix).logpdf(value)
    assert process.log_likelihood() == pytest.approx(wanted, rel=1e-6)

    time = np.append(57000 + np.linspace(-40, 140, 9), observed["rv"].time[2])
    cross, found = between(time, "flux"), process.predict(time, channel="flux")
    gain = np.linalg.solve(matrix, cross.T).T
    assert found.mean == pytest.approx(gain @ value, abs=1e-5)
    assert found.variance == pytest.approx(
        process.kernel(0, channels="flux") - np.vecdot(gain, cross), abs=1e-5
    )

    epochs, jitters = Epochs(observed), np.zeros(3)
    terms = terms_of(model, NAMES, 3, epochs.span)
    updated = Matrix(epochs, terms_of(model.scaled(2.0), NAMES, 3, epochs.span), jitters)
    updated.update(terms, jitters)
    for covariance in (updated.covariance, DirectMatrix(epochs).update(terms, jitters)):
        assert covariance.log_likelihood(epochs.value) == pytest.approx(wanted, rel=1e-6)


def test_what_has_no_process_is_refused(tilted, observed):
    model = replace(tilted, rate=RandomRate(1.5, std=0.4, timescale=90.0), lifetime_exponent=1.0)
    with pytest.raises(fs.InputError, match="faculae"):
        fs.GaussianProcess(region(model), observed)
