import os
import uuid
from collections import Counter

import edfio
import fsspec
import pytest
from fsspec.implementations.memory import MemoryFileSystem

from gpusym.errors import UsageError
from gpusym.readers.discovery import sources
from tests.readers import files
from tests.readers.files import find, write_wfdb

INTERVALS = "".join(f"0.{800 + n * 7 % 50}\n" for n in range(60))


def names(inventory):
    return [(record.database, record.name) for record in inventory.records]


def reasons(inventory):
    return {skipped.name: skipped.reason for skipped in inventory.skipped}


def write(path, content=""):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def edf_bytes():
    return edfio.Edf([files.edf_signal(files.noise(100)[:, 0], 100)]).to_bytes()


class TestFolders:
    def test_records_are_found_and_the_rest_is_passed_over(self, tmp_path):
        folder = tmp_path / "données du cœur"
        for record in ("00735", "a.1", "sub é/deep/b"):
            write_wfdb(folder / record)
        write(folder / "rr.TXT", INTERVALS)
        for junk in (
            "00735.xws",
            "index.html",
            "paper.pdf",
            "lone.dat",
            "._00735.hea",
            ".git/x.hea",
        ):
            write(folder / junk, "x")
        write(folder / "__MACOSX/a.hea")
        inventory = find(folder)
        assert names(inventory) == [
            (folder.name, n) for n in ("00735", "a.1", "rr", "sub é/deep/b")
        ]
        assert inventory.records[0].files == ("00735.hea", "00735.dat")
        skipped = [name.partition("/")[2] for name in reasons(inventory)]
        assert skipped == ["00735.xws", "index.html", "lone.dat", "paper.pdf"]

    def test_formats_are_told_by_content(self, tmp_path):
        write_wfdb(tmp_path / "chf01")
        write(tmp_path / "chf01.ecg", files.annotation_bytes((5, "N")))
        write_wfdb(tmp_path / "twin")
        for name in ("holter.ecg", "twin.ecg", "misnamed.edf"):
            files.write_ishne(tmp_path / name, files.noise(10))
        files.write_ishne_beats(tmp_path / "holter.ann", 0, [("N", 5)])
        write(tmp_path / "export", edf_bytes())
        assert {r.name: (r.format, *r.files) for r in find(tmp_path).records} == {
            "chf01": ("wfdb", "chf01.hea", "chf01.dat", "chf01.ecg"),
            "export": ("edf", "export"),
            "holter": ("ishne", "holter.ecg", "holter.ann"),
            "misnamed": ("ishne", "misnamed.edf"),
            "twin": ("wfdb", "twin.hea", "twin.dat"),
            "twin.ecg": ("ishne", "twin.ecg"),
        }

    def test_a_broken_record_is_listed_so_that_it_fails_by_name(self, tmp_path):
        write(tmp_path / "a.hea", b"\xff\xfe\x00")
        write(tmp_path / "b.edf")
        assert [record.name for record in find(tmp_path).records] == ["a", "b"]

    @pytest.mark.not_on_physionet("formats/wfdb")
    def test_segments_and_layouts_are_part_of_their_record(self, data):
        inventory = find(data / "formats/wfdb/multi-segment/s25047")
        whole, numerics = inventory.records
        assert (whole.name, numerics.name) == ("s25047-2704-05-04-10-44", f"{whole.name}n")
        assert len(whole.files) == 2 + 2 * 18
        assert not inventory.skipped

    @pytest.mark.not_on_physionet("formats/wfdb")
    def test_edf_annotations_alone_are_passed_over(self, data):
        skipped = reasons(find(data / "formats/wfdb"))
        assert skipped["wfdb/test_edfann.edf"] == "EDF+ annotations with no signal"

    def test_our_own_output_is_passed_over(self, tmp_path):
        write_wfdb(tmp_path / "db/r")
        for name in ("out/run.json", "out/features.parquet", "store/zarr.json"):
            write(tmp_path / "db" / name, "{}")
        for name in ("out/table.csv", "store/rr.txt"):
            write(tmp_path / "db" / name, INTERVALS)
        inventory = find(tmp_path / "db")
        assert names(inventory) == [("db", "r")]
        assert list(reasons(inventory)) == ["db/out/", "db/store/"]

    def test_links_are_followed_but_never_in_a_circle(self, tmp_path):
        for record in ("db/real/r", "elsewhere/e", "unrelated/u"):
            write_wfdb(tmp_path / record)
        links = {"alias": "real", "real/up": "..", "top": "..", "far": "../elsewhere", "me": "me"}
        for link, target in links.items():
            (tmp_path / "db" / link).symlink_to(target)
        (tmp_path / "elsewhere/back").symlink_to("../db")
        assert names(find(tmp_path / "db")) == [("db", "far/e"), ("db", "real/r")]

    def test_a_pipe_is_never_opened(self, tmp_path):
        write_wfdb(tmp_path / "r")
        os.mkfifo(tmp_path / "pipe.hea")
        assert len(find(tmp_path).records) == 1

    def test_a_link_to_nothing_is_reported(self, tmp_path):
        write_wfdb(tmp_path / "db/r")
        (tmp_path / "db/lost.hea").symlink_to("nowhere")
        assert reasons(find(tmp_path / "db")) == {"db/lost.hea": "a link that leads nowhere"}


