"""The process against dense algebra, on a kernel that is written out from its definition."""

import itertools
import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.special import exprel
from spleaf.cov import Cov

import fenrir_stats as fs
from fenrir_stats.model import ImpulseProcess, RandomRate

JITTER = {"rv": {"A": 0.2, "B": 0.6}, "flux": 0.1}
OFFSET = {"rv": {"A": 0.5, "B": -1.0}}
CELLS = fs.Granulation(
    rate=5.0,
    granule_rate=2.0,
    duration=2.0,
    window=fs.Window(rise=0, decay=0.5),
    channels={"rv": 0.3, "flux": -0.1},
)


def plain_kernel(spots, harmonics):
    """Return Cov(one(t), other(t + lag)), by sums over a grid of latitudes and longitudes."""
    nodes, widths = np.polynomial.legendre.leggauss(120)
    edge, tilt = spots.inclination, np.radians(spots.inclination)
    # Nodes crowd towards the latitudes at which features stop rising and stop setting.
    bent, slope = np.sin(np.pi * nodes / 2), np.pi / 2 * np.cos(np.pi * nodes / 2)
    degrees = np.append(edge * bent, (90 + edge) / 2 + (90 - edge) / 2 * bent)
    weight = np.append(edge * widths * slope, (90 - edge) / 2 * widths * slope)
    band = stats.norm(spots.latitude.center, spots.latitude.width)
    weight *= (band.pdf(degrees) + band.pdf(-degrees)) / (2 * (band.cdf(90) - band.cdf(-90)))
    latitude = np.radians(degrees)[:, None]
    arc = np.arccos(np.clip(-np.tan(latitude) / np.tan(tilt), -1, 1))
    longitude = arc * nodes
    mu = np.cos(tilt) * np.sin(latitude) + np.sin(tilt) * np.cos(latitude) * np.cos(longitude)
    seen = mu * np.polyval(spots.limb_darkening[::-1], mu)
    rv, across = spots.channels["rv"], np.sin(tilt) * np.cos(latitude) * np.sin(longitude)
    effects = {
        "rv": seen * (rv.convective * mu + rv.photometric * across),
        "flux": seen * spots.channels["flux"].amplitude,
    }
    k = np.arange(-harmonics, harmonics + 1)
    waves = np.exp(-1j * k[:, None, None] * longitude) * arc * widths / (2 * np.pi)
    twin = 1 + spots.opposite * (-1.0) ** k[:, None]
    series = {name: twin * (waves * effect).sum(axis=2) for name, effect in effects.items()}
    rise, decay = sorted([spots.window.rise, spots.window.decay])

    def kernel(lag, one, other):
        x = np.abs(lag)
        # (decay exp(-x / decay) - rise exp(-x / rise)) / (decay - rise), without the cancellation.
        shape = np.exp(-x / decay) * (1 + x / decay * exprel(x / decay - x / rise) if rise else 1)
        power = (series[one].conj() * series[other]) @ weight
        turning = np.exp(2j * np.pi * lag[..., None] * k / spots.rotation_period) @ power
        height = spots.rate * np.exp(spots.size_scatter**2) * (rise + decay) / 2
        return height * shape * turning.real

    return kernel


def dense(kernel, data):
    """Return the covariance and the residuals, one channel after the other."""
    signal = np.block(
        [[kernel(b.time - a.time[:, None], i, j) for j, b in data.items()] for i, a in data.items()]
    )
    rv, flux = data.values()
    jitter = np.append(np.array([0.2, 0.6])[rv.instrument_index], np.full(len(flux), 0.1))
    residual = np.append(rv.value - np.array([0.5, -1.0])[rv.instrument_index], flux.value)
    return signal + np.diag(np.append(rv.error, flux.error) ** 2 + jitter**2), residual


def dense_log_likelihood(matrix, residual):
    lower = np.linalg.cholesky(matrix)
    white = np.linalg.solve(lower, residual)
    return -white @ white / 2 - np.log(lower.diagonal() * np.sqrt(2 * np.pi)).sum()


def process(model, data, harmonics=4):
    return fs.GaussianProcess(model, data, harmonics=harmonics, jitter=JITTER, offset=OFFSET)


