"""The maximum of the posterior, the result, and the command."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import fenrir_stats as fs
from fenrir_stats.analysis.star.family import Family
from fenrir_stats.analysis.star.likelihood import StarLikelihood
from fenrir_stats.analysis.star.priors import parameters_of
from fenrir_stats.cli import main
from fenrir_stats.inference.posterior import Posterior
from fenrir_stats.inference.priors import Space

QUICK = {"rv_drift": 0.0, "rv_granulation": 0.0, "inclination": 70.0, "opposite": 0.0}


def star(period, seed, count=200):
    """Return a model with the latitudes that a fit assumes, and its features seen with noise."""
    spots = replace(
        fs.model.sun(),
        rate=60 / period,
        rotation_period=period,
        window=fs.Window(rise=0.2 * period, decay=2 * period),
        latitude=fs.model.Bands(20, 10),
        inclination=70.0,
        opposite=0.0,
        channels={"rv": fs.RadialVelocity(1.0, -1.0), "flux": fs.Flux(-1.0)},
    ).with_std(5.0)
    rng = np.random.default_rng(seed)
    time = np.sort(rng.uniform(0, 30 * period, count))
    signal, second = spots.simulate(time, rng=rng), np.arange(count) % 2
    rv = signal["rv"] + 40 * second + rng.normal(0, np.hypot(0.5, 0.5 + 1.5 * second))
    return spots, {
        "rv": fs.Series(time, rv, 0.5, np.array(["old", "new"])[second], unit="m/s"),
        "flux": fs.Series(time[::2], signal["flux"][::2] + rng.normal(0, 0.3, count // 2), 0.3),
    }


def deviations(result, data, priors):
    """Return each parameter's standard error, from the curvature of the posterior."""
    parameters = parameters_of(data, "star", True, result.settings["rotation_period"], priors)
    space = Space(parameters)
    posterior = Posterior(StarLikelihood(Family(tuple(data), "spot", 4), data), space)
    best, steps = space.coordinates(result.parameters), 1e-3 * np.eye(len(space.free))
    corners = [best + a * one + b * steps for a in (1, -1) for b in (1, -1) for one in steps]
    levels = posterior(np.concatenate(corners)).reshape(4, len(best), len(best))
    spread = np.sqrt(np.linalg.inv(-np.tensordot([1, -1, -1, 1], levels, 1) / 4e-6).diagonal())
    high, low = space.values(best + spread), space.values(best - spread)
    return {name: (high[name] - low[name]) / 2 for name in space.names}


@pytest.fixture(scope="module")
def fitted():
    return fs.fit(star(9.0, 0, 120)[1]["rv"], rotation_period=10, priors=QUICK)


@pytest.mark.parametrize(("period", "seed"), [(3.3, 1), (41.0, 2)])
def test_a_simulated_star_is_recovered_without_a_guide(period, seed):
    spots, data = star(period, seed)
    priors = QUICK | {"flux_drift": 0.0, "flux_granulation": 0.0, "flux_jitter": 0.0}
    result = fs.fit(data, priors=priors)
    parts = {"rv_convective": (1, 0), "rv_photometric": (0, -1)}
    size = spots.channels["rv"].convective
    truth = {
        name: sum(part) * size * replace(spots, channels={"rv": fs.RadialVelocity(*part)}).std()
        for name, part in parts.items()
    } | {
        "rotation_period": period,
        "decay": 2 * period,
        "flux_amplitude": -spots.std(channels="flux"),
        "rv_jitter[new]": 2.0,
    }
    errors = deviations(result, data, priors)
    for name, value in truth.items():
        assert abs(result.parameters[name] - value) < 4 * errors[name], name
    assert errors["rotation_period"] < 0.02 * period
    apart = result.parameters["rv_offset[new]"] - result.parameters["rv_offset[old]"]
    assert apart == pytest.approx(40, abs=4 * 2.5 / np.sqrt(100))


def test_noise_alone_is_not_sold_as_rotation():
    rng = np.random.default_rng(0)
    series = fs.Series(rng.uniform(0, 200, 60), rng.normal(0, 2, 60), 1.0)
    with pytest.warns(fs.FenrirWarning, match="may mean nothing"):
        result = fs.fit(series, n_starts=2, priors=QUICK)
    assert "may mean nothing" in result.warnings[0]


