"""The parts of a coupled model as one stack of rows, with their usage of the resources."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from functools import cached_property
from itertools import chain
from numbers import Real
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from lpmdp._base.arrays import Indices, Vector
from lpmdp.errors import Infeasible, InvalidArgument
from lpmdp.model._dynamics import Pairs, RowFinder, name_state
from lpmdp.model.form._form import StandardForm
from lpmdp.model.labels._labels import is_pandas
from lpmdp.model.product._dynamics import Choices, ProductDynamics, stacked_rows
from lpmdp.model.rows._rows import Rows

LEEWAY = 1e-9  # of the numbers in a budget's sum, so that 0.1 + 0.2 keeps a budget of 0.3


class CoupledDynamics(ProductDynamics):
    """State s of part n is state ``offsets[n] + s`` of `rows`, and a joint action is a row for each part.

    Attributes
    ----------
    usage : (rows, resources) array
    units : the size of each resource's largest usage, by which excesses are compared.
    ids : the id or name of each row's action.
    """

    component = "part"
    remedy = (
        "lpmdp.lagrangian_bound, which lists nothing, or approximate with Factors, which lists only actions"
    )

    def __init__(
        self, forms: Sequence[StandardForm], usage: Vector, budget: Vector, exactly: NDArray[np.bool_]
    ) -> None:
        self.forms, self.usage, self.budget, self.exactly = forms, usage, budget, exactly
        self.sign, self.discount = forms[0].sign, forms[0].rows.discount
        self.sense, self.sizes = forms[0].sense, tuple(form.rows.n_states for form in forms)
        self.units = np.where(usage.any(axis=0), np.abs(usage).max(axis=0), 1.0)
        self.offsets, self.action_shape = np.cumsum([0, *self.sizes[:-1]]), (len(forms),)
        blocks = [sp.csr_array(form.rows.transitions) for form in forms]
        self.distributions, self.firsts = stacked_rows(blocks), np.cumsum([0, *(b.shape[0] for b in blocks)])
        self.rows = Rows(
            sp.block_diag(blocks, format="csr"),
            np.concatenate([form.rows.rewards for form in forms]),
            np.append(0, np.concatenate([np.diff(form.rows.starts) for form in forms]).cumsum()),
            self.discount,
        )
        self.ids = np.concatenate([form.actions_out(np.arange(len(form.rows.rewards))) for form in forms])

    def limits(self, gross: Any) -> tuple[Vector, Vector]:
        """The least and most usage that keeps the budgets, for sums whose terms add up to `gross` in size."""
        leeway = LEEWAY * gross
        return np.where(self.exactly, self.budget - leeway, -np.inf), self.budget + leeway

    def kept(self, used: Vector, gross: Vector) -> NDArray[np.bool_]:
        """Whether each sum of usages keeps its budget."""
        least, most = self.limits(gross)
        return (least <= used) & (used <= most)

    def demand(self, resource: int) -> str:
        """The words for a budget in a message."""
        kind = "exactly" if self.exactly[resource] else "at most"
        return f"{kind} {self.budget[resource]:.10g}" + f" of resource {resource}" * (len(self.budget) > 1)

    def demands(self) -> str:
        return " and ".join(map(self.demand, range(len(self.budget))))

    def infeasible(self, state: Indices) -> Infeasible:
        return Infeasible(
            f"the budgets cannot be met in {name_state(state)}: no choice of actions uses {self.demands()}"
        )

    def states_in(self, given: Any, name: str, empty: bool = False) -> Indices:
        """A part's state may be given by its name. A number is a position."""
        table = given.to_numpy() if is_pandas(given) else given
        if isinstance(table, np.ndarray) and table.dtype.kind in "OU":
            table = table.tolist()
        if isinstance(table, list | tuple) and table:
            joint = [table] if self._is_one_state(table) else table
            if all(map(self._is_one_state, joint)) and not all(isinstance(x, Real) for x in chain(*joint)):
                columns = zip(self.forms, zip(*joint, strict=True), strict=True)
                table = np.transpose([form.positions_in(list(own), name) for form, own in columns])
        return super().states_in(table, name, empty)

    def _is_one_state(self, given: Any) -> bool:
        """Whether this has a state for each part. A tuple in it may instead be a joint state of its own."""
        if not isinstance(given, list | tuple) or len(given) != len(self.forms):
            return False
        return all(
            state in form.positions if isinstance(state, tuple) else isinstance(state, Hashable)
            for form, state in zip(self.forms, given, strict=True)
        )

    def actions_in(self, given: Any, states: Indices) -> Indices:
        wanted = given if isinstance(given, np.ndarray) else np.array(given, object)
        if wanted.shape != states.shape:
            raise InvalidArgument(
                f"a policy must return an action for each part, in the shape {states.shape} of the states, "
                f"not {wanted.shape}"
            )
        rows = self._finder.rows((states + self.offsets).ravel(), wanted.ravel()).reshape(states.shape)
        if rows.min() < 0:
            run, part = np.argwhere(rows < 0)[0]
            pair = self.forms[part].name_pair(states[run, part], wanted[run, part])
            raise InvalidArgument(f"in part {part} the policy takes {pair}, which is not available")
        usage = self.usage[rows]
        if not (kept := self.kept(used := usage.sum(axis=1), np.abs(usage).sum(axis=1))).all():
            run, resource = np.argwhere(~kept)[0]
            raise InvalidArgument(
                f"in {name_state(states[run])} the policy uses {used[run, resource]:.10g}, "
                f"but must use {self.demand(resource)}"
            )
        return rows

    def actions_out(self, actions: Indices) -> NDArray[Any]:
        return self.ids[actions]

    def step(self, states: Indices, actions: Indices) -> tuple[Indices, Vector]:
        return actions, self.sign * self.rows.rewards[actions].sum(axis=1)

    def pairs(self, states: Indices) -> Iterator[Pairs]:
        for pairs in super().pairs(states):
            if (stuck := np.isinf(pairs.rewards)).any():
                raise self.infeasible(states[pairs.owners[stuck.argmax()]])
            yield pairs

    def choices(self, states: Indices, most: int) -> Choices | None:
        """The joint actions that keep the budgets. A state with none gets one, marked as unavailable."""
        starts, stacked = self.rows.starts, states + self.offsets
        least, greatest = (end[stacked] for end in self.usage_range)  # (states, parts, resources)
        low, high = self.limits(np.maximum(-least, greatest).sum(axis=1, keepdims=True))
        # What the parts up to each one may use, if the later parts are still to be able to keep the budgets.
        floors = low - (greatest.sum(axis=1, keepdims=True) - greatest.cumsum(axis=1))
        ceilings = high - (least.sum(axis=1, keepdims=True) - least.cumsum(axis=1))
        owners, used, steps = np.arange(len(states)), np.zeros((len(states), len(self.budget))), []
        for part, own in enumerate(stacked.T):
            counts = np.diff(starts)[own[owners]]
            if counts.sum() > most:
                return None
            earlier = np.arange(len(owners)).repeat(counts)
            rows = np.arange(len(earlier)) + (starts[own[owners] + 1] - counts.cumsum())[earlier]
            owners, used = owners[earlier], used[earlier] + self.usage[rows]
            fits = ((floors[owners, part] <= used) & (used <= ceilings[owners, part])).all(axis=1)
            owners, used = owners[fits], used[fits]
            steps.append((earlier[fits], rows[fits]))
        joint, place = np.empty((len(owners), len(steps)), np.int64), np.arange(len(owners))
        for part, (earlier, rows) in reversed(list(enumerate(steps))):
            joint[:, part], place = rows[place], earlier[place]
        kept = self.kept(used, np.abs(self.usage)[joint].sum(axis=1)).all(axis=1)
        stuck = np.flatnonzero(np.bincount(owners[kept], minlength=len(states)) == 0)
        order = np.argsort(owners := np.append(owners[kept], stuck), kind="stable")
        rows, rewards = self.step(states, np.vstack([joint[kept], starts[stacked[stuck]]])[order])
        return Choices(owners[order], rows, rows, np.where(order < kept.sum(), rewards, -self.sign * np.inf))

    @cached_property
    def usage_range(self) -> tuple[Vector, Vector]:
        """(states of `rows`, resources): the least and the most that a part can use in each."""
        starts = self.rows.starts[:-1]
        return np.minimum.reduceat(self.usage, starts), np.maximum.reduceat(self.usage, starts)

    @cached_property
    def _finder(self) -> RowFinder:
        return RowFinder(self.rows.states, self.ids)
