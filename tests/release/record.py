"""Record what a release stores and offers, for later versions to be held against.

Run it with that release's package on the path, and a new folder for its files:

    PYTHONPATH=RELEASE python tests/release/record.py tests/release/NAME
"""

import argparse
import contextlib
import importlib
import inspect
import io
import json
import os
import sys
import warnings
from pathlib import Path

import numpy as np

import fenrir_stats as fs
from fenrir_stats import cli

FEW = ("--resamples", "99")
SAMPLE = ("fit", "star.csv", "--rotation-period", "27", "--starts", "1", "--harmonics", "2")
SAMPLE += ("--samples", "50", "--workers", "1", "--chain", "chain.npz", "--output", "model.toml")
HOST = ("fit", "host.csv", "--rotation-period", "27", "--starts", "1", "--harmonics", "2")
HOST += ("--planet", "7.3", "--indicator", "rhk", "--samples", "50", "--workers", "1")
HOST += ("--chain", "host_chain.npz", "--output", "host.toml")
GIVEN = ("--planet", "7.3", "--no-refit")
STEPS = 12
COMMANDS = {
    "demo": ("demo", *FEW),
    "test": ("test", "star.csv", *FEW),
    "survey": ("test", "star.csv", "other.csv", "--remove-period", "9", "--table", "t.csv", *FEW),
    "bispectrum": ("bispectrum", "star.csv", "--rotation-period", "27", "--output", "b.npz", *FEW),
    "fit": (*SAMPLE, "--max-steps", str(STEPS)),
    "compare": ("compare", "star.csv", "model.toml", *FEW),
    "planets": ("planets", "host.csv", "--model", "model.toml", *GIVEN, "--output", "left.csv"),
    "indicators": ("indicators", "host.csv", "--planet", "7.3", *FEW),
    "spots": (
        *("spots", "host.csv", "model.toml", *GIVEN),
        *("--output", "features.csv", "--save-model", "spots.toml"),
    ),
    "host survey": ("test", "host.csv", "other.csv", "--planet-table", "p.csv", "--table", "h.csv"),
    "host fit": (*HOST, "--max-steps", str(STEPS)),
}
COMMANDS["planets"] += FEW
COMMANDS["host survey"] += FEW
MAP = ("map", "model.toml", "--points", "7", "--output", "map.npz")


def run(*arguments):
    """Return what a command prints."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert cli.main(arguments) == 0
    return printed.getvalue()


def report(*arguments):
    return json.loads(run(*arguments, "--json").splitlines()[0])


def key_paths(value, path=""):
    """Return the path of every key in nested JSON."""
    if isinstance(value, list):
        return {found for item in value for found in key_paths(item, f"{path}[]")}
    if not isinstance(value, dict):
        return set()
    own = {f"{path}/{key}": item for key, item in value.items()}
    return set(own).union(*(key_paths(item, name) for name, item in own.items()))


def parameters(function):
    """Return each argument's kind and default."""
    return {
        name: [own.kind.name, "required" if own.default is own.empty else repr(own.default)]
        for name, own in inspect.signature(function).parameters.items()
        if not name.startswith("_") and own.kind.name not in ("VAR_POSITIONAL", "VAR_KEYWORD")
    }


def members(kind, instance=None):
    """Return the public attributes of a class, with the arguments of those that are methods."""
    names = {*dir(kind), *getattr(kind, "__dataclass_fields__", ()), *dir(instance)}
    found = {name: getattr(kind, name, None) for name in sorted(names) if name[0] != "_"}
    is_method = {name: callable(own) and inspect.isroutine(own) for name, own in found.items()}
    return {name: parameters(own) if is_method[name] else {} for name, own in found.items()}


def public_names():
    found = {}
    for module in (fs, fs.model, importlib.import_module("fenrir_stats.data"), fs.datasets):
        names = getattr(module, "__all__", ("names", "load", "fetch", "credit"))
        for name in names:
            own, path = getattr(module, name), f"{module.__name__}.{name}"
            is_error = inspect.isclass(own) and issubclass(own, Exception)
            found[path] = parameters(own) if callable(own) and not is_error else {}
            if inspect.isclass(own) and not is_error:
                found |= {f"{path}.{key}": value for key, value in members(own).items()}
    return found


