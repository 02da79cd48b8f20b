"""A periodic spot's bispectrum over its error, for each reading of the paper's settings."""

import fenrir_stats as fs

from ._spot import dark_spot, figure

RATIOS = {1: "equal effects (the text)", 2: "convective twice photometric (the caption)"}
READINGS = {"largest": "the largest harmonic", "each": "each harmonic"}


def error_ratio(ratio: float, relative_to: str):
    spot = dark_spot(channels={"rv": fs.RadialVelocity(convective=ratio, photometric=-1.0)})
    return fs.bispectrum_error_ratio(spot, accuracy=0.15, relative_to=relative_to)


def draw(run):
    drawn, axes = figure(2, 2, size=(10, 8.4))
    for row, (reading, errors) in zip(axes, READINGS.items(), strict=True):
        for ax, (ratio, effects) in zip(row, RATIOS.items(), strict=True):
            error_ratio(ratio, reading).plot(ax)
            ax.set_title(f"{effects}\nerrors of 15% of {errors}", fontsize="medium")
    return drawn
