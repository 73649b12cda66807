"""The model of a transition table, with one row a transition.

The states that have rows come first. In a Parquet file, a list or a record names a state as a tuple does.
Where a table is in doubt:

- `Worn` and `worn`, `0.5` and `.50`, or a terminal state that looks like a misspelling of another, stay two
  states, with a notice. There is none for two words that both have rows for the same action.
- If the probabilities of `run` and `Run` sum to 1 only together, an error names both spellings.
- For `1,234`, or `1.234` between semicolons, the table's other numbers must show the decimal mark. Between
  tabs, the point of `1.234` is otherwise taken for one, with a notice.
- `1.200 €` needs `decimal`, unless the table has decimal commas or that column shows decimal points.
- A line that starts with `#` is a comment, unless it has a row's numbers or starts with a state's name. Such
  a row gets a notice if its first cell is no state that occurs elsewhere.
"""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from lpmdp._base.arrays import Indices, Vector, as_objects
from lpmdp.io._pairs import grouped, mean_rewards, with_loops
from lpmdp.io._request import FileFault, Parts, Request, expected, option
from lpmdp.io._tables.columns import Columns
from lpmdp.io._tables.delimited import delimited_columns
from lpmdp.io._tables.frames import frame_columns, parquet_columns
from lpmdp.io._tables.header import in_percent
from lpmdp.io._tables.spellings import Spellings
from lpmdp.io._tables.workbook import sheet_as_text
from lpmdp.io._text import ending, load


def _columns(source: Any, request: Request, needed: Sequence[str]) -> Columns:
    if not isinstance(source, Path):
        return frame_columns(source, request, needed)
    if ending(source) in (".parquet", ".pq"):
        return parquet_columns(source, request, needed)
    if ending(source) in (".xlsx", ".xlsm"):
        return delimited_columns(source, sheet_as_text(source, request, needed), "row", request, needed)
    return delimited_columns(source, load(source, request), "line", request, needed)


def read_table(source: Any, request: Request) -> Parts:
    has_rewards_file = request.rewards_file is not None
    own = dataclasses.replace(request, reward_model=None) if has_rewards_file else request
    table = _columns(source, own, ("state", "action", "next_state", "probability"))
    request.allow(table.source, transitions=len(table.cells["state"]))
    rows = _rows_of_outcome(table, request)
    state_names, (origins, targets) = _numbered(table, ("state", "next_state"), rows)
    action_names, (actions,) = _numbered(table, ("action",), rows)
    if not len(origins):
        raise FileFault(f"{table.source} has a header and no rows")
    request.allow(table.source, states=len(state_names))
    probabilities = table.numbers("probability")
    if not (sound := (probabilities >= 0) & (probabilities < np.inf)).all():
        k = int(np.argmin(sound))
        raise expected(table.locate(k), "a probability from 0 to 1", probabilities[k])
    if in_percent(table.titles["probability"]) and probabilities.max() > 1:
        probabilities /= 100
    probabilities = probabilities[rows]
    if request.rewarded:
        role = _reward_role(table, required=not has_rewards_file)
    else:
        role = next((role for role in ("reward", "cost") if role in table.cells), None)
    earned = table.numbers(role)[rows] if role and request.rewarded else np.zeros(len(origins))
    table.cells.clear()

    keys = origins * len(action_names) + actions
    starts, (keys, targets, probabilities, earned) = grouped(keys, targets, probabilities, earned)
    states, ids = np.divmod(keys[starts], len(action_names))
    with np.errstate(over="ignore"):
        mass = np.add.reduceat(probabilities, starts)
    Spellings(table.source, state_names, action_names, states, ids).check(mass)
    rewards, named = mean_rewards(earned, probabilities, starts), action_names[ids]
    if has_rewards_file:
        other, extra = _separate_rewards(request, state_names[states], named)
        if role not in (None, other):
            raise FileFault(f"{table.source} has a {role} column, and its rewards file a {other} column")
        role, rewards = other, rewards + extra
    ends = np.r_[starts, len(keys)]
    parts = {
        "transitions": sp.csr_array((probabilities, targets, ends), shape=(len(states), len(state_names))),
        "rewards": rewards,
        "states": states,
        "actions": named,
        "state_names": state_names,
        "sense": "min" if role == "cost" else "max",
    }
    return with_loops(parts, np.flatnonzero(np.bincount(states, minlength=len(state_names)) == 0), None)


