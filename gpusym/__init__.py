"""Symbolic dynamics, entropy and rank-order distances for whole Holter ECG databases.

The names in this package and in :mod:`gpusym.plots` are the public interface. Each is imported on
first use, so that importing gpusym itself costs nothing.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
