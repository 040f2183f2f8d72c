"""``make data`` gives back the folders that the tests use, from a PhysioNet on loopback.

The whole signal files of nsrdb and chfdb, and the binary files of chf2db and aami-ec13, are not
among the recordings. The server has stand-ins for them, with the known values in their places.
"""

import numpy as np
import pytest
import wfdb

import benchmarks.data
from benchmarks.data import FOLDERS, find_data, lack
from benchmarks.data.__main__ import main

COPIED = ["mitdb", "svdb", "cudb", "vfdb", "nsrdb", "chfdb", "fantasia", "afdb"]


def contents(folder):
    """Each file's bytes. A list of hashes is the server's to write, and no test reads one."""
    return {p.name: p.read_bytes() for p in folder.iterdir() if p.name != "SHA256SUMS.txt"}


def format_212(samples):
    first, second = (samples.reshape(-1, 2) & 0xFFF).T
    triples = [first & 0xFF, first >> 8 | second >> 8 << 4, second & 0xFF]
    return np.column_stack(triples).astype(np.uint8).tobytes()


def chf2db_record(path):
    """A skip and a normal beat for each interval, after a mark of noise, which is no beat."""
    ticks = np.rint(128 * np.loadtxt(path)).astype(int)
    beats = np.column_stack(np.broadcast_arrays(59 << 10, ticks >> 16, ticks & 0xFFFF, 1 << 10))
    words = np.r_[14 << 10, beats.ravel(), 0].astype("<u2")
    header = f"{path.stem} 0 128 0\n".encode()
    return {f"{path.stem}.hea": header, f"{path.stem}.ecg": words.tobytes()}


@pytest.fixture
def built(tmp_path, monkeypatch):
    monkeypatch.setenv("GPUSYM_TEST_DATA", str(tmp_path / "data"))
    return tmp_path / "data"


@pytest.fixture
def physionet(site, data):
    databases = {name: contents(data / name) for name in COPIED}
    for name in ("mitdb", "cudb", "fantasia"):
        databases[name] |= dict.fromkeys(["234.hea", "cu02.atr", "f1y01.dat"], b"unwanted")
    for path in [*(data / "nsrdb-excerpt").glob("*.dat"), data / "chfdb-excerpt/chf02.dat"]:
        database = path.parent.name.removesuffix("-excerpt")
        databases[database][path.name] = path.read_bytes() + bytes(300)
    # The excerpt starts at 370 s, and the header gives the second lead a zero of -70.
    minute = wfdb.rdrecord(data / "chfdb-excerpt/chf15", physical=False).d_signal - [0, 70]
    databases["chfdb"]["chf15.dat"] = format_212(np.pad(minute, [(370 * 250, 100), (0, 0)]))
    databases["aami-ec13"], databases["chf2db"] = {}, {}
    for path in (data / "formats/text").glob("aami*"):
        counts, name = np.rint(130 * np.loadtxt(path)).astype("<i2"), path.stem
        header = f"{name} 1 720 {len(counts)}\n{name}.dat 16 130 12 0\n".encode()
        databases["aami-ec13"] |= {f"{name}.hea": header, f"{name}.dat": counts.tobytes()}
    for path in (data / "chf2db-rr").iterdir():
        databases["chf2db"] |= chf2db_record(path)
    for name, files in databases.items():
        site.publish(name, files)


@pytest.mark.slow
def test_every_folder_is_built_to_the_byte(physionet, data, built):
    assert main([]) == 0
    assert not lack(built)
    unlike = []
    for name in FOLDERS:
        found, expected = contents(built / name), contents(data / name)
        unlike += [(name, f) for f in found | expected if found.get(f) != expected.get(f)]
    assert unlike == []


def test_a_failure_leaves_no_folder_and_the_next_run_goes_on(site, built, capsys):
    record = {"800.hea": b"header", "800.dat": b"signal", "800.atr": b"beats"}
    site.publish("svdb", record)
    site.faults["800.dat"] = ["wrong"] * 3
    assert main(["svdb"]) == 1
    assert "physionet:svdb/1.0.0: 800.dat was downloaded 3 times" in capsys.readouterr().err
    assert list(built.iterdir()) == []

    assert main(["svdb"]) == 0
    assert contents(built / "svdb") == record
    assert len(site.asked_for("800.atr")) == 1


def test_a_file_that_the_server_lacks_is_named(site, built, capsys):
    site.publish("svdb", {"800.hea": b"header", "800.dat": b"signal"})
    assert main(["svdb"]) == 1
    assert "physionet:svdb/1.0.0: the server lists no 800.atr" in capsys.readouterr().err


def test_a_folder_that_is_there_is_left_alone(site, built):
    (built / "svdb").mkdir(parents=True)
    (built / "svdb" / "mine.txt").write_text("mine")
    assert main(["svdb"]) == 0
    assert contents(built / "svdb") == {"mine.txt": b"mine"}
    assert site.requests == []


def test_the_tests_find_what_was_built_once_it_is_whole(tmp_path, monkeypatch):
    monkeypatch.delenv("GPUSYM_TEST_DATA", raising=False)
    monkeypatch.setattr(benchmarks.data, "CHECKOUT", tmp_path / "clone")
    own, shared = tmp_path / "clone/data", tmp_path / "shared/data"
    assert "lacks the real recordings; run `make data`" in lack(find_data())
    for name in FOLDERS[:-1]:
        (own / name).mkdir(parents=True)
    assert f"{own} lacks {FOLDERS[-1]}; run `make data`" in lack(find_data())
    for name in FOLDERS:
        (shared / name).mkdir(parents=True)
    assert find_data() == shared
    (own / FOLDERS[-1]).mkdir()
    assert find_data() == own
    monkeypatch.setenv("GPUSYM_TEST_DATA", str(tmp_path / "named"))
    assert find_data() == tmp_path / "named"
