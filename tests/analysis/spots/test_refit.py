"""The search for the parameters: unsettled sweeps, the slope's bias, and rival periods."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import fenrir_stats as fs
from benchmarks import spot_excess, spot_twin
from benchmarks.real_epochs import SPOTS
from fenrir_stats.analysis.spots.heavy_tails import student_gain
from fenrir_stats.analysis.spots.marginal.excess import CONSTANTS
from fenrir_stats.analysis.spots.marginal.linear_model import Conditional
from fenrir_stats.analysis.spots.marginal.propagation import COLD, GENTLE, nearly_settled, propagate
from fenrir_stats.analysis.spots.refit import rate as profile
from fenrir_stats.analysis.spots.refit.bias import SlopeBias
from fenrir_stats.analysis.spots.refit.start import Start

TIME = np.sort(np.random.default_rng(0).uniform(0, 300, 130))


@pytest.fixture(scope="module")
def model():
    return spot_twin.changed(*spot_twin.star(TIME, 0.05, 0.2, np.random.default_rng(0)), {})


def test_unsettled_sweeps_get_no_credit_for_their_inflated_evidence(model):
    *early, last = propagate(model, None, COLD + GENTLE, kept=50)
    assert max(sweep.log_evidence for sweep in early) > last.log_evidence + 10
    assert max(sweep.level for sweep in early) < last.level + 3
    assert early[2].is_lost and not last.is_lost
    assert nearly_settled(model).level == pytest.approx(last.level, abs=3)


def test_the_grids_error_follows_the_features(model):
    sites = nearly_settled(model).sites
    even, quiet = (model.localised(np.full(sites.mean.size, square)) for square in (1.0, 0.1))
    pivots = [Conditional(one, sites).pivots for one in (model, even, quiet)]
    assert np.allclose(pivots[1], pivots[0])
    assert np.all(pivots[2] < pivots[0])


def test_the_bias_is_measured_again_where_the_search_goes():
    places = []

    def measure(values, _):
        places.append(values["rate"])
        return {"rate": np.log(values["rate"]), "size_scatter": 0.0}

    bias = SlopeBias(measure, np.random.default_rng(0))
    for rate in np.geomspace(1, 0.01, 40):
        found = bias({"rate": rate, "size_scatter": 0.5})["rate"]
        assert found == pytest.approx(np.log(rate), abs=0.7)
    assert len(places) < 12


def test_a_bias_that_cannot_be_measured_is_recorded_and_not_taken_as_zero():
    def measure(values, _):
        return {"rate": 2.0, "size_scatter": 0.0} if values["rate"] > 0.1 else None

    bias = SlopeBias(measure, np.random.default_rng(0))
    assert [bias({"rate": r, "size_scatter": 0.5})["rate"] for r in (1.0, 0.01)] == [2.0, 2.0]
    assert bias.failed == [0.01]


def test_a_failed_fit_leaves_the_rates_interval_open(monkeypatch):
    def slope(search, values, sites, free):
        return (-2 * np.log(values["rate"]), values, sites) if values["rate"] > 0.5 else None

    monkeypatch.setattr(profile, "_slope", slope)
    monkeypatch.setattr(profile, "nearly_settled", lambda _: SimpleNamespace(sites=None))
    axes = {"rate": SimpleNamespace(bounds=(1e-3, 1e3))}
    search = SimpleNamespace(parameters=SimpleNamespace(axes=axes), model=lambda _: None)
    found = profile.profile_rate(search, {"rate": 1.0}, [])
    assert found.interval == (0, pytest.approx(np.exp(profile._DROP**0.5), rel=0.02))
    assert 0.3 < found.failed[0] < 0.5


def test_students_gain_is_that_of_scipys_fit():
    values = np.random.default_rng(1).standard_t(3, 300)
    freedom, _, scale = stats.t.fit(values, floc=0)
    theirs = stats.t.logpdf(values, freedom, 0, scale) - stats.norm.logpdf(
        values, 0, np.mean(values**2) ** 0.5
    )
    assert student_gain(SimpleNamespace(whitened=[values])) == pytest.approx(theirs.sum(), abs=0.7)


def test_the_excess_takes_off_most_of_the_slope_that_a_true_likelihood_lacks(real_data):
    row = spot_excess.measure((0, (0.2, 0.3, 0.5), 30))
    raw, left = (spot_excess.pulls([row], own)[0] for own in ((0, 1, 1), CONSTANTS))
    assert raw < -1.5 and abs(left) < abs(raw) / 2


def test_the_period_is_found_from_a_covariance_that_had_it_wrong():
    rng, star = np.random.default_rng(0), replace(SPOTS, rate=0.05).with_std(1.0)
    series = fs.Series(TIME, star.simulate(TIME, rng=rng)["rv"] + rng.normal(0, 0.2, 130), 0.2)
    wrong = Start(replace(star, rotation_period=90.0), search_periods=True)
    found = fs.infer_spots(series, SimpleNamespace(_as_start=lambda: wrong))
    assert found.parameters["rotation_period"] == pytest.approx(25, rel=0.1)