def _rows_of_outcome(table: Columns, request: Request) -> Any:
    """The rows of the model that was asked for, as an index."""
    if "outcome" not in table.cells:
        if request.outcome is not None:
            raise FileFault(f"{table.source} has no idoutcome column, so leave out {option('outcome')}")
        return slice(None)
    names, (codes,) = _numbered(table, ("outcome",), slice(None))
    listed = list(map(str, names))
    if request.outcome is None and len(listed) < 2:
        return slice(None)
    if request.outcome is None or str(request.outcome) not in listed:
        raise FileFault(
            f"{table.source} holds a model for each idoutcome, {', '.join(listed[:10])}"
            f"{', ...' * (len(listed) > 10)}; choose one with {option('outcome')}"
        )
    return codes == listed.index(str(request.outcome))


def _numbered(table: Columns, roles: tuple[str, ...], rows: Any) -> tuple[NDArray[Any], list[Indices]]:
    """The names in these columns, and their positions. Integers sort by value, others by appearance."""
    found = table.names(*roles)
    if all(names.dtype != object for names, _ in found):
        values = [(names if codes is None else names[codes])[rows] for names, codes in found]
        joined = np.concatenate(values)
        if len(joined) and joined.min() >= 0 and joined.max() <= 2 * len(joined):  # no sort is needed
            present = np.bincount(joined) > 0
            position = np.cumsum(present) - 1
            return np.flatnonzero(present), [position[column] for column in values]
        distinct, inverse = np.unique(joined, return_inverse=True)
        return distinct, np.split(inverse, len(values))
    place: dict[Any, int] = {}
    positions = []
    for names, codes in found:
        taken = (np.arange(len(names)) if codes is None else codes)[rows]
        used = np.flatnonzero(np.bincount(taken, minlength=len(names)))
        position = np.zeros(len(names), dtype=np.int64)
        position[used] = [place.setdefault(name, len(place)) for name in names[used].tolist()]
        positions.append(position[taken])
    return as_objects(list(place)), positions


def _reward_role(table: Columns, required: bool) -> str | None:
    found = [role for role in ("reward", "cost") if role in table.cells]
    if len(found) > 1:
        raise FileFault(
            f"{table.source} has both a reward and a cost column; name one with {option('reward_model')}"
        )
    if required and not found:
        raise FileFault(
            f"{table.source} has no reward or cost column; name the column with {option('reward_model')}, "
            f"or give a {option('rewards_file')}"
        )
    return found[0] if found else None


def _separate_rewards(request: Request, states: NDArray[Any], actions: NDArray[Any]) -> tuple[str, Vector]:
    """Whether a second table has rewards or costs, and its number for each of these pairs."""
    table = _columns(request.rewards_file, dataclasses.replace(request, sheet=None), ("state", "action"))
    if "next_state" in table.cells:
        raise FileFault(f"{table.source} has next states; a rewards file has a row for each state and action")
    role = str(_reward_role(table, required=True))
    found = table.names("state") + table.names("action")
    given = [(names if codes is None else names[codes]).tolist() for names, codes in found]
    waiting = {pair: k for k, pair in enumerate(zip(states.tolist(), actions.tolist(), strict=True))}
    places = np.empty(len(given[0]), dtype=np.int64)
    for row, pair in enumerate(zip(*given, strict=True)):
        if pair not in waiting:
            raise FileFault(
                f"{table.locate(row)}: state {pair[0]!r}, action {pair[1]!r} is repeated, "
                "or has no transitions"
            )
        places[row] = waiting.pop(pair)
    for state, action in waiting:
        raise FileFault(f"{table.source} has no {role} for state {state!r}, action {action!r}; add a row")
    return role, table.numbers(role)[np.argsort(places)]
