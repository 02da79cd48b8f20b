"""A simulated star to try things on."""

from dataclasses import replace

import numpy as np

from ...data import Series
from ...model import RadialVelocity, Spots, Window

_NOTE = (
    "Simulated: a new spot appears every 5 days and lasts 15 days, on a star that rotates in 27 "
    "days. The noise is 0.4 m/s."
)


def demo_star() -> Series:
    """Return three years of nightly velocities of a star with a few large spots, in m/s."""
    rng = np.random.default_rng(0)
    nights = np.flatnonzero(rng.random(1095) < 0.72)
    time = 60_000 + nights + rng.uniform(-0.1, 0.1, nights.size)
    spots = Spots(
        rate=0.2,
        rotation_period=27.0,
        inclination=80.0,
        latitude=15.0,
        window=Window(rise=1.5, decay=15.0),
        channels={"rv": RadialVelocity(convective=2.5, photometric=-1.0)},
    )
    value = spots.simulate(time, rng=rng)["rv"] + rng.normal(0, 0.4, time.size)
    series = Series(time, value, 0.4, unit="m/s")
    return series._replace(source=replace(series.source, name="Demo star", notes=(_NOTE,)))
