"""Random sequences of every writing command, among a user's files and while the sources change.

After each step no byte of the user's has changed, no stored signal is lost, and whatever still
opens is right. A failure prints its history, and its seed repeats it.
"""

import json
import os
import random
import shutil
from collections import Counter
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import gpusym
from gpusym.cli import main
from gpusym.corpus import Corpus
from gpusym.demo.database import write_database
from gpusym.errors import GpusymError
from gpusym.storage import Location
from gpusym.studies.catalogue import STUDIES
from gpusym.studies.workspace import Row
from tests.engine.databases import snapshot, walk, write_annotations, write_record
from tests.readers.tables.test_packed import text_cell, workbook_with

RECORDS = ("a", "A", "b", "c")
RUNS = ("one", "two", "paper/runs/small", "demo/results")
FOLDERS = (*RUNS, "paper", "shared.zarr")
COMPARED = ("groups.csv", "summary.csv", "distances.csv", "tree.svg", "warnings.txt")
TEMPTING = (
    *("features.parquet", "records.parquet", "run.json", "run.log", "report.html", ".lock"),
    *("study.csv", "lzc.svg", "table.csv", "parts/notes.txt", "parts/1.part", *COMPARED),
    *(f"compare/{folder}/{name}" for folder in ("record", "old") for name in COMPARED[:2]),
    *(f"{store}.zarr/{name}" for store in ("vectors", "distances") for name in ("x", "mine/c.0")),
    *("vectors.zarr/words/notes", "distances.zarr/matrix/notes", "distances.zarr/work/notes"),
    *(f"{corpus}db/{name}" for corpus in ("corpus.zarr/", "") for name in ("x", "a/x", "b/x/c.0")),
)
EDITABLE = (".csv", ".html", ".svg", ".nwk", ".log")
QUICK = "--backend numpy"
LENGTH = 600


def small_study(work):
    results = work.run("small", [work.data], features=["lzc", "words"], window=200)
    work.figure("lzc", lambda ax: ax.set_title(str(results and len(results.table))), 1)
    yield Row("mean", ours=results.table.lzc.mean() if results else 0)


