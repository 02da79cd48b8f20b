"""Fitting and testing stars whose spots have faculae."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import fenrir_stats as fs

DARK = replace(fs.model.sun(), window=fs.Window(rise=0.8, decay=8.0), rate=0.4, opposite=0.0)
TRUTH = DARK.with_faculae(0.9, 50.0).with_std(3.0)


def observed(model, time, names, seed):
    rng = np.random.default_rng(seed)
    signals, errors = model.simulate(time, rng=rng), {n: model.std(channels=n) / 20 for n in names}
    return {n: fs.Series(time, rng.normal(signals[n], errors[n]), errors[n]) for n in names}


def test_a_fit_finds_the_share_and_the_decay_of_faculae(tmp_path):
    data = observed(TRUTH, np.arange(0.0, 1200.0, 3.0), ("rv", "flux"), 0)
    priors = {"opposite": 0.0, "inclination": 90.0, "latitude_center": 15.0, "latitude_width": 6.0}
    priors |= {f"{name}_{kind}": 0.0 for name in data for kind in ("drift", "granulation")}
    priors |= {"facular_share": stats.uniform(0, 1)}
    result = fs.fit(data, rotation_period=27, priors=priors, n_starts=2, harmonics=8)
    for name, truth in (("facular_share", 0.9), ("facular_decay", 50.0), ("decay", 8.0)):
        assert abs(result.parameters[name] - truth) < 4 * result.errors[name] < truth
    assert result.model.components[0].faculae.window.decay == result.parameters["facular_decay"]
    assert "Decay time of the faculae" in result.to_latex()
    result.save(tmp_path / "star.toml")
    assert fs.model.load(tmp_path / "star.toml") == result.model


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"priors": {"facular_decay": 50.0}}, "no effect while facular_share = 0"),
        ({"priors": {"facular_share": 1.5}}, "facular_share"),
        ({"priors": {"facular_share": 0.9}, "preset": "sun"}, "brightening='spot'"),
    ],
)
def test_faculae_that_cannot_be_fitted_are_refused(options, message):
    with pytest.raises(fs.InputError, match=message):
        fs.fit(observed(TRUTH, np.arange(30.0), ("rv",), 0), **options)


def test_the_matched_amplitude_of_regions_is_one_on_average():
    time, rng = np.arange(0.0, 300.0, 2.0), np.random.default_rng(0)
    data = observed(TRUTH, time, ("flux",), 1)
    matched = fs.matched_test(data, TRUTH, refit=False, n_resamples=99, rng=0)._matched
    null, error = matched.null, data["flux"].error
    drawn = rng.normal(TRUTH.simulate(time, size=2000, rng=rng)["flux"], error)
    amplitudes = matched.totals(null.projection(drawn)) / matched.normalisation.matched
    scatter = np.hypot(stats.sem(amplitudes), matched.normalisation.relative_error)
    assert abs(amplitudes.mean() - 1) < 4 * scatter < 0.5
