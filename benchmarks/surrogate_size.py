"""How often the surrogate test rejects synthetic series whose dynamics are linear, at p ≤ 0.05."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

import gpusym
from benchmarks.harness import Row


def rows(data: Path) -> Iterator[Row]:
    x = lfilter([1], [1, -0.7], np.random.default_rng(1).normal(size=(400, 350)))[:, 50:]
    kinds = {
        "Gaussian": x,
        "like intervals at 128 Hz": np.rint(100 * np.exp(0.03 * x)),
        "coarsely quantised": np.rint(x),
        "strongly skewed": np.exp(x / 2),
    }
    for kind, windows in kinds.items():
        for feature in ("sampen", "permutation_entropy"):
            phase, iaaft = (
                gpusym.surrogate_test(windows, of=feature, method=method, surrogates=39).p <= 0.05
                for method in ("phase", "iaaft")
            )
            detail = f"{len(windows)} series; random phases reject {phase.mean():.1%}"
            yield Row(f"IAAFT, {feature}, {kind}", 100 * iaaft.mean(), "%", detail)
