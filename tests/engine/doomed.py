"""Run the command line, and send it a real signal in the middle of a chosen write.

    python doomed.py SIGNAL TEXT N ARGUMENTS...

The write is the Nth to a path that holds TEXT. Tasks, chunks and packs are made small, to be many.
"""

import itertools
import os
import signal
import sys
from contextlib import contextmanager

from gpusym.cli import main
from gpusym.corpus import writer
from gpusym.engine import plan
from gpusym.ingest import arrivals
from gpusym.storage import Location

if __name__ == "__main__":
    name, text, fatal, *arguments = sys.argv[1:]
    writes = itertools.count(1)
    safely = Location.writing

    @contextmanager
    def fatefully(location):
        with safely(location) as file:
            yield file
            if text in location.url and next(writes) == int(fatal):
                os.kill(os.getpid(), signal.Signals[name])

    signal.signal(signal.SIGINT, signal.default_int_handler)
    Location.writing = fatefully
    plan.TASK_VALUES = 6000
    writer.CHUNK_SAMPLES = 4096
    arrivals.PACK_BYTES = 500_000, 500_000
    main(arguments)
