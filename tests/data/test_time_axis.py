import dataclasses
import datetime

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
from astropy.time import Time

import fenrir_stats as fs
from fenrir_stats.data import TimeAxis, as_times

pytestmark = pytest.mark.filterwarnings("error")

JD = 2458850.75
ZEROS = {"bjd": 0, "rjd": 2400000, "jd": 2400000, "mjd": 2400000.5, "BJD-2457000": 2457000}
SPELLINGS = [
    JD,
    JD * u.day,
    Time(JD, format="jd"),
    Time([JD - 2400000.5], format="mjd", scale="tdb"),
    np.datetime64("2020-01-02T06:00"),
    datetime.datetime(2020, 1, 2, 6),
    pd.Timestamp("2020-01-02T07:00+01:00"),
    "2020-01-02T06:00:00",
    ["2020-01-02 06:00"],
]


def series_from(column, zero):
    return fs.read({column: JD - zero + np.arange(-5.0, 5), "rv [m/s]": np.arange(10.0)})


@pytest.mark.parametrize("column", ZEROS)
def test_every_spelling_of_a_time_counts_from_the_zero_of_the_series(column):
    series, own = series_from(column, ZEROS[column]), JD - ZEROS[column]
    for time in [*SPELLINGS, own, 24 * own * u.hour]:
        for axis in (series, TimeAxis.of(series)):
            assert as_times(time, axis) == pytest.approx(own, abs=1e-8, rel=0)
    assert as_times(np.full((2, 3), JD), series).shape == (2, 3)


def test_what_may_be_half_a_day_off_is_said():
    with pytest.warns(fs.FenrirWarning, match="MJD") as caught:
        assert as_times(JD - 2400000, series_from("bjd", 0)) == JD
        assert as_times(JD, series_from("time", 2400000)) == JD - 2400000
        assert as_times(JD, series_from("bjd", 2450000)) == JD - 2450000
    assert [one.message.kind for one in caught] == ["assumed"] * 3


def test_a_time_from_an_unknown_zero_is_not_used_in_silence():
    with pytest.warns(fs.FenrirWarning, match="over a century"):
        as_times(1850.75, series_from("bjd", 0))
    for time in SPELLINGS:
        with pytest.raises(fs.InputError, match=r"transit_time is a date.*no known zero point"):
            as_times(time, series_from("time", JD), "transit_time")


@pytest.mark.parametrize("time", [np.nan, None, "soon", 3 * u.m, np.datetime64("NaT"), 1j])
def test_what_is_no_time_is_refused(time):
    with pytest.raises(fs.InputError, match="epoch"):
        as_times(time, None, "epoch")


def test_a_process_predicts_at_a_date():
    series = series_from("mjd", ZEROS["mjd"])
    process = fs.GaussianProcess(fs.RedNoise(timescale=2.0, channels={"rv": 3.0}), series, jitter=1)
    expected = float(process.predict(series.time[5]).mean)
    assert expected > 3
    for time in SPELLINGS:
        assert process.predict(time).mean == pytest.approx(expected)


def test_a_model_takes_dates_as_julian_dates():
    def model(minimum):
        rate = fs.model.Cycle(mean=0.1, period=400, depth=0.9, minimum=minimum)
        return dataclasses.replace(fs.model.sun().components[0], rate=rate)

    plain, dated = model(JD - 100), model(Time(JD - 100, format="jd"))
    for time in SPELLINGS[1:5]:
        assert dated.std(time=time) == pytest.approx(plain.std(time=JD))
        drawn = dated.simulate(time, rng=0)["rv"]
        assert drawn == pytest.approx(float(plain.simulate(JD, rng=0)["rv"]))


@pytest.mark.parametrize("minimum", ["2020-01-02", 2458850.5, 58850.5])
@pytest.mark.parametrize("zero", [0, 2400000])
def test_a_cycle_keeps_its_phase_between_full_and_reduced_dates(minimum, zero):
    days = np.array([0.0, 700.0, 2000.0])
    for law in (fs.model.Cycle(1.0, period=4000.0), fs.model.Drift(period=4000.0)):
        dated = dataclasses.replace(law, minimum=minimum)
        assert np.allclose(dated(days + 2458850.5 - zero), law(days))
