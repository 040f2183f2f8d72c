import errno
import uuid

import pytest

from gpusym.errors import UsageError
from gpusym.storage import Location, retry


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
