"""A fit made in kepmodel reproduces its own residuals from our series, or is refused."""

import numpy as np
import pytest
from kepmodel.astro import AstroModel
from kepmodel.astrorv import AstroRvModel
from kepmodel.rv import RvModel
from spleaf import term

import fenrir_stats as fs
from fenrir_stats.analysis.star.first_orbits import first_orbits
from fenrir_stats.errors import WarningLog
from fenrir_stats.preprocess.options import Preprocessing
from tests.analysis.planets.hosts import ZERO, host

pytestmark = pytest.mark.filterwarnings("ignore::fenrir_stats.FenrirWarning")
STAR = host((23.4, 10.0, 0.3), size=60)
INDEX = np.random.default_rng(1).normal(size=60)


def fitted(star=STAR, unit=1.0, rows=slice(None), terms=(), held=None):
    """Fit a star whose values are divided by `unit`. `terms` are arguments of add_lin."""
    value, error = star.value[rows] / unit, star.error[rows] / unit
    model = RvModel(star.time - ZERO - 400, value, error=term.Error(error))
    for name in star.instruments:
        model.add_lin(1.0 * (star.instrument[rows] == name))
    for arguments in terms:
        model.add_lin(*arguments)
    model.fit_lin()
    model.add_keplerian_from_period(23.4)
    model.set_keplerian_param("0", ["P", "Tc", "K", "e", "omega"])
    for name, value in (held or {}).items():
        model.set_param(value, f"kep.0.{name}")
        model.fit_param = [own for own in model.fit_param if own != f"kep.0.{name}"]
    model.fit()
    return model


def with_values(value, error=1.0):
    return fs.Series(STAR.time, value, error, STAR.instrument)


@pytest.mark.parametrize("ours, theirs", [(1, 1), (1, 1000), (1000, 1)])
@pytest.mark.parametrize("apart", [0, 12000])
def test_units_and_zero_points_are_found_from_the_values(ours, theirs, apart):
    model, factor = fitted(unit=theirs), theirs / ours
    star = with_values((STAR.value + apart * (STAR.instrument == "new")) / ours, 1 / ours)
    found = fs.fit_planets(star, model, trend_degree=0, null=model.cov)
    np.testing.assert_allclose(
        found.velocity(star.time), factor * model.keplerian_model(), atol=1e-7
    )
    np.testing.assert_allclose(found.residuals.value, factor * model.residuals(), atol=0.01 / ours)
    error = model.get_param_error()[1][model.fit_param.index("kep.0.K")]
    assert found[0].semi_amplitude_error == pytest.approx(factor * error, rel=0.05)


@pytest.mark.parametrize("coefficient", [(0.0, True), (4.5, False)], ids=["fitted", "held"])
def test_linear_terms_are_kept(coefficient):
    star = with_values(STAR.value + 5 * INDEX)
    model = fitted(star, terms=[(INDEX, "rhk", *coefficient)])
    found = fs.fit_planets(star, model, trend_degree=0, null=model.cov)
    np.testing.assert_allclose(found.residuals.value, model.residuals(), atol=0.01)
    for planets in (model, found):
        report = fs.diagnose(star, planets=planets, trend_degree=0, null=model.cov, n_resamples=19)
        np.testing.assert_allclose(report.residuals.value, model.residuals(), atol=0.01)


def test_a_joint_fit_says_that_it_drops_the_linear_terms():
    star, log = with_values(STAR.value + 5 * INDEX), WarningLog()
    for terms in ([], [(INDEX, "rhk")]):
        first_orbits({"rv": star}, Preprocessing(planets=fitted(star, terms=terms)), None, log)
        assert sum("linear terms" in text for text in log.texts) == len(terms)


def test_the_verdict_takes_a_covariance_in_another_unit():
    model = fitted(unit=1000)
    report = fs.diagnose(STAR, planets=model, null=model.cov, n_resamples=19)
    assert report.standardised.std() == pytest.approx(1, abs=0.3)
    assert pytest.approx(1e-6) == model.cov.A
    with pytest.warns(fs.FenrirWarning, match="times as large as null expects"):
        fs.fit_planets(STAR, [23.4], null=model.cov)


@pytest.mark.parametrize(
    "held", [{"P": 23.4}, {"e": 0.3}, {"K": 10.0, "omega": 1.05}, {"Tc": 3.1}], ids=str
)
def test_held_elements_have_no_error_and_the_others_have_kepmodels(held):
    names = {"P": "period", "Tc": "transit_time", "K": "semi_amplitude", "e": "eccentricity"}
    held = {"Tc": fitted().get_param("kep.0.Tc")} if "Tc" in held else held
    model = fitted(held=held)
    (planet,) = fs.fit_planets(STAR, model, trend_degree=0, null=model.cov)
    errors = dict(zip(model.fit_param, model.get_param_error()[1], strict=True))
    for theirs, ours in names.items():
        if theirs != "Tc" or theirs in held:
            expected = errors.get(f"kep.0.{theirs}", 0)
            assert getattr(planet, f"{ours}_error") == pytest.approx(expected, rel=0.1)
    assert (planet.omega_error == 0) == ("omega" in held)


def test_equal_times_may_be_in_another_order():
    time = np.repeat(STAR.time[::2], 2)
    error = np.tile([1.0, 3.0], 30)
    value = np.repeat(STAR.value[::2], 2) + error * INDEX
    star = fs.Series(time, value, error, np.repeat(STAR.instrument[::2], 2))
    rows = np.arange(60) ^ 1
    model = fitted(star, rows=rows)
    found = fs.fit_planets(star, model, trend_degree=0, null=model.cov)
    np.testing.assert_allclose(found.residuals.value, model.residuals()[rows], atol=0.01)


@pytest.mark.parametrize(
    "star, cause",
    [
        (STAR.select(STAR.time > STAR.time[0]), "epochs that are not the series'"),
        (with_values(STAR.value + INDEX), "other values"),
        (with_values(-STAR.value), "other values"),
        (with_values(2 * STAR.value), "other values"),
    ],
)
def test_a_fit_of_other_data_is_refused(star, cause):
    with pytest.raises(fs.InputError, match=cause):
        fs.fit_planets(star, fitted())


@pytest.mark.filterwarnings("ignore:AstroRvModel cannot use")
def test_a_model_with_astrometry_is_refused():
    time, noise = STAR.time - ZERO, term.Error(np.ones(60))
    astrometry = AstroModel(time, INDEX.copy(), np.cos(INDEX), np.sin(INDEX), error=noise)
    both = AstroRvModel(astrometry, RvModel(time, INDEX.copy(), error=term.Error(np.ones(60))))
    for model in (astrometry, both):
        with pytest.raises(fs.InputError, match="only an RvModel"):
            fs.diagnose(STAR, planets=model)
