"""A step in one instrument's zero point."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import PurePath

import numpy as np
from numpy.typing import NDArray

from ...._checks import Floats, Integers
from ....data.alignment import julian_zero
from ....data.names import spectrographs
from ....data.sampling import is_light_curve
from ....gp.gls import Projection
from ....gp.noise.model import NoiseModel
from ....significance.prewhitening import Prewhitener

# Interventions known to have moved a zero point, each with its Julian date to about a fortnight.
KNOWN = {
    "HIRES": {"the HIRES detector upgrade of August 2004": 2453236.0},
    "CORALIE": {
        "the CORALIE upgrade of June 2007": 2454267.0,
        "the CORALIE upgrade of November 2014": 2456982.0,
    },
    "SOPHIE": {"the SOPHIE+ fibre upgrade of June 2011": 2455730.0},
    "HARPS": {"the HARPS fibre change of May 2015": 2457170.0},
    "ESPRESSO": {"the ESPRESSO fibre-link upgrade of June 2019": 2458660.0},
    "NEID": {"the NEID shutdown for the fire of June 2022": 2459746.0},
}
_DATE_MARGIN = 15.0
_MIN_SIDE = 5
_LASTING_POINTS, _LASTING_SHARE = 25, 0.15
# Gains in ln L: to explain a detection, to be reported in any case, and what a refit may add.
PLAUSIBLE, CERTAIN, _REFIT_GAIN = 8.0, 12.0, 5.0


@dataclass(frozen=True)
class Jump:
    """A step between two epochs of one instrument.

    Attributes
    ----------
    time : float
        Midway between the two epochs.
    after, before : float
        The step came after the first of these epochs, and before the second.
    date : str or None
        `time` in the calendar, if the times are dates.
    instrument : str
        Its label, or "all instruments".
    size, size_error : float
        In the unit of the series.
    gain : float
        The increase in log likelihood when the step is fitted.
    known_event : str or None
        A known intervention on this spectrograph that fell between those epochs. If neither the
        label nor the file names the spectrograph, the text says which one it would have to be.
    """

    time: float
    after: float
    before: float
    date: str | None
    instrument: str
    size: float
    size_error: float
    gain: float
    known_event: str | None


def find_jump(whiten: Prewhitener, least_gain: float) -> tuple[Jump, Floats] | None:
    """Return a step that a Gaussian process cannot stand in for, and its column over the bins."""
    process = whiten.process
    data, best = process.reduction, None
    # A fitted process bends to follow a step, so steps are sought under white noise as well.
    for step in dict.fromkeys(_largest_step(whiten, white) for white in (False, True)):
        if step is None:
            continue
        own = _members(data.instrument, step[1])
        column = own & (np.arange(data.time.size) >= step[0])
        fitted = _fitted_step(whiten, column.astype(float), least_gain)
        if _lasts(whiten, own, column, fitted[1]) and (best is None or fitted[0] > best[0][0]):
            best = fitted, own, column, step[1]
    if best is None or best[0][0] < least_gain:
        return None
    (gain, size, error), own, column, label = best
    after, before = float(data.time[own & ~column][-1]), float(data.time[column][0])
    name = "all instruments" if label is None else data.series.instruments[label]
    time = (after + before) / 2
    date = event = None
    if (zero := julian_zero(data.series)) is not None:
        days = np.timedelta64(int(np.floor(zero + time - 2451544.5)), "D")
        date = str(np.datetime64("2000-01-01") + days)
        if label is not None and not is_light_curve(data.series):
            file = PurePath(data.series.source.name or "").name
            event = known_event(zero + after, zero + before, name, file)
    return Jump(time, after, before, date, name, size, error, gain, event), column.astype(float)


def known_event(after: float, before: float, label: str, file: str = "") -> str | None:
    """Return the interventions between two Julian dates, on the spectrograph of this `label`.

    Failing the label, the name of the `file` may say which that is.
    """
    named = spectrographs(label) or spectrographs(file)
    events = [
        event if len(named) == 1 else f"{event} (if these data come from {name})"
        for name, own in KNOWN.items()
        for event, date in own.items()
        if (name in named or not named) and after - _DATE_MARGIN <= date <= before + _DATE_MARGIN
    ]
    return " or ".join(events) or None


def _members(instrument: Integers, label: int | None) -> NDArray[np.bool_]:
    return np.full(instrument.size, True) if label is None else instrument == label


def _largest_step(whiten: Prewhitener, white: bool) -> tuple[int, int | None] | None:
    """Return the first bin after the most significant step, under the null or `white` noise.

    With it comes its instrument, or None for a step that all share, as a new reduction can make.
    """
    process = whiten.process
    data, detrend = process.reduction, process.detrend
    observed = detrend(data.value) / process.variance if white else whiten(data.value)
    labels: list[int | None] = np.unique(data.instrument).tolist()
    labels += [None] * (len(labels) > 1)
    sigmas = np.zeros((len(labels), data.time.size))
    for label, row in zip(labels, sigmas, strict=True):
        own = np.flatnonzero(_members(data.instrument, label))[::-1]
        steps = partial(_sums_along, own)
        if white:
            # The fit of the design takes a part of each step.
            fitted = np.sum(steps(detrend.to_coefficients.T) ** 2, axis=0)
            variance = np.cumsum(1 / process.variance[own]) - fitted
        else:
            variance = whiten.variance(steps, whitened=True)
        usable = (variance > 1e-9 * variance.max()) & (np.diff(data.time[own], append=0) < -1e-6)
        usable[: _MIN_SIDE - 1] = usable[-_MIN_SIDE:] = False
        row[own[usable]] = np.abs(np.cumsum(observed[own]))[usable] / np.sqrt(variance[usable])
    # Where one instrument alone spans the step, the shared step is the same one.
    group, index = np.unravel_index(np.argmax(sigmas >= sigmas.max() * (1 - 1e-6)), sigmas.shape)
    return (int(index), labels[group]) if sigmas.any() else None


def _sums_along(points: Integers, rows: Floats) -> Floats:
    return np.cumsum(rows[:, points], axis=1, dtype=float)


def _lasts(
    whiten: Prewhitener, own: NDArray[np.bool_], column: NDArray[np.bool_], size: float
) -> bool:
    """Whether the level stays shifted, as it does not after the sudden rise of a large spot."""
    data = whiten.process.reduction
    left = whiten.process.detrend(data.value - size * column)
    count = max(_LASTING_POINTS, int(_LASTING_SHARE * own.sum()))
    change = np.median(left[column][:count]) - np.median(left[own & ~column][-count:])
    return bool(abs(change) < abs(size) / 2)


def _fitted_step(
    whiten: Prewhitener, column: Floats, least_gain: float
) -> tuple[float, float, float]:
    """Return the gain in ln L from a step, with the noise refitted, and its size and error."""
    process = whiten.process
    data, covariance, gain = process.reduction, process.covariance, None
    step = column[data.bins.index]
    if model := process.model:
        fitter = process.fitter(np.column_stack([data.raw_design, step]))
        level = process.fitter(data.raw_design).plain_likelihood(model)
        start = max(_quieter(model), key=fitter.plain_likelihood)
        if fitter.plain_likelihood(start) < level + least_gain - _REFIT_GAIN:
            return 0.0, 0.0, 0.0
        model = fitter.refit(start)
        gain, series = fitter.plain_likelihood(model) - level, data.series
        error = process.error_scale * data.raw_error
        covariance = model.covariance(series.time - series.time[0], error, series.instrument_index)
    solved = Projection(covariance, data.raw_design)(step)
    precision = max(float(solved @ step), 1e-300)
    size = float(solved @ data.raw_value) / precision
    return size**2 * precision / 2 if gain is None else gain, size, precision**-0.5


def _quieter(model: NoiseModel) -> Iterator[NoiseModel]:
    """Yield the model, and the forms that it might take without the part that followed a step."""
    yield model
    count = len(model.amplitudes)
    for chosen in (*np.eye(count, dtype=bool), np.array(model.timescales) > min(model.timescales)):
        for smaller, shorter in ((0.1, 1.0), (0.5, 0.2), (0.25, 0.05)):
            yield replace(
                model,
                amplitudes=tuple(np.where(chosen, smaller, 1) * model.amplitudes),
                timescales=tuple(np.where(chosen, shorter, 1) * model.timescales),
            )
    if model.rotations:
        longest = max(model.rotations, key=lambda spin: spin.period)
        spins = (spin.scaled(0.1) if spin is longest else spin for spin in model.rotations)
        yield replace(model, rotations=tuple(spins))
