"""Recipe, plan, Dask tasks, results; and going on from wherever a run stopped."""

from gpusym.engine.lookup import read_window

__all__ = ["read_window"]
