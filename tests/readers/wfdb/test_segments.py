import numpy as np
import pytest
import wfdb

from gpusym.errors import RecordError
from gpusym.readers import Calibration
from tests.readers.files import noise, read, write_wfdb

FIRST, SECOND = noise(100, seed=1), noise(60, leads=1, seed=2)


@pytest.fixture
def master(tmp_path):
    """Leads I and II, a gap, and then lead II alone at another gain."""
    write_wfdb(tmp_path / "a", FIRST)
    write_wfdb(tmp_path / "b", SECOND, gain="50(10)/mV", names=["II"])
    layout = "layout 2 250 0\n~ 0 1/mV 12 0 0 0 0 I\n~ 0 1/mV 12 0 0 0 0 II\n"
    (tmp_path / "layout.hea").write_text(layout)
    (tmp_path / "m.hea").write_text("m/4 2 250 190\nlayout 0\na 100\n~ 30\nb 60\n")
    return tmp_path / "m"


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_gaps_and_changing_gains_give_the_values_of_wfdb(master, small_blocks):
    found = read(master)
    expected = wfdb.rdrecord(master).p_signal
    np.testing.assert_array_equal(np.column_stack([found.physical(0), found.physical(1)]), expected)
    assert found.recording.channels[1].calibrations == (
        Calibration(0, 200, 0),
        Calibration(130, 50, 10),
    )


def test_each_format_keeps_its_own_invalid_value(master):
    (master.parent / "b.dat").write_bytes(bytes([0, 129] * 30))
    edit(master.parent / "b.hea", "dat 16", "dat 80")
    lead = FIRST.copy()
    lead[0, 1] = -128  # Invalid in format 80, but an ordinary sample in format 16.
    write_wfdb(master.parent / "a", lead)
    np.testing.assert_array_equal(read(master).physical(1), wfdb.rdrecord(master).p_signal[:, 1])


def test_a_segment_in_other_units_is_converted(master):
    edit(master.parent / "b.hea", "/mV", "/uV")
    expected = (SECOND[:, 0] - 10) / 50 / 1000
    np.testing.assert_allclose(read(master).physical(1)[130:], expected, rtol=1e-12)


def test_a_segment_in_units_that_do_not_convert_is_a_warning(master):
    edit(master.parent / "b.hea", "/mV", "/NU")
    assert read(master).recording.warnings == ["II starts in mV but has segments in NU"]


@pytest.mark.parametrize(
    ("file", "old", "new", "cause"),
    [
        ("m", "b 60\n", "", "m.hea declares 4 segments but lists 3"),
        ("m", "190", "200", "declares 200 samples but its segments add up to 190"),
        ("m", "190\nlayout 0\na 100\n~ 30", "0\nlayout 0\na 100\n~ 2000000000", "limit"),
        ("m", "b 60", "m 60", "has segments of its own"),
        ("m", "layout 0", "gone 0", "gone.hea, the layout of m.hea, is absent"),
        ("b", "250 60", "250 50", "b.hea has 50 samples"),
        ("b", "250 60", "125 60", "at 125 Hz"),
        ("b", " II", " V5", "signals of b.hea"),
    ],
)
def test_segments_that_do_not_fit_fail_with_the_cause(master, file, old, new, cause):
    edit(master.parent / f"{file}.hea", old, new)
    with pytest.raises(RecordError, match=cause):
        read(master)


@pytest.mark.parametrize("file", ["b.hea", "b.dat"])
def test_an_absent_segment_fails_unless_allowed_as_a_gap(master, file):
    (master.parent / file).unlink()
    with pytest.raises(RecordError, match=f"{file}.*--allow-truncated"):
        read(master)
    found = read(master, allow_truncated=True)
    assert np.isnan(found.physical(1)).tolist() == [False] * 100 + [True] * 90
    assert file in found.recording.warnings[0]


def test_a_short_segment_does_not_move_the_later_ones(master):
    (master.parent / "a.dat").write_bytes(FIRST[:40].tobytes())
    stored = read(master, allow_truncated=True).stored[1]
    assert stored.tolist() == [*FIRST[:40, 1], *[-32768] * 90, *SECOND[:, 0]]
