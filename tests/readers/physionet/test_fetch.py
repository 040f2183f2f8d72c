import email.utils
import errno
import subprocess
import sys
import threading
import time

import pytest

from gpusym.errors import GpusymError, UsageError
from gpusym.readers.physionet import fetch, server
from tests.engine.databases import run, snapshot, walk, write_record


@pytest.fixture
def db(site, files):
    site.publish("db", files)
    return {name: body for name, body in files.items() if body != b"clutter"}


def held(location):
    paths = (path for path in location.path.rglob("*") if path.is_file())
    found = {path.relative_to(location.path).as_posix(): path.read_bytes() for path in paths}
    del found["SHA256SUMS.txt"]
    return found


def test_the_records_are_downloaded_and_nothing_else(db):
    folder = fetch("db/1.0.0", signals=True)
    assert held(folder) == db
    assert folder.path.parts[-2:] == ("db", "1.0.0")


def test_intervals_need_the_signals_only_of_records_without_beats(site, db):
    assert held(fetch("db", signals=False)).keys() == db.keys() - {"100.dat"}
    assert held(fetch("db", signals=True)) == db
    assert len(site.asked_for("100.atr")) == 1


def test_nested_indexes_segments_and_edf_files_are_followed(site):
    needed = {
        "RECORDS": b"p0/\nnight 1.edf\n",
        "night 1.edf": b"edf",
        "p0/RECORDS": b"a\n",
        "p0/a.hea": b"a/2 1 250 4\na_1 2\n~ 2\n",
        "p0/a_1.hea": b"a_1 1 250 2\nsamples.bin 16\n",
        "p0/samples.bin": b"\0\0\0\0",
    }
    site.publish("nested", {**needed, "p0/b.hea": b"b 0", "spare.edf": b""})
    assert held(fetch("nested", signals=False)) == needed


def test_files_are_downloaded_side_by_side(site, db):
    meeting = threading.Barrier(2, timeout=20)
    for name in db:
        if name.endswith(".dat"):
            site.faults[name] = [lambda: meeting.wait() and None]
    assert held(fetch("db", signals=True)) == db
    assert not meeting.broken


def test_a_connection_that_is_cut_again_and_again_goes_on_from_where_it_stopped(site, db):
    site.faults["100.dat"] = ["cut"] * 20
    assert held(fetch("db", signals=True)) == db
    starts = [int(wanted[6:-1]) for wanted in site.asked_for("100.dat")[1:]]
    assert starts == sorted(set(starts))
    assert len(starts) == 20


def test_a_server_that_ignores_ranges_still_gives_the_right_file(site, db):
    site.faults["100.dat"] = ["cut", "no ranges"]
    assert held(fetch("db", signals=True)) == db
    assert len(site.asked_for("100.dat")) == 2


def test_a_download_that_gave_up_is_resumed_by_the_next(site, db, tmp_path):
    site.faults["100.dat"] = ["cut", *[(503, {})] * (server.FILE_ATTEMPTS - 1)]
    with pytest.raises(GpusymError, match=r"100\.dat: the server answers 503.*again"):
        fetch("db", signals=True)
    assert not list(tmp_path.rglob("100.dat"))
    assert held(fetch("db", signals=True)) == db
    assert site.asked_for("100.dat")[-1] is not None


@pytest.mark.parametrize("as_date", [False, True])
def test_pauses_grow_and_honour_retry_after(site, db, monkeypatch, as_date):
    pauses = []
    monkeypatch.setattr(server, "FIRST_WAIT_S", 1)
    monkeypatch.setattr(server.Server, "_wait", lambda _, seconds: pauses.append(seconds))
    later = email.utils.formatdate(time.time() + 300, usegmt=True) if as_date else 300
    site.faults["SHA256SUMS.txt"] = [(503, {})] * 3 + [(429, {"Retry-After": later})]
    assert held(fetch("db/1.0.0", signals=True)) == db
    first, second, third, asked = [pause for pause in pauses if pause > 0][:4]
    assert 0.5 <= first <= 1 <= second <= 2 <= third <= 4
    assert 240 < asked <= 300


def test_a_file_that_arrives_wrong_once_is_downloaded_again(site, db):
    site.faults["100.atr"] = ["wrong"]
    assert held(fetch("db", signals=True)) == db


def test_a_file_that_never_matches_its_hash_is_named_and_not_kept(site, db, tmp_path):
    site.files["/files/db/1.0.0/100.dat"] = b"something else"
    with pytest.raises(GpusymError, match=r"physionet:db: 100\.dat .* never matched"):
        fetch("db", signals=True)
    assert not [*tmp_path.rglob("100.dat"), *tmp_path.rglob("*.part")]


def test_a_cached_file_that_was_changed_is_replaced(db):
    (fetch("db", signals=True).path / "100.atr").write_bytes(b"edited")
    assert held(fetch("db", signals=True)) == db


def test_a_cached_version_needs_no_request(site, db):
    first = fetch("db/1.0.0", signals=False)
    site.requests.clear()
    assert fetch("db/1.0.0", signals=False) == first
    assert site.requests == []


def test_the_latest_version_is_asked_for_and_the_cache_serves_when_offline(site, files, caplog):
    site.publish("db", files, "1.9.0")
    assert fetch("db", signals=False).name == "1.9.0"
    site.publish("db", files, "1.10.0")
    assert fetch("db", signals=False).name == "1.10.0"
    site.shutdown()
    site.server_close()
    assert fetch("db", signals=False).name == "1.10.0"
    assert "cached 1.10.0" in caplog.text
    with pytest.raises(GpusymError, match=r"100\.dat: the server does not answer"):
        fetch("db", signals=True)


