import numpy as np
import pytest

import fenrir_stats as fs
from fenrir_stats.data.indicators.columns import with_indicators
from fenrir_stats.data.indicators.kinds import kind_of
from fenrir_stats.data.indicators.wild import wild_values

pytestmark = pytest.mark.filterwarnings("ignore::fenrir_stats.FenrirWarning")


def table(**columns):
    rng = np.random.default_rng(0)
    base = {
        "bjd": 57000.5 + np.arange(40.0)[::-1],
        "rv": rng.normal(0, 3, 40),
        "rv_err": np.ones(40),
    }
    return base | {name: rng.normal(*how, 40) for name, how in columns.items()}


@pytest.mark.parametrize(
    "kind, names",
    [
        ("rhk", ["log R'HK", "logRHK", "RHKp", "log_rhk"]),
        ("calcium", ["S", "s_mw", "S-index", "S Value", "svalue", "ICaII", "ca", "I_CaII"]),
        ("hydrogen", ["Halpha", "H-alpha Emission", "ha", "IHa", "Ha06", "Hα"]),
        ("width", ["FWHM_DRS", "CCF FWHM [m/s]", "dLW"]),
        ("asymmetry", ["bis_span", "BIS", "V_span [m/s]", "ccf_bispan"]),
        ("contrast", ["Constrast", "ccf_contrast"]),
        (
            None,
            ["sn_CaII", "sn50", "SNR", "airmass", "berv", "noise", "prot_m08", "exptime", "dec"],
        ),
        (None, ["sig_s", "sig_rhk", "FWHMerr", "dRHKp", "e_CRX", "fwhm_inst_noise", "moon_flux"]),
        (None, ["Contrasterr", "Constrasterr", "halpha_flag", "seeing_fwhm", "ra", "SA"]),
    ],
)
def test_names(kind, names):
    assert {name: kind_of(name) for name in names} == dict.fromkeys(names, kind)


def test_each_column_keeps_its_own_rows_and_errors():
    given = table(fwhm=(7000, 5), rhk=(-4.9, 0.02), sig_rhk=(0.01, 0.001), airmass=(1.3, 0.1))
    given["fwhm"][[3, 4]] = 2.35, np.nan
    given["rhk"][[5, 6]] = -9.5, 0.0
    given["sig_rhk"][7] = -1.0
    with pytest.warns(fs.FenrirWarning, match="unphysical value of 'fwhm': 2.35"):
        found = with_indicators(given)
    assert list(found) == ["rv", "fwhm", "rhk"] and len(found["rv"]) == 40
    assert found["fwhm"].value.tolist() == np.delete(given["fwhm"], [3, 4])[::-1].tolist()
    assert found["fwhm"].error is None
    errors = np.delete(given["sig_rhk"], [5, 6])
    errors[5] = np.median(errors[errors > 0])
    assert found["rhk"].error.tolist() == errors[::-1].tolist()
    assert found["rhk"].time.tolist() == np.delete(given["bjd"], [5, 6])[::-1].tolist()


def test_columns_without_their_mean_and_offsets_between_instruments_are_not_unphysical():
    given = table(fwhm=(7000, 5), s_index=(0, 0.01)) | {"inst": ["A"] * 30 + ["B"] * 10}
    given["fwhm"][30:] /= 3
    assert [len(series) for series in with_indicators(given).values()] == [40, 40, 40]


def test_a_selection_and_a_choice_of_columns():
    series = fs.read(table(fwhm=(7000, 5), mine=(0, 1)))
    found = with_indicators(series.select(series.time > 57010), "mine")
    assert {name: len(one) for name, one in found.items()} == {"rv": 30, "mine": 30}


def test_bad_input():
    series = fs.read(table(airmass=(1.3, 0.1), flat=(1, 0)))
    bare = fs.Series(series.time, series.value)
    for data, columns, message in [
        (series, None, "No column is a usable.*airmass"),
        (series, "rv_err", "is the error"),
        (series, "flat", "constant"),
        (series, "rhk", "no column 'rhk'"),
        (series, [], "empty"),
        (bare, None, "made from arrays"),
        ({"rhk": bare, "rv": bare}, None, "first channel is the velocity"),
        ({"rv": bare, "rhk": bare}, "rhk", "leave it out"),
    ]:
        with pytest.raises(fs.InputError, match=message):
            with_indicators(data, columns)


@pytest.mark.parametrize(
    "file, expected",
    [
        (
            "sun/harpsn_daily497.txt",
            "RHK:RHKerr S:Serr BIS:BISerr FWHM:FWHMerr Constrast:Contrasterr",
        ),
        ("stars/hd41248_harps_drs.rdb", "fwhm: contrast: bis_span: s_mw:sig_s rhk:sig_rhk"),
        ("simulated/rv_challenge_0.rdb", "fwhm:sig_fwhm bis_span:sig_bis_span"),
        ("stars/tauceti_hires.vels", "s_index: halpha:"),
    ],
)
def test_real_files(real_data, file, expected):
    found = list(with_indicators(real_data / file).items())[1:]
    assert [f"{n}:{one.source.columns['error'] or ''}" for n, one in found] == expected.split()


@pytest.mark.parametrize("wild", [[9.999] * 3, [1.0] * 8, [0.5, 3.1, 47.0], [0.25], [0.3, 0.05]])
@pytest.mark.parametrize("start, step", [(0, 1), (3, 4)])
def test_placeholders_and_wild_values_are_dropped_and_counted(wild, start, step):
    given = table(smw=(0.17, 0.005))
    places = start + step * np.arange(len(wild))
    given["smw"][places] = wild
    lasting = step == 1 and len(set(wild)) == 3
    found = with_indicators(given)["smw"]
    assert found.value[::-1].tolist() == np.delete(given["smw"], [] if lasting else places).tolist()
    assert bool(found.source.warnings) != lasting


@pytest.mark.parametrize("size", [20, 50, 500])
def test_gaussian_values_are_almost_never_wild(size):
    rng, time, labels = np.random.default_rng(size), np.arange(size), np.zeros(size, int)
    assert sum(wild_values(time, rng.normal(size=size), labels).any() for _ in range(500)) <= 5


def test_a_lone_active_region_is_not_wild():
    time = np.arange(200.0)
    value = 30 * np.exp(-0.5 * ((time - 90) / 3) ** 2) + np.random.default_rng(0).normal(size=200)
    assert not wild_values(time, value, np.zeros(200, int)).any()
