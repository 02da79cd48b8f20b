"""Models with more than three harmonics of the rotation, from which a fit may start."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import ive

from .model import NoiseModel, Rotation

_MOST_HARMONICS = 12


def quasi_periodic(
    fitted: NoiseModel, period: float, roughness: float, turns: float, noise: float, rank: float
) -> NoiseModel:
    """Return the field's usual kernel exp(−τ²/2T² − Γ sin²(πτ/P)), with the white noise `fitted`.

    Γ is the `roughness`, and T so many `turns`. Harmonics far below the `noise` are left out, and
    so are those beyond the third that would take the matrix over this `rank`.
    """
    # exp(−Γ sin² x) has the Fourier coefficients exp(−Γ/2) I_k(Γ/2), for k of either sign.
    level, *sizes = np.sqrt(2 * ive(np.arange(_MOST_HARMONICS + 1), roughness / 2)).tolist()
    # An envelope has this rank, and each harmonic twice as much.
    envelope = NoiseModel((), (1.0,), (1.0,), smooth=frozenset({0}), steep=fitted.steep).rank
    count = max(min(sum(size > noise / 2 for size in sizes), int((rank / envelope - 1) / 2)), 3)
    return replace(
        fitted,
        jitters=tuple(float(np.linalg.norm([jitter, *sizes[count:]])) for jitter in fitted.jitters),
        amplitudes=(level / np.sqrt(2),),
        timescales=(turns * period,),
        rotations=(Rotation(period, turns * period, tuple(sizes[:count]), smooth=True),),
        smooth=frozenset({0}),
    )


def more_harmonics(model: NoiseModel) -> Iterator[NoiseModel]:
    """Yield the model with two more harmonics in its first rotation, and less jitter for them."""
    if not model.rotations or len(model.rotations[0].amplitudes) + 2 > _MOST_HARMONICS:
        return
    spin, *others = model.rotations
    for ratio in (0.15, 0.4):
        added = spin.amplitudes[-1] * ratio, spin.amplitudes[-1] * ratio**2
        longer = replace(spin, amplitudes=(*spin.amplitudes, *added))
        jitters = tuple(max(j**2 - added[0] ** 2, j**2 / 4) ** 0.5 for j in model.jitters)
        yield replace(model, jitters=jitters, rotations=(longer, *others))
