import datetime
import pickle

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
from astropy.table import MaskedColumn, QTable, Table
from astropy.time import Time, TimeDelta
from astropy.timeseries import TimeSeries
from astropy.utils.masked import Masked

import fenrir_stats as fs
from fenrir_stats.data import align, as_days, as_series
from fenrir_stats.plots.style import render

DAYS = np.array([2451545.0, 2451546.5, 2451549.25])
ISO = ["2000-01-01T12:00:00", "2000-01-03T00:00:00", "2000-01-05T18:00:00"]
VALUES = np.array([3.0, -1.0, 2.0])
ERRORS = np.array([0.5, 0.25, 1.0])


def test_row_order_never_matters_even_at_equal_times():
    rng = np.random.default_rng(0)
    columns = [rng.integers(0, 9, 40), rng.integers(0, 3, 40), rng.random(40)]
    columns.append(rng.choice(["b", "a"], 40))
    shuffle = rng.permutation(40)
    first, second = fs.Series(*columns), fs.Series(*(c[shuffle] for c in columns))
    for name, given in zip(("time", "value", "error", "instrument"), columns, strict=True):
        assert np.array_equal(getattr(first, name), getattr(second, name))
        assert np.array_equal(getattr(first, name), given[first.order])
    assert np.array_equal(np.array(first.instruments)[first.instrument_index], first.instrument)


def test_a_series_is_immutable_before_and_after_pickling():
    value = VALUES.astype(">f4")
    series = fs.Series(DAYS, value, 0.5, "HARPS")
    value[0] = 99
    for each in (series, pickle.loads(pickle.dumps(series))):
        assert each.value.tolist() == VALUES.tolist()
        assert each.value.dtype == np.dtype(float) and each.instruments == ("HARPS",)
        with pytest.raises(ValueError, match="read-only"):
            each.error[0] = 1
        with pytest.raises(AttributeError):
            each.unit = "km/s"


@pytest.mark.parametrize(
    "time",
    [
        DAYS.tolist(),
        DAYS * u.day,
        (DAYS * u.day).to(u.hour),
        list(DAYS * u.day),
        Time(DAYS, format="jd"),
        Time(DAYS - 2400000.5, format="mjd"),
        list(Time(ISO)),
        TimeDelta(DAYS, format="jd"),
        ISO,
        np.array(ISO, dtype="datetime64[s]"),
        [datetime.datetime.fromisoformat(text) for text in ISO],
        pd.Series(pd.to_datetime(ISO)),
        pd.to_datetime(ISO).tz_localize("UTC").tz_convert("America/Santiago"),
        pd.Series(DAYS, index=[7, 3, 5], dtype="Float64"),
    ],
    ids=lambda time: type(time).__name__,
)
def test_any_kind_of_time_becomes_days(time):
    assert np.allclose(as_days(time), DAYS, rtol=0, atol=1e-8)


def test_durations_become_days():
    assert as_days(pd.to_timedelta([12, 36], unit="h")).tolist() == [0.5, 1.5]


def test_velocities_are_converted_and_other_units_kept():
    series = fs.Series(DAYS, VALUES * u.km / u.s, ERRORS * u.cm / u.s)
    assert np.allclose(series.value, 1000 * VALUES) and np.allclose(series.error, ERRORS / 100)
    assert (series.unit, series.source.unit_read) == ("m/s", "km/s")
    assert np.allclose(fs.Series(DAYS, VALUES * u.km / u.hour).value, VALUES / 3.6)
    assert fs.Series(DAYS, VALUES * u.mag).unit == "mag"
    assert fs.Series(DAYS, VALUES / 1000).unit is None


@pytest.mark.parametrize("unit", ["km/s", "km s-1", "KM/S", "km.s^-1", "kms", "km s⁻¹", u.km / u.s])
def test_spellings_of_a_unit(unit):
    assert fs.Series(DAYS, VALUES, ERRORS, unit=unit).error.tolist() == [500, 250, 1000]


