"""A CUDA emulator for tests: the shipped kernels and host code, run with g++ and a stand-in CuPy.

It shows that they are right, and says nothing of their speed. It is never a user's back end.
"""

import os
import shutil
import sys
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from gpusym.backends import choose_backend
from gpusym.backends.cuda.driver import count_devices
from gpusym.errors import BackendError
from tests.emulator.build import cache_folder
from tests.emulator.machine import EmulatorError, Settings, machine
from tests.emulator.standin import cupy

__all__ = ["EmulatorError", "cuda_available", "emulated", "environment", "install"]

# Libraries that find CuPy go on to import cupyx, and the real one can't work with the stand-in.
_MODULES = {"cupy": cupy, "cupyx": None}


@contextmanager
def cuda_available(**settings):
    """Use the real card if there is one, and give None. Otherwise as :func:`emulated`."""
    if sys.modules.get("cupy") is not cupy and _has_card():
        yield None
    else:
        with emulated(**settings) as node:
            yield node


@contextmanager
def emulated(**settings):
    """Put the stand-in in CuPy's place, with these ``Settings``, and give the ``Machine``."""
    if not shutil.which("g++"):
        from tests.conftest import unavailable

        unavailable("the CUDA emulator needs g++")
    modules = {name: sys.modules[name] for name in _MODULES if name in sys.modules}
    before = machine.settings
    install(**settings)
    try:
        yield machine
    finally:
        for name in _MODULES:
            del sys.modules[name]
        sys.modules.update(modules)
        machine.configure(before)
        choose_backend.cache_clear()


def install(**settings):
    """Put the stand-in in CuPy's place for the rest of this process."""
    machine.configure(Settings(**settings))
    sys.modules.update(_MODULES)
    choose_backend.cache_clear()


def environment(**settings):
    """Environment variables for a process that, with its children, is to use the emulator."""
    folder = cache_folder() / "startup"
    folder.mkdir(exist_ok=True)
    draft = folder / f"draft-{os.getpid()}"
    draft.write_text(
        "import ast, os, tests.emulator\n"
        "tests.emulator.install(**ast.literal_eval(os.environ['GPUSYM_EMULATOR']))\n"
    )
    draft.replace(folder / "sitecustomize.py")
    paths = [folder, Path(__file__).parents[2], os.environ.get("PYTHONPATH")]
    return os.environ | {
        "PYTHONPATH": os.pathsep.join(str(path) for path in paths if path),
        "GPUSYM_EMULATOR": repr(settings),
        "GPUSYM_EMULATOR_CACHE": str(cache_folder()),
    }


@cache
def _has_card():
    try:
        return count_devices() > 0
    except BackendError:
        return False
