import pickle
from dataclasses import FrozenInstanceError, replace

import numpy as np
import pytest
from astropy import units
from scipy import stats

import fenrir_stats as fs
from fenrir_stats.model import Bands, Cycle, Drift, LineShape, LocalLine, ModelFile, RandomRate

SHORT = """
version = 1
[[component]]
type = "Spots"
rate = 1.2
rotation_period = 27
window = { rise = 1.5, decay = 15 }
latitude = { type = "scipy.norm", loc = 10, scale = 5 }
channels.rv = { type = "RadialVelocity", convective = 1.0 }
"""


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"rate": -1}, "rate must be at least 0, not -1"),
        ({"rotation_period": 0}, "rotation_period"),
        ({"inclination": 181}, "inclination must be between 0 and 180, not 181"),
        ({"latitude": -91}, "latitude"),
        ({"latitude": "north"}, "'north'"),
        ({"latitude": stats.norm(500, 1)}, "no probability"),
        ({"latitude": stats.norm(0, -1)}, "invalid parameters"),
        ({"window": (1, 2)}, "fs.Window"),
        ({"channels": {}}, "channels"),
        ({"channels": {"rv": 1.0}}, "RadialVelocity"),
        ({"limb_darkening": 0.6}, "limb_darkening"),
        ({"brightening": "plages"}, "Did you mean 'plage'"),
        ({"size_scatter": np.nan}, "size_scatter"),
    ],
)
def test_bad_parameters_are_named(spots, change, words):
    with pytest.raises(fs.InputError, match=words):
        replace(spots, **change)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda s: fs.Window(1, -2), "decay must be at least 0, not -2"),
        (lambda s: fs.Window(0, 0), "both 0"),
        (lambda s: s.cumulant(0, channels="RV"), "Unknown channel 'RV'. Did you mean 'rv'"),
        (lambda s: s.cumulant(0, 0, 0, channels=("rv", "flux")), "or 3, not 2"),
        (lambda s: s.cumulant(), "at least one time"),
        (lambda s: s.cumulant([0, np.nan]), "NaN"),
        (lambda s: s.cumulant([0, 1], [0, 1, 2]), "broadcast"),
        (lambda s: s.simulate([]), "empty"),
        (
            lambda s: s.bispectrum(np.zeros((10**6, 1)), np.zeros(10**6)),
            "1,000,000 × 1,000,000.*GB",
        ),
        (lambda s: replace(s, rate=1e12).simulate([0, 1]), "features would need .* GB"),
        (lambda s: s.simulate([0, 1], size=10**13), "GB"),
        (lambda s: replace(s, rate=Cycle(1)).bispectrum(0, 0), "Use cumulant"),
        (lambda s: (s + replace(s, latitude=Bands(Drift(), 5))).polyspectrum(0), "Use cumulant"),
        (lambda s: replace(s, rate=np.sin).mean(), "rate must be at least 0, but is -"),
        (lambda s: replace(s, rate=np.sin).simulate([0]), "rate must be at least 0, but is -"),
        (lambda s: s.scaled({"flx": 2}), "Unknown channel"),
    ],
)
def test_bad_calls_are_explained(spots, call, words):
    with pytest.raises(fs.InputError, match=words):
        call(spots)


def test_a_rate_that_would_be_negative_warns(spots):
    model = replace(spots, rate=RandomRate(1.0, std=0.8, timescale=50))
    for call in (model.std, lambda: model.polyspectrum(0), lambda: model.simulate([0], rng=0)):
        with pytest.warns(fs.FenrirWarning, match="negative"):
            call()


def test_quantities_are_converted(spots):
    assert spots.cumulant(0, 48 * units.hour) == spots.cumulant(0, 2)
    assert replace(spots, inclination=np.pi / 4 * units.rad).inclination == pytest.approx(45)


