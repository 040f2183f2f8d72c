"""A first run compiles template matching in another process, and no later run starts one."""

import os
import subprocess
import sys

import numpy as np
import pytest

from gpusym.backends.numba.compiler import cache, children
from gpusym.backends.selfcheck import synthetic_ecg
from gpusym.engine import head_start as module
from gpusym.recipe.loader import build_recipe
from gpusym.workers import Resources

RUN = """
import sys
import gpusym
from gpusym.engine import head_start
head_start.usable_cores = lambda: 2
gpusym.run(sys.argv[1], sys.argv[2], fs=250, features=["sampen"], backend="numba", report=False)
"""


@pytest.fixture
def started(monkeypatch, tmp_path):
    """The processes that are started, each of which only sleeps."""
    found, start = [], children._start

    def sleeper(script):
        found.append(start("import time; time.sleep(50)"))
        found[-1].script = script
        return found[-1]

    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(children, "_start", sleeper)
    monkeypatch.setattr(module, "usable_cores", lambda: 2)
    return found


def head_start(resources=None, **settings):
    return module.head_start(build_recipe(None, settings), resources or Resources())


def test_the_run_takes_the_kernel_from_the_other_process(tmp_path):
    np.save(tmp_path / "ecg.npy", synthetic_ecg(1, 10_000)[0])
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    command = [sys.executable, "-c", RUN, tmp_path / "ecg.npy", tmp_path / "out"]
    subprocess.run(command, env=environment, check=True)
    log = (tmp_path / "out" / "run.log").read_text()
    assert "compiling moments" in log
    assert "compiling count_matches" not in log
    assert len(list(tmp_path.rglob("count_matches-*"))) == 1


def test_the_process_ends_with_the_run_and_only_an_interrupted_run_starts_it_again(started):
    with pytest.raises(KeyboardInterrupt), head_start():
        raise KeyboardInterrupt
    for _ in range(2):
        with head_start():
            pass
    assert len(started) == 2
    assert all(child.poll() is not None for child in started)


def test_filtered_values_get_a_kernel_of_their_own(started):
    with head_start(), head_start(resample=250):
        pass
    assert ["float64" in child.script for child in started] == [False, True]


def test_no_process_is_started_where_it_would_not_help(started, monkeypatch):
    for resources in Resources(workers=1), Resources("numpy"), Resources(scheduler="elsewhere"):
        with head_start(resources):
            pass
    with head_start(features=["lzc"]):
        pass
    monkeypatch.setattr(cache, "write", lambda name, code: False)
    with head_start():
        pass
    assert not started
