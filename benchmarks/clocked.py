"""``python -m benchmarks.clocked ARGUMENTS``: gpusym, and last the seconds in its primitives."""

import time
from collections.abc import Callable
from typing import Any

from gpusym.backends.numba import NumbaBackend
from gpusym.cli import main

spent: list[float] = []


def clocked(primitive: Callable[..., Any]) -> Callable[..., Any]:
    def call(*arguments: Any) -> Any:
        began = time.thread_time()
        result = primitive(*arguments)
        spent.append(time.thread_time() - began)
        return result

    return call


if __name__ == "__main__":
    for name, member in list(vars(NumbaBackend).items()):
        if isinstance(member, staticmethod):
            setattr(NumbaBackend, name, staticmethod(clocked(member.__func__)))
    try:
        main()
    finally:
        print(sum(spent))