class World:
    """A user, their files, and what they must be able to count on."""

    def __init__(self, seed, capsys):
        self.random, self.capsys = random.Random(seed), capsys
        self.history, self.done = [], Counter()
        self.theirs, self.recorded = {}, {}
        for name in RECORDS:
            self.record_anew(name)

    def step(self):
        choices = {
            **{self.run: 9, self.ingest: 2, self.distances: 4, self.compare: 3, self.report: 2},
            **{self.export: 2, self.study: 1, self.demo: 1, self.ask_too_much: 1},
            **{self.plant: 4, self.edit: 2, self.tidy_up: 2, self.move: 1, self.spoil_info: 1},
            **{self.record_anew: 2, self.impoverish: 3, self.hide_a_source: 1},
        }
        self.random.choices(list(choices), list(choices.values()))[0]()

    def pick(self, *choices):
        return self.random.choice(choices)

    def out(self):
        """Mostly a folder that holds a run."""
        held = [folder for folder in RUNS if Path(folder, "features.parquet").exists()]
        return self.pick(*held * 5, *RUNS[:2])

    # What gpusym does

    def run(self):
        source = self.pick(*["db"] * 6, "shared.zarr", "one/corpus.zarr", "two/distances.zarr/db")
        recipe = self.pick(*["--window 200"] * 4, "--window 300", "--series rr")
        corpus = self.pick("", "", "", "--corpus shared.zarr")
        options = f"{recipe} {corpus} {self.pick('', '--overwrite')} --no-report {QUICK}"
        self.command(f"run {source} -o {self.pick(*RUNS[:2])} -f words -f lzc {options}")

    def ingest(self):
        corpus = self.pick("shared.zarr", "one/corpus.zarr")
        self.command(f"ingest db -o {corpus} {self.pick('', '', '', '--overwrite')}")

    def distances(self):
        options = self.pick("", "--metric chi2", "--level window", "--neighbors 1", "--query two")
        self.command(f"distances {self.out()} {options} {QUICK}")

    def compare(self):
        folder = self.pick("", "", f"-o {self.pick(*FOLDERS[:2], 'paper')}")
        options = f"--by record --group b --group c --resamples {self.pick(5, 9)}"
        self.command(f"compare {self.out()} {options} {folder} {QUICK}")

    def report(self):
        self.command(f"report {self.out()}")

    def export(self):
        file = Path(self.pick(*FOLDERS[:2], "paper"), self.pick("table.csv", "summary.csv"))
        overwrite, was = self.pick("", "--overwrite", "--overwrite"), self.theirs.pop(file, None)
        self.command(f"export {self.out()} {file} {overwrite}")
        if was is not None:  # Asked for by name, it may be set aside.
            places = [file, *(file.parent.glob(f"{file.name}.bak*") if overwrite else ())]
            self.theirs[next((at for at in places if at.read_bytes() == was), file)] = was

    def study(self):
        self.command(f"study small db -o paper {QUICK}")

    def demo(self):
        self.command(f"demo -o demo {QUICK}")

    def ask_too_much(self):
        workbook = workbook_with(Path(), text_cell(40_000))
        before, out, many = snapshot(Path()), self.out(), 10**9
        lines = (
            f"run db -o {out} --overwrite --metadata {workbook}",
            f"compare {out} --by record --resamples {many}",
            f"distances {out} --neighbors {many}",
            *(f"run db -o {out} --overwrite {flag} {many}" for flag in ("--workers", "--smooth")),
            *(
                f"run db -o {out} --overwrite -f apen:{bad}"
                for bad in (f"m={many}", "r=0.3,tolerance=1")
            ),
        )
        assert self.command(self.pick(*lines)) in (1, 2)
        assert snapshot(Path()) == before

    def command(self, line):
        self.history.append(f"gpusym {line}")
        stored = stored_signals()
        with pytest.raises(SystemExit) as stopped:
            main(line.split())
        status, notes = stopped.value.code, self.capsys.readouterr().err
        self.history.append(f"  {status}: {notes.strip().rpartition(chr(10))[2]}")
        self.done[line.split()[0]] += status in (0, 3)
        assert "--debug shows where" not in notes
        for path, content in self.theirs.items():
            assert path.is_file(), f"{path} is gone"
            assert path.read_bytes() == content, f"{path} has changed"
        if not (line.startswith("ingest") and "--overwrite" in line):
            self.require_signals(stored)
        require_right_distances()
        return status

    def require_signals(self, before):
        """A stored signal gives way only to a new recording of its name."""
        now = stored_signals()
        for place, signal in before.items():
            assert place in now, f"the signal of {place} is lost"
            assert now[place] == signal or now[place] in self.recorded[place[-1]], place

    # What the user does

    def write(self, path, content):
        self.history.append(f"the user writes {path}")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
        self.theirs[path] = content

    def plant(self):
        path = Path(self.pick(*FOLDERS[:2], *FOLDERS), self.pick(*TEMPTING))
        if not path.exists() and not any(folder.is_file() for folder in path.parents):
            self.write(path, b"mine: %d\n" % self.random.getrandbits(30))

    def edit(self):
        if files := sorted(path for path in Path().rglob("*") if path.suffix in EDITABLE):
            path = self.pick(*files)
            self.write(path, path.read_bytes() + b"my note\n")

    def tidy_up(self):
        """Move one of the user's files out of the way, as an error would advise."""
        if files := sorted(path for path in self.theirs if "db" not in path.parts):
            path = self.pick(*files)
            self.history.append(f"the user removes {path}")
            path.unlink()
            del self.theirs[path]

    def move(self):
        if Path("one").exists() and Path("two").exists():
            self.history.append("the user swaps one and two")
            for old, new in (("one", "spare"), ("two", "one"), ("spare", "two")):
                os.rename(old, new)  # noqa: PTH104
            other = {"one": "two", "two": "one"}
            self.theirs = {
                Path(other.get(path.parts[0], path.parts[0]), *path.parts[1:]): content
                for path, content in self.theirs.items()
            }

    def spoil_info(self):
        path = Path(self.pick(*RUNS[:2]), "run.json")
        if path.exists() and path not in self.theirs:
            info = json.loads(path.read_text())
            key = self.pick(*sorted(info))
            self.history.append(f"{path} loses its {key}")
            path.write_text(json.dumps({name: info[name] for name in info if name != key}))

    def record_anew(self, name=None):
        name = name or self.pick(*RECORDS)
        samples = walk(LENGTH, self.random.getrandbits(30))
        self.history.append(f"the user records {name}")
        write_record(Path("db"), name, samples)
        ticks = np.cumsum([self.random.randint(30, 45) for _ in range(12)])
        write_annotations(Path("db"), name, [(tick, "N") for tick in ticks])
        self.recorded.setdefault(name, []).append(samples.ravel().tolist())
        self.note_sources()

    def impoverish(self):
        name, harm = self.pick(*RECORDS), self.pick("its signal", "its end", "all its files")
        self.history.append(f"the source of {name} loses {harm}")
        signal = Path("db", f"{name}.dat")
        if harm == "its end" and signal.exists():
            signal.write_bytes(signal.read_bytes()[:LENGTH])
        elif harm != "its end":
            for path in list(Path("db").glob(signal.name if harm == "its signal" else f"{name}.*")):
                path.unlink()
        self.note_sources()

    def hide_a_source(self):
        """Keep a copy of the database under one of a run's own names."""
        if not Path("two/distances.zarr/db").exists():
            shutil.copytree("db", "two/distances.zarr/db")
            self.history.append("the user copies db to two/distances.zarr/db")
            self.theirs |= {
                path: path.read_bytes() for path in Path("two/distances.zarr/db").iterdir()
            }

    def note_sources(self):
        self.theirs = {path: data for path, data in self.theirs.items() if path.parts[0] != "db"}
        self.theirs |= {path: path.read_bytes() for path in Path("db").iterdir()}


