"""The contrast, velocity and width of a Gaussian fitted to the cross-correlation function."""

import functools
import math
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from ..._checks import Floats, choice, fraction, instance, number, positive
from ...errors import InputError
from ..core.inputs import check_field
from ..core.quadrature import piecewise_rule
from .basic import Channel, Law, Laws, polynomial

_QUANTITIES = ("contrast", "rv", "width")


@dataclass(frozen=True, kw_only=True)
class LocalLine:
    """The spectral line of a patch of the surface.

    At the velocity v it is ``flux (1 - contrast exp(-(v - shift J)² / 2 width²))``, where J is the
    cosine of the patch's angle from the centre of the disc.

    Parameters
    ----------
    contrast : float
        The depth, between 0 and 1.
    width : float
        The Gaussian standard deviation in m/s (the FWHM over 2.355), with the spectrograph's.
    flux : float
        The continuum; only the ratio of active to quiet matters.
    shift : float
        The convective shift at the centre of the disc in m/s; a blueshift is negative.

    Examples
    --------
    >>> import fenrir_stats as fs
    >>> fs.model.LocalLine(contrast=0.55, width=2500.0, shift=-300.0).flux
    1.0
    """

    contrast: float
    width: float
    flux: float = 1.0
    shift: float = 0.0

    def __post_init__(self) -> None:
        check_field(self, "contrast", fraction)
        check_field(self, "width", positive, unit="m/s")
        check_field(self, "flux", number, 0)
        check_field(self, "shift", number, unit="m/s")


@dataclass(frozen=True)
class LineShape(Channel):
    """The change in one parameter of a Gaussian fitted to the whole star's line.

    It is the least-squares response to first order in the feature's area, with the continuum free.
    For a star whose line is Gaussian, of continuum a, contrast c and width σ, it is
    ``(δc/c, δv/σ, δσ/σ) = -[[3, 0, -2], [0, 4, 0], [-2, 0, 4]] b / (√2 a c)``, where b holds the
    Gaussian moments of the change in the normalised line. Rotation makes a line less Gaussian; the
    matrix used here allows for that. The brightening law multiplies ``active.flux - quiet.flux``.

    Parameters
    ----------
    quantity : {"contrast", "rv", "width"}
        The contrast is a fraction; the velocity and the Gaussian width σ are in m/s.
    vsini : float
        The equator's projected velocity in m/s. It does not follow the model's inclination.
    quiet, active : LocalLine
        The line outside and inside a feature.
    area : float
        The fraction of the disc that a feature of size 1 covers at the centre.
    amplitude : float
        A factor on the result: 2.355 turns the width into a FWHM.

    Examples
    --------
    >>> import fenrir_stats as fs
    >>> quiet = fs.model.LocalLine(contrast=0.55, width=2500.0, shift=-300.0)
    >>> active = fs.model.LocalLine(contrast=0.5, width=2600.0, flux=0.4)
    >>> fs.model.LineShape("width", vsini=2000.0, quiet=quiet, active=active, area=1e-3).quantity
    'width'
    """

    quantity: str
    _: KW_ONLY
    vsini: float
    quiet: LocalLine
    active: LocalLine
    area: float
    amplitude: float = 1.0

    def __post_init__(self) -> None:
        choice("quantity", self.quantity, _QUANTITIES)
        for line in (self.quiet, self.active):
            instance("Each of quiet and active", line, LocalLine, "a LocalLine")
        positive("The quiet flux", self.quiet.flux)
        check_field(self, "vsini", number, 0, unit="m/s")
        check_field(self, "area", fraction)
        check_field(self, "amplitude", number)
        fastest = self.vsini + max(abs(self.quiet.shift), abs(self.active.shift))
        if fastest > 40 * min(self.quiet.width, self.active.width):
            raise InputError(
                f"Velocities of {fastest:g} m/s are over 40 times the local width of "
                f"{min(self.quiet.width, self.active.width):g} m/s: give them all in m/s."
            )

    def _profile(self, mu: Floats, doppler: Floats, sin_i: Any, laws: Laws) -> Floats:
        fit = _quiet_fit(self.quiet, self.vsini, laws.limb_darkening)
        row = fit.response[_QUANTITIES.index(self.quantity)]

        def line_response(line: LocalLine) -> Floats:
            center = (self.vsini * doppler + line.shift * mu - fit.center) / fit.width
            moments = _moments(center, line.width / fit.width)
            return np.tensordot(row, line.contrast * moments, 1)

        excess = polynomial(laws.brightening, mu, self.active.flux / self.quiet.flux - 1)
        # The last term renormalises the continuum: plain dimming changes no parameter.
        active, quiet = line_response(self.active), line_response(self.quiet)
        change = (1 + excess) * active - quiet - excess * (row @ fit.moments)
        scale = self.amplitude * self.area / fit.mean_intensity
        return mu * polynomial(laws.limb_darkening, mu, scale) * change

    def _degree(self, laws: Laws) -> int:
        width = _quiet_fit(self.quiet, self.vsini, laws.limb_darkening).width
        sweep = max(
            (self.vsini + abs(line.shift)) / math.hypot(width, line.width)
            for line in (self.quiet, self.active)
        )
        # The harmonics of a Gaussian swept through `sweep` widths die away past this.
        return len(laws.limb_darkening) + len(laws.brightening) + 6 + math.ceil(8 * sweep)

    def _with_contrast(self, contrast: float) -> Self:
        flux = self.quiet.flux + contrast * (self.active.flux - self.quiet.flux)
        return replace(self, active=replace(self.active, flux=flux))