@pytest.mark.parametrize("harmonics", [0, 1, 5])
@pytest.mark.parametrize(
    "rise", [0, 2, 20, 60, *(20 * (1 - gap) for gap in (1e-12, 9e-6, 2e-5, 3e-4, 2e-3, 5.1e-3))]
)
def test_likelihood_is_that_of_a_dense_cholesky(tilted, observed, rise, harmonics):
    spots = replace(tilted, window=fs.Window(rise=rise, decay=20.0))
    wanted = dense_log_likelihood(*dense(plain_kernel(spots, harmonics), observed))
    assert process(spots, observed, harmonics).log_likelihood() == pytest.approx(wanted, rel=1e-8)


@pytest.mark.parametrize("gap", [1e2, 1e4, 1e7])
def test_a_symmetric_window_keeps_its_precision_over_a_long_span(tilted, gap):
    rng = np.random.default_rng(1)
    time = np.append(np.arange(0, 2, 0.1), gap * 0.25 + np.arange(0, 2, 0.1))
    spots = replace(tilted, window=fs.Window(rise=0.25, decay=0.25), rate=500.0)
    values = spots.simulate(time, rng=rng)
    data = {
        "rv": fs.Series(time, values["rv"] - spots.mean(), 0.1, ["A", "B"] * 20),
        "flux": fs.Series(time, values["flux"] - spots.mean(channels="flux"), 0.1),
    }
    wanted = dense_log_likelihood(*dense(plain_kernel(spots, 2), data))
    assert process(spots, data, 2).log_likelihood() == pytest.approx(wanted, rel=1e-8)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"latitude": 20.0},
        {"latitude": "uniform", "brightening": "active_region"},
        {"latitude": stats.norm(10, 20), "opposite": stats.uniform(0, 1)},
        {"rate": RandomRate(1.5, std=0.5, timescale=100.0)},
        {"rate": RandomRate(1.5, std=0.5, timescale=20.0)},
        {"rate": RandomRate(1.5, std=0.5, timescale=90.0), "window": fs.Window(20.0, 20.0)},
    ],
)
def test_kernel_converges_to_the_cumulant_in_every_pair_of_channels(tilted, observed, changes):
    model = replace(tilted, **changes) + fs.RedNoise(timescale=2.0, channels={"flux": 0.5})
    data = observed | {"area": observed["flux"]}
    lags = np.array([-40, -7, -2.5, 0, 2.5, 7, 40])
    pairs = list(itertools.combinations_with_replacement(data, 2))
    wanted = np.array([model.cumulant(0, lags, channels=pair) for pair in pairs])
    misses = []
    for harmonics in (1, 4, 32):
        gp = fs.GaussianProcess(model, data, harmonics=harmonics)
        found = np.array([gp.kernel(lags, channels=pair) for pair in pairs])
        misses.append(np.abs(found - wanted).max() / np.abs(wanted).max())
    assert misses[0] > 5 * misses[1] > 500 * misses[2]
    assert misses[2] < 2e-5


def test_the_matrix_has_the_lag_the_right_way_round(tilted):
    data = {"rv": fs.Series([0.0], [0.0], 1.0), "flux": fs.Series([-2.0, 2.0], [0.0, 1.0], 1.0)}
    gp = fs.GaussianProcess(tilted, data, harmonics=24)
    found = gp.cov.expand()[gp.index["rv"][0], gp.index["flux"]]
    wanted = tilted.cumulant(0, [-2, 2], channels=("rv", "flux"))
    assert found == pytest.approx(wanted, abs=1e-4)
    assert abs(wanted[0] - wanted[1]) > 1


def test_three_equal_time_scales(tilted, observed):
    rate = RandomRate(1.5, std=0.5, timescale=20.0)
    model = replace(tilted, rate=rate, window=fs.Window(20.0, 20.0))
    gp, lags = process(model, observed, 24), np.array([0.0, 10.0, 70.0])
    assert gp.kernel(lags) == pytest.approx(model.covariance(lags), rel=1e-4)


@pytest.mark.parametrize(
    ("changes", "component"),
    [
        ({"differential_rotation": 0.2}, "spots"),
        ({"lifetime_exponent": 1.0}, "spots"),
        (
            {"rate": RandomRate(9, std=3, timescale=99, correlation=lambda x: np.exp(-(x**2)))},
            "cycle",
        ),
        (None, "granulation"),
    ],
)
def test_an_approximation_states_its_error(tilted, observed, changes, component):
    model = CELLS if changes is None else replace(tilted, **changes)
    gp = fs.GaussianProcess(model, {"rv": observed["rv"]}, harmonics=10)
    lags = np.random.default_rng(0).uniform(0, 1, 60) ** 3 * (10 if changes is None else 300)
    miss = np.abs(gp.kernel(lags) - model.covariance(lags)).max() / model.std() ** 2
    stated = gp.approximations[component]
    # Ten harmonics leave out 2e-4 of the variance.
    assert 0 < stated < 0.01
    assert miss < 1.1 * stated + 2e-4
    assert "approximated" in str(gp)


