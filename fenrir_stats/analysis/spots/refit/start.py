"""The stars from which the search for the features sets out."""

from collections.abc import Iterator

import numpy as np

from ....inference.priors import Space
from .family import SpotFamily, Values, lifetime, reversed_in_time
from .priors import SCATTERS

_USUAL_PERIODS = np.geomspace(8, 44, 9)
# The share of an ordinary spot's life that it takes to rise.
_QUICK = 0.15


def ordinary_stars(
    family: SpotFamily, values: Values, space: Space, other_periods: bool
) -> Iterator[Values]:
    """Yield the Gaussian process's `values`, and dark spots near the equator at other periods."""
    yield with_features(values, space)
    fitted, prior = values["rotation_period"], space.parameters["rotation_period"]
    periods = [fitted]
    if prior.free and other_periods:
        low, high = prior.support
        guide = np.sqrt(low * high) if high < 2 * low else fitted
        for period in (guide, fitted / 2, 2 * fitted, *_USUAL_PERIODS):
            if low < period < high and np.abs(np.log(np.divide(periods, period))).min() > 0.07:
                periods.append(float(period))
    usual = {"inclination": 70.0, "latitude": 20.0, "opposite": 0.05, "facular_share": 0.8}
    usual |= {name: -15.0 for name in values if name.endswith("_angle")}
    for period in periods:
        life = float(np.clip(lifetime(values), period / 2, 1.5 * period))
        star = values | {name: x for name, x in usual.items() if name in values}
        star |= {"rotation_period": period, "rise": _QUICK * life, "decay": (1 - _QUICK) * life}
        if "facular_decay" in star:
            star |= {"facular_rise": _QUICK * period, "facular_decay": 2 * period}
        for std, (_, channel, days) in family.red_noises.items():
            # A red noise on the time scale of the spots may have taken their variance.
            if period / 20 < star[days] < 5 * period and (own := f"{channel}_std") in star:
                star[own], star[std] = np.hypot(star[own], 0.9 * star[std]), 0.4 * star[std]
        yield with_features(star, space)


def other_windows(values: Values) -> list[Values]:
    """Return the star reversed in time, or if its window is nearly even, both lopsided ones."""
    life, stars = lifetime(values), [values, reversed_in_time(values)]
    if min(values["rise"], values["decay"]) < _QUICK * life:
        return stars[1:]
    window = _QUICK / 2 * life, (1 - _QUICK / 2) * life
    return [
        star | dict(zip(sorted(("rise", "decay"), key=star.__getitem__), window, strict=True))
        for star in stars
    ]


def other_faculae(values: Values) -> Values:
    """Return faculae that rise at once if these take days, and the reverse. Either can fit."""
    slow = _QUICK * values["rotation_period"]
    return values | {"facular_rise": slow / 20 if values["facular_rise"] > slow / 4 else slow}


def with_features(values: Values, space: Space) -> Values:
    """Return a star with a few features at a time, and no noise at 0, where its slope vanishes."""
    noises = (one for one in space.free if "_jitter" in one.name or "_red_noise" in one.name)
    found = values | {one.name: max(values[one.name], one.scale / 3) for one in noises}
    return found | {
        "rate": 3 / lifetime(values),
        "size_scatter": SCATTERS[1],
        "gaussian_share": 0.0,
    }
