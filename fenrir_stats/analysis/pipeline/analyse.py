"""From a file to a paper's paragraph."""

import os
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

from ..._checks import Seed
from ...data import Series, read
from ...data.indicators.columns import indicator_file
from ...data.io.reader import is_list_of_files
from ...data.io.tables import is_column
from ...errors import InputError, WarningLog, listed, warn
from ...preprocess.planets import AUTO, checked_flag
from ...report.files import PathLike
from ...report.progress import Narrator
from ..surveys import inputs
from ..surveys.planet_table import planets_by_star
from ..surveys.survey import checked_workers
from .commands import source_words
from .folder import Folder
from .many import Analyses, analysed_stars
from .request import Request
from .result import Analysis
from .run import analysed
from .star import star_of


def analyse(
    data: Any,
    *,
    output_dir: PathLike | None = None,
    planets: Any = AUTO,
    circular: bool = False,
    stellar_mass: Any = None,
    rotation_period: float | None = None,
    indicators: Any = True,
    trend_degree: int | None = None,
    bin_hours: float | None = None,
    exclude: Any = (),
    transits: Any = (),
    skip: str | Sequence[str] = (),
    alpha: float = 0.05,
    n_resamples: int | None = None,
    n_samples: int = 400,
    max_steps: int | None = None,
    time: str | int | None = None,
    value: str | int | None = None,
    error: str | int | None = None,
    instrument: str | int | None = None,
    unit: Any = None,
    star: str | int | None = None,
    star_column: str | int | None = None,
    join: bool = False,
    by_star: bool = False,
    planet_table: Any = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool = True,
    rng: Seed = 0,
) -> Analysis | Analyses:
    """Take every step on a star in the right order, and write what a paper needs.

    For velocities, it finds the outliers, the rotation and the planets (`fit_planets`), tests what
    they leave (`diagnose`) and the activity indicators (`indicators`), samples the joint posterior
    (`fit`), and judges each planet against the activity (`periodogram`). A light curve is tested
    without its transits and flares, and fitted. `bispectrum`, `compare` and `infer_spots` follow
    where the data support them. A step that fails or does not apply says why, and the rest go on.

    Parameters
    ----------
    data : path, table, Series, {channel: Series}, or many stars
        One star is anything that `read` takes, or a dict such as ``{"rv": rv, "fwhm": fwhm}``.
        A folder, or a list of paths, tables or Series, is many stars.
    output_dir : path, optional
        The folder in which the results are saved as each step ends. Many stars get a folder each
        in it, and the same call resumes an interrupted run.
    planets : "auto" or sequence
        By default they are searched for. Otherwise give them as in `fit_planets`, or ``[]``.
    circular, stellar_mass, n_samples
        As in `fit`. The posterior is sampled only if there are planets.
    max_steps : int, optional
        The largest number of steps of the chain. The default takes under a minute, and the
        paragraph says so if that was too few to converge.
    rotation_period : float, optional
        In days, if known. By default it comes from the indicators, or else from the fit.
    indicators : bool or list of columns
        By default all those in the file are tested, and the fit takes the one that the velocities
        follow most clearly, or two on a short series. Named columns, and the channels of a dict,
        are all fitted.
    trend_degree : int, optional
        By default 1, or 2 if a curved drift dominates the velocities.
    bin_hours : float, optional
        By default, exposures that come in bursts are averaged by night, and a light curve is
        binned to follow its rotation. 0 keeps every point.
    exclude, transits, alpha
        As in `diagnose`.
    skip : str or list of str
        Steps not to take, by their names in `Analysis.steps`.
    n_resamples : int, optional
        The number of simulated stars in every test. By default each test has its own usual number.
    time, value, error, instrument, unit, star, star_column
        As in `read`, for files and tables.
    join : bool
        The files of a list or a folder are one star's.
    by_star, planet_table, executor
        As in `survey`.
    workers : int, optional
        The processes that analyse many stars, or that sample one star's posterior.
    progress : bool
        Whether to say on standard error, every few seconds, what is being done.
    rng : int or numpy.random.Generator
        The seed of every step. From a generator one seed is drawn, and recorded in the settings.

    Returns
    -------
    Analysis or Analyses
        For one star, the `paragraph`, `planets`, `verdict` and `cause`, and each step's result. For
        many, the survey of their verdicts, with each star's analysis as JSON.

    References
    ----------
    .. [1] Hara & Delisle (2023), "A statistical model of stellar variability", arXiv:2304.08489.

    Examples
    --------
    >>> import numpy as np, fenrir_stats as fs
    >>> rng = np.random.default_rng(1)
    >>> time = np.sort(rng.uniform(0, 1000, 80))
    >>> rv = 5 * np.sin(2 * np.pi * time / 12.345) + rng.normal(0, 1, 80)
    >>> series = fs.Series(time, rv, error=1.0, unit="m/s")
    >>> result = fs.analyse(series, skip=["fit", "false_alarms"], progress=False)
    >>> round(result.planets[0].period, 1), result.verdict
    (12.3, 'no-evidence')
    """
    request = Request(
        planets=planets,
        circular=circular,
        indicators=indicators,
        stellar_mass=stellar_mass,
        rotation_period=rotation_period,
        trend_degree=trend_degree,
        bin_hours=bin_hours,
        exclude=exclude,
        transits=transits,
        alpha=alpha,
        n_resamples=n_resamples,
        n_samples=n_samples,
        max_steps=max_steps,
        skip=skip,
        rng=rng,
    )
    count = checked_workers(workers, executor)
    reading = {"time": time, "value": value, "error": error, "instrument": instrument, "unit": unit}
    by_star = checked_flag("by_star", by_star) or (star_column is not None and star is None)
    if by_star and (join or star is not None):
        raise InputError(
            "by_star (--by-star) asks for many stars, and join or star for one: give either."
        )
    if star is not None:
        reading |= {"star": star, "star_column": star_column}
    named = request.indicators if isinstance(request.indicators, tuple) else ()
    others = [*(found[1] for found in map(indicator_file, named) if found), planet_table]
    log, is_many = WarningLog(), by_star or _is_many(data)
    stars = inputs.named_sources(data, log) if is_many else [(_name(data, star), data)]
    given = [one for _, source in stars for one in _parts(source)]
    files = [os.path.expanduser(one) for one in (*given, *others) if inputs.is_path(one)]
    if checked_flag("join", join) and is_many:
        stars, is_many = [(stars[0][0], [source for _, source in stars])], False
    elif by_star:
        stars = inputs.star_by_star(stars, star_column)
    hosts = (
        {} if planet_table is None else planets_by_star(planet_table, [n for n, _ in stars], log)
    )
    requests = [replace(request, planets=hosts.get(name, request.planets)) for name, _ in stars]

    with Narrator(show=checked_flag("progress", progress)) as narrator:
        if not is_many:
            if executor is not None:
                raise InputError("An executor shares out many stars: pass them as a list.")
            narrator.doing("Reading")
            one = star_of(_read(source := stars[0][1], reading), requests[0])
            folder = None if output_dir is None else Folder(output_dir, files)
            words = source_words(source, reading)
            options = {"source": words, "inputs": files, "workers": workers, "on_warning": warn}
            return analysed(one, requests[0], narrator, folder, **options)  # type: ignore[arg-type]
        if stellar_mass is not None and len(stars) > 1:
            raise InputError("stellar_mass (--stellar-mass) is one star's: leave it out for many.")
        how = output_dir, executor, count, log, narrator
        result = analysed_stars(stars, requests, reading, files, *how)
    if failed := [row["star"] for row in result.rows if row["error"]]:
        warn(
            f"{len(failed)} of {len(stars)} stars have no verdict: {listed(failed, 3)}.", "dropped"
        )
    return result


