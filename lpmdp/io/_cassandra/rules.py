"""An array given by assignments with wildcards, where later ones win. It is never built in full."""

import math
from array import array
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from lpmdp._base.arrays import Indices, Vector

ANY = -1
BLOCK = 1 << 18  # how many entries are worked on at once


class Rules:
    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape = shape
        self._last = len(shape) - 1
        self._single = 0  # how many entries are covered by non-zero assignments that name the last index
        self._strides = [math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
        self._count = 0
        # For each set of wildcard axes: the flat index with those at 0, the value, and the number of the
        # assignment, by which a later one wins.
        self._groups: dict[tuple[int, ...], tuple[array[int], array[float], array[int]]] = {}

    def assign(self, index: Sequence[int], values: Sequence[float], offsets: Indices | None = None) -> None:
        """Set `values` at flat `offsets` from `index`, by default one after another."""
        wild = tuple(axis for axis, i in enumerate(index) if i == ANY)
        first = sum(i * stride for i, stride in zip(index, self._strides, strict=False) if i != ANY)
        if wild not in self._groups:
            self._groups[wild] = array("q"), array("d"), array("q")
        keys, stored, times = self._groups[wild]
        keys.extend(range(first, first + len(values)) if offsets is None else (first + offsets).tolist())
        stored.extend(values)
        times.extend([self._count] * len(values))
        self._count += 1
        if self._last not in wild:
            self._single += sum(map(bool, values)) * math.prod(self.shape[axis] for axis in wild)

    def replace(self, index: Sequence[int], values: Sequence[float], offsets: Indices) -> None:
        """Set everything under a partial `index` to 0, but for `values` at flat `offsets` from it."""
        self.assign([*index, *[ANY] * (len(self.shape) - len(index))], [0.0])
        if len(values):
            self.assign(index, values, offsets)

    def varies(self, axis: int) -> bool:
        return any(axis not in wild for wild in self._groups)

    @property
    def size(self) -> int:
        """How many numbers the assignments have."""
        return sum(len(keys) for keys, _, _ in self._groups.values())

    @cached_property
    def _sorted(self) -> dict[tuple[int, ...], tuple[Indices, Vector, Indices]]:
        """The groups in order of their flat indices. No assignment may follow the first use of this."""
        found = {}
        for wild, (keys, values, times) in self._groups.items():
            order = np.argsort(keys, kind="stable")
            found[wild] = np.asarray(keys)[order], np.asarray(values)[order], np.asarray(times)[order]
        return found

    def _along(self, axis: int, flat: Indices) -> Indices:
        """The index on one axis of each flat index."""
        outer = flat // self._strides[axis]
        return outer - outer // self.shape[axis] * self.shape[axis]  # numpy's % is much slower

    def at(self, flat: Indices, whole_rows: bool = False) -> Vector:
        """The entries at these flat indices. With `whole_rows`, only assignments to a whole row count."""
        found, latest = np.zeros(len(flat)), np.full(len(flat), -1)
        for wild, (keys, values, times) in self._sorted.items():
            if whole_rows and self._last not in wild:
                continue
            wanted = flat.copy()
            for axis in wild:
                wanted -= self._along(axis, flat) * self._strides[axis]
            place = np.searchsorted(keys, wanted, side="right") - 1
            newer = (keys[place] == wanted) & (times[place] > latest)
            found, latest = np.where(newer, values[place], found), np.where(newer, times[place], latest)
        return found

    def _filled_rows(self, states: range) -> Indices:
        """Where the rows begin that were last filled with something other than 0. There are three axes."""
        if not any(self._last in wild and values.any() for wild, (_, values, _) in self._sorted.items()):
            return np.empty(0, dtype=np.int64)
        actions, chosen = np.arange(self.shape[0]), np.arange(states.start, states.stop)
        firsts = (actions[:, None] * self._strides[0] + chosen * self._strides[1]).ravel()
        return firsts[self.at(firsts, whole_rows=True) != 0]

    def coverage(self, most: int) -> int:
        """An upper bound on the number of non-zero entries. The counting stops once it is over `most`."""
        count, n, step = self._single, self.shape[1], max(1, BLOCK // self.shape[0])
        for first in range(0, n, step):
            if count <= most:
                count += self.shape[-1] * len(self._filled_rows(range(first, min(first + step, n))))
        return count

    def entries(self, states: range) -> tuple[Indices, Vector]:
        """The non-zero entries whose second index is in `states`: their sorted flat indices, and values."""
        rows = self._filled_rows(states)
        covered = [(rows[:, None] + np.arange(self.shape[-1] if len(rows) else 0)).ravel()]
        for wild, (keys, values, _) in self._sorted.items():
            if self._last in wild:
                continue
            flat = keys[values != 0]
            if 1 not in wild:
                state = self._along(1, flat)
                flat = flat[(states.start <= state) & (state < states.stop)]
            for axis in wild if len(flat) else ():
                indices = np.arange(states.start, states.stop) if axis == 1 else np.arange(self.shape[axis])
                flat = (flat[:, None] + indices * self._strides[axis]).ravel()
            covered.append(flat)
        flat = np.sort(np.concatenate(covered))
        flat = flat[np.diff(flat, prepend=-1) > 0]
        found = self.at(flat)
        return flat[found != 0], found[found != 0]
