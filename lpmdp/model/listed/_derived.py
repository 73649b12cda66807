"""What the models share that have an MDP's states and actions, and another Bellman operator."""

from __future__ import annotations

from collections.abc import Hashable
from operator import attrgetter
from typing import Any

from numpy.typing import NDArray

from lpmdp._base.arrays import Indices, Vector
from lpmdp.model.form._form import Form
from lpmdp.model.listed._mdp import MDP


def _as_in_mdp(name: str) -> Any:
    return property(attrgetter(f"mdp.{name}"), doc=getattr(MDP, name).__doc__)


class DerivedModel:
    """It has no `transitions`, so code that takes it for the MDP underneath fails, and cannot mislead."""

    mdp: MDP
    _form: Form

    n_states: int = _as_in_mdp("n_states")
    n_pairs: int = _as_in_mdp("n_pairs")
    discount: float = _as_in_mdp("discount")
    sense: str = _as_in_mdp("sense")
    rewards: Vector = _as_in_mdp("rewards")
    states: Indices = _as_in_mdp("states")
    actions: NDArray[Any] = _as_in_mdp("actions")
    state_names: NDArray[Any] = _as_in_mdp("state_names")

    def _backup(self) -> Form:
        return self._form

    def index(self, state: Hashable) -> int:
        """The position of a state, by which values and policies are indexed.

        Parameters
        ----------
        state : one of `state_names`

        Returns
        -------
        int
        """
        return self.mdp.index(state)