def test_amplitudes_are_standard_deviations_and_the_cycle_has_its_ratio():
    _, data = star(27.0, 0, 30)
    space = Space(parameters_of(data, "sun", False, None, {}))
    values = space.values(space.coordinates({})) | {"rv_photometric": 0.0, "cycle_ratio": 8.0}
    spots = Family(("rv", "flux"), "active_region", 40).model(values).components[0]
    assert spots.std() == pytest.approx(values["rv_convective"], rel=1e-4)
    assert spots.std(channels="flux") == pytest.approx(values["flux_amplitude"], rel=1e-4)
    # Against the rotation's variance, the cycle has that of the mean effect times the ratio.
    steady = replace(spots, rate=spots.rate.mean)
    mean_effect = steady.mean() / (steady.rate * steady.window.lifetime)
    unit_variance = steady.rate * np.exp(0.5**2) * steady.window.lifetime / 2
    wanted = (8 * mean_effect) ** 2 * unit_variance
    assert spots.std() ** 2 - steady.std() ** 2 == pytest.approx(wanted, rel=1e-4)


def test_the_sun_has_the_papers_eighteen_parameters():
    series = fs.Series(np.arange(20.0), np.arange(20.0) % 3)
    free = Space(parameters_of({"rv": series, "flux": series}, "sun", False, None, {})).free
    assert len(free) + 2 == 18
    priors = {parameter.name: parameter.prior for parameter in free}
    assert priors["inclination"].median() == pytest.approx(60)
    assert priors["latitude_center"].median() == pytest.approx(30)
    for name in ("inclination", "latitude_center"):
        assert priors[name].expect(lambda x: 1, ub=40) == pytest.approx(priors[name].cdf(40))


@pytest.mark.parametrize("rise", [0.0, 0.3, 0.999, 1.0])
def test_the_likelihood_integrates_the_offsets_out(rise):
    _, data = star(9.0, 0, 30)
    space = Space(parameters_of(data, "sun", False, None, {"rise_fraction": rise}))
    values, family = space.values(space.coordinates({})), Family(("rv", "flux"), "plage", 3)
    likelihood = StarLikelihood(family, data)
    likelihood.evaluate(values | {"rotation_period": 5.0, "rv_granulation": 0.0})
    level, offsets, root = likelihood.evaluate(values)
    gp = fs.GaussianProcess(
        family.model(values),
        data,
        harmonics=3,
        jitter={"rv": values["rv_jitter[new]"], "flux": values["flux_jitter"]},
        offset={"rv": {"new": offsets[0], "old": offsets[1]}, "flux": offsets[2]},
    )
    design = np.eye(3)[gp._matrix.epochs.group]
    weighted = np.linalg.solve(gp.cov.expand(), design)
    precision = design.T @ weighted
    assert root.T @ root == pytest.approx(np.linalg.inv(precision))
    assert offsets == pytest.approx(np.linalg.solve(precision, gp._matrix.epochs.value @ weighted))
    wanted = gp.log_likelihood() - np.linalg.slogdet(precision)[1] / 2 + 45 / 2 * np.log(2 * np.pi)
    # Nearly equal time scales are moved apart, and the two ways do that a little differently.
    assert level == pytest.approx(wanted, rel=1e-9 if rise < 0.9 else 1e-7)


@pytest.mark.filterwarnings("ignore::fenrir_stats.FenrirWarning")
def test_a_sampler_gets_minus_infinity_and_a_person_an_error():
    series = fs.Series(np.arange(20.0) // 2, np.arange(20.0) % 3)
    data, family = {"rv": series}, Family(("rv",), "spot", 2)
    space = Space(parameters_of(data, "star", True, None, {}))
    points = np.array([space.coordinates({}), space.high + 1, space.low * np.nan])
    levels = Posterior(StarLikelihood(family, data), space)(points)
    assert np.isfinite(levels[0])
    assert levels[1:].tolist() == [-np.inf] * 2
    singular = Space(parameters_of(data, "star", True, None, {"rv_jitter": 0}))
    point = singular.coordinates({})[None]
    assert Posterior(StarLikelihood(family, data), singular)(point)[0] == -np.inf
    with pytest.raises(fs.InputError, match="not positive definite"):
        fs.fit(series, priors={"rv_jitter": 0})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"priors": {"inclination": 120}}, "between 0 and 90"),
        ({"priors": {"inclination": stats.uniform(100, 5)}}, "no weight"),
        ({"priors": {"inclination": stats.gamma}}, "lacks its arguments"),
        ({"priors": {"inclination": (0, 90)}}, "scipy distribution"),
        ({"priors": {"inclinaton": 60}}, "Did you mean 'inclination'"),
        ({"priors": {"rate": stats.uniform(1, 2)}}, "cannot see rate"),
        ({"priors": {"rv_offset": 0}}, "flat priors"),
        ({"priors": {"cycle_timescale": 100}}, "no effect"),
        ({"rotation_period": -3}, "positive"),
        ({"preset": "moon"}, "'star', 'sun'"),
        ({"chain": "chain.npz"}, "n_samples"),
        ({"data": {"fwhm": fs.Series(np.arange(20), np.arange(20))}}, "equal steps"),
        ({"data": fs.Series([1, 2, 3], [1, 2, 4])}, "at least 10 points"),
    ],
)
def test_bad_input_is_named(observed, options, message):
    with pytest.raises(fs.InputError, match=message):
        fs.fit(**{"data": observed["rv"]} | options)


