"""Active regions: a spot and its faculae, against quadrature and simulation."""

from dataclasses import replace

import numpy as np
import pytest

import fenrir_stats as fs
from fenrir_stats.model import Bands, Cycle, ProjectedArea, RandomRate
from tests.model import definitions

DARK = fs.Spots(
    rate=0.3,
    rotation_period=11.0,
    window=fs.Window(rise=1.0, decay=4.0),
    channels={
        "rv": fs.RadialVelocity(convective=0.4, photometric=-1.5),
        "flux": fs.Flux(-2.0),
        "area": ProjectedArea(0.5),
    },
    inclination=65.0,
    latitude=20.0,
    limb_darkening=(0.3, 0.93, -0.23),
    opposite=0.2,
    size_scatter=0.3,
)
REGION = replace(
    DARK,
    faculae=fs.Faculae(
        window=fs.Window(rise=2.5, decay=13.0),
        channels={"flux": fs.Flux(0.4), "rv": fs.RadialVelocity(convective=0.9, photometric=0.3)},
        limb_darkening=(0.5, 0.5),
    ),
)
POINTS = [
    ((3,), ("flux",)),
    ((0, 5), ("rv", "flux")),
    ((5, 0), ("rv", "flux")),
    ((0, 2, -7), ("rv", "area", "flux")),
    ((0, 1, 2, 12), ("flux",) * 4),
]


@pytest.mark.parametrize(("times", "names"), POINTS)
@pytest.mark.parametrize(
    "change", [{}, {"differential_rotation": 0.3}, {"rate": lambda t: 1 + np.sin(t / 90) / 2}]
)
def test_cumulants_equal_their_definition(times, names, change):
    model = replace(REGION, **change)
    expected = definitions.cumulant(model, times, names)
    assert model.cumulant(*times, channels=names) == pytest.approx(expected, rel=2e-5)


@pytest.mark.parametrize(
    ("frequencies", "names"),
    [
        ((0.09,), ("rv", "flux")),
        ((0.09, 0.05), ("flux", "rv", "flux")),
        ((0.1, 0.1, -0.1), ("rv",) * 4),
    ],
)
def test_polyspectra_equal_their_definition(frequencies, names):
    expected = definitions.polyspectrum(REGION, frequencies, names, phases=6)
    assert REGION.polyspectrum(*frequencies, channels=names) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    "change",
    [
        {},
        {"lifetime_exponent": 1.0, "latitude": Bands(25.0, 8.0), "differential_rotation": 0.2},
        {"rate": RandomRate(0.6, std=0.2, timescale=30.0)},
    ],
)
def test_simulations_have_the_cumulants(change):
    model, time = replace(REGION, **change), [0.0, 3.0, 12.0]
    drawn = model.simulate(time, size=5000, rng=1)
    for places, names in [
        ((0,), ("flux",)),
        ((0, 1), ("rv", "flux")),
        ((1, 0), ("rv", "flux")),
        ((0, 2), ("flux", "flux")),
        ((0, 0, 1), ("flux", "rv", "flux")),
    ]:
        factors = np.array([drawn[name][:, at] for at, name in zip(places, names, strict=True)])
        product = np.prod(factors - (len(names) > 1) * factors.mean(axis=1, keepdims=True), axis=0)
        expected = model.cumulant(*(time[at] for at in places), channels=names)
        assert abs(product.mean() - expected) < 4 * product.std() / np.sqrt(product.size)


@pytest.mark.parametrize(
    "change",
    [
        {"rate": RandomRate(0.6, std=0.2, timescale=30.0)},
        {"lifetime_exponent": 0.5},
        {"rate": Cycle(mean=1.0, depth=0.5, period=400.0)},
    ],
)
def test_faculae_that_copy_their_spot_double_it(change):
    plain = replace(DARK, **change)
    copy = fs.Faculae(window=plain.window, channels=plain.channels, brightening="spot")
    found = replace(plain, faculae=copy).cumulant(0, 3, 5, channels=("rv", "flux", "rv"))
    assert found == pytest.approx(8 * plain.cumulant(0, 3, 5, channels=("rv", "flux", "rv")))


