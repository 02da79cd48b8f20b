"""Every line of a planet table is used, or named in a message."""

import gzip
import io

import openpyxl
import pandas as pd
import pytest
from astropy.table import Table
from astropy.time import Time

import fenrir_stats as fs
from fenrir_stats.analysis.surveys.planet_table import planets_by_star
from fenrir_stats.errors import WarningLog

STARS = ["data/HD_12.csv", "Tau_Fict.rdb"]
PLAIN = "star,period\nHD 12,5.37\nHD 12,1207\nTau Fict,\n"
PLANETS = [(5.37, 1207.0), ()]


def planets(table, log=pytest.fail):
    table = table.encode() if isinstance(table, str) else table
    found = planets_by_star(io.BytesIO(table) if isinstance(table, bytes) else table, STARS, log)
    return [found[star] for star in STARS]


@pytest.mark.parametrize(
    "table",
    [
        "sep=,\n" + PLAIN,
        "Planets of the survey, by star and period\n\n" + PLAIN + ",\n",
        "# " + PLAIN + "# HD 12,9.9\n",
        PLAIN.replace(",", ";").replace(".", ","),
        PLAIN.replace(",", "\t").encode("utf-16"),
        PLAIN.replace("period\n", "period\n,d\n").replace("\n", "\r"),
        PLAIN.replace("1207", "1\xa0207"),
        PLAIN.replace("1207", '"1,207.0"'),
        PLAIN + "star,period\n",
        gzip.compress(PLAIN.encode()),
        "Star Name,Orbital Period (days),Note\nHD 12,5.37; 1207,two\nTau Fict,none\n",
        "star      period [d]\nHD 12     5.37\nHD 12     1207\nTau Fict  -\n",
        "| star | period |\n|---|---|\n| HD 12 | 5.37 |\n| HD 12 | 1207 |\n| Tau Fict | |\n",
        pd.read_csv(io.StringIO(PLAIN)),
        pd.read_csv(io.StringIO(PLAIN), index_col="star"),
        Table.read(PLAIN, format="ascii.csv"),
    ],
    ids=lambda table: None if isinstance(table, str) else type(table).__name__,
)
def test_the_forms_that_a_file_of_velocities_may_take(table):
    assert planets(table) == PLANETS


@pytest.mark.parametrize("kind", ["xlsx", "fits", "vot", "ecsv"])
def test_formats(kind, tmp_path):
    path = tmp_path / f"planets.{kind}"
    if kind == "xlsx":
        book = openpyxl.Workbook()
        for row in [
            ["My planets"],
            ["star", "period"],
            ["HD 12", 5.37],
            ["HD 12", 1207],
            ["Tau Fict"],
        ]:
            book.active.append(row)
        book.save(path)
    else:
        Table.read(PLAIN, format="ascii.csv").write(path, format={"vot": "votable"}.get(kind))
    assert planets(path) == PLANETS


@pytest.mark.parametrize(
    "title, cell",
    [
        ("Transit Time", "2458850.5"),
        ("transit-time (BJD)", "2458850.5"),
        ("Tc [BJD-2457000]", "1850.5"),
        ("transit_time_mjd", "58850"),
        ("Mid-transit", "2020-01-02T00:00"),
        ("transit_time", Time(["2020-01-02"] * 2)),
    ],
)
def test_a_time_of_transit(title, cell):
    table = f"star,period,{title}\nHD 12,5.37,{cell}\nTau Fict,3,\n"
    if isinstance(cell, Time):
        table = Table({"star": ["HD 12", "Tau Fict"], "period": [5.37, 3], title: cell})
    assert planets(table)[0] == ({"period": 5.37, "transit_time": 2458850.5},)


@pytest.mark.parametrize(
    "rows, cause",
    [
        (",31.2\nTau Fict,#REF!", "line 3, the period '31.2' has no star.*line 4, '#REF!'"),
        ("#REF!,31.2", "line 3, the period '31.2' has no star"),
        ("Tau Fict,#N/A", "line 3, '#N/A'"),
        ("Tau Fict,1 207", "line 3, '1 207' may be one period or two"),
        ("Tau Fict,3.5 1 207.5", "line 3.*one period or two"),
        ('Tau Fict,"1,207"', "line 3.*decimals or for thousands"),
        ("Tau Fict,3 d", "line 3.*not a number of days"),
        ("Tau Fict,3,2458000.5,b", "Line 3 has 4 cells"),
        ("Tau Fict,inf", "line 3.*not a number of days"),
        ('"Tau\nFict",3', "quote opens at line 3"),
        ("Tau Fict;12.7", "Line 3 has 1 cell"),
        ("Tau Fict,,2458000.5", "line 3, the time of transit needs one period"),
        ("Tau Fict,3.5 7.5,2458000.5", "line 3, the time of transit needs one period"),
        ("Tau Fict,3,#VALUE!", "line 3, 'transit_time' holds no time"),
    ],
)
def test_a_doubtful_row_is_named(rows, cause):
    with pytest.raises(fs.InputError, match=cause):
        planets(f"star,period,transit_time\nHD 12,5.37\n{rows}\n")


@pytest.mark.parametrize(
    "table, warning",
    [
        ("HD 12,9.9\n" + PLAIN, "above its header: line 1"),
        (PLAIN + "HD 123,4\n<b>HD 12</b>,9.9\n", "has '<b>HD 12</b>', which is nearly"),
        (PLAIN + "HD 12,auto\n", "periods of HD 12 were not used"),
        ("star,period,T0\nHD 12,5.37,2458000\nTau Fict\n", "'T0' was not used"),
        ("star;period\nHD 12;1,207\nTau Fict;75\n", "1,207 was taken as a decimal"),
    ],
)
def test_what_is_left_out_or_assumed_is_said(table, warning):
    with pytest.warns(fs.FenrirWarning, match=warning):
        planets(table, WarningLog())
