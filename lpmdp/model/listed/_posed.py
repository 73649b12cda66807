"""An ordinary model for a question that has targets, values on arrival, or states worth -inf."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lpmdp._base.arrays import Indices, Matrix, Vector, as_floats
from lpmdp.errors import InvalidArgument
from lpmdp.model.checks._validation import reward_limit
from lpmdp.model.form._edits import only, with_end, with_other_rows
from lpmdp.model.form._form import StandardForm
from lpmdp.model.labels._labels import is_pandas
from lpmdp.model.listed._mdp import MDP, standard_form
from lpmdp.model.listed._targets import state_set, states_named
from lpmdp.model.rows._matrix import redirected
from lpmdp.model.rows._rows import Rows

Mask = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Posed:
    """A model with finite rewards that answers the question, and the way back to the user's.

    `mdp` has the user's states in their order, and with values on arrival perhaps an end state after them.
    Everything here is in the user's signs and order.
    """

    mdp: MDP
    targets: Mask | None  # in `mdp`, the states at which rewards end, which stay put and earn 0
    lost: Mask  # the user's states from which no policy surely avoids -inf; they stay put and earn 0
    known: Vector | None = None  # the value of each of the user's states that is not solved for, or NaN
    kept: Mask | None = None  # the user's pairs that `mdp` has, in the same order
    idle: Mask | None = None  # the user's pairs whose state is lost

    @property
    def form(self) -> StandardForm:
        """The form in which solvers see `mdp`."""
        return self.mdp._rows()

    @property
    def changed(self) -> bool:
        """Whether results need to be mapped back."""
        return self.known is not None

    def start_in(self, start: Any) -> Any:
        """A caller's starting values, which may be an earlier solution with its infinities."""
        if start is None or not self.changed:
            return start
        values = self.form.by_state(start, "start", infinite=True)
        if not np.isscalar(start):
            values[: len(self.lost)][self.lost] = 0
        return values

    def values_out(self, values: Any) -> Any:
        """Values or bounds, whose last axis runs over the states."""
        if self.known is None:
            return values
        return np.where(np.isnan(self.known), values[..., : len(self.known)], self.known)

    def policy_out(self, policy: NDArray[Any]) -> NDArray[Any]:
        return policy[..., : len(self.lost)]

    def pairs_in(self, by_pair: Any) -> Any:
        """An array whose first axis runs over the user's pairs, for the pairs of `mdp`."""
        if self.kept is None:
            return by_pair
        taken = by_pair[self.kept]
        return np.pad(taken, [(0, self.mdp.n_pairs - len(taken))] + [(0, 0)] * (taken.ndim - 1))

    def pairs_out(self, by_pair: Any, fill: Any = 0.0) -> Any:
        """The inverse of `pairs_in`, with `fill` for each pair that is worth -inf."""
        if self.kept is None:
            return by_pair
        whole = np.full((len(self.kept), *by_pair.shape[1:]), fill, np.result_type(by_pair, fill))
        whole[self.kept] = by_pair[: np.count_nonzero(self.kept)]
        whole[self.idle] = fill
        return whole


def arrival(mdp: MDP, until: Any, terminal: Any) -> tuple[Mask | None, Vector | None]:
    """The states at which rewards end, and what arriving in each state is worth in the sign of the rows.

    Each is None if the caller said nothing of it. A mapping of values names the states too.
    """
    form = standard_form(mdp, dead_ends=True)
    if until is None:
        if terminal is None:
            return None, None
        if not isinstance(terminal, Mapping):
            raise InvalidArgument("terminal gives the values on arrival, so say where with until")
        until = np.concatenate([[], *(states_named(form, key) for key in terminal)]).astype(np.int64)
    targets = state_set(mdp, until, "until")
    return targets, None if terminal is None else _on_arrival(form, terminal, targets)


def pose(mdp: MDP, until: Any = None, terminal: Any = None, *, discounted: bool = True) -> Posed:
    """The model in which rewards end at `until`, with `terminal` on arrival, and nothing is worth -inf.

    At discount 0 the next state does not count, even if it is worth -inf. A criterion that ignores the
    discount says so with `discounted`.
    """
    original = form = standard_form(mdp, dead_ends=True)
    n, (targets, worth) = mdp.n_states, arrival(mdp, until, terminal)
    known = np.full(n, np.nan) if terminal is not None or len(form.dead_ends) else None
    if targets is not None:
        targets[-1] |= form.has_end  # a process that has ended has not missed its targets
        if worth is None:
            form = _leading(form, targets, 0.0)
        else:
            known = np.where(targets, form.values_out(worth), np.nan)
            form = with_end(with_other_rows(form, form.rows))
            last = form.rows.n_states - 1
            form = _leading(form, _resized(targets, last + 1), _resized(worth, last + 1), last)
            targets = np.arange(last + 1) == last
    if known is None:
        return Posed(mdp if form is original else mdp._of(form), targets, np.zeros(n, bool))

    safe, lost = _safe_rows(form.rows, spreads=mdp.discount > 0 or not discounted)
    kept = safe | lost[form.rows.states]
    if lost.any():
        form = only(_leading(form, lost, 0.0), kept)
    known[lost[:n]] = form.values_out(-np.inf)
    return Posed(
        mdp._of(form),
        None if targets is None else targets | lost,
        lost[:n],
        known,
        original.pairs_out(kept[: mdp.n_pairs]),
        lost[mdp.states],
    )


