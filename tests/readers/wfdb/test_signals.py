import shutil
import subprocess
import sys

import numpy as np
import pytest
import wfdb

from gpusym.errors import RecordError
from gpusym.readers import ReadOptions, open_recording
from tests.readers.files import (
    annotation_bytes,
    count_samples_and_peak_bytes,
    find,
    noise,
    read,
    write_wfdb,
)


def assert_equal_to_wfdb(record, found):
    expected = wfdb.rdrecord(record, smooth_frames=False).e_p_signal
    assert len(found.stored) == len(expected)
    for number, values in enumerate(expected):
        np.testing.assert_array_equal(found.physical(number), values)


@pytest.mark.parametrize("code", [8, 16, 24, 32, 61, 80, 160, 212, 310, 311])
@pytest.mark.parametrize(
    "frame", [[""], ["", ""], ["x2"], ["", "", ""], ["x4", "", "x2"]], ids=lambda f: ",".join(f)
)
def test_any_bytes_decode_in_blocks_as_wfdb_decodes_them_whole(tmp_path, small_blocks, code, frame):
    data = np.random.default_rng(code).integers(0, 256, 5 + 7 * 4 * 151, np.uint8)
    if code == 311:
        data[5 + 3 :: 4] &= 0x3F  # The format leaves these two bits unused.
    data.tofile(tmp_path / "r.dat")
    lines = [
        f"r.dat {code}{each}+5 100(7)/mV 12 0 {n - 9} 0 0 s{n}" for n, each in enumerate(frame)
    ]
    (tmp_path / "r.hea").write_text("\n".join([f"r {len(frame)} 100 151", *lines]))
    assert_equal_to_wfdb(tmp_path / "r", read(tmp_path / "r"))


@pytest.mark.parametrize("name", ["flacformats", "test01_00s_skewframe", "310derive_3"])
@pytest.mark.not_on_physionet("formats/wfdb")
def test_real_records_do_not_depend_on_the_block_size(data, small_blocks, name):
    record = data / "formats/wfdb" / name
    assert_equal_to_wfdb(record, read(record))


@pytest.mark.parametrize("skew", [1, 70, 500])
def test_skew_shifts_by_whole_frames_and_leaves_the_end_invalid(tmp_path, small_blocks, skew):
    frames = noise(100, leads=3)
    write_wfdb(tmp_path / "r", frames).write_text(f"r 2 250 100\nr.dat 16\nr.dat 16x2:{skew}\n")
    expected = np.full(200, -32768)
    shifted = frames[skew:, 1:].ravel()
    expected[: len(shifted)] = shifted
    assert np.array_equal(read(tmp_path / "r").stored[1], expected)


@pytest.mark.parametrize("folder", ["a[1]*", "a::b", "é {x} #?%20"])
@pytest.mark.not_on_physionet("formats/wfdb")
def test_signs_in_a_path_mean_nothing(data, tmp_path, folder):
    (tmp_path / folder).mkdir()
    for path in (data / "formats/wfdb").glob("3000003_0003.*"):
        shutil.copy(path, tmp_path / folder)
    assert_equal_to_wfdb(data / "formats/wfdb/3000003_0003", read(tmp_path / folder))


class TestShortSignalFile:
    @pytest.fixture
    def record(self, tmp_path):
        write_wfdb(tmp_path / "r", noise(2000))
        (tmp_path / "r.dat").write_bytes(noise(2000).tobytes()[: 1200 * 4 + 3])
        return tmp_path / "r"

    def test_fails_naming_both_lengths(self, record):
        with pytest.raises(RecordError, match=r"r\.dat holds 1,200 .* 2,000.*--allow-truncated"):
            read(record)

    def test_an_option_takes_what_is_there(self, record):
        found = read(record, allow_truncated=True)
        assert np.array_equal(np.column_stack(found.stored), noise(2000)[:1200])
        assert found.recording.duration == 1200 / 250
        (warning,) = found.recording.warnings
        assert "1,200" in warning

    def test_an_empty_one_fails_even_so(self, record):
        record.with_suffix(".dat").write_bytes(b"")
        with pytest.raises(RecordError, match=r"r\.dat holds 0 samples"):
            read(record, allow_truncated=True)


