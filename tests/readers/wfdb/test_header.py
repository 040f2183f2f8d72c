import numpy as np
import pytest

from gpusym.errors import RecordError
from tests.readers.files import noise, read, write_wfdb

ODD_HEADERS = {
    "date with a month's name": lambda h: h.replace(b"250 100", b"250 100 05-May-2020 11:39:16"),
    "year alone": lambda h: h.replace(b"250 100", b"250 100 10:00:00 2006"),
    "no length": lambda h: h.replace(b"250 100", b"250"),
    "time but no length": lambda h: h.replace(b"250 100", b"250 10:00:00"),
    "length 0": lambda h: h.replace(b"250 100", b"250 0"),
    "default rate": lambda h: h.replace(b" 250 100", b""),
    "floats": lambda h: h.replace(b"250 100", b"2.5E2 100.0").replace(b"200/", b"2e+02(0.0)/"),
    "gain 0": lambda h: h.replace(b"200/mV", b"0"),
    "counter frequency": lambda h: h.replace(b"250", b"250/24000(12)", 1),
    "Latin-1 comment": lambda h: h + b"# caf\xe9 \x85 1\n",
    "CRLF": lambda h: h.replace(b"\n", b"\r\n"),
    "CR": lambda h: h.replace(b"\n", b"\r"),
    "BOM": lambda h: b"\xef\xbb\xbf# first\n" + h,
    "UTF-16": lambda h: h.decode().encode("utf-16"),
    "tabs and blank lines": lambda h: h.replace(b" ", b"\t ").replace(b"\n", b" \n\n  "),
    "DOS end mark": lambda h: h + b"\x1a\0\0",
    "another record name": lambda h: b"other.name" + h[1:],
    "upper-case file name": lambda h: h.replace(b"r.dat", b"R.DAT"),
}


@pytest.mark.parametrize("change", ODD_HEADERS.values(), ids=ODD_HEADERS)
def test_an_odd_header_reads_as_the_clean_one(tmp_path, change):
    header = write_wfdb(tmp_path / "r")
    clean = read(header).recording.channels
    assert change(header.read_bytes()) != header.read_bytes()
    header.write_bytes(change(header.read_bytes()))
    found = read(header)
    assert found.recording.channels == clean
    assert np.array_equal(np.column_stack(found.stored), noise(100))
    assert not found.recording.warnings


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("250 100", "250,5 100", "'250,5' is not a valid sampling rate"),
        ("250 100", "0 100", "impossible rate"),
        ("250 100", "1e999 100", "impossible rate"),
        ("250 100", "250 1O0", "'1O0' is not a valid length"),
        ("250 100", "250 -100", "length is negative"),
        ("200/mV", "200,5/mV", "not a valid gain"),
        ("200/mV", "1e999/mV", "out of range"),
        ("200/mV", "1e-320/mV", "out of range"),
        ("200/mV", "200/deg C", "'C' is not a valid resolution"),
        ("12 0", "12 0.5", "'0.5' is not a valid ADC zero"),
        ("dat 16", "dat 17", "storage format 17"),
        ("dat 16", "dat 16x99999999999", "samples a frame"),
        ("r 2", "r 3", "declares 3 signals but lists 2"),
        ("r 2", "r 1", "declares 1 signals but lists 2"),
        ("r 2", "r 2000000000", "declares 2,000,000,000 signals"),
        ("250 100", "250 99999999999999999", "samples a channel"),
    ],
)
def test_a_field_that_could_be_misread_is_refused(tmp_path, old, new, cause):
    header = write_wfdb(tmp_path / "r")
    header.write_text(header.read_text().replace(old, new))
    with pytest.raises(RecordError, match=rf"r\.hea.*{cause}"):
        read(header)


@pytest.mark.parametrize("text", ["", "# a comment\n", "<html>\n<body>Not found</body>"])
def test_a_file_that_is_no_header_fails_by_name(tmp_path, text):
    (tmp_path / "r.hea").write_text(text)
    with pytest.raises(RecordError, match=r"r\.hea"):
        read(tmp_path / "r")


def test_fields_left_out_take_their_defaults(tmp_path):
    header = write_wfdb(tmp_path / "r", noise(10, leads=3))
    header.write_text("r 3\nr.dat 16\nr.dat 16 50/µV 11 1024 lead II\nr.dat 16 7(3) 11 1024\n")
    found = [
        (c.name, c.fs, c.units, c.calibrations[0].gain, c.calibrations[0].baseline)
        for c in read(header).recording.channels
    ]
    assert found == [
        ("signal_0", 250, "mV", 200, 0),
        ("lead II", 250, "uV", 50, 1024),
        ("signal_2", 250, "mV", 7, 3),
    ]


def test_channels_of_one_name_are_kept_apart(tmp_path):
    header = write_wfdb(tmp_path / "r", noise(10, leads=3), names=["ECG", "ECG", "ECG_2"])
    assert [c.name for c in read(header).recording.channels] == ["ECG", "ECG_3", "ECG_2"]


@pytest.mark.parametrize("name", ["../out.dat", "a/../../out.dat", "..\\out.dat", "{root}/out.dat"])
@pytest.mark.parametrize("line", ["r 1 250 100\n{} 16\n", "r/1 2 250 100\n{} 100\n"])
def test_a_header_cannot_name_a_file_outside_its_folder(tmp_path, name, line):
    write_wfdb(tmp_path / "out").rename(tmp_path / "out.dat.hea")
    (tmp_path / "db/a").mkdir(parents=True)
    (tmp_path / "db/r.hea").write_text(line.format(name.format(root=tmp_path)))
    with pytest.raises(RecordError, match="outside its folder"):
        read(tmp_path / "db")


def test_a_header_may_name_a_file_in_a_folder_below(tmp_path):
    header = write_wfdb(tmp_path / "signals/r")
    (tmp_path / "r.hea").write_text(header.read_text().replace("r.dat", "signals/r.dat"))
    assert np.array_equal(read(tmp_path / "r").stored[1], noise(100)[:, 1])
