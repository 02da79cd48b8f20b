"""The measured lag between two channels at the rotation period."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ... import _checks as check
from ..._checks import Complexes, Floats, FrozenMapping, Seed
from ..._threads import single_threaded
from ...errors import InputError
from ...estimate.sampling import nyquist_frequency
from ...preprocess.options import Preprocessing
from ...report.document import Block, Text
from ...report.result import Result
from ...significance.segment_errors import phase_deviation, segment_counts
from ...significance.sign_flip import MIN_BLOCKS
from ..planets.result import Orbits, planet_blocks
from .factors import Factors
from .spectra import SegmentSpectra, choose_segments


@dataclass(frozen=True, eq=False, repr=False)
class ChannelLag(Result):
    """How far the first channel leads the second at the rotation period.

    Attributes
    ----------
    lead, standard_error : float
        In degrees of rotation.
    lead_days : float
        The lead in days.
    coherence_squared : float
        From 0 to 1: how steady the lead is from segment to segment.
    planets : Orbits or None
        The orbits that were removed first.
    settings : mapping
        The options, as they were used.
    warnings : tuple of str
        The texts that were also issued as `FenrirWarning`.
    """

    lead: float
    standard_error: float
    coherence_squared: float
    settings: Mapping[str, Any]
    warnings: tuple[str, ...]
    _time: Floats
    _products: Complexes
    planets: Orbits | None = None

    @property
    def lead_days(self) -> float:
        return float(self.lead / 360 * self.settings["rotation_period"])

    def __repr__(self) -> str:
        return f"ChannelLag(lead={self.lead:.1f} ± {self.standard_error:.1f} degrees)"

    def _blocks(self) -> list[Block]:
        first, second = self.settings["channels"]
        text = (
            f"At {self.settings['rotation_period']:g} d, {first} leads {second} by "
            f"{self.lead:.1f} ± {self.standard_error:.1f} degrees ({self.lead_days:.2f} d), "
            f"with a squared coherence of {self.coherence_squared:.2f}."
        )
        return [Text(text), *planet_blocks(self.planets)]

    def plot(self, ax: Any = None) -> Any:
        """Draw the lead in each segment."""
        from ...plots.signed_maps import draw_phases

        label = "lead of {} over {} (deg)".format(*self.settings["channels"])
        return draw_phases(ax, self._time, self._products, self.lead, self.standard_error, label)


@single_threaded
def channel_lag(
    series: Mapping[str, Any],
    *,
    rotation_period: float,
    channels: Any = None,
    segment_days: float | None = None,
    weights: str | None = "total",
    trend_degree: int = 1,
    bin_hours: float | None = None,
    remove_periods: Any = (),
    regressors: Any = None,
    planets: Any = (),
    circular: bool = False,
    exclude: Any = (),
    transits: Any = (),
    rng: Seed = 0,
) -> ChannelLag:
    """Measure how far one channel leads another at the rotation period P.

    The lead is the phase of the cross-spectrum Σ X₁(1/P) conj X₂(1/P), where X is the Fourier
    transform of a tapered segment and segments overlap by half. It is positive when the first
    channel peaks earlier, and near ±180° for channels that vary in opposite senses, such as RV and
    the flux of dark spots. The error is from the block bootstrap.

    Parameters
    ----------
    series : {channel: Series}
        The measurements. Channels may have different epochs.
    rotation_period : float
        P, in days.
    channels : two names, optional
        The first and the second channel, where the order of `series` does not say.
    segment_days : float, optional
        Three rotations by default.
    weights, trend_degree, bin_hours, remove_periods, regressors, planets, circular, rng
        As in `bispectrum`.
    exclude, transits
        As in `diagnose`.

    Returns
    -------
    ChannelLag
        With the `lead` and its `standard_error`, in degrees of rotation.

    References
    ----------
    .. [1] Hara & Delisle (2023), "A statistical model of stellar variability", arXiv:2304.08489.

    Examples
    --------
    >>> import numpy as np, fenrir_stats as fs
    >>> t = np.arange(800.0)
    >>> waves = {n: fs.Series(t, np.cos(2 * np.pi * (t - d) / 24)) for n, d in [("a", 0), ("b", 2)]}
    >>> round(fs.channel_lag(waves, rotation_period=24.0).lead)
    30
    """
    period = check.positive("rotation_period", rotation_period, unit="day")
    preprocessing = Preprocessing(
        trend_degree, bin_hours, remove_periods, regressors, planets, circular, exclude, transits
    )
    data = Factors(series, channels, 2, weights, preprocessing, rotation_period=period)
    if len(data.reductions) < 2:
        raise InputError('A lag needs two channels: pass {"rv": series, "index": other}.')
    segments = choose_segments(data, 3 * period if segment_days is None else segment_days, 0.5)
    if period > segments.days or 1 / period > nyquist_frequency(data.times):
        raise InputError(
            f"The sampling cannot support a period of {period:g} d: it must span two usual "
            f"spacings, and fit in a segment ({segments.days:.4g} d)."
        )
    transform = SegmentSpectra(data, segments, np.array([1 / period]), "hann")
    first, second = (spectrum[:, 0] for spectrum in transform(data.observed))
    cross = first * np.conj(second)
    total = cross.sum()
    error = phase_deviation(segment_counts(segments, check.generator(rng)) @ cross, total)
    coherence = abs(total) ** 2 / (np.vdot(first, first).real * np.vdot(second, second).real)
    if cross.size < MIN_BLOCKS or coherence < 3 / cross.size:
        data.log(
            f"The lead is poorly defined, with {cross.size} segments and a squared coherence of "
            f"{coherence:.2f}, so its error may be too small. Check the period, or add data.",
            "too_few",
        )
    settings = {
        "rotation_period": period,
        "segment_days": segments.days,
        "n_segments": cross.size,
        "rng": check.recorded_seed(rng),
    }
    return ChannelLag(
        float(np.angle(total, deg=True)),
        float(error),
        float(coherence),
        FrozenMapping(data.settings | settings),
        tuple(data.log.texts),
        segments.starts + segments.days / 2,
        cross,
        data.planets,
    )
