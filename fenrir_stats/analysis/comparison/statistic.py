"""The matched statistic S, its studentised form T, and its mean F under the model.

Here y is the data, and Π the inverse covariance after the offsets and trend are marginalised.
g is the response at the epochs to one feature that peaks at time u, and λ the rate of features.
E is the mean over a feature's size and position, and the filter's local power is P(u) = E[(gᵀΠy)²].
"""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ..._checks import Floats, Integers
from ...errors import InputError
from ...estimate.matched_filter import MatchedFilter, cubic_terms
from ...model import Model, Spots, Window
from ...model.core.poisson import PoissonModel
from ...model.responses import at_mean_rate, single_features, with_amplitude
from ...model.templates import template
from ...significance.model_null import ModelNull
from ...significance.null import draw_surrogates
from ...significance.sign_flip import sliding_blocks

_PILOT_DRAWS = 256
_ROWS_IN_PIECES = 64
_REPLICATES, _FEATURES = 4, 256
_MAX_ROUNDS, _RELATIVE_TOLERANCE = 8, 0.03


def matched_parts(model: Model, names: Sequence[str]) -> list[PoissonModel]:
    """Return the spots with a third cumulant in these channels; failing those, other features."""
    parts = [part for part in at_mean_rate(model).components if isinstance(part, PoissonModel)]
    for wanted in (True, False):
        if kept := [p for p in parts if isinstance(p, Spots) == wanted and _is_skewed(p, names)]:
            return kept
    kinds = sorted({type(part).__name__ for part in model.components})
    cause = (
        "its features are never visible, have no amplitude there, or are as often positive as "
        "negative"
        if parts
        else f"it holds only {' and '.join(kinds)}, which is Gaussian"
    )
    raise InputError(
        f"The model has no third cumulant to match in {', '.join(names)}: {cause}. "
        "Add fs.Spots; expected_estimate compares any other model with data."
    )


def _is_skewed(part: PoissonModel, names: Sequence[str]) -> bool:
    stds = {name: float(part.std(channels=name)) for name in names if name in part.channel_names}
    if not any(stds.values()):
        return False
    unit = part.scaled({name: 1 / std for name, std in stds.items() if std})
    if not isinstance(part, Spots):
        return any(abs(unit.cumulant(0, 0, 0, channels=name)) > 1e-7 for name in stds)
    shape = template(unit, names, cubic_terms(len(names))[0])
    # Against the skewness that features of this rate and lifetime typically have.
    return np.abs(shape.couplings).max() * np.sqrt(shape.rate) * shape.window.lifetime**1.5 > 1e-9


class Normalisation(NamedTuple):
    """The mean of S: F from the parts matched, and that from the model's `other` features."""

    matched: float
    other: float
    relative_error: float


