"""The single command that repeats a step, so that a user can vary it."""

import os
import shlex
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ...preprocess.planets import AUTO
from .request import Request
from .steps import Call

MODEL_FILE = "model.toml"
_COMMANDS = {"verdict": "test", "false_alarms": "planets", "comparison": "compare"}
# Each option's flag, and the value that needs none.
_FLAGS = {
    "trend_degree": ("--trend-degree", 1),
    "bin_hours": ("--bin-hours", None),
    "rotation_period": ("--rotation-period", None),
    "alpha": ("--alpha", 0.05),
    "n_resamples": ("--resamples", None),
    "n_samples": ("--samples", 0),
    "max_steps": ("--max-steps", None),
    "rng": ("--seed", 0),
}


def command_of(
    step: str, call: Call, search: Call | None, request: Request, source: Sequence[str]
) -> str | None:
    """Return the command that gives a step's numbers, or None if the flags cannot ask for it.

    `source` is the files and the flags that read them, and `search` the step of the planets.
    """
    options = dict(call.options)
    if step == "false_alarms" and search:
        options = search.options | options
    has_orbits, has_search = "planets" in options, step in ("planets", "false_alarms")
    if not source or (has_orbits and not _fits_same_orbits(step, request, search)):
        return None
    words = ["fenrir-stats", _COMMANDS.get(step, step), *source]
    if "model" in options and has_search:
        words += ["--model", MODEL_FILE]
    elif "model" in options:
        words.insert(2 + _file_count(source), MODEL_FILE)
    if _file_count(source) > 1:
        # Of several files, the commands of a model would take every indicator's.
        takes_all = step == "bispectrum" or ("model" in options and not has_search)
        if takes_all or (step == "fit" and len(call.data) == 1):
            return None
        words += ["--join"] * (step == "verdict")
    words += ["--gaussian-only"] * (step == "planets")
    if has_orbits:
        words += [*_planet_flags(request, has_search), *["--circular"] * request.circular]
    named = options.get("columns") or options.get("indicators")
    if step == "fit":
        named = request.indicators if isinstance(request.indicators, tuple) else list(call.data)[1:]
    words += [word for name in named or () for word in ("--indicator", str(name))]
    words += ["--no-indicators"] * (options.get("indicators") is False)
    return shlex.join([*words, *_flags(options)])


def _file_count(source: Sequence[str]) -> int:
    return next((at for at, word in enumerate(source) if word.startswith("--")), len(source))


def _fits_same_orbits(step: str, request: Request, search: Call | None) -> bool:
    """Say whether a command, which fits the orbits itself, would get those of the first step."""
    starts = () if request.planets == AUTO else request.planets
    if any(isinstance(one, dict) and set(one) != {"period", "transit_time"} for one in starts):
        return False
    if step in ("planets", "false_alarms"):
        return True
    # The other commands cannot choose a search's indicators, and two set options of their own.
    is_usual = search is not None and "indicators" not in search.options
    is_linear = search is not None and search.options["trend_degree"] == 1
    return is_usual and step != "comparison" and (is_linear or step != "fit")


def _planet_flags(request: Request, has_search: bool) -> Iterator[str]:
    if request.planets == AUTO:
        yield from ["--find-planets"] * (not has_search)
        return
    for one in request.planets:
        yield "--planet"
        yield f"{one['period']}@{one['transit_time']}" if isinstance(one, dict) else str(one)


def _flags(options: Mapping[str, Any]) -> Iterator[str]:
    for name, (flag, default) in _FLAGS.items():
        if options.get(name, default) != default:
            yield from (flag, str(options[name]).removesuffix(".0"))
    for first, last in options.get("exclude", ()):
        ends = [first] if first == last else [first, last]
        yield f"--exclude={':'.join('' if end is None else str(end) for end in ends)}"
    for one in options.get("transits", ()):
        yield from ("--transit", f"{one['period']}@{one['transit_time']}:{one['duration_hours']}")
    if mass := options.get("stellar_mass"):
        yield from ("--stellar-mass", f"{mass[0]}:{mass[1]}")
    for name, prior in options.get("priors", {}).items():
        numbers = ",".join(f"{one:g}" for one in prior.args)
        yield from ("--prior", f"{name}={prior.dist.name}:{numbers}")
    if options.get("outliers") and "planets" not in options:
        yield "--outliers"


def source_words(data: Any, reading: Mapping[str, Any]) -> list[str]:
    """Return the words of a command that read these data, or none if they are not in files."""
    files = data if isinstance(data, list | tuple) else [data]
    if not all(isinstance(one, str | os.PathLike) and one != "-" for one in files):
        return []
    paths = [os.fsdecode(one) for one in files]
    words = [f"./{path}" if path.startswith("-") else path for path in paths]
    for name, value in reading.items():
        words += [f"--{name.replace('_', '-')}", str(value)] * (value is not None)
    return words