class TestIndex:
    @pytest.fixture
    def folder(self, tmp_path):
        for record in ("db/a", "db/p/b", "db/q/c", "out"):
            write_wfdb(tmp_path / record)
        write(tmp_path / "db/q/RECORDS", "c\n")
        return tmp_path / "db"

    @pytest.mark.parametrize(
        "index",
        [
            b"a\np/b\nq/\n",
            b"a.dat\np\nq/c",
            " a.hea \r\n\r\n# b\r\n./a\r\np\\b\r\nq\\\r\n".encode("utf-16"),
        ],
    )
    def test_a_nested_database_that_matches_it_draws_no_remark(self, folder, caplog, index):
        inventory = find(write(folder / "RECORDS", index))
        assert [record.name for record in inventory.records] == ["a", "p/b", "q/c"]
        assert (inventory.skipped, caplog.messages) == ((), [])

    def test_a_record_that_is_absent_is_reported(self, folder, caplog):
        write(folder / "RECORDS", "a\ngone\np/b\np/lost\nq/\n")
        absent = dict.fromkeys(["db/gone", "db/p/lost"], "listed in RECORDS, but absent")
        assert reasons(find(folder)) == absent
        assert "not found: gone, p/lost" in caplog.text

    def test_a_record_that_it_omits_is_taken_with_a_warning(self, folder, caplog):
        write(folder / "night.edf", edf_bytes())
        write(folder / "RECORDS", "night.edf\nq/\n")
        assert [record.name for record in find(folder).records] == ["a", "night", "p/b", "q/c"]
        assert "taken too: a, p/b" in caplog.text

    def test_a_database_inside_that_it_omits_is_passed_over(self, folder):
        write(folder / "RECORDS", "a\np/b\n")
        inventory = find(folder)
        assert [record.name for record in inventory.records] == ["a", "p/b"]
        assert list(reasons(inventory)) == ["db/q/"]

    def test_it_cannot_reach_outside_the_folder(self, folder):
        escapes = ["../out", "p/../../out", str(folder.parent / "out"), "memory://out"]
        write(folder / "RECORDS", "\n".join(["a", *escapes]))
        inventory = find(folder)
        assert [record.name for record in inventory.records] == ["a", "p/b"]
        assert sum("outside" in reason for reason in reasons(inventory).values()) == len(escapes)

    def test_segments_that_it_lists_are_not_records(self, tmp_path):
        write_wfdb(tmp_path / "part")
        write(tmp_path / "whole.hea", "whole/1 2 250 100\npart 100\n")
        write(tmp_path / "RECORDS", "whole\npart\n")
        inventory = find(tmp_path)
        assert ([record.name for record in inventory.records], inventory.skipped) == (["whole"], ())