def test_granule_packets_are_shared_between_channels(observed):
    assert fs.GaussianProcess(CELLS, observed).kernel_error < 0.005


def test_a_poor_approximation_warns(tilted):
    sheared = replace(tilted, differential_rotation=0.6, window=fs.Window(0, 500.0))
    with pytest.warns(fs.FenrirWarning, match="no exact form in spleaf"):
        gp = fs.GaussianProcess(sheared, fs.Series([0, 1], [0, 1], 1.0), harmonics=2)
    assert gp.approximations["spots"] > 0.01


def test_a_general_response_is_approximated_in_one_channel_only(observed):
    pulses = ImpulseProcess(
        rate=2.0,
        support=(-8, 8),
        channels={"rv": lambda t: np.exp(-(t**2) / 2), "flux": lambda t: t * np.exp(-(t**2) / 2)},
    )
    lags = np.linspace(0, 9, 50)
    found = fs.GaussianProcess(pulses, observed["rv"]).kernel(lags)
    assert found == pytest.approx(2 * np.sqrt(np.pi) * np.exp(-(lags**2) / 4), abs=0.02)
    with pytest.raises(fs.InputError, match="one channel at a time"):
        fs.GaussianProcess(pulses, observed)


@pytest.mark.parametrize("channel", ["flux", "rv"])
@pytest.mark.parametrize("component", [None, "spots", "red_noise"])
def test_prediction_is_the_dense_conditional(tilted, observed, channel, component):
    rotation = plain_kernel(tilted, 4)
    parts = {
        "spots": rotation,
        "red_noise": lambda lag, i, j: (i == j == "rv") * 0.49 * np.exp(-np.abs(lag) / 3),
        None: lambda *where: parts["spots"](*where) + parts["red_noise"](*where),
    }
    matrix, residual = dense(parts[None], observed)
    time = np.array([57300.0, 57050.5, 56900.0, 57050.5, observed["rv"].time[2], 57001.0])
    kernel = parts[component]
    cross = np.hstack([kernel(s.time - time[:, None], channel, n) for n, s in observed.items()])
    gain = np.linalg.solve(matrix, cross.T).T
    gp = process(tilted + fs.RedNoise(timescale=3.0, channels={"rv": 0.7}), observed)
    found = gp.predict(time, channel=channel, component=component)
    assert found.mean == pytest.approx(gain @ residual, abs=1e-7)
    prior = kernel(np.zeros(1), channel, channel)
    assert found.variance == pytest.approx(prior - np.sum(gain * cross, axis=1), abs=1e-7)
    alone = gp.predict(time[1], channel=channel, component=component, variance=False)
    assert (alone.mean, alone.variance) == (pytest.approx(found.mean[1]), None)


def test_draws_have_the_covariance_and_whitening_undoes_it(tilted, observed):
    gp, count = process(tilted, observed), 4000
    state = np.random.get_state()[1].copy()  # noqa: NPY002
    drawn = gp.simulate(size=count, rng=3)
    assert np.array_equal(state, np.random.get_state()[1])  # noqa: NPY002
    assert np.array_equal(drawn["rv"][0], gp.simulate(rng=3)["rv"])
    matrix, residual = dense(plain_kernel(tilted, 4), observed)
    offsets = np.append(observed["rv"].value, observed["flux"].value) - residual
    white = np.linalg.solve(np.linalg.cholesky(matrix), (np.hstack([*drawn.values()]) - offsets).T)
    assert np.abs(white @ white.T / count - np.eye(70)).max() < 5 * np.sqrt(2 / count)
    order = np.argsort(np.append(gp.index["rv"], gp.index["flux"]))
    wanted = np.linalg.solve(np.linalg.cholesky(matrix[np.ix_(order, order)]), residual[order])
    assert np.hstack([*gp.whitened_residuals().values()])[order] == pytest.approx(wanted, abs=1e-7)


