"""Keep all that a run says, the details too, in a file in its folder."""

import itertools
import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from gpusym._version import __version__
from gpusym.errors import StorageError
from gpusym.escapes import one_line
from gpusym.results.resemblance import like_log
from gpusym.storage import Location
from gpusym.storage.fence import fenced, require_leases
from gpusym.storage.retry import impatient

_UPLOAD_SECONDS = 30

_log = logging.getLogger(__name__)


class _Lines(logging.Formatter):
    """One line a note, whatever a name in it holds. A traceback's lines are marked as such."""

    def format(self, record: logging.LogRecord) -> str:
        lines = [f"{self.formatTime(record)} {record.levelname} {record.getMessage()}"]
        if record.exc_info:
            lines += (f"  | {line}" for line in self.formatException(record.exc_info).split("\n"))
        return "".join(f"{one_line(line)}\n" for line in lines)


class _LogFile(logging.Handler):
    """Appends to a local file. An object can't be appended to, so it is sent anew now and then."""

    def __init__(self, file: Location) -> None:
        super().__init__()
        self.setFormatter(_Lines())
        self._file = file
        self._text = file.read() if not file.is_local and file.exists() else b""
        self._sent = time.monotonic()
        self._save = fenced(self._append if file.is_local else self._upload)

    def emit(self, record: logging.LogRecord) -> None:
        self._text += self.format(record).encode()
        if self._file.is_local or time.monotonic() - self._sent > _UPLOAD_SECONDS:
            self.flush()

    def flush(self) -> None:
        # A full disk or an outage is reported by the write that matters, not by the log.
        self._sent = time.monotonic()
        with suppress(OSError, StorageError), impatient():
            self._save()

    def close(self) -> None:
        self.flush()
        self._save = lambda: None  # logging flushes every handler once more at exit.
        super().close()

    def _append(self) -> None:
        if self._text:
            require_leases(self._file.url)
            with self._file.path.open("ab") as file:
                file.write(self._text)
            self._text = b""

    def _upload(self) -> None:
        self._file.write(self._text)


class _Onward(logging.Handler):
    """Hands on to the application's handlers only what they would have had without the file."""

    def emit(self, record: logging.LogRecord) -> None:
        logging.getLogger().callHandlers(record)


@contextmanager
def logging_to(file: Location) -> Iterator[None]:
    """Add the block's notes to ``file``, or to a log beside it if that is not ours."""
    logger = logging.getLogger("gpusym")
    level, propagate = logger.level, logger.propagate
    log_file = _LogFile(_own_log(file))
    handlers = [log_file, _Onward(logger.getEffectiveLevel())] if propagate else [log_file]
    logger.setLevel(logging.DEBUG)
    logger.propagate = False
    for handler in handlers:
        logger.addHandler(handler)
    try:
        log_file.handle(_note("DEBUG", f"gpusym {__version__}"))
        yield
    except BaseException as error:
        log_file.handle(_note("ERROR", f"stopped: {str(error) or type(error).__name__}"))
        raise
    finally:
        for handler in handlers:
            logger.removeHandler(handler)
            handler.close()
        logger.setLevel(level)
        logger.propagate = propagate


def _note(level: str, text: str) -> logging.LogRecord:
    return logging.makeLogRecord({"msg": text, "levelname": level})


def _own_log(file: Location) -> Location:
    stem = file.name.removesuffix(".log")
    others = (file.parent / f"{stem}.{number}.log" for number in itertools.count(2))
    taken = set(file.parent.names())
    logs = itertools.chain([file], others)
    own = next(log for log in logs if like_log(log) or not (log.name in taken or log.exists()))
    if own != file:
        _log.warning("%s is not as gpusym left it, so this run's notes go to %s", file, own.name)
    return own
