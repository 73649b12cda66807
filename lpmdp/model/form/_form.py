"""The one mapping between a user's model and the rows that solvers see."""

from __future__ import annotations

import reprlib
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from lpmdp._base.arrays import Indices, Matrix, Vector, as_floats, as_objects, read_only
from lpmdp.errors import InvalidArgument
from lpmdp.model.checks._validation import SUM_TOLERANCE, codes, state_positions
from lpmdp.model.form._exact import ExactInputs
from lpmdp.model.labels._captions import PLAIN, Captions
from lpmdp.model.labels._labels import Axis, is_frame, is_pandas
from lpmdp.model.labels._masks import unmasked
from lpmdp.model.labels._pair_labels import LeftOut, PairAxis, none_for_nan
from lpmdp.model.rows._bellman import Bellman
from lpmdp.model.rows._rows import Rows

NO_STATES: Indices = read_only(np.empty(0, np.int64))
_SOLVER_ROUNDING = 1e-6  # LP solvers let a variable pass its bound by 1e-7 or 1e-6


@dataclass(frozen=True, eq=False)
class Form:
    """A model's `rows`, which maximise and are grouped by state, and the way into them and out again.

    A method that ends in ``_in`` checks a caller's argument and converts it to the signs and order of the
    rows. One that ends in ``_out`` converts a result to the caller's signs, order and names. A Series,
    DataFrame or mapping is matched by its labels, and the entry of an added end state may be left out.
    """

    rows: Bellman
    sign: float  # the rows' rewards are this times the user's
    order: Indices | None = None  # row j is the user's pair order[j]; None where the two orders agree
    action_ids: NDArray[Any] | None = None  # one for each row; None where each state's actions count from 0
    names: NDArray[Any] | None = None  # of the states; None where they go by their positions
    labels: dict[str, Indices] = field(default_factory=dict)
    features: NDArray[Any] | None = None
    feature_names: tuple[str, ...] | None = None
    captions: Captions = PLAIN

    # States with no available action. Each has one row, which stays put and has reward -inf.
    dead_ends: Indices = field(default_factory=lambda: NO_STATES)
    has_end: bool = False  # whether the last state and row were added, for a process that has ended

    # How the model was given.
    state_aliases: NDArray[Any] | None = None  # the labels of the tables that it was built from
    row_aliases: NDArray[Any] | None = None
    left_out: tuple[LeftOut, ...] = ()

    def but(self, **changes: Any) -> Self:
        """A copy with these fields changed, as by `dataclasses.replace`, but in a tenth of the time."""
        other = object.__new__(type(self))
        vars(other).update(vars(self), **changes)
        vars(other).pop("positions", None)
        return other

    @property
    def sense(self) -> str:
        return "max" if self.sign > 0 else "min"

    @property
    def n_given_states(self) -> int:
        """The number of states without an added end state."""
        return self.rows.n_states - self.has_end

    @property
    def n_pairs(self) -> int:
        return int(self.rows.starts[-1])

    @property
    def state_axis(self) -> Axis:
        return Axis("state", self.rows.n_states, self.names, self.state_aliases, self.has_end)

    @property
    def pair_axis(self) -> PairAxis:
        count = self.n_pairs

        def columns() -> tuple[Indices, NDArray[Any]]:
            return self.pairs_out(self.rows.states), self.pairs_out(self.actions_out(np.arange(count)))

        aliases = None if self.row_aliases is None else self.pairs_out(self.row_aliases)
        return PairAxis(
            "pair",
            count,
            None,
            aliases,
            self.has_end,
            states=self.state_axis,
            columns=columns,
            left_out=self.left_out,
        )

    def align_states(self, given: Any, name: str) -> Any:
        """A labelled table as an array with a row for each state, in order. Others pass unchanged."""
        return self._table(self.state_axis, given, name, 0)

    def align_pairs(self, given: Any, name: str, axis: int = 0) -> Any:
        """As `align_states`, for the pairs in the user's order, which run along this `axis`."""
        return self._table(self.pair_axis, given, name, axis)

    def _table(self, labels: Axis, given: Any, name: str, axis: int) -> Any:
        if axis and is_frame(given):
            return labels.align(given.T, name).T
        table = labels.align(unmasked(given, name), name)
        if self.has_end and isinstance(table, list | tuple | np.ndarray):
            numbers = as_floats(table, name)
            if numbers.ndim and numbers.shape[along := min(axis, numbers.ndim - 1)] == labels.count - 1:
                return np.insert(numbers, labels.count - 1, 0, axis=along)
        return table

    def by_state(
        self, given: Any, name: str, missing: float | None = None, infinite: bool = False, end: float = 0.0
    ) -> Vector:
        """A new vector with a caller's number for each state, such as a weight, with its sign unchanged.

        One number stands for all. A state that labels leave out gets `missing`, or is an error, and an added
        end state gets `end`. The numbers must be finite, unless `infinite` is set.
        """
        if not isinstance(given, np.ndarray):
            given = given.iloc[:, 0] if is_frame(given) and given.shape[1] == 1 else given
            given = self.state_axis.align(given, name, missing, end)
        return self._vector(given, self.rows.n_states, name, infinite, end)

    def by_pair(
        self, given: Any, name: str, missing: float | None = None, infinite: bool = False, end: float = 0.0
    ) -> Vector:
        """As `by_state`, for the pairs in the user's order. One number stands for all but the end state's."""
        if not isinstance(given, np.ndarray):
            given = self.pair_axis.vector(given, name, missing, end)
        vector = self._vector(given, self.n_pairs, name, infinite, end)
        if self.has_end and np.ndim(given) == 0:
            vector[-1] = end
        return vector

    def _vector(self, given: Any, length: int, name: str, infinite: bool, end: float) -> Vector:
        vector = as_floats(unmasked(given, name), name)
        if vector.ndim == 0:
            vector = np.full(length, float(vector))
        elif self.has_end and vector.shape == (length - 1,):
            vector = np.append(vector, end)
        if vector.shape != (length,):
            raise InvalidArgument(f"{name} must have shape ({length},), not {vector.shape}")
        if np.count_nonzero(sound := vector == vector if infinite else np.isfinite(vector)) < length:
            place = int(np.argmin(sound))
            rule = "numbers" if infinite else "finite"
            raise InvalidArgument(f"{name} must be {rule}, but entry {place} is {vector[place]}")
        return vector

    def values_in(self, given: Any, name: str, infinite: bool = False) -> Vector:
        """A caller's value for each state."""
        values = self.by_state(given, name, infinite=infinite)
        return values if self.sign > 0 else np.negative(values, out=values)

    def q_values_in(self, given: Any, name: str, infinite: bool = False) -> Vector:
        """A caller's value for each pair."""
        return self.sign * self.pairs_in(self.by_pair(given, name, infinite=infinite))

    def positions_in(self, given: Any, name: str) -> Indices:
        """The positions of a caller's list of states, in its order. Whole numbers are positions already."""
        return state_positions(given, self.state_axis, name)

    def values_out(self, values: Any) -> Any:
        """A new array or number in the user's sign, with no negative zeros."""
        return values + 0.0 if self.sign > 0 else 0.0 - values

    def bounds_out(self, lower: Any, upper: Any) -> tuple[Any, Any]:
        """The user's lower and upper bounds. For costs the two change places."""
        ends = self.values_out(lower), self.values_out(upper)
        return ends if self.sign > 0 else (ends[1], ends[0])

    def pairs_in(self, by_pair: Any) -> Any:
        """An array whose first axis runs over the user's pairs, in the order of the rows."""
        return by_pair if self.order is None else by_pair[self.order]

    def pairs_out(self, by_row: Any) -> Any:
        """An array whose first axis runs over the rows, in the order of the user's pairs."""
        if self.order is None:
            return by_row
        inverse = np.empty_like(self.order)
        inverse[self.order] = np.arange(len(inverse))
        return by_row[inverse]

    def require_actions(self, caller: str) -> None:
        if not self.rows.has_actions:
            raise InvalidArgument(
                f"{caller} needs a model with actions, and a BellmanOperator has only its backup"
            )

    def actions_out(self, rows: Indices) -> NDArray[Any]:
        """The action id or name of each of these rows."""
        if self.action_ids is not None:
            kind = object if self.action_ids.dtype == object else np.int64
            return self.action_ids[rows].astype(kind, copy=False)
        starts = self.rows.starts
        return rows - starts[np.searchsorted(starts, rows, side="right") - 1]

    def policy_out(self, choice: Indices) -> NDArray[Any]:
        """The actions of the rows `choice`, whose last axis runs over the states."""
        return choice - self.rows.starts[:-1] if self.action_ids is None else self.actions_out(choice)

    def policy_in(self, policy: Any) -> Indices:
        """For each state, the row that has the action of a caller's deterministic policy."""
        rows, n_states = self.rows, self.rows.n_states
        numbered = self.action_ids is None and type(policy) is np.ndarray and policy.dtype.kind == "i"
        if (
            numbered
            and policy.shape == (n_states,)
            and ((policy >= 0) & (policy < np.diff(rows.starts))).all()
        ):
            return rows.starts[:-1] + policy  # without an object for each pair, of which there may be 10^8
        ids = self.actions_out(np.arange(self.n_pairs))
        if isinstance(policy, Mapping):
            names = self.state_names.tolist()[: self.n_given_states]
            if absent := [name for name in names if name not in policy]:
                raise InvalidArgument(f"the policy gives no action for state {absent[0]!r}")
            policy = [policy[name] for name in names]
        elif is_pandas(policy):
            policy = policy.iloc[:, 0] if policy.shape[1:] == (1,) else policy
            policy = as_objects(self.state_axis.align(policy, "the policy", end=ids[-1]))
            policy = list(map(none_for_nan, policy.tolist()))
        try:
            wanted = as_objects(unmasked(policy, "the policy"))
            if self.has_end and len(wanted) == n_states - 1:
                wanted = np.concatenate([wanted, ids[-1:]])
            keys = codes(np.concatenate([wanted, ids]))
        except TypeError:
            raise InvalidArgument("a policy is a list with one action id or name for each state") from None
        if len(wanted) != n_states:
            raise InvalidArgument(f"the policy has {len(wanted)} entries, but there are {n_states} states")
        choice = np.flatnonzero(keys[rows.states] == keys[n_states:])
        if len(choice) < n_states:
            state = np.setdiff1d(np.arange(n_states), rows.states[choice])[0]
            there = self.actions_out(np.arange(*rows.starts[state : state + 2])).tolist()
            raise InvalidArgument(
                f"the policy takes {self.name_pair(state, wanted[state])}, which is not available; "
                f"that state has {reprlib.repr(there)}"
            )
        return choice

    def probabilities_in(self, given: Any) -> Vector:
        """The probability of each row under a caller's randomised policy. Each state's sum to 1."""
        rows, chances = self.rows, self.pairs_in(self.by_pair(given, "probabilities", missing=0.0, end=1.0))
        if chances.min() < -_SOLVER_ROUNDING:
            raise InvalidArgument(f"{self.name_row(int(chances.argmin()))} has probability {chances.min():g}")
        chances = np.maximum(chances, 0)
        sums = np.add.reduceat(chances, rows.starts[:-1])
        if abs(sums[state := np.abs(sums - 1).argmax()] - 1) > SUM_TOLERANCE:
            raise InvalidArgument(
                f"the probabilities of {self.name_state(state)} sum to {sums[state]:.7g}, not 1"
            )
        return chances / sums[rows.states]

    def backup_of(self, policy: Any, probabilities: Any = None) -> Bellman:
        """The backup of a caller's policy: a deterministic one, or else one given by its probabilities."""
        if probabilities is None:
            return self.rows.following(self.policy_in(policy))
        return self.rows.mixture(self.probabilities_in(probabilities))

    @property
    def state_names(self) -> NDArray[Any]:
        return read_only(np.arange(self.rows.n_states) if self.names is None else self.names)

    @cached_property
    def positions(self) -> dict[Hashable, int]:
        """The position of each state, by its name."""
        return {name: i for i, name in enumerate(self.state_names.tolist())}

    def name_state(self, state: Any) -> str:
        """The words for a state in a message, such as "state 'idle'"."""
        return name_state(self.names, state)

    def name_pair(self, state: Any, action: Any) -> str:
        return name_pair(self.names, state, action)

    def name_row(self, row: int) -> str:
        state = np.searchsorted(self.rows.starts, row, side="right") - 1
        return self.name_pair(state, self.actions_out(np.array([row]))[0])


@dataclass(frozen=True, eq=False)
class StandardForm(Form):
    """The form of an `MDP`, whose rows are listed."""

    rows: Rows
    discounts: Vector | None = None  # each row's own, where they differ; `rows` has them folded in
    undiscounted: Matrix = None  # the transitions before that
    excess: NDArray[np.float32] | None = None  # each row's sum less 1, before it was rescaled
    exact: ExactInputs | None = None

    def around(self, rows: Bellman) -> Form:
        """The same states, pairs and names, under another Bellman operator."""
        return Form(*(getattr(self, each.name) for each in fields(Form))).but(rows=rows)


def name_state(names: NDArray[Any] | None, state: Any) -> str:
    return f"state {int(state) if names is None else names.item(state)!r}"


def name_pair(names: NDArray[Any] | None, state: Any, action: Any) -> str:
    return (
        f"{name_state(names, state)}, action {action.item() if isinstance(action, np.generic) else action!r}"
    )