class TestSources:
    @pytest.mark.parametrize("suffix", ["", ".hea", ".dat", ".atr"])
    def test_any_file_of_a_record_means_the_record(self, data, suffix):
        (record,) = find(data / f"mitdb/100{suffix}").records
        assert (record.database, record.name) == ("mitdb", "100")
        assert record.files == ("100.hea", "100.dat", "100.atr")

    @pytest.mark.not_on_physionet("formats/wfdb")
    def test_a_signal_file_of_another_name_means_its_record(self, data):
        assert names(find(data / "formats/wfdb/mixedsignals_p.dat")) == [("wfdb", "mixedsignals")]

    def test_a_text_file_asked_for_by_name_may_have_any_suffix(self, tmp_path):
        (record,) = find(write(tmp_path / "subject.beats", INTERVALS)).records
        assert (record.name, record.format) == ("subject", "table")
        with pytest.raises(UsageError, match="give the file itself as a source"):
            find(tmp_path)

    def test_the_order_is_by_source_and_a_record_is_listed_once(self, data, tmp_path):
        (tmp_path / "link").symlink_to(data / "chfdb-excerpt")
        given = [
            data / "svdb",
            data / "chfdb-excerpt/chf15.dat",
            tmp_path / "link",
            data / "svdb/800",
        ]
        assert [name for _, name in names(find(*given))] == ["800", "chf15", "chf02"]

    @pytest.mark.parametrize(
        ("source", "cause"),
        [
            ("nowhere/r", "does not exist"),
            ("junk/r", "does not exist"),
            ("junk/paper.pdf/r", "does not exist"),
            ("junk", r"holds no recordings \(.*lone.dat: no WFDB header"),
            ("junk/paper.pdf", "is not a recording"),
            ("junk/lone.dat", "lacks its WFDB header"),
        ],
    )
    def test_a_source_without_records_is_a_usage_error(self, tmp_path, source, cause):
        write(tmp_path / "junk/paper.pdf", "%PDF")
        write(tmp_path / "junk/lone.dat", b"\0\1")
        with pytest.raises(UsageError, match=f"{source} .*{cause}"):
            find(tmp_path / source)

    def test_many_files_of_one_folder_list_it_once(self, tmp_path, monkeypatch):
        listed = []
        real = sources.list_folder
        monkeypatch.setattr(sources, "list_folder", lambda f: listed.append(f) or real(f))
        headers = [write_wfdb(tmp_path / f"r{n}") for n in range(20)]
        assert (len(find(*headers).records), len(listed)) == (20, 1)


class TestNames:
    @pytest.mark.parametrize(
        ("folders", "expected"),
        [
            (["chfdb/1.0.0", "nsrdb"], ["chfdb", "nsrdb"]),
            (["chfdb/1.0.0", "chfdb/1.0.1"], ["chfdb/1.0.0", "chfdb/1.0.1"]),
            (["north/holter", "south/holter", "2020"], ["north/holter", "south/holter", "2020"]),
            (["a/x/db", "b/x/db"], ["a/x/db", "b/x/db"]),
        ],
    )
    def test_one_record_name_in_several_databases_is_kept_apart(self, tmp_path, folders, expected):
        for folder in folders:
            write_wfdb(tmp_path / folder / "100")
        found = find(*(tmp_path / folder for folder in folders))
        assert names(found) == [(database, "100") for database in expected]

    def test_a_lone_version_folder_is_no_part_of_a_name(self, tmp_path):
        write_wfdb(tmp_path / "chfdb/1.0.0/chf01")
        assert names(find(tmp_path / "chfdb")) == [("chfdb", "chf01")]

    def test_files_of_one_stem_keep_their_suffixes(self, tmp_path):
        write_wfdb(tmp_path / "r")
        write_wfdb(tmp_path / "r.csv")
        for name in ("r.csv", "r.txt"):
            write(tmp_path / name, INTERVALS)
        assert {record.files[0]: record.name for record in find(tmp_path).records} == {
            "r.hea": "r",
            "r.csv": "r.csv",
            "r.txt": "r.txt",
            "r.csv.hea": "r.csv.hea",
        }


class TestUrls:
    @pytest.fixture
    def url(self, tmp_path):
        for n in range(10):
            write_wfdb(tmp_path / f"r{n}")
            write(tmp_path / f"r{n}.atr", files.annotation_bytes((5, "N")))
        write(tmp_path / "sub/e.edf", edf_bytes())
        system, root = fsspec.filesystem("memory"), f"/{uuid.uuid4().hex}"
        system.put(f"{tmp_path}/", f"{root}/db/1.0.0", recursive=True)
        yield f"memory://{root}/db/1.0.0"
        system.rm(root, recursive=True)

    def test_a_url_holds_what_the_folder_does(self, url, tmp_path):
        remote, local = find(url).records, find(tmp_path).records
        assert [(r.name, r.format, r.files) for r in remote] == [
            (r.name, r.format, r.files) for r in local
        ]
        assert names(find(f"{url}/r3", f"{url}/sub/e.edf")) == [("db", "r3"), ("sub", "e")]

    def test_it_takes_one_request_a_folder_and_one_a_record(self, url, monkeypatch):
        requests = []

        def count(method):
            real = getattr(MemoryFileSystem, method)
            monkeypatch.setattr(
                MemoryFileSystem, method, lambda *a, **k: requests.append(method) or real(*a, **k)
            )

        for method in ("ls", "info", "exists", "cat_file", "_open"):
            count(method)
        find(url)
        assert Counter(requests) == {"info": 1, "ls": 2, "cat_file": 11}

    def test_one_that_does_not_exist_is_a_usage_error(self, url):
        with pytest.raises(UsageError, match="does not exist"):
            find(f"{url}/nowhere/r")