def _is_many(data: Any) -> bool:
    """Say whether `data` is a folder or a collection of stars, and not one star's arrays."""
    if not isinstance(data, list | tuple):
        is_one = isinstance(data, Series | Mapping) or inputs.is_one_table(data)
        return (
            not is_one
            and not hasattr(data, "read")
            and (inputs.is_path(data) or hasattr(data, "__next__"))
        )
    return (
        not data
        or inputs.is_path(data[0])
        or isinstance(data[0], Series | Mapping)
        or _is_star(data[0])
    )


def _is_star(item: Any) -> bool:
    is_arrays = isinstance(item, tuple | list) and len(item) > 0 and hasattr(item[0], "__len__")
    return inputs.is_one_table(item) or (
        is_arrays and (is_list_of_files(item) or not isinstance(item[0], str))
    )


def _parts(source: Any) -> list[Any]:
    if isinstance(source, Mapping):
        return list(source.values())
    return list(source) if is_list_of_files(source) else [source]


def _name(data: Any, star: Any) -> str:
    own = (
        os.fsdecode(data) if inputs.is_path(data) else isinstance(data, Series) and data.source.name
    )
    return str(star or own or "star")


def _read(data: Any, reading: Mapping[str, Any]) -> Any:
    """Return a series or a dict of channels. Only files and tables have columns to choose."""
    is_table = isinstance(data, Mapping) and sum(map(is_column, data.values())) > 1
    if is_table or is_list_of_files(data) or not isinstance(data, Series | Mapping | tuple | list):
        return read(data, **reading)
    if given := [name for name, one in reading.items() if one is not None]:
        raise InputError(
            f"{listed(given)} applies to a file or a table, not to series: leave it out."
        )
    return data
