"""The null on data so precise that three damped harmonics do not describe them."""

import numpy as np
import pytest
from scipy.signal import lfilter
from spleaf import term
from spleaf.cov import Cov

import fenrir_stats as fs
from benchmarks import precise_stars
from fenrir_stats.analysis.gaussianity.verdict import Battery
from fenrir_stats.gp.noise.fit import NoiseFitter
from fenrir_stats.gp.noise.model import NoiseModel
from fenrir_stats.gp.noise.phases import PhaseRandomiser
from fenrir_stats.preprocess.options import Preprocessing
from fenrir_stats.preprocess.reduction import Reduction
from fenrir_stats.significance.gaussian_null import GaussianNull

RNG = np.random.default_rng(0)


def null_of(time, value, error, **options):
    return GaussianNull(Reduction(fs.Series(time, value, error), Preprocessing()), **options)


def test_the_steep_envelope_is_the_squared_exponential():
    a, b, damping, turning = NoiseModel(
        (0.0,), (1.0,), (2.0,), (), frozenset({0}), 1, True
    ).sinusoids.T
    lag = np.linspace(0, 12, 200)[:, None]
    kernel = np.exp(-damping * lag) * (a * np.cos(turning * lag) + b * np.sin(turning * lag))
    assert kernel.sum(axis=1) == pytest.approx(np.exp(-(lag[:, 0] ** 2) / 8), abs=0.005)


def test_precise_data_get_nearly_the_likelihood_of_their_own_kernel():
    time, noise = np.sort(RNG.uniform(0, 80, 200)), 0.01
    value = precise_stars.gaussian_star(5, time / 9, RNG) + noise * RNG.normal(size=200)
    fitter = NoiseFitter(time, value, np.full(200, noise), np.zeros(200, int), np.ones((200, 1)))
    model = fitter.fit()
    true = precise_stars.kernel(5, (time[:, None] - time) / 9) + noise**2 * np.eye(200)
    best = -0.5 * (value @ np.linalg.solve(true, value) + np.linalg.slogdet(true)[1])
    assert len(model.rotations[0].amplitudes) > 5 and fitter.plain_likelihood(model) > best - 10


def test_the_rotation_is_found_beneath_a_large_cycle():
    time = np.sort(RNG.uniform(0, 900, 400))
    value = precise_stars.gaussian_star(2, time / 27, RNG) + 10 * np.sin(time / 70)
    process = null_of(time, value + 0.3 * RNG.normal(size=400), 0.3)
    assert process.misfit is None and any(abs(s.period - 27) < 2 for s in process.model.rotations)


def test_new_phases_keep_the_spectrum_and_lose_the_skewness():
    time, innovations = np.arange(512.0), lfilter([1], [1, -0.5], RNG.exponential(size=512) - 1)
    drawn = PhaseRandomiser.of(time, innovations)(RNG.normal(size=(400, 512)))
    assert np.abs(np.fft.rfft(drawn[0])) == pytest.approx(np.abs(np.fft.rfft(innovations)))
    third = np.mean((drawn - drawn.mean(axis=1, keepdims=True)) ** 3, axis=1)
    assert abs(third.mean()) < 4 * third.std() / 20 < np.mean(innovations**3) / 10
    assert PhaseRandomiser.of(np.sort(RNG.uniform(0, 512, 512)), innovations) is None


def test_new_phases_keep_the_variance_across_gaps():
    time = np.arange(900.0)
    time = time[(time % 100 < 92) & (np.abs(time - 400) > 100)]
    innovations = RNG.normal(size=time.size)
    drawn = PhaseRandomiser.of(time, innovations)(RNG.normal(size=(200, time.size)))
    assert np.mean(drawn**2) == pytest.approx(np.mean(innovations**2), rel=0.01)


def test_a_filter_whose_variance_the_null_misjudges_is_left_out():
    time = np.arange(600.0)
    given = Cov(time, error=term.Error(np.ones(600)), red=term.ExponentialKernel(0.3, 0.1))
    red = lfilter([np.sqrt(0.3 * (1 - np.exp(-0.2)))], [1, -np.exp(-0.1)], RNG.normal(size=600))
    assert not Battery(null_of(time, red + RNG.normal(size=600), 1.0, null=given)).bank.unfit
    battery = Battery(null_of(time, RNG.normal(size=600), 1.0, null=given))
    assert battery.bank.unfit and "left out of the verdict" in battery.left_out[0]


def test_a_null_that_does_not_fit_decides_nothing():
    """Narrow-band noise has a kurtosis far from that of the white surrogates, in most draws."""
    time, reports = np.arange(400.0), []
    white = Cov(time, error=term.Error(np.ones(400)))
    for _ in range(6):
        value = lfilter([1], [1, -1.6, 0.99], RNG.normal(size=1400))[1000:]
        with pytest.warns(fs.FenrirWarning) as caught:
            reports.append(fs.diagnose((time, value / value.std()), null=white, n_resamples=199))
        assert "poor_fit" in [one.message.kind for one in caught]
    assert sum(one.tests["kurtosis"].pvalue_gp <= 0.02 for one in reports) >= 2
    assert all(
        one.tests[k].pvalue_in_verdict == 1
        for one in reports
        for k in ("kurtosis", "filtered_kurtosis")
    )
    quiet = [one for one in reports if one.verdict == "no-evidence"]
    assert len(quiet) >= 4 and all("excludes nothing" in one.sentence for one in quiet)
    with pytest.warns(fs.FenrirWarning, match="describes the data badly.*sign-flip"):
        assert fs.bispectrum((time, value), null=white, n_resamples=99).significance.pvalue_block
