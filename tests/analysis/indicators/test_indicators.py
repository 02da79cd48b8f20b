import json
from dataclasses import replace

import numpy as np
import pytest

import fenrir_stats as fs
from fenrir_stats.analysis.indicators.cross_moments import SharedEpochs
from fenrir_stats.analysis.indicators.joint_null import JointNull, shared_slots
from fenrir_stats.analysis.indicators.lead import features_from, measure_lead
from fenrir_stats.cli import main
from fenrir_stats.preprocess.options import Preprocessing
from fenrir_stats.preprocess.reduction import Reduction
from fenrir_stats.significance.gaussian_null import GaussianNull

pytestmark = pytest.mark.filterwarnings("ignore::fenrir_stats.FenrirWarning")
TIME = 57000 + np.sort(np.random.default_rng(0).choice(400, 260, replace=False)) + 0.5


def observe(photometric, rate=0.1, seed=1, **others):
    channels = {
        "rv": fs.RadialVelocity(1.0, photometric),
        "rhk": fs.model.ProjectedArea(),
        **others,
    }
    star = replace(fs.model.sun(), rate=rate, channels=channels)
    rng = np.random.default_rng(seed)
    return {
        name: fs.Series(TIME, rng.normal(signal / star.std(channels=name), 0.2), 0.2)
        for name, signal in star.simulate(TIME, rng=rng).items()
    }


def null_of(series):
    return GaussianNull(Reduction(series, Preprocessing()))


@pytest.fixture(scope="module")
def spotted():
    data = observe(-1.0)
    data["<noise> $x$"] = fs.Series(TIME[::2], np.random.default_rng(2).normal(size=130))
    return data, fs.indicators(data, n_resamples=499)


def test_spots_are_found_and_noise_is_not(spotted):
    data, result = spotted
    assert (result.verdict, result.features, result.tracer) == ("non-gaussian", "spots", "rhk")
    assert (
        result.channels["rhk"].cross_moments.vvi
        > 3 * result.channels["rhk"].cross_moments.vvi_error
    )
    noise = result.channels["<noise> $x$"]
    assert noise.pvalue > 0.002 and noise.cross_moments.n_shared == 130
    assert all(c.pvalue <= c.pvalue_corrected >= result.pvalue for c in result.channels.values())
    own = fs.diagnose(data["<noise> $x$"], n_resamples=499).tests["skewness"].pvalue_in_verdict
    assert noise.tests["skewness"] == pytest.approx(own, abs=4 * np.sqrt(2 * 0.25 / 499))


@pytest.mark.parametrize("options", [{}, {"planets": [61.0], "circular": True, "rng": 5}])
def test_the_velocity_gets_the_verdict_that_it_gets_alone(options):
    data = {name: one.select(TIME < 57150) for name, one in observe(-1.0, rate=0.5).items()}
    planet = 5 * np.sin(2 * np.pi * data["rv"].time / 61.3) * bool(options)
    data["rv"] = fs.Series(data["rv"].time, data["rv"].value + planet, 0.2)
    ours = fs.indicators(data, n_resamples=199, **options).channels["rv"]
    alone = fs.diagnose(data["rv"], n_resamples=199, **options)
    assert (ours.pvalue, ours.verdict, ours.cause) == (alone.pvalue, alone.verdict, alone.cause)
    assert ours.tests["skewness"] == alone.tests["skewness"].pvalue_in_verdict


@pytest.mark.parametrize("wild", [[9.999] * 3, [0.4, 0.9, 3.0, 0.3, 0.6, 12.0]])
def test_wild_values_of_an_indicator_give_what_their_absence_does(wild):
    rv, index = np.random.default_rng(8).normal([[0], [0.17]], [[1], [0.005]], (2, 60))
    time, places = TIME[:60], 3 + 9 * np.arange(len(wild))
    found = []
    for cells in (wild, np.nan):
        index[places] = cells
        data = {"rv": fs.Series(time, rv), "smw": fs.Series(time, index)}
        found.append(fs.indicators(data, n_resamples=99).channels["smw"].to_dict())
    assert found[0] == found[1] and found[0]["n_used"] == 60 - len(wild)


def test_the_report(spotted):
    data, result = spotted
    report = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert list(report["channels"]) == list(data) and report["channels"]["rv"]["lead"] is None
    assert "in proportion to the projected area" in report["features_assumption"]
    page = result.to_html()
    assert "&lt;noise&gt;" in page and "<noise>" not in page and page.count("<figure>") == 3


def test_a_planet_leaves_the_velocity_alone():
    data = observe(1.0)
    planet = 30 * np.sin(2 * np.pi * TIME / 61.3)
    data["rv"] = fs.Series(TIME, data["rv"].value + planet, 0.2)
    result = fs.indicators(data, planets=[61.0], circular=True, n_resamples=199)
    assert result.features == "faculae"
    assert result.planets.planets[0].semi_amplitude == pytest.approx(30, abs=1)
    untouched = Reduction(data["rhk"], Preprocessing()).value
    assert result.channels["rhk"].residuals.value.tolist() == untouched.tolist()


