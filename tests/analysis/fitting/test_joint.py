"""Planets fitted with the activity: the posterior against dense sums, and what a paper needs."""

import json
import pickle
import re
import shutil
import subprocess

import matplotlib.pyplot as plt
import numpy as np
import pytest
from astropy import constants, units
from kepderiv import Keplerian
from scipy import special, stats

import fenrir_stats as fs
from fenrir_stats.analysis.fitting.masses import minimum_mass
from fenrir_stats.cli import main
from fenrir_stats.report.latex import escaped
from fenrir_stats.report.latex import table as latex_table

pytestmark = pytest.mark.filterwarnings("ignore::fenrir_stats.FenrirWarning")

# Red noise alone, of a known size.
HELD = dict.fromkeys(("rv_convective", "rv_photometric", "rv_drift", "rv_jitter", "opposite"), 0)
HELD |= {"rotation_period": 50, "decay": 5, "rise_fraction": 0, "inclination": 90}
HELD |= {"rv_granulation": 1.0, "granulation_timescale": 2.0}
TIME = np.sort(np.random.default_rng(0).uniform(0, 300, 40))
TRANSIT = {"period": 7.3, "transit_time": 100.0}
NAME = r"a_b$c%d&e#f\input{x}~^<é>α中--[*"


def covariance(size=1.0):
    return size**2 * np.exp(-np.abs(TIME - TIME[:, None]) / 2) + 0.25 * np.eye(len(TIME))


def curve(time, period, transit, eccentricity=0.0, omega=0.0):
    elements = np.array([period, transit, 1.0, eccentricity, omega])
    return Keplerian(elements, ["P", "Tc", "K", "e", "omega"]).rv(time)


def star(signal, seed=1):
    noise = np.linalg.cholesky(covariance()) @ np.random.default_rng(seed).normal(size=len(TIME))
    return fs.Series(TIME, 30 + signal + noise, 0.5, unit="m/s")


def run(series, planets, priors=(), **options):
    options = {"harmonics": 1, "outliers": False} | options
    return fs.fit(series, planets=planets, priors=HELD | dict(priors), **options)


def dense(series, curves, amplitudes, size=1.0):
    """Return ln L for each unit curve and each K, with the offset integrated out."""
    inverse = np.linalg.inv(covariance(size))
    pull = inverse.sum(axis=0)
    projector = inverse - np.outer(pull, pull) / pull.sum()
    own, cross = np.sum(curves @ projector * curves, axis=-1), curves @ projector @ series.value
    misfit = series.value @ projector @ series.value
    misfit = misfit - 2 * amplitudes * cross[..., None] + amplitudes**2 * own[..., None]
    volume = np.linalg.slogdet(2 * np.pi * covariance(size))[1] + np.log(pull.sum() / (2 * np.pi))
    return -(misfit + volume) / 2


def middles(low, high, count):
    return low + (high - low) * (np.arange(count) + 0.5) / count


def assert_same_moments(result, level, grids):
    weight = special.softmax(level)
    assert result.sampling.trusted
    for name, grid in grids.items():
        mean = np.sum(weight * grid)
        deviation = result.planet_samples[0][name] - mean
        for drawn, wanted in ((deviation, 0), (deviation**2, np.sum(weight * (grid - mean) ** 2))):
            error = drawn.std() / np.sqrt(result.sampling.independent_samples)
            assert abs(drawn.mean() - wanted) < 4 * error, name


def test_a_weak_planet_has_the_posterior_of_a_dense_sum_over_all_its_peaks():
    series = star(0.8 * curve(TIME, 7.3, 100.0))
    priors = {"period[0]": stats.uniform(6.5, 2), "semi_amplitude[0]": stats.uniform(0, 4)}
    result = run(series, [7.3], priors, circular=True, n_samples=1500)
    periods, amplitudes = middles(6.5, 8.5, 300), middles(0, 4, 80)
    angle = 2 * np.pi * (TIME / periods[:, None, None] + middles(0, 1, 36)[:, None])
    level = dense(series, np.cos(angle), amplitudes)
    assert 0.1 < special.softmax(level)[np.abs(periods - 7.3) > 0.2].sum() < 0.95
    grids = {"period": periods[:, None, None], "semi_amplitude": amplitudes}
    assert_same_moments(result, level, grids)
    planet, share = result.planets[0], special.softmax(level).sum(axis=(0, 1))
    below = np.interp(planet.semi_amplitude_upper_limit, amplitudes + 0.025, share.cumsum())
    assert below == pytest.approx(0.95, abs=4 * np.sqrt(0.05 / 1500))
    assert not planet.detected and "is not detected" in str(result)
    assert "$< " in result.to_latex()


