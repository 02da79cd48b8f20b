"""Public data sets, downloaded once and checked by their hash.

The files are kept in the user's cache folder. If the environment variable ``FENRIR_STATS_DATA``
names a folder, they are looked for and kept there instead.
"""

import hashlib
import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from .._checks import choice
from ..errors import InputError
from .io.reader import read
from .series import Series

__all__ = ["credit", "fetch", "load", "names"]

_VARIABLE = "FENRIR_STATS_DATA"
_HOST = "https://raw.githubusercontent.com"


@dataclass(frozen=True)
class _Dataset:
    file: str
    address: str
    sha256: str
    credit: str
    columns: dict[str, Any]


_DATASETS = {
    "solar_rv": _Dataset(
        "harpsn_daily497.txt",
        "iastro-pt/gpyrn/081e6731cc7d5f0575d08afe29748002d2b58133/"
        "gpyrn/datasets/Solar_observations.txt",
        "f2a632cc9361b689b6594770d9c66687ebd8308c61870b828e503b88a35f2ae2",
        "HARPS-N solar telescope, release of Dumusque et al. (2021); "
        "daily means by J. Camacho, from the gpyrn repository.",
        {"value": "RV", "unit": "m/s"},
    ),
    "solar_irradiance": _Dataset(
        "sorce_tsi.txt",
        "climobob/wobble/45955273cc82a6036d7596a639a6fd8fffad7bb8/"
        "data/solar/sorce_tsi_L3_c24h_latest.txt",
        "8db0881dbd0c5f78ed1fbecb12fdf9749f818b9c2f24323ccc9e4a10067dfc27",
        "SORCE/TIM daily total solar irradiance, version 17, from LASP; "
        "copy in the climobob/wobble repository.",
        {"time": 2, "value": 5, "error": 7},
    ),
    "solar_irradiance_v19": _Dataset(
        "sorce_tsi_v19.txt",
        "CambridgeUniversityPress/Stellar-Structure-and-Evolution/"
        "62062df469f0ff8189ba95d2f728dc2263080a1e/Chapter1/sorce_tsi_L3_c24h_latest.txt",
        "2cb849309b719defe591d4f1d40a98879ccdf33c2a133f377f9202eaae61f5ff",
        "SORCE/TIM daily total solar irradiance, version 19, from LASP (CC BY 4.0); "
        "copy in the CambridgeUniversityPress/Stellar-Structure-and-Evolution repository.",
        {"time": 2, "value": 5, "error": 7},
    ),
    "corot7": _Dataset(
        "corot7_harps_kima.txt",
        "kima-org/kima/34ca8fe29ba74b90339700a90e355891dc7ead22/"
        "src/kima/examples/CoRoT7/corot7.txt",
        "7455cc278377a0e3d705bfba6e6530690766132dc68f4064b9db647b2c609f58",
        "HARPS velocities of CoRoT-7, as analysed by Faria et al. (2016); "
        "copy in the kima-org/kima repository.",
        {"unit": "m/s"},
    ),
}


def names() -> tuple[str, ...]:
    """Return the names of the data sets.

    Returns
    -------
    tuple of str
        Each is a `name` for `load`, `fetch` and `credit`.

    References
    ----------
    .. [1] Dumusque et al. (2021), "Three years of HARPS-N high-resolution spectroscopy and precise
       radial velocity data for the Sun", A&A 648, A103.
    .. [2] Hara & Delisle (2023), "A statistical model of stellar variability", arXiv:2304.08489.

    Examples
    --------
    >>> import fenrir_stats as fs
    >>> fs.datasets.names()
    ('solar_rv', 'solar_irradiance', 'solar_irradiance_v19', 'corot7')
    """
    return tuple(_DATASETS)


def _dataset(name: str) -> _Dataset:
    return _DATASETS[choice("name", name, _DATASETS)]


