"""Light curves with known transits, flares and zero points, through every analysis."""

import json
import pickle

import numpy as np
import pytest
from astropy.io import fits

import fenrir_stats as fs
from benchmarks import precise_stars
from fenrir_stats.analysis.light_curves.bins import bin_weights
from fenrir_stats.analysis.light_curves.screen import screen
from fenrir_stats.analysis.light_curves.transits import _fast_folds
from fenrir_stats.cli import main
from fenrir_stats.errors import warn
from fenrir_stats.preprocess.options import Preprocessing

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

RNG = np.random.default_rng(0)
CADENCE, PERIOD, NOISE = 1 / 48, 4.3, 3e-4
TIME = 58000 + CADENCE * np.arange(2600)
STAR = 1 + 0.01 * precise_stars.gaussian_star(1.5, TIME / PERIOD, RNG)
QUIET = STAR + NOISE * RNG.normal(size=TIME.size)
PLANET = {"period": 3.217, "transit_time": 58001.3, "duration_hours": 2.6}
STARTS = TIME[[200, 700, 1111, 1900, 2400]] - 0.003


def dips(period, transit_time, duration_hours, depth=0.004):
    distance = np.abs((TIME - transit_time + period / 2) % period - period / 2)
    return -depth * (distance < duration_hours / 48)


def flares(starts=STARTS):
    age = TIME[:, None] - starts
    return 0.01 * np.sum(np.exp(-np.where(age > 0, age, np.inf) / 0.03), axis=1)


def found(value, time=TIME, unit=None, **options):
    series = fs.Series(time, value, NOISE, unit=unit)
    return screen(series, Preprocessing(**options), warn, None)._light_curve


def diagnose(value, **options):
    return fs.diagnose((TIME, value, NOISE), n_resamples=99, alpha=0.1, **options)


@pytest.mark.parametrize("period", [40.0, 40.37, 52.9])
def test_fast_folding_finds_the_period_of_a_comb(period):
    grid = np.zeros(4000)
    grid[np.arange(7, 3999, period).round().astype(int)] = 1
    _, best, start, width = _fast_folds(grid, 30, 60, np.array([3]), np.ones(1))
    assert abs(best - period) * 4000 / period < 2 and start <= 7 < start + width


@pytest.mark.parametrize("planet", [PLANET, {**PLANET, "period": 23.4, "duration_hours": 5.0}])
def test_transits_are_found_and_wholly_masked(planet):
    curve = found(QUIET + dips(**planet))
    (transit,) = curve.transits
    assert transit.period == pytest.approx(planet["period"], rel=2e-3) and not curve.flares
    assert not curve.kept[dips(**planet) < 0].any() and curve.kept.mean() > 0.9


def test_flares_are_found_with_their_tails_and_beside_transits():
    curve = found(QUIET + flares() + dips(**PLANET))
    assert [one.time for one in curve.flares] == pytest.approx(STARTS, abs=1.01 * CADENCE)
    assert flares()[curve.kept].max() < NOISE / 2 and len(curve.transits) == 1


def test_magnitudes_fall_in_a_flare():
    curve = found(12 - 2.5 * np.log10(QUIET + flares()), unit="mag")
    assert curve.cause == "flares" and len(curve.flares) == 5


@pytest.mark.parametrize(
    "value",
    [
        QUIET,
        # Steady, with harmonics that repeat as strictly as transits do.
        QUIET + 0.01 * np.maximum(np.cos(2 * np.pi * TIME / 1.3), 0) ** 2,
        1 + 0.01 * precise_stars.spotted_star(TIME, PERIOD, RNG) + QUIET - STAR,
        QUIET + 0.01 * np.isin(np.arange(TIME.size), [300, 900, 2000]),
    ],
    ids=["Gaussian", "lasting spots", "young spots", "cosmic rays"],
)
def test_nothing_else_passes_for_a_transit_or_a_flare(value):
    curve = found(value)
    assert curve.cause is None and curve.kept.all()


def test_a_bin_with_missing_points_keeps_the_mean_of_a_parabola():
    series = fs.Series(TIME[:240], (TIME[:240] - 58002) ** 2)
    kept = np.random.default_rng(1).random(240) < 0.8
    matrix = bin_weights(series, kept, np.ones(240), 12 * CADENCE)
    assert matrix @ series.value == pytest.approx(series.value.reshape(20, 12).mean(axis=1))
    assert not matrix.toarray()[:, ~kept].any()


def test_bins_follow_the_rotation_unless_told_otherwise():
    slow = 1 + 0.01 * np.sin(2 * np.pi * TIME / 2.1) + QUIET - STAR
    default = found(slow)
    assert default.rotation_period == pytest.approx(2.1, rel=0.01)
    assert default.bin_hours == pytest.approx(2) and "binned in 2 h" in " ".join(default.notes)
    assert found(slow, bin_hours=6).bin_hours == 6 and found(slow, bin_hours=0).bin_hours is None


def test_stretches_get_their_own_zero_points_and_a_common_scale():
    seen = np.abs(TIME - 58030) > 0.6
    curve = found((QUIET * np.where(TIME > 58030, 1.4, 1))[seen], TIME[seen])
    assert curve.series.instruments == ("stretch 1", "stretch 2") and curve.cause is None
    factor = curve.series.value / QUIET[seen]
    # Each stretch's median is off by a part of the star's own 1%.
    assert factor[-1] / factor[0] == pytest.approx(1, abs=0.02)


