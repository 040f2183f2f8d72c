"""Databases of many short records, laid out as PhysioNet's are."""

import shutil

import pytest

from gpusym.errors import RecordError
from gpusym.readers import ReadOptions, open_recording
from gpusym.readers.discovery import folders, headers
from tests.readers.files import annotation_bytes, find, read, write_wfdb


def write_database(folder, records, indexes):
    for record in records:
        write_wfdb(folder / record)
    for place, text in indexes.items():
        (folder / place / "RECORDS").write_text(text)


def test_ptb_xl_is_found_whole_with_a_warning_of_its_two_rates(tmp_path, caplog):
    records = [
        f"records{rate}/00000/0000{n}_{r}" for rate, r in ((100, "lr"), (500, "hr")) for n in "12"
    ]
    write_database(tmp_path, records, {"": "{}\n{}{}\n{}\n".format(*records)})
    inventory = find(tmp_path)
    assert ([record.name for record in inventory.records], inventory.skipped) == (records, ())
    (warning,) = caplog.messages
    assert "same ECGs at two rates" in warning


def test_indexes_may_list_folders_that_have_their_own(tmp_path, caplog):
    records = ["files/p1000/p10000032/s406/406", "files/p1001/p10010001/s409/409"]
    indexes = {record[:11]: record[12:] for record in records}
    write_database(tmp_path, records, {"": "files/p1000/\nfiles/p1001/\n", **indexes})
    inventory = find(tmp_path)
    assert [record.name for record in inventory.records] == records
    assert (inventory.skipped, caplog.messages) == ((), [])


def test_a_record_never_gets_the_file_of_a_namesake_in_other_case(tmp_path):
    write_database(tmp_path, ["a", "A"], {})
    if len(list(tmp_path.iterdir())) < 4:
        pytest.skip("this file system ignores case")
    (tmp_path / "a.dat").unlink()
    with pytest.raises(RecordError, match=r"a\.dat.* is absent"):
        read(tmp_path / "a.hea")


class TestHabit:
    @pytest.fixture
    def opened(self, tmp_path, monkeypatch):
        """Twelve records in two folders, where three headers make a habit; and the files opened."""
        write_database(tmp_path, [f"{part}/r{n}" for part in "ab" for n in range(6)], {})
        (tmp_path / "b/r5.atr").write_bytes(annotation_bytes((5, "N")))
        monkeypatch.setattr(headers, "HEADERS_FOR_A_HABIT", 3)
        opened, real = [], folders._read_start
        monkeypatch.setattr(
            folders, "_read_start", lambda f, n: opened.append(f.name) or real(f, n)
        )
        return opened

    def files(self, folder):
        return {record.name: record.files for record in find(folder).records}

    def test_spares_reading_the_other_headers_and_changes_no_record(
        self, tmp_path, opened, monkeypatch
    ):
        presumed = self.files(tmp_path)
        assert opened == ["r0.hea", "r1.hea", "r2.hea"]
        monkeypatch.setattr(headers, "HEADERS_FOR_A_HABIT", 100)
        assert self.files(tmp_path) == presumed

    @pytest.mark.usefixtures("opened")
    @pytest.mark.parametrize("stray", ["extra.dat", "extra.xyz"])
    def test_is_not_presumed_where_a_signal_file_is_left_over(self, tmp_path, stray):
        shutil.copy(tmp_path / "b/r4.dat", tmp_path / "b" / stray)
        (tmp_path / "b/r4.hea").write_text(f"r4 2 250 100\nr4.dat 16\n{stray} 16\n")
        assert self.files(tmp_path)["b/r4"] == ("r4.hea", "r4.dat", stray)

    @pytest.mark.usefixtures("opened")
    def test_is_not_presumed_of_segments(self, tmp_path):
        (tmp_path / "b/whole.hea").write_text("whole/2 2 250 200\nr0 100\nr1 100\n")
        found = self.files(tmp_path)
        assert found["b/whole"] == ("whole.hea", "r0.hea", "r1.hea", "r0.dat", "r1.dat")
        assert "b/r0" not in found

    def test_is_not_presumed_once_a_header_broke_it(self, tmp_path, opened):
        shutil.copy(tmp_path / "a/r5.hea", tmp_path / "a/r1.hea")
        find(tmp_path)
        assert sum(name.endswith(".hea") for name in opened) == 12

    @pytest.mark.usefixtures("opened")
    def test_a_record_that_breaks_it_unseen_fails_and_is_not_misread(self, tmp_path):
        shutil.copy(tmp_path / "b/r0.hea", tmp_path / "b/r5.hea")
        last = find(tmp_path).records[-1]
        with (
            pytest.raises(RecordError, match=r"r5\.hea names r0\.dat.*source of its own"),
            open_recording(last, ReadOptions()),
        ):
            pass
        assert len(read(tmp_path / "b/r5.hea").stored[0]) == 100