@pytest.mark.parametrize("keep", [0, 20, 400])
@pytest.mark.not_on_physionet("formats/wfdb")
def test_a_cut_off_flac_file_fails_by_name(data, tmp_path, keep):
    for path in (data / "formats/wfdb").glob("flacformats.*"):
        cut = keep if path.suffix == ".d1" else None
        (tmp_path / path.name).write_bytes(path.read_bytes()[:cut])
    with pytest.raises(RecordError, match=r"flacformats\.d1"):
        read(tmp_path)


def test_a_file_much_longer_than_its_header_says_is_a_warning(tmp_path):
    header = write_wfdb(tmp_path / "r", noise(5000))
    header.write_text("r 2 250 100\nr.dat 16\nr.dat 16\n")
    (warning,) = read(header).recording.warnings
    assert "5,000 samples but its header declares 100" in warning


def test_a_checksum_that_disagrees_is_a_warning(tmp_path):
    header = write_wfdb(tmp_path / "r")
    edited = noise(100)
    edited[50, 1] += 1
    edited.tofile(tmp_path / "r.dat")
    found = read(header)
    assert np.array_equal(found.stored[1], edited[:, 1])
    (warning,) = found.recording.warnings
    assert warning.startswith("r.dat does not match its header's checksum for II;")


def test_channels_whose_file_is_absent_are_left_out_with_a_warning(tmp_path):
    header = write_wfdb(tmp_path / "r", noise(100, leads=1))
    header.write_text("r 2 250 100\nr.xyz 16 200 12 0 0 0 0 vx\nr.dat 16 200 12 0 0 0 0 II\n")
    recording = read(header).recording
    assert [channel.name for channel in recording.channels] == ["II"]
    assert recording.warnings == ["r.xyz is absent, and with it vx"]


def test_a_record_with_neither_signal_nor_beats_fails_by_name(tmp_path):
    header = write_wfdb(tmp_path / "r")
    (tmp_path / "r.dat").unlink()
    (tmp_path / "r.atr").write_bytes(annotation_bytes((5, "+", "(N")))
    with pytest.raises(
        RecordError, match=r"r\.dat.* is absent, and no annotation file gives beats"
    ):
        read(header)


@pytest.mark.parametrize("spoil", [lambda p: p.unlink(), lambda p: p.write_bytes(b"12")])
def test_a_file_that_changes_after_opening_fails_by_name(tmp_path, spoil):
    (source,) = find(write_wfdb(tmp_path / "r")).records
    with open_recording(source, ReadOptions()) as recording:
        spoil(tmp_path / "r.dat")
        with pytest.raises(RecordError, match=r"r\.dat"):
            list(recording.blocks())


def test_memory_does_not_grow_with_the_record(tmp_path):
    (tmp_path / "r.hea").write_text("r 2 250 40000000\nr.dat 212\nr.dat 212\n")
    with (tmp_path / "r.dat").open("wb") as file:
        file.truncate(120_000_000)
    total, peak = count_samples_and_peak_bytes(tmp_path)
    assert total == 80_000_000
    assert peak < 30_000_000


def test_an_ordinary_record_is_read_without_importing_what_it_does_not_need(tmp_path):
    script = (
        "import sys; from gpusym.readers import *; from gpusym.storage import Location\n"
        "(source,) = discover([Location.of(sys.argv[1])], ReadOptions()).records\n"
        "with open_recording(source, ReadOptions()) as recording: list(recording.blocks())\n"
        "print(*sorted({'wfdb', 'pandas', 'fsspec', 'edfio', 'numba'} & set(sys.modules)))"
    )
    command = [sys.executable, "-c", script, write_wfdb(tmp_path / "r")]
    assert subprocess.run(command, capture_output=True, check=True).stdout.strip() == b""
