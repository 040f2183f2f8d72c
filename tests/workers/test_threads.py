import sys
import threading

import pytest

from gpusym.workers import Resources, open_workers


@pytest.mark.parametrize("begun", [1, 5, 20])
def test_tasks_run_beside_a_chore_and_each_is_done_once(begun):
    started, chore_ended, ran, reported = threading.Event(), threading.Event(), [], []
    usual = sys.getswitchinterval()

    def work(number):
        ran.append(number)
        if number == begun - 1:
            started.set()
            assert chore_ended.wait(30)
        return -number

    def chore():
        assert started.wait(30)
        threading.Timer(0.01, chore_ended.set).start()

    with open_workers(Resources("numpy", 1)) as workers:
        workers.meanwhile(lambda: 1 / 0)
        workers.meanwhile(chore)
        workers.run(work, range(20), lambda *ended: reported.append(ended))
    assert ran == list(range(20))
    assert sorted(reported) == [(number, -number) for number in range(20)]
    assert sys.getswitchinterval() == usual


def test_an_error_in_a_task_that_began_beside_a_chore_stops_the_stage():
    failed = threading.Event()

    def work(number):
        failed.set()
        return 1 / number

    with open_workers(Resources("numpy", 1)) as workers:
        workers.meanwhile(lambda: failed.wait(30))
        with pytest.raises(ZeroDivisionError):
            workers.run(work, range(5), lambda *ended: None)
