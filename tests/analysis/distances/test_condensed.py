import numpy as np
import pytest
import zarr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import pdist, squareform

from gpusym import UsageError
from gpusym.analysis.distances import compute_distances, damage_in, strips, tiles
from gpusym.storage import Location


@pytest.mark.parametrize("block", [2, 4, 7, 2048])
def test_the_triangle_and_its_means_are_the_matrixs(out, monkeypatch, block):
    monkeypatch.setattr(tiles, "BLOCK_ROWS", block)
    whole = compute_distances(out, level="window")
    triangle, means = squareform(whole.matrix[:], checks=False), whole.groups
    found = compute_distances(out, level="window", condensed=True)
    assert_array_equal(found.condensed[:], triangle)
    assert_array_equal((found.groups.n, found.groups.undefined), (means.n, means.undefined))
    assert_allclose(found.groups.mean, means.mean, rtol=1e-12)
    group = zarr.open_group(out / "distances.zarr", mode="r")
    assert (sorted(group), group.attrs["format_version"]) == (["condensed", "groups", "rows"], 2)


def test_every_back_end_gives_scipys_order(out, finished_run, small_blocks, backend_name):
    sums = finished_run.record_vectors("words")[1]
    found = compute_distances(out, metric="euclidean", condensed=True, backend=backend_name)
    assert_allclose(found.condensed[:], pdist(sums / sums.sum(axis=1)[:, None]), atol=1e-6)


def test_only_the_strip_of_a_lost_chunk_is_redone(out, small_blocks, monkeypatch):
    whole = compute_distances(out, level="window", condensed=True).condensed[:]
    (out / "distances.zarr/condensed/c.3").unlink()
    assert ["condensed/c.3" in fault for fault in damage_in(Location.of(out))] == [True]
    redone, real = [], strips.StripWork._compute
    monkeypatch.setattr(strips.StripWork, "_compute", lambda *a: redone.append(a[2]) or real(*a))
    assert_array_equal(compute_distances(out, level="window", condensed=True).condensed[:], whole)
    assert redone == [np.s_[48:64]]


def test_other_settings_remove_the_triangle(out):
    compute_distances(out, condensed=True)
    assert compute_distances(out).condensed is None
    assert not (out / "distances.zarr/condensed").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"neighbors": 2}, "can't go with --neighbors"),
        ({"query": "other"}, "can't go with --query"),
        ({"where": "record == vf01"}, "only one record"),
    ],
)
def test_what_has_no_triangle_is_refused(out, options, message):
    with pytest.raises(UsageError, match=message):
        compute_distances(out, condensed=True, **options)
