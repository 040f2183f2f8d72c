import numpy as np
import pytest
import wfdb
from scipy.signal import welch

from gpusym import UsageError
from gpusym.demo import write_database

SMALL = {"subjects": 2, "seconds": 60}


@pytest.fixture(scope="module")
def database(tmp_path_factory):
    folder = tmp_path_factory.mktemp("synthetic")
    return folder, write_database(folder, **SMALL)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def beats(record):
    marks = wfdb.rdann(str(record), "atr")
    return marks.sample[np.array(marks.symbol) == "N"]


def test_wfdb_reads_every_record_and_each_says_it_is_synthetic(database):
    folder, names = database
    assert (folder / "RECORDS").read_text().split() == names
    assert len(names) == 8
    for name in names:
        record = wfdb.rdrecord(str(folder / name))
        assert (record.sig_len, record.fs) == (15000, 250)
        assert "SYNTHETIC" in record.comments[0]


@pytest.mark.parametrize("name", ["sinus01", "lowvar01", "af01", "vf01"])
def test_beats_are_marked_on_r_peaks(database, name):
    signal = wfdb.rdrecord(str(database[0] / name)).p_signal[:, 0]
    for beat in beats(database[0] / name)[:-1]:
        assert abs(np.argmax(signal[beat - 25 : beat + 25]) - 25) <= 2


def test_beat_to_beat_variability_tells_the_kinds_apart(database):
    def rmssd_ms(name):
        return np.sqrt(np.mean(np.diff(beats(database[0] / name) * 4, 2) ** 2))

    assert rmssd_ms("lowvar01") < 10 < 25 < rmssd_ms("sinus01") < 80 < 150 < rmssd_ms("af01")


def test_fibrillation_is_annotated_has_no_beats_and_peaks_at_3_to_7_hz(database):
    record = database[0] / "vf01"
    marks = wfdb.rdann(str(record), "atr")
    assert (marks.aux_note[0], marks.aux_note[-1], marks.sample[-1]) == ("(N", "(VF", 3000)
    frequencies, power = welch(wfdb.rdrecord(str(record)).p_signal[3000:, 0], 250, nperseg=1000)
    assert 3 < frequencies[np.argmax(power)] < 7


def test_a_record_depends_on_its_name_and_the_seed_alone(database, tmp_path):
    write_database(tmp_path / "same", kinds=["af"], subjects=1, seconds=60)
    write_database(tmp_path / "other", kinds=["af"], subjects=1, seconds=60, seed=1)
    first = contents(database[0])
    assert contents(tmp_path / "same")["af01.dat"] == first["af01.dat"] != first["af02.dat"]
    assert contents(tmp_path / "other")["af01.dat"] != first["af01.dat"]


def test_writing_again_restores_what_is_missing_and_touches_nothing_else(tmp_path):
    write_database(tmp_path, kinds=["af"], **SMALL)
    before, stamp = contents(tmp_path), (tmp_path / "af01.dat").stat().st_mtime_ns
    (tmp_path / "af02.dat").unlink()
    write_database(tmp_path, kinds=["af"], **SMALL)
    assert contents(tmp_path) == before
    assert (tmp_path / "af01.dat").stat().st_mtime_ns == stamp


def test_someones_file_is_never_overwritten(tmp_path):
    (tmp_path / "subjects.csv").write_bytes(b"mine")
    with pytest.raises(UsageError, match=r"subjects\.csv .* won't be overwritten"):
        write_database(tmp_path, kinds=["af"], **SMALL)
    assert contents(tmp_path) == {"subjects.csv": b"mine"}
