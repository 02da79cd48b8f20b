"""What one small feature does to each observable, given its place on the disc.

J is the cosine of its angle from the centre of the disc, l(J) the limb darkening and b(J) its
contrast. δ is its latitude, φ its longitude, and i the star's inclination.
"""

from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np

from ..._checks import Floats, number, unknown
from ...errors import InputError
from ..core.inputs import check_field

Law: TypeAlias = tuple[float, ...]

# The plage's contrast is from Meunier et al. (2010), as quoted by Hara & Delisle.
_PLAGE = (250.9 / 34.1, -407.7 / 34.1, 190.9 / 34.1)
BRIGHTENING: dict[str, Law] = {
    "spot": (1.0,),
    "plage": _PLAGE,
    "active_region": (_PLAGE[0] - 0.75, *_PLAGE[1:]),
}


class Laws(NamedTuple):
    """A star's limb darkening and its features' brightening, as coefficients of powers of J."""

    limb_darkening: Law
    brightening: Law


def checked_law(name: str, law: Any) -> Law:
    """Return the coefficients of a polynomial."""
    if isinstance(law, str | dict) or not np.iterable(law) or not len(law := tuple(law)):
        raise InputError(
            f"{name} must list the coefficients of 1, J, J² …, as in (0.3, 0.93, -0.23), "
            f"not {law!r}."
        )
    return tuple([number(name, coefficient) for coefficient in law])


def checked_brightening(law: Any) -> str | Law:
    """Return the name of a brightening law, or its coefficients."""
    if not isinstance(law, str):
        return checked_law("brightening", law)
    if law not in BRIGHTENING:
        raise unknown("brightening law", law, BRIGHTENING)
    return law


def polynomial(law: Law, mu: Floats, factor: float = 1.0) -> Any:
    """Return ``factor Σ law[k] mu^k``; a constant law gives a plain number."""
    value: Any = factor * law[-1]
    for coefficient in law[-2::-1]:
        value = value * mu + factor * coefficient
    return value


class Channel:
    """An observable of `Spots`, such as `RadialVelocity`, `Flux` or `LineShape`."""

    def _profile(self, mu: Floats, doppler: Floats, sin_i: Any, laws: Laws) -> Floats:
        """Return the effect at projection J = `mu` and Doppler shift `doppler` times v sin i.

        The formula is continued smoothly behind the limb; the caller applies visibility.
        """
        raise NotImplementedError

    def _degree(self, laws: Laws) -> int:
        """Return the highest harmonic of the rotation in `_profile`."""
        raise NotImplementedError

    def _scaled(self, factor: float) -> Self:
        return replace(self, amplitude=self.amplitude * factor)  # type: ignore[attr-defined,type-var]

    def _with_contrast(self, contrast: float) -> Self:
        """Return the channel for a feature of the same area whose contrast is this many times."""
        raise NotImplementedError

    def _check_laws(self, *names: str) -> None:
        for name in names:
            if getattr(self, name) is not None:
                check_field(self, name, checked_law)


@dataclass(frozen=True)
class RadialVelocity(Channel):
    """The effect of one feature on the star's radial velocity.

    It is ``l(J) J (convective J + photometric b(J) sin i cos δ sin φ)``. Here J is the cosine of
    the feature's angle from the centre of the disc, l the limb darkening and b the brightening law
    of `Spots`. The star has the inclination i, and the feature the latitude δ and longitude φ.

    Parameters
    ----------
    convective : float
        The inhibition of the convective blueshift, in m/s. It is positive for spots and faculae.
    photometric : float
        The imbalance of the rotating disc, in m/s. It is negative for a dark spot.
    convective_limb_darkening, photometric_limb_darkening : sequence of float, optional
        A law l(J) for that effect alone, in the place of the star's.

    Examples
    --------
    >>> import fenrir_stats as fs
    >>> fs.RadialVelocity(convective=1.0, photometric=-0.4).photometric
    -0.4
    """

    convective: float = 0.0
    photometric: float = 0.0
    _: KW_ONLY
    convective_limb_darkening: Law | None = None
    photometric_limb_darkening: Law | None = None

    def __post_init__(self) -> None:
        check_field(self, "convective", number, unit="m/s")
        check_field(self, "photometric", number, unit="m/s")
        self._check_laws("convective_limb_darkening", "photometric_limb_darkening")

    def _limb_darkening(self, laws: Laws) -> tuple[Law, Law]:
        shared = laws.limb_darkening
        return self.convective_limb_darkening or shared, self.photometric_limb_darkening or shared

    def _profile(self, mu: Floats, doppler: Floats, sin_i: Any, laws: Laws) -> Floats:
        first, second = self._limb_darkening(laws)
        contrast = polynomial(second, mu) * polynomial(laws.brightening, mu, self.photometric)
        return mu * (polynomial(first, mu, self.convective) * mu + contrast * sin_i * doppler)

    def _degree(self, laws: Laws) -> int:
        first, second = self._limb_darkening(laws)
        return max(len(first) + 1, len(second) + len(laws.brightening))

    def _scaled(self, factor: float) -> Self:
        convective, photometric = self.convective * factor, self.photometric * factor
        return replace(self, convective=convective, photometric=photometric)

    def _with_contrast(self, contrast: float) -> Self:
        return replace(self, photometric=self.photometric * contrast)


