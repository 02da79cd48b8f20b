"""Points left out by an option give what the edited file would."""

import json

import numpy as np
import pytest
from astropy.time import Time

import fenrir_stats as fs
from fenrir_stats.cli import main
from fenrir_stats.preprocess.options import Preprocessing
from fenrir_stats.preprocess.reduction import Reduction

pytestmark = pytest.mark.filterwarnings("ignore::fenrir_stats.FenrirWarning")

# Three exposures on each of 60 nights.
TIME = (2459000.7 + np.arange(60)[:, None] + [0, 0.004, 0.009]).ravel()
VALUE = np.random.default_rng(0).normal(size=TIME.size)
SERIES = fs.Series(TIME, VALUE, 0.5, unit="m/s")
TRANSIT = {"period": 10.0, "transit_time": 2458990.7, "duration_hours": 2.0}


def gone(series=SERIES, **options):
    return np.flatnonzero(~Reduction(series, Preprocessing(**options)).kept).tolist()


@pytest.mark.parametrize(
    "exclude, rows",
    [
        (TIME[4], [4]),
        ([2459001.71], [3, 4, 5]),
        ([2459001.5, TIME[30]], [3, 4, 5, 30]),
        ((2459001, 2459003), [3, 4, 5, 6, 7, 8]),
        ([(None, 2459001), (2459059, None)], [0, 1, 2, 177, 178, 179]),
        (np.array([TIME[0], TIME[7]]), [0, 7]),
        (Time(TIME[[0, 7]], format="jd"), [0, 7]),
        ([("2020-06-01", "2020-06-02")], [3, 4, 5]),
    ],
)
def test_epochs_nights_and_ranges(exclude, rows):
    assert gone(exclude=exclude) == rows
    assert gone(**Preprocessing(exclude=exclude).keywords()) == rows


def test_a_space_telescope_loses_one_point_and_not_a_day():
    series = fs.Series(np.arange(180) * 0.02, VALUE)
    assert gone(series, exclude=[1.005]) == [50]


def test_transits_are_masked_at_every_orbit():
    assert gone(transits=TRANSIT) == [30 * k + row for k in range(6) for row in range(3)]


@pytest.mark.parametrize("analysis", [fs.diagnose, fs.bispectrum])
def test_the_result_is_that_of_the_edited_series(analysis):
    regressor, kept = np.sin(TIME), (TIME < 2459010) | (TIME > 2459014)
    edited = fs.Series(TIME[kept], VALUE[kept], 0.5, unit="m/s")
    ours = analysis(SERIES, exclude=[(2459010, 2459014)], regressors=regressor, n_resamples=199)
    assert ours.pvalue == analysis(edited, regressors=regressor[kept], n_resamples=199).pvalue
    assert ours.settings["exclude"] == ((2459010, 2459014),)


def test_a_time_that_matches_nothing_is_named():
    with pytest.warns(fs.FenrirWarning, match="No point lies at the excluded 2459385.82"):
        assert gone(exclude=[2459385.82]) == []


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"exclude": [(2459002, None)]}, "6 remain of 180 after the mask of exclude"),
        ({"exclude": [(5, 3)]}, "ends before it starts"),
        ({"exclude": [(1, 2, 3)]}, "epochs and .from, to. ranges"),
        ({"exclude": [np.nan]}, "NaN"),
        ({"transits": TRANSIT | {"duration_hours": 250}}, "longer than its period"),
        ({"transits": TRANSIT | {"period": 1.0}}, "after the mask of transits"),
        ({"transits": [{"period": 3.0}]}, "lacks transit_time, duration_hours"),
        ({"transits": [3.0]}, "must be a dict"),
    ],
)
def test_bad_masks_name_their_cause(options, cause):
    with pytest.raises(fs.InputError, match=cause):
        gone(**options)


def test_the_flags(tmp_path, capsys):
    path = tmp_path / "star.csv"
    np.savetxt(path, np.column_stack([TIME, VALUE]), delimiter=",", header="jd,rv", comments="")
    flags = ["--exclude", "2459001.71", "--exclude", "2459058:", "--transit", "10@2458990.7:2"]
    flags += ["--exclude", "2020-06-03T00:00:2020-06-03T12:00:30"]
    assert main(["test", str(path), *flags, "--resamples", "99", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["input"]["n_used"] == 180 - 3 - 6 - 18 - 3


def test_the_other_analyses_leave_the_same_points_out():
    masks, kept = {"exclude": [(2459012, 2459016)], "transits": TRANSIT}, np.ones(180, bool)
    kept[gone(**masks)] = False
    edited, model = SERIES.select(kept), fs.model.sun().with_std(1.0)

    def results(series, **options):
        rhk = fs.Series(series.time, np.cos(7 * series.time) + 0.1 * series.value, 0.1)
        yield fs.periodogram(series, frequency=[0.1, 0.2], **options).power.tolist()
        yield fs.infer_spots(series, model, refit=False, **options).gain
        yield fs.indicators({"rv": series, "rhk": rhk}, n_resamples=99, **options).pvalue
        yield fs.survey([series], n_resamples=99, **options).rows[0]["pvalue"]

    for ours, expected in zip(results(SERIES, **masks), results(edited), strict=True):
        assert ours == pytest.approx(expected)
