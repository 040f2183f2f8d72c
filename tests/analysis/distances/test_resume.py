"""Whatever stops or damages the distances, the same call mends them and repeats no whole tile."""

import errno
import itertools
import json
import random
import shutil
import signal
import subprocess
import sys
from functools import partial

import pytest
import zarr

from gpusym import DamagedDataError, GpusymError
from gpusym.analysis.distances import all_pairs, compute_distances, damage_in, open_distances, tasks
from gpusym.storage import Location

pytestmark = pytest.mark.usefixtures("small_blocks")

COMMON = {"level": "window", "backend": "numpy", "workers": 1}
MODES = {
    "matrix": COMMON,
    "neighbors": {**COMMON, "neighbors": 3, "by": "label"},
    "condensed": {**COMMON, "condensed": True},
}
TILES = 6  # One triangle of three bands.

# The signal comes when a chunk's bytes are written but it does not yet have its name.
VICTIM = """
import json, os, pathlib, signal, sys, time
from gpusym.analysis.distances import compute_distances, tiles

out, options, number, tile = sys.argv[1], json.loads(sys.argv[2]), *map(int, sys.argv[3:])
signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job inherits it ignored.
tiles.BLOCK_ROWS = 4
rename, tiles = pathlib.Path.replace, iter(range(99))

def rename_or_die(draft, name):
    if "tallies" in name and next(tiles) == tile:
        os.kill(os.getpid(), number)
        time.sleep(0.2)
    return rename(draft, name)

pathlib.Path.replace = rename_or_die
compute_distances(out, **options)
"""


def stored(out):
    store = out / "distances.zarr"
    return {str(p.relative_to(store)): p.read_bytes() for p in store.rglob("*") if p.is_file()}


def undisturbed(out, options):
    compute_distances(out, **options)
    whole = stored(out)
    shutil.rmtree(out / "distances.zarr")
    return whole


@pytest.fixture
def computed(monkeypatch):
    """Grows by one for each tile that is computed."""
    calls, real = [], tasks.pairings
    monkeypatch.setattr(tasks, "pairings", lambda *arguments: calls.append(1) or real(*arguments))
    return calls


@pytest.mark.parametrize(
    ("mode", "number", "seed"),
    [
        ("matrix", signal.SIGKILL, 0),
        ("matrix", signal.SIGINT, 1),
        ("neighbors", signal.SIGKILL, 5),
    ],
)
def test_a_killed_process_is_resumed_to_the_same_bytes(out, computed, mode, number, seed):
    options, tile = MODES[mode], random.Random(seed).randrange(1, TILES)
    whole = undisturbed(out, options)
    arguments = [str(out), json.dumps(options), str(int(number)), str(tile)]
    victim = subprocess.run([sys.executable, "-c", VICTIM, *arguments], capture_output=True)
    assert victim.returncode == -number, victim.stderr
    with pytest.raises(GpusymError, match="unfinished"):
        open_distances(out)
    with pytest.raises(KeyError):
        zarr.open_group(out / "distances.zarr", mode="r")[mode]
    computed.clear()
    compute_distances(out, **options)
    # Ctrl-C lets the tile in hand finish.
    assert len(computed) == TILES - tile - (number == signal.SIGINT)
    assert stored(out) == whole


@pytest.mark.parametrize("mode", MODES)
def test_a_disk_that_fills_early_or_late_loses_nothing(out, monkeypatch, mode):
    options = {**MODES[mode], "level": "record", "by": "database"}
    monkeypatch.setattr("gpusym.analysis.distances.tiles.BLOCK_ROWS", 2)
    whole, write = undisturbed(out, options), Location.write

    def write_while_there_is_room(location, data):
        if next(writes) >= room:
            raise OSError(errno.ENOSPC, "No space left on device")
        write(location, data)

    monkeypatch.setattr(Location, "write", write_while_there_is_room)
    for limit in itertools.count(1, 5):
        writes, room = itertools.count(), sys.maxsize
        compute_distances(out, metric="chi2", backend="numpy")  # None of this may be kept.
        writes, room = itertools.count(), limit
        try:
            compute_distances(out, **options)
            break
        except OSError:
            room = sys.maxsize
        with pytest.raises(GpusymError, match="unfinished"):
            open_distances(out)
        compute_distances(out, **options)
        assert stored(out) == whole
    assert limit > 20


def test_finished_distances_are_left_untouched(out, computed, monkeypatch):
    compute_distances(out, **COMMON)
    monkeypatch.setattr(Location, "write", lambda *arguments: pytest.fail("wrote"))
    assert compute_distances(out, **COMMON).matrix.shape == (21, 21)
    assert len(computed) == TILES


@pytest.mark.parametrize(
    ("mode", "piece", "tiles"),
    [
        ("matrix", "matrix/c.4.1", 1),
        ("matrix", "matrix/zarr.json", 0),
        ("matrix", "rows/record/c.0", 0),
        ("matrix", "groups/sd/c.0.0", TILES),
        ("neighbors", "neighbors/c.1.0", 3),
        ("neighbors", "neighbor_distances/c.2.0", 3),
    ],
)
@pytest.mark.parametrize("harm", ["changed", "deleted"])
def test_damage_is_named_and_only_its_tiles_are_redone(out, computed, mode, piece, tiles, harm):
    compute_distances(out, **MODES[mode])
    whole, path = stored(out), out / "distances.zarr" / piece
    if harm == "deleted":
        path.unlink()
    else:
        path.write_bytes(b"x" + whole[piece][1:])
    (fault,) = damage_in(Location.of(out))
    assert piece in fault
    found = open_distances(out)
    with pytest.raises(DamagedDataError):
        _ = (
            found.rows,
            found.groups,
            (found.matrix or found.neighbors)[:],
            found.neighbor_distances[:],
        )
    computed.clear()
    compute_distances(out, **MODES[mode])
    assert (len(computed), stored(out)) == (tiles, whole)


def test_a_store_whose_own_metadata_is_cut_short_is_made_again(out):
    compute_distances(out)
    whole = stored(out)
    (out / "distances.zarr/zarr.json").write_bytes(whole["zarr.json"][:40])
    assert len(list(damage_in(Location.of(out)))) == 1
    compute_distances(out)
    assert stored(out) == whole


def test_a_task_that_outlives_its_call_writes_nothing_among_other_distances(out, monkeypatch):
    stragglers = []

    def interrupt(pool, work, tiles):
        stragglers.append(partial(work, tiles[0]))
        raise KeyboardInterrupt

    monkeypatch.setattr(all_pairs, "_compute_tiles", interrupt)
    for metric in ("rank", "chi2"):
        with pytest.raises(KeyboardInterrupt):
            compute_distances(out, metric=metric)
    with pytest.raises(GpusymError, match="was replaced"):
        stragglers[0]()
    assert not (out / "distances.zarr/matrix").exists()