def test_an_uncertain_eccentricity_has_the_posterior_of_a_dense_sum():
    series = star(1.8 * curve(TIME, 7.3, 100.0, 0.4, 1.0))
    result = run(series, [TRANSIT], {"semi_amplitude[0]": stats.uniform(0, 6)}, n_samples=1500)
    shapes, amplitudes = middles(0, 0.99, 50), middles(0, 6, 80)
    omegas = middles(0, 2 * np.pi, 60)
    curves = np.array([[curve(TIME, 7.3, 100.0, e, w) for w in omegas] for e in shapes])
    level = dense(series, curves, amplitudes) + stats.beta(1, 3).logpdf(shapes)[:, None, None]
    grids = {"eccentricity": shapes[:, None, None], "semi_amplitude": amplitudes}
    assert_same_moments(result, level, grids)
    unsampled = run(series, [TRANSIT])
    assert "approximate" in [text.kind for text in unsampled.warnings]


def test_a_period_beyond_the_data_has_the_posterior_of_a_dense_sum():
    series = star(6 * curve(TIME, 500.0, 30.0))
    priors = {"period[0]": stats.loguniform(200, 1500), "semi_amplitude[0]": stats.uniform(0, 30)}
    result = run(series, [500], priors, circular=True, n_samples=1000)
    periods, amplitudes = np.exp(middles(*np.log([200, 1500]), 120)), middles(0, 30, 150)
    angle = 2 * np.pi * (TIME / periods[:, None, None] + middles(0, 1, 400)[:, None])
    level = dense(series, np.cos(angle), amplitudes)
    grids = {"period": periods[:, None, None], "semi_amplitude": amplitudes}
    assert_same_moments(result, level, grids)
    assert result.planets[0].detected and "sets its errors" in " ".join(result.warnings)


def test_a_search_that_finds_no_planet_leaves_the_activity():
    free = {"rv_jitter": stats.halfnorm()}
    result = run(star(0 * TIME), "auto", free, stellar_mass=1, n_samples=10, max_steps=12)
    assert len(result.planets) == len(result.planet_samples) == 0
    assert "No planet" in str(result) and "Jitter" in result.to_latex()


class TestUncertainNoise:
    """K and the size of the noise are free, so that the posterior is a table."""

    series = star(2 * curve(TIME, 7.3, 100.0))
    sizes, amplitudes = middles(0, 4, 200), middles(0, 6, 200)

    @pytest.fixture(scope="class")
    @classmethod
    def result(cls):
        priors = {"rv_granulation": stats.uniform(0, 4), "semi_amplitude[0]": stats.uniform(0, 6)}
        return run(cls.series, [TRANSIT], priors, circular=True)

    @pytest.fixture(scope="class")
    @classmethod
    def table(cls):
        unit = curve(TIME, 7.3, 100.0)
        level = np.array([dense(cls.series, unit, cls.amplitudes, size) for size in cls.sizes])
        weight, grids = special.softmax(level), np.meshgrid(cls.amplitudes, cls.sizes)[::-1]
        mean = np.array([np.sum(weight * grid) for grid in grids])
        std = np.sqrt([np.sum(weight * grid**2) for grid in grids] - mean**2)
        return mean, std, special.logsumexp(level) - np.log(level.size)

    def test_errors_without_samples_are_the_posteriors(self, result, table):
        assert result.planet_samples is None and "rough" in str(result)
        assert result.planets[0].semi_amplitude_error == pytest.approx(table[1][1], rel=0.08)
        assert result.errors["rv_granulation"] == pytest.approx(table[1][0], rel=0.2)
        assert set(result.errors) == set(result.parameters)

    def test_the_posterior_is_the_dense_one_and_pickles(self, result):
        posterior = pickle.loads(pickle.dumps(result.posterior))
        assert posterior.names == ("rv_granulation", "semi_amplitude[0]")
        wanted = dense(self.series, curve(TIME, 7.3, 100.0), np.array([2.5]), 1.3)[0]
        assert posterior.log_likelihood([1.3, 2.5]) == pytest.approx(wanted)
        both = posterior.log_probability([[1.3, 2.5], [1.3, 7.0], [np.nan, 1.0]])
        assert both == pytest.approx([wanted - np.log(24), -np.inf, -np.inf])
        assert posterior.log_probability(posterior.best) > both[0]
        assert posterior.prior_transform([0.25, 0.5]) == pytest.approx([1, 3])
        with pytest.raises(fs.InputError, match="vectors of 2"):
            posterior.log_probability([1.0])

    def test_emcee_samples_it(self, result, table):
        import emcee

        posterior = result.posterior
        sampler = emcee.EnsembleSampler(16, 2, posterior.log_probability, vectorize=True)
        seed = np.random.RandomState(0).get_state()
        sampler.run_mcmc(emcee.State(posterior.starts(16, rng=0), random_state=seed), 600)
        draws = sampler.get_chain(discard=100, flat=True)
        count = len(draws) / sampler.get_autocorr_time(tol=0).max()
        assert (np.abs(draws.mean(axis=0) - table[0]) < 4 * table[1] / np.sqrt(count)).all()

    def test_dynesty_finds_its_evidence(self, result, table):
        import dynesty

        functions = result.posterior.log_likelihood, result.posterior.prior_transform
        sampler = dynesty.NestedSampler(*functions, 2, nlive=150, rstate=np.random.default_rng(0))
        sampler.run_nested(print_progress=False)
        found = sampler.results
        assert found.logz[-1] == pytest.approx(table[2], abs=4 * found.logzerr[-1])