def test_models_are_immutable_and_pickle(spots, cells):
    star = spots + cells
    before, copy = star.cumulant(0, 1), pickle.loads(pickle.dumps(star))
    assert (copy, hash(copy), copy.cumulant(0, 1)) == (star, hash(star), before)
    with pytest.raises(FrozenInstanceError):
        spots.rate = 2
    with pytest.raises(TypeError):
        spots.channels["rv"] = fs.Flux(1)


def test_scaling(spots, cells):
    star = spots + cells + fs.RedNoise(timescale=2, channels={"rv": 1})
    names = ("rv", "rv", "flux")
    third = star.cumulant(0, 1, 2, channels=names)
    assert star.scaled({"flux": -3}).cumulant(0, 1, 2, channels=names) == pytest.approx(-3 * third)
    assert star.with_std(2.5).std() == pytest.approx(2.5)
    assert star.with_std(2.5).skewness() == pytest.approx(star.skewness())


def test_a_distribution_with_an_open_end_is_saved(spots, tmp_path):
    model = replace(spots, latitude=stats.truncnorm(0, np.inf, loc=5, scale=10))
    fs.model.save(model, tmp_path / "model.toml")
    latitude = fs.model.load(tmp_path / "model.toml").latitude
    assert latitude.support() == (5, np.inf) and latitude.mean() == model.latitude.mean()


def test_files_round_trip(spots, cells, tmp_path):
    line = LocalLine(contrast=0.5, width=2500)
    width = LineShape("width", vsini=2000, quiet=line, active=replace(line, flux=0.3), area=1e-3)
    star = (
        replace(spots, rate=RandomRate(2, std=0.5, timescale=4000), brightening=(1, 2))
        + cells
        + fs.RedNoise(timescale=1.7, channels={"rv": 1})
        + replace(spots, rate=Cycle(1), latitude=Bands(Drift(), 5), channels={"a.b": width})
    )
    instruments = {"rv": {"HARPS-N": {"jitter": np.float64(0.2), "offset": -20.0}}}
    path = tmp_path / "star.toml"
    fs.model.save(star, path, instruments=instruments, notes={"fit": [np.int64(3), None]})
    assert ModelFile.read(path) == ModelFile(star, instruments, {"fit": [3, "none"]})
    random = replace(spots, latitude=stats.beta(2, 3, -40, scale=90), opposite=stats.bernoulli(0.3))
    fs.model.save(random, path)
    assert fs.model.load(path).cumulant(0, 13) == random.cumulant(0, 13)
    with pytest.raises(fs.InputError, match="rate, a function"):
        fs.model.save(replace(spots, rate=lambda t: 1.0), path)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("rotation_period", "rotation_perod", "'rotation_perod'. Did you mean 'rotation_period'"),
        ("decay", "decai", "component 1.window: Unknown key 'decai'"),
        ("convective", "convectif", "channels.rv: Unknown key 'convectif'"),
        ("scale", "sigma", "'sigma'"),
        ("scipy.norm", "scipy.describe", "not a distribution"),
        ('"Spots"', '"Spot"', "Did you mean 'Spots'"),
        ('type = "Spots"', 'typ = "Spots"', "'typ'"),
        ("[[component]]", "[[components]]", "'components'"),
        ("rate = 1.2", "", "'rate' is missing"),
        ("rate = 1.2", "rate = -1.2", "star.toml: In component 1: rate"),
        ("version = 1", "version = 2\nfuture = 1", "version 2.*upgrade"),
        ("version = 1", "", "version is missing"),
        ("version = 1", "version = 1\ninstruments.rv.A.jiter = 1", "'jiter'"),
        ("= 27", "27", "not a TOML"),
    ],
)
def test_bad_files_are_explained(tmp_path, old, new, words):
    path = tmp_path / "star.toml"
    path.write_text(SHORT)
    assert fs.model.load(path).window.decay == 15
    path.write_text(SHORT.replace(old, new))
    with pytest.raises(fs.InputError, match=words):
        fs.model.load(path)
