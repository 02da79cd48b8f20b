"""`infer_spots` on real files' nights: planets' errors, coverage, and harm to Gaussian stars."""

from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

import fenrir_stats as fs

from . import calibration, scenarios, stars
from . import real_epochs as real
from .trials import percent, run_trials

FILES = ("HD 41248", "GJ 411", "HD 164922")
AMPLITUDE = 2.0
# Each cell is (spots a day, or 0 for a Gaussian star; size scatter; noise; what is known), with the
# highest ratio of errors that it may have, and its share of the study's stars. A "slow" star is
# fitted, and its spots rise as slowly as the others decay.
CELLS = {
    (0.05, 0.5, 0.3, "given"): (0.55, 3.0),
    (0.05, 0.5, 0.1, "given"): (0.55, 3.0),
    (0.2, 0.5, 0.3, "given"): (1.0, 3.0),
    (0.0, 0.5, 0.3, "given"): (1.1, 3.0),
    (0.0, 0.5, 0.3, "fitted"): (1.1, 2.0),
    (0.05, 0.5, 0.3, "fitted"): (0.75, 1.0),
    (0.05, 0.5, 0.3, "slow"): (0.75, 1.0),
    (0.05, 0.5, 0.1, "fitted"): (0.75, 0.5),
    (0.05, 1.0, 0.3, "fitted"): (0.75, 0.5),
    (0.2, 0.5, 0.3, "fitted"): (1.0, 0.5),
}
COVERED = ("rate", "effective_rate", "rotation_period", "rise", "decay", "rv_std")


def spots_at(rate: float, scatter: float = 0.5, slow: bool = False) -> fs.Spots:
    window = fs.Window(15.0, 1.5) if slow else real.SPOTS.window
    return replace(real.SPOTS, rate=rate or 0.05, size_scatter=scatter, window=window).with_std(1.0)


def trial(rate: float, scatter: float, noise: float, known: str, rng) -> dict[str, float]:
    """One star with two circular planets, one inside 30 d and one outside."""
    schedule = real.nights(str(rng.choice(FILES)), noise)
    time, model = schedule.time, spots_at(rate, scatter, known == "slow")
    signal = model.simulate(time, rng=rng)["rv"] if rate else scenarios.active(time, rng)
    periods = np.exp(rng.uniform(np.log([8, 33]), np.log([30, 120]))).tolist()
    signal = signal + sum(real.keplerian(time, rng, period, AMPLITUDE, 0.0) for period in periods)
    planets = [{"period": period, "hold_period": True} for period in periods]
    options = {"model": model, "refit": False} if known == "given" else {}
    series = schedule.observe(signal, rng)
    found = fs.infer_spots(series, planets=planets, circular=True, **options)
    doubts = {warning.kind for warning in found.warnings} & {"poor_fit", "not_converged"}
    row = {"detected": found.detected, "warned": bool(doubts), "gain": found.gain}
    for kind, fitted in (("spots", found.planets), ("process", found.gaussian_planets)):
        for number, planet in enumerate(fitted):
            row[f"{kind} miss {number}"] = planet.semi_amplitude - AMPLITUDE
            row[f"{kind} error {number}"] = planet.semi_amplitude_error
    return row | (recovered(found, model) if rate and known != "given" else {})


def recovered(found, model: fs.Spots) -> dict[str, float]:
    """Say which intervals hold the truth. Only those of `COVERED` are computed, to save time."""
    true = {name: getattr(model, name) for name in ("rate", "rotation_period")}
    true |= {"rise": model.window.rise, "decay": model.window.decay, "rv_std": 1.0}
    true["effective_rate"] = model.rate * np.exp(-3 * model.size_scatter**2)
    ends = {name: found.intervals[name] for name in COVERED[2:]}
    ends |= {"rate": found.rate_interval, "effective_rate": found.effective_rate_interval}
    row = {name: ends[name][0] <= true[name] <= ends[name][1] for name in COVERED}
    (low, high), values = ends["effective_rate"], found.parameters
    apart = max(ends["rise"][0] - ends["decay"][1], ends["decay"][0] - ends["rise"][1]) > 0
    told = apart and found.reversal_gain >= 4
    right = (values["rise"] < values["decay"]) == (true["rise"] < true["decay"])
    return row | {
        "ratio": found.effective_rate / true["effective_rate"],
        "width": high / low if low else np.inf,
        "near": abs(values["rotation_period"] / true["rotation_period"] - 1) < 0.1,
        "arrow right": told and right,
        "arrow wrong": told and not right,
    }


def both(found: dict, name: str) -> np.ndarray:
    return np.column_stack([found[f"{name} 0"], found[f"{name} 1"]])


def error_ratio(ours: np.ndarray, theirs: np.ndarray) -> tuple[float, float]:
    """Return the ratio of two root mean squares, and its error over the rows."""
    ours, theirs = (np.reshape(np.square(x), (len(x), -1)).mean(axis=1) for x in (ours, theirs))
    ratio = np.sqrt(ours.mean() / theirs.mean())
    spread = np.std(ours / ours.mean() - theirs / theirs.mean()) / np.sqrt(len(ours))
    return float(ratio), float(ratio * spread / 2)