def test_a_minimum_mass_solves_the_mass_function_and_holds_the_stars_error():
    masses = np.array([1.0, 318.0, 3e5]) * constants.M_earth
    total, period = 0.7 * constants.M_sun + masses, 50 * units.day
    speed = np.cbrt(2 * np.pi * constants.G / period / total**2) * masses / np.sqrt(1 - 0.6**2)
    found = minimum_mass(50.0, speed.to_value("m/s"), 0.6, 0.7)
    assert found == pytest.approx([1, 318, 3e5], rel=1e-6)

    series = star(300 * curve(TIME, 7.3, 100.0))
    exact, rough = (
        run(series, [TRANSIT], circular=True, stellar_mass=mass).planets[0]
        for mass in (0.7 * units.M_sun, (0.7, 0.035))
    )
    assert exact.minimum_mass == pytest.approx(minimum_mass(7.3, exact.semi_amplitude, 0, 0.7))
    assert exact.minimum_mass_error < 0.002 * exact.minimum_mass
    assert rough.minimum_mass_error / rough.minimum_mass == pytest.approx(0.05 * 2 / 3, rel=0.08)


def test_an_outlier_is_named_and_loses_its_weight():
    signal = 3 * curve(TIME, 7.3, 100.0)
    worst, free = int(np.argmax(signal)), {"rv_jitter": stats.halfnorm(scale=20)}
    clean, bad = star(signal), star(signal + 40 * (np.arange(40) == worst))
    first, second, plain = (
        run(series, [TRANSIT], free, circular=True, outliers=outliers)
        for series, outliers in ((clean, None), (bad, None), (bad, False))
    )
    assert not len(first.outliers["rv"]) and second.outliers["rv"].tolist() == [TIME[worst]]
    assert f"{TIME[worst]:.4f}" in " ".join(second.warnings)
    (outlier,) = second.planets.outliers
    assert outlier.residual == pytest.approx(40, abs=4) and outlier.sigma > 20
    error = first.planets[0].semi_amplitude_error
    assert second.planets[0].semi_amplitude == pytest.approx(
        first.planets[0].semi_amplitude, abs=error
    )
    assert second.planets[0].semi_amplitude_error < 1.2 * error
    assert plain.planets[0].semi_amplitude_error > 3 * error


