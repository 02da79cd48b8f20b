"""Every channel's verdict and the cross moments, on the same surrogates, under one p-value."""

from collections.abc import Mapping

import numpy as np

from ..._checks import Floats
from ...significance.gaussian_null import GaussianNull
from ...significance.null import draw_surrogates
from ...significance.pvalues import exceedance, two_sided_scores
from ..gaussianity.filtered import strongest_filter
from ..gaussianity.verdict import Battery, Verdict
from .cross_moments import CrossMoments, SharedEpochs, fast_part
from .joint_null import JointNull


class JointTest:
    """Compares the data's most significant test with the most significant of each surrogate.

    Attributes
    ----------
    batteries, verdicts : of each channel, the velocity first.
    shared : for each indicator that has enough of them, its epochs in common with the velocity.
    pairs : for those, the scaled values of the velocity and the indicator whose moments are taken.
    """

    def __init__(
        self, processes: Mapping[str, GaussianNull], count: int, rng: np.random.Generator
    ) -> None:
        self.batteries = {name: Battery(process) for name, process in processes.items()}
        self._fast = {name: fast_part(one.bank.whiten) for name, one in self.batteries.items()}
        self.velocity, *indicators = processes
        first = processes[self.velocity]
        shared = {
            n: SharedEpochs(first.time, processes[n].time, first.instrument) for n in indicators
        }
        self.shared = {name: one for name, one in shared.items() if one.usable}
        observed = {name: one.reduction.value[None] for name, one in processes.items()}
        fast = {name: self._fast[name](values)[0] for name, values in observed.items()}
        self.pairs = {n: one.scaled(fast[self.velocity], fast[n]) for n, one in self.shared.items()}
        self._correlation = {name: float(np.mean(v * i)) for name, (v, i) in self.pairs.items()}

        null = JointNull(list(processes.values()))
        batches = [self._measure(observed)]
        # Each channel gets batches as large as it would alone, since small ones are slow.
        rows = max((1 << 18) * len(processes) // null.size, 16)
        for drawn in draw_surrogates(null, count, rng, rows):
            batches.append(self._measure(dict(zip(processes, null.split(drawn), strict=True))))
        own, cross = zip(*batches, strict=True)
        self.verdicts = {
            name: Verdict(_pooled([one[name] for one in own]), battery.floors(count, rng))
            for name, battery in self.batteries.items()
        }
        self._moments = _pooled(list(cross))

        # The velocity, all the indicators and all the cross moments each get a third of the alarms.
        self._weights = {self.velocity: 0.0} | dict.fromkeys(indicators, -np.log(len(indicators)))
        self._cross_scores = {
            name: two_sided_scores(strongest_filter(pool, symmetric=True)[0], symmetric=True)
            + self._weights[name]
            for name, pool in self._moments.items()
        }
        scores = [one.scores + self._weights[name] for name, one in self.verdicts.items()]
        self._largest = np.max([*scores, *self._cross_scores.values()], axis=0)[1:]

    def corrected(self, name: str, pvalue: float) -> float:
        """Return the p-value among all the tests of a channel whose own is `pvalue`."""
        return self._among_all(self.verdicts[name].scores + self._weights[name], pvalue)

    def _among_all(self, scores: Floats, pvalue: float) -> float:
        # Where a sign-flip has raised the p-value, the score falls to match.
        raised = pvalue > exceedance(scores[0], scores[1:])
        score = np.quantile(scores[1:], 1 - pvalue) if raised else scores[0]
        return max(float(exceedance(score, self._largest)), pvalue)

    def cross_moments(self, name: str, flips: np.random.Generator | None) -> CrossMoments | None:
        """Return an indicator's cross moments. With `flips`, they must pass a sign-flip too."""
        if name not in self.shared:
            return None
        pool, scores = self._moments[name], self._cross_scores[name]
        (vvi, vii), correlation = pool[0].tolist(), self._correlation[name]
        vvi_error, vii_error = np.sqrt(np.mean(pool[1:] ** 2, axis=0)).tolist()
        own = float(exceedance(scores[0], scores[1:]))
        if flips is not None:
            days = max(self.batteries[n].process.memory for n in (self.velocity, name))
            flipped = self.shared[name].sign_flip(*self.pairs[name], days, scores.size - 1, flips)
            own = max(own, flipped)
        corrected = self._among_all(scores, own)
        return CrossMoments(
            vvi, vii, vvi_error, vii_error, correlation, own, corrected, self.shared[name].size
        )

    def _measure(
        self, binned: Mapping[str, Floats]
    ) -> tuple[dict[str, dict[str, Floats]], dict[str, Floats]]:
        own = {name: one.measure(binned[name]) for name, one in self.batteries.items()}
        velocity = self._fast[self.velocity](binned[self.velocity])
        return own, {
            name: epochs.moments(velocity, self._fast[name](binned[name]), self._correlation[name])
            for name, epochs in self.shared.items()
        }


def _pooled(batches: list[dict[str, Floats]]) -> dict[str, Floats]:
    return {key: np.concatenate([one[key] for one in batches]) for key in batches[0]}
