"""The weakly coupled model, and the checks of its arguments."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lpmdp._base.arrays import Vector, as_floats, read_only
from lpmdp._base.display import counted
from lpmdp.errors import Infeasible, InvalidArgument, InvalidModel
from lpmdp.model.builders._function import MAX_STATES, MAX_TRANSITIONS
from lpmdp.model.coupled._dynamics import CoupledDynamics
from lpmdp.model.listed._mdp import MDP, adopt, standard_form


@dataclass(frozen=True, eq=False, init=False, repr=False)
class CoupledMDP:
    """Independent MDPs, its parts, whose actions share budgets in each period: a weakly coupled MDP.

    Every part takes an action in every period, and the rewards add up. A state is the position or name of
    each part's state, and an action is the id or name of each part's action. `lpmdp.lagrangian_bound` bounds
    the optimum and gives a policy, and `lpmdp.analysis.estimate` says what a policy is worth. It gives a
    policy the positions.

    Parameters
    ----------
    parts : sequence of MDP
        With one discount and one sense. The same model may stand for many parts.
    usage : sequence with a (pairs,) or (pairs, resources) array for each part
        How much of each resource a pair uses. Labelled arrays are matched as a part's rewards are.
    budget : number or (resources,) array
        In each period the usages add up to at most this, but for 1e-9 of their sizes.
    exactly : bool, or one for each resource
        They must add up to exactly the budget.

    Attributes
    ----------
    parts, usage, budget, exactly
        As given, but that each part's usage is (pairs, resources), and the last two are (resources,).
    discount, sense
        Those of the parts.

    Examples
    --------
    Three machines, of which one can be repaired in each period.

    >>> import lpmdp
    >>> machine = lpmdp.MDP([[0.7, 0.3], [0, 1], [1, 0]], [1, 0, 0], [0, 1, 1], 0.9)
    >>> lpmdp.CoupledMDP([machine] * 3, [machine.actions == 1] * 3, budget=1)
    CoupledMDP(3 parts, 1 resource, discount=0.9, sense='max')
    """

    parts: tuple[MDP, ...]
    usage: tuple[Vector, ...]
    budget: Vector
    exactly: NDArray[np.bool_]
    discount: float
    sense: str

    _way_to_mdp = "model.flatten() lists it, if it is small, and lpmdp.lagrangian_bound takes it as it is"

    def __init__(
        self, parts: Sequence[MDP], usage: Sequence[Any], budget: ArrayLike, exactly: ArrayLike = False
    ) -> None:
        parts = _checked_parts(parts)
        limits = np.atleast_1d(as_floats(budget, "budget", InvalidModel))
        if limits.ndim != 1 or not limits.size or not np.isfinite(limits).all():
            raise InvalidModel(f"budget must be a finite number, or one for each resource, not {budget!r}")
        if np.asarray(exactly).dtype != bool or np.shape(exactly) not in ((), limits.shape):
            raise InvalidModel(f"exactly must be True or False, once or for each resource, not {exactly!r}")
        if not np.iterable(usage) or len(tables := list(usage)) != len(parts):
            raise InvalidModel(
                f"usage must be a list with an array for each of {counted(len(parts), 'part')}"
            )
        vars(self).update(
            parts=parts,
            usage=tuple(_checked_usage(parts[n], table, n, len(limits)) for n, table in enumerate(tables)),
            budget=read_only(limits),
            exactly=np.broadcast_to(np.array(exactly), limits.shape),
            discount=parts[0].discount,
            sense=parts[0].sense,
        )

    def flatten(self, max_states: int = MAX_STATES, max_transitions: int = MAX_TRANSITIONS) -> MDP:
        """The same model as one ordinary MDP, which can be solved exactly.

        Parameters
        ----------
        max_states, max_transitions : int
            A larger model is refused before it is built.

        Returns
        -------
        MDP
            Its states are in C order: the last part's changes fastest. States and actions are named by tuples
            with an entry for each part. A state in which no action keeps the budgets is infinitely bad.

        Raises
        ------
        Infeasible
            If no state has an action that keeps the budgets.

        Examples
        --------
        >>> import lpmdp
        >>> flat = lpmdp.examples.restless_bandit(3, n_states=4).flatten()
        >>> flat.n_states, flat.state_names[1], flat.actions[:4].tolist()
        (64, (0, 0, 1), [(0, 0, 0), (0, 0, 1), (0, 1, 0), (1, 0, 0)])
        """
        listing = self._dynamics.listing(max_states, max_transitions)
        if np.isinf(listing["rewards"]).all():
            raise Infeasible("the budgets cannot be met: no state has an action that keeps them")
        listing["actions"] = list(map(tuple, self._dynamics.actions_out(listing["actions"]).tolist()))
        return adopt(**listing)

    @cached_property
    def _dynamics(self) -> CoupledDynamics:
        forms = [standard_form(part) for part in self.parts]
        usage = np.concatenate([form.pairs_in(table) for form, table in zip(forms, self.usage, strict=True)])
        return CoupledDynamics(forms, usage, self.budget, self.exactly)

    def _outcomes(self) -> CoupledDynamics:
        return self._dynamics

    def __reduce__(self) -> tuple[Any, ...]:
        return CoupledMDP, (self.parts, self.usage, self.budget, self.exactly)

    def __repr__(self) -> str:
        sizes = f"{counted(len(self.parts), 'part')}, {counted(len(self.budget), 'resource')}"
        return f"CoupledMDP({sizes}, discount={self.discount}, sense={self.sense!r})"


def _checked_parts(given: Any) -> tuple[MDP, ...]:
    if not np.iterable(given) or not (parts := tuple(given)):
        raise InvalidModel("parts must be a list of one or more MDPs")
    for n, part in enumerate(parts):
        if not isinstance(part, MDP):
            raise InvalidModel(f"part {n} must be an ordinary MDP, not a {type(part).__name__}")
        form, first = standard_form(part, dead_ends=True), parts[0]
        if len(form.dead_ends):
            raise InvalidModel(f"in part {n}, {form.name_state(form.dead_ends[0])} has no available action")
        if form.discounts is not None:
            raise InvalidModel(f"the discount of part {n} varies, but the parts must have one discount")
        if (part.discount, part.sense) != (first.discount, first.sense):
            raise InvalidModel(
                f"part {n} has discount {part.discount} and sense {part.sense!r}, and part 0 has "
                f"{first.discount} and {first.sense!r}; the parts must agree"
            )
    return parts


def _checked_usage(part: MDP, given: Any, n: int, resources: int) -> Vector:
    form, name = standard_form(part), f"usage[{n}]"
    try:
        table = as_floats(form.align_pairs(given, name), name)
    except InvalidArgument as cause:
        raise InvalidModel(str(cause)) from None
    if table.shape not in [(part.n_pairs, resources), *[(part.n_pairs,)] * (resources == 1)]:
        raise InvalidModel(
            f"{name} must have shape ({part.n_pairs}, {resources}), with a row for each pair of part {n} and "
            f"a column for each budget, not {table.shape}"
        )
    table = table.reshape(part.n_pairs, resources)
    if not (finite := np.isfinite(form.pairs_in(table)).all(axis=1)).all():
        raise InvalidModel(f"{name} must be finite, but is not for {form.name_row(finite.argmin())}")
    return read_only(table)