@pytest.mark.parametrize("sigmas", [4.3, 4.7])
def test_the_samples_allow_for_a_point_that_may_be_an_outlier(sigmas, tmp_path):
    unit = curve(TIME, 7.3, 100.0)
    clean, worst = star(3 * unit), int(np.argmax(np.abs(unit)))
    spike, design = np.eye(40)[worst], np.column_stack([np.ones(40), unit])

    def linear_fit(matrix, columns, value):
        weighted = np.linalg.solve(matrix, columns)
        variance = np.linalg.inv(columns.T @ weighted)
        best = variance @ weighted.T @ value
        left = value - columns @ best
        volume = np.linalg.slogdet(matrix)[1] - np.linalg.slogdet(variance)[1]
        return -(left @ np.linalg.solve(matrix, left) + volume) / 2, best, variance.diagonal()

    _, best, variance = linear_fit(covariance(), np.column_stack([design, spike]), clean.value)
    value = clean.value + spike * (sigmas * variance[2] ** 0.5 - best[2])
    widened = covariance() + np.diag(spike) * (sigmas**2 - 1) * variance[2]
    levels, means, variances = map(
        np.array,
        zip(*(linear_fit(own, design, value) for own in (covariance(), widened)), strict=True),
    )
    weight = special.softmax(levels + np.array([0, np.log(4.5) - (4.5**2 - 1) / 2]))
    mean = weight @ means
    spread = np.sqrt(weight @ (variances + (means - mean) ** 2))

    options = {"circular": True, "outliers": True, "n_samples": 8000, "chain": tmp_path / "c.npz"}
    series = fs.Series(TIME, value, clean.error)
    run(series, [TRANSIT], max_steps=20, **options)
    result = run(series, [TRANSIT], **options)
    assert len(result.outliers["rv"]) == (sigmas > 4.5)
    tolerance = 4 * spread / result.sampling.independent_samples**0.5
    assert np.abs(means[:, 1] - mean[1]).min() > 1.5 * tolerance[1]  # Either alone would fail.
    drawn = np.array([result.sampling.samples[name] for name in ("rv_offset", "semi_amplitude[0]")])
    assert np.all(np.abs(drawn.mean(axis=1) - mean) < tolerance)
    assert np.all(np.abs(drawn.std(axis=1) - spread) < tolerance)


def test_masks_drop_points_and_bins_do_not_smear_an_orbit():
    time = (np.arange(40.0)[:, None] * 3 + np.linspace(0, 0.35, 4)).ravel()
    value = 200 * curve(time, 2.2, 1.0) + np.random.default_rng(0).normal(0, 0.5, time.size)
    value[8:12] += 500
    mask = {"period": 30.0, "transit_time": 0.15, "duration_hours": 12}
    options = {"bin_hours": 24, "exclude": [(5.9, 6.5)], "transits": [mask], "circular": True}
    result = run(fs.Series(time, value, 0.5), [2.2], **options)
    assert len(result.process.data["rv"]) == 35 and result.settings["bin_hours"] == 24
    planet = result.planets[0]
    assert abs(planet.semi_amplitude - 200) < 4 * planet.semi_amplitude_error < 2


def test_an_indicator_narrows_the_planet_that_is_reported():
    rng, time = np.random.default_rng(3), np.sort(np.random.default_rng(3).uniform(0, 300, 50))
    channels = {"rv": fs.RadialVelocity(1.0), "s": fs.model.Indicator(convective=1.0)}
    window = fs.Window(1.0, 10.0)
    spots = fs.Spots(rate=3.0, rotation_period=11.0, window=window, channels=channels).with_std(8.0)
    signal = spots.simulate(time, rng=rng)
    signal["rv"] = signal["rv"] + 3 * curve(time, 7.3, 100.0)
    data = {n: fs.Series(time, x + rng.normal(0, 0.5, 50), 0.5) for n, x in signal.items()}
    options = {"planets": [TRANSIT], "circular": True, "rotation_period": 11, "n_starts": 2}
    alone, joint = (fs.fit(own, **options).planets for own in (data["rv"], data))
    assert abs(joint[0].semi_amplitude - 3) < 4 * joint[0].semi_amplitude_error
    assert joint[0].semi_amplitude_error < 0.4 * alone[0].semi_amplitude_error
    assert joint.velocity(100 - 7.3 / 4) == pytest.approx(joint[0].semi_amplitude)
    assert fs.fit_planets(data["rv"], joint)[0] == joint[0]
    assert joint.rotation_period == pytest.approx(11, rel=0.1) and "turns in" in str(joint)


