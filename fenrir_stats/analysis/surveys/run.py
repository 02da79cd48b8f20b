"""Sending stars to an executor, and keeping each report as it comes back."""

import queue
import warnings
from collections.abc import Mapping, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from dataclasses import dataclass
from typing import Any

from ...data import Series, as_series, read
from ...data.io.reader import is_list_of_files
from ...errors import FenrirWarning, InputError
from ...preprocess.planets import AUTO
from ...report.result import versioned
from ..gaussianity.verdict import WEIGHTS
from ..planets.activity.guides import indicators_in_file
from .bad_nights import epochs_of
from .resume import Finished, fingerprint
from .workers import WorkerDied

Report = dict[str, Any]


@dataclass(frozen=True)
class Star:
    """A name, its data as the user gave them, and the keywords for `read` and for `diagnose`."""

    name: str
    data: Any
    reading: Mapping[str, Any]
    options: Mapping[str, Any]

    def series(self) -> Series:
        if isinstance(self.data, InputError):
            raise self.data
        is_arrays = isinstance(self.data, Series | tuple | list) and not is_list_of_files(self.data)
        return as_series(self.data) if is_arrays else read(self.data, **self.reading)

    def key(self, series: Series) -> str:
        """Return a digest of all that its report depends on."""
        guides = indicators_in_file(series) if self.options.get("planets") == AUTO else {}
        return fingerprint(series, self.options, guides.values())

    def submit(self, executor: Executor, series: Series) -> Future[Any]:
        # A search is guided by the indicators in the star's table.
        needs_table = self.options["regressors"] or self.options.get("planets") == AUTO
        sent = series if needs_table else series._replace(_sheet=None)
        return executor.submit(report_of, sent, dict(self.options))

    def received(self, answer: Any) -> Report:
        """Return the report in a worker's answer."""
        return answer

    def is_kept(self, report: Report) -> bool:
        """Say whether the report of an earlier run can stand for this one."""
        return True

    def without(self, times: Sequence[float], report: Report) -> "Star":
        """Return the star for a second test, without the nights at these times."""
        # Just beside an exposure's own time, `exclude` takes its whole night.
        nights = [(time + 0.0101, time + 0.0101) for time in times]
        options = {**self.options, "exclude": (*self.options.get("exclude", ()), *nights)}
        return Star(f"{self.name} without its bad nights", self.data, self.reading, options)


def failure(name: str | None, error: BaseException) -> Report:
    """Return what stands for the report of a star that could not be tested."""
    if isinstance(error, InputError):
        message = str(error)
    elif isinstance(error, WorkerDied):
        message = f"Not tested: {error}. If memory ran out, bin the star or use fewer workers."
    else:
        message = f"Not tested: {type(error).__name__}: {error}"
    report: Report = {
        "verdict": None,
        "pvalue": None,
        "error": message,
        "input": {"file": name},
        "moments": None,
        "tests": dict.fromkeys(WEIGHTS),
        "planets": [],
        "cause": None,
        "settings": None,
        "warnings": [],
    }
    return versioned(report)


def report_of(series: Series, options: Mapping[str, Any]) -> Report:
    """Test one star, on a worker. Its warnings travel in the report."""
    from ..gaussianity.diagnose import diagnose

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FenrirWarning)
        try:
            found = diagnose(series, **options)
            return found.to_dict() | {"epochs": epochs_of(found.residuals)}
        except Exception as error:
            return failure(series.source.name, error)


def _is_closed_dask(executor: Executor) -> bool:
    """Say whether this is the executor of a closed Dask client, whose futures may never end."""
    return getattr(getattr(executor, "_client", None), "status", None) == "closed"


class Run:
    """Fills `reports`, by the stars' positions. Files are read here, so workers need no disk."""

    def __init__(self, stars: Sequence[Star], finished: Finished, bar: Any) -> None:
        self.stars, self.finished, self.bar = stars, finished, bar
        self.reports: dict[int, Report] = {}
        self.resumed, self.changed = 0, set[str]()
        self.executor_fault = ""
        self._pending: dict[Future[Report], tuple[int, Series, str]] = {}
        self._done: queue.SimpleQueue[Future[Report]] = queue.SimpleQueue()
        self._series: dict[int, Series] = {}

    def on(self, executor: Executor) -> None:
        """Test the stars that have no report yet. A broken or closed executor leaves some."""
        try:
            for index in range(len(self.stars)):
                if index not in self.reports:
                    self._start(index, executor)
                while not self._done.empty():
                    self._collect(self._done.get())
            while self._pending:
                try:
                    # Without a timeout, Windows would not deliver Ctrl-C.
                    self._collect(self._done.get(timeout=1))
                except queue.Empty:
                    if _is_closed_dask(executor):
                        for future in list(self._pending):
                            future.cancel()
        finally:
            for future in [future for future in self._pending if not future.cancel()]:
                if future.done():
                    self._collect(future)

    def _start(self, index: int, executor: Executor) -> None:
        star = self.stars[index]
        try:
            # A pipe cannot be read twice, so a star that was lost keeps its series.
            series = self._series.pop(index, None) or star.series()
            key = star.key(series)
        except Exception as error:
            return self._keep(index, failure(star.name, error))
        if key in self.finished.reports and star.is_kept(self.finished.reports[key]):
            self.resumed += 1
            return self._keep(index, self.finished.reports[key])
        if star.name in self.finished.names and key not in self.finished.reports:
            self.changed.add(star.name)
        try:
            future = star.submit(executor, series)
        except Exception as error:  # each kind of executor has its own for "I am closed"
            return self._put_back(index, series, error)
        self._pending[future] = (index, series, key)
        return future.add_done_callback(self._done.put)

    def _collect(self, future: Future[Report]) -> None:
        index, series, key = self._pending[future]
        name = self.stars[index].name
        try:
            report = self.stars[index].received(future.result())
        except (BrokenExecutor, CancelledError) as error:
            self._put_back(index, series, error)
        except Exception as error:
            self._keep(index, failure(name, error))
        else:
            if "error" not in report:
                self.finished.add(name, key, report)
            self._keep(index, report)
        del self._pending[future]

    def _put_back(self, index: int, series: Series, error: Exception) -> None:
        self._series[index] = series
        if isinstance(error, BrokenExecutor):
            fault = "broke when a worker died"
        elif isinstance(error, CancelledError):
            fault = "was closed, or its tasks were cancelled"
        else:
            fault = f"was closed, or refused a task ({str(error)[:120].rstrip('.')})"
        self.executor_fault = self.executor_fault or fault

    def _keep(self, index: int, report: Report) -> None:
        self.reports[index] = report
        self.bar.update()
