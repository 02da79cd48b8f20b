"""Beyond the paper: the Sun's bispectrum beside the model's, through the same estimator."""

from dataclasses import replace

import numpy as np

import fenrir_stats as fs

from ._run import TREND_DEGREE


def estimate(run):
    """Return the comparison with the solar preset, at the rate that the matched test finds."""
    matched = run.sun.matched
    spots, noise = matched.model.components
    # Fewer and larger features keep the covariance and raise the third cumulant.
    spots = replace(spots, rate=matched.rate).with_std(float(spots.std()))
    return fs.expected_estimate(
        run.sun.series,
        spots + noise,
        jitter=matched.jitter,
        segment_days=108.0,
        max_frequency=0.16,
        trend_degree=TREND_DEGREE,
        n_resamples=99 if run.quick else 999,
        rng=0,
    )


def draw(run):
    found = estimate(run)
    drawn = np.ravel(found.plot())[0].figure
    drawn.suptitle(
        f"The Sun, and the solar preset at its fitted rate of {run.sun.matched.rate:.2f} a day "
        f"(goodness of fit p = {found.pvalue:.2g})"
    )
    return drawn