def planets(count: int, executor: Executor | None) -> list[str]:
    rows, rates, covers, misses = [], [], [], []
    for cell, (bound, share) in CELLS.items():
        found = run_trials(trial, cell, range(size := int(share * count)), executor)
        ratio, error = error_ratio(both(found, "spots miss"), both(found, "process miss"))
        pulls = [both(found, f"{k} miss") / both(found, f"{k} error") for k in ("spots", "process")]
        covered = [np.mean(np.abs(pull) <= 1) for pull in pulls]
        names = [f"{x:g}" for x in cell[:2]] if cell[0] else ["Gaussian", ""]
        names += [f"{cell[2]:g}", cell[3], str(size)]
        shares = [percent(found[key].mean(), size) for key in ("detected", "warned")]
        rows.append(
            [
                *names,
                f"{ratio:.2f} ± {error:.2f}",
                *(percent(c, 2 * size) for c in covered),
                *shares,
            ]
        )
        print(rows[-1], flush=True)
        misses += [f"{cell}: features are detected"] * bool(
            not cell[0] and found["detected"].mean() > 0.05
        )
        misses += [f"{cell}: the ratio is {ratio:.2f}"] * (not ratio <= bound)
        misses += [f"{cell}: {covered[0]:.0%} are covered"] * (not 0.6 <= covered[0] <= 0.76)
        if "ratio" in found:
            medians = [f"{np.median(found[key]):.2g}" for key in ("ratio", "width")]
            counted = (*COVERED, "near", "arrow right", "arrow wrong")
            rates.append([*names, *medians, *(f"{found[key].sum():.0f}" for key in counted)])
            print(rates[-1], flush=True)
            covers.append([found[name] for name in COVERED])
    header = ("Spots a day", "Scatter", "Noise", "Model", "Stars", "Error over the process's")
    calibration.show(
        "Amplitudes", (*header, "68% covers", "The process's", "Detected", "Warned"), rows
    )
    columns = ("Effective rate over the true", "High over low", *COVERED, "Period within 10%")
    calibration.show("Fitted spots", (*header[:5], *columns, "Arrow right", "Arrow wrong"), rates)
    pooled = dict(zip(COVERED, np.hstack(covers), strict=True))
    calibration.show("90% covers", COVERED, [[percent(x.mean(), x.size) for x in pooled.values()]])
    return misses + [
        f"{n}: {x.mean():.0%} are covered" for n, x in pooled.items() if x.mean() < 0.85
    ]


def heavy_trial(rng) -> dict[str, float]:
    """White noise from Student's t with three degrees of freedom, which holds no features."""
    schedule = real.nights(str(rng.choice(FILES)), 0.3)
    found = fs.infer_spots(schedule.observe(rng.standard_t(3, schedule.time.size), rng))
    return {"detected": found.detected}


def light_curve_trial(rng) -> dict[str, float]:
    """240 days of a light curve with so many spots that it is Gaussian."""
    time, noise = np.arange(240.0), rng.choice([0.1, 0.3])
    crowded = replace(real.SPOTS, rate=30.0, size_scatter=0.0, channels={"flux": fs.Flux(-1.0)})
    flux = rng.normal(crowded.with_std(1.0).simulate(time, rng=rng)["flux"], noise)
    return {"detected": fs.infer_spots({"flux": fs.Series(time, flux, 0.1)}).detected}


def featureless(count: int, executor: Executor | None) -> list[str]:
    trials = {"Student's t(3)": heavy_trial, "A Gaussian light curve": light_curve_trial}
    found = {
        n: run_trials(one, (), range(count), executor)["detected"] for n, one in trials.items()
    }
    rows = [[name, str(count), percent(own.mean(), count)] for name, own in found.items()]
    calibration.show("Series without features", ("Kind", "Series", "Detected"), rows)
    return [f"{name} is detected as spots" for name, own in found.items() if own.mean() > 0.05]


def geometry_trial(rng) -> dict[str, float]:
    """The star and the start of the matched search's study: seen at 50°, with spots at 30°."""
    star = replace(spots_at(0.05), inclination=50.0, latitude=30.0).with_std(1.0)
    schedule = stars.solar_epochs(rng, 0.4)
    series = schedule.observe(star.simulate(schedule.time, rng=rng)["rv"], rng)
    start = replace(star, inclination=90.0, latitude=0.0).with_std(1.0)
    found = fs.infer_spots(series, start, refit=False).geometry_map()
    return {
        "inclination": abs(found.best_inclination - 50) <= 10,
        "latitude": abs(found.best_latitude - 30) <= 15,
        "covers": found.log_likelihood[2, 2] >= -2.3,
        "allowed": found.allowed_share,
    }


def geometry(count: int, executor: Executor | None) -> list[str]:
    found = run_trials(geometry_trial, (), range(size := count // 2), executor)
    header = ("Stars", "Inclination within 10°", "Latitude within 15°", "90% covers", "Map allowed")
    row = [str(size), *(percent(share.mean(), size) for share in found.values())]
    calibration.show("Geometry, in per cent", header, [row])
    return []


def study(count: int = 40, executor: Executor | None = None) -> list[str]:
    return (
        planets(count, executor) + featureless(3 * count // 2, executor) + geometry(count, executor)
    )


if __name__ == "__main__":
    raise SystemExit(calibration.main(study, 40))
