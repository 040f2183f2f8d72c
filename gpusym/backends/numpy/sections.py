"""A recursive filter, forwards and then backwards."""

import numpy as np

from gpusym.backends.numpy.series import reverse
from gpusym.backends.ragged import Ragged
from gpusym.backends.sections import Cascade


def filter_both_ways(windows: Ragged, cascade: Cascade) -> Ragged:
    return reverse(_forwards(reverse(_forwards(windows, cascade)), cascade))


def _forwards(windows: Ragged, cascade: Cascade) -> Ragged:
    """All rows step together. So do all sections, each one step behind the section before it."""
    b0, b1, b2, a1, a2, *steady = cascade.rows.T[:, :, None]
    count, rows = len(cascade.rows), np.arange(len(windows))
    places = windows.places(), windows.spread(rows)
    steps = np.zeros((windows.longest + count - 1, len(windows)))
    steps[places] = windows.values
    starts = steady[0] * steps[0], steady[1] * steps[0]
    x, y, u, w = np.zeros((4, count, len(windows)))
    for step, values in enumerate(steps):
        if step < count:
            u[step], w[step] = starts[0][step], starts[1][step]
        x[0], x[1:] = values, y[:-1]
        y = b0 * x + u
        u, w = (b1 * x - a1 * y) + w, b2 * x - a2 * y
        values[:] = y[-1]
    return windows.like(steps[count - 1 :][places])
