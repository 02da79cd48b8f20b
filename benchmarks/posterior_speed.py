"""The joint fit's speed, beside bare spleaf, RadVel, kepmodel and an earlier release.

    python -m benchmarks.posterior_speed --release FOLDER
    python -m benchmarks.posterior_speed --mixing

The second command first counts the calls that the peers need under emcee for one independent sample
of K2-131, which no machine changes, and stores them in benchmarks/results. RadVel is too slow
to be counted on 500 points, so the same counts serve there.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import emcee
import numpy as np
from scipy import stats
from spleaf import Spleaf, term

import fenrir_stats as fs
from fenrir_stats._threads import single_threaded
from fenrir_stats.report.document import Table

from .real_epochs import FOLDER
from .timing import best_time

MIXING = Path(__file__).parent / "results" / "peer_mixing.json"
PERIOD, TRANSIT, ROTATION = (0.3693038, 9.1e-6), (2457582.9360, 0.0011), 9.64
# The peers' kernel has normal priors like those of RadVel's tutorial on K2-131, as remembered.
HYPERPARAMETERS = {"per": (ROTATION, 0.12), "explength": (13.4, 1.4), "perlength": (0.5, 0.02)}
MAXIMUM = """
import sys, time, timeit, warnings, fenrir_stats as fs
warnings.simplefilter("ignore")
series = fs.read(sys.argv[1])
options = {"planets": [{"period": 0.3693038, "transit_time": 2457582.936}], "circular": True}
fs.fit(series, rotation_period=9.64, n_starts=1, harmonics=1, **options)
for own in ({}, options):
    print(min(timeit.repeat(lambda: fs.fit(series, **own), "", time.process_time, 3, 1)))
"""


def stars() -> dict[str, fs.Series]:
    """Return K2-131, and 500 simulated points of a star like it."""
    rng = np.random.default_rng(0)
    epochs = 2457780 + np.sort(rng.uniform(0, 1000, 500))
    channels = {"rv": fs.RadialVelocity(1.0, -2.0)}
    spots = fs.Spots(rate=1.0, rotation_period=ROTATION, window=fs.Window(2, 15), channels=channels)
    value = spots.with_std(17.0).simulate(epochs, rng=rng)["rv"] + rng.normal(0, 4, 500)
    value -= 6.5 * np.sin(2 * np.pi * (epochs - TRANSIT[0]) / PERIOD[0])
    return {
        "K2-131": fs.read(FOLDER / "stars/k2-131_radvel.txt"),
        "500 points": fs.Series(epochs, value, 3.0, unit="m/s"),
    }


def ours(series: fs.Series, **options):
    priors = {"period[0]": stats.norm(*PERIOD), "transit_time[0]": stats.norm(*TRANSIT)}
    planet = {"period": PERIOD[0], "transit_time": TRANSIT[0], "circular": True}
    return fs.fit(series, planets=[planet], priors=priors, rotation_period=ROTATION, **options)


def _groups(series: fs.Series) -> dict[str, np.ndarray]:
    return {f"i{n}": series.instrument_index == n for n in range(len(series.instruments))}


def radvel_posterior(series: fs.Series) -> tuple[Callable, np.ndarray]:
    """Return RadVel's log posterior with its quasi-periodic process, and a vector to start from."""
    import radvel

    values = radvel.Parameters(1, basis="per tc secosw sesinw k")
    start = {"per1": PERIOD[0], "tc1": TRANSIT[0], "k1": 6.5, "gp_amp": 25.0}
    start |= {f"gp_{name}": prior[0] for name, prior in HYPERPARAMETERS.items()}
    for name, value in start.items():
        values[name] = radvel.Parameter(value=value)
    for name in ("secosw1", "sesinw1", "dvdt", "curv"):
        values[name] = radvel.Parameter(value=0.0, vary=False)
    groups = _groups(series)
    for label, own in groups.items():
        values[f"gamma_{label}"] = radvel.Parameter(value=series.value[own].mean())
        values[f"jit_{label}"] = radvel.Parameter(value=3.0)
    model, kernel = radvel.model.RVModel(values), [name for name in start if "gp_" in name]
    parts = [
        radvel.likelihood.GPLikelihood(
            model, series.time[own], series.value[own], series.error[own], kernel, f"_{label}"
        )
        for label, own in groups.items()
    ]
    posterior = radvel.posterior.Posterior(radvel.likelihood.CompositeLikelihood(parts))
    normal = {"per1": PERIOD, "tc1": TRANSIT} | {f"gp_{n}": p for n, p in HYPERPARAMETERS.items()}
    posterior.priors += [radvel.prior.Gaussian(name, *prior) for name, prior in normal.items()]
    positive = ["k1", "gp_amp", *(f"jit_{label}" for label in groups)]
    posterior.priors += [radvel.prior.HardBounds(name, 0.0, 100.0) for name in positive]
    return posterior.logprob_array, posterior.get_vary_params()