def stored_signals():
    """The first channel of each of the user's records in each corpus."""
    corpora = map(Location.of, ["shared.zarr", *(f"{run}/corpus.zarr" for run in RUNS[:3])])
    return {
        (corpus.location.url, record.name): record.signal(0).read().tolist()
        for corpus in filter(None, map(Corpus.find, corpora))
        for record in corpus.contents().records
        if record.channels
    }


def require_right_distances():
    for out in RUNS[:2]:
        try:
            found, results = gpusym.open_distances(out), gpusym.open_results(out)
        except GpusymError:
            continue
        if found.matrix is not None and found.query is None:
            by_record = found.level == "record"
            counts = results.record_vectors()[1] if by_record else results.vectors()[:]
            expected = gpusym.pairwise_distances(counts, metric=found.metric, backend="numpy")
            np.testing.assert_array_equal(found.matrix[:], expected)


def live_through(seed, steps, folder, monkeypatch, capsys):
    folder.mkdir()
    monkeypatch.chdir(folder)
    # Drawing takes most of these commands' time, and has no bearing on what they may replace.
    monkeypatch.setattr("gpusym.report.page._TOPICS", ())
    monkeypatch.setattr("gpusym.report.comparison_files.render", lambda *_: b"<svg/>")
    monkeypatch.setattr(
        "gpusym.demo.tour.write_database", partial(write_database, subjects=1, seconds=20)
    )
    monkeypatch.setitem(STUDIES, "small", small_study)
    world = World(seed, capsys)
    try:
        for _ in range(steps):
            world.step()
    except BaseException as error:
        error.add_note("\n".join([f"With seed {seed}:", *world.history]))
        raise
    return world.done


@pytest.mark.parametrize(
    "seeds", [range(2), pytest.param(range(2, 6), marks=pytest.mark.slow)], ids=["few", "more"]
)
def test_no_sequence_of_commands_loses_anything(seeds, tmp_path, monkeypatch, capsys):
    if Path(tmp_path.as_posix().swapcase()).exists():
        pytest.skip("the records a and A need a file system that tells case apart")
    lives = (live_through(seed, 80, tmp_path / str(seed), monkeypatch, capsys) for seed in seeds)
    done = +sum(lives, Counter())
    assert set(done) == {
        "run",
        "ingest",
        "distances",
        "compare",
        "report",
        "export",
        "study",
        "demo",
    }
