"""A constructor's arguments as plain arrays, in the order of the rows and columns of its transitions."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lpmdp._base.arrays import Indices, Matrix, Vector, as_floats, as_objects
from lpmdp.errors import InvalidModel
from lpmdp.model.checks import _validation as check
from lpmdp.model.form._exact import exact_entries, exact_rows
from lpmdp.model.labels._labels import Axis, Entries, is_frame, is_labelled, is_pandas, objects
from lpmdp.model.labels._masks import filled, has_mask, mask_of, unmasked
from lpmdp.model.labels._pair_labels import PairAxis, pair_entries
from lpmdp.model.rows._matrix import as_matrix, borrowed, is_flat


class GivenRows(NamedTuple):
    """Which row is which pair, and the axes by whose labels every other argument is matched."""

    matrix: Matrix  # its entries are not checked yet
    new: bool  # whether it shares no memory with the caller's
    owners: Indices  # each row's state; where they came as int64, their range is not checked yet
    ids: NDArray[Any] | None
    states: Axis
    pairs: PairAxis
    masked: NDArray[np.bool_] | None  # the rows that are masked throughout, and so unavailable
    exact: dict[int, dict[int, Fraction]]


def given_rows(
    transitions: Any, states: Any, actions: Any = None, state_names: Any = None, owned: int | None = None
) -> GivenRows:
    """`owned` is the number of states where these are only some of the columns, as under MPI."""
    if isinstance(transitions, Mapping):
        raise InvalidModel(
            "transitions must be a matrix or a DataFrame with a row for each pair; "
            "MDP.from_function takes each state's outcomes as a mapping"
        )
    frame: Any = transitions if is_frame(transitions) else None
    masked = mask_of(transitions).all(axis=-1) if has_mask(transitions) else None
    if frame is not None or masked is not None or isinstance(transitions, list | tuple):
        transitions = numbers(filled(transitions, 0), "transitions")
    matrix, new = as_matrix(transitions)
    n_pairs, n_states = matrix.shape[0], matrix.shape[1] if owned is None else owned
    if frame is not None and state_names is None and _are_names(states, n_states):
        state_names = frame.columns
    names = None if state_names is None else check.checked_state_names(state_names, n_states)
    by_state = Axis("state", n_states, names, error=InvalidModel, building=True)

    aliases = None
    if (leader := _row_labels(frame, states, actions, names, n_pairs)) is not None:
        by_row = Axis("row", n_pairs, objects(leader.index.tolist()), error=InvalidModel)
        states, actions = by_row.align(states, "states"), by_row.align(actions, "actions")
        aliases = objects(pair_entries(leader).labels)
    plain = type(states) is np.ndarray and states.dtype == np.int64 and states.ndim == 1 and names is None
    owners = states if plain else check.state_positions(states, by_state, "states")
    _check_length(owners, n_pairs, "states")
    ids = None if actions is None else _action_ids(actions, n_pairs)

    def columns() -> tuple[Indices, NDArray[Any]]:
        return check.checked_indices(owners, n_states, "states"), counted_ids(owners) if ids is None else ids

    by_pair = PairAxis("pair", n_pairs, None, aliases, states=by_state, columns=columns, unnamed=ids is None)
    by_pair.error, by_pair.building = InvalidModel, True
    if frame is not None:
        transitions = by_pair.align(by_state.align_columns(frame, "transitions"), "transitions")
        matrix, new = as_matrix(transitions)
    exact = exact_rows(transitions) if getattr(transitions, "dtype", None) is np.dtype(object) else {}
    return GivenRows(matrix, new, owners, ids, by_state, by_pair, masked, exact)


def _are_names(states: Any, count: int) -> bool:
    """Whether these cannot be the positions of states."""
    if not np.iterable(states):
        return False
    items = as_objects(states.values() if isinstance(states, Mapping) else states).tolist()
    return not all(isinstance(item, Real) and 0 <= float(item) < count for item in items)


def _row_labels(frame: Any, states: Any, actions: Any, names: NDArray[Any] | None, count: int) -> Any:
    """The argument whose index says what the rows are called, and to which the others are matched."""
    series = [part for part in (states, actions) if is_pandas(part) and len(part) == count]
    if frame is None:
        return series[0] if series else None
    if Entries.of(frame).numbered or not all(Entries.of(part).numbered for part in series):
        return frame
    # An index of pairs or of states is instead matched to the states and actions that the rows were given.
    known = frame.columns if names is None else names.tolist()
    if frame.index.dtype.kind in "iu":
        return None if len(known) == count and set(known) == set(frame.index) else frame
    return None if frame.index.nlevels > 1 or frame.index.isin(known).any() else frame


def _action_ids(actions: Any, count: int) -> NDArray[Any]:
    listed = actions.values() if isinstance(actions, Mapping) else unmasked(actions, "actions", InvalidModel)
    return check.checked_names(listed, count, "actions", "row")


def counted_ids(owners: Indices) -> Indices:
    """The default action ids: the rows of each state count from 0."""
    order, ids = np.argsort(owners, kind="stable"), np.empty(len(owners), np.int64)
    ids[order] = np.arange(len(owners)) - np.searchsorted(owners[order], owners[order])
    return ids


def _check_length(array: NDArray[Any], count: int, name: str) -> None:
    if array.shape != (count,):
        raise InvalidModel(
            f"{name} must have shape ({count},), an entry for each row of transitions, not {array.shape}"
        )


def numbers(given: Any, name: str) -> NDArray[Any]:
    """An array in whatever type the numbers came, so that fractions are still fractions."""
    try:
        return np.asarray(given)
    except ValueError as cause:
        raise InvalidModel(f"{name} must be a regular array of real numbers: {cause}") from None


def given_rewards(rewards: Any, rows: GivenRows, sign: float) -> tuple[Vector, dict[int, Fraction]]:
    """The rewards in the user's sign, which may be the caller's own array, and the exact ones among them."""
    array = numbers(filled(rows.pairs.vector(rewards, "rewards"), -sign * np.inf), "rewards")
    ready = is_flat(array, np.float64)
    floats = borrowed(array) if ready else as_floats(array, "rewards", InvalidModel)
    _check_length(floats, len(rows.owners), "rewards")
    if rows.masked is not None:
        floats = np.where(rows.masked, -sign * np.inf, floats)
    return floats, exact_entries(array)


def varies(discount: Any) -> bool:
    """Whether this is meant as a discount for each state or pair."""
    return not isinstance(discount, float) and (
        is_labelled(discount) or isinstance(discount, list | tuple) or np.ndim(discount) > 0
    )


def given_discounts(given: Any, pairs: PairAxis) -> tuple[Vector, dict[int, Fraction]]:
    """Each pair's discount, in the user's order, from one for each state or for each pair."""
    if (
        is_pandas(given)
        and given.ndim == 1
        and pairs.states.count == pairs.count
        and Entries.of(given).default
    ):
        given = given.to_numpy()  # its labels do not tell states from pairs
    if is_labelled(given):
        array = pairs.by_state_or_pair(given, "discount")
    else:
        array = _discounts_by_length(numbers(filled(given, np.nan), "discount"), pairs)
    return as_floats(array, "discount", InvalidModel), exact_entries(array)


def _discounts_by_length(array: NDArray[Any], pairs: PairAxis) -> NDArray[Any]:
    n_states, n_pairs, end = pairs.states.count, pairs.count, pairs.has_end
    readings = []
    if array.shape in ((n_states,), (n_states - end,)):
        readings.append(np.resize(array, n_states)[pairs.columns()[0]])
    if array.shape in ((n_pairs,), (n_pairs - end,)):
        readings.append(np.resize(array, n_pairs))
    if not readings:
        raise InvalidModel(
            f"the discount must be a number from 0 to 1, or have one for each state ({n_states},) "
            f"or for each pair ({n_pairs},), not the shape {array.shape}"
        )
    first, last = (as_floats(readings[k][: n_pairs - end], "discount", InvalidModel) for k in (0, -1))
    if not np.array_equal(first, last, equal_nan=True):
        raise InvalidModel(
            f"the {len(array)} discounts could be by state or by pair, and the two readings differ; pass a "
            "mapping from each state, or from each (state, action), to its discount"
        )
    return readings[0]