def test_a_chain_with_planets_resumes_and_refuses_other_priors(tmp_path):
    series, path = star(3 * curve(TIME, 7.3, 100.0)), tmp_path / "chain.npz"
    options = {"n_samples": 1000, "chain": path}
    run(series, [7.3], max_steps=100, **options)
    resumed = run(series, [7.3], max_steps=150, stellar_mass=1.0, **options)
    whole = run(series, [7.3], max_steps=150, n_samples=1000)
    for name, column in whole.planet_samples[0].items():
        assert np.array_equal(column, resumed.planet_samples[0][name])
    for planets, priors in (([7.3], {"eccentricity[0]": 0.1}), ([TRANSIT], {}), ([], {})):
        with pytest.raises(fs.InputError, match="other data, priors or options"):
            run(series, planets, priors, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"priors": {"semi_amplitude[1]": 1.0}}, "counted from 0"),
        ({"priors": {"semi_amplitud[0]": 1.0}}, r"Did you mean 'semi_amplitude\[0\]'"),
        ({"priors": {"eccentricity[0]": 1.5}}, "between 0 and"),
        ({"priors": {"periastron_time[0]": 3.0}}, "only one of them"),
        ({"priors": {"transit_time[0]": 2.459e6}}, "same zero"),
        ({"priors": {"omega[0]": stats.norm(9, 1)}, "circular": True}, "no effect"),
        ({"stellar_mass": -1}, "stellar_mass"),
        ({"stellar_mass": (1, 2, 3)}, "mass, error"),
        ({"stellar_mass": (1, float("nan"))}, "error of stellar_mass"),
        ({"outliers": "yes"}, "True or False"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(fs.InputError, match=message):
        run(star(3 * curve(TIME, 7.3, 100.0)), [TRANSIT], **options)


def test_the_command_reports_the_samples_and_writes_a_table(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    series = star(3 * curve(TIME, 7.3, 100.0))
    labels = ["b", NAME] * 20
    rows = [f"{t},{v},0.5,{n}" for t, v, n in zip(TIME, series.value, labels, strict=True)]
    (tmp_path / "a_b.csv").write_text("\n".join(["time,rv,rv_err,instrument", *rows]), "utf-8")
    flags = "--planet 7.3 --unit m/s --stellar-mass 0.73:0.02 --samples 50 --max-steps 60 --json"
    flags += " --harmonics 1 --latex t.tex --report r.html --prior period[0]=norm:7.3,1e-5"
    held = [f"--prior={name}={value}" for name, value in HELD.items() if name != "rv_jitter"]
    assert main(["fit", "a_b.csv", *flags.split(), *held]) == 0
    report = json.loads(capsys.readouterr().out)
    planet, sampled = report["planets"][0], report["parameters"]["semi_amplitude[0]"]
    assert planet["semi_amplitude"] == sampled["median"]
    assert planet["semi_amplitude_error"] == pytest.approx(sampled["error"])
    assert planet["period_error"] < 2e-5 and planet["minimum_mass_error"] > 0
    table = (tmp_path / "t.tex").read_text("utf-8")
    assert table.isascii() and r"\input" not in table and r"a\_b.csv" in table
    assert r"\mathcal{N}(7.3, 1 \times 10^{-5})" in table
    rows = [line for line in table.splitlines() if line.endswith(r"\\") and "multicol" not in line]
    assert {len(re.findall(r"(?<!\\)&", row)) for row in rows} == {3}
    plt.close("all")
    if shutil.which("pdflatex"):
        page = r"\documentclass{article}\begin{document}\input{t.tex}\end{document}"
        (tmp_path / "page.tex").write_text(page)
        subprocess.run(["pdflatex", "-halt-on-error", "page.tex"], check=True, capture_output=True)


def test_a_long_table_is_continued_with_every_row():
    text = latex_table("Fit.", ["a"], {name: [["row"]] * 15 for name in "xyz"}, "The note.")
    assert [part.count("row") for part in text.split(r"\begin{table*}")[1:]] == [30, 15]
    assert text.count("The note.") == text.count("Continued.") == 1


def test_users_text_stays_text_in_latex():
    assert escaped(r"50%_\x{é}") == r"50\%\_\textbackslash{}x\{\'{e}\}"
    assert escaped("α\n中") == r"$\alpha$ (U+4E2D)"