def test_the_suns_share_with_one_lifetime_is_the_papers_active_region():
    dark = replace(DARK, channels={"flux": fs.Flux(-1.0), "rv": fs.RadialVelocity(0, -1.0)})
    region = dark.with_faculae(20 / 21, dark.window.decay)
    paper = replace(dark, brightening="active_region").scaled(-20 / 21 / 15)
    for name in dark.channels:
        assert region.cumulant(0, 2, 9, channels=name) == pytest.approx(
            paper.cumulant(0, 2, 9, channels=name), rel=1e-5
        )
        angles = [0, 30, 70]
        assert region.profile(angles, channels=name) == pytest.approx(
            paper.profile(angles, channels=name)
        )


def test_with_faculae_splits_the_area_and_the_contrast():
    quiet = fs.model.LocalLine(contrast=0.5, width=2500.0, flux=2.0)
    line = fs.model.LineShape(
        "width", vsini=2e3, quiet=quiet, active=replace(quiet, flux=0.5), area=1e-3
    )
    channels = {**DARK.channels, "index": fs.model.Indicator(4.0, 8.0, 20.0), "width": line}
    spot, bright = replace(DARK, channels=channels).with_faculae(0.75, 30.0)._parts
    assert spot.channels["index"] == fs.model.Indicator(1.0, 2.0, 5.0)
    assert bright.channels["index"] == fs.model.Indicator(3.0, 6.0, -1.0)
    assert bright.channels["area"] == ProjectedArea(0.375)
    assert bright.channels["width"].active.flux == pytest.approx(2.1)
    assert (bright.window, bright.brightening) == (fs.Window(1.0, 30.0), "plage")
    assert bright.channel_names == spot.channel_names
    assert DARK.with_faculae(0, 30.0).skewness() == pytest.approx(DARK.skewness())


def test_scaling_treats_both_parts():
    scaled = REGION.scaled({"flux": 3.0})
    names = ("rv", "flux", "flux")
    assert scaled.cumulant(0, 2, 20, channels=names) == pytest.approx(
        9 * REGION.cumulant(0, 2, 20, channels=names)
    )
    assert REGION.with_std(2.0, channels="flux").std(channels="flux") == pytest.approx(2.0)


def test_maps_agree_with_the_model_at_its_own_geometry():
    model, names = replace(REGION, lifetime_exponent=0.5), ("rv", "flux", "flux")
    place = {"inclination": [65.0, 70.0], "latitude": [20.0, 30.0], "channels": names}
    skewness = fs.geometry_map(model, quantity="skewness", **place).value[0, 0]
    assert skewness == pytest.approx(model.skewness(channels=names), rel=1e-5)
    spectrum = fs.geometry_map(model, quantity="bispectrum", frequencies=(0.09, 0.05), **place)
    assert spectrum.value[0, 0] == pytest.approx(
        model.bispectrum(0.09, 0.05, channels=names), rel=1e-5
    )
    a = np.fft.rfft(model.profile(np.arange(3600) / 10, channels="flux")) / 3600
    coefficient = fs.geometry_map(model, **place | {"channels": "flux"}).value[0, 0]
    assert coefficient == pytest.approx(a[1] ** 2 * a[2].conj(), rel=1e-4)


def test_a_file_holds_faculae_only_if_there_are_some(tmp_path):
    for model in (REGION, DARK.with_faculae(0.9, 40.0), DARK):
        fs.model.save(model, tmp_path / "model.toml")
        assert fs.model.load(tmp_path / "model.toml") == model
        assert ("faculae" in (tmp_path / "model.toml").read_text()) == (model is not DARK)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: DARK.with_faculae(1.2, 30.0), "share"),
        (lambda: DARK.with_faculae(0.5, 0.0), "decay"),
        (lambda: REGION.with_faculae(0.5, 30.0), "already have faculae"),
        (lambda: replace(DARK, brightening="plage").with_faculae(0.5, 30.0), "plain dark spots"),
        (lambda: replace(DARK, faculae=0.5), "fs.Faculae"),
        (lambda: replace(REGION, channels={"rv": DARK.channels["rv"]}), "'flux', which the spots"),
        (lambda: REGION.cumulant(*[0] * 13), "limit is order 12"),
    ],
)
def test_bad_faculae_are_named(make, message):
    with pytest.raises(fs.InputError, match=message):
        make()
