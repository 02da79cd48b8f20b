"""The blind search, the periodogram, and the quick look for signals that remain."""

import json

import numpy as np
import pandas as pd
import pytest
from kepmodel.rv import RvModel
from spleaf import term
from spleaf.cov import Cov

import fenrir_stats as fs
from fenrir_stats.analysis.planets.activity.noise import NoiseFit
from fenrir_stats.analysis.planets.signals import flag_of, remaining_signals
from fenrir_stats.cli import main
from fenrir_stats.preprocess.options import Preprocessing
from fenrir_stats.preprocess.reduction import Reduction
from tests.analysis.planets.hosts import host, nights, orbit

pytestmark = pytest.mark.filterwarnings("ignore::fenrir_stats.FenrirWarning")


def periods(found):
    return [planet.period for planet in found]


def spotted(seed, decay=15.0):
    rng = np.random.default_rng(seed)
    time = nights(rng, 150)
    spots = fs.Spots(
        rate=0.2,
        rotation_period=25.0,
        window=fs.Window(rise=1.5, decay=decay),
        channels={"rv": fs.RadialVelocity(convective=1.0)},
    ).with_std(1.0)
    return fs.Series(time, spots.simulate(time, rng=rng)["rv"] + rng.normal(0, 0.3, 150), 0.3)


def test_the_search_finds_each_planet_and_no_more():
    star = host((71.3, 15.0, 0.6), (9.1, 4.0), (0.737, 3.0), red=1.0)
    assert periods(fs.fit_planets(star, "auto")) == pytest.approx([71.3, 9.1, 0.737], rel=3e-3)
    assert periods(fs.fit_planets(host(red=2.0), "auto")) == []


def test_of_exact_aliases_the_longest_period_is_kept_and_its_rival_is_named():
    time = np.arange(80.0) * 1.0
    star = fs.Series(time, orbit(time, 3.3, 5.0) + np.random.default_rng(0).normal(size=80), 1.0)
    (planet,) = fs.fit_planets(star, "auto", circular=True)
    assert planet.period == pytest.approx(3.3, abs=0.03)
    assert 1 / planet.alias == pytest.approx(1 - 1 / planet.period, abs=1e-3)
    assert fs.periodogram(star, frequency=np.arange(1, 300) / 100).best_period == pytest.approx(
        1 / 0.3
    )


@pytest.mark.parametrize(
    "period, options, flag",
    [(365.25, {}, "year"), (12.6, {"rotation_period": 25.0}, "harmonic")],
)
def test_a_signal_that_may_be_no_planet_is_flagged_and_left_in(period, options, flag):
    star = host((period, 8.0), (5.3, 4.0), span=1500)
    with pytest.warns(fs.FenrirWarning, match="left it in"):
        found = fs.fit_planets(star, "auto", **options)
    assert periods(found) == pytest.approx([5.3], rel=1e-3)
    assert [(s.period, s.flag) for s in found.flagged] == [(pytest.approx(period, rel=0.02), flag)]
    wave = orbit(star.time, period, 8.0)
    assert np.polyfit(wave, found.residuals.value, 1)[0] == pytest.approx(1, abs=0.2)
    assert found.periodogram.flag == flag


@pytest.mark.parametrize(
    "period, flag",
    [
        (26, "rotation"),
        (8.3, "harmonic"),
        (181, "year"),
        (0.9973, "day"),
        (1.008, None),
        (17, None),
    ],
)
def test_flags(period, flag):
    assert flag_of(period, 3000, 25.0) == flag


def test_long_lived_spots_are_seldom_a_planet_even_without_indicators():
    found = [fs.fit_planets(spotted(seed, 60.0), "auto") for seed in range(5)]
    # One such star in six gives a false planet, so four of five would be a chance of 0.3%.
    assert sum(map(bool, found)) < 4
    turns = [one.rotation_period for one in found if one.rotation_source == "velocities"]
    assert np.median(turns) == pytest.approx(25, rel=0.05)


def test_bad_exposures_are_listed_and_hide_nothing():
    star = host((3.71, 2.0), (8.93, 2.0), (21.4, 2.0), size=150)
    value, bad = np.array(star.value), [20, 21, 110]
    value[bad] += [90, -15, 30]
    spoilt = fs.Series(star.time, value, 1.0, star.instrument)
    with pytest.warns(fs.FenrirWarning, match=f"outliers.*{star.time[110]:.4f}"):
        found = fs.fit_planets(spoilt, "auto")
    assert sorted(periods(found)) == pytest.approx([3.71, 8.93, 21.4], rel=3e-3)
    listed = {
        outlier.time: outlier.residual for outlier in found.outliers if abs(outlier.sigma) > 5
    }
    assert listed == pytest.approx(dict(zip(star.time[bad], [90, -15, 30], strict=True)), abs=3.5)
    assert found.periodogram.fap_gaussian > 1e-3
    report = fs.diagnose(spoilt, planets=found, n_resamples=199)
    assert report.cause == "outliers"


