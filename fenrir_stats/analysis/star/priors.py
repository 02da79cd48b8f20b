"""The parameters of a star's activity and noise, with their default priors."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import stats

from ..._checks import unknown
from ...data import Series
from ...data.sampling import screenings_of
from ...errors import InputError
from ...inference.densities import cosine, sine
from ...inference.priors import Parameter
from .family import PHYSICAL, RED_NOISES, demeaned, effects, group_name

PRESETS = {"star": "spot", "sun": "active_region"}
UNIDENTIFIABLE = ("rate", "size_scatter")
GUIDE_FACTOR = 1.25
_UNBOUNDED = (-math.inf, math.inf)


class Scales(NamedTuple):
    """A channel's standard deviation, and that from point to point. Its priors are set by them."""

    std: float
    step: float

    @classmethod
    def of(cls, series: Series) -> Self:
        values = demeaned(series)
        return cls(float(values.std()), float(np.diff(values).std() / math.sqrt(2)))


def parameters_of(
    data: Mapping[str, Series],
    preset: str,
    dark: bool,
    guide: float | None,
    priors: Mapping[str, Any],
    elements: Iterable[str] = (),
    scales: Mapping[str, Scales] | None = None,
) -> dict[str, Parameter]:
    """Return the parameters with the preset's priors, or the user's where given.

    The names of the orbits' `elements` serve to correct a misspelt one.
    """
    span = float(np.ptp(np.concatenate([series.time for series in data.values()])))
    # Even sampling cannot tell a period under two steps from its alias.
    step = min(float(np.diff(np.unique(series.time)).min()) for series in data.values())
    # Shorter periods than this are daily aliases, unless a light curve has shown one.
    screenings = screenings_of(data.values())
    shortest = min([1.5, *(one.rotation_period / 2 for one in screenings if one.rotation_period)])
    listed = _star_parameters(preset == "sun", span, max(2 * step, shortest), guide)
    faculae = priors.get("facular_share", 0) != 0
    for name in data:
        own = (scales or {}).get(name) or Scales.of(data[name])
        listed += _channel_parameters(data, name, own, preset == "sun", dark, faculae)
    listed += _facular_parameters(next(one for one in listed if one.name == "decay"))
    by_name = {parameter.name: parameter for parameter in listed}
    for name, prior in priors.items():
        if name not in by_name:
            flat = " Offsets always have flat priors." if "offset" in str(name) else ""
            known = [*by_name, *elements]
            raise InputError(f"In priors: {unknown('parameter', name, known)}{flat}")
        by_name[name] = replace(by_name[name], prior=by_name[name].checked(prior))
        if name in UNIDENTIFIABLE and by_name[name].free:
            raise InputError(f"A covariance cannot see {name}: give it a number, not a prior.")
    # The data cannot constrain the time scale of a term whose amplitude is fixed at 0.
    switches = {"cycle": ["cycle_ratio"]}
    switches |= {kind: [f"{name}_{kind}" for name in data] for kind in RED_NOISES}
    for kind, sizes in switches.items():
        if all(not by_name[size].free and by_name[size].prior == 0 for size in sizes):
            if f"{kind}_timescale" in priors:
                raise InputError(
                    f"{kind}_timescale has no effect while {' and '.join(sizes)} = 0: give that a "
                    "prior too, or leave the time scale out."
                )
            del by_name[f"{kind}_timescale"]
    # Left out while they have no effect, so that the hash of a stored chain does not change.
    if not by_name["facular_share"].free and by_name["facular_share"].prior == 0:
        if "facular_decay" in priors:
            raise InputError(
                "facular_decay has no effect while facular_share = 0: give that a value or a prior "
                "too, or leave the decay out."
            )
        del by_name["facular_share"], by_name["facular_decay"]
    elif not dark:
        raise InputError(
            "facular_share adds faculae to dark spots, and this fit's brightening law stands for "
            "them already: give brightening='spot' too."
        )
    return by_name


