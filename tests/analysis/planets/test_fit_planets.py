"""Orbits from starting periods and from other tools, and the messages for bad input."""

import json
import pickle

import numpy as np
import pytest
from astropy.time import Time
from radvel.orbit import timeperi_to_timetrans
from scipy import stats
from scipy.optimize import OptimizeResult
from spleaf import term
from spleaf.cov import Cov

import fenrir_stats as fs
from fenrir_stats.analysis.planets import solver
from fenrir_stats.analysis.planets.kepler import Orbit, shape_of
from fenrir_stats.plots.orbits import phase_means
from tests.analysis.planets.hosts import ZERO, host, orbit

pytestmark = pytest.mark.filterwarnings("ignore::fenrir_stats.FenrirWarning")


def white(series):
    return Cov(np.array(series.time), error=term.Error(np.array(series.error)))


def pull(planet, name, truth):
    return (getattr(planet, name) - truth) / getattr(planet, f"{name}_error")


@pytest.mark.parametrize("transit", [False, True])
@pytest.mark.parametrize("eccentricity", [0.0, 0.7, 0.95])
def test_an_orbit_and_its_derivatives_are_radvels(transit, eccentricity):
    time = ZERO + np.linspace(-900, 900, 200)
    own = Orbit(17.3, ZERO, 17.3, 5.0, 1.0, shape_of(eccentricity, 2.0), transit=transit)
    theirs = orbit(time, 17.3, 5.0, eccentricity, np.degrees(own.omega), own.time_of("Tp"))
    np.testing.assert_allclose(own.velocity(time), theirs, atol=1e-6)
    for step, row in zip(1e-7 * np.eye(own.free.sum()), own.derivatives(time), strict=True):
        slope = (own.moved(step).velocity(time) - own.moved(-step).velocity(time)) / 2e-7
        np.testing.assert_allclose(row, slope, atol=1e-4 * np.abs(slope).max())


def test_three_figures_do_over_twenty_years():
    truth = [(3.14159, 6.0, 0.1), (1204.0, 40.0, 0.3), (1.00449 * 11.1, 9.0, 0.6)]
    star = host(*truth, size=120, span=7300, red=1.0)
    found = fs.fit_planets(star, [3.14, 1200, 11.1])
    for planet, elements in zip(found, truth, strict=True):
        for name, value in zip(("period", "semi_amplitude", "eccentricity"), elements, strict=True):
            assert abs(pull(planet, name, value)) < 3.5
    assert found.residuals.value.std() == pytest.approx(2**0.5, rel=0.25)
    rest = star.value - found.velocity(star.time) - found.residuals.value
    lines = np.column_stack([star.instrument == "new", np.ones(120), star.time - ZERO])
    assert np.linalg.lstsq(lines, rest)[1] < 1e-12


@pytest.mark.parametrize(
    "truth", [[(111.4, 400.0, 0.9)], [(61.0, 50.0, 0.05), (30.5, 20.0, 0.05, 200.0)]], ids=str
)
def test_hard_orbits_leave_only_the_noise(truth):
    found = fs.fit_planets(host(*truth, size=150), [round(one[0]) for one in truth])
    assert found.residuals.value.std() < 1.15


@pytest.mark.parametrize("planets", [[23.4], "auto"])
def test_an_orbit_without_noise_is_recovered_exactly(planets):
    time = host(size=60).time
    (planet,) = fs.fit_planets(fs.Series(time, orbit(time, 23.4, 10.0, 0.3), 1.0), planets)
    found = (planet.period, planet.semi_amplitude, planet.eccentricity, planet.omega)
    assert found == pytest.approx((23.4, 10, 0.3, 60), rel=1e-6)


