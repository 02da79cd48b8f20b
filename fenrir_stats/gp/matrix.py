"""The spleaf covariance of several channels on their merged epochs, updated in place."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.linalg import block_diag
from spleaf import term as kernels

from .._checks import Floats, FrozenMapping, Integers
from ..data import Series
from ..errors import InputError
from .covariance import Covariance
from .envelopes import Envelope
from .terms import Term


class Epochs:
    """The points of all channels in order of time.

    `index[channel]` holds the places of that channel's points, in the order of its series. A group
    is one instrument of one channel; `groups` names them and `group` gives each point's.
    """

    def __init__(self, data: Mapping[str, Series]) -> None:
        self.names = tuple(data)
        self.groups = [(name, label) for name in data for label in data[name].instruments]
        time = np.concatenate([series.time for series in data.values()])
        if len(time) < 2:
            raise InputError("A Gaussian process needs at least 2 points, and there is 1.")
        place = np.argsort(np.argsort(time, kind="stable"))
        ends = np.cumsum([len(series) for series in data.values()])
        self.index: dict[str, Integers] = dict(zip(data, np.split(place, ends[:-1]), strict=True))
        self.time: Floats = np.sort(time)
        self.span = float(np.ptp(time))
        self.value, self.error = np.zeros((2, len(time)))
        self.group = np.zeros(len(time), np.intp)
        for name, series in data.items():
            places = self.index[name]
            self.value[places] = series.value
            self.error[places] = 0.0 if series.error is None else series.error
            first = self.groups.index((name, series.instruments[0]))
            self.group[places] = first + series.instrument_index

    def by_instrument(self, values: Iterable[float]) -> Mapping[str, Mapping[str, float]]:
        """Return one number a group as ``{channel: {instrument: number}}``."""
        table: dict[str, dict[str, float]] = {name: {} for name in self.names}
        for (name, label), value in zip(self.groups, values, strict=True):
            table[name][label] = float(value)
        return FrozenMapping({name: FrozenMapping(row) for name, row in table.items()})

    def merged_design(self, designs: Sequence[Floats]) -> Floats:
        """Return each channel's design as columns of one, which are 0 in the other channels."""
        return block_diag(*designs)[np.argsort(np.concatenate(list(self.index.values())))]

    def split(self, merged: Floats) -> dict[str, Floats]:
        """Return each channel's part of an array whose last axis runs over the merged epochs."""
        return {name: merged[..., places] for name, places in self.index.items()}


class Matrix:
    """Terms, error bars and one jitter a group, as a `Covariance` whose ``Cov`` is reused."""

    def __init__(self, epochs: Epochs, terms: Sequence[Term], jitters: Floats) -> None:
        self.epochs = epochs
        self._structure: Any = None
        self.update(terms, jitters)

    def update(self, terms: Sequence[Term], jitters: Floats) -> None:
        """Take new terms and jitters. The ``Cov`` is made anew only if their shapes change."""
        self.terms, self.jitters = list(terms), np.array(jitters, dtype=float)
        structure = [(t.component, t.envelope.kind, t.factor.shape, t.core is None) for t in terms]
        if structure != self._structure:
            self._build()
            self._structure = structure
            return
        values: list[Any] = self.jitters.tolist()
        for term, series in zip(self.terms, self._series, strict=True):
            if isinstance(series, _CoreKernel):
                series.term = term
                continue
            period, alpha, beta = _series_parameters(term)
            values += _envelope_parameters(term.envelope)
            values += [*alpha.flat] if len(alpha) == 1 else [period, *alpha.flat, *beta.flat]
        self.covariance.set_parameters(values)

    def predict(
        self, residual: Floats, time: Floats, channel: str, component: str | None, variance: bool
    ) -> tuple[Floats, Floats | None]:
        """Return the conditional mean and variance of one channel's signal, or of one component."""
        for series in self._series:
            series.set_conditional_coef(series_id=self.epochs.names.index(channel))
        keys = [key for key, name in self._components.items() if component in (None, name)]
        return self.covariance.conditional(residual, time, keys, variance)

    def _build(self) -> None:
        epochs = self.epochs
        parts = {"error": kernels.Error(epochs.error.copy())}
        for group, jitter in enumerate(self.jitters.tolist()):
            members = np.flatnonzero(epochs.group == group)
            parts[f"jitter{group}"] = kernels.InstrumentJitter(members, jitter)
        self._series, self._components = [], {}
        for number, term in enumerate(self.terms):
            places = list(epochs.index.values())
            key = f"{term.component}_term{number}"
            if term.core is None:
                series = kernels.MultiFourierKernel(*_series_parameters(term), places)
                envelope = _ENVELOPES[term.envelope.kind](*_envelope_parameters(term.envelope))
                parts[key] = kernels.SimpleProductKernel(envelope=envelope, series=series)
            else:
                parts[key] = series = _CoreKernel(term, epochs)
            self._series.append(series)
            self._components[key] = term.component
        rank = sum(term.rank for term in self.terms)
        self.covariance = Covariance.build(epochs.time, parts, rank)


