"""Notes and progress on standard error: bars on a terminal, plain lines in a log."""

import logging
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any, TextIO

from gpusym import progress
from gpusym.cli.wording import spell_seconds
from gpusym.escapes import one_line, printable

_SECONDS_BETWEEN_LINES = 15


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        # sys.stderr is looked up each time because a progress bar stands in for it.
        print(prefix + one_line(record.getMessage()), file=sys.stderr)
        if record.exc_info:
            print(printable(logging.Formatter().formatException(record.exc_info)), file=sys.stderr)


class _Printable:
    """Stands in for standard output, so that no command can print a control character."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        self._stream.write(printable(text))
        return len(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


@contextmanager
def reporting(debug: bool) -> Iterator[None]:
    """Show gpusym's notes and progress; libraries' deprecation notices only with ``debug``."""
    logger = logging.getLogger("gpusym")
    level, propagate = logger.level, logger.propagate
    notes = _Notes(logging.DEBUG if debug else logging.INFO)
    logger.addHandler(notes)
    logger.setLevel(notes.level)
    logger.propagate = False
    try:
        with (
            warnings.catch_warnings(),
            progress.shown_by(_bar if sys.stderr.isatty() else _lines),
            redirect_stdout(_Printable(sys.stdout)),
        ):
            for category in () if debug else (DeprecationWarning, FutureWarning):
                warnings.simplefilter("ignore", category)
            yield
    finally:
        logger.removeHandler(notes)
        logger.setLevel(level)
        logger.propagate = propagate


@contextmanager
def _bar(title: str, total: float) -> Iterator[progress.Advance]:
    from rich import progress as bars
    from rich.console import Console

    columns = (
        bars.TextColumn("{task.description:<10}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn(),
        bars.TextColumn("elapsed,"),
        bars.TimeRemainingColumn(),
        bars.TextColumn("left"),
    )
    console = Console(stderr=True)
    with bars.Progress(*columns, console=console, redirect_stdout=False) as shown:
        task = shown.add_task(title, total=total)
        yield lambda amount: shown.advance(task, amount)


@contextmanager
def _lines(title: str, total: float) -> Iterator[progress.Advance]:
    began = last = time.monotonic()
    done = 0.0
    first: tuple[float, float] | None = None

    def advance(amount: float) -> None:
        nonlocal done, first, last
        done += amount
        now = time.monotonic()
        if first is None:
            # The first step may have waited for the compiler, so the pace is taken after it.
            first, last = (now, done), now
        elif now - last >= _SECONDS_BETWEEN_LINES and first[1] < done < total:
            last, left = now, spell_seconds((now - first[0]) * (total - done) / (done - first[1]))
            print(f"{title}: {done / total:.0%}, about {left} left", file=sys.stderr)

    yield advance
    print(f"{title}: done in {spell_seconds(time.monotonic() - began)}", file=sys.stderr)
