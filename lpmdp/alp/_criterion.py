"""What is approximated: a discounted or total reward, a long-run average, or a finite horizon's total."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lpmdp._base.arrays import Indices, Vector, as_count, as_floats
from lpmdp.errors import InvalidArgument
from lpmdp.solvers import evaluate, solve, solve_average, solve_finite_horizon

_NAMES = ("discounted", "total", "average")


@dataclass(frozen=True, eq=False)
class CriterionSpec:
    """`until` and `terminal` are as the caller gave them, since their form depends on the kind of model."""

    name: str  # "discounted", "total", "average" or "horizon"
    discount: float  # 1 for the average, whatever the model's is
    until: Any = None
    terminal: Any = None
    horizon: int | None = None

    @staticmethod
    def of(
        discount: float, name: Any, until: Any = None, terminal: Any = None, horizon: Any = None
    ) -> CriterionSpec:
        """From the model's discount and a caller's arguments."""
        if not isinstance(name, str) or name not in _NAMES:
            raise InvalidArgument(
                f"there is no criterion {name!r}; choose from {', '.join(_NAMES)}, or give a horizon"
            )
        if name == "average":
            if not (until is None and terminal is None and horizon is None):
                raise InvalidArgument(
                    "the long-run average has no end, so leave out until, terminal and horizon"
                )
            return CriterionSpec(name, 1.0)
        if name == "total" and discount < 1:
            raise InvalidArgument(f"the total reward needs a model with discount 1, not {discount:.15g}")
        if horizon is None:
            return CriterionSpec("total" if discount == 1 else "discounted", discount, until, terminal)
        if until is not None:
            raise InvalidArgument("give until or a horizon, not both")
        return CriterionSpec("horizon", discount, None, terminal, as_count(horizon, "horizon"))

    @property
    def periods(self) -> int:
        """How many value functions there are to find."""
        return self.horizon or 1

    @property
    def words(self) -> str:
        """For a title, after the model."""
        if self.name == "average":
            return "on average"
        return f"{f'over {self.horizon:,} steps ' if self.horizon else ''}at discount {self.discount:.15g}"

    def check_for_unlisted(self) -> None:
        """A model that is not listed needs an end, which `at_target` and `terminal_values` then read."""
        if self.until is None and self.name == "total":
            raise InvalidArgument(
                "at discount 1 a model that is not listed needs until=, a horizon, or criterion='average'"
            )
        if self.until is not None and not callable(self.until):
            raise InvalidArgument(
                "on a model that is not listed, until is a function from states (n, d) to n booleans"
            )
        if self.terminal is not None and self.until is None and not self.horizon:
            raise InvalidArgument(
                "terminal gives the values at the end, so say where with until, or give a horizon"
            )

    def at_target(self, states: Indices) -> NDArray[np.bool_]:
        if self.until is None:
            return np.zeros(len(states), bool)
        found = np.asarray(self.until(states.copy()))
        if found.shape != (len(states),) or found.dtype != bool:
            raise InvalidArgument(
                f"for states of shape {states.shape}, until must return booleans of shape ({len(states)},), "
                f"not {found.dtype} of shape {found.shape}"
            )
        return found

    def terminal_values(self, states: Indices) -> Vector:
        """In the user's sign."""
        given = 0.0 if self.terminal is None else self.terminal
        values = as_floats(given(states.copy()) if callable(given) else given, "terminal")
        if values.shape not in ((), (len(states),) * callable(given)) or not np.isfinite(values).all():
            raise InvalidArgument(
                "terminal must be a finite number, or a function from states (n, d) to n of them"
            )
        return np.broadcast_to(values, len(states))

    def optimum(self, mdp: Any, progress: bool = False) -> Vector:
        """Each state's exact value, gain, or value at time 0. A horizon may have a model for each period."""
        if self.name == "average":
            return solve_average(mdp, progress=progress).gain
        if self.name == "horizon":
            return solve_finite_horizon(mdp, self.horizon, self.terminal, progress=progress).value[0]
        ending = {"until": self.until, "terminal": self.terminal}
        only_one = mdp.n_pairs == mdp.n_states
        policy = (
            mdp.actions[np.argsort(mdp.states)]
            if only_one
            else solve(mdp, progress=progress, **ending).policy
        )
        # The policy's own value, or a close fit would show the solver's epsilon as its error.
        return evaluate(mdp, policy, **ending)
