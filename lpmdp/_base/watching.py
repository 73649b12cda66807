"""Waiting a moment for another thread without going to sleep, since waking takes as long as a small job."""

import os
from typing import Any

import numpy as np
from numba import config, types
from numba.extending import intrinsic

from lpmdp._base.arrays import Indices
from lpmdp._base.jit import strict_kernel

# Time is counted in divisions, which take some 4 ns each and leave a core's other resources free.
_LOOKS = 150_000
_TURN = 1_024
_AFTER = 1_500  # lets the thread that gave the sign enter a kernel, and so release Python's lock

_POSSIBLE = hasattr(os, "sched_yield") and not config.DISABLE_JIT
_give_way = types.ExternalFunction("sched_yield", types.intc())


@intrinsic
def _current(typing: Any, array: Any) -> Any:
    """The first entry, read from memory every time."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        return builder.load_atomic(data, "monotonic", 8)

    return types.int64(array), generate


@strict_kernel
def _watch(sign: Indices, seen: int, delay: float) -> float:
    for look in range(_LOOKS):
        if _current(sign) != seen:
            break
        if look % _TURN == 0:
            _give_way()  # the other thread may be waiting for this very core
        delay = 3.0 / delay
    for _ in range(_AFTER):
        delay = 3.0 / delay
    return delay


class Sign:
    """Only a hint that something has happened. Whoever watches it must still take a lock to be sure."""

    def __init__(self) -> None:
        self._shared, self.count = np.zeros(1, np.int64), 0

    def give(self) -> None:
        self.count += 1
        self._shared[0] = self.count

    def watch(self, seen: int) -> None:
        """Return once `count` is no longer `seen`, or after about half a millisecond."""
        if self.count == seen and _POSSIBLE:
            _watch(self._shared, seen, 1.7)
