"""A ZIP archive reads as the folder that it would unpack to."""

import pickle
import struct
import uuid
import zipfile

import edfio
import fsspec
import numpy as np
import pandas as pd
import pytest

import gpusym
from gpusym.errors import RecordError, UsageError
from gpusym.readers import limits
from gpusym.readers.archive import directory, members
from tests.engine.clusters import cluster
from tests.readers import files
from tests.readers.files import find, read

TOP = "holter-database-1.0.0"


def pack(folder, path, top=TOP, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(path, "w", method) as packed:
        for file in sorted(folder.rglob("*")):
            packed.write(file, f"{top}/{file.relative_to(folder).as_posix()}".lstrip("/"))
    return path


def pack_bytes(path, contents, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(path, "w", method) as packed:
        for name, content in contents:
            packed.writestr(name, content)
    return path


def run(source, out, **options):
    options = {"features": ["lzc"], "window": 1800, "backend": "numpy", "workers": 1, **options}
    return gpusym.run(source, out, report=False, **options)


def names(*sources):
    return [(record.database, record.name) for record in find(*sources).records]


@pytest.fixture
def folder(tmp_path, ecg):
    folder, samples = tmp_path / TOP, ecg[:3600]
    files.write_wfdb(folder / "100", samples, fs=360)
    files.write_wfdb(folder / "sub é/101", samples[::-1], fs=360)
    (folder / "100.atr").write_bytes(files.annotation_bytes((0, "+", "(N"), (77, "N"), (370, "N")))
    files.write_ishne(folder / "i.ecg", samples, fs=360)
    edfio.Edf([files.edf_signal(samples[:, 1], 360)]).write(folder / "e.edf")
    pd.DataFrame({"time": np.arange(3600) / 360, "ECG": samples[:, 0]}).to_csv(
        folder / "t.csv", index=False
    )
    (folder / "index.html").write_text("<html>")
    return folder


def test_a_run_gives_the_rows_of_the_folder_and_unpacks_nothing(folder, tmp_path):
    (tmp_path / "zips").mkdir()
    packed = pack(folder, tmp_path / "zips/download.zip")
    expected, found = run(folder, tmp_path / "a").table, run(packed, tmp_path / "b").table
    assert set(found["record"]) == {"100", "e", "i", "sub é/101", "t"}
    pd.testing.assert_frame_equal(found, expected)
    assert list(packed.parent.iterdir()) == [packed]


@pytest.mark.parametrize("method", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED])
@pytest.mark.parametrize("name", ["100", "i.ecg", "e.edf"])
def test_large_files_are_read_as_streams(folder, tmp_path, monkeypatch, small_blocks, method, name):
    monkeypatch.setattr(members, "_AT_ONCE_BYTES", 0)
    found = read(pack(folder, tmp_path / "a.zip", method=method) / name)
    assert np.array_equal(found.stored, read(folder / name).stored)


@pytest.mark.not_on_physionet("formats/wfdb")
def test_a_format_that_wfdb_decodes_is_read_too(data, tmp_path):
    paths = sorted((data / "formats/wfdb").glob("flacformats.*"))
    packed = pack_bytes(tmp_path / "a.zip", [(path.name, path.read_bytes()) for path in paths])
    assert np.array_equal(read(packed).stored, read(paths[-1]).stored)


def test_an_archive_without_one_top_folder_is_named_after_itself(folder, tmp_path):
    assert names(pack(folder, tmp_path / "Study.ZIP", top=""))[0] == ("Study", "100")


def test_a_source_may_be_a_path_inside(folder, tmp_path):
    packed = pack(folder, tmp_path / "a.zip")
    assert names(packed / "sub é", packed / TOP / "100.dat") == [("sub é", "101"), (TOP, "100")]
    with pytest.raises(UsageError, match="does not exist"):
        find(packed / "nowhere/102")


def test_one_in_a_folder_is_passed_over_with_advice(folder):
    pack_bytes(folder / "extra.zip", [("a", "b")])
    assert "give the file itself" in find(folder).skipped[0].reason


def test_a_folder_whose_name_ends_in_zip_is_a_folder(tmp_path):
    files.write_wfdb(tmp_path / "db.zip/r")
    assert names(tmp_path / "db.zip") == [("db.zip", "r")]


def test_one_at_a_url_is_read_where_it_is(folder, tmp_path):
    url = f"memory://{uuid.uuid4().hex}/a.zip"
    fsspec.filesystem("memory").pipe(url, pack(folder, tmp_path / "a.zip").read_bytes())
    assert np.array_equal(read(f"{url}/100").stored, read(folder / "100").stored)


def test_a_record_travels_light_to_a_process_that_has_not_seen_the_archive(folder, tmp_path):
    pickled = pickle.dumps(find(pack(folder, tmp_path / "a.zip")).records[0])
    directory._read_directory.cache_clear()
    assert (pickle.loads(pickled).folder / "100.dat").read() == (folder / "100.dat").read_bytes()
    assert len(pickled) < 1000


@pytest.mark.slow
def test_the_workers_of_a_cluster_read_it_themselves(folder, tmp_path):
    packed = pack(folder, tmp_path / "a.zip")
    with cluster(tmp_path, [None]) as client:
        found = run(packed, tmp_path / "b", client=client, workers=None).table
    pd.testing.assert_frame_equal(found, run(folder, tmp_path / "a").table)


def test_a_new_edition_is_read_anew(folder, tmp_path, ecg):
    packed = pack(folder, tmp_path / "a.zip")
    before = run(packed / "100", tmp_path / "out").table["lzc"].tolist()
    files.write_wfdb(folder / "100", ecg[3600:7200], fs=360)
    after = run(pack(folder, packed) / "100", tmp_path / "out").table["lzc"].tolist()
    assert after == run(folder / "100", tmp_path / "other").table["lzc"].tolist() != before


@pytest.mark.parametrize("at_once", [0, 2**20])
def test_a_damaged_file_fails_its_record_alone(folder, tmp_path, monkeypatch, at_once):
    monkeypatch.setattr(members, "_AT_ONCE_BYTES", at_once)
    packed = pack(folder, tmp_path / "a.zip", method=zipfile.ZIP_STORED)
    data = bytearray(packed.read_bytes())
    data[data.index((folder / "100.dat").read_bytes()) + 500] ^= 1
    packed.write_bytes(data)
    with pytest.raises(RecordError, match=r"100\.dat .*damaged in the archive"):
        read(packed / "100")
    assert len(read(packed / "sub é/101").stored) == 2


def test_a_file_that_belies_its_size_is_not_inflated(tmp_path):
    packed = pack_bytes(tmp_path / "a.zip", [("r.hea", bytes(10**7))])
    packed.write_bytes(packed.read_bytes().replace(struct.pack("<I", 10**7), struct.pack("<I", 9)))
    with pytest.raises(RecordError, match="damaged in the archive"):
        read(packed)


def test_a_link_inside_is_never_followed(folder, tmp_path):
    link = zipfile.ZipInfo("100.dat")
    link.external_attr = 0o120777 << 16
    contents = [("100.hea", (folder / "100.hea").read_bytes()), (link, str(folder / "100.dat"))]
    assert find(pack_bytes(tmp_path / "a.zip", contents)).records[0].files == ("100.hea",)


@pytest.mark.filterwarnings("ignore:Duplicate name")
@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("../r.dat", "leads outside"),
        ("a\\..\\..\\r.dat", "leads outside"),
        ("/r.dat", "leads outside"),
        ("C:r.dat", "leads outside"),
        ("a/" * 40 + "r.dat", "32 levels"),
        ("a" * 2000, "1,024 characters"),
        ("./r.hea", "is there twice"),
    ],
    ids=lambda text: text[:20],
)
def test_an_unsafe_path_is_refused(tmp_path, name, cause):
    with pytest.raises(UsageError, match=rf"a\.zip.*{cause}"):
        find(pack_bytes(tmp_path / "a.zip", [("r.hea", "r 0"), (name, "x")]))


def test_the_unpacked_size_and_the_count_of_files_have_limits(tmp_path, monkeypatch):
    with pytest.raises(UsageError, match="would unpack to 90,000,000 bytes, and the limit"):
        find(pack_bytes(tmp_path / "a.zip", [("r.dat", bytes(90_000_000))]))
    monkeypatch.setattr(limits, "MOST_ARCHIVE_FILES", 2)
    with pytest.raises(UsageError, match="holds 3 files, and the limit is 2"):
        find(pack_bytes(tmp_path / "b.zip", [(name, "") for name in "abc"]))


def test_one_that_is_cut_off_or_packed_otherwise_is_refused(folder, tmp_path):
    packed = pack(folder, tmp_path / "a.zip")
    packed.write_bytes(packed.read_bytes()[:-100])
    with pytest.raises(UsageError, match=r"a\.zip is no ZIP archive, or is cut off"):
        find(packed)
    with pytest.raises(UsageError, match="another method than deflate; unpack"):
        find(pack(folder, tmp_path / "b.zip", method=zipfile.ZIP_BZIP2))