def test_errors_are_the_scatter_of_the_elements():
    count, pulls = 40, []
    for seed in range(count):
        star = host((23.4, 10.0, 0.3, 60.0, ZERO + 500), seed=seed, size=60)
        (planet,) = fs.fit_planets(star, [23.4], null=white(star))
        transit = timeperi_to_timetrans(ZERO + 500, 23.4, 0.3, np.radians(60))
        truth = {"period": 23.4, "semi_amplitude": 10, "eccentricity": 0.3, "omega": 60}
        for name, time in {"transit_time": transit, "periastron_time": ZERO + 500}.items():
            truth[name] = time + 23.4 * round((getattr(planet, name) - time) / 23.4)
        pulls.append([pull(planet, name, value) for name, value in truth.items()])
    np.testing.assert_allclose(np.mean(pulls, axis=0), 0, atol=3.5 / count**0.5)
    np.testing.assert_allclose(np.std(pulls, axis=0), 1, atol=3.5 / (2 * count) ** 0.5)


def test_a_weak_planets_eccentricity_does_not_run_away(monkeypatch):
    def eccentricities():
        stars = (host((12.3, 0.8), seed=seed, size=40) for seed in range(15))
        return [fs.fit_planets(star, [12.3], null=white(star))[0].eccentricity for star in stars]

    # These circular orbits are at the noise's level. Of 100, the median is 0.27 and the most 0.72.
    found = eccentricities()
    assert np.median(found) < 0.35 and max(found) < 0.75
    monkeypatch.setattr(solver, "_SHAPE_PRIOR", 5.0)
    found = eccentricities()
    assert np.median(found) > 0.35 and max(found) > 0.8


def test_a_transit_is_held_and_a_regressor_is_fitted_with_it():
    star = host((4.2, 3.0, 0.0, 90.0, ZERO - 4200), (50.0, 8.0, 0.3))
    index = np.random.default_rng(1).normal(size=100)
    star = fs.Series(star.time, star.value + 5 * index, star.error, star.instrument)
    held = {"period": 4.2, "transit_time": ZERO - 4200, "circular": True}
    inner, outer = found = fs.fit_planets(star, [held, 50], regressors=index)
    assert (inner.period, inner.transit_time, inner.eccentricity) == (4.2, ZERO - 4200, 0)
    assert inner.period_error == inner.transit_time_error == inner.eccentricity_error == 0
    assert abs(pull(inner, "semi_amplitude", 3)) < 3.5
    assert abs(pull(outer, "eccentricity", 0.3)) < 3.5
    assert found.residuals.value.std() < 1.2


def test_dates_count_from_the_zero_of_the_series():
    star = host((4.2, 6.0, 0.0, 90.0, ZERO), size=40)
    reduced = fs.read({"rjd": star.time - 2400000, "rv": star.value, "inst": star.instrument})
    held = {"period": 4.2, "transit_time": Time(ZERO, format="jd"), "circular": True}
    found = fs.fit_planets(reduced, [held])
    assert found[0].transit_time == pytest.approx(55000, abs=1e-3)
    quarter_before = found.velocity(Time(ZERO - 1.05, format="jd"))
    assert quarter_before == pytest.approx([found[0].semi_amplitude], rel=1e-5)
    assert abs(pull(found[0], "semi_amplitude", 6)) < 3.5


@pytest.mark.parametrize("bin_hours", [None, 100])
def test_masked_points_are_left_out_of_the_fit(bin_hours):
    star = host((71.3, 10.0), size=60)
    transit = {"period": 71.3, "transit_time": ZERO, "duration_hours": 200}
    masked = (np.abs((star.time - ZERO + 35.65) % 71.3 - 35.65) < 4.19) | (star.time > ZERO + 900)
    spoilt = fs.Series(star.time, star.value + 30 * masked, star.error, star.instrument)
    options = {"exclude": (ZERO + 900, None), "transits": transit, "bin_hours": bin_hours}
    (planet,) = fs.fit_planets(spoilt, [71], **options)
    (alone,) = fs.fit_planets(star.select(~masked), [71], bin_hours=bin_hours)
    assert planet.semi_amplitude == pytest.approx(alone.semi_amplitude, rel=1e-4)


def test_a_fold_is_free_of_the_correlated_noise():
    star = host((4.2, 6.0), size=200, span=240, red=5.0)
    found = fs.fit_planets(star, [4.2], circular=True)
    panel = found.plot()[0]
    phase, value = np.hstack([bars.lines[0].get_data() for bars in panel.containers[:2]])
    scatter = np.std(value + found[0].semi_amplitude * np.sin(2 * np.pi * phase.astype(float)))
    assert scatter < 1.5 < 3 < found.residuals.value.std()


