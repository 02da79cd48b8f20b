"""Beyond the paper: a window smears the bispectrum's peaks, the more so the briefer the spot."""

import numpy as np

import fenrir_stats as fs

from ._spot import dark_spot, figure


def draw(run):
    drawn, axes = figure(2, 2, size=(11, 8.8))
    frequency = np.linspace(0, 4.5 / 27, 100 if run.quick else 300)
    for row, decay in zip(axes, (105.0, 15.0), strict=True):
        spot = dark_spot(window=fs.Window(rise=decay / 10, decay=decay))
        fs.model_bispectrum(spot, frequency=frequency).plot(row)
        row[0].set_title(f"Spots that decay in {decay:g} d; lines at the harmonics of 27 d")
    return drawn
