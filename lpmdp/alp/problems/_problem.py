"""What listed and sampled models share: Bellman inequalities on some states, and a basis on the same."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from lpmdp._base.arrays import EPS, Indices, Matrix, Vector
from lpmdp.alp._criterion import CriterionSpec
from lpmdp.alp._ties import greedy_rows
from lpmdp.alp.program._bounds import Checked, checked
from lpmdp.alp.program._conditioning import absolute_product
from lpmdp.alp.program._optimum import REPRODUCED
from lpmdp.errors import InvalidArgument
from lpmdp.formulations import Emphasis, Inequalities, selector

_MOST_ENTRIES = 200_000_000


def added_up(places: Indices, numbers: NDArray[Any], length: int) -> Vector:
    """The sum of the numbers in each place."""
    return np.bincount(places, numbers, length).astype(float, copy=False)


class Answer(NamedTuple):
    """What a method found for a `Problem`, in the sign of rewards."""

    method: str
    variant: str
    value: Vector  # the problem's v first, and last any gain
    rounding: Vector  # the error in each entry of `value`
    checked: Checked  # the same vector, raised if rounding made it fail an inequality
    coefficients: Matrix  # (periods or depth, K)
    coefficient_terms: Matrix  # the size of the terms that each coefficient is the sum of
    rounds: int
    rows: int = 0
    duals: Matrix | None = None  # (periods, the model's rows)
    is_unique: bool | None = None
    status: str = "settled"


class Problem(ABC):
    """Everything here maximises rewards, and covers only the states whose value is unknown.

    Attributes
    ----------
    inequalities : one for each row that may be taken, and with a horizon for each period too.
    basis : a row for each state. For the average, every column is moved to be 0 in one state.
    lost : (periods, states), true where a horizon leaves no way to avoid a reward of -inf.
    """

    most_raise = REPRODUCED  # the share of its own scale by which a value may be raised to make it a bound

    def __init__(
        self, criterion: CriterionSpec, rows: Inequalities, n_rows: int, terminal: Vector | None
    ) -> None:
        """The origins of `rows` are among the model's `n_rows`. With a horizon they lead to `terminal`."""
        self.criterion, self.inequalities, self._n_rows = criterion, rows, n_rows
        self.lost = np.zeros((criterion.periods, rows.n_states), bool)
        if terminal is not None:
            self.inequalities = rows.over_periods(self._rewards_by_period(rows, terminal))

    def _rewards_by_period(self, rows: Inequalities, terminal: Vector) -> Matrix:
        """The last period's include `terminal`. A row that risks -inf in the time left has that reward."""
        horizon = self.criterion.periods
        if horizon * sp.csr_array(rows.transitions).nnz > _MOST_ENTRIES:
            raise InvalidArgument(
                f"{horizon:,} periods of {len(rows.rewards):,} constraints each are too many to hold; "
                "shorten the horizon, or use fewer states"
            )
        rewards, later = np.tile(rows.rewards, (horizon, 1)), terminal == -np.inf
        rewards[-1] = rows.action_values(np.where(later, 0.0, terminal))
        for time in reversed(range(horizon)):
            if later.any() and rows.discount > 0:
                rewards[time, rows.transitions @ later.astype(float) > 0] = -np.inf
            later = self.lost[time]
            later[rows.states] = True
            later[rows.states[rewards[time] > -np.inf]] = False
        return rewards

    def _complete(self, basis: Matrix, emphasis: Emphasis) -> None:
        """The second half of construction, since which states may have weight depends on `lost`."""
        if not all(part is None or part.any() for part in emphasis):
            raise InvalidArgument(
                "there is nothing to approximate: the value is known in every weighted or sampled state"
            )
        n = len(emphasis.weights)
        weights = np.pad(emphasis.weights, (0, len(self.inequalities.weights) - n))
        self.inequalities, self.emphasis = replace(self.inequalities, weights=weights), emphasis
        self.basis, self._offset = basis, np.zeros(basis.shape[1])
        if self.criterion.name == "average":
            # A constant cancels in every row, but only to rounding, which the LP could exploit.
            first = selector(np.full(n, emphasis.weights.argmax()), n) @ basis
            self.basis, self._offset = basis - first, first[[0]].sum(axis=0)

    def by_row(self, derived: Inequalities, numbers: NDArray[Any]) -> Matrix:
        """From a number for each row of inequalities derived from these, to (periods, the model's rows)."""
        periods, places = self.criterion.periods, derived.origins
        if periods > 1:
            places = np.where(places < 0, -1, derived.states // derived.n_states * self._n_rows + places)
        # A row that was added has the origin -1, and is summed into a place before the others.
        return added_up(places + 1, numbers, periods * self._n_rows + 1)[1:].reshape(periods, -1)

    def answer_with(self, coefficients: Matrix, terms: Matrix, gain: float | None) -> Answer:
        """The answer that has these coefficients, found on another problem. It names no method."""
        value = np.concatenate([self.basis @ each for each in coefficients])
        rounding = 32 * EPS * np.concatenate([absolute_product(self.basis, each) for each in terms])
        whole = self.inequalities.iterated(len(coefficients) // self.criterion.periods)
        if gain is not None:
            whole, value, rounding = whole.with_gain(), np.append(value, gain), np.append(rounding, 0.0)
        found = checked(whole, value, rounding, self.most_raise)
        return Answer("", "", value, rounding, found, coefficients, terms, rounds=0)

    def _greedy(self, answer: Answer) -> NDArray[np.bool_]:
        """Which of the `inequalities` are greedy for the answer."""
        count = len(self.inequalities.weights)
        return greedy_rows(self.inequalities, answer.value[:count], answer.rounding[:count])

    def _values(self, answer: Answer) -> Matrix:
        """(periods, states)."""
        values = answer.checked.value[: self.lost.size].reshape(self.lost.shape)
        return np.where(self.lost, -np.inf, values + self._offset @ answer.coefficients[0])

    def _shared_fields(self, answer: Answer, sign: float, weighted_value: Any) -> dict[str, Any]:
        """What results of every kind have."""
        objective = answer.checked.value[-1] if self.criterion.name == "average" else weighted_value
        return {
            "coefficients": sign * self._shaped(answer.coefficients) + 0.0,
            "objective": sign * float(objective) + 0.0,
            "is_unique": answer.is_unique,
            "violation": answer.checked.violation,
            "method": answer.method,
            "status": answer.status,
            "criterion": self.criterion.name,
            "variant": answer.variant,
            "rounds": answer.rounds,
            "rows": answer.rows,
            "discount": self.criterion.discount,
            "sense": "max" if sign > 0 else "min",
            "_criterion": self.criterion,
        }

    def _shaped(self, by_period: NDArray[Any]) -> NDArray[Any]:
        """Only a horizon has an axis for time."""
        return by_period if self.criterion.horizon else by_period[0]

    @staticmethod
    def _with_several(tied: NDArray[np.bool_], owners: Indices) -> Indices:
        """The states that have several of the (periods, rows) marked in some period."""
        marked = [owners[marks] for marks in tied]  # the rows are grouped by state
        return np.unique(np.concatenate([each[1:][each[1:] == each[:-1]] for each in marked]))

    @property
    @abstractmethod
    def is_sampled(self) -> bool:
        """Whether the constraints of some states are left out."""

    @abstractmethod
    def result(self, answer: Answer) -> Any:
        """The answer in the model's own signs and names."""
