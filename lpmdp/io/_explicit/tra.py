"""The explicit files of PRISM and Storm: transitions, and the rewards that go with them."""

import re
from array import array
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from lpmdp._base.arrays import Indices, Vector
from lpmdp.io._choices import action_ids, check_kind
from lpmdp.io._explicit import bulk
from lpmdp.io._explicit.companions import Section, read_labels, read_state_names, sections
from lpmdp.io._pairs import grouped, mean_rewards
from lpmdp.io._request import FileFault, Parts, Request, expected
from lpmdp.io._text import number
from lpmdp.model import numeric_features


class _Entries:
    """Lines of `width` whole numbers and then a value, and perhaps the name of an action."""

    def __init__(self, part: Section, rows: Iterator[str], width: int, bound: int, value: str) -> None:
        self.path, self.named = part.path, part.kind != "srew"
        table = None
        if part.in_bulk:
            with suppress(ValueError):
                table = self._in_bulk(part, width)
        if table is None:
            table = self._by_line(part, rows, width, value)
        part.line = int(self.lines[-1]) if len(table) else part.line
        self.states, self.targets = table[:, 0], table[:, -1]
        self.choices = table[:, 1] if width == 3 else np.zeros(len(table), dtype=np.int64)
        inside = (np.minimum(self.states, self.targets) >= 0) & (
            np.maximum(self.states, self.targets) < bound
        )
        self.require(inside, f"states from 0 to {bound - 1}")
        self.require((self.choices >= 0) & (self.choices < 2**31), "a choice that counts from 0")

    def _is_name(self, text: str) -> bool:
        return self.named and len(text.split()) == 1 and text[0] not in "0123456789."

    def _in_bulk(self, part: Section, width: int) -> Indices:
        table, self.lines, values, names = bulk.scanned_table(part.data, part.line, width, split=True)
        self.values, (self.names, self.codes) = values.numbers(), names.distinct()
        if not all(self._is_name(name) for name in self.names if name):
            raise ValueError
        return table

    def _by_line(self, part: Section, rows: Iterator[str], width: int, value: str) -> Indices:
        shape = {1: "STATE", 2: "STATE TARGET", 3: "STATE CHOICE TARGET"}[width] + f" {value}"
        indices, values, lines, codes = array("q"), array("d"), array("q"), array("q")
        names: dict[str, int] = {}
        for text in rows:
            words = text.split(maxsplit=width + 1)
            name = words[-1] if len(words) > width + 1 else ""
            try:
                indices.extend(map(int, words[:width]))
                values.append(number(words[width]))
                if name and not self._is_name(name):
                    raise ValueError
            except (ValueError, IndexError, OverflowError):
                if "[" in text:
                    check_kind(part.where, "imdp")
                raise expected(part.where, shape, text) from None
            lines.append(part.line)
            codes.append(names.setdefault(name, len(names)))
        self.values, self.lines, self.codes = np.asarray(values), np.asarray(lines), np.asarray(codes)
        self.names = list(names)
        return np.asarray(indices).reshape(-1, width)

    def require(self, sound: np.ndarray | np.bool_, what: str) -> None:
        if not sound.all():
            raise FileFault(f"{self.path}, line {self.lines[int(np.argmin(sound))]}: expected {what}")

    @cached_property
    def keys(self) -> Indices:
        """One number for each line's state and choice, which sorts as the two do."""
        return self.states << 31 | self.choices


def _sizes(part: Section, text: str, what: str) -> list[int]:
    if not re.fullmatch(r"[0-9]{1,30}(\s+[0-9]{1,30}){1,3}", text):
        raise expected(part.where, what, text)
    return [int(word) for word in text.split()]


def _check_count(part: Section, what: str, stated: int, found: int) -> None:
    if stated != found:
        raise FileFault(f"{part.where}: the header states {stated} {what}, but there are {found}")


