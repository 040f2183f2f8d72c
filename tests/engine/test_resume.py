import errno
import itertools
import json
import random
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pytest

import gpusym
from gpusym.engine.parts import part_files, read_part
from gpusym.storage import Location, retry
from tests.corpus.corpora import contents, damage, write_short
from tests.engine.databases import CHEAP, assert_same, run, walk, write_database, write_record

# Where to strike, and the last write there that surely leaves work undone.
STAGES = {"corpus.zarr": 25, "parts": 6, "vectors.zarr": 3, "features.parquet": 1}
STRIKES = [
    *[("SIGKILL", stage) for stage in STAGES],
    ("SIGKILL", "corpus.zarr"),
    ("SIGKILL", "parts"),
    ("SIGINT", "corpus.zarr"),
    ("SIGINT", "parts"),
    ("SIGTERM", "parts"),
    ("SIGTERM", "vectors.zarr"),
]


def finished_windows(out):
    parts = [read_part(file) for file in part_files(Location.of(out / "parts"))]
    return sum(entry.rows for part in parts for entry in part.entries)


def assert_unfinished(out):
    with pytest.raises(gpusym.GpusymError, match=r"unfinished|no gpusym run"):
        gpusym.open_results(out)


def strike_down(name, stage, write, database, out):
    command = [sys.executable, Path(__file__).with_name("doomed.py"), name, stage, str(write)]
    command += ["run", database, "-o", out, "--window", "5s", "--no-report", "--backend", "numba"]
    command += [f"--feature={feature}" for feature in CHEAP]
    return subprocess.run(command, capture_output=True, text=True, timeout=300)


@contextmanager
def failing_writes(monkeypatch, code, fails):
    """Make each write fail whose number and place ``fails`` picks."""
    numbers, safely = itertools.count(), Location.writing

    @contextmanager
    def writing(location):
        with safely(location) as file:
            yield file
            if fails(next(numbers), location):
                raise OSError(code, "simulated")

    with monkeypatch.context() as patch:
        patch.setattr(Location, "writing", writing)
        patch.setattr(retry, "PAUSES", (0, 0, 0))
        yield


@pytest.mark.parametrize(("seed", "strike"), list(enumerate(STRIKES)), ids=str)
def test_a_killed_run_goes_on_to_the_same_result(tmp_path, database, undisturbed, seed, strike):
    name, stage = strike
    out, write = tmp_path / "out", random.Random(seed).randint(1, STAGES[stage])
    killed = strike_down(name, stage, write, database, out)

    number = signal.Signals[name]
    assert killed.returncode == (-number if name == "SIGKILL" else 128 + number)
    assert "Traceback" not in killed.stderr
    assert_unfinished(out)
    assert not (out / "features.parquet").exists()
    kept = finished_windows(out)
    assert kept or stage == "corpus.zarr" or write <= 2

    resumed = run(database, out, window="5s")
    assert_same(resumed, undisturbed)
    assert resumed.info["computed"]["windows"] == len(undisturbed.table) - kept
    assert list(out.rglob(".*")) == [out / ".gpusym.json"]


@pytest.mark.parametrize(
    ("name", "stage", "write", "replacing"),
    [
        ("SIGKILL", "int16/c.0", 3, False),
        ("SIGKILL", "_packs/index", 3, False),
        ("SIGKILL", "index.spare", 2, True),
        pytest.param("SIGKILL", "parts", 4, False, marks=pytest.mark.slow),
        pytest.param("SIGINT", "_packs/index", 2, True, marks=pytest.mark.slow),
    ],
)
def test_a_killed_run_of_packed_records_does_too(tmp_path, name, stage, write, replacing):
    database, out = tmp_path / "db", tmp_path / "out"
    if replacing:
        write_short(database, range(120), seed=1)
        run(database, out, window="5s")
    write_short(database, range(120))
    assert strike_down(name, stage, write, database, out).returncode
    stored = len(contents(out / "corpus.zarr").records)
    assert stored == 120 if replacing or stage == "parts" else 0 < stored < 120

    resumed = run(database, out, window="5s")
    assert_same(resumed, run(database, tmp_path / "undisturbed", window="5s"))
    assert len(pd.read_parquet(out / "corpus.zarr" / "_packs" / "index")) == 120
    assert not list(out.rglob("*.unfinished"))
    assert [path.name for path in (out / "corpus.zarr").glob("*/")] == ["_packs"]
    assert contents(out / "corpus.zarr").unfinished == damage(out / "corpus.zarr") == []


@pytest.mark.parametrize("adding", [False, True])
def test_a_disk_that_fills_at_any_write_loses_nothing(tmp_path, monkeypatch, small_tasks, adding):
    database = write_database(tmp_path / "db", lengths=[9000])
    earlier = run(database, tmp_path / "earlier", window="5s")
    write_record(database, "added", walk(2000))
    expected = run(database, tmp_path / "expected", window="5s")
    for full_from in itertools.count():
        out = tmp_path / f"out{full_from}"
        if adding:
            run(database / "r0", out, window="5s")
        try:
            with failing_writes(monkeypatch, errno.ENOSPC, lambda n, _: n >= full_from):  # noqa: B023
                run(database, out, window="5s", workers=1)
            break
        except OSError as error:
            if error.errno != errno.ENOSPC:
                raise
        if adding and json.loads((out / "run.json").read_text())["complete"]:
            assert_same(gpusym.open_results(out), earlier)
        else:
            assert_unfinished(out)
        assert_same(run(database, out, window="5s"), expected)
    assert full_from > 10


def test_passing_errors_are_outlasted(tmp_path, database, undisturbed, monkeypatch, small_tasks):
    struck = set()

    def once_each(number, location):
        url = location.url
        first = (
            url.endswith((".part", "signal_1/c.0", ".parquet", "run.json")) and url not in struck
        )
        struck.add(url)
        return first

    with failing_writes(monkeypatch, errno.EIO, once_each):
        results = run(database, tmp_path / "out", window="5s")
    assert (tmp_path / "out" / "run.log").read_text().count("trying again") > 10
    assert_same(results, undisturbed)
