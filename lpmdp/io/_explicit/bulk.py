"""Reading a large file in bulk: a compiled scanner finds the words, and pyarrow converts them.

Anything unusual raises ValueError. The caller then reads the file a line at a time, which either
understands it or names the line at fault.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lpmdp._base.arrays import Indices, Vector
from lpmdp.io._text import number

# Smaller text is read a line at a time sooner than the scanner could be loaded.
LEAST_BYTES = 1 << 20


class Words(NamedTuple):
    """A column of words, as a scanner fills it."""

    text: NDArray[np.uint8]
    ends: NDArray[np.int64]

    def first(self, count: int) -> "Words":
        return Words(self.text, self.ends[: count + 1])

    def _arrow(self) -> Any:
        import pyarrow as pa

        return pa.LargeStringArray.from_buffers(
            len(self.ends) - 1, *map(pa.py_buffer, (self.ends, self.text))
        )

    def distinct(self) -> tuple[list[str], Indices]:
        """The different words, and the place of each row's word among them."""
        from lpmdp.io._arrow import to_numpy

        if self.ends[-1] == 0:
            return [""], np.zeros(len(self.ends) - 1, np.int32)
        encoded = self._arrow().dictionary_encode()
        return encoded.dictionary.to_pylist(), to_numpy(encoded.indices, np.int32)

    def numbers(self, convert: Callable[[str], float] = number) -> Vector:
        """`convert` reads the words if some are not decimals."""
        from lpmdp.io._arrow import to_numpy

        try:
            values = to_numpy(self._arrow().cast("float64"), np.float64)
            if np.isfinite(values).all():
                return values
        except ValueError:
            pass
        words, codes = self.distinct()
        return np.array(list(map(convert, words)))[codes]


def _body(data: bytes, line: int) -> tuple[NDArray[np.uint8], int, Callable[[], Words]]:
    """The bytes after this line, the most lines that they have, and a maker of empty columns."""
    start = 0
    for _ in range(line):
        start = data.index(b"\n", start) + 1
    body = np.frombuffer(data, np.uint8, offset=start)
    most = int(np.count_nonzero(body == ord("\n"))) + 1
    return body, most, lambda: Words(np.empty(len(body), np.uint8), np.zeros(most + 1, np.int64))


def scanned_table(data: bytes, line: int, width: int, split: bool) -> tuple[Indices, Indices, Words, Words]:
    """The (rows, width) whole numbers after line `line`, their lines, and the words that follow them."""
    from lpmdp.io._explicit.kernels import scan_table

    body, most, column = _body(data, line)
    indices, lines = np.empty((most, width), np.int64), np.empty(most, np.int64)
    values, names = column(), column()
    count = scan_table(body, line + 1, split, indices, lines, tuple(values), tuple(names))
    if count <= 0:
        raise ValueError
    return indices[:count], lines[:count], values.first(count), names.first(count)


def scanned_drn(
    data: bytes, line: int, width: int, chosen: int
) -> tuple[Indices, Words, Indices, Words, Words]:
    """Each transition's target and probability; and each state's or action's start, reward and name."""
    from lpmdp.io._explicit.kernels import scan_drn

    body, most, column = _body(data, line)
    targets, starts = np.empty(most, np.int64), np.empty(most, np.int64)
    chances, rewards, names = column(), column(), column()
    count, rows = scan_drn(body, width, chosen, targets, starts, tuple(chances), tuple(rewards), tuple(names))
    if count <= 0:
        raise ValueError
    return targets[:count], chances.first(count), starts[:rows], rewards.first(rows), names.first(rows)


def members(states: Indices, codes: Indices, labels_of: list[list[str]]) -> dict[str, Indices]:
    """The states of each label, where state ``states[k]`` has the labels ``labels_of[codes[k]]``."""
    labelled = np.array([bool(labels) for labels in labels_of])[codes]
    states, codes = states[labelled], codes[labelled]
    groups = np.split(states[np.argsort(codes)], np.cumsum(np.bincount(codes, minlength=len(labels_of)))[:-1])
    found: dict[str, list[Indices]] = {}
    for labels, group in zip(labels_of, groups, strict=True):
        for label in labels:
            found.setdefault(label, []).append(group)
    return {label: np.concatenate(parts) for label, parts in found.items()}