class _QuietFit(NamedTuple):
    center: float
    width: float
    mean_intensity: float
    moments: Floats
    response: Floats


def _moments(center: Floats, width: float, count: int = 3) -> Floats:
    """Return ``∫ x^k exp(-x²/2) exp(-(x - center)² / 2 width²) dx / √(2π)`` for k below `count`."""
    total = 1 + width**2
    mean, variance = center / total, width**2 / total
    moments = [math.sqrt(variance) * np.exp(-(center**2) / (2 * total))]
    moments.append(mean * moments[0])
    for k in range(1, count - 1):
        moments.append(mean * moments[k] + k * variance * moments[k - 1])
    return np.array(moments)


@functools.lru_cache(maxsize=64)
def _quiet_fit(line: LocalLine, vsini: float, law: Law) -> _QuietFit:
    """Fit the star without features by Newton's method, and keep the response to a change."""
    mu, step = piecewise_rule([(0, 1)], 64)
    weight = 2 * step * mu * polynomial(law, mu)
    intensity = float(weight.sum())
    if not intensity > 0:
        raise InputError(f"The limb darkening {law} leaves the disc without light.")
    azimuth = np.cos(np.pi * (np.arange(64) + 0.5) / 64)[:, None]
    velocity = vsini * np.sqrt(1 - mu**2) * azimuth + line.shift * mu
    weight = weight / intensity / len(azimuth)
    center = float((weight * velocity).sum())
    width = math.sqrt(line.width**2 + (weight * (velocity - center) ** 2).sum())
    contrast = line.contrast * line.width / width
    gaussian = _moments(np.zeros(()), 1.0, 5)
    for _ in range(50):
        observed = _moments((velocity - center) / width, line.width / width, 5)
        observed = line.contrast * (weight * observed).sum(axis=(1, 2))
        model, residual = contrast * gaussian, observed - contrast * gaussian
        # In (δc/c, δv/σ, δσ/σ): the Gaussian's own curvature, less that of its residuals.
        hessian = np.array([model[k : k + 3] for k in range(3)]) - [
            [0, residual[1], residual[2]],
            [residual[1], residual[2] - residual[0], residual[3] - 2 * residual[1]],
            [residual[2], residual[3] - 2 * residual[1], residual[4] - 3 * residual[2]],
        ]
        response = np.array([[contrast], [width], [width]]) * np.linalg.inv(hessian)
        change = response @ residual[:3]
        if np.abs(residual[:3]).max() < 1e-13:
            return _QuietFit(center, width, intensity, observed[:3], response)
        contrast, center, width = contrast + change[0], center + change[1], width + change[2]
    raise InputError(f"No Gaussian fits the star's line: check the limb darkening {law}.")