@dataclass(frozen=True)
class Flux(Channel):
    """The effect of one feature on the star's brightness.

    It is ``amplitude l(J) b(J) J``. Here J is the cosine of the feature's angle from the centre of
    the disc, l the limb darkening and b the brightening law of `Spots`.

    Parameters
    ----------
    amplitude : float
        In the unit of the photometry. It is negative for a dark spot.
    limb_darkening : sequence of float, optional
        A law l(J) for this channel alone, in the place of the star's.

    Examples
    --------
    >>> import fenrir_stats as fs
    >>> fs.Flux(-2.0).amplitude
    -2.0
    """

    amplitude: float
    _: KW_ONLY
    limb_darkening: Law | None = None

    def __post_init__(self) -> None:
        check_field(self, "amplitude", number)
        self._check_laws("limb_darkening")

    def _profile(self, mu: Floats, doppler: Floats, sin_i: Any, laws: Laws) -> Floats:
        darkening = polynomial(self.limb_darkening or laws.limb_darkening, mu, self.amplitude)
        return mu * darkening * polynomial(laws.brightening, mu)

    def _degree(self, laws: Laws) -> int:
        return len(self.limb_darkening or laws.limb_darkening) + len(laws.brightening) - 1

    def _with_contrast(self, contrast: float) -> Self:
        return self._scaled(contrast)


@dataclass(frozen=True)
class ProjectedArea(Channel):
    """The projected area of one feature: a stand-in for log R'HK or unsigned magnetic flux.

    It is ``amplitude l(J) J``. Here J is the cosine of the feature's angle from the centre of the
    disc, and l the limb darkening.

    Parameters
    ----------
    amplitude : float
        In the unit of the index.
    limb_darkening : sequence of float
        The law l(J). The star's own laws do not apply: by default the area is not weighted.

    Examples
    --------
    >>> import fenrir_stats as fs
    >>> fs.model.ProjectedArea(0.01)
    ProjectedArea(amplitude=0.01, limb_darkening=(1.0,))
    """

    amplitude: float = 1.0
    _: KW_ONLY
    limb_darkening: Law = (1.0,)

    def __post_init__(self) -> None:
        check_field(self, "amplitude", number)
        check_field(self, "limb_darkening", checked_law)

    def _profile(self, mu: Floats, doppler: Floats, sin_i: Any, laws: Laws) -> Floats:
        return mu * polynomial(self.limb_darkening, mu, self.amplitude)

    def _degree(self, laws: Laws) -> int:
        return len(self.limb_darkening)

    def _with_contrast(self, contrast: float) -> Self:
        return self


@dataclass(frozen=True)
class Indicator(Channel):
    """Any activity indicator, as a mix of the projected area and the two effects on the velocity.

    Its response is ``ProjectedArea(area)`` plus ``RadialVelocity(convective, photometric)``. The
    first two parts peak as a feature faces us, and the third changes sign there, like a bisector.

    Parameters
    ----------
    area, convective, photometric : float
        In the unit of the indicator, and of either sign.

    Examples
    --------
    >>> import fenrir_stats as fs
    >>> fs.model.Indicator(area=2.0, photometric=0.5)
    Indicator(area=2.0, convective=0.0, photometric=0.5)
    """

    area: float = 0.0
    convective: float = 0.0
    photometric: float = 0.0

    def __post_init__(self) -> None:
        for name in ("area", "convective", "photometric"):
            check_field(self, name, number)

    def _profile(self, mu: Floats, doppler: Floats, sin_i: Any, laws: Laws) -> Floats:
        velocity = RadialVelocity(self.convective, self.photometric)
        return self.area * mu + velocity._profile(mu, doppler, sin_i, laws)

    def _degree(self, laws: Laws) -> int:
        return RadialVelocity()._degree(laws)

    def _scaled(self, factor: float) -> Self:
        return type(self)(self.area * factor, self.convective * factor, self.photometric * factor)

    def _with_contrast(self, contrast: float) -> Self:
        return replace(self, photometric=self.photometric * contrast)