@pytest.mark.parametrize(
    "value",
    [
        [3.0, np.nan, 2.0],
        [3.0, np.inf, 2.0],
        [3.0, None, 2.0],
        [3.0, np.ma.masked, 2.0],
        np.ma.array(VALUES, mask=[0, 1, 0]),
        MaskedColumn([3, 7, 2], mask=[0, 1, 0]),
        Masked(VALUES * u.m / u.s, mask=[0, 1, 0]),
        pd.Series([3, pd.NA, 2], dtype="Int64"),
    ],
    ids=lambda value: type(value).__name__,
)
def test_missing_values_are_dropped_and_counted(value):
    with pytest.warns(fs.FenrirWarning, match="Dropped 1 of 3"):
        series = fs.Series(DAYS, value)
    assert series.value.tolist() == [3, 2] and series.order.tolist() == [0, 2]
    assert series.source.n_read == 3


def test_missing_times_and_labels_are_dropped():
    time = Time(DAYS, format="jd")
    time[0] = np.ma.masked
    with pytest.warns(fs.FenrirWarning, match="1 in time, 1 in instrument"):
        assert fs.Series(time, VALUES, None, ["a", np.nan, "b"]).instruments == ("b",)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([], []), "no points"),
        ((DAYS, VALUES[:2]), "2 entries and time has 3"),
        ((DAYS, np.ones((3, 2))), "one-dimensional"),
        ((DAYS, [[1], [2, 3], 4]), "value must"),
        ((DAYS, None), "one-dimensional"),
        ((DAYS, ["1", "two", "3"]), "two"),
        ((DAYS, VALUES * 1j), "real numbers"),
        ((DAYS, [np.nan] * 3), "All 3 rows"),
        ((DAYS, VALUES * 1e200), "too large"),
        ((DAYS, VALUES, [1, -0.5, 1]), "-0.5 at index 1"),
        ((DAYS * u.m, VALUES), "cannot be converted"),
        ((DAYS, VALUES * u.m / u.s, ERRORS * u.kg), "cannot be converted"),
        ((DAYS, VALUES, ERRORS * u.m / u.s), "value has no unit"),
        ((DAYS, VALUES * u.m / u.s, None, None, "km/s"), "leave unit= out"),
    ],
)
def test_bad_arrays_are_refused(arguments, message):
    with pytest.raises(fs.InputError, match=message):
        fs.Series(*arguments)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((DAYS, VALUES, [0, 1, 1]), "1 of 3 errors are zero"),
        (([1, 2, 1], [5, 6, 5]), "1 of 3 rows repeat"),
        (([2457000.1, 57001.2, 57002.3], VALUES), "mix zero points"),
        (([7000.1, 57001.2, 57002.3], VALUES), "mix zero points"),
        ((DAYS, VALUES, None, ["RV", "FWHM", "RV"]), "stacked"),
    ],
)
def test_doubtful_arrays_are_kept_with_a_warning(arguments, message):
    with pytest.warns(fs.FenrirWarning, match=message):
        assert len(fs.Series(*arguments)) == 3


COLUMNS = {"fwhm": [7.0, np.nan, 9.0], "rv_err": ERRORS, "rv": VALUES, "bjd": DAYS}


@pytest.mark.parametrize(
    "table",
    [
        COLUMNS,
        pd.DataFrame(COLUMNS),
        pd.DataFrame(COLUMNS).set_index("bjd"),
        pd.DataFrame(COLUMNS).drop(columns="bjd").set_index(pd.to_datetime(ISO)),
        pd.DataFrame(COLUMNS).astype(str),
        pd.DataFrame(COLUMNS).to_records(index=False),
        pd.DataFrame(np.c_[DAYS, VALUES, ERRORS]),
        np.c_[DAYS, VALUES, ERRORS],
        (DAYS, VALUES, ERRORS),
        Table(COLUMNS),
        Table(COLUMNS | {"rv": VALUES / 1000}, units={"rv": "km/s", "rv_err": "m/s"}),
        QTable(COLUMNS | {"bjd": Time(ISO), "rv": VALUES * u.m / u.s, "ccf": np.ones((3, 5))}),
        TimeSeries(time=Time(ISO), data={"rv": VALUES, "rv_err": ERRORS}),
        COLUMNS | {"instrument": "HARPS", "rv": list(VALUES * u.m / u.s)},
    ],
    ids=lambda table: type(table).__name__,
)
def test_any_table_becomes_a_series(table):
    series = as_series(table)
    assert np.allclose([series.time - DAYS, series.value, series.error], [[0] * 3, VALUES, ERRORS])
    assert as_series(series) is series


