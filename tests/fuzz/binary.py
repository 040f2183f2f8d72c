"""What the fuzzers of binary formats share: the run, and what must hold of a record that opens."""

import logging
import math
import sys
import tempfile
import warnings
from contextlib import suppress
from pathlib import Path

import atheris
import numpy as np

with atheris.instrument_imports(include=["gpusym"]):
    from gpusym.errors import RecordError, UsageError
    from gpusym.readers import ReadOptions, discover, open_recording
    from gpusym.storage import Location

BETWEEN_FILES = b"\n=====\n"
FOLDER = Path(tempfile.mkdtemp())


def fuzz(names, flags, seeds):
    """An input is a byte that chooses among ``flags``, and then the files called ``names``.

    An empty corpus folder is first filled with the ``seeds``, each a list of files' contents.
    """

    def read(data):
        contents = dict(zip(names, data[1:].split(BETWEEN_FILES), strict=False))
        for name in names:
            if contents.get(name):
                (FOLDER / name).write_bytes(contents[name])
            else:
                (FOLDER / name).unlink(missing_ok=True)
        options = ReadOptions(**flags[sum(data[:1]) % len(flags)])
        with suppress(UsageError):
            for source in discover([Location.of(FOLDER)], options).records:
                with suppress(RecordError), open_recording(source, options) as recording:
                    check(recording)

    logging.disable()
    warnings.simplefilter("error", RuntimeWarning)
    corpus = Path(sys.argv[1])
    corpus.mkdir(parents=True, exist_ok=True)
    if not any(corpus.iterdir()):
        for number, contents in enumerate(seeds):
            (corpus / f"seed-{number}").write_bytes(b"\0" + BETWEEN_FILES.join(contents))
    atheris.Setup(sys.argv, read)
    atheris.Fuzz()


def check(recording):
    assert recording.start_time is None or 0 <= recording.start_time < 86_400
    assert all(0 <= mark.start < mark.stop < math.inf for mark in recording.noise)
    if beats := recording.beats:
        assert len(beats.types) == len(beats.ticks) > 0
        assert beats.ticks[0] >= 0
        steps = np.diff(beats.ticks)
        assert (steps >= 0).all()
        assert {*(np.flatnonzero(steps == 0) + 1)} <= {*beats.breaks} <= {*range(1, len(steps) + 1)}
    if rhythms := recording.rhythms:
        assert (np.diff(rhythms.ticks, prepend=-1) > 0).all()
    channels = recording.channels
    assert len({channel.name for channel in channels}) == len(channels)
    assert all(0 < channel.fs < math.inf and channel.calibrations[0].gain for channel in channels)
    if sum(channel.length for channel in channels) < 1 << 22:
        counts = [0] * len(channels)
        for number, samples in recording.blocks():
            assert samples.dtype == channels[number].dtype
            counts[number] += len(samples)
        assert counts == [channel.length for channel in channels]