def test_a_mirror_of_the_files_alone_tells_versions_by_its_listing(site, db):
    site.redirects.clear()
    site.files["/files/db/"] = b'<a href="../">..</a><a href="1.0.0/">1</a><a href="0.9/">0</a>'
    assert fetch("db", signals=False).name == "1.0.0"


@pytest.mark.parametrize("status", [401, 403])
def test_a_restricted_database_says_how_to_use_a_local_copy(site, db, status):
    site.faults["SHA256SUMS.txt"] = [(status, {})]
    with pytest.raises(GpusymError, match=r"your own account.*that folder as the source"):
        fetch("db", signals=True)


@pytest.mark.parametrize("name", ["other", "db/2.0.0"])
def test_an_unknown_database_or_version_is_named(db, name):
    with pytest.raises(GpusymError, match=f"physionet:{name}: .*check the name"):
        fetch(name, signals=True)


@pytest.mark.parametrize("name", ["", "../db", "db/..", "db/1.0.0/100", "a b"])
def test_a_malformed_name_is_refused_without_a_request(site, name):
    with pytest.raises(UsageError, match="physionet:NAME"):
        fetch(name, signals=True)
    assert site.requests == []


@pytest.mark.parametrize("name", ["../out.hea", "a/../../out.hea", "{tmp}/out.hea", "..\\out.hea"])
def test_a_listed_name_can_not_leave_the_cache(site, tmp_path, name):
    site.publish("db", {name.format(tmp=tmp_path): b"out 0"})
    with pytest.raises(GpusymError, match="outside the database's folder"):
        fetch("db", signals=True)
    assert not list(tmp_path.rglob("*out.hea"))


def test_a_page_in_place_of_the_hashes_is_refused_and_not_cached(site, db):
    site.faults["SHA256SUMS.txt"] = [(200, {}, b"<html>Sign in to the guest network</html>")]
    with pytest.raises(GpusymError, match="not a list of hashes"):
        fetch("db", signals=True)
    assert held(fetch("db", signals=True)) == db


def test_a_cache_that_can_not_be_written_names_its_setting(db, tmp_path):
    (tmp_path / "cache").write_text("a file")
    with pytest.raises(GpusymError, match="GPUSYM_CACHE"):
        fetch("db/1.0.0", signals=True)


def test_a_second_process_waits_for_the_first_and_downloads_nothing_twice(site, db):
    script = (
        "import logging; logging.basicConfig(level='INFO');"
        "from gpusym.readers.physionet import fetch; fetch('db/1.0.0', signals=True)"
    )
    second = {}

    def start_second_and_see_it_wait():
        second["process"] = subprocess.Popen([sys.executable, "-c", script], stderr=subprocess.PIPE)
        second["said"] = second["process"].stderr.readline()

    site.faults["100.dat"] = [start_second_and_see_it_wait]
    assert held(fetch("db/1.0.0", signals=True)) == db
    second["process"].communicate(timeout=60)
    assert b"waiting for another gpusym" in second["said"]
    assert second["process"].returncode == 0
    assert len(site.asked_for("100.dat")) == 1


def test_a_changed_file_of_the_cache_is_not_lost(db):
    folder = fetch("db", signals=True).path
    (folder / "100.atr").write_bytes(b"my corrections")
    fetch("db", signals=True)
    assert [file.read_bytes() for file in folder.parent.rglob("*.bak")] == [b"my corrections"]


def test_ptb_xl_runs_whole_and_brings_its_table_of_subjects(site, tmp_path):
    made = tmp_path / "made"
    for number in (1, 2):
        write_record(made / "records100/00000", f"0000{number}_lr", walk(1000, number))
        write_record(made / "records500/00000", f"0000{number}_hr", walk(5000, number), fs=500)
    names = sorted(name.removesuffix(".hea") for name in snapshot(made) if name.endswith(".hea"))
    (made / "RECORDS").write_text("{}\n{}{}\n{}\n".format(*names))
    (made / "ptbxl_database.csv").write_text(
        "ecg_id,patient_id,age,weight,filename_lr,filename_hr\n"
        f"1,2.0,56.0,63.0,{names[0]},{names[2]}\n2,1.0,19.0,70.0,{names[1]},{names[3]}\n"
    )
    site.publish("ptb-xl", {**snapshot(made), "example.py": b""}, "1.0.3")
    folder = fetch("ptb-xl", signals=True)
    assert held(folder) == snapshot(made)
    results = run("physionet:ptb-xl", tmp_path / "out", metadata=str(folder / "ptbxl_database.csv"))
    assert (len(results.table), results.failures) == (4, ())
    assert results.table.weight.tolist()[:2] == [63, 70]


def test_only_tables_that_may_describe_subjects_are_downloaded(site):
    record = {"RECORDS": b"a\n", "a.hea": b"a 0 250"}
    wanted = dict.fromkeys(["subject-info.txt", "notes/Demographics.xlsx"], b"text")
    signals = {f"raw{number}.csv": b"1" for number in range(21)}
    site.publish("db", {**record, **wanted, **signals, "LICENSE.txt": b"", "notes/b.csv": b""})
    assert held(fetch("db", signals=True)) == record | wanted


def test_a_cache_without_file_locks_serves(db, monkeypatch):
    def refuse(*arguments):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr("fcntl.flock", refuse)
    assert held(fetch("db", signals=True)) == db