def credit(name: str) -> str:
    """Return whom to credit for a data set.

    Parameters
    ----------
    name : {"solar_rv", "solar_irradiance", "solar_irradiance_v19", "corot7"}
        The data set; see `load`.

    Returns
    -------
    str
        The observers, and where the copy comes from.

    References
    ----------
    .. [1] Dumusque et al. (2021), "Three years of HARPS-N high-resolution spectroscopy and precise
       radial velocity data for the Sun", A&A 648, A103.
    .. [2] Hara & Delisle (2023), "A statistical model of stellar variability", arXiv:2304.08489.

    Examples
    --------
    >>> import fenrir_stats as fs
    >>> fs.datasets.credit("solar_rv")[:23]
    'HARPS-N solar telescope'
    """
    return _dataset(name).credit


def fetch(name: str) -> Path:
    """Return the path of a data set's file, downloading it if it is not there yet.

    Parameters
    ----------
    name : {"solar_rv", "solar_irradiance", "solar_irradiance_v19", "corot7"}
        The data set; see `load`.

    Returns
    -------
    pathlib.Path
        The file, whose SHA-256 has been checked.

    Raises
    ------
    InputError
        If the file cannot be downloaded or has the wrong hash. The message says where to put it.

    References
    ----------
    .. [1] Dumusque et al. (2021), "Three years of HARPS-N high-resolution spectroscopy and precise
       radial velocity data for the Sun", A&A 648, A103.
    .. [2] Hara & Delisle (2023), "A statistical model of stellar variability", arXiv:2304.08489.

    Examples
    --------
    >>> import fenrir_stats as fs
    >>> fs.datasets.fetch("solar_rv").name
    'harpsn_daily497.txt'
    """
    import pooch

    dataset = _dataset(name)
    folder = Path(os.environ.get(_VARIABLE) or pooch.os_cache("fenrir_stats")).expanduser()
    address = f"{_HOST}/{dataset.address}"
    places = [folder / inner / dataset.file for inner in ("", "sun", "stars")]
    path = next(filter(Path.is_file, places), places[0])
    try:
        if not path.is_file():
            return Path(pooch.retrieve(address, dataset.sha256, fname=dataset.file, path=folder))
        digest = hashlib.sha256(path.read_bytes()).hexdigest()
    except (OSError, ValueError) as error:
        wrong_hash = isinstance(error, ValueError) and "hash" in str(error)
        cause = "the download has the wrong hash" if wrong_hash else type(error).__name__
        raise InputError(
            f"Could not get '{name}' ({cause}). Download {address} and save it as "
            f"{path}, or set {_VARIABLE} to a folder that holds {dataset.file}."
        ) from None
    # The file may be the user's own work, so it is never replaced.
    if digest != dataset.sha256:
        raise InputError(
            f"{path} is not the published file (its SHA-256 differs). Move it away to download "
            "it again, or read it as it is with fs.read."
        )
    return path


def load(name: str) -> Series:
    """Return a data set as a series, with its credit in ``source.notes``.

    Parameters
    ----------
    name : {"solar_rv", "solar_irradiance", "solar_irradiance_v19", "corot7"}
        497 daily HARPS-N velocities in m/s (2015 to 2018, reduced JD), or SORCE's daily total
        irradiance in W/m² against JD. Its version 17 ends in 2018, and version 19, which Hara &
        Delisle used, in 2020. "corot7" is 177 HARPS velocities of an active star with planets, in
        m/s against reduced JD. For another column use ``fs.read(fetch(name), ...)``.

    Returns
    -------
    Series
        The measurements with their error bars.

    References
    ----------
    .. [1] Dumusque et al. (2021), "Three years of HARPS-N high-resolution spectroscopy and precise
       radial velocity data for the Sun", A&A 648, A103.
    .. [2] Hara & Delisle (2023), "A statistical model of stellar variability", arXiv:2304.08489.

    Examples
    --------
    >>> import fenrir_stats as fs
    >>> len(fs.datasets.load("solar_rv"))
    497
    """
    dataset = _dataset(name)
    series = read(fetch(name), **dataset.columns)
    notes = (*series.source.notes, f"Credit: {dataset.credit}")
    return series._replace(source=replace(series.source, notes=notes))
