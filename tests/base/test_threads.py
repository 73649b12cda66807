"""The helper threads: results in order, failures, nesting, several callers and forks."""

import multiprocessing
import os
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import lpmdp
from benchmarks import workloads
from lpmdp._base.threads import in_parts, side_by_side

pytestmark = pytest.mark.usefixtures("threaded")


def test_calls_run_at_once_and_return_in_order():
    meeting = threading.Barrier(2, timeout=30)

    def meet(name):
        meeting.wait()
        return name

    assert side_by_side(meet, [("first",), ("second",)]) == ["first", "second"]


@pytest.mark.parametrize("count", [0, 1, 2, 100])
def test_the_parts_cover_the_range_once(count):
    assert [k for part in in_parts(range, count, 10**6) for k in part] == list(range(count))


@pytest.mark.parametrize("failing", [0, 1, 2])
def test_a_failure_reaches_the_caller_when_no_call_is_still_running(failing):
    running = set()

    def work(number):
        if number == failing:
            raise KeyError(number)
        running.add(number)
        threading.Event().wait(0.02)
        running.remove(number)

    with pytest.raises(KeyError, match=str(failing)):
        side_by_side(work, [(0,), (1,), (2,)])
    assert not running
    assert side_by_side(abs, [(-1,), (-2,)]) == [1, 2]


def test_a_helper_may_share_its_own_work():
    assert side_by_side(side_by_side, [(abs, [(-k,), (k + 1,)]) for k in (1, 3, 5)]) == [
        [1, 2],
        [3, 4],
        [5, 6],
    ]


def test_a_helper_has_the_callers_settings_for_floating_point_errors():
    meeting = threading.Barrier(2, timeout=30)
    with np.errstate(over="raise"):
        assert side_by_side(lambda: (meeting.wait(), np.geterr()["over"])[1], [(), ()]) == ["raise"] * 2


def value(buffer):
    return lpmdp.solve(lpmdp.MDP(*workloads.queues(buffer))).value.tolist()


def test_several_callers_get_their_own_answers():
    buffers = [3, 4, 5] * 3
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(value, buffers)) == list(map(value, buffers))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_starts_helpers_of_its_own():
    expected = value(4)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        pool.apply_async(test_calls_run_at_once_and_return_in_order).get(60)
        assert pool.apply_async(value, (4,)).get(60) == expected


@pytest.mark.skipif(not hasattr(os, "sched_getaffinity"), reason="needs Linux")
def test_the_callers_cores_are_left_alone():
    before = os.sched_getaffinity(0)
    value(4)
    assert os.sched_getaffinity(0) == before