def test_the_periodogram_gives_a_bad_exposure_no_weight():
    star = host((8.93, 1.5))
    spoilt = fs.Series(star.time, star.value + 90 * (np.arange(100) == 20), 1.0, star.instrument)
    with pytest.warns(fs.FenrirWarning, match=f"no weight to 1 outlier, at {star.time[20]:.4f}"):
        found = fs.periodogram(spoilt, min_period=2)
    without = fs.periodogram(spoilt, exclude=[star.time[20]], min_period=2)
    assert [outlier.time for outlier in found.outliers] == [star.time[20]]
    assert found.best_period == pytest.approx(8.93, rel=3e-3)
    assert found.freedom == without.freedom
    np.testing.assert_allclose(found.power, without.power, atol=0.02)


def test_periods_reach_down_to_a_fifth_of_a_day():
    assert periods(fs.fit_planets(host((0.2143, 8.0), size=50))) == pytest.approx([0.2143], 1e-4)


def test_a_period_beyond_the_span_can_be_passed_on():
    star = host((1150.0, 60.0, 0.2), size=80)
    (period,) = periods(fs.fit_planets(star))
    assert period > np.ptp(star.time)
    assert fs.fit_planets(star, [period])[0].period == pytest.approx(period, rel=0.03)


def test_a_weak_signal_of_fewer_than_two_turns_is_doubted():
    with pytest.warns(fs.FenrirWarning, match="fewer than two orbits"):
        assert len(fs.fit_planets(host((600.0, 8.0), size=80))) == 1


def test_a_ladder_of_harmonics_is_the_rotation():
    star = host((7.9, 12.0), (3.95, 9.0, 0.0, 200.0), (7.9 / 3, 7.0), size=70, span=60 * 2)
    found = fs.fit_planets(star, circular=True)
    assert (len(found), found.rotation_source) == (0, "velocities")
    assert found.rotation_period == pytest.approx(7.9, rel=0.01)
    assert ["ladder" in signal.evidence for signal in found.flagged] == [True] * 3


def test_resonant_planets_are_no_ladder():
    star = host((4.0, 5.0), (8.1, 5.0, 0.0, 200.0), (16.3, 5.0), size=120)
    assert sorted(periods(fs.fit_planets(star))) == pytest.approx([4.0, 8.1, 16.3], rel=3e-3)


def test_a_star_whose_rotation_is_known_gets_no_second_one_out_of_its_planets():
    # A rotation of 25 d with its harmonic would explain both of these, for the price of one term.
    star = host((12.46, 0.9), (25.3, 0.9, 0.0, 200.0), size=150, span=1500)
    found = fs.fit_planets(star, rotation_period=41.0, circular=True)
    assert sorted(periods(found)) == pytest.approx([12.46, 25.3], rel=0.01)
    assert found.flagged == ()


@pytest.fixture
def cycling(tmp_path):
    """A file whose S index has the velocities' cycle of 800 d, but not their planet of 9.1 d."""
    star, path = host((9.1, 3.0), size=150, span=4000), tmp_path / "star.csv"
    cycle = np.sin(2 * np.pi * star.time / 800)
    index = 0.18 + 0.01 * cycle + np.random.default_rng(1).normal(0, 0.001, 150)
    columns = {"bjd": star.time, "rv": star.value + 6 * cycle, "rv_err": 1.0, "s_index": index}
    pd.DataFrame(columns | {"inst": star.instrument}).to_csv(path, index=False)
    return path


def test_an_indicator_takes_out_a_cycle_that_stays_in_the_residuals(cycling):
    star = fs.read(cycling)
    both = {"rv": star.select(star.time > 0), "s": fs.read(cycling, value="s_index", error=False)}
    for data, indicators in ((star, True), (star, ["s_index"]), (both, True)):
        found = fs.fit_planets(data, "auto", indicators=indicators)
        assert periods(found) == pytest.approx([9.1], rel=1e-3)
        cycle = np.sin(2 * np.pi * star.time / 800)
        assert np.polyfit(cycle, found.residuals.value, 1)[0] == pytest.approx(6, abs=0.7)
    assert len(fs.diagnose(cycling, planets="auto", n_resamples=19).planets) == 1
    with pytest.warns(fs.FenrirWarning, match="may be a magnetic cycle"):
        assert len(fs.fit_planets(star, "auto", indicators=False)) == 2


