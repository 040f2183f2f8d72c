"""An ingest may stop at any write or removal, and every record is still there, old or new."""

import itertools
import random
import shutil
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import pytest

from gpusym.storage import Location
from tests.corpus.corpora import assert_holds, contents, damage, ingest, stored_samples, write_short


class Killed(BaseException):
    """Nothing catches it, and nothing is written after it."""


def kill_at(patch, step):
    steps = itertools.count()

    def mortal(method):
        def act(location):
            if next(steps) >= step:
                raise Killed
            return method(location)

        return act

    for name in ("writing", "remove"):
        patch.setattr(Location, name, mortal(getattr(Location, name)))


def test_a_killed_replacement_loses_no_record_and_is_finished_later(layout, tmp_path, monkeypatch):
    db, corpus = tmp_path / "db", tmp_path / "c"
    old = write_short(db, range(6 if layout == "packed" else 1))
    ingest(db, tmp_path / "before")
    new = old | write_short(db, [0, 1, 4, 5][: len(old)], seed=1)
    for step in itertools.count():
        shutil.rmtree(corpus, ignore_errors=True)
        shutil.copytree(tmp_path / "before", corpus)
        try:
            with monkeypatch.context() as patch:
                kill_at(patch, step)
                ingest(db, corpus)
            break
        except Killed:
            stored = stored_samples(corpus)
        assert (list(stored), damage(corpus)) == (list(old), [])
        for name, values in stored.items():
            assert np.array_equal(values, old[name]) or np.array_equal(values, new[name])
        ingest(db, corpus)
        assert_holds(corpus, new)
        assert contents(corpus).outdated == contents(corpus).unfinished == []
        assert not list(corpus.rglob("*~~new"))
    assert step > 15


@pytest.mark.parametrize("error", [PermissionError("no"), ValueError("no")], ids=repr)
def test_a_replacement_that_fails_leaves_the_stored_copy(layout, tmp_path, monkeypatch, error):
    def give_up(*given):
        raise error

    old = write_short(tmp_path / "db", range(2))
    ingest(tmp_path / "db", tmp_path / "c")
    write_short(tmp_path / "db", [0], seed=1)
    monkeypatch.setattr("gpusym.storage.arrays.StoredArray.write_chunk", give_up)
    monkeypatch.setattr("gpusym.storage.shards.ShardWriter.write", give_up)
    assert [failure.record for failure in ingest(tmp_path / "db", tmp_path / "c").failures] == [
        "s000"
    ]
    assert_holds(tmp_path / "c", old)
    assert contents(tmp_path / "c").unfinished == []


@pytest.mark.parametrize("seed", [8, *(pytest.param(n, marks=pytest.mark.slow) for n in (4, 10))])
def test_no_history_of_changes_and_kills_loses_a_record(packing, tmp_path, monkeypatch, seed):
    db, corpus, rng = tmp_path / "db", tmp_path / "c", random.Random(seed)
    monkeypatch.setattr("gpusym.corpus.writer.SHORT_VALUES", 1208)  # Two in seven stay apart.
    monkeypatch.setattr("gpusym.corpus.leftovers._MOST_SMALL_PACKS", 3)
    written = write_short(db, range(8))
    ingest(db, corpus)
    stored = stored_samples(corpus)
    for turn in range(1, 25):
        written |= write_short(db, rng.sample(range(14), rng.randint(0, 4)), seed=turn)
        rng.choice(sorted(db.glob("*.hea"))).touch()
        victim = rng.choice(sorted(stored))
        if np.array_equal(stored[victim], written[victim]):
            (db / f"{victim}.dat").unlink(missing_ok=True)
        source = db if rng.random() < 0.7 else db / rng.choice(sorted(written))
        with monkeypatch.context() as patch, suppress(Killed):
            kill_at(patch, rng.randint(0, 50))
            ingest(source, corpus)
        before, stored = stored, stored_samples(corpus)
        assert before.keys() <= stored.keys()
        for name, values in stored.items():
            assert any(np.array_equal(values, one.get(name)) for one in (before, written))
    ingest(db, corpus)
    assert_holds(corpus, written)
    assert contents(corpus).outdated == contents(corpus).unfinished == damage(corpus) == []


def test_two_ingests_at_once_store_each_record_once(layout, tmp_path):
    samples = write_short(tmp_path / "db", range(6))
    with ThreadPoolExecutor(2) as pool:
        both = list(pool.map(ingest, [tmp_path / "db"] * 2, [tmp_path / "c"] * 2))
    assert (sum(one.read for one in both), both[0].records) == (6, both[1].records)
    assert_holds(tmp_path / "c", samples)
