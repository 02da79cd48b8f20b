"""Is this star's signal Gaussian, and if not, what does that tell us?"""

import lazy_loader

from ._version import __version__ as __version__

# The public names are listed in __init__.pyi, and each loads on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