def _transitions(part: Section, request: Request) -> tuple[_Entries, int, int]:
    """The entries, the number of states, and how many indices a line has."""
    rows = iter(part)
    first = next(rows, "")
    for comment in part.comments:
        if kind := re.fullmatch(r"#\s*Transitions\s*\((.+)\)", comment):
            check_kind(part.where, kind[1])
    if first.isalpha():
        check_kind(part.where, first)
        width = 3 if first.lower() == "mdp" else 2
        entries = _Entries(part, rows, width, 2**63 - 1, "PROBABILITY")
        n_states = int(max(entries.states.max(initial=-1), entries.targets.max(initial=-1))) + 1
        request.allow(part.path, n_states, len(entries.values))
    else:
        sizes = _sizes(part, first, "STATES CHOICES TRANSITIONS, or 'mdp'")
        n_states, width = sizes[0], len(sizes)
        if width == 4:
            check_kind(part.where, "pomdp")
        request.allow(part.where, n_states, sizes[-1])
        entries = _Entries(part, rows, width, n_states, "PROBABILITY")
        _check_count(part, "transitions", sizes[-1], len(entries.values))
    if not n_states:
        raise expected(part.where, "a transition", "")
    entries.require(entries.values >= 0, "a probability from 0 to 1")
    return entries, n_states, width


def _rewards(part: Section, width: int, keys: Indices, matrix: sp.csr_array) -> Vector:
    """What one file adds to the reward of each pair."""
    rows, n_states = iter(part), matrix.shape[1]
    sizes = _sizes(part, next(rows, ""), "a header of sizes") if part.headed else None
    if sizes:
        _check_count(part, "states", sizes[0], n_states)
    entries = _Entries(part, rows, 1 if part.kind == "srew" else width, n_states, "REWARD")
    if sizes:
        _check_count(part, "rewards", sizes[-1], len(entries.values))
    if not len(entries.values):
        return np.zeros(len(keys))
    if part.kind == "srew":
        places = entries.states
    else:
        pairs = np.minimum(np.searchsorted(keys, entries.keys), len(keys) - 1)
        stored = np.repeat(np.arange(len(keys)), np.diff(matrix.indptr)) * n_states + matrix.indices
        wanted = pairs * n_states + entries.targets
        places = np.minimum(np.searchsorted(stored, wanted), len(stored) - 1)
        entries.require(
            (keys[pairs] == entries.keys) & (stored[places] == wanted), "a transition of the model"
        )
    values = np.zeros(n_states if part.kind == "srew" else matrix.nnz)
    values[places] = entries.values
    entries.require(values[places] == entries.values, "one reward here, but a later line gives another")
    if part.kind == "srew":
        return values[keys >> 31]
    return mean_rewards(values, matrix.data, matrix.indptr[:-1])


def _pairs(entries: _Entries, n_states: int) -> tuple[sp.csr_array, Indices, Indices]:
    """The transitions, each pair's key, and its name's place in `entries.names` (past the end if none)."""
    keys, targets, values, codes = entries.keys, entries.targets, entries.values, entries.codes
    if len(idle := np.flatnonzero(np.bincount(entries.states, minlength=n_states) == 0)):  # these stay put
        keys, targets = np.r_[keys, idle << 31], np.r_[targets, idle]
        values = np.r_[values, np.ones(len(idle))]
        codes = np.r_[codes, np.full(len(idle), len(entries.names))]
    starts, (keys, targets, values, codes) = grouped(keys, targets, values, codes)
    matrix = sp.csr_array((values, targets, np.r_[starts, len(keys)]), shape=(len(starts), n_states))
    matrix.sum_duplicates()
    return matrix, keys[starts], codes[starts]


def read_explicit(path: Path, request: Request) -> Parts:
    first, *others = sections(path, request)
    for part in (first, *others):
        part.in_bulk = len(first.data) >= bulk.LEAST_BYTES
    entries, n_states, width = _transitions(first, request)
    matrix, keys, codes = _pairs(entries, n_states)
    states, rewards = keys >> 31, np.zeros(len(keys))
    parts: Parts = {"transitions": matrix, "states": states, "actions": keys & (2**31 - 1)}
    if width == 3 and any(entries.names):
        parts["actions"] = action_ids(states, codes, [*entries.names, ""])
    chosen = request.choose_rewards(path, dict.fromkeys(p.name for p in others if p.kind.endswith("rew")))
    used: dict[str, Path] = {}
    for part in others:
        if part.kind == "lab":
            parts["labels"] = read_labels(part, n_states)
        elif part.kind == "sta":
            variables, parts["state_names"] = read_state_names(part, n_states)
            if (features := numeric_features(parts["state_names"])) is not None:
                parts.update(features=features, feature_names=variables)
        elif part.name == chosen:
            if part.kind in used:
                raise FileFault(
                    f"{used[part.kind]} and {part.path} both give the rewards {chosen!r}; keep one"
                )
            used[part.kind] = part.path
            with np.errstate(all="ignore"):  # the model refuses what overflows, by name
                rewards += _rewards(part, width, keys, matrix)
    return parts | {"rewards": rewards}
