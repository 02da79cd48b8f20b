"""The figures of Hara & Delisle (arXiv:2304.08489), one module each, named by the paper's label."""

import importlib
from types import ModuleType

NAMES = (
    *("stellar_activity_g", "geometry", "gs_example", "limbdarkeffect", "window"),
    *("window_equal_contribution", "brightening", "closedloop"),
    *("mag_cycle", "mag_cycle_wolfn500", "mag_cycle_photom"),
    *("histFENRIR", "histFENRIR_normalized", "histSun", "bispec", "bispecdeltai"),
    *("bispec_window", "bispecSun", "nullsSun"),
    *("mcmcmSun_corner", "mcmcmSun_kernel", "mcmcmSun_kernel_zoom", "mcmcmSun_timeseries"),
    "mcmcSun",
)


def script(name: str) -> ModuleType:
    """Return the module whose ``draw(run)`` gives a figure, or the Markdown of a table."""
    return importlib.import_module(f"{__name__}.{name}")