def results():
    """Return one result of every kind."""
    star, sun, few = fs.read("star.csv"), fs.model.sun(), {"n_resamples": 99}
    pair = {"rv": star, "area": fs.read("other.csv")}
    diagnosis, measured = fs.diagnose(star, **few), fs.bispectrum(star, **few)
    comparison = fs.compare(star, sun.with_std(1.0), **few)
    options = {"rotation_period": 27, "n_starts": 1, "harmonics": 2, "workers": 1}
    fitted = fs.fit(star, n_samples=50, max_steps=STEPS, chain="chain.npz", **options)
    return {
        "Series": star,
        "Diagnosis": diagnosis,
        "NullTest": diagnosis.tests["skewness"],
        "Moments": diagnosis.moments,
        "Survey": fs.survey([star], **few),
        "BootstrapResult": fs.block_bootstrap(star, "third", block_days=20, **few),
        "ClassicalTest": fs.bai_ng(star.value),
        "Bispectrum": measured,
        "MapSignificance": measured.significance,
        "Harmonics": measured.harmonics(12.0),
        "CumulantMap": fs.lagged_cumulant(star, lags=[0, 1], block_days=20),
        "ChannelLag": fs.channel_lag(pair, rotation_period=27),
        "GeometryMap": fs.geometry_map(sun, inclination=[60], latitude=[10]),
        "ModelBispectrum": fs.model_bispectrum(sun, frequency=[0, 0.1]),
        "ErrorRatio": fs.bispectrum_error_ratio(sun),
        "ModelLag": fs.model_lag(sun),
        "GaussianProcess": fitted.process,
        "Prediction": fitted.process.predict([1.0]),
        "Fit": fitted,
        "Sampling": fitted.sampling,
        "Comparison": comparison,
        "MatchedTest": comparison.matched,
        "MatchMap": comparison.windows,
        "ExpectedEstimate": comparison.expected["third_moment"],
        "Forecast": comparison.forecast,
    } | host_results()


def host_results():
    """Return the results about planets, indicators and single spots."""
    host, few = fs.read("host.csv"), {"n_resamples": 99}
    given = {"model": fs.model.sun().with_std(1.0), "refit": False}
    orbits = fs.fit_planets(host, [7.3])
    judged = fs.periodogram(host, **given, **few)
    joint = fs.indicators(host, planets=[7.3], **few)
    spots = fs.infer_spots(host, planets=[7.3], **given)
    step = 9.0 * (host.time > host.time[90]) + 15.0 * (host.order == 20)
    flawed = fs.diagnose(fs.Series(host.time, host.value + step, host.error), **few)
    return {
        "Orbits": orbits,
        "Planet": orbits.planets[0],
        "Periodogram": orbits.periodogram,
        "ActivityPeriodogram": judged,
        "Candidate": judged.candidates[0],
        "Indicators": joint,
        "ChannelResult": joint.channels["rhk"],
        "Lead": joint.channels["rhk"].lead,
        "CrossMoments": joint.channels["rhk"].cross_moments,
        "SpotInference": spots,
        "SpotLikelihood": spots.likelihood,
        "GeometryLikelihood": spots.geometry_map(inclination=[60], latitude=[10]),
        "Outlier": flawed.outliers[0],
        "Jump": flawed.jump,
        "Signal": flawed.signals[0],
    }


def result_names():
    found = {}
    with warnings.catch_warnings(action="ignore", category=fs.FenrirWarning):
        for name, result in results().items():
            found |= {f"{name}.{key}": own for key, own in members(type(result), result).items()}
            found |= {f"{name}.settings.{key}": {} for key in getattr(result, "settings", ())}
    return found


def flags():
    """Return each command's flags, with their defaults and the number of values they take."""
    found = {}
    for command in cli.COMMANDS:
        parser = argparse.ArgumentParser()
        importlib.import_module(f"fenrir_stats.cli.{command}").add_arguments(parser)
        for action in parser._actions:
            for flag in action.option_strings or [action.metavar]:
                found[f"{command} {flag}"] = [repr(action.default), action.nargs]
    return found


def write_host():
    """Write a spotted star with a planet and an indicator, and a table that lists the planet."""
    rng, time = np.random.default_rng(2), np.arange(0.0, 240.0, 1.5)
    activity = fs.model.sun().with_visible(1).with_std(1.0).simulate(time, rng=rng)["rv"]
    rv = activity + 3 * np.sin(2 * np.pi * time / 7.3) + rng.normal(0, 0.3, time.size)
    rhk = -4.9 + 0.01 * activity + rng.normal(0, 0.003, time.size)
    rows = zip(2459000 + time, rv, rhk, strict=True)
    lines = "".join(f"{t:.1f},{v:.2f},0.3,{s:.4f},0.003\n" for t, v, s in rows)
    Path("host.csv").write_text("time,rv [m/s],rv_error,rhk,rhk_error\n" + lines)
    Path("p.csv").write_text("star,period\nhost,7.3\n")


def record(folder):
    Path(folder).mkdir()
    os.chdir(folder)
    for seed, name in enumerate(("star.csv", "other.csv")):
        rng, time = np.random.default_rng(seed), np.arange(260.0)
        rv = fs.model.sun().with_std(1.0).simulate(time, rng=rng)["rv"] + rng.normal(0, 0.3, 260)
        rows = "".join(f"{2459000 + t:.1f},{v:.2f},0.3\n" for t, v in zip(time, rv, strict=True))
        Path(name).write_text("time,rv [m/s],rv_error\n" + rows)
    write_host()
    reports = {name: report(*arguments) for name, arguments in COMMANDS.items()}
    run(*MAP)
    surface = {"names": public_names() | result_names(), "flags": flags(), "reports": reports}
    for name, table in surface.items():
        lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in table.items()]
        Path(f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    record(sys.argv[1])
