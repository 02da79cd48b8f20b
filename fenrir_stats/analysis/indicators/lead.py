"""How far the velocity leads an indicator, and what that says of the features.

A velocity that is the indicator m shifted by a small Δt is a (m + Δt m′): the FF′ relation
(Aigrain et al. 2012; Hara & Delisle). So the velocity is regressed on m and its slope m′.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..._checks import Floats
from ...gp.covariance import Covariance
from ...gp.gls import Projection, generalised_least_squares
from ...preprocess.trends import independent_directions
from ...significance.gaussian_null import GaussianNull
from ...significance.sign_flip import sign_flip_test, sliding_blocks

_FEWEST_NEAR = 15
_NEAR_DAYS = 3.0
# A slope from neighbouring nights is mostly noise. So it is that of a line fitted under Gaussian
# weights, as wide as this part of a rotation, and at most `_WIDEST` days.
_WIDTH, _WIDEST = 1 / 12, 3.0
_OFFSETS = np.linspace(-3, 3, 19)
# Whitened residuals forget quickly, so blocks are half a rotation long, within these bounds.
_BLOCK_DAYS = (8.0, 20.0)
# The factors tried on the velocity's terms, but for drifts of more than `_DRIFT_DAYS`.
_LEFT, _DRIFT_DAYS = (1.0, 0.6, 0.35, 0.2, 0.1, 0.03, 0.0), 100.0


@dataclass(frozen=True)
class Lead:
    """The time by which the velocity leads an indicator.

    If the two are anticorrelated, the indicator's sign is reversed first.

    Attributes
    ----------
    days, days_error : float
        The lead and its standard error. A negative lead is a lag.
    degrees, degrees_error : float
        The same in degrees of rotation; NaN without a rotation period.
    pvalue : float
        The two-sided p-value of a zero lead, for this indicator alone.
    pvalue_corrected : float
        That p-value, corrected for the number of indicators by Holm's method.
    sense : int
        +1 if the velocity rises with the indicator, else -1.
    sense_pvalue : float
        The p-value of there being no correlation between the velocity and the indicator.
    related : bool
        Whether `sense_pvalue` is below alpha. Otherwise the size of the lead means little.
    """

    days: float
    days_error: float
    degrees: float
    degrees_error: float
    pvalue: float
    pvalue_corrected: float
    sense: int
    sense_pvalue: float
    related: bool


def measure_lead(
    velocity: GaussianNull,
    indicator: GaussianNull,
    period: float | None,
    alpha: float,
    n_resamples: int,
    rng: np.random.Generator,
) -> Lead | None:
    """Return the lead, or None where too few velocities lie near the indicator's epochs.

    The regression is by generalised least squares. Its errors and p-values come from blocks of
    time, so they hold for non-Gaussian signals and for a wrong covariance.
    """
    data, epochs = velocity.reduction, indicator.reduction.series.time
    time = data.series.time
    near = np.searchsorted(epochs, time + _NEAR_DAYS) > np.searchsorted(epochs, time - _NEAR_DAYS)
    if near.sum() < _FEWEST_NEAR:
        return None
    blocks = sliding_blocks(time[near], float(np.clip((period or 25) / 2, *_BLOCK_DAYS)))
    if blocks is None:
        return None
    offsets = _OFFSETS * min(_WIDTH * (period or 25), _WIDEST)
    weights = offsets * np.exp(-(_OFFSETS**2) / 2)
    weights /= weights @ offsets
    around = _smoothed(indicator, time + offsets[:, None])
    level, slope = around[offsets.size // 2], weights @ around
    projection = Projection(
        _unexplained(velocity, np.column_stack([level, slope])), data.raw_design
    )
    white = projection.whitened(np.array([data.raw_value, level, slope]))
    value, sizes = white[0, near], np.linalg.norm(white[1:, near], axis=1)
    if not sizes.min() > 0:
        return None
    regressors = white[1:, near] / sizes[:, None]
    solver = np.linalg.pinv(regressors.T)
    fitted = solver @ value
    residual = value - fitted @ regressors
    # Each coefficient is tested on the residuals of the fit without it.
    sense_pvalue, pvalue = (
        sign_flip_test(own * _without(value, other), blocks, n_resamples, rng)[0]
        for own, other in zip(solver, regressors[::-1], strict=True)
    )
    (a, b), influence = fitted / sizes, solver * residual / sizes[:, None]
    # For a sinusoid of angular frequency ω, tan(ω Δt) = gain b / a, and the gain is nearly ω.
    angular = 2 * np.pi / period if period else 1e-9
    gain = weights @ np.sin(angular * offsets)
    pull = (a * influence[1] - b * influence[0]) * gain / angular / (a**2 + (gain * b) ** 2)
    # A block's residuals are short of its errors by what the two coefficients absorb.
    error = float(blocks.scatter(np.bincount(blocks.piece, pull).astype(float))) / (
        1 - 2 / blocks.count
    )
    days, per_day = float(np.arctan(gain * b / a) / angular), 360 / period if period else np.nan
    relation = 1 if a > 0 else -1, sense_pvalue, sense_pvalue <= alpha
    return Lead(days, error, days * per_day, error * per_day, pvalue, pvalue, *relation)


def corrected(leads: Mapping[str, Lead | None]) -> dict[str, Lead]:
    """Return the leads that were measured, each with its p-value among them all."""
    measured = [(name, lead) for name, lead in leads.items() if lead is not None]
    found, pvalue = {}, 0.0
    for rank, (name, lead) in enumerate(sorted(measured, key=lambda item: item[1].pvalue)):
        pvalue = min(max(pvalue, (len(measured) - rank) * lead.pvalue), 1.0)
        found[name] = replace(lead, pvalue_corrected=pvalue)
    return found


def _unexplained(velocity: GaussianNull, regressors: Floats) -> Covariance:
    """Return the velocity's process, with its activity cut to what the regressors leave."""
    data, model = velocity.reduction, velocity.model
    if model is None:
        return velocity.covariance
    design = np.hstack([data.raw_design, regressors])
    design = design @ independent_directions(design)

    def reduced(factor: float) -> Covariance:
        terms = zip(model.amplitudes, model.timescales, strict=True)
        quieter = replace(
            model,
            amplitudes=tuple(size * (factor if days < _DRIFT_DAYS else 1) for size, days in terms),
            rotations=model.scaled(factor).rotations,
        )
        error = velocity.error_scale * data.raw_error
        return quieter.covariance(velocity.covariance.time, error, data.series.instrument_index)

    def log_likelihood(covariance: Covariance) -> float:
        # At the best overall scale. A restricted likelihood would charge nothing for a term that
        # only repeats the regressors, as with long-lived spots, and that term would hide them.
        chi_squared = generalised_least_squares(covariance, data.raw_value, design).chi_squared
        return -(covariance.log_determinant() + len(design) * np.log(chi_squared + 1e-30)) / 2

    return max(map(reduced, _LEFT), key=log_likelihood)