class MatchedStatistic:
    """S = (λ/6) ∫ du E[(gᵀΠy)³ − 3 (gᵀΠg)(gᵀΠy)], whole or in pieces of the peak time u.

    The variances gᵀΠg are measured on `pilot` draws of the null. Their error adds 2% to the
    variance of S, alike for the data and the surrogates, so it does not bias a p-value.
    """

    def __init__(self, null: ModelNull, rng: np.random.Generator) -> None:
        self.null, names = null, null.epochs.names
        self.parts = matched_parts(null.model, names)
        self.terms = cubic_terms(len(names))[0]
        self.templates = [template(part, names, self.terms) for part in self.parts]
        self.rate = sum(one.rate for one in self.templates)
        scales = [days for one in self.templates for days in (one.period, one.window.lifetime)]
        self.blocks = sliding_blocks(null.epochs.time, 2.001 * max(filter(np.isfinite, scales)))
        self.piece = None if self.blocks is None else self.blocks.piece
        for_pilot, self._for_features = rng.spawn(2)
        self.pilot = np.concatenate(list(draw_surrogates(null, _PILOT_DRAWS, for_pilot)))
        self.filters = [self.filter_for(one.period, one.window) for one in self.templates]
        self._matches = list(zip(self.filters, self.templates, strict=True))
        self._null_powers = self._power_sums(self.pilot).mean(axis=0)

    def filter_for(self, period: float, window: Window) -> MatchedFilter:
        time, channel = self.null.epochs.time, self.null.channel
        matched = MatchedFilter(time, channel, period, window.rise, window.decay)
        matched.calibrate([self.pilot])
        return matched

    def model_at(self, amplitude: float) -> Model:
        """Return the model whose matched parts have this amplitude, and the same covariance."""
        return with_amplitude(self.null.model, amplitude, tuple(map(type, self.parts)))

    def totals(self, x: Floats) -> Floats:
        """Return S for every row x = Π y."""
        return self._sums(x)[:, 0]

    def studentised(self, x: Floats, sums: Callable[[Floats], Floats]) -> Floats:
        """Return `sums` of the cubic terms, with a row for each of x, as they enter T.

        To get T, x is scaled until ∫ P du is that of the null, and its S is divided by
        (∫ P² du)^¾. Otherwise an interval of high variance, which widens S, would pass for skewness
        in a Gaussian star, and would raise the threshold for the others.
        """
        level, square = (self._power_sums(x) / self._null_powers).T
        return (sums(x / np.sqrt(level)[:, None]).T / (square / level**2) ** 0.75).T

    def studentised_totals(self, x: Floats) -> Floats:
        """Return T for every row."""
        return self.studentised(x, self._sums)[:, 0]

    def studentised_pieces(self, x: Floats) -> Floats:
        """Return the part of T in each piece of the sign-flip's blocks."""
        sums = partial(self._sums, piece=self.piece)
        # Before they are coupled, the terms of every piece take far more room than x.
        batches = np.array_split(x, 1 + len(x) // _ROWS_IN_PIECES)
        return np.concatenate([self.studentised(batch, sums) for batch in batches])

    def with_flip_score(self, x: Floats) -> Floats:
        """Return two columns: T, and T over its scatter under sign flips (T again, with none)."""
        pieces = self.studentised_pieces(x)
        scatter = self.blocks.scatter(pieces.T) if self.blocks else 1.0
        return np.column_stack([pieces.sum(axis=1), pieces.sum(axis=1) / scatter])

    def timeline(self) -> tuple[Floats, Floats]:
        """Return peak times in order, and the part of T at each."""

        def by_peak(x: Floats) -> Floats:
            return np.hstack([(f.by_peak(x) @ t.couplings).real for f, t in self._matches])

        parts = self.studentised(self.null.observed, by_peak)[0]
        peaks = np.concatenate([matched.peaks for matched in self.filters])
        order = np.argsort(peaks, kind="stable")
        return peaks[order], parts[order]

    @cached_property
    def normalisation(self) -> Normalisation:
        """The mean of S: λ ∫ du E of its cubic part for a single feature, by quasi-Monte Carlo."""
        kinds = tuple(map(type, self.parts))
        every = at_mean_rate(self.null.model).components
        groups = self.parts, [part for part in every if type(part) not in kinds]
        found: list[list[float]] = []
        for _ in range(_MAX_ROUNDS):
            found += [
                [sum(self._mean_from(part, rng) for part in group) for group in groups]
                for rng in self._for_features.spawn(_REPLICATES)
            ]
            matched, other = np.mean(found, axis=0).tolist()
            error = np.sqrt(np.var(found, axis=0, ddof=1).sum() / len(found))
            if error <= _RELATIVE_TOLERANCE * matched:
                break
        if not matched > 0:
            raise InputError(
                "The model's third cumulant cannot be measured at these epochs: its features are "
                "far shorter than the gaps, or the trend absorbs them."
            )
        return Normalisation(matched, other, float(error / matched))

    def _mean_from(self, part: Model, rng: np.random.Generator) -> float:
        null = self.null
        times = null.epochs.split(null.epochs.time)
        return sum(
            float(weight @ self._sums(null.projection(null.merged(responses)), linear=False)[:, 0])
            for weight, responses in single_features(part, times, _FEATURES, rng)
        )

    def _sums(self, x: Floats, piece: Integers | None = None, *, linear: bool = True) -> Floats:
        parts = [(f(x, piece, linear=linear) @ t.couplings).real for f, t in self._matches]
        return np.sum(parts, axis=0)

    def _power_sums(self, x: Floats) -> Floats:
        return np.sum([t.rate * f.power_sums(x, t.powers) for f, t in self._matches], axis=0)
