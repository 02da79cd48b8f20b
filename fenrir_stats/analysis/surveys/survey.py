"""The main job on many stars."""

import math
import os
import warnings
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import fields
from typing import Any

from ... import _checks as check
from ..._checks import FrozenMapping, Seed
from ..._threads import single_threaded
from ...data import Series, read
from ...errors import FenrirWarning, InputError, WarningLog, listed, warn
from ...preprocess.options import Preprocessing
from ...preprocess.planets import is_fitted
from ...report.files import PathLike, check_outputs, write_atomic
from ...report.progress import progress_bar
from . import inputs
from .bad_nights import BadNight, coincidences
from .planet_table import planets_by_star
from .result import Survey, corrected
from .resume import Finished, resume_path
from .run import Report, Run, Star
from .workers import Workers

MAX_WORKERS = 1024
# Draws wanted for each one that a star's smallest useful p-value needs.
_RESOLUTION_MARGIN = 4


def survey(
    stars: Any,
    *,
    table: PathLike | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    per_star: Mapping[Any, Mapping[str, Any]] | None = None,
    time: str | int | None = None,
    value: str | int | Sequence[str | int] | None = None,
    error: str | int | None = None,
    instrument: str | int | None = None,
    unit: Any = None,
    star: str | int | None = None,
    star_column: str | int | None = None,
    by_star: bool = False,
    trend_degree: int = 1,
    bin_hours: float | None = None,
    remove_periods: Any = (),
    regressors: str | Sequence[str] | None = None,
    planets: Any = (),
    planet_table: Any = None,
    circular: bool = False,
    exclude: Any = (),
    transits: Any = (),
    rotation_period: float | None = None,
    alpha: float = 0.05,
    n_resamples: int = 9999,
    rng: Seed = 0,
) -> Survey:
    """Run `diagnose` on many stars, and correct their p-values for their number.

    A star that cannot be read or tested, or that kills its worker, becomes a row with its error.
    Nights on which several stars are outliers, beyond chance, are named as the instrument's.

    Parameters
    ----------
    stars : iterable, mapping, folder or table
        Paths, folders, Series or tables; a mapping gives them names. A folder stands for the data
        files in it. One file or table, not in a list, is tested star by star.
    table : path, optional
        Write the rows here as CSV. Each finished star is also kept in ``<table>.resume``, and is
        not run again while its data, the settings and the package's version stay the same.
    workers : int, optional
        The number of local processes; one by default.
    executor : concurrent.futures.Executor, optional
        In place of `workers`, such as Dask's ``client.get_executor()``. It is left running.
    per_star : mapping, optional
        Options that differ for some stars, by name: ``{"a.rdb": {"remove_periods": 4.2}}``.
    time, value, error, instrument, unit, star, star_column
        As in `read`, for the stars that are files or tables. With a list as `value`, each of
        those columns is tested, and gets a row.
    by_star : bool
        Each file or table holds many stars: test every one. `star_column` implies it, unless
        `star` picks one.
    trend_degree, bin_hours, remove_periods, regressors, rotation_period, alpha, n_resamples
        As in `diagnose`; `regressors` are column names. `alpha` is also the false-discovery rate.
    exclude, transits
        As in `diagnose`, for every star: a bad night of the instrument, for example.
    planets, circular
        As in `diagnose`, for every star that `planet_table` does not list; "auto" searches.
    planet_table : path, table or mapping, optional
        Each star's periods: one row a planet, under the columns "star" and "period", or
        ``{star: periods}``. A star may go by its file's name, with or without the suffix.
    rng : int or numpy.random.Generator
        Every star gets the same seed, and so the result that it gets alone. From a generator one
        seed is drawn, and recorded in the settings.

    Returns
    -------
    Survey
        With one of its `rows` for each star. Print it for the table.

    References
    ----------
    .. [1] Benjamini & Hochberg (1995), "Controlling the false discovery rate", Journal of the Royal
       Statistical Society B 57, 289.

    Examples
    --------
    >>> import numpy as np, fenrir_stats as fs
    >>> rng, days = np.random.default_rng(1), np.arange(300.0)
    >>> stars = {"calm": (days, rng.normal(size=300)), "wild": (days, rng.exponential(size=300))}
    >>> [row["survey_verdict"] for row in fs.survey(stars, n_resamples=999).rows]
    ['no-evidence', 'non-gaussian']
    """
    reading = {"time": time, "value": value, "error": error, "instrument": instrument, "unit": unit}
    own = {
        "trend_degree": trend_degree,
        "bin_hours": bin_hours,
        "remove_periods": remove_periods,
        "regressors": regressors,
        "planets": planets,
        "circular": circular,
        "exclude": exclude,
        "transits": transits,
        "rotation_period": rotation_period,
    }
    drawn = int(check.generator(rng).integers(2**53)) if check.recorded_seed(rng) is None else rng
    common = {
        "alpha": check.fraction("alpha", alpha),
        "n_resamples": check.resamples(n_resamples),
        "rng": check.integer("rng (the seed)", drawn),
    }
    count = checked_workers(workers, executor)
    if by_star and star is not None:
        raise InputError("Either pick one star (--star, star=) or test each (--by-star, by_star=).")
    log = WarningLog()
    named = inputs.named_sources(stars, log)
    files = [os.path.expanduser(data) for _, data in named if inputs.is_path(data)]
    check_outputs([table, resume_path(table)], [*files, *filter(inputs.is_path, [planet_table])])
    check_table(table)
    if star is not None:
        reading |= {"star": star, "star_column": star_column}
    elif by_star or star_column is not None or inputs.is_one_table(stars):
        named = inputs.star_by_star(named, star_column)
    names = [name for name, _ in named]
    hosts = {} if planet_table is None else planets_by_star(planet_table, names, log)
    planned = _planned(named, reading, own, common, per_star, hosts)

    repeated = [path for path, n in Counter(map(os.path.realpath, files)).items() if n > 1]
    if repeated:
        log(
            f"Files given more than once ({listed(repeated, 3)}) count each time in the "
            "corrections. Give each once, unless it holds several stars or quantities.",
            "suspect_data",
        )
    finished = Finished(resume_path(table))
    with progress_bar(len(planned), "stars") as bar:
        run = run_stars(planned, finished, executor, count, log, bar)
        reports = [run.reports[index] for index in range(len(planned))]
        nights = bad_nights(
            planned, reports, common["alpha"], (finished, executor, count, log, bar)
        )
    warn_of_resolution(sum("error" not in report for report in reports), common, log)
    settings = reading | {"unit": unit and str(unit)} | _checked(own) | common
    result = Survey(
        corrected([each.name for each in planned], reports, common["alpha"]),
        FrozenMapping(settings),
        tuple(log.texts),
        run.resumed,
        nights,
    )
    if table is not None:
        write_atomic(table, result.to_csv())
    if failed := [row["star"] for row in result.rows if row["error"]]:
        warn(
            f"{len(failed)} of {len(planned)} stars could not be tested: {listed(failed, 3)}.",
            "dropped",
        )
    return result