def _facular_parameters(decay: Parameter) -> list[Parameter]:
    return [
        Parameter("facular_share", 0.0, 0.7, limits=(0.0, 1.0), scale=0.1),
        replace(decay, name="facular_decay", start=3 * decay.start),
    ]


def _star_parameters(
    sun: bool, span: float, shortest: float, guide: float | None
) -> list[Parameter]:
    def timescale(name: str, low: float, high: float, start: float) -> Parameter:
        return Parameter(name, stats.loguniform(low, high), start, "d", (1e-6, 1e9), True)

    def angle(name: str, prior: Any, start: float, lowest: float = 0.0) -> Parameter:
        return Parameter(name, prior, start, "deg", (lowest, 90.0), lowest > 0, 90.0)

    if guide is not None:
        periods = (guide / GUIDE_FACTOR, guide * GUIDE_FACTOR)
    else:
        periods = (20.0, 60.0) if sun else (shortest, max(min(span / 2, 150.0), 2 * shortest))
    decays = (10.0, 1e5) if sun else (periods[0] / 3, 10 * max(span, periods[1]))
    return [
        timescale("rotation_period", *periods, guide or math.sqrt(periods[0] * periods[1])),
        timescale("decay", *decays, 50.0),
        Parameter("rise_fraction", 0.0 if sun else 0.1, 0.1, limits=(0.0, 1.0)),
        angle("inclination", sine(), 65.0),
        angle("latitude_center", cosine() if sun else 20.0, 20.0),
        angle("latitude_width", stats.loguniform(5, 90) if sun else 10.0, 15.0, 0.01),
        Parameter("opposite", stats.uniform(0, 1), 0.2, limits=(0.0, 1.0), scale=0.2),
        Parameter("rate", 1.2, 1.2, "1/d", (1e-9, 1e9)),
        Parameter("size_scatter", 0.5, 0.5, limits=(0.0, 5.0)),
        Parameter(
            "cycle_ratio", stats.loguniform(1e-5, 1e5) if sun else 0.0, 3.0, logarithmic=True
        ),
        timescale("cycle_timescale", 50.0, 1e5, 3000.0),
        timescale("granulation_timescale", *((0.5, 10.0) if sun else (0.02, 10.0)), 1.0),
        timescale("drift_timescale", 100.0, 1e4, 500.0),
    ]


def _channel_parameters(
    data: Mapping[str, Series], name: str, scales: Scales, sun: bool, dark: bool, faculae: bool
) -> list[Parameter]:
    series, (std, step) = data[name], scales
    width = 200.0 if sun else 10 * std

    def size(label: str, start: float, sign: int = 1, signed: bool = False) -> Parameter:
        prior = stats.halfnorm(scale=width) if sign > 0 else stats.norm(scale=width)
        if sign < 0:
            prior = stats.truncnorm(-np.inf, 0, scale=width)
        limits = _UNBOUNDED if signed else (0.0, math.inf)
        return Parameter(label, prior, start, series.unit or "", limits, scale=0.3 * step)

    # A covariance cannot see the overall sign, nor, in the velocities alone, that of their
    # photometric effect: these are taken from the contrast of the features.
    # Beside faculae the spots are always dark, or the two could trade places.
    contrast = -1 if dark else 1
    measured = "flux" in data and not faculae
    if name == "rv":
        listed = [
            size("rv_convective", 0.7 * std, signed=True),
            size("rv_photometric", 0.5 * contrast * step, 0 if measured else contrast, True),
        ]
    else:
        sign = contrast if name == "flux" else 1
        leads = name == next(each for each in (*PHYSICAL, *data) if each in data)
        leads |= name == "flux" and faculae
        first, *others = effects(name)
        listed = [size(first, 0.7 * sign * std, sign * leads, True)]
        listed += [size(label, 0.0, 0, True) for label in others]
    drift = size(f"{name}_drift", 0.3 * std)
    listed += [
        size(f"{name}_granulation", 0.5 * step),
        replace(drift, prior=0.0) if sun else drift,
    ]
    jitters = [group_name("jitter", data, name, label) for label in series.instruments]
    return listed + [size(label, 0.5 * step) for label in jitters]
