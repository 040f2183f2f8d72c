"""An ingest may stop at any write or removal, and every record is still there, old or new."""

import itertools
import shutil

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