def test_means_in_phase_are_weighted():
    flat = np.array([-0.5, 0.5]), np.zeros(2)
    phase, value = np.array([0.01, 0.06, 0.3]), np.array([1.0, -1.0, 0.0])
    means = phase_means(phase, value, np.array([10.0, 20.0, 10.0]), flat)
    np.testing.assert_allclose(np.ravel(means), [0.02, 0.6, 80**0.5], rtol=1e-6)


@pytest.mark.parametrize("planets", [[2.2], "auto"])
def test_a_binned_orbit_is_the_mean_of_the_orbit_over_each_bin(planets):
    time = np.add.outer(host(size=45).time, [0, 0.12, 0.24]).ravel()
    error = np.tile([1.0, 2.0, 1.0], 45)
    value = orbit(time, 2.2, 200.0, 0.3) + error * np.random.default_rng(0).normal(size=135)
    options = {"bin_hours": 24, "regressors": np.cos(time / 99)}
    found = fs.fit_planets(fs.Series(time, value, error), planets, **options)
    assert (len(found), len(found.residuals)) == (1, 45)
    assert abs(pull(found[0], "semi_amplitude", 200)) < 3.5
    assert found[0].semi_amplitude_error < 0.5
    assert found.residuals.value.std() < 0.9


@pytest.mark.parametrize("seed, eccentricity", [(0, 0.75), (1, 0.85), (2, 0.95)])
@pytest.mark.parametrize("planets", [[83.217], "auto"])
def test_an_eccentric_giant_is_one_planet(planets, seed, eccentricity):
    star = host((83.217, 300.0, eccentricity, 100.0 * seed), seed=seed, size=50)
    (planet,) = found = fs.fit_planets(star, planets)
    assert abs(pull(planet, "period", 83.217)) < 3.5
    unseen = np.abs((star.time - ZERO - 3 + 41.6) % 83.217 - 41.6).min() > 2
    assert ["never observed at periastron" in text for text in found.warnings] == [True] * int(
        unseen
    )
    assert unseen or planet.eccentricity == pytest.approx(eccentricity, abs=0.04)
    assert planet.false_alarm_probability < 1e-20
    assert found.outliers == ()


def test_the_prior_does_not_pull_a_measured_eccentricity():
    count, pulls = 24, []
    for seed in range(count):
        star = host((23.4, 10.0, 0.9, 15.0 * seed), seed=seed, size=80)
        (planet,) = fs.fit_planets(star, [23.4], null=white(star))
        pulls.append(pull(planet, "eccentricity", 0.9))
    assert abs(np.median(pulls)) < 3 * 1.25 / count**0.5
    assert np.mean(np.abs(pulls) < 1) > 0.68 - 3 * (0.68 * 0.32 / count) ** 0.5


def test_outliers_do_not_move_a_fit():
    star = host((23.4, 3.0), size=60)
    spoilt = fs.Series(star.time, star.value + 80 * (np.arange(60) == 17), 1.0, star.instrument)
    found = fs.fit_planets(spoilt, [23.4])
    (alone,) = fs.fit_planets(star.select(np.arange(60) != 17), [23.4])
    assert abs(pull(found[0], "semi_amplitude", alone.semi_amplitude)) < 0.2
    assert found[0].semi_amplitude_error == pytest.approx(alone.semi_amplitude_error, rel=0.15)
    assert found.residuals.value[17] == pytest.approx(80, abs=3.5)


def test_a_transiting_planet_is_judged_at_its_own_period_and_phase():
    star = host((4.2, 0.6, 0.0, 90.0, ZERO))
    held = {"period": 4.2, "transit_time": ZERO, "circular": True}
    (planet,) = found = fs.fit_planets(star, [held], null=white(star))
    curve = -np.sin(2 * np.pi * (star.time - ZERO) / 4.2)
    design = np.column_stack([curve, star.instrument == "new", np.ones(100), star.time - ZERO])
    (amplitude, *_), (squares,), *_ = np.linalg.lstsq(design, star.value)
    sigmas = amplitude / np.sqrt(squares / 96 * np.linalg.inv(design.T @ design)[0, 0])
    assert 3 < sigmas < 6
    assert planet.false_alarm_probability == pytest.approx(stats.t.sf(sigmas, 96), rel=0.01)
    assert found.warnings == ()


