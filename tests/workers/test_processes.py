"""Threads that the GIL holds back pass their tasks to processes."""

import logging
import os
import signal
import subprocess
import sys
import textwrap
import time
from functools import partial

import psutil
import pytest

import gpusym
from gpusym.engine import task
from gpusym.features.catalogue import REGISTERED
from gpusym.workers import Resources, open_workers, processes, threads
from tests.engine.databases import assert_same, run


@pytest.fixture
def eager(monkeypatch):
    """Judge the threads idle at once, and wait for the processes to be up."""
    start = processes.Processes.start

    def start_and_wait(self):
        start(self)
        self._ready.result()

    monkeypatch.setattr(threads, "usable_cores", lambda: 2)
    monkeypatch.setattr(processes.IdleWatch, "after_task", lambda self: True)
    monkeypatch.setattr(processes.Processes, "start", start_and_wait)


def verdicts(monkeypatch, *, busy, tasks, others=0):
    """What a watch says of eight threads that end a task every tenth of a second."""
    now = 0.0
    clock = type("Clock", (), {"perf_counter": lambda: now, "process_time": lambda: now * busy})
    monkeypatch.setattr(processes, "time", clock)
    monkeypatch.setattr(processes, "_idle_seconds", lambda: now * (8 - busy - others))
    watch, said = processes.IdleWatch(8, tasks), []
    for _ in range(tasks):
        now += 0.1
        said.append(watch.after_task())
    return said


def test_processes_are_called_for_only_if_cores_idle_and_much_is_left(monkeypatch):
    assert verdicts(monkeypatch, busy=3, tasks=200).index(True) == 15
    assert not any(verdicts(monkeypatch, busy=7.5, tasks=200))
    assert not any(verdicts(monkeypatch, busy=3, tasks=40))
    assert not any(verdicts(monkeypatch, busy=3, tasks=200, others=5))


def test_a_run_on_processes_has_the_same_bits(
    tmp_path, database, undisturbed, small_tasks, eager, monkeypatch
):
    here = []
    write = task.write_part
    monkeypatch.setattr(task, "write_part", lambda *part: here.append(part) or write(*part))
    results = run(database, tmp_path / "out", window="5s", workers=2)
    assert_same(results, undisturbed)
    assert len(here) < results.info["computed"]["tasks"]


def test_a_users_feature_stays_in_the_users_process(
    tmp_path, database, small_tasks, eager, request
):
    request.addfinalizer(partial(REGISTERED.pop, "process_number"))

    @gpusym.register_feature
    def process_number(windows):
        return [os.getpid()] * windows.shape[0]

    results = run(database, tmp_path / "out", window="5s", workers=2, features="process_number")
    assert set(results.table.process_number) == {os.getpid()}


def complain(number):
    logging.getLogger("gpusym.features").warning("said in process %d", os.getpid())


def test_what_a_process_warns_of_is_said_here_once(eager, caplog):
    with open_workers(Resources("numpy", 2)) as workers:
        workers.allow_processes()
        workers.run(complain, range(20), lambda *_: None)
    relayed = [text for text in caplog.messages if not text.endswith(f" {os.getpid()}")]
    assert 1 <= len(relayed) == len(set(relayed))


def double_at_home(home, number):
    if os.getpid() != home:
        os._exit(1)
    return 2 * number


def test_threads_go_on_if_a_process_dies(eager, caplog):
    caplog.set_level("INFO")
    doubled = {}
    with open_workers(Resources("numpy", 2)) as workers:
        workers.allow_processes()
        workers.run(partial(double_at_home, os.getpid()), range(20), doubled.__setitem__)
    assert doubled == {number: 2 * number for number in range(20)}
    assert "going on with threads" in caplog.text


def test_an_unguarded_script_runs_once_and_its_processes_die_with_it(tmp_path):
    script = """
        import os, time
        from gpusym.workers.processes import Processes
        pool = Processes(1)
        pool.start()
        print(pool._ready.result(), flush=True)
        pool.call(time.sleep, 60)
    """
    (tmp_path / "script.py").write_text(textwrap.dedent(script))
    command = [sys.executable, tmp_path / "script.py"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as parent:
        child = psutil.Process(int(parent.stdout.readline()))
        assert child.ppid() == parent.pid
        parent.send_signal(signal.SIGKILL)
        deadline = time.monotonic() + 20
        while is_alive(child) and time.monotonic() < deadline:
            time.sleep(0.05)
    assert not is_alive(child)


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
