"""Comments that describe the columns one by one are used as that, and never as a header."""

import numpy as np
import pytest

TIME = 8000.25 + 1.5 * np.arange(20)
RV = np.round(21.5 + np.random.default_rng(0).normal(0, 0.004, 20), 4)
ROWS = [f"{t:10.5f} {v:8.4f} 0.0012  7.0099 -0.0005" for t, v in zip(TIME, RV, strict=True)]
BYTES = [
    " 1- 10  F10.5 d     BJD   Date",
    "12- 19  F8.4  km/s  RV    Radial velocity",
    "21- 26  F6.4  km/s  e_RV  Its error",
    "28- 34  F7.4  km/s  FWHM  Width",
    "36- 42  F7.4  km/s  BIS   Bisector",
]
NUMBERED = ["1 BJD", "2 RV  [km/s]", "3 e_RV  RV error (km/s)", "4 FWHM  the CCF FWHM", "5 BIS"]


def file(comments, rows=ROWS, mark="#"):
    return "\n".join([*(mark + line for line in comments), *rows])


@pytest.mark.parametrize("mark", ["#", "# ", "% "])
@pytest.mark.parametrize(
    "comments", [BYTES, ["Bytes Format Units Label Explanations", *BYTES], NUMBERED]
)
def test_they_give_the_names_and_units(read_text, comments, mark):
    series = read_text(file(comments, mark=mark))
    assert np.allclose([series.time, series.value], [TIME, 1000 * RV])
    assert np.allclose(series.error, 1.2) and series.source.warnings == ()
    assert np.allclose(series.column("BIS"), -0.0005)


def test_the_bytes_tell_which_cell_is_blank(read_text):
    series = read_text(file(BYTES, [ROWS[0].replace("7.0099", " " * 6), *ROWS[1:]]))
    assert np.isnan(series.column("FWHM")[0]) and series.column("BIS")[0] == -0.0005


@pytest.mark.parametrize("comments", [BYTES, BYTES[1:]])
def test_rows_that_do_not_keep_to_the_bytes_are_split_on_spaces(read_text, comments):
    series = read_text(file(comments, [" ".join(row.split()) for row in ROWS]))
    assert np.allclose([series.time, series.value], [TIME, 1000 * RV])
