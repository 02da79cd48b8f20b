"""What a star does: FENRIR models, their exact cumulants and polyspectra, and simulation."""

from .core.base import Model, Sum
from .core.rates import Cycle, RandomRate
from .core.window import Window
from .files import ModelFile, load, save
from .observables.basic import Flux, Indicator, ProjectedArea, RadialVelocity
from .observables.line_shape import LineShape, LocalLine
from .presets import sun
from .processes.granulation import Granulation
from .processes.impulse import ImpulseProcess
from .processes.red_noise import RedNoise
from .spots.latitudes import Bands, Drift
from .spots.model import Spots
from .spots.parameters import Faculae

__all__ = [
    "Bands",
    "Cycle",
    "Drift",
    "Faculae",
    "Flux",
    "Granulation",
    "ImpulseProcess",
    "Indicator",
    "LineShape",
    "LocalLine",
    "Model",
    "ModelFile",
    "ProjectedArea",
    "RadialVelocity",
    "RandomRate",
    "RedNoise",
    "Spots",
    "Sum",
    "Window",
    "load",
    "save",
    "sun",
]
