"""Six tests of the same surrogates, and the one p-value that covers them all.

Every statistic that enters the verdict is first freed of a slowly changing variance, so it can be
compared with stationary surrogates. Six tests give six chances of a false alarm. To allow for that,
the data's most significant test is compared with the most significant test of each surrogate.
"""

from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np

from ..._checks import Floats
from ...data.sampling import VERY_LONG
from ...estimate.asymmetry import ClosePairs
from ...estimate.local_scale import LocalScale
from ...estimate.sampling import usual_spacing
from ...estimate.segments import lay_segments
from ...significance.bispectrum_map import default_segment_days
from ...significance.gaussian_null import GaussianNull
from ...significance.null import draw_normals
from ...significance.prewhitening import Prewhitener
from ...significance.pvalues import exceedance, two_sided, two_sided_scores
from ...significance.sign_flip import MIN_BLOCKS, sliding_blocks
from . import battery
from .filtered import FilterBank, strongest_filter

# Each test's share of the false alarms. Spots show mostly as skewness.
WEIGHTS = {
    "skewness": 0.25,
    "kurtosis": 0.08,
    "asymmetry": 0.08,
    "bispectrum": 0.07,
    "filtered_skewness": 0.40,
    "filtered_kurtosis": 0.12,
}
FOURTH_ORDER = ("kurtosis", "filtered_kurtosis")
_MIN_PAIRS = 8
# A batch passes through every filter, which is fastest while it stays in the processor's cache.
_CACHED_VALUES = 1 << 15

Measured = Mapping[str, Floats]
Flips = Mapping[str, Floats | None]


