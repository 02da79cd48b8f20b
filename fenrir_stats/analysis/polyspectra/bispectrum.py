"""Measure a bispectrum: at any epochs, or on evenly sampled segments."""

from typing import Any

import numpy as np

from ... import _checks as check
from ..._checks import Seed
from ..._threads import single_threaded
from ...data import as_values
from ...errors import InputError
from ...estimate.segments import Segments, checked_taper, taper_at
from ...preprocess.options import Preprocessing
from ...significance.sign_flip import MIN_BLOCKS
from .bispectrum_result import Bispectrum
from .factors import Factors
from .spectra import require_grid, segment_spectra


@single_threaded
def bispectrum(
    series: Any,
    *,
    channels: Any = None,
    segment_days: float | None = None,
    overlap: float = 0.5,
    taper: str | None = "hann",
    max_frequency: float | None = None,
    weights: str | None = "total",
    prewhiten: bool | float = False,
    trend_degree: int = 1,
    bin_hours: float | None = None,
    remove_periods: Any = (),
    regressors: Any = None,
    planets: Any = (),
    circular: bool = False,
    exclude: Any = (),
    transits: Any = (),
    rotation_period: float | None = None,
    null: Any = None,
    alpha: float = 0.05,
    n_resamples: int = 999,
    workers: int = 1,
    rng: Seed = 0,
) -> Bispectrum:
    """Measure the bispectrum at any epochs, with no interpolation.

    The bispectrum shows whether the phases at f1, f2 and f1 + f2 are coupled: for a Gaussian
    process it is zero. The values y of each segment give X(f) = Σ h v (y − ȳ) exp(−2πi f t), for
    taper h and weights v. The estimate is Σ X(f1) X(f2) conj X(f1 + f2) divided by
    Σ (Σhv / ∫h dt)³ ∫h³ dt, both summed over segments: a two-sided density, in unit³ days².

    Parameters
    ----------
    series : Series, or {channel: Series}
        Channels may have different epochs.
    channels : three names, optional
        The channel taken at f1, at f2 and at f1 + f2. For two channels a and b, the default is
        (a, a, b).
    segment_days : float, optional
        The length of a segment. Longer ones give a finer frequency resolution, but fewer segments
        to average. By default about twenty fit in the series; given `rotation_period`, each spans
        up to four rotations.
    overlap : float
        The share of a segment that the next one repeats.
    taper : {"hann", "sine", None}
        The window h on each segment, which stops slow signals from leaking.
    max_frequency : float, optional
        The highest f1 + f2, in cycles per day; by default 1 / (2 × the median spacing).
    weights : {"total", "errors", None}
        The weight of each point: 1/(error² + the star's own variance), 1/error², or equal weights.
    prewhiten : bool or float
        First filter out slow signals, such as a magnetic cycle, and smooth over this many
        days; True takes about the cadence. The values then have unit variance, and the map is that
        of the filtered series, so it is for finding couplings and not for comparing with a model.
    trend_degree, bin_hours, remove_periods, regressors, planets, circular
        As in `diagnose`. Periods and regressors apply to the first channel, and planets to the
        one named "rv", or else to the first.
    exclude, transits
        As in `diagnose`.
    rotation_period, null, alpha, n_resamples
        As in `diagnose`.
    workers : int
        Threads for the sum over segments. They never change the result.
    rng : int or numpy.random.Generator
        The seed of the random draws.

    Returns
    -------
    Bispectrum
        The maps, with the `pvalue` of the whole. Print it for the most coherent cells.

    References
    ----------
    .. [1] Kim & Powers (1979), "Digital bispectral analysis and its applications to nonlinear wave
       interactions", IEEE Transactions on Plasma Science 7, 120.
    .. [2] Hara & Delisle (2023), "A statistical model of stellar variability", arXiv:2304.08489.

    Examples
    --------
    >>> import numpy as np, fenrir_stats as fs
    >>> rng = np.random.default_rng(0)
    >>> time = np.arange(1000) + rng.uniform(0, 0.4, 1000)
    >>> wave = np.cos(2 * np.pi * time / 10) + np.sin(2 * np.pi * time / 5)
    >>> b = fs.bispectrum(fs.Series(time, wave), segment_days=50.0)
    >>> float(b.frequency[5]), float(b.biphase[5, 5].round(-1))
    (0.1, 90.0)
    """
    rotation_period = check.rotation_period(rotation_period)
    common = _common_settings(alpha, n_resamples, workers, rng)
    preprocessing = Preprocessing(
        trend_degree, bin_hours, remove_periods, regressors, planets, circular, exclude, transits
    )
    data = Factors(series, channels, 3, weights, preprocessing, null, rotation_period, prewhiten)
    transform, settings = segment_spectra(data, segment_days, overlap, taper, max_frequency)
    if (count := settings["n_segments"]) < MIN_BLOCKS:
        data.log(
            f"Only {count} segments: the bicoherence is large by chance, errors are too small, and "
            f"significance rests on the surrogates alone. Shorten segment_days until there "
            f"are {MIN_BLOCKS} segments.",
            "too_few",
        )
    settings |= common | {"rotation_period": rotation_period}
    return Bispectrum._measured(transform, settings, _draw_seed(rng))


