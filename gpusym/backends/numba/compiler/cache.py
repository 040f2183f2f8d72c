"""Machine code on disk.

A file is named after all that its kernel is made from, and its folder after the rest of what shapes
the code: the processor, LLVM and the source of this compiler.
"""

import contextlib
import hashlib
import logging
import os
import sys
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import llvmlite
import numpy as np
from llvmlite import binding as llvm

from gpusym.backends.numba.compiler.target import CPU_FEATURES, CPU_NAME

logger = logging.getLogger(__name__)

_PACKAGE = Path(__file__).parents[1]
_DIGEST_BYTES = hashlib.sha256().digest_size


def read(name: str) -> bytes | None:
    """The code saved under ``name``. A damaged file counts as none, since it would crash."""
    for folder in _folders():
        with contextlib.suppress(OSError):
            saved = (folder / name).read_bytes()
            digest, code = saved[:_DIGEST_BYTES], saved[_DIGEST_BYTES:]
            if hashlib.sha256(code).digest() == digest:
                return code
    return None


def write(name: str, code: bytes) -> bool:
    """Save ``code`` in the first folder that takes it, if any. Others see all of it or none."""
    for folder in _folders():
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            draft = folder / f"{os.urandom(8).hex()}.part"
            draft.write_bytes(hashlib.sha256(code).digest() + code)
            draft.replace(folder / name)
            return True
    _warn_of_no_cache()
    return False


def installation() -> str:
    """A digest of what decides whether Numba can compile, found without importing it."""
    settings = [os.environ.get(name) for name in ("NUMBA_DISABLE_JIT", "GPUSYM_NUMBA_API")]
    facts: list[object] = [sys.version, np.__version__, *settings]
    with contextlib.suppress(ImportError, OSError, ValueError):
        if (found := find_spec("numba")) and found.origin:
            facts += found.origin, Path(found.origin).stat().st_mtime_ns
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]


def _folders() -> list[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, "gpusym", fingerprint())]
    roots = [_PACKAGE / "__pycache__"]
    with contextlib.suppress(RuntimeError):  # A container's user may have no home.
        user_cache = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
        roots.append(Path(user_cache or Path.home() / ".cache", "gpusym", "kernels"))
    return [root / fingerprint() for root in roots]


@cache
def fingerprint() -> str:
    """A digest of the processor, LLVM and this compiler."""
    checked = os.environ.get("NUMBA_BOUNDSCHECK")
    settings = llvmlite.__version__, llvm.get_process_triple(), CPU_NAME, CPU_FEATURES, checked
    digest = hashlib.sha256(repr(settings).encode())
    for source in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:20]


@cache
def _warn_of_no_cache() -> None:
    logger.warning(
        "compiled kernels can't be saved, so every run will compile them again; "
        "set NUMBA_CACHE_DIR to a folder that you can write to"
    )


# An upgrade may replace the files while this process runs, so read them as they were imported.
fingerprint()