def test_cov_is_a_plain_cov_of_the_users_own(tilted, observed):
    gp = fs.GaussianProcess(tilted, observed, jitter=0.3)
    values = np.empty(70)
    for name, series in observed.items():
        values[gp.index[name]] = series.value
    before = gp.log_likelihood()
    assert type(gp.cov) is Cov
    assert gp.cov.loglike(values) == pytest.approx(before, rel=1e-12)
    assert gp.cov.loglike_grad()[1].shape == gp.cov.get_param().shape
    gp.cov.set_param(5.0, "jitter0.sig")
    assert gp.cov.loglike(values) != pytest.approx(before)
    assert gp.log_likelihood() == before == pickle.loads(pickle.dumps(gp)).log_likelihood()


def test_units_of_very_different_size_keep_their_precision(tilted, observed):
    flux = observed["flux"]
    small = observed | {"flux": fs.Series(flux.time, flux.value * 1e-9, flux.error * 1e-9)}
    found = fs.GaussianProcess(tilted.scaled({"flux": 1e-9}), small).log_likelihood()
    wanted = fs.GaussianProcess(tilted, observed).log_likelihood() - 30 * np.log(1e-9)
    assert found == pytest.approx(wanted, rel=1e-10)


def test_rescaling_in_place_equals_a_new_process(tilted, observed):
    matrix = fs.GaussianProcess(tilted, observed)._matrix
    cov = matrix.covariance.cov
    scaled = [term._replace(factor=1.7 * term.factor) for term in matrix.terms]
    matrix.update(scaled, np.array([0.2, 0.6, 0.1]))
    wanted = fs.GaussianProcess(tilted.scaled(1.7), observed, jitter=JITTER).cov.expand()
    assert matrix.covariance.cov is cov
    assert cov.expand() == pytest.approx(wanted, abs=1e-10)


def test_a_null_is_the_marginal_process_of_the_matching_channel(tilted, observed):
    gp = process(tilted, observed)
    matrix, _ = dense(plain_kernel(tilted, 4), observed)
    rv, flux = observed.values()
    assert gp.covariance_for(flux).cov.expand() == pytest.approx(matrix[40:, 40:], abs=1e-7)
    own = np.flatnonzero(rv.instrument == "B")
    part = gp.covariance_for(rv.select(rv.instrument == "B"))
    assert part.cov.expand() == pytest.approx(matrix[np.ix_(own, own)], abs=1e-7)
    in_julian_days = fs.Series(flux.time + 2400000, flux.value, flux.error)
    assert gp.covariance_for(in_julian_days).diagonal == pytest.approx(matrix.diagonal()[40:])
    stranger = fs.Series(rv.time, rv.value + 1, 0.1)
    with pytest.raises(fs.InputError, match="matches 0"):
        gp.covariance_for(stranger)
    alone = fs.GaussianProcess(tilted, {"flux": flux}, harmonics=4, jitter=0.1)
    wanted = matrix[-1, -1] - 0.3**2 + 0.1**2
    assert alone.covariance_for(stranger).diagonal == pytest.approx(wanted)


@pytest.mark.filterwarnings("ignore::fenrir_stats.FenrirWarning")
def test_diagnose_and_bispectrum_take_a_process_as_their_null(tilted):
    time = np.sort(np.random.default_rng(2).uniform(0, 500, 300))
    drawn = tilted.simulate(time, rng=2)
    data = {name: fs.Series(time, drawn[name], 0.1) for name in ("rv", "flux")}
    gp = fs.GaussianProcess(tilted, data, harmonics=3, jitter=0.2)
    same = fs.GaussianProcess(tilted, {"flux": data["flux"]}, harmonics=3, jitter=0.2).cov
    other = fs.GaussianProcess(fs.RedNoise(timescale=0.1, channels={"x": 1.0}), data["flux"])
    found = [
        [
            test.pvalue_gp
            for test in fs.diagnose(data["flux"], null=n, n_resamples=99).tests.values()
        ]
        for n in (gp, same, other)
    ]
    assert found[0] == found[1] != found[2]
    maps = [fs.bispectrum(data["flux"], null=n, n_resamples=39, rng=0) for n in (gp, same)]
    assert np.array_equal(*(each.significance.cell_pvalue for each in maps), equal_nan=True)


def test_plots_draw_the_numbers(tilted, observed):
    import matplotlib.pyplot as plt

    gp = process(tilted, observed)
    time, mean = gp.plot()[1].lines[1].get_data()
    assert mean == pytest.approx(gp.predict(time, channel="flux", variance=False).mean)
    lag, curve = gp.plot_kernel(max_lag=30, drift=True).lines[0].get_data()
    assert curve == pytest.approx(gp.kernel(lag) / gp.kernel(0))
    assert gp.predict().plot().get_ylabel() == "rv (m/s)"
    plt.close("all")
