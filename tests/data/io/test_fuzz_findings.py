"""Inputs on which the fuzzer made the reader fail in some way other than an InputError."""

import pytest

import fenrir_stats as fs

GOOD = "".join(f"{59000.25 + day} {day % 3 / 1000} 0.001\n" for day in range(8))


@pytest.mark.parametrize("head", ["", "# Time RV eRV\n# d km/s km/s\n"])
@pytest.mark.parametrize(
    "row", ["1e308 0.002 0.001", "59020.5 -1e308 0.001", "59020.5 0.002 1e308"]
)
def test_the_largest_numbers_are_missing_values_and_overflow_nothing(read_text, head, row):
    series = read_text(head + GOOD + f"{row}\n" * 9)
    assert len(series) == 8 and "Dropped 9 of 17 rows" in series.source.warnings[0]


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_column_of_nothing_else_is_refused(read_text):
    with pytest.raises(fs.InputError):
        read_text("1e308 0.5 1.2\n" * 8)
