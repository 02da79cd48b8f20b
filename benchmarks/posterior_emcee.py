"""The chain of `fit` against a long run of emcee, on a real star with two planets.

    python -m benchmarks.posterior_emcee [--steps N]

emcee moves in the priors' unit cube, so it shares neither the coordinates nor the moves of `fit`.
For each parameter, the table gives the share of its samples below three of our quantiles.
"""

import argparse
import warnings

import emcee
import numpy as np

import fenrir_stats as fs
from fenrir_stats.analysis.fitting.draws import ONE_SIGMA
from fenrir_stats.report.document import Table

from .real_epochs import FOLDER

WALKERS, THIN = 128, 20


def from_the_priors(cube, random):
    """Redraw the rotation period, and often the decay. emcee's own moves never leave a peak."""
    redrawn = np.zeros(cube.shape, bool)
    redrawn[:, 0], redrawn[:, 1] = True, random.rand(len(cube)) < 0.5
    return np.where(redrawn, random.rand(*cube.shape), cube), np.zeros(len(cube))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=30_000)
    steps = parser.parse_args().steps
    warnings.simplefilter("ignore", fs.FenrirWarning)
    series = fs.read(FOLDER / "harps/GJ628.dat")
    ours = fs.fit(series, planets=[4.887, 17.87], bin_hours=24, n_samples=3000, progress=False)
    posterior, chain = ours.posterior, ours.sampling

    def in_cube(cube):
        inside, level = ((cube > 0) & (cube < 1)).all(axis=1), np.full(len(cube), -np.inf)
        level[inside] = posterior.log_likelihood(posterior.prior_transform(cube[inside]))
        return level

    starts = posterior.starts(WALKERS, rng=0)
    cube = np.column_stack(
        [ours.priors[n].cdf(x) for n, x in zip(posterior.names, starts.T, strict=True)]
    )
    moves = [(emcee.moves.DEMove(gamma0=0.15), 0.25), (emcee.moves.StretchMove(), 0.25)]
    moves.append((emcee.moves.MHMove(from_the_priors), 0.5))
    sampler = emcee.EnsembleSampler(*cube.shape, in_cube, moves=moves, vectorize=True)
    sampler.random_state = np.random.RandomState(0).get_state()
    sampler.run_mcmc(cube, steps // THIN, thin_by=THIN)
    kept = sampler.get_chain(discard=steps // THIN // 3)
    theirs = posterior.prior_transform(kept.reshape(-1, kept.shape[2])).reshape(kept.shape)

    rows, sigmas = [], []
    for name, own in zip(posterior.names, np.moveaxis(theirs, 2, 0), strict=True):
        mine, cells = chain.samples[name].reshape(-1, chain.walkers), []
        for level in ONE_SIGMA:
            shares = [np.mean(x < np.quantile(mine, level), axis=0) for x in (own, mine)]
            error = np.sqrt(sum(x.var(ddof=1) / x.size for x in shares))
            sigmas.append((shares[0].mean() - level) / error)
            cells.append(f"{100 * shares[0].mean():.1f} ± {100 * error:.1f}")
        rows.append((name, *cells))
    print(Table(("Parameter", "Below 15.9%", "Below 50%", "Below 84.1%"), rows).markdown())
    print(f"In errors: root mean square {np.sqrt(np.mean(np.square(sigmas))):.2f},", end=" ")
    print(f"largest {np.abs(sigmas).max():.1f}, of {len(sigmas)}.")
    print(
        f"Ours: {chain.steps} steps, an autocorrelation time of {chain.autocorrelation_time:.0f}."
    )
    print(f"emcee's is at least {THIN * emcee.autocorr.integrated_time(kept, tol=0).max():.0f}.")


if __name__ == "__main__":
    main()
