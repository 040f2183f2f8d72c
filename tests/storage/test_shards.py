import numpy as np
import pytest
import zarr
from hypothesis import given
from hypothesis import strategies as st

from gpusym.errors import DamagedDataError
from gpusym.storage import Location, shards
from gpusym.storage.shards import ShardReader, ShardWriter


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(shards, "CHUNK_VALUES", 16)


def store(group, pieces, dtype):
    writer = ShardWriter(dtype)
    for piece in pieces:
        writer.append(piece)
    writer.write(Location.of(group / dtype), "value")


def read(group, dtype, start, stop):
    values = np.empty(stop - start, dtype)
    ShardReader().read_into(values, Location.of(group), dtype, start)
    return values


@given(st.sampled_from(["uint8", "int16", "int32", "int64"]), st.integers(1, 70), st.data())
def test_any_range_comes_back_and_plain_zarr_agrees(tmp_path, dtype, length, data):
    limits, places = np.iinfo(dtype), st.integers(0, length)
    values = np.random.default_rng(length).integers(limits.min, limits.max, length, dtype)
    store(tmp_path, np.split(values, sorted(data.draw(st.lists(places, max_size=4)))), dtype)
    start, stop = sorted(data.draw(st.tuples(places, places)))
    np.testing.assert_array_equal(read(tmp_path, dtype, start, stop), values[start:stop])
    np.testing.assert_array_equal(zarr.open_array(tmp_path / dtype, mode="r")[:], values)


@pytest.mark.parametrize("name", ["c.0", "zarr.json"])
def test_no_changed_byte_and_no_cut_gives_other_values(tmp_path, name):
    values = np.arange(40, dtype=np.int16) ** 2
    store(tmp_path, [values], "int16")
    file = tmp_path / "int16" / name
    whole, noticed = file.read_bytes(), 0
    flipped = (whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :] for at in range(len(whole)))
    for content in (*flipped, *(whole[:at] for at in range(0, len(whole), 7))):
        file.write_bytes(content)
        try:
            np.testing.assert_array_equal(read(tmp_path, "int16", 0, 40), values)
        except DamagedDataError:
            noticed += 1
    assert noticed >= len(whole)


def test_a_file_that_is_cut_short_still_gives_its_first_chunks(tmp_path):
    store(tmp_path, [np.arange(40)], "int16")
    file = tmp_path / "int16" / "c.0"
    file.write_bytes(file.read_bytes()[:-1])
    assert read(tmp_path, "int16", 0, 32).tolist() == list(range(32))
    with pytest.raises(DamagedDataError, match="fails its checksum in chunk 2"):
        read(tmp_path, "int16", 31, 33)