@pytest.mark.parametrize("in_indicator", [True, False])
def test_a_period_that_an_indicator_shares_is_no_planet(in_indicator):
    rng, wave = np.random.default_rng(6), np.cos(2 * np.pi * TIME / 23)
    data = {
        "rv": fs.Series(TIME, rng.normal(wave, 0.2) + rng.exponential(0.5, TIME.size), 0.2),
        "rhk": fs.Series(TIME, rng.normal(wave * in_indicator, 0.2), 0.2),
    }
    result = fs.indicators(data, n_resamples=199)
    assert result.channels["rv"].verdict == "non-gaussian"
    assert any("--planet" in text for text in result.warnings) != in_indicator


@pytest.mark.parametrize("shift, sense", [(2.0, 1), (-3.0, -1)])
def test_the_lead_of_a_shifted_wave_on_other_epochs(shift, sense):
    rng = np.random.default_rng(3)

    def wave(time, ahead):
        return fs.Series(time, rng.normal(np.cos(2 * np.pi * (time + ahead) / 25), 0.1), 0.1)

    velocity = wave(TIME, shift + 12.5 * (sense < 0))
    lead = measure_lead(null_of(velocity), null_of(wave(TIME[::2] + 0.4, 0)), 25, 0.05, 999, rng)
    assert abs(lead.days - shift) < 4 * lead.days_error < 0.4
    assert lead.degrees == pytest.approx(lead.days * 360 / 25) and lead.sense == sense
    assert features_from(lead, "rhk", False, 0.05)[0] == ("spots" if sense > 0 else "undecided")
    assert features_from(lead, "flux", True, 0.05)[0] == ("spots" if shift > 0 else "faculae")
    assert features_from(replace(lead, pvalue=0.2), "flux", True, 0.05)[0] == "undecided"


def test_a_bisector_decides_nothing_and_other_years_give_no_lead():
    data = observe(-1.0)
    late = fs.Series(TIME[:60] + 1000, data["rhk"].value[:60])
    short = fs.Series(TIME[:5], data["rhk"].value[:5])
    channels = {"rv": data["rv"].select(TIME < 57150), "bis": late, "rhk": short}
    result = fs.indicators(channels, n_resamples=199)
    assert (result.features, result.tracer) == ("undecided", None)
    assert result.channels["bis"].lead is result.channels["bis"].cross_moments is None
    assert any("'rhk' cannot be tested" in text for text in result.warnings)
    assert "too few epochs with bis" in " ".join(str(result).split()) and result.plot().size == 4
    with pytest.raises(fs.InputError, match="tracer"):
        fs.indicators(channels, tracer="rv")


def test_slots_pair_equal_times_or_else_nights():
    same = shared_slots([np.array([0.0, 0.01, 1.0]), np.array([0.01, 1.0])])
    assert [slots.tolist() for slots in same] == [[0, 1, 2], [1, 2]]
    apart = shared_slots([np.array([0.0, 1.0, 3.0]), np.array([1.1, 2.1, 3.1])])
    assert [slots.tolist() for slots in apart] == [[0, 1, 3], [1, 2, 3]]


def test_joint_surrogates_keep_each_process_and_the_lagged_correlation():
    rng, time = np.random.default_rng(4), np.arange(600.0)
    common = rng.normal(size=602)
    nulls = [
        null_of(fs.Series(time, part + rng.normal(0, 0.3, 600)))
        for part in (common[2:], common[:-2])
    ]
    joint = JointNull(nulls)
    # The surrogates of a complete set of unit vectors give the covariance exactly.
    first, second = joint.split(joint.surrogates(np.eye(joint.size)))
    for null, root in zip(nulls, (first, second), strict=True):
        np.testing.assert_allclose(root.T @ root, null.covariance.dot(np.eye(600)), atol=1e-9)
    lagged = [np.diagonal(first.T @ second, lag).mean() for lag in (-2, 0, 2)]
    assert lagged == pytest.approx([0, 0, 1], abs=0.2)


def test_cross_moments_scatter_as_for_the_correlation_given():
    rng, size, rho = np.random.default_rng(5), 1000, 0.9
    time = np.arange(float(size))
    epochs = SharedEpochs(time, time, np.zeros(size, int))
    found = epochs.moments(*rng.normal(size=(2, 2000, size)), rho)
    # Isserlis' theorem, for white noise less its mean.
    assert found.std(axis=0) == pytest.approx([np.sqrt((2 + 4 * rho**2) / size)] * 2, rel=0.07)
    v, i = epochs.scaled(*rng.exponential(size=(2, size)))
    again = epochs.scaled(v, i)
    own = epochs.moments(v, i, np.mean(again[0] * again[1]))
    assert own == pytest.approx(
        [np.mean(again[0] ** 2 * again[1]), np.mean(again[0] * again[1] ** 2)]
    )


def test_the_command(spotted, tmp_path, capsys):
    data, path = spotted[0], tmp_path / "star.csv"
    rows = np.column_stack([TIME, data["rv"].value, data["rhk"].value / 50 - 4.9, TIME % 1.7])
    np.savetxt(path, rows, delimiter=",", header="bjd,vrad,logRHK,airmass", comments="")
    assert main(["indicators", str(path), "--json", "--resamples", "199"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert list(report["channels"]) == ["vrad", "logRHK"] and report["features"] == "spots"
    assert main(["indicators", str(path), "--indicator", "fwhm"]) == 2
    assert "no column 'fwhm'" in capsys.readouterr().err
