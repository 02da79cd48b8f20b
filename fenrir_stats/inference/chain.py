"""A Markov chain of bounded size, and its file."""

import json
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import Floats
from ..errors import InputError
from ..report.files import PathLike, json_line, write_arrays

VERSION = 1
# Below this many autocorrelation times, the estimate of that time is itself too low.
TRUSTED_LENGTH = 50
MOST_ROWS = 4096
_BURN_IN = 0.2
_TRANSFORMED_ROWS = 512
_REMEDY = "It was left as it is: move it away, or give the chain another name."


def foreign_chain(path: PathLike, hint: str = "") -> InputError:
    return InputError(f"{path} is the chain of other data, priors or options.{hint} {_REMEDY}")


@dataclass
class Chain:
    """The walkers now, and every `thin`-th step so far.

    A walker is a row of `size` coordinates, the log posterior, and the offsets. When the history
    fills, every other row of it is dropped, so that neither memory nor the file grows for ever.
    `search` is what the search for the maximum found, and `problem` identifies data and priors.
    """

    problem: str
    search: dict[str, Any]
    seed: int
    size: int
    walkers: Floats
    history: Floats
    steps: int = 0
    thin: int = 1

    def extend(self, block: Floats) -> None:
        """Add steps, indexed [step, walker, column]."""
        kept = (self.steps + 1 + np.arange(len(block))) % self.thin == 0
        self.history = np.concatenate([self.history, block[kept]])
        self.walkers, self.steps = block[-1], self.steps + len(block)
        if len(self.history) > MOST_ROWS:
            self.history, self.thin = self.history[1::2].copy(), 2 * self.thin

    @property
    def after_burn_in(self) -> Floats:
        """The history after burn-in."""
        return self.history[int(_BURN_IN * len(self.history)) :]

    def autocorrelation_times(self) -> Floats:
        """Return each coordinate's integrated autocorrelation time, in steps."""
        from emcee.autocorr import integrated_time

        rows = self.after_burn_in[:, :, : self.size]
        # The scatter of the walkers' means gives a second estimate, which sees a stuck walker.
        between = rows.mean(axis=0).var(axis=0, ddof=1) / rows.var(axis=(0, 1)) * len(rows)
        # Means of a few steps have the same total correlation, and are quicker to transform.
        length = 1 + len(rows) // _TRANSFORMED_ROWS
        means = rows[len(rows) % length :].reshape(-1, length, *rows.shape[1:]).mean(axis=1)
        with np.errstate(invalid="ignore"):
            share = means.var(axis=(0, 1)) / rows.var(axis=(0, 1))
            within = np.nan_to_num(length * share * integrated_time(means, tol=0), nan=len(rows))
        return self.thin * np.maximum(np.maximum(within, between / 2), 1)

    def convergence(self) -> tuple[float, float, bool]:
        """Return the longest autocorrelation time, the effective sample size, and `trusted`.

        A chain is trusted once it is `TRUSTED_LENGTH` of those times long, after burn-in.
        """
        if len(self.history) < 10:
            return math.inf, 0.0, False
        longest = float(self.autocorrelation_times().max())
        length = len(self.after_burn_in) * self.thin / longest
        return longest, length * len(self.walkers), length >= TRUSTED_LENGTH

    def unsettled(self) -> list[int]:
        """Return the coordinates that keep the chain from being trusted."""
        if len(self.history) < 10:
            return list(range(self.size))
        lengths = len(self.after_burn_in) * self.thin / self.autocorrelation_times()
        return np.flatnonzero(~(lengths >= TRUSTED_LENGTH)).tolist()

    def save(self, path: PathLike) -> None:
        arrays = {"walkers": self.walkers, "history": self.history}
        summary = {key: value for key, value in vars(self).items() if key not in arrays}
        write_arrays(path, VERSION, arrays | {"summary": json_line(summary)})

    @classmethod
    def read(cls, path: PathLike, problem: str | None = None) -> "Chain":
        """Return the chain in a file, if it is whole and belongs to any `problem` given."""
        try:
            with open(path, "rb") as stream, np.load(stream, allow_pickle=False) as content:
                version = int(content["format"])
                if version <= VERSION:
                    summary = json.loads(str(content["summary"]))
                    chain = cls(**summary, walkers=content["walkers"], history=content["history"])
                    chain._require_consistent()
        except PermissionError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}.") from None
        except Exception:
            # A wrong byte can raise almost anything, and each new compression adds its own error.
            raise InputError(f"{path} is damaged, or is not a chain. {_REMEDY}") from None
        if version > VERSION:
            raise InputError(
                f"{path} has format version {version}, and this fenrir_stats reads up to "
                f"{VERSION}: upgrade the package."
            )
        if problem not in (None, chain.problem):
            raise foreign_chain(path)
        return chain

    def _require_consistent(self) -> None:
        consistent = (
            self.history.shape == (self.steps // self.thin, *self.walkers.shape)
            and self.walkers.shape[1] > self.size == len(self.search["modes"][0][1])
            and np.isfinite(self.walkers).all()
            and np.isfinite(self.history).all()
        )
        if not consistent:
            raise ValueError
