"""The joint fit of four young, active stars: their six transiting planets, and injected ones.

    python -m benchmarks.posterior_real_stars published
    python -m benchmarks.posterior_real_stars red-noise
    python -m benchmarks.posterior_real_stars injected

The files are those of `real_epochs`; docs/calibration.md says where each is published.
"""

import argparse
import warnings
from dataclasses import dataclass

import numpy as np

import fenrir_stats as fs
from fenrir_stats.report.document import Table

from .real_epochs import FOLDER

ZERO = 2_450_000


@dataclass(frozen=True)
class Known:
    """A rotation period, and for each planet its period, a transit, and K with its error."""

    rotation_period: float
    planets: dict[str, tuple[float, float, float, float]]

    @property
    def starts(self) -> list[dict]:
        return [{"period": own[0], "transit_time": own[1]} for own in self.planets.values()]


# A star marks a K that is quoted from memory, and was not checked against its paper.
STARS = {
    "K2-100": Known(4.3, {"b*": (1.6739038, 2457140.71934, 10.6, 3.0)}),
    "K2-131": Known(9.6, {"b*": (0.3693038, 2457582.9360, 6.55, 1.48)}),
    "K2-233": Known(
        9.7,
        {
            "b": (2.46746, 2457991.69112, 1.31, 0.78),
            "c": (7.06005, 2457586.8765, 1.81, 0.69),
            "d*": (24.3645, 2458005.58237, 2.72, 0.68),
        },
    ),
    "TOI-1807": Known(8.8, {"b": (0.549374, 2458899.3449, 2.39, 0.46)}),
}


def channels(star: str) -> dict[str, fs.Series]:
    """Return the velocities, with the indicators that the file has and the paper fitted."""
    if star == "K2-131":
        return {"rv": fs.read(FOLDER / "stars/k2-131_radvel.txt")}
    if star == "TOI-1807":
        files = {"rv": "RV", "rhk": "logRHK", "bis": "BIS"}
        tables = {
            name: np.vstack([np.loadtxt(p) for p in sorted(FOLDER.glob(f"young/TOI1807_{word}_*"))])
            for name, word in files.items()
        }
    else:
        path, labels = {
            "K2-100": (
                "stars/k2-100_pyaneti_stacked.dat",
                {"rv": "INST", "rhk": "RHK", "bis": "BIS"},
            ),
            "K2-233": ("young/k2-233_pyaneti.dat", {"rv": "0", "fwhm": "1", "bis": "2"}),
        }[star]
        rows = np.genfromtxt(FOLDER / path, dtype=str)
        tables = {name: rows[rows[:, 3] == own, :3].astype(float) for name, own in labels.items()}
        for name in tables.keys() - {"rhk"}:
            tables[name][:, 1:] *= 1000
    return {
        name: fs.Series(
            own[:, 0] + ZERO, own[:, 1], own[:, 2], unit=None if name == "rhk" else "m/s"
        )
        for name, own in tables.items()
    }


def fitted(star: str, data: dict, extra: tuple = (), **options):
    known = STARS[star]
    planets = [*known.starts, *extra]
    return fs.fit(
        data, planets=planets, circular=True, rotation_period=known.rotation_period, **options
    )


def published(max_steps: int) -> None:
    rows = []
    for star, known in STARS.items():
        data = channels(star)
        result, quick = fitted(star, data, n_samples=400, max_steps=max_steps), fitted(star, data)
        for (name, (*_, value, error)), ours, rough in zip(
            known.planets.items(), result.planets, quick.planets, strict=True
        ):
            gap = (ours.semi_amplitude - value) / np.hypot(error, ours.semi_amplitude_error)
            rows.append(
                (
                    f"{star} {name}",
                    f"{value:g} ± {error:g}",
                    *(
                        f"{p.semi_amplitude:.2f} ± {p.semi_amplitude_error:.2f}"
                        for p in (ours, rough)
                    ),
                    f"{gap:+.1f}",
                    f"{ours.semi_amplitude_error / error:.2f}",
                    f"{result.sampling.independent_samples:.0f}",
                )
            )
    header = ("Planet", "Published K", "Sampled", "Without samples", "Gap (σ)", "Ratio of errors")
    print(Table((*header, "Independent samples"), rows).markdown())


def scatter_beside(result, period: float) -> float:
    """Return the rms of K over its error, for orbits of no planet within a factor 2 of a period."""
    likelihood = result.posterior._posterior.likelihood
    values, time = {**result.assumed, **result.parameters}, result.process.data["rv"].time
    angle = 2 * np.pi * np.outer(1 / np.geomspace(period / 2, 2 * period, 500), time - time[0])
    waves = likelihood.merged(np.vstack([np.cos(angle), np.sin(angle)]))
    white, data = likelihood.projected(values, waves)
    return float(np.sqrt(np.mean((white @ data) ** 2 / np.vecdot(white, white))))


def red_noise() -> None:
    """Fit with the default red noises and without them, and see which error bars are right."""
    rows = []
    for star, known in STARS.items():
        data = channels(star)
        held = {f"{name}_{kind}": 0.0 for name in data for kind in ("granulation", "drift")}
        fits = fitted(star, data), fitted(star, data, priors=held)
        gain = np.subtract(*(one.posterior.log_likelihood(one.posterior.best) for one in fits))
        for index, (name, (period, *_, error)) in enumerate(known.planets.items()):
            cells = [f"{one.planets[index].semi_amplitude_error / error:.2f}" for one in fits]
            cells += [f"{scatter_beside(one, period):.2f}" for one in fits]
            rows.append((f"{star} {name}", f"{gain:.0f}", *cells))
    header = ("Ratio of errors", "Without red noise", "Scatter over error", "Without red noise")
    print(Table(("Planet", "Gain in ln L", *header), rows).markdown())


def injected(count: int, seed: int) -> None:
    """Add a circular orbit of known phase, 5 published errors strong, at `count` periods."""
    rng, scores = np.random.default_rng(seed), {}
    for star, known in STARS.items():
        data, size = channels(star), 5 * max(own[3] for own in known.planets.values())
        rv, scores[star] = data["rv"], []
        for period in 1.6 * 25 ** ((np.arange(count) + rng.random(count)) / count):
            transit = rv.time[0] + period * rng.random()
            value = rv.value - size * np.sin(2 * np.pi * (rv.time - transit) / period)
            changed = data | {"rv": fs.Series(rv.time, value, rv.error, rv.instrument, rv.unit)}
            try:
                found = fitted(star, changed, ({"period": period, "transit_time": transit},))
            except fs.InputError as error:
                print(f"{star} at {period:.3f} d was refused: {error}")
                continue
            planet = found.planets[-1]
            scores[star].append((planet.semi_amplitude - size) / planet.semi_amplitude_error)
    scores["Pooled"] = np.concatenate(list(scores.values()))
    rows = []
    for star, own in scores.items():
        rms = np.sqrt(np.mean(np.square(own)))
        shown = f"{rms:.2f} ± {rms / np.sqrt(2 * len(own)):.2f}"
        rows.append((star, str(len(own)), shown, f"{np.abs(own).max():.1f}"))
    print(Table(("Star", "Planets", "Error over error bar (rms)", "Worst"), rows).markdown())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=("published", "red-noise", "injected"))
    parser.add_argument("--max-steps", type=int, default=6000)
    parser.add_argument("--periods", type=int, default=20)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", fs.FenrirWarning)
    if arguments.study == "published":
        published(arguments.max_steps)
    elif arguments.study == "red-noise":
        red_noise()
    else:
        injected(arguments.periods, arguments.seed)


if __name__ == "__main__":
    main()