@pytest.mark.parametrize(
    "flags, used",
    [([], ["s_index"]), (["--indicator", "s_index"], ["s_index"]), (["--no-indicators"], [])],
)
def test_the_command_chooses_the_indicators(cycling, capsys, flags, used):
    assert main(["planets", str(cycling), "--gaussian-only", "--json", *flags]) == 0
    report = json.loads(capsys.readouterr().out)
    assert (report["settings"]["indicators"], len(report["planets"])) == (used, 2 - len(used))


def test_an_indicator_gives_the_rotation_and_a_planet_beside_a_harmonic_stays():
    rng = np.random.default_rng(0)
    time = nights(rng, 200)
    channels = {"rv": fs.RadialVelocity(1.0, -0.4), "rhk": fs.model.ProjectedArea()}
    spots = fs.Spots(rate=0.05, rotation_period=25.0, window=fs.Window(5, 80), channels=channels)
    star = {
        name: fs.Series(time, 3 * own / own.std() + rng.normal(0, 0.5, 200), 0.5)
        for name, own in spots.simulate(time, rng=rng).items()
    }
    star["rv"] = fs.Series(time, star["rv"].value + orbit(time, 13.1, 3.0), 0.5)
    found = fs.fit_planets(star)
    assert (found.rotation_period, found.rotation_source) == (pytest.approx(25, rel=0.03), "rhk")
    assert periods(found) == pytest.approx([13.1], rel=3e-3)
    assert "turns in 2" in " ".join(str(found).split())


def test_a_steady_signal_that_an_indicator_shows_is_activity():
    star = host((140.0, 8.0, 0.0, 0.0), (5.3, 4.0), size=120, span=1500)
    index = orbit(star.time, 140.0, 1.0, 0.0, 90.0) + np.random.default_rng(1).normal(0, 0.3, 120)
    found = fs.fit_planets({"rv": star, "halpha": fs.Series(star.time, index)})
    assert periods(found) == pytest.approx([5.3], rel=1e-3)
    (signal,) = found.flagged
    assert (signal.flag, signal.evidence[:6]) == ("activity", "halpha")


def test_a_search_of_bursts_is_finished_on_every_exposure():
    rng = np.random.default_rng(0)
    time = np.add.outer(nights(rng, 50), 0.003 * np.arange(5)).ravel()
    value = orbit(time, 9.1, 4.0) + np.repeat(rng.normal(size=50), 5) + rng.normal(size=250)
    (planet,) = found = fs.fit_planets(fs.Series(time, value, 1.0), circular=True)
    assert len(found.residuals) == 250
    assert planet.semi_amplitude_error == pytest.approx(np.sqrt(2 * 1.2 / 50), rel=0.3)


@pytest.mark.parametrize("file", ["HD040307.dat", "HD013808.dat"])
def test_real_planets_are_no_harmonics_and_cycles_no_planets(real_data, file):
    known = {"HD040307.dat": [4.3123, 9.6184, 20.432], "HD013808.dat": [14.1815, 53.753]}
    found = fs.fit_planets(real_data / "harps" / file, bin_hours=24)
    assert sorted(periods(found)) == pytest.approx(known[file], rel=0.01)


def test_the_search_on_real_stars(real_data):
    found = fs.fit_planets(real_data / "stars" / "toi141_juliet_rvs.dat", "auto")
    assert periods(found) == pytest.approx([4.785, 1.008], rel=0.01)


def test_two_distant_seasons_do_not_crowd_out_a_daily_alias(real_data):
    found = fs.fit_planets(real_data / "stars" / "corot7_harps_kima.txt")
    assert sorted(periods(found))[:2] == pytest.approx([0.8536, 3.698], rel=0.005)


def test_the_periodogram_is_kepmodels():
    star = host((9.1, 1.0), red=1.5)

    def noise():
        return {"error": term.Error(star.error.copy()), "red": term.ExponentialKernel(2.0, 0.1)}

    time = star.time - star.time.mean()
    model = RvModel(time, star.value.copy(), **noise())
    for column in (star.instrument == "old", star.instrument == "new", time / 1000):
        model.add_lin(1.0 * column)
    angular, power = model.periodogram(0.01, 0.001, 4000)
    found = fs.periodogram(star, null=Cov(time, **noise()), frequency=angular / (2 * np.pi))
    np.testing.assert_allclose(found.power, power, atol=1e-9)
    assert found.best_period == pytest.approx(2 * np.pi / angular[np.argmax(power)])
    assert found.fap_gaussian == pytest.approx(model.fap(power.max(), angular.max()), rel=1e-6)


