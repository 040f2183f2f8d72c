"""Symbolic dynamics, entropy and rank-order distances for whole Holter ECG databases.

The names listed here, and those of :mod:`gpusym.plots`, are the public interface. Each is imported
on first use, so that importing gpusym itself costs nothing.
"""

from importlib import import_module
from typing import Any

from gpusym._version import __version__ as __version__

_HOMES = {
    "gpusym.errors": (
        "BackendError",
        "DamagedDataError",
        "GpusymError",
        "RecordError",
        "UsageError",
    ),
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}
__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module 'gpusym' has no attribute {name!r}")
    globals()[name] = getattr(import_module(_HOME_OF[name]), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