def segment_bispectrum(
    x: Any,
    *,
    dt: float = 1.0,
    taper: str | None = None,
    alpha: float = 0.05,
    n_resamples: int = 999,
    workers: int = 1,
    rng: Seed = 0,
) -> Bispectrum:
    """Measure the bispectrum of evenly sampled segments.

    The estimate is dt² ⟨X[i] X[j] conj X[i+j]⟩ / Σh³, where X is the ``rfft`` of a demeaned segment
    times the taper h. Cells past the Nyquist frequency are NaN. The segments are taken as
    independent, and significance comes from flipping their signs.

    Parameters
    ----------
    x : array of shape (segments, samples)
        One segment a row.
    dt : float
        The step, in days.
    taper : {None, "hann", "sine"}
        The window h on each segment.
    alpha, n_resamples, workers, rng
        As in `bispectrum`.

    Returns
    -------
    Bispectrum
        The maps, with the `pvalue` of the whole.

    References
    ----------
    .. [1] Kim & Powers (1979), "Digital bispectral analysis and its applications to nonlinear wave
       interactions", IEEE Transactions on Plasma Science 7, 120.

    Examples
    --------
    >>> import numpy as np, fenrir_stats as fs
    >>> x = np.random.default_rng(0).exponential(size=(4000, 32))
    >>> round(float(fs.segment_bispectrum(x).value[3, 5].real))  # the third cumulant of the noise
    2
    """
    from scipy.fft import rfft

    dt, taper = check.positive("dt", dt, unit="day"), checked_taper(taper)
    settings = _common_settings(alpha, n_resamples, workers, rng)
    values = _checked_segments(x)
    count, samples = values.shape
    require_grid(samples // 2 + 1, count, "use shorter segments")
    window = taper_at(np.arange(samples) / samples, taper)
    if taper is not None:
        values = (values - values.mean(axis=1, keepdims=True)) * window
    spectrum = rfft(values, workers=settings["workers"])
    if taper is None:
        spectrum[:, 0] = 0
    settings |= {"segment_days": samples * dt, "n_segments": count, "taper": taper, "dt": dt}
    return Bispectrum(
        np.fft.rfftfreq(samples, dt).astype(float),
        check.FrozenMapping(settings),
        (spectrum, spectrum, spectrum),
        Segments(samples * dt * np.arange(count), samples * dt),
        (np.full(count, np.sum(window**2) / dt), np.full(count, np.sum(window**3) / dt**2)),
        _draw_seed(rng),
    )


def _checked_segments(x: Any) -> check.Floats:
    plain = type(x) is np.ndarray and x.dtype == np.float64
    if isinstance(x, list | tuple) and len(lengths := {np.size(row) for row in x}) > 1:
        cause = "a segment is empty" if 0 in lengths else f"they have {sorted(lengths)} samples"
        raise InputError(f"Segments must be equally long, but {cause}: use fs.bispectrum.")
    values = x if plain else as_values(x, name="x")
    if values.ndim != 2:
        raise InputError(f"x must have the shape (segments, samples), not {values.shape}.")
    if values.shape[0] < 1 or values.shape[1] < 4:
        raise InputError(
            f"x of shape {values.shape} is empty or too short: a segment needs 4 samples."
        )
    if not np.isfinite(sums := values.sum(axis=1)).all():
        raise InputError(
            f"Segment {np.argmin(np.isfinite(sums))} holds NaN or infinity: leave it out, or give "
            "the remaining points to fs.bispectrum, which allows gaps."
        )
    return values


def _common_settings(alpha: float, n_resamples: int, workers: int, rng: Seed) -> dict[str, Any]:
    return {
        "alpha": check.fraction("alpha", alpha),
        "n_resamples": check.resamples(n_resamples),
        "workers": check.integer("workers", workers, 1, 1024),
        "rng": check.recorded_seed(rng),
    }


def _draw_seed(rng: Seed) -> int:
    """Return a seed drawn now, so that errors and p-values do not depend on when they are read."""
    return int(check.generator(rng).integers(1 << 62))