@pytest.mark.parametrize(
    "data",
    [
        None,
        3.0,
        VALUES,
        [1.0, 2.0, 3.0],
        (DAYS,),
        {},
        {"t": DAYS, "rv": [1]},
        pd.DataFrame(),
        ["a.rdb", "b.rdb"],
        np.ones((2, 9)),
    ],
    ids=lambda data: type(data).__name__,
)
def test_other_objects_are_refused(data):
    with pytest.raises(fs.InputError):
        as_series(data)


def test_other_columns_follow_the_points():
    series = fs.read(pd.DataFrame(COLUMNS)[::-1])
    assert np.array_equal(series.column("FWHM"), [7, np.nan, 9], equal_nan=True)
    part = pickle.loads(pickle.dumps(series.select(series.value > 0)))
    assert part.column(1).tolist() == part.column("1").tolist() == [7, 9]
    with pytest.raises(fs.InputError, match="1 fwhm, 2 rv_err"):
        series.column("bis")
    with pytest.raises(fs.InputError, match="True or False"):
        series.select([0, 1, 2])


def test_labels_stay_text_in_the_views():
    series = fs.Series(DAYS, VALUES, ERRORS, ["<b>", "$\\oops$", "_x"], "m/s")
    assert "<b>" not in series._repr_html_() and "&lt;b&gt;" in series._repr_html_()
    ax = series.plot()
    assert len(ax.get_legend().get_texts()) == 3
    assert render(ax).startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("name", "zero"),
    [("jd", 0), ("rjd", 2400000), ("MJD", 2400000.5), ("BJD - 2457000", 2457000), ("t", 2450000)],
)
def test_channels_are_put_on_one_zero_point(name, zero):
    dates = 2458000 + np.array([0.25, 9.5, 20.0])
    rv = fs.read({"BJD-2440000": dates - 2440000, "rv": VALUES})
    flux = fs.read({name: dates - zero, "flux": VALUES})
    with pytest.warns(fs.FenrirWarning, match="'flux'.*shifted"):
        aligned = align({"rv": rv, "flux": flux})
    assert aligned["rv"] is rv and np.array_equal(aligned["flux"].time, rv.time)
    assert np.array_equal(flux.time, dates - zero)
    assert align(aligned) == aligned


def test_times_with_no_known_zero_are_left_alone():
    early, late = fs.Series([0, 1, 2], VALUES), fs.Series(DAYS, VALUES)
    assert align({"a": early, "b": early})["b"] is early
    with pytest.warns(fs.FenrirWarning, match="not shifted"):
        assert align({"a": late, "b": early})["b"] is early


def test_the_axis_shows_only_the_unit_after_conversion():
    ax = fs.read({"bjd": DAYS, "rv [km/s]": VALUES}).plot()
    assert ax.get_ylabel() == "rv (m/s)"
    render(ax)


def test_a_mapping_is_channels_or_a_table_by_what_it_holds(tmp_path):
    import pandas as pd

    from fenrir_stats.data import as_channels

    time, value = np.arange(9.0), np.arange(9.0) ** 2
    np.savetxt(tmp_path / "star.txt", np.c_[time, value], header="time rv")
    table = {"time": time, "rv": value}
    for whole in (
        fs.Series(time, value),
        (time, value),
        np.c_[time, value],
        table,
        pd.DataFrame(table),
        pd.Series(value, index=time),
        tmp_path / "star.txt",
    ):
        found = as_channels({"one": whole, "other": whole})
        assert {name: series.value.tolist() for name, series in found.items()} == {
            "one": value.tolist(),
            "other": value.tolist(),
        }
    for column in (list, np.asarray, pd.Series):
        found = as_channels({name: column(own) for name, own in table.items()}, "lone")
        assert found["lone"].value.tolist() == value.tolist()
    with pytest.raises(fs.InputError, match="must be like"):
        as_channels({})