class Battery:
    """The tests that a null's epochs can support. `left_out` says why the others cannot run."""

    def __init__(self, process: GaussianNull, whiten: Prewhitener | None = None) -> None:
        self.process, time = process, process.time
        self.scale = LocalScale(time, process.instrument)
        self.bank = FilterBank(whiten or Prewhitener(process), self.scale)
        self.statistics = {"skewness": battery.Skewness(), "kurtosis": battery.Kurtosis(self.scale)}
        self.blocks = sliding_blocks(time, process.memory)
        self.left_out: list[str] = []
        if unfit := self.bank.unfit:
            names = ", ".join(f"{one.kind} at {one.width_days:.3g} d" for one in unfit)
            self.left_out.append(
                f"The fitted process predicts the wrong variance for the output of some filters "
                f"({names}), so those filters are left out of the verdict."
            )
        # The margin takes in the next night, at whatever hour it was observed.
        timescale = process.rotation_period or process.correlation_time
        self.lag_days = max(timescale / 4, 1.5 * usual_spacing(time))
        pairs = ClosePairs(time, self.lag_days)
        if pairs.count >= _MIN_PAIRS:
            self.statistics["asymmetry"] = battery.Asymmetry(pairs)
        else:
            self.left_out.append(
                f"Time asymmetry is left out of the verdict: only {pairs.count} pairs of epochs "
                f"lie within {self.lag_days:.3g} d, and it needs {_MIN_PAIRS}."
            )
        self.segment_days = default_segment_days([time])
        if self.segment_days is None:
            self.left_out.append(
                f"The bispectrum is left out of the verdict: these {time.size} epochs do not fill "
                f"{MIN_BLOCKS} separate segments of a dozen points."
            )
        else:
            # A very long series has hundreds of segments without overlap, which doubles the time.
            segments = lay_segments([time], self.segment_days, 0.5 * (time.size < VERY_LONG))
            coherence = battery.BispectralCoherence(time, segments, process.observed)
            self.statistics["bispectrum"] = coherence

    def measure(self, binned: Floats, whitened: Floats | None = None) -> dict[str, Floats]:
        """Return the statistics of each row: the verdict's under the tests' names, and others."""
        residual = self.process.residual(binned)
        standardised = residual / self.process.deviation
        whitened = self.bank.whiten(binned) if whitened is None else whitened
        found = {"variance": self.scale.deviation_ratio(standardised)}
        found["skewness"], found["kurtosis"] = self.scale.shape(standardised)
        found["filtered_skewness"], found["filtered_kurtosis"] = self.bank.shapes(
            residual, whitened
        )
        found["unscaled skewness"] = self.statistics["skewness"](standardised)
        if asymmetry := self.statistics.get("asymmetry"):
            found["asymmetry"] = asymmetry(self.scale.scaled(standardised))
            found["unscaled asymmetry"] = asymmetry(standardised)
        if coherence := self.statistics.get("bispectrum"):
            found["bispectrum"] = coherence(standardised)
        return found

    def sign_flips(self, count: int, rng: np.random.Generator) -> Flips:
        """Return each test's statistic and then its values under flips; None where it has none."""
        observed, blocks, flips = self.process.observed, self.blocks, dict.fromkeys(FOURTH_ORDER)
        for name, statistic in self.statistics.items():
            flips[name] = statistic.sign_flips(observed, blocks, count, rng)
        flips["filtered_skewness"] = None
        if blocks is not None:
            filters, outputs = self.bank.filters, self.bank.outputs(self.process.reduction.value)
            terms = np.zeros((blocks.piece.max() + 1, len(filters)))
            for column, one, values in zip(terms.T, filters, outputs, strict=True):
                np.add.at(column, blocks.piece[one.centres], battery.third_moment_terms(values))
            flips["filtered_skewness"] = np.append(*blocks.largest(terms, count, rng))
        return flips

    def floors(
        self, count: int, rng: np.random.Generator, flips: Flips | None = None
    ) -> dict[str, float]:
        """Return the least p-value of each test, if the null does not describe the data.

        Its surrogates then decide nothing. A test falls back on its sign-flip, or else says 1.
        """
        if not self.process.misfit:
            return {}
        flips = flips or self.sign_flips(count, rng)
        return {name: flip_pvalue(pool) or 1.0 for name, pool in flips.items()}

    def run(
        self,
        count: int,
        rng: np.random.Generator,
        clip: Callable[[Floats, Floats], None] | None = None,
        flips: Flips | None = None,
    ) -> "Verdict":
        """Measure the data and `count` surrogates, after `clip` has changed their y and Πy."""
        batches = [self.measure(self.process.reduction.value[None])]
        size = max(_CACHED_VALUES // self.process.size, 16)
        for normals in draw_normals(self.process.size, count, rng, size):
            drawn = self.bank.whiten.with_innovations(self.process.drawn_innovations(normals))
            if clip:
                clip(*drawn)
            batches.append(self.measure(*drawn))
        pooled = {key: np.concatenate([one[key] for one in batches]) for key in batches[0]}
        return Verdict(pooled, self.floors(count, rng, flips))


def flip_pvalue(pool: Floats | None) -> float | None:
    return None if pool is None else float(two_sided(pool[0], pool[1:], symmetric=True))


class Verdict:
    """Compares row 0 of each `pooled` statistic, the data, with the surrogates in the others.

    No test's own p-value is allowed below its entry in `floors`.
    """

    def __init__(self, pooled: Measured, floors: Mapping[str, float]) -> None:
        self.pooled, self.floors = pooled, floors
        self.statistics = {name: pooled[name] for name in WEIGHTS if name in pooled}
        self.best_filter: dict[str, int] = {}
        for name in ("filtered_skewness", "filtered_kurtosis"):
            symmetric = name not in FOURTH_ORDER
            self.statistics[name], best = strongest_filter(pooled[name], symmetric=symmetric)
            self.best_filter[name] = int(best[0])
        # A score is −ln(p / weight), so the largest is the most significant.
        self.test_scores = {
            name: two_sided_scores(pool, symmetric=name not in FOURTH_ORDER) + np.log(WEIGHTS[name])
            for name, pool in self.statistics.items()
        }
        for name, floor in floors.items():
            scores = self.test_scores[name]
            scores[0] = min(scores[0], np.log(WEIGHTS[name] / floor))
        self.scores = np.max(list(self.test_scores.values()), axis=0)

    @cached_property
    def pvalues(self) -> dict[str, float]:
        """Each test's own p-value."""
        return {
            name: max(self.surrogate_pvalue(name), self.floors.get(name, 0.0))
            for name in self.statistics
        }

    def surrogate_pvalue(self, name: str) -> float:
        pool = self.statistics[name]
        return float(two_sided(pool[0], pool[1:], symmetric=name not in FOURTH_ORDER))

    @property
    def clearest(self) -> str:
        return max(self.test_scores, key=lambda name: self.test_scores[name][0])

    def pvalue(self) -> float:
        return float(exceedance(self.scores[0], self.scores[1:]))