class _CoreKernel(kernels.Kernel):  # type: ignore[misc]
    """A `Term` with a core, for a ``Cov``. spleaf's own kernels are all symmetric in time.

    It has no parameters of the ``Cov``: replace its `term` instead.
    """

    def __init__(self, term: Term, epochs: Epochs) -> None:
        super().__init__()
        self.term, self._r, self._start, self._predicted = term, term.rank, epochs.time[0], 0
        self._channel = np.zeros(len(epochs.time), np.intp)
        for channel, places in enumerate(epochs.index.values()):
            self._channel[places] = channel

    def set_conditional_coef(self, series_id: int = 0) -> None:
        self._predicted = series_id

    def eval(self, dt: Floats, series_id: tuple[int, int] = (0, 0)) -> Floats:
        return self.term.covariance(np.asarray(dt, float), *series_id[::-1])

    def _grad_param(self, *_: Any, **__: Any) -> dict[str, float]:
        return {}

    def _compute(self) -> None:
        cov = self._cov
        left, right = self._fill(cov.t, self._channel, cov.U, cov.V, (cov.dt, cov.phi))
        cov.A += np.vecdot(left, right)

    def _compute_t2(self, time: Floats, steps: Floats, *arrays: Any) -> None:
        left, right, decay, _, since, until, decay_since, decay_until = arrays
        channel = np.full(len(time), self._predicted)
        self._fill(
            time, channel, left, right, (steps, decay), (since, decay_since), (until, decay_until)
        )

    def _fill(
        self, time: Floats, channel: Integers, left: Floats, right: Floats, *decays: Any
    ) -> tuple[Floats, Floats]:
        """Write this term's columns of both factors, and of each (steps, decays over them)."""
        term, own = self.term, slice(self._offset, self._offset + self._r)
        harmonics, _, width = term.factor.shape
        waves = np.exp(2j * np.pi * np.outer((time - self._start) / term.period, range(harmonics)))
        for out, factor in ((left, term.envelope.weight * term.left), (right, term.factor)):
            rows = (factor.swapaxes(0, 1)[channel] * waves[:, :, None]).reshape(len(time), -1)
            out[:, own] = np.hstack([rows.real, rows.imag[:, width:]])
        for steps, out in decays:
            out[:, own] = np.exp(-steps / term.envelope.timescale)[:, None]
        return left[:, own], right[:, own]


_ENVELOPES = {
    "exponential": kernels.ExponentialKernel,
    "matern": kernels.Matern32Kernel,
    "oscillation": kernels.QuasiperiodicKernel,
}


def _envelope_parameters(envelope: Envelope) -> list[float]:
    weight, timescale, angular_frequency, slope = map(float, envelope)
    if envelope.kind == "matern":
        return [math.sqrt(weight), math.sqrt(3) * timescale]
    if envelope.kind == "oscillation":
        return [weight, weight * slope, 1 / timescale, angular_frequency]
    return [weight, 1 / timescale]


def _series_parameters(term: Term) -> tuple[float, Floats, Floats]:
    # spleaf keeps the arrays that it is given, so these are new ones.
    return term.period, term.factor.real.copy("K"), term.factor.imag.copy("K")
