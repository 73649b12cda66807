"""The factored model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lpmdp._base.arrays import as_count
from lpmdp._base.display import counted
from lpmdp.errors import InvalidArgument, InvalidModel
from lpmdp.model.builders._function import MAX_STATES
from lpmdp.model.checks._validation import checked_discount
from lpmdp.model.factored._dynamics import FactoredDynamics
from lpmdp.model.factored._factor import Factor
from lpmdp.model.form._form import Form
from lpmdp.model.labels._captions import Captions
from lpmdp.model.listed._mdp import MDP, adopt


@dataclass(frozen=True, eq=False, init=False, repr=False)
class FactoredMDP:
    """An MDP whose state is several variables, each of which moves according to a few others.

    Given the state and the action, the variables move independently. Every action is available in every
    state. `lpmdp.solve` is exact and never forms P; its vectors have the states in C order, in which the last
    variable changes fastest. `lpmdp.approximate` bounds v* without listing the states, and
    `lpmdp.analysis.estimate` simulates a policy.

    Parameters
    ----------
    sizes : sequence of int
        Variable i takes the values 0 to ``sizes[i] - 1``.
    transitions : a list for each action, with a Factor for each variable
        The last axis of ``transitions[a][i]`` has the distribution of variable i's next value under action a.
        Work is shared wherever actions have equal factors.
    rewards : a list of Factors for each action
        They are summed, and must be finite. To rule an action out, give it a large penalty.
    discount : float
    sense : "max" or "min"

    Attributes
    ----------
    sizes, transitions, rewards, discount, sense
        As given.
    n_states, n_actions, n_pairs : int
        Pairs are in the order of the states, and within a state in that of the actions.

    Raises
    ------
    InvalidModel
        With the action and the variable at fault.

    Examples
    --------
    Two lamps burn out at random, and action 1 replaces the first.

    >>> import lpmdp
    >>> from lpmdp import Factor
    >>> burns = [Factor([i], [[1, 0], [0.1, 0.9]]) for i in range(2)]
    >>> light = [Factor([i], [0, 1]) for i in range(2)]
    >>> replaced, price = Factor([], [0, 1]), Factor([], -2)
    >>> model = lpmdp.FactoredMDP([2, 2], [burns, [replaced, burns[1]]], [light, [*light, price]], 0.9)
    >>> lpmdp.solve(model).policy.reshape(model.sizes)
    array([[1, 1],
           [0, 0]])
    """

    sizes: tuple[int, ...]
    transitions: tuple[tuple[Factor, ...], ...]
    rewards: tuple[tuple[Factor, ...], ...]
    discount: float
    sense: str
    n_states: int
    n_actions: int
    n_pairs: int
    _dynamics: FactoredDynamics

    _way_to_mdp = "model.flatten() lists it, if it is small"

    def __init__(
        self,
        sizes: Sequence[int],
        transitions: Sequence[Sequence[Factor]],
        rewards: Sequence[Sequence[Factor]],
        discount: float,
        sense: str = "max",
    ) -> None:
        try:
            shape = tuple(
                as_count(size, f"sizes[{i}]") for i, size in enumerate(_listed(sizes, "sizes", "variable"))
            )
        except InvalidArgument as cause:
            raise InvalidModel(str(cause)) from None
        moves, terms = _by_action(transitions, "transitions"), _by_action(rewards, "rewards")
        if len(terms) != len(moves):
            raise InvalidModel(
                f"there are transitions for {counted(len(moves), 'action')}, but rewards for {len(terms)}"
            )
        for action, own in enumerate(moves):
            if len(own) != len(shape):
                raise InvalidModel(
                    f"action {action} has transitions for {counted(len(own), 'variable')}, but sizes "
                    f"has {len(shape)}"
                )
        dynamics = FactoredDynamics(shape, moves, terms, checked_discount(discount), sense)
        vars(self).update(
            sizes=shape,
            transitions=moves,
            rewards=terms,
            discount=dynamics.discount,
            sense=sense,
            n_states=dynamics.n_states,
            n_actions=len(moves),
            n_pairs=dynamics.n_states * len(moves),
            _dynamics=dynamics,
        )

    def flatten(self, max_states: int = MAX_STATES, max_transitions: int = 200_000_000) -> MDP:
        """The same model as one ordinary MDP, for all that needs P itself.

        Parameters
        ----------
        max_states, max_transitions : int
            A larger model is refused before it is built. A transition takes 12 bytes.

        Returns
        -------
        MDP
            Its states are in C order, and are named by tuples of the variables, which are also its features.

        Examples
        --------
        >>> import lpmdp
        >>> flat = lpmdp.examples.machine_ring(3).flatten()
        >>> flat.n_states, flat.n_pairs, flat.state_names[1]
        (8, 32, (0, 0, 1))
        """
        listing = self._dynamics.listing(max_states, max_transitions)
        del listing["actions"]  # they count from 0, which is the default and takes no memory
        return adopt(**listing)

    def _outcomes(self) -> FactoredDynamics:
        return self._dynamics

    def _backup(self) -> Form:
        return self._form

    @cached_property
    def _form(self) -> Form:
        from lpmdp.model.factored._rows import FactoredRows

        return Form(FactoredRows(self._dynamics), self._dynamics.sign, captions=Captions(grid=self.sizes))

    def __reduce__(self) -> tuple[Any, ...]:
        return FactoredMDP, (self.sizes, self.transitions, self.rewards, self.discount, self.sense)

    def __repr__(self) -> str:
        sizes = (
            counted(len(self.sizes), "variable"),
            self._dynamics.size_in_words,
            counted(self.n_actions, "action"),
        )
        return f"FactoredMDP({', '.join(sizes)}, discount={self.discount}, sense={self.sense!r})"


def _listed(given: Any, name: str, each: str) -> tuple[Any, ...]:
    if isinstance(given, Mapping) or not np.iterable(given) or not (items := tuple(given)):
        raise InvalidModel(f"{name} must be a list with an entry for each {each}, not {given!r:.80}")
    return items


def _by_action(given: Any, name: str) -> tuple[tuple[Factor, ...], ...]:
    actions = _listed(given, name, "action")
    for action, own in enumerate(actions):
        if isinstance(own, Mapping) or not np.iterable(own):
            raise InvalidModel(
                f"the {name} of action {action} must be a list of Factors, not a {type(own).__name__}"
            )
    return tuple(map(tuple, actions))
