import shutil

import numpy as np
import pytest

from gpusym.analysis.distances import tiles
from gpusym.demo import write_database
from gpusym.pipeline import run

WORDS = "words:levels=4,length=2,as=words"


@pytest.fixture
def small_blocks(monkeypatch):
    """Make a few dozen histograms span several blocks and bands, the last of each short."""
    monkeypatch.setattr(tiles, "BLOCK_ROWS", 4)


@pytest.fixture(scope="session")
def sources(tmp_path_factory):
    """Two synthetic databases of 7 records in all. Two are twins, and one has a flat window."""
    root = tmp_path_factory.mktemp("sources")
    write_database(root / "east", kinds=["sinus", "af"], subjects=2, seconds=12)
    write_database(root / "west", kinds=["sinus", "vf", "lowvar"], subjects=1, seconds=12)
    samples = np.fromfile(root / "west/vf01.dat", np.int16)
    samples[-1000:] = 0
    samples.tofile(root / "west/vf01.dat")
    return [root / "east", root / "west"]


def analyse(sources, out, features=WORDS, **options):
    """Three windows a record."""
    return run(
        sources, out, features=features, window=1000, backend="numpy", report=False, **options
    )


@pytest.fixture(scope="session")
def finished_run(sources, tmp_path_factory):
    return analyse(sources, tmp_path_factory.mktemp("run"), metadata=sources[0] / "subjects.csv")


@pytest.fixture
def out(finished_run, tmp_path):
    """A fresh copy of a run of 21 windows."""
    skipped = shutil.ignore_patterns("corpus.zarr")
    return shutil.copytree(finished_run.location.path, tmp_path / "out", ignore=skipped)
