"""Declare kernels, and load or build their machine code when it is first needed.

There are two ways to build it. The *direct* one, through Numba's internals, is quicker and leaves
code that runs without Numba. A process trusts it once a trial kernel has come out right. Whatever
goes wrong with it, then or later, that kernel is compiled through Numba's *public* API instead.
"""

import logging
import os
import threading
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from functools import cache as once
from typing import Any

from gpusym.backends import waiting
from gpusym.backends.numba.compiler import cache, children, machine, trial
from gpusym.backends.numba.compiler.calls import Kernel, caller
from gpusym.backends.numba.compiler.frames import layout_of
from gpusym.backends.numba.compiler.routines import digest, routine
from gpusym.errors import BackendError

logger = logging.getLogger(__name__)

_SWITCH = "GPUSYM_NUMBA_API"
_TRIED_RELEASES = tuple(f"0.{minor}." for minor in range(63, 69))

_compiling = threading.RLock()
_direct: dict[str, Future[Any]] = {}
_public: dict[str, Kernel] = {}


def kernel(function: Kernel) -> Kernel:
    """Make ``function`` run as machine code. Arrays that it writes to must be C-contiguous."""
    return caller(routine(function), _either_way)


def require_compiler() -> None:
    """Raise :class:`BackendError` unless Numba can compile. A success is remembered on disk."""
    name = f"trial-{cache.installation()}"
    if cache.read(name) is None:
        describe_compiler()
        cache.write(name, b"")


def describe_compiler() -> str:
    """Which way kernels are compiled, and why. Raises :class:`BackendError` if neither works."""
    with _compiling:
        if obstacle := _obstacle():
            _try_public_api()
            return f"Numba's public API ({obstacle})"
    return "Numba's internals, which passed their trial"


def _either_way(function: Kernel, arguments: tuple[Any, ...]) -> Any:
    children.wait_for(function.__module__)
    name = _name(function, arguments)
    try:
        if future := _direct.get(name) or _loaded(name) or _begun(function, arguments, name):
            return waiting.result_of(future)
        obstacle = _obstacle()
    except (BackendError, MemoryError):
        _direct.pop(name, None)
        raise
    except Exception as error:  # Internals that have changed may fail in any way.
        logger.debug("%s failed on the direct way", name, exc_info=error)
        obstacle = _cause(error)
    with _compiling:
        if name not in _public:
            _try_public_api()
            compiled = _through_public_api(function, arguments)
            if not _public and not _is_public_asked_for():
                logger.warning(
                    "compiling kernels through Numba's public API, which gives the same values but "
                    "makes each run slower to start: %s",
                    obstacle,
                )
            _public[name] = compiled
    return _public[name]


def _name(function: Kernel, arguments: tuple[Any, ...]) -> str:
    return f"{function.__name__.lstrip('_')}-{digest(function, layout_of(arguments))}"


def _is_public_asked_for() -> bool:
    if (asked := os.environ.get(_SWITCH)) not in (None, "", "public"):
        raise BackendError(f"{_SWITCH} is {asked!r}; set it to public, or unset it")
    return bool(asked)


def _cause(error: Exception) -> str:
    return f"{type(error).__name__}: {error}".splitlines()[0]


# The direct way


@once
def _obstacle() -> str | None:
    """What stands in the direct way, if anything."""
    with _failing_as_numba():
        from numba import __version__, config
    if config.DISABLE_JIT:
        raise BackendError(
            "the numba back end can't compile its kernels while NUMBA_DISABLE_JIT is set; "
            "unset it, or choose the numpy back end"
        )
    if _is_public_asked_for():
        return f"{_SWITCH} asks for it"
    if not __version__.startswith(_TRIED_RELEASES) and not _survives_trial():
        return f"the internals of Numba {__version__} crashed in their trial"
    return _fault_in_trial()


def _survives_trial() -> bool:
    """Wrong code may crash instead of raising, so a new release is first tried in a child."""
    name = f"survived-{cache.installation()}"
    if cache.read(name) is None:
        if children.crashes(f"import {__name__} as kernels; kernels._fault_in_trial()"):
            return False
        cache.write(name, b"")
    return True


def _fault_in_trial() -> str | None:
    try:
        built = machine.assemble(*_translate(trial.trial, trial.arguments()))
        trial.check(caller(trial.trial, lambda *_: machine.load(built)))
    except MemoryError:
        raise
    except Exception as error:
        logger.debug("the trial of Numba's internals failed", exc_info=error)
        return _cause(error)
    return None


def _loaded(name: str) -> Future[Any] | None:
    if _is_public_asked_for() or (code := cache.read(name)) is None:
        return None
    future: Future[Any] = Future()
    future.set_result(machine.load(code))
    return _direct.setdefault(name, future)


def _begun(function: Kernel, arguments: tuple[Any, ...], name: str) -> Future[Any] | None:
    """Translate a kernel here, and leave LLVM's part to a thread, since it needs no GIL."""
    with _compiling:
        if name not in _direct and not _obstacle():
            _announce_compiling()
            logger.debug("compiling %s", name)
            future: Future[Any] = Future()
            work = future, name, _translate(function, arguments)
            threading.Thread(target=_finish, args=work, name="gpusym-llvm").start()
            _direct[name] = future
        return _direct.get(name)


def _translate(function: Kernel, arguments: tuple[Any, ...]) -> tuple[str, list[str]]:
    from gpusym.backends.numba.compiler.translator import translate

    return translate(function, layout_of(arguments))


def _finish(future: Future[Any], name: str, translation: tuple[str, list[str]]) -> None:
    try:
        entry = machine.load(code := machine.assemble(*translation))
        cache.write(name, code)
    except Exception as error:
        future.set_exception(error)
    else:
        future.set_result(entry)


@once
def _announce_compiling() -> None:
    logger.info("compiling kernels for this processor; later runs will reuse them")


# The public way


@once
def _try_public_api() -> None:
    with _failing_as_numba():
        trial.check(caller(trial.trial, _through_public_api))


def _through_public_api(function: Kernel, arguments: tuple[Any, ...]) -> Kernel:
    with _failing_as_numba():
        from gpusym.backends.numba.compiler.public import jit

        return jit(function, arguments, f"{_name(function, arguments)}-{cache.fingerprint()}")


@contextmanager
def _failing_as_numba() -> Iterator[None]:
    try:
        yield
    except (BackendError, MemoryError):
        raise
    except Exception as error:  # A Numba that doesn't suit this NumPy or Python fails in any way.
        raise BackendError(
            f"Numba can't compile here ({_cause(error)}); install it again, or choose the numpy "
            "back end"
        ) from error
