"""The priors of a fit of the spots: those of `fit`, and others for what a covariance cannot see."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from scipy import stats

from ...._checks import unknown
from ....data import Series
from ....errors import InputError
from ....inference.priors import Parameter
from ...star.priors import GUIDE_FACTOR, parameters_of
from .family import SpotFamily

RATES = ("rate", "effective_rate")
# The approximation cannot weigh the scatter of the sizes. So the fit holds it at the middle one of
# these, and the intervals cover the fits at the other two. Sunspot groups have a scatter near 1.
SCATTERS = (0.4, 0.6, 0.85)


def spot_parameters(
    family: SpotFamily,
    data: Mapping[str, Series],
    guide: float | None,
    priors: Mapping[str, Any],
    refit: bool,
) -> dict[str, Parameter]:
    """Return the family's parameters with the user's `priors`. Without `refit` the rest are held.

    The data fix the effective rate and not the rate, so that is fitted unless the rate has a prior.
    """
    defaults = _defaults(family, data, guide)
    listed = {name: replace(defaults[name], name=name, start=x) for name, x in family.start.items()}
    if set(RATES) <= set(priors):
        raise InputError("In priors: give rate or effective_rate, since one fixes the other.")
    if "effective_rate" in priors or (refit and "rate" not in priors):
        listed["effective_rate"] = replace(listed.pop("rate"), name="effective_rate")
    for name in priors:
        if name not in listed:
            raise InputError(f"In priors: {unknown('parameter', name, {*listed, *RATES})}")
    return {
        name: replace(one, prior=one.checked(priors[name]))
        if name in priors
        else (one if refit else replace(one, prior=one.start))
        for name, one in listed.items()
    }


def rate_parameter(span: float) -> Parameter:
    """From one feature in all the data, to so many that any star is Gaussian."""
    return Parameter("rate", stats.loguniform(1 / span, 100.0), 1.0, "1/d", (1e-9, 1e9), True)


def _defaults(
    family: SpotFamily, data: Mapping[str, Series], guide: float | None
) -> dict[str, Parameter]:
    shared, start = parameters_of(data, "star", True, guide, {"facular_share": 0.5}), family.start
    period, longest = start["rotation_period"], shared["decay"].support[1]
    low, high = shared["rotation_period"].support
    if not 0.999 * low <= period <= 1.001 * high:
        low, high = min(low, period / GUIDE_FACTOR), max(high, GUIDE_FACTOR * period)
    span = max(s.time.max() for s in data.values()) - min(s.time.min() for s in data.values())
    shortest = min(low, start["rise"] + start["decay"]) / 10
    outlived = min(guide or period, start.get("facular_decay") or math.inf) / GUIDE_FACTOR
    lifetime = Parameter("", stats.uniform(0, longest), 1.0, "d", scale=shortest)

    def angle(prior: Any, low: float, high: float) -> Parameter:
        return Parameter("", prior, 0.0, "deg", (low, high), scale=60.0)

    def fraction(prior: Any, highest: float, scale: float, origin: float = 0.0) -> Parameter:
        return Parameter("", prior, 0.0, "", (0.0, highest), scale=scale, origin=origin)

    tilts = shared["inclination"].prior if start["inclination"] <= 90 else stats.uniform(90, 90)
    # Features in both hemispheres look like those of the one that is tilted towards us.
    # Sun-like stars have them at low latitudes, and a fit would trade higher ones for the period.
    low_latitudes = stats.truncnorm(-20 / 15, 70 / 15, 20, 15)
    places = low_latitudes if start.get("latitude", 0) >= 0 else stats.uniform(-90, 90)
    # Faculae outlive their spot. Shorter lives would only let them mend its limb law.
    decays = stats.loguniform(outlived, longest)
    found = shared | {
        "rotation_period": replace(shared["rotation_period"], prior=stats.loguniform(low, high)),
        **dict.fromkeys(("rise", "decay", "facular_rise"), lifetime),
        "rate": rate_parameter(span),
        "size_scatter": fraction(SCATTERS[1], 5.0, 1.0),
        "gaussian_share": fraction(stats.beta(1, 6), 1.0, 0.2),
        "inclination": angle(tilts, 0.0, 180.0),
        "latitude": angle(places, -90.0, 90.0),
        "opposite": replace(shared["opposite"], limits=(0.0, max(start.get("opposite", 0), 1.0))),
        "facular_decay": replace(shared["facular_decay"], prior=decays),
        "facular_share": fraction(stats.uniform(0, 1), 1.0, 0.05, origin=1.0),
    }
    for name, scale in zip(data, family.scales.tolist(), strict=True):
        signed = {"prior": stats.norm(0, 10 * scale), "limits": (-math.inf, math.inf)}
        found[f"{name}_std"] = replace(shared[f"{name}_drift"], scale=scale / 5, **signed)
        found[f"{name}_angle"] = angle(stats.uniform(-180, 360), -360.0, 360.0)
    for std, (_, channel, days) in family.red_noises.items():
        found[std], kinds = shared[f"{channel}_granulation"], ("granulation", "drift")
        ends = [end for kind in kinds for end in shared[f"{kind}_timescale"].support]
        prior = stats.loguniform(min(*ends, start[days]), max(*ends, start[days]))
        found[days] = replace(shared["drift_timescale"], prior=prior)
    return found
