"""The joint posterior against one that shares no code with it: dense matrices under emcee.

    python -m benchmarks.posterior_dense

The kernel is summed by brute force from the definitions in docs/model.md, the orbit is kepderiv's,
and the offsets are sampled like any other parameter.
"""

import warnings

import emcee
import numpy as np
from kepderiv import Keplerian
from scipy import linalg, stats

import fenrir_stats as fs
from fenrir_stats._threads import single_threaded
from fenrir_stats.report.document import Table

HARMONICS, RISE, ZERO = 4, 0.1, 100.0
HELD = {"inclination": 70.0, "opposite": 0.0, "rise_fraction": RISE, "rhk_convective": 0.0}
HELD |= {"rhk_photometric": 0.0, "rhk_jitter": 0.0}
HELD |= {f"{name}_{kind}": 0.0 for name in ("rv", "rhk") for kind in ("granulation", "drift")}
# The ends of each uniform prior, and the true value.
FREE = {
    "rotation_period": (11, 13, 12.0),
    "decay": (10, 100, 30.0),
    "rv_convective": (0, 12, 4.0),
    "rv_photometric": (-10, 0, -3.0),
    "rhk_area": (0, 12, 4.0),
    "rv_jitter": (0, 3, 0.7),
    "period[0]": (7.1, 7.5, 7.3),
    "transit_time[0]": (ZERO - 2, ZERO + 2, ZERO),
    "semi_amplitude[0]": (0, 10, 3.0),
    "eccentricity[0]": (0, 0.7, 0.25),
    "omega[0]": (-120, 240, 60.0),
}
LOW, HIGH, TRUTH = np.array(list(FREE.values()), float).T
TIME = np.sort(np.random.default_rng(0).uniform(0, 200, 40))
LAG, ERROR = TIME - TIME[:, None], 0.7


def response_spectra() -> np.ndarray:
    """Return E[conj(a_k) b_k] of the convective, photometric and area responses of variance 1."""
    latitude = np.radians(np.arange(-89.75, 90, 0.5))[:, None]
    longitude, tilt = 2 * np.pi * np.arange(2048) / 2048, np.radians(HELD["inclination"])
    across = np.sin(tilt) * np.cos(latitude)
    j = np.maximum(np.cos(tilt) * np.sin(latitude) + across * np.cos(longitude), 0)
    limb = 0.3 + 0.93 * j - 0.23 * j**2
    responses = np.array([limb * j**2, limb * j * across * np.sin(longitude), j])
    series = np.fft.rfft(responses)[..., : HARMONICS + 1]
    weight = stats.norm(20, 10).pdf(np.degrees([latitude, -latitude])).sum(axis=0).ravel()
    spectra = np.einsum("l,alk,blk->abk", weight, series.conj(), series)
    spectra[..., 1:] *= 2
    std = np.sqrt(np.einsum("aak->a", spectra).real)
    return spectra / np.outer(std, std)[..., None]


SPECTRA = response_spectra()


def covariance(x: np.ndarray) -> np.ndarray:
    period, decay, convective, photometric, area, jitter = x[:6]
    mix = np.array([[convective, photometric, 0], [0, 0, area]])
    waves = np.exp(2j * np.pi * np.arange(HARMONICS + 1)[:, None] * TIME / period)
    spectra = np.einsum("ca,db,abk->cdk", mix, mix, SPECTRA)
    rotation = ((spectra[:, :, None] * waves.conj().T) @ waves).real
    apart = np.abs(LAG) / decay
    window = (np.exp(-apart) - RISE * np.exp(-apart / RISE)) / (1 - RISE)
    matrix = (rotation * window).transpose(0, 2, 1, 3).reshape(2 * len(TIME), -1)
    return matrix + np.diag(ERROR**2 + np.repeat([jitter**2, 0], len(TIME)))


def mean(x: np.ndarray) -> np.ndarray:
    elements = np.append(x[6:10], np.radians(x[10]))
    orbit = Keplerian(elements, ["P", "Tc", "K", "e", "omega"]).rv(TIME)
    return np.concatenate([orbit + x[11], np.full(len(TIME), x[12])])


def log_posterior(x: np.ndarray, values: np.ndarray) -> float:
    if (x[:-2] < LOW).any() or (x[:-2] > HIGH).any():
        return -np.inf
    root = linalg.cholesky(covariance(x), lower=True, check_finite=False)
    white = linalg.solve_triangular(root, values - mean(x), lower=True, check_finite=False)
    return -white @ white / 2 - np.log(root.diagonal()).sum()


@single_threaded
def main() -> None:
    rng, truth = np.random.default_rng(1), np.append(TRUTH, [20.0, -5.0])
    values = rng.multivariate_normal(mean(truth), covariance(truth))
    parts = zip(("rv", "rhk"), np.split(values, 2), strict=True)
    data = {name: fs.Series(TIME, own, ERROR) for name, own in parts}
    priors = HELD | {name: stats.uniform(low, high - low) for name, (low, high, _) in FREE.items()}
    with warnings.catch_warnings(action="ignore", category=fs.FenrirWarning):
        ours = fs.fit(data, planets=[7.3], priors=priors, outliers=False, n_samples=4000).sampling

    moves = [(emcee.moves.DEMove(), 0.7), (emcee.moves.DEMove(gamma0=0.15), 0.3)]
    sampler = emcee.EnsembleSampler(40, len(truth), log_posterior, moves=moves, args=[values])
    ball = truth + np.append(0.01 * (HIGH - LOW), [1, 1]) * rng.normal(size=(40, len(truth)))
    sampler.run_mcmc(emcee.State(ball, random_state=np.random.RandomState(0).get_state()), 8000)
    counts = 40 * 7000 / sampler.get_autocorr_time(discard=1000, tol=0)
    columns = sampler.get_chain(discard=1000, flat=True).T
    rows = []
    for name, theirs, count in zip(
        [*FREE, "rv_offset", "rhk_offset"], columns, counts, strict=True
    ):
        # Were the two posteriors one, each quantile of ours would have the same rank in theirs.
        levels = np.array([0.16, 0.5, 0.84])
        ranks = np.mean(theirs[:, None] < np.quantile(ours.samples[name], levels), axis=0)
        error = np.sqrt(levels * (1 - levels) * (1 / count + 1 / ours.independent_samples))
        shown = [f"{x.mean():.5g} ± {x.std():.3g}" for x in (ours.samples[name], theirs)]
        rows.append((name, *shown, f"{np.abs((ranks - levels) / error).max():.1f}", f"{count:.0f}"))
    header = ("Parameter", "fit", "Dense", "Largest gap of 3 quantiles (σ)", "Dense samples")
    print(Table(header, rows).markdown())


if __name__ == "__main__":
    main()
