"""The statistics that `diagnose` tests, as functions of standardised residuals."""

import warnings
from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr

from ..._checks import Floats
from ...estimate.asymmetry import ClosePairs
from ...estimate.local_scale import LocalScale
from ...estimate.moments import skewness
from ...estimate.sampling import nyquist_frequency
from ...estimate.segments import Segments, SegmentTransform
from ...significance.bispectrum_map import DEFAULT_FREQUENCIES, MapTest, frequency_count
from ...significance.pvalues import batch_sizes, exceedance, two_sided
from ...significance.sign_flip import SlidingBlocks, sign_flip_test

# A p-value that is not to be quoted gets fewer draws where they are slow.
_WHITE_DRAWS, _FEWEST_WHITE_DRAWS, _WHITE_VALUES = 999, 49, 1_500_000
# From here on single precision, which is ample for a rank, halves the time of the bispectrum.
_LONG = 1000


class Statistic:
    """A scale-free statistic, computed along the last axis, with the nulls that suit it."""

    # Whether the null is mirrored about zero (or the statistic is a size), so that |value| counts.
    symmetric = True

    def __call__(self, values: Floats) -> Floats:
        raise NotImplementedError

    def influence(self, values: Floats) -> Floats | None:
        """Return each point's term in the statistic, where signs can be flipped."""
        return None

    def pull(self, values: Floats) -> Floats:
        """Return how far each point raises the statistic, up to a common factor."""
        raise NotImplementedError

    def sign_flips(
        self,
        values: Floats,
        blocks: SlidingBlocks | None,
        n_resamples: int,
        rng: np.random.Generator,
    ) -> Floats | None:
        """Return the data's statistic, followed by its values under random signs of the blocks."""
        influence = self.influence(values)
        if influence is None or blocks is None:
            return None
        flipped = sign_flip_test(influence, blocks, n_resamples, rng)[1]
        return np.append(influence.sum(), flipped) / (flipped.std() or 1.0)

    def white_pvalue(self, plain: Floats, rng: np.random.Generator) -> float:
        """Return what a test that assumes white noise claims of the unweighted residuals."""
        raise NotImplementedError

    def gaussian_pvalue(self, observed: float, null: Floats) -> float:
        return float(two_sided(observed, null, symmetric=self.symmetric))


class Skewness(Statistic):
    def __call__(self, values: Floats) -> Floats:
        return skewness(values)

    def influence(self, values: Floats) -> Floats:
        return third_moment_terms(values)

    pull = influence

    def white_pvalue(self, plain: Floats, rng: np.random.Generator) -> float:
        return textbook_pvalue("skewtest", plain)


class Kurtosis(Statistic):
    symmetric = False

    def __init__(self, scale: LocalScale) -> None:
        self.scale = scale

    def __call__(self, values: Floats) -> Floats:
        return self.scale.excess_kurtosis(values)

    def pull(self, values: Floats) -> Floats:
        squares = self.scale.scaled_squares(values)
        return squares**2 - 2 * np.mean(squares**2) / np.mean(squares) * squares

    def white_pvalue(self, plain: Floats, rng: np.random.Generator) -> float:
        return textbook_pvalue("kurtosistest", plain)


class Asymmetry(Statistic):
    def __init__(self, pairs: ClosePairs) -> None:
        self.pairs = pairs

    def __call__(self, values: Floats) -> Floats:
        return self.pairs.asymmetry(values)

    def influence(self, values: Floats) -> Floats:
        return self.pairs.cubes(values)

    def pull(self, values: Floats) -> Floats:
        return self.pairs.cubes(values) + self.pairs.closing_cubes(values)

    def white_pvalue(self, plain: Floats, rng: np.random.Generator) -> float:
        return _never_zero(2 * ndtr(-abs(self(plain)) / self.pairs.white_deviation()))


class BispectralCoherence(Statistic):
    def __init__(self, time: Floats, segments: Segments, observed: Floats) -> None:
        count = min(frequency_count(nyquist_frequency([time]), segments.days), DEFAULT_FREQUENCIES)
        self.transform = SegmentTransform(
            time, np.ones(time.size), segments, count, "hann", "direct", single=time.size > _LONG
        )
        spectrum = self.transform(observed)
        self.test = MapTest((spectrum, spectrum, spectrum), segments)

    def __call__(self, values: Floats) -> Floats:
        spectra = self.transform(np.atleast_2d(values))
        return self.test.compare((spectra, spectra, spectra))[0].reshape(values.shape[:-1])

    def sign_flips(
        self,
        values: Floats,
        blocks: SlidingBlocks | None,
        n_resamples: int,
        rng: np.random.Generator,
    ) -> Floats:
        return np.append(self.test.statistic, self.test.flip(n_resamples, rng)[0])

    def white_pvalue(self, plain: Floats, rng: np.random.Generator) -> float:
        def draws() -> Iterator[Floats]:
            count = int(np.clip(_WHITE_VALUES // plain.size, _FEWEST_WHITE_DRAWS, _WHITE_DRAWS))
            for size in batch_sizes(count, plain.size):
                yield self(rng.standard_normal((size, plain.size)))

        return float(exceedance(self(plain), np.concatenate(list(draws()))))


def third_moment_terms(values: Floats) -> Floats:
    """Return each point's influence on the third central moment."""
    centred = values - values.mean()
    return centred**3 - 3 * np.mean(centred**2) * centred


def textbook_pvalue(name: str, plain: Floats) -> float:
    """Return the p-value of the SciPy test with this name, which assumes white noise."""
    import scipy.stats

    with warnings.catch_warnings():
        # It warns of small samples, as diagnose does itself.
        warnings.simplefilter("ignore")
        return _never_zero(np.nan_to_num(getattr(scipy.stats, name)(plain / plain.std())[1], nan=1))


def _never_zero(pvalue: float) -> float:
    return max(float(pvalue), 1e-300)