def _smoothed(process: GaussianNull, time: Floats) -> Floats:
    """Return the mean of a channel's correlated signal at any epochs, given its data."""
    data, covariance = process.reduction, process.covariance
    residual = generalised_least_squares(covariance, data.raw_value, data.raw_design).residual
    shifted = time - data.series.time[0] + covariance.time[0]
    return covariance.conditional(residual, shifted, list(covariance.cov.kernel), False)[0]


def _without(value: Floats, unit_vector: Floats) -> Floats:
    return value - (value @ unit_vector) * unit_vector


def features_from(lead: Lead | None, name: str, is_flux: bool, alpha: float) -> tuple[str, str]:
    """Return "spots", "faculae" or "undecided", and the reason.

    A dark region on the approaching limb hides blueshifted light, so the velocity peaks before the
    region faces us. A bright one makes it peak after.
    """
    if lead is None:
        return "undecided", f"too few velocities lie near the epochs of {name} to measure a lead"
    related = lead.related
    if is_flux and not related:
        return "undecided", f"the velocity does not follow {name} (p = {lead.sense_pvalue:.2g})"
    if not is_flux and related and lead.sense < 0:
        return "undecided", f"the velocity falls as {name} rises, but the method needs both to rise"
    if lead.pvalue > alpha:
        return "undecided", f"no lead or lag on {name} is significant (p = {lead.pvalue:.2g})"
    # An area is known to be positive, even where the velocity shows only its slope.
    ahead = lead.days * (1 if is_flux else lead.sense) > 0
    if related:
        size = f"by {abs(lead.days):.2g} ± {lead.days_error:.2g} d"
        reason = f"the velocity {'leads' if ahead else 'lags'} {name} {size}"
    else:
        reason = f"the velocity is {'high' if ahead else 'low'} while {name} rises"
    return "spots" if ahead else "faculae", f"{reason} (p = {lead.pvalue:.2g})"
