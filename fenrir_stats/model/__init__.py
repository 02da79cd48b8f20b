"""What a star does: FENRIR models, their exact cumulants and polyspectra, and simulation."""

from .base import Model, Sum
from .channels import Flux, ProjectedArea, RadialVelocity
from .files import ModelFile, load, save
from .granulation import Granulation
from .impulse import ImpulseProcess
from .latitudes import Bands, Drift
from .lines import LineShape, LocalLine
from .noise import RedNoise
from .presets import sun
from .rates import Cycle, RandomRate
from .spots import Spots
from .window import Window

__all__ = [
    "Bands",
    "Cycle",
    "Drift",
    "Flux",
    "Granulation",
    "ImpulseProcess",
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
