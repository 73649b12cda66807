"""Labelled tables for functions that may be called without a model, such as the bases."""

from collections.abc import Iterable, Mapping
from typing import Any

from lpmdp._base.notices import notice
from lpmdp.errors import InvalidArgument
from lpmdp.model.labels._labels import Axis, Entries, is_frame, is_pandas, objects
from lpmdp.model.labels._masks import unmasked
from lpmdp.model.listed._mdp import MDP, backup_form


def in_state_order(table: Any, mdp: MDP | None, name: str, caller: str) -> Any:
    """A table with a row for each state, matched to the states of `mdp` if there is one."""
    if mdp is not None:
        return backup_form(mdp, caller, dead_ends=True).state_axis.align(unmasked(table, name), name)
    if isinstance(table, Mapping):
        raise InvalidArgument(f"{name} is a mapping, so {caller} needs the model to match it to: pass mdp=")
    if not is_pandas(table):
        return unmasked(table, name)
    if not (entries := Entries.of(table)).numbered:
        notice(
            f"{caller} keeps the rows of {name} in the order given, and drops their labels; pass mdp= to "
            "match them to a model's states, or pass .to_numpy() if they are in its order"
        )
    return entries.values


def in_column_order(table: Any, columns: Iterable[Any] | None, name: str) -> Any:
    """A DataFrame's values under these columns. Anything else passes unchanged."""
    if columns is None or not is_frame(table):
        return unmasked(table, name)
    names = objects(list(columns))
    return Axis("feature", len(names), names).align(table.T, name).T
