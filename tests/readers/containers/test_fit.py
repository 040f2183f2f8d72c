import struct

import numpy as np
import pytest
from fitdecode.utils import compute_crc

from gpusym.errors import RecordError
from gpusym.readers.evidence import NoEvidenceError
from tests.readers.files import read

NINE_IN_THE_MORNING = 12_000 * 86_400 + 9 * 3600
INTERVALS = 500 + np.arange(600) * 7 % 50


def definition(local, message, *fields):
    """Each field is (number, bytes, base type)."""
    start = struct.pack("<BBBHB", 0x40 | local, 0, 0, message, len(fields))
    return start + b"".join(map(bytes, fields))


def write_fit(path, unlogged=(), every=1):
    """An activity in a zone two hours east. Each stamp is followed by the beats since the last."""
    body = definition(0, 20, (253, 4, 0x86)) + definition(1, 78, (0, 10, 0x84))
    seconds = np.cumsum(INTERVALS) // 1000
    for second in range(seconds[-1] + 1):
        if second % every == 0:
            body += struct.pack("<BI", 0, NINE_IN_THE_MORNING + second)
        if second not in unlogged:
            body += struct.pack("<B5H", 1, *[*INTERVALS[seconds == second], *[0xFFFF] * 5][:5])
    body += definition(2, 34, (253, 4, 0x86), (5, 4, 0x86))
    body += struct.pack("<BII", 2, NINE_IN_THE_MORNING + 400, NINE_IN_THE_MORNING + 7600)
    data = struct.pack("<BBHI4s", 12, 16, 2100, len(body), b".FIT") + body
    path.write_bytes(data + struct.pack("<H", compute_crc(data)))
    return path


@pytest.mark.parametrize("every", [1, 7])
def test_the_intervals_and_the_local_time_are_read(tmp_path, every):
    recording = read(write_fit(tmp_path / "run.FIT", every=every).parent).recording
    beats = recording.beats
    assert (np.diff(beats.ticks).tolist(), beats.rate) == (INTERVALS.tolist(), 1000)
    assert beats.breaks == ()
    assert recording.start_time == pytest.approx(11 * 3600, abs=1)


def test_a_dropout_stays_a_gap(tmp_path):
    beats = read(write_fit(tmp_path / "run.fit", unlogged=range(100, 160))).recording.beats
    (after,) = beats.breaks
    seconds = np.cumsum(INTERVALS) // 1000
    logged = INTERVALS[(seconds < 100) | (seconds >= 160)]
    assert np.array_equal(np.delete(np.diff(beats.ticks), after - 1), logged)
    assert beats.ticks[-1] == pytest.approx(INTERVALS.sum(), abs=1000)


def test_an_activity_without_intervals_is_passed_over(tmp_path):
    with pytest.raises(NoEvidenceError, match=r"run\.fit: .*Log HRV"):
        read(write_fit(tmp_path / "run.fit", unlogged=range(1000)))


@pytest.mark.parametrize(
    "spoil", [lambda d: d[:-50], lambda d: d[:99] + b"\7" + d[100:], bytes.upper]
)
def test_a_damaged_file_fails_by_name(tmp_path, spoil):
    path = write_fit(tmp_path / "run.fit")
    path.write_bytes(spoil(path.read_bytes()))
    with pytest.raises(RecordError, match=r"run\.fit: .*damaged"):
        read(path)
