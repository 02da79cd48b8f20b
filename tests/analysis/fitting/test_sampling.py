"""The chain against quadrature, and its file."""

import contextlib
import sys

import numpy as np
import pytest
from scipy import stats

import fenrir_stats as fs
from fenrir_stats.inference import chain as chains
from fenrir_stats.inference import sampler

pytestmark = pytest.mark.filterwarnings("ignore::fenrir_stats.FenrirWarning")

TIME = np.arange(16.0)
LAGS = np.abs(TIME - TIME[:, None])
VALUES = np.random.default_rng(4).multivariate_normal(
    7 + 0 * TIME, np.exp(-LAGS / 2) + np.eye(16) / 4
)
SERIES = fs.Series(TIME, VALUES, 0.5)
# Red noise alone, with its size and time scale free.
PRIORS = dict.fromkeys(("rv_convective", "rv_photometric", "rv_drift", "rv_jitter", "opposite"), 0)
PRIORS |= {"rotation_period": 5, "decay": 5, "rise_fraction": 0, "inclination": 90}
PRIORS |= {
    "rv_granulation": stats.halfnorm(scale=2),
    "granulation_timescale": stats.uniform(0.5, 9),
}


def run(steps, series=SERIES, **options):
    options = {"n_samples": 1000, "workers": 1, "priors": PRIORS} | options
    return fs.fit(series, harmonics=1, max_steps=steps, **options)


def same_samples(one, other):
    return all(
        np.array_equal(x, other.sampling.samples[n]) for n, x in one.sampling.samples.items()
    )


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("chain") / "chain.npz"
    run(10, chain=path)
    return path.read_bytes()


def test_the_chain_has_the_posterior_that_quadrature_gives():
    import matplotlib.pyplot as plt

    size, timescale = np.meshgrid(np.arange(0.02, 8, 0.04), np.arange(0.55, 9.5, 0.1))
    size, timescale = size.ravel(), timescale.ravel()
    matrix = size[:, None, None] ** 2 * np.exp(-LAGS / timescale[:, None, None]) + np.eye(16) / 4
    inverse = np.linalg.inv(matrix)
    precision = inverse.sum(axis=(1, 2))
    offset = inverse.sum(axis=1) @ VALUES / precision
    misfit = inverse @ VALUES @ VALUES - offset**2 * precision
    weight = np.exp(-(misfit + np.linalg.slogdet(matrix)[1] + np.log(precision) + size**2 / 4) / 2)
    weight /= weight.sum()

    result = run(5000)
    found = result.sampling
    assert found.trusted
    assert found.independent_samples >= 1000
    assert found.steps < 5000
    assert not any("chain" in text for text in result.warnings)
    moments = {
        "rv_granulation": (size, size**2),
        "granulation_timescale": (timescale, timescale**2),
        "rv_offset": (offset, offset**2 + 1 / precision),
    }
    for name, (first, second) in moments.items():
        mean = weight @ first
        deviation = found.samples[name] - mean
        for drawn, wanted in ((deviation, 0), (deviation**2, weight @ second - mean**2)):
            error = drawn.std() / np.sqrt(found.independent_samples)
            assert abs(drawn.mean() - wanted) < 4 * error, name
    assert result.plot_corner().shape == (2, 2)
    assert "median" in str(result)
    plt.close("all")


def test_an_interrupted_chain_resumes_to_the_same_samples_on_any_workers(tmp_path, monkeypatch):
    monkeypatch.setattr(sampler, "BLOCK", 5)
    monkeypatch.setattr(sampler, "_LEARN_AFTER", 10)
    monkeypatch.setattr(sampler, "_SAVE_SECONDS", 0.0)
    monkeypatch.setattr(chains, "MOST_ROWS", 20)
    whole, block, left = run(30), sampler._block, []

    def dying(posterior, chain, *rest):
        if chain.steps == 15:
            # What a kill would leave: the file before any handler has run.
            left.append((tmp_path / "first.npz").read_bytes())
            raise KeyboardInterrupt
        return block(posterior, chain, *rest)

    with monkeypatch.context() as patched, pytest.raises(KeyboardInterrupt):
        patched.setattr(sampler, "_block", dying)
        run(30, chain=tmp_path / "first.npz")
    (tmp_path / "second.npz").write_bytes(left[0])
    assert run(10, chain=tmp_path / "second.npz").sampling.steps == 15
    assert same_samples(whole, run(30, chain=tmp_path / "second.npz", workers=2))
    assert not same_samples(whole, run(30, rng=1))


def test_a_short_chain_says_so():
    with pytest.warns(fs.FenrirWarning, match="too short to trust"):
        result = run(12)
    assert not result.sampling.trusted


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: b"time,rv\n1,2\n",
        lambda data: data[: len(data) // 2],
        lambda data: data[:-900] + bytes(8) + data[-892:],
    ],
)
def test_a_damaged_chain_is_reported_and_kept(saved, tmp_path, damage):
    path = tmp_path / "chain.npz"
    path.write_bytes(damage(saved))
    with pytest.raises(fs.InputError, match="damaged"):
        run(20, chain=path)
    assert path.read_bytes() == damage(saved)


def test_no_wrong_byte_gives_a_traceback_or_other_samples(saved, tmp_path):
    path = tmp_path / "chain.npz"
    path.write_bytes(saved)
    with np.load(path) as content:
        history, problem = content["history"], str(content["summary"]).split('"')[3]
    assert np.array_equal(chains.Chain.read(path, problem).history, history)
    for place in range(0, len(saved), 17):
        path.write_bytes(saved[:place] + bytes([saved[place] ^ 0x55]) + saved[place + 1 :])
        with contextlib.suppress(fs.InputError):
            assert np.array_equal(chains.Chain.read(path, problem).history, history)


def test_the_chain_of_another_fit_or_version_is_refused_and_kept(saved, tmp_path):
    path = tmp_path / "chain.npz"
    path.write_bytes(saved)
    for options in ({"series": fs.Series(TIME, VALUES, 0.6)}, {"priors": PRIORS | {"decay": 6}}):
        with pytest.raises(fs.InputError, match="other data, priors or options"):
            run(20, chain=path, **options)
    assert path.read_bytes() == saved
    np.savez(path, format=chains.VERSION + 1)
    with pytest.raises(fs.InputError, match="upgrade"):
        run(20, chain=path)


def test_without_emcee_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "emcee", None)
    with pytest.raises(fs.InputError, match="pip install emcee"):
        run(20)
