"""Asking the processor for a matrix row before it is needed, where a kernel jumps from row to row.

numba has no prefetch of its own. Without this one a solve of a large random model takes 1.2 times as long
(``python -m benchmarks components``).
"""

from contextlib import suppress
from typing import Any

import numpy as np
from numba import config, types
from numba.extending import intrinsic

from lpmdp._base.jit import inline_kernel

AHEAD = 8  # rows: about what hides the latency of main memory
_HEAD = 64  # entries of one row, after which the processor's own prefetching has caught on
_STREAM = 256  # entries: the same, for rows that are read in their order


def _nothing(array: Any, index: Any) -> None:
    """What a prefetch is in a kernel that runs uncompiled."""


def _emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    from llvmlite import ir

    pointer, integer = ir.PointerType(ir.IntType(8)), ir.IntType(32)
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    address = builder.bitcast(builder.gep(data, [arguments[1]]), pointer)
    kind = ir.FunctionType(ir.VoidType(), [pointer, integer, integer, integer])
    hint = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
    builder.call(hint, [address, *map(integer, (0, 3, 1))])  # for reading, into every cache, as data


@intrinsic
def _hint(typing: Any, array: Any, index: Any) -> Any:
    """A hint that never faults, whatever the index."""

    def generate(*arguments: Any) -> None:
        with suppress(Exception):  # it uses numba's internals, and is left out if those have changed
            _emit(*arguments)

    return types.void(array, types.uint64), generate


_hint.py_func = _nothing
prefetch = _nothing if config.DISABLE_JIT else _hint


@inline_kernel
def prefetch_row(entries: Any, columns: Any, begins: Any, soon: Any, later: Any) -> None:
    """Fetch the head of row `soon`, and the place where row `later` begins."""
    prefetch(begins, np.uint64(later))
    first = np.uint64(begins[np.uint64(soon)])
    second = first + np.uint64(8)
    if columns is not None:  # the line after a short row would be fetched for nothing
        last = np.uint64(begins[np.uint64(soon) + np.uint64(1)]) - np.uint64(1)
        second = min(second, last)
        prefetch(columns, first)
        prefetch(columns, min(first + np.uint64(16), last))
        place = first + np.uint64(16)
        while place <= min(last, first + np.uint64(_HEAD)):
            prefetch(entries, place)
            prefetch(entries, place + np.uint64(8))
            place += np.uint64(16)
            prefetch(columns, place)
    prefetch(entries, first)
    prefetch(entries, second)


@inline_kernel
def prefetch_stream(entries: Any, columns: Any, place: Any) -> None:
    """Fetch what lies well beyond entry `place`. The processor's own prefetching stops at every page."""
    if columns is not None:
        ahead = np.uint64(place) + np.uint64(_STREAM)
        prefetch(entries, ahead)
        prefetch(entries, ahead + np.uint64(8))
        prefetch(columns, ahead)