def test_quarters_come_from_a_column_or_from_the_dates_of_kepler():
    table = {"time": TIME, "flux": QUIET, "sector": 9 + (TIME > 58020)}
    assert screen(fs.read(table), Preprocessing(), warn, None).instruments == (
        "sector 09",
        "sector 10",
    )
    time = TIME - 58000 + 54833 + 420
    # The break between two quarters, and a monthly one within a quarter.
    seen = (np.abs(time - 54833 - 443) > 0.6) & (np.abs(time - 54833 - 460) > 0.6)
    assert found(QUIET[seen], time[seen]).series.instruments == ("Q4", "Q5")


def test_the_verdict_names_transits_and_is_also_given_without_them():
    report = diagnose(QUIET + dips(**PLANET))
    assert (report.verdict, report.cause) == ("non-gaussian", "transits")
    assert report.pvalue_cleaned > report.pvalue == 0.01
    assert "transits every 3.21" in report.sentence and "Without those points" in report.sentence
    assert json.loads(json.dumps(report.to_dict()))["light_curve"]["transits"][0]["n_transits"] > 14
    assert "The light curve" in pickle.loads(pickle.dumps(report)).to_html()
    masked = diagnose(QUIET + dips(**PLANET), transits=report.light_curve.transits)
    assert masked.light_curve.cause is None and masked.cause != "transits"
    assert "Left out as you asked: transits every 3.21" in str(masked).replace("\n", " ")


def test_a_steady_rotation_gets_no_advice_meant_for_velocities():
    report = diagnose(1 + 0.01 * np.sin(2 * np.pi * TIME / 2.1) + QUIET - STAR)
    text = " ".join([report.sentence, *report.warnings, *report.notes])
    assert not any(word in text for word in ("planet", "night", "burst")) and not report.signals


def test_a_regressor_is_binned_with_the_light_curve():
    pointing = np.sin(TIME * 9.1)
    plain, cleaned = (
        fs.bispectrum((TIME, QUIET + 0.02 * pointing), regressors=one, rotation_period=PERIOD)
        for one in (None, pointing)
    )
    line = np.argmin(np.abs(plain.frequency - 9.1 / 2 / np.pi))
    assert cleaned.power[line] < 0.01 * plain.power[line]


@pytest.mark.filterwarnings("ignore::fenrir_stats.FenrirWarning")
def test_every_analysis_takes_a_fast_rotator_alike():
    time = TIME[:700]
    window = fs.Window(rise=0.5, decay=5.0)
    star = fs.Spots(rate=2.0, rotation_period=0.9, window=window, channels={"flux": fs.Flux(-1.0)})
    value = 1 + star.with_std(0.003).simulate(time, rng=RNG)["flux"]
    series = fs.Series(time, value + (QUIET - STAR + flares(STARTS[0] + np.arange(4)))[:700], NOISE)
    fitted = fs.fit(series, n_starts=2)
    assert fitted.parameters["rotation_period"] == pytest.approx(0.9, rel=0.05)
    assert fitted.model.channel_names == ("flux",)
    results = [
        fitted,
        fs.bispectrum(series, n_resamples=99),
        fs.compare(series, fitted.model, n_resamples=99),
        fs.infer_spots(series, fitted.model, refit=False),
    ]
    for result in results:
        assert "holds 4 flares" in str(result).replace("\n", " ")


def write_sector(path, rows, target, value=QUIET):
    columns = {"TIME": TIME[rows] - 57000, "PDCSAP_FLUX": 5e4 * value[rows]}
    table = fits.BinTableHDU.from_columns(
        [fits.Column(k, "D", array=v) for k, v in columns.items()]
    )
    table.header.update(OBJECT=target, TELESCOP="TESS", BJDREFI=2457000, BJDREFF=0.0)
    fits.HDUList([fits.PrimaryHDU(), table]).writeto(path)
    return str(path)


def test_files_of_one_star_are_joined_on_request(tmp_path, capsys):
    first = write_sector(tmp_path / "s1.fits", slice(600), "TIC 1234567")
    second = write_sector(tmp_path / "s2.fits", slice(700, 1300), "TIC 1234567", 1.3 * QUIET)
    assert main(["test", first, second, "--join", "--json", "--resamples", "199"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["input"]["instruments"] == ["s1", "s2"] and report["input"]["n_read"] == 1200


def test_files_of_different_stars_are_refused(tmp_path):
    first = write_sector(tmp_path / "a.fits", slice(600), "TIC 1234567")
    second = write_sector(tmp_path / "b.fits", slice(700, 1300), "TIC 7654321")
    with pytest.raises(fs.InputError, match=r"different stars.*TIC 1234567.*TIC 7654321"):
        fs.read([first, second])
    for name, value in (("one", QUIET), ("two", 1 + 0.01 * np.sin(3 * TIME))):
        rows = np.column_stack([TIME, value])
        np.savetxt(tmp_path / f"{name}.csv", rows, delimiter=",", header="time,flux", comments="")
    with pytest.raises(fs.InputError, match=r"different stars.*overlap"):
        fs.read([tmp_path / "one.csv", tmp_path / "two.csv"])
