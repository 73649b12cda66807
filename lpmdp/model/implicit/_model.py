"""A model that is given by a function of arrays of states, and listing it where it is small."""

from __future__ import annotations

import pickle
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lpmdp._base.arrays import Indices, as_count
from lpmdp._base.display import counted
from lpmdp.errors import InvalidModel
from lpmdp.model._dynamics import Pairs, as_states, distinct_states
from lpmdp.model.builders._function import MAX_STATES, MAX_TRANSITIONS, Search
from lpmdp.model.checks._validation import checked_discount, sign_of
from lpmdp.model.implicit._functions import ImplicitDynamics
from lpmdp.model.listed._mdp import MDP, adopt

_MAX_DEPTH = 100_000  # each step from the start takes its own calls, so a line of states is slow to list
_FEW = 200  # successors. Looking up so few one by one, repeats and all, lists a line 1.8 times as fast.


@dataclass(frozen=True, eq=False, repr=False)
class ImplicitMDP:
    """A model that is given by a function, and whose states are never listed. They may be unbounded.

    A state is d integers. The functions get many states at once, as the rows of an (n, d) array, with one
    action. What they return is checked at every call, and an error names the state at fault.
    `lpmdp.approximate` finds a policy for such a model, and `lpmdp.analysis.estimate` judges policies on it.

    Parameters
    ----------
    outcomes : function
        ``outcomes(states, action)`` returns successors (n, k, d), their probabilities (n, k) and the
        expected rewards (n,). A successor may be repeated, and one of probability 0 is ignored. Give the
        events in the same order under every action, and simulated policies will meet the same luck.
    n_actions : int
        The actions count from 0.
    discount : float
        From 0 to 1.
    sense : "max" or "min"
        With "min" the rewards are costs.
    available : function, optional
        ``available(states, action)`` returns booleans (n,). `outcomes` is asked only where they are True.
        By default every state has every action.

    Examples
    --------
    A queue with no limit. Action 1 serves faster, at a cost of 3.

    >>> import numpy as np
    >>> import lpmdp
    >>> def outcomes(jobs, action):
    ...     successors = np.stack([jobs + 1, np.maximum(jobs - 1, 0), jobs], axis=1)
    ...     chances = [0.3, 0.7, 0.0] if action else [0.3, 0.4, 0.3]
    ...     return successors, np.tile(chances, (len(jobs), 1)), jobs[:, 0] + 3 * action
    >>> lpmdp.ImplicitMDP(outcomes, 2, 0.95, sense="min")
    ImplicitMDP(2 actions, discount=0.95, sense='min')
    """

    outcomes: Callable[[Any, int], Any]
    n_actions: int
    discount: float
    sense: str = "max"
    available: Callable[[Any, int], Any] | None = None

    _way_to_mdp = "model.enumerate(start) lists the states that can be reached, if they are few enough"

    def __post_init__(self) -> None:
        if not callable(self.outcomes) or not (self.available is None or callable(self.available)):
            raise InvalidModel("outcomes and available must be functions of (states, action)")
        sign_of(self.sense)
        vars(self).update(
            n_actions=as_count(self.n_actions, "n_actions"), discount=checked_discount(self.discount)
        )

    def enumerate(
        self,
        start: ArrayLike,
        max_states: int = MAX_STATES,
        max_transitions: int = MAX_TRANSITIONS,
        max_depth: int = _MAX_DEPTH,
    ) -> MDP:
        """List the states that can be reached, as an ordinary model that can be solved exactly.

        Parameters
        ----------
        start : one state, or an (n, d) array of them
        max_states, max_transitions, max_depth : int
            The search stops with an error beyond these. The depth of a state is the fewest steps to it.

        Returns
        -------
        MDP
            Its `state_names` are tuples, and its `features` the same numbers. The states of `start` come
            first, and have the label "init".

        Raises
        ------
        InvalidModel
            If more can be reached than the limits allow, or the functions return no model.

        Examples
        --------
        >>> import numpy as np
        >>> import lpmdp
        >>> clock = lambda hours, action: ((hours[:, None] + 1) % 3, np.ones((len(hours), 1)), hours[:, 0])
        >>> lpmdp.ImplicitMDP(clock, 1, 0.9).enumerate([1]).state_names.tolist()
        [(1,), (2,), (0,)]
        """
        dynamics, search = self._outcomes(), Search(max_states)
        room, max_depth = as_count(max_transitions, "max_transitions"), as_count(max_depth, "max_depth")
        _positions(search, as_states(start, "start"))
        n_initial, done, depth, parts = len(search.names), 0, 0, []
        while level := search.names[done:]:
            if depth > max_depth:
                raise InvalidModel(
                    f"states can be reached that are more than {max_depth:,} steps away, such as "
                    f"{level[0]}; bound the state space, or raise max_depth"
                )
            for pairs in dynamics.pairs(np.array(level)):
                if (room := room - len(pairs.successors)) < 0:
                    raise InvalidModel(
                        f"the first {done + pairs.owners[-1] + 1:,} states have more than "
                        f"{max_transitions:,} transitions; bound the state space, or raise max_transitions"
                    )
                # From here on a successor is its position, which takes less memory.
                columns = _positions(search, pairs.successors)
                parts.append(pairs._replace(owners=done + pairs.owners, successors=columns))
            done, depth = done + len(level), depth + 1
        pairs = Pairs.joined(parts)
        return adopt(
            pairs.matrix(done),
            pairs.rewards,
            pairs.owners,
            self.discount,
            self.sense,
            pairs.actions,
            search.names,
            labels={"init": np.arange(n_initial)},
            features=np.array(search.names),
        )

    def _outcomes(self) -> ImplicitDynamics:
        return ImplicitDynamics(self.outcomes, self.n_actions, self.discount, self.sense, self.available)

    def __getstate__(self) -> bytes:
        import cloudpickle  # the functions are often lambdas or closures, which pickle refuses

        return bytes(cloudpickle.dumps(vars(self)))

    def __setstate__(self, state: bytes) -> None:
        vars(self).update(pickle.loads(state))

    def __repr__(self) -> str:
        actions = counted(self.n_actions, "action")
        return f"ImplicitMDP({actions}, discount={self.discount}, sense={self.sense!r})"


def _positions(search: Search, states: Indices) -> Indices:
    """The position of each of these states in the search, which takes in those that are new."""
    distinct, place = distinct_states(states) if len(states) > _FEW else (states, slice(None))
    return np.array([search.find(state) for state in map(tuple, distinct.tolist())], np.int32)[place]
