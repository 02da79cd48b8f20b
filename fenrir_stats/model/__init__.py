"""What a star does: FENRIR models, their exact cumulants and polyspectra, and simulation."""

from .base import Model, Sum
from .channels import Flux, ProjectedArea, RadialVelocity
from .granulation import Granulation
from .latitudes import Bands, Drift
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
    "Model",
    "ProjectedArea",
    "RadialVelocity",
    "RandomRate",
    "RedNoise",
    "Spots",
    "Sum",
    "Window",
    "sun",
]
