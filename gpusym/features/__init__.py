"""The measures, each declared once on top of the back ends' primitives.

Back ends count, and the formulas run on the host in NumPy. So a window's features have the same
bits on every back end and in any batch. Nothing here knows of files or Dask.
"""

from gpusym.features.evaluation import evaluate
from gpusym.features.request import Output
from gpusym.features.selection import FeatureSet, default_features, parse_features

__all__ = ["FeatureSet", "Output", "default_features", "evaluate", "parse_features"]