def test_the_periodogram_of_long_bursts_is_the_direct_one():
    rng = np.random.default_rng(0)
    time = np.add.outer(nights(rng, 12, 200), np.linspace(0, 0.05, 60)).ravel()
    star = fs.Series(time, rng.normal(size=720), 1.0)
    null = Cov(time, error=term.Error(np.ones(720)), red=term.SHOKernel(2.0, 30.0, 5.0))
    found = fs.periodogram(star, null=null, frequency=np.linspace(0.01, 5, 40))
    whiten = np.linalg.inv(np.linalg.cholesky(null.expand()))

    def chi_squared(*columns):
        design = whiten @ np.column_stack([np.ones(720), time - time[0], *columns])
        return np.linalg.lstsq(design, whiten @ star.value)[1][0]

    angles = 2 * np.pi * np.outer(found.frequency, time - time[0])
    direct = [1 - chi_squared(np.cos(own), np.sin(own)) / chi_squared() for own in angles]
    np.testing.assert_allclose(found.power, direct, atol=1e-8)


def test_fitted_noise_does_not_hide_a_planet_from_the_periodogram():
    star = host((71.3, 15.0, 0.4), (9.1, 2.0), size=80, span=500)
    found = fs.periodogram(star, planets=[71], min_period=2, max_period=200)
    assert found.best_period == pytest.approx(9.1, rel=3e-3)
    assert found.fap_gaussian < 1e-6
    assert (found.frequency[0], found.frequency[-1]) == (1 / 200, 1 / 2)
    assert "false-alarm probability" in str(found)
    assert found.plot().get_xscale() == "log"


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"frequency": [0.0, 0.1]}, "positive numbers"),
        ({"frequency": []}, "positive numbers"),
        ({"frequency": [0.1], "min_period": 2}, "not both"),
        ({"min_period": 9, "max_period": 3}, "must be below"),
        ({"min_period": 1e-9}, "raise min_period"),
        ({"null": "white"}, "null must be"),
        ({"circular": "yes"}, "True or False"),
    ],
)
def test_a_bad_periodogram_is_refused(options, cause):
    with pytest.raises(fs.InputError, match=cause):
        fs.periodogram(host(), **options)


def remaining(series):
    return [signal.period for signal in remaining_signals(Reduction(series, Preprocessing()))]


def test_planets_remain_where_spots_and_red_noise_do_not():
    planets = [(5.77, 3.0), (16.3, 3.0), (49.7, 3.0)]
    assert sorted(remaining(host(*planets, size=150))) == pytest.approx(
        [5.77, 16.3, 49.7], rel=0.01
    )
    others = [spotted(seed) for seed in range(8)] + [host(seed=seed, red=5.0) for seed in range(8)]
    assert sum(bool(remaining(star)) for star in others) <= 1


@pytest.mark.parametrize(
    "file, period",
    [
        ("stars/hd10180_harps_kima.kms.rv", 5.76),
        ("stars/hd164922_radvel.txt", 1200),
        ("stars/gj876_harps_dace.rdb", 61),
        ("stars/muara_benedict2022_mrt.txt", 645),
        ("sun/harpsn_daily497.txt", None),
    ],
)
def test_signals_that_remain_in_real_stars(real_data, file, period):
    found = remaining(fs.read(real_data / file))
    assert pytest.approx(period, rel=0.02) in found if period else found == []


@pytest.mark.parametrize("smooth", [False, True])
def test_precise_data_choose_the_shape_of_the_noise(smooth):
    rng = np.random.default_rng(0)
    time = np.sort(rng.uniform(0, 900, 200))
    lag = np.abs(time - time[:, None]) / 8
    matrix = np.exp(-(lag**2) / 2 if smooth else -lag) + 0.05**2 * np.eye(200)
    series = fs.Series(time, np.linalg.cholesky(matrix) @ rng.normal(size=200), 0.05)
    found = fs.fit_planets(series)
    assert not found.planets and found.periodogram.fap_gaussian > 1e-3
    fit, data = NoiseFit(series), (series.value, np.ones((200, 1)))
    assert (1 in fit.reshaped(fit.first(*data), *data).model.smooth) == smooth
