"""The strategies of the policy and of nature, and the bounds that they prove."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from lpmdp._base.arrays import Indices, Vector
from lpmdp._base.by_state import least_by_state
from lpmdp.errors import NotConverged
from lpmdp.graph import Mask
from lpmdp.model import Uncertainty
from lpmdp.solvers.engine import last_of, policy_iteration
from lpmdp.solvers.reachability.intervals._bounds import greatest_bound, least_bound
from lpmdp.solvers.reachability.intervals._rows import Intervals


class Play(NamedTuple):
    """A row for each state, a probability for each entry, and the value with its bounds."""

    choice: Indices
    chances: Vector
    value: Vector
    lower: Vector
    upper: Vector


def stopped(rows: Intervals, stops: Mask) -> Intervals:
    """The model in which these states stay put. Their entries all lead back to them."""
    lower, sources = rows.sets.lower, rows.owners[rows.entry_rows]
    columns = np.where(stops[sources], sources, lower.indices).astype(lower.indices.dtype)
    return Intervals(
        Uncertainty(sp.csr_array((lower.data, columns, lower.indptr), lower.shape), rows.sets.upper),
        rows.owners,
    )


@dataclass
class Game:
    """`solve` is `solve_reachability` for ordinary models. It has been called `iterations` times."""

    targets: Mask
    solve: Callable[..., Any]
    most_iterations: int | None
    iterations: int = 0

    def play(self, rows: Intervals, sense: str, nature: str) -> Play:
        """Optimal strategies. The policy's aim is `sense`, and nature's is `nature`."""
        if (sense, nature) == ("max", "min"):
            return self._against_nature(rows)
        found = self._natures_best(rows, sense, nature)
        if nature == "min":
            return found._replace(lower=least_bound(rows, self.targets, found.value))
        rivals = rows if sense == "max" else rows.following(found.choice)
        return found._replace(upper=greatest_bound(rivals, self.targets, found.value, found.lower == 1))

    def _answer(self, rows: Intervals, chances: Vector, sense: str) -> Play:
        """The policy's best answer to fixed probabilities."""
        self.iterations += 1
        try:
            solution = self.solve(rows.mdp(chances, sense), self.targets)
        except NotConverged as stopped:  # its bounds are true, and the last word is with the game's own
            solution = stopped.solution
        return Play(solution.policy, chances, solution.value, solution.lower, solution.upper)

    def _last(
        self, first: Any, evaluate: Callable[[Any, Any], Play], improve: Callable[[Any, Play], Any]
    ) -> Play:
        return last_of(islice(policy_iteration(first, evaluate, improve), self.most_iterations))[1]

    def _natures_best(self, rows: Intervals, sense: str, nature: str, hint: Vector | None = None) -> Play:
        """Policy iteration for nature. It changes a row only for a gain that the bounds prove.

        A tie could close a loop that never arrives, which the maximiser must not enter. The minimiser would
        like to, but no single change shows the gain, so it starts with every such loop closed.
        """
        first = rows.interior() if hint is None else rows.best(hint, nature)
        if nature == "min":
            never = rows.avoiding(self.targets)
            first = np.where(
                never[rows.owners[rows.entry_rows]], rows.best((~never).astype(float), "min"), first
            )

        def improve(chances: Vector, found: Play) -> Vector | None:
            change = (better := rows.best(found.value, nature)) - chances
            gains = change * (1 if nature == "max" else -1)
            columns = rows.sets.lower.indices
            terms = gains * np.where(gains > 0, found.lower[columns], found.upper[columns])
            switching = rows.summed(terms) > rows.rounding * rows.summed(
                (better + chances) * found.value[columns]
            )
            return np.where(switching[rows.entry_rows], better, chances) if switching.any() else None

        return self._last(first, lambda chances, _: self._answer(rows, chances, sense), improve)

    def _against_nature(self, rows: Intervals) -> Play:
        """Policy iteration for a policy that maximises, where nature answers each policy by minimising."""
        start = self._answer(rows, rows.interior(), "max")

        def evaluate(choice: Indices, previous: Play | None) -> Play:
            chain = rows.following(choice)
            return self._natures_best(chain, "min", "min", (previous or start).value)._replace(choice=choice)

        def improve(choice: Indices, found: Play) -> Indices | None:
            means = (
                rows.sets.least_means(found.lower) * (1 - rows.rounding)
                - rows.rounding * found.value[rows.owners]
            )
            best = greedy(rows, means, "max")
            switching = means[best] > found.upper
            return np.where(switching, best, choice) if switching.any() else None

        found = self._last(start.choice, evaluate, improve)
        chain = rows.following(found.choice)
        lower = least_bound(chain, self.targets, found.value)
        # Any distribution that is best for these values will do for the minimiser, but rounding hides a value
        # that is all but 0 or 1. So the chosen rows keep the distributions that nature found for them.
        chances = rows.best(found.value, "min")
        chances[np.isin(rows.entry_rows, found.choice)] = found.chances
        return found._replace(chances=chances, lower=lower, upper=self._answer(rows, chances, "max").upper)


def greedy(rows: Intervals, by_row: Vector, sense: str) -> Indices:
    """Each state's first row with the greatest, or the least, number."""
    return least_by_state(-by_row if sense == "max" else by_row, rows.starts)[1]
