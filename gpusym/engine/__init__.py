"""Recipe, plan, Dask tasks, results."""
