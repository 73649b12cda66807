"""Sharing work among threads. What is computed never depends on how many there are."""

import functools
import os
import threading
from collections.abc import Callable, Sequence
from contextvars import copy_context
from itertools import pairwise
from queue import SimpleQueue
from typing import Any

import numba

_SHARE = 100_000  # matrix entries: a smaller share takes no longer than waking a thread
_MOST = 8  # memory, not arithmetic, sets the pace beyond this


class _Job:
    """A call that is made once, by the first thread to get to it. A `Future` takes twice as long to pass."""

    def __init__(self, call: Callable[[], Any]) -> None:
        self._call: Callable[[], Any] | None = call
        self._lock = threading.Lock()
        self._outcome: list[Any] = []
        self._failure: BaseException | None = None

    def finish(self) -> None:
        with self._lock:
            call, self._call = self._call, None
            try:
                if call:
                    self._outcome.append(call())
            except BaseException as failure:
                self._failure = failure

    def cancel(self) -> None:
        """Drop the call, or wait for it if it has begun."""
        with self._lock:
            self._call = None

    def result(self) -> Any:
        self.finish()
        if self._failure:
            raise self._failure
        return self._outcome.pop()


def _serve(jobs: SimpleQueue[_Job]) -> None:
    while True:
        jobs.get().finish()


@functools.cache
def _jobs() -> SimpleQueue[_Job]:
    jobs = SimpleQueue[_Job]()
    for _ in range(min(numba.config.NUMBA_NUM_THREADS, _MOST) - 1):
        threading.Thread(target=_serve, args=(jobs,), name="lpmdp", daemon=True).start()
    return jobs


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_jobs.cache_clear)  # a forked child has none of the threads


def side_by_side(function: Callable[..., Any], calls: Sequence[Sequence[Any]]) -> list[Any]:
    """``function(*arguments)`` for each of `calls`: at once, unless NUMBA_NUM_THREADS is 1."""
    if len(calls) < 2 or numba.config.NUMBA_NUM_THREADS < 2:
        return [function(*arguments) for arguments in calls]
    jobs = [_Job(functools.partial(copy_context().run, function, *arguments)) for arguments in calls[1:]]
    try:
        for job in jobs:
            _jobs().put(job)
        return [function(*calls[0]), *[job.result() for job in jobs]]
    except BaseException:
        for job in jobs:
            job.cancel()
        raise


def halves(count: int, work: int) -> list[tuple[int, int]]:
    """0 to `count` in two ranges, or in one if the work is too little. For results that a cut changes."""
    return [(0, count // 2), (count // 2, count)] if work >= 2 * _SHARE and count > 1 else [(0, count)]


def in_parts(kernel: Callable[..., Any], count: int, work: int, *arguments: Any) -> list[Any]:
    """Call ``kernel(first, last, *arguments)`` over 0 to `count`, on up to NUMBA_NUM_THREADS threads."""
    if work < 2 * _SHARE or (parts := min(numba.config.NUMBA_NUM_THREADS, _MOST, work // _SHARE)) < 2:
        return [kernel(0, count, *arguments)]
    cuts = [part * count // parts for part in range(parts + 1)]
    return side_by_side(kernel, [(*part, *arguments) for part in pairwise(cuts)])