def _resized(vector: NDArray[Any], length: int) -> NDArray[Any]:
    return np.pad(vector, (0, length - len(vector)))


def _on_arrival(form: StandardForm, terminal: Any, targets: Mask) -> Vector:
    """What arriving in each state is worth, in the sign of the rows. It is 0 where nothing is said."""
    n_given = form.n_given_states
    if is_pandas(terminal) and terminal.ndim == 1 and len(terminal) < n_given:
        terminal = terminal.to_dict()
    if isinstance(terminal, Mapping) and not form.state_axis.knows(list(terminal)):
        worth = np.full(len(targets), np.nan)
        for key, value in terminal.items():
            states, number = np.asarray(states_named(form, key)), as_floats(value, f"terminal[{key!r}]")
            if number.ndim or np.isnan(number):
                raise InvalidArgument(f"terminal[{key!r}] must be a number, not {value!r}")
            if len(strays := states[~targets[states]]):
                raise InvalidArgument(
                    f"terminal gives a value to {form.name_state(strays[0])}, which is not in until"
                )
            if len(twice := states[~np.isnan(worth[states]) & (worth[states] != number)]):
                raise InvalidArgument(f"terminal gives {form.name_state(twice[0])} two different values")
            worth[states] = number
        terminal = np.where(np.isnan(worth), 0.0, worth)
    values = np.where(targets, form.values_in(terminal, "terminal", infinite=True), 0.0)
    values[n_given:] = 0
    limit = reward_limit(form.rows.discount)
    if (wrong := (np.abs(values) > limit) & (values != -np.inf)).any():
        state = np.argmax(wrong)
        raise InvalidArgument(
            f"terminal gives {form.name_state(state)} the value {form.values_out(values[state])}; it must "
            f"lie within ±{limit:.0e}, or be {form.values_out(-np.inf):+} for a state to avoid"
        )
    return values


def _leading(
    form: StandardForm, states: Mask, rewards: Vector | float, to: int | None = None
) -> StandardForm:
    """The form in which every row of these states earns its state's reward and goes `to`, or stays put."""
    rows = form.rows
    moved = states[rows.states]
    moves, heads = rows.transitions, rows.states[moved] if to is None else to
    if not _lead_surely(moves, np.flatnonzero(moved), heads):  # mostly they do, and then P need not be copied
        moves = redirected(moves, moved, heads)
    earned = np.where(moved, np.broadcast_to(rewards, rows.n_states)[rows.states], rows.rewards)
    leading = Rows(moves, earned, rows.starts, rows.discount)
    leading.learn({"states": rows.states})
    return with_other_rows(form, leading)


def _lead_surely(moves: Matrix, rows: Indices, heads: Indices | int) -> bool:
    if isinstance(moves, np.ndarray):
        return False
    first = moves.indptr[rows]
    return bool(
        (
            (moves.indptr[rows + 1] == first + 1) & (moves.indices[first] == heads) & (moves.data[first] == 1)
        ).all()
    )


def _safe_rows(rows: Rows, spreads: bool) -> tuple[Mask, Mask]:
    """The rows with which a policy can surely avoid a reward of -inf, and the states that have none."""
    safe = rows.rewards != -np.inf
    left: Indices = np.add.reduceat(safe, rows.starts[:-1], dtype=np.int64)
    if spreads and not left.all():
        from lpmdp._base.search import attractor, predecessors  # which loads numba

        attractor(*predecessors(rows.transitions), rows.states, safe, left)
    return safe, left == 0


def plain_model(rows: Rows) -> MDP:
    """The model whose pairs are these rows, in their order. It maximises, and is not validated."""
    return MDP._of(StandardForm(rows, 1.0))


def chain_model(mdp: MDP, chain: Rows) -> MDP:
    """One of the model's policies, whose rows are `chain`, as a model with the same states and one action."""
    form = with_other_rows(standard_form(mdp, dead_ends=True), chain)
    return mdp._of(form.but(order=None, action_ids=None, row_aliases=None, left_out=()))