def test_a_users_prior_is_obeyed(fitted):
    priors = QUICK | {"rotation_period": stats.norm(9.6, 0.001), "rate": 3}
    result = fs.fit(fitted.process.data, priors=priors, n_starts=1)
    assert result.parameters["rotation_period"] == pytest.approx(9.6, abs=0.002)
    assert abs(fitted.parameters["rotation_period"] - 9.6) > 0.1
    assert result.model.components[0].rate == result.assumed["rate"] == 3


@pytest.mark.filterwarnings("ignore::fenrir_stats.FenrirWarning")
def test_the_result_saves_pickles_and_serves_as_a_null(fitted, tmp_path):
    fitted.save(tmp_path / "star.toml")
    saved = fs.model.ModelFile.read(tmp_path / "star.toml")
    assert saved.model == fitted.model
    assert {"rate", "size_scatter"} <= set(saved.notes["assumed"])
    assert saved.instruments["rv"]["new"]["jitter"] == fitted.parameters["rv_jitter[new]"]
    assert pickle.loads(pickle.dumps(fitted)).to_dict() == fitted.to_dict()
    series = fitted.process.data["rv"]
    found = [fs.diagnose(series, null=n, n_resamples=99) for n in (fitted, fitted.process.cov)]
    assert found[0].tests["skewness"].pvalue_gp == found[1].tests["skewness"].pvalue_gp
    with pytest.raises(fs.InputError, match="needs a chain"):
        fitted.plot_corner()


def test_the_command_writes_a_model_that_simulate_reads(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    _, data = star(9.0, 3, 80)
    for name, series in data.items():
        table = np.column_stack([series.time, series.value - 40 * (series.instrument == "new")])
        np.savetxt(f"{name}.csv", table, delimiter=",", header=f"time,{name}", comments="")
    held = QUICK | {"flux_drift": 0, "flux_granulation": 0, "decay": "loguniform:5,50"}
    flags = "--photometry flux.csv --unit m/s --rotation-period 9 --starts 1 --harmonics 2 --json"
    flags += " --samples 50 --max-steps 12 --workers 1 --kernel k.png --report r.html"
    assert (
        main(["fit", "rv.csv", *flags.split(), *(f"--prior={k}={v}" for k, v in held.items())]) == 0
    )
    printed = capsys.readouterr()
    report = json.loads(printed.out)
    assert "too short to trust" in printed.err
    assert report["parameters"]["decay"]["prior"] == "loguniform 5 to 50"
    assert report["sampling"]["steps"] == 12
    model = fs.model.load("rv_model.toml")
    assert model.rotation_period == report["parameters"]["rotation_period"]["best"]
    assert all((tmp_path / name).stat().st_size for name in ("k.png", "r.html", "rv_chain.npz"))
    assert main(["simulate", "rv_model.toml", "--output", "drawn.csv"]) == 0


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--corner c.png", "--samples"),
        ("--photometry-value flux", "--photometry FILE"),
        ("--prior decay", "NAME=NUMBER"),
        ("--prior decay=nonsense:1", "NAME=NUMBER"),
        ("--output rv.csv", "would be overwritten"),
    ],
)
def test_the_command_names_bad_flags(tmp_path, monkeypatch, capsys, flags, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rv.csv").write_text("time,rv\n1,2\n")
    assert main(["fit", "rv.csv", *flags.split()]) == 2
    assert message in capsys.readouterr().err
