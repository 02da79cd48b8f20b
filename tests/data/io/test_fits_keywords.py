"""Times as astropy writes them, and as the FITS standard describes them."""

import astropy.units as u
import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from astropy.time import Time
from astropy.timeseries import TimeSeries

import fenrir_stats as fs

pytestmark = pytest.mark.filterwarnings("ignore::fenrir_stats.FenrirWarning")

SIZE = 200
NOISE = np.random.default_rng(0).normal(size=SIZE)


@pytest.mark.parametrize("ending", ["fits", "ecsv", "csv"])
def test_astropy_time_series(tmp_path, ending):
    time = Time("2020-01-01T03:00") + 1.37 * np.arange(SIZE) * u.day
    TimeSeries(time=time, data={"rv": NOISE * u.m / u.s}).write(tmp_path / f"star.{ending}")
    series = fs.read(tmp_path / f"star.{ending}")
    assert np.allclose([series.time, series.value], [time.jd, NOISE], rtol=0, atol=1e-7)


@pytest.mark.parametrize(
    ("keywords", "per_day"),
    [
        ({"TIMEUNIT": "s", "MJDREF": 58000.25}, 86400),
        ({"TIMEUNIT": "d", "MJDREFI": 58000, "MJDREFF": 0.25, "MJDREF": 1.0}, 1),
        ({"TCUNI1": "h", "TIMEUNIT": "s", "JDREF": 2458000.75}, 24),
        ({"TIMEUNIT": "min", "DATEREF": "2017-09-04T00:00:00", "TIMEOFFS": 360.0}, 1440),
        ({"MJDREF": 58000.25}, 86400),
    ],
)
def test_the_fits_time_standard(tmp_path, keywords, per_day):
    days = 0.1 * np.arange(SIZE)
    table = fits.table_to_hdu(Table({"TIME": days * per_day, "FLUX": NOISE}))
    table.header.update(keywords)
    table.writeto(tmp_path / "curve.fits")
    series = fs.read(tmp_path / "curve.fits")
    assert np.allclose(series.time, days) and series.source.time_zero == 2458000.75


@pytest.mark.parametrize("name", ["TIME", "BJD"])
@pytest.mark.parametrize(
    ("keywords", "first", "step"),
    [
        ({"TCDLT1": 0.5}, 0, 0.5),
        ({"TCDLT1": 0.5, "TCRVL1": 58000.0, "TCRPX1": 2.0}, 57999, 0.5),
        ({"TCDLT1": 12.0, "TCUNI1": "h", "TCTYP1": "TDB"}, 0, 0.5),
        ({"TCDLT1": 0.5, "TP1_1": 3.0}, 0, 1.5),
        ({"TCDLT1": 7.0, "TC1_1": 0.25}, 0, 0.25),
        ({"TCDLT1": "0.5"}, 0, 0.5),
        ({"TSCAL1": 0.25, "TZERO1": 8.0, "TCDLT1": 0.5}, 4, 0.125),
    ],
)
def test_a_time_column_is_scaled_as_its_keywords_say(tmp_path, name, keywords, first, step):
    table = fits.table_to_hdu(
        Table({name: np.arange(SIZE, dtype="i4"), "RV": NOISE}, units=["d", "m/s"])
    )
    table.writeto(path := tmp_path / "curve.fits")
    # Written into the bytes, since astropy would rescale the column or drop the keyword.
    content, end = path.read_bytes(), b"END".ljust(80)
    cards = "".join(str(fits.Card(*pair)) for pair in keywords.items()).encode()
    place = content.rindex(end)
    path.write_bytes(content[:place] + cards + end + content[place + len(cards) + 80 :])
    assert np.allclose(fs.read(path).time, first + step * np.arange(SIZE))


def test_a_stamp_at_the_start_of_an_exposure_counts_from_its_middle():
    keywords = {"MJDREF": 58000.0, "TIMEUNIT": "d", "TIMEPIXR": 0.0, "TIMEDEL": 0.5}
    table = Table({"TIME": np.arange(SIZE), "FLUX": NOISE}, meta=keywords)
    assert fs.read(table).source.time_zero == 2458000.75
