"""Which errors fail one record and which stop the run, and how to tell the user of many."""

import logging
from collections.abc import Sequence

from gpusym.errors import BackendError, GpusymError, OccupiedError, StorageError
from gpusym.storage.retry import is_out_of_room

KILLS_WORKERS = "it kept killing its worker, most likely by needing more memory than that has"

_SHOWN = 10
_log = logging.getLogger(__name__)


def cause_of(error: Exception) -> str:
    """Why a record failed. An error that concerns the whole run is raised instead."""
    if isinstance(error, BackendError | OccupiedError | StorageError) or is_out_of_room(error):
        raise error
    if isinstance(error, GpusymError | OSError):
        return str(error)
    _log.debug("a record failed in an unforeseen way", exc_info=error)
    return f"{type(error).__name__}: {error}"


def log_some(level: int, lines: Sequence[str]) -> None:
    """Log the first few lines at ``level``, and the rest for the run's log file alone."""
    for number, line in enumerate(lines):
        _log.log(level if number < _SHOWN else logging.DEBUG, "%s", line)
    if len(lines) > _SHOWN:
        _log.log(level, "... and %s more like these", f"{len(lines) - _SHOWN:,}")
