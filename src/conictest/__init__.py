"""Tests of a high-dimensional mean that aim their power at a cone of alternatives (Koning 2019).

The names in __all__ are the public library. Everything in the submodules is internal.
"""

import lazy_loader

__version__ = "0.6.0"

# Names are imported on first use, because Numba alone takes longer than `conictest --help` may.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