def test_a_transit_half_a_period_off_is_named():
    held = {"period": 4.2, "transit_time": ZERO + 2.1}
    with pytest.warns(fs.FenrirWarning, match="half a period off"):
        found = fs.fit_planets(host((4.2, 12.0, 0.0, 90.0, ZERO), size=30), [held])
    assert abs(pull(found[0], "semi_amplitude", -12)) < 3.5


@pytest.mark.parametrize("red, warns", [(0.0, False), (8.0, True)])
def test_an_active_star_is_sent_to_the_joint_fit(red, warns):
    found = fs.fit_planets(host((4.2, 6.0), span=240, red=red), [4.2])
    assert ["fit(planets=" in w for w in found.warnings if w.kind == "approximate"] == [
        True
    ] * warns


def test_a_result_shows_itself_and_is_refitted_to_other_data():
    star = host((23.4, 10.0), size=50, span=300)
    found = fs.fit_planets(star, [23.4], circular=True)
    assert json.loads(json.dumps(found.to_dict()))["planets"][0]["period"] == found[0].period
    assert pickle.loads(pickle.dumps(found)).planets == found.planets
    assert [ax.get_xlabel() for ax in found.plot()][::2] == [
        "orbits from conjunction",
        "period (d)",
    ]
    assert "23.4" in repr(found)
    assert "period (d)" in str(found)
    shifted = fs.Series(star.time - 2400000.5, star.value, star.error, star.instrument)
    (again,) = fs.fit_planets(shifted, found)
    assert again.transit_time == pytest.approx(found[0].transit_time - 2400000.5, abs=0.01)
    assert again.eccentricity == 0


def test_hd_164922_has_the_amplitudes_of_an_independent_fit(real_data):
    found = fs.fit_planets(real_data / "stars" / "hd164922_radvel.txt", [1207, 75.8, 41.7, 12.5])
    for planet, amplitude in zip(found, (7.06, 2.41, 1.76, 1.46), strict=True):
        assert abs(pull(planet, "semi_amplitude", amplitude)) < 1


@pytest.mark.parametrize(
    "planets, cause",
    [
        (list(np.geomspace(3, 200, 7)), "Too many parameters"),
        ([2000], "beyond the span"),
        ([23.4, 23.5], "the same signal"),
        ([23.0, 23.8], "the same signal"),
        ([400, 430], "the same signal"),
        ([-1], "must be positive"),
        ([np.nan], "finite number"),
        ([1e-5], "in days"),
        ("all", "periods in days or 'auto'"),
        ([{"period": 3, "epoch": 1}], "Unknown key"),
        ([{"transit_time": ZERO}], "period must be"),
        ([{"period": 3, "transit_time": 5000}], "same zero"),
    ],
)
def test_bad_planets_are_refused_with_their_cause(planets, cause):
    with pytest.raises(fs.InputError, match=cause):
        fs.fit_planets(host((23.4, 10.0), size=40), planets)


def test_a_fit_that_does_not_converge_says_so(monkeypatch):
    fit = solver.least_squares
    monkeypatch.setattr(
        solver, "least_squares", lambda *a, **k: OptimizeResult(fit(*a, **k), success=False)
    )
    with pytest.raises(fs.InputError, match=r"did not converge.*23\.4"):
        fs.fit_planets(host((23.4, 10.0, 0.5), size=40), [23.4])


@pytest.mark.parametrize(
    "planets, options, doubt",
    [
        ([23.4, 7.77], {}, "parameters for 40 points"),
        ([23.4, {"period": 7.77, "hold_period": True}], {}, "7.77 d is not detected"),
        ([23.4], {"rotation_period": 47}, "rotation period or a harmonic"),
    ],
)
def test_doubtful_planets_warn(planets, options, doubt):
    with pytest.warns(fs.FenrirWarning, match=doubt):
        found = fs.fit_planets(host((23.4, 10.0), size=40), planets, **options)
    assert any(doubt in text for text in found.warnings)
