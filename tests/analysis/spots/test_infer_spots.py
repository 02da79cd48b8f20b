"""`infer_spots`, as a user calls it."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import fenrir_stats as fs
from benchmarks.real_epochs import SPOTS, gaussian, spot_kernel
from fenrir_stats.cli import main
from fenrir_stats.plots.style import render

SPARSE = replace(SPOTS, rate=0.05).with_std(1.0)
TIME = 58000 + np.sort(np.random.default_rng(0).uniform(0, 300, 130))
HELD = {"planets": [{"period": 17.3, "hold_period": True}], "circular": True}


def host(signal, rng, noise=0.2, time=TIME):
    planet = 1.5 * np.sin(2 * np.pi * time / 17.3 + rng.uniform(0, 7))
    return fs.Series(time, signal + planet + rng.normal(0, noise, time.size), noise, unit="m/s")


@pytest.fixture(scope="module")
def star():
    rng = np.random.default_rng(2)
    signal, features = SPARSE.simulate(TIME, rng=rng, return_features=True)
    return host(signal["rv"], rng), signal["rv"], features


@pytest.fixture(scope="module")
def given(star):
    return fs.infer_spots(star[0], SPARSE, refit=False, **HELD)


@pytest.fixture(scope="module")
def fitted(star):
    return fs.infer_spots(star[0], planets=[17.3], circular=True)


def test_planets_are_measured_better_than_by_the_process_and_honestly():
    rng, rows = np.random.default_rng(3), []
    for signal in SPARSE.simulate(TIME, size=20, rng=rng)["rv"]:
        found = fs.infer_spots(host(signal, rng), SPARSE, refit=False, **HELD)
        pair = found.planets[0], found.gaussian_planets[0]
        rows.append([[planet.semi_amplitude - 1.5, planet.semi_amplitude_error] for planet in pair])
    (ours, theirs), (errors, _) = np.transpose(rows)
    # The root mean square of 20 has an error of 16%, and the ratio is near 0.35.
    assert np.sqrt(np.mean(ours**2) / np.mean(theirs**2)) < 0.7
    assert 0.5 < np.sqrt(np.mean((ours / errors) ** 2)) < 1.5


@pytest.mark.filterwarnings("ignore:The fit gave no weight")
def test_the_gaussian_side_is_the_projects_own_process(star, given):
    null = fs.GaussianProcess(SPARSE, star[0])
    theirs, ours = fs.fit_planets(star[0], null=null, **HELD)[0], given.gaussian_planets[0]
    assert ours.semi_amplitude == pytest.approx(theirs.semi_amplitude, abs=0.01)
    assert ours.semi_amplitude_error == pytest.approx(theirs.semi_amplitude_error, rel=0.02)


def test_the_features_are_the_ones_that_were_simulated():
    rng, matched = np.random.default_rng(2), []
    for _ in range(6):
        signal, true = SPARSE.simulate(TIME, rng=rng, return_features=True)
        found = fs.infer_spots(host(signal["rv"], rng), SPARSE, refit=False, **HELD).features
        lag = found["time"][:, None] - true["time"]
        turn = (found["longitude"][:, None] - true["longitude"] - 360 * lag / 25 + 180) % 360 - 180
        matched += np.any((np.abs(lag) < 10) & (np.abs(turn) < 30), axis=1).tolist()
    assert len(matched) >= 30 and list(found)[:3] == ["time", "time_error", "longitude"]
    # Chance alone would match one in six, and the share has an error of 0.05.
    assert np.mean(matched) >= 0.8


def test_the_prediction_follows_the_activity_within_its_band(star, given):
    prediction = given.predict()
    miss = prediction.mean - star[1]
    miss -= np.polyval(np.polyfit(TIME - 58000, miss, 1, w=1 / prediction.std), TIME - 58000)
    assert miss.std() < 0.2 and 0.6 < np.std(miss / prediction.std) < 1.4
    far = given.predict([50000.0, 58100.0])
    assert far.std[0] == pytest.approx(1, abs=0.02) and far.mean[0] == pytest.approx(0, abs=1e-9)


def test_the_likelihood_is_a_plain_function_that_prefers_the_truth(given):
    likelihood = pickle.loads(pickle.dumps(given.likelihood))
    best = likelihood()
    assert best == likelihood() == given.log_likelihood
    wrong = [{"rate": 2.0}, {"rotation_period": 19.0}, {"rv_std": -1.0}, {"rise": 15, "decay": 1.5}]
    assert all(likelihood(**values) < best - 5 for values in wrong)
    assert likelihood(np.sin(likelihood.time)) < best - 50
    assert likelihood(rate=-1.0) == likelihood(rise=0, decay=0) == -np.inf
    assert given.reversal_gain > 5
    with pytest.raises(fs.InputError, match="ratee"):
        likelihood(ratee=1.0)
    with pytest.raises(fs.InputError, match="130 epochs"):
        likelihood([1.0, 2.0])


def test_a_fit_from_the_data_alone_finds_the_star(fitted):
    low, high = fitted.rate_interval
    assert fitted.detected and fitted.converged and fitted.gain > 15
    assert 0 < low < fitted.rate < high < np.inf and low / 2 < 0.05 < 2 * high
    assert fitted.parameters["rotation_period"] == pytest.approx(25, rel=0.1)
    assert fitted.parameters["rise"] < fitted.parameters["decay"] / 3
    planet = fitted.planets[0]
    assert abs(planet.semi_amplitude - 1.5) < 4 * planet.semi_amplitude_error
    spots = fitted.model.components[0]
    assert spots.std() == pytest.approx(fitted.parameters["rv_std"], rel=1e-3)


def test_a_result_can_be_the_model(star, fitted):
    again = fs.infer_spots(star[0], fitted, refit=False, planets=[17.3], circular=True)
    assert again.log_likelihood == pytest.approx(fitted.log_likelihood, abs=3)


def test_a_gaussian_star_gets_the_gaussian_process():
    rng = np.random.default_rng(4)
    series = host(gaussian(spot_kernel, TIME, rng), rng)
    with pytest.warns(fs.FenrirWarning, match="describes the data badly"):
        given = fs.infer_spots(series, SPARSE, refit=False, **HELD)
    for found in (given, fs.infer_spots(series, SPARSE, **HELD)):
        assert not found.detected and found.planets == found.gaussian_planets
        assert not len(found.features["time"]) and "not seen" in str(found)
    assert found.rate_interval[0] > 0.05 and found.to_dict()["rate_interval"][1] is None


def test_outliers_are_not_taken_for_spots():
    rng = np.random.default_rng(5)
    signal = gaussian(spot_kernel, TIME, rng)
    signal[[20, 60, 100]] += [9, 12, 25]
    found = fs.infer_spots(host(signal, rng), SPARSE, **HELD)
    assert not found.detected and found.outlier_gain > 30 and found.gain <= 4
    assert found.outliers["rv"].tolist() == TIME[[20, 60, 100]].tolist()
    assert (
        found.planets[0].semi_amplitude_error < 0.7 * found.gaussian_planets[0].semi_amplitude_error
    )


def test_white_noise_with_heavy_tails_is_not_taken_for_spots():
    noise = np.random.default_rng(7).standard_t(3, TIME.size)
    found = fs.infer_spots(fs.Series(TIME, noise, 0.3), rotation_period=25.0)
    assert not found.detected and found.outlier_gain > 3


@pytest.mark.filterwarnings("ignore:The model describes")
def test_features_that_show_in_one_point_each_are_no_detection():
    rng = np.random.default_rng(10)
    brief = replace(SPARSE, rate=0.5, rotation_period=1.7, window=fs.Window(0.05, 0.3)).with_std(
        1.0
    )
    value = brief.simulate(TIME, rng=rng)["rv"] + rng.normal(0, 0.1, TIME.size)
    held = {"rotation_period": 1.7, "rise": 0.05, "decay": 0.3}
    found = fs.infer_spots(fs.Series(TIME, value, 0.1), brief, priors=held)
    assert found.gain > 8 and not found.detected and "no detection" in found.notes[0]


def test_a_given_rate_does_not_stretch_the_interval(star):
    found = fs.infer_spots(star[0], replace(SPARSE, rate=3.0).with_std(1.0), refit=False, **HELD)
    assert found.rate_interval[1] < 1 and "lies outside" in " ".join(found.to_dict()["notes"])


def test_the_likelihood_is_the_one_that_was_profiled_and_maximised(given, fitted):
    levels = [given.likelihood(rate=rate) for rate in np.geomspace(*given.rate_interval, 9)]
    assert max(levels) - np.array(levels)[[0, -1]] == pytest.approx([1.35, 1.35], abs=0.4)
    assert fitted.likelihood(**fitted.parameters) == fitted.log_likelihood
    for name in ("rotation_period", "decay", "rv_std", "rate"):
        for end in fitted.intervals[name]:
            assert fitted.likelihood(**{name: end}) < fitted.log_likelihood - 0.7


def test_every_fitted_parameter_has_an_interval_or_is_not_measured(fitted, given):
    assert list(fitted.intervals) == list(fitted.parameters) and not given.intervals
    for name, (low, high) in fitted.intervals.items():
        assert low <= fitted.parameters[name] <= high and low < high
    assert "inclination" in fitted.not_measured and fitted.intervals["inclination"] == (0, 90)
    assert "rotation_period" not in fitted.not_measured and "not measured" in str(fitted)
    low, high = fitted.effective_rate_interval
    sizes = stats.lognorm(fitted.parameters["size_scatter"])
    effective = fitted.rate * sizes.moment(2) ** 3 / sizes.moment(3) ** 2
    assert low < fitted.effective_rate == pytest.approx(effective) and effective < high


def test_priors_hold_or_bound_any_parameter_and_a_bound_is_reported(star):
    priors = {
        "rotation_period": 25.0,
        "decay": stats.uniform(2, 3),
        "rate": 0.07,
        "inclination": 70,
    }
    with pytest.warns(fs.FenrirWarning, match="bound of its prior, at decay = 5"):
        found = fs.infer_spots(star[0], SPARSE, priors=priors, **HELD)
    assert [found.parameters[name] for name in priors] == pytest.approx([25, 5, 0.07, 70])
    assert not {"rotation_period", "rate", "inclination"} & set(found.intervals)
    assert found.to_dict()["settings"]["priors"]["decay"] == "uniform 2 to 5"


def test_a_fit_that_leaves_the_given_rotation_says_so(star):
    with pytest.warns(fs.FenrirWarning, match="range about the 40 d that you gave"):
        found = fs.infer_spots(star[0], SPARSE, rotation_period=40.0, **HELD)
    assert found.parameters["rotation_period"] == pytest.approx(25, rel=0.1)


def test_a_signal_that_never_loses_its_phase_is_not_quietly_called_spots():
    rng = np.random.default_rng(6)
    series = fs.Series(TIME, 2 * np.sin(2 * np.pi * TIME / 25) + rng.normal(0, 0.3, 130), 0.3)
    with pytest.warns(fs.FenrirWarning, match="keeps its phase throughout"):
        fs.infer_spots(series, rotation_period=25.0)


def test_faculae_are_fitted_to_photometry():
    rng, time = np.random.default_rng(9), np.arange(0.0, 400, 2)
    dark = replace(
        SPOTS, rate=0.06, channels={"flux": fs.Flux(-1.0)}, limb_darkening=(0.3, 0.93, -0.23)
    )
    flux = dark.with_faculae(0.8, 50.0).with_std(1.0).simulate(time, rng=rng)["flux"]
    data = {"flux": fs.Series(time, flux + rng.normal(0, 0.15, time.size), 0.15)}
    found = fs.infer_spots(data, priors={"rotation_period": 25.0})
    assert found.detected and found.parameters["facular_share"] == pytest.approx(0.8, abs=0.12)
    assert found.model.components[0].faculae.window.decay == found.parameters["facular_decay"]
    plain = fs.infer_spots(data, found, priors={"rotation_period": 25.0, "facular_share": 0})
    assert plain.model.components[0].faculae is None
    assert plain.log_likelihood < found.log_likelihood - 5


def test_the_likelihood_says_when_a_signal_is_a_fitted_planet(given):
    with pytest.warns(fs.FenrirWarning, match="orbits are marginalised"):
        level = given.likelihood(np.sin(2 * np.pi * given.likelihood.time / 17.3))
    assert level == pytest.approx(given.likelihood(), abs=1e-3)


def test_wrong_error_bars_are_reported(star):
    series = fs.Series(TIME, star[0].value + np.random.default_rng(6).normal(0, 1, TIME.size), 0.2)
    with pytest.warns(fs.FenrirWarning) as caught:
        fs.infer_spots(series, SPARSE, refit=False, **HELD)
    assert any("describes the data badly" in str(one.message) for one in caught)


def test_photometry_on_its_own_epochs_sharpens_the_planet():
    rng, other = np.random.default_rng(7), np.arange(58000.0, 58300, 2)
    star = replace(SPOTS, channels={**SPOTS.channels, "flux": fs.Flux(-2.0)})
    signals = star.simulate(np.append(TIME, other), rng=rng)
    flux = fs.Series(other, signals["flux"][130:] + rng.normal(0, 0.05, other.size), 0.05)
    data = {"rv": host(signals["rv"][:130], rng), "flux": flux}
    alone, both = (fs.infer_spots(d, star, refit=False, **HELD) for d in (data["rv"], data))
    planet = both.planets[0]
    assert planet.semi_amplitude_error < 0.6 * alone.planets[0].semi_amplitude_error
    assert abs(planet.semi_amplitude - 1.5) < 4 * planet.semi_amplitude_error
    assert np.corrcoef(both.predict(channel="flux").mean, flux.value)[0, 1] > 0.99


def test_a_light_curve_is_binned_and_units_and_zero_points_change_nothing():
    rng, time = np.random.default_rng(8), np.arange(0, 120, 0.05)
    value = SPARSE.simulate(time, rng=rng)["rv"] + rng.normal(0, 1, time.size)
    first = fs.infer_spots(fs.Series(time, value, 1.0), SPARSE, refit=False)
    assert "binned" in first.notes[0] and first.detected
    scaled = fs.Series(time + 2.45e6, 1e-4 * value + 7, 1e-4)
    second = fs.infer_spots(scaled, SPARSE.scaled(1e-4), refit=False)
    assert second.gain == pytest.approx(first.gain, abs=0.5)


def test_the_geometry_map_allows_the_truth_and_not_the_pole(given):
    found = given.geometry_map([10, 70], [-40, 20])
    assert np.isnan(found.log_likelihood[0, 0]) and found.log_likelihood[0, 1] < -10
    assert found.best_inclination == 70 and found.log_likelihood[1, 1] > -2.3
    assert "90% region" in str(found) and render(found.plot()) and found.to_dict()["schema"] == 1


@pytest.mark.parametrize(
    "arguments, message",
    [
        ({"refit": False}, "needs a model"),
        ({"model": "sun"}, "model must be"),
        ({"model": fs.RedNoise(timescale=1, channels={"rv": 1})}, "no Spots"),
        ({"model": SPARSE.scaled(0)}, "no signal"),
        ({"model": replace(SPARSE, rate=lambda t: 1 + 0 * t)}, "change with time"),
        ({"model": SPARSE, "refit": "no"}, "True or False"),
        ({"model": SPARSE, "priors": {"decai": 3}}, "decay"),
        ({"model": SPARSE, "priors": {"rate": 1, "effective_rate": 1}}, "one fixes the other"),
        ({"model": SPARSE, "priors": {"decay": (1, 2)}}, "scipy distribution"),
        ({"model": SPARSE, "priors": [27.0]}, "priors must be"),
    ],
)
def test_bad_input(star, arguments, message):
    with pytest.raises(fs.InputError, match=message):
        fs.infer_spots(star[0], **arguments)


def test_the_command(star, given, tmp_path, capsys):
    path = {name: tmp_path / name for name in ("a.csv", "m.toml", "f.csv", "o.toml", "r.html")}
    rows = np.column_stack([TIME, star[0].value, star[0].error])
    np.savetxt(path["a.csv"], rows, delimiter=",", header="time,rv [m/s],rv_err", comments="")
    fs.model.save(SPARSE, path["m.toml"])
    flags = ["--no-refit", "--planet", 17.3, "--circular", "--json", "--output", path["f.csv"]]
    flags += ["--save-model", path["o.toml"], "--report", path["r.html"]]
    assert main(["spots", *map(str, [path["a.csv"], path["m.toml"], *flags])]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["gain"] == pytest.approx(given.gain, abs=3) and report["detected"]
    assert len(path["f.csv"].read_text().splitlines()) == 1 + len(report["features"]["time"])
    assert fs.model.load(path["o.toml"]).rate == 0.05
    assert path["r.html"].read_text().count("<figcaption") == 4  # with the planet folded
    assert main(["spots", str(path["a.csv"]), "--no-refit"]) == 2