def kepmodel_posterior(series: fs.Series) -> tuple[Callable, np.ndarray]:
    """Return the same with kepmodel, and spleaf's approximation of that kernel."""
    from kepmodel.rv import RvModel

    groups, (period, length, smoothness) = _groups(series), HYPERPARAMETERS.values()
    length = tuple(x / np.sqrt(2) for x in length)
    jitters = {label: term.InstrumentJitter(own, 3.0) for label, own in groups.items()}
    kernel = term.ESPKernel(25.0, period[0], length[0], smoothness[0], nharm=3)
    epochs, error = series.time - TRANSIT[0], term.Error(np.array(series.error))
    model = RvModel(epochs, np.array(series.value), err=error, gp=kernel, **jitters)
    for label, own in groups.items():
        model.add_lin(own.astype(float), label, series.value[own].mean())
    elements = np.array([PERIOD[0], 0.0, 6.5, 0.0, 0.0])
    model.add_keplerian(elements, ["P", "Tc", "K", "e", "omega"], fit=False, name="b")
    normal = {"kep.b.P": PERIOD, "kep.b.Tc": (0.0, TRANSIT[1]), "cov.gp.P": period}
    normal |= {"cov.gp.rho": length, "cov.gp.eta": smoothness}
    positive = ["kep.b.K", "cov.gp.sig", *(f"cov.{label}.sig" for label in groups)]
    model.fit_param = [*normal, *positive, *model.fit_param]
    (mean, width), count = np.array(list(normal.values())).T, len(normal)

    def log_posterior(x: np.ndarray) -> float:
        bounded = x[count : count + len(positive)]
        if bounded.min() < 0 or bounded.max() > 100:
            return -np.inf
        return model.loglike(x, backup=False) - np.sum(((x[:count] - mean) / width) ** 2) / 2

    return log_posterior, model.get_param()


PEERS = {"RadVel": radvel_posterior, "kepmodel": kepmodel_posterior}


def calls_a_sample(function: Callable, start: np.ndarray, steps: int = 5000) -> dict[str, float]:
    """Return the slowest parameter's autocorrelation time under emcee's default move."""
    random, walkers = np.random.RandomState(0), 2 * len(start) + 2
    sampler = emcee.EnsembleSampler(walkers, len(start), function)
    ball = start + np.where(abs(start) < 1, 1e-6, 1e-3) * random.randn(walkers, len(start))
    sampler.run_mcmc(emcee.State(ball, random_state=random.get_state()), steps)
    longest = float(sampler.get_autocorr_time(discard=steps // 5, tol=0).max())
    return {"calls": round(longest), "length_in_times": round(0.8 * steps / longest)}


def seconds_a_call(call: Callable[[], object], count: int = 50) -> float:
    return best_time(lambda: [call() for _ in range(count)], 7, time.process_time) / count


def likelihood_rows(series: fs.Series) -> list[tuple[str, float, str]]:
    result = ours(series)
    cov, value = result.process.cov, np.array(series.value)
    # Each call has new parameters, so that nothing is remembered.
    points = iter(result.posterior.starts(1000, rng=0))

    def bare() -> float:
        Spleaf.set_param(cov, cov.A, cov.U, cov.V, cov.phi, cov.F)
        return cov.loglike(value)

    own = seconds_a_call(lambda: result.posterior.log_likelihood(next(points)))
    name = "A likelihood with a planet, over spleaf's factorisation and solve alone"
    return [(name, own / seconds_a_call(bare), "at most 3")]


def sampling_rows(name: str, series: fs.Series, target: int) -> list[tuple[str, float, str]]:
    mixing, started = json.loads(MIXING.read_text()), time.process_time()
    chains = [ours(series, n_samples=1000, workers=1, rng=seed).sampling for seed in range(3)]
    rate = sum(chain.independent_samples for chain in chains) / (time.process_time() - started)
    rows = [(f"{name}: independent samples a second", rate, "")]
    for peer, build in PEERS.items():
        function, start = build(series)
        seconds = mixing[peer]["calls"] * seconds_a_call(lambda f=function, x=start: f(x), 10)
        wanted = f"at least {target}" if peer == "RadVel" else ""
        rows.append((f"{name}: times the rate of {peer} under emcee", rate * seconds, wanted))
    return rows


def maximum_rows(name: str, series: fs.Series, release: str) -> list[tuple[str, float, str]]:
    seconds = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "star.txt"
        labels = series.instruments
        columns = zip(series.time, series.value, series.error, series.instrument_index, strict=True)
        lines = [f"{t} {v} {e} {labels[i]}" for t, v, e, i in columns]
        path.write_text("\n".join(["time rv rv_err instrument", *lines]))
        for package in (release, Path(fs.__file__).parents[1]):
            command = [sys.executable, "-c", MAXIMUM, str(path)]
            environment = os.environ | {"PYTHONPATH": str(Path(package).resolve())}
            printed = subprocess.check_output(command, cwd=folder, env=environment, text=True)
            seconds.append(np.array(printed.split(), float))
    cases = ("the maximum", "the maximum with a planet and its errors")
    return [
        (f"{name}: {case}, times sooner than the release", ratio, "at least 3")
        for case, ratio in zip(cases, seconds[0] / seconds[1], strict=True)
    ]


@single_threaded
def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", help="a folder that holds the package at commit 4f4de54")
    parser.add_argument("--mixing", action="store_true", help="count the peers' calls anew")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    data = stars()
    if arguments.mixing:
        found = {peer: calls_a_sample(*build(data["K2-131"])) for peer, build in PEERS.items()}
        MIXING.write_text(json.dumps(found, indent=1) + "\n")
    rows = likelihood_rows(data["K2-131"])
    for (name, series), target in zip(data.items(), (5, 30), strict=True):
        rows += sampling_rows(name, series, target)
        rows += maximum_rows(name, series, arguments.release) if arguments.release else []
    cells = [(name, f"{value:.3g}", target) for name, value, target in rows]
    print(Table(("Measure", "Value", "Target"), cells).markdown())


if __name__ == "__main__":
    main()