def checked_workers(workers: int | None, executor: Executor | None) -> int:
    """Return the number of local processes."""
    if executor is not None and (workers is not None or not isinstance(executor, Executor)):
        raise InputError(
            "Give either workers, or a concurrent.futures executor such as Dask's "
            f"client.get_executor(); not workers={workers} with a {type(executor).__name__}."
        )
    return 1 if workers is None else check.integer("workers", workers, 1, MAX_WORKERS)


def bad_nights(
    stars: Sequence[Star], reports: Sequence[Report], alpha: float, how: tuple[Any, ...]
) -> tuple[BadNight, ...]:
    """Return the nights that several stars share as outliers. `how` is the rest of `run_stars`.

    A non-Gaussian star is tested again without the nights that are beyond chance.
    """
    found, times = coincidences(reports), defaultdict[int, list[float]](list)
    for night in (one for one in found if one.pvalue <= alpha):
        for at, outlier in night.outliers:
            times[at] += [outlier["time"]] * (reports[at]["pvalue"] <= alpha)
    again = {at: stars[at].without(own, reports[at]) for at, own in times.items() if own}
    retests = run_stars(list(again.values()), *how).reports if again else {}
    without = {at: retests[place]["pvalue"] for place, at in enumerate(again)}
    nights = []
    for time, instrument, outliers, observed, pvalue in found:
        own = {
            stars[at].name: without[at] for at, _ in outliers if at in without and pvalue <= alpha
        }
        names = tuple(stars[at].name for at, _ in outliers)
        residuals = tuple(outlier["residual"] for _, outlier in outliers)
        resting = tuple(name for name, left in own.items() if left is not None and left > alpha)
        nights.append(
            BadNight(
                time, instrument, names, residuals, observed, pvalue, FrozenMapping(own), resting
            )
        )
    return tuple(nights)


def check_table(table: PathLike | None) -> None:
    """Refuse to replace a star's file, as ``--table *.rdb`` would after the shell expands it."""
    if table is None or not os.path.isfile(table) or inputs.is_survey_table(table):
        return
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FenrirWarning)
        try:
            read(table)
        except (InputError, OSError):
            return
    raise InputError(f"{table} holds a series and would be overwritten: name another table.")


