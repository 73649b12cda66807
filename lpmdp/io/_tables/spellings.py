"""Names that may be two spellings of one. Taking them for two changes the model, so the user is told."""

import difflib
import re
import unicodedata
from collections.abc import Hashable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lpmdp._base.arrays import Indices, Vector
from lpmdp._base.notices import notice
from lpmdp.io._request import FileFault
from lpmdp.io._text import number
from lpmdp.model import SUM_TOLERANCE

_LEAST_SIMILARITY = 0.81  # one letter in four dropped, or one in six changed
_MOST_COMPARISONS = 20_000
_MOST_NOTICES = 5
_NUMBERS_APART = re.compile(r"[0-9][ _-]+[0-9]")


def _key(name: Any) -> Hashable:
    """What is left of a name without its case, its blanks and its way of writing a number."""
    if not isinstance(name, str):
        return name
    text = (name if name.isascii() else unicodedata.normalize("NFKC", name)).casefold()
    if _NUMBERS_APART.search(text):  # s_1_12 is not s_11_2
        return text
    if text[:1].isalpha():
        return text.replace(" ", "").replace("_", "").replace("-", "")
    if text[-1:].isdigit() and len(text) < 16:
        with suppress(ValueError):
            return number(text.replace(",", "."))
    return text.replace(" ", "")


def _is_typo(first: Hashable, second: Hashable) -> bool:
    """Whether two keys are equal, or differ by a typing mistake. s1 and s10 differ on purpose."""
    if first == second or not isinstance(first, str) or not isinstance(second, str):
        return first == second
    matcher = difflib.SequenceMatcher(None, first, second)
    similar = matcher.quick_ratio() >= _LEAST_SIMILARITY and matcher.ratio() >= _LEAST_SIMILARITY
    return similar and re.findall(r"\d+", first) == re.findall(r"\d+", second)


def _equal_keys(names: NDArray[Any]) -> Iterator[tuple[int, int]]:
    """Pairs of positions whose names have the same key."""
    first: dict[Hashable, int] = {}
    for position, key in enumerate(map(_key, names.tolist()) if names.dtype == object else ()):
        if first.setdefault(key, position) != position:
            yield first[key], position


@dataclass
class Spellings:
    """The checks of a table whose pairs, sorted by state, are `states` and `actions`, as positions."""

    source: str
    state_names: NDArray[Any]
    action_names: NDArray[Any]
    states: Indices
    actions: Indices

    def check(self, mass: Vector) -> None:
        """`mass` is each pair's total probability."""
        if self.state_names.dtype != object and self.action_names.dtype != object:
            return
        self._refuse_split_distribution(mass)
        for _, doubt in zip(range(_MOST_NOTICES), self._doubts(), strict=False):
            notice(f"{self.source}: {doubt}, spell the two alike")

    def _names(self, pair: int) -> tuple[Any, Any]:
        return self.state_names.item(self.states[pair]), self.action_names.item(self.actions[pair])

    def _refuse_split_distribution(self, mass: Vector) -> None:
        short = np.flatnonzero(mass < 1 - SUM_TOLERANCE)[:1000].tolist()
        if not short:
            return
        keys = {pair: tuple(map(_key, self._names(pair))) for pair in short}
        alike = [pair for pair in short if all(map(_is_typo, keys[short[0]], keys[pair]))]
        if len(alike) > 1 and abs(mass[alike].sum() - 1) <= SUM_TOLERANCE:
            (state, action), (other_state, other_action) = map(self._names, alike[:2])
            spellings = (
                f"the actions {action!r} and {other_action!r} of state {state!r}"
                if state == other_state
                else f"under action {action!r}, the states {state!r} and {other_state!r}"
            )
            raise FileFault(f"{self.source}: {spellings} share one distribution; spell the two alike")

    def _doubts(self) -> Iterator[str]:
        names = self.state_names.tolist()
        starts = np.searchsorted(self.states, np.arange(len(names) + 1))
        has_rows = np.diff(starts) > 0
        for first, second in _equal_keys(self.state_names):
            own, others = (set(self.actions[starts[i] : starts[i + 1]].tolist()) for i in (first, second))
            if bool(own) != bool(others):
                yield _terminal(*((names[second], names[first]) if own else (names[first], names[second])))
            elif not own & others or not isinstance(_key(names[first]), str):  # a and A may well be two
                yield f"{names[first]!r} and {names[second]!r} are read as two states; if they are one"
        for first, second in _equal_keys(self.action_names):
            both = np.intersect1d(self.states[self.actions == first], self.states[self.actions == second])
            if len(both):
                yield (
                    f"{self.action_names.item(first)!r} and {self.action_names.item(second)!r} are read as "
                    f"two actions of state {names[both[0]]!r}; if they are one"
                )
        terminal, known = self.state_names[~has_rows].tolist(), self.state_names[has_rows].tolist()
        if 0 < len(terminal) * len(known) <= _MOST_COMPARISONS:
            meant = {_key(name): name for name in known}
            for name, key in zip(terminal, map(_key, terminal), strict=True):
                if key not in meant:
                    yield from [_terminal(name, meant[other]) for other in meant if _is_typo(key, other)][:1]


def _terminal(name: Any, meant: Any) -> str:
    return f"state {name!r} has no rows, so it is terminal; if it is {meant!r}"
