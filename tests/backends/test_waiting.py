"""A step that meets an unfinished kernel lets later steps go first."""

from concurrent.futures import Future
from threading import Timer

import pytest

from gpusym.backends.waiting import in_any_order, result_of


def test_a_step_is_put_off_until_what_it_waits_for_is_done():
    first, second, done = Future(), Future(), []

    def work(step):
        if step == "a":
            done.append(result_of(first))
            second.set_result("b")
        elif step == "b":
            try:
                done.append(result_of(second))
            except Exception:  # A handler of errors must not take the step for failed.
                done.append("caught")
        else:
            done.append("c")
            first.set_result("a")

    in_any_order(work, "bac")
    assert done == ["c", "a", "b"]


def test_a_failure_reaches_the_caller_who_from_then_on_waits_as_usual():
    failing, later = Future(), Future()
    Timer(0.01, failing.set_exception, [KeyError("lost")]).start()
    with pytest.raises(KeyError, match="lost"):
        in_any_order(result_of, [failing])
    Timer(0.01, later.set_result, [7]).start()
    assert result_of(later) == 7
