import pickle
from unittest.mock import Mock

import numpy as np
import pytest
import zarr
from hypothesis import given
from hypothesis import strategies as st

from gpusym.backends.numba import packing
from gpusym.errors import DamagedDataError
from gpusym.storage import Location
from gpusym.storage.arrays import RowWriter, StoredArray
from tests.engine.databases import flip_a_byte

VALUES = np.arange(70, dtype=np.int32).reshape(10, 7)


@pytest.fixture
def array(tmp_path):
    stored = StoredArray(Location.of(tmp_path / "a"), (10, 7), (4, 3), "int32").create("row", "col")
    for top, left in stored.chunk_indices():
        stored.write_chunk((top, left), VALUES[4 * top : 4 * top + 4, 3 * left : 3 * left + 3])
    return stored


def test_plain_zarr_reads_what_was_written(array):
    opened = zarr.open_array(str(array.location), mode="r")
    np.testing.assert_array_equal(opened[:], VALUES)
    assert opened.metadata.dimension_names == ("row", "col")


@given(st.integers(0, 12), st.integers(0, 12))
def test_any_range_of_rows_reads_back(array, start, stop):
    np.testing.assert_array_equal(array.read(start, stop), VALUES[start:stop])


@given(st.lists(st.integers(0, 30), max_size=6), st.integers(1, 31))
def test_rows_may_be_appended_in_any_pieces(tmp_path_factory, cuts, chunk):
    location = Location.of(tmp_path_factory.mktemp("array"))
    writer = RowWriter(StoredArray(location, (30,), (chunk,), "int16").create("sample"))
    for piece in np.split(np.arange(30), sorted(cuts)):
        writer.append(piece)
    np.testing.assert_array_equal(StoredArray.open(location).read(), np.arange(30))


def test_more_rows_than_declared_are_refused(tmp_path):
    writer = RowWriter(StoredArray(Location.of(tmp_path), (3,), (2,), "int16"))
    with pytest.raises(ValueError, match="only 3 rows"):
        writer.append(np.arange(4))


@pytest.mark.parametrize(
    ("harm", "fault"),
    [
        (flip_a_byte, "fails its checksum"),
        (lambda path: path.write_bytes(b""), "fails its checksum"),
        (lambda path: path.write_bytes(bytes(path.stat().st_size)), "fails its checksum"),
        (lambda path: path.unlink(), "is missing"),
    ],
)
def test_a_damaged_chunk_is_never_read_as_zeros(array, harm, fault):
    harm(array.chunk_location((1, 2)).path)
    for read in (array.read, lambda: array.lazy()[:]):
        with pytest.raises(DamagedDataError, match=f"c.1.2 {fault}"):
            read()
    assert list(array.damage()) == [f"{array.location}/c.1.2 {fault}"]
    np.testing.assert_array_equal(array.read(0, 4), VALUES[:4])


def test_a_chunk_of_another_array_is_refused(array):
    other = StoredArray(array.location, array.shape, (4, 4), "int32")
    with pytest.raises(DamagedDataError, match="size"):
        other.read_chunk((0, 0))


def test_the_lazy_array_indexes_like_numpy_and_pickles(array):
    lazy = pickle.loads(pickle.dumps(array.lazy()))
    np.testing.assert_array_equal(lazy[[9, 0, 5], 2:], VALUES[[9, 0, 5], 2:])


@pytest.mark.parametrize("spread", [0, 40, 2**15], ids=["flat", "like ECG", "incompressible"])
@pytest.mark.parametrize("writes", [packing, None], ids=["kernels write", "Blosc writes"])
def test_kernels_and_blosc_read_what_the_other_wrote(tmp_path, monkeypatch, spread, writes):
    size = 1 << 19
    samples = np.random.default_rng(0).integers(-spread, spread or 1, size + 5, np.int16)
    array = StoredArray(Location.of(tmp_path), samples.shape, (size,), "int16").create("sample")
    monkeypatch.setattr("gpusym.storage.chunks.packing_kernels", lambda: writes)
    RowWriter(array).append(samples)
    np.testing.assert_array_equal(zarr.open_array(tmp_path, mode="r")[:], samples)

    kernels = Mock(wraps=packing)
    monkeypatch.setattr("gpusym.storage.chunks.packing_kernels", lambda: kernels)
    np.testing.assert_array_equal(array.read(), samples)
    assert kernels.join_planes.call_count == (2 if spread < 2**15 else 1)
