"""The matched statistic S, its scale-free form T, and its normalisation F."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property

import numpy as np

from .._checks import Complexes, Floats
from ..errors import InputError
from ..estimate.matched_filter import MatchedFilter, cubic_terms
from ..model import Model, Spots, Window
from ..model.responses import single_features, steady
from ..model.templates import Template, template
from .model_null import ModelNull
from .sign_flip import flip_blocks

_PILOT_DRAWS = 256
_REPLICATES, _FEATURES = 4, 256


def skewed_spots(model: Model, names: Sequence[str]) -> list[Spots]:
    """Return the spots that have a third cumulant in these channels, or say why none has."""
    spots = [part for part in steady(model).components if isinstance(part, Spots)]
    terms = cubic_terms(len(names))[0]
    kept = []
    for part in spots:
        own = [name for name in names if name in part.channel_names]
        stds = {name: float(part.std(channels=name)) for name in own}
        if own and all(stds.values()) and part.rate:
            unit = part.scaled({name: 1 / std for name, std in stds.items()})
            size = np.abs(template(unit, names, terms).couplings).max() * part.window.lifetime
            # Against the skewness that features of this rate and lifetime typically have.
            if size * np.sqrt(part.rate * part.window.lifetime) > 1e-9:  # type: ignore[operator]
                kept.append(part)
    if not kept:
        kinds = sorted({type(part).__name__ for part in model.components})
        cause = (
            "its spots are never visible, have no amplitude there, or cancel"
            if spots
            else f"it holds only {' and '.join(kinds)}"
        )
        raise InputError(
            f"The model has no third cumulant of spots to match in {', '.join(names)}: {cause}. "
            "Add fs.Spots; expected_estimate compares any other model with data."
        )
    return kept


class MatchedStatistic:
    """S = (λ/6) ∫ du E[(gᵀΠy)³ − 3 (gᵀΠg)(gᵀΠy)], summed in blocks of the peak time u.

    The variances gᵀΠg are measured on `pilot` draws of the null. Their error adds 2% to the
    variance of S, alike for the data and the surrogates, so it does not bias a p-value.
    """

    def __init__(self, null: ModelNull, rng: np.random.Generator) -> None:
        self.null, names = null, null.epochs.names
        self.spots = skewed_spots(null.model, names)
        self.terms = cubic_terms(len(names))[0]
        self.templates = [template(spots, names, self.terms) for spots in self.spots]
        self.rate = sum(own.rate for own in self.templates)
        memory = 2.001 * max(max(own.period, own.window.lifetime) for own in self.templates)
        blocks = flip_blocks(null.epochs.time, memory)
        self.block_days = None if blocks is None else blocks[0]
        self.block = np.zeros(null.channel.size, dtype=np.intp) if blocks is None else blocks[1]
        for_pilot, self._for_features = rng.spawn(2)
        self.pilot = np.concatenate(list(null.filtered_draws(_PILOT_DRAWS, for_pilot)))
        self.filters = [self.filter_for(own.period, own.window) for own in self.templates]
        self._null_powers = self._power_sums(self.pilot).mean(axis=0)

    def filter_for(self, period: float, window: Window) -> MatchedFilter:
        time, channel = self.null.epochs.time, self.null.channel
        matched = MatchedFilter(time, channel, self.block, period, window.rise, window.decay)
        matched.calibrate([self.pilot])
        return matched

    def block_sums(self, x: Floats, *, linear: bool = True) -> Floats:
        """Return the part of S in each block, for each row x = Π y."""
        pairs = zip(self.filters, self.templates, strict=True)
        return np.sum([_coupled(f(x, linear=linear), own) for f, own in pairs], axis=0)

    def studentised(self, x: Floats, sums: Callable[[Floats], Floats] | None = None) -> Floats:
        """Return the part of T in each block; or the like for other `sums` of the cubic terms.

        T is S of x brought to the null's ∫ P du, over (∫ P² du)^¾, for the local power P(u) of
        the filter. A loud stretch widens S whatever its shape, and would otherwise pass for
        skewness when Gaussian, and raise the threshold for all that are not.
        """
        level, square = (self._power_sums(x) / self._null_powers).T
        found = (sums or self.block_sums)(x / np.sqrt(level)[:, None])
        return (found.T / (square / level**2) ** 0.75).T

    def totals(self, batches: Iterable[Floats]) -> Floats:
        """Return S for every row."""
        return np.concatenate([self.block_sums(batch).sum(axis=1) for batch in batches])

    def studentised_totals(self, batches: Iterable[Floats]) -> Floats:
        """Return T for every row."""
        return np.concatenate([self.studentised(batch).sum(axis=1) for batch in batches])

    def timeline(self) -> tuple[Floats, Floats]:
        """Return peak times in order, and the part of T at each."""

        def by_node(x: Floats) -> Floats:
            pairs = zip(self.filters, self.templates, strict=True)
            return np.hstack([_coupled(f(x, local=True), own) for f, own in pairs])

        parts = self.studentised(self.null.observed, by_node)[0]
        peaks = np.concatenate([matched.peaks for matched in self.filters])
        order = np.argsort(peaks, kind="stable")
        return peaks[order], parts[order]

    @cached_property
    def normalisation(self) -> tuple[float, float]:
        """F, the mean of S under the model, and its relative error.

        It is λ ∫ du E of the cubic part of S applied to single features, by quasi-Monte Carlo.
        """
        epochs = self.null.epochs
        found: list[float] = []
        times = {name: epochs.time[own] for name, own in epochs.index.items()}

        def cubic_part(responses: dict[str, Floats]) -> Floats:
            x = self.null.filtered(self.null.merged(responses))
            return self.block_sums(x, linear=False).sum(axis=1)

        for rng in self._for_features.spawn(_REPLICATES):
            found.append(
                sum(
                    float(weight @ cubic_part(responses))
                    for spots in self.spots
                    for weight, responses in single_features(spots, times, _FEATURES, rng)
                )
            )
        mean = float(np.mean(found))
        if not mean > 0:
            raise InputError(
                "The epochs cannot see the model's third cumulant: its features are far shorter "
                "than the gaps, or the trend absorbs them."
            )
        return mean, float(np.std(found, ddof=1) / np.sqrt(_REPLICATES) / mean)

    def _power_sums(self, x: Floats) -> Floats:
        pairs = zip(self.filters, self.templates, strict=True)
        return np.sum([own.rate * f.power_sums(x, own.powers) for f, own in pairs], axis=0)


def _coupled(terms: Complexes, own: Template) -> Floats:
    return (terms @ own.couplings).real