# Threads of the user's executor change the BLAS limit and the warning filters in any order, so
# both are set around the whole run.
@single_threaded
def run_stars(
    stars: Sequence[Star],
    finished: Finished,
    executor: Executor | None,
    count: int,
    log: WarningLog,
    bar: Any,
) -> Run:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FenrirWarning)
        run = Run(stars, finished, bar)
        if executor is not None:
            run.on(executor)
        if left := len(stars) - len(run.reports):
            local = Workers(count)
            try:
                run.on(local)
            finally:
                local.stop()
    if executor is not None and left:
        remedy = " With workers=, or on Dask, a dead worker is replaced."
        log(
            f"The executor {run.executor_fault}, so {left} stars were run in one local process."
            + remedy * ("died" in run.executor_fault),
            "execution",
        )
    if older := sum("cause" not in report for report in run.reports.values()):
        log(
            f"{older} resumed stars were tested before the verdict had its filtered tests. Their "
            "p-values hold, but have less power: use another table to test them again.",
            "execution",
        )
    if older := sum(not {"epochs", "error"} & report.keys() for report in run.reports.values()):
        log(
            f"{older} resumed stars were stored without their epochs, so the search for bad nights "
            "leaves them out: use another table to test them again.",
            "execution",
        )
    if run.changed:
        log(
            f"The data, settings or version changed since the last run for {len(run.changed)} "
            f"stars ({listed(sorted(run.changed), 3)}), so they were run again.",
            "execution",
        )
    return run


def _planned(
    named: inputs.Named,
    reading: dict[str, Any],
    own: dict[str, Any],
    common: dict[str, Any],
    per_star: Any,
    hosts: Mapping[str, Any],
) -> list[Star]:
    """Return a star for each source and each value column, with its own options."""
    value = reading["value"]
    if not isinstance(value, list | tuple):
        rows = [(name, name, data, value) for name, data in named]
    elif not value or reading["unit"] is not None or reading["error"] not in (None, "none"):
        raise InputError(
            "Several value columns cannot share one error column or unit, and there must be at "
            "least one: leave out --error and --unit, or test one column at a time."
        )
    elif any(isinstance(data, Series | tuple | list) for _, data in named):
        raise InputError("Several value columns need files or tables, not series or arrays.")
    else:
        rows = [
            (f"{name}: {column}", name, data, column) for name, data in named for column in value
        ]
    keys = dict.fromkeys([*reading, "star", "star_column"])
    special = _checked_per_star(per_star, [row[0] for row in rows], [*keys, *own])
    planned = []
    for name, source, data, column in rows:
        given = keys | reading | {"value": column} | own
        if not isinstance(value, list | tuple) or column == value[0]:
            given["planets"] = hosts.get(source, own["planets"])
        else:
            given["planets"] = ()  # Planets move only the velocities, which come first.
        given |= special.get(name, {})
        planned.append(Star(name, data, {k: given[k] for k in keys}, _checked(given) | common))
    return planned


def _checked_per_star(per_star: Any, names: list[str], allowed: list[str]) -> dict[str, Any]:
    if per_star is None:
        return {}
    if not isinstance(per_star, Mapping) or not all(
        isinstance(options, Mapping) for options in per_star.values()
    ):
        raise InputError(f"per_star must map names to dicts of options, not {per_star!r}.")
    special = {str(name): dict(options) for name, options in per_star.items()}
    if unknown := sorted(special.keys() - set(names)):
        raise InputError(f"per_star names {unknown[0]!r}, but the stars are {listed(names, 3)}.")
    for name, options in special.items():
        for option in options:
            check.choice(f"An option of {name}", option, allowed)
    return special


def _checked(given: Mapping[str, Any]) -> dict[str, Any]:
    """Return options of `diagnose` as plain values, so that a bad one is refused only once."""
    columns = given["regressors"]
    columns = [] if columns is None else columns if isinstance(columns, list | tuple) else [columns]
    if not all(isinstance(column, str) for column in columns):
        raise InputError("In a survey, regressors must be the names of columns.")
    if is_fitted(given["planets"]):
        raise InputError("In a survey, planets must be periods or 'auto', not fitted orbits.")
    shared = {field.name: given[field.name] for field in fields(Preprocessing)}
    return Preprocessing(**shared).keywords() | {
        "regressors": tuple(columns),
        "rotation_period": check.rotation_period(given["rotation_period"]),
    }


def warn_of_resolution(tested: int, common: Mapping[str, Any], log: WarningLog) -> None:
    needed = math.ceil(tested * _RESOLUTION_MARGIN / common["alpha"])
    if tested > 1 and common["n_resamples"] + 1 < needed:
        log(
            f"With {common['n_resamples']} resamples, one non-Gaussian star among {tested} may be "
            f"unable to pass the correction: use at least {needed} (n_resamples, --resamples).",
            "too_few",
        )
