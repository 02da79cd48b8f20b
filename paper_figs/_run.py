"""The options of a run, and the solar data and analyses that several figures share."""

import importlib.util
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import fenrir_stats as fs
from benchmarks.solar_fit import solar_data

from ._simulations import active_regions

# The paper's polynomial, and the rotation period of its fit.
TREND_DEGREE, PERIOD = 9, 27.0
# A round value for the decay that our fit of the Sun finds, in days.
FITTED_DECAY = 60.0
_LONGER_SERIES = "harpsn_daily567.csv"


class Unavailable(Exception):
    """A solar data set or a library is missing, so the figure is skipped, never simulated."""


def require(library: str) -> None:
    """Skip a figure that needs an optional library, before any time is spent on its fit."""
    if importlib.util.find_spec(library) is None:
        raise Unavailable(f"It needs {library}: pip install 'fenrir_stats[mcmc]'.")


@dataclass(frozen=True)
class Sun:
    """One series of solar velocities, with its tests."""

    series: fs.Series
    n_resamples: int

    @cached_property
    def report(self) -> Any:
        return fs.diagnose(self.series, rotation_period=PERIOD, **self._options)

    @cached_property
    def matched(self) -> Any:
        return self.match()

    @cached_property
    def matched_to_fit(self) -> Any:
        return self.match(window=fs.Window(rise=0, decay=FITTED_DECAY))

    def match(self, **changes: Any) -> Any:
        """Test for the solar preset, with these changes and the paper's supergranulation."""
        spots = active_regions(**changes)
        noise = fs.RedNoise(timescale=1.667, channels={"rv": 0.9767})
        return fs.matched_test(self.series, spots + noise, **self._options)

    @property
    def _options(self) -> dict[str, Any]:
        return {"trend_degree": TREND_DEGREE, "n_resamples": self.n_resamples, "rng": 0}


@dataclass(frozen=True)
class Run:
    """What a script is given. Each analysis is made once, when first asked for."""

    quick: bool = False
    chain: Path | None = None
    max_steps: int = 100_000
    _missing: dict[str, str] = field(default_factory=dict)

    def fetch(self, name: str) -> Path:
        """Return a data set's file. A download that has failed is not tried again."""
        if name not in self._missing:
            try:
                return fs.datasets.fetch(name)
            except fs.InputError as error:
                self._missing[name] = str(error)
        raise Unavailable(self._missing[name])

    @cached_property
    def sun(self) -> Sun:
        """The 497 daily velocities of ``fs.datasets``."""
        self.fetch("solar_rv")
        return Sun(fs.datasets.load("solar_rv"), 999 if self.quick else 99_999)

    @cached_property
    def longer_sun(self) -> Sun | None:
        """J. Zhao's 567 daily velocities, if their file has been put beside the other."""
        path = self.fetch("solar_rv").with_name(_LONGER_SERIES)
        return Sun(fs.read(path, unit="m/s"), self.sun.n_resamples) if path.is_file() else None

    @cached_property
    def fit(self) -> Any:
        """The paper's fit of velocities and irradiance, as in ``benchmarks.solar_fit``."""
        self.fetch("solar_irradiance_v19")
        require("emcee")
        velocities = self.fetch("solar_rv")
        data = solar_data(
            str(velocities.with_name(_LONGER_SERIES) if self.longer_sun else velocities)
        )
        if not self.quick:
            return fs.fit(
                data, preset="sun", n_samples=200, chain=self.chain, max_steps=self.max_steps
            )
        data["flux"] = data["flux"].select(data["flux"].order % 12 == 0)
        return fs.fit(
            data, preset="sun", harmonics=2, n_starts=1, n_samples=200, max_steps=30, workers=1
        )

    @property
    def fit_label(self) -> str:
        """What the fit rests on, for the title of each of its figures."""
        chain, data = self.fit.sampling, self.fit.process.data
        label = f"{len(data['rv'])} HARPS-N days, {len(data['flux']):,} SORCE days"
        if self.quick:
            return f"QUICK, NOT A RESULT: a chain of {chain.steps} steps\n{label}"
        worth = f"{chain.independent_samples:,.0f} independent samples"
        return f"{label}\n{worth}" + ("" if chain.trusted else ": the chain is too short to trust")
