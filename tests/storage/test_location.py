import errno
import types
import uuid

import pytest

from gpusym.errors import UsageError
from gpusym.storage import Location, retry
from gpusym.storage.ownership import Ledger, remove_pieces


@pytest.fixture(params=["disk", "url"])
def folder(request, tmp_path):
    return Location.of(tmp_path if request.param == "disk" else f"memory://{uuid.uuid4().hex}")


@pytest.mark.parametrize("name", ["plain", "with space é", "[a]*?", "100%25"])
def test_names_are_taken_literally(folder, name):
    (folder / "a").write(b"bystander")
    (folder / name).write(b"content")
    assert folder.names() == sorted(["a", name])
    assert ((folder / name).read(), (folder / name).read(3)) == (b"content", b"con")
    (folder / name).remove()
    assert folder.names() == ["a"]


def test_a_write_that_fails_leaves_the_old_file(folder):
    def write_half():
        with (folder / "file").writing() as file:
            file.write(b"new")
            raise KeyboardInterrupt

    (folder / "file").write(b"old")
    with pytest.raises(KeyboardInterrupt):
        write_half()
    assert (folder.names(), (folder / "file").read()) == (["file"], b"old")


def test_removing_a_link_spares_what_it_points_to(tmp_path):
    (tmp_path / "kept").mkdir()
    (tmp_path / "kept" / "file").touch()
    (tmp_path / "link").symlink_to(tmp_path / "kept")
    Location.of(tmp_path / "link").remove()
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["file", "kept"]


def test_an_unknown_protocol_is_named():
    with pytest.raises(UsageError, match="nosuch://bucket"):
        Location.of("nosuch://bucket").exists()


@pytest.mark.parametrize(
    ("code", "calls"), [(errno.EIO, 4), (errno.ESTALE, 4), (errno.ENOSPC, 1), (errno.ENOENT, 1)]
)
def test_only_passing_errors_are_tried_again(monkeypatch, code, calls):
    monkeypatch.setattr(retry, "PAUSES", (0, 0, 0))
    made = []

    def fail():
        made.append(code)
        raise OSError(code, "trouble")

    with pytest.raises(OSError, match="trouble"):
        retry.retrying(fail)
    assert len(made) == calls


def test_a_path_on_windows_has_one_spelling(monkeypatch):
    monkeypatch.setattr("gpusym.storage.location.os", types.SimpleNamespace(sep="\\"))
    assert (Location("C:\\out") / "corpus.zarr/db").url == "C:\\out\\corpus.zarr\\db"
    assert (Location("s3://bucket") / "a/b").url == "s3://bucket/a/b"


def test_a_range_may_pass_the_end(folder):
    (folder / "file").write(b"0123")
    ranges = [(1, 3), (2, 9), (4, 9), (2, 2)]
    assert [(folder / "file").read_range(*one) for one in ranges] == [b"12", b"23", b"", b""]


def test_removing_pieces_follows_no_link(tmp_path):
    for name in ("store/a/c.0", "store/b/c.0", "elsewhere/c.0"):
        (Location.of(tmp_path) / name).write(b"")
    (tmp_path / "store/link").symlink_to(tmp_path / "elsewhere")
    assert remove_pieces(Location.of(tmp_path / "store"), r"(a|link)/c\.0") == ["b/c.0", "link"]
    assert Location.of(tmp_path).files() == ["elsewhere/c.0", "store/b/c.0", "store/link"]
    assert not (tmp_path / "store/a").exists()


def test_a_file_is_still_ours_after_a_kill_between_its_entry_and_its_writing(folder, monkeypatch):
    ledger, file, write = Ledger(folder), folder / "table.csv", Location.write
    ledger.write({file: b"first"})
    with monkeypatch.context() as patch:
        patch.setattr(Location, "write", lambda at, data: 1 / 0 if at == file else write(at, data))
        with pytest.raises(ZeroDivisionError):
            ledger.write({file: b"second"})
    ledger.write({file: b"third"})
    assert (file.read(), folder.names()) == (b"third", [".gpusym.json", "table.csv"])
