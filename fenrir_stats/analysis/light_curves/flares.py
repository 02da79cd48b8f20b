"""Flares: sudden brightenings that fade exponentially."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.signal import lfilter
from scipy.special import ndtri

from ..._checks import Floats
from ...preprocess.exclusion import Mask
from .smoother import Smoother, robust_deviation

# The share of Gaussian light curves in which something passes for a flare.
FALSE_ALARMS = 1e-4
# In days. A longer exposure holds a whole flare, which then looks like any bad point.
_LONGEST_CADENCE = 1.1 / 24
_LONGEST_DECAY = 0.17
# A single high point may be a cosmic ray, so those count only beside this many longer flares.
FREQUENT, _LASTING_SHARE = 3, 0.3
_MIRRORED_SHARE, _AS_LARGE = 0.2, 2.0
_AS_GOOD = 0.98
_ROUNDS = 12


@dataclass(frozen=True)
class Flare:
    """A flare of a light curve.

    Attributes
    ----------
    time : float
        The time of its first bright point.
    start, end : float
        The times between which points were left out.
    sigma : float
        Its significance, in standard deviations.
    """

    time: float
    start: float
    end: float
    sigma: float

    def _covers(self, time: Floats) -> Mask:
        return (time >= self.start) & (time < self.end)


def find_flares(smoothers: list[Smoother], kept: list[Mask]) -> tuple[list[Flare], list[Flare]]:
    """Return the flares among each instrument's `kept` points, and every brightening seen."""
    trials = sum(one.time.size * _decays(one).size for one in smoothers)
    threshold = -float(ndtri(FALSE_ALARMS / trials))
    searched = [
        pair for pair in zip(smoothers, kept, strict=True) if pair[0].cadence <= _LONGEST_CADENCE
    ]
    lasting, single, mirrored = [], [], []
    for smoother, own in searched:
        found, left = _flares_of(smoother, own, threshold, allow_for_kinks=True)
        lasting += [flare for flare, decay in found if decay]
        single += [flare for flare, decay in found if not decay]
        upside_down = _peaks(smoother, left, threshold, allow_for_kinks=True, sign=-1)
        mirrored += [sigma for _, sigma, decay in upside_down if decay]
    flares = _beyond_the_mirrored(lasting, np.array(mirrored))
    if len(flares) >= max(FREQUENT, _LASTING_SHARE * len(single)):
        # On a star that flares often, any brief brightening is most likely one more.
        searches = (_flares_of(*pair, threshold, allow_for_kinks=False)[0] for pair in searched)
        flares = [flare for found in searches for flare, _ in found]
    elif len(flares) < FREQUENT:
        # One or two small ones are as likely steps of the instrument.
        flares = [flare for flare in flares if flare.sigma > _AS_LARGE * threshold]
    return sorted(flares, key=lambda flare: flare.time), flares + lasting + single


def _beyond_the_mirrored(flares: list[Flare], mirrored: Floats) -> list[Flare]:
    """Keep the flares that clearly outnumber the dimmings of their shape and size.

    A real light curve has small steps and bends of either sign, far more than Gaussian noise has.
    A lone dimming is forgiven, since a single transit makes one.
    """
    flares = sorted(flares, key=lambda flare: -flare.sigma)
    rivals = [
        np.sum(mirrored >= flare.sigma / _AS_LARGE) - (mirrored.size == 1) for flare in flares
    ]
    clear = np.flatnonzero(rivals <= _MIRRORED_SHARE * np.arange(1, len(flares) + 1))
    return flares[: clear.max(initial=-1) + 1]


def _decays(smoother: Smoother) -> Floats:
    """Return the decay times to try, in cadences. The first, zero, is a single point."""
    return np.append(0, 2.0 ** np.arange(max(np.log2(_LONGEST_DECAY / smoother.cadence), 1)))


def _flares_of(
    smoother: Smoother, kept: Mask, threshold: float, *, allow_for_kinks: bool
) -> tuple[list[tuple[Flare, float]], Mask]:
    """Return each flare with its decay time, and the points that are left.

    A large flare bends the curve and hides its neighbours, so each round takes only the largest
    of a neighbourhood, and the next round fits the curve without those.
    """
    kept, found = kept.copy(), []
    for _ in range(_ROUNDS):
        if not (peaks := _peaks(smoother, kept, threshold, allow_for_kinks=allow_for_kinks)):
            break
        for time, sigma, decay in peaks:
            # By then it has faded to a small part of the noise, which bins could not bring out.
            before, after = 1.5 + decay / 3, 1.5 + 1.3 * max(decay, 0.3) * (math.log(sigma) + 2)
            flare = Flare(
                time, time - before * smoother.cadence, time + after * smoother.cadence, sigma
            )
            kept &= ~flare._covers(smoother.time)
            found.append((flare, decay))
        smoother.choose_scale(kept)
    return found, kept


def _peaks(
    smoother: Smoother, kept: Mask, threshold: float, *, allow_for_kinks: bool, sign: int = 1
) -> list[tuple[float, float, float]]:
    """Return the time, significance and decay of each flare that stands out from all beside it."""
    decays, slot, residual = _decays(smoother), smoother.slot, np.zeros(smoother.size)
    residual[slot] = sign * smoother.standardised(kept)
    sigmas = np.array([_scaled(_fading(residual, decay), slot[kept]) for decay in decays])
    # Where a spot peaks or crosses the limb, the slope changes at once but the flux does not.
    after, before = (_fading(values, 4 * decays[-1]) for values in (residual, residual[::-1]))
    kink = _scaled(after + before[::-1] - residual, slot[kept])
    best, reach = sigmas.max(axis=0), 2 * int(4 * smoother.scale + 3) + 1
    beside = maximum_filter1d(
        np.maximum(np.abs(sigmas).max(axis=0), np.abs(kink) * allow_for_kinks), reach
    )
    points = np.flatnonzero(((best > threshold) & (best >= beside))[slot] & kept)
    # A supple curve absorbs a slow decay, and then all the longer ones fit about as well.
    shortest = np.argmax(sigmas[:, slot[points]] >= _AS_GOOD * best[slot[points]], axis=0)
    found = np.column_stack([smoother.time[points], best[slot[points]], decays[shortest]])
    return [(time, sigma, decay) for time, sigma, decay in found.tolist()]


def _fading(residual: Floats, decay: float) -> Floats:
    """Return at each slot the sum of the residuals from there on, under a falling exponential."""
    return lfilter([1], [1, -np.exp(-1 / decay)], residual[::-1])[::-1] if decay else residual


def _scaled(sums: Floats, observed: np.ndarray) -> Floats:
    return sums / (robust_deviation(sums[observed]) or np.inf)
